"""The first eigenvalue of the Laplacian with Dirichlet sides, in scikit-fem."""

import skfem
from scipy.sparse.linalg import eigsh
from skfem.models import laplace, mass


def solve(problem, mesh, element):
    basis = skfem.Basis(skfem.MeshTri(mesh.points.T.copy(), mesh.cells.T.copy()), skfem.ElementTriP1())
    fixed = basis.get_dofs().all()
    stiffness, weights = skfem.condense(laplace.assemble(basis), mass.assemble(basis), D=fixed, expand=False)
    (lowest,), _ = eigsh(stiffness, 1, weights, sigma=0)
    return {"lambda1": lowest}
