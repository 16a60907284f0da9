"""The values and gradients of functions on a mesh, at millions of points that know nothing of its cells."""

from collections.abc import Sequence

import numpy as np

from ..meshes.geometry import block_nodes, cofactors, geometry_basis, is_affine
from ..meshes.mesh import Mesh
from .solution import Solution

_CANDIDATES = (1, 4, 16, 128)
"""How many cells are tried, by the distance to their centres, for the points that fewer have not placed."""
_NEWTON_STEPS = 12
_REACH = 0.25
_MARGIN = 1e-9


class Sampler:
    """A point outside the mesh, as beyond a curved side, gets the polynomial of the cell that misses it least."""

    def __init__(self, mesh: Mesh) -> None:
        from scipy.spatial import KDTree  # slow to load

        self._mesh = mesh
        self._nodes = [block_nodes(mesh, index) for index in range(len(mesh.blocks))]
        self._trees = [KDTree(nodes.mean(axis=1).T, balanced_tree=False) for nodes in self._nodes]

    def sample(self, functions: Sequence[Solution], x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values (function, point) and gradients (function, d, point) at x (d, point)."""
        blocks, cells, xi = self.locate(x)
        values, gradients = np.empty((len(functions), x.shape[1])), np.empty((len(functions), *x.shape))
        for index in range(len(self._nodes)):
            own = np.flatnonzero(blocks == index)
            if not own.size:
                continue
            _, inverse = self._mapped(index, cells[own], xi[:, own])
            table = functions[0].space.basis(index).tabulate(xi[:, own].T)
            for n, function in enumerate(functions):
                local = np.einsum("eip,ip->ep", table, function.values[function.space.dofs[index][:, cells[own]]])
                values[n, own], gradients[n][:, own] = local[0], np.einsum("edp,ep->dp", inverse, local[1:])
        return values, gradients

    def locate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The block, the cell and the reference point (e, point) of each point."""
        count = x.shape[1]
        blocks, cells, xi, outside = (
            np.zeros(count, int),
            np.zeros(count, int),
            np.zeros(x.shape),
            np.full(count, np.inf),
        )
        for tried, most in zip((0, *_CANDIDATES), _CANDIDATES, strict=False):
            for index, tree in enumerate(self._trees):
                rest, ranks = np.flatnonzero(outside > _MARGIN), list(range(tried + 1, min(most, tree.n) + 1))
                if not (rest.size and ranks):
                    continue
                for candidates in np.transpose(tree.query(x[:, rest].T, ranks)[1]):  # pyright: ignore[reportArgumentType]
                    is_open = outside[rest] > _MARGIN
                    points, candidates = rest[is_open], candidates[is_open]
                    if not points.size:
                        break
                    own, beyond = self._reference_points(index, candidates, x[:, points])
                    is_better = beyond < outside[points]
                    better = points[is_better]
                    blocks[better], cells[better], outside[better] = index, candidates[is_better], beyond[is_better]
                    xi[:, better] = own[:, is_better]
        return blocks, cells, xi

    def _reference_points(self, index: int, cells: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By Newton's method, with how far each lies outside its cell."""
        block = self._mesh.blocks[index]
        xi = np.tile(block.shape.vertices.mean(axis=0)[:, None], len(cells))
        unsettled = np.zeros(len(cells))
        with np.errstate(all="ignore"):
            moving = np.arange(len(cells))
            for _ in range(_NEWTON_STEPS):
                mapped, inverse = self._mapped(index, cells[moving], xi[:, moving])
                step = np.einsum("edp,dp->ep", inverse, x[:, moving] - mapped)
                if is_affine(block):
                    xi += step
                    break
                # The map may fold over beyond the cell, and the iteration would then run away.
                moved = np.nan_to_num(np.clip(xi[:, moving] + step, -_REACH, 1 + _REACH), nan=1 + _REACH)
                unsettled[moving], xi[:, moving] = np.abs(moved - xi[:, moving]).max(axis=0), moved
                moving = moving[unsettled[moving] > _MARGIN]
                if not moving.size:
                    break
        top = xi.sum(axis=0) if block.shape.is_simplex else xi.max(axis=0)
        return xi, np.maximum(-xi.min(axis=0), top - 1).clip(0) + unsettled

    def _mapped(self, index: int, cells: np.ndarray, xi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x(ξ) and ∂ξ/∂x (e, d, point)."""
        block, nodes = self._mesh.blocks[index], self._nodes[index][..., cells]
        if is_affine(block):
            jacobian = nodes[:, 1:] - nodes[:, :1]
            x = nodes[:, 0] + np.einsum("dep,ep->dp", jacobian, xi)
        else:
            both = np.einsum("eip,dip->dep", geometry_basis(block).tabulate(xi.T), nodes)
            x, jacobian = both[:, 0], both[:, 1:]
        adjugate, determinant = cofactors(jacobian)
        return x, adjugate / determinant
