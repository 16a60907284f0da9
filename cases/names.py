"""The names of the built-in cases and domains."""

import tomllib
from pathlib import Path
from typing import Any

from .errors import InputError, suggestion

CATALOGUE = Path(__file__).with_name("catalogue")
CORE_CASES = ("x2y2z2", "sincosd", "sinsin")
BOXES = ("interval", "square", "cube")
"""The domains that are products of intervals, by dimension."""
DOMAINS = {"interval": 1, "square": 2, "cube": 3, "lshape": 2, "disk": 2, "ball": 3}
CELL_KINDS = ("simplex", "tensor", "mixed")
BOX_SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
GEOMETRY_SUFFIXES = (".geo", ".step", ".stp", ".iges", ".igs", ".brep")
LANGUAGE_NAMES = ("c", "c++", "fortran", "python", "julia", "matlab", "freefem", "latex")
LANGUAGE_NAMES += ("muparser", "fparser", "exprtk", "ufl", "getdp")
_LANGUAGE_ALIASES = {"cpp": "c++", "cxx": "c++", "octave": "matlab", "freefem++": "freefem", "tex": "latex"}
MESH_FORMATS = ("gmsh2.2", "gmsh4.1", "vtu", "vtk", "medit", "freefem", "dat")
MESH_FORMATS += ("abaqus", "openfoam", "xdmf", "exodus", "su2")
DATA_FORMATS = ("abaqus", "openfoam")


def catalogue_names() -> list[str]:
    """The built-in cases, the core ones first."""
    return [*CORE_CASES, *sorted({path.stem for path in CATALOGUE.glob("*.toml")} - set(CORE_CASES))]


def _catalogue() -> dict[str, dict[str, Any]]:
    """The keys of each case. The model of a case would take a second to load."""
    return {name: tomllib.loads((CATALOGUE / f"{name}.toml").read_text(encoding="utf-8")) for name in catalogue_names()}


def catalogue_descriptions() -> dict[str, str]:
    return {name: keys["description"] for name, keys in _catalogue().items()}


def catalogue_systems() -> list[str]:
    return [name for name, keys in _catalogue().items() if "fields" in keys]


def catalogue_for_other_solvers() -> list[str]:
    """Those with a discontinuous element, which the built-in solver lacks, or a number that a solver must report."""

    def is_beyond(keys: dict[str, Any]) -> bool:
        elements = "-".join(keys.get("study", {}).get("elements", ()))
        reported = [own for own in keys.get("quantities", {}).values() if not {"integral", "value"} & own.keys()]
        return "P0" in elements or "DG" in elements or bool(reported)

    return [name for name, keys in _catalogue().items() if is_beyond(keys)]


def language_named(name: str) -> str:
    name = name.strip().lower()
    name = _LANGUAGE_ALIASES.get(name, name)
    if name not in LANGUAGE_NAMES:
        raise InputError(f'unknown language "{name}"; {suggestion(name, LANGUAGE_NAMES)}')
    return name
