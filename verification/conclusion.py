"""From the levels of a study to its result."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from ..cases.errors import InputError
from .diagnosis import SOLVER_NOISE, is_pointwise, locate
from .iteration import DIAGNOSIS, judge_iteration
from .record import Level, Order, Status, StudyResult, worst
from .study import Study
from .tasks import Failure
from .theory import GRADIENT_NORMS, expected_orders
from .verdict import ROUND_OFF, Verdict, judge, verdict_of

_MATTERS = 0.1
"""A share of the finest error that would move the last rate by about the tolerance."""
_IN_TIME = "In time, look also at the level at which data are taken, at the first step, and at the stability limit."


def conclude(study: Study, outcomes: Sequence[Level | Failure]) -> StudyResult:
    levels = sorted((o for o in outcomes if isinstance(o, Level)), key=lambda level: -level.h)
    levels = [level.model_copy(update={"error_map": None}) for level in levels[:-1]] + levels[-1:]
    result = StudyResult(
        **study.identity(),
        status=Status.FAIL,
        levels=levels,
        orders={},
        dim=levels[0].dim if levels else None,
        command=study.command,
        notes=list(dict.fromkeys(level.note for level in levels if level.note)),
    )
    result.message = next((o.message for o in outcomes if isinstance(o, Failure)), "") or _mismatch(study, levels)
    if result.message:
        return result
    expected = expected_orders(study, levels[-1].errors)
    verdict = _judged(study, levels, [level.errors for level in levels], expected)
    if wavers_in_maximum(verdict.orders) and all(level.interpolation_errors for level in levels):
        verdict = _without_mesh_noise(study, levels, verdict)
    iteration = judge_iteration(levels, study.options.get("nonlinear", "newton"))
    whole = verdict_of(verdict.orders | ({"iteration": iteration} if iteration else {}))
    result.status, result.orders, result.message = whole.status, whole.orders, whole.message
    if verdict.status == Status.FAIL:
        result.diagnosis = " ".join(filter(None, [verdict.diagnosis, _IN_TIME * bool(study.case.time), locate(levels)]))
        if study.variable == "h" and all(level.interpolation_errors for level in levels):
            _compare_with_interpolant(study, result)
    elif whole.status == Status.FAIL:
        result.diagnosis = DIAGNOSIS
    return result


def _mismatch(study: Study, levels: Sequence[Level]) -> str:
    """What makes the levels impossible to compare."""
    for coarse, fine in itertools.pairwise(levels):
        if fine.h > coarse.h * (1 - 1e-6):
            solver = study.case.solver
            if fine.mesh_fingerprint != coarse.mesh_fingerprint and solver and not solver.solutions:
                return f"The solver returned the size h = {fine.h:.4g} on two levels; does it ignore its mesh?"
            raise InputError(f"{study.case.name}: two levels have the same measured size, h = {fine.h:.4g}")
        if missing := set(coarse.errors) ^ set(fine.errors):
            return f"The solver's output changes between levels: only some give {', '.join(sorted(missing))}."
    return ""


def _floors(study: Study, levels: Sequence[Level], errors: Mapping[str, list[float | None]]) -> dict[str, float]:
    """Round-off for a solution of this size; or what a linear solver leaves, if no error is larger than that."""
    if (floor := study.case.study.floor) is not None:
        return dict.fromkeys(errors, floor)
    size = levels[-1].exact_norms
    # A constant added to u raises its round-off, but must not hide an error in the part that varies.
    largest, variation = size.get("Linf") or 0, size.get("variation") or 0
    extent, volume = size.get("extent") or 1, size.get("volume") or 1

    def scale(norm: str) -> float:
        measure = volume if norm == "L1" else 1 if norm in ("Linf", "l2nodal") else volume**0.5
        # A derivative of noise is larger by the number of cells across the domain.
        return measure * (max(100 / extent, 1 / (levels[-1].mesh_h or levels[-1].h)) if norm in GRADIENT_NORMS else 1)

    noise = {norm: (SOLVER_NOISE * variation + ROUND_OFF * largest) * scale(norm) for norm in errors}
    # The energy scales with the coefficients, and the other norms say all that it would.
    if all((e or 0) <= noise[norm] for norm in errors.keys() - {"energy"} or errors for e in errors[norm]):
        return {norm: max(noise[norm], *(e or 0 for e in errors[norm])) for norm in errors}
    return {norm: ROUND_OFF / 10 * largest * scale(norm) for norm in errors}


def _judged(
    study: Study, levels: Sequence[Level], by_level: Sequence[Mapping[str, float | None]], expected: Mapping[str, float]
) -> Verdict:
    errors = {norm: [errors.get(norm) for errors in by_level] for norm in expected}
    # The energy of an indefinite form may be undefined, which is no fault of the solver.
    if len(errors) > 1 and None in errors.get("energy", [])[-3:]:
        del errors["energy"]
    h, floors = [level.h for level in levels], _floors(study, levels, errors)

    def orders_of(norms: Sequence[str]) -> Verdict:
        return judge(h, errors, {n: expected[n] for n in norms}, tolerance=study.case.study.tolerance, floor=floors)

    if not {"l2nodal", "Linf"} <= errors.keys() or expected["l2nodal"] > expected["Linf"]:
        return orders_of(list(errors))
    # Dirichlet nodes have no error, and their falling share holds the rate of the nodal mean down.
    orders = orders_of([norm for norm in errors if norm != "l2nodal"]).orders
    nodal, bound = orders_of(["l2nodal"]).orders["l2nodal"], worst([orders["Linf"].status, Status.PASS])
    if worst([nodal.status, bound]) != bound:
        nodal.status, nodal.pattern, nodal.message = bound, "bounded", "judged by Linf, which bounds it"
    return verdict_of(orders | {"l2nodal": nodal})


def wavers_in_maximum(orders: Mapping[str, Order]) -> bool:
    """Whether Linf alone is unsettled, while the integral norms pass."""
    others = [order.status.ok for norm, order in orders.items() if not is_pointwise(norm)]
    return bool(others) and all(others) and "Linf" in orders and orders["Linf"].pattern in ("unsettled", "rising")


def _without_mesh_noise(study: Study, levels: Sequence[Level], verdict: Verdict) -> Verdict:
    """One ill-shaped cell decides the maximum, and it spoils the interpolant's as much as the solver's.

    The quotient of the two is free of that, and stays bounded for a sound solver. A local fault still shows in it.
    """
    order = verdict.orders["Linf"]
    errors = np.array([level.errors["Linf"] for level in levels])
    best = np.array([level.interpolation_errors["Linf"] for level in levels])
    h = np.array([level.h / levels[0].h for level in levels])
    if study.variable != "h" or not best.all():
        return verdict
    quotients = {"Linf": errors / best * h**order.expected}
    if judge(h, quotients, {"Linf": order.expected}, tolerance=study.case.study.tolerance, floor=0).status.ok:
        for norm in {"Linf", "l2nodal"} & verdict.orders.keys():
            if norm == "Linf" or (
                not verdict.orders[norm].status.ok and verdict.orders[norm].expected <= order.expected
            ):
                own = verdict.orders[norm]
                own.status, own.pattern = Status.PASS, "mesh noise" if norm == "Linf" else "bounded"
                own.message = "wavers only as the error of the interpolant does on these meshes"
    return verdict_of(verdict.orders)


def _compare_with_interpolant(study: Study, result: StudyResult) -> None:
    """No solver does better than these meshes can represent u."""
    failed = {
        norm: order.expected
        for norm, order in result.orders.items()
        if order.status == Status.FAIL and norm not in ("energy", "l2nodal", "iteration")
    }
    if not failed:
        return
    verdict = _judged(study, result.levels, [level.interpolation_errors for level in result.levels], failed)
    norm = next((n for n, order in verdict.orders.items() if not order.status.ok), next(iter(failed)))
    order, finest = verdict.orders[norm], result.levels[-1]
    far_above = (finest.errors[norm] or 0) > 10 * (finest.interpolation_errors[norm] or 0)
    if any(order.status.ok for order in verdict.orders.values()) or far_above or order.observed is None:
        does = "is far more accurate" if far_above and not verdict.status.ok else "converges"
        result.diagnosis += f" The interpolant of u {does} on the same meshes, so the solver is the likely cause."
        return
    result.diagnosis = (
        f"The interpolant of u does not converge as expected either ({norm} order {order.observed:.2f}), so the likely "
        f"cause is a rough solution or the meshes, not the solver. {locate(result.levels)}"
    )
    if verdict.status != Status.FAIL or order.pattern != "lost order":
        result.diagnosis += " These meshes may not resolve u yet; finer levels would tell."
        _withdraw_failure(result)


def _withdraw_failure(result: StudyResult) -> None:
    for norm, order in result.orders.items():
        if order.status == Status.FAIL and norm != "iteration":
            order.status = Status.INCONCLUSIVE
    result.status = worst(order.status for order in result.orders.values())


def blame_other_error(result: StudyResult, control: Level) -> bool:
    """Withdraws a failure if refining what the study holds fixed changes the error in every norm that failed."""
    finest = result.levels[-1].errors
    failed = [norm for norm, order in result.orders.items() if order.status == Status.FAIL and norm in finest]
    if not failed or any(abs((control.errors[norm] or 0) / (finest[norm] or 1) - 1) < _MATTERS for norm in failed):
        return False
    other, remedy = (
        ("mesh", "a finer mesh or a higher degree") if result.variable == "dt" else ("time step", "a smaller dt")
    )
    result.diagnosis = f"The error of the {other} is in the way: refining it changes the finest level. Use {remedy}."
    _withdraw_failure(result)
    return True
