"""The precision of a solver's output, told from the values themselves, whichever format carried them."""

import math
from typing import Literal

import numpy as np

Reduced = Literal["single"] | int | None
"""A precision that is less than double, as `Level.precision` holds it."""

_FEWEST_VALUES = 3
"""Fewer distinct values may be short numbers by nature, as a constant is."""
_SAMPLE = 2000
_FEWEST_DIGITS, _MOST_DIGITS = 2, 14
_MOST_DIGITS_IN_SINGLE = 6
"""Any number in single precision lies within its round-off of one with more digits than this."""
_TINY = 1e-200
_SHORT_BITS = 16
"""A number in single precision that needs no more bits than these, as 5/64, has not been rounded."""
_ON_LATTICE = 1e-9
_UNITS = 3
"""Of the last place. Rounding moves a number by half of one, and a comparison takes several such numbers."""
_SINGLE_DIGITS = 7
_TYPED_DIGITS, _TYPED_LINES = 3, 7
"""Numbers as short as this, or a grid of so few lines, may have been typed, and are taken at their word."""
_DOUBLE_ROUNDING = 1e-12


def precision_of(values: np.ndarray) -> Reduced:
    """The word "single", or the significant digits that were printed; None for full double precision.

    >>> precision_of(np.round(np.exp(np.linspace(0, 1, 50)), 5))
    6
    """
    sample = np.unique(np.abs(values.ravel()[:: max(1, values.size // _SAMPLE)]))
    sample = sample[sample > _TINY]
    if len(sample) < _FEWEST_VALUES:
        return None
    with np.errstate(over="ignore"):
        single = np.array_equal(sample.astype(np.float32), sample)
    # A reader may have put printed digits into single precision.
    slack = np.finfo(np.float32).eps if single else 8 * np.finfo(float).eps
    mantissas = sample / 10.0 ** np.floor(np.log10(sample))
    for digits in range(_FEWEST_DIGITS, (_MOST_DIGITS_IN_SINGLE if single else _MOST_DIGITS) + 1):
        if np.allclose(np.round(mantissas, digits - 1), mantissas, rtol=slack, atol=0):
            return digits
    return "single" if single else None


def precision_of_coordinates(points: np.ndarray) -> Reduced:
    """As `precision_of`, but for the coordinates of a grid, which are often short and yet exact.

    >>> precision_of_coordinates(np.arange(17)[:, None] / 16) is None
    True
    >>> precision_of_coordinates(np.round(np.arange(13)[:, None] / 12, 5))
    5
    """
    by_axis: list[Reduced] = [_rounded_to(np.unique(x)) for x in points.T]
    return coarsest(*by_axis)


def _rounded_to(x: np.ndarray) -> Reduced:
    precision = precision_of(x)
    if precision is None or len(x) <= _TYPED_LINES:
        return None
    steps = (x - x[0]) / np.diff(x).min()
    if steps[-1] < 1 / _ON_LATTICE**0.5 and np.abs(steps - np.round(steps)).max() < _ON_LATTICE:
        return None
    if precision != "single" and precision > _TYPED_DIGITS:
        sizes = np.abs(x[np.abs(x) > _TINY])
        digits = np.round(sizes / 10.0 ** (np.floor(np.log10(sizes)) - precision + 1))
        if (digits % 5).any():  # halving a short number leaves a last digit of 0 or 5
            return precision
    bits = np.frexp(x)[0] * 2**_SHORT_BITS
    return "single" if np.array_equal(x.astype(np.float32), x) and (bits % 1).any() else None


def coarsest(*precisions: Reduced) -> Reduced:
    return min(precisions, key=_digits)


def finest(*precisions: Reduced) -> Reduced:
    return max(precisions, key=_digits)


def _digits(precision: Reduced) -> int:
    if precision is None:
        return _MOST_DIGITS + 1
    return _SINGLE_DIGITS if precision == "single" else precision


def precision_at(points: np.ndarray, values: np.ndarray) -> Reduced:
    """Of values at points. A point that rounding has moved has the value of another place.

    Far from the origin, the leading digits of the coordinates are the same everywhere and do not count.
    """
    of_points = precision_of_coordinates(points)
    if of_points:
        lost = math.floor(math.log10(np.abs(points).max() / np.ptp(points, axis=0).max()))
        if lost > 0:
            of_points = max(_digits(of_points) - lost, _TYPED_DIGITS + 1)
    return coarsest(precision_of(values), of_points)


def rounding(numbers: np.ndarray, precision: Reduced) -> float:
    """How far numbers of this size and precision may differ and yet stand for the same."""
    largest = float(np.abs(numbers).max())
    if precision is None or largest < _TINY:
        return _DOUBLE_ROUNDING * largest
    if precision == "single":
        return 2 * _UNITS * float(np.finfo(np.float32).eps) * largest
    return _UNITS * 10.0 ** (math.floor(math.log10(largest)) + 1 - max(precision, _TYPED_DIGITS + 1))
