"""Each term of a weak form, tested against some dozens of smooth functions that vanish where no flux is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...cases.formulas.calculus import Jet
from ...cases.formulas.field import Field, evaluate
from ...cases.formulas.slots import Slot
from ...solver.algebra.method_choice import linear_system
from ...solver.fem import forms
from ...solver.fem.assembly import add_to_vector
from ...solver.fem.blocks import ProductSpace
from ...solver.fem.components import weighted
from ...solver.fem.polynomials import legendre_products
from ...solver.fem.space import Space
from ...solver.meshes.geometry import Patch, patches
from .terms import Integrand, Rank, Terms

_DEGREES = {1: 19, 2: 7, 3: 5}
"""By dimension: 20, 36 and 56 polynomials."""
_SMOOTHING_LENGTH = 0.1
"""As a share of the domain. A test function with shorter waves counts less, since the error of a method shows in it."""
_PIN_STANDS_OUT = 3
_DEPENDENT = 1e-10


@dataclass(frozen=True)
class Trial:
    """The functions at which the terms are taken, at the time `t`. The test functions lie in `spaces`, by field."""

    values: Callable[[Jet, Patch], np.ndarray]
    spaces: dict[str, Space]
    t: float
    rule_degree: int
    is_fitted: bool = False


class Moments:
    """`columns` has, for each term of a field's equation, its value at each test function of each component.

    The test functions are interpolated into the trial's space. If that is a Galerkin solver's own, the equations that
    it solved hold for them exactly, and the residual is its fault alone.
    """

    def __init__(self, terms: Terms, name: str, trial: Trial) -> None:
        data, space = terms.problem.fields[name], trial.spaces[name]
        self.trial, self._terms, self._space, self._tests = trial, terms, space, []
        for row in range(len(data.source.expressions) if data.source else 0):
            held = tuple(
                side for side, own in data.boundary.items() if not own.gives_flux(row) and side in space.mesh.sides
            )
            self._tests.append(_test_functions(space, held, data.up_to_constant, terms.problem.axisymmetric))
        chosen = terms.by_field[name]
        vectors = self._assembled([own for term in chosen for own in term.integrands], trial)
        if data.up_to_constant:
            wholes = [own for term in chosen if term.rank == Rank.WHOLE for own in term.integrands]
            for row, own in enumerate(self._tests):
                residual = sum((vectors[each] for each in wholes if each.row == row), np.zeros(space.size))
                self._tests[row] = _without_pin(own, residual)
        self._starts = np.cumsum([0, *(own.shape[1] for own in self._tests)])
        tested = {own: self._tested(own.row, vector) for own, vector in vectors.items()}
        zero = np.zeros(self._starts[-1])
        self.columns = {term: sum((tested[own] for own in term.integrands), zero) for term in chosen}

    def of(self, integrands: Sequence[Integrand], trial: Trial) -> list[np.ndarray]:
        """The columns of further integrands, at other values in the same spaces."""
        vectors = self._assembled(integrands, trial)
        return [self._tested(own.row, vectors[own]) for own in integrands]

    def _assembled(self, integrands: Sequence[Integrand], trial: Trial) -> dict[Integrand, np.ndarray]:
        vectors = {}
        for side in dict.fromkeys(own.side for own in integrands):
            together = [own for own in dict.fromkeys(integrands) if own.side == side]
            vectors |= zip(together, _vectors(self._terms, together, self._space, trial), strict=True)
        return vectors

    def _tested(self, row: int, vector: np.ndarray) -> np.ndarray:
        column = np.zeros(self._starts[-1])
        column[self._starts[row] : self._starts[row + 1]] = vector @ self._tests[row]
        return column


def _without_pin(tests: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """A solver that fixes its constant at one node does not meet that node's equation, which then stands out."""
    second, first = np.argsort(np.abs(residual))[-2:]
    if abs(residual[first]) < _PIN_STANDS_OUT * abs(residual[second]):
        return tests
    return np.where(np.arange(len(tests))[:, None] == first, 0, tests)


def _vectors(terms: Terms, integrands: list[Integrand], space: Space, trial: Trial) -> np.ndarray:
    """Tested with each basis function: (integrand, node). They all lie on one side, or in the domain."""
    mesh, side, vectors = space.mesh, integrands[0].side, np.zeros((len(integrands), space.size))
    together = Field(tuple(own.value for own in integrands), mesh.dim, (len(integrands),))
    for p in patches(mesh, trial.rule_degree, side) if side is None or side in mesh.sides else ():

        @cache
        def state(slot: Slot, p: Patch = p) -> np.ndarray:
            return trial.values(terms.jets[slot.component], p)

        measured = weighted(p, terms.problem.axisymmetric)
        values = evaluate(together, p.x, trial.t, normal=p.normal, state=state)
        for own, value, vector in zip(integrands, values, vectors, strict=True):
            f = np.broadcast_to(value, p.x.shape[1:])
            if own.direction is not None:
                f = np.eye(mesh.dim)[own.direction, :, None, None] * f
            add_to_vector(vector, space, measured, f, test=own.direction is not None)
    return vectors


def _test_functions(space: Space, held: tuple[str, ...], mean_free: bool, axisymmetric: bool) -> np.ndarray:
    """Nodal values (node, function). With `mean_free`, a multiplier that fixes a solver's mean does not show."""

    def build() -> np.ndarray:
        mesh, dim = space.mesh, space.mesh.dim
        Z = legendre_products(space.points, _DEGREES[dim], mesh.points) * _bubble(space, held)[:, None]
        if mean_free:
            integrals = np.zeros(space.size)
            for p in patches(mesh, space.degree + 1):
                add_to_vector(integrals, space, weighted(p, axisymmetric), np.ones(p.x.shape[1:]), test=False)
            means = integrals @ Z
            Z = Z[:, 1:] - np.outer(Z[:, 0], means[1:] / (means[0] or 1))
        length = _SMOOTHING_LENGTH * np.ptp(mesh.points, axis=0).max()
        product = forms.mass_form(dim) + forms.scaled(length**2, forms.laplace_form(dim))
        sizes, directions = np.linalg.eigh(Z.T @ (forms.matrix(space, product) @ Z))
        kept = sizes > _DEPENDENT * sizes.max()
        return Z @ (directions[:, kept] / np.sqrt(sizes[kept]))

    return space.mesh.shared(("test functions", space.degree, held, mean_free), build)


def _bubble(space: Space, held: tuple[str, ...]) -> np.ndarray:
    """A positive function that vanishes on those sides alone, on any domain: −Δb = 1."""
    if not held:
        return np.ones(space.size)
    dim, fixed = space.mesh.dim, np.zeros(space.size, dtype=bool)
    fixed[np.concatenate([space.side_dofs(side) for side in held])] = True
    system = linear_system(ProductSpace((space,)), {(0, 0): forms.laplace_form(dim)}, fixed, symmetric=True)
    return system.solve(forms.vector(space, forms.mass_form(dim)), np.zeros(space.size))[0]
