"""From the levels of a study to its result."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...cases.errors import InputError
from ..errors.by_field import parts_of
from ..errors.discrete_norms import MEAN_ERROR
from ..errors.measured import Measured
from ..measures import H1, ITERATION, LINF, SCALED
from ..record import SAME_SIZE, Level, Order, Status, StudyResult, bound_of
from ..references import BY_DIFFERENCES, EXACT
from ..studies.levels import Step
from ..studies.obstacles import unstable_pair
from ..studies.study import Study
from ..verdicts.diagnosis import locate
from ..verdicts.iteration import DIAGNOSIS
from ..verdicts.judge import verdict_of
from .controls import CONTROLS
from .finding import STOCK, Finding, Ruling
from .layout_rules import as_laid_out
from .level_errors import error_share, orders_of
from .quantities import estimates
from .solves import Solves

_SLOWEST_FOR_ESTIMATE = 0.2


@dataclass(frozen=True)
class Conclusion:
    """The `result` stands once no solves are `wanted`. If it is `final`, finer levels would add nothing."""

    result: StudyResult
    wanted: Sequence[Step] = ()
    final: bool = False
    specific_diagnosis: str = ""
    """Without the stock lists of likely causes, for when an experiment has told more."""


def conclude(solves: Solves) -> Conclusion:
    """The verdict on what has been solved so far. A level that could not be solved fails the study."""
    levels, repeats = _without_repeats(solves.study, solves.levels())
    study, levels, remarks = as_laid_out(solves.study, levels)
    levels, failures = _recorded_levels(study, levels), solves.failures
    result = StudyResult(
        **study.identity(),
        status=Status.FAIL,
        message=failures[0].message if failures else _mismatch(study, levels),
        levels=[],
        orders={},
        dim=levels[0].dim if levels and not study.case.is_ode else None,
        command=study.command,
        notes=list(dict.fromkeys(level.note for level in levels if level.note))
        + _means_taken_off(study, levels)
        + repeats
        + remarks,
    )
    if not (levels or failures):
        result.status, result.message = Status.INCONCLUSIVE, "With no exact solution, it takes two levels to compare."
    if failures and all(failure.excuse for failure in failures):
        result.status, result.diagnosis = Status.INCONCLUSIVE, failures[0].excuse
    conclusion = Conclusion(result, final=True)
    if not result.message:
        finding = _by_the_rule(study, levels, solves)
        conclusion = _through_controls(finding, result)
        if BY_DIFFERENCES in result.controls:
            conclusion = conclude(solves.by_differences())
            conclusion.result.controls.insert(0, BY_DIFFERENCES)
            return conclusion
        _estimate_errors(finding, result)
        result.quantities = estimates(study, [own.level for own in solves.solved], result.orders)
        result.successive = bool(levels[-1].coarser_h)
    result.levels = [level.recorded() for level in levels]
    parts = parts_of(study, levels[-1].errors) if levels else []
    are_functions = bool(parts) and all(H1.of(part.field) in levels[-1].errors for part in parts)
    if not (study.names_element or are_functions):
        result.element = None
    if are_functions and result.dim and not result.status.ok and (pair := unstable_pair(study, result.dim)):
        result.diagnosis = f"{result.diagnosis}\n{pair}, unless the method stabilises it.".lstrip()
    return conclusion


def _by_the_rule(study: Study, levels: list[Measured], solves: Solves) -> Finding:
    """How the problem amplifies round-off costs a solve, so only a study that does not pass without it gets that."""
    orders = orders_of(study, levels)
    passes = all(order.status.ok or bound_of(orders, norm) for norm, order in orders.items())
    if not passes and study.refinement.has_order and solves.amplification is not None:
        for level in levels:
            level.amplification = solves.amplification * (study.element.degree / (level.mesh_h or level.h)) ** 2
        orders = orders_of(study, levels)
    return Finding(study, levels, orders, solves)


def _through_controls(finding: Finding, result: StudyResult) -> Conclusion:
    """Asks each control in turn, and applies its ruling. No other code changes the status of an order in a run."""
    result.orders, parts = dict(finding.orders), finding.parts
    result.message = verdict_of(result.orders).message
    by_field: dict[str | None, Sequence[str]] = {}
    final, remark = False, ""
    for control in CONTROLS:
        if (final and not control.always) or control.reference not in (None, finding.study.reference):
            continue
        for subject in parts if control.by_field else [finding]:
            ruling = control.answer(subject)
            if not ruling:
                continue
            if not isinstance(ruling, Ruling):
                return Conclusion(result, wanted=ruling)
            _apply(ruling, subject.orders, control.name)
            result.controls = list(dict.fromkeys([*result.controls, control.name]))
            final = final or (ruling.final and (not finding.failed or ruling.status == Status.FAIL))
            if control.always:
                result.message = verdict_of(result.orders).message
            if control.by_field:
                result.message, by_field[subject.study.field] = verdict_of(result.orders).message, ruling.diagnosis
            elif ruling.status == Status.FAIL:
                remark = " ".join(ruling.diagnosis) or remark
            else:
                result.diagnosis = " ".join(ruling.diagnosis) or result.diagnosis
    result.status = finding.status
    diagnoses = {
        part.study.field: by_field.get(part.study.field) or (part.causes if part.failed else ()) for part in parts
    }
    iterates_slowly = ITERATION in result.orders and result.orders[ITERATION].status == Status.FAIL
    result.diagnosis = result.diagnosis or _joined(diagnoses) or (DIAGNOSIS if iterates_slowly else "")
    result.diagnosis = "\n".join(filter(None, [result.diagnosis, remark]))
    specific = {name: [own for own in sentences if own not in STOCK] for name, sentences in diagnoses.items()}
    return Conclusion(result, (), final and result.status != Status.FAIL, f"{_joined(specific)}\n{remark}".strip())


def _apply(ruling: Ruling, orders: Mapping[str, Order], control: str) -> None:
    for norm in ruling.norms:
        order = orders[norm]
        if order.status != ruling.status:
            order.status, order.control = ruling.status, control
        if norm in ruling.patterns:
            order.pattern, order.message = ruling.patterns[norm], ruling.message


def _estimate_errors(finding: Finding, result: StudyResult) -> None:
    """By the observed order, where the expected one is not met. Differences that hardly fall bound nothing."""
    if not ((caveat := finding.study.reference.caveat) and finding.parts):
        return
    for part in finding.parts:
        for norm, order in part.orders.items():
            rate = order.expected if order.status.ok else min(order.expected, order.observed or 0)
            finest = part.levels[-1]
            if (difference := finest.errors[norm]) is not None and rate > _SLOWEST_FOR_ESTIMATE:
                result.estimated_errors[part.study.norm_name(norm)] = difference * error_share(
                    part.study, norm, finest, rate
                )
    notes = [
        f"{finding.study.reference.since}, each error is the difference from the level before. That shows {caveat}."
    ]
    shown = [f"{norm} {e:.1e}" for norm, e in result.estimated_errors.items() if norm.endswith((*SCALED, LINF.name))]
    if shown:
        notes.append(
            f"Richardson's estimate of the finest level's error: {', '.join(shown)}. {locate(finding.levels)}".rstrip()
        )
    result.notes[:0] = notes


def _means_taken_off(study: Study, levels: Sequence[Measured]) -> list[str]:
    """Where the case did not ask for that. With no exact solution, a level's mean is that of the solution."""
    notes = []
    for part in map(study.of_field, study.case.unknowns):
        if levels and (mean := levels[-1].exact_norms.get(part.norm_name(MEAN_ERROR))) is not None:
            size = f", {mean:.3g} on the finest level," if study.reference is EXACT else ""
            why = "since nothing fixes a constant; up_to_constant = false keeps it"
            note = f"The mean of the error{size} is subtracted, {why}."
            notes.append(f"{part.field}: {note}" if part.field else note)
    return notes


def _joined(diagnoses: Mapping[str | None, Sequence[str]]) -> str:
    """One fault spoils the fields that are coupled to it, so a sentence that holds for several is said once."""
    fields_of: dict[str, list[str]] = {}
    for field, diagnosis in diagnoses.items():
        for sentence in filter(None, diagnosis):
            fields_of.setdefault(sentence, []).extend(filter(None, [field]))
    lines: dict[str, list[str]] = {}
    for sentence, fields in fields_of.items():
        lines.setdefault(f"{', '.join(fields)}: " if fields else "", []).append(sentence)
    return "\n".join(head + " ".join(sentences) for head, sentences in lines.items())


def _without_repeats(study: Study, levels: Sequence[Measured]) -> tuple[list[Measured], list[str]]:
    """gmsh may give one mesh for two sizes; the later then replaces the earlier, with a note."""
    kept: list[Measured] = []
    notes = []
    for level in levels:
        if kept and level.requested_h and _repeats(study, kept[-1], level):
            sizes = f"{kept.pop().requested_h:.4g} and {level.requested_h:.4g}"
            notes.append(f"The sizes {sizes} give the same mesh, so they count as one level.")
        kept.append(level)
    return kept, notes


def _repeats(study: Study, level: Level, other: Level) -> bool:
    """A user's solver that returns one size for two different meshes is at fault, and no repeat."""
    same_mesh = level.mesh_fingerprint == other.mesh_fingerprint or study.case.solver is None
    return study.refinement.changes_mesh and same_mesh and math.isclose(level.h, other.h, rel_tol=SAME_SIZE)


def _recorded_levels(study: Study, solved: Sequence[Measured]) -> list[Measured]:
    """From coarse to fine, with the errors over |u|_H² where that is finite, and the finest error map alone."""
    levels = sorted(solved, key=lambda level: -level.h)
    levels = [level.model_copy(update={"error_map": None}) for level in levels[:-1]] + levels[-1:]
    regularity = study.case.study.regularity
    if regularity and regularity <= 1:
        return levels
    for level in levels:
        if hessian := level.exact_norms.get("H2semi"):
            errors = {norm: level.errors.get(norm) for norm in SCALED}
            level.scaled_errors = {norm: error / hessian for norm, error in errors.items() if error is not None}
    return levels


def _mismatch(study: Study, levels: Sequence[Level]) -> str:
    """What makes the levels impossible to compare."""
    for coarse, fine in itertools.pairwise(levels):
        if fine.h > coarse.h * (1 - SAME_SIZE):
            solver = study.case.solver
            if fine.mesh_fingerprint != coarse.mesh_fingerprint and solver and not solver.solutions:
                return f"The solver returned the size h = {fine.h:.4g} on two levels; does it ignore its mesh?"
            raise InputError(f"{study.case.name}: two files hold meshes of one size, h = {fine.h:.4g}; leave one out")
        if missing := set(coarse.errors) ^ set(fine.errors):
            return f"The solver's output changes between levels: only some give {', '.join(sorted(missing))}."
    return ""
