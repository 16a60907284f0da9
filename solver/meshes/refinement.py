"""Uniform refinement that keeps the shapes of the cells."""

from dataclasses import replace

import numpy as np

from .building import Group, build_mesh
from .elements import lagrange
from .geometry import Block, Side, facet_groups, geometry_basis
from .mesh import Mesh, first_least
from .numbering import lagrange_nodes
from .shapes import Shape


def _children(shape: Shape) -> list[np.ndarray]:
    """The ways to split a cell, each as the nodes (child, vertex) of its quadratic basis.

    A tetrahedron has three, one for each diagonal of the octahedron left between its corners. That diagonal is
    the first two vertices of the last child.
    """
    nodes, v = lagrange(shape, 2).nodes.points, shape.vertices

    def middle(a: int, b: int) -> int:
        return int(np.abs(nodes - (v[a] + v[b]) / 2).sum(axis=1).argmin())

    corners = [[middle(a, b) for b in range(len(v))] for a in range(len(v))]
    if shape.name == "triangle":
        corners.append([middle(0, 1), middle(1, 2), middle(0, 2)])
    if shape.name != "tetrahedron":
        return [np.array(corners)]
    ways = []
    for a, b, c, d in ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2)):
        ring = [middle(a, c), middle(a, d), middle(b, d), middle(b, c)]
        ways.append(np.array(corners + [[middle(a, b), middle(c, d), ring[n - 1], ring[n]] for n in range(4)]))
    return ways


def refine_mesh(mesh: Mesh) -> Mesh:
    """Halves every edge. Curved cells keep their map, and the sides their names.

    Tetrahedra are cut along the shortest inner diagonal; a fixed choice can flatten them level by level.
    """
    numbers, points = lagrange_nodes(mesh, 2)
    blocks = [_split_block(mesh, index, dofs, points) for index, dofs in enumerate(numbers)]
    groups = [Group(side.name, side.number, _split_facets(mesh, side, numbers)) for side in mesh.sides.values()]
    fine = build_mesh(points, blocks, groups)
    return replace(fine, sides={name: replace(s, labels=mesh.sides[name].labels) for name, s in fine.sides.items()})


def _split_block(mesh: Mesh, index: int, dofs: np.ndarray, points: np.ndarray) -> Block:
    """The children of a block's cells, whose vertices are its quadratic nodes `dofs` at `points`."""
    block = mesh.blocks[index]
    ways = np.array(_children(block.shape))
    ends = points[dofs[ways[:, -1, :2]]]
    choice = first_least(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=2))
    vertices = dofs.T[np.arange(len(choice))[:, None, None], ways[choice]]
    curved = None
    if block.curved is not None:
        basis = geometry_basis(block)
        xi = lagrange(block.shape, 1).at(basis.nodes)[0].T @ lagrange(block.shape, 2).nodes.points[ways]
        maps = basis.tabulate(xi.reshape(-1, mesh.dim))[0].T.reshape(len(ways), -1, basis.size)
        corner = block.curved[:, :1]  # or the round-off would grow with the distance from the origin
        curved = (corner + maps[choice] @ (block.curved - corner)).reshape(-1, basis.size, mesh.dim)
    return Block(block.shape, vertices.reshape(-1, vertices.shape[2]), curved)


def _split_facets(mesh: Mesh, side: Side, numbers: tuple[np.ndarray, ...]) -> np.ndarray:
    """The children's facets (facet, vertex) on a side, in the `numbers` of the quadratic nodes."""
    facets = []
    for index, facet, cells in facet_groups(side):
        basis = lagrange(mesh.blocks[index].shape, 2)
        small = _children(basis.shape)[0][:, basis.shape.facets].reshape(-1, side.facets.shape[1])
        small = small[np.isin(small, basis.facet_nodes(facet)).all(axis=1)]
        facets.append(numbers[index].T[cells][:, small].reshape(-1, small.shape[1]))
    return np.concatenate(facets)
