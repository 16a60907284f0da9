"""Writing the reports of a record into a folder."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from ..cases.errors import InputError, suggestion
from ..verification.record import Results
from ..verification.writing import write_files
from .document import Document, document_of
from .latex import latex_files
from .markdown import markdown_files
from .page import page_files
from .spreadsheets import csv_files, dat_files


def _images(kind: str) -> Callable[[Document], dict[str, bytes]]:
    return lambda document: {f"{i.path}.{kind}": i.files[kind] for s in document.sections for i in s.images}


_WRITERS: dict[str, Callable[[Document], Mapping[str, str | bytes]]] = {
    "json": lambda document: {"results.json": document.results.to_json()},
    "csv": csv_files,
    "tex": latex_files,
    "md": markdown_files,
    "html": page_files,
    "svg": _images("svg"),
    "pdf": _images("pdf"),
    "dat": dat_files,
}


def known_formats(formats: Iterable[str] | str | None) -> list[str]:
    words = formats.split(",") if isinstance(formats, str) else _WRITERS if formats is None else formats
    names = [word.strip().lower() for word in words]
    for name in set(names) - set(_WRITERS):
        raise InputError(f'--format: unknown format "{name}"; {suggestion(name, _WRITERS)}')
    return list(dict.fromkeys(names + ["pdf"] * ("tex" in names)))


def write_reports(
    results: Results | Sequence[str | Path],
    folder: str | Path = "femverify-report",
    formats: Iterable[str] | str | None = None,
) -> list[Path]:
    """Writes the given formats, or all of them, and returns the files.

    Given the paths of stored records, it reports on the latest, with the others as its history.
    """
    chosen = known_formats(formats)
    kinds = ["svg"] * bool({"svg", "html"}.intersection(chosen)) + ["pdf"] * ("pdf" in chosen)
    document, files = document_of(results, kinds), {}
    for name in chosen:
        files |= _WRITERS[name](document)
    return write_files(Path(folder), files)
