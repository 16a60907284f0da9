"""The boundary conditions of a field, with their data from the exact solution or as the case gives them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import sympy

from ..case import Case
from ..errors import suggestion
from ..formulas.field import Field
from ..formulas.grammar import COORDINATES, NORMAL, where
from ..sections import Kind, SideRule
from ..values import CaseError, Place
from .joins import DEFAULT, joins_of, opposite_in_box
from .system import System


class NamedSide(Protocol):
    """What the derivation needs to know of a part of the boundary."""

    @property
    def name(self) -> str: ...
    @property
    def labels(self) -> Collection[str]: ...
    @property
    def normal(self) -> tuple[float, ...] | None: ...

    @property
    def opposite(self) -> str | None: ...


@dataclass(frozen=True)
class Condition:
    """u = value on a Dirichlet side, and F·n + robin u = value on a Neumann or Robin side.

    F is the flux of the equation −div F + S, such as diffusion ∇u or a stress. On a slip side, `component` of `value`
    is that of u, and the others are those of F·n. On a side that is not flat, a Neumann or Robin `value` takes the
    outward unit normal as `normal=`. A periodic side has no data, and its `value` is zero.
    """

    kind: Kind
    value: Field
    robin: Field
    component: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", Kind(self.kind))  # users may give the word

    def fixes(self, component: int) -> bool:
        """Whether that component of `value` is the field's own value."""
        return self.kind.fixes_all or component == self.component

    def gives_flux(self, component: int) -> bool:
        """Whether that component of `value` is F·n + robin u."""
        return self.kind.has_data and not self.fixes(component)


def conditions_of(
    case: Case, system: System, name: str, sides: Sequence[NamedSide], field: Callable[..., Field]
) -> dict[str, Condition]:
    """The condition on each side, for the field `name`."""
    rules, joined = case.unknowns[name].boundary, joined_sides(case, sides)
    keys, conditions = rule_keys(rules, sides, system.place(name, "boundary")), {}
    for side in sides:
        key = keys.get(side.name, DEFAULT)
        rule, place = rules.get(key), system.place(name, "boundary", key)
        if side.name in joined:
            if rule and rule.kind.has_data and key.lower() != DEFAULT:
                raise CaseError(place, "this side or its opposite is periodic, which joins both for every field")
            rule = SideRule(kind=Kind.PERIODIC)
        elif rule is None or not rule.kind.has_data:
            rule = SideRule(kind=Kind.DIRICHLET)
        conditions[side.name] = _condition(system, name, side, rule, place, field)
    return conditions


def joined_sides(case: Case, sides: Sequence[NamedSide]) -> set[str]:
    """Those that the case calls periodic, and their opposites. The mesh of a stored solution has no pairs."""
    joins = joins_of(case)
    named = [side for side in sides if joins.includes(side.labels)]
    return {name for side in named for name in (side.name, side.opposite or opposite_in_box(side.name)) if name}


def rule_keys(rules: Mapping[str, SideRule], sides: Sequence[NamedSide], place: Place) -> dict[str, str]:
    """The key of each side's rule. A name matches in any letter case, unless it matches as it is written."""
    labels = [label for side in sides for label in side.labels]
    defaults: dict[str, str] = {}
    chosen: dict[str, str] = {}
    for key, rule in rules.items():
        if key.lower() == DEFAULT:
            defaults = {side.name: key for side in sides}
            continue
        meant = {key} if key in labels else {label for label in labels if label.casefold() == key.casefold()}
        if not meant:
            raise CaseError((*place, key), f"the mesh has no such side; {suggestion(key, labels)}")
        for side in sides:
            if meant.isdisjoint(side.labels):
                continue
            other = chosen.setdefault(side.name, key)
            if rules[other] != rule:
                raise CaseError((*place, key), f'overlaps "{other}", which has another condition')
    return defaults | chosen


def _condition(
    system: System, name: str, side: NamedSide, rule: SideRule, place: Place, field: Callable[..., Field]
) -> Condition:
    exact, shape = system.exact[name], system.shapes[name]

    if rule.kind.fixes_all:
        values = exact if rule.dirichlet is None else system.datum(name, rule.dirichlet, place)
        return Condition(rule.kind, field(values, *shape), field([sympy.S.Zero]))
    if not rule.kind.has_data:
        return Condition(rule.kind, field([sympy.S.Zero] * len(exact), *shape), field([sympy.S.Zero]))
    if not system.has_flux(name):
        cause = f"prescribes F·n, but the equation of {name} has no flux F: no div or laplacian of a derivative"
        raise CaseError(place, cause)
    robin = [system.at_solution(e) for e in system.components(rule.robin or sympy.S.Zero, (), place)]
    normal = NORMAL if side.normal is None else [sympy.Rational(str(n)) for n in side.normal]
    values = system.flux_data(name, normal, robin, rule.neumann, place)
    if system.calculus.axisymmetric and side.normal and side.normal[0] < 0:
        # This may be the axis, where a hoop term is 0/0 and a flux has no weight.
        r = COORDINATES[0]
        values = [where(r > 0, e, sympy.S.Zero) if e.as_numer_denom()[1].subs(r, 0) == 0 else e for e in values]
    if rule.kind.is_natural:
        return Condition(rule.kind, field(values, *shape), field(robin))
    if system.is_complex:
        raise CaseError(place, "a slip side is not supported for complex fields")
    component = _normal_component(side, shape, place)
    values[component] = exact[component]
    return Condition(rule.kind, field(values, *shape), field(robin), component)


def _normal_component(side: NamedSide, shape: tuple[int, ...], place: Place) -> int:
    if len(shape) != 1:
        kind = "matrix" if shape else "scalar"
        raise CaseError(place, f"a slip side fixes one component of a vector, and this field is a {kind}")
    across = [d for d, n in enumerate(side.normal or ()) if n]
    if len(across) != 1:
        raise CaseError(place, f'a slip side must be flat and normal to an axis, which "{side.name}" is not')
    return across[0]
