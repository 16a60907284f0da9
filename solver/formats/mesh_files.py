"""Users' mesh and geometry files: which reader takes which."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ...cases.errors import InputError
from ...cases.names import GEOMETRY_SUFFIXES
from ...cases.text import decode, read_bytes, read_text
from ..meshes.geometry import measures
from ..meshes.mesh import Mesh
from ..meshes.raw_mesh import RawMesh, mesh_of
from .calculix_files import read_frd
from .geometry_files import mesh_geometry
from .gmsh_files import read_msh
from .gmsh_views import read_views
from .guarding import guarded, seconds_to_read
from .medit_files import read_medit
from .meshio_files import read_binary_medit
from .signatures import Format, format_of, starts_with_three_counts
from .text_meshes import read_dat_folder, read_freefem
from .vtk.collections import VTK_FORMATS, contents_of
from .vtk.files import read_vtk
from .vtk.openfoam_folders import case_folder, last_times
from .xdmf_files import Document, read_xdmf

MAX_MESH_BYTES = 2**30
MESHING_SECONDS = 1800
_KNOWN = (
    "a file of gmsh, FreeFem, Medit, VTK, XDMF, Exodus II, CGNS, EnSight or CalculiX, "
    "an OpenFOAM case, a folder of .dat files, "
    f"or a geometry ({', '.join(GEOMETRY_SUFFIXES)})"
)


def read_mesh(path: str | Path, *, h: float | None = None, cells: str = "simplex", curved: bool = False) -> Mesh:
    """A gmsh, FreeFem, Medit, VTK, XDMF or Exodus mesh, or a folder of .dat files; or a geometry, meshed at `h`."""
    return mesh_of(read_raw(Path(path), h, cells, curved), str(path))


def describe_mesh(path: str | Path, *, h: float | None = None) -> dict[str, Any]:
    """What `femverify mesh` prints. `points` counts all the nodes of the file, used or not."""
    raw = read_raw(Path(path), h)
    mesh = mesh_of(raw, str(path))
    return {
        "dim": mesh.dim,
        "points": len(raw.points),
        "vertices": len(mesh.points),
        "cells": mesh.cell_count,
        "shapes": {block.shape.name: len(block.vertices) for block in mesh.blocks},
        "curved": any(block.curved is not None for block in mesh.blocks),
        **vars(measures(mesh)),
        "sides": {name: {"number": side.number, "facets": len(side.facets)} for name, side in mesh.sides.items()},
        "fields": [name for name in (*raw.point_data, *raw.cell_data) if ":" not in name],
    }


def holds_mesh(path: Path) -> bool:
    """Whether the content is of a mesh-based format, as opposed to a table or plain arrays.

    A mesh-based format that has no reader is an `InputError`, which names it.
    """
    return format_of(path) is not None


def files_of(path: Path) -> list[Path]:
    """A file, and the others that hold its data at the last time."""
    kind = format_of(path)
    if kind is Format.OPENFOAM:
        return [file for own in last_times(case_folder(path)) for file in own.iterdir() if file.is_file()]
    if kind in VTK_FORMATS:
        contents = contents_of(path)
        return list(dict.fromkeys([path, *contents.datasets, *contents.pieces]))
    if kind is Format.XDMF:
        return [path, *Document(read_text(path, MAX_MESH_BYTES), path).heavy_files()]
    return [path]


def read_raw(path: Path, h: float | None = None, cells: str = "simplex", curved: bool = False) -> RawMesh:
    """The cells and the fields of a file, at its last time. `h`, `cells` and `curved` are for a geometry."""
    if path.suffix.lower() in GEOMETRY_SUFFIXES and not path.is_dir():
        read_bytes(path, MAX_MESH_BYTES)
        return guarded(path, partial(mesh_geometry, path.absolute(), h, cells, curved), MESHING_SECONDS)
    kind = format_of(path)
    if path.is_dir() and kind is None:
        return read_dat_folder(path)
    if kind in VTK_FORMATS:
        return _guarded(path, _size(path), read_vtk, contents_of(path))
    if kind is Format.XDMF:
        return _guarded(path, _size(path), read_xdmf, read_text(path, MAX_MESH_BYTES), path)
    data = read_bytes(path, MAX_MESH_BYTES)
    if kind is Format.GMSH:
        return _guarded(path, len(data), read_msh, data, path)
    if kind is Format.MEDIT_BINARY:
        return _guarded(path, len(data), read_binary_medit, data, path)
    text = data.decode("latin-1") if kind is Format.CALCULIX and data.startswith(b"    1C") else decode(data, str(path))
    if kind is Format.MEDIT:
        return read_medit(text, str(path))
    if kind is Format.CALCULIX:
        return read_frd(text, str(path))
    if kind is Format.GMSH_VIEWS:
        return read_views(text, str(path))
    if kind is Format.FREEFEM or starts_with_three_counts(text):
        return read_freefem(text, str(path))
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    raise InputError(f"{path}: unknown kind of mesh; expected {_KNOWN}")


def _size(path: Path) -> int:
    """The bytes of a file and of its parts. The heavy data of XDMF hold all the times, and may be of any size."""
    if format_of(path) in (Format.OPENFOAM, Format.ENSIGHT):  # their meshes lie in files that VTK finds by itself
        return min(sum(file.stat().st_size for file in case_folder(path).rglob("*") if file.is_file()), MAX_MESH_BYTES)
    size = sum(file.stat().st_size for file in files_of(path))
    if size > MAX_MESH_BYTES and format_of(path) is not Format.XDMF:
        raise InputError(f"{path}: with its parts, it is larger than the limit of {MAX_MESH_BYTES / 2**20:g} MB")
    return size


def _guarded(path: Path, size: int, reader: Callable[..., RawMesh], *arguments: Any) -> RawMesh:
    # Whatever its header claims, a mesh needs no more memory than this.
    return guarded(path, partial(reader, *arguments), seconds_to_read(size), 2**30 + 100 * size)
