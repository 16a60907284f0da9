"""A parsed formula as a tensor: its names are looked up, its operators applied and its shapes checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy

from ..errors import InputError
from .calculus import Calculus, Tensor, each, tensor
from .grammar import COMPONENT, VECTOR, Expr, operator_of, rebuilt, spelt
from .operators import MEANINGS, ShapeError

_MOST_ENTRIES = 3**4
_LONGEST_QUOTE = 100


@dataclass(frozen=True)
class Evaluator:
    calculus: Calculus
    lookup: Callable[[str], Tensor | None]
    """The value of a field or a definition. Other names stay symbols."""
    defined: Callable[[Expr], Expr]
    """The formula that a name stands for; anything else as it is."""

    def value(self, e: Expr) -> Tensor:
        if e.is_Symbol:
            known = self.lookup(e.name)
            return tensor(e) if known is None else known
        if not e.args:
            return tensor(e)
        if e.is_Piecewise:
            arguments = [self.value(arm) for arm, _ in e.args]
        else:
            arguments = [self.value(argument) for argument in e.args]
        try:
            result = tensor(self._applied(e, arguments))
            if result.size > _MOST_ENTRIES:
                raise InputError(f"it has more than the limit of {_MOST_ENTRIES} entries")
            return each(self.calculus.checked, result)
        except ShapeError as error:
            shapes = " and ".join(self.shape_name(a.shape) for a in arguments if e.is_Add or a.shape or not e.is_Mul)
            raise InputError(f'"{_quoted(e)}" needs {error}, but has {shapes}') from None
        except InputError as error:
            raise InputError(f'in "{_quoted(e)}", {error}') from None

    def shape_name(self, shape: tuple[int, ...]) -> str:
        """As the user counts: without the index around the axis."""
        if self.calculus.axisymmetric:
            shape = tuple(2 if length == 3 else length for length in shape)
        if not shape:
            return "a scalar"
        if len(shape) == 1:
            return f"a vector of {shape[0]}"
        return f"a {'×'.join(map(str, shape))} {'matrix' if len(shape) == 2 else 'tensor'}"

    def _applied(self, e: Expr, arguments: list[Tensor]) -> Tensor | Expr:
        operator = operator_of(e)
        if operator == VECTOR:
            return self._vector(arguments)
        if operator == COMPONENT:
            return _component(arguments[0], int(e.args[1]))
        if operator == "dot":
            self._refuse_ambiguous_dot(e, arguments)
        if operator:
            return MEANINGS[operator](self.calculus, *arguments)
        if e.is_Relational and any(entry.has(sympy.I) for a in arguments for entry in each(sympy.S, a).flat):
            raise InputError("a side is complex; compare its re(…), its im(…) or its abs(…)")
        if not any(a.shape for a in arguments) and not e.is_Piecewise:
            return rebuilt(e, [a[()] for a in arguments])
        if e.is_Add:
            if len({a.shape for a in arguments}) > 1:
                raise ShapeError("terms of one shape")
            return sum(arguments)
        if e.is_Mul:
            return _product(arguments)
        if e.is_Piecewise:
            return self._branches(e, arguments)
        raise ShapeError("scalars (for products of vectors there are dot, inner and outer)")

    def _vector(self, entries: list[Tensor]) -> Tensor:
        if len({entry.shape for entry in entries}) > 1:
            raise ShapeError("entries of one shape")
        if self.calculus.axisymmetric and len(entries) == 2:  # nothing goes around the axis
            entries = [*entries, np.full(entries[0].shape, sympy.S.Zero, dtype=object)]
        return np.stack(entries)

    def _branches(self, e: Expr, arms: list[Tensor]) -> Tensor:
        """An arm that is the number zero takes the shape of the others."""
        shapes = {arm.shape for arm in arms if arm.shape or arm[()] != 0}
        if len(shapes) > 1:
            raise ShapeError("arms of one shape")
        conditions = [self.calculus.expanded(self.value(condition)[()]) for _, condition in e.args]
        stacked = np.stack(np.broadcast_arrays(*arms), axis=-1)
        result = np.empty(stacked.shape[:-1], dtype=object)
        for index in np.ndindex(result.shape):
            result[index] = sympy.Piecewise(*zip(stacked[index], conditions, strict=True))
        return result

    def _refuse_ambiguous_dot(self, e: Expr, arguments: list[Tensor]) -> None:
        gradients = [f for f in sympy.Mul.make_args(self.defined(e.args[1])) if operator_of(self.defined(f)) == "grad"]
        if gradients and [a.ndim for a in arguments] == [1, 2]:
            b, u = _quoted(e.args[0]), _quoted(self.defined(gradients[0]).args[0])
            raise InputError(
                f"programs disagree on the meaning: write advect({b}, {u}) for (b·∇)u, "
                f"or dot(transpose(grad({u})), {b}) for Σᵢ bᵢ ∇uᵢ"
            )


def _product(factors: list[Tensor]) -> Tensor:
    tensors = [factor for factor in factors if factor.shape]
    if len(tensors) > 1:
        raise ShapeError("a scalar on one side of * (for others there are dot, inner and outer)")
    scalar = math.prod(factor[()] for factor in factors if not factor.shape)
    return each(lambda entry: scalar * entry, tensors[0])


def _component(a: Tensor, index: int) -> Tensor:
    if not a.shape or index >= len(a):
        raise ShapeError(f"a vector or matrix with an entry {index}, counted from 0")
    return a[index]


def _quoted(e: Expr) -> str:
    text = spelt(e)
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"
