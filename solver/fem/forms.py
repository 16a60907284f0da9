"""Forms between two scalar spaces, as weighted sums of integrals that studies on one mesh share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
import sympy
from scipy.linalg.blas import daxpy  # pyright: ignore[reportAttributeAccessIssue]

from ...cases.formulas.field import Field, depends_on, evaluate, separated
from ...cases.formulas.grammar import TIME, VARIABLES
from ..meshes.geometry import cell_patches, is_affine, patches
from ..meshes.shapes import centroid, lattice
from .assembly import assemble_matrix, assemble_vector
from .coefficients import on_patch
from .space import Space
from .sparsity import sparsity

T = TypeVar("T")


@dataclass(frozen=True)
class Integral:
    """∫ coefficient u v over the domain or a side, with ∇v for v if `test` and ∇u for u if `trial`.

    `time` is set only where t does not factor out of the coefficient, so that the integral cannot be reused.
    """

    coefficient: Field
    test: bool = False
    trial: bool = False
    side: str | None = None
    time: float | None = None


Form = tuple[tuple[float, Integral], ...]
"""Σ weight × integral"""


def form(coefficient: Field, test: bool = False, trial: bool = False, side: str | None = None, t: float = 0) -> Form:
    weights, parts = separated(coefficient)
    return tuple(
        (float(weight), Integral(part, test, trial, side, t if depends_on(part, TIME) else None))
        for weight, part in zip(evaluate(weights, (), t), parts, strict=True)
    )


def mass_form(dim: int, side: str | None = None) -> Form:
    return form(Field((sympy.S.One,), dim), side=side)


def laplace_form(dim: int) -> Form:
    return form(Field((sympy.S.One,), dim), test=True, trial=True)


def scaled(factor: float, terms: Form) -> Form:
    if factor == 0:
        return ()
    return tuple((factor * weight, integral) for weight, integral in terms)


def _shared(key: tuple[object, ...], space: Space, integral: Integral, compute: Callable[[], T]) -> T:
    return space.mesh.shared((*key, space.degree, integral), compute) if integral.time is None else compute()


def _quadrature_degree(space: Space, trial_space: Space, integral: Integral) -> int:
    """The degree of the integrand where it is a polynomial, and otherwise two more than that of u v."""
    constant = not depends_on(integral.coefficient, *VARIABLES)
    if constant and all(is_affine(block) for block in space.mesh.blocks):
        test_degree = space.degree - 1 if integral.test else space.degree
        trial_degree = trial_space.degree - 1 if integral.trial else trial_space.degree
        return test_degree + trial_degree
    return space.degree + trial_space.degree + 2


def _integrated(space: Space, trial_space: Space, integral: Integral) -> sp.csr_array:
    def integrate() -> sp.csr_array:
        degree = _quadrature_degree(space, trial_space, integral)
        coefficient = partial(on_patch, integral.coefficient, t=integral.time)
        points = patches(space.mesh, degree, integral.side)
        return assemble_matrix((space, trial_space), points, coefficient, integral.test, integral.trial)

    return _shared(("matrix", trial_space.degree), space, integral, integrate)


def matrix(space: Space, terms: Form, trial_space: Space | None = None) -> sp.csr_array:
    """v is in `space`, and so is u unless it has a `trial_space` of its own. The entries may be shared."""
    trial_space = trial_space or space
    pattern = sparsity(space, trial_space)
    parts = [(weight, _integrated(space, trial_space, integral).data) for weight, integral in terms]
    if not parts:
        return pattern.matrix(np.zeros(len(pattern.indices)))
    weight, part = parts[0]
    data = part if weight == len(parts) == 1 else weight * part
    for weight, part in parts[1:]:
        data = daxpy(part, data, a=weight)
    return pattern.matrix(data)


def product(space: Space, terms: Form, u: np.ndarray, trial_space: Space | None = None) -> np.ndarray:
    """`matrix(space, terms, trial_space) @ u`, without the matrix."""
    parts: list[Any] = [weight * (_integrated(space, trial_space or space, integral) @ u) for weight, integral in terms]
    return sum(parts, np.zeros(space.size))


def diagonal(space: Space, terms: Form) -> np.ndarray:
    parts = [_shared(("diagonal",), space, own, _integrated(space, space, own).diagonal) for _, own in terms]
    return np.dot([weight for weight, _ in terms], parts)


def vector(space: Space, terms: Form, rule: str = "gauss") -> np.ndarray:
    """`rule` is for the integrals over the domain: "gauss", "centroid" or "vertex"."""

    def integrate(integral: Integral) -> np.ndarray:
        if rule == "gauss" or integral.side:
            # A large reaction multiplies the source, and with it the error of this rule.
            points = patches(space.mesh, 2 * space.degree + 2, integral.side)
        elif rule == "centroid":
            points = cell_patches(space.mesh, centroid)
        else:
            points = cell_patches(space.mesh, partial(lattice, divisions=1))
        return assemble_vector(space, points, partial(on_patch, integral.coefficient, t=integral.time), integral.test)

    parts = (weight * _shared((rule,), space, integral, partial(integrate, integral)) for weight, integral in terms)
    return sum(parts, np.zeros(space.size))
