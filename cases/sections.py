"""The tables of a case file, such as [mesh] and [time], each with the checks that it needs no other for."""

import re
from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
import sympy
from pydantic import BeforeValidator, PlainValidator, WrapValidator, model_validator

from .errors import InputError
from .formulas.grammar import (
    COORDINATES,
    Expr,
    parse,
    put,
    symbol,
)
from .names import BOXES, CELL_KINDS, DATA_FORMATS, DOMAINS, GEOMETRY_SUFFIXES, MESH_FORMATS, language_named
from .values import (
    CaseError,
    Distinct,
    Formula,
    Listed,
    NonNegative,
    Number,
    Positive,
    Table,
    TensorFormula,
    to_diffusion,
    to_element,
    to_formula,
    to_positive,
    to_tensor,
    word,
)


class Equation(Table):
    diffusion: Annotated[Any, PlainValidator(to_diffusion)] = sympy.S.One
    advection: Annotated[tuple[Formula, ...], Listed] = ()
    reaction: Formula = sympy.S.Zero


def _equation(value: Any, as_table: Callable[[Any], Equation]) -> Equation | Expr:
    return as_table(value) if isinstance(value, dict | Equation) else to_tensor(value)


# Pydantic checks a table as an `Equation`, and the wrapper takes anything else as a formula.
EquationOrFormula = Annotated[Equation, WrapValidator(_equation), pydantic.PlainSerializer(repr)]


class Kind(StrEnum):
    """Its value is its word in case files, in the record, and in the names of `derive`."""

    DIRICHLET = "dirichlet"
    NEUMANN = "neumann"
    ROBIN = "robin"
    SLIP = "slip"
    PERIODIC = "periodic"

    def __repr__(self) -> str:
        return repr(self.value)

    @property
    def fixes_all(self) -> bool:
        """Whether it gives the field's own value."""
        return self is Kind.DIRICHLET

    @property
    def is_natural(self) -> bool:
        """Whether it gives the flux of every component."""
        return self in (Kind.NEUMANN, Kind.ROBIN)

    @property
    def has_data(self) -> bool:
        """A periodic side has none: the domain goes on at the opposite one."""
        return self is not Kind.PERIODIC

    @property
    def has_coefficient(self) -> bool:
        """Whether the weak form has a term on this side."""
        return self is Kind.ROBIN

    @property
    def keys(self) -> tuple[str, ...]:
        """Those that a side of this kind may have in a case."""
        return (Kind.ROBIN, Kind.NEUMANN) if self.has_coefficient else (self,)

    def of_component(self, is_fixed: bool) -> "Kind":
        if self is Kind.SLIP:
            return Kind.DIRICHLET if is_fixed else Kind.NEUMANN
        return self


DATA_KEYS = (Kind.DIRICHLET.value, Kind.NEUMANN.value)
"""Under which a side's data stand."""


def _side_kind(value: Any) -> str:
    kind = word(*Kind, "roller").func(value)  # pyright: ignore[reportCallIssue]
    return Kind.SLIP if kind == "roller" else kind


class SideRule(Table):
    kind: Annotated[Kind, BeforeValidator(_side_kind)]
    robin: Formula = None
    dirichlet: TensorFormula = None
    """With an exact solution, the data on the true boundary, where the mesh only approximates it."""
    neumann: TensorFormula = None
    """F·n + robin u, in a case with no exact solution."""

    @model_validator(mode="after")
    def _has_coefficient(self) -> Self:
        if self.kind.has_coefficient and self.robin is None:
            raise InputError('a Robin side needs its coefficient, as in { robin = "1" }')
        if any(getattr(self, key) is not None and key not in self.kind.keys for key in (Kind.ROBIN, *DATA_KEYS)):
            raise InputError("a side has one condition")
        return self


def _side_rule(value: Any) -> Any:
    if isinstance(value, SideRule):
        return value
    if isinstance(value, dict):
        given = [kind for kind in (Kind.DIRICHLET, Kind.ROBIN, Kind.NEUMANN) if kind in map(str.lower, value)]
        return {"kind": given[0] if given else Kind.ROBIN, **value}
    return {"kind": value}


Boundary = dict[Annotated[str, BeforeValidator(str)], Annotated[SideRule, BeforeValidator(_side_rule)]]
DATA = ("source", "initial", "initial_velocity")
"""The keys of a field that stand in for its exact solution."""


def with_keys_apart(keys: Any) -> Any:
    """With a Python function and a source under keys of their own.

    The source may also stand in the table of coefficients, or with no exact formula after "=" in the equation.
    """
    if not isinstance(keys, dict):
        return keys
    lowered = {str(key).lower(): key for key in keys}
    equation, exact = keys.get(lowered.get("equation")), keys.get(lowered.get("exact"))
    if isinstance(exact, dict):
        if [str(key).lower() for key in exact] != ["python"]:
            raise CaseError(("exact",), 'expected a formula, or a function as in { python = "sod.py:density" }')
        return with_keys_apart(keys | {lowered["exact"]: None, "exact_function": next(iter(exact.values()))})
    if keys.get(lowered.get("source")) is not None:
        return keys
    if isinstance(equation, dict) and "source" in equation:
        rest = {key: value for key, value in equation.items() if key != "source"}
        return keys | {lowered["equation"]: rest, "source": equation["source"]}
    if exact is None and isinstance(equation, str) and len(sides := re.split("(?<![<>])=", equation)) == 2:
        return keys | {lowered["equation"]: sides[0], "source": sides[1]}
    return keys


def _python_function(value: Any) -> Any:
    if not callable(value) and not re.fullmatch(r".+:\w+", str(value)):
        raise InputError(f'expected "file.py:function" or "module:function", not "{value}"')
    return value


PythonFunction = Annotated[Any, PlainValidator(_python_function)]


def _time_of_field(value: Any) -> Expr:
    time = to_formula(value)
    if time.free_symbols - {symbol("end"), symbol("dt")}:
        raise InputError('expected a formula in end and dt, such as "end - dt/2"')
    return time


class FieldTable(Table):
    exact: TensorFormula = None
    exact_function: PythonFunction = None
    equation: EquationOrFormula | None = None
    boundary: Boundary = {}
    order: Positive | None = None
    up_to_constant: pydantic.StrictBool | None = None
    up_to_factor: pydantic.StrictBool = False
    time: Annotated[Any, PlainValidator(_time_of_field)] = None
    """At which a solver gives it, if not at the end."""
    source: TensorFormula = None
    initial: TensorFormula = None
    initial_velocity: TensorFormula = None
    vector: pydantic.StrictBool | None = None
    """With no exact solution, where neither the equations nor the data tell."""

    _keys_apart = model_validator(mode="before")(with_keys_apart)


class QuantityTable(Table):
    integral: Formula = None
    on: Annotated[tuple[Annotated[str, BeforeValidator(str)], ...], Listed, Distinct] = ()
    value: Formula = None
    at: Annotated[tuple[Number, ...], Listed] = ()
    minus_at: Annotated[tuple[Number, ...], Listed] = ()
    """A second point, whose value is subtracted."""
    exact: Formula = None
    order: Positive | None = None

    @property
    def formula(self) -> Expr | None:
        """None for one that the solver reports."""
        return self.value if self.integral is None else self.integral

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.integral is not None and self.value is not None:
            raise InputError("give either an integral or a value")
        if self.on and self.integral is None:
            raise CaseError(("on",), "names the sides of an integral, and this quantity has none")
        if (self.at or self.minus_at) and self.value is None:
            raise CaseError(("at",), "is the point of a value, and this quantity has none")
        return self


def _choices(*words: str) -> Any:
    """One of the words, or a list of them to sweep."""
    return Annotated[tuple[Annotated[str, word(*words)], ...], Listed, Distinct]


Geometries = _choices("straight", "curved")
LoadRules = _choices("gauss", "centroid", "vertex")
Impositions = _choices("elimination", "penalty")
Iterations = _choices("newton", "fixed-point")
Schemes = _choices("explicit-euler", "implicit-euler", "crank-nicolson", "theta", "bdf2", "newmark", "leapfrog")
OPTIONS = {"scheme": "time", "geometry": "mesh", "load": "method", "dirichlet": "method", "nonlinear": "method"}
"""The choices that can be swept, each with its table."""
_WAVE_SCHEMES = ("newmark", "leapfrog")
MAX_DEGREE = 9999
_TINY_H = 2**-20
"""Where a time step that is a formula in h is probed, since its behaviour as h → 0 is what counts."""


class Method(Table):
    load: LoadRules = ()  # pyright: ignore[reportInvalidTypeForm]
    dirichlet: Impositions = ()  # pyright: ignore[reportInvalidTypeForm]
    nonlinear: Iterations = ()  # pyright: ignore[reportInvalidTypeForm]
    penalty: Annotated[Positive, pydantic.Field(gt=0.5, le=8)] | None = None


def step_at(step: Expr, h: float) -> float:
    return float(put(step, {symbol("h"): sympy.Float(h)}))


def _time_step(value: Any) -> Any:
    step = to_formula(value)
    if step.free_symbols - {symbol("h")}:
        raise InputError('expected a number, or a formula in h such as "h/2"')
    if not step.free_symbols:
        return to_positive(value)
    if not 0 < step_at(step, _TINY_H / 2) < step_at(step, _TINY_H):
        raise InputError("the step must be positive, and fall with h")
    return step


class TimeTable(Table):
    end: Positive = 1
    scheme: Schemes = ()  # pyright: ignore[reportInvalidTypeForm]
    theta: Annotated[NonNegative, pydantic.Field(le=1)] | None = None
    dt: Annotated[tuple[Annotated[Any, PlainValidator(_time_step)], ...], Listed, Distinct] = ()

    @property
    def order(self) -> Literal[1, 2]:
        """The highest derivative in time, which the scheme implies."""
        return 2 if set(self.scheme) & set(_WAVE_SCHEMES) else 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({scheme in _WAVE_SCHEMES for scheme in self.scheme}) > 1:
            raise CaseError(
                ("scheme",), "newmark and leapfrog solve the wave equation, and the others the heat equation"
            )
        if "theta" in self.scheme and self.theta is None:
            raise CaseError(("scheme",), 'the scheme "theta" needs the key theta')
        if len(self.dt) > 1 and not all(isinstance(step, int | float) for step in self.dt):
            raise CaseError(("dt",), "give either numbers or a single formula in h")
        return self


class Meshes(Table):
    domain: str | None = None
    kind: Annotated[str, word("unstructured", "structured")] = "unstructured"
    h: Annotated[tuple[Positive, ...], Listed, Distinct] = ()
    bounds: tuple[tuple[Number, Number], ...] | None = None
    cells: Annotated[str, word(*CELL_KINDS)] | None = None
    geometry: Geometries = ()  # pyright: ignore[reportInvalidTypeForm]
    files: Annotated[tuple[Path, ...], Listed, Distinct] = ()
    refine: Annotated[int, pydantic.Field(ge=0, le=20, strict=True)] | None = None
    renumber: Annotated[int, pydantic.Field(ge=0, strict=True)] | None = None
    """The seed of a random order of the vertices and cells."""
    distortion: Annotated[NonNegative, pydantic.Field(lt=1)] | None = None

    @pydantic.field_validator("domain", mode="before")
    @classmethod
    def _known_domain(cls, domain: Any) -> str:
        if str(domain).lower().endswith(GEOMETRY_SUFFIXES):
            return str(domain)
        if str(domain).lower() in ("sphere", "surface", "torus"):
            raise InputError('equations on surfaces are not supported; the solid sphere is "ball"')
        if Path(str(domain)).suffix:
            raise InputError("expected a built-in domain, or a .geo or STEP file; meshes go under files")
        return word(*DOMAINS).func(domain)  # pyright: ignore[reportCallIssue]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.files and self.domain:
            raise InputError("give either a domain with its sizes h, or files")
        if self.files and self.h:
            raise CaseError(("h",), "mesh files have their own sizes; give either h or files")
        if self.refine is not None and not self.files:
            raise CaseError(("refine",), "applies to mesh files; for a domain, list more sizes h")
        if self.bounds and (self.domain not in BOXES or len(self.bounds) != DOMAINS[self.domain]):
            raise CaseError(("bounds",), "needs a pair for each direction of the interval, the square or the cube")
        if any(not low < high for low, high in self.bounds or ()):
            raise CaseError(("bounds",), "each pair must rise")
        if self.cells == "mixed" and (self.kind == "structured" or DOMAINS.get(self.domain or "", 2) != 2):
            raise CaseError(("cells",), "only unstructured meshes in 2D can be mixed")
        if self.distortion and self.domain not in BOXES:
            raise CaseError(("distortion",), "applies to the interval, the square and the cube")
        if self.kind == "structured" and self.domain not in BOXES:
            raise CaseError(("kind",), "only the interval, the square and the cube have structured meshes")
        return self

    @property
    def box(self) -> Sequence[tuple[float, float]]:
        """The range of each coordinate, for a domain that is a box."""
        return self.bounds or [(0, 1)] * DOMAINS[self.domain or ""]


def _dotted(orders: Any) -> Any:
    """TOML reads u.L2 = 3, without quotes, as a table u."""
    if not isinstance(orders, Mapping):
        return orders
    flat = {}
    for name, value in orders.items():
        flat |= {f"{name}.{norm}": v for norm, v in value.items()} if isinstance(value, Mapping) else {name: value}
    return flat


def _degree(value: Any) -> int:
    degree = to_positive(value)
    if not isinstance(degree, int) or degree > MAX_DEGREE:
        raise InputError(f"expected a whole number up to {MAX_DEGREE}, not {value}")
    return degree


def indicator(condition: str) -> Expr:
    """One where comparisons hold that are joined by "and", and zero elsewhere."""
    return sympy.Mul(*(parse(f"where({own.strip()}, 1, 0)") for own in re.split(r"\band\b|&&?", condition)))


def _region(value: Any) -> str:
    try:
        indicator(str(value))
    except InputError as error:
        raise InputError(f'expected a comparison such as "y < 0.9", or a list of them ({error})') from None
    return str(value)


class StudyTable(Table):
    elements: Annotated[tuple[Annotated[str, PlainValidator(to_element)], ...], Listed, Distinct] = ("P1",)
    degrees: Annotated[tuple[Annotated[int, PlainValidator(_degree)], ...], Listed, Distinct] = ()
    """They make a study in the degree, on one mesh."""
    regularity: Positive | None = None
    order: Positive | None = None
    expected: Annotated[dict[str, Positive], BeforeValidator(_dotted)] = {}
    norms: Annotated[tuple[str, ...], Listed] = ()
    below: Annotated[dict[str, Positive], BeforeValidator(_dotted)] = {}
    region: Annotated[tuple[Annotated[str, PlainValidator(_region)], ...], Listed] = ()
    """Conditions, which all hold where the norms are taken."""
    tolerance: NonNegative | None = None
    floor: NonNegative | None = None


class ByField(tuple[tuple[str, Any], ...]):
    """A path for each field, in a form that can be a key."""


def paths_in(source: Any) -> list[Any]:
    """Of an entry of `solutions`, or of an `output`."""
    return [path for _, path in source] if isinstance(source, ByField) else [source]


def with_paths(source: Any, change: Callable[[Any], Path]) -> Path | ByField:
    return ByField((name, change(path)) for name, path in source) if isinstance(source, ByField) else change(source)


def _command(value: Any) -> tuple[str, ...] | tuple[tuple[str, ...], ...]:
    """One command, or several."""
    if not isinstance(value, list | tuple) or not value:
        raise InputError('expected a list of arguments, as in ["./solve", "{mesh}"]; no shell runs it')
    lists = [isinstance(own, list | tuple) for own in value]
    if any(lists) and not (all(lists) and all(value)):
        raise InputError('give one list of arguments, or a list of such lists, as in [["blockMesh"], ["icoFoam"]]')
    return tuple(tuple(map(str, own)) for own in value) if any(lists) else tuple(map(str, value))


def _file_or_by_field(value: Any) -> Any:
    """A path, or pairs of a field and its path."""
    if isinstance(value, str | Path):
        return value
    pairs = tuple(value.items()) if isinstance(value, Mapping) else value
    is_pairs = isinstance(pairs, tuple) and all(isinstance(own, tuple) and len(own) == 2 for own in pairs)
    if not (pairs and is_pairs and all(isinstance(path, str | Path) for _, path in pairs)):
        raise InputError('expected a file or a folder, or one for each field, as in { u = "u.pvd", p = "p.pvd" }')
    return pairs


def _stored(value: Any) -> Any:
    found = _file_or_by_field(value)
    return ByField((name, Path(path)) for name, path in found) if isinstance(found, tuple) else Path(found)


def _output(value: Any) -> Any:
    found = _file_or_by_field(value)
    for path in [own for _, own in found] if isinstance(found, tuple) else [found]:
        if Path(path).is_absolute() or ".." in Path(path).parts:
            raise InputError("must lie inside the level's own folder, where it cannot be stale")
    return ByField((name, str(path)) for name, path in found) if isinstance(found, tuple) else str(found)


def _language(value: Any) -> str:
    return language_named(str(value))


def _names_in_files(value: Any) -> str | dict[str, tuple[str, ...]] | None:
    """The name or the number of an array or a column; or by field, that or one for each component."""
    if value is None:
        return None
    if isinstance(value, list | tuple):
        raise InputError('give the columns of a vector by field, as in { u = ["ux", "uy"] }')
    if not isinstance(value, Mapping):
        return str(value)
    by_field = {}
    for field, entry in value.items():
        names = entry if isinstance(entry, list | tuple) else [entry]
        if not 1 <= len(names) <= 2 * len(COORDINATES) ** 2 or not all(type(name) in (str, int) for name in names):
            raise CaseError((field,), "give a name, a column's number, or a list with one for each component")
        if len(set(names)) < len(names):
            raise CaseError((field,), "lists one name for two components")
        by_field[field] = tuple(map(str, names))
    return by_field


class Solver(Table):
    python: PythonFunction = None
    command: Annotated[tuple[Any, ...], PlainValidator(_command)] = ()
    solutions: Annotated[tuple[Annotated[Any, PlainValidator(_stored)], ...], Listed, Distinct] = ()
    mesh_format: Annotated[str, word(*MESH_FORMATS)] = "gmsh2.2"
    language: Annotated[str, PlainValidator(_language)] = "c"
    output: Annotated[Any, PlainValidator(_output)] = None
    template: Path | None = None
    mesh_degree: Annotated[int, pydantic.Field(ge=1, le=2, strict=True)] | None = None
    data_format: Annotated[str, word(*DATA_FORMATS)] | None = None
    grid: Annotated[str, word("cells", "nodes")] | None = None
    bounds: tuple[tuple[Number, Number], ...] | None = None
    field: Annotated[str | dict[str, tuple[str, ...]] | None, PlainValidator(_names_in_files)] = None
    averages: bool = False
    timeout: Positive = 600

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = [kind for kind in (self.python, self.command, self.solutions) if kind]
        if len(given) != 1:
            raise InputError("give exactly one of python, command and solutions")
        for key in ("template", "mesh_degree", "data_format"):
            if getattr(self, key) and not self.command:
                raise CaseError((key,), "is for a command")
        if self.data_format and "mesh_format" in self.model_fields_set and self.mesh_format != self.data_format:
            raise CaseError(("data_format",), f'belongs to the mesh of mesh_format = "{self.data_format}"')
        if self.bounds and not (self.grid and len(self.bounds) <= 3 and all(low < high for low, high in self.bounds)):
            raise CaseError(("bounds",), 'needs grid = "cells" or "nodes", and a rising pair for each direction')
        return self

    @property
    def commands(self) -> tuple[tuple[str, ...], ...]:
        """In turn."""
        return self.command if not self.command or isinstance(self.command[0], tuple) else (self.command,)

    @property
    def arguments(self) -> list[str]:
        return [argument for command in self.commands for argument in command]
