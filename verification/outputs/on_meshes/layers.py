"""Meshes that are one cell thick, or flat, along a coordinate: they stand for a mesh of lower dimension."""

from dataclasses import replace

import numpy as np

from ....solver.meshes.mesh import constant_axes
from ....solver.meshes.raw_mesh import RawMesh
from ....solver.meshes.shapes import SHAPES, Shape

_FACE_OF = {"hexahedron": "quadrilateral", "quadrilateral": "interval"}
_LEVEL = 1e-6
"""The share of a cell's width by which the points of a flat face may stray."""


def flattened(
    raw: RawMesh, values: np.ndarray | None, constant: list[int], tolerance: float
) -> tuple[RawMesh, list[float | None]]:
    """The mesh without its thin coordinates, and the thickness along each coordinate, or None where it is kept.

    Only the coordinates along which the exact solution is `constant` can go. `values` at the points, if any, must
    agree within the `tolerance` on both faces of a layer, since one face is dropped.
    Points and cells keep their numbers.
    """
    thickness: list[float | None] = [None] * raw.points.shape[1]
    for axis in sorted(constant, reverse=True):
        if axis >= len(thickness) or thickness.count(None) == 1:
            continue
        x = raw.points[:, axis]
        if constant_axes(raw.points.T)[axis]:
            thickness[axis] = 0
            continue
        faces = [_lower_faces(raw.points, shape, nodes, axis, values, tolerance) for shape, nodes in raw.cells]
        if all(faces):
            raw = replace(raw, cells=[face for face in faces if face], groups=[])
            thickness[axis] = float(np.ptp(x))
    if thickness.count(None) < raw.cells[0][0].dim:  # the cells are degenerate, which building the mesh will say
        return raw, [None] * len(thickness)
    return replace(raw, points=raw.points[:, [t is None for t in thickness]]), thickness


def _lower_faces(
    points: np.ndarray, shape: Shape, nodes: np.ndarray, axis: int, values: np.ndarray | None, tolerance: float
) -> tuple[Shape, np.ndarray] | None:
    """The lower face of each cell, if all cells reach straight from the bottom of the mesh to its top."""
    if shape.name not in _FACE_OF or nodes.shape[1] != len(shape.vertices):
        return None
    height = (points[:, axis] - points[:, axis].min()) / np.ptp(points[:, axis])
    lower, upper = ((np.abs(height - end) < _LEVEL)[nodes[:, shape.facets]].all(axis=2) for end in (0, 1))
    if not (lower.any(axis=1) & upper.any(axis=1)).all():
        return None
    bottom, top = (np.take_along_axis(nodes, shape.facets[face.argmax(axis=1)], axis=1) for face in (lower, upper))
    shadow = np.delete(points, axis, axis=1)
    distance = np.linalg.norm(shadow[bottom][:, :, None] - shadow[top][:, None], axis=3)
    if (distance.min(axis=2) > _LEVEL**0.5 * distance.max(axis=2)).any():
        return None
    above = np.take_along_axis(top, distance.argmin(axis=2), axis=1)
    if values is not None and np.abs(values[above] - values[bottom]).max() > tolerance:
        return None
    return SHAPES[_FACE_OF[shape.name]], bottom
