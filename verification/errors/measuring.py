"""From what a solver gave to a level of the record."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...cases.derived.problem import Problem, has_coefficients
from ...cases.formulas.field import Field, gradient
from ...solver.fem.components import components_of, weighted
from ...solver.fem.solution import Solution, SolverError
from ...solver.meshes.geometry import geometry_basis, measures, patches
from ...solver.meshes.mesh import Mesh
from ..measures import ENERGY, LINF, NORMS
from ..outputs.layout import LaidOut, layout_of_mesh
from ..outputs.output import Components, Output, Reported, Scalar, as_point_values, functions_of, points_of
from ..outputs.precision import Reduced, finest, precision_of
from ..studies.field_scales import field_scales, flat_fields, points_inside
from ..studies.linearised import largest
from ..studies.study import Study
from ..studies.waves import discontinuity
from .by_field import joined
from .discrete_norms import MEAN_ERROR, discrete_level
from .measured import Measured
from .norms import error_norms, volume_of
from .pictures import error_map

_DATA_DIFFER = 1e-11
"""Two formulas that differ by less than this share of u differ by round-off."""
_MANY_CELLS = 3000
"""From so many cells on, the lowest rule samples u finely enough for its sizes."""
_OWN_ERRORS = "The solver reports its own errors."
_NUMBERS_ALONE = "The solver gives no solution, so only the quantities that it reports are judged."
_TIMES_SAMPLED = 100
_MEASURED_INFO = ("unknowns", "note", "precision")
"""The keys of `Solution.info` that have places of their own in a level."""


def measure(study: Study, solved: Sequence[tuple[Problem, Output]], given: Mesh | None) -> list[Measured]:
    """The levels for one output, or for several whose fields are functions in the same spaces.

    `given` is the mesh that the solver was given.
    """
    problem, first = solved[0]
    exacts = study.exacts(problem.dim)
    left_out = [] if isinstance(first, Reported) else [name for name in exacts if name not in first]
    exacts = {name: exact for name, exact in exacts.items() if name not in left_out}
    by_field = {name: _of_field(study, name, exact, solved, given) for name, exact in exacts.items()}
    levels = [joined(study, dict(zip(by_field, own, strict=True))) for own in zip(*by_field.values(), strict=True)]
    for level in levels if left_out else ():
        level.note = f"{level.note} Not computed, for lack of an equation: {', '.join(left_out)}.".strip()
    if isinstance(first, Reported):
        (level,) = levels
        level.errors, level.dofs, level.h = dict(first.norms), first.dofs, first.h or level.h
        level.self_measured, level.note = True, f"{_OWN_ERRORS if first.norms else _NUMBERS_ALONE} {first.note}".strip()
    return levels


def _of_field(
    study: Study, name: str, exact: Field, solved: Sequence[tuple[Problem, Output]], given: Mesh | None
) -> list[Measured]:
    """The levels as they would be if that field were the only one."""
    problem = solved[0][0]
    sizes = partial(_sizes, exact, has_coefficients(problem) and not study.case.fields, problem.axisymmetric)
    region = study.region(problem.dim)
    outputs = [(problem, output[name]) for problem, output in solved if not isinstance(output, Reported)]
    functions = [(problem, functions_of(components)) for problem, components in outputs]
    if not outputs:
        assert given
        levels = [_on_mesh(given, sizes(given), errors={})]
    elif first := functions[0][1]:
        levels = _of_functions(exact, functions, name, sizes(first[0].space.mesh), region)
    else:
        up_to_constant = problem.fields[name].up_to_constant
        levels = [discrete_level(as_point_values(outputs[0][1]), exact, up_to_constant, problem.axisymmetric, region)]
    for (problem, output), level in zip(solved, levels, strict=True):
        if None in [error for norm, error in level.errors.items() if norm != ENERGY.name]:
            raise SolverError(f"the error of {name} is not finite" if study.case.fields else "the error is not finite")
        level.dim = problem.dim
        if name in flat_fields(study, problem.dim):
            # The problems of one batch share their exact solution, and not their coefficients.
            scale = field_scales(replace(study, parameters=dict(problem.parameters)), _points_of(output, name, given))[
                name
            ]
            level.exact_norms |= {LINF.name: max(scale, level.exact_norms[LINF.name] or 0), "variation": scale}
        if problem.ode and problem.time and name in study.known(problem.dim):  # a final value may be near zero
            values = study.known(problem.dim)[name](t=np.linspace(0, problem.time.end, _TIMES_SAMPLED))
            level.exact_norms[LINF.name] = largest(values)
        if study.case.has_function:
            level.errors = {norm: own for norm, own in level.errors.items() if not NORMS[norm].derivatives}
        if study.refinement.changes_mesh:
            level.discontinuity = discontinuity(study, partial(_points_of, output, name, given), problem.dim)
        inferred = problem.fields[name].up_to_constant and study.case.unknowns[name].up_to_constant is None
        if not inferred:
            level.exact_norms.pop(MEAN_ERROR, None)
        if study.case.solver and not isinstance(output, Reported):
            level.precision = _precision(output[name])
        if given and given.sides:
            level.mesher, level.mesh_fingerprint = given.generator, given.fingerprint
        if given and name in study.known(problem.dim):
            level.boundary_degree = _boundary_degree(problem, name, exact, given, level.exact_norms.get(LINF.name) or 1)
    return levels


def _points_of(output: Output, name: str, given: Mesh | None) -> np.ndarray:
    """Some (dim, n) that sample the domain of that field."""
    if isinstance(output, Reported):
        assert given
        return points_inside(given)
    return points_of(output[name])


def _precision(components: Components) -> Reduced:
    """That of the most precise component: another may be constant, or have short values by nature, as x/2 has."""

    def of(own: Scalar) -> Reduced:
        stated = own.info.get("precision") if isinstance(own, Solution) else own.precision
        return stated or precision_of(own.values)

    varying = [own for own in components if np.ptp(own.values)]
    return finest(*map(of, varying or components))


def _boundary_degree(problem: Problem, name: str, exact: Field, mesh: Mesh, size: float) -> int | None:
    """The degree of the cells, if Dirichlet data belong to a true boundary that they miss between their vertices."""
    end = problem.time.end if problem.time else 0
    for side, condition in problem.fields[name].boundary.items():
        if condition.kind.fixes_all and condition.value.expressions != exact.expressions:
            for p in patches(mesh, 2, side):
                if np.abs(condition.value(*p.x, t=end) - exact(*p.x)).max() > _DATA_DIFFER * size:
                    return geometry_basis(mesh.blocks[p.block]).degree
    return None


def _of_functions(
    exact: Field,
    solved: Sequence[tuple[Problem, list[Solution]]],
    name: str,
    sizes: dict[str, float],
    region: Field | None,
) -> list[Measured]:
    mesh, levels = solved[0][1][0].space.mesh, []
    for (_, components), errors in zip(solved, error_norms(exact, solved, name, region), strict=True):
        info = {key: value for own in components for key, value in own.info.items() if key not in _MEASURED_INFO}
        laid_out = {"layout": components[0].layout} if isinstance(components[0], LaidOut) else {}
        own_sizes = sizes | {MEAN_ERROR: errors.mean}
        level = _on_mesh(mesh, own_sizes, errors=errors.norms, peak=errors.peak, solver=info, **laid_out)
        level.error_map = error_map(mesh, errors.by_cell)
        level.dofs = sum(own.info.get("unknowns", len(own.values)) for own in components)
        level.note = " ".join(dict.fromkeys(own.info["note"] for own in components if own.info.get("note")))
        levels.append(level)
    return levels


def _on_mesh(mesh: Mesh, sizes: dict[str, float], **facts: object) -> Measured:
    m = measures(mesh)
    counts = {"h": m.h, "quality": m.quality, "cells": mesh.cell_count, "vertices": len(mesh.points)}
    # Mesh files may refine one direction less than another, whichever solver works on them.
    if not (mesh.generator or "layout" in facts):
        facts["layout"] = mesh.shared("layout", lambda: layout_of_mesh(mesh))
    return Measured.model_validate({**counts, "mesh_fingerprint": mesh.fingerprint, "exact_norms": sizes, **facts})


def _sizes(exact: Field, with_hessian: bool, axisymmetric: bool, mesh: Mesh) -> dict[str, float]:
    """|u|_H², and the sizes of u's largest component and of the domain, from which the floor follows."""

    def compute() -> dict[str, float]:
        rule_degree = 8 if mesh.cell_count < _MANY_CELLS else 1
        squares, low, high = 0.0, math.inf, -math.inf
        with np.errstate(all="ignore"):
            for p in patches(mesh, rule_degree):
                if with_hessian:
                    hessian = gradient(gradient(exact))(*p.x)
                    squares += weighted(p, axisymmetric).integral((hessian**2).sum(axis=(0, 1)))
                u = components_of(exact, *p.x)
                low, high = np.fmin(low, u.min(axis=(1, 2))), np.fmax(high, u.max(axis=(1, 2)))
        sizes = {"H2semi": math.sqrt(squares)} if with_hessian else {}
        sizes |= {LINF.name: max(np.max(high), -np.min(low)), "variation": np.max(high - low)}
        return sizes | {"extent": np.ptp(mesh.points, axis=0).max(), "volume": volume_of(mesh, axisymmetric)}

    return mesh.shared(("sizes", exact, with_hessian, axisymmetric), compute)
