"""Sizes for the unknowns of a system, so that the units of its fields and of its equations do not count."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp


def balancing_sizes(A: sp.csr_array | np.ndarray, counts: Sequence[int]) -> np.ndarray:
    """For each unknown, the size of its field at which the blocks in each row of A are most alike.

    `counts` has the number of unknowns in each field. This is Curtis and Reid's scaling, by blocks: the least squares
    of log |Aᵢⱼ| + rowᵢ + columnⱼ. A change of units shifts its solution, and leaves the scaled matrix as it was.
    """
    n = len(counts)
    owners = np.repeat(np.arange(n), counts)
    summing = sp.csr_array((np.ones(len(owners)), (owners, np.arange(len(owners)))), shape=(n, len(owners)))
    blocks = (summing @ abs(sp.csr_array(A)) @ summing.T).toarray()
    i, j = np.nonzero(np.isfinite(blocks) & (blocks > 0))
    incidence = np.hstack([np.eye(n)[i], np.eye(n)[j]])
    logs = np.linalg.lstsq(incidence, -np.log(blocks[i, j]), rcond=None)[0]
    return np.exp(logs[n:])[owners]
