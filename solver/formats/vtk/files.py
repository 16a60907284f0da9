"""What VTK reads: its own files, and other programs'. It may crash on a bad file, so this runs isolated.

Each module of VTK is imported where it is needed: `import vtk` would load them all.
"""

import itertools
import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ....cases.errors import InputError
from ....cases.text import decode
from ...meshes.polytopes import solid_moments
from ...meshes.raw_mesh import RawMesh
from ..pieces import DUPLICATE_CELL, GHOSTS, MOMENTS, POLYHEDRON, Fields, Piece, join_by_field
from ..signatures import Format, format_of, head_of
from .collections import STRUCTURED_PIECES, Contents, xml_type
from .openfoam_folders import case_folder, last_times

_UNSTRUCTURED = ("UnstructuredGrid", "PolyData")
_XML_TYPES = (*_UNSTRUCTURED, "ImageData", "RectilinearGrid", "StructuredGrid", *STRUCTURED_PIECES)
_LEGACY_ARRAYS = ("Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields")
_TIME_NAMES = ("TimeValue", "TIME", "Time", "time")
_HARMLESS = re.compile(r"Reading file version: .* with older reader version")
_ARRAY_NAME = re.compile(rb"""\sName\s*=\s*["']([^"']*)""")
_NO_POINTS = re.compile(rb"""[^>]*NumberOfPoints\s*=\s*["']\s*0\s*["']""")
_BINARY_LEGACY = re.compile(rb"\s*(?:[^\n]*\n){2}\s*(?i:BINARY)\s")
_TAIL_BYTES = 4096
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02")
_EXODUS_NODAL = "vals_nod_var"
"""The array (time, variable, node) of all the nodal variables. With a number from 1 on, that of one variable."""
_EXODUS_NODE_NUMBERS, _EXODUS_CELL_NUMBERS = "ImplicitNodeId", "ImplicitElementId"
"""The place in the file, from 1 on, of each point and each cell of a block."""


def _vtk(module: str) -> Any:
    try:
        return import_module(f"vtkmodules.{module}")
    except ImportError as error:
        raise InputError(f"VTK cannot load ({error}). To install it: pip install vtk") from None


def read_vtk(contents: Contents) -> RawMesh:
    for path in contents.pieces:
        _checked_piece_count(path)
    pieces, times = [], []
    for path in contents.datasets:
        with _raising_errors(path):
            own, time = _READERS[format_of(path)](path)
        pieces += own
        if time is not None:
            times.append(time)
    return join_by_field(pieces, max(times, default=None) if contents.time is None else contents.time)


@contextmanager
def _raising_errors(path: Path) -> Iterator[None]:
    """VTK only prints its errors, some of them as warnings, and returns whatever it has read by then."""
    core = _vtk("vtkCommonCore")
    core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_OFF)
    window = core.vtkStringOutputWindow()
    core.vtkOutputWindow.SetInstance(window)
    try:
        yield
    finally:
        output = window.GetOutput()
        output = output.decode(errors="replace") if isinstance(output, bytes) else output
        _, *messages = re.split(r"(?m)^(?:ERROR|Warning|Generic Warning): In .*$", output)
        for message in messages:
            if not _HARMLESS.search(message):
                cause = " ".join(re.sub(r"vtk\w+ ?\((?:0x)?[0-9a-fA-F]+\):?", "", message).split())
                raise InputError(f"{path}: cannot be read, and may be damaged or cut short: {cause[:300]}")


def _read_xml(path: Path) -> tuple[list[Piece], float | None]:
    holds = xml_type(path)
    if holds not in _XML_TYPES:
        raise InputError(f"{path}: femverify does not read VTK files of the type {holds}")
    reader = getattr(_vtk("vtkIOXML"), f"vtkXML{holds}Reader")()
    with _in_plain_encoding(path) as plain:
        count = _checked_piece_count(plain)
        reader.SetFileName(str(plain))
        pieces, time = _last_step(reader)
    if holds not in _UNSTRUCTURED and count > 1:
        # The pieces fill one grid, in which a cell comes once, even if it carries the flag of its copy.
        for piece in pieces:
            if GHOSTS in piece.cell_data:
                piece.cell_data[GHOSTS] &= ~np.uint8(DUPLICATE_CELL)
    return pieces, time


def _checked_piece_count(path: Path) -> int:
    """Refuses two faults that VTK passes in silence: it reads raw data past the end of a file, and it takes the arrays
    of later pieces by their position, whatever their names."""
    data = path.read_bytes()
    if b"</VTKFile" not in data[-_TAIL_BYTES:]:
        raise InputError(f"{path.name} is cut short: it does not end with </VTKFile>")
    _, *pieces = data.partition(b"<AppendedData")[0].split(b"<Piece")
    filled = [piece for piece in pieces if not _NO_POINTS.match(piece)]
    if len(filled) > 1:
        for section in (b"PointData", b"CellData"):
            bodies = [piece.partition(b"<" + section)[2].rpartition(b"</" + section)[0] for piece in filled]
            if len({tuple(_ARRAY_NAME.findall(body)) for body in bodies}) > 1:
                raise InputError(f"the pieces of {path.name} differ in their arrays, or in the order of them")
    return len(pieces)


def _read_legacy(path: Path) -> tuple[list[Piece], float | None]:
    reader = _vtk("vtkIOLegacy").vtkDataSetReader()
    for arrays in _LEGACY_ARRAYS:  # or it keeps only the first of each kind
        getattr(reader, f"ReadAll{arrays}On")()
    with _in_plain_encoding(path) as plain:
        reader.SetFileName(str(plain))
        reader.Update()
    return _output(reader, None)  # it claims the time 0 for any file


@contextmanager
def _in_plain_encoding(path: Path) -> Iterator[Path]:
    """The file, or a copy of its text in UTF-8 with no byte order mark, and with a line break at its end.

    Without that break, the legacy reader makes up the rest of an array that is cut short.
    """
    if head_of(path).startswith((b"<?", b"<V", b"<!")):
        yield path
        return
    data = path.read_bytes()
    if b"<AppendedData" not in data and not _BINARY_LEGACY.match(data):
        data = re.sub(r"^\s*<\?xml[^>]*>", "", decode(data, str(path))).encode() + b"\n"
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / path.name
        copy.write_bytes(data.removeprefix(b"\xef\xbb\xbf").lstrip())
        yield copy


def _read_hdf(path: Path) -> tuple[list[Piece], float | None]:
    reader = _vtk("vtkIOHDF").vtkHDFReader()
    reader.SetFileName(str(path))
    return _last_step(reader)


def _read_exodus(path: Path) -> tuple[list[Piece], float | None]:
    """VTK reads the mesh alone. It would join Ex and Ey into one array E, and rename a variable u beside ux."""
    with _netcdf(path) as arrays:  # which refuses a file that is cut short, where VTK would give zeros
        times = np.array(arrays["time_whole"][:], dtype=float) if "time_whole" in arrays else np.empty(0)
        if not np.isfinite(times).all():
            raise InputError("one of its times is not finite")
        pieces = _exodus_blocks(path)
        numbers = [(p.point_data.pop(_EXODUS_NODE_NUMBERS), p.cell_data.pop(_EXODUS_CELL_NUMBERS)) for p in pieces]
        if not len(times):
            return pieces, None
        last = int(np.flatnonzero(times == times.max())[-1])
        nodal = _nodal_variables(arrays, last)
        for piece, (nodes, cells) in zip(pieces, numbers, strict=True):
            piece.point_data.update({name: values[nodes - 1] for name, values in nodal.items()})
            piece.cell_data.update(_block_variables(arrays, last, cells[0] - 1))
        return pieces, float(times[last])


def _exodus_blocks(path: Path) -> list[Piece]:
    reader = _vtk("vtkIOExodus").vtkExodusIIReader()
    reader.SetFileName(str(path))
    reader.ApplyDisplacementsOff()  # or a field whose name starts with "dis" would move the mesh
    reader.GenerateObjectIdCellArrayOff()
    reader.GenerateImplicitNodeIdArrayOn()
    reader.GenerateImplicitElementIdArrayOn()
    reader.Update()
    pieces, _ = _output(reader, None)
    return pieces


@contextmanager
def _netcdf(path: Path) -> Iterator[Mapping[str, Any]]:
    """The arrays, by name."""
    head = head_of(path)
    if head.startswith(_CLASSIC_NETCDF):
        from scipy.io import netcdf_file

        with netcdf_file(path, mmap=False) as file:
            yield file.variables
    elif head.startswith(b"CDF"):
        raise InputError(f"{path}: femverify does not read Exodus files in netCDF's 64-bit data form (CDF-5)")
    else:
        import h5py

        with h5py.File(path, "r", locking=False) as file:
            yield file


def _variable_names(arrays: Mapping[str, Any], key: str) -> list[str]:
    rows = arrays[key][:] if key in arrays else []
    names = [row.tobytes().partition(b"\0")[0].decode(errors="replace").strip() for row in rows]
    for name, count in Counter(names).items():
        if name and count > 1:
            raise InputError(f'it holds {count} variables named "{name}"')
    return [name or f"array {number}" for number, name in enumerate(names, 1)]


def _nodal_variables(arrays: Mapping[str, Any], step: int) -> Fields:
    variables = {}
    for index, name in enumerate(_variable_names(arrays, "name_nod_var")):
        key = f"{_EXODUS_NODAL}{index + 1}"
        if key in arrays:
            variables[name] = _native(arrays[key][step])
        elif _EXODUS_NODAL in arrays:
            variables[name] = _native(arrays[_EXODUS_NODAL][step, index])
        else:
            raise InputError(f'it names the nodal variable "{name}", but lacks its array {key}')
    return variables


def _block_variables(arrays: Mapping[str, Any], step: int, cell: int) -> Fields:
    """Those of the block that holds this cell of the file. A block need not have every variable."""
    blocks = sorted(int(key.removeprefix("connect")) for key in arrays if re.fullmatch(r"connect\d+", key))
    ends = np.cumsum([arrays[f"connect{block}"].shape[0] for block in blocks])
    block = blocks[np.searchsorted(ends, cell, side="right")]
    keys = {name: f"vals_elem_var{n}eb{block}" for n, name in enumerate(_variable_names(arrays, "name_elem_var"), 1)}
    return {name: _native(arrays[key][step]) for name, key in keys.items() if key in arrays}


def _native(values: np.ndarray) -> np.ndarray:
    """In this machine's order of bytes, and still in the file's precision."""
    return values.astype(values.dtype.newbyteorder("="))


def _read_openfoam(path: Path) -> tuple[list[Piece], float | None]:
    """The values on the cells. VTK's interpolation to the points, and the patches, are left out."""
    folder = case_folder(path)
    is_decomposed = last_times(folder)[0].parent != folder
    reader = _vtk("vtkIOParallel").vtkPOpenFOAMReader()
    reader.SetFileName(str(folder.absolute() / "case.foam"))
    reader.SetCaseType(0 if is_decomposed else 1)
    reader.CreateCellToPointOff()
    reader.UpdateInformation()
    reader.DisableAllPatchArrays()
    reader.SetPatchArrayStatus("internalMesh", 1)
    return _last_step(reader)


def _read_ensight(path: Path) -> tuple[list[Piece], float | None]:
    reader = _vtk("vtkIOEnSight").vtkGenericEnSightReader()
    reader.SetCaseFileName(str(path.absolute()))
    reader.ReadAllVariablesOn()
    return _last_step(reader)


def _read_cgns(path: Path) -> tuple[list[Piece], float | None]:
    reader = _vtk("vtkIOCGNSReader").vtkCGNSReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    reader.EnableAllBases()
    reader.EnableAllCellArrays()
    reader.EnableAllPointArrays()
    return _last_step(reader)


_READERS: dict[Format | None, Any] = {
    Format.VTK_XML: _read_xml,
    Format.VTK_LEGACY: _read_legacy,
    Format.VTKHDF: _read_hdf,
    Format.EXODUS: _read_exodus,
    Format.OPENFOAM: _read_openfoam,
    Format.ENSIGHT: _read_ensight,
    Format.CGNS: _read_cgns,
}


def _last_step(reader: Any) -> tuple[list[Piece], float | None]:
    reader.UpdateInformation()
    steps = _vtk("vtkCommonExecutionModel").vtkStreamingDemandDrivenPipeline.TIME_STEPS()
    time = max(reader.GetOutputInformation(0).Get(steps) or (), default=None)
    if time is None:
        reader.Update()
    else:
        reader.UpdateTimeStep(time)
    return _output(reader, time)


def _output(reader: Any, time: float | None) -> tuple[list[Piece], float | None]:
    datasets = list(_leaves(reader.GetOutputDataObject(0)))
    if time is None and datasets:
        stated = _arrays(datasets[0].GetFieldData())
        time = next((float(stated[name][0]) for name in _TIME_NAMES if np.shape(stated.get(name, ())) == (1,)), None)
    return [_piece(dataset) for dataset in datasets if dataset.GetNumberOfCells()], time


def _leaves(data: Any) -> Iterator[Any]:
    if data is None:
        return
    if data.IsA("vtkDataSet"):
        yield data
    elif data.IsA("vtkDataObjectTree"):
        blocks = data.NewIterator()
        blocks.InitTraversal()
        while not blocks.IsDoneWithTraversal():
            yield from _leaves(blocks.GetCurrentDataObject())
            blocks.GoToNextItem()
    else:
        raise InputError(f"femverify does not read data of the type {data.GetClassName()}")


def _piece(dataset: Any) -> Piece:
    point_data, cell_data = _arrays(dataset.GetPointData()), _arrays(dataset.GetCellData())
    grid = dataset if dataset.IsA("vtkUnstructuredGrid") else _unstructured(dataset)
    if grid.GetPoints() is None:
        raise InputError("the mesh has no points")
    cells = grid.GetCells()
    try:
        types = grid.GetCellTypes()
    except TypeError:  # before VTK 9.6, that method has another meaning
        types = grid.GetCellTypesArray()
    arrays = (grid.GetPoints().GetData(), types, cells.GetOffsetsArray(), cells.GetConnectivityArray())
    points, types, offsets, connectivity = map(_numbers, arrays)
    if (types == POLYHEDRON).any():
        cell_data[MOMENTS] = _polyhedra(grid, points, types)
    return Piece(points, types, offsets.astype(np.int64), connectivity.astype(np.int64), point_data, cell_data)


def _polyhedra(grid: Any, points: np.ndarray, types: np.ndarray) -> np.ndarray:
    stream, by_size = _vtk("vtkCommonCore").vtkIdList(), defaultdict(list)
    for cell in np.flatnonzero(types == POLYHEDRON).tolist():
        grid.GetFaceStream(cell, stream)
        numbers = map(stream.GetId, range(stream.GetNumberOfIds()))
        for _ in range(next(numbers)):
            size = next(numbers)
            by_size[size].append([cell, *itertools.islice(numbers, size)])
    faces = [(rows[:, 0], rows[:, 1:]) for rows in map(np.array, by_size.values())]
    return solid_moments(points.astype(float), faces, len(types))


def _unstructured(dataset: Any) -> Any:
    """The same points and cells, in the same order, with no data."""
    bare = dataset.NewInstance()
    bare.CopyStructure(dataset)
    bare.GetPointData().Initialize()
    bare.GetCellData().Initialize()
    append = _vtk("vtkFiltersCore").vtkAppendFilter()
    append.SetOutputPointsPrecision(append.DOUBLE_PRECISION)
    append.AddInputData(bare)
    append.Update()
    return append.GetOutput()


def _arrays(data: Any) -> Fields:
    """Those of numbers. One with no name gets its position as a name."""
    arrays = {n: data.GetArray(n) for n in range(data.GetNumberOfArrays())}
    return {
        _text(array.GetName()) or f"array {n + 1}": _numbers(array)
        for n, array in arrays.items()
        if array is not None and not array.IsA("vtkBitArray")
    }


def _text(name: str | bytes | None) -> str | None:
    return name.decode("cp1252", errors="replace") if isinstance(name, bytes) else name


def _numbers(array: Any) -> np.ndarray:
    return np.array(_vtk("util.numpy_support").vtk_to_numpy(array))
