"""The weak form of a problem, as weighted sums of integrals that studies on one mesh share."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import daxpy  # pyright: ignore[reportAttributeAccessIssue]

from ..cases.field import Field, depends_on, is_zero, separated
from ..cases.formula import VARIABLES
from ..cases.problem import Problem
from .assembly import assemble_matrix, assemble_vector
from .coefficients import on_patch
from .geometry import is_affine, patches
from .space import Space
from .sparsity import sparsity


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


def _integrated(space: Space, integral: Integral) -> sp.csr_array:
    def integrate() -> sp.csr_array:
        polynomial = not depends_on(integral.coefficient, *VARIABLES) and all(map(is_affine, space.mesh.blocks))
        degree = 2 * space.degree + (-integral.test - integral.trial if polynomial else 2)
        points, coefficient = patches(space.mesh, degree, integral.side), partial(on_patch, integral.coefficient)
        return assemble_matrix(space, points, coefficient, integral.test, integral.trial)

    return space.mesh.shared(("matrix", space.degree, integral), integrate)


def matrix(space: Space, terms: Form) -> sp.csr_array:
    pattern = sparsity(space)
    parts = [(weight, _integrated(space, integral).data) for weight, integral in terms]
    data = parts[0][0] * parts[0][1]
    for weight, part in parts[1:]:
        data = daxpy(part, data, a=weight)
    return pattern.matrix(data)


def diagonal(space: Space, terms: Form) -> np.ndarray:
    parts = [space.mesh.shared(("diagonal", space.degree, i), _integrated(space, i).diagonal) for _, i in terms]
    return np.dot([weight for weight, _ in terms], parts)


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
