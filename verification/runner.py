"""Running studies: plan, mesh, solve, measure, judge, and refine where that is needed."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..cases.case import Case
from ..cases.names import CORE_CASES
from ..solver.mesh import Mesh
from .admissibility import check_study
from .ladder import Budget, Ladder
from .recipes import Recipe, steps
from .record import Level, Results
from .study import Study, plan
from .tasks import Failure, Task, perform


def run(
    *cases: str | Path | Case,
    solver: Callable[..., Any] | str | None = None,
    elements: Sequence[str] | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    h: Sequence[float | str] | None = None,
    dim: int | None = None,
    expected: Mapping[str, float] | None = None,
    tolerance: float | None = None,
    floor: float | None = None,
    refine: bool | Budget = True,
    progress: Callable[[str], None] | None = None,
) -> Results:
    """Runs cases, given by name, by path or as objects; with none, the three core cases.

    `solver` is a function `(problem, mesh, element)`, or its name as "file.py:function". It and the keywords up
    to `floor` replace what the cases say. `progress` gets a line for each level.
    """
    changes = {"solver": solver, "expected": expected, "tolerance": tolerance, "floor": floor}
    studies = plan(cases or CORE_CASES, elements=elements, parameters=parameters, h=h, dim=dim, **changes)
    return run_studies(studies, refine, progress)


def run_studies(
    studies: Sequence[Study], refine: bool | Budget = True, progress: Callable[[str], None] | None = None
) -> Results:
    budget = Budget() if refine is True else refine or None
    ladders = {study: Ladder(study, steps(study.case), budget, study.case.solver is not None) for study in studies}
    meshes: dict[Recipe, Mesh] = {}

    def mesh_of(recipe: Recipe) -> Mesh:
        if recipe not in meshes:
            meshes[recipe] = recipe.build()
        return meshes[recipe]

    for study, ladder in ladders.items():
        if recipe := ladder.steps[0].recipe:
            check_study(study, mesh_of(recipe))
    while not all(ladder.result for ladder in ladders.values()):
        for task in _tasks(list(ladders.values())):
            outcomes = perform(task, task.step.recipe and mesh_of(task.step.recipe))
            for study, outcome in zip(task.studies, outcomes, strict=True):
                ladders[study].outcomes[task.step] = outcome
                if progress:
                    progress(f"{study.label}: {_described(outcome)}")
        for ladder in ladders.values():
            ladder.advance()
    return Results.of(ladder.result for ladder in ladders.values() if ladder.result)


def _tasks(ladders: Sequence[Ladder]) -> list[Task]:
    groups = defaultdict(list)
    for ladder in ladders:
        study = ladder.study
        together = study if study.case.solver else (study.element, study.exact(3))
        for step in ladder.pending():
            groups[step, ladder.interpolant, together].append(study)
    return [Task(step, tuple(studies), interpolant) for (step, interpolant, _), studies in groups.items()]


def _described(outcome: Level | Failure) -> str:
    if isinstance(outcome, Failure):
        return outcome.message.splitlines()[0]
    unknowns = f", {outcome.dofs} unknowns" if outcome.dofs else ""
    return f"h = {outcome.h:.3g}{unknowns}, {sum(outcome.seconds.values()):.2f} s"
