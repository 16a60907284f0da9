"""Time schemes for I(u, u′, u″) + F(u, t) = 0, where I has the terms with a derivative in time, as M u′ or M u″.

An equation with no such term is a constraint, and holds at each new time alone: a mean over two times would keep the
defect of the initial values for ever.
"""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ...cases.derived.problem import Time
from ...cases.formulas.slots import slots_in
from .discretisation import Discretisation
from .equations import Equations
from .nonlinear_system import Rates
from .step_limit import check_stability


def integrate(equations: Equations, time: Time) -> np.ndarray:
    """The solution at `time.end`, from the interpolant of the initial data."""
    discrete, theta = equations.discrete, time.theta
    u = discrete.interpolant(unknown.initial for unknown in discrete.weak.unknowns)
    velocity = discrete.interpolant(unknown.initial_velocity for unknown in discrete.weak.unknowns)
    check_stability(discrete, time, [u, velocity, 0 * u])
    if time.order == 2:
        levels, weights = _newmark(equations, time, u, velocity), (theta, 1 - 2 * theta, theta)
    elif time.scheme == "bdf2":
        levels, weights = _bdf2(equations, time, u), (1,)
    else:
        levels, weights = _theta_scheme(equations, time, u), (theta, 1 - theta)
    return _without_oscillation(discrete, list(deque(levels, maxlen=len(weights) + 1))[::-1], weights)


def _theta_scheme(equations: Equations, time: Time, u: np.ndarray) -> Iterator[np.ndarray]:
    yield u
    for n in range(time.steps):
        u = _theta_step(equations, time.dt, time.theta, u, n)
        yield u


def _theta_step(equations: Equations, dt: float, theta: float, u: np.ndarray, n: int) -> np.ndarray:
    """M (u⁺ − u) / dt + θ F(u⁺, t + dt) + (1 − θ) F(u, t) = 0, at t = n dt"""
    explicit = (1 - theta) * _evolving_part(equations.discrete, u, n * dt) if theta < 1 else 0
    rates = Rates((n + theta) * dt, (theta, 1 / dt), ((1 - theta) * u, -u / dt))
    return equations.solve((n + 1) * dt, rates, theta, rhs=-explicit, guess=u)


def _bdf2(equations: Equations, time: Time, u: np.ndarray) -> Iterator[np.ndarray]:
    """M (3 u⁺ − 4 u + u⁻) / (2 dt) + F(u⁺, t + dt) = 0, after one Crank–Nicolson step."""
    dt = time.dt
    old, u = u, _theta_step(equations, dt, 1 / 2, u, 0)
    yield u
    for n in range(2, time.steps + 1):
        rates = Rates(n * dt, (1, 3 / (2 * dt)), (0 * u, (old - 4 * u) / (2 * dt)))
        old, u = u, equations.solve(n * dt, rates, guess=u)
        yield u


def _newmark(equations: Equations, time: Time, u: np.ndarray, velocity: np.ndarray) -> Iterator[np.ndarray]:
    """M (u⁺ − 2 u + u⁻) / dt² + β F⁺ + (1 − 2β) F + β F⁻ = 0, which is Newmark's method with γ = ½.

    This form has no acceleration, for which moving Dirichlet data would give no value. u′ is (u⁺ − u⁻) / (2 dt).
    """
    dt, beta, discrete = time.dt, time.theta, equations.discrete
    yield u
    F = _evolving_part(discrete, u, 0)
    offsets = (1 - 2 * beta) * u, -u / dt, -2 * (u + dt * velocity) / dt**2
    first = Rates(2 * beta * dt, (2 * beta, 1 / dt, 2 / dt**2), offsets)
    old, u = u, equations.solve(dt, first, 2 * beta, rhs=-(1 - 2 * beta) * F, guess=u)
    yield u
    for n in range(1, time.steps):
        F_old, F = F, _evolving_part(discrete, u, n * dt)
        offsets = (1 - 2 * beta) * u + beta * old, -old / (2 * dt), (old - 2 * u) / dt**2
        rates = Rates(n * dt, (beta, 1 / (2 * dt), 1 / dt**2), offsets)
        old, u = u, equations.solve((n + 1) * dt, rates, beta, rhs=-(1 - 2 * beta) * F - beta * F_old, guess=u)
        yield u


def _evolving_part(discrete: Discretisation, u: np.ndarray, t: float) -> np.ndarray:
    """F(u, t), and zero in the rows of constraints."""
    F, inertial = discrete.residual(u, t), discrete.weak.inertial
    evolving = {term.row for term in inertial.linear + inertial.nonlinear}
    for i, rows in enumerate(discrete.space.slices):
        if i not in evolving:
            F[rows] = 0
    return F


def _without_oscillation(discrete: Discretisation, last: Sequence[np.ndarray], weights: Sequence[float]) -> np.ndarray:
    """The first of the `last` levels, with each multiplier, such as a pressure, extrapolated from its last two means.

    A scheme determines only a multiplier's mean over the levels that it weighs, and lets the levels swing about it.
    """
    u, inertial = last[0], discrete.weak.inertial
    if len(last) <= len(weights):
        return u
    in_rates = slots_in(*(entry for term in inertial.nonlinear for entry in term.coefficient.expressions))
    evolving = {term.column for term in inertial.linear} | {slot.component for slot in in_rates if slot.order}
    newer, older = np.dot(weights, last[:-1]), np.dot(weights, last[1:])
    lag = np.dot(weights, range(len(weights)))
    for i, (unknown, rows) in enumerate(zip(discrete.weak.unknowns, discrete.space.slices, strict=True)):
        if i not in evolving and not unknown.has_flux:
            u[rows] = newer[rows] + lag * (newer[rows] - older[rows])
    return u
