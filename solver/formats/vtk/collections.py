"""VTK files that list others: a time series (.pvd, .series), blocks (.vtm), and the parallel forms such as .pvtu."""

import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from ....cases.errors import InputError
from ....cases.text import read_text
from ..signatures import Format, ascii_of, format_of, head_of

MAX_XML_BYTES = 2**28
VTK_FORMATS = (
    Format.VTK_XML,
    Format.VTK_LEGACY,
    Format.VTKHDF,
    Format.VTK_SERIES,
    Format.EXODUS,
    Format.OPENFOAM,
    Format.ENSIGHT,
    Format.CGNS,
)
_DEEPEST = 8
_MOST_FILES = 100_000
_BLOCKS = ("vtkMultiBlockDataSet", "vtkPartitionedDataSet", "vtkPartitionedDataSetCollection")
_UNSTRUCTURED_PIECES = ("PUnstructuredGrid", "PPolyData")
STRUCTURED_PIECES = ("PImageData", "PRectilinearGrid", "PStructuredGrid")
_EXODUS_PART = re.compile(r"(.+)\.(\d{1,5})\.(\d+)")
"""out.e.4.0 is the first of the four parts of out.e."""


@dataclass(frozen=True)
class Contents:
    """`datasets` each go to one of VTK's readers, which opens the `pieces` by itself."""

    datasets: list[Path]
    pieces: list[Path]
    time: float | None = None


def parse_xml(text: str, place: Path) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{place}: its XML is damaged or cut short: {error}") from None


def xml_type(path: Path) -> str:
    """The kind of data in one of VTK's XML files, such as UnstructuredGrid."""
    found = re.search(r"""<VTKFile\s[^>]*?\btype\s*=\s*["'](\w+)""", ascii_of(head_of(path)))
    if not found:
        raise InputError(f"{path}: cannot be read: its <VTKFile> has no type")
    return found[1]


def linked_file(name: str | None, path: Path) -> Path:
    """The file that the one at `path` names."""
    if not name or not name.strip():
        raise InputError(f"{path}: an entry names no file")
    file = path.parent / name.strip().replace("\\", "/")
    try:
        found = file.is_file()
    except OSError:
        found = False
    if not found:
        raise InputError(f"{path}: its part {name} is missing")
    return file


def contents_of(path: Path) -> Contents:
    """The files that hold a dataset at its last time."""
    datasets, pieces, times = [], [], []
    waiting = [(path, 0)]
    while waiting:
        file, depth = waiting.pop()
        if depth > _DEEPEST or len(datasets) + len(waiting) > _MOST_FILES:
            raise InputError(f"{path}: its parts list each other in a circle, or are too many")
        kind = format_of(file)
        if kind not in VTK_FORMATS:
            raise InputError(f"{path}: its part {file.name} is empty, or is no VTK file")
        if kind is Format.VTK_SERIES:
            last, time = _last_of_series(file)
            times.append(time)
            waiting.append((last, depth + 1))
            continue
        if kind is Format.EXODUS:
            datasets += _exodus_parts(file)
            continue
        holds = xml_type(file) if kind is Format.VTK_XML else None
        if holds not in ("Collection", *_BLOCKS, *_UNSTRUCTURED_PIECES, *STRUCTURED_PIECES):
            datasets.append(file)
            continue
        parts, time = _listed(file, holds)
        if time is not None:
            times.append(time)
        if holds in STRUCTURED_PIECES:
            datasets.append(file)
            pieces += parts
        else:
            waiting += [(part, depth + 1) for part in reversed(parts)]
    return Contents(datasets, pieces, times[0] if times else None)


def _listed(path: Path, holds: str) -> tuple[list[Path], float | None]:
    root = parse_xml(read_text(path, MAX_XML_BYTES), path)
    time = None
    if holds == "Collection":
        entries = list(root.iter("DataSet"))
        times = [time_in(entry.get("timestep"), path) for entry in entries]
        if None in times and len(set(times)) > 1:
            raise InputError(f"{path}: only some of its entries have a timestep")
        time = max((t for t in times if t is not None), default=None)
        names = [entry.get("file") for entry, own in zip(entries, times, strict=True) if own == time]
    elif holds in _BLOCKS:
        names = [entry.get("file") for entry in root.iter("DataSet") if entry.get("file")]  # a block may be empty
    else:
        names = [entry.get("Source") for entry in root.iter("Piece")]
    if not names:
        raise InputError(f"{path}: lists no files")
    return [linked_file(name, path) for name in dict.fromkeys(names)], time


def _last_of_series(path: Path) -> tuple[Path, float]:
    try:
        entries = json.loads(read_text(path, MAX_XML_BYTES))["files"]
        time, _, name = max((float(own["time"]), n, str(own["name"])) for n, own in enumerate(entries))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError(
            f'{path}: it is damaged or cut short; expected "files", each with a "name" and a "time"'
        ) from None
    return linked_file(name, path), time_in(str(time), path) or 0.0


def time_in(text: str | None, path: Path) -> float | None:
    if not text:
        return None
    try:
        time = float(text)
    except ValueError:
        time = math.nan
    if not math.isfinite(time):
        raise InputError(f'{path}: the time "{text[:40]}" is not a number')
    return time


def _exodus_parts(path: Path) -> list[Path]:
    part = _EXODUS_PART.fullmatch(path.name)
    if not part or int(part[3]) >= int(part[2]):
        return [path]
    stem, count, own = part.groups()
    return [linked_file(f"{stem}.{count}.{n:0{len(own)}}", path) for n in range(int(count))]
