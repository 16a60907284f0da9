"""Arrays with no coordinates, which lie on the cells or the nodes of an even grid over a box."""

import warnings
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from ....cases.errors import InputError
from ....cases.loading import located
from ....cases.names import BOXES
from ....cases.text import read_text, without_fortran_exponents
from ....cases.values import CaseError
from ....solver.formats.mesh_files import MAX_MESH_BYTES
from ....solver.meshes.mesh import Mesh
from ....solver.meshes.raw_mesh import RawMesh
from ....solver.meshes.shapes import SHAPES
from ...studies.study import Study
from ..entries import MOST_COMPONENTS
from ..field_names import Sampled, Wanted, in_file
from .array_files import arrays_by_field, holds_arrays
from .array_formats import load_arrays

_SAME = 1e-9


def box_of(study: Study, given: Mesh | None) -> np.ndarray:
    """(direction, 2)"""
    solver, table = study.case.solver, study.case.mesh
    if solver and solver.bounds:
        return np.array(solver.bounds, dtype=float)
    if given:
        return np.transpose([given.points.min(axis=0), given.points.max(axis=0)])
    if table.domain not in BOXES:
        with located(study.case):
            raise CaseError(("solver", "grid"), "needs bounds, as in [[0, 1], [0, 2]], since the case has no mesh")
    return np.array(table.box, dtype=float)


def read_grids(path: Path, wanted: Collection[Wanted], dim: int) -> list[np.ndarray]:
    """For each field, its values (component, x, y, z). A text file holds one scalar, with a row for each x."""
    arrays = load_arrays(path).named if holds_arrays(path) else [("", _matrix(path))]
    with in_file(path):
        found = zip(wanted, arrays_by_field(arrays, wanted), strict=True)
        return [
            np.array(each.real_parts([part for _, own in named for part in _components(own, each, dim)]))
            for each, named in found
        ]


def _matrix(path: Path) -> np.ndarray:
    """A comma is the decimal mark beside semicolons, and else the only separator."""
    text = without_fortran_exponents(read_text(path, MAX_MESH_BYTES))
    lines = [line for line in text.splitlines() if line.strip() and line.lstrip()[0] not in "#%"]
    separator = next((own for own in ";," if lines and own in lines[0]), None)
    lines = [line.replace(",", ".") if separator == ";" else line for line in lines]
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = [line.rstrip().removesuffix(separator or "") for line in lines]
            return np.loadtxt(rows, comments=None, delimiter=separator, quotechar='"')
    except ValueError as error:
        raise InputError(f"{path}: with grid under [solver], it must hold nothing but the values: {error}") from None


def _components(array: np.ndarray, wanted: Wanted, dim: int) -> list[np.ndarray]:
    array = array if array.ndim == dim else np.squeeze(array)
    if array.ndim == dim:
        return [array]
    most = MOST_COMPONENTS if wanted.is_matrix else 3
    ends = [axis for axis in (0, -1) if array.ndim == dim + 1 and wanted.is_vector and array.shape[axis] <= most]
    if len(ends) != 1:
        raise InputError(
            f"an array of shape {array.shape} is no grid in {dim}D; give a pair of bounds for each of its indices"
        )
    return list(np.moveaxis(array, ends[0], 0))


def on_cells(values: np.ndarray, bounds: np.ndarray) -> tuple[RawMesh, np.ndarray]:
    """The mesh, and the values (component, cell)."""
    counts = np.add(values.shape[1:], 1)
    shape = SHAPES[("interval", "quadrilateral", "hexahedron")[len(bounds) - 1]]
    first = np.indices(values.shape[1:]).reshape(len(bounds), -1)
    nodes = [np.ravel_multi_index(tuple(first + corner[:, None]), counts) for corner in shape.vertices.astype(int)]
    return RawMesh(_points(bounds, counts), [(shape, np.transpose(nodes))]), values.reshape(len(values), -1)


def at_nodes(values: np.ndarray, bounds: np.ndarray, periodic: Collection[int]) -> list[Sampled]:
    """Across periodic sides, the last node has been left out unless it repeats the first."""
    for axis in periodic:
        first, last = values.take([0], axis + 1), values.take([-1], axis + 1)
        if np.abs(first - last).max() > _SAME * np.abs(values).max() or not np.ptp(values, axis + 1).any():
            values = np.concatenate([values, first], axis + 1)
    return [Sampled(_points(bounds, values.shape[1:]), own.ravel()) for own in values]


def _points(bounds: np.ndarray, counts: Iterable[int]) -> np.ndarray:
    axes = [np.linspace(low, high, count) for (low, high), count in zip(bounds, counts, strict=True)]
    return np.column_stack([x.ravel() for x in np.meshgrid(*axes, indexing="ij")])
