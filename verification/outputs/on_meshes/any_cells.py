"""A field on prisms, pyramids, polygons or polyhedra: values at points, unless one layer makes a plane mesh."""

import math
from collections.abc import Sequence

import numpy as np

from ....cases.errors import InputError
from ....solver.fem.locating import nearest
from ....solver.meshes.mesh import constant_axes
from ....solver.meshes.raw_mesh import RawMesh
from ....solver.meshes.shapes import SHAPES
from ...studies.study import Study
from ..layout import Layout
from ..output import Components, finite
from ..point_values import PointValues, holds_averages
from ..precision import precision_of, rounding

_LEVEL = 1e-6
"""Of the thickness of a layer."""
_SHAPES = {3: SHAPES["triangle"], 4: SHAPES["quadrilateral"]}


def layer_axis(raw: RawMesh, idle: Sequence[int]) -> int | None:
    """An idle coordinate along which the mesh is flat, or every cell reaches from its bottom to its top."""
    assert raw.polytopes
    for axis in reversed([axis for axis in idle if axis < raw.points.shape[1]]):
        x = raw.points[:, axis]
        if constant_axes(raw.points.T)[axis] or (np.minimum(x - x.min(), x.max() - x) <= _LEVEL * np.ptp(x)).all():
            return axis
    return None


def as_plane(raw: RawMesh, values: np.ndarray, on_cells: bool, axis: int) -> tuple[RawMesh, np.ndarray] | None:
    """The lower faces of one layer of prisms and hexahedra, with the values in their order. None for other cells."""
    cells, x = raw.polytopes, raw.points[:, axis]
    assert cells
    is_low = (x < x.min() + np.ptp(x) / 2)[cells.connectivity]
    counts, sizes = np.bincount(cells.owners, is_low, len(cells.volumes)).astype(int), np.diff(cells.offsets)
    if cells.dim != 3 or not set(counts.tolist()) <= _SHAPES.keys() or (sizes != 2 * counts).any():
        return None
    blocks, order, plane = [], [], np.delete(raw.points, axis, axis=1)
    for count in np.unique(counts).tolist():
        nodes = cells.connectivity[is_low & (counts == count)[cells.owners]].reshape(-1, count)
        a, b = np.moveaxis(plane[nodes] - plane[nodes].mean(axis=1, keepdims=True), -1, 0)
        blocks.append((_SHAPES[count], np.take_along_axis(nodes, np.arctan2(b, a).argsort(axis=1), axis=1)))
        order.append(np.flatnonzero(counts == count))
    if not on_cells and not _same_on_both_faces(plane, values):
        return None
    flat = raw.points.copy()
    flat[:, axis] = x.min()
    return RawMesh(flat, blocks), values[:, np.concatenate(order)] if on_cells else values


def _same_on_both_faces(plane: np.ndarray, values: np.ndarray) -> bool:
    twins = nearest(plane, plane, 2)[1]
    return bool(np.abs(np.diff(values[:, twins])).max() <= rounding(values, precision_of(values)))


def at_points_of(raw: RawMesh, values: np.ndarray, on_cells: bool, axis: int | None, study: Study) -> Components:
    """At the centroids; or at the nodes, among which each cell shares its volume."""
    cells = raw.polytopes
    assert cells
    if holds_averages(study):
        raise InputError(
            f"averages are not supported on cells of type {cells.kind}; without that key, the centroids stand in"
        )
    kept = [d for d in range(raw.points.shape[1]) if d != axis]
    if len(kept) > (cells.dim if axis is None or constant_axes(raw.points.T)[axis] else cells.dim - 1):
        raise InputError(f"its cells are {cells.dim}-dimensional but do not lie in a plane; surfaces are not supported")
    thickness = [float(np.ptp(raw.points[:, d])) if d == axis else None for d in range(raw.points.shape[1])]
    volumes = cells.volumes / math.prod(filter(None, thickness))
    extents = np.transpose([high - low for low, high in (cells.ranges(raw.points[:, d]) for d in kept)])
    widths = np.sqrt(np.average(extents**2, axis=0, weights=volumes)).tolist()
    layout = Layout(
        widths,
        sorted(widths),
        thickness if axis is not None else [],
        cells=len(volumes),
        irregular=True,
        on_cells=on_cells,
    )
    # The diagonal of a cube of the mean volume. Polyhedra differ so much in size that the largest would mislead.
    h = math.sqrt(len(kept)) * float(volumes.mean()) ** (1 / len(kept))
    points, weights = cells.centres[:, kept], volumes
    if not on_cells:
        weights = np.bincount(cells.connectivity, (volumes / np.diff(cells.offsets))[cells.owners], len(raw.points))
        points, values, weights = raw.points[weights > 0][:, kept], values[:, weights > 0], weights[weights > 0]
    axes, precision = tuple(kept) if kept[-1] >= len(kept) else None, precision_of(finite(values))
    return [PointValues(points, own, weights, h, None, layout, precision, axes) for own in finite(values)]
