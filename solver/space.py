"""Continuous Lagrange spaces of any degree, on cells of any shape."""

from dataclasses import dataclass

import numpy as np

from .elements import Basis, lagrange
from .geometry import Patch, block_nodes, facet_groups, geometry_basis, is_affine
from .mesh import Mesh
from .shapes import quadrature
from .topology import number_entities


@dataclass(frozen=True, eq=False)
class Space:
    """`dofs[block]` (i, c) numbers the unknowns of each cell, and `points` (n, dim) places them."""

    mesh: Mesh
    degree: int
    dofs: tuple[np.ndarray, ...]
    points: np.ndarray

    @property
    def size(self) -> int:
        return len(self.points)

    def basis(self, block: int) -> Basis:
        return lagrange(self.mesh.blocks[block].shape, self.degree)

    def side_dofs(self, side: str) -> np.ndarray:
        """The unknowns on a side, its rim included."""
        groups = facet_groups(self.mesh.sides[side])
        found = [self.dofs[block][:, cells][self.basis(block).facet_nodes(facet)] for block, facet, cells in groups]
        return np.unique(np.concatenate(found, axis=None))

    def values(self, u: np.ndarray, patch: Patch) -> np.ndarray:
        """The function with the nodal values `u` at a patch's points: (q, c)."""
        return self.basis(patch.block).at(patch.rule)[0].T @ u[self.dofs[patch.block][:, patch.cells]]

    def gradients(self, u: np.ndarray, patch: Patch) -> np.ndarray:
        """Its gradient: (d, q, c), where q may have length one."""
        basis, local = self.basis(patch.block), u[self.dofs[patch.block][:, patch.cells]]
        # On an affine cell the gradient has one degree less, so the chain rule is needed at few points only.
        affine = is_affine(self.mesh.blocks[patch.block])
        lower = lagrange(basis.shape, self.degree - 1) if affine and self.degree > 1 else None
        rule = lower.nodes if lower else quadrature(basis.shape, 1) if affine else patch.rule
        gradient = np.einsum("edqc,eqc->dqc", patch.inverse, basis.at(rule)[1:].transpose(0, 2, 1) @ local)
        return lower.at(patch.rule)[0].T @ gradient if lower else gradient


def _vertex_weights(basis: Basis) -> np.ndarray:
    """Each node as a combination of the cell's vertices, in whole numbers: (vertex, node)."""
    weights = lagrange(basis.shape, 1).at(basis.nodes)[0]
    return np.rint(weights * basis.degree**basis.shape.dim).astype(np.int64)


def lagrange_space(mesh: Mesh, degree: int) -> Space:
    """The space of that degree on the mesh. For degree 1 the unknowns are numbered as the vertices are."""
    return mesh.shared(("space", degree), lambda: _build(mesh, degree))


def _build(mesh: Mesh, degree: int) -> Space:
    bases = [lagrange(block.shape, degree) for block in mesh.blocks]
    dofs = [np.empty((b.size, len(block.vertices)), np.intp) for b, block in zip(bases, mesh.blocks, strict=True)]
    for table, block in zip(dofs, mesh.blocks, strict=True):
        table[: len(block.shape.vertices)] = block.vertices.T
    size = len(mesh.points)
    for m in range(1, mesh.dim):
        if not (per_entity := bases[0].entity_nodes[m].shape[1]):
            continue
        entities = [block.vertices[:, block.shape.entities[m]] for block in mesh.blocks]
        numbers, count = number_entities(entities)
        for table, basis, vertices, number in zip(dofs, bases, entities, numbers, strict=True):
            for n, nodes in enumerate(basis.entity_nodes[m]):
                weights = _vertex_weights(basis)[basis.shape.entities[m][n]][:, nodes]
                table[nodes] = size + per_entity * number[:, n] + _rank(vertices[:, n], weights)
        size += per_entity * count
    for table, basis in zip(dofs, bases, strict=True):
        inner = basis.entity_nodes[-1][0]
        table[inner] = size + np.arange(table[inner].size).reshape(table[inner].shape[::-1]).T
        size += table[inner].size
    if degree > 1:
        dofs = _in_cell_order(dofs, size)
    points = np.empty((mesh.dim, size))
    for index, (table, basis) in enumerate(zip(dofs, bases, strict=True)):
        x = _node_positions(mesh, index, basis)
        for d in range(mesh.dim):
            points[d, table] = x[d]
    return Space(mesh, degree, tuple(dofs), points.T)


def _rank(vertices: np.ndarray, weights: np.ndarray) -> np.ndarray | int:
    """An order (node, c) for the nodes inside an edge or face, on which all the cells around it agree.

    A node's weights, read in the order of the vertices' global numbers, do not depend on the cell.
    """
    if weights.shape[1] == 1:
        return 0
    digit = (weights.max() + 1) ** vertices.argsort(axis=1).argsort(axis=1)
    return (digit @ weights).argsort(axis=1).argsort(axis=1).T


def _in_cell_order(dofs: list[np.ndarray], size: int) -> list[np.ndarray]:
    """Renumbered so that the unknowns of neighbouring cells are close in memory."""
    home, start = np.empty(size, np.intp), 0
    for table in dofs:
        for row in table:
            home[row] = np.arange(start, start + len(row))
        start += table.shape[1]
    number = np.empty(size, np.intp)
    number[np.argsort(home, kind="stable")] = np.arange(size)
    return [number[table] for table in dofs]


def broken_space(mesh: Mesh, degree: int) -> Space:
    """Polynomials on each cell with no continuity. The unknowns run block by block, as (node, cell)."""
    points = [_node_positions(mesh, index, lagrange(block.shape, degree)) for index, block in enumerate(mesh.blocks)]
    starts = np.cumsum([0, *(x[0].size for x in points)])
    dofs = (start + np.arange(x[0].size).reshape(x[0].shape) for start, x in zip(starts, points, strict=False))
    return Space(mesh, degree, tuple(dofs), np.hstack([x.reshape(mesh.dim, -1) for x in points]).T)


def _node_positions(mesh: Mesh, index: int, basis: Basis) -> np.ndarray:
    corners = block_nodes(mesh, index)
    x = geometry_basis(mesh.blocks[index]).at(basis.nodes)[0].T @ corners
    # Vertices are copied, since round-off in the map could move one off a corner or across a branch cut.
    x[:, : len(basis.shape.vertices)] = corners[:, : len(basis.shape.vertices)]
    return x
