"""The unit of work: some solves on one mesh, with their errors."""

import time
from dataclasses import dataclass

from ..cases.problem import Problem
from ..solver.builtin import solve
from ..solver.geometry import measures
from ..solver.mesh import Mesh
from ..solver.solution import Solution, SolverError
from .norms import Errors, error_norms
from .recipes import Recipe
from .record import Level
from .study import Study


@dataclass(frozen=True)
class Failure:
    """Why a level has no errors."""

    message: str


@dataclass(frozen=True, eq=False)
class Task:
    """Studies with one element and exact solution, which is then evaluated once for them all."""

    recipe: Recipe
    studies: tuple[Study, ...]

    @property
    def cost(self) -> float:
        return self.recipe.estimated_cells() * self.studies[0].element.degree ** 3 * len(self.studies)


def perform(task: Task, mesh: Mesh) -> list[Level | Failure]:
    outcomes: dict[Study, Level | Failure] = {}
    solved: dict[Study, tuple[Problem, Solution]] = {}
    seconds = {}
    for study in task.studies:
        problem, start = study.problem(mesh), time.perf_counter()
        try:
            solved[study] = problem, solve(problem, mesh, study.element)
        except SolverError as error:
            outcomes[study] = Failure(str(error))
        seconds[study] = time.perf_counter() - start
    if solved:
        start = time.perf_counter()
        errors = error_norms(task.studies[0].exact(mesh.dim), list(solved.values()))
        norms = (time.perf_counter() - start) / len(solved)
        for (study, (_, solution)), found in zip(solved.items(), errors, strict=True):
            outcomes[study] = _level(task.recipe, solution, found, {"solve": seconds[study], "norms": norms})
    return [outcomes[study] for study in task.studies]


def _level(recipe: Recipe, solution: Solution, errors: Errors, seconds: dict[str, float]) -> Level:
    mesh = solution.mesh
    return Level(
        h=measures(mesh).h,
        requested_h=recipe.h,
        cells=mesh.cell_count,
        vertices=len(mesh.points),
        dofs=len(solution.values),
        quality=measures(mesh).quality,
        errors=errors.norms,
        peak=errors.peak,
        mesher=mesh.generator,
        mesh_fingerprint=mesh.fingerprint,
        solver=solution.info,
        seconds=seconds,
    )
