"""A problem in its Lagrange spaces: the matrices, loads and boundary values of F(u, t) = A(u, t) u − b(t)."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
import sympy

from ...cases.derived.problem import Problem, periodic_sides
from ...cases.formulas.field import Field
from ..algebra.method_choice import linear_system
from ..fem import forms
from ..fem.blocks import Forms, Mean, ProductSpace, summed
from ..fem.forms import Form, form
from ..fem.nonlinear import means_at, vector_at
from ..fem.space import lagrange_space
from ..fem.weak_form import Term, WeakForm, weak_form
from ..meshes.geometry import measures
from ..meshes.mesh import Mesh
from ..meshes.periodic import wrapped


def discretise(problem: Problem, mesh: Mesh, degrees: Sequence[int]) -> "Discretisation":
    """`degrees` has one for each field of the problem, or one for them all."""
    weak = weak_form(problem)
    mesh = wrapped(mesh) if periodic_sides(problem) else mesh
    by_field = dict(zip(problem.fields, list(degrees) * len(problem.fields), strict=False))
    spaces = tuple(lagrange_space(mesh, by_field[unknown.name]) for unknown in weak.unknowns)
    counts = Counter(unknown.name for unknown in weak.unknowns)
    return Discretisation(problem, weak, ProductSpace(spaces, tuple(counts.values())), mesh)


def forms_of(terms: Iterable[Term], t: float) -> Forms:
    """Of linear terms."""
    return summed(*({(own.row, own.column or 0): form(own.coefficient, own.test, own.trial, t=t)} for own in terms))


@dataclass(frozen=True)
class Discretisation:
    problem: Problem
    weak: WeakForm
    space: ProductSpace
    mesh: Mesh

    def linear_terms(self, t: float) -> Forms:
        """The part of A that does not depend on u, with that on the boundary."""
        return self._at_last_time(t)[0]

    def load(self, t: float) -> np.ndarray:
        """b(t) = ∫ source v + ∮ value v, less the terms of the equations that hold no unknown."""
        return self._at_last_time(t)[1]

    @cached_property
    def _at_last_time(self) -> Callable[[float], tuple[Forms, np.ndarray]]:
        """A step in time starts where the last one ended."""
        return lru_cache(maxsize=1)(lambda t: (self._linear_terms(t), self._load(t)))

    def _linear_terms(self, t: float) -> Forms:
        on_sides = []
        for i, unknown in enumerate(self.weak.unknowns):
            for side, offset, coefficient in unknown.robin:
                on_sides.append({(i, i + offset): form(self.weak.weighted(coefficient), side=side, t=t)})
        for (i, side), penalty in self._penalties.items():
            on_sides.append({(i, i): forms.scaled(penalty, form(self._weight, side=side))})
        return summed(forms_of(self.weak.static.linear, t), *on_sides)

    def _load(self, t: float) -> np.ndarray:
        rule, parts = str(self.problem.options.get("load", "gauss")), []
        for i, (unknown, space) in enumerate(zip(self.weak.unknowns, self.space.spaces, strict=True)):
            terms = form(self.weak.weighted(unknown.source), t=t)
            for side, condition in unknown.boundary.items():
                factor = self._penalties.get((i, side), 0) if condition.kind.fixes_all else 1
                if factor:
                    terms += forms.scaled(factor, form(self.weak.weighted(condition.value), side=side, t=t))
            for term in self.weak.static.given:
                if term.row == i:
                    terms += forms.scaled(-1, form(term.coefficient, term.test, t=t))
            parts.append(forms.vector(space, terms, rule))
        return np.concatenate(parts)

    def residual(self, u: np.ndarray, t: float) -> np.ndarray:
        """F(u, t)"""
        F = self.space.product(self.linear_terms(t), u) - self.load(t)
        return F + vector_at(self.space, self.weak.static.nonlinear, [u], t)

    def dirichlet_values(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        """Which unknowns have data, imposed or not, and a vector with those nodal values and zero elsewhere."""
        given, values = np.zeros(self.space.size, dtype=bool), np.zeros(self.space.size)
        for unknown, space, rows in zip(self.weak.unknowns, self.space.spaces, self.space.slices, strict=True):
            for side, condition in unknown.boundary.items():
                if condition.kind.fixes_all:
                    dofs = self.mesh.shared(("side", space.degree, side), partial(space.side_dofs, side))
                    given[rows][dofs] = True
                    values[rows][dofs] = condition.value(*space.points[dofs].T, t=t)
        return given, values

    def boundary(self, t: float, guess: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Which unknowns are fixed, and `guess` with the Dirichlet values put in. The default is their mean."""
        given, values = self.dirichlet_values(t)
        start = np.zeros_like(values) if guess is None else guess.copy()
        for unknown, rows in zip(self.weak.unknowns, self.space.slices, strict=True):
            if guess is None and given[rows].any():
                start[rows] = values[rows][given[rows]].mean()
            given[rows] &= unknown.has_flux
        start[given] = values[given]
        return np.zeros_like(given) if self._penalties else given, start

    @cached_property
    def means(self) -> list[Mean]:
        """Of the unknowns that are free up to a constant."""
        means = []
        for unknown, space, rows in zip(self.weak.unknowns, self.space.spaces, self.space.slices, strict=True):
            if unknown.is_free:
                integrals = forms.vector(space, form(self._weight))
                means.append(Mean(rows, integrals / integrals.sum()))
        return means

    def interpolant(self, fields: Iterable[Field | None]) -> np.ndarray:
        """Of a function for each unknown. None stands for zero."""
        pairs = zip(fields, self.space.spaces, strict=True)
        return np.concatenate([f(*space.points.T) if f else np.zeros(space.size) for f, space in pairs])

    def harmonic_extension(self, base: np.ndarray) -> np.ndarray:
        """The function `base`, plus the extension of what it lacks of the Dirichlet values."""
        (given, values), u = self.dirichlet_values(0), base.copy()
        laplace = {(0, 0): forms.laplace_form(self.mesh.dim)}
        for space, rows in zip(self.space.spaces, self.space.slices, strict=True):
            own, lacking = given[rows], values[rows] - base[rows]
            if own.any():
                system = linear_system(ProductSpace((space,)), laplace, own, symmetric=True)
                u[rows] += system.solve(np.zeros(space.size), np.where(own, lacking, lacking[own].mean()))[0]
        return u

    @cached_property
    def _weight(self) -> Field:
        return self.weak.weighted(Field((sympy.S.One,), self.mesh.dim))

    @cached_property
    def _penalties(self) -> dict[tuple[int, str], float]:
        """By unknown and side, γ in F·n + γ (u − g) = 0: h^−σ on a domain of size one with a diffusion of one."""
        if self.problem.options.get("dirichlet") != "penalty":
            return {}
        length, penalties = np.ptp(self.mesh.points, axis=0).max(), {}
        for i, (unknown, space) in enumerate(zip(self.weak.unknowns, self.space.spaces, strict=True)):
            exponent = float(self.problem.options.get("penalty", space.degree + 1))
            for side, condition in unknown.boundary.items():
                if unknown.has_flux and condition.kind.fixes_all:
                    penalties[i, side] = self._diffusion(i) / length * (measures(self.mesh).h / length) ** -exponent
        return penalties

    def _diffusion(self, i: int) -> float:
        """Its size in the equation of that unknown, at the start."""
        space = self.space.spaces[i]

        def own(terms: Iterable[Term]) -> tuple[Term, ...]:
            return tuple(term for term in terms if term.row == term.column == i and term.test and term.trial)

        def trace(terms: Form) -> float:
            return forms.diagonal(space, terms).sum() if terms else 0

        total = trace(forms_of(own(self.weak.static.linear), 0).get((i, i), ()))
        total /= trace(form(self._weight, test=True, trial=True))
        if nonlinear := own(self.weak.static.frozen):
            initial = [unknown.initial for unknown in self.weak.unknowns]
            u = self.interpolant(initial) if self.problem.time else self.harmonic_extension(np.zeros(self.space.size))
            total += sum(means_at(self.space, nonlinear, [u], 0).values())
        return total if np.isfinite(total) and total else 1.0
