"""A solution and its error as VTU, for ParaView."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.formulas.field import Field
from ...solver.fem.components import components_of
from ...solver.fem.solution import Solution
from ...solver.fem.space import lagrange_space
from ...solver.formats.meshio_files import MESHIO_TYPES
from ...solver.meshes.mesh import in_space
from ...solver.meshes.refinement import refine_mesh
from ..outputs.output import Fields, as_point_values, functions_of, nodal_values_in
from ..studies.study import Study


@dataclass(frozen=True)
class _Piece:
    """A mesh or a set of points, with the computed and the exact values (component, point) of the fields on it."""

    points: np.ndarray
    cells: list[tuple[str, np.ndarray]]
    fields: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)


def vtu(fields: Fields, study: Study, dim: int) -> bytes | None:
    """None if no field is a function. Fields on different meshes or points are NaN where they have no values."""
    import meshio

    exacts = study.exacts(dim)
    pieces = list(_on_meshes(fields, exacts))
    if not pieces:
        return None
    pieces += _at_points(fields, exacts, study.case.axisymmetric)
    points = in_space(np.concatenate([piece.points for piece in pieces]))
    cells: Any = []
    data, start = {}, 0
    for piece in pieces:
        cells += [(kind, start + vertices) for kind, vertices in piece.cells]
        for name, (computed, u) in piece.fields.items():
            labels = (name, f"{name}.exact", f"{name}.error") if study.case.fields else ("solution", "exact", "error")
            arrays = (computed, u, u - computed) if name in study.known(dim) else (computed,)
            for label, values in zip(labels, arrays, strict=False):
                is_vector = len(exacts[name].shape) == 1 and not exacts[name].is_complex
                rows = in_space(values.T) if is_vector else np.squeeze(values).T
                whole = data.setdefault(label, np.full((len(points), *rows.shape[1:]), np.nan))
                whole[start : start + len(rows)] = rows
        start += len(piece.points)
    with tempfile.TemporaryDirectory() as folder:
        meshio.Mesh(points, cells, data).write(Path(folder, "u.vtu"))
        return Path(folder, "u.vtu").read_bytes()


def _on_meshes(fields: Fields, exacts: dict[str, Field]) -> Iterator[_Piece]:
    """Above degree 1 each cell is split once, so that the values at the midpoints show."""
    by_mesh: dict[str, dict[str, list[Solution]]] = defaultdict(dict)
    for name, components in fields.items():
        if functions := functions_of(components):
            by_mesh[functions[0].space.mesh.fingerprint][name] = functions
    for group in by_mesh.values():
        spaces = [functions[0].space for functions in group.values()]
        space = lagrange_space(spaces[0].mesh, min(2, max(space.degree for space in spaces)))
        shown = refine_mesh(space.mesh) if space.degree > 1 else space.mesh
        piece = _Piece(shown.points, [(MESHIO_TYPES[block.shape.name], block.vertices) for block in shown.blocks])
        for name, functions in group.items():
            computed = np.array([nodal_values_in(space, function) for function in functions])
            piece.fields[name] = computed, components_of(exacts[name], *space.points.T)
        yield piece


def _at_points(fields: Fields, exacts: dict[str, Field], axisymmetric: bool) -> list[_Piece]:
    pieces = []
    for name, components in fields.items():
        if functions_of(components):
            continue
        piece, scalars = None, as_point_values(components)
        for i, own in enumerate(scalars):
            if piece is None or not np.array_equal(piece.points, own.places.T):
                computed, u = np.full((2, len(scalars), len(own.values)), np.nan)
                piece = _Piece(own.places.T, [("vertex", np.arange(len(own.values))[:, None])], {name: (computed, u)})
                pieces.append(piece)
            computed, u = piece.fields[name]
            computed[i], u[i] = own.values, own.exact_values(exacts[name], i, axisymmetric)
    return pieces
