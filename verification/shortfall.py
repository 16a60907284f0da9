"""The statistics behind a verdict: by how much the finest levels fall short of an order, against the noise.

The model is log e = log C + p log h + ε. A mesh's single h misstates the size of the cells that carry the
error by a few per cent, so ε is in proportion to p. The levels run from coarse to fine.
"""

import math
from typing import Any, Literal

import numpy as np

from .statistics import fit_power_law, pairwise_rates

Pattern = Literal[
    "on order",
    "superconvergent",
    "exact",
    "too few levels",
    "noise",
    "rising",
    "unsettled",
    "absurd",
    "not finite",
    "divergence",
    "plateau",
    "lost order",
]

SIZE_NOISE = 0.02
POINTWISE = 2.0
WINDOW = 2.5
PASS_WITHIN, FAIL_BEYOND = 1.0, 3.0
SHRINKING = 0.8


def _noise(order: float, pointwise: bool) -> float:
    return SIZE_NOISE * order * (POINTWISE if pointwise else 1)


def _window(h: np.ndarray) -> int:
    """The first of the fewest finest levels that number three and span the `WINDOW`."""
    return int(np.flatnonzero(h[:-2] >= WINDOW * h[-1]).max(initial=0))


def classify(h: np.ndarray, errors: np.ndarray, order: float, tolerance: float, pointwise: bool) -> Pattern:
    if len(h) < 3 or h[0] < 1.9 * h[-1]:
        return "too few levels"
    sigma = math.sqrt(2) * _noise(order, pointwise)
    tolerance *= POINTWISE if pointwise else 1
    span = np.log(h[:-1] / h[-1])
    fall = np.log(errors[:-1]) - np.log(errors[-1])
    z = ((order - tolerance) * span - fall) / sigma
    gaps = order - pairwise_rates(h, errors)
    if fall.min() < -FAIL_BEYOND * sigma:
        return "divergence"
    start = _window(h)
    rising = gaps[-1] < SHRINKING * gaps[-2]
    if z[start:].max() > FAIL_BEYOND and z[-1] > 0 and not rising:
        return "plateau" if gaps[-1] > 0.75 * order else "lost order"
    if (fall - (2 * order + 2) * span)[start:].max() > sigma:
        return "absurd"
    if z[start:].max() > PASS_WITHIN:
        return "rising" if rising else "unsettled"
    return "superconvergent" if gaps[start:].max() < -2 * tolerance else "on order"


def asymptotic_range(h: np.ndarray, errors: np.ndarray, order: float, pointwise: bool) -> int:
    """The first level of the fit: the window, and the coarser levels that lie on its line within the noise."""
    start = _window(h)
    while start > 0:
        fit = fit_power_law(h[start:], errors[start:])
        step = pairwise_rates(h, errors)[start - 1] - fit.order
        if abs(step) * math.log(h[start - 1] / h[start]) > math.sqrt(2) * _noise(order, pointwise):
            break
        start -= 1
    return start


def fit_within_noise(h: np.ndarray, errors: np.ndarray, order: float, pointwise: bool) -> dict[str, Any]:
    fit = fit_power_law(h, errors)
    return {
        "observed": fit.order,
        "constant": fit.constant,
        "standard_error": fit.standard_error,
        "interval": fit.interval,
        "r_squared": fit.r_squared,
    }
