"""The error that an iterative solve leaves. It grows with the condition number, while a wrong term's stays put."""

import math
from itertools import pairwise

import numpy as np

from ...cases.derived.system import system_of
from ..errors.measured import Measured
from ..measures import LINF, NORMS
from ..record import Status
from ..verdicts.evidence import SETTLED
from ..verdicts.rule import FEWEST_LEVELS
from .finding import Answer, Finding, Ruling
from .level_errors import judge_levels

_TOLERANCE = 1e-6
"""The loosest that is ordinary, as a relative residual."""
_STALL = 30
"""An error that does not grow with the levels stays within this factor of the tolerance."""
_GROWS = -0.3


def solver_tolerance(f: Finding) -> Answer:
    if not (f.failed and f.study.case.solver and f.study.refinement.has_order):
        return None
    rates = [[rate or 0 for rate in f.orders[norm].rates[-2:]] for norm in f.failed]
    grows = any(last < _GROWS for *_, last in rates)
    is_steady = any(np.ptp(own) < SETTLED and own[-1] > _GROWS for own in rates)
    patterns = {f.orders[norm].pattern for norm in f.failed}
    stops = patterns != {"lost order"} and "not finite" not in patterns and not is_steady
    # On a level where the error has risen, it is the linear solver's and not the method's.
    risen = [fine for coarse, fine in pairwise(f.levels) if _relative_error(fine) > _relative_error(coarse)]
    is_small = all(
        _relative_error(level) < _TOLERANCE * _amplification(f, level, grows) for level in [*risen, f.levels[-1]]
    )
    if not (_was_exact(f) or (stops and is_small)):
        return None
    diagnosis = (
        f"An iterative solve with a tolerance of {_TOLERANCE:g} can leave an error of this size, and more on each "
        "finer level; so can round-off.",
        "Tighten the tolerance to 1e-10, or solve directly, and the levels will tell.",
    )
    message = "the error stops falling at a size that a linear solver's tolerance explains"
    final = grows and bool(f.solves.added)
    return Ruling(Status.INCONCLUSIVE, f.failed, diagnosis, message, dict.fromkeys(f.failed, "tolerance"), final)


def _amplification(f: Finding, level: Measured, grows: bool) -> float:
    """Of a relative residual, with n nodes across.

    The Dirichlet values dominate the right side, so in the lowest mode it becomes an error of n^1.5 / 10 in the mean,
    and more at its peak. A constraint such as a pressure feels the whole condition number, n².
    """
    if not grows:
        return _STALL
    degree = max(f.solves.study.element.degree, 1)
    n = (level.exact_norms.get("extent") or 1) / (level.mesh_h or level.h) * degree
    has_flux = level.dim and system_of(f.study.case, level.dim).has_flux(f.study.field or "u")
    return max(n**1.5 / 2 if has_flux else n**2, _STALL)


def _relative_error(level: Measured) -> float:
    """The largest mean or maximum of the error, as a share of the range of the solution."""
    sizes = level.exact_norms
    of_values = [norm for norm in NORMS.values() if not norm.derivatives and level.errors.get(norm.name) is not None]
    errors = [(level.errors[norm.name] or 0) / norm.of_noise(sizes.get("volume") or 1, 1) for norm in of_values]
    return max(errors, default=math.inf) / (sizes.get("variation") or sizes.get(LINF.name) or 1)


def _was_exact(f: Finding) -> bool:
    """On the levels that the case asks for. One that we add may not turn that into a failure."""
    asked = f.levels[: len(f.levels) - len(f.solves.added)]
    if not (f.solves.added and len(asked) >= FEWEST_LEVELS):
        return False
    expected = {norm: f.orders[norm].expected for norm in f.failed}
    orders = judge_levels(f.study, asked, [level.errors for level in asked], expected)
    return all(order.status == Status.EXACT for order in orders.values())
