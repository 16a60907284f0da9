"""Telling the format of a mesh-based file from its content."""

import re
from enum import Enum, auto
from pathlib import Path

from ...cases.errors import InputError
from .vtk.openfoam_folders import is_case_folder

_HEAD_BYTES = 2**16
HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_ADF_MARK = b"ADF Database Version"
NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


class Format(Enum):
    GMSH = auto()
    GMSH_VIEWS = auto()
    FREEFEM = auto()
    MEDIT = auto()
    MEDIT_BINARY = auto()
    VTK_XML = auto()
    VTK_LEGACY = auto()
    VTKHDF = auto()
    EXODUS = auto()
    XDMF = auto()
    VTK_SERIES = auto()
    OPENFOAM = auto()
    ENSIGHT = auto()
    CGNS = auto()
    CALCULIX = auto()


_XML_PROLOGUE = r"(?:\s|<\?[^>]*+>|<!--(?>.*?-->)|<!DOCTYPE[^>\[]*+(?:\[[^\]]*+\]\s*+)?>)*+"
_SCRIPT_COMMENTS = r"(?:\s|//[^\n]*+|/\*(?>.*?\*/))*+"
_HASH_COMMENTS = r"(?:\s|#[^\n]*+)*+"
_OPENINGS = {
    Format.GMSH: r"\s*+(?:\$Comments(?>.*?\$EndComments)\s*+)?\$MeshFormat",
    Format.GMSH_VIEWS: _SCRIPT_COMMENTS + r'View\s*+"',
    Format.MEDIT: _HASH_COMMENTS + "MeshVersionFormatted",
    Format.VTK_XML: _XML_PROLOGUE + "<VTKFile",
    Format.VTK_LEGACY: r"\s*+# *+(?i:vtk ?DataFile)",
    Format.XDMF: _XML_PROLOGUE + "<Xdmf",
    Format.VTK_SERIES: r'\s*+\{(?=.*?"file-series-version")',
    Format.ENSIGHT: _HASH_COMMENTS + r"FORMAT\s++type:\s*+ensight",
    Format.CALCULIX: r"    1C[^\n]*+\s++[12][UC]",
}
_UNREAD_OPENINGS = {
    "a gmsh view in the format $PostFormat": r"\s*+\$PostFormat",
    "a gmsh mesh of format 1": r"\s*+\$NOD\s",
    "a DOLFIN XML file": _XML_PROLOGUE + "<dolfin",
    "a mesh in MFEM's own format": r"MFEM (?:\w+ )?mesh",
    "a grid function in MFEM's own format": r"FiniteElementSpace\s",
    "a Netgen mesh": _HASH_COMMENTS + r"mesh3d\s",
    "one file of an OpenFOAM case; name the folder of the case": _SCRIPT_COMMENTS + r"FoamFile\s*+\{",
    "an Abaqus input file": r"(?:\s|\*\*[^\n]*+)*+(?i:\*(?:heading|node)\b)",
    "an SU2 mesh": r"(?:\s|%[^\n]*+)*+NDIME\s*+=",
}
_UNREAD_HDF5 = {
    "ENS_MAA": "a MED file",
    "_silolibinfo": "a Silo file",
    ".silo": "a Silo file",
}
"""By a name at the top of the file."""
_ADIOS_INDEXES = ("md.idx", "md.0")
_MEDIT_BINARY = re.compile(rb"\x01\0\0\0[\x01-\x04]\0\0\0\x03\0\0\0|\0\0\0\x01\0\0\0[\x01-\x04]\0\0\0\x03")
"""The number 1, the version, and the code of the keyword Dimension, in either byte order."""
_FREEFEM_START = re.compile(r"\s*+[1-9]\d*+[ \t]++[1-9]\d*+[ \t]++\d++[ \t]*+[\r\n]")


def head_of(path: Path) -> bytes:
    """Enough of a file's start to tell its format."""
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def ascii_of(head: bytes) -> str:
    """The ASCII characters, whatever the encoding: byte order marks and the zeros of UTF-16 are passed over."""
    return head.replace(b"\0", b"").decode("ascii", errors="ignore").replace("\r", "\n")


def format_of(path: Path) -> Format | None:
    """None for a file that holds no mesh. A mesh-based format that has no reader is refused by its name."""
    if path.is_dir():
        if any((path / name).exists() for name in _ADIOS_INDEXES):
            raise _unread(path, "an ADIOS2 (.bp) folder")
        return Format.OPENFOAM if is_case_folder(path) else None
    if path.suffix.lower() in (".foam", ".openfoam") and path.exists():
        if not is_case_folder(path.parent):
            raise InputError(f"{path}: no OpenFOAM case lies beside it: there is no constant/polyMesh")
        return Format.OPENFOAM
    is_pipe = path.exists() and not path.is_file()
    head = b"" if is_pipe else head_of(path)  # a pipe can be read only once
    if head.startswith(HDF5_MARK):
        return _hdf5_format(path)
    if head.startswith(NETCDF_MARKS):
        return Format.EXODUS if b"num_nodes" in head and b"num_dim" in head else None
    if head[4:].startswith(_ADF_MARK):
        return Format.CGNS
    if _MEDIT_BINARY.match(head):
        return Format.MEDIT_BINARY
    text = ascii_of(head)
    for kind, opening in _OPENINGS.items():
        if re.match(opening, text, re.DOTALL):
            return kind
    for name, opening in _UNREAD_OPENINGS.items():
        if re.match(opening, text, re.DOTALL):
            raise _unread(path, name)
    # FreeFem's format has no mark: it is rows of numbers, as a table is.
    return Format.FREEFEM if path.suffix.lower().startswith(".msh") else None


def starts_with_three_counts(text: str) -> bool:
    return bool(_FREEFEM_START.match(text))


def _hdf5_format(path: Path) -> Format | None:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            names = set(file)
    except (OSError, RuntimeError, KeyError, ValueError) as error:
        raise InputError(f"{path}: this HDF5 file is damaged or cut short: {error}") from None
    if "VTKHDF" in names:
        return Format.VTKHDF
    if "CGNSLibraryVersion" in names:
        return Format.CGNS
    if {"num_nodes", "num_dim"} <= names:
        return Format.EXODUS
    for mark, name in _UNREAD_HDF5.items():
        if mark in names:
            raise _unread(path, name)
    return None


def _unread(path: Path, name: str) -> InputError:
    return InputError(f"{path}: this is {name}. femverify does not read that format; write VTU, XDMF or gmsh's .msh")
