"""Whether a verdict needs a finer level before it stands."""

import math

from ..record import Order, Status, StudyResult

_CONFIRM_BELOW = 5000
"""Theory promises an order only once h is small, so a failure on fewer unknowns than this gets another level."""
_CONFIRM_SWINGING_BELOW = 50_000
"""Rates that rose and fell again, as around a resonance, get levels up to this many unknowns."""
_SWING = 0.5


def needs_finer(result: StudyResult, added: int) -> bool:
    if result.status != Status.FAIL:
        # No finer level takes back a blow-up or a zero on a coarse one.
        return any(order.pattern not in ("blow-up", "zero") for order in result.orders.values() if not order.status.ok)
    dofs = result.levels[-1].dofs or math.inf
    if any(_swings(order) for order in result.orders.values() if order.status == Status.FAIL):
        return dofs < _CONFIRM_SWINGING_BELOW
    return dofs < _CONFIRM_BELOW and not added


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
