"""Cells that carry no finite element here, such as prisms and polyhedra. Values on them need only their sizes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Polytopes:
    """Cell c has the nodes `connectivity[offsets[c] : offsets[c + 1]]`. `kind` names one of them, for messages."""

    dim: int
    offsets: np.ndarray
    connectivity: np.ndarray
    volumes: np.ndarray
    centres: np.ndarray
    kind: str

    @property
    def owners(self) -> np.ndarray:
        """The cell of each entry of `connectivity`."""
        return np.repeat(np.arange(len(self.volumes)), np.diff(self.offsets))

    def ranges(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the largest on each cell, of values at the points."""
        own, starts = x[self.connectivity], self.offsets[:-1]
        return np.minimum.reduceat(own, starts), np.maximum.reduceat(own, starts)


def polygon_moments(corners: np.ndarray) -> np.ndarray:
    """The area and the centroid, as (cell, 4), of polygons with these corners (cell, corner, 3) in their order."""
    middle = corners.mean(axis=1, keepdims=True)
    a, b = corners - middle, np.roll(corners, -1, axis=1) - middle
    normals = np.cross(a, b) / 2
    whole = normals.sum(axis=1, keepdims=True)
    area = np.linalg.norm(whole, axis=2)
    with np.errstate(all="ignore"):
        shares = (normals * whole).sum(axis=2) / area**2  # negative where the polygon is not convex
    return np.column_stack([area, middle[:, 0] + (shares[..., None] * (a + b) / 3).sum(axis=1)])


def solid_moments(points: np.ndarray, faces: Sequence[tuple[np.ndarray, np.ndarray]], count: int) -> np.ndarray:
    """The volume and the centroid, as (cell, 4), from pyramids on the faces, as finite volume codes take them.

    Each entry of `faces` has the cells (face) and the nodes (face, corner) of some faces with equally many corners.
    """
    sums = np.zeros((count, 4))
    for cells, nodes in faces:
        np.add.at(sums, cells, np.column_stack([np.ones(len(cells)), points[nodes].mean(axis=1)]))
    apex, moments = sums[:, 1:] / np.maximum(sums[:, :1], 1), np.zeros((count, 4))
    for cells, nodes in faces:
        corners = points[nodes] - apex[cells, None]
        normals = np.cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1) / 2
        centres = np.nan_to_num(polygon_moments(corners)[:, 1:])
        volumes = np.abs((normals * centres).sum(axis=1)) / 3
        np.add.at(moments, cells, np.column_stack([volumes, volumes[:, None] * centres * 3 / 4]))
    with np.errstate(all="ignore"):
        return np.column_stack([moments[:, 0], apex + moments[:, 1:] / moments[:, :1]])
