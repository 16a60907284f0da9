"""How far shrinking has come, and that in words."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...cases.case import written_equation
from ...cases.names import BOXES
from ..measures import L2
from ..record import Status, StudyResult, field_of
from ..studies.study import Study
from ..suspects.sentences import listed
from ..verdicts.diagnosis import locate
from ..verdicts.rule import LEVEL_RATE
from .drafts import Draft, tables, text_of
from .simplifications import Change

_LONGEST_PROBLEM = 300


@dataclass(frozen=True)
class Progression:
    """A draft that fails, and what was learnt on the way to it."""

    draft: Draft
    study: Study
    result: StudyResult
    needed: tuple[Change, ...] = ()
    needless: tuple[Change, ...] = ()
    undecided: tuple[Change, ...] = ()
    neighbour: Mapping[str, Any] | None = None
    """The last exact solution that passed, where the draft has a polynomial."""
    is_polynomial: bool = False


def summary(found: Progression, ignored: Sequence[str], unfinished: str, is_simpler: bool) -> str:
    sentences = []
    if found.needed:
        sentences.append(f"The fault needs {listed([own.words for own in found.needed])}.")
    # A solver that makes its own grid would not have minded any mesh.
    has_cells = found.result.levels[0].cells is not None
    if needless := [own.words for own in found.needless if has_cells or own.need.kind != "mesh"]:
        sentences.append(f"{'It' if sentences else 'The fault'} does not need {listed(needless, 'or')}.")
    if undecided := [own.words for own in found.undecided if own.words not in ignored]:
        sentences.append(f"No trial could tell whether it needs {listed(undecided, 'or')}.")
    lines = [" ".join(sentences)]
    if ignored:
        lines.append(f"Your solver's answer does not depend on {listed(ignored, 'or')}: built in, or is that the bug?")
    if is_simpler:
        passes = f" {stated(found.neighbour)} passes." if found.neighbour else ""
        lines.append(f"The simplest problem that fails: {_problem(found)}, {_coarsest_level(found)}.{passes}")
        lines.append(_symptom(found.result))
    elif not unfinished:
        lines.append("No simpler problem was found to fail.")
    return "\n".join(filter(None, [*lines, unfinished and f"{unfinished}, so a simpler case may fail too."]))


def _symptom(result: StudyResult) -> str:
    """How the error behaves on the simplest problem, where little but the fault makes it."""
    failed = {norm: order for norm, order in result.orders.items() if order.status == Status.FAIL}
    norm = next((own for own in failed if own.endswith(L2.name)), next(iter(failed)))
    order, finest = failed[norm], result.levels[-1]
    if not (order.rates and order.rates[-1] is not None and order.expected):
        return ""
    if abs(rate := order.rates[-1]) < LEVEL_RATE:
        how = f"stays at {finest.errors[norm]:.2g}"
    else:
        how = (
            f"falls at order {rate:.1f}, not {order.expected:g}" if rate > 0 else f"grows to {finest.errors[norm]:.2g}"
        )
    peak = finest.peaks.get(field_of(result, norm) or "", finest.peak)
    return (
        f"As that is refined, the error in {norm} {how}. {locate([finest.model_copy(update={'peak': peak})])}".rstrip()
    )


def stated(exacts: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {text if isinstance(text, str) else _bracketed(text)}" for name, text in exacts.items())


def _bracketed(entries: Sequence[Any]) -> str:
    return f"[{', '.join(own if isinstance(own, str) else _bracketed(own) for own in entries)}]"


def _problem(found: Progression) -> str:
    case, keys = found.study.case, tables(found.draft)
    equations = [written_equation(case, name) for name in case.unknowns]
    left = [f"{text_of(own)} = {right}" for own, right in zip(filter(None, equations), itertools.cycle("fgqrs"))]
    constants = [f"{name} = {value}" for name, value in found.draft.get("define", {}).items() if len(str(value)) < 20]
    where = f" ({', '.join(constants)})" if constants else ""
    solution = (
        stated({name: own["exact"] for name, own in keys.items()}) if found.is_polynomial else "the case's solution"
    )
    equation = " and ".join(left) + where
    rules = [(side, rule.kind) for table in case.unknowns.values() for side, rule in table.boundary.items()]
    named = (f'a {kind.title()} side "{side}"' for side, kind in rules if kind.has_data and not kind.fixes_all)
    sides = list(dict.fromkeys(named))
    if joined := [f'"{side}"' for side, kind in rules if not kind.has_data]:
        sides.append(f"the periodic sides {', '.join(joined)}")
    return f"{equation if len(equation) < _LONGEST_PROBLEM else 'its equations'} with {listed([solution, *sides])}"


def _coarsest_level(found: Progression) -> str:
    level, table = found.result.levels[0], found.study.case.mesh
    if found.study.case.is_ode and found.study.case.time:
        return f"in {round(found.study.case.time.end / level.h)} steps"
    if table.domain in BOXES and level.requested_h and (table.kind == "structured" or level.dim == 1):
        widths = [high - low for low, high in table.box]
        place = f"on {' × '.join(str(max(1, round(width / level.requested_h))) for width in widths)} cells"
    else:
        place = (
            f"on {level.cells} cells" if level.cells else f"at h = {level.requested_h or level.mesh_h or level.h:.3g}"
        )
    time, place = found.study.case.time, "on one cell" if place == "on 1 cells" else place
    return f"{place} and {round(time.end / level.dt)} steps" if time and level.dt else place
