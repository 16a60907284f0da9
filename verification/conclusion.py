"""From the levels of a study to its result."""

import itertools
from collections.abc import Mapping, Sequence

from ..cases.errors import InputError
from .diagnosis import SOLVER_NOISE, locate
from .record import Level, Status, StudyResult, worst
from .study import Study
from .tasks import Failure
from .theory import GRADIENT_NORMS, expected_orders
from .verdict import ROUND_OFF, Verdict, judge, verdict_of


def conclude(study: Study, outcomes: Sequence[Level | Failure]) -> StudyResult:
    levels = sorted((o for o in outcomes if isinstance(o, Level)), key=lambda level: -level.h)
    levels = [level.model_copy(update={"error_map": None}) for level in levels[:-1]] + levels[-1:]
    result = StudyResult(
        case=study.case.name,
        element=str(study.element),
        parameters=dict(study.parameters),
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
    result.status, result.orders, result.message = verdict.status, verdict.orders, verdict.message
    if verdict.status == Status.FAIL:
        result.diagnosis = " ".join(filter(None, [verdict.diagnosis, locate(levels)]))
        if all(level.interpolation_errors for level in levels):
            _compare_with_interpolant(study, result)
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
        return measure * (max(100 / extent, 1 / levels[-1].h) if norm in GRADIENT_NORMS else 1)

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


def _compare_with_interpolant(study: Study, result: StudyResult) -> None:
    """No solver does better than these meshes can represent u."""
    failed = {
        norm: order.expected
        for norm, order in result.orders.items()
        if order.status == Status.FAIL and norm not in ("energy", "l2nodal")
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
        result.status = Status.INCONCLUSIVE
        for order in (order for order in result.orders.values() if order.status == Status.FAIL):
            order.status = Status.INCONCLUSIVE
