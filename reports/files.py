"""Writing the reports of a record into a folder."""

from collections.abc import Iterable
from pathlib import Path

from ..cases.errors import InputError, suggestion
from ..verification.record import Results
from ..verification.writing import write_files
from .latex import latex_files
from .spreadsheets import csv_files

DEFAULT_FOLDER = Path("femverify-report")
_WRITERS = {"json": lambda results: {"results.json": results.to_json()}, "csv": csv_files, "tex": latex_files}


def known_formats(formats: Iterable[str] | str | None) -> list[str]:
    words = formats.split(",") if isinstance(formats, str) else _WRITERS if formats is None else formats
    names = [word.strip().lower() for word in words]
    for name in set(names) - set(_WRITERS):
        raise InputError(f'--format: unknown format "{name}"; {suggestion(name, _WRITERS)}')
    return names


def write_reports(
    results: Results, folder: str | Path = DEFAULT_FOLDER, formats: Iterable[str] | None = None
) -> list[Path]:
    """Writes the given formats, or all of them, and returns the files."""
    files: dict[str, str | bytes] = {}
    for name in known_formats(formats):
        files |= _WRITERS[name](results)
    return write_files(Path(folder), files)
