"""How well a problem determines its solution: how much it amplifies round-off, and which motions it leaves free."""

from collections.abc import Sequence

import numpy as np

from ...cases.formulas.field import Field
from ...cases.problem import Problem
from ..algebra.multigrid import rigid_motions
from ..fem.blocks import scaled, summed
from ..fem.solution import IllConditionedError, SolverError
from ..meshes.mesh import Mesh
from .discretisation import discretise, forms_of
from .nonlinear_system import NonlinearSystem, Rates

_NO_FORCE = 1e-11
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


def unheld_field(problem: Problem, mesh: Mesh, exact: Sequence[Field]) -> str | None:
    """The name of a vector with a rigid motion that meets no force and no fixed side, other than a free constant."""
    vectors = [data for data in problem.fields.values() if data.shape > (1,) and data.source]
    if all(any(side.kind == "dirichlet" for side in data.boundary.values()) for data in vectors):
        return None
    system, u = _at_solution(problem, mesh, exact, degree=2)  # which holds the rotations on curved cells too
    space, unknowns, J = system.discrete.space, system.discrete.weak.unknowns, system.jacobian(u).whole()
    for field in (field for field in space.fields if len(field) > 1):
        motions = np.zeros((space.size, len(field) * (len(field) + 1) // 2))
        motions[space.rows_of(field)] = np.vstack(list(rigid_motions(space.spaces[field[0]].points)))
        motions = np.delete(motions, [n for n, i in enumerate(field) if unknowns[i].is_free], axis=1)
        terms = abs(J) @ np.abs(motions).max(axis=1)
        forces = J @ motions / np.where(terms > 0, terms, 1)[:, None]
        resistance = np.where(system.fixed[:, None], motions, forces) / np.sqrt(space.size)
        if np.linalg.svd(resistance, compute_uv=False).min() < _NO_FORCE:
            return unknowns[field[0]].name
    return None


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
