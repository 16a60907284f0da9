"""The nonlinear equations of one solve: their residual and their Jacobian."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algebra.block_preconditioner import power_of_two
from ..algebra.linear_system import System, unmet
from ..algebra.method_choice import linear_system
from ..fem import forms
from ..fem.blocks import BlockMatrix, Forms, summed
from ..fem.nonlinear import States, matrix_at, means_at, vector_at
from ..fem.weak_form import Part
from .discretisation import Discretisation


@dataclass(frozen=True)
class Rates:
    """Where a step takes I: at the time `t`, and with `slopes[k]` u + `offsets[k]` for the k-th derivative in time."""

    t: float
    slopes: Sequence[float]
    offsets: Sequence[np.ndarray]

    def states(self, u: np.ndarray) -> States:
        return [slope * u + offset for slope, offset in zip(self.slopes, self.offsets, strict=True)]


@dataclass(frozen=True)
class NonlinearSystem:
    """The linear `terms`, plus the nonlinear ones of I and of θ F, equal b."""

    discrete: Discretisation
    terms: Forms
    b: np.ndarray
    fixed: np.ndarray
    t: float
    theta: float = 1
    rates: Rates | None = None

    def residual(self, u: np.ndarray) -> np.ndarray:
        """A step that is too long may overflow, and is then halved."""
        with np.errstate(all="ignore"):
            r = self.b - self._linear @ u
            for part, states, t, weight, _ in self._parts(u):
                r -= weight * vector_at(self.discrete.space, part.nonlinear, states, t)
            return unmet(r, self.fixed, self.discrete.means)

    def linearised(self, u: np.ndarray) -> System:
        """The Jacobian for Newton's method, or else the matrix with the coefficients frozen."""
        discrete = self.discrete
        J = self.jacobian(u, frozen=discrete.problem.options.get("nonlinear") == "fixed-point")
        reusable, symmetric = not discrete.problem.time, False
        return linear_system(discrete.space, self._similar_form(u), self.fixed, symmetric, J, reusable, discrete.means)

    def jacobian(self, u: np.ndarray, frozen: bool = False) -> BlockMatrix:
        J = self._linear
        for part, states, t, _, factors in self._parts(u):
            J += matrix_at(self.discrete.space, part.frozen if frozen else part.jacobian, states, t, factors)
        return J

    @property
    def step_key(self) -> object:
        """Equal for the steps in time whose Jacobians are alike."""
        return self.theta, self.rates and tuple(self.rates.slopes)

    @property
    def watched(self) -> list[slice]:
        """The fields whose steps tell the error. A multiplier follows from the others, and may be zero."""
        space, weak = self.discrete.space, self.discrete.weak
        terms = [own for part in (weak.static, weak.inertial) for own in part.linear + part.jacobian]
        on_diagonal = {term.row for term in terms if term.row == term.column}
        return [space.rows_of(own) for own in space.fields if on_diagonal.intersection(own) or not on_diagonal]

    @cached_property
    def _linear(self) -> BlockMatrix:
        return self.discrete.space.matrix(self.terms)

    def _parts(self, u: np.ndarray) -> Iterator[tuple[Part, States, float, float, Sequence[float]]]:
        """Each with its states, its time, its weight, and the derivatives of the weighted states by u."""
        weak = self.discrete.weak
        if weak.static.nonlinear and self.theta:
            yield weak.static, [u], self.t, self.theta, [self.theta]
        if weak.inertial.nonlinear and self.rates:
            yield weak.inertial, self.rates.states(u), self.rates.t, 1, self.rates.slopes

    def _similar_form(self, u: np.ndarray) -> Forms:
        """The preconditioner is built from a form. With the mean diffusions and masses, it is near every Jacobian."""
        dim, added = self.discrete.mesh.dim, []
        for part, states, t, _, factors in self._parts(u):
            on_diagonal = (own for own in part.frozen if own.row == own.column and own.test == own.trial)
            definite = tuple(term for term in on_diagonal if term.test or term.order)
            for term, mean in means_at(self.discrete.space, definite, states, t).items():
                size = np.sign(mean) * power_of_two(abs(mean)) if np.isfinite(mean) and mean else 1.0
                shape = forms.laplace_form(dim) if term.test else forms.mass_form(dim)
                added.append({(term.row, term.row): forms.scaled(factors[term.order] * size, shape)})
        return summed(self.terms, *added)
