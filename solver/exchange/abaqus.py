"""Abaqus and CalculiX: the mesh, and the data at its nodes, as files for *INCLUDE.

meshio's writer has no surfaces, and numbers that are longer than the 20 characters which CalculiX reads.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import sympy

from ...cases.derived.problem import FieldData, Problem
from ...cases.errors import InputError
from ...cases.formulas.field import Field, depends_on
from ...cases.formulas.grammar import COORDINATES, TIME
from ..fem import forms
from ..fem.components import components_of
from ..meshes.mesh import in_space
from .numbered import Numbered, plain_names

NUMBER = "%.13g"
_FACES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "012 031 132 230",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}
_ENTRIES_A_LINE = 16
_TEMPERATURE = 11
"""The number of its degree of freedom."""


def write_abaqus(given: Numbered, folder: Path) -> Path:
    """In 2D the cells are in plane strain, or axisymmetric."""
    mesh, path, first = given.mesh, folder / "mesh.inp", 1
    family = "CAX" if given.axisymmetric else {2: "CPE", 3: "C3D"}[mesh.dim]
    lines = ["*NODE, NSET=NALL", *_rows(np.arange(len(given.points)), in_space(given.points))]
    for _, nodes in given.blocks():
        lines.append(f"*ELEMENT, TYPE={family}{nodes.shape[1]}, ELSET=EALL")
        for row in np.column_stack([first + np.arange(len(nodes)), nodes + 1]).tolist():
            starts = range(0, len(row), _ENTRIES_A_LINE)
            lines.append(",\n".join(", ".join(map(str, row[start : start + _ENTRIES_A_LINE])) for start in starts))
        first += len(nodes)
    for name, word in plain_names(["NALL", "EALL", *mesh.sides]).items():
        if side := mesh.sides.get(name):
            lines += [f"*NSET, NSET={word}", *(f"{node}," for node in given.nodes_on(name) + 1)]
            lines += [f"*SURFACE, NAME=S{word}, TYPE=ELEMENT", *(f"{c}, S{f}" for c, f in given.faces(side, _FACES))]
    path.write_text("\n".join(lines) + "\n")
    return path


def _rows(nodes: np.ndarray, values: np.ndarray, *between: object) -> list[str]:
    rows = np.reshape(values, (len(nodes), -1)).tolist()
    return [
        ", ".join(map(str, [node + 1, *between, *(NUMBER % v for v in row)]))
        for node, row in zip(nodes, rows, strict=True)
    ]


def write_abaqus_data(given: Numbered, problem: Problem, _exacts: Mapping[str, Field], folder: Path) -> None:
    """boundary.inp, loads.inp and initial.inp. A vector is the displacement, and a scalar the temperature."""
    files: dict[str, list[str]] = {"boundary": [], "loads": [], "initial": []}
    solved = {name: data for name, data in problem.fields.items() if data.source}
    shapes = [data.shape for data in solved.values()]
    if len(set(shapes)) < len(shapes) or any(len(shape) > 1 for shape in shapes):
        raise InputError("abaqus takes one vector and one scalar at the most, as a displacement and a temperature")
    for name, data in solved.items():
        _check(name, data)
        numbers = range(1, given.mesh.dim + 1) if data.shape else [_TEMPERATURE]
        for row, number in enumerate(numbers):
            files["boundary"] += _boundary(given, data, row, number)
            files["loads"] += ["*CLOAD" if data.shape else "*CFLUX", *_loads(given, problem, data, row, number)]
        files["initial"] += _initial(given, data)
    for name, lines in files.items():
        (folder / f"{name}.inp").write_text("\n".join(lines or ["** none"]) + "\n")


def _check(name: str, data: FieldData) -> None:
    for side, condition in data.boundary.items():
        if condition.kind.has_coefficient or not condition.kind.has_data:
            raise InputError(f'abaqus has no data for the {condition.kind} side "{side}" of {name}')
    for field in [data.source, *(condition.value for condition in data.boundary.values())]:
        if field and (depends_on(field, TIME) or field.is_complex):
            raise InputError(
                f"abaqus takes real sources and boundary data that stay the same in time, and those of {name} are not"
            )


def _boundary(given: Numbered, data: FieldData, row: int, number: int) -> list[str]:
    values = np.full(len(given.points), np.nan)
    for side, condition in data.boundary.items():
        if condition.fixes(row):
            nodes = given.nodes_on(side)
            values[nodes] = Field((condition.value.expressions[row],), given.mesh.dim)(*given.points[nodes].T)
    nodes = np.flatnonzero(~np.isnan(values))
    return ["*BOUNDARY", *_rows(nodes, values[nodes], number, number)] if nodes.size else []


def _loads(given: Numbered, problem: Problem, data: FieldData, row: int, number: int) -> list[str]:
    """Consistent ones: the integrals of the source and of the fluxes against each node's basis function."""
    weight = 2 * sympy.pi * COORDINATES[0] if problem.axisymmetric else 1
    densities = {side: own.value for side, own in data.boundary.items() if own.gives_flux(row)} | {None: data.source}
    terms = [
        forms.form(Field((weight * own.expressions[row],), problem.dim), side=side)
        for side, own in densities.items()
        if own
    ]
    loads = given.loads(forms.vector(given.space, sum(terms, ())))
    return _rows(np.arange(len(loads)), loads, number)


def _initial(given: Numbered, data: FieldData) -> list[str]:
    lines, nodes = [], np.arange(len(given.points))
    kinds = (
        {"DISPLACEMENT": data.initial, "VELOCITY": data.initial_velocity}
        if data.shape
        else {"TEMPERATURE": data.initial}
    )
    for kind, field in kinds.items():
        if field:
            lines.append(f"*INITIAL CONDITIONS, TYPE={kind}")
            for number, values in enumerate(components_of(field, *given.points.T), 1):
                lines += _rows(nodes, values, *([number] if data.shape else []))
    return lines
