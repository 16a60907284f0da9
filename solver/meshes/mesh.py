"""The mesh."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .geometry import MeshCells, measures

_SAME_LINE = 1e-9
"""Vertices whose coordinates differ by less than this share of the mesh lie on one line of a grid."""
_LAST_DIGITS = 8 * np.finfo(float).eps
_NO_EXTENT = 1e-12
"""The share of their longest extent that round-off may give to points in a plane."""
_SAME_LENGTH = 1e-6


@dataclass(frozen=True, eq=False)
class Mesh(MeshCells):
    """Vertices `points` (n, dim), cells, and `sides` by name, which together cover the boundary.

    The arrays are shared between studies, and read-only.
    """

    generator: str | None = None
    """The program that made the mesh for this run, with its version."""
    requested_h: float | None = None
    """The size that a study asked of gmsh."""
    _wraps: bool = False

    def __post_init__(self) -> None:
        for array in (self.points, *(b.vertices for b in self.blocks), *(s.facets for s in self.sides.values())):
            array.flags.writeable = False

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @property
    def cells(self) -> np.ndarray:
        """The vertices (cell, vertex) of a mesh with cells of one shape."""
        if len(self.blocks) != 1:
            raise ValueError("this mesh mixes cell shapes; use block.vertices for each of mesh.blocks")
        return self.blocks[0].vertices

    @property
    def cell_count(self) -> int:
        return sum(len(block.vertices) for block in self.blocks)

    @property
    def h(self) -> float:
        """The size that the study asked for. A mesh from a file has the size that is measured on it."""
        return self.requested_h or measures(self).h

    @property
    def cells_per_side(self) -> int:
        """Along the longest side of the bounding box: counted if the vertices form a grid, and else its length / h."""
        lengths = np.ptp(self.points, axis=0)
        if lines := grid_lines(self.points):
            return lines[first_least(-lengths)] - 1
        # The factor keeps round-off in the coordinates from deciding a tie.
        return max(1, round(float(lengths.max()) / self.h * (1 + _SAME_LINE)))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the points, the cells and the sides."""
        digest = hashlib.sha256(self.points.tobytes())
        for block in self.blocks:
            digest.update(block.vertices.tobytes() + (b"" if block.curved is None else block.curved.tobytes()))
        for side in self.sides.values():
            digest.update(repr(side.labels).encode() + side.facets.tobytes())
        return digest.hexdigest()[:16]


def coordinate_noise(x: np.ndarray) -> float:
    """How far round-off may have moved these coordinates. Far from the origin, it outgrows any share of a mesh."""
    return float(_LAST_DIGITS * np.abs(x).max(initial=0))


def constant_axes(coordinates: Iterable[np.ndarray]) -> list[bool]:
    """Whether each coordinate of some points is the same for all of them, but for round-off."""
    spreads = [(np.ptp(x), coordinate_noise(x)) for x in coordinates]
    longest = max(extent for extent, _ in spreads)
    return [bool(extent <= _NO_EXTENT * longest + noise) for extent, noise in spreads]


def first_least(lengths: np.ndarray) -> np.ndarray:
    """`argmin` along the first axis. Of equal lengths it takes the first, where round-off would choose by the units."""
    least = lengths.min(axis=0)
    return (lengths <= least + _SAME_LENGTH * np.abs(least)).argmax(axis=0)


def grid_lines(points: np.ndarray) -> list[int] | None:
    """How many values each coordinate takes, if the distinct points (n, dim) form a tensor grid."""
    gaps = [np.diff(np.sort(x)) > _SAME_LINE * np.ptp(x) + coordinate_noise(x) for x in points.T]
    lines = [1 + int(np.count_nonzero(own)) for own in gaps]
    return lines if math.prod(lines) == len(points) else None


def in_space(points: np.ndarray) -> np.ndarray:
    """Points (n, dim) with all three coordinates, as gmsh, VTK and a projection want them."""
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
