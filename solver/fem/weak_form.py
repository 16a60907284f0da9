"""The weak form of a problem, ∫ F·∇v + S v for each scalar unknown, sorted into what is linear and what is not."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import sympy

from ...cases.derived.conditions import Condition
from ...cases.derived.problem import Problem, has_coefficients, is_unanchored, left_sides
from ...cases.derived.second_order import LeftSide
from ...cases.formulas.field import Field, is_zero, substitute
from ...cases.formulas.grammar import COORDINATES, GRADIENT, UNKNOWN, Expr
from ...cases.formulas.slots import Slot, slots_in, summands


@dataclass(frozen=True)
class Unknown:
    """One component of a field, with its own part of the data. On a slip side it has a Dirichlet or a Neumann one."""

    name: str
    source: Field
    boundary: Mapping[str, Condition]
    initial: Field | None
    initial_velocity: Field | None
    has_flux: bool
    """Without one, its Dirichlet data are not imposed."""
    is_free: bool
    """Whether the solutions differ by a constant in it."""
    robin: tuple[tuple[str, int, Field], ...] = ()
    """Its terms on the sides. Each has the side, the unknown that it acts on as an offset, and the coefficient."""


@dataclass(frozen=True)
class Term:
    """∫ coefficient u v, with ∇v for v if `test` and ∇u for u if `trial`, in the equation of the unknown `row`.

    u is the unknown `column`, differentiated `order` times in t. With no column, the term is ∫ coefficient v.
    """

    coefficient: Field
    row: int
    test: bool
    column: int | None = None
    trial: bool = False
    order: int = 0


@dataclass(frozen=True)
class Part:
    """A sum of terms: `linear` ones, `nonlinear` ones whose coefficients hold the unknowns, and `given` ones."""

    linear: tuple[Term, ...] = ()
    nonlinear: tuple[Term, ...] = ()
    given: tuple[Term, ...] = ()
    derivatives: tuple[tuple[Term, ...], tuple[Term, ...]] | None = None
    """`jacobian` and `frozen`, where the problem states them."""

    @cached_property
    def jacobian(self) -> tuple[Term, ...]:
        """Of the nonlinear terms."""
        return self.derivatives[0] if self.derivatives else _derivatives(self.nonlinear)

    @cached_property
    def frozen(self) -> tuple[Term, ...]:
        """For the fixed point: a term in a gradient keeps the old values in its coefficient, as in Oseen's equation."""
        if self.derivatives:
            return self.derivatives[1]
        return _nonzero([term if term.trial else _without_gradients(term) for term in self.jacobian])


@dataclass(frozen=True)
class WeakForm:
    """`inertial` has the terms with a derivative in time, and `static` the others.

    Every integral has the factor `weight`, which is the radius in axisymmetric coordinates. The terms hold it already.
    """

    unknowns: tuple[Unknown, ...]
    static: Part
    inertial: Part
    weight: Expr

    @property
    def is_linear(self) -> bool:
        return not (self.static.nonlinear or self.inertial.nonlinear)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether it is linear, and its matrix for any step in time is symmetric."""

        def entries(term: Term, transposed: bool) -> tuple[object, ...]:
            a = np.array(term.coefficient.expressions).reshape(term.coefficient.shape)
            if transposed:
                return term.column, term.trial, term.row, term.test, term.order, *a.T.flat
            return term.row, term.test, term.column, term.trial, term.order, *a.flat

        if any(offset for unknown in self.unknowns for _, offset, _ in unknown.robin):
            return False
        terms = self.static.linear + self.inertial.linear
        return self.is_linear and {entries(own, False) for own in terms} == {entries(own, True) for own in terms}

    def weighted(self, field: Field) -> Field:
        return _times(self.weight, field)


def weak_form(problem: Problem) -> WeakForm:
    """The problem must be of second order."""
    if has_coefficients(problem):
        return _of_coefficients(problem)
    sides, weight = left_sides(problem), COORDINATES[0] if problem.axisymmetric else sympy.S.One
    unknowns = tuple(_unknown(problem, side) for side in sides)
    return WeakForm(unknowns, *_parts(sides, weight), weight)


def _unknown(problem: Problem, side: LeftSide) -> Unknown:
    data = problem.fields[side.name]

    def own(field: Field) -> Field:
        return Field((field.expressions[side.index],), field.dim)

    def condition(whole: Condition) -> Condition:
        return Condition(whole.kind.of_component(whole.fixes(side.index)), own(whole.value), whole.robin)

    assert data.source
    return Unknown(
        name=side.name,
        source=own(data.source),
        boundary={name: condition(whole) for name, whole in data.boundary.items()},
        initial=data.initial and own(data.initial),
        initial_velocity=data.initial_velocity and own(data.initial_velocity),
        has_flux=any(any(other.flux.expressions) for other in left_sides(problem) if other.name == side.name),
        is_free=side.is_free,
        robin=tuple(_robin_terms(data.boundary, side.index)),
    )


def _robin_terms(boundary: Mapping[str, Condition], row: int) -> Iterator[tuple[str, int, Field]]:
    """A complex coefficient ties the two parts of a field together."""
    for side, condition in boundary.items():
        if not condition.kind.has_coefficient:
            continue
        robin, half = condition.robin, len(condition.value.expressions) // 2
        if not robin.is_complex:
            yield side, 0, robin
            continue
        real, imaginary = robin.expressions
        yield side, 0, Field((real,), robin.dim)
        if imaginary != 0:
            yield side, (half if row < half else -half), Field((-imaginary if row < half else imaginary,), robin.dim)


@lru_cache(maxsize=64)
def _parts(sides: tuple[LeftSide, ...], weight: Expr) -> tuple[Part, Part]:
    """The static and the inertial one. They have the parameters' values put in, so each block is one integral."""
    sorted_terms: dict[tuple[str, bool], list[Term]] = defaultdict(list)
    for row, side in enumerate(sides):
        for test, field in ((True, side.flux), (False, side.rest)):
            groups = defaultdict(lambda field=field: [sympy.S.Zero] * len(field.expressions))
            for index, entry in enumerate(field.expressions):
                for summand in summands(entry):
                    groups[_kind_of(summand)][index] += weight * summand
            for kind, entries in groups.items():
                sorted_terms[kind].append(Term(Field(tuple(entries), field.dim, field.shape), row, test))

    def part(in_time: bool) -> Part:
        linear, nonlinear, given = (_nonzero(sorted_terms[kind, in_time]) for kind in ("linear", "nonlinear", "given"))
        return Part(_derivatives(linear), nonlinear, given)

    return part(False), part(True)


def _kind_of(summand: Expr) -> tuple[str, bool]:
    """Its kind, and whether it has a derivative in time."""
    slots = slots_in(summand)
    if not slots:
        return "given", False
    _, rest = summand.as_independent(*(slot.symbol for slot in slots), as_Add=False)
    return "linear" if rest.is_Symbol else "nonlinear", any(slot.order for slot in slots)


def _derivatives(terms: Sequence[Term]) -> tuple[Term, ...]:
    """Of terms with no column, by each unknown and by its gradient."""
    found = []
    for term in terms:
        field, entries = term.coefficient, term.coefficient.expressions
        for column, order, trial in dict.fromkeys(_by(slot) for slot in slots_in(*entries)):
            directions = range(field.dim) if trial else [None]
            derivatives = [entry.diff(Slot(column, order, d).symbol) for entry in entries for d in directions]
            shape = (*field.shape, field.dim) if trial else field.shape
            if len(shape) == 2 and sympy.Matrix(*shape, derivatives) == derivatives[0] * sympy.eye(field.dim):
                derivatives, shape = derivatives[:1], ()
            found.append(Term(Field(tuple(derivatives), field.dim, shape), term.row, term.test, column, trial, order))
    return _nonzero(found)


def _by(slot: Slot) -> tuple[int, int, bool]:
    return slot.component, slot.order, slot.direction is not None


def _without_gradients(term: Term) -> Term:
    slots = [slot for slot in slots_in(*term.coefficient.expressions) if slot.direction is not None]
    return replace(term, coefficient=substitute(term.coefficient, {slot.symbol: sympy.S.Zero for slot in slots}))


def _nonzero(terms: Sequence[Term]) -> tuple[Term, ...]:
    return tuple(term for term in terms if not is_zero(term.coefficient))


def _times(factor: Expr, field: Field) -> Field:
    """Term by term, so that t still factors out, and a radius cancels its inverse."""
    if factor == 1:
        return field
    entries = [sympy.Add(*(factor * term for term in sympy.Add.make_args(entry))) for entry in field.expressions]
    return Field(tuple(entries), field.dim, field.shape)


def _of_coefficients(problem: Problem) -> WeakForm:
    """From the attributes that a user's solver reads too. They hold the case's own factors for the fixed point."""
    slots = {UNKNOWN: Slot(0).symbol} | {g: Slot(0, 0, d).symbol for d, g in enumerate(GRADIENT)}

    def terms(by_gradients: Mapping[tuple[bool, bool], Field], column: int | None = 0) -> tuple[Term, ...]:
        """The keys say whether the test function and the trial function are differentiated."""
        fields = by_gradients.items()
        return _nonzero([Term(substitute(field, slots), 0, test, column, trial) for (test, trial), field in fields])

    written = terms(
        {(True, True): problem.diffusion, (False, True): problem.advection, (False, False): problem.reaction}
    )
    static = Part(linear=written)
    if own := problem.linearisation:
        jacobian = terms({(True, True): own.flux_by_gradient, (True, False): own.flux_by_u})
        jacobian += terms({(False, True): own.lower_by_gradient, (False, False): own.lower_by_u})
        nonlinear = terms({(True, False): own.flux, (False, False): own.lower}, column=None)
        static = Part(nonlinear=nonlinear, derivatives=(jacobian, written))
    time = problem.time
    mass = (Term(Field((sympy.S.One,), problem.dim), 0, False, 0, order=time.order),) if time else ()
    unknown = Unknown(
        name=next(iter(problem.fields)),
        source=problem.source,
        boundary=problem.boundary,
        initial=time and time.initial,
        initial_velocity=time and time.initial_velocity,
        has_flux=True,
        is_free=is_unanchored(problem) and problem.up_to_constant,
        robin=tuple(_robin_terms(problem.boundary, 0)),
    )
    return WeakForm((unknown,), static, Part(linear=mass), sympy.S.One)
