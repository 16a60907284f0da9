"""The floor: the size below which an error is round-off or solver noise, and says nothing about an order.

`judge`, `check` and `run` all make a `Floor` for each norm here. They differ in how much they know about the solution.
"""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...cases.errors import InputError
from ..statistics import pairwise_rates

Precision = Literal["single", "double"] | int
"""The arithmetic of a solver, or the number of significant digits with which its solution was printed."""

ROUND_OFF = 1e-11
"""What double precision leaves of a solution of size one, with a condition number of 10⁵."""
SOLVER_NOISE = 1e-8
"""What iterative solvers leave of it at their usual tolerances."""
NEAR = 10
"""An error within this factor of a floor may already be bent by it."""

_STALL_UNITS, _DOUBT_UNITS = 20, 50
"""In units of the last digit. Even a well-conditioned sum of many terms loses a few."""
_WORST_AMPLIFICATION = 3e4
"""Of round-off, by a problem of which nothing is known: a second derivative on a few hundred cells."""
_MOST_FOR_A_PASS = 1e-3
"""No larger share of the solution is set aside as round-off."""
_NEVER_ROUND_OFF = 1e-2
"""Nobody runs a study in a precision that loses this share of the solution."""
_MOST_ACCURATE_START = 1e-5
"""The coarsest level of a study seldom has a smaller relative error, so a smaller error hints at small units."""
_SLOWEST_POWER, _POWERS_AGREE = 0.3, 0.15
"""A clean power law falls at this rate or faster, and its rates differ by at most this share from step to step."""
_STALLED = 1.3
"""A stall begins at the first error within this factor of the smallest."""
_FALLS = 8
"""Noise does not fall by this factor without once rising."""
_MAY_BE_SIGNAL, _SMOOTH = 2.5, 0.5
"""In unknown units, errors that end this factor below their start, or whose last rates differ by less, may be true."""
_NOISE_GROWS = -1
"""Amplified round-off is smooth too, but has rates under this."""


@dataclass(frozen=True)
class Floor:
    """Sizes of an error in one norm."""

    certain: float
    """Below this, an error is round-off even if it seems to follow a power law: the last digit of double precision."""
    stall: float
    """Levels that stall below this are set aside, and the others decide."""
    exact: float
    """Errors that are all below this, and follow no power law, are those of an exact solution."""
    doubt: float
    """Round-off could explain a stall below this, and so could a fault. It neither passes nor fails."""
    amplified: float = 0
    """The round-off that the problem is known to amplify, on the finest level. It adds to `stall` and `exact`."""
    suspected: float = 0
    """The round-off that it may amplify at the worst, on the finest level. It adds to `doubt`."""
    ceiling: float = math.inf
    """The size of the solution, where that is known. A finest error above it is no pass, however fast it falls."""
    guessed: bool = False
    """Whether the size of the solution is unknown, so that tiny errors may just be in small units."""

    def times(self, factor: float) -> "Floor":
        sizes = (self.certain, self.stall, self.exact, self.doubt, self.amplified, self.suspected, self.ceiling)
        return Floor(*(factor * size for size in sizes), guessed=self.guessed)

    def growing(self, h: np.ndarray) -> np.ndarray:
        """How far the amplified round-off may bend the error of each level. It grows as 1/h²."""
        return NEAR * self.amplified * (h[-1] / h) ** 2


def stated_floor(floor: float) -> Floor:
    """The user's word that errors under `floor` do not count."""
    if not (isinstance(floor, numbers.Real) and 0 <= floor < math.inf):
        raise InputError(f"the floor must be zero or more, not {floor}")
    return Floor(certain=floor, stall=NEAR * floor, exact=floor, doubt=NEAR * floor)


def estimated_floor(
    scale: float, precision: Precision, variation: float | None = None, amplification: float | None = None
) -> Floor:
    """For a solution of size `scale`, of which the part that is not constant has the size `variation`.

    A constant added to u raises its round-off, but must not hide an error in the part that varies.
    `amplification` is the factor by which the problem magnifies round-off, if that is known.
    """
    variation = scale if variation is None else variation
    unit = last_digit(precision) * scale
    # Printing rounds a solution after it has been solved for, so nothing amplifies that. Values in single precision
    # may have been solved for in double, so what it would amplify is only a doubt.
    in_double = (amplification or 0) * last_digit("double") * scale
    in_single = min((amplification or _WORST_AMPLIFICATION) * unit, _NEVER_ROUND_OFF * variation)
    # Round-off that swamps the solution leaves a study in doubt, and must not make it exact.
    most = _MOST_FOR_A_PASS * (variation or scale)
    stall = max(min(_STALL_UNITS * unit, most), NEAR * ROUND_OFF * variation)
    exact = max(stall, SOLVER_NOISE * variation + ROUND_OFF * scale)
    floor = Floor(
        last_digit("double") * scale, stall, exact, max(exact, _DOUBT_UNITS * unit), ceiling=scale or math.inf
    )
    if amplification is None:
        return replace(floor, doubt=max(floor.doubt, in_single)) if precision == "single" else floor
    suspected = NEAR**2 * in_double + (in_single if precision == "single" else 0)
    return replace(floor, amplified=min(in_double, most / NEAR), suspected=suspected)


def guessed_floor(largest_error: float, precision: Precision) -> Floor:
    """For a solution of unknown size: one, unless the errors hint at other units. Each guess errs toward doubt."""
    smallest = estimated_floor(min(1, largest_error / _MOST_ACCURATE_START), precision)
    largest = estimated_floor(max(1, largest_error), precision)
    return Floor(smallest.certain, smallest.stall, estimated_floor(1, precision).exact, largest.doubt, guessed=True)


def last_digit(precision: Precision) -> float:
    """The relative size of a unit in the last place."""
    if precision in ("single", "double"):
        return float(np.finfo(np.float32 if precision == "single" else np.float64).eps)
    if isinstance(precision, bool) or not isinstance(precision, numbers.Integral) or precision < 2:
        raise InputError(f'the precision is "single", "double" or a number of digits from 2 up, not {precision!r}')
    return max(10.0 ** -min(int(precision), 100), last_digit("double"))


def in_power_law(h: np.ndarray, errors: np.ndarray, floor: Floor) -> np.ndarray:
    """For each level, whether the step to it is part of a clean power law, which round-off never is.

    That takes three steps that agree, or two from the coarsest level: further down, two agree too often by chance.
    """
    clean = np.zeros(len(h), dtype=bool)
    run: list[float] = []
    for n in range(1, len(h)):
        measurable = min(errors[n - 1], errors[n]) > floor.certain
        rate = pairwise_rates(h[n - 1 : n + 1], errors[n - 1 : n + 1])[0] if measurable else 0
        if rate < _SLOWEST_POWER:
            run = []
        elif run and abs(rate - run[-1]) <= _POWERS_AGREE * max(rate, run[-1]):
            run.append(rate)
        else:
            run = [rate]
        if len(run) >= 3 or len(run) == n == 2:
            clean[n - len(run) + 1 : n + 1] = True
    return clean


def is_exact(h: np.ndarray, errors: np.ndarray, floor: Floor) -> bool:
    """Whether every error is round-off or solver noise."""
    if (errors > floor.exact + floor.growing(h)).any() or in_power_law(h, errors, floor).any():
        return False
    if errors.max() <= floor.certain or len(h) < 2 or not errors.all():
        return not floor.guessed or errors.max() <= max(ROUND_OFF, floor.stall)
    # Round-off wanders or grows. A true error falls, or at least changes smoothly.
    rates = pairwise_rates(h, errors)
    if (rates > 0).all() and errors[0] > _FALLS * errors[-1]:
        return False
    if not floor.guessed or errors.max() <= _STALL_UNITS * last_digit("double"):
        return True
    falls = errors[-1] < errors[0] / _MAY_BE_SIGNAL or (rates > 0).all()
    smooth = len(rates) > 1 and abs(rates[-1] - rates[-2]) < _SMOOTH and rates[-1] > _NOISE_GROWS
    return errors.max() <= max(ROUND_OFF, floor.stall) and not (falls or smooth)


def levels_above(h: np.ndarray, errors: np.ndarray, slowest: float, floor: Floor) -> slice:
    """The levels that the floor has not bent.

    They end where the rate first drops under `slowest` and the errors stay near the floor from there on. They start
    after any coarse levels that hold the solution exactly, as a symmetry of the mesh can make them do.
    """
    clean = in_power_law(h, errors, floor)
    near_floor = errors <= floor.stall + floor.growing(h)
    start = 0
    while near_floor[start] and not near_floor[-1]:
        start += 1
    was_on_order = False
    for n in range(start + 1, len(h)):
        if errors[n - 1 : n + 1].all():
            slow = pairwise_rates(h[n - 1 : n + 1], errors[n - 1 : n + 1])[0] < slowest
            # A power law that was on order until here is bending, and one that was not is a lost order.
            bent = slow and (was_on_order or not clean[n])
            was_on_order = not slow
        else:
            # A zero is round-off only if the order would have led close to it.
            bent = errors[n - 1] * (h[n] / h[n - 1]) ** slowest <= floor.doubt
        if bent and near_floor[n:].all():
            return slice(start, n)
    return slice(start, len(h))


def could_be_round_off(h: np.ndarray, errors: np.ndarray, floor: Floor) -> bool:
    """Whether round-off could explain why these errors stop falling. From there on, it may grow as 1/h²."""
    if in_power_law(h, errors, floor)[-1]:
        return False
    onset = int(np.argmax(errors <= _STALLED * errors.min()))
    at_onset = floor.doubt + floor.suspected * (h[-1] / h[onset]) ** 2
    return bool((errors[onset:] <= at_onset * (h[onset] / h[onset:]) ** 2).all())
