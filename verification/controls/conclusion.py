"""From the levels of a study to its result."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence

from ...cases.errors import InputError
from ..errors.by_field import own, own_level, parts_of
from ..record import Level, Order, Status, StudyResult
from ..studies.levels import Failure
from ..studies.study import Study
from ..studies.theory import expected_orders
from ..verdicts.diagnosis import locate, suspect_measurement
from ..verdicts.iteration import DIAGNOSIS, judge_iteration
from ..verdicts.judge import verdict_of
from .controls import compare_with_interpolant, without_mesh_noise, without_noise_of_differences
from .layout_rules import as_laid_out, doubt_layout
from .level_errors import error_share, judge_levels

_SAME_SIZE = 1e-6
_SLOWEST_FOR_ESTIMATE = 0.2
_ONLY_CONVERGENCE = (
    "With no exact solution, each error is the difference from the level before. That shows convergence, not "
    "convergence to the right answer."
)
_IN_TIME = "In time, look also at the level at which data are taken, at the first step, and at the stability limit."


def conclude(study: Study, outcomes: Sequence[Level | Failure]) -> StudyResult:
    """The verdict on what has been solved so far. A level that could not be solved fails the study."""
    solved, repeats = _without_repeats(study, outcomes)
    study, solved, remarks = as_laid_out(study, solved)
    levels = _recorded_levels(study, solved)
    result = StudyResult(
        **study.identity(),
        status=Status.FAIL,
        levels=levels,
        orders={},
        dim=levels[0].dim if levels else None,
        command=study.command,
        notes=list(dict.fromkeys(level.note for level in levels if level.note)) + repeats + remarks,
    )
    failures = [outcome for outcome in outcomes if isinstance(outcome, Failure)]
    result.message = failures[0].message if failures else _mismatch(study, levels)
    if not (levels or failures):
        result.status, result.message = Status.INCONCLUSIVE, "With no exact solution, it takes two levels to compare."
    if failures and all(failure.excuse for failure in failures):
        result.status, result.diagnosis = Status.INCONCLUSIVE, failures[0].excuse
    if result.message:
        return result
    theory = expected_orders(study, levels[0])
    expected = {norm: order for norm, (order, _) in theory.items()}
    diagnoses: dict[str | None, str] = {}
    for part in parts_of(study, expected):
        judged = _judged(part, [own_level(part, level) for level in levels], own(part, expected))
        result.orders |= {part.norm_name(norm): order for norm, order in judged.orders.items()}
        result.estimated_errors |= {part.norm_name(norm): own for norm, own in judged.estimated_errors.items()}
        if judged.diagnosis:
            diagnoses[part.field] = judged.diagnosis
    for norm, order in result.orders.items():
        _, order.reason = theory[norm]
    result.diagnosis = _joined(diagnoses)
    if iteration := judge_iteration(levels, study.options.get("nonlinear", "newton")):
        result.orders["iteration"] = iteration
        if iteration.status == Status.FAIL and not diagnoses:
            result.diagnosis = DIAGNOSIS
    whole = verdict_of(result.orders)
    result.status, result.message = whole.status, whole.message
    doubt_layout(study, result)
    if result.successive:
        result.notes[:0] = filter(None, [_ONLY_CONVERGENCE, _estimate(result)])
    return result


def _judged(study: Study, levels: list[Level], expected: Mapping[str, float]) -> StudyResult:
    """The orders of one field, with the diagnosis of a failure."""
    verdict = judge_levels(study, levels, [level.errors for level in levels], expected)
    has_interpolants = all(level.interpolation_errors for level in levels)
    if has_interpolants:
        verdict = without_mesh_noise(study, levels, verdict)
    elif not study.case.has_exact:
        verdict = without_noise_of_differences(verdict)
    if any(level.self_measured for level in levels):
        suspect_measurement(verdict.orders)
    result = StudyResult(case=study.case.name, status=verdict.status, levels=levels, orders=verdict.orders)
    if not study.case.has_exact and study.variable != "p":
        result.estimated_errors = _estimated_errors(study, levels[-1], verdict.orders)
    if verdict.status == Status.FAIL:
        in_time = _IN_TIME if study.case.time else ""
        result.diagnosis = " ".join(filter(None, [verdict.diagnosis, in_time, locate(levels)]))
        if has_interpolants:
            compare_with_interpolant(study, result)
    return result


def _estimated_errors(study: Study, finest: Level, orders: Mapping[str, Order]) -> dict[str, float | None]:
    """By the observed order, where the expected one is not met. Differences that hardly fall bound nothing."""
    estimates: dict[str, float | None] = {}
    for norm, order in orders.items():
        rate = order.expected if order.status.ok else min(order.expected, order.observed or 0)
        difference = finest.errors[norm]
        if difference is not None and rate > _SLOWEST_FOR_ESTIMATE:
            estimates[norm] = difference * error_share(study, norm, finest, rate)
    return estimates


def _estimate(result: StudyResult) -> str:
    shown = {norm: own for norm, own in result.estimated_errors.items() if norm.endswith(("L2", "Linf", "H1"))}
    if not shown:
        return ""
    figures = ", ".join(f"{norm} {error:.1e}" for norm, error in shown.items())
    return f"Richardson's estimate of the finest level's error: {figures}. {locate(result.levels)}".rstrip()


def _joined(diagnoses: Mapping[str | None, str]) -> str:
    """One fault spoils the fields that are coupled to it, so a sentence that holds for several is said once."""
    fields_of: dict[str, list[str]] = {}
    for field, diagnosis in diagnoses.items():
        for sentence in re.split(r"(?<=\.) (?=[A-Z])", diagnosis):
            fields_of.setdefault(sentence, []).extend(filter(None, [field]))
    lines: dict[str, list[str]] = {}
    for sentence, fields in fields_of.items():
        lines.setdefault(f"{', '.join(fields)}: " if fields else "", []).append(sentence)
    return "\n".join(head + " ".join(sentences) for head, sentences in lines.items())


def _without_repeats(study: Study, outcomes: Sequence[Level | Failure]) -> tuple[list[Level], list[str]]:
    """The solved levels. gmsh may give one mesh for two sizes; the later then replaces the earlier, with a note."""
    kept: list[Level] = []
    notes = []
    for level in outcomes:
        if not isinstance(level, Level):
            continue
        if kept and level.requested_h and _repeats(study, kept[-1], level):
            sizes = f"{kept.pop().requested_h:.4g} and {level.requested_h:.4g}"
            notes.append(f"The sizes {sizes} give the same mesh, so they count as one level.")
        kept.append(level)
    return kept, notes


def _repeats(study: Study, level: Level, other: Level) -> bool:
    """A user's solver that returns one size for two different meshes is at fault, and no repeat."""
    same_mesh = level.mesh_fingerprint == other.mesh_fingerprint or study.case.solver is None
    return study.variable == "h" and same_mesh and math.isclose(level.h, other.h, rel_tol=_SAME_SIZE)


def _recorded_levels(study: Study, solved: Sequence[Level]) -> list[Level]:
    """From coarse to fine, with the errors over |u|_H² where that is finite, and the finest error map alone."""
    levels = sorted(solved, key=lambda level: -level.h)
    levels = [level.model_copy(update={"error_map": None}) for level in levels[:-1]] + levels[-1:]
    regularity = study.case.study.regularity
    if regularity and regularity <= 1:
        return levels
    for level in levels:
        if hessian := level.exact_norms.get("H2semi"):
            errors = {norm: level.errors.get(norm) for norm in ("L2", "H1")}
            level.scaled_errors = {norm: error / hessian for norm, error in errors.items() if error is not None}
    return levels


def _mismatch(study: Study, levels: Sequence[Level]) -> str:
    """What makes the levels impossible to compare."""
    for coarse, fine in itertools.pairwise(levels):
        if fine.h > coarse.h * (1 - _SAME_SIZE):
            solver = study.case.solver
            if fine.mesh_fingerprint != coarse.mesh_fingerprint and solver and not solver.solutions:
                return f"The solver returned the size h = {fine.h:.4g} on two levels; does it ignore its mesh?"
            raise InputError(f"{study.case.name}: two files hold meshes of one size, h = {fine.h:.4g}; leave one out")
        if missing := set(coarse.errors) ^ set(fine.errors):
            return f"The solver's output changes between levels: only some give {', '.join(sorted(missing))}."
    return ""
