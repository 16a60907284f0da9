"""A copy of a case for another folder, with the files that it names."""

import filecmp
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from ..cases.case import Case
from ..cases.errors import InputError
from ..cases.loading import MAX_CASE_BYTES, resolve
from ..cases.names import DOMAINS
from ..cases.sections import paths_in
from ..cases.text import read_text

_NAMING_OTHERS = (".geo", ".edp", ".xdmf", ".xmf", ".pvd", ".pvtu", ".vtm")
"""Files of these kinds may include others, or keep their data there."""
_FILE_NAME = re.compile(rb"(?<![\w./-])[\w./-]{1,200}\.[A-Za-z]\w*")
_IMPORT = re.compile(rb"^\s*(?:from|import) +(\w+)", re.MULTILINE)
_QUOTED = re.compile(r""""([^"\n]*)"|'([^'\n]*)'""")


def copy_of(case: Case, folder: Path) -> tuple[str, dict[str, Path]]:
    """The text of the copy, and the files that the folder lacks for it, by their names there.

    Files outside the case's own folder are shared with others, so they stay, and the copy points to them.
    """
    assert case.file
    home, text = case.file.parent, read_text(case.file, MAX_CASE_BYTES)
    needed: dict[str, Path] = {}
    for name in _named_files(case):
        original = resolve(case, name)
        if Path(name).expanduser().is_absolute() or not os.path.exists(original):
            continue
        files = {os.path.relpath(file, home): file for file in _with_companions(original, set())}
        if any(Path(relative).parts[0] == os.pardir for relative in files):
            text = _repointed(text, name, os.path.relpath(original.resolve(), folder.resolve()))
        else:
            needed |= files
    return text, {name: file for name, file in needed.items() if not _is_copy(folder / name, file)}


def _named_files(case: Case) -> list[str]:
    """With every argument of a command, since any may be a file."""
    names = [str(file) for file in case.mesh.files]
    if case.mesh.domain and case.mesh.domain not in DOMAINS:
        names.append(case.mesh.domain)
    if solver := case.solver:
        names += [str(file) for own in solver.solutions for file in paths_in(own)]
        names += [str(solver.template)] if solver.template else []
        names += [word for word in solver.arguments if os.path.isfile(resolve(case, word))]
        if solver.python:
            names.append(solver.python.rpartition(":")[0].removesuffix(".py") + ".py")
    functions = [table.exact_function for table in case.unknowns.values()]
    names += [own.rpartition(":")[0] for own in functions if isinstance(own, str)]
    return list(dict.fromkeys(names))


def _with_companions(file: Path, seen: set[Path]) -> Iterator[Path]:
    """The file with those that it includes or imports, or all the files of a folder."""
    if file.resolve() in seen:
        return
    seen.add(file.resolve())
    if file.is_dir():
        yield from (inner for inner in sorted(file.rglob("*")) if inner.is_file())
        return
    if not file.is_file():
        raise InputError(f"{file}: not a plain file, so it cannot be copied")
    yield file
    names = []
    if file.suffix.lower() in _NAMING_OTHERS:
        names = [name.decode() for name in _FILE_NAME.findall(file.read_bytes())]
    elif file.suffix == ".py":
        names = [f"{name.decode()}.py" for name in _IMPORT.findall(file.read_bytes())]
    for name in names:
        if not Path(name).is_absolute() and os.path.isfile(file.parent / name):
            yield from _with_companions(file.parent / name, seen)


def _repointed(text: str, old: str, new: str) -> str:
    """With the path `new` in each string that holds `old`, alone or as in "solver.py:solve"."""

    def replaced(found: re.Match[str]) -> str:
        path, colon, function = (found[1] or found[2] or "").partition(":")
        if Path(old) not in (Path(path), Path(f"{path}.py")):
            return found[0]
        return json.dumps(Path(new).as_posix() + colon + function, ensure_ascii=False)

    return _QUOTED.sub(replaced, text)


def _is_copy(file: Path, original: Path) -> bool:
    return file.is_file() and filecmp.cmp(file, original, shallow=False)
