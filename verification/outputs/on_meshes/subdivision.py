"""Subdivided output: a program draws each cell as a lattice of linear ones, which share points only with each other."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ....solver.meshes.cell_nodes import reference_nodes
from ....solver.meshes.elements import lagrange
from ....solver.meshes.raw_mesh import RawMesh
from ....solver.meshes.shapes import SHAPES, Shape, lattice

_MOST_DIVISIONS = 32
_SAMPLED_CELLS = 9
_GEOMETRY_DEGREE = 4
"""Of a curved cell that is put together again, if it has the points for it."""
_MISFIT = 0.02
"""How far a point may lie from its place in the lattice, relative to the cell."""


@dataclass(frozen=True)
class Lattices:
    """Cells of one shape. `nodes` (cell, node) has the vertices first, and `reference` (node, dim) places them."""

    shape: Shape
    nodes: np.ndarray
    reference: np.ndarray
    divisions: int

    def fit(self, data: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """The polynomials nearest to data (point, ...), at the Lagrange nodes (cell, node, ...); and their misfits."""
        matrix, own = lagrange(self.shape, degree).tabulate(self.reference)[0].T, data[self.nodes]
        columns = own.reshape(*self.nodes.shape, -1)
        fitted = np.linalg.pinv(matrix) @ columns
        misfit = np.abs(matrix @ fitted - columns).max(axis=(1, 2))
        # Neighbours must go on sharing their vertices to the last digit.
        fitted[:, : len(self.shape.vertices)] = columns[:, : len(self.shape.vertices)]
        return fitted.reshape(len(own), -1, *data.shape[1:]), misfit


@dataclass(frozen=True)
class Subdivision:
    """The whole cells. `wholes` gives for each part, in the order of the file, the number of its whole cell."""

    blocks: list[Lattices]
    wholes: np.ndarray

    @property
    def divisions(self) -> int:
        return self.blocks[0].divisions

    def holds_degree(self, values: np.ndarray, degree: int, tolerance: float) -> bool:
        return all(block.fit(values, degree)[1].max() <= tolerance for block in self.blocks)

    def joined(self, points: np.ndarray, values: np.ndarray, degree: int) -> tuple[RawMesh, np.ndarray]:
        """The whole cells as Lagrange cells of at least this degree, with the values (point, ...) at their points."""
        degree = max(degree, min(self.divisions, _GEOMETRY_DEGREE))
        cells, positions, nodal, start = [], [], [], 0
        for block in self.blocks:
            table = block.fit(values, degree)[0]
            count = math.prod(table.shape[:2])
            cells.append((block.shape, start + np.arange(count).reshape(table.shape[:2])))
            positions.append(block.fit(points, degree)[0].reshape(count, -1))
            nodal.append(table.reshape(count, *values.shape[1:]))
            start += count
        orders = {(shape.name, nodes.shape[1]): lagrange(shape, degree).nodes.points for shape, nodes in cells}
        return RawMesh(np.concatenate(positions), cells, node_orders=orders), np.concatenate(nodal)


def subdivision_of(raw: RawMesh) -> Subdivision | None:
    """The lattices, if every connected part of the file is one. Pieces of a grid look the same; the values tell."""
    from scipy.sparse.csgraph import connected_components  # slow to load

    if any(nodes.shape[1] != len(shape.vertices) for shape, nodes in raw.cells):
        return None
    ends = np.concatenate([nodes.ravel() for _, nodes in raw.cells])
    starts = np.concatenate([np.repeat(nodes[:, 0], nodes.shape[1]) for _, nodes in raw.cells])
    graph = sp.coo_array((np.ones(len(ends)), (starts, ends)), shape=(len(raw.points),) * 2)
    _, part = connected_components(graph, directed=False)
    uses = np.bincount(ends, minlength=len(part))
    sizes = np.bincount(part)[part]
    firsts = np.concatenate([nodes[:, 0] for _, nodes in raw.cells])
    if not 1 < len(np.unique(part[firsts])) < len(firsts):
        return None
    blocks = []
    for size in np.unique(sizes[uses > 0]):
        members = np.flatnonzero(sizes == size)
        nodes = members[np.argsort(part[members], kind="stable")].reshape(-1, size)
        block = _lattices(raw.points, nodes, uses[nodes] == 1, raw.cells[0][0].dim)
        if block is None or (blocks and block.divisions != blocks[0].divisions):
            return None
        blocks.append(block)
    number = np.zeros(len(part), dtype=int)
    order = np.concatenate([part[block.nodes[:, 0]] for block in blocks])
    number[order] = np.arange(len(order))
    return Subdivision(blocks, number[part[firsts]])


def _lattices(points: np.ndarray, nodes: np.ndarray, is_corner: np.ndarray, dim: int) -> Lattices | None:
    """A corner belongs to one part alone. A program lists the points of every cell of a shape in the same order."""
    corners = np.flatnonzero(is_corner[0])
    shape = next((s for s in SHAPES.values() if (s.dim, len(s.vertices)) == (dim, len(corners))), None)
    if shape is None or (is_corner != is_corner[0]).any():
        return None
    divisions = 2
    while len(lattice(shape, divisions).points) < nodes.shape[1] and divisions < _MOST_DIVISIONS:
        divisions += 1
    if len(lattice(shape, divisions).points) != nodes.shape[1]:
        return None
    corners = corners[_corner_order(shape, points[nodes[0, corners]])]
    nodes = nodes[:, np.concatenate([corners, np.flatnonzero(~is_corner[0])])]
    sample = points[nodes[:: max(1, len(nodes) // _SAMPLED_CELLS)]]
    found = np.median(reference_nodes(shape, sample[:, : len(corners)], sample), axis=0)
    reference = np.round(found * divisions) / divisions
    if len(np.unique(reference, axis=0)) < len(reference):
        return None
    block = Lattices(shape, nodes, reference, divisions)
    misfit = block.fit(points, min(divisions, _GEOMETRY_DEGREE))[1]
    return block if (misfit <= _MISFIT * np.ptp(points[nodes], axis=1).max(axis=1)).all() else None


def _corner_order(shape: Shape, corners: np.ndarray) -> np.ndarray:
    """The order in which the corners are most nearly those of a simplex or a parallelepiped."""

    def spanned_by(axes: tuple[int, ...]) -> tuple[float, np.ndarray]:
        ideal = corners[0] + shape.vertices @ (corners[list(axes)] - corners[0])
        distance = np.linalg.norm(ideal[:, None] - corners, axis=2)
        order = distance.argmin(axis=1)
        return (distance.min(axis=1).sum() if len(set(order)) == len(order) else np.inf), order

    choices = itertools.combinations(range(1, len(corners)), shape.dim)
    return min(map(spanned_by, choices), key=lambda choice: choice[0])[1]
