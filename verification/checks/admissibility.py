"""Checks of a study's data on its coarsest mesh, so that a bad case is not taken for a bad solver."""

import numpy as np
import sympy

from ...cases.derived.problem import (
    Problem,
    check_solvable,
    exact_solution,
    exact_solutions,
    has_coefficients,
    is_unanchored,
)
from ...cases.formulas.field import Field, evaluate, gradient, is_zero
from ...cases.formulas.grammar import COORDINATES, GRADIENT, START, UNKNOWN, Expr, at_time
from ...cases.loading import located
from ...cases.sections import DATA, Equation
from ...cases.values import CaseError, Place, to_formula
from ...solver.fem.coefficients import on_patch
from ...solver.fem.weak_form import weak_form
from ...solver.meshes.geometry import Patch, cell_patches, patches
from ...solver.meshes.mesh import Mesh
from ...solver.meshes.shapes import lattice
from ..studies.field_scales import field_scales, points_inside
from ..studies.obstacles import check_well_posed, place_of
from ..studies.study import Study
from .jumps import check_jumps
from .own_source import check_sources
from .periodicity import check_periodic

_DECAYED = 1e-6
"""A solution that has fallen to this share of its initial size is lost in the round-off of the early steps."""
_GROWS = 1 / 3
"""A formula that is as large as this power of 1/t at the start has no limit there."""
_SMALL_MESH = 5000
"""Up to this many cells, each is sampled at many points."""
_DATA_DIFFER = 1e-6
_ON_THE_AXIS = 1e-9
_CLEARLY_SIGNED = 1e-12
"""A smaller share of a denominator's size may have its sign from round-off."""


def check_study(study: Study, problem: Problem, mesh: Mesh, for_built_in: bool = True) -> None:
    """Raises `InputError` unless the data are finite, and a scalar diffusion is positive definite.

    If the case names no solver, the built-in one must be able to solve it, unless that is not asked for.
    """
    case, for_built_in = study.case, for_built_in and study.case.solver is None
    with located(case):
        if for_built_in:
            check_solvable(case, mesh.dim)
        if case.axisymmetric and mesh.points[:, 0].min() < -_ON_THE_AXIS * mesh.points[:, 0].max():
            raise CaseError(("coordinates",), "x is the radius, but the domain reaches x < 0")
        known, x = study.known(mesh.dim), points_inside(mesh)
        scales = field_scales(study, x)
        for name, exact in study.exacts(mesh.dim).items() if known else ():
            if not ((is_zero(exact) and scales.get(name)) or (case.is_ode and len(problem.fields) > 1)):
                _check_size(exact, problem.fields[name].initial, mesh, case.place(name, "exact"))
        must_be_unique = has_coefficients(problem) and (_is_a_table(study) or for_built_in)
        if must_be_unique and is_unanchored(problem) and not problem.up_to_constant:
            place = case.place(next(iter(problem.fields)), "boundary")
            raise CaseError(place, "with no Dirichlet or Robin side, this equation has a whole family of solutions")
        inside = list(patches(mesh, 6 if mesh.cell_count < _SMALL_MESH else 1))
        for t in np.linspace(0, case.time.end, 4) if case.time else [0]:
            for name in problem.fields:
                if known:
                    _check_field(study, problem, name, mesh, inside, float(t), scales.get(name, 0))
                else:
                    _check_data(study, problem, name, mesh, inside, float(t))
        check_periodic(study, mesh)
        _check_measures(study, x)
        if known:
            check_jumps(study, x)
            check_sources(study, x)
        if for_built_in and not case.is_ode:
            check_well_posed(study, problem, mesh)


def _check_measures(study: Study, x: np.ndarray) -> None:
    study.quantities(len(x))
    if (region := study.region(len(x))) and not region(*x).any():
        raise CaseError(("study", "region"), "holds no part of the domain")


def _is_a_table(study: Study) -> bool:
    return any(isinstance(table.equation, Equation) for table in study.case.unknowns.values())


def _check_size(exact: Field, initial: Field | None, mesh: Mesh, place: Place) -> None:
    if is_zero(exact):
        when, remedy = ("at the final time", "; choose another end") if initial else ("everywhere", "")
        raise CaseError(place, f"is zero {when}, which a solver that does nothing would get right{remedy}")
    if initial and not _size(initial, mesh) < _size(exact, mesh) / START**_GROWS:
        raise CaseError(place, "is not finite at t = 0")
    if initial and _size(exact, mesh) < _DECAYED * _size(initial, mesh):
        raise CaseError(place, "has decayed to nothing by the final time, where its errors would be round-off")


def _size(field: Field, mesh: Mesh) -> float:
    return max(np.abs(field(*p.x)).max() for p in patches(mesh, 4))


def why_not_unique(study: Study, problem: Problem, mesh: Mesh) -> str:
    """Why a sound solver may have found another solution of a steady problem than the exact one; or nothing."""
    if problem.time:
        return ""
    if problem.linearisation:
        exact = study.exact(mesh.dim)
        x, reach = next(patches(mesh, 1)).x, np.linspace(-2, 2, 17) * _size(exact, mesh)
        if any((problem.linearisation.lower_by_u(*x, u=u, grad=gradient(exact)(*x)) < 0).any() for u in reach):
            return (
                "The reaction term does not rise with u, so the equation may have several solutions, and the solver "
                "may have found another one. Choose a case in which it rises."
            )
    elif study.case.solver is None and not weak_form(problem).is_linear:
        return "These equations may have several solutions, and the solver has found another one. Choose a milder case."
    return ""


def at_solution(study: Study, field: Field, t: float) -> Field:
    """At the time `t`, and with the exact solution for u."""
    exact = exact_solution(study.case, study.parameters, field.dim).expressions[0]
    state = {UNKNOWN: exact} | {g: exact.diff(x) for g, x in zip(GRADIENT, COORDINATES[: field.dim], strict=False)}
    return _at_time(Field(tuple(e.xreplace(state) for e in field.expressions), field.dim, field.shape), t)


def _at_time(field: Field, t: float) -> Field:
    return Field(tuple(at_time(e, to_formula(t)) for e in field.expressions), field.dim, field.shape)


def _check_field(
    study: Study, problem: Problem, name: str, mesh: Mesh, inside: list[Patch], t: float, scale: float
) -> None:
    case, data = study.case, problem.fields[name]
    exact = _at_time(exact_solutions(case, study.parameters, mesh.dim)[name], t)
    place = case.place(name, "exact")
    vertices = cell_patches(mesh, lambda shape: lattice(shape, 1))
    # A formula such as curl(…) divides by the radius, where only its limit is finite.
    _check_finite(exact, inside if case.axisymmetric else [*inside, *vertices], place, "the exact solution")
    # A table of coefficients promises an elliptic equation. A written one may be anything.
    if has_coefficients(problem) and _is_a_table(study):
        _check_coefficients(study, problem, inside, t, case.place(name, "equation"))
    if data.source:
        _check_finite(_at_time(data.source, t), inside, place, "the source derived from it")
    size = scale + max(np.abs(own(*p.x)).max() for own in (exact, study.exacts(mesh.dim)[name]) for p in inside)
    for side, condition in data.boundary.items():
        along, value = list(patches(mesh, 4, side)), _at_time(condition.value, t)
        _check_finite(_at_time(condition.robin, t), along, case.place(name, "boundary", side), "the Robin coefficient")
        _check_finite(value, along, place, f'the boundary value on "{side}"')
        x = mesh.points[np.unique(mesh.sides[side].facets)].T
        if condition.kind.fixes_all and np.abs(value(*x) - exact(*x)).max() > _DATA_DIFFER * size:
            cause = "the data differ from the exact solution at the vertices of this side"
            raise CaseError(case.place(name, "boundary", side), cause)


def _check_data(study: Study, problem: Problem, name: str, mesh: Mesh, inside: list[Patch], t: float) -> None:
    """Those that a case with no exact solution gives."""
    case, data = study.case, problem.fields[name]
    if has_coefficients(problem) and _is_a_table(study) and not problem.linearisation:
        _check_coefficients(study, problem, inside, t, case.place(name, "equation"))
    for key in DATA:
        if datum := getattr(data, key):
            _check_finite(_at_time(datum, t), inside, case.place(name, key), "it")
    for side, condition in data.boundary.items():
        for datum in (condition.value, condition.robin):
            _check_finite(_at_time(datum, t), list(patches(mesh, 4, side)), case.place(name, "boundary", side), "it")


def _check_coefficients(study: Study, problem: Problem, inside: list[Patch], t: float, place: Place) -> None:
    for key in ("diffusion", "advection", "reaction"):
        _check_finite(at_solution(study, getattr(problem, key), t), inside, (*place, key), f"the {key}")
    for p in inside:
        a = on_patch(at_solution(study, problem.diffusion, t), p)
        lowest = np.linalg.eigvalsh((a + a.swapaxes(0, 1)).T).T[0] if a.ndim == 4 else a
        if (lowest <= 0).any():
            word = "positive definite" if a.ndim == 4 else "positive"
            raise CaseError((*place, "diffusion"), f"is not {word} at {place_of(p, lowest <= 0)}")


def _check_finite(field: Field, samples: list[Patch], place: Place, name: str) -> None:
    if any(e.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I) for e in field.expressions):
        raise CaseError(place, f"{name} is not a finite real number with these parameters")
    for p in samples:
        for values in evaluate(field, p.x, normal=p.normal):
            if not np.isfinite(values).all():
                raise CaseError(place, f"{name} is not finite at {place_of(p, ~np.isfinite(values))}")
    for entry in field.expressions:
        if not entry.has(sympy.Piecewise):
            _check_poles(entry, field.dim, samples, place, name)


def _check_poles(entry: Expr, dim: int, samples: list[Patch], place: Place, name: str) -> None:
    """A pole falls between any samples, but shows as a denominator that changes sign."""
    denominators = [power.base for power in entry.atoms(sympy.Pow) if power.exp.is_negative]
    denominators += [sympy.cos(tangent.args[0]) for tangent in entry.atoms(sympy.tan)]
    for denominator in denominators:
        if denominator.is_number:
            continue
        values = [on_patch(Field((denominator,), dim), p) for p in samples]
        low, high = min(v.min() for v in values), max(v.max() for v in values)
        if min(-low, high) > _CLEARLY_SIGNED * (high - low):
            p, v = min(zip(samples, values, strict=True), key=lambda pair: np.abs(pair[1]).min())
            near = place_of(p, np.abs(v) == np.abs(v).min())
            raise CaseError(place, f"{name} is not finite where {denominator} = 0, near {near}")
