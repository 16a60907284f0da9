"""Running studies: plan, mesh, solve, measure, judge."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..cases.case import Case
from ..cases.loading import located
from ..cases.names import CORE_CASES
from .admissibility import check_study
from .conclusion import conclude
from .norms import solution_norms
from .recipes import Recipe, recipes
from .record import Level, Results
from .study import Study, plan
from .tasks import Failure, Task, perform


def run(
    *cases: str | Path | Case,
    elements: Sequence[str] | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    h: Sequence[float | str] | None = None,
    dim: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Results:
    """Runs cases, given by name, by path or as objects; with none, the three core cases.

    `elements`, `parameters`, `h` and `dim` replace what the cases say. `progress` gets a line per level.
    """
    return run_studies(plan(cases or CORE_CASES, elements, parameters, h, dim), progress)


def run_studies(studies: Sequence[Study], progress: Callable[[str], None] | None = None) -> Results:
    groups: dict[Recipe, dict[Any, list[Study]]] = defaultdict(lambda: defaultdict(list))
    meshes, facts = {}, {}
    for study in studies:
        with located(study.case):
            ladder = recipes(study.case)
        if ladder[0] not in meshes:
            meshes[ladder[0]] = ladder[0].build()
        mesh = meshes[ladder[0]]
        check_study(study, mesh)
        facts[study] = mesh.dim, solution_norms(study.exact(mesh.dim), mesh)
        for recipe in ladder:
            groups[recipe][study.element, study.exact(mesh.dim)].append(study)
    outcomes: dict[Study, list[Level | Failure]] = defaultdict(list)
    for recipe, together in groups.items():
        mesh = meshes.pop(recipe, None) or recipe.build()
        for members in together.values():
            for study, outcome in zip(members, perform(Task(recipe, tuple(members)), mesh), strict=True):
                outcomes[study].append(outcome)
                if progress:
                    progress(f"{study.label}: {_described(outcome)}")
        mesh.shared.clear()
    return Results.of(conclude(study, outcomes[study], *facts[study]) for study in studies)


def _described(outcome: Level | Failure) -> str:
    if isinstance(outcome, Failure):
        return outcome.message.splitlines()[0]
    return f"h = {outcome.h:.3g}, {outcome.dofs} unknowns, {sum(outcome.seconds.values()):.2f} s"
