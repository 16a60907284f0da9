"""What a study of a user's solver is told beyond its verdict: its suspects, and the blind spots of its case."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from ...cases.problem import Problem
from ...solver.meshes.mesh import Mesh
from ..controls.comparing import Kept, coarse_to_fine
from ..outputs.output import Fields
from ..record import Status, StudyResult
from ..studies.levels import Step
from ..studies.study import Study

_LEVELS_COMPARED, _LEVELS_IN_TIME = 3, 2
"""In time, each level costs two more solves."""
_STEPS_SHORT = (1, 2)
_FEWEST_STEPS = 3.5


def earlier_times(study: Study, result: StudyResult, kept: Sequence[Kept], seconds: float) -> list[Step]:
    """The finest levels again, ending a little early, if that fits into the `seconds`. One time shows no dt(u)."""
    time, finest = study.case.time, coarse_to_fine(kept)[-_LEVELS_IN_TIME:]
    if time is None or result.status != Status.FAIL:
        return []
    if not all(own.step.recipe and time.end / (own.step.dt or math.inf) > _FEWEST_STEPS for own in finest):
        return []
    if len(_STEPS_SHORT) * sum(sum(own.level.seconds.values()) for own in finest) > seconds:
        return []
    return [replace(own.step, short_by=count) for own in finest for count in _STEPS_SHORT]


def name_suspects(
    study: Study, result: StudyResult, kept: Sequence[Kept], outputs: Mapping[Step, Fields], first: Mesh | None
) -> None:
    """`outputs` has those of the earlier times too."""
    from ..suspects.accusing import accuse  # loads SciPy
    from ..suspects.trials import Solved

    ordered, end, levels = coarse_to_fine(kept), study.case.time.end if study.case.time else 0, []
    earlier = [replace(own.step, short_by=count) for own in ordered[-_LEVELS_IN_TIME:] for count in _STEPS_SHORT]
    counts = (0, *_STEPS_SHORT) if all(step in outputs for step in earlier) else (0,)
    for own in ordered[-(_LEVELS_IN_TIME if len(counts) > 1 else _LEVELS_COMPARED) :]:
        fields = [outputs[replace(own.step, short_by=count)] for count in counts]
        levels.append((own.level, Solved(fields, [end - count * (own.step.dt or 0) for count in counts])))
    if len(levels) > 1:
        with _explaining(result, "No suspects were sought"):
            accuse(study, result, levels, first)


def note_blind_spots(study: Study, result: StudyResult, problem: Problem, mesh: Mesh) -> None:
    if not (study.case.solver and study.case.has_exact):
        return
    from ..suspects.blind_spots import blind_spots, note_on  # loads SciPy
    from ..suspects.terms import Terms

    with _explaining(result, "No blind spots were sought"):
        result.notes += filter(None, [note_on(blind_spots(Terms(study, problem), mesh))])


@contextmanager
def _explaining(result: StudyResult, otherwise: str) -> Iterator[None]:
    """An explanation never changes a verdict, not even by going wrong."""
    try:
        yield
    except Exception as error:
        result.notes.append(f"{otherwise}: {type(error).__name__}: {error}")
