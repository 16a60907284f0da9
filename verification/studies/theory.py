"""The orders that theory promises. Each is the lowest of some limits, which `docs/catalogue.md` explains."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ...cases.derived.problem import scheme_weight
from ...cases.derived.quantities import Quantity
from ...cases.derived.system import system_of
from ...cases.errors import suggestion
from ...cases.loading import located
from ...cases.sections import step_at
from ...cases.values import CaseError
from ..measures import H1, L1, L2, LINF, NORMS, Norm
from ..record import Level
from ..references import EXACT
from ..refinements import IN_DEGREE, IN_SPACE, IN_TIME
from .study import Study

STATED = "the case or the command states it"


@dataclass(frozen=True)
class Limit:
    """The highest order of each norm that one cause allows."""

    orders: dict[str, float]
    reason: str


def _limit(reason: str, value: float, gradient: float, local: tuple[float, int] | None = None) -> Limit:
    """From the orders of L2 and H1.

    `local` is the order of the error near a place that holds it back, and the number of directions in which that place
    is only h wide. A norm of a higher power feels it more.
    """

    def order(norm: Norm) -> float:
        overall = gradient - (norm.derivatives - 1) if norm.derivatives else value
        return min(overall, local[0] + (local[1] / norm.power - norm.derivatives)) if local else overall

    return Limit({name: order(norm) for name, norm in NORMS.items()}, reason)


def _lowest(limits: list[Limit], norm: str) -> Limit:
    """Of equal ones, the first."""
    return min(limits, key=lambda limit: limit.orders[norm])


def spatial_orders(study: Study) -> dict[str, float]:
    """As far as they are known before a level is solved."""
    limits = _in_space(study, None)
    return {norm: _lowest(limits, norm).orders[norm] for norm in NORMS}


def _in_space(study: Study, level: Level | None) -> list[Limit]:
    """k + 1 for the value and k for the gradient at degree k, and whatever else limits them.

    For a discontinuous element, the gradient is taken cell by cell.
    """
    case, options, k = study.case, study.options, study.element.degree
    is_assumed = not study.names_element and level and not any(norm.endswith(H1.name) for norm in level.errors)
    best = "no element or order is stated, so a method of second order is assumed"
    limits = [_limit(best if is_assumed else f"the best that degree {k} can do for a smooth solution", k + 1, k)]
    if exponent := case.study.regularity:
        # u behaves as r^λ. At a re-entrant corner the dual solution does too, and gains only λ for L2.
        reason = f"the solution behaves as r^{exponent:.3g}"
        if level and level.dim == 1:
            limits.append(_limit(reason, exponent + 1 / 2, exponent - 1 / 2, (exponent, 1)))
        else:
            limits.append(_limit(reason, exponent + min(1, exponent), exponent, (exponent, 2)))
    if level and (q := level.boundary_degree):
        # Cells of degree q miss the boundary by h^(q+1), and the error lies in a strip of width h.
        limits.append(_limit(f"cells of degree {q} miss the curved boundary", q + 1, q + 1 / 2, (q + 1, 1)))
    if options.get("load", "gauss") != "gauss":
        limits.append(_limit(f"the {options['load']} rule is exact for degree 1 alone", 2, 1))
    if options.get("dirichlet") == "penalty" and (exponent := case.method.penalty):
        limits.append(
            _limit(
                f"the penalty misses the Dirichlet data by h^{exponent:g}", exponent, exponent - 1 / 2, (exponent, 1)
            )
        )
    return limits


def _by_coupling(study: Study, name: str, dim: int) -> list[Limit]:
    """The limits that the elements of the other fields set, in a system with a flux.

    A field without one and without a time derivative, such as a pressure, acts as a constraint. The error of its values
    is then that of the others' gradients, and neither is better than the worse of the two best approximations. Without
    any flux, as in mixed or hyperbolic systems, the orders depend on the method, and a field's `order` states them.
    """
    system = system_of(study.case, dim)
    with_flux = [field for field in system.equations if system.has_flux(field)]
    if not with_flux or name not in system.equations:
        return []
    constrained = [field for field in with_flux if system.shapes[field]] or with_flux

    def feels_gradient(field: str, other: str) -> bool:
        """Whether its equation holds that field's gradient where no integration by parts can smooth its error."""
        own = system.equations[field]
        parts = [entry for each in own for entry in each.flux] if field in with_flux else [each.rest for each in own]
        return any(jet.name == other and jet.space_order for jet in system.calculus.jets_in(parts))

    limits = []
    for other in system.equations:
        m = study.elements[other].degree
        reason = f"it is coupled to {other}, of degree {m}"
        # A field with no flux is a projection, which the others feel in a weaker norm: one order above its values.
        values = m + 1 if other in with_flux else m + 2
        if name in with_flux:
            limits.append(_limit(reason, values, m if feels_gradient(name, other) else m + 1))
        elif system.time_order(name):  # it follows the others point by point, with nothing to smooth their errors
            values = m if other != name and feels_gradient(name, other) else values
            limits.append(_limit(reason, values, values - 1))
        elif other in constrained:
            limits.append(_limit(f"it constrains {other}, of degree {m}, and so is as good as its gradient", m, m - 1))
        elif any(feels_gradient(field, other) for field in (name, *constrained) if field != other):
            limits.append(_limit(reason, m, m - 1))
        else:
            limits.append(_limit(reason, m + 1, m))
    return limits


def time_order(study: Study) -> int | None:
    """None if the case names no scheme."""
    scheme = study.options.get("scheme")
    if scheme is None:
        return None
    return 2 if scheme in ("bdf2", "newmark", "leapfrog") or scheme_weight(study.case, scheme) == 1 / 2 else 1


def _in_time(study: Study) -> list[Limit]:
    """The limit that the time step sets. An unnamed scheme is taken to keep up with the elements."""
    time, order = study.case.time, time_order(study)
    reason = f"{study.options.get('scheme')} is of order {order} in time"
    if study.refinement is IN_TIME:
        return [_limit(reason, order or 0, order or 0)]
    if time is None or order is None or not time.dt or isinstance(time.dt[0], float | int):
        return []
    coarse, fine = (step_at(time.dt[0], h) for h in (2**-20, 2**-21))
    power = round(math.log2(coarse / fine), 3)
    step = "h" if power == 1 else f"h^{power:g}"
    return [_limit(f"{reason}, and dt falls as {step}", order * power, order * power)]


def _limits(study: Study, name: str, level: Level) -> list[Limit]:
    limits = _if_smooth(study, name, level)
    return [_if_rough(_lowest(limits, L2.name).orders[L2.name], level.discontinuity)] if level.discontinuity else limits


def _if_rough(p: float, kind: str) -> Limit:
    """For a method of order p. An error of size one fills a layer, whose width is its order in L1.

    A shock keeps its layer a few cells wide. At a contact nothing steepens it, and it spreads to h^(p/(p + 1)).
    """
    if p < 1:  # no method has this order, so it is the one that is left at the jump
        order, reason = p, STATED
    elif kind == "shock":
        order, reason = 1, "a shock is smeared over a few cells"
    else:
        order = p / (p + 1)
        reason = f"a method of order {p:g} smears a contact or the edge of a fan over h^{order:.2g}"
    if kind == "elsewhere":
        return _limit("the waves outside the region leave their errors in it", order, 0)
    return Limit({name: 0 if norm.derivatives else order / norm.power for name, norm in NORMS.items()}, reason)


def _if_smooth(study: Study, name: str, level: Level) -> list[Limit]:
    if study.refinement is IN_DEGREE:  # any positive number marks the norms that are judged
        return [_limit("the error of an analytic solution falls exponentially with the degree", 1, 1)]
    if stated := study.case.unknowns[name].order or study.case.study.order:
        # A derivative costs one order in h, and none in dt.
        return [_limit(STATED, stated, stated - 1 if study.refinement is IN_SPACE else stated)]
    if study.refinement is IN_TIME:
        return _in_time(study)
    limits = _in_space(study.of_field(name), level) + _in_time(study)
    if len(study.case.fields) > 1 and level.dim:
        limits += _by_coupling(study, name, level.dim)
    return limits


def _by_theory(study: Study, level: Level) -> dict[str, tuple[float, str]]:
    orders = {}
    for name in study.case.unknowns:
        limits = _limits(study, name, level)
        for norm in NORMS:
            if (lowest := _lowest(limits, norm)).orders[norm] > 0:
                orders[study.of_field(name).norm_name(norm)] = lowest.orders[norm], lowest.reason
    return orders


def _meant(study: Study, level: Level, key: str, given: str) -> list[str]:
    """The norms or the quantity that a name under [study] stands for. A plain norm is that of every field."""
    measured = list(dict.fromkeys([*level.errors, *level.quantities]))
    if given in measured:  # two fields may differ in their letter case alone
        return [given]
    names = {name.lower(): name for name in measured}
    of_fields = [name for name in measured if name.lower() in [f"{own}.{given}".lower() for own in study.case.fields]]
    if given.lower() in names:
        return [names[given.lower()]]
    if of_fields and key != "expected":  # the fields seldom have one order
        return of_fields
    with located(study.case):
        raise CaseError(("study", key), f'the norm "{given}" was not measured; {suggestion(given, measured)}')


def bounds_of(study: Study, level: Level) -> dict[str, float]:
    return {name: own for given, own in study.case.study.below.items() for name in _meant(study, level, "below", given)}


def _of_quantity(
    study: Study, level: Level, quantity: Quantity, orders: Mapping[str, tuple[float, str]]
) -> tuple[float, str] | None:
    """The lowest order of the values and gradients in its formula."""
    limits = []
    for jet in quantity.jets:
        part = study.of_field(jet.name)
        of_values = [L2, LINF] if quantity.is_local else [L1, L2]
        norms = [H1] if jet.by else of_values
        found = [orders[name] for norm in norms if (name := part.norm_name(norm.name)) in orders]
        if not found:
            return None
        what = f"the {'gradient' if jet.by else 'values'} of {jet.name}"
        limits.append((min(found)[0], f"it is as good as {what}"))
        has_reference = study.reference is EXACT and quantity.exact is None
        if study.refinement is IN_SPACE and level.cells is None and not has_reference:
            limits.append((1 if jet.by else 2, "it is computed from values at points"))
    return min(limits, key=lambda limit: limit[0], default=None)


def expected_orders(study: Study, level: Level) -> dict[str, tuple[float, str]]:
    """For the norms and quantities whose orders are to be judged, each with its reason."""
    case, table, orders = study.case, study.case.study, _by_theory(study, level)
    listed = table.expected.items()
    stated = {name: (order, STATED) for given, order in listed for name in _meant(study, level, "expected", given)}
    orders |= stated
    norms = [name for name in level.errors if name not in case.quantities]
    named = [name for given in table.norms for name in _meant(study, level, "norms", given)]
    chosen = [name for name in named if name in norms] if named else [name for name in norms if name in orders]
    with located(case):
        if unused := [name for name in stated if name not in (*chosen, *case.quantities)]:
            raise CaseError(("study", "expected"), f"{unused[0]} would not be judged, since it is not among the norms")
        if not (chosen or case.quantities or table.below) or set(chosen) - orders.keys():
            unknown = ", ".join(norm for norm in chosen or norms if norm not in orders)
            or_order = "" if orders else ", or give your scheme's as order under [study]"
            raise CaseError(("study", "expected"), f"theory has no order for {unknown}; give it here{or_order}")
        for name in case.fields:
            own = {norm for norm in norms if norm.startswith(f"{name}.")}
            if own and own.isdisjoint(chosen) and not named:
                raise CaseError(("fields", name), "theory has no positive order for this field; give its order here")
        judged, bounds = {norm: orders[norm] for norm in chosen}, bounds_of(study, level)
        for quantity in study.quantities(level.dim or 0):
            name, own = quantity.name, quantity.table.order
            order = stated.get(name) or ((own, STATED) if own else None)
            if order is None and name not in bounds:
                order = _of_quantity(study, level, quantity, orders)
                if order is None:
                    raise CaseError(
                        quantity.place, "theory has no order for it; give its order, or a bound under below"
                    )
            if order:
                judged[name] = order
    return judged
