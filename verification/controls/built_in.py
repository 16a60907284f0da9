"""The built-in solver as a control: on the same meshes and with the same element, it shows what a sound solver does."""

from ...cases.derived.problem import why_unsolved
from ...cases.errors import InputError
from ..errors.by_field import own_level
from ..measures import H1
from ..record import Status
from ..studies.obstacles import check_well_posed
from ..studies.theory import STATED
from ..verdicts.diagnosis import locate
from .finding import Answer, Finding, Ruling
from .level_errors import judge_levels
from .solves import comparable

_ALIKE = 2
"""Two sound solvers differ in their quadrature and their boundary values, and so their errors by up to this factor."""


def passes(f: Finding) -> Answer:
    if not _can_stand_in(f):
        return None
    if steps := f.lacks(f.solves.by_built_in().steps):
        return steps
    ours = _finding(f)
    if ours is None or not all(ours.orders[norm].status.ok for norm in f.failed):
        return None
    return Ruling(Status.FAIL, f.failed, ["The built-in solver passes on the same meshes."], final=True)


def falls_short_alike(f: Finding) -> Answer:
    """`passes` has asked for the solves."""
    ours = _finding(f) if f.failed else None
    if ours is None:
        return None
    theirs, best = f.levels[-1].errors, ours.levels[-1].errors
    if any((theirs[norm] or 0) > _ALIKE * (best[norm] or 0) for norm in f.failed):
        return None
    norm = next(norm for norm in f.failed if not ours.orders[norm].status.ok)
    observed = ours.orders[norm].observed
    figure = "" if observed is None else f" ({norm} order {observed:.2f})"
    same = f"The built-in solver falls short in the same way on these meshes{figure}"
    return f.doubt(f"{same}, so the case or the meshes are to blame.", locate(f.levels), final=False)


def _can_stand_in(f: Finding) -> bool:
    """Values at points come from another method, and so does an order that the case has to state."""
    if not (f.study.case.solver and f.setting) or f.study.element.discontinuous or f.study.is_spectral:
        return False
    if any(f.orders[norm].reason == STATED for norm in f.failed) or f.levels[-1].self_measured:
        return False
    problem, mesh = f.setting
    if not all(H1.name in part.levels[-1].errors for part in f.parts) or why_unsolved(f.study.case, mesh.dim):
        return False
    try:
        check_well_posed(f.study, problem, mesh)
    except InputError:
        return False
    return not problem.time or all(step.dt for step in f.solves.done)


def _finding(f: Finding) -> Finding | None:
    """None unless it solved every level, on the meshes that the user's solver used."""
    solves = f.solves.by_built_in()
    if len(solves.solved) < len(solves.steps):
        return None
    levels = sorted(solves.levels(), key=lambda level: -level.h)
    if not all(norm in levels[-1].errors for norm in f.failed):  # a field may have no equation
        return None
    if not all(comparable(part.study, f.levels[-1], levels[-1]) for part in f.parts if part.failed):
        return None
    orders = {}
    for part in f.parts:
        expected = {norm: part.orders[norm].expected for norm in part.failed}
        own_levels = [own_level(part.study, level) for level in levels]
        judged = (
            judge_levels(part.study, own_levels, [level.errors for level in own_levels], expected) if expected else {}
        )
        orders |= {part.study.norm_name(norm): order for norm, order in judged.items()}
    return Finding(f.study, levels, orders, solves) if orders.keys() >= set(f.failed) else None
