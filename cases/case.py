"""The case model: what a case file may say, and the checks that need no mesh."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Self

import pydantic
import sympy
from pydantic import model_validator

from .errors import InputError, suggestion
from .formulas.grammar import (
    COORDINATES,
    GRADIENT,
    IDENTITY,
    IMAGINARY_UNIT,
    NORMAL,
    RESERVED,
    START,
    TIME,
    UNKNOWN,
    Expr,
    applied,
    operators_in,
    put,
    spelt,
    summands_as_written,
    symbol,
)
from .formulas.hints import symbol_hint
from .formulas.notation import NAME, declaring
from .formulas.outside import as_formula
from .sections import (
    DATA,
    DATA_KEYS,
    Boundary,
    ByField,
    Equation,
    EquationOrFormula,
    FieldTable,
    Kind,
    Meshes,
    Method,
    PythonFunction,
    QuantityTable,
    Solver,
    StudyTable,
    TimeTable,
    indicator,
    with_keys_apart,
)
from .values import (
    CaseError,
    Distinct,
    Listed,
    Number,
    Place,
    Table,
    TensorFormula,
    to_formula,
    to_tensor,
    word,
)

MAX_NAMES = 100
_IN_SPACE = {"grad", "div", "curl", "laplacian", "dx", "dy", "dz", "advect"}
_NO_REGIONS = "material regions with jumps are not supported; where(…) gives a coefficient that jumps"
_NO_SURFACES = "equations on surfaces are not supported"
_LATER_KEYS = dict.fromkeys(("materials", "regions", "subdomains", "interfaces"), _NO_REGIONS) | {
    "surface": _NO_SURFACES
}
OUTWARD = symbol("n")
"""The normal in a quantity, unless the case has that name."""
_KEYS_OF_A_FIELD = ("exact", "exact_function", "equation", "boundary", "up_to_constant", "up_to_factor", *DATA)


def _supported(coordinates: Any) -> Any:
    if (name := str(coordinates).strip().lower()) in ("polar", "spherical", "cylindrical"):
        raise InputError(f'{name} coordinates are not supported; write the case in x, y and z, or as "axisymmetric"')
    return coordinates


def _refuse_later_keys(keys: Mapping[str, Any]) -> None:
    for key in keys:
        if key.lower() in _LATER_KEYS:
            raise CaseError((key,), _LATER_KEYS[key.lower()])


class Case(Table):
    """A problem with its meshes and elements. The arguments are the keys of a case file.

    >>> Case(exact="sin(x)*y", mesh={"domain": "square", "h": ["1/4", "1/8", "1/16"]}).study.elements
    ('P1',)
    """

    name: str = "case"
    description: str = ""
    exact: TensorFormula = None
    exact_function: PythonFunction = None
    """What `exact = { python = … }` names."""
    parameters: dict[str, Annotated[tuple[Number, ...], Listed, Distinct]] = {}
    equation: EquationOrFormula = Equation.model_construct()
    boundary: Boundary = {}
    up_to_constant: pydantic.StrictBool | None = None
    up_to_factor: pydantic.StrictBool = False
    source: TensorFormula = None
    initial: TensorFormula = None
    initial_velocity: TensorFormula = None
    define: dict[str, TensorFormula] = {}
    fields: dict[str, FieldTable] = {}
    quantities: dict[str, QuantityTable] = {}
    coordinates: Annotated[str, word("cartesian", "axisymmetric"), pydantic.BeforeValidator(_supported)] = "cartesian"
    mesh: Meshes = Meshes.model_construct()
    time: TimeTable | None = None
    method: Method = Method.model_construct()
    solver: Solver | None = None
    study: StudyTable = StudyTable.model_construct()
    file: Path | None = None
    """The case file. Paths in the case are relative to it, or else to the working directory."""
    folder: Path | None = None
    """Where its paths start instead, for a case that lies apart from its solver."""
    _texts: tuple[str, ...] = pydantic.PrivateAttr(())
    """The equations and the definitions, as they were written."""

    def __init__(self, **keys: Any) -> None:
        try:
            _refuse_later_keys(keys)
            super().__init__(**with_keys_apart(keys))
            if self.is_complex:
                super().__init__(**with_keys_apart(keys := _with_modulus(keys)))
        except pydantic.ValidationError as error:
            raise _first_fault(error) from None
        self._texts = tuple(_written_equations(keys))

    @property
    def unknowns(self) -> dict[str, FieldTable]:
        """The fields by name. One that is given at the top level is u."""
        if self.fields:
            return self.fields
        return {"u": FieldTable.model_construct(**{key: getattr(self, key) for key in _KEYS_OF_A_FIELD})}

    @property
    def axisymmetric(self) -> bool:
        return self.coordinates == "axisymmetric"

    @property
    def has_exact(self) -> bool:
        return all(table.exact is not None for table in self.unknowns.values())

    @property
    def has_function(self) -> bool:
        """Whether Python functions give the values of the exact solution. No data are derived from them."""
        return any(table.exact_function for table in self.unknowns.values())

    @property
    def is_ode(self) -> bool:
        """Whether it is in time alone: it has no mesh, and nothing in it belongs to space."""
        tables, is_stored = self.unknowns.values(), self.solver and self.solver.solutions
        if not self.time or self.mesh.model_fields_set or (is_stored and not self.has_exact):
            return False
        if any(isinstance(table.equation, Equation) or table.boundary for table in tables):
            return False
        written = [formula for _, formula in formulas(self)] + list(exact_functions(self).values())
        operators = set().union(*map(operators_in, written))
        variables = [own for own in COORDINATES if own.name not in self.fields] + ([] if self.fields else [*GRADIENT])
        in_space = operators & _IN_SPACE or any(own.has(*variables) for own in written)
        return "dt" in operators and not in_space

    @property
    def reported(self) -> list[str]:
        """The quantities that the solver reports."""
        return [name for name, table in self.quantities.items() if table.formula is None]

    @property
    def has_data(self) -> bool:
        """Whether anything keeps the solution from being zero, in a case with no exact solution."""
        return any(any(given_data(self, name)) or _given_terms(self, name) != 0 for name in self.unknowns)

    @property
    def is_complex(self) -> bool:
        """Whether a formula has the imaginary unit. Every field is then complex."""
        is_taken = IMAGINARY_UNIT in (*self.parameters, *self.fields, *self.define)
        return not is_taken and any(formula.has(symbol(IMAGINARY_UNIT)) for _, formula in formulas(self))

    def varies_along(self, coordinate: Expr) -> bool:
        """Whether an exact solution, or with none any formula, may depend on that coordinate."""
        own = exact_formulas(self) if self.has_exact else [formula for _, formula in formulas(self)]
        return any(formula.has(coordinate) for formula in (*own, *exact_functions(self).values()))

    def place(self, field: str, *keys: str) -> Place:
        """Of a field's key in the case file."""
        return place_of_key(field if self.fields else None, keys)

    @model_validator(mode="wrap")
    @classmethod
    def _with_its_names(cls, data: Any, validated: Callable[[Any], Self]) -> Self:
        tables = (
            {str(key).lower(): own for key, own in data.items() if isinstance(own, Mapping)}
            if isinstance(data, dict)
            else {}
        )
        with declaring([*tables.get("parameters", ()), *tables.get("define", ())], tables.get("fields") or ["u"]):
            return validated(data)

    @model_validator(mode="after")
    def _one_way_to_give_fields(self) -> Self:
        for key in _KEYS_OF_A_FIELD:
            if self.fields and key in self.model_fields_set:
                example = f"[fields.{next(iter(self.fields))}]"
                raise CaseError((key,), f"with [fields], this key goes under a field, as in {example}")
        for element in self.study.elements:
            if len(element.split("-")) not in (1, len(self.unknowns)):
                cause = f"{element} needs one name for each field ({', '.join(self.unknowns)}), or one for them all"
                raise CaseError(("study", "elements"), cause)
        if max(len(self.fields), len(self.define)) > MAX_NAMES:
            raise CaseError((), f"a case has at most {MAX_NAMES} fields, and as many definitions")
        return self

    @model_validator(mode="after")
    def _exact_solutions_or_data(self) -> Self:
        lacking = [name for name, table in self.unknowns.items() if table.exact is None]
        data = [place for name in self.unknowns for place, _ in given_data(self, name)]
        if self.has_function and (other := [name for name, own in self.unknowns.items() if not own.exact_function]):
            raise CaseError(self.place(other[0], "exact"), "give a Python function for every field, or for none")
        if not lacking:
            if extra := [place for place in data if place[-1] not in (Kind.DIRICHLET, "source")]:
                raise CaseError(extra[0], "is derived from the exact solution; leave out one of the two")
            return self
        if len(lacking) < len(self.unknowns):
            raise CaseError(self.place(lacking[0], "exact"), "this key is missing; give it for every field or for none")
        has_own_data = self.solver and (self.solver.solutions or self.solver.command)
        if not (self.has_data or has_own_data or self.reported or self.has_function):
            cause = "this key is missing. A case with no exact solution needs a source, or data on a side"
            raise CaseError(self.place(lacking[0], "exact"), cause)
        if not self.time and (early := [place for place in data if str(place[-1]).startswith("initial")]):
            raise CaseError(early[0], "needs a table [time]")
        return self

    @model_validator(mode="after")
    def _known_fields_in_files(self) -> Self:
        files = {"output": [self.solver.output], "solutions": self.solver.solutions} if self.solver else {}
        for key, sources in files.items():
            if any(isinstance(own, ByField) and dict(own).keys() != self.unknowns.keys() for own in sources):
                raise CaseError(("solver", key), f"a table needs a file for each field: {', '.join(self.unknowns)}")
        named = self.solver.field if self.solver else None
        if isinstance(named, str) and len(self.fields) > 1:
            example = f'{{ {next(iter(self.fields))} = "{named}" }}'
            raise CaseError(("solver", "field"), f"with several fields, say whose name this is, as in {example}")
        for name in named if isinstance(named, dict) else ():
            if name not in self.unknowns:
                raise CaseError(
                    ("solver", "field", name), f"the case has no such field; {suggestion(name, self.unknowns)}"
                )
        return self

    @model_validator(mode="after")
    def _free_names(self) -> Self:
        # With [fields], u and its derivatives are names like any other.
        reserved = RESERVED - set(map(str, (UNKNOWN, *GRADIENT))) if self.fields else RESERVED
        if self.is_ode:
            reserved = reserved - (set(map(str, COORDINATES)) & self.fields.keys())
        taken: dict[str, str] = {}
        for table in ("parameters", "fields", "define"):
            for name in getattr(self, table):
                forbidden = RESERVED if table == "parameters" else reserved
                if name in forbidden or name.lower() in ("pi", "π") or not NAME.fullmatch(name):
                    raise CaseError((table, name), "this name is taken or is not a word; choose another")
                if taken.setdefault(name, table) != table:
                    raise CaseError((table, name), f"this name is under [{taken[name]}] too")
        return self

    @model_validator(mode="after")
    def _can_be_measured(self) -> Self:
        for name, table in self.quantities.items():
            if not NAME.fullmatch(name) or name in self.unknowns:
                raise CaseError(("quantities", name), "this name is a field's or is not a word; choose another")
            if table.formula is None and self.solver and self.solver.solutions:
                raise CaseError(("quantities", name), "needs an integral or a value, since files report no numbers")
        for name, table in self.fields.items():
            if table.time is not None and not (self.time and (self.has_exact or self.has_function)):
                raise CaseError(("fields", name, "time"), "needs a table [time], and an exact solution")
        return self

    @model_validator(mode="after")
    def _known_symbols(self) -> Self:
        for place, formula in (*formulas(self), *measured_formulas(self)):
            known = self._symbols_allowed_at(place)
            if unknown := set(map(str, formula.free_symbols)) - {*known, IDENTITY, IMAGINARY_UNIT}:
                name = min(unknown)
                hint = symbol_hint(name, known, formula)
                raise CaseError(place, f'unknown symbol "{name}", which is not under [parameters]; {hint}')
            if not self.time and "dt" in operators_in(formula):
                raise CaseError(place, "dt(…) needs a table [time], with the end and the step")
        return self

    def _symbols_allowed_at(self, place: Place) -> list[str]:
        if place[0] == "quantities" and place[-1] == "exact":
            return [*self.parameters, *self.define, *([TIME.name] if self.time else [])]
        variables = list(COORDINATES)
        if place[0] == "quantities" and self.quantities[str(place[1])].on:
            variables += [OUTWARD, *NORMAL]
        if self.time:
            variables.append(TIME)
        if place[0] in ("equation", "define", "quantities") and not self.fields:
            variables += [UNKNOWN, *GRADIENT]
        is_datum = not self.has_exact and ("boundary" in place[::2] or place[-1] in DATA) and place[0] != "define"
        is_datum |= place[0] == "study"
        return [*map(str, variables), *self.parameters, *self.define, *(() if is_datum else self.fields)]


def place_of_key(field: str | None, keys: Place) -> Place:
    """`field` is None for one at the top level."""
    return keys if field is None else ("fields", field, *keys)


def _with_modulus(keys: Any) -> Any:
    """The parser takes every name for real, and would make u² of abs(u)^2. It leaves norm(u) as it is."""
    if isinstance(keys, dict):
        return {key: own if str(key).lower() == "solver" else _with_modulus(own) for key, own in keys.items()}
    if isinstance(keys, list | tuple):
        return [_with_modulus(own) for own in keys]
    return re.sub(r"(?i)\babs\s*\(", "norm(", keys) if isinstance(keys, str) else keys


def _written_equations(keys: Any, inside: bool = False) -> Iterator[str]:
    if isinstance(keys, str) and inside:
        yield keys
    elif isinstance(keys, Mapping):
        for key, value in keys.items():
            yield from _written_equations(value, inside or str(key).lower() in ("equation", "define"))


def spellings(case: Case) -> dict[Expr, str]:
    """The user's own text for the summands of the equations and definitions, by their `unsigned` value."""
    found: dict[Expr, str] = {}
    for text in case._texts:
        with suppress(InputError):  # under a field that is named "equation", other texts stand too
            found |= summands_as_written(text)
    return found


def with_spellings(case: Case, original: Case) -> Case:
    case._texts += original._texts
    return case


def written_equation(case: Case, name: str) -> Expr | None:
    """The left side of a field's equation, as a formula. A table of coefficients is one way of writing one."""
    table = case.unknowns[name].equation
    if isinstance(table, Equation):
        return sympy.Add(*table_terms(case, name).values())
    return table if table is None or case.has_exact else table - _given_terms(case, name)


def _given_terms(case: Case, name: str) -> Expr:
    """The summands of a written equation that hold no field."""
    equation = case.unknowns[name].equation
    if equation is None or isinstance(equation, Equation):
        return sympy.S.Zero
    unknown = set(case.fields) or {own.name for own in (UNKNOWN, *GRADIENT)}
    for _ in case.define:
        unknown |= {key for key, e in case.define.items() if unknown & {own.name for own in e.free_symbols}}
    terms = sympy.Add.make_args(equation)
    return sympy.Add(*(term for term in terms if not unknown & set(map(str, term.free_symbols))))


def written_source(case: Case, name: str) -> Expr:
    """With no exact solution. What the left side has without a field is moved here, where a solver looks for it."""
    return (case.unknowns[name].source or sympy.S.Zero) - _given_terms(case, name)


def given_data(case: Case, name: str) -> Iterator[tuple[Place, Expr]]:
    """The formulas that have the shape of a field, but for its exact solution."""
    table = case.unknowns[name]
    found = [(case.place(name, key), getattr(table, key)) for key in DATA]
    for side, rule in table.boundary.items():
        found += [(case.place(name, "boundary", side, key), getattr(rule, key)) for key in DATA_KEYS]
    return ((place, formula) for place, formula in found if formula is not None)


def table_terms(case: Case, name: str) -> dict[str, Expr]:
    """Of a field with a table of coefficients, by name."""
    table, u = case.unknowns[name].equation, symbol(name)
    assert isinstance(table, Equation)
    gradient = applied("grad", u)
    if isinstance(table.diffusion, tuple):
        flux = applied("dot", to_tensor(table.diffusion), gradient)
    else:
        flux = table.diffusion * gradient
    terms = {"diffusion": -applied("div", flux)} if flux != 0 else {}
    if any(entry != 0 for entry in table.advection):
        terms["advection"] = applied("advect", to_tensor(table.advection), u)
    terms["reaction"] = table.reaction * u
    if case.time:
        rate = applied("dt", u) if case.time.order == 1 else applied("dt", applied("dt", u))
        terms[spelt(rate)] = rate
    return terms


def exact_formulas(case: Case) -> tuple[Expr, ...]:
    """The exact solutions as written, and the definitions that they may use."""
    return (*(table.exact for table in case.unknowns.values() if table.exact is not None), *case.define.values())


def exact_functions(case: Case, row: int = 0) -> dict[str, Expr]:
    """By field, that component of its Python function, as a formula in the names of its arguments."""
    found, names = {}, [*map(str, (*COORDINATES, TIME)), *case.parameters]
    for name, table in case.unknowns.items():
        if table.exact_function:
            try:
                found[name] = as_formula(table.exact_function, folder_of(case), names, row)
            except InputError as error:
                raise CaseError(case.place(name, "exact"), str(error)) from None
    return found


def folder_of(case: Case) -> Path:
    """Where its paths start."""
    return (case.file.parent if case.file else Path.cwd()) / (case.folder or ".")


def formulas(case: Case) -> Iterator[tuple[Place, Expr]]:
    """Every formula of a case, with its place."""
    for name, formula in case.define.items():
        yield ("define", name), formula
    for name, table in case.unknowns.items():
        if table.exact is not None:
            yield case.place(name, "exact"), table.exact
        yield from ((case.place(name, key), getattr(table, key)) for key in DATA if getattr(table, key) is not None)
        if isinstance(table.equation, Equation):
            for key, value in table.equation:
                if value != ():
                    yield case.place(name, "equation", key), to_tensor(value)
        elif table.equation is not None:
            yield case.place(name, "equation"), table.equation
        for side, rule in table.boundary.items():
            for formula in (rule.robin, rule.dirichlet, rule.neumann):
                if formula is not None:
                    yield case.place(name, "boundary", side), formula


def measured_formulas(case: Case) -> Iterator[tuple[Place, Expr]]:
    """Those that say what is measured, and are no part of the problem."""
    for name, table in case.quantities.items():
        keys = [key for key in ("integral", "value", "exact") if getattr(table, key) is not None]
        yield from ((("quantities", name, key), getattr(table, key)) for key in keys)
    yield from ((("study", "region"), indicator(condition)) for condition in case.study.region)


def check_values(case: Case, parameters: Mapping[str, float]) -> None:
    """Values can make a formula infinite, or a power too large to compute."""
    values = {symbol(name): to_formula(value) for name, value in parameters.items()}
    times = (case.time.end, START) if case.time else (0,)
    for (place, formula), t in itertools.product((*formulas(case), *measured_formulas(case)), times):
        try:
            put(formula, values | {TIME: to_formula(t)})
        except InputError as error:
            given = [f"{name} = {value}" for name, value in parameters.items()]
            if case.time:
                given.append(f"t = {0 if t == START else t}")
            raise CaseError(place, f"with {', '.join(given)}: {error}") from None


def _first_fault(error: pydantic.ValidationError) -> CaseError:
    fault = error.errors()[0]
    place, cause = fault["loc"], fault.get("ctx", {}).get("error")
    if place[-3:-2] == ("boundary",) and place[-1] == "kind":
        place = place[:-1]
    if isinstance(cause, CaseError):
        return CaseError((*place, *cause.place), cause.cause)
    if fault["type"] == "missing":
        return CaseError(place, "this key is missing")
    if fault["type"] in ("model_type", "dict_type"):
        return CaseError(place, f"expected a table, as in [{place[-1]}]")
    if cause:
        return CaseError(place, str(cause))
    message = fault["msg"]
    return CaseError(place, message[0].lower() + message[1:])
