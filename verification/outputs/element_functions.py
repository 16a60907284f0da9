"""Functions of any element, P0 and DG among them: from values at points or by cell, or from the exact solution."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse.linalg as spla

from ...cases.formulas.field import Field
from ...solver.fem.components import components_of
from ...solver.fem.locating import evaluation_matrix, matching, nearest, reference_points
from ...solver.fem.solution import Solution
from ...solver.fem.space import Space, broken_space, lagrange_space
from ...solver.meshes.elements import Element, lagrange
from ...solver.meshes.geometry import block_nodes
from ...solver.meshes.mesh import Mesh
from ..studies.study import Study
from .output import Components, finite
from .point_values import centroids, holds_averages, point_values
from .precision import precision_of

_PRINTING_ERROR = 1e-3
"""How far coordinates that were printed with few digits may move a point in the reference cell."""
_WORST_CONDITION = 1e6
"""Beyond this, the points of a cell do not determine its polynomial."""


def element_size(mesh: Mesh, element: Element) -> int:
    """The number of unknowns."""
    if element.degree == 0:
        return mesh.cell_count
    if element.discontinuous:
        return sum(len(block.vertices) * lagrange(block.shape, element.degree).size for block in mesh.blocks)
    return lagrange_space(mesh, element.degree).size


def cell_constants(mesh: Mesh, values: np.ndarray) -> Solution:
    """The P0 function with a value for each cell, in the order of the mesh. It is held as a function of DG1."""
    space = broken_space(mesh, 1)
    nodal, start = np.empty(space.size), 0
    for dofs in space.dofs:
        nodal[dofs] = values[start : start + dofs.shape[1]]
        start += dofs.shape[1]
    return Solution(space, nodal, {"unknowns": mesh.cell_count})


def discontinuous_function(points: np.ndarray, values: np.ndarray, mesh: Mesh, element: Element) -> Solution | None:
    """The function through these values, or None unless it is clear to which cell each of them belongs.

    Cells may come in any order, and a cell's nodes too. The nodes may be any that determine its polynomial.
    """
    if len(points) != element_size(mesh, element):
        return None
    if element.degree == 0:
        return _from_centres(points, values, mesh)
    space = broken_space(mesh, element.degree)
    for groups in _groupings(points, space):
        nodal = _through(space, points, values, groups)
        if nodal is not None:
            return Solution(space, nodal, {"precision": precision_of(values)})
    return None


def _middles(mesh: Mesh) -> np.ndarray:
    return np.concatenate([mesh.points[block.vertices].mean(axis=1) for block in mesh.blocks])


def _from_centres(points: np.ndarray, values: np.ndarray, mesh: Mesh) -> Solution | None:
    for centres in (centroids(mesh), _middles(mesh)):
        order = matching(centres, points)
        if order is not None:
            return cell_constants(mesh, values[order])
    return None


def _groupings(points: np.ndarray, space: Space) -> Iterator[list[np.ndarray]]:
    """Ways to deal the points to the cells, each as their numbers (cell, node) for every block.

    A point on a facet lies in several cells, so only its place in the list can tell whose it is.
    """
    ends = np.cumsum([dofs.size for dofs in space.dofs])
    numbers = np.split(np.arange(len(points)), ends[:-1])
    cell_by_cell = [n.reshape(dofs.shape[::-1]) for n, dofs in zip(numbers, space.dofs, strict=True)]
    node_by_node = [n.reshape(dofs.shape).T for n, dofs in zip(numbers, space.dofs, strict=True)]
    for groups in (cell_by_cell, node_by_node):
        yield [_in_cell_order(g, points, space.mesh, index) for index, g in enumerate(groups)]
    matrix = evaluation_matrix(space, points)
    if matrix is not None:
        # Each row holds the unknowns of one cell, the first of which stands for that cell.
        numbers = np.split(np.argsort(matrix.indices[matrix.indptr[:-1]], kind="stable"), ends[:-1])
        yield [n.reshape(dofs.shape[::-1]) for n, dofs in zip(numbers, space.dofs, strict=True)]


def _in_cell_order(groups: np.ndarray, points: np.ndarray, mesh: Mesh, index: int) -> np.ndarray:
    """For each cell, the group whose mean is nearest to its middle."""
    _, order = nearest(block_nodes(mesh, index).mean(axis=1).T, points[groups].mean(axis=1))
    return groups[order]


def _through(space: Space, points: np.ndarray, values: np.ndarray, groups: list[np.ndarray]) -> np.ndarray | None:
    """The nodal values, or None unless each group lies in its cell and determines a polynomial there."""
    if np.bincount(np.concatenate(groups, axis=None)).max() > 1:
        return None
    nodal = np.empty(space.size)
    for index, (block, numbers) in enumerate(zip(space.mesh.blocks, groups, strict=True)):
        basis = space.basis(index)
        corners = np.repeat(block_nodes(space.mesh, index), basis.size, axis=2)
        xi = reference_points(block, corners, points[numbers.ravel()])
        top = xi.sum(axis=1) if block.shape.is_simplex else xi.max(axis=1)
        if xi.min() < -_PRINTING_ERROR or top.max() > 1 + _PRINTING_ERROR:
            return None
        distance, node = nearest(xi, basis.nodes.points)
        if distance.max() < _PRINTING_ERROR:
            xi = basis.nodes.points[node]
        vandermonde = basis.tabulate(xi)[0].T.reshape(-1, basis.size, basis.size)
        if np.linalg.cond(vandermonde, 1).max() > _WORST_CONDITION:
            return None
        nodal[space.dofs[index]] = np.linalg.solve(vandermonde, values[numbers][..., None])[..., 0].T
    return nodal


def interpolant(exact: Field, mesh: Mesh, element: Element) -> list[Solution]:
    """By component. P0 takes u at the centroids. The continuous interpolant is a function of DG too, and serves it."""
    if element.degree == 0:
        return [cell_constants(mesh, values) for values in components_of(exact, *centroids(mesh).T)]
    space = lagrange_space(mesh, element.degree)
    return [Solution(space, values) for values in components_of(exact, *space.points.T)]


def at_points(points: np.ndarray, components: np.ndarray, mesh: Mesh, study: Study) -> Components:
    """The functions with the values (component, point), if each determines one; or else the values as they are."""
    functions = [_function_through(points, values, mesh, study) for values in components]
    if all(functions):
        return [function for function in functions if function]
    return [point_values(points, values, mesh, study) for values in components]


def _function_through(points: np.ndarray, values: np.ndarray, mesh: Mesh, study: Study) -> Solution | None:
    element, solution = study.element, None
    if study.is_spectral:
        return None
    if element.discontinuous and not holds_averages(study):
        solution = discontinuous_function(points, values, mesh, element)
    if solution is None and element.degree > 0:
        space = lagrange_space(mesh, element.degree)
        solution = _from_nodes(space, points, values) or _interpolated(space, points, values)
    return solution


def _from_nodes(space: Space, points: np.ndarray, values: np.ndarray) -> Solution | None:
    """The function, if the points are the nodes of the space in any order."""
    if len(points) < space.size:
        return None
    nodes = matching(points, space.points)
    if nodes is None:
        return None
    nodal = np.full(space.size, np.nan)
    nodal[nodes] = values
    if np.isnan(nodal).any():
        return None
    # A node may be listed once for each of its cells, as long as the values agree.
    agree = np.allclose(nodal[nodes], values, rtol=1e-9, atol=1e-12 * np.ptp(values))
    return Solution(space, nodal) if agree else None


def _interpolated(space: Space, points: np.ndarray, values: np.ndarray) -> Solution | None:
    """The function through values at other points: above degree 2, libraries place their nodes differently."""
    if len(points) != space.size or space.degree <= 2:
        return None
    matrix = evaluation_matrix(space, points)
    if matrix is None:
        return None
    try:
        return Solution(space, finite(spla.splu(matrix.tocsc()).solve(values)), {"precision": precision_of(values)})
    except RuntimeError:  # the matrix is singular
        return None
