"""What the record keeps so that a report can show the problem, a mesh and the error without solving."""

import base64
from typing import Any

import numpy as np
import sympy

from ...cases.case import Case, given_data, written_equation, written_source
from ...cases.derived.problem import Problem, exact_solution, has_coefficients
from ...cases.derived.system import system_of
from ...cases.formulas.field import Field, is_zero
from ...cases.formulas.grammar import IMAGINARY_UNIT, spelt, symbol
from ...cases.sections import DATA_KEYS, Equation
from ...cases.values import Place
from ...solver.meshes.geometry import block_nodes, measures
from ...solver.meshes.mesh import Mesh, in_space
from ..record import ErrorMap, FieldStatement, Statement
from ..studies.study import Study

_MOST_POLYGONS = 2500
_MOST_PIXELS = 64
_LONGEST_FORMULA = 400
_CANVAS = 999
"""The largest coordinate of a polygon: the record allows three digits."""
_BAR_HEIGHT = 60
"""Of the box that shows a cell in 1D."""
_VIEW = np.array([[0.5, 0.866, 0], [-0.37, 0.21, 0.9], [0.78, -0.45, 0.43]])
"""Rightward, upward, and toward the eye."""


def statement(study: Study, problem: Problem) -> Statement:
    if has_coefficients(problem) and _is_table(study.case):
        return _coefficients(study, problem)
    return _system(study, {name: _on_mesh(study.case, problem, name) for name in study.case.unknowns})


def statement_without_mesh(study: Study) -> Statement | None:
    """For stored solutions, with the sides as the case names them. A table of coefficients has none."""
    case = study.case
    return None if _is_table(case) else _system(study, {name: _as_written(case, name) for name in case.unknowns})


def _is_table(case: Case) -> bool:
    return not case.fields and isinstance(case.equation, Equation) and case.has_exact


def _system(study: Study, fields: dict[str, FieldStatement]) -> Statement:
    case = study.case
    return Statement(
        formulas={},
        fields=fields,
        definitions={name: spelt(formula) for name, formula in case.define.items()},
        parameters=dict(study.parameters),
        coordinates=case.coordinates,
        end=case.time.end if case.time else None,
    )


def _as_written(case: Case, name: str) -> FieldStatement:
    table, equation = case.unknowns[name], written_equation(case, name)
    own = table.exact_function
    function = {"exact": getattr(own, "__name__", str(own))} if own else {}
    return FieldStatement(
        exact=spelt(table.exact) if case.has_exact else "",
        source=None if case.has_exact or equation is None else spelt(written_source(case, name)),
        data={}
        if case.has_exact
        else function | {_datum_name(place): spelt(e) for place, e in given_data(case, name) if place[-1] != "source"},
        equation=None if equation is None else spelt(equation),
        boundary={side: rule.kind for side, rule in table.boundary.items()},
        robin={side: spelt(rule.robin) for side, rule in table.boundary.items() if rule.kind.has_coefficient},
        up_to_constant=bool(table.up_to_constant),
    )


def _datum_name(place: Place) -> str:
    """A side, or a key such as "initial"."""
    return str(place[-2] if place[-1] in DATA_KEYS else place[-1])


def _on_mesh(case: Case, problem: Problem, name: str) -> FieldStatement:
    system, data, written = system_of(case, problem.dim), problem.fields[name], _as_written(case, name)
    # Every field is offered Dirichlet data. Those of a pressure, or of a field that is only measured, are no condition.
    is_constraint = not system.has_flux(name) and any(map(system.has_flux, system.equations))
    is_asked = any(rule.kind.has_data for rule in case.unknowns[name].boundary.values())
    is_offered = (written.equation is None or is_constraint or data.up_to_constant) and not is_asked
    conditions = {side: own for side, own in data.boundary.items() if not (is_offered and own.kind.has_data)}
    return FieldStatement(
        exact=written.exact,
        equation=written.equation,
        source=written.source,
        data=written.data,
        boundary={side: condition.kind for side, condition in conditions.items()},
        robin={side: _spelt_scalar(c.robin) for side, c in conditions.items() if c.kind.has_coefficient},
        up_to_constant=data.up_to_constant,
    )


def _spelt_scalar(field: Field) -> str:
    real, imaginary, *_ = (*field.expressions, 0)
    return spelt(real + symbol(IMAGINARY_UNIT) * imaginary)


def _coefficients(study: Study, problem: Problem) -> Statement:
    fields = {"exact": exact_solution(study.case, study.parameters, problem.dim), "source": problem.source}
    fields |= {name: getattr(problem, name) for name in ("diffusion", "advection", "reaction")}
    formulas: dict[str, Any] = {}
    for name, field in fields.items():
        texts = _source_texts(field) if name == "source" else _texts(field)
        if texts:
            rows_and_columns = (*field.shape, 1, 1)[:2]
            formulas[name] = np.reshape(texts, rows_and_columns).tolist()
    boundary = {name: condition.kind.value for name, condition in problem.boundary.items()}
    return Statement(formulas=formulas, boundary=boundary, time_order=problem.time.order if problem.time else 0)


def _texts(field: Field) -> list[str]:
    """A term that is zero is not shown."""
    return [] if is_zero(field) else [spelt(e) for e in field.expressions]


def _source_texts(source: Field) -> list[str]:
    """A derived source is not shown if it is too long to read. Counting its operations spares spelling it out."""
    if sympy.count_ops(source.expressions[0]) >= _LONGEST_FORMULA:
        return []
    texts = [spelt(e) for e in source.expressions]
    return texts if len(texts[0]) < _LONGEST_FORMULA else []


def mesh_picture(mesh: Mesh) -> list[str]:
    """Polygons "x,y x,y …" within 0 to 999, in the order of painting. In 3D they are the boundary's facets."""
    if mesh.dim == 3:
        cells, points = [side.facets for side in mesh.sides.values()], mesh.points @ _VIEW.T
    else:
        cells, points = [block.vertices for block in mesh.blocks], in_space(mesh.points)
    if sum(map(len, cells)) > _MOST_POLYGONS:
        return []
    flat = points[:, :2]
    xy = np.rint((flat - flat.min(axis=0)) * _CANVAS / np.ptp(flat, axis=0).max()).astype(int)
    xy[:, 1] = xy[:, 1].max() - xy[:, 1]
    polygons = sorted((cell for part in cells for cell in part), key=lambda cell: points[cell, 2].mean())
    if mesh.dim == 1:
        return [f"{a},0 {b},0 {b},{_BAR_HEIGHT} {a},{_BAR_HEIGHT}" for a, b in xy[polygons, 0].tolist()]
    return [" ".join(f"{x},{y}" for x, y in xy[cell].tolist()) for cell in polygons]


def error_map(mesh: Mesh, by_cell: list[np.ndarray]) -> ErrorMap | None:
    """The largest error of the cells whose centres fall into each pixel of the x-y plane."""

    def pixels() -> tuple[Any, list[int], np.ndarray, np.ndarray]:
        """The pixel of each cell, the numbers of columns and rows, and the corners of the map."""
        low, extent = mesh.points.min(axis=0)[:2], np.ptp(mesh.points, axis=0)[:2]
        width = max(extent.max() / _MOST_PIXELS, measures(mesh).h * (0.5 if mesh.dim == 3 else 1))
        counts = np.maximum(1, extent // width).astype(int)
        centres = np.hstack([block_nodes(mesh, index)[:2].mean(axis=1) for index in range(len(mesh.blocks))])
        index = np.clip(((centres.T - low) / extent * counts).astype(int), 0, counts - 1)
        pixel_of_cell = np.ravel_multi_index(tuple(index.T[::-1]), counts[::-1])
        columns_and_rows = [*counts.tolist(), 1][:2]  # one row in 1D
        return pixel_of_cell, columns_and_rows, low, low + extent

    index, (columns, rows), low, high = mesh.shared("pixels", pixels)
    largest = np.full(rows * columns, -1.0)
    np.maximum.at(largest, index, np.concatenate(by_cell))
    if not 0 < largest.max() < np.inf:
        return None
    values = np.where(largest < 0, 0, 1 + np.rint(254 * largest / largest.max())).astype(np.uint8)
    encoded = base64.b64encode(values.tobytes()).decode()
    return ErrorMap(columns=columns, rows=rows, low=low.tolist(), high=high.tolist(), values=encoded)
