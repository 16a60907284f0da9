"""Continuous Lagrange spaces of any degree, on cells of any shape."""

from dataclasses import dataclass

import numpy as np

from ..meshes.elements import Basis, lagrange
from ..meshes.geometry import Patch, facet_groups, is_affine
from ..meshes.mesh import Mesh
from ..meshes.numbering import lagrange_nodes, node_positions
from ..meshes.periodic import is_wrapped, shifts
from ..meshes.shapes import Rule, quadrature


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

        def at(rule: Rule) -> np.ndarray:
            return np.einsum("edqc,eqc->dqc", patch.inverse, basis.at(rule)[1:].transpose(0, 2, 1) @ local)

        if not is_affine(self.mesh.blocks[patch.block]):
            return at(patch.rule)
        # On an affine cell the gradient has one degree less, so the chain rule is needed at few points only.
        if self.degree == 1:
            return at(quadrature(basis.shape, 1))
        lower = lagrange(basis.shape, self.degree - 1)
        return lower.at(patch.rule)[0].T @ at(lower.nodes)


def lagrange_space(mesh: Mesh, degree: int) -> Space:
    """The space of that degree on the mesh. For degree 1 the unknowns are its vertices, unless it is wrapped."""

    def build() -> Space:
        space = Space(mesh, degree, *lagrange_nodes(mesh, degree))
        return _with_joined_nodes(space) if is_wrapped(mesh) else space

    return mesh.shared(("space", degree), build)


def _with_joined_nodes(space: Space) -> Space:
    from scipy.spatial import KDTree  # slow to load

    lowest, pairs = np.arange(space.size), []
    for name, shift in shifts(space.mesh).items():
        own, theirs = space.side_dofs(name), space.side_dofs(space.mesh.sides[name].opposite or "")
        pairs.append((own, theirs[KDTree(space.points[theirs]).query(space.points[own] + shift)[1]]))
    for own, images in pairs * len(pairs):  # a corner is joined through several sides
        lowest[own] = np.minimum(lowest[own], lowest[images])
    kept, numbers = np.unique(lowest, return_inverse=True)
    return Space(space.mesh, space.degree, tuple(numbers[table] for table in space.dofs), space.points[kept])


def broken_space(mesh: Mesh, degree: int) -> Space:
    """Polynomials on each cell with no continuity. The unknowns run block by block, as (node, cell)."""
    points = [node_positions(mesh, index, lagrange(block.shape, degree)) for index, block in enumerate(mesh.blocks)]
    starts = np.cumsum([0, *(x[0].size for x in points)])
    dofs = (start + np.arange(x[0].size).reshape(x[0].shape) for start, x in zip(starts, points, strict=False))
    return Space(mesh, degree, tuple(dofs), np.hstack([x.reshape(mesh.dim, -1) for x in points]).T)
