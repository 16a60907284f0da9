"""Which levels a study asks for, and how to make the mesh of each."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from ...cases.derived.joins import Joins, joins_of
from ...cases.derived.problem import check_solvable
from ...cases.errors import InputError
from ...cases.formulas.field import Field
from ...cases.loading import located, resolve
from ...cases.names import DOMAINS
from ...cases.sections import ByField, step_at, with_paths
from ...cases.values import CaseError
from ...solver.formats.mesh_files import read_mesh
from ...solver.limits import check_cells, check_memory, estimated_cells, estimated_memory
from ...solver.meshes.elements import check_built_in
from ...solver.meshes.geometry import Block
from ...solver.meshes.mesh import Mesh
from ...solver.meshes.periodic import joined
from ...solver.meshes.refinement import refine_mesh
from ...solver.meshes.shapes import SHAPES
from ...solver.meshing.domains import generate_mesh, volume_of
from ..measures import L2
from ..record import Level
from ..refinements import IN_DEGREE, IN_SPACE, IN_TIME
from .disturbing import distorted, renumbered
from .study import Study
from .theory import spatial_orders, time_order
from .time_scale import period

INSTANT = "no mesh"
"""The source of one cell with no sides, which stands in for a mesh in ordinary differential equations."""
MAX_STEPS = 10_000_000
_COARSEST_CELLS_ACROSS = 4
"""Stands in for the size of a geometry that has not been meshed yet."""
_SAMPLED_CELLS_ACROSS = 8
"""No finer mesh is made just to sample the solution."""
_SMALLEST_RATIO = 1.3
"""A smaller step is lost in the noise of the meshes."""
_CONTROL_RATIO = 1.5
_LARGEST_RATIO = 1e30
"""Keeps an estimate of the cells from overflowing."""


@dataclass(frozen=True)
class Recipe:
    """A mesh that is not made yet. Studies with equal recipes share the mesh, and the work on it."""

    source: str | Path
    """A built-in domain, a geometry or a mesh file."""
    h: float | None = None
    structured: bool = False
    cells: str = "simplex"
    curved: bool = False
    bounds: tuple[tuple[float, ...], ...] | None = None
    refinements: int = 0
    renumber: int | None = None
    distortion: float | None = None
    joins: Joins = field(default_factory=Joins)

    def build(self) -> Mesh:
        mesh = self._meshed()
        if self.distortion:
            mesh = distorted(mesh, self.distortion)
        if self.renumber is not None:
            mesh = renumbered(mesh, self.renumber)
        if self.joins:
            try:
                mesh = joined(mesh, [name for name, side in mesh.sides.items() if self.joins.includes(side.labels)])
            except InputError as error:
                raise InputError(f"{self.source}: {error}") from None
        return replace(mesh, requested_h=self.h)

    def _meshed(self) -> Mesh:
        if self.source == INSTANT:
            return Mesh(np.array([[0.0], [1.0]]), (Block(SHAPES["interval"], np.array([[0, 1]])),), {}, INSTANT)
        if isinstance(self.source, str):
            assert self.h
            options = {"structured": self.structured, "cells": self.cells, "curved": self.curved, "bounds": self.bounds}
            return generate_mesh(self.source, self.h, **options, periodic=self.joins.axes(DOMAINS[self.source]))
        mesh = read_mesh(self.source, h=self.h, cells=self.cells, curved=self.curved)
        for _ in range(self.refinements):
            mesh = refine_mesh(mesh)
        return mesh

    def finer(self, ratio: float) -> "Recipe":
        return replace(self, h=self.h / ratio) if self.h else replace(self, refinements=self.refinements + 1)


@dataclass(frozen=True)
class Step:
    """One level to do: a mesh to solve on, or a file that holds the solution already; and the time step."""

    recipe: Recipe | None
    solution: Path | ByField | None = None
    dt: float | None = None
    degree: int | None = None
    """In a study of the degree."""
    interpolant: bool = False
    """Whether the interpolant of u stands in for the solution."""
    built_in: bool = False
    """Whether the built-in solver stands in for the user's."""
    short_by: int = 0
    """The solve ends this many steps before the final time, which shows how fast its error changes."""

    @property
    def is_control(self) -> bool:
        return self.is_ours or self.short_by > 0

    @property
    def is_ours(self) -> bool:
        """Whether no solver of the user's runs."""
        return self.interpolant or self.built_in


@dataclass(frozen=True)
class Failure:
    """Why a level has no errors."""

    message: str
    excuse: str = ""
    """Why the problem is to blame, and not the solver, if it is."""
    at_limit: bool = False
    """Whether the solver was stopped at a limit of time or output."""
    lacks_file: bool = False


def steps(study: Study) -> list[Step]:
    """The levels of a study, from coarse to fine as far as that is known before they are made."""
    case = study.case
    with located(case):
        if case.solver and case.solver.solutions:
            places = [Step(None, with_paths(own, partial(resolve, case))) for own in case.solver.solutions]
        else:
            places = [Step(recipe) for recipe in _recipes(study)]
        if case.is_ode and study.refinement is not IN_TIME:
            raise CaseError(("time", "dt"), 'with no [mesh], list the steps, as in dt = ["1/10", "1/20", "1/40"]')
        if study.refinement is IN_DEGREE:
            return _in_degree(study, places)
        if case.time is None:
            return places
        if study.refinement is IN_SPACE:
            return [timed(study, place) for place in places]
        if places[0].recipe and len(places) > 1:
            raise CaseError(("time", "dt"), 'a list of steps needs a single mesh; to refine both, write dt = "h/2"')
        if places[0].solution and len(places) != len(case.time.dt):
            raise CaseError(("time", "dt"), "needs one step for each of the solutions")
        pairs = zip(places * len(case.time.dt), case.time.dt, strict=False)
        return sorted((timed(study, place, dt) for place, dt in pairs), key=lambda step: -(step.dt or 0))


def _in_degree(study: Study, places: list[Step]) -> list[Step]:
    degrees, time, place = study.case.study.degrees, study.case.time, ("study", "degrees")
    if places[0].recipe and len(places) > 1:
        raise CaseError(place, "a study in the degree needs a single mesh; give one size h")
    if places[0].solution and len(places) != len(degrees):
        raise CaseError(place, "needs one degree for each of the solutions")
    if time and places[0].recipe and not (len(time.dt) == 1 and isinstance(time.dt[0], int | float)):
        raise CaseError(("time", "dt"), "a study in the degree needs one time step, and a very small one")
    lowest = min(part.degree for part in study.element.parts) + min(degrees) - study.element.degree
    if lowest < 1:
        raise CaseError(place, f"with {study.element}, the lowest degree is {min(degrees) - lowest + 1}")
    pairs = zip(places * len(degrees), degrees, strict=False)
    return sorted((replace(timed(study, step), degree=p) for step, p in pairs), key=lambda step: step.degree or 0)


def next_step(study: Study, last: Step, level: Level, most_unknowns: int) -> tuple[Step, float] | str:
    """The step after the `last`, which gave that `level`, and how many times as much it costs; or why there is none."""
    if last.recipe is None:
        return "the levels come from files; list finer ones"
    if study.refinement is IN_TIME:
        return replace(last, dt=(last.dt or 0) / 2), 2
    if last.recipe.h is None and study.case.mesh.refine is None:
        return "the levels come from files; list finer ones, or set refine under [mesh]"
    dim = level.dim or 1
    ratio = min(2, (most_unknowns / (level.dofs or level.vertices or 1)) ** (1 / dim))
    if ratio < (_SMALLEST_RATIO if last.recipe.h else 2):  # a mesh from a file can only be halved
        return f"it would have more than {most_unknowns} unknowns (--max-unknowns)"
    step = timed(study, replace(last, recipe=last.recipe.finer(ratio)))
    return step, ratio**dim * (last.dt or 1) / (step.dt or 1)


def with_other_refined(study: Study, step: Step) -> Step | None:
    """The step with the mesh or the time step refined that the study holds fixed, if it holds one so."""
    time = study.case.time
    if time is None or step.recipe is None or step.dt is None or study.case.is_ode:
        return None
    if study.refinement is IN_TIME:
        return replace(step, recipe=step.recipe.finer(_CONTROL_RATIO))
    return replace(step, dt=step.dt / 2) if time.dt and isinstance(time.dt[0], int | float) else None


def timed(study: Study, step: Step, dt: float | None = None) -> Step:
    """The step with that dt, or else the one that goes with its mesh, shortened to end at the final time."""
    time = study.case.time
    if time is None:
        return step
    if dt is None:
        dt = _step_of_mesh(study, step.recipe)
    if dt is None:
        return step
    if not time.end / MAX_STEPS <= dt:
        raise CaseError(("time", "dt"), f"a step of {dt:.3g} is not positive, or needs more than {MAX_STEPS:.0e} steps")
    return replace(step, dt=time.end / math.ceil(time.end / dt - 1e-9))


def _step_of_mesh(study: Study, recipe: Recipe | None) -> float | None:
    """The case's fixed step, its formula in h, or the default. A stored solution may have none."""
    time = study.case.time
    assert time
    if time.dt and isinstance(time.dt[0], float | int):
        return time.dt[0]
    if recipe is None:
        return None
    if not recipe.h:
        raise CaseError(("time", "dt"), "must be a number, since mesh files have no size h to derive it from")
    if time.dt:
        return step_at(time.dt[0], recipe.h)
    order = time_order(study)
    if order is None:
        raise CaseError(("time", "dt"), 'with no scheme to derive it from, give the step, as in dt = "h/2"')
    # The error of the scheme then falls as fast as that of the elements.
    power = spatial_orders(study)[L2.name] / order
    return _time_scale(study) * math.pow(recipe.h / _length_of_domain(study), power)


@lru_cache(maxsize=64)
def _time_scale(study: Study) -> float:
    """The period of the exact solution, or with none of the data; or the final time if that is shorter."""
    case, coarsest = study.case, _recipes(study)[0]
    assert case.time and coarsest.h
    h = max(coarsest.h, _length_of_domain(study) / _SAMPLED_CELLS_ACROSS)
    mesh = replace(coarsest, h=h, cells="simplex", curved=False).build()
    centres = mesh.points[mesh.blocks[0].vertices].mean(axis=1)
    functions = list(study.known(mesh.dim).values())
    for data in () if functions else study.problem(mesh).fields.values():
        functions += filter(None, [data.source, *(side.value for side in data.boundary.values())])
    components = [Field((entry,), mesh.dim) for function in functions for entry in function.expressions]
    return min(case.time.end, *(period(component, centres, case.time.end) for component in components))


def _length_of_domain(study: Study) -> float:
    mesh = study.case.mesh
    if mesh.domain and mesh.domain in DOMAINS:
        return volume_of(mesh.domain, mesh.bounds) ** (1 / DOMAINS[mesh.domain])
    return _COARSEST_CELLS_ACROSS * max(mesh.h)


def _recipes(study: Study) -> list[Recipe]:
    case, mesh = study.case, study.case.mesh
    if case.is_ode:
        return [Recipe(INSTANT)]
    if mesh.files:
        recipes = [Recipe(resolve(case, file), renumber=mesh.renumber, joins=joins_of(case)) for file in mesh.files]
        return recipes + [replace(recipes[-1], refinements=n + 1) for n in range(mesh.refine or 0)]
    if not (mesh.domain and mesh.h):
        raise CaseError(("mesh",), 'give a domain and its sizes, such as h = ["1/4", "1/8", "1/16"], or files')
    cells = mesh.cells or ("tensor" if "Q" in study.element else "simplex")
    source = mesh.domain if mesh.domain in DOMAINS else resolve(case, mesh.domain)
    curved = study.options.get("geometry") == "curved"
    recipe = Recipe(
        source,
        None,
        mesh.kind == "structured",
        cells,
        curved,
        mesh.bounds,
        0,
        mesh.renumber,
        mesh.distortion,
        joins_of(case),
    )
    return [replace(recipe, h=h) for h in sorted(mesh.h, reverse=True)]


def _check_built_in(study: Study) -> None:
    with located(study.case):
        check_solvable(study.case)
        try:
            check_built_in(study.element.of_degree(max(study.case.study.degrees or [study.element.degree])))
        except InputError as error:
            raise CaseError(("study", "elements"), str(error)) from None


def check_size(study: Study, first: Mesh | None, here: bool) -> None:
    """Refuses a finest level that is too large, from the `first` mesh or from the volume of a built-in domain.

    Memory counts only if the built-in solver is to run `here`, on this machine.
    An equation or an element that it lacks is refused too.
    """
    if not study.case.solver:
        _check_built_in(study)
    levels = steps(study)
    coarse, fine = levels[0].recipe, levels[-1].recipe
    if coarse is None or fine is None:
        return
    if isinstance(fine.source, str) and fine.h:
        dim, tensor = DOMAINS[fine.source], fine.cells != "simplex"
        cells = estimated_cells(volume_of(fine.source, fine.bounds), dim, fine.h)
        if tensor:
            cells /= dim
    elif first:
        dim, tensor = first.dim, not first.blocks[-1].shape.is_simplex
        ratio = coarse.h / fine.h if coarse.h and fine.h else 2**fine.refinements
        cells = first.cell_count * min(ratio, _LARGEST_RATIO) ** dim
    else:
        return
    what = f"h = {fine.h:g}" if fine.h else "the finest level"
    with located(study.case):
        try:
            check_cells(cells, what)
            if here and not study.case.solver:
                degree = levels[-1].degree or study.element.degree
                needed = estimated_memory(cells, dim, degree, tensor, len(study.exact_components(dim)))
                check_memory(needed, f"{study.element} at {what}")
        except InputError as error:
            raise CaseError(("mesh", "h" if fine.h else "refine"), str(error)) from None
