"""One scalar equation of second order as −div(diffusion ∇u) + advection·∇u + reaction u, where it has that form."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from ..case import Case
from ..formulas.calculus import Jet
from ..formulas.field import Field
from ..formulas.grammar import GRADIENT, UNKNOWN, Expr
from ..sections import Equation
from .system import RELEASED_JETS, System


@dataclass(frozen=True)
class Linearisation:
    """A nonlinear problem as −div flux + lower = source, with the derivatives that Newton's method needs.

    They take the solution and its gradient as `u=` and `grad=`.
    """

    flux: Field
    lower: Field
    flux_by_gradient: Field
    flux_by_u: Field
    lower_by_gradient: Field
    lower_by_u: Field


def why_not_scalar(system: System) -> str:
    """What keeps the equations from having that form, with u_t or u_tt in front; or nothing."""
    if len(system.exact) > 1 or any(system.shapes.values()):
        return "it is a system of equations"
    if not system.equations:
        return "its field has no equation"
    if system.calculus.axisymmetric:
        return "it is axisymmetric"
    ((name, balances),) = system.equations.items()
    if not system.has_flux(name):
        return "its equation has no term of the form div(… grad(u))"
    jets = system.calculus.jets_in([*(f for own in balances for f in own.flux), *_without_time_term(system, name)])
    if any(jet.time_order for jet in jets) or system.time_order() > 2:
        return "its derivative in time is not a single term dt(u) or dt(dt(u))"
    if any(jet.space_order > 1 for jet in jets):
        return "it has derivatives beyond the first outside its div, or beyond the second"
    return ""


def _without_time_term(system: System, name: str) -> list[Expr]:
    order, rests = system.time_order(), [balance.rest for balance in system.equations[name]]
    rates = [system.calculus.symbol_of(replace(jet, by="t" * order)) if order else 0 for jet in system.jets_of(name)]
    return [rest - rate for rest, rate in zip(rests, rates, strict=True)]


def _complex_coefficients(system: System, name: str, field: Callable[..., Field]) -> dict[str, Any] | str:
    dim, axes = system.dim, "xyz"[: system.dim]
    fluxes = list(zip(*(balance.flux for balance in system.equations[name]), strict=True))
    lower = _without_time_term(system, name)
    pairs = [(flux, by) for flux in fluxes for by in axes] + [(lower, by) for by in (*axes, "")]
    found = []
    for (real, imaginary), by in pairs:
        a, b = (system.calculus.symbol_of(replace(jet, by=by)) for jet in system.jets_of(name))
        found.append((real.diff(a), imaginary.diff(a)))
        # Cauchy and Riemann's equations fail for a term such as conj(u).
        if system.calculus.jets_in(found[-1]) or (imaginary.diff(b), -real.diff(b)) != found[-1]:
            return "it is complex, and not linear in u"
    if any(not jet.by for jet in system.calculus.jets_in(f for flux in fluxes for f in flux)):
        return "its flux holds u itself"
    diffusion, advection, reaction = found[: dim**2], found[dim**2 : -1], found[-1:]
    is_matrix = diffusion != [diffusion[0] if d == g else (0, 0) for d in range(dim) for g in range(dim)]

    def complex_field(entries: list[tuple[Expr, Expr]], *shape: int) -> Field:
        return field([entry[n] for n in (0, 1) for entry in entries], *shape)

    return {
        "diffusion": complex_field(diffusion, dim, dim) if is_matrix else complex_field(diffusion[:1]),
        "advection": complex_field(advection, dim),
        "reaction": complex_field(reaction),
    }


def coefficients_of(case: Case, system: System, field: Callable[..., Field]) -> dict[str, Any] | str:
    """The diffusion, advection, reaction and linearisation of a `Problem`, in the symbols u, ux, uy and uz.

    A complex equation may have none, and then gives the reason.
    """
    ((name, table),) = case.unknowns.items()
    if system.is_complex:
        return _complex_coefficients(system, name, field)
    dim, grad = system.dim, GRADIENT[: system.dim]
    renamed = {system.calculus.symbol_of(Jet(name, by=jet.by)): own for jet, own in RELEASED_JETS.items()}
    flux = [entry.xreplace(renamed) for entry in system.equations[name][0].flux]
    lower = _without_time_term(system, name)[0].xreplace(renamed)

    if isinstance(table.equation, Equation):
        # A nonlinear term can be factored in many ways, and the fixed point iterates on the case's own.
        def given(key: str, formulas: Sequence[Expr]) -> list[Expr]:
            place = system.place(name, "equation", key)
            return [system.entries(formula, (), place)[0].xreplace(renamed) for formula in formulas]

        written = table.equation.diffusion
        is_matrix = isinstance(written, tuple)
        diffusion = given("diffusion", [entry for row in written for entry in row] if is_matrix else [written])
        advection = given("advection", table.equation.advection or [sympy.S.Zero] * dim)
        reaction = given("reaction", [table.equation.reaction])
        left_over = []
    else:
        diffusion = [f.diff(g) for f in flux for g in grad]
        is_matrix = sympy.Matrix(dim, dim, diffusion) != diffusion[0] * sympy.eye(dim)
        diffusion = diffusion if is_matrix else diffusion[:1]
        advection, reaction = [lower.diff(g) for g in grad], [lower.diff(UNKNOWN)]
        no_gradient = dict.fromkeys(grad, sympy.S.Zero)
        left_over = [*(f.xreplace(no_gradient) for f in flux), lower.xreplace(no_gradient | {UNKNOWN: sympy.S.Zero})]

    varies = any(entry.has(UNKNOWN, *grad) for entry in [*diffusion, *advection, *reaction])
    is_linear = not varies and all(entry == 0 for entry in left_over)
    return {
        "diffusion": field(diffusion, dim, dim) if is_matrix else field(diffusion),
        "advection": field(advection, dim),
        "reaction": field(reaction),
        "linearisation": None if is_linear else _linearisation(flux, lower, dim, field),
    }


def _linearisation(flux: Sequence[Expr], lower: Expr, dim: int, field: Callable[..., Field]) -> Linearisation:
    grad = GRADIENT[:dim]
    return Linearisation(
        flux=field(flux, dim),
        lower=field([lower]),
        flux_by_gradient=field([f.diff(g) for f in flux for g in grad], dim, dim),
        flux_by_u=field([f.diff(UNKNOWN) for f in flux], dim),
        lower_by_gradient=field([lower.diff(g) for g in grad], dim),
        lower_by_u=field([lower.diff(UNKNOWN)]),
    )
