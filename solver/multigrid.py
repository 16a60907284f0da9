"""A symmetric positive definite preconditioner: Jacobi, plus algebraic multigrid on the vertex functions."""

from collections.abc import Callable

import numpy as np
import pyamg
import scipy.sparse as sp

from .elements import lagrange
from .krylov import Operator
from .space import Space


def v_cycle(matrix: sp.csr_array) -> Operator:
    """One V-cycle of smoothed aggregation for a symmetric positive definite matrix.

    pyamg builds the hierarchy. The cycle is written out because pyamg's smoothers hold the interpreter
    lock, which SciPy's products release.
    """
    # Local weights need no spectral radius, whose estimate starts from a random vector.
    smooth = ("jacobi", {"weighting": "local"})
    hierarchy = pyamg.smoothed_aggregation_solver(
        matrix.copy(), smooth=smooth, improve_candidates=None, presmoother=None, postsmoother=None, max_coarse=200
    )
    levels = []
    for level in hierarchy.levels[:-1]:
        A = sp.csr_array(level.A)
        # 2 / Σ|a_ij| bounds the weights of a smoother that converges.
        levels.append((A, 1.8 / abs(A).sum(axis=1), sp.csr_array(level.P), sp.csr_array(level.R)))
    coarsest = np.linalg.pinv(hierarchy.levels[-1].A.toarray(), hermitian=True)

    def cycle(b: np.ndarray, depth: int = 0) -> np.ndarray:
        if depth == len(levels):
            return coarsest @ b
        A, weights, P, R = levels[depth]
        x = weights * b
        x += P @ cycle(R @ (b - A @ x), depth + 1)
        x += weights * (b - A @ x)
        return x

    return cycle


def vertex_functions(space: Space) -> sp.csr_array:
    """The matrix (unknown, vertex) that writes the functions of degree 1 in the space."""
    rows, columns, values = [], [], []
    done = np.zeros(space.size, dtype=bool)
    for index, (block, dofs) in enumerate(zip(space.mesh.blocks, space.dofs, strict=True)):
        weights = lagrange(block.shape, 1).at(space.basis(index).nodes)[0].round(12)
        home = np.full(space.size, -1)
        home[dofs.ravel()] = np.arange(dofs.size)
        own = np.flatnonzero((home >= 0) & ~done)
        done[own] = True
        node, cell = np.divmod(home[own], dofs.shape[1])
        row, vertex = np.nonzero(weights.T[node])
        rows.append(own[row])
        columns.append(block.vertices[cell[row], vertex])
        values.append(weights[vertex, node[row]])
    index = (np.concatenate(rows).astype(np.int32), np.concatenate(columns).astype(np.int32))
    return sp.csr_array((np.concatenate(values), index), shape=(space.size, len(space.mesh.points)))


def preconditioner(
    space: Space, fixed: np.ndarray, diagonal: np.ndarray, coarse: Callable[[np.ndarray], Operator]
) -> Operator:
    """r ↦ D⁻¹ r + P V Pᵀ r on the unknowns that are not `fixed`, and zero on the others.

    `coarse` gets the vertices that are free, and gives the cycle V on those.
    """
    P = space.mesh.shared(("vertex functions", space.degree), lambda: vertex_functions(space))
    free = _free_vertices(space, fixed)
    cycle = coarse(free)
    P = sp.csr_array(sp.diags_array(1.0 * ~fixed) @ P[:, free])
    R = P.T.tocsr()
    if space.degree == 1:
        return lambda r: P @ cycle(R @ r)
    weights = ~fixed / diagonal
    return lambda r: weights * r + P @ cycle(R @ r)


def _free_vertices(space: Space, fixed: np.ndarray) -> np.ndarray:
    free = np.zeros(len(space.mesh.points), dtype=bool)
    for block, dofs in zip(space.mesh.blocks, space.dofs, strict=True):
        free[block.vertices.T] = ~fixed[dofs[: len(block.shape.vertices)]]
    return np.flatnonzero(free)
