"""The θ-scheme and BDF2 for ordinary differential equations."""

import numpy as np

from ...cases.derived.odes import Ode
from ...cases.derived.problem import Time
from ..fem.solution import NotConvergedError, SolverError

_MOST_ITERATIONS = 50
_SETTLED = 1e-13


def integrate_ode(ode: Ode, time: Time) -> np.ndarray:
    """The state at `time.end`. BDF2 starts with a Crank–Nicolson step."""
    dt, old, y = time.dt, ode.initial, ode.initial
    for n in range(time.steps):
        if time.scheme == "bdf2" and n:
            weight, known = 2 * dt / 3, (4 * y - old) / 3
        else:
            theta = 1 / 2 if time.scheme == "bdf2" else time.theta
            weight, known = theta * dt, y + (1 - theta) * dt * ode.rate(n * dt, y)
        old, y = y, _implicit(ode, (n + 1) * dt, weight, known, y) if weight else known
        if not np.isfinite(y).all():
            raise SolverError(f"the solution is not finite at t = {(n + 1) * dt:g}; is the step too long to be stable?")
    return y


def _implicit(ode: Ode, t: float, weight: float, known: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Solves y = known + weight rate(t, y) by Newton's method."""
    for _ in range(_MOST_ITERATIONS):
        step = np.linalg.solve(np.eye(len(y)) - weight * ode.jacobian(t, y), known + weight * ode.rate(t, y) - y)
        y = y + step
        if np.abs(step).max() <= _SETTLED * np.abs(y).max():
            return y
    raise NotConvergedError(f"Newton's method did not converge at t = {t:g}")
