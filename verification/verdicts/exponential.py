"""Does an error fall exponentially with the degree p, as far as round-off lets it?

On a log-log plot, the error of a rough solution is a straight line of modest slope, and that of an analytic one gets
ever steeper. A fault leaves an error that no degree lowers. `docs/without-exact.md` gives the rule in words.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...cases.errors import InputError
from ..record import Order, Status
from .floors import NEAR, Floor, is_exact

_FEWEST = 4
_SPAN = 2
"""The factor in p + 1 over which the end of the curve is fitted. Over less, a bend is lost in the scatter."""
_STEEPENS, _STEADY = 0.4, 0.2
"""Bounds on the power of p as which the slope grows. It is 1 for exp(−σp), ½ for exp(−σ√p), and 0 for a power of p."""
_KEEPS_UP = 1.1
"""A slope that grows so is this much steeper at the last step than in the middle of the span."""
_STALLING = -1
"""A slope that shrinks faster than this power of p is on its way to a stall, or to a smaller slope."""
_SHALLOW = 4
"""The slope σp of exp(−σp) passes this as the error falls by the first two digits."""
_STEEPEST_POWER = 10
"""A corner r^λ gives the slope 2λ in the energy, and a kink |x|^a about a. Those of real problems stay under this."""
_FAST = 10
"""No modest power keeps gaining this factor with each degree."""
_LEAST_FALL = 100
_LEAST_SLOPE = 1e-3
_GAIN, _SAME = 1.2, 1.02
"""An error that is not smaller by the first factor is no gain. A fault leaves the same error to within the second."""
_SHORT_STALL, _LONG_STALL = 3, 6
"""In levels. Two equal errors are no stall, since every other degree adds nothing to a solution that is even."""
_CAUSES = {
    "plateau": (
        "The error stalls above round-off.",
        "Likely causes: an inconsistent term or wrong data; a solver tolerance; another error that stays fixed, such "
        "as that of the time step or of the geometry. An error as large as the solution may only need more cells.",
    ),
    "algebraic": (
        "The error falls as a power of the degree.",
        "Likely causes: a solution that is not smooth, as at a corner or a kink; a fault at a single node; a "
        "quadrature rule that does not grow with the degree.",
    ),
    "divergence": ("The error grows.", "Likely causes: equally spaced nodes, aliasing, or a singular matrix."),
    "not finite": ("A result is not finite.", "Likely causes: a singular matrix, or a division by zero."),
}


def causes_in_degree(orders: Mapping[str, Order]) -> tuple[str, ...]:
    patterns = {order.pattern for order in orders.values() if order.status == Status.FAIL}
    return next((text for pattern, text in _CAUSES.items() if pattern in patterns), ())


def judge_in_degree(degrees: Sequence[int], errors: Sequence[float | None], floor: Floor) -> Order:
    """The degrees rise. The result expects no order; its `observed` and `rates` are the σ of exp(−σp)."""
    rows = np.array([row for row, error in enumerate(errors) if error is not None], dtype=int)
    p, e = np.array(degrees, dtype=float)[rows], np.array([errors[row] for row in rows], dtype=float)
    rates: list[float | None] = [None] * len(errors)
    if (e < 0).any():
        raise InputError("an error is negative; give its magnitude")
    if not np.isfinite(e).all():
        return Order(
            expected=0, status=Status.FAIL, pattern="not finite", message="an error is not finite", rates=rates
        )
    logs = np.log(np.maximum(e, np.finfo(float).tiny))
    for row, rate, error in zip(rows[1:], -np.diff(logs) / np.diff(p), np.minimum(e[1:], e[:-1]), strict=True):
        rates[row] = float(rate) if error else None
    if e.size and is_exact(1 / (p + 1), e, floor):
        return Order(expected=0, status=Status.EXACT, rates=rates)
    # Each level stands for the worst from there on, so a lucky degree, as by a symmetry, does not count.
    worst = np.maximum.accumulate(e[::-1])[::-1]
    above = int(np.count_nonzero(worst > floor.stall + NEAR * floor.amplified))
    status, pattern, message = _finding(p, e, worst, above, floor)
    if status == Status.PASS and e[-1] > floor.ceiling:
        status, pattern, message = Status.INCONCLUSIVE, "too large", "the error is still larger than the solution"
    order = Order(expected=0, status=status, pattern=pattern, message=message, rates=rates)
    if above > 1:
        order.levels, order.observed = rows[:above].tolist(), float(-np.polyfit(p[:above], logs[:above], 1)[0])
    return order


@dataclass(frozen=True)
class _Tail:
    """A parabola through the last levels of the log-log plot."""

    slope: float
    """The k of p^-k in the middle."""
    growth: float
    """The slope grows as this power of p."""
    scatter: float
    """The standard error of `growth`."""
    last_slope: float
    is_wide: bool
    """Whether it has enough levels, and spans enough degrees, to show that there is no bend."""

    @property
    def is_exponential(self) -> bool:
        return self.growth - self.scatter > _STEEPENS

    @property
    def ends_steep(self) -> bool:
        """A kink's errors may scatter into a shallow bend, and the last step lags where a fault begins to show."""
        return self.slope > _SHALLOW and self.last_slope > _KEEPS_UP * self.slope

    @property
    def is_algebraic(self) -> bool:
        is_straight = _STALLING < self.growth < _STEADY - 2 * self.scatter
        return self.is_wide and is_straight and self.slope < _STEEPEST_POWER


def _finding(p: np.ndarray, e: np.ndarray, worst: np.ndarray, above: int, floor: Floor) -> tuple[Status, str, str]:
    """`above` counts the levels before round-off."""
    reached = above < len(p)
    if reached and _drops_to_round_off(p, worst, above):
        return Status.PASS, "exponential", "reaches round-off at once" if above < _FEWEST else ""
    if above < _FEWEST:
        return Status.INCONCLUSIVE, "few levels", "it takes four degrees above round-off, or a fall to it, to tell"
    if not reached and (stall := _stall(p, e, worst, floor)):
        return stall
    tail = _tail(p[:above], worst[:above])
    is_fast = _is_fast(p[:above], e[:above])
    if reached:
        if is_fast or tail.is_exponential:
            return Status.PASS, "exponential", ""
    elif tail.is_algebraic:
        return Status.FAIL, "algebraic", f"falls as p^-{tail.slope:.1f}, and not exponentially"
    elif e[0] < _LEAST_FALL * e[-1]:
        return Status.INCONCLUSIVE, "unresolved", "it has not fallen a hundredfold yet; higher degrees would tell"
    elif is_fast or (tail.is_exponential and tail.ends_steep):
        return Status.PASS, "exponential", f"has not reached round-off, so a fault under {e[-1]:.0e} would not show"
    return Status.INCONCLUSIVE, "slowing", "is not yet surely exponential; higher degrees would tell"


def _drops_to_round_off(p: np.ndarray, worst: np.ndarray, above: int) -> bool:
    """Whether the fall to round-off is steeper than any modest power, as when a polynomial is met exactly."""
    if above < 3:
        return bool(worst[0] > _LEAST_FALL * worst[above])
    last = slice(above - 2, above)
    by_power = worst[last] * ((p[last] + 1) / (p[above] + 1)) ** _STEEPEST_POWER
    return bool(NEAR * worst[above] < by_power.max())


def _is_fast(p: np.ndarray, e: np.ndarray) -> bool:
    """Whether each of the last two steps gains a digit for each degree."""
    return bool((e[-2:] < e[-3:-1] * (1 / _FAST) ** np.diff(p[-3:])).all())


def _tail(p: np.ndarray, errors: np.ndarray) -> _Tail:
    size, y = p + 1, np.log(errors)
    if (np.diff(p) % 2).all():
        # Odd and even degrees may lie on two curves. The means of neighbours lie on one.
        size, y = (size[1:] + size[:-1]) / 2, (y[1:] + y[:-1]) / 2
    count = max(_FEWEST, np.count_nonzero(size > size[-1] / _SPAN) + 1)
    x, y = np.log(size[-count:]), y[-count:]
    powers = np.vander(x - (x[0] + x[-1]) / 2, 3)
    fit = np.linalg.pinv(powers)
    bend, tilt, _ = coefficients = fit @ y
    spread = np.linalg.norm(powers @ coefficients - y) / math.sqrt(max(len(x) - 3, 1))
    slope = max(-tilt, _LEAST_SLOPE)
    return _Tail(
        slope=slope,
        growth=-2 * bend / slope,
        scatter=2 * spread * np.linalg.norm(fit[0]) / slope,
        last_slope=(y[-2] - y[-1]) / (x[-1] - x[-2]),
        is_wide=len(x) >= _FEWEST and size[-1] >= _SPAN * size[0],
    )


def _stall(p: np.ndarray, e: np.ndarray, worst: np.ndarray, floor: Floor) -> tuple[Status, str, str] | None:
    """A stall begins at the first level that the last one does not beat."""
    onset = int(np.argmax(e < _GAIN * e[-1]))
    pairs = np.maximum(e[1:], e[:-1])  # a rise after one lucky degree is no growth
    grows = pairs[-1] > NEAR * pairs.min()
    if len(e) - onset < _SHORT_STALL and not grows:
        return None
    if e[-1] <= floor.doubt + floor.suspected:
        return Status.INCONCLUSIVE, "noise", f"stalls at {e[-1]:.1e}, which round-off or a small fault could explain"
    if grows:
        return Status.FAIL, "divergence", f"falls to {e.min():.1e}, and then grows"
    has_fallen = e[0] > NEAR * worst[onset]
    if has_fallen or _ends_level(e, _SHORT_STALL, _SAME) or _ends_level(e, _LONG_STALL, _GAIN):
        return Status.FAIL, "plateau", f"stalls at {e[-1]:.1e}"
    return Status.INCONCLUSIVE, "unresolved", "it has hardly begun to fall; higher degrees would tell"


def _ends_level(e: np.ndarray, count: int, factor: float) -> bool:
    """Whether the last `count` errors agree to within `factor`."""
    return len(e) >= count and bool(e[-count:].max() < factor * e[-count:].min())
