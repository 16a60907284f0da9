"""Newton's method or a fixed point, with steps halved until the residual falls."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra.linear_system import System
from ..fem.solution import IllConditionedError, NotConvergedError, SolverError
from .nonlinear_system import NonlinearSystem

_MOST_ITERATIONS = 300
_TOLERANCE = 1e-13
"""For a step, relative to the range of u. Steps tell the error better than residuals, whose round-off grows as 1/h."""
_LAST_DIGITS = 4 * np.finfo(float).eps
"""A step of this size, relative to u itself, changes nothing."""
_LARGEST_NOISE = 1e-3
"""No larger step, relative to u, counts as round-off."""
_SHORTEST_LENGTH = 1e-3
"""The fraction of a step at which halving ends."""
_PATIENCE, _LEAST_PROGRESS = 20, 0.9
"""The iteration is given up if so many steps do not cut the residual to this share."""
_FAST_ENOUGH = 0.05
"""An old Jacobian is kept while each step cuts the residual to this share."""
_FORCING = 1e-4
"""The linear solves aim at this share of the residual. To keep the order 2, it falls as the residual does."""
_ROUGHEST_SOLVE = 0.1


@dataclass
class Newton:
    """The first solve shows the order of the method, so each of its steps has a new Jacobian. Later ones reuse them."""

    _kept: System | None = None
    _key: object = None

    def solve(self, equations: NonlinearSystem, u: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        is_first, watched = self._kept is None, equations.watched
        r = equations.residual(u)
        system = self._kept if self._kept and self._key == equations.step_key else equations.linearised(u)
        system.weigh(u, r)
        history: list[float] = []
        last_size = math.inf
        for count in range(1, _MOST_ITERATIONS):
            norm, round_off = system.norm(r), system.round_off(u)
            if history and norm > round_off and (is_first or norm > _FAST_ENOUGH * history[-1]):
                weights, system = system.weights, equations.linearised(u)
                system.weights = weights
            history.append(norm)
            forcing = _FORCING * min(1, _ratio(norm, history[0])) if is_first else _FORCING
            try:
                step, info = system.solve(r, 0 * u, max(forcing, _ROUGHEST_SOLVE * min(1, _ratio(round_off, norm))))
            except SolverError as error:  # an iterate may have strayed to where the Jacobian is singular
                if isinstance(error, IllConditionedError) and count == 1:
                    raise
                raise NotConvergedError(f"in step {count} of the nonlinear iteration, {error}") from None
            # A step is taken whole where round-off may hide the fall of the residual.
            u, r = _damped_step(equations.residual, system.norm, u, step, max(norm, round_off))
            size = max(_ratio(np.abs(step[rows]).max(), _least_change(u[rows])) for rows in watched)
            # A field whose solution is zero holds nothing but the round-off of the others.
            scale = np.maximum(np.abs(u), system.driven(u))
            is_noise = all(np.abs(step[rows]).max() <= _LARGEST_NOISE * scale[rows].max() for rows in watched)
            converged = size <= 1 or (not is_first and count > 1 and size * size <= last_size - size)
            stalled = norm <= round_off and last_size <= size and is_noise
            last_size = size
            if converged or stalled:
                self._kept, self._key = system, equations.step_key
                info |= {"nonlinear_iterations": count, "residual": _ratio(system.norm(r), history[0])}
                return u, info | {"residuals": history} if is_first else info
            if not np.isfinite(r).all() or _is_stuck(history, round_off):
                break
        left = _ratio(history[-1], history[0])
        raise NotConvergedError(f"the nonlinear iteration left {left:.1e} of its residual after {len(history)} steps")


def _is_stuck(history: list[float], round_off: float) -> bool:
    return len(history) > _PATIENCE and history[-1] > max(round_off, _LEAST_PROGRESS * history[-1 - _PATIENCE])


def _ratio(a: float, b: float) -> float:
    if b == 0:
        return math.inf if a else 0.0
    return float(a / b)


def _least_change(u: np.ndarray) -> float:
    return _TOLERANCE * np.ptp(u) + _LAST_DIGITS * np.abs(u).max()


def _damped_step(
    residual: Callable[[np.ndarray], np.ndarray],
    norm: Callable[[np.ndarray], float],
    u: np.ndarray,
    step: np.ndarray,
    bound: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The next iterate and its residual. The step is halved until the residual's norm is within the `bound`."""
    length = 1.0
    while True:
        moved = u + length * step
        r = residual(moved)
        with np.errstate(all="ignore"):
            if norm(r) <= bound or length <= _SHORTEST_LENGTH:
                return moved, r
        length /= 2
