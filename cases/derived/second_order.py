"""A system as −div F + S with first derivatives alone in F and S, which is what Lagrange elements can solve."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy

from ..case import Case
from ..formulas.calculus import Jet
from ..formulas.field import Field
from ..formulas.grammar import COORDINATES, Expr
from ..formulas.slots import Slot
from ..sections import Kind
from .system import Balance, System

_HIGHEST_IN_TIME = 2
_SINGULAR = 1e-13


@dataclass(frozen=True)
class LeftSide:
    """Of the equation of one component of a field: −div `flux` + `rest`, in slots that count these components."""

    name: str
    index: int
    flux: Field
    rest: Field
    is_free: bool
    """Whether the solutions differ by a constant in this component."""


class _NotSecondOrderError(Exception):
    """Says why, in words that can follow "since"."""


def why_not_second_order(case: Case, system: System) -> str:
    found = _reduced(system, _fixed_all_around(case))
    return found if isinstance(found, str) else ""


def first_order_balances(case: Case, system: System) -> Mapping[str, tuple[Balance, ...]]:
    """By field; empty where `why_not_second_order` has a reason."""
    found = _reduced(system, _fixed_all_around(case))
    return {} if isinstance(found, str) else found


def in_slots(system: System, e: Expr) -> Expr:
    """An expression in jets of at most the first order in space."""
    numbers = {component: n for n, component in enumerate(_components(system))}
    renamed = {}
    for jet in system.calculus.jets_in([e]):
        direction = "xyz".index(jet.by[-1]) if jet.space_order else None
        slot = Slot(numbers[Jet(jet.name, jet.component)], jet.time_order, direction)
        renamed[system.calculus.symbol_of(jet)] = slot.symbol
    return e.xreplace(renamed)


def has_flux(balances: tuple[Balance, ...]) -> bool:
    return any(entry != 0 for balance in balances for entry in balance.flux)


def _components(system: System) -> list[Jet]:
    return [jet for name in system.equations for jet in system.jets_of(name)]


def _fixed_all_around(case: Case) -> frozenset[str]:
    unknowns, no_flux = case.unknowns.items(), (Kind.DIRICHLET, Kind.PERIODIC)
    return frozenset(name for name, table in unknowns if all(rule.kind in no_flux for rule in table.boundary.values()))


@lru_cache(maxsize=64)
def _reduced(system: System, fixed_all_around: frozenset[str]) -> dict[str, tuple[Balance, ...]] | str:
    try:
        _check_unknowns(system)
        balances = {
            name: tuple(by_parts(system, name, balance) for balance in own) for name, own in system.equations.items()
        }
        for name in balances.keys() - fixed_all_around:
            if balances[name] != system.equations[name]:  # the flux has changed, and with it F·n
                raise _NotSecondOrderError(
                    f"the equation of {name} has second derivatives outside its div, which need Dirichlet sides alone "
                    "(write them as a div, so that F·n has a meaning)"
                )
        _check_fluxes(system, balances)
    except _NotSecondOrderError as reason:
        return str(reason)
    return balances


def _check_unknowns(system: System) -> None:
    if not system.equations:
        raise _NotSecondOrderError("no field has an equation")
    if system.time_order() > _HIGHEST_IN_TIME:
        raise _NotSecondOrderError("it has derivatives in time beyond the second")
    for name, balances in system.equations.items():
        for jet in system.calculus.jets_in(balance.whole for balance in balances):
            if jet.name not in system.equations:
                raise _NotSecondOrderError(
                    f"the equation of {name} uses {jet.name}, which has none (a given function goes under [define])"
                )
            if jet.space_order > 2:
                raise _NotSecondOrderError("it has derivatives in space beyond the second")


def by_parts(system: System, name: str, balance: Balance) -> Balance:
    """Moves each term c ∂_d ∂_e u, as of grad(div(u)), into the flux."""
    calculus, flux, rest = system.calculus, list(balance.flux), balance.rest
    for jet in calculus.jets_in([rest]):
        if jet.space_order < 2:
            continue
        c = rest.diff(calculus.symbol_of(jet))
        if any(other.space_order for other in calculus.jets_in([c])):
            raise _NotSecondOrderError(f"in the equation of {name}, a derivative multiplies a second one outside div")
        rest = rest.xreplace({calculus.symbol_of(jet): sympy.S.Zero})
        in_time, (first, second) = jet.by[:-2], jet.by[-2:]
        for outer, inner in ((first, second), (second, first)):
            d = "xyz".index(outer)
            half = calculus.symbol_of(Jet(jet.name, jet.component, in_time + inner)) / 2
            flux[d] -= c * half
            rest -= half * calculus.derivative(c, COORDINATES[d])
            if calculus.axisymmetric and d == 0:
                rest -= half * c / COORDINATES[0]
    return Balance(balance.whole, tuple(flux), rest)


def _check_fluxes(system: System, balances: Mapping[str, tuple[Balance, ...]]) -> None:
    with_flux = [name for name, own in balances.items() if has_flux(own)]
    if not with_flux:
        raise _NotSecondOrderError("no equation has a term of the form div(… grad(u))")
    for name, own in balances.items():
        jets = system.calculus.jets_in(balance.rest for balance in own)
        if name not in with_flux and any(jet.name == name and jet.space_order for jet in jets):
            raise _NotSecondOrderError(f"{name} is transported with no diffusion, which needs an upwind method")
    was_moved = any(own != system.equations[name] for name, own in balances.items())
    if was_moved and not _has_full_rank(system, {name: balances[name] for name in with_flux}):
        raise _NotSecondOrderError("its second derivatives are not elliptic, as those of curl(curl(u)) are not")


def _has_full_rank(system: System, balances: Mapping[str, tuple[Balance, ...]]) -> bool:
    """Whether every plane wave in these fields meets a flux. A loss of rank shows for any numbers in the formulas."""
    calculus, random = system.calculus, np.random.default_rng(0)
    unknowns = [jet for jet in _components(system) if jet.name in balances]
    wave = dict(zip("xyz", random.uniform(1, 2, 3).tolist(), strict=True))
    symbol = sympy.zeros(len(unknowns))
    for row, balance in enumerate(balance for own in balances.values() for balance in own):
        across = sympy.Add(*(k * entry for k, entry in zip(wave.values(), balance.flux, strict=False)))
        for jet in calculus.jets_in([across]):
            if jet.space_order and jet.name in balances:
                column = unknowns.index(Jet(jet.name, jet.component))
                symbol[row, column] += across.diff(calculus.symbol_of(jet)) * wave[jet.by[-1]]
    numbers = {own: sympy.Float(random.uniform(0.2, 0.4)) for own in sorted(symbol.free_symbols, key=str)}
    values = np.array(symbol.xreplace(numbers).evalf(), dtype=complex)
    rows = np.abs(values).max(axis=1, keepdims=True)
    return bool(rows.all() and np.linalg.matrix_rank(values / rows, tol=_SINGULAR) == len(unknowns))
