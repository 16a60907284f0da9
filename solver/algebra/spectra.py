"""Extreme eigenvalues, and the size of Cholesky factors."""

import warnings
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .linear_system import System

_DENSE = 400
"""Up to this many unknowns, all the eigenvalues are computed."""


def _symmetric_part(A: sp.csr_array, fixed: np.ndarray) -> Any:
    A = A[~fixed][:, ~fixed]
    return (A + A.T) / 2


def largest_eigenvalue(A: sp.csr_array, fixed: np.ndarray) -> float:
    inner = _symmetric_part(A, fixed)
    if inner.shape[0] <= _DENSE:
        return float(np.linalg.eigvalsh(inner.toarray())[-1])
    start = np.random.default_rng(0).random(inner.shape[0])
    unit = abs(inner).max()  # ARPACK's tolerance is absolute for small eigenvalues
    found = spla.eigsh(inner / unit, 1, which="LA", v0=start, tol=1e-4, return_eigenvectors=False)  # pyright: ignore
    return float(unit * found[0])


def lowest_eigenvalue(system: System, mass: sp.csr_array, without_constants: bool) -> float:
    """The least λ with A x = λ M x on the free unknowns, for the symmetric part of the system's matrix."""
    free = ~system.fixed
    A, M = _symmetric_part(system.matrix.whole(), system.fixed), _symmetric_part(mass, system.fixed)
    size = A.shape[0]
    if size <= _DENSE:
        spectrum = scipy.linalg.eigh(A.toarray(), M.toarray(), eigvals_only=True)
        return float(spectrum[1] if without_constants else spectrum[0])
    multigrid = system.preconditioner

    def precondition(r: np.ndarray) -> np.ndarray:
        whole = np.zeros(len(free))
        whole[free] = r.ravel()
        return multigrid(whole)[free][:, None]

    start = np.random.default_rng(0).random((size, 1))
    constants = np.ones((size, 1)) if without_constants else None
    tolerance = 1e-7 * A.diagonal().mean() / np.sqrt(M.diagonal().sum())
    with warnings.catch_warnings(action="ignore"):  # the eigenvalue converges twice as fast as the residual
        found = spla.lobpcg(A, start, B=M, M=precondition, Y=constants, tol=tolerance, maxiter=150, largest=False)
    return float(found[0][0])


def cholesky_size(A: sp.csr_array) -> int:
    """The non-zeros of the factor of a matrix with this symmetric pattern, without computing it.

    A column's pattern is that of the matrix joined with those of the columns whose first entry is in its row.
    Each is held as the bits of one integer, counted from the diagonal.
    """
    upper: Any = sp.csr_array(sp.triu(A))
    total = 0
    starts, columns = upper.indptr.tolist(), upper.indices.tolist()
    inherited: dict[int, int] = {}
    for j in range(len(starts) - 1):
        pattern = inherited.pop(j, 1)
        for i in columns[starts[j] : starts[j + 1]]:
            pattern |= 1 << (i - j)
        total += pattern.bit_count()
        below = pattern ^ 1  # without the diagonal
        if below:
            offset = (below & -below).bit_length() - 1  # of the lowest bit
            inherited[j + offset] = inherited.get(j + offset, 0) | (below >> offset)
    return total


def cholesky_sizes(A: sp.csr_array) -> dict[str, int]:
    """Under three orderings. The natural one follows the cells along a Z-curve."""
    # An incomplete factorisation that drops everything is the cheap way to SuperLU's ordering.
    dominant = sp.csc_array(A + sp.diags_array(abs(A).sum(axis=1)))
    factors = spla.spilu(
        dominant, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}
    )
    orders = {
        "natural": slice(None),
        "reverse Cuthill-McKee": reverse_cuthill_mckee(A, symmetric_mode=True),
        "minimum degree": np.argsort(factors.perm_c),
    }
    return {name: cholesky_size(A[order][:, order]) for name, order in orders.items()}
