"""What each operator of a formula does to tensors. One that does not fit their shapes raises `ShapeError`."""

from collections.abc import Callable

import numpy as np
import sympy

from ..errors import InputError
from .calculus import Calculus, Tensor, each, tensor
from .complex_parts import conjugate, parts, squared_modulus
from .grammar import COORDINATES, TIME, with_branches


class ShapeError(InputError):
    """Says what the operator needs. Its caller adds the subexpression and the shapes that it got."""


def _need(holds: bool, what: str) -> None:
    if not holds:
        raise ShapeError(what)


def _square(a: Tensor) -> Tensor:
    _need(a.ndim == 2 and a.shape[0] == a.shape[1], "a square matrix")
    return a


def identity(size: int) -> Tensor:
    return tensor(sympy.eye(size).tolist())


def _div(c: Calculus, a: Tensor) -> Tensor:
    _need(a.shape[-1:] == (c.size,), f"a vector or matrix with {c.dim} entries in its last index")
    return c.divergence(a)


def _curl(c: Calculus, a: Tensor) -> Tensor:
    if c.dim == 2 and not a.shape:
        # The scalar is the component normal to the plane, which in axisymmetric coordinates adds a/x.
        x, y = COORDINATES[:2]
        radial, axial = c.partial(a, y)[()], -c.partial(a, x)[()]
        if c.axisymmetric:
            return tensor([radial, axial - c.expanded(a[()]) / x, sympy.S.Zero])
        return tensor([radial, axial])
    _need(c.dim > 1 and a.shape == (c.size,), "a vector in 3D, or a scalar or a vector in 2D")
    g = c.gradient(a)
    if c.dim == 2:
        return tensor(g[1, 0] - g[0, 1])
    return tensor([g[2, 1] - g[1, 2], g[0, 2] - g[2, 0], g[1, 0] - g[0, 1]])


def _advect(c: Calculus, b: Tensor, a: Tensor) -> Tensor:
    _need(b.shape == (c.size,), f"a velocity with {c.dim} components first")
    return np.tensordot(c.gradient(a), b, 1)


def _dot(_: Calculus, a: Tensor, b: Tensor) -> Tensor:
    _need(a.ndim > 0 and a.shape[-1:] == b.shape[:1], "a last index that matches the first of the second argument")
    return np.tensordot(a, b, 1)


def _inner(_: Calculus, a: Tensor, b: Tensor) -> Tensor:
    _need(a.shape == b.shape, "two arguments of one shape")
    return tensor(sympy.Add(*(x * y for x, y in zip(a.flat, each(conjugate, b).flat, strict=True))))


def _cross(c: Calculus, a: Tensor, b: Tensor) -> Tensor:
    _need(a.shape == b.shape and a.shape in ((2,), (3,)), "two vectors of two or of three components")
    normal = a[0] * b[1] - a[1] * b[0]
    if len(a) == 2 or c.axisymmetric:
        return tensor(normal)
    return tensor([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], normal])


def _transpose(_: Calculus, a: Tensor) -> Tensor:
    _need(a.ndim == 2, "a matrix")
    return a.T


def _by_cofactors(a: Tensor) -> tuple[Tensor, Tensor]:
    """The determinant and the adjugate, with nothing multiplied out."""
    _need(len(_square(a)) <= 3, "a matrix of at most three rows")
    if len(a) == 1:
        return tensor(a[0, 0]), identity(1)
    adjugate = np.empty_like(a)
    for i, j in np.ndindex(a.shape):
        minor = np.delete(np.delete(a, i, axis=0), j, axis=1)
        adjugate[j, i] = (-1) ** (i + j) * _by_cofactors(minor)[0][()]
    return np.tensordot(a[0], adjugate[:, 0], 1), adjugate


def _inverse(_: Calculus, a: Tensor) -> Tensor:
    determinant, adjugate = _by_cofactors(a)
    if determinant[()] == 0:
        raise InputError("the matrix is singular")
    return adjugate / determinant


Operator = Callable[..., Tensor]
"""Takes the `Calculus`, and then the arguments. `grammar.OPERATORS` has the same names, with their counts."""
MEANINGS: dict[str, Operator] = {
    "grad": Calculus.gradient,
    "div": _div,
    "curl": _curl,
    "laplacian": lambda c, a: c.divergence(c.gradient(a)),
    "dx": lambda c, a: c.partial(a, COORDINATES[0]),
    "dy": lambda c, a: c.partial(a, COORDINATES[1]),
    "dz": lambda c, a: c.partial(a, COORDINATES[2]),
    "dt": lambda c, a: c.partial(a, TIME),
    "advect": _advect,
    "dot": _dot,
    "inner": _inner,
    "outer": lambda _, a, b: np.multiply.outer(a, b),
    "cross": _cross,
    "norm": lambda _, a: tensor(with_branches(sympy.sqrt(sympy.Add(*each(squared_modulus, a).flat)))),
    "transpose": _transpose,
    "sym": lambda _, a: (_square(a) + a.T) / 2,
    "skew": lambda _, a: (_square(a) - a.T) / 2,
    "dev": lambda _, a: _square(a) - identity(len(a)) * (np.trace(a) / len(a)),
    "trace": lambda _, a: np.trace(_square(a)),
    "det": lambda _, a: _by_cofactors(a)[0],
    "inverse": _inverse,
    "re": lambda _, a: each(lambda e: parts(e)[0], a),
    "im": lambda _, a: each(lambda e: parts(e)[1], a),
    "conj": lambda _, a: each(conjugate, a),
}
