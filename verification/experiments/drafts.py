"""A study as the keys of a case file, with formulas as text, so that it can be changed and written out again."""

import copy
import inspect
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import sympy
import tomli_w

from ...cases.case import Case, place_of_key, with_spellings
from ...cases.derived.conditions import joined_sides, rule_keys
from ...cases.formulas.grammar import VECTOR, Expr, operator_of, spelt
from ...cases.sections import OPTIONS, ByField, Kind, SideRule
from ...cases.values import Table
from ...solver.meshes.mesh import Mesh
from ..studies.study import Study, plan

Draft = dict[str, Any]
_LISTS = ("advection", "bounds", "command", "diffusion", "files", "h", "norms", "degrees", "at", "minus_at")
"""These keys keep their brackets around a single entry."""
_LONGEST_DECIMAL = 10**12


def draft_of(study: Study, mesh: Mesh) -> Draft:
    """With one element, one value of each parameter and option, and a rule for each side of the mesh by its name."""
    case = study.case
    draft = {key: value for key, value in plain(case).items() if key not in ("name", "description", "file", "folder")}
    draft = _without_stated_values(draft, case)
    for name in case.unknowns:  # a draft has an exact solution, from which its source follows
        draft = edited(draft, path_of(draft, name, "source"), None)
    if study.parameters:
        draft["parameters"] = dict(study.parameters)
    for name, choice in study.options.items():
        draft[OPTIONS[name]][name] = choice
    if study.names_element:
        draft.setdefault("study", {})["elements"] = str(study.element)
    if case.mesh.h:
        draft["mesh"]["h"] = [size(h) for h in sorted(case.mesh.h, reverse=True)]
    joined = joined_sides(case, list(mesh.sides.values()))
    for (name, table), keys in zip(case.unknowns.items(), tables(draft).values(), strict=True):
        if table.boundary:
            rules = rule_keys(table.boundary, list(mesh.sides.values()), case.place(name, "boundary"))
            own = {side: table.boundary[key] for side, key in rules.items() if side not in joined}
            keys["boundary"] = {side: plain(rule) for side, rule in own.items() if rule.kind.has_data}
    if joined:
        first = next(iter(tables(draft).values()))
        first["boundary"] = first.get("boundary", {}) | dict.fromkeys(sorted(joined), Kind.PERIODIC.value)
    return draft


def follows_solution(case: Case, name: str) -> bool:
    """Whether a norm or a quantity still has its exact value and its order when the case is changed."""
    table = case.quantities.get(name)
    return table is None or (table.formula is not None and table.exact is None and name not in case.study.below)


def _without_stated_values(draft: Draft, case: Case) -> Draft:
    """They, and the bounds, hold for this one case alone."""
    gone = [name for name in case.quantities if not follows_solution(case, name)]
    if case.study.below:
        draft = edited(draft, ["study", "below"], None)
    for name in gone:
        draft = edited(draft, ["quantities", name], None)
    if gone:
        norms = [name for name in case.study.norms if name not in gone]
        expected = {name: order for name, order in case.study.expected.items() if name not in gone}
        draft = edited(edited(draft, ["study", "norms"], norms or None), ["study", "expected"], expected or None)
    return draft


def plain(value: Any) -> Any:
    """A part of a case, as TOML holds it."""
    if isinstance(value, SideRule):
        return {key: plain(own) for key, own in value if key != "kind" and own is not None} or value.kind.value
    if isinstance(value, Table):
        given = {key: plain(own) for key, own in value if key in value.model_fields_set and own not in (None, (), {})}
        return {key: own[0] if _is_lone(value, key) else own for key, own in given.items()}
    if isinstance(value, Mapping | ByField):
        return {key: plain(own) for key, own in dict(value).items()}
    if isinstance(value, tuple):
        return [plain(own) for own in value]
    if isinstance(value, sympy.Expr):
        return [plain(own) for own in value.args] if operator_of(value) == VECTOR else text_of(value)
    return str(value) if isinstance(value, Path) else value


def _is_lone(table: Table, key: str) -> bool:
    value = getattr(table, key)
    return type(value) is tuple and len(value) == 1 and key not in _LISTS


def text_of(formula: Expr) -> str:
    """With decimals where they were probably typed: 0.7 and not 7/10."""
    fractions = [own for own in formula.atoms(sympy.Rational) if own.q > 4 and _LONGEST_DECIMAL % own.q == 0]
    decimals = {own: sympy.Float(own) for own in fractions if sympy.Rational(str(sympy.Float(own))) == own}
    return spelt(formula.xreplace(decimals))


def size(h: float) -> str | float:
    return f"1/{round(1 / h)}" if h < 1 and 1 / round(1 / h) == h else h


def tables(draft: Draft) -> dict[str, Draft]:
    """The keys of each field."""
    return draft.get("fields") or {"u": draft}


def path_of(draft: Draft, name: str, *keys: str) -> tuple[str, ...]:
    return place_of_key(name if "fields" in draft else None, keys)  # pyright: ignore[reportReturnType]


def edited(draft: Draft, path: Sequence[str], value: Any) -> Draft:
    """A copy with that value at the end of the keys in `path`. None takes the key away."""
    key, *rest = path
    own = edited(draft.get(key, {}), rest, value) if rest else value
    return {name: entry for name, entry in (draft | {key: own}).items() if entry is not None}


def study_from(draft: Draft, original: Study) -> Study:
    """Raises `InputError` for a draft that is no case."""
    case = original.case
    made = Case(**draft, name=case.name, file=case.file, folder=case.folder)
    (study,) = plan([with_spellings(made, case)])
    return study


def as_toml(draft: Draft) -> str:
    """A solver that was passed as a function is named by its file, if it can be imported from there."""
    function, comment = draft.get("solver", {}).get("python"), ""
    if callable(function):
        file = inspect.isfunction(function) and function.__qualname__.isidentifier() and inspect.getsourcefile(function)
        if file and function.__module__ != "__main__":
            draft = edited(draft, ["solver", "python"], f"{file}:{function.__name__}")
        else:
            draft, comment = edited(draft, ["solver"], None), "# Give your solver with solver= or --solver.\n"
    draft = copy.deepcopy(draft)
    for keys in tables(draft).values():
        # Dirichlet is the default, but for a field with no flux it matters that the case asks for it.
        rules = {side: rule for side, rule in keys.get("boundary", {}).items() if rule != Kind.DIRICHLET}
        if keys.pop("boundary", None) and (rules or "fields" in draft):
            keys["boundary"] = rules or {"default": Kind.DIRICHLET.value}
    text = tomli_w.dumps({key: value for key, value in draft.items() if value != {}})
    return comment + re.sub(r"(?m)= \[\n((?: {4}.*\n)+)\]", lambda found: f"= {_on_one_line(found[1])}", text)


def _on_one_line(entries: str) -> str:
    """The lines of a list, as the writer breaks it."""
    text = "["
    for line in [*map(str.strip, entries.splitlines()), "]"]:
        text = text.removesuffix(", ") if line.startswith("]") else text
        text += f"{line} " if line.endswith(",") else line
    return text
