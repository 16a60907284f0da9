"""Formulas, parsed against a fixed grammar into SymPy expressions. Nothing here runs as Python.

sum       = product (("+" | "-") product)*
product   = signed (("*" | "/") signed)*
signed    = ("+" | "-") signed | indexed (("^" | "**") signed)?
indexed   = atom ("[" digits "]")*
atom      = number | name | (function | operator) "(" sum ("," sum)* ")" | "(" sum ")" | "[" sum ("," sum)* "]"
          | ("√" | "∇" | "∇·" | "∇×" | "∇²") atom
          | "where" "(" sum ("<" | "<=" | ">" | ">=") sum "," sum "," sum ")"

An operator, a vector or a component stays in the expression as a function without meaning. `tensors.py` works it out
once the dimension is known.
"""

import difflib
import math
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any, NoReturn, TypeAlias, cast

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ..errors import InputError, suggestion
from .notation import ALIASES, NAME, NUMBER, PREFIXES, plainly, tokens_of

Expr: TypeAlias = Any
"""A SymPy expression."""

MAX_LENGTH = 4000
MAX_NESTING = 40
MAX_EXPONENT = 1000
MAX_DERIVATIVE = 10_000
MAX_BRANCHES = 3
START = 1e-30
"""Stands for t = 0 in a formula that divides by t, as (x − 1/2)/t does in the solution of a Riemann problem."""
_MAX_BITS = 10_000
_MAX_ROOT = 100
"""SymPy looks for exact roots, which at high orders takes without end."""
_MAX_NUMBER_LENGTH = 100
_MAX_POWER_OF_TEN = 308
_DOUBLE_DIGITS = 17
_ONE_SLIP = 0.8
_QUOTED = 40
"""The characters that a message quotes on each side of a fault."""


def symbol(name: str) -> Expr:
    return sympy.Symbol(name, real=True)


COORDINATES = tuple(map(symbol, "xyz"))
NORMAL = tuple(map(symbol, ("nx", "ny", "nz")))
GRADIENT = tuple(map(symbol, ("ux", "uy", "uz")))
TIME, UNKNOWN = symbol("t"), symbol("u")
VARIABLES = (*COORDINATES, TIME, UNKNOWN, *GRADIENT, *NORMAL)


def where(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    return sympy.Piecewise((then, condition), (otherwise, True))


_UNARY = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "erf")
# Kinks are written as branches: SymPy's own Abs, Min and Max differentiate to Dirac deltas.
FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{name: (1, getattr(sympy, name)) for name in _UNARY},
    "ln": (1, sympy.log),
    "atan2": (2, sympy.atan2),
    "abs": (1, lambda a: where(a < 0, -a, a)),
    "min": (2, lambda a, b: where(a < b, a, b)),
    "max": (2, lambda a, b: where(a < b, b, a)),
    "where": (3, where),
}


def with_branches(expression: Expr) -> Expr:
    """SymPy turns the root of a square into its own Abs."""
    return expression.replace(sympy.Abs, FUNCTIONS["abs"][1])


OPERATORS = {
    **dict.fromkeys(("grad", "div", "curl", "laplacian", "dx", "dy", "dz", "dt"), 1),
    **dict.fromkeys(("advect", "dot", "inner", "outer", "cross"), 2),
    **dict.fromkeys(("norm", "transpose", "sym", "skew", "dev", "trace", "det", "inverse"), 1),
    **dict.fromkeys(("re", "im", "conj"), 1),
}
"""With their numbers of arguments. These names are operators only before "(", so a parameter may have one."""
VECTOR, COMPONENT, IDENTITY, IMAGINARY_UNIT = "vector", "component", "I", "i"


def applied(operator: str, *arguments: Expr) -> Expr:
    """One of the `OPERATORS`, a `VECTOR` of the arguments, or a `COMPONENT`."""
    return cast(Any, sympy.Function(operator))(*arguments)


def operator_of(expression: Expr) -> str | None:
    if isinstance(expression, AppliedUndef) and expression.name in (*OPERATORS, VECTOR, COMPONENT):
        return expression.name
    return None


def operators_in(expression: Expr) -> set[str]:
    return {name for call in expression.atoms(AppliedUndef) if (name := operator_of(call))}


RESERVED = {*FUNCTIONS, "pi", *map(str, VARIABLES)}
_COMPARISONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [*tokens_of(text), ("", len(text))]
        self.position = 0
        self.depth = 0
        self.products: list[tuple[Expr, str]] = []

    @property
    def token(self) -> str:
        return self.tokens[self.position][0]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1][0]

    def refuse(self, cause: str, position: int | None = None) -> NoReturn:
        column = self.tokens[self.position if position is None else position][1]
        start, end = max(0, column - _QUOTED), column + _QUOTED
        shown = self.text[start:end]
        if start > 0:
            shown = "…" + shown
        if end < len(self.text):
            shown += "…"
        raise InputError(f'character {column + 1} of "{shown}": {cause}')

    def expect(self, token: str) -> None:
        if self.token == token:
            self.take()
        elif not self.token:
            self.refuse(f'the formula ends where "{token}" should follow')
        elif self.token == "(" or self.token[0].isalnum():
            self.refuse(
                f'an operator is missing before "{self.token}"; write products with *, and a divisor in brackets'
            )
        elif self.token == "=":
            self.refuse('unexpected "="; an equation is its left side alone, and the source is derived')
        elif self.token == ",":
            self.refuse('unexpected ","; the decimal sign is a point')
        else:
            self.refuse(f'unexpected "{self.token}"')

    def sum(self) -> Expr:
        terms = [self.product()]
        while self.token in ("+", "-"):
            terms.append(self.product() if self.take() == "+" else -self.product())
        return sympy.Add(*terms)

    def product(self) -> Expr:
        start = self.tokens[self.position][1]
        first, factors = self.position, [self.signed()]
        sign = "*"
        # A factor may stand right before ∇, unless it is a divisor: 1/k∇u could be read in two ways.
        while self.token in ("*", "/") or (self.token.startswith("∇") and sign == "*"):
            if self.token.startswith("∇") and any(own.startswith("∇") for own, _ in self.tokens[first : self.position]):
                self.refuse("what the ∇ before this one applies to is not clear; write as in ∇·(k∇u)")
            sign = self.take() if self.token in ("*", "/") else "*"
            factors.append(self.signed() if sign == "*" else 1 / self.signed())
        self.products.append((sympy.Mul(*factors), self.text[start : self.tokens[self.position][1]]))
        return self.products[-1][0]

    def deepen(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.refuse(f"nested deeper than the limit of {MAX_NESTING}")

    def signed(self) -> Expr:
        self.deepen()
        start = self.position
        if self.token in ("+", "-"):
            value = self.signed() if self.take() == "+" else -self.signed()
        else:
            value = self.indexed()
            if self.token in ("^", "**"):
                self.take()
                value = self.power(value, self.signed(), start)
        self.depth -= 1
        # Checked at every step: SymPy would spend hours on the digits of exp(exp(exp(9))).
        if value.is_number and not _is_finite_real(value):
            self.refuse("this is not a finite real number", start)
        return value

    def power(self, base: Expr, exponent: Expr, start: int) -> Expr:
        try:
            return _power(base, exponent)
        except InputError as error:
            self.refuse(str(error), start)

    def indexed(self) -> Expr:
        value = self.atom()
        for _ in range(MAX_NESTING):
            if self.token != "[":
                break
            self.take()
            if not re.fullmatch("[0-9]", self.token):
                self.refuse("an index is a digit, counted from 0, as in u[0] or A[0][1]")
            value = applied(COMPONENT, value, sympy.Integer(self.take()))
            self.expect("]")
        return value

    def more_sums(self, closing: str) -> list[Expr]:
        """What follows the first entry of a list."""
        entries = []
        while self.token == ",":
            self.take()
            entries.append(self.sum())
        self.expect(closing)
        return entries

    def atom(self) -> Expr:
        start = self.position
        if not self.token:
            self.refuse("the formula ends too early")
        token = self.take()
        if number := NUMBER.fullmatch(token):
            mantissa, power_of_ten = number[1], number[2] or "0"
            if len(token) > _MAX_NUMBER_LENGTH or abs(int(power_of_ten)) > _MAX_POWER_OF_TEN:
                self.refuse("this number is beyond the range of double precision", start)
            return sympy.Rational(Fraction(mantissa) * Fraction(10) ** int(power_of_ten))
        if token == "(":
            value = self.sum()
            self.expect(")")
            return value
        if token == "[":
            return applied(VECTOR, self.sum(), *self.more_sums("]"))
        if token in PREFIXES:
            return self.prefixed(token, start)
        if not NAME.fullmatch(token):
            self.refuse(f'unexpected "{token}"', start)
        if token.lower() in ("pi", "π"):
            return sympy.pi
        if self.token == "(":
            return self.call(token, start)
        if token in FUNCTIONS:
            self.refuse(f"{token} is a function; write {token}(…)", start)
        return symbol(token)

    def prefixed(self, sign: str, start: int) -> Expr:
        self.deepen()
        operand, name = self.atom(), PREFIXES[sign]
        self.depth -= 1
        if self.token in ("^", "**", "["):
            self.refuse(f"what {sign} applies to is not clear; write {name}(…)", start)
        return sympy.sqrt(operand) if name == "sqrt" else applied(name, operand)

    def call(self, name: str, start: int) -> Expr:
        name = ALIASES.get(name.lower(), name)
        if name.lower() in ("pow", "power"):
            count, function = 2, partial(self.power, start=start)
        elif name.lower() in FUNCTIONS:
            count, function = FUNCTIONS[name.lower()]
        elif name.lower() in OPERATORS:
            count, function = OPERATORS[name.lower()], partial(applied, name.lower())
        else:
            hint = "write products with *" if name in RESERVED else suggestion(name, _likely_meant(name))
            self.refuse(f'unknown function "{name}"; {hint}', start)
        self.expect("(")
        arguments = [self.comparison() if function is where else self.sum(), *self.more_sums(")")]
        if len(arguments) != count:
            noun = "argument" if count == 1 else "arguments"
            self.refuse(f"{name} takes {count} {noun}, not {len(arguments)}", start)
        # SymPy multiplies out the conditions of branches within conditions.
        tested = _in_condition(name.lower(), arguments)
        if sum(argument.count(sympy.Piecewise) for argument in tested) > MAX_BRANCHES:
            self.refuse(f"its condition holds more branches than the limit of {MAX_BRANCHES}", start)
        return function(*arguments)

    def comparison(self) -> Expr:
        left = self.sum()
        if self.token not in _COMPARISONS:
            self.refuse("where needs a comparison first, as in where(x < 1/2, 1, 10)")
        return _COMPARISONS[self.take()](left, self.sum())


def _likely_meant(name: str) -> list[str]:
    """A slip such as "coss" is a little nearer to "cross", but functions are the commoner."""
    return difflib.get_close_matches(name, FUNCTIONS, cutoff=_ONE_SLIP) or [*FUNCTIONS, *OPERATORS]


def _in_condition(function: str, arguments: list[Expr]) -> list[Expr]:
    """The arguments that decide which branch a function takes."""
    if function == "where":
        return arguments[:1]
    if function in ("abs", "min", "max"):
        return arguments
    return []


def _power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent, unless it is too large to work out. SymPy multiplies the exponent into those within the base."""
    if exponent.is_number and not (exponent.is_Rational and exponent.q <= _MAX_ROOT):
        exponent = exponent.evalf(_DOUBLE_DIGITS)
    size = max((float(n) for n in map(abs, _numeric_part(exponent))), default=1.0)
    inner = max((float(abs(n)) for p in base.atoms(sympy.Pow) for n in _numeric_part(p.exp)), default=1.0)
    bits = max((max(abs(n.p), n.q).bit_length() for n in base.atoms(sympy.Rational)), default=1)
    if size * inner > MAX_EXPONENT:
        raise InputError(f"the exponent is beyond the limit of {MAX_EXPONENT}")
    if size * bits > _MAX_BITS:
        raise InputError("this power has too many digits")
    return base**exponent


def put(expression: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """Numbers in place of symbols, within the limits that hold for the numbers in a formula's text."""
    if expression in values:
        return values[expression]
    if not expression.has(*values):
        return expression
    return rebuilt(expression, [put(argument, values) for argument in expression.args])


def rebuilt(expression: Expr, arguments: list[Expr]) -> Expr:
    """The same operation on other arguments, within those limits."""
    if tuple(arguments) == expression.args:
        return expression
    try:
        value = _power(*arguments) if expression.is_Pow else expression.func(*arguments)
    except TypeError:
        raise InputError("a comparison has a side that is not a real number") from None
    if getattr(value, "is_number", False) and any(argument.has(sympy.I) for argument in arguments):
        real, imaginary = value.as_real_imag()
        if _is_finite_real(real) and _is_finite_real(imaginary):
            return real + sympy.I * imaginary
    if getattr(value, "is_number", False) and not _is_finite_real(value):
        raise InputError(f"{spelt(expression)[:80]} is not a finite real number")
    return value


def at_time(expression: Expr, t: Expr) -> Expr:
    """At t = 0, a formula that divides by t has its limit from above."""
    if t == 0 and any(own.exp.is_negative and own.base.xreplace({TIME: t}) == 0 for own in expression.atoms(sympy.Pow)):
        t = sympy.Rational(str(START))
    return expression.xreplace({TIME: t})


class OperationCounter:
    """Estimates the sizes of derivatives, far faster than they are taken. It remembers the subexpressions."""

    def __init__(self) -> None:
        self._known: dict[Expr, tuple[int, int, int]] = {}

    def counts(self, e: Expr) -> tuple[int, int, int]:
        """About how many operations there are in `e`, in its first derivative and in its second."""
        if e not in self._known:
            self._known[e] = self._counted(e)
        return self._known[e]

    def _counted(self, e: Expr) -> tuple[int, int, int]:
        if e.is_Symbol:
            return 1, 1, 0
        if not e.args:
            return 1, 0, 0
        parts = [self.counts(argument) for argument in e.args]
        own, first, second = (sum(column) for column in zip(*parts, strict=True))
        if e.is_Add or not first:
            return own + 1, first, second
        # By the product and chain rules, each part that varies brings in a copy of the whole.
        varying = sum(1 for _, derivative, _ in parts if derivative)
        return own + 1, varying * own + first, varying**2 * own + 2 * varying * first + second


def _numeric_part(exponent: Expr) -> list[Expr]:
    """The constants that SymPy may pull out of an exponent and raise the base to."""
    return [term if term.is_number else term.as_coeff_Mul()[0] for term in sympy.Add.make_args(exponent)]


def _is_finite_real(number: Expr) -> bool:
    try:
        return math.isfinite(float(number))
    except (TypeError, OverflowError):
        return False


def parse(text: str) -> Expr:
    """The expression that `text` spells. Every name but `pi` and the functions becomes a real symbol."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
    try:
        return _parsed(text)
    except InputError as error:
        if meant := rewritten(text):
            raise InputError(f'{str(error).rpartition(";")[0] or error}; write "{meant}"') from None
        raise


def rewritten(text: str, known: Collection[str] = ()) -> str:
    """The formula as it should be written, if it is in a notation that is known and not taken."""
    with suppress(InputError):
        if (meant := plainly(text, known)) != text:
            _parsed(meant)
            return meant
    return ""


def _parsed(text: str) -> Expr:
    parser = _Parser(text)
    try:
        value = with_branches(parser.sum())
    except (TypeError, KeyError):  # SymPy's answer to comparing what is not real
        parser.refuse("a comparison has a side that is not a real number")
    parser.expect("")
    if value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
        parser.refuse("the formula divides by zero or is not real", 0)
    size = OperationCounter().counts(value)[2]
    # A formula with operators has a limit of its own, once they are worked out.
    if size > MAX_DERIVATIVE and not operators_in(value):
        raise InputError(f"its second derivative would have about {size} operations; the limit is {MAX_DERIVATIVE}")
    return value


def unsigned(e: Expr) -> Expr:
    return -e if e.could_extract_minus_sign() else e


def summands_as_written(text: str) -> dict[Expr, str]:
    """The text of each summand of a formula, at any depth, without its sign. SymPy would reorder the factors."""
    parser = _Parser(text)
    parser.sum()
    return {unsigned(e): " ".join(written.lstrip("+-−– ").split()) for e, written in parser.products}


class _Speller(StrPrinter):
    def _print_Piecewise(self, expr: Expr) -> str:
        branches = [(self._print(value), self._print(condition)) for value, condition in expr.args]
        text, _ = branches.pop()  # the last holds wherever no other does
        for value, condition in reversed(branches):
            text = f"where({condition}, {value}, {text})"
        return text

    def _print_ITE(self, expr: Expr) -> str:
        """SymPy makes this of a comparison that has branches. In a formula, a condition is a comparison."""
        first, then, otherwise = expr.args
        return f"where({self._print(first)}, {self._truth(then)}, {self._truth(otherwise)}) > 0"

    def _print_And(self, expr: Expr) -> str:
        return f"{'*'.join(map(self._truth, expr.args))} > 0"

    def _print_Or(self, expr: Expr) -> str:
        return f"{' + '.join(map(self._truth, expr.args))} > 0"

    def _truth(self, condition: Expr) -> str:
        return f"where({self._print(condition)}, 1, 0)" if condition.args else str(int(bool(condition)))

    def _print_Function(self, expr: Expr) -> str:
        if operator_of(expr) == VECTOR:
            return f"[{self.stringify(expr.args, ', ')}]"
        if operator_of(expr) == COMPONENT:
            return f"{self.parenthesize(expr.args[0], PRECEDENCE['Func'], strict=True)}[{expr.args[1]}]"
        return super()._print_Function(expr)

    def _print_Exp1(self, expr: Expr) -> str:  # pyright: ignore[reportIncompatibleMethodOverride]
        return "exp(1)"


def spelt(expression: Expr) -> str:
    """The expression as a formula."""
    return _Speller({"full_prec": False}).doprint(expression).replace("**", "^")
