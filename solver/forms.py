"""The weak form of a problem, as weighted sums of integrals that studies on one mesh share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..cases.field import Field, depends_on, evaluate, is_zero, separated
from ..cases.formula import VARIABLES
from ..cases.problem import Problem
from .assembly import assemble_matrix, assemble_vector
from .geometry import Patch, is_affine, patches
from .space import Space


def on_patch(field: Field, patch: Patch, **arguments: Any) -> np.ndarray:
    """The values `field.shape + (q, c)`; the last two axes have length one if the field is constant."""
    values = [np.atleast_2d(v) for v in evaluate(field, patch.x, normal=patch.normal, **arguments)]
    stacked = np.array(np.broadcast_arrays(*values), dtype=float) if field.shape else values[0]
    return stacked.reshape(field.shape + stacked.shape[-2:])


@dataclass(frozen=True)
class Integral:
    """∫ coefficient u v over the domain or a side, with ∇v for v if `test` and ∇u for u if `trial`."""

    coefficient: Field
    test: bool = False
    trial: bool = False
    side: str | None = None


Form = tuple[tuple[float, Integral], ...]
"""Σ weight × integral"""


def form(coefficient: Field, test: bool = False, trial: bool = False, side: str | None = None) -> Form:
    return tuple((float(w), Integral(part, test, trial, side)) for w, part in separated(coefficient))


def bilinear_form(problem: Problem) -> Form:
    """a(u, v) = ∫ diffusion ∇u·∇v + (advection·∇u) v + reaction u v + ∮ robin u v"""
    terms = form(problem.diffusion, True, True) + form(problem.advection, trial=True) + form(problem.reaction)
    return sum((form(c.robin, side=name) for name, c in problem.boundary.items()), terms)


def linear_form(problem: Problem) -> Form:
    """l(v) = ∫ source v + ∮ value v"""
    natural = {name: c for name, c in problem.boundary.items() if c.kind != "dirichlet"}
    return sum((form(c.value, side=name) for name, c in natural.items()), form(problem.source))


def matrix(space: Space, terms: Form) -> sp.csr_array:
    def integrate(integral: Integral) -> sp.csr_array:
        polynomial = not depends_on(integral.coefficient, *VARIABLES) and all(map(is_affine, space.mesh.blocks))
        degree = 2 * space.degree + (-integral.test - integral.trial if polynomial else 2)
        points = patches(space.mesh, degree, integral.side)
        return assemble_matrix(space, points, partial(on_patch, integral.coefficient), integral.test, integral.trial)

    parts = [space.mesh.shared(("matrix", space.degree, i), partial(integrate, i)) for _, i in terms]
    return combination([weight for weight, _ in terms], parts)


def combination(weights: Sequence[float], parts: Sequence[sp.csr_array]) -> sp.csr_array:
    """Σ weight × part, without merging the patterns of parts that have the same one."""
    total = parts[0]
    total = sp.csr_array((weights[0] * total.data, total.indices, total.indptr), shape=total.shape)
    for weight, part in zip(weights[1:], parts[1:], strict=True):
        if np.array_equal(part.indptr, total.indptr) and np.array_equal(part.indices, total.indices):
            total.data += weight * part.data
        else:
            total = sp.csr_array(total + weight * part)
    return total


def vector(space: Space, terms: Form) -> np.ndarray:
    def integrate(integral: Integral) -> np.ndarray:
        # A large reaction multiplies the source, and with it the error of this rule.
        points = patches(space.mesh, 2 * space.degree + 2, integral.side)
        return assemble_vector(space, points, partial(on_patch, integral.coefficient))

    total = np.zeros(space.size)
    for weight, integral in terms:
        total += weight * space.mesh.shared(("vector", space.degree, integral), partial(integrate, integral))
    return total


def dirichlet_values(space: Space, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Which unknowns are prescribed, and a vector with their nodal values and zero elsewhere."""
    fixed, values = np.zeros(space.size, dtype=bool), np.zeros(space.size)
    for name, condition in problem.boundary.items():
        if condition.kind == "dirichlet":
            dofs = space.mesh.shared(("side", space.degree, name), partial(space.side_dofs, name))
            fixed[dofs], values[dofs] = True, condition.value(*space.points[dofs].T)
    return fixed, values


def is_symmetric(problem: Problem) -> bool:
    a = np.reshape(np.array(problem.diffusion.expressions), problem.diffusion.shape)
    return is_zero(problem.advection) and bool(np.all(a == a.T))
