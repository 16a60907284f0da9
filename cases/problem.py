"""The data that a solver gets, derived from a case's exact solution."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import sympy

from .case import Case, CaseError, Equation, SideRule, formulas
from .errors import suggestion
from .field import Field, is_zero
from .formula import COORDINATES, NORMAL, Expr, symbol


class NamedSide(Protocol):
    """What the derivation needs to know of a part of the boundary."""

    @property
    def name(self) -> str: ...
    @property
    def labels(self) -> Collection[str]: ...
    @property
    def normal(self) -> tuple[float, ...] | None: ...


@dataclass(frozen=True)
class Condition:
    """u = value on a Dirichlet side; (diffusion ∇u)·n + robin u = value on the others.

    On a side that is not flat, a Neumann or Robin `value` takes the outward unit normal as `normal=`.
    """

    kind: Literal["dirichlet", "neumann", "robin"]
    value: Field
    robin: Field


@dataclass(frozen=True)
class Problem:
    """−div(diffusion ∇u) + advection·∇u + reaction u = source, with a condition on each side of the mesh.

    `diffusion` is a scalar or a matrix, as the case gives it. The exact solution is not here.
    """

    dim: int
    diffusion: Field
    advection: Field
    reaction: Field
    source: Field
    boundary: Mapping[str, Condition]
    parameters: Mapping[str, float]

    @property
    def up_to_constant(self) -> bool:
        """Whether this is a pure Neumann problem, whose solutions differ by constants."""
        free = all(c.kind != "dirichlet" and is_zero(c.robin) for c in self.boundary.values())
        return free and is_zero(self.reaction)


def _field(entries: Sequence[Expr], dim: int, parameters: Mapping[str, float], *shape: int) -> Field:
    used = set().union(*(entry.free_symbols for entry in entries))
    values = ((symbol(name), sympy.Rational(str(value))) for name, value in parameters.items())
    return Field(tuple(entries), dim, shape, tuple((s, value) for s, value in values if s in used))


def exact_solution(case: Case, parameters: Mapping[str, float], dim: int) -> Field:
    return _field([case.exact], dim, parameters)


def _flux_and_source(u: Expr, equation: Equation, dim: int) -> tuple[list[Expr], Expr]:
    x = COORDINATES[:dim]
    grad = [u.diff(x_d) for x_d in x]
    a = equation.diffusion
    flux = [_dot(row, grad) for row in a] if isinstance(a, tuple) else [a * g for g in grad]
    divergence = sympy.Add(*(f.diff(x_d) for f, x_d in zip(flux, x, strict=True)))
    return flux, -divergence + _dot(equation.advection, grad) + equation.reaction * u


def _dot(a: Sequence[Expr], b: Sequence[Expr]) -> Expr:
    return sympy.Add(*(a_d * b_d for a_d, b_d in zip(a, b, strict=False)))


def _check_dimension(case: Case, dim: int) -> None:
    for place, formula in formulas(case):
        for extra in sorted(map(str, formula.free_symbols & set(COORDINATES[dim:]))):
            raise CaseError(place, f'unknown symbol "{extra}": the domain is {dim}-dimensional')
    for key, value in case.equation:
        if isinstance(value, tuple) and len(value) not in (0, dim):
            raise CaseError(("equation", key), f"has {len(value)} entries, but the domain is {dim}-dimensional")


def _rules(case: Case, sides: Sequence[NamedSide]) -> list[SideRule]:
    """The rule for each side. A name matches in any letter case, unless it matches as it is written."""
    labels = [label for side in sides for label in side.labels]
    default = SideRule(kind="dirichlet")
    chosen: dict[str, str] = {}
    for key, rule in case.boundary.items():
        if key.lower() == "default":
            default = rule
            continue
        meant = {key} if key in labels else {label for label in labels if label.casefold() == key.casefold()}
        if not meant:
            raise CaseError(("boundary", key), f"the mesh has no such side; {suggestion(key, labels)}")
        for side in (side for side in sides if meant.intersection(side.labels)):
            if case.boundary[other := chosen.setdefault(side.name, key)] != rule:
                raise CaseError(("boundary", key), f'overlaps "{other}", which has another condition')
    return [case.boundary[chosen[side.name]] if side.name in chosen else default for side in sides]


def derive_problem(case: Case, parameters: Mapping[str, float], dim: int, sides: Sequence[NamedSide]) -> Problem:
    """The coefficients, the source and the boundary data under which `case.exact` solves the equation."""
    _check_dimension(case, dim)
    u, equation, zero = case.exact, case.equation, sympy.S.Zero
    flux, source = _flux_and_source(u, equation, dim)

    def field(entries: Sequence[Expr], *shape: int) -> Field:
        return _field(entries, dim, parameters, *shape)

    def condition(side: NamedSide, rule: SideRule) -> Condition:
        robin = zero if rule.robin is None else rule.robin
        normal = NORMAL if side.normal is None else [sympy.Rational(str(n)) for n in side.normal]
        value = u if rule.kind == "dirichlet" else _dot(flux, normal) + robin * u
        return Condition(rule.kind, field([value]), field([robin]))

    a = equation.diffusion
    return Problem(
        dim=dim,
        diffusion=field([entry for row in a for entry in row], dim, dim) if isinstance(a, tuple) else field([a]),
        advection=field(equation.advection or [zero] * dim, dim),
        reaction=field([equation.reaction]),
        source=field([source]),
        boundary={s.name: condition(s, rule) for s, rule in zip(sides, _rules(case, sides), strict=True)},
        parameters=dict(parameters),
    )
