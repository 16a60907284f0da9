"""A mesh as a file holds it, with cells of any order in any program's node numbering."""

from dataclasses import dataclass, field

import numpy as np

from ...cases.errors import InputError
from .building import Group, box_groups, build_mesh
from .cell_nodes import basis_with, node_places, to_lagrange
from .elements import lagrange
from .geometry import Block
from .mesh import Mesh, coordinate_noise
from .polytopes import Polytopes
from .shapes import Shape

_LARGEST = 1e30
_SAME_POINT = 1e-11
"""Relative to the size of the mesh."""
_SHARE_OF_EDGE = 0.1
"""However few digits the coordinates have, points that lie this share of the shortest edge apart are not one."""


@dataclass(frozen=True)
class RawMesh:
    """`cells` are those of the top dimension, as (cell, node) with the vertices first.

    The data are (n,) or (n, components), in the file's own precision. `time` is the last time of a series.
    The nodes of a cell come in VTK's order, unless `node_orders` has their reference points, by shape and count.
    """

    points: np.ndarray
    cells: list[tuple[Shape, np.ndarray]]
    groups: list[Group] = field(default_factory=list)
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    generator: str | None = None
    time: float | None = None
    node_orders: dict[tuple[str, int], np.ndarray] = field(default_factory=dict)
    polytopes: Polytopes | None = None
    """All the cells, in place of `cells`, if some have no shape here."""
    others: tuple["RawMesh", ...] = ()
    """Further meshes of the same domain, with other fields."""

    def places(self, shape: Shape, nodes: np.ndarray) -> np.ndarray:
        """Where the nodes of a block of `cells` lie in the reference cell: (node, dim)."""
        return node_places(self.points, shape, nodes, self.node_orders.get((shape.name, nodes.shape[1])))


def mesh_of(raw: RawMesh, place: str, rounding: float = 0) -> Mesh:
    """The checked mesh. One with no tagged facets gets the sides xmin, xmax and so on where it has them.

    `rounding` is how far apart two copies of a point may lie, where the file holds few digits.
    """
    try:
        check_raw(raw)
        same = _merged_nodes(raw, rounding)
        blocks = [
            Block(shape, same[nodes[:, : len(shape.vertices)]], _curved_nodes(raw, shape, nodes, rounding))
            for shape, nodes in raw.cells
        ]
        groups = raw.groups or box_groups(raw.cells[0][0].dim)
        return build_mesh(raw.points, blocks, groups, raw.generator)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check_raw(raw: RawMesh) -> None:
    if raw.polytopes:
        raise InputError(f"cells of type {raw.polytopes.kind} are not supported in a mesh to solve on")
    if not raw.cells or not all(len(nodes) for _, nodes in raw.cells):
        raise InputError("the mesh has no cells")
    for shape, nodes in raw.cells:
        if not 0 <= nodes.min() <= nodes.max() < len(raw.points):
            raise InputError(f"a {shape.name} refers to a node that the mesh does not have")
    check_coordinates(raw.points)


def check_coordinates(points: np.ndarray) -> None:
    if not (np.abs(points) < _LARGEST).all() or np.ptp(points, axis=0).max() < 1 / _LARGEST:
        raise InputError("its coordinates are not finite, or too large or too close together to compute with")


def _merged_nodes(raw: RawMesh, rounding: float) -> np.ndarray:
    """For each node, the one that stands for it.

    Files written cell by cell, or in parts, repeat their vertices. Tagged facets may mark a slit instead.
    """
    tagged = any(not callable(group.members) for group in raw.groups)
    if raw.generator or tagged:
        return np.arange(len(raw.points))
    extent = np.ptp(raw.points, axis=0).max()
    grid = np.column_stack([ranks(x, _SAME_POINT * extent + coordinate_noise(x)) for x in raw.points.T])
    _, first, index = np.unique(grid, axis=0, return_index=True, return_inverse=True)
    same = first[index.ravel()]
    return _joined(raw, same, rounding) if rounding else same


def _joined(raw: RawMesh, same: np.ndarray, rounding: float) -> np.ndarray:
    """`same`, with the copies of a point that were rounded in different directions made one."""
    from scipy.spatial import KDTree  # slow to load

    edges = np.concatenate([nodes[:, shape.entities[1]].reshape(-1, 2) for shape, nodes in raw.cells])
    shortest = np.linalg.norm(raw.points[edges[:, 0]] - raw.points[edges[:, 1]], axis=1).min()
    kept = np.unique(same[edges])
    pairs = KDTree(raw.points[kept]).query_pairs(min(rounding, _SHARE_OF_EDGE * shortest), output_type="ndarray")
    lowest = np.arange(len(same))
    np.minimum.at(lowest, kept[pairs[:, 1]], kept[pairs[:, 0]])
    return lowest[same]


def ranks(x: np.ndarray, tolerance: float) -> np.ndarray:
    """A number for each value, the same for those within the tolerance of each other."""
    values, index = np.unique(x, return_inverse=True)
    return np.cumsum(np.diff(values, prepend=values[0]) > tolerance)[index]


def _curved_nodes(raw: RawMesh, shape: Shape, nodes: np.ndarray, rounding: float) -> np.ndarray | None:
    """The positions (cell, node, dim) of the nodes of a Lagrange basis, or None if all the cells are straight.

    Only a bend within the round-off of the coordinates is none: a real one shrinks as h², below any share of its cell.
    """
    basis = basis_with(shape, nodes.shape[1])
    if basis.degree == 1:
        return None
    places, positions = raw.places(shape, nodes), raw.points[nodes]
    local = positions - positions[:, :1]
    straight = lagrange(shape, 1).tabulate(places)[0].T @ local[:, : len(shape.vertices)]
    noise = rounding + _SAME_POINT * np.ptp(positions, axis=(0, 1)).max() + coordinate_noise(positions)
    if np.abs(local - straight).max() <= noise:
        return None
    curved = positions[:, :1] + to_lagrange(basis, places) @ local
    curved[:, : len(shape.vertices)] = positions[:, : len(shape.vertices)]  # neighbours share them to the last digit
    return curved


def nodal_function(raw: RawMesh, mesh: Mesh, values: np.ndarray) -> tuple[int, list[np.ndarray]]:
    """The degree of point data on `mesh_of(raw)`, and its values (node, cell) in each block's basis."""
    degrees, tables = set(), []
    for (shape, nodes), block in zip(raw.cells, mesh.blocks, strict=True):
        basis = basis_with(shape, nodes.shape[1])
        table = values[nodes] @ to_lagrange(basis, raw.places(shape, nodes)).T
        corners = raw.points[nodes[:, : len(shape.vertices)], : mesh.dim]
        own = mesh.points[block.vertices]
        mirrored = own[:, lagrange(shape, 1).mirror]
        turned = np.abs(corners - mirrored).sum(axis=(1, 2)) < np.abs(corners - own).sum(axis=(1, 2))
        table[turned] = table[turned][:, basis.mirror]
        degrees.add(basis.degree)
        tables.append(table.T)
    if len(degrees) > 1:
        raise InputError("cells of different degrees cannot be mixed")
    return degrees.pop(), tables
