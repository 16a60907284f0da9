"""Case files: finding them, reading them, overriding their keys, and naming the line of a fault."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sympy

from .case import Case, folder_of, with_spellings
from .errors import InputError, suggestion
from .formulas.grammar import COORDINATES, GRADIENT, put
from .names import BOX_SIDES, BOXES, CATALOGUE, catalogue_names
from .sections import DATA, OPTIONS
from .text import read_text
from .values import CaseError, Place, Table

MAX_CASE_BYTES = 2**20
FLAGS = {"elements": "--element", "parameters": "--param", "expected": "--expect", "options": "--option"} | {
    option: f"--{option}" for option in ("solver", "h", "dt", "dim", "degrees", "tolerance", "floor")
}
"""The command line's name for each option that changes a case."""


def load_case(case: str | Path | Case) -> Case:
    """A case of the catalogue by its name, or a case file by its path."""
    if isinstance(case, Case):
        return case
    path = _file_of(case)
    text = read_text(path, MAX_CASE_BYTES)
    try:
        keys = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_toml_hint(text, error)}") from None
    except ValueError:
        raise InputError(f"{path}: not valid TOML: a number has too many digits") from None
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    with located(path):
        if reserved := {"name", "file"} & set(map(str.lower, keys)):
            raise CaseError((reserved.pop(),), "unknown key; a case's name is the stem of its file")
        return Case(**keys, name=path.stem, file=path.absolute())


def _toml_hint(text: str, error: Exception) -> str:
    """TOML takes only straight quotes, and a name in Greek only within them."""
    place, lines = re.search(r"at line (\d+)", str(error)), text.split("\n")
    line = lines[int(place[1]) - 1 if place else -1].strip()
    plain = re.sub(r"^(\w+)(?= *=)", lambda key: key[0] if key[0].isascii() else f'"{key[0]}"', line)
    plain = re.sub("[“”„‘’]", '"', plain)
    return f"Write: {plain}" if plain != line else "Formulas and fractions need quotes."


def _file_of(case: str | Path) -> Path:
    name, path = str(case).lower(), Path(case)
    if name in catalogue_names():
        return CATALOGUE / f"{name}.toml"
    if not path.suffix and len(path.parts) <= 1:
        known = [*catalogue_names(), *(file.name for file in Path().glob("*.toml"))]
        raise InputError(f'unknown case "{case}"; {suggestion(str(case), known)}')
    return path


@contextmanager
def located(origin: Case | Path) -> Iterator[None]:
    """Puts the file and the line in front of a `CaseError`."""
    try:
        yield
    except CaseError as error:
        raise InputError(f"{_where(origin, error.place)}: {error}") from None


def _where(origin: Case | Path, place: Place) -> str:
    """The file and the line, or only the name for a case that is built in or has no file."""
    path = origin.file if isinstance(origin, Case) else origin
    if path is None:
        return origin.name
    if path.parent == CATALOGUE:
        return path.stem
    line = _line_of(place, path)
    return f"{shown(path)}, line {line}" if line else shown(path)


def shown(path: Path) -> str:
    """A path as the user would type it here."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def resolve(case: Case, path: str | Path) -> Path:
    """The file that a path in a case means."""
    return folder_of(case) / Path(path).expanduser()


def _line_of(place: Place, path: Path) -> int | None:
    """Follows the keys of `place` down the file, each from the line of the one before, as far as they are found."""
    found = None
    with suppress(InputError):
        lines = read_text(path, MAX_CASE_BYTES).split("\n")
        for key in (key for key in place if isinstance(key, str)):
            pattern = re.compile(rf"""(^|[\[{{,.])\s*["']?{re.escape(key)}["']?\s*[=\].]""", re.IGNORECASE)
            matches = (n for n, line in enumerate(lines, 1) if pattern.search(line.partition("#")[0]))
            found = next((n for n in matches if n >= (found or 0)), found)
    return found


def changed(case: Case, **keys: Any) -> Case:
    """The case with some keys replaced and checked anew. A mapping updates the table of that name."""
    merged = {key: value for key, value in case if key in case.model_fields_set or key in keys}
    for key, value in keys.items():
        old = merged[key]
        if isinstance(old, Table):
            old = {name: getattr(old, name) for name in old.model_fields_set}
        merged[key] = {**(old or {}), **value} if isinstance(value, Mapping) else value
    return with_spellings(Case(**merged), case)


def overridden(case: Case, changes: Mapping[str, Any]) -> Case:
    """The case as the options of a run change it. Parameters that it does not have are left out."""
    for option, value in changes.items():
        try:
            case = _with_change(case, option, value)
        except CaseError as error:
            raise InputError(f"{case.name}: {FLAGS[option]}: {error.cause}") from None
    return case


def _with_change(case: Case, option: str, value: Any) -> Case:
    if option == "dim":
        return _in_dimension(case, value)
    if option == "solver":
        without_solver = case.model_copy(update={"solver": None})
        return changed(without_solver, solver={"python": _absolute(value)})
    if option == "parameters":
        return changed(case, parameters={name: values for name, values in value.items() if name in case.parameters})
    if option == "expected":
        return changed(case, study={"expected": {**case.study.expected, **value}})
    if option == "options":
        return _with_choices(case, value)
    if option == "h":
        return changed(case, mesh={"h": value})
    if option == "dt":
        return changed(case, time={"dt": value}) if case.time else case
    return changed(case, study={option: value})


def _with_choices(case: Case, choices: Mapping[str, Any]) -> Case:
    """A choice for a table that the case lacks, such as a scheme for a steady case, is left out."""
    for name, words in choices.items():
        if name not in OPTIONS:
            raise CaseError((), f'unknown option "{name}"; {suggestion(name, OPTIONS)}')
        table = OPTIONS[name]
        if getattr(case, table):
            case = changed(case, **{table: {name: words}})
    return case


def _absolute(solver: Any) -> Any:
    """A file that is named in an option is relative to the working directory, not to the case."""
    if not isinstance(solver, str):
        return solver
    module, _, function = solver.rpartition(":")
    file = Path(f"{module.removesuffix('.py')}.py")
    if file.is_file() or ".py:" in solver:
        return f"{file.absolute()}:{function}"
    return solver


def _in_dimension(case: Case, dim: int) -> Case:
    """The case on the interval, square or cube, with the coordinates beyond `dim` set to zero."""
    if dim not in (1, 2, 3):
        raise InputError(f"--dim is 1, 2 or 3, not {dim}")
    if case.mesh.domain not in BOXES:
        raise InputError(f"{case.name}: --dim applies only to the interval, the square and the cube")
    if case.fields:
        raise InputError(f"{case.name}: --dim does not apply to a case with [fields]")
    bounds = case.mesh.bounds
    if bounds:
        bounds = (*bounds, (0, 1), (0, 1))[:dim]  # a new direction spans the unit interval
    zero = dict.fromkeys(COORDINATES[dim:] + GRADIENT[dim:], sympy.S.Zero)

    def cut(value: Any) -> Any:
        if isinstance(value, Table):
            return value.model_copy(update={key: cut(entry) for key, entry in value if key != "kind"})
        if isinstance(value, tuple):
            return tuple(map(cut, value[:dim]))
        try:
            return value if value is None else put(value, zero)
        except InputError as error:
            raise CaseError((), f"with the other coordinates at zero, {error}") from None

    return case.model_copy(
        update={
            **{key: cut(getattr(case, key)) for key in ("exact", *DATA)},
            "equation": cut(case.equation),
            "define": {name: cut(formula) for name, formula in case.define.items()},
            "boundary": {
                name: cut(rule) for name, rule in case.boundary.items() if name.lower() not in BOX_SIDES[2 * dim :]
            },
            "mesh": case.mesh.model_copy(update={"domain": BOXES[dim - 1], "bounds": bounds}),
        }
    )
