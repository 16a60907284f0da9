"""The files that a user's solver needs on another machine: those that it names, and those that they name in turn."""

import ast
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from ...cases.case import Case
from ...cases.errors import InputError
from ...cases.loading import resolve
from ...cases.text import read_bytes
from .commands import file_beside
from .templates import template_files

MAX_SHIPPED_BYTES = 2**28
_HERE = re.compile(r"\{here\}/([^{}]+)$")
_MODULE_SUFFIXES = (".so", ".pyd")
_NO_PART_OF_A_SOLVER = ("__pycache__", ".git")


def solver_files(case: Case) -> dict[str, bytes]:
    """By their paths from the folder of a Python solver, or of the case if its solver is a command."""
    solver = case.solver
    if solver is None:
        return {}
    if isinstance(solver.python, str):
        source = solver.python.rpartition(":")[0]
        is_file = source.endswith(".py")
        parcel = _Parcel(resolve(case, source).parent if is_file else resolve(case, "."))
        parcel.add_scripts(parcel.folder)
        parcel.add_named({Path(source).name if is_file else source}, parcel.folder)
        return parcel.files
    parcel = _Parcel(resolve(case, "."))
    if solver.template and not solver.template.is_absolute():
        for file in template_files(resolve(case, solver.template)).values():
            parcel.add(file)
    for argument in solver.arguments:
        if found := _HERE.search(argument):
            parcel.add(parcel.folder / found[1])
        elif not Path(argument).is_absolute() and file_beside(case, argument):
            parcel.add(parcel.folder / argument)
    return parcel.files


class _Parcel:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[str, bytes] = {}
        self._seen: set[Path] = set()
        self._size = 0

    def add_scripts(self, folder: Path) -> None:
        """All of them, since one may be imported by a name that is computed. What they name is not followed."""
        for file in folder.glob("*.py"):
            if file.is_file():
                self._content(file)

    def add_named(self, texts: set[str], folder: Path) -> None:
        """What lies in `folder` under the first part of a path or of a module's name, such as fem in "fem.solve"."""
        names = {re.split(r"[/\\]", text.removeprefix("./").lstrip("/"))[0] for text in texts}
        modules = {text.partition(".")[0] for text in texts} - {""}
        for entry in folder.iterdir():
            is_module = entry.is_dir() or entry.suffix in (".py", *_MODULE_SUFFIXES)
            if entry.name in names or (is_module and entry.name.partition(".")[0] in modules):
                self.add(entry, folder)

    def add(self, path: Path, imports_from: Path | None = None) -> None:
        """A file, or a folder with all that it holds. A script imports from its own folder, unless told otherwise."""
        for file in _files_in(path):
            if file in self._seen:
                continue
            self._seen.add(file)
            content = self._content(file)
            if file.suffix == ".py":
                self.add_named(_named_in(content), imports_from or file.parent)

    def _content(self, file: Path) -> bytes:
        name = Path(os.path.relpath(file, self.folder)).as_posix()
        if name not in self.files:
            self.files[name] = read_bytes(file, MAX_SHIPPED_BYTES)
            self._size += len(self.files[name])
        if self._size > MAX_SHIPPED_BYTES:
            raise InputError(
                f"--scheduler: with {file}, the solver's files are more than the {MAX_SHIPPED_BYTES // 2**20} MB "
                "that are sent to a worker; install the large ones there"
            )
        return self.files[name]


def _files_in(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Links are followed, but not in a circle. A virtual environment would not work elsewhere."""
    if path.is_file():
        yield path
    elif path.is_dir() and path.resolve() not in above and not (path / "pyvenv.cfg").exists():
        for entry in path.iterdir():
            if entry.name not in _NO_PART_OF_A_SOLVER:
                yield from _files_in(entry, (*above, path.resolve()))


def _named_in(script: bytes) -> set[str]:
    """The modules that it imports, and its strings, any of which may name a file or a module."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(script)
    except (SyntaxError, ValueError, RecursionError):
        return set()  # running it will say so
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.alias):
            names.add(node.name)
        elif isinstance(node, ast.ImportFrom) and node.module:
            names.add(node.module)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            names.add(node.value)
    return names
