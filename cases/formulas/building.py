"""Formulas built from the functions of a user's module, such as UFL, NGSolve, jax.numpy or math."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from numbers import Complex, Real
from typing import Any

import numpy as np
import sympy

from .grammar import COORDINATES, Expr
from .statements import Where
from .substitutes import MissingFunctionError, with_functions

_SPELLINGS = {
    **{f"a{name}": (f"a{name}", f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "atan2": ("atan2", "arctan2", "atan_2"),
    "log": ("ln", "log"),  # Firedrake's `log` writes to its logger
}


class _Numbers:
    """The values of a module of plain numbers, such as math. The other kinds differ from it where they must."""

    def __init__(self, module: Any) -> None:
        self.module = module

    def function(self, name: str) -> Callable[..., Any] | None:
        found = (getattr(self.module, own, None) for own in _SPELLINGS.get(name, (name,)))
        return next(filter(callable, found), None)

    def argument(self, value: Any) -> Any:
        return float(value) if isinstance(value, Real) else value

    def if_less(self, a: Any, b: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        return then() if a < b else otherwise()

    def tensor(self, entries: list[Any], shape: tuple[int, ...], x: list[Any]) -> Any:
        return _nested(entries, shape)


class _Arrays(_Numbers):
    def argument(self, value: Any) -> Any:
        return self.module.asarray(value) * 1.0  # powers of integers would overflow

    def if_less(self, a: Any, b: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        return self.module.where(a < b, then(), otherwise())

    def tensor(self, entries: list[Any], shape: tuple[int, ...], x: list[Any]) -> Any:
        zero = sum(self.module.zeros_like(value) for value in [*x, *map(self.argument, entries)])
        if not shape:
            return entries[0] + zero
        stacked = self.module.stack([entry + zero for entry in entries])
        return self.module.reshape(stacked, (*shape, *stacked.shape[1:]))


class _Ufl(_Numbers):
    def if_less(self, a: Any, b: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        return self.module.conditional(self.module.lt(a, b), then(), otherwise())

    def tensor(self, entries: list[Any], shape: tuple[int, ...], x: list[Any]) -> Any:
        # A constant has no mesh to be integrated on, and 0 × v loses that of v. UFL simplifies 0 × x, but not x − x.
        constant = (Complex, self.module.classes.ConstantValue)
        entries = [entry + (x[0] - x[0]) if isinstance(entry, constant) else entry for entry in entries]
        return self.module.as_tensor(_nested(entries, shape)) if shape else entries[0]


class _NgSolve(_Numbers):
    def if_less(self, a: Any, b: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        return self.module.IfPos(b - a, then(), otherwise())

    def tensor(self, entries: list[Any], shape: tuple[int, ...], x: list[Any]) -> Any:
        if not shape:
            return self.module.CoefficientFunction(entries[0])
        return self.module.CoefficientFunction(tuple(entries), dims=shape)


_KINDS = {"conditional": _Ufl, "IfPos": _NgSolve, "where": _Arrays}
"""By the name of their branch, so that a module that passes another's functions on, as Firedrake does, serves too."""


def _nested(entries: list[Any], shape: tuple[int, ...]) -> Any:
    if not shape:
        return entries[0]
    size = len(entries) // shape[0]
    return [_nested(entries[start : start + size], shape[1:]) for start in range(0, len(entries), size)]


def builder(module: Any, entries: Sequence[Expr], shape: tuple[int, ...]) -> Callable[[Mapping[Expr, Any]], Any]:
    """A function from the values of the variables to the scalar, vector or matrix with these `Field.expressions`."""
    kind = next((kind for name, kind in _KINDS.items() if hasattr(module, name)), _Numbers)(module)
    try:
        written = [with_functions(entry, lambda name: kind.function(name) is not None) for entry in entries]
    except MissingFunctionError as error:
        name = getattr(module, "__name__", "this module")
        raise TypeError(f"the formula needs the function {error}, which {name} does not have") from None

    def build(variables: Mapping[Expr, Any]) -> Any:
        arguments = {variable: kind.argument(value) for variable, value in variables.items()}
        # Both arms of a branch are computed everywhere, also where one of them is undefined.
        with np.errstate(all="ignore"):
            values = list(map(_evaluator(kind, arguments), written))
        if (count := math.prod(shape)) < len(values):
            values = [real + 1j * imaginary for real, imaginary in zip(values[:count], values[count:], strict=True)]
        return kind.tensor(values, shape, [arguments[x] for x in COORDINATES if x in arguments])

    return build


def _evaluator(kind: _Numbers, arguments: Mapping[Expr, Any]) -> Callable[[Expr], Any]:
    """It builds each subexpression once."""

    @cache
    def value(e: Expr) -> Any:
        if e.is_Symbol:
            return arguments[e]
        if not e.args:
            return float(e)
        if isinstance(e, Where):
            return branch(*e.args)
        if e.is_Pow:
            return power(*e.args)
        parts = [value(part) for part in e.args]
        if all(isinstance(part, float) for part in parts) and e.is_number:
            return float(e)
        if e.is_Add or e.is_Mul:
            return _in_pairs(operator.add if e.is_Add else operator.mul, parts)
        function = kind.function(type(e).__name__)
        assert function
        return function(*parts)

    def power(base: Expr, exponent: Expr) -> Any:
        if exponent.is_Rational and exponent < 0:
            return 1.0 / power(base, -exponent)
        if exponent == 1:
            return value(base)
        if exponent.is_Integer:  # a negative base needs an exponent that stays an integer
            return value(base) ** int(exponent)
        if exponent == sympy.S.Half and not base.is_number and (root := kind.function("sqrt")):
            return root(value(base))
        return value(base) ** value(exponent)

    def branch(condition: Expr, then: Expr, otherwise: Expr) -> Any:
        a, b = map(value, condition.args)
        if isinstance(condition, sympy.Le):
            a, b, then, otherwise = b, a, otherwise, then
        if isinstance(a, float) and isinstance(b, float):  # the other arm could raise, as 1/t does at t = 0
            return value(then if a < b else otherwise)
        return kind.if_less(a, b, lambda: value(then), lambda: value(otherwise))

    return value


def _in_pairs(operation: Callable[[Any, Any], Any], parts: list[Any]) -> Any:
    """Taken one by one, a long sum would be a tree too deep for a module that walks it by recursion."""
    while len(parts) > 1:
        parts = [reduce(operation, parts[n : n + 2]) for n in range(0, len(parts), 2)]
    return parts[0]
