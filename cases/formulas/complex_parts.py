"""The real and imaginary parts of an expression in real symbols.

SymPy's own `as_real_imag` doubts that a root or a branch is real, and multiplies everything out.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import sympy

from ..errors import InputError
from .grammar import Expr, where

Parts = tuple[Expr, Expr]
_ZERO = sympy.S.Zero


def joined(real: Expr, imaginary: Expr) -> Expr:
    return real + sympy.I * imaginary


def parts(e: Expr) -> Parts:
    """Raises `InputError` for a function that is not defined for complex values here."""
    if e.is_number:
        return e.as_real_imag() if not e.is_real else (e, _ZERO)
    if not e.has(sympy.I):
        return e, _ZERO
    if e.is_Piecewise:
        arms = [(parts(arm), condition) for arm, condition in e.args]
        return tuple(sympy.Piecewise(*((arm[n], condition) for arm, condition in arms)) for n in (0, 1))  # pyright: ignore[reportReturnType]
    inner = [parts(argument) for argument in e.args]
    if e.is_Add:
        return sympy.Add(*(a for a, _ in inner)), sympy.Add(*(b for _, b in inner))
    if e.is_Mul:
        return reduce(_product, inner)
    if e.is_Pow and e.exp.is_Integer:
        power = reduce(_product, [inner[0]] * abs(int(e.exp)))
        return power if e.exp > 0 else _inverse(power)
    if e.is_Pow:
        return _exp(*_product(inner[1], _log(*inner[0])))
    if e.func not in _FUNCTIONS:
        raise InputError(f"{type(e).__name__} of a complex value is not supported")
    return _FUNCTIONS[e.func](*inner[0])


def conjugate(e: Expr) -> Expr:
    real, imaginary = parts(e)
    return joined(real, -imaginary)


def squared_modulus(e: Expr) -> Expr:
    real, imaginary = parts(e)
    return real**2 + imaginary**2


def times(factor: Sequence[Expr], components: Sequence[Expr]) -> list[Expr]:
    """The product of a scalar and a field, each as its `Field.expressions`."""
    if len(factor) == 1:
        return [factor[0] * own for own in components]
    half = len(components) // 2
    products = [_product((factor[0], factor[1]), own) for own in zip(components[:half], components[half:], strict=True)]
    return [own[n] for n in (0, 1) for own in products]


def _product(z: Parts, w: Parts) -> Parts:
    return z[0] * w[0] - z[1] * w[1], z[0] * w[1] + z[1] * w[0]


def _inverse(z: Parts) -> Parts:
    square = z[0] ** 2 + z[1] ** 2
    return z[0] / square, -z[1] / square


def _exp(a: Expr, b: Expr) -> Parts:
    return sympy.exp(a) * sympy.cos(b), sympy.exp(a) * sympy.sin(b)


def _log(a: Expr, b: Expr) -> Parts:
    """The principal value."""
    if a == 0:  # SymPy's atan2 would not take a sign that it does not know
        return sympy.log(b**2) / 2, where(b < 0, -sympy.pi / 2, sympy.pi / 2)
    return sympy.log(a**2 + b**2) / 2, sympy.atan2(b, a)


def _sin(a: Expr, b: Expr) -> Parts:
    return sympy.sin(a) * sympy.cosh(b), sympy.cos(a) * sympy.sinh(b)


def _cos(a: Expr, b: Expr) -> Parts:
    return sympy.cos(a) * sympy.cosh(b), -sympy.sin(a) * sympy.sinh(b)


def _sinh(a: Expr, b: Expr) -> Parts:
    return sympy.sinh(a) * sympy.cos(b), sympy.cosh(a) * sympy.sin(b)


def _cosh(a: Expr, b: Expr) -> Parts:
    return sympy.cosh(a) * sympy.cos(b), sympy.sinh(a) * sympy.sin(b)


_FUNCTIONS: dict[object, Callable[[Expr, Expr], Parts]] = {
    sympy.exp: _exp,
    sympy.log: _log,
    sympy.sin: _sin,
    sympy.cos: _cos,
    sympy.sinh: _sinh,
    sympy.cosh: _cosh,
    sympy.tan: lambda a, b: _product(_sin(a, b), _inverse(_cos(a, b))),
    sympy.tanh: lambda a, b: _product(_sinh(a, b), _inverse(_cosh(a, b))),
}
