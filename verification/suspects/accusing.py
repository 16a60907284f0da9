"""From what a solver gave on its finest levels to a study's suspects, which explain its verdict and never change it."""

from collections.abc import Sequence

import numpy as np

from ...cases.derived.problem import Problem
from ...cases.derived.system import system_of
from ...solver.exchange.writing import gets_fluxes
from ...solver.fem.solution import Solution
from ...solver.meshes.mesh import Mesh, grid_lines
from ..measures import ITERATION, L2, LINF
from ..outputs.output import mesh_around
from ..record import Level, Status, StudyResult, Suspect
from ..studies.study import Study
from .dirichlet import VERTICES_ALONE, dirichlet_suspects
from .error_shapes import error_shapes
from .fitting import Fit, Measured, best_fits, inverse_fits
from .moments import Moments, Trial
from .parameters import parameter_fits
from .sentences import NONE_FITS, Findings, accusation, shape_sentences
from .terms import DIRICHLET, Rank, Terms
from .trials import Snapshots, continuous_fields, galerkin_trial, smoothed_trial

_CONSTANT_ALONE = 0.9
"""As an expected order, this lets off every fault that vanishes with h."""
_SOUND_INSIDE = 0.1
_BLOWN_UP, _SINGULAR = 100, 1e10
"""Errors of so many times the solution are those of an unstable scheme, and of a singular matrix."""


def accuse(study: Study, result: StudyResult, levels: Sequence[tuple[Level, Snapshots]], first: Mesh | None) -> None:
    """Gives the result its suspects, and their sentence as the first line of its message.

    `levels` end with the finest. `first` is the coarsest mesh that the solver was given, if it ran.
    """
    if _has_blown_up(result.levels[-1], _BLOWN_UP if study.case.time else _SINGULAR):
        return
    found = _setting(study, [solved for _, solved in levels], first)
    if found is None:
        return
    terms, trials, has_true_sides = found
    sizes, findings, shapes = [level.h for level, _ in levels], [], []
    system = system_of(study.case, terms.problem.dim)
    for name in terms.by_field:
        part = study.of_field(name)
        own = result.orders.get(L2.of(part.field))
        expected = own.expected if own else max(order.expected for order in result.orders.values())
        expected = expected or _CONSTANT_ALONE  # a study in the degree expects no order
        moments = [Moments(terms, name, trial) for trial in trials]
        measured = [Measured(h, own.columns) for h, own in zip(sizes, moments, strict=True)]
        parameters = list(parameter_fits(terms, name, moments, measured))
        # In time, the error of a scheme looks like a factor of 1 + Ch on almost any term.
        fits = best_fits(measured, _CONSTANT_ALONE if study.case.time else expected, parameters)
        fits += list(inverse_fits(fits, measured[-1]))
        if system.has_flux(name) and has_true_sides:
            finest, norm = result.levels[-1], LINF.of(part.field)
            largest = finest.errors.get(norm) or np.inf
            # A polynomial that is fitted to the error misses it most on the sides.
            allowed = _CONSTANT_ALONE if trials[-1].is_fitted else expected
            on_sides = dirichlet_suspects(terms, name, trials, sizes, largest, allowed)
            # Where the inside is as wrong, a side that is merely not met is a symptom.
            share = largest / (finest.exact_norms.get(norm) or largest)
            is_sound_inside = fits or np.linalg.norm(measured[-1].residual) < _SOUND_INSIDE * share * measured[-1].size
            findings += [[[own]] for own in on_sides if is_sound_inside or _is_specific(own)]
        findings.append([_suspects(name, fit) for fit in fits])
        shapes += error_shapes(terms, name, trials, sizes)
    # In doubt, a factor that tends to 1 may be a method's own error, which has not yet settled to its order.
    if result.status != Status.FAIL:
        findings = [[own for own in equals if _is_steady(own[0])] for equals in findings]
    findings = [equals for equals in findings if equals]
    if findings or shapes:
        result.suspects, sentence = _told(findings, shapes, bool(study.case.fields))
        result.message = f"{sentence}\n{result.message}"
    elif result.status == Status.FAIL and not all(
        own.status.ok for norm, own in result.orders.items() if norm != ITERATION
    ):
        result.notes.append(NONE_FITS)


def _told(findings: Findings, shapes: list[Suspect], with_fields: bool) -> tuple[list[Suspect], str]:
    """Where a term explains the solution, the shape of the error is its effect. Otherwise that shape is the lead."""
    suspects = [suspect for equals in findings for together in equals for suspect in together]
    causes, effects = [accusation(findings, with_fields)] if findings else [], shape_sentences(shapes)
    if not suspects or any(own.term == DIRICHLET for own in suspects):
        return shapes + suspects, " ".join(effects + causes)
    explained = {own.field for own in suspects}
    return suspects + [own for own in shapes if own.field not in explained], " ".join(causes + effects)


def _is_steady(suspect: Suspect) -> bool:
    return suspect.order is None and (suspect.factor is not None or suspect.value is not None)


def _is_specific(on_side: Suspect) -> bool:
    return on_side.part == VERTICES_ALONE or (on_side.factor is not None and on_side.order is None)


def _has_blown_up(level: Level, factor: float) -> bool:
    """Then the data are negligible, and differences in time say nothing of the derivatives."""
    sizes = {norm: size for norm, size in level.exact_norms.items() if norm.endswith(LINF.name) and size}
    return any((level.errors.get(norm) or 0) > factor * size for norm, size in sizes.items())


def _suspects(name: str, fit: Fit) -> list[Suspect]:
    if fit.value is not None:
        return [Suspect(term=fit.terms[0].name, field=name, value=fit.value, explained=1 - fit.left_over)]
    suspects = []
    for group, factor in zip(fit.guess, fit.factors, strict=True):
        for term in group:
            own = Suspect(term=term.name, field=name, side=term.side, explained=1 - fit.left_over, part=term.part)
            own.factor, own.order = None if term.rank == Rank.SLIP else factor, fit.order
            own.within = term.whole.name if term.rank == Rank.INNER else None
            suspects.append(own)
    return suspects


def _setting(study: Study, levels: Sequence[Snapshots], first: Mesh | None) -> tuple[Terms, list[Trial], bool] | None:
    """The terms, each level's solution, and whether the sides of their mesh are those of the domain.

    None for points with no mesh and no grid, which do not tell where the domain is.
    """
    own = next(iter(levels[0].fields[0].values()))[0]
    mesh = first or (own.space.mesh if isinstance(own, Solution) else own.cells)
    problem, has_true_sides = mesh and study.problem(mesh), mesh is not None
    if mesh is None and not isinstance(own, Solution) and grid_lines(own.points) and not own.axes:
        mesh = mesh_around(levels[0].fields[0])
        problem = mesh and _inside_alone(study, mesh)
    if mesh and not gets_fluxes(study.case):
        problem, has_true_sides = _inside_alone(study, mesh), False
    if mesh is None or problem is None:
        return None
    terms = Terms(study, problem)
    continuous = [continuous_fields(terms, solved) for solved in levels]
    functions = [solved for solved in continuous if solved and _has_sides_of(solved, mesh)]
    if len(functions) == len(levels):
        return terms, [galerkin_trial(terms, solved) for solved in functions], has_true_sides
    return terms, [smoothed_trial(terms, solved, mesh) for solved in levels], has_true_sides


def _has_sides_of(solved: Snapshots, mesh: Mesh) -> bool:
    own = next(iter(solved.fields[0].values()))[0]
    return isinstance(own, Solution) and own.space.mesh.sides.keys() == mesh.sides.keys()


def _inside_alone(study: Study, box: Mesh) -> Problem:
    """With Dirichlet sides all around. Points at the centres of cells do not reach the true sides."""
    case = study.case
    fields = {name: table.model_copy(update={"boundary": {}}) for name, table in case.fields.items()}
    return Study(
        case.model_copy(update={"boundary": {}, "fields": fields}), study.element, study.parameters, {}
    ).problem(box)
