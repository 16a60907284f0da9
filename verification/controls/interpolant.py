"""Controls that hold a solver against the interpolant of u, which shows what the meshes can do."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..measures import LINF, NORMS, norm_named
from ..record import Level, Order, Status, bound_of
from ..references import EXACT
from ..studies.levels import Step
from ..studies.theory import spatial_orders
from ..verdicts.diagnosis import locate
from ..verdicts.evidence import SETTLED
from ..verdicts.floors import stated_floor
from ..verdicts.judge import judge_norms
from .finding import Answer, Finding, Ruling
from .level_errors import judge_levels

MATTERS = 0.1
"""A share of the finest error that would move the last rate by about the tolerance."""
_FAR_ABOVE = 10
"""A sound solver's error is within this factor of the interpolant's."""


def missing_interpolants(f: Finding) -> list[Step]:
    if f.study.reference is not EXACT or not f.study.refinement.changes_mesh:
        return []
    return f.lacks(replace(step, interpolant=True) for step in f.solves.done)


def may_be_mesh_noise(orders: Mapping[str, Order]) -> list[str]:
    """The norms that do not pass, although those that depend less on the cells' shapes do."""
    doubts = [norm for norm in orders if _strays_from_its_whole(orders, norm)]
    others = [
        order.status.ok for norm, order in orders.items() if not norm_named(norm).pointwise and norm not in doubts
    ]
    for norm, order in orders.items():
        is_maximum = norm in NORMS and NORMS[norm].pointwise and NORMS[norm].of_interpolant
        if is_maximum and order.pattern in ("unsettled", "rising", "sinking"):
            doubts.append(norm)
    return doubts if others and all(others) else []


def _strays_from_its_whole(orders: Mapping[str, Order], norm: str) -> bool:
    """Whether a part of the gradient's error does not pass, while the whole is held to the same order."""
    wholes = [orders[whole] for whole in norm_named(norm).part_of if whole in orders]
    return not orders[norm].status.ok and any(whole.expected >= orders[norm].expected for whole in wholes)


def mesh_noise(f: Finding) -> Answer:
    """One ill-shaped cell decides the maximum, and it spoils the interpolant's as much as the solver's.

    Likewise, the direction of the rows of cells decides how the error of the gradient divides into divergence and
    curl, and gmsh may turn the rows from one level to the next.
    """
    doubts = may_be_mesh_noise(f.orders)
    if doubts and (steps := missing_interpolants(f)):
        return steps
    patterns = {norm: "mesh noise" for norm in doubts if _follows_interpolant(f, norm)}
    for norm, order in f.orders.items():
        if norm_named(norm).bound in patterns and bound_of(f.orders, norm) and not order.status.ok:
            patterns[norm] = "bounded"
    message = "wavers only as the error of the interpolant does on these meshes"
    return Ruling(Status.PASS, list(patterns), message=message, patterns=patterns) if patterns else None


def _follows_interpolant(f: Finding, norm: str) -> bool:
    """The quotient of the two errors stays bounded for a sound solver. A local fault still shows in it."""
    errors, expected = np.array([level.errors[norm] for level in f.levels]), f.orders[norm].expected
    best = np.array([level.interpolation_errors.get(norm) for level in f.levels])
    h = np.array([level.h / f.levels[0].h for level in f.levels])
    # The interpolant's divergence or curl may be exact, and a quotient by round-off says nothing.
    if not best.all() or (NORMS[norm].part_of and errors[-1] > _FAR_ABOVE * best[-1]):
        return False
    # An interpolant of a higher order than the solver's feels the size of the worst cell to a higher power.
    power = expected / max(expected, spatial_orders(f.study)[norm])
    quotients, floors = {norm: errors / best**power * h**expected}, {norm: stated_floor(0)}
    return judge_norms(h, quotients, {norm: expected}, floors, f.study.case.study.tolerance, True)[norm].status.ok


def resolution(f: Finding) -> Answer:
    """No solver does better than these meshes can represent u."""
    if f.failed and (steps := missing_interpolants(f)):
        return steps
    failed = {norm: f.orders[norm].expected for norm in f.failed if norm_named(norm).of_interpolant}
    if not (failed and all(level.interpolation_errors for level in f.levels)):
        return None
    orders = judge_levels(f.study, f.levels, [level.interpolation_errors for level in f.levels], failed)
    passing = [norm for norm, order in orders.items() if order.status.ok]
    norm = next((norm for norm in orders if norm not in passing), next(iter(failed)))
    order, finest, u = orders[norm], f.levels[-1], f.study.field or "u"
    far_above = (finest.errors[norm] or 0) > _FAR_ABOVE * (finest.interpolation_errors[norm] or 0)
    observed = "" if order.observed is None else f" ({norm} order {order.observed:.2f})"
    also_short = f"The interpolant of {u} does not converge as expected either{observed}"
    if passing or not _misses_a_feature(finest):
        if passing or far_above or order.observed is None:
            does = "is far more accurate" if far_above and norm not in passing else "converges"
            blame = f"The interpolant of {u} {does} on the same meshes, so the solver is the likely cause."
            return Ruling(Status.FAIL, f.failed, (*f.causes, blame))
        if all(map(_has_lost_order, orders.values())):
            blame = f"{also_short}, so the likely cause is a rough solution or the meshes, not the solver."
            return Ruling(Status.FAIL, f.failed, (blame, locate(f.levels)))
    unresolved = f"These meshes may not resolve {u} yet; finer levels would tell."
    return f.doubt(f"{also_short}.", unresolved, locate(f.levels), final=False)


def _misses_a_feature(level: Level) -> bool:
    """A layer that lies within one cell converges at a steady low order, as a jump does, until it is resolved."""
    return (level.interpolation_errors.get(LINF.name) or 0) > MATTERS * (level.exact_norms.get("variation") or np.inf)


def _has_lost_order(order: Order) -> bool:
    """The rates of a rough solution are low and stay so; those of an unresolved one rise."""
    rates = [rate for rate in order.rates[-3:] if rate is not None]
    keeps_rising = len(rates) > 1 and np.diff(rates).min() > SETTLED
    return order.pattern == "lost order" and not keeps_rising
