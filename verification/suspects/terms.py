"""The weak form of each equation, cut into all the terms that a solver might have wrong."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import sympy

from ...cases.derived.problem import Problem, left_sides
from ...cases.derived.second_order import by_parts
from ...cases.derived.system import Balance, System, system_of
from ...cases.derived.written_terms import FACTOR, Written, written_terms
from ...cases.errors import InputError
from ...cases.formulas.calculus import Jet
from ...cases.formulas.complex_parts import times
from ...cases.formulas.field import Field, substitute
from ...cases.formulas.grammar import COORDINATES, Expr, symbol
from ...cases.formulas.slots import Slot, slots_in, summands
from ..studies.study import Study

SOURCE, NEUMANN, ROBIN, DIRICHLET = "source", "neumann", "robin", "dirichlet"
CELL_INTEGRALS, LEFT_SIDE = "cell integrals", "left side"
CONSTANT, MULTIPLE = "constant error", "multiple of the field"
"""These four have a space, so that no parameter has their names."""
OFF_DIAGONAL = "part off the diagonal"
HOOP, HOOP_STRESS, HOOP_AND_WEIGHT = "hoop part", "hoop stress", "1/r part (hoop terms and the weight r)"


class Rank(IntEnum):
    """Where several explain a residual, the first is named."""

    WHOLE = 0
    INNER = 1
    """A summand within a term, as in a stress."""
    PART = 2
    """A component or a direction of a term."""
    SLIP = 3
    """What a transposition would add to a term. Only the multiple 1 of it means anything."""


@dataclass(frozen=True)
class Integrand:
    """∫ `value` φ for a test function φ of the component `row`, or ∫ `value` ∂φ along `direction`."""

    row: int
    value: Expr
    direction: int | None = None
    side: str | None = None


@dataclass(frozen=True, eq=False)
class Term:
    """The terms of the rank WHOLE add up to the residual of their field's equation. The others lie `within` one."""

    name: str
    integrands: tuple[Integrand, ...]
    rank: Rank = Rank.WHOLE
    within: "Term | None" = None
    part: str = ""
    side: str | None = None
    marked: Expr | None = None
    """For a term of the left side, all that side with `FACTOR` before it."""
    holders: tuple[str, ...] = ()
    """The names of the inner terms that this one lies in."""
    is_hidden: bool = False
    """Whether it is a part that an operator holds and the equation does not show, and so is easily forgotten."""

    @property
    def whole(self) -> "Term":
        return self.within or self

    def holds(self, other: "Term") -> bool:
        return other.within is self or (other.within is self.within and self.name in other.holders)

    @property
    def is_data(self) -> bool:
        return self.name in (SOURCE, NEUMANN, DIRICHLET) and self.whole.marked is None


@dataclass
class Terms:
    """By field. In their integrands, the slot n stands for `jets[n]`."""

    study: Study
    problem: Problem
    jets: list[Jet] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._system = system_of(self.study.case, self.problem.dim, shared=False)
        self._field = self._system.field_maker(self.study.parameters)
        self._exacts: dict[Jet, Field] = {}
        self.by_field = {name: [*self._of_equation(name), *self._of_data(name)] for name in self._system.equations}

    def exact(self, jet: Jet) -> Field:
        if jet not in self._exacts:
            self._exacts[jet] = self._field([self._system.exact_jet(jet)])
        return self._exacts[jet]

    def components(self, name: str) -> dict[str, Jet]:
        """Those of a field, by their names."""
        return dict(zip(self._system.component_names(name), self._system.jets_of(name), strict=True))

    def parameters(self, name: str) -> list[Term]:
        """Those of that field's equation. Each has all the left side as its integrands, with the parameters as jets."""
        slots = {symbol(own): self._slot(Jet(own)) for own in self.study.parameters}
        integrands = _nonzero(self._weak_form(self._system, name, self._system.equations[name]))
        left = [replace(own, value=self._in_slots(self._system, own.value.xreplace(slots))) for own in integrands]
        for side, condition in self.problem.fields[name].boundary.items():
            if condition.kind.has_coefficient:
                left += self._robin(name, side, substitute(condition.robin, slots))
        used = set().union(*(own.value.free_symbols for own in left))
        return [Term(own.name, tuple(left)) for own, slot in slots.items() if slot in used]

    def _robin(self, name: str, side: str, coefficient: Field) -> tuple[Integrand, ...]:
        data = self.problem.fields[name]
        condition = data.boundary[side]
        rows = [row for row in range(len(condition.value.expressions)) if condition.gives_flux(row)]
        products = times(coefficient.expressions, [self._slot(jet) for jet in self.components(name).values()])
        return tuple(Integrand(row, products[row], side=side) for row in rows)

    def _of_equation(self, name: str) -> Iterator[Term]:
        written = written_terms(self.study.case, name)
        for own in written:
            others = sympy.Add(*(other.formula for other in written if other is not own))
            whole = Term(own.name, self._integrands(name, own.formula), marked=others + FACTOR * own.formula)
            yield whole
            for text, inner in own.inner.items():
                integrands = self._integrands(name, inner.marked, by=FACTOR)
                yield Term(text, integrands, Rank.INNER, whole, marked=others + inner.marked, holders=inner.holders)
            yield from self._parts(name, whole)
            halves = [(text, self._integrands(name, marked, by=FACTOR)) for text, marked in own.halves]
            for text, integrands in [*halves, *self._hoop_parts(name, own, whole)]:
                yield Term(own.name, integrands, Rank.PART, whole, text, is_hidden=True)
            yield from self._slips(name, own, whole)

    @cached_property
    def _plane(self) -> System:
        return system_of(self.study.case.model_copy(update={"coordinates": "cartesian"}), 2, shared=False)

    def _hoop_parts(self, name: str, own: Written, whole: Term) -> Iterator[tuple[str, tuple[Integrand, ...]]]:
        """What a term has beyond the same formula in the plane."""
        if not self.problem.axisymmetric:
            return
        try:
            plane = self._integrands(name, own.formula, system=self._plane)
        except InputError:  # as for an entry around the axis, which the plane lacks
            return
        hoop = tuple(i for i in whole.integrands if i not in plane)
        hoop += _negated(i for i in plane if i not in whole.integrands)
        if hoop:
            yield HOOP, hoop
        outside_flux = tuple(i for i in hoop if i.direction is None)
        if 0 < len(outside_flux) < len(hoop):
            yield HOOP_STRESS, outside_flux
        # The weak form has the F_r / r of div F in its weight r.
        if of_weight := tuple(Integrand(i.row, -i.value / COORDINATES[0]) for i in plane if i.direction == 0):
            yield HOOP_AND_WEIGHT, hoop + of_weight

    def _slips(self, name: str, own: Written, whole: Term) -> Iterator[Term]:
        undone = _negated(whole.integrands)
        for text, formula in own.slips.items():
            with suppress(InputError):  # the gradient of a scalar has no transpose
                yield Term(own.name, self._integrands(name, formula) + undone, Rank.SLIP, whole, text)

    def _of_data(self, name: str) -> Iterator[Term]:
        data = self.problem.fields[name]
        assert data.source
        wholes = [Term(SOURCE, tuple(Integrand(row, -e) for row, e in enumerate(data.source.expressions)))]
        for side, condition in data.boundary.items():
            natural = [(row, e) for row, e in enumerate(condition.value.expressions) if condition.gives_flux(row)]
            if natural:
                wholes.append(Term(NEUMANN, tuple(Integrand(row, -e, side=side) for row, e in natural), side=side))
            if condition.kind.has_coefficient:
                wholes.append(Term(ROBIN, self._robin(name, side, condition.robin), side=side))
        for whole in wholes:
            yield whole
            yield from self._parts(name, whole)

    def _parts(self, name: str, whole: Term) -> Iterator[Term]:
        groups = defaultdict(list)
        for integrand in whole.integrands:
            for part in self._parts_with(name, integrand):
                groups[part].append(integrand)
        distinct = {tuple(own): part for part, own in reversed(groups.items()) if len(own) < len(whole.integrands)}
        for integrands, part in reversed(distinct.items()):
            yield Term(whole.name, integrands, Rank.PART, whole, part, whole.side)

    def _parts_with(self, name: str, integrand: Integrand) -> Iterator[str]:
        """The names of the parts of a term that hold this integrand."""
        is_vector = bool(self.problem.fields[name].shape)
        if component := self._system.component_names(name)[integrand.row]:
            yield component
        by = self._derivative_in(integrand.value)
        along = by if integrand.direction is None else "xyz"[integrand.direction]
        if along:
            yield f"part along {along}"
        if by and integrand.direction is not None and not is_vector:
            yield f"{along}{by} entry"
            if by != along:
                yield OFF_DIAGONAL

    def _derivative_in(self, e: Expr) -> str:
        """Its direction, if there is just one."""
        directions = {self.jets[slot.component].by.lstrip("t") for slot in slots_in(e)} - {""}
        return directions.pop() if len(directions) == 1 else ""

    def _integrands(
        self, name: str, formula: Expr, by: Expr | None = None, system: System | None = None
    ) -> tuple[Integrand, ...]:
        """Of a formula or its derivative `by` a symbol: one for each direction of the flux and each derivative."""
        found: dict[tuple[int, int | None, str], list[Expr]] = defaultdict(list)
        system = system or self._system
        for own in self._weak_form(system, name, system.balances(name, formula)):
            for summand in summands(self._in_slots(system, own.value if by is None else own.value.diff(by))):
                found[own.row, own.direction, self._derivative_in(summand)].append(summand)
        return tuple(_nonzero(Integrand(row, sympy.Add(*own), direction) for (row, direction, _), own in found.items()))

    def _weak_form(self, system: System, name: str, balances: Iterable[Balance]) -> Iterator[Integrand]:
        """Still in jets and parameters."""
        for row, balance in enumerate(balances):
            if left_sides(self.problem):
                balance = by_parts(system, name, balance)
            for direction, e in [*enumerate(balance.flux), (None, balance.rest)]:
                yield Integrand(row, e, direction)

    def _in_slots(self, system: System, e: Expr) -> Expr:
        calculus, (e,) = system.calculus, self._field([e]).expressions
        return e.xreplace({calculus.symbol_of(jet): self._slot(jet) for jet in calculus.jets_in([e])})

    def _slot(self, jet: Jet) -> Expr:
        if jet not in self.jets:
            self.jets.append(jet)
        return Slot(self.jets.index(jet)).symbol


def _negated(integrands: Iterable[Integrand]) -> tuple[Integrand, ...]:
    return tuple(replace(own, value=-own.value) for own in integrands)


def _nonzero(integrands: Iterable[Integrand]) -> Iterator[Integrand]:
    return (own for own in integrands if own.value != 0)
