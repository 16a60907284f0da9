"""Elasticity and Stokes flow in NGSolve, on all cores: `python benchmarks/peer_systems.py 8,16,32 stokes`.

Both are preconditioned by Jacobi on P2 plus h1amg on the P1 Laplacian. Slower were: the hierarchical basis, VectorH1
and matrix-free operators, Gauss-Seidel on P2, a direct solve on the vertices, BDDC, and MINRES.
"""

import sys
from collections.abc import Callable, Sequence

import ngsolve as ng
import numpy as np
from campaign import DIVISIONS, TOLERANCE, finish, levels, stage
from ngsolve import InnerProduct, cos, ds, dx, exp, grad, sin, x, y, z
from ngsolve_mesh import make_mesh

AXES = (x, y, z)
LAMBDA, MU = 2, 0.7
MAX_ITERATIONS = 1000
NODAL_VALUE = 0.25
"""The value of a `nodalp2` basis function at its own node."""
NORM_ORDER = 2 * 2 + 3
COARSE_WEIGHT = 0.7
"""The weight of multigrid against Jacobi for the velocity."""
SCHUR_SCALE = 4
"""The weight of the pressure's preconditioner against the velocity's."""
SAFETY = 1.1
"""Bramble-Pasciak CG needs the preconditioned Laplacian's eigenvalues above 1; the least is scaled to this."""

Fields = Sequence[ng.CoefficientFunction]
Values = ng.CoefficientFunction | np.ndarray


def displacement(x: Values, y: Values, z: Values) -> tuple[Values, ...]:
    return sin(2 * x + y) * exp(z), cos(x - 2 * z) * y**3, exp(x * y) * sin(z + 1)


def velocity(x: Values, y: Values, z: Values) -> tuple[Values, ...]:
    return sin(2 * y + z), cos(x - 2 * z), exp(x) * sin(y + 1)


DISPLACEMENT, VELOCITY, PRESSURE = displacement(*AXES), velocity(*AXES), sin(x + 2 * y) * cos(z)


def gradient(f: ng.CoefficientFunction) -> ng.CoefficientFunction:
    return ng.CF(tuple(f.Diff(d) for d in AXES))


def laplacian(f: ng.CoefficientFunction) -> ng.CoefficientFunction:
    return sum(f.Diff(d).Diff(d) for d in AXES)


def stress(du: ng.CoefficientFunction) -> ng.CoefficientFunction:
    return LAMBDA * ng.Trace(du) * ng.Id(3) + MU * (du + du.trans)


def quadratics(mesh: ng.Mesh, dirichlet: str, dim: int = 1) -> ng.H1:
    """P2 in the nodal basis, in which Jacobi smooths much better than in the default hierarchical one.

    NGSolve keeps the hierarchical basis on boundary elements, so `Set` on a boundary and a plain `ds` would be wrong.
    """
    return ng.H1(mesh, order=2, dim=dim, dirichlet=dirichlet, nodalp2=True)


def node_parents(mesh: ng.Mesh) -> np.ndarray:
    """The two vertices that each P2 node lies midway between: the same vertex twice, or the ends of an edge."""
    ends = [vertex.nr for edge in mesh.edges for vertex in edge.vertices]
    return np.concatenate([np.arange(mesh.nv).repeat(2), ends]).reshape(-1, 2)


def boundary_values(space: ng.H1, parents: np.ndarray, exact: Callable[..., tuple[Values, ...]]) -> np.ndarray:
    """A row for each component: the exact values at the Dirichlet nodes, and zero elsewhere."""
    fixed = ~np.array(space.FreeDofs())
    values = np.zeros((3, len(parents)))
    values[:, fixed] = exact(*space.mesh.ngmesh.Coordinates()[parents[fixed]].mean(axis=1).T)
    return values / NODAL_VALUE


def as_fields(space: ng.H1, values: np.ndarray) -> list[ng.GridFunction]:
    fields = [ng.GridFunction(space) for _ in values]
    for field, row in zip(fields, values, strict=True):
        field.vec.FV().NumPy()[:] = row
    return fields


def slots(size: int, count: int) -> list[ng.BaseMatrix]:
    """The embeddings of `count` vectors of this size into one vector, one after another."""
    return [ng.Embedding(count * size, ng.IntRange(k * size, (k + 1) * size)) for k in range(count)]


def total(terms: list[ng.BaseMatrix]) -> ng.BaseMatrix:
    return sum(terms[1:], start=terms[0])


def block_diagonal(block: ng.BaseMatrix, count: int) -> ng.BaseMatrix:
    return total([slot @ block @ slot.T for slot in slots(block.height, count)])


def coarse_correction(mesh: ng.Mesh, parents: np.ndarray, dirichlet: str, dim: int) -> tuple[ng.BaseMatrix, object]:
    """Algebraic multigrid for the P1 Laplacian, acting on each of `dim` interleaved P2 components.

    The operator comes with the objects that must outlive it.
    """
    space = ng.H1(mesh, order=1, dirichlet=dirichlet)
    u, v = space.TnT()
    form = ng.BilinearForm(grad(u) * grad(v) * dx, symmetric=True)
    multigrid = ng.Preconditioner(form, "h1amg")
    form.Assemble()
    rows = np.arange(dim * len(parents)).repeat(2)
    columns = (parents[:, None, :] + mesh.nv * np.arange(dim)[:, None]).ravel()
    weights = np.full(len(rows), 0.5 / NODAL_VALUE)
    P = ng.la.SparseMatrixd.CreateFromCOO(rows, columns, weights, dim * len(parents), dim * mesh.nv)
    return P @ block_diagonal(multigrid.mat, dim) @ P.CreateTranspose(), (form, multigrid)


class TwoLevel(ng.BaseMatrix):
    """Jacobi plus a coarse correction; `+` refuses them, as one counts 3×3 blocks and the other counts numbers."""

    def __init__(self, jacobi: ng.BaseMatrix, correction: ng.BaseMatrix) -> None:
        super().__init__()
        self.jacobi, self.correction = jacobi, correction

    def Mult(self, residual: ng.BaseVector, result: ng.BaseVector) -> None:
        self.jacobi.Mult(residual, result)
        self.correction.MultAdd(1, residual, result)


def elasticity(mesh: ng.Mesh) -> tuple[Fields, int]:
    """CG on a matrix of 3×3 blocks; gives the displacement and the number of iterations."""
    space, scalars = quadratics(mesh, "x0", dim=3), quadratics(mesh, "x0")
    u, v = space.TnT()
    A = ng.BilinearForm(InnerProduct(stress(grad(u)), grad(v)).Compile() * dx, symmetric=True).Assemble().mat

    divergence = sum(u.Diff(d) for u, d in zip(DISPLACEMENT, AXES, strict=True))
    traction = stress(ng.CF(tuple(map(gradient, DISPLACEMENT)), dims=(3, 3))) * ng.specialcf.normal(3)
    sides = ds(definedon=mesh.Boundaries("x1|rest"), skeleton=True, bonus_intorder=2)
    # Three scalar loads are assembled faster than one load of vectors.
    w, load = scalars.TestFunction(), A.CreateColVector()
    for k, exact in enumerate(DISPLACEMENT):
        source = -(LAMBDA + MU) * divergence.Diff(AXES[k]) - MU * laplacian(exact)
        form = (source * w).Compile() * dx + (traction[k] * w).Compile() * sides
        load.FV().NumPy()[k::3] = ng.LinearForm(form).Assemble().vec.FV().NumPy()

    parents, solution = node_parents(mesh), A.CreateColVector()
    solution.FV().NumPy()[:] = boundary_values(scalars, parents, displacement).T.ravel()
    correction, _owners = coarse_correction(mesh, parents, "x0", dim=3)
    pre = TwoLevel(A.CreateSmoother(space.FreeDofs()), correction)
    solver = ng.CGSolver(A, pre, tol=TOLERANCE, maxiter=MAX_ITERATIONS, printrates=False)
    solution.data += solver * (load - A * solution).Evaluate()
    if solver.iterations >= MAX_ITERATIONS:
        raise RuntimeError("CG did not converge")
    return as_fields(scalars, solution.FV().NumPy().reshape(-1, 3).T), solver.iterations


def stokes(mesh: ng.Mesh) -> tuple[Fields, int]:
    """Bramble-Pasciak CG with one scalar Laplacian; gives the velocity, the pressure and the number of iterations."""
    space, pressures = quadratics(mesh, ".*"), ng.H1(mesh, order=1)
    (u, v), (p, q) = space.TnT(), pressures.TnT()
    K, M = (ng.BilinearForm(form, symmetric=True).Assemble().mat for form in (grad(u) * grad(v) * dx, p * q * dx))
    derivatives = [ng.BilinearForm((-grad(u)[k] * q).Compile() * dx).Assemble().mat for k in range(3)]
    A, components = block_diagonal(K, 3), slots(space.ndof, 3)
    B = total([D @ slot.T for D, slot in zip(derivatives, components, strict=True)])
    Bt = total([slot @ D.CreateTranspose() for D, slot in zip(derivatives, components, strict=True)])

    parents, solution, p_h = node_parents(mesh), A.CreateColVector(), ng.GridFunction(pressures)
    solution.FV().NumPy()[:] = boundary_values(space, parents, velocity).ravel()
    f, g = (-A * solution).Evaluate(), (-B * solution).Evaluate()
    for slot, exact, d in zip(components, VELOCITY, AXES, strict=True):
        source = PRESSURE.Diff(d) - laplacian(exact)
        f.data += slot * ng.LinearForm((source * v).Compile() * dx).Assemble().vec
    # The interpolated boundary values have a small net flux, which is spread evenly over the cube.
    g.data -= g.FV().NumPy().sum() * ng.LinearForm(q * dx).Assemble().vec

    correction, _owners = coarse_correction(mesh, parents, ".*", dim=1)
    two_level = K.CreateSmoother(space.FreeDofs()) + COARSE_WEIGHT * correction
    scale = SAFETY / ng.la.EigenValues_Preconditioner(K, two_level)[0]
    pre_A = scale * block_diagonal(two_level, 3)
    pre_S = SCHUR_SCALE * M.CreateSmoother(GS=True)
    iterations = bramble_pasciak(A, B, Bt, pre_A, pre_S, f, g, solution, p_h.vec)
    return [*as_fields(space, solution.FV().NumPy().reshape(3, -1)), p_h], iterations


def bramble_pasciak(
    A: ng.BaseMatrix,
    B: ng.BaseMatrix,
    Bt: ng.BaseMatrix,
    pre_A: ng.BaseMatrix,
    pre_S: ng.BaseMatrix,
    f: ng.BaseVector,
    g: ng.BaseVector,
    u: ng.BaseVector,
    p: ng.BaseVector,
) -> int:
    """Adds the solution of [[A, Bᵀ], [B, 0]] = [f, g] to u and p, overwrites f, and counts the iterations.

    This is `ngsolve.krylovspace.BramblePasciakCG` with one product by A in a step instead of two.
    """
    wu = (pre_A * f).Evaluate()
    rp = (B * wu - g).Evaluate()
    du, A_du, A_wu, step, pre_step = (u.CreateVector() for _ in range(5))
    dp, wp, step_p = (p.CreateVector() for _ in range(3))
    du[:] = A_du[:] = dp[:] = 0
    previous = 1.0
    for iteration in range(MAX_ITERATIONS):
        A_wu.data, wp.data = A * wu, pre_S * rp
        rho = InnerProduct(A_wu, wu) - InnerProduct(f, wu) + InnerProduct(rp, wp)
        if iteration == 0:
            target = TOLERANCE**2 * rho
        if abs(rho) <= target:
            return iteration
        for direction, residual in ((du, wu), (A_du, A_wu), (dp, wp)):
            direction *= rho / previous
            direction += residual
        step.data = A_du + Bt * dp
        pre_step.data = pre_A * step
        A_wu.data = pre_step - du
        step_p.data = B * A_wu
        alpha = rho / (InnerProduct(pre_step, A_du) - InnerProduct(step, du) + InnerProduct(step_p, dp))
        u.data += alpha * du
        p.data += alpha * dp
        f.data -= alpha * step
        wu.data -= alpha * pre_step
        rp.data -= alpha * step_p
        previous = rho
    raise RuntimeError("Bramble-Pasciak CG did not converge")


def errors(mesh: ng.Mesh, exact: Fields, fields: Fields) -> dict[str, float]:
    """The first three fields are the components of u; a fourth is the pressure, whose mean error is ignored."""
    values = [u - u_h for u, u_h in zip(exact, fields, strict=True)]
    slopes = [gradient(u) - grad(u_h) for u, u_h in zip(exact[:3], fields[:3], strict=True)]
    integrands = [sum(e * e for e in values[:3]), sum(e * e for e in slopes)]
    for e in values[3:]:
        integrands += [e * e, e]
    l2, h1semi, *of_pressure = ng.Integrate(ng.CF(tuple(integrands)).Compile(), mesh, order=NORM_ORDER)
    norms = {"u.L2": l2**0.5, "u.H1semi": h1semi**0.5}
    if of_pressure:
        square, mean = of_pressure
        norms["p.L2"] = (square - mean**2) ** 0.5
    return norms


PROBLEMS = {"elasticity": (elasticity, DISPLACEMENT), "stokes": (stokes, (*VELOCITY, PRESSURE))}
solve, exact = PROBLEMS[sys.argv[2]]
with ng.TaskManager():
    for n in DIVISIONS:
        with stage("mesh"):
            mesh = make_mesh(n)
        with stage("assemble and solve"):
            fields, iterations = solve(mesh)
        with stage("norms"):
            norms = errors(mesh, exact, fields)
        unknowns = sum(field.space.ndof for field in fields)
        levels.append({"n": n, "unknowns": unknowns, "iterations": iterations, "errors": norms})
finish()
