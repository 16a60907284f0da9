"""A small solver into which one fault at a time can be planted."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse.linalg as spla

from femverify.solver import Element, Solution
from femverify.solver.algebra.method_choice import linear_system
from femverify.solver.builtin.discretisation import discretise
from femverify.solver.fem.assembly import assemble_vector
from femverify.solver.fem.blocks import BlockMatrix, ProductSpace
from femverify.solver.fem.forms import form, matrix, vector
from femverify.solver.meshes.geometry import measures, patches

FAULTS = (
    "source read at a vertex",
    "one-point load rule",
    "source 0.1% off",
    "stiffness 1% off",
    "flux dropped",
    "boundary data shifted by h/4",
    "one boundary node left free",
    "loose iterative solve",
    "one load entry dropped",
    "single precision",
    "weak penalty",
)


@dataclass(frozen=True)
class Planted:
    fault: str | None

    def __call__(self, problem, mesh, element):
        fault, discrete = self.fault, discretise(problem, mesh, [Element(element).degree])
        (space,), terms = discrete.space.spaces, discrete.linear_terms(0)[0, 0]
        load = vector(space, form(problem.source))
        flux = discrete.load(0) - load
        fixed, u = discrete.dirichlet_values(0)
        if fault == "source read at a vertex":
            corner = problem.source(*mesh.points[mesh.cells[:, 0]].T)
            load = assemble_vector(space, patches(mesh, space.degree + 2), lambda p: corner[None, p.cells])
        elif fault == "one-point load rule":
            load = assemble_vector(space, patches(mesh, 1), lambda p: problem.source(*p.x))
        elif fault == "source 0.1% off":
            load = 1.001 * load
        elif fault == "stiffness 1% off":
            terms = tuple((weight * (1.01 if integral.test else 1), integral) for weight, integral in terms)
        elif fault == "flux dropped":
            flux = 0
        elif fault == "boundary data shifted by h/4":
            shifted = ProductSpace((replace(space, points=space.points + measures(mesh).h / 4),))
            fixed, u = replace(discrete, space=shifted).dirichlet_values(0)
        elif fault == "one boundary node left free":
            node = np.flatnonzero(fixed)[np.linalg.norm(space.points[fixed] - 0.3, axis=1).argmin()]
            fixed[node], u[node] = False, 0
        elif fault == "one load entry dropped":
            load[np.linalg.norm(space.points - 0.37, axis=1).argmin()] = 0
        A, b = matrix(space, terms).copy(), load + flux
        if fault == "loose iterative solve":
            u[~fixed] = spla.cg(A[~fixed][:, ~fixed], (b - A @ u)[~fixed], rtol=1e-4)[0]
            return Solution(space, u)
        if fault == "single precision":
            A = A.astype(np.float32).astype(float)
        elif fault == "weak penalty":
            A.setdiag(A.diagonal() + 20 * fixed)
            b, fixed = b + 20 * u, np.zeros_like(fixed)
        assembled = BlockMatrix(discrete.space, {(0, 0): A})
        system = linear_system(discrete.space, {(0, 0): terms}, fixed, discrete.weak.is_symmetric, assembled)
        return Solution(space, system.solve(b, u)[0])
