"""Finding points among other points, and in the cells of a mesh."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..meshes.geometry import Block, block_nodes, geometry_basis
from .space import Space

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MATCH = 0.01
"""A point matches its nearest if that lies within this part of the distance to the second nearest."""
_CANDIDATES = 40
"""How many cells are tried for a point, in the order of the distance to their centres."""
_NEWTON_STEPS = 6
_MARGIN = 1e-7
"""How far round-off may put a point outside its reference cell."""


def nearest(points: np.ndarray, among: np.ndarray, count: int | list[int] = 1) -> tuple[Any, Any]:
    """The distances to, and the indices of, the `count` nearest of `among`."""
    from scipy.spatial import KDTree  # slow to load

    return KDTree(among).query(points, count)  # pyright: ignore[reportArgumentType]


def matching(points: np.ndarray, among: np.ndarray) -> np.ndarray | None:
    """The index in `among` of every point, allowing for coordinates printed with few digits; or None."""
    distance, index = nearest(points, among, 2)
    return index[:, 0] if (distance[:, 0] <= _MATCH * distance[:, 1]).all() else None


def evaluation_matrix(space: Space, points: np.ndarray) -> "csr_array | None":
    """The values (point, unknown) of the basis functions, or None if a point lies outside the mesh."""
    unplaced = np.ones(len(points), dtype=bool)
    rows, columns, values = [], [], []
    for index, block in enumerate(space.mesh.blocks):
        nodes = block_nodes(space.mesh, index)
        centres = nodes.mean(axis=1).T
        ranks = list(range(1, min(_CANDIDATES, len(centres)) + 1))
        _, candidates = nearest(points, centres, ranks)
        for cells in candidates.T:
            rest = np.flatnonzero(unplaced)
            if not rest.size:
                break
            xi = reference_points(block, nodes[..., cells[rest]], points[rest])
            top = xi.sum(axis=1) if block.shape.is_simplex else xi.max(axis=1)
            inside = (xi.min(axis=1) > -_MARGIN) & (top < 1 + _MARGIN)
            placed = rest[inside]
            unplaced[placed] = False
            dofs = space.dofs[index][:, cells[placed]]
            rows.append(np.broadcast_to(placed, dofs.shape).ravel())
            columns.append(dofs.ravel())
            values.append(space.basis(index).tabulate(xi)[0][:, inside].ravel())
    where = np.concatenate(rows), np.concatenate(columns)
    if unplaced.any():
        return None
    from scipy.sparse import csr_array  # slow to load

    return csr_array((np.concatenate(values), where), shape=(len(points), space.size))


def reference_points(block: Block, nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The ξ with x(ξ) = point, by Newton's method, for one point (c, d) in each cell with the `nodes` (d, i, c)."""
    xi = np.tile(block.shape.vertices.mean(axis=0), (len(points), 1))
    for _ in range(_NEWTON_STEPS):
        mapped = np.einsum("eic,dic->cde", geometry_basis(block).tabulate(xi), nodes)
        x, jacobian = mapped[..., 0], mapped[..., 1:]
        step = np.linalg.pinv(jacobian) @ (points - x)[..., None]
        xi = np.clip(xi + step[..., 0], -1, 2)  # the iteration may diverge for a point of another cell
    return xi
