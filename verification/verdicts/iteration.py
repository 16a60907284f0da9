"""The order of a nonlinear iteration. A wrong Jacobian shows nowhere else: Newton's method then still finds the
right solution, only linearly."""

import math
import statistics
from collections.abc import Sequence

from ..record import Level, Order, Status

_ABOVE_ROUND_OFF = 300
_LAST_DIGIT = 1e-16
_QUADRATIC_ABOVE, _LINEAR_BELOW = 1.6, 1.3
"""Three residuals give only a rough order, so between these it is inconclusive."""
DIAGNOSIS = (
    "The nonlinear iteration is slower than its method. Likely causes: a term that is missing or wrong in the "
    "Jacobian, linear solves that are too loose, or steps that stay damped."
)


def iteration_order(residuals: Sequence[float]) -> float | None:
    """log(r₃/r₂) / log(r₂/r₁), for the last three residuals that fall and lie well above the final one."""
    floor = _ABOVE_ROUND_OFF * max(min(residuals, default=0), _LAST_DIGIT * max(residuals, default=0))
    above = [r for r in residuals if r > floor]
    tail = above[-3:]
    if len(tail) < 3 or not tail[0] > tail[1] > tail[2]:
        return None
    order = math.log(tail[2] / tail[1]) / math.log(tail[1] / tail[0])
    # A first step also removes whatever is linear in the residual, and that gain would make the next one look slow.
    ended_at_once = len(above) == 3 and len(residuals) > 3
    return None if ended_at_once and order <= _QUADRATIC_ABOVE else order


def judge_iteration(levels: Sequence[Level], method: str) -> Order | None:
    """By the median over the levels, or None if the iteration was too short to have an order."""
    orders = [level.solver.get("iteration_order") for level in levels]
    known = [order for order in orders if order is not None]
    if not known:
        return None
    expected = 2 if method == "newton" else 1
    observed = statistics.median(known)
    # A fixed point that has converged at all has done all that it promises.
    if expected == 1 or observed > _QUADRATIC_ABOVE:
        status = Status.PASS
    elif observed < _LINEAR_BELOW:
        status = Status.FAIL
    else:
        status = Status.INCONCLUSIVE
    message = "" if status.ok else f"order {observed:.2f}, expected {expected}"
    return Order(expected=expected, observed=observed, status=status, pattern="iteration", message=message)
