"""How far a run has come."""

import math
from collections.abc import Iterable
from typing import Self

from ...cases.names import DOMAINS
from ...solver.limits import MAX_CELLS, estimated_cells
from ...solver.meshing.domains import volume_of
from ..studies.levels import Step
from .ladder import Ladder

_LEAST_WORK = 2000
"""A level costs about as much as this many unknowns, however small it is."""
_TIME_STEP = 0.1
"""The cost of one, as a share of a steady solve."""


class Progress(str):
    """A line for `run`'s `progress`, with the levels that are `done` of the `total`, and their `share` of the work.

    The total grows when a study adds a level.
    """

    done: int = 0
    total: int = 0
    share: float = 1
    is_stored: bool = False
    activity: str = ""
    """What is going on once the levels are done, such as "shrinking, 4 runs"."""

    @classmethod
    def during(cls, activity: str, line: str) -> Self:
        progress = cls(line)
        progress.activity = activity
        return progress

    @classmethod
    def of(cls, line: str, ladders: Iterable[Ladder], is_stored: bool) -> Self:
        progress = cls(line)
        progress.is_stored = is_stored
        steps = [(own, step) for own in ladders for step in own.steps + own.added]
        done = [_work(own, step) for own, step in steps if step in own.outcomes]
        left = [_work(own, step) for own, step in steps if not (step in own.outcomes or own.result)]
        progress.done, progress.total = len(done), len(done) + len(left)
        progress.share = sum(done) / (sum(done + left) or 1)
        return progress


def _work(ladder: Ladder, step: Step) -> float:
    """Roughly, in unknowns. The size of a file is not known until it is read."""
    study, recipe, first = ladder.study, step.recipe, ladder.first_mesh
    if recipe and recipe.h and isinstance(recipe.source, str):
        dim = DOMAINS[recipe.source]
        cells = estimated_cells(volume_of(recipe.source, recipe.bounds), dim, recipe.h)
    elif recipe and first:
        dim, ratio = first.dim, first.h / recipe.h if recipe.h else 2**recipe.refinements
        cells = first.cell_count * min(ratio, MAX_CELLS) ** dim
    else:
        return _LEAST_WORK
    unknowns = (
        cells * (step.degree or study.element.degree) ** dim / math.factorial(dim) * len(study.case.unknowns) ** 2
    )
    time_steps = study.case.time.end / step.dt if study.case.time and step.dt else 0
    return _LEAST_WORK + unknowns * (1 + _TIME_STEP * time_steps)
