"""Errors that were measured against a finer solution, with that solution's own error taken out.

With e the error of a level and r that of the reference, what was measured is √(e² + r² − 2 ρ e r). If both fall as
hᵖ, the last two rows give p, and with it r.
"""

from collections.abc import Callable, Sequence

import numpy as np

_SHARES: tuple[Callable[[np.ndarray], np.ndarray], ...] = (
    lambda q: 1 - q,  # the two errors have one shape, as in time or in the values of a smooth solution
    lambda q: np.sqrt(1 - q**2),  # Galerkin's orthogonality, for the energy on nested meshes
    lambda q: np.sqrt(1 + q**2),  # the two errors are orthogonal, as gradients are on unrelated meshes
)
"""The measured error as a share of e, for q = r/e."""
_SLOWEST, _FASTEST = 0.02, 30
_BISECTIONS = 50


def unbiased(h: Sequence[float], errors: Sequence[float], ratio: float | None) -> list[float]:
    """For a reference `ratio` times finer than the smallest h, by whichever relation leaves the straightest line.

    Errors that fit none stay as they are: they have stalled.
    """
    sizes, measured = np.array(h, dtype=float), np.array(errors, dtype=float)
    rows = [row for row in np.argsort(-sizes) if 0 < measured[row] < np.inf]
    if ratio is None or len(rows) < 2:
        return list(errors)
    q, candidates = sizes.min() / ratio / sizes, []
    for share in _SHARES:
        order = _order(share, q[rows[-2:]], measured[rows[-2:]])
        candidates.append(measured if order is None else measured / share(q**order))
    return min(candidates, key=lambda own: _bend(sizes[rows], own[rows])).tolist()


def _bend(h: np.ndarray, errors: np.ndarray) -> float:
    """How far the last rates differ."""
    return float(np.ptp((np.diff(np.log(errors)) / np.diff(np.log(h)))[-3:]))


def _order(share: Callable[[np.ndarray], np.ndarray], q: np.ndarray, measured: np.ndarray) -> float | None:
    """The p at which two levels, whose sizes are 1/q times the reference's, would have these errors."""

    def is_too_slow(p: float) -> bool:
        coarse, fine = share(q**p) / q**p
        return coarse / fine < measured[0] / measured[1]

    low, high = _SLOWEST, _FASTEST
    if not is_too_slow(low):
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_too_slow(middle) else (low, middle)
    return low
