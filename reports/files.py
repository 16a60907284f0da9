"""Writing the reports of a record into a folder."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from ..cases.errors import InputError, suggestion
from ..verification.identity import file_stems
from ..verification.record import StudyResult
from ..verification.results import Results
from ..verification.writing import locked, not_ours, write_files
from .document import Document, document_of
from .folder import RECORD, SHRUNK, SHRUNK_MARK, is_shrunk, move_to_previous, own_files
from .latex import latex_files
from .markdown import markdown_files
from .page import page_files
from .spreadsheets import csv_files, dat_files

_WRITERS: dict[str, Callable[[Document], Mapping[str, str | bytes]]] = {
    "json": lambda document: {"results.json": document.results.to_json()},
    "csv": csv_files,
    "tex": latex_files,
    "md": markdown_files,
    "html": page_files,
    "svg": lambda document: {f"{image.path}.svg": image.svg for image in document.images},
    "pdf": lambda document: {f"{image.path}.pdf": image.pdf for image in document.images},
    "dat": dat_files,
}


def known_formats(formats: Iterable[str] | str | None) -> list[str]:
    if formats is None:
        formats = _WRITERS
    elif isinstance(formats, str):
        formats = formats.split(",")
    names = [word.strip().lower() for word in formats]
    if unknown := set(names) - set(_WRITERS):
        name = unknown.pop()
        raise InputError(f'--format: unknown format "{name}"; {suggestion(name, _WRITERS)}')
    if "tex" in names:
        names.append("pdf")  # report.tex includes the plots
    return list(dict.fromkeys(names))


def write_reports(
    results: Results | Sequence[str | Path],
    folder: str | Path = "femverify-report",
    formats: Iterable[str] | str | None = None,
) -> list[Path]:
    """Writes the given formats, or all of them, and returns the files.

    Given the paths of stored records, it reports on the latest, with the others as its history.
    Reports of any other record move to previous/ in the folder. A file that femverify did not write is never
    replaced: if one is in the way, the rest is written and `InputError` is raised.
    """
    chosen, folder = known_formats(formats), Path(folder)
    document = document_of(results)
    files = _rendered(document, chosen) | {
        name: text.encode(errors="replace") for name, text in _shrunk_cases(document.results.studies).items()
    }
    with locked(folder):
        own = own_files(folder)
        taken = [name for name in files if name not in own and os.path.lexists(folder / name)]
        in_the_way = [name for name in taken if not is_shrunk(folder / name)]
    inputs = [Path(name) for name, _ in document.history.records]

    def make_room() -> None:
        own = own_files(folder)
        current = _still_true(folder, own, document, files)
        move_to_previous(folder, [name for name in own if name not in current], inputs)

    written = write_files(folder, {name: files[name] for name in files if name not in in_the_way}, make_room)
    if in_the_way:
        raise not_ours(folder / in_the_way[0])
    return written


def _shrunk_cases(studies: Iterable[StudyResult]) -> dict[str, str]:
    """As files that run from wherever they lie."""
    found = [study.shrunk for study in studies if study.shrunk]
    return {
        f"{SHRUNK}/{stem}.toml": (
            f"{SHRUNK_MARK} The next failure replaces this file.\n"
            "# To keep it as a test, copy it beside the first case, without the line below.\n"
            f"folder = {json.dumps(os.path.abspath(own.folder), ensure_ascii=False)}\n\n{own.case}"
        )
        for own, stem in zip(found, file_stems(own.name for own in found), strict=True)
    }


def _rendered(document: Document, chosen: Iterable[str]) -> dict[str, bytes]:
    files = {}
    for name in chosen:
        files |= _WRITERS[name](document)
    return {name: data.encode(errors="replace") if isinstance(data, str) else data for name, data in files.items()}


def _still_true(folder: Path, own: Mapping[str, str], document: Document, files: Mapping[str, bytes]) -> set[str]:
    """Those of our files that are just what this record gives, in any format."""
    current = {
        name
        for study in document.results.studies
        for file, digest in study.vtu_files.items()
        if (name := f"vtu/{file}") in own and hashlib.sha256((folder / name).read_bytes()).hexdigest() == digest
    }
    if RECORD in own:
        if not _holds(folder / RECORD, document.results):
            return current
        current.add(RECORD)
    others = {kind for name, kind in own.items() if name not in files and kind in _WRITERS}
    expected = _rendered(document, others) | dict(files)
    return current | {name for name in own if name in expected and (folder / name).read_bytes() == expected[name]}


def _holds(file: Path, results: Results) -> bool:
    """Whichever release stored it."""
    try:
        return Results.load(file).to_json() == results.to_json()
    except InputError:
        return False
