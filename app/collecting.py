"""Which TOML files are cases. Another project's file must be left alone, and a broken case must not be."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ..cases.errors import InputError
from ..cases.text import decode

_TABLES = {
    "mesh": {"domain", "kind", "h", "bounds", "cells", "geometry", "files", "refine"},
    "equation": {"diffusion", "advection", "reaction", "source"},
    "study": {"elements", "degrees", "regularity", "order", "expected", "norms", "tolerance", "floor"},
    "solver": {"python", "command", "solutions", "mesh_format", "language", "output", "field", "averages", "timeout"},
}
"""The tables that mark a case, with their keys. The model of a case is too slow to import for every TOML file."""
_DATA = ("source", "initial", "initial_velocity")
_KEYS = {
    *_TABLES,
    "description",
    "parameters",
    "boundary",
    "time",
    "method",
    "define",
    "fields",
    "coordinates",
    "up_to_constant",
    *_DATA,
}
_MOST_PARSED = 2**20
_MOST_READ = 2**26
_HEADER = re.compile(r"""\s*\[+\s*([A-Za-z"'][\w"'. -]*?)\s*\]*\s*(#.*)?""")
_ASSIGNMENT = re.compile(r"""\s*([\w"'.-]+)\s*[=:](.*)""")
Keys = dict[str, Any]


def is_case(file: Path) -> bool:
    """Whether the file is meant as a case, valid or not."""
    keys = _lowered(_keys_of(file))
    tables = [name for name, known in _TABLES.items() if _is_table_of(keys.get(name), known)]
    strangers = [key for key in keys if not any(_is_near(key, known) for known in (*_KEYS, "exact"))]
    if _gives_exact(keys):
        return bool(tables) or not strangers
    if _gives_misspelt_exact(keys):
        return bool(tables) or (len(keys) > 1 and not strangers)
    if "exact" in keys:
        return bool(tables) and not strangers
    return _lacks_only_exact(keys, tables, strangers) or (bool(tables) and not strangers and _gives_problem(keys))


def _gives_problem(keys: Keys) -> bool:
    """As a case with no exact solution does: by its data, its equation or its stored solutions."""
    solver = keys.get("solver")
    if isinstance(solver, dict) and "solutions" in _lowered(solver):
        return True
    if "mesh" not in keys:
        return False
    return any(key in table for table in _holders(keys) for key in ("boundary", "equation", *_DATA))


def _holders(keys: Keys) -> list[Keys]:
    """The tables in which `exact` belongs: the top level, and each [fields.NAME]."""
    fields = keys.get("fields")
    named = fields.values() if isinstance(fields, dict) else []
    return [keys, *(_lowered(field) for field in named if isinstance(field, dict))]


def _is_formula(value: Any) -> bool:
    if isinstance(value, list):
        return any(isinstance(component, str) for component in value)
    return isinstance(value, str)


def _gives_exact(keys: Keys) -> bool:
    return any(_is_formula(table.get("exact")) for table in _holders(keys))


def _gives_misspelt_exact(keys: Keys) -> bool:
    return any(
        _is_formula(value) and (_is_near(key, "exact") or "exact" in re.split("[_ -]", key))
        for table in _holders(keys)
        for key, value in table.items()
    )


def _lacks_only_exact(keys: Keys, tables: list[str], strangers: list[str]) -> bool:
    """`exact` has slipped under a table, has another name, or is left out of what is otherwise a case."""
    if not tables or len(strangers) > 1:
        return False
    if any(_is_formula(table.get("exact")) for table in keys.values() if isinstance(table, dict)):
        return True
    if not all(_is_formula(keys[key]) for key in strangers):
        return False
    has_meshes = "mesh" in tables and {"domain", "h"} <= set(_lowered(keys["mesh"]))
    return has_meshes or (bool(strangers) and len(tables) > 1)


def _is_table_of(value: Any, known: set[str]) -> bool:
    """Whether at least half of the keys are known ones."""
    if not (isinstance(value, dict) and value):
        return False
    return 2 * len(known.intersection(_lowered(value))) >= len(value)


def _is_near(word: str, known: str) -> bool:
    """The same but for one letter that is added, dropped, changed or moved. "extract" and "react" are not near."""

    def shortened(text: str) -> list[str]:
        return [text[:n] + text[n + 1 :] for n in range(len(text))]

    if len(word) != len(known):
        return abs(len(word) - len(known)) == 1 and (word in shortened(known) or known in shortened(word))
    if sorted(word) == sorted(known):
        return not set(shortened(word)).isdisjoint(shortened(known))
    return any(a == b for a, b in zip(shortened(word), shortened(known), strict=True))


def _lowered(keys: Keys) -> Keys:
    return {key.lower(): value for key, value in keys.items()}


def _keys_of(file: Path) -> Keys:
    try:
        with file.open("rb") as stream:
            data = stream.read(_MOST_READ)
    except OSError:
        return {}
    try:
        text = decode(data, str(file))
    except InputError:
        text = data.decode("ascii", errors="ignore").replace("\0", "")
    if not re.search("exact|mesh|solver|equation", text.lower()):
        return {}
    keys = _parsed(text)
    return _salvaged(text) if keys is None else keys


def _parsed(text: str) -> Keys | None:
    try:
        return tomllib.loads(text) if len(text) <= _MOST_PARSED else None
    except (ValueError, RecursionError):
        return None


def _salvaged(text: str) -> Keys:
    """The keys of a file that cannot be parsed, line by line. A value that cannot be read stays text."""
    keys: Keys = {}
    table = keys
    for line in text.splitlines():
        if assignment := _ASSIGNMENT.fullmatch(line):
            *path, key = _dotted(assignment[1])
            value = _parsed(f"value = {assignment[2]}") or {"value": assignment[2]}
            _table_at(table, path)[key] = value["value"]
        elif header := _HEADER.fullmatch(line):
            table = _table_at(keys, _dotted(header[1]))
    return keys


def _dotted(key: str) -> list[str]:
    return [part.strip("\"' ") for part in key.split(".")]


def _table_at(table: Keys, path: list[str]) -> Keys:
    for name in path:
        inner = table.setdefault(name, {})
        table = inner if isinstance(inner, dict) else {}
    return table
