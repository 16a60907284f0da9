"""How well a problem determines its solution: how much it amplifies round-off, and which motions it leaves free."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from ...cases.derived.problem import Problem, left_sides
from ...cases.formulas.field import Field
from ..algebra.balancing import balancing_sizes
from ..fem.blocks import scaled, summed
from ..fem.polynomials import legendre_products
from ..fem.solution import IllConditionedError, SolverError
from ..meshes.mesh import Mesh
from .discretisation import discretise, forms_of
from .nonlinear_system import NonlinearSystem, Rates

_TAKES_PART = 1e-3
_NO_FORCE = 1e-12
"""Relative to its terms, a force of this size is round-off."""


def _at_solution(
    problem: Problem, mesh: Mesh, exact: Sequence[Field], degree: int
) -> tuple[NonlinearSystem, np.ndarray]:
    """The equations of one step over the whole time, and the interpolant of `exact`, which has each unknown."""
    discrete = discretise(problem, mesh, [degree])
    t, u = problem.time.end if problem.time else 0, discrete.interpolant(exact)
    # A change has only this long to build up.
    masses = [scaled(t**-term.order, forms_of([term], t)) for term in discrete.weak.inertial.linear]
    rates = Rates(t, (1, 1 / t, 1 / t**2), (0 * u, -u / t, -u / t**2)) if t else None
    terms, (fixed, _) = summed(discrete.linear_terms(t), *masses), discrete.boundary(t)
    return NonlinearSystem(discrete, terms, 0 * u, fixed, t, rates=rates), u


def unheld_fields(problem: Problem, mesh: Mesh, exact: Sequence[Field]) -> list[str]:
    """The fields that can change together by linear functions, as in a rigid motion, against no force or fixed side.

    A constant that is known to be free does not count.
    """
    names = {side.name for side in left_sides(problem)}
    if all(any(side.kind.fixes_all for side in problem.fields[name].boundary.values()) for name in names):
        return []
    system, u = _at_solution(problem, mesh, exact, degree=2)  # which holds the linear functions on curved cells too
    space, unknowns, J = system.discrete.space, system.discrete.weak.unknowns, system.jacobian(u).whole()
    columns, owners, units = [], [], balancing_sizes(J, space.field_sizes)
    for field in space.fields:
        size = units[space.rows_of(field).start]
        for i in field:
            linear = legendre_products(space.spaces[i].points, 1, mesh.points)
            columns.append(size * (linear[:, 1:] if unknowns[i].is_free else linear))
            owners += [unknowns[i].name] * columns[-1].shape[1]
    motions = np.asarray(scipy.linalg.block_diag(*columns))
    sizes = np.abs(motions).max(axis=1, keepdims=True)
    terms = np.where(system.fixed[:, None], sizes, abs(J) @ sizes)
    resistance = np.where(system.fixed[:, None], motions, J @ motions) / np.where(terms > 0, terms, 1)
    if not np.isfinite(resistance).all():
        return []
    _, strengths, modes = np.linalg.svd(resistance / np.sqrt(space.size), full_matrices=False)
    shares = np.abs(modes[strengths < _NO_FORCE]).max(axis=0, initial=0)
    return list(dict.fromkeys(name for name, share in zip(owners, shares, strict=True) if share > _TAKES_PART))


def amplification(problem: Problem, mesh: Mesh, exact: Sequence[Field]) -> float | None:
    """max |A⁻¹ diag A| for linear elements on this mesh, or None if the solve does not converge.

    Rounding an equation changes it by about eps times its diagonal term, so this times eps |u| bounds the change in u.
    It is large where little anchors u, as with weak Robin sides or a small reaction, and grows as 1/h².
    """
    system, u = _at_solution(problem, mesh, exact, degree=1)
    system.fixed[[mean.pin for mean in system.discrete.means]] = True
    linear = system.linearised(u)
    linear.means = ()
    try:
        response = linear.solve(np.abs(linear.matrix.diagonal()), 0 * u)[0]
    except IllConditionedError:
        return float(1 / np.finfo(float).eps)
    except SolverError:
        return None
    return float(np.abs(response).max())
