"""The case model: what a case file may say, and the checks that need no mesh."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
import sympy
from pydantic import BeforeValidator, PlainValidator, model_validator

from .errors import InputError, suggestion
from .formula import COORDINATES, NAME, RESERVED, Expr, parse, symbol
from .names import BOXES, GEOMETRY_SUFFIXES, MESH_FORMATS, language_named
from .tracing import trace

Place = tuple[str | int, ...]


class CaseError(InputError):
    """A fault at a place in a case, such as `("equation", "diffusion")`."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(place, cause)
        self.place, self.cause = place, cause

    def __str__(self) -> str:
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.place)
        return f"{path.lstrip('.')}: {self.cause}" if path else self.cause


def _formula(value: Any) -> Expr:
    if isinstance(value, sympy.Expr):
        return value.xreplace({s: symbol(str(s)) for s in value.free_symbols})
    if callable(value):
        return trace(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f'expected a formula such as "1 + x", not {value!r}')
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{value} is not a finite number")
    return parse(str(value))


def _diffusion(value: Any) -> Expr | tuple[tuple[Expr, ...], ...]:
    if not isinstance(value, list | tuple):
        return _formula(value)
    if not value or any(not isinstance(row, list | tuple) or len(row) != len(value) for row in value):
        raise InputError('expected one formula, or a square matrix such as [["1", "0"], ["0", "2"]]')
    return tuple(tuple(map(_formula, row)) for row in value)


def _number(value: Any) -> int | float:
    expression = _formula(value.item() if hasattr(value, "item") else value)
    if not expression.is_number:
        raise InputError(f'expected a number such as 0.25 or "1/4", not "{value}"')
    return int(expression) if expression.is_Integer and abs(expression) < 2**53 else float(expression)


def _positive(value: Any) -> int | float:
    if (number := _number(value)) <= 0:
        raise InputError(f"must be positive, not {value}")
    return number


def _listed(value: Any) -> list[Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    values = list(value) if isinstance(value, list | tuple | range) else [value]
    if not values:
        raise InputError("the list is empty")
    return values


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{value} is repeated")
        seen.add(value)
    return values


def _element(name: Any) -> str:
    if not re.fullmatch("P[1-4]|Q[1-3]", str(name).strip().upper()):
        raise InputError(f'unknown element "{name}"; expected P1 to P4, or Q1 to Q3')
    return str(name).strip().upper()


def word(*valid: str) -> BeforeValidator:
    """Accepts the `valid` words in any letter case."""

    def check(value: Any) -> str:
        if (found := str(value).strip().lower()) not in valid:
            raise InputError(f'unknown word "{value}"; {suggestion(found, valid)}')
        return found

    return BeforeValidator(check)


Formula = Annotated[Any, PlainValidator(_formula)]
Number = Annotated[int | float, PlainValidator(_number)]
Positive = Annotated[float, PlainValidator(_positive)]
NonNegative = Annotated[float, BeforeValidator(_number), pydantic.Field(ge=0)]
Listed = BeforeValidator(_listed)
Distinct = pydantic.AfterValidator(_distinct)


class Table(pydantic.BaseModel):
    """A TOML table whose keys may come in any letter case, and of which none may be unknown."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = {}
        for key, value in data.items():
            if (name := str(key).lower()) not in cls.model_fields:
                raise CaseError((key,), f"unknown key; {suggestion(name, cls.model_fields)}")
            if name in known:
                raise CaseError((key,), "given twice")
            known[name] = value
        return {name: value for name, value in known.items() if value is not None}


class Equation(Table):
    diffusion: Annotated[Any, PlainValidator(_diffusion)] = sympy.S.One
    advection: Annotated[tuple[Formula, ...], Listed] = ()
    reaction: Formula = sympy.S.Zero


class SideRule(Table):
    kind: Annotated[Literal["dirichlet", "neumann", "robin"], word("dirichlet", "neumann", "robin")]
    robin: Formula = None

    @model_validator(mode="after")
    def _has_coefficient(self) -> Self:
        if self.kind == "robin" and self.robin is None:
            raise InputError('a Robin side needs its coefficient, as in { robin = "1" }')
        return self


def _side_rule(value: Any) -> Any:
    if isinstance(value, dict):
        return {"kind": "robin", **value}
    return value if isinstance(value, SideRule) else {"kind": value}


class Meshes(Table):
    domain: str | None = None
    kind: Annotated[str, word("unstructured", "structured")] = "unstructured"
    h: Annotated[tuple[Positive, ...], Listed, Distinct] = ()
    files: Annotated[tuple[Path, ...], Listed, Distinct] = ()
    refine: Annotated[int, pydantic.Field(ge=0, le=20, strict=True)] | None = None

    @pydantic.field_validator("domain", mode="before")
    @classmethod
    def _known_domain(cls, domain: Any) -> str:
        if str(domain).lower().endswith(GEOMETRY_SUFFIXES):
            return str(domain)
        if Path(str(domain)).suffix:
            raise InputError("expected a built-in domain, or a .geo or STEP file; meshes go under files")
        return word(*BOXES).func(domain)  # pyright: ignore[reportCallIssue]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.files and self.domain:
            raise InputError("give either a domain with its sizes h, or files")
        if self.files and self.h:
            raise CaseError(("h",), "mesh files have their own sizes; give either h or files")
        if self.refine is not None and not self.files:
            raise CaseError(("refine",), "applies to mesh files; for a domain, list more sizes h")
        if self.kind == "structured" and self.domain not in BOXES:
            raise CaseError(("kind",), "only the interval, the square and the cube have structured meshes")
        return self


class StudyTable(Table):
    elements: Annotated[tuple[Annotated[str, PlainValidator(_element)], ...], Listed, Distinct] = ("P1",)
    order: Positive | None = None
    expected: dict[str, Positive] = {}
    norms: Annotated[tuple[str, ...], Listed] = ()
    tolerance: NonNegative | None = None
    floor: NonNegative | None = None


def _python_solver(value: Any) -> Any:
    if not callable(value) and not re.fullmatch(r".+:\w+", str(value)):
        raise InputError(f'expected "file.py:function" or "module:function", not "{value}"')
    return value


def _command(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise InputError('expected a list of arguments, as in ["./solve", "{mesh}"]; no shell runs it')
    return tuple(map(str, value))


def _language(value: Any) -> str:
    return language_named(str(value))


class Solver(Table):
    python: Annotated[Any, PlainValidator(_python_solver)] = None
    command: Annotated[tuple[str, ...], PlainValidator(_command)] = ()
    solutions: Annotated[tuple[Path, ...], Listed, Distinct] = ()
    mesh_format: Annotated[str, word(*MESH_FORMATS)] = "gmsh2.2"
    language: Annotated[str, PlainValidator(_language)] = "c"
    output: str | None = None
    field: Annotated[str, BeforeValidator(str)] | None = None
    averages: bool = False
    timeout: Positive = 600

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(map(bool, (self.python, self.command, self.solutions))) != 1:
            raise InputError("give exactly one of python, command and solutions")
        if self.output and (Path(self.output).is_absolute() or ".." in Path(self.output).parts):
            raise CaseError(("output",), "must lie inside the level's own folder, where it cannot be stale")
        return self


class Case(Table):
    """A manufactured problem with its meshes and elements. The arguments are the keys of a case file.

    >>> Case(exact="sin(x)*y", mesh={"domain": "square", "h": ["1/4", "1/8", "1/16"]}).study.elements
    ('P1',)
    """

    name: str = "case"
    description: str = ""
    exact: Formula
    parameters: dict[str, Annotated[tuple[Number, ...], Listed, Distinct]] = {}
    equation: Equation = Equation.model_construct()
    boundary: dict[Annotated[str, BeforeValidator(str)], Annotated[SideRule, BeforeValidator(_side_rule)]] = {}
    mesh: Meshes = Meshes.model_construct()
    solver: Solver | None = None
    study: StudyTable = StudyTable.model_construct()
    file: Path | None = None
    """The case file. Paths in the case are relative to it, or else to the working directory."""

    def __init__(self, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except pydantic.ValidationError as error:
            raise _first_fault(error) from None

    @model_validator(mode="after")
    def _known_symbols(self) -> Self:
        for name in self.parameters:
            if name in RESERVED or name.lower() in ("pi", "π") or not NAME.fullmatch(name):
                raise CaseError(("parameters", name), "this name is taken or is not a word; choose another")
        known = [*map(str, COORDINATES), *self.parameters]
        for place, formula in formulas(self):
            for name in sorted(set(map(str, formula.free_symbols)) - set(known)):
                hint = suggestion(name, [*known, "pi"])
                raise CaseError(place, f'unknown symbol "{name}", which is not under [parameters]; {hint}')
        return self


def formulas(case: Case) -> Iterator[tuple[Place, Expr]]:
    """Every formula of a case, with its place."""
    yield ("exact",), case.exact
    diffusion = case.equation.diffusion
    for entry in itertools.chain(*diffusion) if isinstance(diffusion, tuple) else [diffusion]:
        yield ("equation", "diffusion"), entry
    for entry in case.equation.advection:
        yield ("equation", "advection"), entry
    yield ("equation", "reaction"), case.equation.reaction
    for name, rule in case.boundary.items():
        if rule.robin is not None:
            yield ("boundary", name), rule.robin


def _first_fault(error: pydantic.ValidationError) -> CaseError:
    fault = error.errors()[0]
    place, cause = fault["loc"], fault.get("ctx", {}).get("error")
    if place[:1] == ("boundary",) and place[-1] == "kind":
        place = place[:-1]
    if isinstance(cause, CaseError):
        return CaseError((*place, *cause.place), cause.cause)
    if fault["type"] == "missing":
        return CaseError(place, "this key is missing")
    if fault["type"] in ("model_type", "dict_type"):
        return CaseError(place, f"expected a table, as in [{place[-1]}]")
    return CaseError(place, str(cause or fault["msg"][0].lower() + fault["msg"][1:]))
