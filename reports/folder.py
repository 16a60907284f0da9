"""The report folder: telling our files from the user's, and setting those of an earlier run aside.

A file is ours if both its name and its content are what a report has. No list of files is kept, so this holds
for a folder that was copied, left by a killed run, or written by any release. A change to the look of a file must
add to `_KINDS`, and never take from it.
"""

import os
import re
import secrets
import shutil
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..cases.errors import InputError
from ..verification.writing import VTU_CONTENT, content_matches, locked

PREVIOUS = "previous"
RECORD = "results.json"
SHRUNK, SHRUNK_MARK = "shrunk", "# Shrunk by femverify."
_SUBFOLDERS = ("plots", "tables", "vtu", "data")
_STATUS = rb"(exact|pass|inconclusive|fail)"
_HEADLINE = rb"Convergence: " + _STATUS + rb" \(\d+ stud"
_STEM = r"[A-Za-z0-9_-]+"
_PLOT = rf"plots/{_STEM}-(errors|scaled|measurement-\d+|order-history|constant-history)"
_FIGURE = rf"({_PLOT}|plots/{_STEM}-(map|elements|unknowns)|plots/overview-\d+)"
FIGURE_MARK = "femverify figure"
_TABLE = rf"tables/(summary|{_STEM}-(errors|orders|levels|measurement-\d+))(-\d+)?\.tex"
_NUMBERS = rb"# (h|dt|p) dofs[^\n]*\n([-+.e\dNa ]+\n)*(# Differences from [^\n]*\n)?"


@dataclass(frozen=True)
class _Kind:
    """Patterns for the whole name of a file, and for the start of its content."""

    format: str
    name: str
    content: bytes


def _columns(last: bytes) -> bytes:
    return rb"case,element(\n\Z|,([^\n]*,)?" + last + rb")"


_KINDS = (
    _Kind("json", r"results\.json", rb'\{\s*"format":\s*\d+,\s*"status":\s*"' + _STATUS),
    _Kind("csv", r"errors\.csv", _columns(b"h,requested_h,dt,cells,vertices,dofs,quality")),
    _Kind("csv", r"orders\.csv", _columns(b"norm,expected,observed,low,high,levels,status,message")),
    _Kind("csv", r"measurements\.csv", _columns(b"h,dofs,quantity,column,value")),
    _Kind("md", r"report\.md", rb"## " + _HEADLINE),
    _Kind("html", r"report\.html", rb"\s*<!DOCTYPE html>.{,1000}<title>" + _HEADLINE),
    _Kind("tex", r"report\.tex", rb"\\documentclass.{,1000}\\fitbox.{,2000}\\section\*\{Convergence report\}"),
    _Kind("tex", _TABLE, rb"\\begin\{tabular\}\{l*r*\}\n\\toprule\n.*\n\\bottomrule\n\\end\{tabular\}%\n\Z"),
    _Kind("svg", _FIGURE + r"\.svg", rb"<\?xml[^\n]*\n<!-- %b -->\n" % FIGURE_MARK.encode()),
    _Kind("pdf", _FIGURE + r"\.pdf", rb"%%PDF[^\n]*\n%% %b\n" % FIGURE_MARK.encode()),
    # Earlier releases drew with Matplotlib, at this size, and without the date that it puts in by default.
    _Kind("svg", _PLOT + r"\.svg", rb'(?!.*<dc:date>)<\?xml.{,500}width="403\.2pt" height="244\.8pt"'),
    _Kind("pdf", _PLOT + r"\.pdf", rb"(?!.*/CreationDate)%PDF.*/MediaBox \[ 0 0 403\.2 244\.8 \]"),
    _Kind("vtu", rf"vtu/{_STEM}-\d+\.vtu", VTU_CONTENT),
)


def dat_mark(stem: str) -> str:
    """The last line of a table for gnuplot, which a user's own could otherwise equal."""
    return f"# femverify: {stem}"


def own_files(folder: Path) -> dict[str, str]:
    """The format of each file that femverify wrote, by its name within the folder."""
    own: dict[str, str] = {}
    for name in _names_in(folder):
        for kind in _KINDS:
            if re.fullmatch(kind.name, name) and content_matches(folder / name, kind.content):
                own[name] = kind.format
        if (dat := re.fullmatch(rf"data/({_STEM})\.dat", name)) and _is_own_dat(folder, dat[1], own):
            own[name] = "dat"
    return own


def _names_in(folder: Path) -> list[str]:
    """With those in data/ last, since the others may vouch for them."""
    names = []
    for prefix in ("", *(f"{subfolder}/" for subfolder in _SUBFOLDERS)):
        with suppress(OSError):
            names += [prefix + name for name in sorted(os.listdir(folder / prefix))]
    return names


def _is_own_dat(folder: Path, stem: str, own: Collection[str]) -> bool:
    """Release 0.1 put no mark in. Its tables are named for an element, or for a study that has other files."""
    file = folder / "data" / f"{stem}.dat"
    if content_matches(file, _NUMBERS + dat_mark(stem).encode() + rb"\n\Z"):
        return True
    if not content_matches(file, _NUMBERS + rb"\Z"):
        return False
    companions = (f"plots/{stem}-errors.svg", f"plots/{stem}-errors.pdf", f"tables/{stem}-errors.tex")
    if any(name in own for name in companions):
        return True
    if RECORD in own and content_matches(folder / RECORD, rb'.*"case": "%b"' % stem.encode()):
        return content_matches(file, rb"# h dofs[^\n]*\n(\S+ NaN [^\n]*\n)+\Z")
    return bool(re.search(r"_[PQ]\d(_|$)", stem)) and content_matches(file, rb"# (h|dt) dofs L1 L2 ")


def set_aside(folder: Path, inputs: Sequence[Path] = ()) -> None:
    """Moves the earlier reports into previous/, but for those that are `inputs` of this run.

    A run does this first, so that however it ends, none of them passes for its own.
    """
    with locked(folder):
        move_to_previous(folder, [name for name in own_files(folder) if not is_among(folder / name, inputs)], inputs)


def move_to_previous(folder: Path, names: Collection[str], inputs: Sequence[Path] = ()) -> None:
    """They replace the reports there, except that a record gives way only to another. The caller holds the lock."""
    if not names:
        return
    previous = folder / PREVIOUS
    try:
        older = own_files(previous)
        # The VTU files of a killed run are no report, and do not push a whole one out.
        is_report = any(not name.startswith("vtu/") for name in names)
        for name in older:
            if name in names or (is_report and name != RECORD):
                _discard(previous / name, inputs)
        for name in names:
            target = previous / name
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(folder / name, _unused(target) if os.path.lexists(target) else target)
    except OSError as error:
        raise InputError(f"{previous}: cannot be written: {error.strerror or error}") from None


def _discard(file: Path, inputs: Sequence[Path]) -> None:
    """An input of the run gets a name that no later run touches."""
    if is_among(file, inputs):
        file.rename(_unused(file))
    else:
        file.unlink()


def _unused(file: Path) -> Path:
    return file.with_suffix(f".{secrets.token_hex(4)}{file.suffix}")


def is_among(file: Path, others: Iterable[Path]) -> bool:
    return os.path.realpath(file) in map(os.path.realpath, others)


def is_shrunk(file: Path) -> bool:
    """A shrunk case is never set aside, since the next run is likely to be of that very file."""
    return file.parent.name == SHRUNK and content_matches(file, re.escape(SHRUNK_MARK).encode())
