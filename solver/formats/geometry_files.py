"""Geometry files: .geo, STEP, IGES and BREP. gmsh may crash on a bad file, so this runs isolated."""

import re
import signal
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.errors import InputError
from ..limits import check_cells, estimated_cells
from ..meshes.raw_mesh import RawMesh
from ..meshing.gmsh_model import extract, generate, with_triangles
from ..meshing.gmsh_session import gmsh_options, gmsh_session

_GMSH_TOLERANCE, _TOLERANCE_PER_H = 1e-8, 1e-3
"""gmsh merges points within its tolerance, which is absolute until a script has drawn enough to have a size."""
_OCC_TOLERANCE = 1e-7
_SMALLEST_OCC_SHAPE = 10 * _OCC_TOLERANCE
_TOO_SMALL_FOR_OCC = (
    f"OpenCASCADE takes points within {_OCC_TOLERANCE:g} of each other for one; "
    "use a smaller unit of length, or gmsh's built-in kernel"
)
_CAD_FORMATS = {".step": "step", ".stp": "step", ".iges": "iges", ".igs": "iges", ".brep": "brep"}
_COMMENTS = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_COUNTS = re.compile(r"\bTransfinite\s+(?:Curve|Line)|\bLayers\b")
_INCLUDES = re.compile(r'\b(?:Include|Merge)\s*"([^"]+)"')
_PROBING_RATIO = 4
_NO_SIZE = 1e22
"""So large a size that only the script's own counts divide a curve."""
_STEP_COMMENTS = re.compile(r"('[^']*+')|/\*.*?(?:\*/|\Z)", re.DOTALL)
_STEP_ENTITY = re.compile(r"#(\d++)\s*+=((?:'[^']*+'|[^;'])*+);")
_STEP_LENGTH_UNIT = re.compile(r"\bLENGTH_UNIT\s*\(")
_STEP_UNIT_NAME = re.compile(r"CONVERSION_BASED_UNIT\s*\(\s*'([^']*)'|SI_UNIT\s*\(([^()]*)\)")
_STEP_CONTEXT = re.compile(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\([^()]*\(([^()]*)\)")
_STEP_MILLIMETRE = "(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.))"
_IGES_WIDTH = 72
"""Of the data in a line. The letter of the line's section follows."""
_IGES_STRING = re.compile(r" *(\d{1,9})H")
_IGES_SCALE_AND_UNIT = slice(12, 15)
"""Among the global parameters: the scale of the model, and the number and the name of its unit."""


def mesh_geometry(path: Path, h: float | None, cells: str, curved: bool) -> RawMesh:
    """A .geo, STEP, IGES or BREP file in cells of size `h`, or of its own sizes."""
    tolerance = min(_GMSH_TOLERANCE, _TOLERANCE_PER_H * h) if h else _GMSH_TOLERANCE
    with gmsh_session({"Geometry.Tolerance": tolerance}) as gmsh:
        _draw(gmsh, path, h)
        dim = gmsh.model.getDimension()
        if dim < 1:
            raise InputError(f"{path}: defines no curve, surface or volume")
        if h:
            _limit_work(gmsh, path, dim, h)
            if _counts_cells(path):
                _drop_fixed_counts(gmsh, path, h)
        generate(gmsh, h, cells, curved)
        # Without physical groups, the boundary keeps the numbers that the geometry gives it.
        if not gmsh.model.getPhysicalGroups(dim - 1):
            for _, tag in gmsh.model.getEntities(dim - 1):
                gmsh.model.addPhysicalGroup(dim - 1, [tag], tag)
        entities = [
            tag for g in gmsh.model.getPhysicalGroups(dim) for tag in gmsh.model.getEntitiesForPhysicalGroup(*g)
        ]
        for entity in set(entities) or [tag for _, tag in gmsh.model.getEntities(dim)]:
            if not len(gmsh.model.mesh.getElementTypes(dim, entity)):
                raise InputError(f"{path}: gmsh could not mesh entity {entity} of dimension {dim}")
        raw = extract(gmsh, sorted(set(entities)) or None, f"gmsh {gmsh.__version__}")
    return with_triangles(raw) if cells == "mixed" else raw


def _draw(gmsh: Any, path: Path, h: float | None) -> None:
    """Loads the geometry, unless it is too small for OpenCASCADE, which would fail obscurely or never end."""
    if h and hasattr(gmsh, "parser"):
        gmsh.parser.setNumber("h", [h])
    try:
        if path.suffix.lower() in _CAD_FORMATS:  # merging would run the script part.step.opt, if there is one
            _import_shapes(gmsh, path, _CAD_FORMATS[path.suffix.lower()])
        else:
            gmsh.merge(str(path))
    except Exception as error:  # gmsh has no error type of its own
        if h and h < _OCC_TOLERANCE and "OpenCASCADE" in str(error):
            raise InputError(f"{path}: {error}. {_TOO_SMALL_FOR_OCC}") from None
        raise
    if gmsh.model.getDimension() > 0 and gmsh.model.occ.getEntities():
        low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
        if (high - low).max() < _SMALLEST_OCC_SHAPE:
            raise InputError(f"{path}: the geometry is too small. {_TOO_SMALL_FOR_OCC}")
    gmsh.model.mesh.clear()


def _import_shapes(gmsh: Any, path: Path, kind: str) -> None:
    """With the coordinates that are written in the file, whatever its unit."""
    data = path.read_bytes()
    relabelled = data if kind == "brep" else _in_millimetres(data, kind)
    with tempfile.TemporaryDirectory() as folder:
        if relabelled != data:
            path = Path(folder) / path.name
            path.write_bytes(relabelled)
        gmsh.model.occ.importShapes(str(path), highestDimOnly=False, format=kind)
    gmsh.model.occ.synchronize()


def _counts_cells(path: Path) -> bool:
    """Whether a script, or one that it includes, sets the number of cells along a curve."""
    scripts = [path.resolve()]
    for script in scripts:
        if script.suffix.lower() != ".geo" or not script.is_file():
            continue
        text = _COMMENTS.sub("", script.read_text(errors="replace"))
        if _COUNTS.search(text):
            return True
        included = {(script.parent / name).resolve() for name in _INCLUDES.findall(text)}
        scripts += sorted(included.difference(scripts))
    return False


def _drop_fixed_counts(gmsh: Any, path: Path, h: float) -> None:
    """Transfinite curves and layers would give every level the same mesh, unless the script computes them from h."""
    counts = []
    for size in (h / _PROBING_RATIO, h):
        gmsh.clear()
        _draw(gmsh, path, size)
        with gmsh_options(gmsh, {"Mesh.MeshSizeMin": _NO_SIZE, "Mesh.MeshSizeMax": _NO_SIZE}):
            gmsh.model.mesh.generate(1)
        counts.append(len(gmsh.model.mesh.getNodes()[0]))
        gmsh.model.mesh.clear()
    if counts[0] != counts[1]:
        return
    if gmsh.model.occ.getEntities():
        gmsh.model.mesh.removeConstraints()
        return
    # The built-in kernel would restore them, so its model is drawn again from a plain listing, which has no layers.
    with tempfile.TemporaryDirectory() as folder:
        listing = Path(folder) / "model.geo_unrolled"
        gmsh.write(str(listing))
        listing.write_bytes(re.sub(rb"(?m)^(?:Transfinite|Recombine) [^;]*;", b"", listing.read_bytes()))
        gmsh.clear()
        _draw(gmsh, listing, h)


def _limit_work(gmsh: Any, path: Path, dim: int, h: float) -> None:
    """Refuses a size that gives too many cells, and sets an alarm that leaves ample time for the rest."""
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    lengths = np.sort(high - low)[-dim:]
    count = estimated_cells(float(lengths.prod()), dim, h)
    check_cells(count, f"{path}: at h = {h:g}, its bounding box")
    if hasattr(signal, "alarm"):  # gmsh retries for ever on a boundary that crosses itself
        seconds = 10 + count / 1000 + len(gmsh.model.getEntities()) / 10
        signal.alarm(round(seconds))


def _in_millimetres(data: bytes, kind: str) -> bytes:
    """A file of the kind "step" or "iges" with the same coordinates, relabelled as millimetres.

    OpenCASCADE converts any other unit to that one, but a case's formulas and its h are in the file's own numbers.
    """
    relabelled = {"step": _relabelled_step, "iges": _relabelled_iges}[kind](data.decode("latin-1"))
    return data if relabelled is None else relabelled.encode("latin-1")


def _relabelled_step(text: str) -> str | None:
    text = _STEP_COMMENTS.sub(lambda found: found[1] or " ", text)
    # An inch is defined by another unit, so only those count that a context assigns to its coordinates.
    assigned = {number for units in _STEP_CONTEXT.findall(text) for number in re.findall(r"#(\d+)", units)}
    names = set()

    def relabelled(entity: re.Match[str]) -> str:
        if entity[1] not in assigned or not _STEP_LENGTH_UNIT.search(entity[2]):
            return entity[0]
        name = "".join(part for parts in _STEP_UNIT_NAME.findall(entity[2]) for part in parts)
        names.add(re.sub("[^a-z]", "", name.lower()).replace("meter", "metre"))
        return f"#{entity[1]} = {_STEP_MILLIMETRE};"

    text = _STEP_ENTITY.sub(relabelled, text)
    if len(names) > 1:
        raise InputError(f"its parts have different units of length ({', '.join(sorted(names))}); export it in one")
    return None if names <= {"millimetre"} else text


def _relabelled_iges(text: str) -> str | None:
    lines = re.split(r"\r\n?|\n", text)
    own = [n for n, line in enumerate(lines) if line[_IGES_WIDTH:].startswith("G")]
    if not own:
        return None
    parameters, comma, end = _iges_parameters("".join(lines[n][:_IGES_WIDTH] for n in own))
    parameters += [""] * (_IGES_SCALE_AND_UNIT.stop - len(parameters))
    parameters[_IGES_SCALE_AND_UNIT] = ["1.", "2", "2HMM"]
    # The two delimiters share the first line. Each other parameter starts its own, since a number must not be broken.
    items = [comma.join(parameters[:2]) + comma, *(item + comma for item in parameters[2:-1]), parameters[-1] + end]
    rows = [item[start : start + _IGES_WIDTH] for item in items for start in range(0, len(item), _IGES_WIDTH)]
    lines[own[0] : own[-1] + 1] = [f"{row:{_IGES_WIDTH}}G{number:07}" for number, row in enumerate(rows, 1)]
    return "\n".join(lines)


def _iges_parameters(text: str) -> tuple[list[str], str, str]:
    """The global parameters, the sign between them and that at their end, which the first two may choose.

    A string, such as 4Ha,b; states its length, and may hold either sign.
    """
    text = text.lstrip()
    comma, end = text[2:3] if text.startswith("1H") else ",", ";"
    parameters, position = [], 0
    while position < len(text):
        string = _IGES_STRING.match(text, position)
        after = string.end() + int(string[1]) if string else position
        if string and len(parameters) == 1:
            end = text[string.end() : after]
        stop = next((n for n in range(after, len(text)) if text[n] in (comma, end)), len(text))
        parameters.append(text[position:after].lstrip() if string else text[position:stop].strip())
        if text[stop : stop + 1] != comma:
            break
        position = stop + 1
    return parameters, comma, end
