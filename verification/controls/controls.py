"""Controls: measurements that tell whether a shortfall is the solver's, or that of the meshes or the case."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..measures import norm_named
from ..record import Level, Order, Status, StudyResult, worst
from ..studies.stability import Instability
from ..studies.study import Study
from ..studies.theory import spatial_orders
from ..verdicts.diagnosis import locate
from ..verdicts.evidence import SETTLED
from ..verdicts.floors import stated_floor
from ..verdicts.judge import Verdict, judge_norms, verdict_of
from .level_errors import judge_levels

_MATTERS = 0.1
"""A share of the finest error that would move the last rate by about the tolerance."""
_FAR_ABOVE = 10
"""A sound solver's error is within this factor of the interpolant's."""
_UNSTABLE = 3
"""A constant of stability matters from this size on."""
_NEAR_ITS_ORDER = 0.5
_PARTS_OF_H1 = ("Hdiv", "Hcurl")


def may_be_mesh_noise(orders: Mapping[str, Order]) -> list[str]:
    """The norms that do not pass, although those that depend less on the cells' shapes do."""
    doubts = [norm for norm in _PARTS_OF_H1 if _strays_from_h1(orders, norm)]
    others = [
        order.status.ok for norm, order in orders.items() if not norm_named(norm).pointwise and norm not in doubts
    ]
    if "Linf" in orders and orders["Linf"].pattern in ("unsettled", "rising", "sinking"):
        doubts.append("Linf")
    return doubts if others and all(others) else []


def _strays_from_h1(orders: Mapping[str, Order], norm: str) -> bool:
    """Whether a part of the gradient's error does not pass, while the whole is held to the same order."""
    if norm not in orders or orders[norm].status.ok:
        return False
    return any(orders[whole].expected >= orders[norm].expected for whole in ("H1", "H1semi") if whole in orders)


def without_mesh_noise(study: Study, levels: Sequence[Level], verdict: Verdict) -> Verdict:
    """One ill-shaped cell decides the maximum, and it spoils the interpolant's as much as the solver's.

    Likewise, the direction of the rows of cells decides how the error of the gradient divides into divergence and
    curl, and gmsh may turn the rows from one level to the next.
    """
    message = "wavers only as the error of the interpolant does on these meshes"
    for norm in may_be_mesh_noise(verdict.orders):
        order = verdict.orders[norm]
        if not _follows_interpolant(study, levels, norm, order.expected):
            continue
        order.status, order.pattern, order.message = Status.PASS, "mesh noise", message
        nodal = verdict.orders.get("l2nodal")
        if norm == "Linf" and nodal and not nodal.status.ok and nodal.expected <= order.expected:
            nodal.status, nodal.pattern, nodal.message = Status.PASS, "bounded", message
    if any(order.pattern == "mesh noise" for order in verdict.orders.values()):
        return verdict_of(verdict.orders)
    return verdict


def without_noise_of_differences(verdict: Verdict) -> Verdict:
    """With no interpolant to compare it with, a maximum that wavers passes if it keeps near its order.

    A local fault costs it a whole order.
    """
    order = verdict.orders.get("Linf")
    if not (order and "Linf" in may_be_mesh_noise(verdict.orders) and order.status == Status.INCONCLUSIVE):
        return verdict
    if (order.observed or 0) < order.expected - _NEAR_ITS_ORDER:
        return verdict
    order.status, order.pattern, order.message = Status.PASS, "wavering", "wavers about its order, as the cells do"
    return verdict_of(verdict.orders)


def _follows_interpolant(study: Study, levels: Sequence[Level], norm: str, expected: float) -> bool:
    """The quotient of the two errors stays bounded for a sound solver. A local fault still shows in it."""
    errors = np.array([level.errors[norm] for level in levels])
    best = np.array([level.interpolation_errors.get(norm) for level in levels])
    h = np.array([level.h / levels[0].h for level in levels])
    if not best.all():
        return False
    # The interpolant's divergence or curl may be exact, and a quotient by round-off says nothing.
    if norm in _PARTS_OF_H1 and errors[-1] > _FAR_ABOVE * best[-1]:
        return False
    # An interpolant of a higher order than the solver's feels the size of the worst cell to a higher power.
    power = expected / max(expected, spatial_orders(study)[norm])
    quotients, floors = {norm: errors / best**power * h**expected}, {norm: stated_floor(0)}
    return judge_norms(h, quotients, {norm: expected}, floors, study.case.study.tolerance, True)[norm].status.ok


def compare_with_interpolant(study: Study, result: StudyResult) -> None:
    """No solver does better than these meshes can represent u."""
    failed = {
        norm: order.expected
        for norm, order in result.orders.items()
        if order.status == Status.FAIL and norm not in ("energy", "l2nodal", "iteration")
    }
    if not failed:
        return
    verdict = judge_levels(study, result.levels, [level.interpolation_errors for level in result.levels], failed)
    norm = next((n for n, order in verdict.orders.items() if not order.status.ok), next(iter(failed)))
    order, finest, u = verdict.orders[norm], result.levels[-1], study.field or "u"
    far_above = (finest.errors[norm] or 0) > _FAR_ABOVE * (finest.interpolation_errors[norm] or 0)
    converges = any(order.status.ok for order in verdict.orders.values())
    if _misses_a_feature(finest) and not converges:
        _blame_resolution(result, u, norm, order)
    elif converges or far_above or order.observed is None:
        does = "is far more accurate" if far_above and not verdict.status.ok else "converges"
        result.diagnosis += f" The interpolant of {u} {does} on the same meshes, so the solver is the likely cause."
    elif all(_has_lost_order(order) for order in verdict.orders.values()):
        result.diagnosis = (
            f"The interpolant of {u} does not converge as expected either ({norm} order {order.observed:.2f}), so "
            f"the likely cause is a rough solution or the meshes, not the solver. {locate(result.levels)}"
        )
    else:
        _blame_resolution(result, u, norm, order)


def _misses_a_feature(level: Level) -> bool:
    """A layer that lies within one cell converges at a steady low order, as a jump does, until it is resolved."""
    return (level.interpolation_errors.get("Linf") or 0) > _MATTERS * (level.exact_norms.get("variation") or np.inf)


def _has_lost_order(order: Order) -> bool:
    """The rates of a rough solution are low and stay so; those of an unresolved one rise."""
    rates = [rate for rate in order.rates[-3:] if rate is not None]
    keeps_rising = len(rates) > 1 and np.diff(rates).min() > SETTLED
    return order.pattern == "lost order" and not keeps_rising


def _blame_resolution(result: StudyResult, u: str, norm: str, order: Order) -> None:
    observed = "" if order.observed is None else f" ({norm} order {order.observed:.2f})"
    result.diagnosis = (
        f"The interpolant of {u} does not converge as expected either{observed}. These meshes may not resolve {u} "
        f"yet; finer levels would tell. {locate(result.levels)}"
    )
    _withdraw_failure(result)


def _withdraw_failure(result: StudyResult) -> None:
    for norm, order in result.orders.items():
        if order.status == Status.FAIL and norm != "iteration":
            order.status = Status.INCONCLUSIVE
    result.status = worst(order.status for order in result.orders.values())


def blame_other_error(result: StudyResult, control: Level) -> None:
    """Withdraws a failure if refining what the study holds fixed changes the error in every norm that failed."""
    finest = result.levels[-1].errors
    failed = [norm for norm, order in result.orders.items() if order.status == Status.FAIL and norm in finest]
    changes = [abs((control.errors[norm] or 0) / (finest[norm] or 1) - 1) for norm in failed]
    if not changes or min(changes) < _MATTERS:
        return
    if result.variable == "dt":
        other, remedy = "mesh", "a finer mesh or a higher degree"
    else:
        other, remedy = "time step", "a smaller dt"
    result.diagnosis = f"The error of the {other} is in the way: refining it changes the finest level. Use {remedy}."
    _withdraw_failure(result)


def blame_stability(result: StudyResult, instability: Instability) -> bool:
    """Withdraws a failure whose errors stay as close to the interpolant's as theory promises on these meshes."""
    finest = result.levels[-1]
    if instability.constant < _UNSTABLE or not (finest.interpolation_errors or result.successive):
        return False
    for norm, error in () if result.successive else finest.errors.items():
        best = finest.interpolation_errors.get(norm) or 0
        if norm.endswith(("L2", "Linf")) and (error or 0) > instability.excused * best:
            return False
    result.diagnosis = (
        f"Here {instability.cause}, so a sound solver need not show its order yet"
        f"{'' if result.successive else ', and the errors are no larger than that allows'}. {instability.remedy}"
    )
    _withdraw_failure(result)
    return True


def blame_other_solution(result: StudyResult, why: str) -> None:
    """For equations that may have several solutions: withdraws a failure whose error is as large as the solution."""
    finest = result.levels[-1]
    largest = {norm: error or 0 for norm, error in finest.errors.items() if norm.endswith("Linf")}
    if any(error > _MATTERS * (finest.exact_norms.get(norm) or np.inf) for norm, error in largest.items()):
        result.diagnosis = why
        _withdraw_failure(result)


def blame_problem(result: StudyResult, why: str) -> None:
    """Withdraws a failure that a sound solver could not have avoided."""
    result.diagnosis = why
    _withdraw_failure(result)
