"""The named arrays in a file from NumPy, MATLAB, Octave or HDF5. The format is told by the content."""

import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....cases.errors import InputError
from ....cases.text import decode, read_bytes
from ....solver.formats.guarding import guarded, refusing, seconds_to_read
from .octave_text import RANGES, VARIABLE, expanded_range, parse_octave

_MAX_BYTES = 2**30
_HEAD_BYTES = 4096
_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048)
"""A block of the writer's own may come first, as MATLAB's header does."""
_MESH_GROUPS = {"VTKHDF", "num_nodes", "ENS_MAA", "CGNSLibraryVersion"}
"""These mark VTKHDF, Exodus II, MED and CGNS, which are mesh formats inside HDF5."""
_FROM_SCIPY = re.compile(rb"MATLAB 5.0 MAT-file,? Platform: (posix|nt)\b")
Named = list[tuple[str, np.ndarray]]


@dataclass(frozen=True)
class Arrays:
    """Numeric arrays, indexed as their writer indexed them. A name may occur twice, as in two structs."""

    named: Named
    from_matlab: bool = False
    """Whether MATLAB or Octave wrote them."""


def reader_of(path: Path) -> Callable[[bytes], Arrays] | None:
    """None for a file in any other format, and for one that cannot be opened."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return None
    if head.startswith(b"\x93NUMPY"):
        return _npy
    if head.startswith(b"PK"):
        return _npz if _first_member(head).endswith(b".npy") else None
    if any(head.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        return None if _holds_mesh(path) else _hdf5
    if head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI"):
        return _mat
    if head.startswith(b"Octave-1-"):
        return _octave_binary
    # Without zeros and byte order marks, the ASCII of every encoding reads alike.
    letters = head.replace(b"\0", b"").decode("ascii", errors="ignore")
    return _octave if VARIABLE.search(re.sub(r"\r\n?", "\n", letters)) else None


def _first_member(head: bytes) -> bytes:
    """The name in a ZIP archive's first header, which is there even if the archive is cut short."""
    return head[30 : 30 + int.from_bytes(head[26:28], "little")]


def _holds_mesh(path: Path) -> bool:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            return not _MESH_GROUPS.isdisjoint(file)
    except Exception:  # the reader will say what is wrong with it
        return False


def load_arrays(path: Path) -> Arrays:
    """Raises `InputError` for a file that cannot be read whole."""
    data = read_bytes(path, _MAX_BYTES)
    reader = reader_of(path)
    if reader is None:
        raise InputError(f"{path}: this is no file of arrays from NumPy, MATLAB, Octave or HDF5")
    if reader not in (_mat, _hdf5):
        return refusing(path, partial(reader, data))
    # A damaged file can crash these compiled readers.
    return guarded(path, partial(reader, data), seconds_to_read(len(data)), 2 * _MAX_BYTES + 10 * len(data))


def _numeric(name: str, array: Any) -> Named:
    """The array itself, or the fields of a record or a struct; nothing for text and the like."""
    if not isinstance(array, np.ndarray):
        return []
    if array.dtype.names:
        return [entry for field in array.dtype.names for entry in _numeric(f"{name}/{field}", array[field])]
    if array.dtype.kind == "O":
        return [entry for item in array.flat for entry in _numeric(name, item)]
    return [(name.lstrip("/"), array)] if array.dtype.kind in "fiuc" else []


def _check_size(size: int) -> None:
    if size > _MAX_BYTES:
        raise InputError(f"its arrays are larger than the limit of {_MAX_BYTES // 2**20} MB")


def _unpickled(file: Any) -> np.ndarray:
    try:
        array = np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" in str(error):
            raise InputError("holds pickled Python objects, which are never loaded; save arrays of numbers") from None
        raise
    if file.read(1):
        raise InputError("more data follow its first array; save several arrays with numpy.savez")
    return array


def _npy(data: bytes) -> Arrays:
    return Arrays(_numeric("", _unpickled(io.BytesIO(data))))


def _npz(data: bytes) -> Arrays:
    named: Named = []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as file:
                named += _numeric(member.filename.removesuffix(".npy"), _unpickled(file))
    return Arrays(named)


def _mat(data: bytes) -> Arrays:
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(data))
    named = [entry for name, value in variables.items() if name[:2] != "__" for entry in _numeric(name, value)]
    return Arrays(named, from_matlab=not _FROM_SCIPY.match(data))


def _hdf5(data: bytes) -> Arrays:
    import h5py

    datasets: dict[str, Any] = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            datasets[name] = item

    named: Named = []
    from_matlab = data.startswith(b"MATLAB ")
    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(collect)  # which follows no links to other files
        _check_size(sum(dataset.nbytes for dataset in datasets.values()))
        for name, dataset in datasets.items():
            if dataset.external or dataset.is_virtual:
                raise InputError(f'the values of "{name}" lie in another file; save them in this one')
            if dataset.size and not dataset.id.get_storage_size():
                raise InputError(f'the values of "{name}" were never written')
            if dataset.attrs.get("MATLAB_class") in (b"char", b"logical") or name.startswith("#"):
                continue
            if "OCTAVE_NEW_FORMAT" in file[name.partition("/")[0]].attrs:
                from_matlab = True
                named += _of_octave(name, dataset)
            else:
                named += _numeric(name, dataset[...])
    if from_matlab:  # which stores the last index first
        named = [(name, array.T) for name, array in named]
    return Arrays(named, from_matlab)


def _of_octave(name: str, dataset: Any) -> Named:
    """Each variable is a group with a "type" and a "value"."""
    if not name.endswith("/value"):
        return []
    kind = dataset.parent["type"][()].decode()
    name = name.replace("/value", "")
    if kind in RANGES:
        return [(name, expanded_range(*(float(dataset[key]) for key in ("base", "limit", "increment"))))]
    return _numeric(name, dataset[...]) if kind in ("matrix", "float matrix") else []


def _octave(data: bytes) -> Arrays:
    return Arrays(parse_octave(decode(data, "as text")), from_matlab=True)


def _octave_binary(data: bytes) -> Arrays:
    raise InputError("Octave's binary format is not read; use save -v7 or save -text")
