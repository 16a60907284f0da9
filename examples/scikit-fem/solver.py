"""-div(diffusion grad u) + reaction u = source in scikit-fem, with Dirichlet and Neumann sides."""

import numpy as np
import skfem
from skfem.helpers import dot, grad


def solve(problem, mesh, element):
    grid = skfem.MeshTri(mesh.points.T.copy(), mesh.cells.T.copy())
    basis = skfem.Basis(grid, {1: skfem.ElementTriP1, 2: skfem.ElementTriP2}[element.degree]())

    @skfem.BilinearForm
    def a(u, v, w):
        return problem.diffusion(*w.x) * dot(grad(u), grad(v)) + problem.reaction(*w.x) * u * v

    b = skfem.LinearForm(lambda v, w: problem.source(*w.x) * v).assemble(basis)
    u, fixed = basis.zeros(), []
    for name, condition in problem.boundary.items():
        facets = np.flatnonzero(np.isin(grid.facets, mesh.sides[name].facets).all(axis=0))
        if condition.kind == "dirichlet":
            dofs = basis.get_dofs(facets).all()
            u[dofs] = condition.value(*basis.doflocs[:, dofs])
            fixed.extend(dofs)
        else:
            flux = skfem.LinearForm(lambda v, w, g=condition.value: g(*w.x, normal=w.n) * v)
            b += flux.assemble(basis.boundary(facets, intorder=6))
    return basis.doflocs, skfem.solve(*skfem.condense(a.assemble(basis), b, x=u, D=np.unique(fixed)))
