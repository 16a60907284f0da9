"""What a study of a user's solver is told beyond its verdict: its suspects, and the blind spots of its case."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ...cases.derived.problem import Problem
from ...solver.meshes.mesh import Mesh
from ..controls.solves import Solves
from ..errors.measured import Solved
from ..record import Status, StudyResult
from ..studies.levels import Step
from ..studies.study import Study

_LEVELS_COMPARED, _LEVELS_IN_TIME = 3, 2
"""In time, each level costs two more solves."""
_STEPS_SHORT = (1, 2)
_FEWEST_STEPS = 3.5


def can_accuse(study: Study) -> bool:
    """A final value alone fits a fault in any term, and a Python function has no derivatives to put into them."""
    return bool(study.case.solver) and not (study.case.is_ode or study.case.has_function)


def earlier_times(solves: Solves, result: StudyResult, seconds: float) -> list[Step]:
    """The finest levels again, ending a little early, if that fits into the `seconds`. One time shows no dt(u)."""
    time, finest = solves.study.case.time, solves.kept[-_LEVELS_IN_TIME:]
    if time is None or result.status != Status.FAIL:
        return []
    if not all(own.step.recipe and time.end / (own.step.dt or math.inf) > _FEWEST_STEPS for own in finest):
        return []
    if len(_STEPS_SHORT) * sum(own.seconds for own in finest) > seconds:
        return []
    return [replace(own.step, short_by=count) for own in finest for count in _STEPS_SHORT]


def name_suspects(solves: Solves, result: StudyResult) -> None:
    from ..suspects.accusing import accuse  # loads SciPy
    from ..suspects.trials import Snapshots

    study, ordered, levels = solves.study, solves.kept, []
    end = study.case.time.end if study.case.time else 0
    outputs = {step: own.fields for step, own in solves.outcomes.items() if isinstance(own, Solved) and own.fields}
    earlier = [replace(own.step, short_by=count) for own in ordered[-_LEVELS_IN_TIME:] for count in _STEPS_SHORT]
    counts = (0, *_STEPS_SHORT) if all(step in outputs for step in earlier) else (0,)
    for own in ordered[-(_LEVELS_IN_TIME if len(counts) > 1 else _LEVELS_COMPARED) :]:
        fields = [outputs[replace(own.step, short_by=count)] for count in counts]
        levels.append((own.level, Snapshots(fields, [end - count * (own.step.dt or 0) for count in counts])))
    if len(levels) > 1:
        with explaining(result, "No suspects were sought"):
            accuse(study, result, levels, solves.first_mesh)


def note_blind_spots(study: Study, result: StudyResult, problem: Problem, mesh: Mesh) -> None:
    if not (can_accuse(study) and study.known(problem.dim)):
        return
    from ..suspects.blind_spots import blind_spots, note_on  # loads SciPy
    from ..suspects.terms import Terms

    with explaining(result, "No blind spots were sought"):
        result.notes += filter(None, [note_on(blind_spots(Terms(study, problem), mesh))])


@contextmanager
def explaining(result: StudyResult, otherwise: str) -> Iterator[None]:
    """An explanation never changes a verdict, not even by going wrong."""
    try:
        yield
    except Exception as error:
        result.notes.append(f"{otherwise}: {type(error).__name__}: {error}")
