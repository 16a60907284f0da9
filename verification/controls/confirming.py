"""Whether a verdict needs a finer level before it stands."""

import math

from ..record import Order, Status, StudyResult
from ..verdicts.evidence import SETTLED
from .bounds import ABOVE

_CONFIRM_SWINGING_BELOW = 50_000
"""Rates that rose and fell again, as around a resonance, get levels up to this many unknowns."""
_BEYOND_LEVELS = ("blow-up", "zero", "out of scale", ABOVE)
"""No finer level takes these back."""
_SWING = 0.5


def needs_finer(result: StudyResult, has_failed_before: bool) -> bool:
    """A failure must survive a further level, unless its rates have settled."""
    if result.status != Status.FAIL:
        return any(order.pattern not in _BEYOND_LEVELS for order in result.orders.values() if not order.status.ok)
    failed = [order for order in result.orders.values() if order.status == Status.FAIL]
    if any(map(_has_settled, failed)):
        return False
    swings = any(map(_swings, failed)) and (result.levels[-1].dofs or math.inf) < _CONFIRM_SWINGING_BELOW
    return swings or not has_failed_before


def _has_settled(order: Order) -> bool:
    """Two rates agree too often by chance, so it takes three. An iteration has none, and no level would change it."""
    rates = [rate for rate in order.rates[-3:] if rate is not None]
    return order.pattern == ABOVE or not order.rates or (len(rates) == 3 and max(rates) - min(rates) < SETTLED)


def _swings(order: Order) -> bool:
    """Whether the middle one of the last three rates stands well above the others."""
    if len(order.rates) < 4:
        return False
    before, middle, last = (rate or 0 for rate in order.rates[-3:])
    return middle - max(before, last) > _SWING


def has_met_the_floor(result: StudyResult) -> bool:
    """Whether every norm in doubt has left the finest level out of its fit, or is as small as noise there."""
    doubts = [order for order in result.orders.values() if not order.status.ok]
    finest = len(result.levels) - 1
    return bool(doubts) and finest >= 2 and all(finest not in o.levels or o.pattern == "noise" for o in doubts)
