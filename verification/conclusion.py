"""From the levels of a study to its result."""

import math
from collections.abc import Sequence

from .record import Level, Status, StudyResult, worst
from .study import Study
from .tasks import Failure
from .theory import expected_orders
from .verdict import ROUND_OFF, SOLVER_NOISE, judge, verdict_of

_GRADIENT_NORMS = ("H1", "H1semi", "energy")


def conclude(
    study: Study, outcomes: Sequence[Level | Failure], dim: int, sizes: tuple[float, float, float]
) -> StudyResult:
    """`sizes` are the L2 norms of the exact solution, of its gradient and of its Hessian."""
    levels = sorted((o for o in outcomes if isinstance(o, Level)), key=lambda level: -level.h)
    for level in levels:
        if 0 < sizes[2] < math.inf:
            level.scaled_errors = {n: e / sizes[2] for n in ("L2", "H1") if (e := level.errors.get(n)) is not None}
    result = StudyResult(
        case=study.case.name,
        element=str(study.element),
        parameters=dict(study.parameters),
        status=Status.FAIL,
        levels=levels,
        orders={},
        dim=dim,
        hessian_seminorm=sizes[2],
        command=study.command,
    )
    if failures := [o.message for o in outcomes if isinstance(o, Failure)]:
        result.message = failures[0]
        return result
    errors = {norm: [level.errors.get(norm) for level in levels] for norm in levels[-1].errors}
    # The energy of an indefinite form may be undefined, which is no fault of the solver.
    expected = {n: p for n, p in expected_orders(study.element).items() if None not in errors[n][-3:]}
    u, grad = sizes[:2]
    noise = SOLVER_NOISE * grad + ROUND_OFF * u
    exact = all((e or 0) <= noise * (100 if n in _GRADIENT_NORMS else 1) for n in expected for e in errors[n])
    floors = {n: (noise if exact else ROUND_OFF * u / 10) * (100 if n in _GRADIENT_NORMS else 1) for n in expected}
    verdict = judge([level.h for level in levels], errors, expected, floor=floors)
    orders = verdict.orders
    nodal, bound = orders["l2nodal"], worst([orders["Linf"].status, Status.PASS])
    if worst([nodal.status, bound]) != bound:
        # Dirichlet nodes have no error, and their falling share holds the rate of the mean down.
        nodal.status, nodal.pattern, nodal.message = bound, "bounded", "judged by Linf, which bounds it"
    verdict = verdict_of(orders)
    result.status, result.orders, result.message = verdict.status, orders, verdict.message
    return result
