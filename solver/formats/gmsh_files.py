"""What gmsh reads: its own meshes, and geometry. gmsh may crash on a bad file, so this runs isolated."""

import re
import signal
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.errors import InputError
from ...cases.text import decode
from ..limits import check_cells, estimated_cells
from ..meshes.gmsh_model import extract, extract_with_tags, generate, with_triangles
from ..meshes.gmsh_session import gmsh_options, gmsh_session
from ..meshes.raw_mesh import RawMesh
from .gmsh_fields import with_fields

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


def read_msh(data: bytes, path: Path) -> RawMesh:
    """A mesh file of format 2 or 4, in text or binary."""
    data = re.sub(rb"(?s)\A\s*\$Comments.*?\$EndComments\s*", b"", data)
    binary = re.match(rb"\s*\$MeshFormat\s+\S+ 1 ", data)
    if not binary:
        data = decode(data, str(path)).lstrip().encode()
    if not data.lstrip().startswith(b"$MeshFormat"):
        raise InputError(f"{path}: a gmsh mesh must start with $MeshFormat")
    if b"$EndElements" not in data or not re.search(rb"\$End\w+\s*$", data[-1000:]):
        raise InputError(f"{path}: the file is cut short, or has no $Elements")
    if not binary and b" np.float" in data:
        raise InputError(
            f"{path}: its values are written as np.float64(...), as meshio does in text with NumPy 2; "
            "write it with binary=True"
        )
    for header in re.finditer(rb"(?m)^\$(Nodes|Elements)\s+(\d+)(?: (\d+))?", data):
        count = max(int(n[:30]) for n in header.groups(b"0")[1:])
        if count > len(data):
            raise InputError(f"{path}: the header claims {count} {header[1].decode().lower()}, too many for its size")
    # gmsh would run an options file that lies beside the mesh, and takes any unknown content for a script.
    with tempfile.TemporaryDirectory() as folder, gmsh_session({}) as gmsh:
        copy = Path(folder) / "mesh.msh"
        copy.write_bytes(data)
        gmsh.merge(str(copy))
        raw, node_tags, cell_tags = extract_with_tags(gmsh)
        return with_fields(gmsh, raw, node_tags, cell_tags, data) if raw.cells else raw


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
            gmsh.model.occ.importShapes(str(path), highestDimOnly=False, format=_CAD_FORMATS[path.suffix.lower()])
            gmsh.model.occ.synchronize()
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
