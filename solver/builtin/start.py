"""Where the iteration for a steady nonlinear problem starts, in whatever units the unknowns have."""

from itertools import pairwise

import numpy as np

from ..fem.blocks import Forms
from ..fem.nonlinear import means_at
from ..meshes.geometry import measures
from .discretisation import Discretisation
from .nonlinear_system import NonlinearSystem
from .polynomial_start import polynomial_solution

_MAGNITUDES = 10.0 ** np.arange(-30, 31)
_BISECTIONS = 30
_IMBALANCE = 1e-6
"""This share of the load keeps a start off zero, where a reaction such as u² leaves the Jacobian singular."""


def start_of(system: NonlinearSystem) -> np.ndarray:
    """The harmonic extension of the Dirichlet values, since a jump to them would throw Newton's method."""
    discrete, weak = system.discrete, system.discrete.weak
    u = discrete.harmonic_extension(np.zeros(discrete.space.size))
    for i, (unknown, rows) in enumerate(zip(weak.unknowns, discrete.space.slices, strict=True)):
        if not unknown.is_free and all(not condition.kind.fixes_all for condition in unknown.boundary.values()):
            u[rows] = _balancing_constant(discrete, i, u.copy(), system.terms, system.b[rows])
    vectors = {i for field in discrete.space.fields if len(field) > 1 for i in field}
    if any(term.test and term.row in vectors for term in weak.static.nonlinear):
        smooth = polynomial_solution(system, u)
        return u if smooth is None else discrete.harmonic_extension(smooth)
    return u


def _balancing_constant(discrete: Discretisation, i: int, u: np.ndarray, terms: Forms, load: np.ndarray) -> float:
    """The value of the unknown i, nearest to zero, that meets its equation summed over the domain; or one if none does.

    The fluxes drop out of that sum.
    """
    space, rows = discrete.space, discrete.space.slices[i]
    lower = tuple(term for term in discrete.weak.static.nonlinear if term.row == i and not term.test)
    linear = {place: tuple(t for t in own if not t[1].test) for place, own in terms.items() if place[0] == i}
    total, volume = load.sum() + _IMBALANCE * np.abs(load).sum(), measures(discrete.mesh).volume

    def sign(c: float) -> float:
        u[rows] = c
        with np.errstate(all="ignore"):
            return np.sign(
                volume * sum(means_at(space, lower, [u], 0).values()) + space.product(linear, u).sum() - total
            )

    for inner, outer in pairwise(_MAGNITUDES):
        for a, b in ((inner, outer), (-inner, -outer)):
            at_a = sign(a)
            if at_a * sign(b) <= 0:
                for _ in range(_BISECTIONS):
                    middle = (a + b) / 2
                    a, b = (middle, b) if sign(middle) == at_a else (a, middle)
                return float(b)
    return 1.0
