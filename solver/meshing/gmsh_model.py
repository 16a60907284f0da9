"""Meshing the current gmsh model, and taking its mesh out of gmsh."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...cases.errors import InputError
from ..meshes.building import Group
from ..meshes.mesh import first_least
from ..meshes.raw_mesh import RawMesh
from ..meshes.shapes import SHAPES, Shape
from ..meshes.topology import locality_order, row_keys
from .gmsh_session import HXT, gmsh_options

_SHAPES = {(shape.dim, len(shape.vertices)): shape for shape in SHAPES.values()}
_ALL_TENSOR_CELLS = {2: 1, 3: 2}
"""Values of gmsh's option Mesh.SubdivisionAlgorithm, by dimension."""
_DIRECTION = np.radians(10)
"""Oblique, so that no diagonal of a regular patch lies on the edge of the sector around it."""
_HALF_SECTOR = np.radians(30)
# The nodes of the two triangles on either side of a diagonal: three vertices, then the middles of curved edges.
_HALVES = np.array([[[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]], [[1, 2, 3, 5, 6, 8], [1, 3, 0, 8, 7, 4]]])


def generate(gmsh: Any, h: float | None, cells: str, curved: bool) -> None:
    """Meshes the current model.

    Tensor cells come from splitting larger simplices, which gives the same shapes at every size. Triangles that gmsh
    pairs up give squares at one size and skewed cells at the next, and the errors jump with them.
    A mixed mesh starts as one of quadrilaterals, for `with_triangles`.
    """
    dim = gmsh.model.getDimension()
    split = (cells, dim) in {("tensor", 2), ("tensor", 3), ("mixed", 2)}
    options: dict[str, float] = {"Mesh.Algorithm3D": HXT}
    if h:
        size = 2 * h if split else h
        options |= {"Mesh.MeshSizeMin": size, "Mesh.MeshSizeMax": size, "Mesh.MeshSizeFactor": 1}
    # While it generates a mesh, gmsh cannot split the cells of periodic surfaces.
    surfaces = gmsh.model.getEntities(2) if split and dim == 3 else []
    splits_after = any(gmsh.model.mesh.getPeriodicNodes(2, tag)[0] != tag for _, tag in surfaces)
    if split:
        options["Mesh.SubdivisionAlgorithm"] = 0 if splits_after else _ALL_TENSOR_CELLS[dim]
    with gmsh_options(gmsh, options):
        gmsh.model.mesh.generate(dim)
        if splits_after:
            gmsh.option.setNumber("Mesh.SubdivisionAlgorithm", _ALL_TENSOR_CELLS[dim])
            gmsh.model.mesh.refine()
        if curved:
            gmsh.model.mesh.setOrder(2)


def with_triangles(raw: RawMesh) -> RawMesh:
    """Cuts about a third of gmsh's quadrilaterals in two: those whose longer diagonal lies near one direction.

    Of the three that come from one triangle, that is one. A mesh of other cells is left as it is.
    """
    if [shape.name for shape, _ in raw.cells] != ["quadrilateral"]:
        return raw
    ((shape, nodes),) = raw.cells
    corners = raw.points[nodes[:, :4], :2]
    diagonals = corners[:, 2:] - corners[:, :2]
    longer = first_least(-np.linalg.norm(diagonals, axis=2).T)
    x, y = diagonals[np.arange(len(nodes)), longer].T
    cut = np.abs(np.cos(np.arctan2(y, x) - _DIRECTION)) > np.cos(_HALF_SECTOR)
    count = 3 if nodes.shape[1] == 4 else 6
    triangles = nodes[np.flatnonzero(cut)[:, None, None], _HALVES[longer[cut], :, :count]].reshape(-1, count)
    blocks = [(SHAPES["triangle"], triangles), (shape, nodes[~cut])]
    return replace(raw, cells=[block for block in blocks if len(block[1])])


def extract(gmsh: Any, entities: list[int] | None = None, generator: str | None = None) -> RawMesh:
    """The current model's mesh, or the part of it on some entities of the top dimension."""
    raw, _, _ = extract_with_tags(gmsh, entities, generator)
    return raw


def extract_with_tags(
    gmsh: Any, entities: list[int] | None = None, generator: str | None = None
) -> tuple[RawMesh, np.ndarray, np.ndarray]:
    """The mesh, and gmsh's numbers for its points and for its cells.

    A mesh that the `generator` has just made is numbered for locality; a file keeps its order.
    """
    mesh = gmsh.model.mesh
    tags, coordinates, _ = mesh.getNodes(returnParametricCoord=False)
    dim = max((d for d in (1, 2, 3) if len(mesh.getElementTypes(d))), default=0)
    points = np.reshape(coordinates, (-1, 3))
    order = locality_order(points[:, :dim]) if generator else np.argsort(tags)
    tags = tags[order]
    index = _index_by_tag(tags)
    if dim == 0:
        return RawMesh(points[order], [], generator=generator), tags, tags[:0]
    cells, cell_tags = [], []
    for shape, (numbers, nodes) in _elements(gmsh, dim, entities or [-1], index).items():
        assert shape
        if generator:
            kept = np.argsort(np.minimum.reduce(list(nodes.T)), kind="stable")
        else:  # Format 2 lists a cell once for each physical group that holds it.
            _, first = np.unique(row_keys(nodes[:, : len(shape.vertices)]), return_index=True)
            kept = np.sort(first)
        cells.append((shape, nodes[kept]))
        cell_tags.append(numbers[kept])
    groups = _facet_groups(gmsh, dim - 1, index)
    raw = RawMesh(points[order], cells, groups, generator=generator, node_orders=_node_orders(gmsh, dim))
    return raw, tags, np.concatenate([tags[:0], *cell_tags])


def _node_orders(gmsh: Any, dim: int) -> dict[tuple[str, int], np.ndarray]:
    """The reference points of the nodes of each type of cell. gmsh's lines and tensor cells reach from −1 to 1."""
    orders = {}
    for kind in gmsh.model.mesh.getElementTypes(dim):
        *_, count, coordinates, vertices = gmsh.model.mesh.getElementProperties(kind)
        if shape := _SHAPES.get((dim, vertices)):
            places = np.reshape(coordinates, (count, dim))
            orders[shape.name, count] = (places - places[0]) / np.ptp(places)
    return orders


def _index_by_tag(tags: np.ndarray) -> np.ndarray:
    """A table from gmsh's node numbers to their places in `tags`."""
    largest = int(tags.max(initial=0))
    if largest > 1000 * len(tags) + 10**6:  # the table would fill the memory
        raise InputError("its node numbers are too far apart")
    index = np.zeros(largest + 1, dtype=np.intp)
    index[tags] = np.arange(len(tags))
    return index


def _elements(
    gmsh: Any, dim: int, entities: Any, index: np.ndarray
) -> dict[Shape | None, tuple[np.ndarray, np.ndarray]]:
    """The tags and the nodes (element, node) on some entities, by shape. Points have the shape None."""
    parts: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
    for entity in entities:
        for kind, numbers, nodes in zip(*gmsh.model.mesh.getElements(dim, entity), strict=True):
            parts.setdefault(kind, []).append((numbers, index[nodes].reshape(len(numbers), -1)))
    found = {}
    for kind, pieces in parts.items():
        name, *_, vertices = gmsh.model.mesh.getElementProperties(kind)
        shape = _SHAPES.get((dim, vertices))
        unknown = dim > 0 and shape is None
        if unknown or shape in found:
            raise InputError(f"cells of type {name} are not supported here")
        found[shape] = tuple(np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    return found


def _facet_groups(gmsh: Any, facet_dim: int, index: np.ndarray) -> list[Group]:
    groups = []
    for _, number in gmsh.model.getPhysicalGroups(facet_dim):
        entities = gmsh.model.getEntitiesForPhysicalGroup(facet_dim, number)
        name = gmsh.model.getPhysicalName(facet_dim, number) or None
        for shape, (_, nodes) in _elements(gmsh, facet_dim, entities, index).items():
            corners = len(shape.vertices) if shape else 1
            groups.append(Group(name, int(number), nodes[:, :corners]))
    return groups
