"""A formula as one line of text, for the parsers through which solvers read their input files, and for UFL."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from ..errors import InputError
from ..formulas.grammar import COORDINATES, Expr
from ..formulas.statements import Assignment, Statement, Where, body_of, rebuilt
from ..formulas.substitutes import MissingFunctionError, with_functions

EVERYWHERE = ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "log")
"""Not asinh: that of muParser and of fparser is infinite for large negative numbers."""
_LONGEST_INTEGER = 10**15
_MUPARSER_LENGTH = 20_000
"""Its MaxLenExpression, which an expression must stay below."""


class _Printer(StrPrinter):
    """Constants are written out, since muParser's `_pi` has 12 decimals. No power relies on a rule of precedence."""

    power = "^"

    def __init__(self, branch: str) -> None:
        super().__init__()
        self.branch = branch

    def _real(self, number: Expr) -> str:
        return repr(float(number))

    _print_Float = _print_Pi = _print_Exp1 = _print_NumberSymbol = _real  # pyright: ignore[reportAssignmentType]
    _print_EulerGamma = _print_GoldenRatio = _print_Catalan = _real  # pyright: ignore[reportAssignmentType]

    def _print_Integer(self, expr: Expr) -> str:
        return str(expr.p) if abs(expr.p) < _LONGEST_INTEGER else self._real(expr)

    def _print_Rational(self, expr: Expr) -> str:
        return "/".join(self._print(sympy.Integer(part)) for part in (expr.p, expr.q))

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        base, exponent = expr.args
        if exponent == sympy.S.Half:
            return self._call("sqrt", base)
        if exponent == -1:
            return f"1/{self._operand(base)}"
        raised = str(exponent) if exponent.is_Integer and exponent > 0 else self._operand(exponent)
        return f"{self._operand(base)}{self.power}{raised}"

    def _operand(self, e: Expr) -> str:
        is_one_piece = e.is_Symbol or e.is_Function or (e.is_Integer and e > 0)
        return self._print(e) if is_one_piece else f"({self._print(e)})"

    def _print_Function(self, expr: Expr) -> str:
        return self._call(type(expr).__name__, *expr.args)

    def _call(self, name: str, *arguments: Expr) -> str:
        return f"{name}({self.stringify(arguments, ', ')})"

    def _print_Where(self, expr: Expr) -> str:
        return self.branch.format(*map(self._print, expr.args))


class _UflPrinter(_Printer):
    power = "**"

    def _print_Integer(self, expr: Expr) -> str:
        return self._real(expr)

    def _call(self, name: str, *arguments: Expr) -> str:
        return "ufl." + super()._call("ln" if name == "log" else name, *arguments)

    def _print_Relational(self, expr: Expr) -> str:
        return self._call({"<": "lt", "<=": "le", ">": "gt", ">=": "ge"}[expr.rel_op], *expr.args)


class _GetDpPrinter(_Printer):
    def _print_Integer(self, expr: Expr) -> str:
        """It reads an integer into 32 bits."""
        return str(expr.p) if abs(expr.p) < 2**31 else self._real(expr)

    def _call(self, name: str, *arguments: Expr) -> str:
        return f"{name.capitalize()}[{self.stringify(arguments, ', ')}]"

    def _print_Symbol(self, expr: Expr) -> str:
        return _GETDP_VARIABLES.get(str(expr), str(expr))

    def _print_Mul(self, expr: Expr) -> str:
        """Its minus sign binds more tightly than its power."""
        text = super()._print_Mul(expr)
        return f"-({text[1:]})" if text.startswith("-") else text


_GETDP_VARIABLES = {"x": "X[]", "y": "Y[]", "z": "Z[]", "t": "$Time", "u": "$1"}
_GETDP_VARIABLES |= {f"n{axis}": f"Comp{axis.upper()}[Normal[]]" for axis in "xyz"}
_GETDP_VARIABLES |= {f"u{axis}": f"Comp{axis.upper()}[$2]" for axis in "xyz"}


@dataclass(frozen=True)
class Dialect:
    name: str
    printer: Callable[[], _Printer]
    functions: tuple[str, ...] = EVERYWHERE

    def written(self, formula: Expr) -> Expr:
        """In the functions that the language has."""
        try:
            return with_functions(formula, self.functions.__contains__)
        except MissingFunctionError as error:
            raise InputError(f"it needs the function {error}, which {self.name} does not have") from None

    def text(self, e: Expr) -> str:
        return self.printer().doprint(e)


_MUPARSER = Dialect("muParser", lambda: _Printer("({} ? {} : {})"))
_FPARSER = Dialect("fparser", lambda: _Printer("if({}, {}, {})"))
_EXPRTK = Dialect("ExprTk", lambda: _Printer("if({}, {}, {})"), (*EVERYWHERE, "erf", "erfc"))
_GETDP = Dialect("GetDP", lambda: _GetDpPrinter("({} ? {} : {})"))
UFL = Dialect("UFL", lambda: _UflPrinter("ufl.conditional({}, {}, {})"), (*EVERYWHERE, "erf"))


def muparser(formula: Expr) -> str:
    """Nothing is shared, since only the program around muParser can declare a variable."""
    formula = _MUPARSER.written(formula)
    text = _MUPARSER.text(formula)
    if len(text) >= _MUPARSER_LENGTH:
        text = _terse(formula)
    if len(text) >= _MUPARSER_LENGTH:
        cause = f"it takes {len(text)} characters, and muParser reads fewer than {_MUPARSER_LENGTH}"
        raise InputError(f"{cause}; choose a simpler exact solution, or compile the formulas in c++")
    return text


def getdp(formula: Expr) -> str:
    return _GETDP.text(_GETDP.written(formula))


def fparser(formula: Expr) -> str:
    return _with_variables(_FPARSER, "{} := {}; ", formula)


def exprtk(formula: Expr) -> str:
    return _with_variables(_EXPRTK, "var {} := {}; ", formula)


def ufl(formula: Expr) -> str:
    return UFL.text(UFL.written(formula)) + ufl_anchor(formula)


def ufl_anchor(formula: Expr) -> str:
    """A term that gives a mesh to a formula that may be constant. UFL simplifies 0 × x, but not x − x."""
    is_tied_to_mesh = formula.free_symbols and formula.free_symbols <= set(COORDINATES)
    return "" if is_tied_to_mesh else " + (x - x)"


def _with_variables(dialect: Dialect, assignment: str, formula: Expr) -> str:
    body = body_of(dialect.written(formula))
    steps = _assignments(body.statements, guarded=lambda value: value)
    lines = [assignment.format(step.variable, dialect.text(step.value)) for step in steps]
    return "".join(lines) + dialect.text(body.result)


def _assignments(statements: list[Statement], guarded: Callable[[Expr], Expr]) -> Iterator[Assignment]:
    """The variables of an arm are 0 where it is not taken: one undefined value makes fparser's whole result 0."""
    zero = sympy.S.Zero
    for statement in statements:
        if isinstance(statement, Assignment):
            yield Assignment(statement.variable, guarded(statement.value))
            continue
        (*then, first), (*otherwise, second), test = statement.then, statement.otherwise, statement.condition
        assert isinstance(first, Assignment) and isinstance(second, Assignment)
        yield from _assignments(then, lambda value, test=test: guarded(Where(test, value, zero)))
        yield from _assignments(otherwise, lambda value, test=test: guarded(Where(test, zero, value)))
        yield Assignment(first.variable, guarded(Where(test, first.value, second.value)))


def _terse(formula: Expr) -> str:
    """For muParser, at the cost of being hard to read."""

    def shortest(number: Expr) -> Expr:
        decimal = repr(float(abs(number))).lstrip("0")
        if len(decimal) >= len(str(abs(number))):
            return number
        return sympy.sign(number) * sympy.Symbol(decimal)

    formula = _factored(formula)
    # An exponent stays a number, by which the printer tells roots and divisions.
    exponents = {power.exp for power in formula.atoms(sympy.Pow)}
    numbers = {number: shortest(number) for number in formula.atoms(sympy.Rational) - exponents}
    return _MUPARSER.text(formula.xreplace(numbers | {sympy.pi: sympy.Symbol("acos(-1)")})).replace(" ", "")


def _factored(formula: Expr) -> Expr:
    """With a f + b f as (a + b) f in every sum, the factor that saves the most text first."""

    @cache
    def size(e: Expr) -> int:
        return 1 + sum(map(size, e.args))

    def of_sum(terms: list[Any]) -> Expr:
        done = []
        while terms:
            uses = Counter(factor for term in terms for factor in sympy.Mul.make_args(term) if not factor.is_number)
            common = max(uses, key=lambda factor: (uses[factor] - 1) * size(factor), default=None)
            if common is None or uses[common] == 1:
                break
            sharing = [term for term in terms if common in sympy.Mul.make_args(term)]
            terms = [term for term in terms if term not in sharing]
            rests = [sympy.Mul(*(f for f in sympy.Mul.make_args(term) if f != common)) for term in sharing]
            done.append(common * of_sum(rests))
        return sympy.Add(*done, *terms)

    @cache
    def factored(e: Expr) -> Expr:
        parts = [factored(part) for part in e.args]
        return of_sum(parts) if e.is_Add else rebuilt(e, parts)

    return factored(formula)
