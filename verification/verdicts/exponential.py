"""Does an error fall exponentially with the degree p, as far as round-off lets it?

On a log-log plot, an algebraic fall is a straight line, and an exponential one gets ever steeper. So the rule compares
the slopes over the last stretches of the degrees. `docs/without-exact.md` gives it in words.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...cases.errors import InputError
from ..record import Order, Status
from .floors import NEAR, Floor, is_exact

_STRETCH = 1.4
"""The factor in p + 1 over which a slope is taken, where the degrees lie that close. It evens out odd and even ones."""
_STEEPENS = 0.4
"""The slope must grow as this power of p at least. It is 1 for exp(−σp), ½ for exp(−σ√p), and 0 for a power of p."""
_STEADY = 0.25
_FLAT = 0.5
"""A slope under this is a stall."""
_SAME = 1.02
_LEAST_FALL = 100
_BRAKES = 0.25
"""A last step that gains less than this share of what the others did may be the start of a stall."""
_CAUSES = {
    "plateau": (
        "The error stalls above round-off.",
        "Likely causes: an inconsistent term or wrong data; a solver tolerance; another error that stays fixed, such "
        "as that of the time step or of the geometry.",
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
    order = Order(expected=0, status=status, pattern=pattern, message=message, rates=rates)
    if above > 1:
        order.levels, order.observed = rows[:above].tolist(), float(-np.polyfit(p[:above], logs[:above], 1)[0])
    return order


def _finding(p: np.ndarray, e: np.ndarray, worst: np.ndarray, above: int, floor: Floor) -> tuple[Status, str, str]:
    """`above` counts the levels before round-off."""
    reached = above < len(p)
    if reached and above < 3 and worst[0] > _LEAST_FALL * worst[above]:
        return Status.PASS, "exponential", "reaches round-off at once"
    if above < 3 or (above < 4 and not reached):
        return Status.INCONCLUSIVE, "few levels", "it takes four degrees above round-off, or a fall to it, to tell"
    x, y = np.log(p[:above] + 1), np.log(worst[:above])
    if not reached and (stall := _stall(x, y, e, floor)):
        return stall
    ends = _stretches(x)
    slopes = np.maximum(-np.diff(y[ends]) / np.diff(x[ends]), _FLAT / NEAR)
    growths = np.diff(np.log(slopes)) / np.diff((x[ends][1:] + x[ends][:-1]) / 2)
    if reached and _drops_to_round_off(p, worst, above, slopes[-1]):
        return Status.PASS, "exponential", ""
    if abs(growths[-1]) < _STEADY and not reached:
        return Status.FAIL, "algebraic", f"falls as p^-{slopes[-1]:.1f}, and not exponentially"
    # The errors of a rough solution scatter, so one steeper stretch may be luck, unless it ends at round-off.
    if growths[-1] < _STEEPENS or (not reached and (growths.min() < _STEEPENS or _brakes(p, y, ends[-2]))):
        return Status.INCONCLUSIVE, "slowing", "falls too slowly to be surely exponential; higher degrees would tell"
    if reached:
        return Status.PASS, "exponential", ""
    if worst[0] < _LEAST_FALL * worst[-1]:
        return Status.INCONCLUSIVE, "unresolved", "it has not fallen a hundredfold yet; higher degrees would tell"
    return Status.PASS, "exponential", f"has not reached round-off, so a fault under {worst[-1]:.0e} would not show"


def _stretches(x: np.ndarray) -> list[int]:
    """The levels at the ends of the last three, or of the last two if there are only three levels."""
    ends = [len(x) - 1]
    for least in range(min(3, len(x) - 1))[::-1]:
        ends.insert(0, least + int(np.argmin(np.abs(x[least : ends[0]] - (x[ends[0]] - math.log(_STRETCH))))))
    return ends


def _stall(x: np.ndarray, y: np.ndarray, e: np.ndarray, floor: Floor) -> tuple[Status, str, str] | None:
    start = min(_stretches(x)[-2], len(x) - 3)
    if (y[start] - y[-1]) / (x[-1] - x[start]) >= _FLAT:
        return None
    if e[-1] <= floor.doubt + floor.suspected:
        return Status.INCONCLUSIVE, "noise", f"stalls at {e[-1]:.1e}, which round-off or a small fault could explain"
    if e[-1] > NEAR * e.min():
        return Status.FAIL, "divergence", f"falls to {e.min():.1e}, and then grows"
    if e[0] > NEAR * e[-1] or e[start:].max() < _SAME * e[start:].min():
        return Status.FAIL, "plateau", f"stalls at {e[-1]:.1e}"
    return Status.INCONCLUSIVE, "unresolved", "it has not begun to fall; higher degrees would tell"


def _drops_to_round_off(p: np.ndarray, worst: np.ndarray, above: int, slope: float) -> bool:
    """Whether the step to round-off is far steeper than the last slope, as when a polynomial is met exactly."""
    return worst[above] * _LEAST_FALL < worst[above - 1] * ((p[above - 1] + 1) / (p[above] + 1)) ** slope


def _brakes(p: np.ndarray, y: np.ndarray, middle: int) -> bool:
    """Whether the last step gains little, unless earlier ones did too, as with a solution that is even."""
    gains = -np.diff(y) / np.diff(p)
    typical = (y[max(0, middle - 1)] - y[-1]) / (p[-1] - p[max(0, middle - 1)])
    return bool(gains[-1] < _BRAKES * typical and not (gains[-3:-2] < _BRAKES * typical).any())
