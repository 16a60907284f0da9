"""What a case measures besides the norms over the whole domain: its quantities, and the region of its norms."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from ..case import OUTWARD, Case
from ..formulas.calculus import Jet
from ..formulas.field import Field, substitute
from ..formulas.grammar import NORMAL, TIME, VECTOR, Expr, applied
from ..formulas.slots import Slot
from ..sections import QuantityTable, indicator
from ..values import CaseError, Place, to_formula
from .system import System, system_of


@dataclass(frozen=True)
class Quantity:
    """In its `formula`, the slot n stands for `jets[n]`. One that the solver reports has none."""

    name: str
    table: QuantityTable
    formula: Field | None
    jets: tuple[Jet, ...]
    exact: float | None
    """As the case states it."""

    @property
    def place(self) -> Place:
        return "quantities", self.name

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(jet.name for jet in self.jets))

    @property
    def is_local(self) -> bool:
        """Whether it is taken on sides or at a point."""
        return bool(self.table.on or self.table.at)


def quantities_of(case: Case, parameters: Mapping[str, float], dim: int) -> list[Quantity]:
    if not case.quantities:
        return []
    system = system_of(case, dim, shared=False)
    return [_quantity(case, system, parameters, name) for name in case.quantities]


def _quantity(case: Case, system: System, parameters: Mapping[str, float], name: str) -> Quantity:
    table, place, exact = case.quantities[name], ("quantities", name), None
    field, calculus = system.field_maker(parameters), system.calculus
    if table.exact is not None:
        (number,) = _at_end(case, field([_real(system, table.exact, (*place, "exact"))])).expressions
        if not (number.is_number and number.is_finite and number.is_real):
            raise CaseError((*place, "exact"), "must be a real number, or a formula in the parameters")
        exact = float(number)
    if table.formula is None:
        return Quantity(name, table, None, (), exact)
    for key in ("at", "minus_at") if table.minus_at else ("at",):
        if case.is_ode and getattr(table, key):
            raise CaseError((*place, key), "an ordinary differential equation has no points; leave this out")
        if table.value is not None and len(getattr(table, key)) != system.dim and not case.is_ode:
            raise CaseError((*place, key), f"needs the {system.dim} coordinates of a point")
    place, formula = (*place, "value" if table.integral is None else "integral"), table.formula
    if OUTWARD.name not in (*case.parameters, *case.fields, *case.define):
        formula = formula.xreplace({OUTWARD: applied(VECTOR, *NORMAL[: system.dim])})
    formula = _real(system, formula, place)
    jets = calculus.jets_in([formula])
    if not jets:
        raise CaseError(place, "holds no field, so it says nothing of the solver")
    if any(jet.time_order or jet.space_order > 1 for jet in jets):
        raise CaseError(place, "may hold the fields and their gradients, but no other derivative")
    slots = {calculus.symbol_of(jet): Slot(n).symbol for n, jet in enumerate(jets)}
    return Quantity(name, table, _at_end(case, field([formula.xreplace(slots)])), tuple(jets), exact)


def _real(system: System, formula: Expr, place: Place) -> Expr:
    real, *imaginary = system.components(formula, (), place)
    if imaginary and sympy.expand(imaginary[0]) != 0:
        raise CaseError(place, "is complex; take its re(…), its im(…) or its abs(…)")
    return real


def _at_end(case: Case, field: Field) -> Field:
    return substitute(field, {TIME: to_formula(case.time.end)}) if case.time else field


def region_of(case: Case, parameters: Mapping[str, float], dim: int) -> Field | None:
    """One where the norms are taken, and zero elsewhere. None for the whole domain."""
    if not case.study.region:
        return None
    system, place = system_of(case, dim), ("study", "region")
    inside = sympy.Mul(*(_real(system, indicator(condition), place) for condition in case.study.region))
    if system.calculus.jets_in([inside]):
        raise CaseError(place, "may not depend on a field")
    return _at_end(case, system.field_maker(parameters)([inside]))
