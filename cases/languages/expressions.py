"""One expression in the syntax of each language. Its branches are `Where`, and its names are safe."""

from collections.abc import Callable
from typing import Any

import sympy

from ..formulas.grammar import Expr, symbol
from ..formulas.statements import Where

Method = Callable[..., str]


def _printer(base: type, **methods: Method) -> Any:
    return type("Printer", (base,), methods)


def _form(text: str) -> Method:
    """Prints an operation by putting its operands into `text`."""
    return lambda self, e: text.format(*map(self._print, e.args))


def _joined(operator: str) -> Method:
    return lambda self, e: operator.join(f"({self._print(part)})" for part in e.args)


_TERNARY = _form("(({}) ? ({}) : ({}))")


def _reals(suffix: str = "") -> dict[str, Method]:
    """Methods that write every number as a real, so that no division is an integer division."""

    def real(_: Any, n: Expr) -> str:
        text = repr(float(n))
        if suffix and "e" in text:
            return text.replace("e", suffix[0])  # Fortran's 1d+20 takes no further d0
        return text + suffix

    def rational(self: Any, r: Expr) -> str:
        return f"{real(self, r.p)}/{real(self, r.q)}"

    return {
        **dict.fromkeys(("_print_Integer", "_print_Zero", "_print_Float", "_print_Pi", "_print_Exp1"), real),
        **dict.fromkeys(("_print_Rational", "_print_Half"), rational),
    }


def _like_c(base: type, expression: Expr, **methods: Method) -> str:
    printer = _printer(base, **_reals(), _print_Where=_TERNARY, **methods)
    return " ".join(printer({"math_macros": {}, "reserved_word_suffix": ""}).doprint(expression).split())


def c(expression: Expr) -> str:
    from sympy.printing.c import C99CodePrinter

    return _like_c(C99CodePrinter, expression)


def c_plus_plus(expression: Expr) -> str:
    from sympy.printing.cxx import CXX11CodePrinter

    return _like_c(CXX11CodePrinter, expression)


def freefem(expression: Expr) -> str:
    from sympy.printing.c import C99CodePrinter

    normal = {symbol(f"n{d}"): symbol(f"N.{d}") for d in "xyz"}
    # Its fabs takes only arrays.
    forms = {"_print_Pow": _form("pow({}, {})"), "_print_Abs": _form("abs({})")}
    return _like_c(C99CodePrinter, expression.xreplace(normal), **forms)


def fortran(expression: Expr) -> str:
    from sympy.printing.fortran import FCodePrinter

    def power(self: Any, p: Expr) -> str:
        # A negative base needs an exponent that stays an integer.
        return f"({self._print(p.base)})**({p.exp if p.exp.is_Integer else self._print(p.exp)})"

    def function(self: Any, call: Expr) -> str:
        return f"{type(call).__name__}({', '.join(map(self._print, call.args))})"

    printer = _printer(
        FCodePrinter,
        **_reals("d0"),
        _print_Pow=power,
        _print_Function=function,
        _print_erf=function,
        _print_Where=_form("merge({1}, {2}, {0})"),
        _wrap_fortran=lambda _, lines: lines,
    )
    return printer({"source_format": "free", "standard": 2008, "name_mangling": False}).doprint(expression).strip()


def python_of_arrays(expression: Expr, **methods: Method) -> str:
    from sympy.printing.numpy import SciPyPrinter

    # SymPy's own "and" and "or" need operands of one shape, which a condition on t and one on x do not have.
    logic = {"_print_And": _joined(" & "), "_print_Or": _joined(" | ")}
    printer = _printer(SciPyPrinter, _print_Where=_form("np.where({}, {}, {})"), **logic, **methods)
    return str(printer().doprint(expression)).replace("numpy.", "np.").replace("scipy.constants.pi", "np.pi")


def python(expression: Expr) -> str:
    if not expression.has(Where):
        return python_of_arrays(expression)
    # Both arms are computed. In the one that is not taken, Python's own floats would raise at 1/0 or turn complex.
    return python_of_arrays(expression, _print_Symbol=lambda _, variable: f"np.asarray({variable}, float)")


def julia(expression: Expr) -> str:
    from sympy.printing.julia import JuliaCodePrinter

    printer = _printer(JuliaCodePrinter, **_reals(), _print_atan2=_form("atan({}, {})"), _print_Where=_TERNARY)
    return " ".join(printer().doprint(expression).split())


def matlab(expression: Expr) -> str:
    return matlab_as_written(kept_real(expression))


def kept_real(expression: Expr) -> Expr:
    """One complex entry in an arm makes a whole array complex, and max and Octave's < then go by the modulus."""
    return expression.replace(_may_be_complex, _RealPart) if expression.has(Where) else expression


def matlab_as_written(expression: Expr) -> str:
    from sympy.printing.octave import OctaveCodePrinter

    # A product with the condition would keep the NaN of an arm that is not taken. Here 0/0 makes that arm NaN
    # throughout, and max passes over NaN.
    branch = _form("feval(@(c_, a_, b_) max(a_ + 0./c_, b_ + 0./~c_), {}, {}, {})")
    printer = _printer(OctaveCodePrinter, _print_Where=branch, _print__RealPart=_form("real({})"))
    return " ".join(printer().doprint(expression).split())


class _RealPart(sympy.Expr):
    """Unlike `re`, SymPy does not work it out."""

    is_commutative = True


def _may_be_complex(e: Expr) -> bool:
    if e.is_number:
        return False
    if e.is_Pow:
        return not e.exp.is_Integer
    return isinstance(e, sympy.log | sympy.asin | sympy.acos)
