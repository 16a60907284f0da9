"""From points and cells as any program numbers them to a checked `Mesh`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...cases.errors import InputError
from ...cases.names import BOX_SIDES
from .elements import Basis, lagrange
from .geometry import Block, Side, geometry_basis, mean_ratios, node_coordinates
from .mesh import Mesh, coordinate_noise
from .topology import number_entities

UNTAGGED = "untagged"
_FLAT = 1e-8
"""The mean ratio under which round-off in the coordinates decides a cell's orientation."""
_ON_FACE = 1e-9
"""How far a vertex on a face of the bounding box may lie from it, relative to the box."""
_IN_PLANE = 1e-10
"""The relative thickness up to which points lie in one plane."""


@dataclass(frozen=True)
class Group:
    """Boundary facets with a name, a number or both.

    `members` is the facets' vertices (facet, vertex), or a test that gets the corners (facet, vertex, dim)
    of all boundary facets. Facets that are not on the boundary are passed over.
    """

    name: str | None
    number: int | None
    members: np.ndarray | Callable[[np.ndarray], ArrayLike]


def box_groups(dim: int) -> list[Group]:
    """xmin, xmax and so on: the facets that lie on each face of the bounding box."""

    def group(number: int) -> Group:
        def covers(corners: np.ndarray) -> ArrayLike:
            x = corners[..., number // 2]
            face = x.min() if number % 2 == 0 else x.max()
            return (np.abs(x - face) <= _ON_FACE * np.ptp(x) + coordinate_noise(x)).all(axis=1)

        return Group(BOX_SIDES[number], number + 1, covers)

    return [group(number) for number in range(2 * dim)]


def build_mesh(
    points: np.ndarray, blocks: Sequence[Block], groups: Sequence[Group] = (), generator: str | None = None
) -> Mesh:
    """Drops unused points and constant coordinates, turns clockwise cells, and finds the sides.

    The points and cells that remain keep their order. Degenerate cells raise `InputError`.
    """
    if len({block.shape.facets.shape[1] for block in blocks}) > 1:
        raise InputError("tetrahedra and hexahedra cannot be mixed in one mesh")
    used = np.zeros(len(points), dtype=bool)
    for block in blocks:
        used[block.vertices] = True
    number = np.where(used, np.cumsum(used) - 1, -1)
    points = _flattened(np.asarray(points, dtype=float)[used], blocks[0].shape.dim)
    dim = points.shape[1]
    blocks = [
        _oriented(points, Block(b.shape, number[b.vertices], None if b.curved is None else b.curved[..., :dim]))
        for b in blocks
    ]
    return Mesh(points, tuple(blocks), _sides(points, blocks, groups, number), generator)


def _flattened(points: np.ndarray, dim: int) -> np.ndarray:
    extent = np.ptp(points, axis=0)
    if len(extent) < dim:
        raise InputError(f"the cells are {dim}-dimensional, but the nodes have {len(extent)} coordinates")
    if (extent[dim:] > _IN_PLANE * extent.max() + coordinate_noise(points[:, dim:])).any():
        where = "on a line along x" if dim == 1 else "in a plane of constant z"
        raise InputError(f"the cells are {dim}-dimensional but do not lie {where}; surfaces are not supported")
    return np.ascontiguousarray(points[:, :dim])


def _printed(point: np.ndarray) -> str:
    return str(tuple(float(f"{x:.12g}") for x in point))


def _oriented(points: np.ndarray, block: Block) -> Block:
    ratios = mean_ratios(block, node_coordinates(points, block))
    turned = ratios.max(axis=0) < -_FLAT
    upright = ratios.min(axis=0) > _FLAT
    bad = np.flatnonzero(~turned & ~upright)
    if bad.size:
        corners = ", ".join(_printed(corner) for corner in points[block.vertices[bad[0]]])
        more = f", and so are {len(bad) - 1} more" if len(bad) > 1 else ""
        raise InputError(f"{block.shape.name} {bad[0] + 1}, with corners {corners}, is degenerate{more}")
    if not turned.any():
        return block

    def mirrored(array: np.ndarray, basis: Basis) -> np.ndarray:
        array = array.copy()
        array[turned] = array[turned][:, basis.mirror]
        return array

    curved = None if block.curved is None else mirrored(block.curved, geometry_basis(block))
    return Block(block.shape, mirrored(block.vertices, lagrange(block.shape, 1)), curved)


def _boundary(blocks: Sequence[Block]) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and the owners of the facets that belong to one cell alone."""
    all_facets = [block.vertices[:, block.shape.facets] for block in blocks]
    numbers, count = number_entities(all_facets)
    cells_at = sum(np.bincount(n.ravel(), minlength=count) for n in numbers)
    if np.max(cells_at) > 2:
        raise InputError("cells overlap or are listed twice: a facet belongs to more than two of them")
    facets, owners = [], []
    for index, (vertices, n) in enumerate(zip(all_facets, numbers, strict=True)):
        cell, facet = np.nonzero(np.take(cells_at, n) == 1)
        facets.append(vertices[cell, facet])
        owners.append(np.column_stack([np.full_like(cell, index), cell, facet]))
    if not sum(map(len, facets)):
        raise InputError("the mesh has no boundary; its cells may be listed twice")
    return np.concatenate(facets), np.concatenate(owners)


def _coverage(points: np.ndarray, facets: np.ndarray, groups: Sequence[Group], number: np.ndarray) -> np.ndarray:
    """Whether each group holds each facet: (facet, group). `number` takes the groups' nodes to the vertices.

    A last column that is all false keeps the rows from being empty when there are no groups.
    """
    covers = np.zeros((len(facets), len(groups) + 1), dtype=bool)
    for column, group in enumerate(groups):
        if callable(group.members):
            covers[:, column] = group.members(points[facets])
        elif group.members.shape[1:] == facets.shape[1:] and len(group.members):
            if group.members.min() < 0 or group.members.max() >= len(number):
                raise InputError(f"side {group.name or group.number} has a node that the mesh does not have")
            (own, given), _ = number_entities([facets + 1, number[group.members] + 1])
            covers[:, column] = np.isin(own, given)
    return covers


def _sides(points: np.ndarray, blocks: Sequence[Block], groups: Sequence[Group], number: np.ndarray) -> dict[str, Side]:
    """The boundary in parts: facets that lie in exactly the same groups make one side."""
    facets, owners = _boundary(blocks)
    covers = _coverage(points, facets, groups, number)
    sizes = covers.sum(axis=0)
    packed = np.packbits(covers, axis=1)
    _, first, kind = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    spare = max((group.number or 0 for group in groups), default=0)
    slack = np.array([_IN_PLANE * np.ptp(x) + coordinate_noise(x) for x in points.T])
    sides: dict[str, Side] = {}
    for k in reversed(range(len(first))):
        # The smallest group is the most specific one, and gives its name.
        members = [groups[g] for g in sorted(np.flatnonzero(covers[first[k]]).tolist(), key=sizes.__getitem__)]
        labels = [str(x) for group in members for x in (group.name, group.number) if x is not None] or [UNTAGGED]
        name = labels[0]
        tag = members[0].number if members else None
        if name in sides:
            name = "+".join(labels)
        if tag is None or any(side.number == tag for side in sides.values()):
            spare += 1
            tag = spare
        chosen = kind == k
        normal = _flat_normal(points, blocks, facets[chosen], owners[chosen], slack)
        sides[name] = Side(name, tag, tuple(dict.fromkeys(labels)), facets[chosen], owners[chosen], normal)
    return dict(sorted(sides.items(), key=lambda item: item[1].number))


def _flat_normal(
    points: np.ndarray, blocks: Sequence[Block], facets: np.ndarray, owners: np.ndarray, slack: np.ndarray
) -> tuple[float, ...] | None:
    """The outward normal, if all the facets share it. Round-off may have moved each coordinate by its `slack`."""
    corners, dim = points[facets], points.shape[1]
    if dim == 1:
        normals = np.ones((len(facets), 1))
    elif dim == 2:
        normals = (corners[:, 1] - corners[:, 0])[:, ::-1] * [1, -1]
    else:
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, -1] - corners[:, 0])
    largest = normals[np.linalg.norm(normals, axis=1).argmax()]
    # An axis is tried first, or round-off would tilt a side that is normal to one.
    for normal in (np.eye(dim)[np.abs(largest).argmax()], largest / np.linalg.norm(largest)):
        senses = _senses(points, blocks, owners, normal, float(np.abs(normal) @ slack))
        if senses in ({1}, {-1}):
            return tuple((np.round(normal * senses.pop(), 15) + 0.0).tolist())  # adding zero turns −0 into 0
    return None


def _senses(
    points: np.ndarray, blocks: Sequence[Block], owners: np.ndarray, normal: np.ndarray, tolerance: float
) -> set[int]:
    """1 for facets whose outward normal this is, −1 for those that face the other way, and 0 for all others."""
    senses = set()
    for index, facet in np.unique(owners[:, [0, 2]], axis=0):
        block, cells = blocks[index], owners[(owners[:, 0] == index) & (owners[:, 2] == facet), 1]
        nodes = points[block.vertices[cells]] if block.curved is None else block.curved[cells]
        heights = (nodes - nodes[:, :1]) @ normal
        on_facet = heights[:, geometry_basis(block).facet_nodes(facet)]
        outward = np.sign(on_facet.mean(axis=1) - heights.mean(axis=1))
        senses.update(np.where(np.ptp(on_facet, axis=1) <= tolerance, outward, 0).astype(int).tolist())
    return senses
