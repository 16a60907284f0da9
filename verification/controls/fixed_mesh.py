"""A study in dt keeps one mesh, whose own error stays as the steps shrink. It cancels between two levels."""

from ..measures import LINF, norm_named
from ..record import Status
from ..refinements import IN_TIME
from ..studies.levels import with_other_refined
from ..studies.theory import spatial_orders
from ..verdicts.rule import FEWEST_LEVELS
from .finding import Answer, Finding, Ruling
from .level_errors import orders_of

_SHARE_OF_ORDER = 0.8
_SMALL = 0.05
"""No larger share of the solution is put down to a mesh that cannot be refined."""


def mesh_in_the_way(f: Finding) -> Answer:
    """A finer mesh takes as much of the error away as it would if all of it were the mesh's."""
    doubts = [norm for norm, order in f.of_norms.items() if not order.status.ok]
    if not (doubts and f.study.refinement is IN_TIME and len(f.solves.kept) >= FEWEST_LEVELS) or f.study.case.is_ode:
        return None
    step = with_other_refined(f.study, f.solves.done[-1])
    finest, control = f.levels[-1], f.solves.level_at(step)
    if control is None:
        return f.lacks([step])
    ratio = (control.mesh_h or 1) / (finest.mesh_h or 1)
    for part in f.parts:
        orders = spatial_orders(part.study)
        for norm in [norm for norm in part.orders if part.study.norm_name(norm) in doubts]:
            name, order = part.study.norm_name(norm), orders.get(norm, 1)
            allowed = ratio ** (_SHARE_OF_ORDER * (order if f.study.names_element else min(order, 1)))
            is_telling = not norm_named(norm).pointwise or len(part.orders) == 1  # one cell decides a maximum
            if ratio >= 1 or (is_telling and (control.errors[name] or 0) > allowed * (finest.errors[name] or 0)):
                return None
    return Ruling(Status.INCONCLUSIVE, [], final=True)


def stored_on_one_mesh(f: Finding) -> Answer:
    """Stored solutions cannot tell the error of their mesh from a fault that no step removes."""
    if f.study.refinement is not IN_TIME or f.solves.done[-1].recipe or f.study.case.is_ode:
        return None
    sizes = [(part.levels[-1].errors.get(LINF.name), part.levels[-1].exact_norms.get(LINF.name)) for part in f.parts]
    if not f.failed or any((error or 0) > _SMALL * (size or 0) for error, size in sizes):
        return None
    solves = f.solves.by_differences()
    if not all(order.status.ok for order in orders_of(solves.study, solves.levels()).values()):
        return None
    return f.doubt(
        "The differences between the levels fall at the expected order, but the error does not. What is left may be "
        "the mesh's own error, or a fault that no step removes. Solve once more on a finer mesh to tell."
    )
