"""Which TOML files are cases, in a project that does not name them. Another program's input must never be an error."""

import re
import tomllib
from enum import Enum, auto
from pathlib import Path
from typing import Any

from ..cases.errors import InputError
from ..cases.text import read_text

# The model of a case is too slow to import for every TOML file, so a test holds these to it.
_MESH_KEYS = {"domain", "kind", "h", "bounds", "cells", "geometry", "files", "refine", "renumber", "distortion"}
_KEYS = {
    *("description", "exact", "parameters", "define", "fields", "coordinates", "up_to_constant"),
    *("equation", "boundary", "source", "initial", "initial_velocity", "mesh", "time", "method", "solver", "study"),
    *("folder", "quantities", "up_to_factor", "exact_function"),
}
_MAX_BYTES = 2**22
_EXACT_LINE = re.compile(r"^[ \t]*exact[ \t]*=", re.IGNORECASE | re.MULTILINE)
_MESH_LINE = re.compile(r"^[ \t]*\[mesh\b", re.IGNORECASE | re.MULTILINE)


class Likeness(Enum):
    """How much a file looks like a case."""

    NONE = auto()
    SOME = auto()
    """It is a case if it loads as one."""
    PLAIN = auto()
    """It is a case, valid or not."""


def likeness(file: Path) -> Likeness:
    try:
        text = read_text(file, _MAX_BYTES)
    except InputError:
        return Likeness.NONE
    if not re.search("mesh|solver|dt", text, re.IGNORECASE):
        return Likeness.NONE
    try:
        keys = _table(tomllib.loads(text))
    except (ValueError, RecursionError):
        return Likeness.SOME if _EXACT_LINE.search(text) and _MESH_LINE.search(text) else Likeness.NONE
    mesh, has_solutions = set(_table(keys.get("mesh"))), "solutions" in _table(keys.get("solver"))
    has_steps = isinstance(_table(keys.get("time")).get("dt"), list)
    has_levels = has_solutions or has_steps or "files" in mesh or {"domain", "h"} <= mesh
    if has_levels and (_gives_exact(keys) or "quantities" in keys) and set(keys) <= _KEYS and mesh <= _MESH_KEYS:
        return Likeness.PLAIN
    return Likeness.SOME if has_solutions or has_steps or mesh & {"domain", "h", "files"} else Likeness.NONE


def _gives_exact(keys: dict[str, Any]) -> bool:
    """As a formula, a list of them or a function, at the top level or under [fields.NAME]."""
    holders = [keys, *map(_table, _table(keys.get("fields")).values())]
    return any(isinstance(holder.get("exact"), str | list | dict) for holder in holders)


def _table(value: Any) -> dict[str, Any]:
    """With its keys in lower case. What is no table has none."""
    return {key.lower(): entry for key, entry in value.items()} if isinstance(value, dict) else {}
