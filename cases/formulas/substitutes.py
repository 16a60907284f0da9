"""Functions that a language or a module lacks, built from those that it has."""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any, cast

import sympy

from .grammar import Expr
from .statements import Where, rebuilt, with_plain_branches

# erf a = tanh(a P(a²)/Q(a²)), fitted by least squares on [0, 6], beyond which erf is 1 in double precision. The
# relative error is below 2e-15. The coefficients start at the constant, and are all positive, so Q has no root.
_ERF_P = (
    1.1283791670955126,
    0.49592853936376874,
    0.1429430136098202,
    0.02529040472298382,
    0.0031819470350671827,
    0.00026159700690864436,
    1.3529563846979617e-05,
    3.2767407751632353e-07,
    9.832954727293207e-10,
)
_ERF_Q = (
    1.0,
    0.3484253764396019,
    0.09513081097784509,
    0.014336116687331391,
    0.0016568751000273364,
    0.00011032197912366298,
    4.716633721628387e-06,
    5.335345608131709e-08,
)
_TANH_IS_ONE = 20
"""From here on, in double precision. Further out, sinh and cosh overflow."""
_DOUBLE_DIGITS = 17


def _call(name: str, *arguments: Expr) -> Expr:
    """Unevaluated, or SymPy could turn a substitute back into the function that it stands for."""
    return getattr(sympy, name)(*arguments, evaluate=False)


def _if_less(a: Expr, b: Expr, then: Expr, otherwise: Expr) -> Expr:
    return Where(sympy.Lt(a, b, evaluate=False), then, otherwise)


def _abs(a: Expr) -> Expr:
    return _if_less(a, 0, -a, a)


def _polynomial(coefficients: Sequence[float], a: Expr) -> Expr:
    numbers: list[Expr] = [sympy.Float(number, _DOUBLE_DIGITS) for number in reversed(coefficients)]
    return reduce(lambda value, number: value * a + number, numbers)


def _erf(a: Expr) -> Expr:
    return _call("tanh", a * _polynomial(_ERF_P, a**2) / _polynomial(_ERF_Q, a**2))


def _tanh(a: Expr) -> Expr:
    quotient = _call("sinh", a) / _call("cosh", a)
    return _if_less(a, -_TANH_IS_ONE, sympy.S.NegativeOne, _if_less(_TANH_IS_ONE, a, sympy.S.One, quotient))


def _asinh(a: Expr) -> Expr:
    # For a large negative a, a + √(a² + 1) would cancel.
    root = sympy.sqrt(a**2 + 1)
    return _if_less(a, 0, -_call("log", root - a), _call("log", root + a))


_SUBSTITUTES: dict[str, Callable[..., Expr]] = {
    "tan": lambda a: _call("sin", a) / _call("cos", a),
    "cot": lambda a: _call("cos", a) / _call("sin", a),
    "sec": lambda a: 1 / _call("cos", a),
    "csc": lambda a: 1 / _call("sin", a),
    "acot": lambda a: _call("atan", 1 / a),
    "sinh": lambda a: (_call("exp", a) - _call("exp", -a)) / 2,
    "cosh": lambda a: (_call("exp", a) + _call("exp", -a)) / 2,
    "tanh": _tanh,
    "coth": lambda a: 1 / _call("tanh", a),
    "sech": lambda a: 1 / _call("cosh", a),
    "csch": lambda a: 1 / _call("sinh", a),
    "asinh": _asinh,
    "acosh": lambda a: _call("log", a + sympy.sqrt(a**2 - 1)),
    "atanh": lambda a: _call("log", (1 + a) / (1 - a)) / 2,
    "erf": _erf,
    "erfc": lambda a: 1 - _call("erf", a),
    "Abs": _abs,
    "Min": lambda *parts: reduce(lambda a, b: _if_less(a, b, a, b), parts),
    "Max": lambda *parts: reduce(lambda a, b: _if_less(a, b, b, a), parts),
}


class MissingFunctionError(Exception):
    """Its argument names a function that is not at hand, and has no substitute."""


def with_functions(formula: Expr, has: Callable[[str], bool], has_logic: bool = False) -> Expr:
    """The formula in arithmetic, the functions whose SymPy names `has` accepts, and `Where`.

    Unless the language `has_logic`, each condition is a single < or ≤.
    """

    @cache
    def written(e: Expr) -> Expr:
        if not e.args:
            return e
        parts, name = [written(part) for part in e.args], type(e).__name__
        if isinstance(e, Where):
            return Where(*parts) if has_logic else _on_comparisons(*parts)
        is_function = isinstance(e, sympy.Expr) and not (e.is_Add or e.is_Mul or e.is_Pow)
        if not is_function or has(name):
            return rebuilt(e, parts)
        if e.is_number:
            return cast(Any, e).evalf(_DOUBLE_DIGITS)
        if name not in _SUBSTITUTES:
            raise MissingFunctionError(name)
        return written(_SUBSTITUTES[name](*parts))

    return written(with_plain_branches(formula))


def _on_comparisons(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    """Each language spells "and", "or" and "equal" in its own way, if at all, and nested branches need none."""
    if condition in (sympy.true, sympy.false):
        return then if condition else otherwise
    parts = condition.args
    if isinstance(condition, sympy.And):
        return reduce(lambda inner, part: _on_comparisons(part, inner, otherwise), parts, then)
    if isinstance(condition, sympy.Or):
        return reduce(lambda inner, part: _on_comparisons(part, then, inner), parts, otherwise)
    if isinstance(condition, sympy.Not):
        return _on_comparisons(parts[0], otherwise, then)
    if isinstance(condition, sympy.Eq):
        return _on_comparisons(sympy.Ne(*parts, evaluate=False), otherwise, then)
    if isinstance(condition, sympy.Ne):
        return _if_less(parts[0], parts[1], then, _if_less(parts[1], parts[0], then, otherwise))
    if isinstance(condition, sympy.Gt | sympy.Ge):
        return Where(condition.reversed, then, otherwise)
    if isinstance(condition, sympy.Lt | sympy.Le):
        return Where(condition, then, otherwise)
    raise MissingFunctionError(type(condition).__name__)
