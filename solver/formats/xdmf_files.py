"""XDMF: an XML description of grids, whose numbers stand in it or in HDF5 or raw files beside it.

VTK's reader is not used. Where an item states no precision, as DOLFINx's do not, it rounds the numbers to single.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...cases.errors import InputError
from ..limits import check_cells
from ..meshes.raw_mesh import RawMesh
from ..meshes.shapes import SHAPES
from .pieces import HEXAHEDRON, LINE, POLYGON, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE, Fields, Piece, join
from .vtk.collections import linked_file, parse_xml, time_in

_DEEPEST = 16
_CELLS = {
    "polyvertex": (1, VERTEX, 1),
    "polyline": (2, LINE, 2),
    "polygon": (3, POLYGON, 0),
    "triangle": (4, TRIANGLE, 3),
    "quadrilateral": (5, QUAD, 4),
    "tetrahedron": (6, TETRA, 4),
    "pyramid": (7, PYRAMID, 5),
    "wedge": (8, WEDGE, 6),
    "hexahedron": (9, HEXAHEDRON, 8),
    "edge_3": (34, 21, 3),
    "quadrilateral_9": (35, 28, 9),
    "triangle_6": (36, 22, 6),
    "quadrilateral_8": (37, 23, 8),
    "tetrahedron_10": (38, 24, 10),
    "hexahedron_20": (48, 25, 20),
    "hexahedron_27": (50, 29, 27),
}
"""The number in a mixed topology, VTK's type, and the count of nodes."""
_BY_NUMBER = {number: (vtk_type, size) for number, vtk_type, size in _CELLS.values()}
_COUNTED = (1, 2, 3)
"""In a mixed topology, these numbers are followed by the count of nodes."""
_SHORT_NAMES = {"tri": "triangle", "quad": "quadrilateral", "tet": "tetrahedron", "hex": "hexahedron"}
_LAGRANGE = {"edge": 68, "triangle": 69, "quadrilateral": 70, "tetrahedron": 71, "hexahedron": 72}
_STRUCTURED = re.compile(r"[23]d(s|rect|corect)mesh")
_NUMBER_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_STEP = re.compile(r"""/(\w+|\*)((?:\[[^\]]*\])*)""")
_CONDITION = re.compile(r"""\[\s*(?:(\d{1,9})|@(\w+)\s*=\s*["']([^"']*)["']|(self::[\w: ]+))\s*\]""")


def _word(element: Element, *names: str, default: str = "") -> str:
    """The first of these attributes that the element has, in lower case."""
    return next((element.attrib[name].strip().lower() for name in names if name in element.attrib), default)


def _counts(text: str) -> list[int]:
    if not re.fullmatch(r"\s*(?:\d{1,15}(?:\s+|$))+", text):
        raise InputError(f'expected counts, not "{text[:40]}"')
    return [int(word) for word in text.split()]


class Document:
    """An XDMF file, whose elements may stand for others through XPath."""

    def __init__(self, text: str, path: Path) -> None:
        self.path = path
        self.top = Element("top")
        self.top.append(parse_xml(text, path))
        self._selected: dict[str, list[Element]] = {}
        self._arrays: dict[Element, np.ndarray] = {}

    def heavy_files(self) -> list[Path]:
        """The files beside it that exist. Earlier times may name files that do not."""
        items = [item for item in self.top.iter("DataItem") if _word(item, "Format") in ("hdf", "binary")]
        names = {(item.text or "").strip().rsplit(":", 1)[0] for item in items}
        files = []
        for name in sorted(names):
            try:
                files.append(linked_file(name, self.path))
            except InputError:
                continue
        return files

    def select(self, xpath: str) -> list[Element]:
        """By the part of XPath that writers use: steps from the root, with positions and tests of attributes."""
        if xpath not in self._selected:
            found, rest = [self.top], xpath.strip()
            while rest:
                anywhere = rest.startswith("//")
                step = _STEP.match(rest, 1 if anywhere else 0)
                if not step or _CONDITION.sub("", step[2]):
                    raise InputError(f'the reference "{xpath[:80]}" is not understood')
                parents = dict.fromkeys(e for parent in found for e in parent.iter()) if anywhere else found
                found = [child for parent in parents for child in _matching(parent, step[1], step[2])]
                rest = rest[step.end() :]
            if not found or found == [self.top]:
                raise InputError(f'the reference "{xpath[:80]}" leads nowhere')
            self._selected[xpath] = found
        return self._selected[xpath]

    def children(self, parent: Element, tag: str) -> list[Element]:
        """With what `xi:include` and `Reference` stand for."""
        found = []
        for child in parent:
            if child.tag.endswith("}include"):
                pointer = re.fullmatch(r"\s*xpointer\((.*)\)\s*", child.get("xpointer", ""), re.DOTALL)
                if not pointer or child.get("href"):
                    raise InputError("an xi:include must be an xpointer(...) into the same file")
                found += self.select(pointer[1])
            else:
                found.append(child)
        return [self._referred(child) for child in found if child.tag == tag]

    def _referred(self, element: Element) -> Element:
        for _ in range(_DEEPEST):
            reference = element.get("Reference")
            if reference is None:
                return element
            element = self.select((element.text or "") if reference == "XML" else reference)[0]
        raise InputError("its references run in a circle")

    def child(self, parent: Element, tag: str) -> Element:
        found = self.children(parent, tag)
        if not found:
            raise InputError(f"a <{parent.tag}> has no <{tag}>")
        return found[0]

    def array(self, item: Element, depth: int = 0) -> np.ndarray:
        """The numbers of a <DataItem>, in its dimensions."""
        if item not in self._arrays:
            values = self._values(item, depth)
            shape = _counts(item.attrib["Dimensions"]) if "Dimensions" in item.attrib else values.shape
            if values.size != math.prod(shape):
                raise InputError(f"a <DataItem> has {values.size} numbers, but claims {math.prod(shape)}")
            if not values.size or len(shape) > _DEEPEST:
                shape = [values.size]
            self._arrays[item] = values.reshape(shape).astype(values.dtype.newbyteorder("="), copy=False)
        return self._arrays[item]

    def _values(self, item: Element, depth: int) -> np.ndarray:
        kind, storage = _word(item, "ItemType", "Type", default="uniform"), _word(item, "Format", default="xml")
        if kind == "hyperslab" and depth < _DEEPEST:
            return _slab([self.array(part, depth + 1) for part in self.children(item, "DataItem")])
        if kind != "uniform":
            raise InputError(f"a <DataItem> of the type {kind} is not supported")
        text = (item.text or "").strip()
        if storage == "hdf":
            return self._from_hdf5(text)
        if storage == "binary":
            return self._from_raw(item, text)
        try:
            values = np.array(text.split(), dtype=float)
        except ValueError as error:
            raise InputError(f"a <DataItem> holds more than numbers: {str(error)[:80]}") from None
        if _NUMBER_KINDS.get(_word(item, "NumberType", "DataType"), "f") != "f":
            return _integers(values)
        with np.errstate(over="ignore"):
            return values.astype(np.float32) if _word(item, "Precision") == "4" else values

    def _from_hdf5(self, text: str) -> np.ndarray:
        import h5py

        name, _, inner = text.rpartition(":")
        with h5py.File(linked_file(name, self.path), "r", locking=False) as file:
            data = file.get(inner)
            if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "fiu":
                raise InputError(f"{name} has no array of numbers {inner}")
            return np.asarray(data)

    def _from_raw(self, item: Element, name: str) -> np.ndarray:
        kind = _word(item, "NumberType", "DataType", default="float")
        size = "1" if kind.endswith("char") else _word(item, "Precision", default="4")
        if kind not in _NUMBER_KINDS or size not in ("1", "2", "4", "8") or (kind, size) == ("float", "1"):
            raise InputError(f"numbers of the type {kind} with {size} bytes are not supported")
        order = {"big": ">", "little": "<"}.get(_word(item, "Endian"), "=")
        file = linked_file(name, self.path)
        count = min(math.prod(_counts(item.get("Dimensions", ""))), file.stat().st_size)
        offset = min(_counts(item.get("Seek", "0"))[0], file.stat().st_size)
        return np.fromfile(file, f"{order}{_NUMBER_KINDS[kind]}{size}", count, offset=offset)


def _matching(parent: Element, tag: str, conditions: str) -> list[Element]:
    found = [child for child in parent if tag in ("*", child.tag)]
    for position, attribute, value, tags in _CONDITION.findall(conditions):
        if position:
            found = found[int(position) - 1 : int(position)]
        elif attribute:
            found = [child for child in found if child.get(attribute) == value]
        else:
            found = [child for child in found if child.tag in re.findall(r"self::(\w+)", tags)]
    return found


def _integers(values: np.ndarray) -> np.ndarray:
    if not ((values == np.round(values)) & (np.abs(values) < 2**53)).all():
        raise InputError("a <DataItem> that must hold whole numbers has others")
    return values.astype(np.int64)


def _slab(parts: list[np.ndarray]) -> np.ndarray:
    """The first part gives the start, the stride and the count along each axis of the second."""
    if len(parts) != 2 or parts[0].size != 3 * parts[1].ndim:
        raise InputError("a hyperslab needs a start, a stride and a count for each axis of its array")
    ranges = _integers(parts[0]).reshape(3, -1).T.tolist()
    if any(start < 0 or stride < 1 or count < 0 for start, stride, count in ranges):
        raise InputError("a hyperslab has a negative start or count, or no stride")
    return parts[1][tuple(slice(start, start + stride * count, stride) for start, stride, count in ranges)]


def read_xdmf(text: str, path: Path) -> RawMesh:
    """The grids of the last time, with those that have no time. A grid with no fields yields to those with some."""
    document = Document(text, path)
    grids = list(_grids(document, document.child(document.top[0], "Domain"), None, set()))
    with_fields = [(grid, time) for grid, time in grids if document.children(grid, "Attribute")]
    last = max((time for _, time in with_fields or grids if time is not None), default=None)
    current = [grid for grid, time in grids if time in (None, last)]
    pieces = [_piece(document, grid) for grid in current]
    # A series may leave its first mesh in the file, but tags on facets alone do not replace the cells.
    dims = [piece.dims().max(initial=0) for piece in pieces]
    top = [piece for piece, dim in zip(pieces, dims, strict=True) if dim == max(dims)]
    timed = any(time is not None for _, time in with_fields)
    filled = [piece for piece in top if piece.point_data or piece.cell_data]
    return join(filled if timed and filled else top, last)


def _grids(
    document: Document, parent: Element, time: float | None, seen: set[Element], depth: int = 0
) -> Iterator[tuple[Element, float | None]]:
    """Each grid that has cells of its own, with its time."""
    grids = document.children(parent, "Grid")
    listed = _listed_times(document, parent, len(grids))
    for grid, inherited in zip(grids, listed or [time] * len(grids), strict=True):
        if grid in seen or depth > _DEEPEST:
            raise InputError("its grids hold each other, or are nested too deep")
        seen.add(grid)
        stated = [time_in(element.get("Value"), document.path) for element in document.children(grid, "Time")]
        own = stated[0] if stated and stated[0] is not None else inherited
        kind = _word(grid, "GridType", default="uniform")
        if kind in ("collection", "tree"):
            yield from _grids(document, grid, own, seen, depth + 1)
        elif kind != "uniform":
            raise InputError(f"a <Grid> of the type {kind} is not supported")
        elif own is not None or _word(parent, "CollectionType") != "temporal" or grid is grids[-1]:
            yield grid, own


def _listed_times(document: Document, collection: Element, count: int) -> list[float]:
    """The times that a collection gives its grids, if it does."""
    for element in document.children(collection, "Time"):
        kind = _word(element, "TimeType", "Type")
        if kind in ("list", "hyperslab"):
            times = document.array(document.child(element, "DataItem")).ravel().astype(float).tolist()
            if kind == "hyperslab" and len(times) == 3:
                times = [times[0] + n * times[1] for n in range(count)]
            if len(times) != count or not all(map(math.isfinite, times)):
                raise InputError(f"it lists {len(times)} times for {count} grids, or one is not a number")
            return times
    return []


def _piece(document: Document, grid: Element) -> Piece:
    topology, geometry = document.child(grid, "Topology"), document.child(grid, "Geometry")
    kind = _word(topology, "TopologyType", "Type")
    arrays = [document.array(item) for item in document.children(geometry, "DataItem")]
    layout = _word(geometry, "GeometryType", "Type", default="xyz")
    if _STRUCTURED.fullmatch(kind):
        counts = _counts(_word(topology, "Dimensions", "NumberOfElements"))[::-1]  # with x first
        points = _points(layout, arrays, counts)
        if math.prod(counts) != len(points):
            raise InputError(f"a grid of {math.prod(counts)} points has {len(points)} positions")
        types, offsets, nodes = _structured_cells(counts)
    else:
        points = _points(layout, arrays, [])
        types, offsets, nodes = _cells(topology, kind, _integers(document.array(document.child(topology, "DataItem"))))
    point_data, cell_data = _fields(document, grid, "node", len(points)), _fields(document, grid, "cell", len(types))
    return Piece(points, types, offsets, nodes, point_data, cell_data)


def _points(layout: str, arrays: list[np.ndarray], counts: list[int]) -> np.ndarray:
    """`counts` are the points along each axis of a structured grid."""
    sizes = [array.size for array in arrays]
    if layout in ("x", "xy", "xyz") and len(arrays) == 1 and sizes[0] % len(layout) == 0:
        points = arrays[0].reshape(-1, len(layout))
    elif layout in ("x_y", "x_y_z") and len(arrays) in (2, 3) and len(set(sizes)) == 1:
        points = np.column_stack([array.ravel() for array in arrays])
    elif layout in ("vxvy", "vxvyvz") and len(counts) in (2, 3) and sizes[: len(counts)] == counts:
        points = _lattice(arrays[: len(counts)])
    elif layout in ("origin_dxdy", "origin_dxdydz") and len(counts) in (2, 3) and sizes == [len(counts)] * 2:
        check_cells(math.prod(max(count, 1) for count in counts), "its grid")
        origin, spacing = (array.ravel()[::-1].astype(float) for array in arrays)  # listed with x last
        with np.errstate(all="ignore"):
            points = _lattice([x + dx * np.arange(n) for x, dx, n in zip(origin, spacing, counts, strict=True)])
    else:
        raise InputError(f"a <Geometry> of the type {layout} is not supported, or its arrays do not fit the grid")
    return np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))


def _lattice(axes: list[np.ndarray]) -> np.ndarray:
    """With x changing fastest."""
    return np.column_stack([x.ravel(order="F") for x in np.meshgrid(*axes, indexing="ij")])


def _structured_cells(counts: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    extended = [count for count in counts if count > 1]
    if not 1 <= len(extended) <= 3 or 0 in counts:
        raise InputError("the mesh has no cells")
    vtk_type, name = [(LINE, "interval"), (QUAD, "quadrilateral"), (HEXAHEDRON, "hexahedron")][len(extended) - 1]
    strides = np.cumprod([1, *extended[:-1]])
    first = _lattice([np.arange(count - 1) for count in extended]) @ strides
    return _uniform(vtk_type, first[:, None] + SHAPES[name].vertices.astype(int) @ strides)


def _uniform(vtk_type: int, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.full(len(nodes), vtk_type), np.arange(len(nodes) + 1) * nodes.shape[1], nodes.ravel()


def _cells(topology: Element, kind: str, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """VTK's types, offsets and connectivity."""
    if "Order" in topology.attrib:
        raise InputError("a <Topology> with an Order of its own is not supported")
    if kind == "mixed":
        types, offsets, nodes = _mixed_cells(numbers.ravel().tolist())
    else:
        name, _, count = kind.partition("_")
        name = _SHORT_NAMES.get(name, name)
        if count and name in _LAGRANGE:
            vtk_type, size = _LAGRANGE[name], _counts(count)[0]
        elif kind in _CELLS:
            _, vtk_type, size = _CELLS[kind]
            size = _counts(topology.get("NodesPerElement", str(size)))[0]
        else:
            raise InputError(f"cells of type {kind} are not supported")
        if not 0 < size <= numbers.size or numbers.size % size:
            raise InputError(f"{numbers.size} node numbers do not make cells of type {kind}")
        types, offsets, nodes = _uniform(vtk_type, numbers.reshape(-1, size))
    claimed = topology.get("NumberOfElements")
    if claimed and math.prod(_counts(claimed)) != len(types):
        raise InputError(f"a <Topology> has {len(types)} cells, but claims {claimed[:20]}")
    return types, offsets, nodes - _counts(topology.get("BaseOffset", "0"))[0]


def _mixed_cells(numbers: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    types, offsets, nodes, start = [], [0], [], 0
    while start < len(numbers):
        number = numbers[start]
        if number not in _BY_NUMBER:
            raise InputError(f"cells of XDMF's type {number} are not supported")
        vtk_type, size = _BY_NUMBER[number]
        start += 1
        if number in _COUNTED and start < len(numbers):
            size, start = numbers[start], start + 1
        if size < 1 or start + size > len(numbers):
            raise InputError("the list of cells is damaged or cut short")
        types.append(vtk_type)
        nodes += numbers[start : start + size]
        offsets.append(len(nodes))
        start += size
    return np.array(types, dtype=int), np.array(offsets), np.array(nodes, dtype=np.int64)


def _fields(document: Document, grid: Element, centre: str, count: int) -> Fields:
    fields = {}
    for attribute in document.children(grid, "Attribute"):
        name = attribute.get("Name", "")
        if _word(attribute, "ItemType") == "finiteelementfunction":
            raise InputError(f'"{name}" is a checkpoint, in its program\'s own numbering; write it as nodal values')
        if _word(attribute, "Center", default="node") != centre:
            continue
        values = document.array(document.child(attribute, "DataItem"))
        scalar = _word(attribute, "AttributeType", "Type") == "scalar" and values.shape[0] != count
        if not count or not values.size or values.size % count or (scalar and values.size != count):
            raise InputError(f'the array "{name}" has {values.size} values for {count} {centre}s')
        if name in fields:
            raise InputError(f'it holds two fields named "{name}" on the same cells at the same time')
        fields[name] = values.ravel() if values.size == count else values.reshape(count, -1)
    return fields
