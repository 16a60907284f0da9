"""Where the nodes of a file's higher-order cells lie in the reference cell: their order, and their spacing."""

from functools import cache

import basix
import numpy as np

from ...cases.errors import InputError
from .elements import Basis, lagrange
from .shapes import Shape, lattice

_SERENDIPITY = {("quadrilateral", 8), ("hexahedron", 20)}
_HIGHEST_DEGREE = 7
_SAMPLED_CELLS = 50
"""About so many cells show how a file spaces its nodes."""
_SAME_NODE = 1e-11
_PRINTING_ERROR = 1e-3
"""How far coordinates that were printed with few digits may move a node in the reference cell."""
_NODE_FAMILIES = ("equispaced", "gll_warped", "gll_isaac", "gll_centroid")
"""As basix names them. The last three have the Gauss–Lobatto points on each edge, and differ inside."""
_NEWTON_STEPS = 6
_VTK_EDGES_AND_FACES = {
    "interval": "01",
    "triangle": "01 12 20",
    "tetrahedron": "01 12 20 03 13 23 013 231 032 021",
    "quadrilateral": "01 12 32 03 013",
    "hexahedron": "01 12 32 03 45 56 76 47 04 15 26 37 034 125 014 327 013 457 0134",
}
"""The parts of a cell in the order of their nodes. That of a tensor cell is a vertex and the ends of its axes."""


def basis_with(shape: Shape, count: int) -> Basis:
    """The Lagrange basis that holds the functions of a cell with so many nodes."""
    basis = lagrange(shape, 1)
    while basis.size < count and basis.degree < _HIGHEST_DEGREE:
        basis = lagrange(shape, basis.degree + 1)
    if basis.size != count and (shape.name, count) not in _SERENDIPITY:
        raise InputError(f"a {shape.name} with {count} nodes is not supported")
    return basis


def vtk_nodes(shape: Shape, degree: int) -> np.ndarray:
    """The equally spaced nodes (node, dim) in VTK's order. A serendipity cell has the first of them."""
    corners = degree * shape.vertices
    if shape.is_simplex:
        return np.array(_simplex_nodes(corners, degree)) / degree
    nodes = list(corners)
    for part in _VTK_EDGES_AND_FACES[shape.name].split():
        origin, *ends = corners[list(map(int, part))]
        steps = (np.array(ends) - origin) / degree
        nodes += [origin + np.add(index[::-1], 1) @ steps for index in np.ndindex(*[degree - 1] * len(ends))]
    return np.array(nodes) / degree


def _simplex_nodes(corners: np.ndarray, degree: int) -> list[np.ndarray]:
    """The vertices, the edges, the faces and the inside, each of which is numbered as a smaller simplex."""
    if degree <= 0:
        return [corners[0]] if degree == 0 else []

    def inside(part: np.ndarray) -> list[np.ndarray]:
        if len(part) == 2:
            return [part[0] + (part[1] - part[0]) * n / degree for n in range(1, degree)]
        return _simplex_nodes(part + (part.sum(axis=0) - len(part) * part) / degree, degree - len(part))

    name = {2: "interval", 3: "triangle", 4: "tetrahedron"}[len(corners)]
    parts = [corners[list(map(int, part))] for part in _VTK_EDGES_AND_FACES[name].split()]
    if name != "interval":
        parts.append(corners)
    return [*corners, *(node for part in parts for node in inside(part))]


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


def node_places(points: np.ndarray, shape: Shape, nodes: np.ndarray, stated: np.ndarray | None) -> np.ndarray:
    """The reference points (node, dim) of the nodes (cell, node) of some cells.

    The order is the `stated` one, or VTK's. But a solver's arrays state none, and some writers break their format's.
    So that of basix, or what the positions suggest, is taken if it leaves the cells unfolded and less distorted.
    """
    count = nodes.shape[1]
    basis = basis_with(shape, count)
    if basis.degree == 1:
        return shape.vertices
    sample = points[nodes[:: max(1, len(nodes) // _SAMPLED_CELLS)]].astype(float)
    sample -= sample[:, :1]
    found = reference_nodes(shape, sample[:, : len(shape.vertices)], sample)
    own = vtk_nodes(shape, basis.degree)[:count] if stated is None else stated
    orders = [_nearest(own, basis.nodes.points), np.arange(count)]
    orders += [_nearest(np.median(found, axis=0), family) for family in _families(basis)]
    best, least = None, np.inf
    for order in dict.fromkeys(tuple(order) for order in orders if sorted(order) == sorted(orders[0])):
        places = _spaced(basis, np.array(order), sample, found)
        distortion = _distortion(basis, to_lagrange(basis, places) @ sample)
        if distortion < least:
            best, least = places, distortion
    if best is not None:
        return best
    if np.isfinite(_distortion(lagrange(shape, 1), sample[:, : len(shape.vertices)])):
        raise InputError(f"the inner nodes of its {shape.name}s are not where a cell of degree {basis.degree} has them")
    return basis.nodes.points[orders[0]]  # building the mesh will name a degenerate cell


def to_lagrange(basis: Basis, places: np.ndarray) -> np.ndarray:
    """The matrix that takes values at these reference points to values at the nodes of the basis."""
    if len(places) < basis.size:
        # A serendipity cell has the monomials with at most one square.
        powers = np.array([p for p in np.ndindex(*[3] * basis.shape.dim) if p.count(2) <= 1])
        at_nodes, at_places = ((xi[:, None] ** powers).prod(axis=2) for xi in (basis.nodes.points, places))
        return at_nodes @ np.linalg.inv(at_places)
    order = _nearest(basis.nodes.points, places)
    if np.abs(places[order] - basis.nodes.points).max() < _SAME_NODE:
        return np.eye(basis.size)[order]
    return np.linalg.inv(basis.tabulate(places)[0].T)


def _nearest(points: np.ndarray, among: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points[:, None] - among, axis=2).argmin(axis=1)


@cache
def _families(basis: Basis) -> list[np.ndarray]:
    """The nodes of the basis as each family spaces them."""
    cell = basix.CellType[basis.shape.name]
    families = [
        np.array(basix.create_element(basix.ElementFamily.P, cell, basis.degree, basix.LagrangeVariant[name]).points)
        for name in _NODE_FAMILIES
    ]
    order = _nearest(basis.nodes.points, families[0])
    return [family[order] for family in families]


def _spaced(basis: Basis, order: np.ndarray, sample: np.ndarray, found: np.ndarray) -> np.ndarray:
    """The nodes `order` of the basis, spaced so that the sampled cells are most nearly quadratic.

    A cubic through Gauss–Lobatto points, if it is read as equally spaced, is bent in every cell and loses its order.
    `found` is where the nodes would lie if the cells were straight.
    """
    if basis.degree == 2:
        return basis.nodes.points[order]

    def misfit(places: np.ndarray) -> float:
        quadratics = lagrange(basis.shape, 2).tabulate(places)[0].T
        return float(np.median(np.linalg.norm(sample - quadratics @ np.linalg.pinv(quadratics) @ sample, axis=(1, 2))))

    best = min((family[order] for family in _families(basis)), key=misfit)
    typical = np.median(found, axis=0)
    if np.abs(best - typical).max() < _PRINTING_ERROR:
        return best
    # Nodes that lie elsewhere belong to curved cells, unless all cells have them alike and on straight facets.
    weights, ideal = (lagrange(basis.shape, 1).tabulate(places)[0] for places in (typical, best))
    on_facets = np.abs(weights[np.abs(ideal) < _SAME_NODE]).max() < _PRINTING_ERROR
    alike = np.abs(found - typical).max() < _PRINTING_ERROR
    distinct = np.linalg.matrix_rank(basis.tabulate(typical)[0]) == basis.size
    return typical if on_facets and alike and distinct else best


def _distortion(basis: Basis, positions: np.ndarray) -> float:
    """The mean of |∂x/∂ξ|² in a typical cell with nodes at the positions (cell, node, dim); infinite if it folds."""
    gradients = basis.at(lattice(basis.shape, basis.degree + 1))[1:]
    jacobians = np.einsum("eiq,cid->cqde", gradients, positions, optimize=True)
    unfolded = (np.linalg.det(np.linalg.pinv(jacobians.mean(axis=1, keepdims=True)) @ jacobians) > 0).all(axis=1)
    return float(np.median(np.where(unfolded, (jacobians**2).mean(axis=(1, 2, 3)), np.inf)))
