"""The longest stable step of an explicit scheme."""

import math
from typing import Any

import numpy as np
import scipy.sparse.linalg as spla

from ...cases.derived.problem import Time
from ..fem.nonlinear import States, matrix_at
from ..fem.solution import SolverError
from .discretisation import Discretisation, forms_of
from .nonlinear_system import NonlinearSystem, Rates

_DENSE = 100
"""Under this many unknowns all the eigenvalues are computed, since ARPACK needs room for its vectors."""


def check_stability(discrete: Discretisation, time: Time, start: States) -> None:
    """Refuses a time step beyond the limit of a scheme that is not stable for every step."""
    margin = 1 - 2 * time.order * time.theta
    if margin <= 0:
        return
    limit = time.dt * _step_limit(time.order, margin, _largest_eigenvalue(discrete, time, start))
    if time.dt > limit:
        raise SolverError(
            f"unstable: dt = {time.dt:.4g} is beyond the stability limit {limit:.4g} of {time.scheme} on this mesh"
        )


def _step_limit(order: int, margin: float, eigenvalue: complex) -> float:
    """The largest dt at which the mode of this eigenvalue does not grow, for an equation of that order in time."""
    if eigenvalue == 0:
        return math.inf
    if order == 1:
        return 2 * eigenvalue.real / (margin * abs(eigenvalue) ** 2)
    return 2 / math.sqrt(margin * abs(eigenvalue))


def _largest_eigenvalue(discrete: Discretisation, time: Time, start: States) -> complex:
    """The eigenvalue of dt^order M⁻¹A that is largest in size, at t = 0. M is what multiplies the highest derivative.

    The factor takes out the unit of time, since ARPACK's tolerance is absolute for small eigenvalues.
    """
    space, weak, zero = discrete.space, discrete.weak, np.zeros(discrete.space.size)
    fixed, _ = discrete.boundary(0)
    A = space.matrix(discrete.linear_terms(0)) + matrix_at(space, weak.static.jacobian, start, 0, [1])
    masses = forms_of((term for term in weak.inertial.linear if term.order == time.order), 0)
    highest = Rates(0, [1 if order == time.order else 0 for order in range(len(start))], start)
    M = NonlinearSystem(discrete, masses, zero, fixed, t=0, theta=0, rates=highest).linearised(zero)

    def apply(v: np.ndarray) -> np.ndarray:
        return M.solve(A @ (time.dt**time.order * v.ravel() * ~fixed), zero)[0]

    operator: Any = spla.LinearOperator
    ratio = operator((space.size, space.size), apply, dtype=float)
    if space.size < _DENSE:
        spectrum = np.linalg.eigvals(ratio @ np.eye(space.size))
    else:
        first = np.random.default_rng(0).random(space.size)
        spectrum = spla.eigs(ratio, 1, v0=first, tol=1e-5, return_eigenvectors=False)  # pyright: ignore
    return complex(max(spectrum, key=abs))
