"""A case's fields in a given dimension: the exact solution of each, and its equation as −div F + S."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from sympy.core.relational import Relational

from ..case import Case, exact_functions, given_data, place_of_key, written_equation, written_source
from ..errors import InputError
from ..formulas.calculus import HOOP, Calculus, Jet, Tensor, tensor
from ..formulas.complex_parts import joined, parts, times
from ..formulas.field import Field
from ..formulas.grammar import GRADIENT, IDENTITY, IMAGINARY_UNIT, UNKNOWN, VECTOR, Expr, applied, operator_of, symbol
from ..formulas.operators import identity
from ..formulas.tensors import Evaluator
from ..values import CaseError, Place

RELEASED_JETS = {Jet("u"): UNKNOWN} | {Jet("u", by=x): own for x, own in zip("xyz", GRADIENT, strict=True)}
"""The symbols u, ux, uy and uz, which the formulas of a field at the top level may use."""
_MOST_GUESSES = 64
MAX_DEPTH = 20
"""Of definitions and exact solutions that use each other."""


@dataclass(frozen=True)
class Balance:
    """One component of an equation: `whole` = −div `flux` + `rest`, in jets."""

    whole: Expr
    flux: tuple[Expr, ...]
    rest: Expr


@dataclass(frozen=True)
class _Formulas:
    """All that a `System` follows from, in a form that can be a key."""

    exact: tuple[tuple[str, Expr], ...]
    """In a case with none, zeros stand in, or its Python functions."""
    equations: tuple[tuple[str, Expr], ...]
    data: tuple[tuple[str, Place, Expr], ...] | None
    """In a case with no exact solution, the formulas that must have the shape of each field, with their places."""
    sources: tuple[tuple[str, Expr], ...]
    definitions: tuple[tuple[str, Expr], ...]
    at_top_level: bool
    hides_identity: bool
    is_complex: bool
    is_ode: bool
    axisymmetric: bool
    dim: int


def system_of(case: Case, dim: int, shared: bool = True) -> "System":
    """Raises `CaseError` for formulas that do not fit together in this dimension.

    Threads read a `shared` system, so further equations may be worked out only in one that is not.
    """
    if case.axisymmetric and dim != 2:
        raise CaseError(("coordinates",), f"axisymmetric coordinates need a domain in 2D, not in {dim}D")
    if case.has_exact:
        return _built(case, dim, {name: table.exact for name, table in case.unknowns.items()}, shared)
    errors = []
    for vectors in itertools.islice(_possible_vectors(case), _MOST_GUESSES):
        stand_ins = {name: _stand_in(case, name, dim if name in vectors else 0) for name in case.unknowns}
        try:
            return _built(case, dim, stand_ins, shared)
        except CaseError as error:
            errors.append(error)
    raise errors[0]


def _stand_in(case: Case, name: str, length: int) -> Expr:
    """For an exact formula: a vector of that length, or with 0 a scalar."""
    if length and case.is_ode:
        given = [len(formula.args) for _, formula in given_data(case, name) if operator_of(formula) == VECTOR]
        length = max(given, default=length)
    entries = [exact_functions(case, row).get(name, sympy.S.Zero) for row in range(length or 1)]
    return applied(VECTOR, *entries) if length else entries[0]


def _possible_vectors(case: Case) -> Iterator[set[str]]:
    """Which fields are vectors, where no exact solution tells: as few as the data and the equations allow."""
    told = {name: table.vector for name, table in case.fields.items() if table.vector is not None}
    for name in case.fields:
        if any(operator_of(formula) == VECTOR for _, formula in given_data(case, name)):
            told.setdefault(name, True)
    open_names = [name for name in case.fields if name not in told]
    for count in range(len(open_names) + 1):
        for chosen in itertools.combinations(open_names, count):
            yield {*chosen, *(name for name in told if told[name])}


def _built(case: Case, dim: int, exact: Mapping[str, Expr], shared: bool) -> "System":
    equations = {name: written_equation(case, name) for name in exact}
    data, sources = None, {}
    if not case.has_exact:
        sources = {name: written_source(case, name) for name in exact}
        data = [(name, place, formula) for name in exact for place, formula in given_data(case, name)]
        data += [(name, case.place(name, "equation"), source) for name, source in sources.items()]
    formulas = _Formulas(
        exact=tuple(exact.items()),
        equations=tuple((name, equation) for name, equation in equations.items() if equation is not None),
        data=None if data is None else tuple(data),
        sources=tuple(sources.items()),
        definitions=tuple(case.define.items()),
        at_top_level=not case.fields,
        hides_identity=IDENTITY in case.parameters,
        is_complex=case.is_complex,
        is_ode=case.is_ode,
        axisymmetric=case.axisymmetric,
        dim=dim,
    )
    return _shared_system(formulas) if shared else System(formulas)


@lru_cache(maxsize=64)
def _shared_system(formulas: _Formulas) -> "System":
    return System(formulas)


class System:
    """`exact[name]` lists the components of a field, and `equations[name]` those of its equation, if it has one.

    They are real, and in the order of `Field.expressions`.
    """

    def __init__(self, formulas: _Formulas) -> None:
        self._formulas = formulas
        self._definitions, self._given = dict(formulas.definitions), dict(formulas.exact)
        self._values: dict[str, Tensor] = {}
        self._open: list[str] = []
        self._sources: dict[str, list[Expr]] = {}
        self._at_exact: dict[Jet, Expr] = {}
        self.dim, self.is_complex = formulas.dim, formulas.is_complex
        self.calculus = Calculus(self.dim, formulas.axisymmetric, RELEASED_JETS if formulas.at_top_level else {})
        self._evaluator = Evaluator(self.calculus, self._lookup, self._defined)
        self.shapes: dict[str, tuple[int, ...]] = {}
        self.exact: dict[str, tuple[Expr, ...]] = {}
        for name in [*self._given, *self._definitions]:
            self._lookup(name)
        self.exact = {name: self.exact[name] for name in self._given}  # in the order of the case
        self.equations = {name: self.balances(name, equation) for name, equation in formulas.equations}
        for name, balances in self.equations.items():
            if not self.calculus.jets_in(balance.whole for balance in balances):
                cause = "holds no field; write the left side alone, and the source is derived"
                raise CaseError(self.place(name, "equation"), cause)
        self._jets = self.calculus.jets_in(balance.whole for own in self.equations.values() for balance in own)
        self.known = self.exact if formulas.data is None else {}
        for name, place, formula in formulas.data or ():
            self.datum(name, formula, place)

    def place(self, name: str, *keys: str) -> Place:
        """Of a field's key in the case file."""
        return place_of_key(None if self._formulas.at_top_level else name, keys)

    def entries(self, formula: Expr, shape: tuple[int, ...], place: Place) -> tuple[Expr, ...]:
        """The entries of a formula, in jets. It must have this shape."""
        with _at(place):
            value = self._visible(self._evaluator.value(formula))
            if value.shape != shape:
                names = [self._evaluator.shape_name(own) for own in (value.shape, shape)]
                raise InputError(f"is {names[0]}, where {names[1]} is needed")
            return tuple(self.calculus.expanded(entry) for entry in value.flat)

    def components(self, formula: Expr, shape: tuple[int, ...], place: Place) -> list[Expr]:
        """The same as real components, as a field has them."""
        with _at(place):
            return self._real(self.entries(formula, shape, place))

    def _real(self, entries: Iterable[Expr]) -> list[Expr]:
        if not self.is_complex:
            return list(entries)
        return [part for half in zip(*map(parts, entries), strict=True) for part in half]

    def jets_of(self, name: str) -> list[Jet]:
        """One for each component of a field."""
        count = len(self.exact[name])
        return [Jet(name, (n,)) for n in range(count)] if self.shapes[name] or self.is_complex else [Jet(name)]

    def component_names(self, name: str) -> list[str]:
        """Such as "x component" or "real part". That of a real scalar is empty."""
        shape = self.shapes[name]
        letters = ["".join("xyz"[d] if max(shape) <= 3 else str(d) for d in index) for index in np.ndindex(shape)]
        names = [own and f"{own} component" for own in letters]
        if not self.is_complex:
            return names
        return [f"{part} part{own and f' of the {own}'}" for part in ("real", "imaginary") for own in names]

    def datum(self, name: str, formula: Expr | None, place: Place) -> list[Expr]:
        """The components of a formula of that field's shape. A zero, or no formula, has any shape."""
        if formula is None or formula == 0:
            return [sympy.S.Zero] * len(self.exact[name])
        entries = self.components(formula, self.shapes[name], place)
        if not self.known and self.calculus.jets_in(entries):
            raise CaseError(place, "uses a field, which is not known in a case with no exact solution")
        return [self.at_solution(entry) for entry in entries]

    def at_solution(self, e: Expr) -> Expr:
        """With the exact solution in place of the fields."""
        e = self.calculus.expanded(e)
        values = {self.calculus.symbol_of(jet): self.exact_jet(jet) for jet in self.calculus.jets_in([e])}
        e = self.calculus.checked(e.xreplace(values))
        if e.has(sympy.zoo, sympy.nan):
            raise InputError("is not finite at the exact solution")
        return e

    def sources(self, name: str) -> list[Expr]:
        """Those that the exact solution needs, or else those that the case gives."""
        if not self.known:
            return self.datum(name, dict(self._formulas.sources)[name], self.place(name, "source"))
        if name not in self._sources:
            with _at(self.place(name, "equation")):
                self._sources[name] = [self.at_solution(balance.whole) for balance in self.equations[name]]
        return self._sources[name]

    def flux_data(
        self, name: str, normal: Sequence[Expr], robin: Sequence[Expr], given: Expr | None, place: Place
    ) -> list[Expr]:
        """F·n + robin u at the exact solution, or else as it is `given`."""
        if not self.known:
            return self.datum(name, given, place)
        fluxes = (sympy.Add(*(f * n for f, n in zip(own.flux, normal, strict=False))) for own in self.equations[name])
        return [self.at_solution(flux) + own for flux, own in zip(fluxes, times(robin, self.exact[name]), strict=True)]

    def coefficients(self) -> dict[str, Tensor]:
        """The definitions that the equations use and that hold no field. The others might give the solution away."""
        used = self._definitions_in(equation for _, equation in self._formulas.equations)
        values = {name: self._values[name] for name in self._definitions if name in used}
        known = {name: value for name, value in values.items() if not self.calculus.jets_in(value.flat)}
        # In axisymmetric coordinates a solver gets the radial and axial parts.
        plane = slice(self.dim if self.calculus.axisymmetric else None)
        return {name: tensor(value[(plane,) * value.ndim]) for name, value in known.items()}

    def field_of(self, value: Tensor, field: Callable[..., Field]) -> Field:
        """It is complex only if it has an imaginary part."""
        is_real = not any(entry.has(sympy.I) for entry in value.flat)
        return field(list(value.flat) if is_real else self._real(value.flat), *value.shape)

    def interfaces(self, name: str) -> list[Expr]:
        """Level sets that are zero where a coefficient in that field's equation changes its branch."""
        equation = dict(self._formulas.equations)[name]
        formulas = [equation, *(self._definitions[own] for own in self._definitions_in([equation]))]
        conditions = set().union(*(formula.atoms(Relational) for formula in formulas))
        level_sets = [self.entries(own.lhs - own.rhs, (), self.place(name, "equation"))[0] for own in conditions]
        return [own for own in level_sets if not self.calculus.jets_in([own])]

    def _definitions_in(self, formulas: Iterable[Expr]) -> set[str]:
        """At any depth."""
        used: set[str] = set()
        left = list(formulas)
        while left:
            names = {own.name for own in left.pop().free_symbols} & self._definitions.keys() - used
            used |= names
            left += [self._definitions[name] for name in names]
        return used

    def time_order(self, name: str | None = None) -> int:
        """The highest derivative in time that any equation takes of this field, or of any."""
        return max((jet.time_order for jet in self._jets if name in (None, jet.name)), default=0)

    def has_flux(self, name: str) -> bool:
        return any(entry != 0 for balance in self.equations.get(name, ()) for entry in balance.flux)

    def field_maker(self, parameters: Mapping[str, float]) -> Callable[..., Field]:
        """A function `field(entries, *shape)`, for this dimension and these parameters."""
        values = {symbol(name): sympy.Rational(str(value)) for name, value in parameters.items()}

        def field(entries: Sequence[Expr], *shape: int) -> Field:
            used = set().union(*(entry.free_symbols for entry in entries))
            return Field(tuple(entries), self.dim, shape, tuple(pair for pair in values.items() if pair[0] in used))

        return field

    def exact_jet(self, jet: Jet) -> Expr:
        if not jet.by:
            return self.exact[jet.name][jet.component[0] if jet.component else 0]
        if jet not in self._at_exact:
            lower = self.exact_jet(Jet(jet.name, jet.component, jet.by[:-1]))
            self._at_exact[jet] = self.calculus.derivative(lower, symbol(jet.by[-1]))
        return self._at_exact[jet]

    def _defined(self, e: Expr) -> Expr:
        while e.is_Symbol and e.name in self._definitions:
            e = self._definitions[e.name]
        return e

    def _lookup(self, name: str) -> Tensor | None:
        if name in self._values:
            return self._values[name]
        if name in self._given:
            with self._opened(name, self.place(name, "exact")):
                self._values[name] = self._new_field(name)
        elif name in self._definitions:
            with self._opened(name, ("define", name)):
                self._values[name] = self._evaluator.value(self._definitions[name])
        elif name == IDENTITY and not self._formulas.hides_identity:
            return identity(self.calculus.size)
        elif name == IMAGINARY_UNIT and self.is_complex:
            return tensor(sympy.I)
        elif self.is_complex and self._formulas.at_top_level and symbol(name) in GRADIENT:
            return self._evaluator.value(applied(f"d{name[-1]}", UNKNOWN))
        return self._values.get(name)

    @contextmanager
    def _opened(self, name: str, place: Place) -> Iterator[None]:
        if name in self._open:
            circle = " → ".join([*self._open[self._open.index(name) :], name])
            raise CaseError(place, f"is defined by itself: {circle}")
        if len(self._open) >= MAX_DEPTH:
            raise CaseError(place, f"definitions use each other deeper than the limit of {MAX_DEPTH}")
        self._open.append(name)
        with _at(place):
            yield
        self._open.pop()

    def _new_field(self, name: str) -> Tensor:
        """Works out the exact solution, and gives the symbols that stand for the field."""
        value = self._visible(self._evaluator.value(self._given[name]))
        found = self._evaluator.shape_name(value.shape)
        if value.shape and self._formulas.at_top_level:
            raise InputError(f"is {found}; a field at the top level is a scalar, so put this one under [fields.u]")
        if value.shape not in ((), (self.dim,), (self.calculus.size,) * 2) and not self._formulas.is_ode:
            kinds = f"a scalar, a vector of {self.dim} or a {self.dim}×{self.dim} matrix"
            raise InputError(f"is {found}; in {self.dim}D a field is {kinds}")
        self.shapes[name] = value.shape
        derivatives = 2 if self._formulas.at_top_level else 1  # those that the norms take
        self.exact[name] = tuple(
            self.calculus.checked(self.at_solution(e), derivatives) for e in self._real(value.flat)
        )
        entries = [self.calculus.symbol_of(jet) for jet in self.jets_of(name)]
        if self.is_complex:
            entries = list(map(joined, entries[: value.size], entries[value.size :]))
        if value.ndim == 1:
            return tensor(entries + [sympy.S.Zero] * (self.calculus.size - self.dim))
        return tensor(entries).reshape(value.shape)

    def _visible(self, value: Tensor) -> Tensor:
        """A vector without its component around the axis, which must be zero."""
        if not (self.calculus.axisymmetric and value.shape == (3,)):
            return value
        if self.calculus.expanded(value[HOOP]) != 0:
            raise InputError("has a component around the axis; an axisymmetric vector is [radial, axial]")
        return value[:HOOP]

    def balances(self, name: str, equation: Expr) -> tuple[Balance, ...]:
        """Of an equation for that field, or of some of its terms."""
        with _at(self.place(name, "equation")):
            value = self._visible(self._evaluator.value(equation))
            if value.shape != self.shapes[name]:
                found, needed = (self._evaluator.shape_name(shape) for shape in (value.shape, self.shapes[name]))
                raise InputError(f"is {found}, but the field {name} is {needed}")
            return tuple(Balance(self.calculus.expanded(e), *self.calculus.split(e)) for e in self._real(value.flat))


@contextmanager
def _at(place: Place) -> Iterator[None]:
    """Gives an error its place in the case, unless a definition that it came from has done so."""
    try:
        yield
    except CaseError:
        raise
    except InputError as error:
        raise CaseError(place, str(error)) from None
    except RecursionError:
        raise CaseError(place, "is nested too deeply, with the definitions that it uses") from None
