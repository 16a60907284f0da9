"""The one implicit solve of every scheme: I(u, u′, u″) + θ F(u, t) = rhs, where I has the terms in time."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..algebra.linear_system import System
from ..algebra.method_choice import linear_system
from ..fem.blocks import Forms, scaled, summed
from .discretisation import Discretisation, forms_of
from .newton import Newton
from .nonlinear_system import NonlinearSystem, Rates
from .start import start_of


@dataclass
class Equations:
    discrete: Discretisation
    info: dict[str, Any] = field(default_factory=dict)
    """How the last solve went. `residuals` are those of the first nonlinear iteration."""
    _newton: Newton = field(default_factory=Newton)
    _last: tuple[Forms, System] | None = None

    def solve(
        self,
        t: float,
        rates: Rates | None = None,
        theta: float = 1,
        rhs: Any = 0,
        guess: np.ndarray | None = None,
        near: np.ndarray | None = None,
    ) -> np.ndarray:
        """`near` only shortens a linear solve. Newton's method might find another solution from there."""
        discrete, weak = self.discrete, self.discrete.weak
        fixed, u = discrete.boundary(t, guess)
        terms, b = scaled(theta, discrete.linear_terms(t)), rhs + theta * discrete.load(t)
        for order in sorted({term.order for term in weak.inertial.linear}):
            assert rates
            own = forms_of((term for term in weak.inertial.linear if term.order == order), rates.t)
            terms = summed(scaled(rates.slopes[order], own), terms)
            b -= discrete.space.product(own, rates.offsets[order])
        if weak.inertial.nonlinear or (weak.static.nonlinear and theta):
            system = NonlinearSystem(discrete, terms, b, fixed, t, theta, rates)
            u, info = self._newton.solve(system, np.where(fixed, u, start_of(system)) if guess is None else u)
        else:
            u, info = self._system(terms, fixed).solve(b, u, near=near)
        self.info |= info
        return u

    def _system(self, terms: Forms, fixed: np.ndarray) -> System:
        """Steps with the same matrix share its factors."""
        if self._last is None or self._last[0] != terms:
            own = self.discrete
            reusable = not own.problem.time
            system = linear_system(own.space, terms, fixed, own.weak.is_symmetric, reusable=reusable, means=own.means)
            self._last = (terms, system)
        return self._last[1]
