"""Controls on what is no order of a norm: a quantity beside the fields that it is made of, and a stated bound."""

import numpy as np

from ..measures import L2, LINF
from ..record import Status, worst
from ..studies.theory import STATED
from .finding import Answer, Finding, Ruling

ABOVE = "above its bound"
_UNSURE = 3
"""An exact value is taken to be uncertain by so many times as much as it changes from level to level."""
_CAUSES = (
    "A quantity is off. If the norms pass, check its formula, its exact value and the order that is stated for it; "
    "if the solver reports it, check how the solver computes it."
)


def bounded_by_norms(f: Finding) -> Answer:
    """The norms of its fields bound the error of a quantity, and they do not jump about as it does."""
    bounded = []
    for quantity in f.study.quantities(f.levels[-1].dim or 0):
        order = f.orders[quantity.name]
        if order.status != Status.INCONCLUSIVE or order.reason == STATED or not order.expected:
            continue
        needed = [LINF, L2] if quantity.is_local else [L2]
        has_norms = all(
            norm.of(f.study.of_field(name).field) in f.orders for name in quantity.fields for norm in needed
        )
        if has_norms and quantity.exact is None and not f.study.case.study.region and _of_norms(f).ok:
            bounded.append(quantity.name)
    message = "irregular, and judged by the norms, which bound it"
    return (
        Ruling(Status.PASS, bounded, message=message, patterns=dict.fromkeys(bounded, "irregular")) if bounded else None
    )


def _of_norms(f: Finding) -> Status:
    return worst(part.status for part in f.parts)


def excused_with_norms(f: Finding) -> Answer:
    """What keeps the norms from a verdict keeps the quantities too. With no norms, nothing shows a singularity."""
    failed = [name for name in f.study.case.quantities if f.orders[name].status == Status.FAIL]
    if not failed:
        return None
    if f.parts and _of_norms(f) == Status.INCONCLUSIVE:
        return Ruling(Status.INCONCLUSIVE, failed)
    is_slow = all(f.orders[name].pattern == "lost order" and f.orders[name].reason != STATED for name in failed)
    if is_slow and not (f.parts or f.study.case.has_exact):
        cause = "The solution may be singular, as at a corner, and no norm is judged that would show where."
        return Ruling(
            Status.INCONCLUSIVE, failed, [cause, "State the order that theory gives, or judge the norms too."]
        )
    return None if f.failed else Ruling(Status.FAIL, failed, [_CAUSES])


def _above(f: Finding) -> dict[str, tuple[float, float]]:
    """Errors with their bounds, on the finest level that the case asks for. One that we add must not hide an excess."""
    level = f.levels[max(len(f.levels) - len(f.solves.added) - 1, 0)]
    pairs = {name: (level.errors[name] or 0, order.below) for name, order in f.orders.items() if order.below}
    return {name: (error, bound) for name, (error, bound) in pairs.items() if error > bound}


def _is_unsure(f: Finding, name: str, excess: float) -> bool:
    """The integral of an exact solution has the error of its quadrature, which at a jump is large."""
    exact = [level.exact_quantities[name] for level in f.levels if name in level.exact_quantities]
    return bool(exact) and excess <= _UNSURE * np.ptp(exact)


def unsure_bound(f: Finding) -> Answer:
    """It needs an error to hold the bound against."""
    names = [name for name, order in f.orders.items() if order.below and f.levels[-1].errors[name] is None]
    names += [name for name, (error, bound) in _above(f).items() if _is_unsure(f, name, error - bound)]
    names = [name for name in names if f.orders[name].status != Status.FAIL]
    message = "its exact value is not known as closely as the bound asks; state it as exact"
    return Ruling(Status.INCONCLUSIVE, names, message=message, patterns=dict.fromkeys(names, ABOVE)) if names else None


def exceeded_bound(f: Finding) -> Answer:
    above = {name: own for name, own in _above(f).items() if not _is_unsure(f, name, own[0] - own[1])}
    above = {name: own for name, own in above.items() if f.orders[name].status != Status.FAIL}
    if not above:
        return None
    figures = "; ".join(f"{error:.3g} against {bound:.3g}" for error, bound in above.values())
    message = f"the finest level's error is above its bound: {figures}"
    return Ruling(Status.FAIL, list(above), message=message, patterns=dict.fromkeys(above, ABOVE))
