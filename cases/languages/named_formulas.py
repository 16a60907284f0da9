"""The names under which a problem's formulas appear in generated code."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ..case import Case
from ..derived.conditions import Condition
from ..derived.problem import FieldData, Problem
from ..formulas.field import Absent, Field, gradient, is_zero
from ..formulas.grammar import Expr
from ..formulas.outside import Outside
from .printing import PARTS, source_code

_MAX_SIDE_NAME, _MAX_SUFFIX = 40, 5
"""These leave room for the prefix within the 63 characters that Fortran allows a name."""

Named = tuple[str, Expr]


def named_formulas(case: Case, problem: Problem, exacts: Mapping[str, Field]) -> dict[str, Expr]:
    """Every scalar formula of a problem, under a name of ASCII letters, digits and underscores.

    The names are such as `source` for a field at the top level, and else such as `source_p` and `source_u_x`. A field
    whose names an earlier one has taken gets an underscore at the end of its own.
    """
    known = {name: {"exact": own, "gradient": gradient(own)} for name, own in exacts.items()}
    if not case.fields:
        return _with_definitions(_at_top_level(problem, known.get("u", {})), problem)
    formulas = dict(_entries_of(_coefficients(problem) | _linearisation(problem)))
    for name, data in problem.fields.items():
        stems = (_in_ascii(name) + "_" * count for count in itertools.count())
        choices = (list(_of_field(stem, data, known.get(name, {}))) for stem in stems)
        formulas.update(next(named for named in choices if _are_new(named, formulas)))
    return _with_definitions(formulas, problem)


def _with_definitions(formulas: dict[str, Expr], problem: Problem) -> dict[str, Expr]:
    """And without the data that come from a Python function, which no language can state."""
    for name, field in problem.definitions.items():
        stems = (f"define_{_in_ascii(name)}" + "_" * count for count in itertools.count())
        choices = (list(_entries(stem, field)) for stem in stems)
        formulas.update(next(named for named in choices if _are_new(named, formulas)))
    return {name: formula for name, formula in formulas.items() if not formula.has(Outside)}


def case_code(case: Case, formulas: Mapping[str, Expr], dim: int, language: str) -> str:
    """Under [fields], a solver's calls stay valid when an edit of the case takes t out of a formula."""
    timed = [
        name for name in formulas if case.is_ode or (case.fields and case.time and not name.startswith("initial_"))
    ]
    return source_code(formulas, 0 if case.is_ode else dim, language, timed, case.is_complex)


def _at_top_level(problem: Problem, exact: dict[str, Field]) -> dict[str, Expr]:
    (data,) = problem.fields.values()
    fields = {"source": problem.source} if data.source else {}
    fields |= _coefficients(problem)
    for side, condition in _with_data(problem.boundary):
        values = {condition.kind.value: condition.value}
        if condition.kind.has_coefficient:
            values["robin_coefficient"] = condition.robin
        name = _free_name(side, list(values), fields)
        fields |= {f"{prefix}_{name}": field for prefix, field in values.items()}
    fields |= _initial_values(data) | _linearisation(problem) | exact
    return dict(_entries_of(fields))


def _of_field(stem: str, data: FieldData, exact: dict[str, Field]) -> Iterator[Named]:
    if data.source:
        yield from _entries(f"source_{stem}", data.source)
    taken: list[str] = []
    for side, condition in _with_data(data.boundary):
        name = _free_name(side, [stem], taken)
        taken.append(f"{stem}_{name}")
        yield from _on_side(stem, name, condition)
    fields = _initial_values(data) | exact
    for prefix, field in fields.items():
        yield from _entries(f"{prefix}_{stem}", field)


def _with_data(boundary: Mapping[str, Condition]) -> list[tuple[str, Condition]]:
    return [(side, condition) for side, condition in boundary.items() if condition.kind.has_data]


def _on_side(stem: str, side: str, condition: Condition) -> Iterator[Named]:
    for component, (name, value) in enumerate(_entries(stem, condition.value)):
        kind = condition.kind.of_component(condition.fixes(component))
        if condition.value.is_complex:  # the part stays last
            name, _, part = name.rpartition("_")
            yield f"{kind}_{name}_{side}_{part}", value
        else:
            yield f"{kind}_{name}_{side}", value
    if condition.kind.has_coefficient:
        yield from _entries(f"robin_coefficient_{stem}_{side}", condition.robin)


def _coefficients(problem: Problem) -> dict[str, Field]:
    if isinstance(problem.diffusion, Absent):
        return {}
    fields = {"diffusion": problem.diffusion, "reaction": problem.reaction}
    if not is_zero(problem.advection):
        fields["advection"] = problem.advection
    return fields


def _linearisation(problem: Problem) -> dict[str, Field]:
    return dict(vars(problem.linearisation)) if problem.linearisation else {}


def _initial_values(data: FieldData) -> dict[str, Field]:
    fields = {"initial": data.initial, "initial_velocity": data.initial_velocity}
    return {name: field for name, field in fields.items() if field}


def _are_new(named: list[Named], taken: Mapping[str, Expr]) -> bool:
    names = {name for name, _ in named}
    return len(names) == len(named) and names.isdisjoint(taken)


def _in_ascii(name: str) -> str:
    """ρ becomes rho, and any other foreign letter its code."""

    def spelt(found: re.Match[str]) -> str:
        greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(found[0], ""))
        if not greek:
            return f"u{ord(found[0]):x}"
        word = greek[2].lower().replace("lamda", "lambda")
        return word if greek[1] == "SMALL" else word.capitalize()

    return re.sub(r"[^A-Za-z0-9_]", spelt, name)


def _free_name(side: str, prefixes: list[str], taken: Iterable[str]) -> str:
    """The side's name with underscores added, or with a number once those would make it too long."""
    side, taken = re.sub(r"[^A-Za-z0-9]+", "_", side).strip("_")[:_MAX_SIDE_NAME], set(map(str.lower, taken))
    longer = (side + "_" * count for count in range(_MAX_SIDE_NAME + _MAX_SUFFIX - len(side) + 1))
    numbered = (f"{side}_{number}" for number in itertools.count(2))
    names = itertools.chain(longer, numbered)
    return next(name for name in names if taken.isdisjoint(f"{prefix}_{name}".lower() for prefix in prefixes))


def _entries_of(fields: Mapping[str, Field]) -> Iterator[Named]:
    for name, field in fields.items():
        yield from _entries(name, field)


def _entries(name: str, field: Field) -> Iterator[Named]:
    """Such as "source" for a scalar, "gradient_y" in a vector, "diffusion_xy" in a matrix, and "source_im"."""
    places = itertools.product(PARTS if field.is_complex else [""], np.ndindex(field.shape))
    for (part, index), expression in zip(places, field.expressions, strict=True):
        directions = "".join("xyz"[d] if max(field.shape) <= 3 else f"{d}_" for d in index).rstrip("_")
        yield (f"{name}_{directions}" if directions else name) + part, expression
