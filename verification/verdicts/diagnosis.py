"""The usual causes of each pattern of failure. They are likely, never certain."""

import re
from collections.abc import Mapping, Sequence

from ..measures import norm_named
from ..record import Level, Order, Status

_GRADIENT = re.compile(r"h[_ ^]?[1¹]|energy|grad", re.IGNORECASE)
_ABOUT = 0.25
_LOCAL_SHARE = 0.01
_NEGLIGIBLE = 1e-12
"""A coordinate this much smaller than the others is round-off of zero."""

_PLATEAU = (
    "an inconsistent term or wrong data (a coefficient, a sign, the source, a dropped flux); "
    "or else an iterative solve that stops too early, or another error that stays fixed, such as that of the time step"
)
_LOCAL = "a local fault: one node, edge or corner with the wrong condition, or a cell left out of the assembly"
# In the order of precedence.
_CAUSES = {
    "not finite": (
        "A result is not finite.",
        "Likely causes: a singular matrix, an unstable scheme, a division by zero.",
    ),
    "solver floor": (
        "A solver-tolerance floor.",
        "Likely cause: an iterative solve that stops too early for the finest levels, or round-off.",
        "Tighten its tolerance, or raise the floor if that size is all that you need.",
    ),
    "turns back": (
        "The error falls, then turns and rises.",
        "Likely causes: a solver tolerance that is too loose for the finest levels, round-off (single precision?), or"
        " a small inconsistent term that cancelled some of it at first.",
    ),
    "divergence": (
        "Divergence.",
        "Likely causes: an unstable scheme or time step, a singular or wrongly assembled matrix, a missing boundary "
        "condition, or sizes that run the wrong way.",
    ),
    "local": ("The maximum norm alone fails.", f"Likely cause: {_LOCAL}."),
    "plateau": ("A plateau: the solver converges to something else.", f"Likely causes: {_PLATEAU}."),
    "falling away": ("The rates fall toward a plateau or a lower order.", f"Likely causes: {_PLATEAU}."),
    "lost order": (
        "A steady lost order.",
        "Likely causes: a quadrature rule that is too low, data taken at the wrong point or time, a boundary that is "
        "approximated (straight cells on a curve), or a solution that lacks regularity.",
    ),
}


LISTS_OF_CAUSES = [sentence for _pattern, *causes in _CAUSES.values() for sentence in causes]


def likely_causes(orders: Mapping[str, Order]) -> tuple[str, ...]:
    """Sentences on the pattern of a failure and its usual causes, from the rates alone."""
    failed = {norm: order for norm, order in orders.items() if order.status == Status.FAIL}
    patterns = {order.pattern for order in failed.values()}
    if any(_turns_back(order) for order in failed.values()):
        patterns.add("turns back")
    if "plateau" in patterns:  # what the solver converges to may be singular, so that its gradient grows
        patterns.discard("divergence")
    others = [order for norm, order in orders.items() if not norm_named(norm).pointwise]
    if failed and others and all(order.status.ok for order in others):
        patterns = {"local"} | (patterns & {"not finite"})
    return next((text for pattern, text in _CAUSES.items() if pattern in patterns), ())


def _turns_back(order: Order) -> bool:
    """Whether an error that grows had begun by falling, and is still below its start."""
    rates = [rate for rate in order.rates if rate is not None]
    if order.pattern != "divergence" or not rates:
        return False
    return rates[0] > order.expected / 2 and sum(rates) > 0


def suspect_measurement(orders: Mapping[str, Order]) -> None:
    """For errors that a solver measured itself: adds the usual mistake to an order that is too good."""
    for norm, order in orders.items():
        if order.pattern not in ("superconvergent", "absurd") or order.observed is None:
            continue
        mistakes = []
        if abs(order.observed / order.expected - 2) < _ABOUT:
            mistakes.append("twice the order usually means a missing square root")
        if _GRADIENT.search(norm) and abs(order.observed - (order.expected + 1)) < _ABOUT:
            mistakes.append("the order of L2 in a gradient usually means an error measured against the interpolant")
        if mistakes:
            order.message += "; " + ", and ".join(mistakes)


def locate(levels: Sequence[Level]) -> str:
    """Where the error sits on the finest level."""
    peak = levels[-1].peak if levels else None
    if peak is None:
        return ""
    negligible = _NEGLIGIBLE * max(map(abs, peak.point), default=0)
    coordinates = [x if abs(x) > negligible else 0 for x in peak.point]
    where = "(" + ", ".join(f"{x:.3g}" for x in coordinates) + ")"
    if peak.side:
        where += f', on or next to the side "{peak.side}"'
    if peak.share is not None and peak.share < _LOCAL_SHARE:
        return f"The error sits in under {_LOCAL_SHARE:.0%} of the cells, around {where}, which suggests a local cause."
    return f"The error is largest at {where}."
