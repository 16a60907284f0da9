"""Sparse LU factors, also of a matrix that does not see constants."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from ..fem.blocks import BlockMatrix, Mean
from ..fem.solution import IllConditionedError
from .balancing import balancing_sizes
from .krylov import Operator

_PIVOT_THRESHOLD = 0.01
_LEAST_PIVOT = 1e-8
"""Of a constraint, as a share of its Schur complement. About the root of eps, it costs as many digits as it saves."""


def factored(matrix: BlockMatrix, fixed: np.ndarray, means: Sequence[Mean], constraints: Sequence[slice]) -> Operator:
    """r ↦ x with A x + Σ λ m = r in the rows that are not `fixed`, for a multiplier λ with the vector m of each mean.

    A row for each multiplier would fill the factors. So one unknown under each m is held at zero, and the λ are chosen
    to meet those unknowns' own equations. With rows of `constraints`, x has only about eight digits.
    """
    A, pins = matrix.whole(), [mean.pin for mean in means]
    free = np.setdiff1d(np.flatnonzero(~fixed), pins, assume_unique=True)
    inner = _with_pivots(A, fixed, constraints) if constraints else A
    sizes = balancing_sizes(A, matrix.space.field_sizes)[free] if len(matrix.space.fields) > 1 else None
    solve = _inverse(inner[free][:, free], sizes)

    def pinned(r: np.ndarray) -> np.ndarray:
        x = np.zeros_like(r)
        x[free] = solve(r[free])
        return x

    if not means:
        return pinned
    rows, M = A[pins], np.zeros((len(fixed), len(means)))
    for n, mean in enumerate(means):
        M[mean.rows, n] = mean.weights
    responses = np.transpose([pinned(m) for m in M.T])
    defects = M[pins] - rows @ responses

    def with_multipliers(r: np.ndarray) -> np.ndarray:
        x = pinned(r)
        return x - responses @ np.linalg.solve(defects, r[pins] - rows @ x)

    return with_multipliers


def _inverse(A: sp.csr_array, sizes: np.ndarray | None) -> Operator:
    """With several fields, `sizes` are those of the unknowns."""
    scales, threshold = np.ones(len(A.indptr) - 1), _PIVOT_THRESHOLD
    if sizes is not None and A.nnz:
        # Each equation has units of its own, and a pivot is chosen among their rows.
        largest = abs(A @ sp.diags_array(sizes)).max(axis=1).toarray().ravel()
        scales /= np.where(largest > 0, largest, 1)
        A, threshold = sp.csr_array(sp.diags_array(scales) @ A), _LEAST_PIVOT * _PIVOT_THRESHOLD**2
    # The pattern is symmetric, and pivoting off the diagonal only where needed keeps the fill low.
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": threshold, "options": {"SymmetricMode": True}}
    try:
        factors = spla.splu(A.tocsc(), **options)
    except RuntimeError as error:
        raise IllConditionedError(f"the matrix is singular ({error})") from None
    return lambda r: factors.solve(scales * r)


def _with_pivots(A: sp.csr_array, fixed: np.ndarray, constraints: Sequence[slice]) -> sp.csr_array:
    """Fills the zeros on the diagonal of the constraints. Pivoting past them would double the size of the factors."""
    diagonal, is_constraint = A.diagonal(), np.zeros_like(fixed)
    for rows in constraints:
        is_constraint[rows] = True
    inverse = ~(fixed | is_constraint) / np.where(diagonal != 0, diagonal, np.inf)
    least = -_LEAST_PIVOT * (A.multiply(A.T) @ inverse)
    return sp.csr_array(A + sp.diags_array(np.where(is_constraint & (np.abs(diagonal) < np.abs(least)), least, 0)))
