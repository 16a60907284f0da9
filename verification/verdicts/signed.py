"""The verdict on a quantity, whose error has a sign. `docs/quantities.md` gives the rule and its reasons.

Theory only bounds such an error by C hᵖ. Below that bound it may cancel, change sign, or jump about with the meshes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..record import Order, Status, default_tolerance
from ..statistics import pairwise_rates
from .floors import Floor, Precision
from .judge import judge_norms
from .rule import FEWEST_LEVELS, ONE_HALVING
from .series import SMALL_STALL

_STEADY = 0.3
"""Rates within this of each other show one power of h."""
_SETTLED, _AT_REST = 0.5, 0.1
"""Shares of the error by which the values still move."""
_PLUNGE = 1.0
"""A rate that is this much above the one before, and above the order, may be on its way through zero."""
_SLACK = 2
_LEVELS_BACK = 5
_PRINTED_DIGITS = range(4, 13)
_NO_ORDER = ("exact", "not finite", "noise")

_BOUNDED = "irregular, but within what the order allows"
_THROUGH_ZERO = "the error is passing through zero, and may be bound for another value; a finer level would tell"
_IRREGULAR = "the errors are irregular, and not yet within what the order allows; finer levels would tell"


@dataclass(frozen=True)
class _Tail:
    """The errors of the finest few levels, with their signs."""

    h: np.ndarray
    errors: np.ndarray
    order: float
    tolerance: float
    unstructured: bool

    @property
    def rates(self) -> np.ndarray:
        return pairwise_rates(self.h, np.maximum(np.abs(self.errors), np.finfo(float).tiny))

    @property
    def changes_of_sign(self) -> np.ndarray:
        return np.diff(np.sign(self.errors)) != 0

    @property
    def moves(self) -> np.ndarray:
        """Of each step, as a share of the error that it leaves."""
        return np.abs(np.diff(self.errors)) / np.maximum(np.abs(self.errors[1:]), np.finfo(float).tiny)

    def is_regular(self, steps: int) -> bool:
        """Whether so many last steps keep one sign, and follow a power of h or come to rest."""
        if len(self.rates) < steps or self.changes_of_sign[-steps:].any():
            return False
        rates = self.rates[-steps:]
        comes_to_rest = self.moves[-1] < _SETTLED and (np.diff(self.moves[-steps:]) < 0).all()
        return bool(np.ptp(rates) < _STEADY or comes_to_rest or (rates < 0).all())

    @property
    def shows_a_fault(self) -> bool:
        """On unstructured meshes, two steps agree too often by chance, unless they agree very well."""
        is_at_rest = self.moves[-1] < _AT_REST and self.moves[-2] < _SETTLED
        is_plain = is_at_rest or np.ptp(self.rates[-2:]) < _STEADY / 3
        return self.is_regular(3) or (self.is_regular(2) and (is_plain or not self.unstructured))

    @property
    def passes_through_zero(self) -> bool:
        """For the first time. An error that keeps jumping about has no other limit to be bound for."""
        plunges = self.changes_of_sign[-1] or self.rates[-1] > max(self.rates[-2], self.order) + _PLUNGE
        has_jumped = self.changes_of_sign[:-1].any() or (np.diff(self.rates[:-1]) < -_PLUNGE).any()
        return bool(plunges and not has_jumped)

    @property
    def is_bounded(self) -> bool:
        """Whether e / hᵖ has been as large before as on the last two levels, of which one may be small by luck.

        The values must also still move about as far as they have to go.
        """
        constants = np.abs(self.errors) / (self.h / self.h[-1]) ** (self.order - self.tolerance)
        gain = (self.h[-2] / self.h[-1]) ** self.order - 1
        return bool(constants[-2:].max() <= constants[:-2].max() and _SLACK * self.moves[-1] >= gain)


def judge_signed(
    h: Sequence[float],
    errors: Sequence[float | None],
    expected: float,
    floor: Floor,
    tolerance: float | None = None,
    unstructured: bool = False,
) -> Order:
    """From coarse to fine. An error of None is undefined."""
    floor = replace(floor, ceiling=math.inf)  # a quantity may be zero
    sizes = {"": [None if own is None else abs(own) for own in errors]}
    order = judge_norms(h, sizes, {"": expected}, {"": floor}, tolerance, unstructured)[""]
    levels = [n for n, own in enumerate(errors) if own is not None]
    if order.pattern in _NO_ORDER or len(levels) < FEWEST_LEVELS or h[levels[0]] < ONE_HALVING * h[-1]:
        return order
    if abs(errors[-1] or 0) <= floor.stall and abs(errors[-2] or 0) <= floor.stall:
        return order if order.status != Status.INCONCLUSIVE else _as(order, Status.PASS, "floor", "reaches the floor")
    last = levels[-_LEVELS_BACK:]
    allowed = default_tolerance(expected) if tolerance is None else tolerance
    tail = _Tail(np.array(h)[last], np.array([errors[n] for n in last]), expected, allowed, unstructured)
    if order.status == Status.FAIL and tail.shows_a_fault:
        return order
    if tail.moves[-2:].max() < _AT_REST and abs(tail.errors[-1]) > SMALL_STALL * max(floor.exact, floor.doubt):
        return _as(order, Status.FAIL, "plateau", "the error levels off")
    if tail.passes_through_zero and abs(tail.errors[-1]) > floor.stall:
        return _as(order, Status.INCONCLUSIVE, "through zero", _THROUGH_ZERO)
    if order.status.ok and (tail.is_regular(2) or tail.is_bounded):
        return order
    if tail.is_regular(2):
        if tail.rates[-2:].min() >= expected - allowed:
            return _as(order, Status.PASS, "superconvergent", "faster than expected")
    elif tail.is_bounded:
        return _as(order, Status.PASS, "irregular", _BOUNDED)
    is_told = order.status == Status.INCONCLUSIVE and tail.is_regular(2)
    return order if is_told else _as(order, Status.INCONCLUSIVE, "irregular", _IRREGULAR)


def _as(order: Order, status: Status, pattern: str, message: str) -> Order:
    return order.model_copy(update={"status": status, "pattern": pattern, "message": message})


def as_errors(h: Sequence[float], values: Sequence[float], order: float) -> list[float | None]:
    """The differences from the level before, as they would be if each step had the ratio of the last."""
    gains = [math.expm1(order * math.log(coarse / fine)) for coarse, fine in pairwise(h)]
    return [None, *((b - a) * gains[-1] / gain for (a, b), gain in zip(pairwise(values), gains, strict=True))]


def printed_digits(values: Sequence[float]) -> Precision:
    """Those of the longest. Shorter values than any that is printed are more likely exact."""
    digits = max(len(f"{abs(value):.14e}".partition("e")[0].rstrip("0")) - 1 for value in values)
    return digits if digits in _PRINTED_DIGITS else "double"
