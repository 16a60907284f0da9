"""A solver's solution, with its derivatives in space and time, at any point of a mesh."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.polynomial import legendre

from ...cases.formulas.calculus import Jet
from ...cases.formulas.field import substitute
from ...cases.formulas.grammar import TIME
from ...cases.values import to_formula
from ...solver.fem.polynomials import legendre_products, powers_of
from ...solver.fem.solution import Solution
from ...solver.fem.space import lagrange_space
from ...solver.meshes.geometry import Patch, patches
from ...solver.meshes.mesh import Mesh
from ...solver.meshes.refinement import refine_mesh
from ..outputs.output import Fields, Scalar, nodal_values_in
from ..outputs.point_values import centroids
from .moments import Trial
from .terms import Terms

_FIT_DEGREES = {1: 24, 2: 14, 3: 8}
_MOST_FITTED = 20_000
_DEPENDENT = 1e-10
_CONTINUOUS = 1e-9
_FEWEST_CELLS = 12
_COARSE_MESH = 2000
"""Up to this many cells, a rule and test functions of high degree cost little."""


@dataclass(frozen=True)
class Snapshots:
    """What a solver gave on one level: at the final time, and if it was asked again, one and two steps before."""

    fields: Sequence[Fields]
    times: Sequence[float]

    @property
    def t(self) -> float:
        return self.times[len(self.times) // 2]

    def weights(self, order: int) -> np.ndarray:
        """Of the errors at those times, in their derivative of that order at `t`.

        The value is a mean, which takes out the swings of Crank–Nicolson. With one time, the error counts as steady.
        """
        if len(self.times) == 1:
            return np.array([0.0 if order else 1.0])
        dt = self.times[0] - self.times[1]
        stencils = {0: [1 / 4, 1 / 2, 1 / 4], 1: [1 / 2, 0, -1 / 2], 2: [1, -2, 1]}
        return np.array(stencils.get(order, [0, 0, 0])) / dt**order


def exact_trial(terms: Terms, mesh: Mesh, t: float) -> Trial:
    while mesh.cell_count < _FEWEST_CELLS:  # as for a spectral method; the test functions need nodes
        mesh = mesh.shared("refined", partial(refine_mesh, mesh))
    degree = 3 if mesh.cell_count < _COARSE_MESH / mesh.dim**2 else 1
    spaces = dict.fromkeys(terms.by_field, lagrange_space(mesh, degree))
    return Trial(lambda jet, p: terms.exact(jet)(*p.x, t=t), spaces, t, rule_degree=2 * degree + 4)


def _component(fields: Fields, jet: Jet) -> Scalar:
    return fields[jet.name][jet.component[0] if jet.component else 0]


def continuous_fields(terms: Terms, solved: Snapshots) -> Snapshots | None:
    """The same, as continuous functions of the study's elements on one mesh; or None if they are not."""
    first = next(iter(solved.fields[0].values()))[0]
    if not isinstance(first, Solution) or any(jet.space_order > 1 for jet in terms.jets):
        return None
    mesh, elements, converted = first.space.mesh, terms.study.elements, []
    for fields in solved.fields:
        converted.append({})
        for name, components in fields.items():
            functions = [_continuous(own, mesh, elements[name].degree) for own in components]
            if None in functions:
                return None
            converted[-1][name] = functions
    return Snapshots(converted, solved.times)


def _continuous(own: Scalar, mesh: Mesh, degree: int) -> Solution | None:
    if not isinstance(own, Solution) or own.space.mesh.fingerprint != mesh.fingerprint:
        return None
    if own.space.size < sum(dofs.size for dofs in own.space.dofs):
        return Solution(lagrange_space(mesh, own.space.degree), own.values)
    # A solver that returned a function to call has been sampled cell by cell.
    space = lagrange_space(mesh, max(degree, 1))
    function = Solution(space, nodal_values_in(space, own))
    is_same = np.abs(nodal_values_in(own.space, function) - own.values).max() <= _CONTINUOUS * np.ptp(own.values)
    return function if is_same else None


def galerkin_trial(terms: Terms, solved: Snapshots) -> Trial:
    """For continuous fields: the solver's own functions, tested in its own spaces."""
    spaces = {name: own[0].space for name, own in solved.fields[0].items() if isinstance(own[0], Solution)}

    @cache
    def nodal(jet: Jet) -> np.ndarray:
        """Differences in time are taken of the error alone, so that they add none of their own."""
        x, value = spaces[jet.name].points.T, terms.exact(Jet(jet.name, jet.component))
        pairs = zip(solved.fields, solved.times, strict=True)
        errors = [_component(fields, jet).values - value(*x, t=t) for fields, t in pairs]
        return terms.exact(jet)(*x, t=solved.t) + solved.weights(jet.time_order) @ errors

    def values(jet: Jet, p: Patch) -> np.ndarray:
        space, u = spaces[jet.name], nodal(Jet(jet.name, jet.component, "t" * jet.time_order))
        return space.gradients(u, p)["xyz".index(jet.by[-1])] if jet.space_order else space.values(u, p)

    return Trial(values, spaces, solved.t, rule_degree=2 * max(space.degree for space in spaces.values()) + 2)


def smoothed_trial(terms: Terms, solved: Snapshots, mesh: Mesh) -> Trial:
    """For any other output: the exact solution, plus the polynomial that is closest to the error.

    `mesh` only has to cover the domain, and may be coarse.
    """
    exact, dim = exact_trial(terms, mesh, solved.t), mesh.dim
    low, extent = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)

    @cache
    def fits(name: str, component: tuple[int, ...]) -> list[np.ndarray]:
        jet, pairs = Jet(name, component), zip(solved.fields, solved.times, strict=True)
        return [_fitted(*_errors(terms, jet, _component(fields, jet), t), mesh) for fields, t in pairs]

    def values(jet: Jet, p: Patch) -> np.ndarray:
        factors = np.tensordot(solved.weights(jet.time_order), fits(jet.name, jet.component), 1)
        for d in range(dim):
            factors = legendre.legder(factors, jet.by.count("xyz"[d]), 2 / extent[d], axis=d)
        x = 2 * (p.x - low[:, None, None]) / extent[:, None, None] - 1
        polynomial = {1: legendre.legval, 2: legendre.legval2d, 3: legendre.legval3d}[dim]
        return exact.values(jet, p) + polynomial(*x, factors)

    return Trial(values, exact.spaces, solved.t, exact.rule_degree, is_fitted=True)


def _errors(terms: Terms, jet: Jet, own: Scalar, t: float) -> tuple[np.ndarray, np.ndarray]:
    """Points (n, dim), and u_h − u there. A function gives its mean error on each cell."""
    exact = terms.exact(jet)
    if not isinstance(own, Solution):
        at_time = substitute(exact, {TIME: to_formula(t)})
        return own.places.T, own.values - own.exact_values(at_time, 0, terms.problem.axisymmetric)
    means = []
    for p in patches(own.space.mesh, 2 * own.space.degree + 2):
        errors = own.space.values(own.values, p) - exact(*p.x, t=t)
        means.append(p.integrals(errors) / p.integrals(np.ones_like(errors)))
    return centroids(own.space.mesh), np.concatenate(means)


def _fitted(points: np.ndarray, errors: np.ndarray, mesh: Mesh) -> np.ndarray:
    """The factors of the Legendre polynomials, with an axis for each direction."""
    # On n evenly spaced points, a fit of more than about 2√n degrees swings near the ends.
    highest = _FIT_DEGREES[mesh.dim]
    degree = min(highest, int(2 * math.sqrt(len(points) ** (1 / mesh.dim))))
    chosen = np.random.default_rng(0).permutation(len(points))[:_MOST_FITTED]
    basis = legendre_products(points[chosen], degree, mesh.points)
    factors = np.zeros((highest + 1,) * mesh.dim)
    factors[tuple(powers_of(degree, mesh.dim).T)] = np.linalg.lstsq(basis, errors[chosen], rcond=_DEPENDENT)[0]
    return factors
