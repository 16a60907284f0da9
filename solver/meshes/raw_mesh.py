"""A mesh as a file holds it, with cells of any order in any program's node numbering."""

from dataclasses import dataclass, field

import basix
import numpy as np

from ...cases.errors import InputError
from .building import Group, box_groups, build_mesh, coordinate_noise
from .elements import Basis, lagrange
from .geometry import Block
from .mesh import Mesh
from .shapes import Shape

_LARGEST = 1e30
_SERENDIPITY = {("quadrilateral", 8), ("hexahedron", 20)}
_HIGHEST_DEGREE = 7
_SAMPLED_CELLS = 50
"""About so many cells show where a format puts each node."""
_SAME_POINT = 1e-11
"""Relative to the size of the mesh."""
_PRINTING_ERROR = 1e-3
"""How far coordinates that were printed with few digits may move a node, relative to its cell."""
_NODE_FAMILIES = ("equispaced", "gll_warped", "gll_isaac", "gll_centroid")
"""As basix names them. The last three have the Gauss–Lobatto points on each edge, and differ inside."""
_NEWTON_STEPS = 6
_SHARE_OF_EDGE = 0.1
"""However few digits the coordinates have, points that lie this share of the shortest edge apart are not one."""


@dataclass(frozen=True)
class RawMesh:
    """`cells` are those of the top dimension, as (cell, node) with the vertices first.

    The data are (n,) or (n, components), in the file's own precision. `time` is the last time of a series.
    """

    points: np.ndarray
    cells: list[tuple[Shape, np.ndarray]]
    groups: list[Group] = field(default_factory=list)
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    generator: str | None = None
    time: float | None = None


def _straight(basis: Basis, positions: np.ndarray) -> np.ndarray:
    """Where the nodes (cell, node, dim) of a basis lie on the straight cells with these vertices."""
    return lagrange(basis.shape, 1).at(basis.nodes)[0].T @ positions[:, : len(basis.shape.vertices)]


def reference_nodes(shape: Shape, corners: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The points (cell, node, shape.dim) that the straight cells with these corners map to the positions."""
    corners, positions = corners - corners[:, :1], positions - corners[:, :1]
    cells, count, _ = positions.shape
    xi = np.tile(shape.vertices.mean(axis=0), (cells, count, 1))
    for _ in range(1 if shape.is_simplex else _NEWTON_STEPS):
        table = lagrange(shape, 1).tabulate(xi.reshape(-1, shape.dim)).reshape(1 + shape.dim, -1, cells, count)
        mapped = np.einsum("eicq,cid->cqde", table, corners)
        step = np.linalg.pinv(mapped[..., 1:]) @ (positions - mapped[..., 0])[..., None]
        xi = np.clip(xi + step[..., 0], -1, 2)  # the iteration may diverge in a degenerate cell
    return xi


def _true_nodes(basis: Basis, found: np.ndarray) -> np.ndarray:
    """The reference points (node, dim) of a file's nodes, from where they were `found` in some cells.

    A cubic through Gauss–Lobatto points, if it is read as equally spaced, is bent in every cell and loses its order.
    """
    typical, cell = np.median(found, axis=0), basix.CellType[basis.shape.name]
    candidates = []
    for name in _NODE_FAMILIES:
        family = np.asarray(
            basix.create_element(basix.ElementFamily.P, cell, basis.degree, basix.LagrangeVariant[name]).points
        )
        candidates.append(family[np.linalg.norm(typical[:, None] - family, axis=2).argmin(axis=1)])
    best = min(candidates, key=lambda nodes: np.linalg.norm(nodes - typical))
    if basis.degree == 2 or np.abs(best - typical).max() < _PRINTING_ERROR:
        return best
    # Nodes that lie elsewhere belong to curved cells, unless all cells have them alike and on straight facets.
    weights, ideal = (lagrange(basis.shape, 1).tabulate(nodes)[0] for nodes in (typical, best))
    on_facets = np.abs(weights[np.abs(ideal) < _SAME_POINT]).max() < _PRINTING_ERROR
    alike = np.abs(found - typical).max() < _PRINTING_ERROR
    return typical if on_facets and alike else best


def _to_lagrange(points: np.ndarray, shape: Shape, nodes: np.ndarray) -> tuple[Basis, np.ndarray]:
    """A Lagrange basis, and the matrix that takes values at a cell's nodes to values at the basis's.

    Each format numbers and spaces the nodes of a cell differently, so they are told apart by where they lie.
    """
    count = nodes.shape[1]
    basis = lagrange(shape, 1)
    while basis.size < count and basis.degree < _HIGHEST_DEGREE:
        basis = lagrange(shape, basis.degree + 1)
    if basis.size != count and (shape.name, count) not in _SERENDIPITY:
        raise InputError(f"a {shape.name} with {count} nodes is not supported")
    if basis.degree == 1:
        return basis, np.eye(count)
    sample = points[nodes[:: max(1, len(nodes) // _SAMPLED_CELLS)]].astype(float)
    xi = _true_nodes(basis, reference_nodes(shape, sample[:, : len(shape.vertices)], sample))
    if len(np.unique(xi, axis=0)) < count:
        raise InputError(f"the inner nodes of its {shape.name}s are not where a cell of degree {basis.degree} has them")
    distance = np.linalg.norm(xi[:, None] - basis.nodes.points, axis=2)
    place = distance.argmin(axis=1)
    if basis.size == count and distance.min(axis=1).max() < _SAME_POINT:
        return basis, np.eye(count)[:, np.argsort(place)].T
    if basis.size == count:
        return basis, np.linalg.inv(basis.tabulate(xi)[0].T)
    # A serendipity cell has the monomials with at most one square.
    powers = np.array([p for p in np.ndindex(*[3] * shape.dim) if p.count(2) <= 1])
    monomials = (basis.nodes.points[:, None] ** powers).prod(axis=2)
    return basis, monomials @ np.linalg.inv(monomials[place])


def mesh_of(raw: RawMesh, place: str, rounding: float = 0) -> Mesh:
    """The checked mesh. One with no tagged facets gets the sides xmin, xmax and so on where it has them.

    `rounding` is how far apart two copies of a point may lie, where the file holds few digits.
    """
    try:
        check_raw(raw)
        same = _merged_nodes(raw, rounding)
        blocks = [
            Block(shape, same[nodes[:, : len(shape.vertices)]], _curved_nodes(raw.points, shape, nodes))
            for shape, nodes in raw.cells
        ]
        groups = raw.groups or box_groups(raw.cells[0][0].dim)
        return build_mesh(raw.points, blocks, groups, raw.generator)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check_raw(raw: RawMesh) -> None:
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


def _curved_nodes(points: np.ndarray, shape: Shape, nodes: np.ndarray) -> np.ndarray | None:
    """The positions (cell, node, dim) of the nodes of a Lagrange basis, or None if all the cells are straight."""
    basis, matrix = _to_lagrange(points, shape, nodes)
    if basis.degree == 1:
        return None
    positions = matrix @ points[nodes]
    bend = np.abs(positions - _straight(basis, positions)).max(axis=(1, 2))
    sizes = np.ptp(positions, axis=1).max(axis=1)
    return positions if (bend > _PRINTING_ERROR * sizes).any() else None


def nodal_function(raw: RawMesh, mesh: Mesh, values: np.ndarray) -> tuple[int, list[np.ndarray]]:
    """The degree of point data on `mesh_of(raw)`, and its values (node, cell) in each block's basis."""
    degrees, tables = set(), []
    for (shape, nodes), block in zip(raw.cells, mesh.blocks, strict=True):
        basis, matrix = _to_lagrange(raw.points, shape, nodes)
        table = values[nodes] @ matrix.T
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
