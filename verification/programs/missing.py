"""Telling a solver that could not start, for lack of a module, a program or a script, from one that failed."""

import os
import re
import traceback
from collections.abc import Sequence
from pathlib import Path

from ...solver.fem.solution import SolverError

_SCRIPT = re.compile(r"[^-=][^=\n]*\.(py|sh|bash|edp|m|jl|r|pl|rb|lua|js|tcl|jar)", re.IGNORECASE)
_LAST_WORDS = re.compile(
    r"^ModuleNotFoundError: "
    r"|^\S*python[\d.]*: (No module named|Error while finding module specification)"
    r"|error while loading shared libraries|^(ImportError|OSError): .*cannot open shared object file"
    r"|^\S*env: .*: No such file or directory$"
    r"|: (line )?\d+: .*: (command )?not found$"
    r"|: bad interpreter"
)
"""What Python, the loader, env and the shells print as they give up."""
_FATAL = re.compile(r"^ERROR: .*Package \S+ not found|^error: package \S+ is not installed|^Can't locate \S+ in @INC")
"""The same from Julia, Octave and Perl, which go on to print where it happened."""
_NOT_FOUND = re.compile(r"ModuleNotFoundError|ImportError|FileNotFoundError|No such file or directory")
_SHEBANG_BYTES = 256


class MissingFileError(SolverError):
    """The solver may be sound on a machine that has the file."""


def lacks_file(last_words: str) -> bool:
    """From what a solver printed or raised."""
    return bool(_NOT_FOUND.search(last_words))


def missing_in_exception(error: BaseException) -> str | None:
    """What a Python solver could not find, if that is why it raised this."""
    frames = traceback.extract_tb(error.__traceback__)
    if isinstance(error, FileNotFoundError) and frames and Path(frames[-1].filename).name == "subprocess.py":
        return f'the program "{error.filename}"'
    if isinstance(error, ModuleNotFoundError):
        return f'the module "{error.name}"' if error.name else "a module"
    if not isinstance(error, ImportError):
        return None
    if "cannot open shared object file" in str(error):
        return "a shared library"
    cause = error.__cause__ or error.__context__
    return missing_in_exception(cause) if cause else None


def missing_interpreter(program: Path) -> str | None:
    """The interpreter that the first line of a script names, if there is no such file."""
    try:
        with program.open("rb") as file:
            found = re.match(rb"#![ \t]*([^ \t\n]+)", file.read(_SHEBANG_BYTES))
    except OSError:
        return None
    name = found[1].decode(errors="replace") if found else None
    return name if name and not Path(name).is_file() else None


def missing_in_log(log: str, arguments: Sequence[str], folder: Path) -> str | None:
    """What a command that failed in `folder` could not find, from the end of its log.

    A complaint that the solver outlived, as that about an optional module, is not why it failed.
    """
    lines = [line.strip() for line in log.splitlines() if line.strip()]
    scripts = [argument for argument in arguments[1:] if _SCRIPT.fullmatch(argument)]
    if scripts and not os.path.exists(folder / scripts[0]) and _complains_of(Path(scripts[0]).name, lines):
        return f'there is no script "{scripts[0]}"'
    causes = [line for line in lines if _FATAL.search(line)] + [line for line in lines[-1:] if _LAST_WORDS.search(line)]
    return f"something that it needs is not installed: {causes[0]}" if causes else None


def _complains_of(name: str, lines: Sequence[str]) -> bool:
    words = r"no such file|not found|not exist|(cannot|can't|could not|unable to|error) (open|access)"
    return any(name in line and re.search(words, line, re.IGNORECASE) for line in lines)
