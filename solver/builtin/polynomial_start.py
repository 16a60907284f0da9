"""The Galerkin solution in polynomials over the whole domain, as a start for Newton's method.

Where a clamped side meets a loaded one, every iterate but the solution is singular. In a solid at finite strain, that
turns the cells in the corner inside out, or buckles them. A polynomial cannot follow it there.
"""

from dataclasses import dataclass

import numpy as np

from ..algebra.balancing import balancing_sizes
from ..fem.polynomials import legendre_products
from .nonlinear_system import NonlinearSystem

_DEGREES = {1: 8, 2: 6, 3: 4}
"""By dimension. A constraint has two less."""
_PENALTY = 10
"""Times the diagonal, it holds the polynomials to the Dirichlet values."""
_MOST_STEPS = 8
_CLOSE_ENOUGH = 1e-2
_LEAST_LOAD_STEP = 1 / 64
_DEPENDENT = 1e-12


def polynomial_solution(system: NonlinearSystem, rough: np.ndarray) -> np.ndarray | None:
    """At the nodes, or None if there is none. The load rises in steps, from what holds `rough` at its mean."""
    discrete, u, bases = system.discrete, rough.copy(), []
    for unknown, space, rows in zip(discrete.weak.unknowns, discrete.space.spaces, discrete.space.slices, strict=True):
        degree = _DEGREES[discrete.mesh.dim] - (0 if unknown.has_flux else 2)
        bases.append(legendre_products(space.points, degree, discrete.mesh.points))
        u[rows] = u[rows].mean()
    with np.errstate(all="ignore"):
        penalty = _PENALTY * system.jacobian(u).diagonal() * system.fixed
        projected = _Projected(system, bases, penalty, discrete.dirichlet_values(0)[1])
        unloaded, load, increment = projected.residual(u), 0.0, 1.0
        while load < 1 and increment >= _LEAST_LOAD_STEP:
            found = projected.solve(u, max(0, 1 - load - increment) * unloaded)
            if found is None:
                increment /= 2
            else:
                u, load = found, load + increment
    return u if load >= 1 else None


@dataclass(frozen=True)
class _Projected:
    """The equations tested with the `bases` (node, polynomial). The fixed rows hold the penalty alone."""

    system: NonlinearSystem
    bases: list[np.ndarray]
    penalty: np.ndarray
    values: np.ndarray

    def residual(self, u: np.ndarray) -> np.ndarray:
        r, slices = self.system.residual(u) + self.penalty * (self.values - u), self.system.discrete.space.slices
        return np.concatenate([r[rows] @ basis for rows, basis in zip(slices, self.bases, strict=True)])

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        J, bases = self.system.jacobian(u), self.bases
        blocks = [[np.zeros((a.shape[1], b.shape[1])) for b in bases] for a in bases]
        for i, rows in enumerate(J.space.slices):
            blocks[i][i] += (bases[i].T * self.penalty[rows]) @ bases[i]
        for (i, j), block in J.blocks.items():
            blocks[i][j] += (bases[i].T * ~self.system.fixed[J.space.slices[i]]) @ (block @ bases[j])
        return np.block(blocks)

    def solve(self, u: np.ndarray, goal: np.ndarray) -> np.ndarray | None:
        """The u whose residual is `goal`, by whole steps of Newton's method, each shorter than the last."""
        last_size = np.inf
        for _ in range(_MOST_STEPS):
            step = self._step(self.jacobian(u), self.residual(u) - goal)
            u, size = u + step, np.linalg.norm(step[self.system.watched[0]])
            if not size < last_size:
                return None
            if all(np.abs(step[rows]).max() <= _CLOSE_ENOUGH * np.ptp(u[rows]) for rows in self.system.watched):
                return u
            last_size = size
        return None

    def _step(self, A: np.ndarray, r: np.ndarray) -> np.ndarray:
        """By least squares, since a coarse mesh has fewer nodes than there are polynomials."""
        if not (np.isfinite(A).all() and np.isfinite(r).all()):
            return np.full(len(self.values), np.nan)
        units = balancing_sizes(A, [basis.shape[1] for basis in self.bases])
        weights = 1 / np.abs(A * units).max(axis=1, initial=np.finfo(float).tiny)
        sizes = 1 / np.abs(weights[:, None] * A).max(axis=0, initial=np.finfo(float).tiny)
        factors = sizes * np.linalg.lstsq(weights[:, None] * A * sizes, weights * r, rcond=_DEPENDENT)[0]
        cuts = np.cumsum([basis.shape[1] for basis in self.bases])[:-1]
        return np.concatenate([basis @ own for basis, own in zip(self.bases, np.split(factors, cuts), strict=True)])
