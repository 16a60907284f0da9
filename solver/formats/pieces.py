"""Pieces of a mesh, with cells of VTK's types, and joining them into one `RawMesh`."""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np

from ...cases.errors import InputError
from ..meshes.building import Group
from ..meshes.mesh import in_space
from ..meshes.polytopes import Polytopes, polygon_moments, solid_moments
from ..meshes.raw_mesh import RawMesh
from ..meshes.shapes import SHAPES

Fields = dict[str, np.ndarray]
VERTEX, LINE, TRIANGLE, POLYGON, PIXEL, QUAD, TETRA, VOXEL, HEXAHEDRON, WEDGE, PYRAMID = 1, 3, 5, *range(7, 15)
_EMPTY, _POLY_VERTEX, _POLY_LINE = 0, 2, 4
_TYPES = {
    "interval": (LINE, _POLY_LINE, 21, 35, 68),
    "triangle": (TRIANGLE, 22, 34, 69),
    "quadrilateral": (QUAD, PIXEL, 23, 28, 70),
    "tetrahedron": (TETRA, 24, 71),
    "hexahedron": (HEXAHEDRON, VOXEL, 25, 29, 72),
}
"""The numbers of vtkCellType.h: linear cells, then quadratic and cubic ones, and last Lagrange cells of any degree."""
_SHAPE_NAMES = {number: name for name, numbers in _TYPES.items() for number in numbers}
_POLYGONS = {3: "triangle", 4: "quadrilateral"}
_VERTEX_ORDER = {PIXEL: [0, 1, 3, 2], VOXEL: [0, 1, 3, 2, 4, 5, 7, 6]}
_UNSUPPORTED = {
    ("Bézier curve", 1): (75,),
    ("triangle strip", 2): (6,),
    ("polygon", 2): (POLYGON, 36),
    ("quadratic-linear quadrilateral", 2): (30,),
    ("Bézier surface", 2): (76, 77),
    ("wedge (prism)", 3): (WEDGE, 26, 31, 32, 73),
    ("pyramid", 3): (PYRAMID, 27, 37, 74),
    ("polyhedron", 3): (15, 16, 41, 42),
    ("Bézier volume", 3): (78, 79, 80, 81),
}
_UNSUPPORTED_TYPES = {number: kind for kind, numbers in _UNSUPPORTED.items() for number in numbers}
_FACES = {
    "tetrahedron": "012 013 123 023",
    "hexahedron": "0123 4567 0154 1265 2376 0374",
    "wedge (prism)": "012 345 0143 1254 0253",
    "pyramid": "0123 014 124 234 034",
}
POLYHEDRON = 42
_SAME_BOX = 0.02
MOMENTS = "polyhedra:moments"
"""Cell data in which a reader gives the volume and the centroid of each polyhedron, since it alone has the faces."""
GHOSTS = "vtkGhostType"
DUPLICATE_CELL, _REFINED_CELL, _HIDDEN_CELL, _HIDDEN_POINT = 1, 8, 32, 2
"""Bits of the array of ghosts."""
_BOOKKEEPING = {
    GHOSTS,
    "vtkGhostLevels",
    "vtkOriginalPointIds",
    "vtkOriginalCellIds",
    "vtkValidPointMask",
    "HigherOrderDegrees",
    MOMENTS,
}
TAGS = ("medit:ref", "gmsh:physical", "CellEntityIds", "side", "Label")
"""Names of the cell data that gives each facet the number of its side."""
STEP_BEFORE = ":step before"
"""Ends the name of the last step but one of a gmsh view with an even number of steps.

GetDP writes a complex field as two steps, and nothing in the file tells them from two times.
"""


@dataclass(frozen=True)
class Piece:
    """Cell c has the VTK type `types[c]` and the nodes `connectivity[offsets[c] : offsets[c + 1]]`."""

    points: np.ndarray
    types: np.ndarray
    offsets: np.ndarray
    connectivity: np.ndarray
    point_data: Fields = field(default_factory=dict)
    cell_data: Fields = field(default_factory=dict)

    def dims(self) -> np.ndarray:
        """Of each cell."""
        numbers, index = np.unique(self.types, return_inverse=True)
        return np.array([_dim(int(number)) for number in numbers], dtype=int)[index]

    def nodes(self, cells: np.ndarray, count: int) -> np.ndarray:
        """The first `count` nodes of some cells."""
        return self.connectivity[self.offsets[cells, None] + np.arange(count)].astype(np.intp)


def _dim(number: int) -> int:
    if number in (_EMPTY, VERTEX, _POLY_VERTEX):
        return 0
    if number in _SHAPE_NAMES:
        return SHAPES[_SHAPE_NAMES[number]].dim
    if number not in _UNSUPPORTED_TYPES:
        raise InputError(f"cells of VTK's type {number} are not supported")
    _, dim = _UNSUPPORTED_TYPES[number]
    return dim


def join(pieces: list[Piece], time: float | None = None) -> RawMesh:
    """The cells of the top dimension, without ghosts. Pieces of lower dimension, such as patches, are left out."""
    for piece in pieces:
        _check(piece)
    dims = [piece.dims().max(initial=0) for piece in pieces]
    dim = max(dims, default=0)
    if dim == 0:
        raise InputError("the mesh has no cells")
    whole = _concatenated(_without_repeats([p for p, own in zip(pieces, dims, strict=True) if own == dim]))
    real, cell_dims = _real_cells(whole), whole.dims()
    order, blocks = np.flatnonzero(real & (cell_dims == dim)), []
    if not order.size:
        raise InputError("the mesh has only ghost cells")
    if not (polytopes := _polytopes(whole, order, dim)):
        blocks = _blocks(whole, order)
        order = np.concatenate([cells for _, cells, _ in blocks])
    return RawMesh(
        whole.points.astype(float),
        [(SHAPES[name], nodes) for name, _, nodes in blocks],
        _tagged_facets(whole, np.flatnonzero(real & (cell_dims == dim - 1))),
        {name: values for name, values in whole.point_data.items() if name not in _BOOKKEEPING},
        {name: values[order] for name, values in whole.cell_data.items() if name not in _BOOKKEEPING},
        time=time,
        polytopes=polytopes,
    )


def join_by_field(pieces: list[Piece], time: float | None = None) -> RawMesh:
    """As `join`. Fields that were written in turn, each on cells of its own, become meshes of their own."""
    for piece in pieces:
        _check(piece)
    dim = max((piece.dims().max(initial=0) for piece in pieces), default=0)
    groups: dict[frozenset[str], list[Piece]] = {}
    for piece in _without_repeats([own for own in pieces if own.dims().max(initial=0) == dim]):
        arrays = (piece.point_data | piece.cell_data).items()
        names = {name for name, values in arrays if values.dtype.kind == "f"} - _BOOKKEEPING
        groups.setdefault(frozenset(names), []).append(piece)
    if len(groups) < 2 or not all(groups) or sum(map(len, groups)) > len(frozenset().union(*groups)):
        return join(pieces, time)
    first, *others = (join(own, time) for own in groups.values())
    boxes = np.array([[own.points.min(axis=0), own.points.max(axis=0)] for own in (first, *others)])
    if np.ptp(boxes, axis=0).max() > _SAME_BOX * np.ptp(boxes[0], axis=0).max():  # as for a solid beside a fluid
        return join(pieces, time)
    return replace(first, others=tuple(others))


def _check(piece: Piece) -> None:
    offsets, nodes = piece.offsets, piece.connectivity
    if len(offsets) != len(piece.types) + 1 or offsets[0] != 0 or offsets[-1] != len(nodes):
        raise InputError("the list of cells is damaged or cut short")
    if (np.diff(offsets) < 0).any():
        raise InputError("the offsets of the cells do not increase")
    if len(nodes) and not 0 <= nodes.min() <= nodes.max() < len(piece.points):
        raise InputError("a cell refers to a node that the mesh does not have")
    for data, count, what in (
        (piece.point_data, len(piece.points), "points"),
        (piece.cell_data, len(piece.types), "cells"),
    ):
        for name, values in data.items():
            if len(values) != count:
                raise InputError(f'the array "{name}" has {len(values)} values for {count} {what}')


def _without_repeats(pieces: list[Piece]) -> list[Piece]:
    """Some programs write the same cells again for each field. Those become one piece with all the fields."""
    if len(pieces) == 1:
        return pieces
    distinct: dict[bytes, Piece] = {}
    for piece in pieces:
        digest = hashlib.sha256()
        for array in (piece.points, piece.types, piece.connectivity, _real_cells(piece)):
            digest.update(array.tobytes())
        first = distinct.get(digest.digest(), piece)
        point_data, cell_data = _union(first.point_data, piece.point_data), _union(first.cell_data, piece.cell_data)
        distinct[digest.digest()] = replace(first, point_data=point_data, cell_data=cell_data)
    return list(distinct.values())


def _union(these: Fields, those: Fields) -> Fields:
    for name in these.keys() & those.keys():
        if these[name] is not those[name] and not np.array_equal(these[name], those[name], equal_nan=True):
            raise InputError(f'it holds two different fields named "{name}" on the same cells at the same time')
    return these | those


def _concatenated(pieces: list[Piece]) -> Piece:
    if len(pieces) == 1:
        return pieces[0]
    first_points = np.cumsum([0] + [len(piece.points) for piece in pieces[:-1]])
    sizes = np.concatenate([np.diff(piece.offsets) for piece in pieces])
    return Piece(
        np.concatenate([piece.points for piece in pieces]),
        np.concatenate([piece.types for piece in pieces]),
        np.concatenate([[0], np.cumsum(sizes)]),
        np.concatenate([piece.connectivity + first for piece, first in zip(pieces, first_points, strict=True)]),
        _joined_fields([{GHOSTS: np.zeros(len(piece.points), np.uint8)} | piece.point_data for piece in pieces]),
        _joined_fields([_no_marks(len(piece.types)) | piece.cell_data for piece in pieces]),
    )


def _no_marks(cells: int) -> Fields:
    return {GHOSTS: np.zeros(cells, np.uint8), MOMENTS: np.broadcast_to(np.nan, (cells, 4))}


def _joined_fields(parts: list[Fields]) -> Fields:
    """Labels that only some pieces have are dropped. A field of real numbers must be whole."""
    joined = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        arrays = [part[name] for part in parts if name in part]
        if len(arrays) == len(parts) and len({values.shape[1:] for values in arrays}) == 1:
            joined[name] = np.concatenate(arrays)
        elif arrays[0].dtype.kind == "f" and name not in _BOOKKEEPING:
            raise InputError(f'the field "{name}" is missing from some of its {len(parts)} pieces, or differs in size')
    return joined


def _real_cells(piece: Piece) -> np.ndarray:
    """Which cells are neither copies of another piece's nor blanked."""
    real = piece.types != _EMPTY
    if GHOSTS in piece.cell_data:
        real &= piece.cell_data[GHOSTS].astype(int) & (DUPLICATE_CELL | _REFINED_CELL | _HIDDEN_CELL) == 0
    if GHOSTS in piece.point_data:
        hidden = piece.point_data[GHOSTS].astype(int) & _HIDDEN_POINT != 0
        owners = np.repeat(np.arange(len(real)), np.diff(piece.offsets))
        real[owners[hidden[piece.connectivity]]] = False
    return real


def _kinds(piece: Piece, cells: np.ndarray) -> list[tuple[int, int, np.ndarray]]:
    """Each type and number of nodes among these cells, with the cells that have them, in the file's order."""
    types, sizes = piece.types[cells].astype(np.int64), np.diff(piece.offsets)[cells]
    keys = types * (sizes.max(initial=0) + 1) + sizes
    _, firsts = np.unique(keys, return_index=True)
    return [(int(types[first]), int(sizes[first]), cells[keys == keys[first]]) for first in np.sort(firsts)]


def _shape_name(number: int, size: int) -> str | None:
    return _POLYGONS.get(size) if number == POLYGON else _SHAPE_NAMES.get(number)


def _polytopes(piece: Piece, cells: np.ndarray, dim: int) -> Polytopes | None:
    """None if the cells make a mesh of the usual shapes."""
    kinds = _kinds(piece, cells)
    names = [_shape_name(number, size) or _UNSUPPORTED_TYPES[number][0] for number, size, _ in kinds]
    others = [name for name in names if name not in SHAPES]
    if not (others or {"tetrahedron", "hexahedron"} <= set(names)):
        return None
    points, moments = in_space(piece.points.astype(float)), np.full((len(piece.types), 4), np.nan)
    for name, (number, size, own) in zip(names, kinds, strict=True):
        faces = [list(map(int, face)) for face in _FACES.get(name, "").split()]
        if faces and size > max(map(max, faces)):
            nodes = piece.nodes(own, size)[:, _VERTEX_ORDER.get(number, slice(None))]
            moments[own] = solid_moments(points, [(np.arange(len(own)), nodes[:, face]) for face in faces], len(own))
        elif number == POLYHEDRON and MOMENTS in piece.cell_data:
            moments[own] = piece.cell_data[MOMENTS][own]
        elif number in (TRIANGLE, POLYGON, PIXEL, QUAD) and size > 2:
            moments[own] = polygon_moments(points[piece.nodes(own, size)[:, _VERTEX_ORDER.get(number, slice(None))]])
        else:
            raise InputError(f"cells of type {name}, with {size} nodes, are not supported")
    if not (np.isfinite(moments[cells]).all() and (moments[cells, 0] > 0).all()):
        raise InputError("a cell is degenerate, or has a coordinate that is not finite")
    sizes, is_kept = np.diff(piece.offsets), np.isin(np.arange(len(piece.types)), cells)
    connectivity, offsets = piece.connectivity[np.repeat(is_kept, sizes)], np.cumsum([0, *sizes[cells]])
    kind = others[0] if others else "tetrahedron beside hexahedra"
    return Polytopes(dim, offsets, connectivity.astype(np.intp), moments[cells, 0], moments[cells, 1:], kind)


def _blocks(piece: Piece, cells: np.ndarray) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """For each shape and number of nodes: its name, the cells of the piece, and their nodes."""
    parts: dict[tuple[str, int], list[tuple[np.ndarray, np.ndarray]]] = {}
    for number, size, own in _kinds(piece, cells):
        name = _shape_name(number, size)
        assert name
        nodes = _ordered_nodes(piece, own, name, number, size)
        if number == _POLY_LINE:
            own, nodes = np.repeat(own, size - 1), np.stack([nodes[:, :-1], nodes[:, 1:]], axis=2).reshape(-1, 2)
        parts.setdefault((name, nodes.shape[1]), []).append((own, nodes))
    return [
        (name, np.concatenate([own for own, _ in part]), np.concatenate([nodes for _, nodes in part]))
        for (name, _), part in parts.items()
    ]


def _ordered_nodes(piece: Piece, cells: np.ndarray, name: str, number: int, size: int) -> np.ndarray:
    corners = len(SHAPES[name].vertices)
    linear = number <= HEXAHEDRON and number != _POLY_LINE
    if size < corners or (linear and size > corners):
        raise InputError(f"a {name} of VTK's type {number} cannot have {size} nodes")
    return piece.nodes(cells, size)[:, _VERTEX_ORDER.get(number, slice(None))]


def _tagged_facets(piece: Piece, facets: np.ndarray) -> list[Group]:
    """A group for each number that facets carry. Zero means no tag."""
    tags = next((piece.cell_data[name] for name in TAGS if name in piece.cell_data), None)
    if tags is None or tags.ndim > 1:
        return []
    tagged: dict[tuple[int, int], list[np.ndarray]] = {}
    for number, size, own in _kinds(piece, facets[np.isfinite(tags[facets]) & (tags[facets] != 0)]):
        name = _shape_name(number, size)
        if name:
            corners = _ordered_nodes(piece, own, name, number, size)[:, : len(SHAPES[name].vertices)]
        elif number == VERTEX and size == 1:
            corners = piece.nodes(own, 1)
        else:
            continue
        for tag in np.unique(tags[own]):
            tagged.setdefault((int(tag), corners.shape[1]), []).append(corners[tags[own] == tag])
    return [Group(None, tag, np.concatenate(members)) for (tag, _), members in tagged.items()]
