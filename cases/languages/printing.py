"""Derived formulas as source code in other languages."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import sympy

from ..errors import InputError
from ..formulas.grammar import COORDINATES, GRADIENT, NORMAL, TIME, UNKNOWN, VARIABLES, Expr
from ..formulas.statements import Assignment, Statement, Where, body_of, with_plain_branches
from ..formulas.substitutes import MissingFunctionError, with_functions
from . import expressions, identifiers, input_files
from .identifiers import Naming

Printer = Callable[[Expr], str]
_FORTRAN_WIDTH = 100
"""The characters of a statement on one line. With the indent, they stay within the standard's 132."""
_DEEPEST_INDENT = 20
_LONG_LINE = 2000
"""The characters from which a formula is taken apart in MATLAB and FreeFem, whose functions are one expression."""
_ELEMENTARY = (*input_files.EVERYWHERE, "asinh", "acosh", "atanh", "Abs")
PARTS = ("_re", "_im")
"""The endings of the names of a complex formula's two parts."""
_WITH_ERF = (*_ELEMENTARY, "erf", "erfc")


@dataclass(frozen=True)
class _Syntax:
    """How a language writes statements. `choice` has the lines before, between and after the two arms."""

    expression: Printer
    assignment: str
    choice: tuple[str, str, str] = ("", "", "")

    def lines(self, statements: list[Statement], indent: str) -> Iterator[str]:
        before, between, after = self.choice
        deeper = (indent + "  ")[:_DEEPEST_INDENT]
        for statement in statements:
            if isinstance(statement, Assignment):
                yield indent + self.assignment.format(statement.variable, self.expression(statement.value))
            else:
                yield indent + before.format(self.expression(statement.condition))
                yield from self.lines(statement.then, deeper)
                yield indent + between
                yield from self.lines(statement.otherwise, deeper)
                yield indent + after


def _c_function(expression: Printer, name: str, arguments: list[str], formula: Expr) -> str:
    body = body_of(formula)
    head = f"static inline double {name}({', '.join(f'double {argument}' for argument in arguments)})"
    result = f"return {expression(body.result)};"
    if not body.statements:
        return f"{head} {{ {result} }}"
    syntax = _Syntax(expression, "{} = {};", ("if ({}) {{", "} else {", "}"))
    declaration = f"  double {', '.join(map(str, body.variables))};"
    return "\n".join([f"{head} {{", declaration, *syntax.lines(body.statements, "  "), f"  {result}", "}"])


def _fortran_function(name: str, arguments: list[str], formula: Expr) -> str:
    body = body_of(formula)
    syntax = _Syntax(expressions.fortran, "{} = {}", ("if ({}) then", "else", "end if"))
    lines = [
        f"  elemental double precision function {name}({', '.join(arguments)})",
        f"    double precision, intent(in) :: {', '.join(arguments)}",
        *(f"    double precision :: {variable}" for variable in body.variables),
        *syntax.lines(body.statements, "    "),
        f"    {name} = {expressions.fortran(body.result)}",
        "  end function",
    ]
    return "\n".join(map(_continued, lines))


def _continued(line: str) -> str:
    return "&\n      &".join(line[n : n + _FORTRAN_WIDTH] for n in range(0, len(line), _FORTRAN_WIDTH))


def _python_function(name: str, arguments: list[str], formula: Expr) -> str:
    body = body_of(formula, choices=False)
    lines = [f"def {name}({', '.join(arguments)}):"]
    if with_plain_branches(formula).has(Where):
        # Both arms are computed, and the one that is not taken may be undefined.
        lines.insert(0, '@np.errstate(all="ignore")')
        lines += [f"    {argument} = np.asarray({argument}, float)" for argument in arguments]
    lines += _Syntax(expressions.python_of_arrays, "{} = {}").lines(body.statements, "    ")
    return "\n".join([*lines, f"    return {expressions.python_of_arrays(body.result)} + 0 * {arguments[0]}\n\n"])


def _julia_function(name: str, arguments: list[str], formula: Expr) -> str:
    body = body_of(formula)
    head, result = f"{name}({', '.join(arguments)})", expressions.julia(body.result)
    if not body.statements:
        return f"{head} = {result}"
    syntax = _Syntax(expressions.julia, "{} = {}", ("if {}", "else", "end"))
    return "\n".join([f"function {head}", *syntax.lines(body.statements, "  "), f"  return {result}", "end"])


def _matlab_function(name: str, arguments: list[str], formula: Expr) -> str:
    text = expression_code(formula, "matlab")
    if len(text) > _LONG_LINE:
        # The arguments of an inner function serve as local variables.
        body = body_of(expressions.kept_real(with_plain_branches(formula)), choices=False)
        text = expressions.matlab_as_written(body.result)
        for stage in reversed(_stages(body.statements)):
            variables = ", ".join(str(step.variable) for step in stage)
            values = "".join(f", ...\n  {expressions.matlab_as_written(step.value)}" for step in stage)
            text = f"feval(@({variables}) ...\n  {text}{values})"
    return f"{name} = @({', '.join(arguments)}) {text} + 0*{arguments[0]};"


def _stages(statements: list[Statement]) -> list[list[Assignment]]:
    """The assignments in groups, of which each needs only the variables of earlier ones."""
    stages: dict[int, list[Assignment]] = {}
    depths: dict[Expr, int] = {}
    for step in statements:
        assert isinstance(step, Assignment)
        depths[step.variable] = 1 + max((depths.get(used, 0) for used in step.value.free_symbols), default=0)
        stages.setdefault(depths[step.variable], []).append(step)
    return list(stages.values())


def _freefem_function(name: str, _: list[str], formula: Expr) -> str:
    text = expression_code(formula, "freefem")
    if len(text) <= _LONG_LINE:
        return f"func {name} = {text};"
    # A func is evaluated only where it is used, so one from an arm that is not taken does no harm.
    body = body_of(formula, choices=False)
    names = {variable: sympy.Symbol(f"s{n}{name}") for n, variable in enumerate(body.variables, 1)}
    lines = [(names[step.variable], step.value) for stage in _stages(body.statements) for step in stage]
    lines.append((sympy.Symbol(name), body.result))
    return "\n".join(f"func {own} = {expressions.freefem(value.xreplace(names))};" for own, value in lines)


def _ufl_function(name: str, arguments: list[str], formula: Expr) -> str:
    body, text = body_of(input_files.UFL.written(formula), choices=False), input_files.UFL.text
    lines = [f"def {name}({', '.join(arguments)}):", *_Syntax(text, "{} = {}").lines(body.statements, "    ")]
    return "\n".join([*lines, f"    return {text(body.result)}{input_files.ufl_anchor(formula)}\n\n"])


def _input_line(expression: Printer, name: str, _: list[str], formula: Expr) -> str:
    return f"{name} = {expression(formula)}"


def _latex_line(name: str, _: list[str], formula: Expr) -> str:
    return rf"\text{{{name.replace('_', ' ')}}} &= {sympy.latex(formula)} \\"


@dataclass(frozen=True)
class Language:
    """`function` gets a name, the arguments and the formula. What is no program has no `naming`."""

    suffix: str
    expression: Printer
    function: Callable[[str, list[str], Expr], str]
    naming: Naming | None
    head: str = ""
    foot: str = ""
    lists_variables: bool = False
    """Whether a comment names the variables, since the formulas have no arguments."""
    functions: Collection[str] | None = _WITH_ERF
    """The SymPy names of those that it has with no further package. None if its printer takes any formula."""
    complex_function: str = ""
    """One that calls the two parts, `real` and `imaginary`, if the language has complex numbers."""

    def written(self, formula: Expr) -> Expr:
        """In the functions that it has. SymPy brings in some that no case can name, as cot for tan(π/2 − x)."""
        if self.functions is None:
            return formula
        try:
            return with_functions(formula, self.functions.__contains__, has_logic=True)
        except MissingFunctionError as error:
            raise InputError(f"it needs the function {error}, which the language does not have") from None


def _for_input_files(expression: Printer, naming: Naming) -> Language:
    return Language(".txt", expression, partial(_input_line, expression), naming, lists_variables=True, functions=None)


_PYTHON_COMPLEX = "def {name}({given}):\n    return {real}({given}) + 1j * {imaginary}({given})\n\n"
LANGUAGES = {
    "c": Language(".h", expressions.c, partial(_c_function, expressions.c), identifiers.C, "#include <math.h>\n"),
    "c++": Language(
        ".hpp",
        expressions.c_plus_plus,
        partial(_c_function, expressions.c_plus_plus),
        identifiers.C,
        "#include <cmath>\n",
        complex_function="#include <complex>\n"
        "static inline std::complex<double> {name}({typed}) {{ return {{{real}({given}), {imaginary}({given})}}; }}",
    ),
    "fortran": Language(
        ".f90",
        expressions.fortran,
        _fortran_function,
        identifiers.FORTRAN,
        "module formulas\n  implicit none\ncontains",
        "end module formulas",
        complex_function="  elemental complex(kind(1d0)) function {name}( &\n      {given})\n"
        "    double precision, intent(in) :: {given}\n"
        "    {name} = cmplx( &\n      {real}({given}), &\n      {imaginary}({given}), kind(1d0))\n  end function",
    ),
    "python": Language(
        ".py",
        expressions.python,
        _python_function,
        identifiers.PYTHON,
        "import numpy as np\n\n",
        complex_function=_PYTHON_COMPLEX,
    ),
    "julia": Language(
        ".jl",
        expressions.julia,
        _julia_function,
        identifiers.JULIA,
        functions=_ELEMENTARY,
        complex_function="{name}({given}) = complex({real}({given}), {imaginary}({given}))",
    ),
    "matlab": Language(
        ".m",
        expressions.matlab,
        _matlab_function,
        identifiers.MATLAB,
        complex_function="{name} = @({given}) {real}({given}) + 1i*{imaginary}({given});",
    ),
    "freefem": Language(
        ".idp",
        expressions.freefem,
        _freefem_function,
        identifiers.FREEFEM,
        complex_function="func {name} = {real} + 1i*{imaginary};",
    ),
    "latex": Language(".tex", sympy.latex, _latex_line, None, r"\begin{align*}", r"\end{align*}", functions=None),
    "muparser": _for_input_files(input_files.muparser, identifiers.MUPARSER),
    "fparser": _for_input_files(input_files.fparser, identifiers.FPARSER),
    "exprtk": _for_input_files(input_files.exprtk, identifiers.EXPRTK),
    "getdp": Language(
        ".pro",
        input_files.getdp,
        lambda name, _, formula: f"  {name}[] = {input_files.getdp(formula)};",
        identifiers.GETDP,
        "Function {",
        "}",
        functions=None,
        complex_function="  {name}[] = Complex[{real}[], {imaginary}[]];",
    ),
    "ufl": Language(
        ".py",
        input_files.ufl,
        _ufl_function,
        identifiers.UFL,
        "import ufl\n\n",
        functions=None,
        complex_function=_PYTHON_COMPLEX,
    ),
}


def expression_code(expression: Expr, language: str) -> str:
    """A single expression, in the variables alone: the parameters have their values."""
    spec = LANGUAGES[language]
    return spec.expression(spec.written(expression))


def source_code(
    formulas: Mapping[str, Expr], dim: int, language: str, timed: Collection[str] = (), is_complex: bool = False
) -> str:
    """A function for each formula: of the coordinates, then of the other variables and parameters that it uses.

    Those named in `timed` take t whether they use it or not. The two parts of a complex formula take the same.
    """
    spec = LANGUAGES[language]
    used = set().union(*(formula.free_symbols for formula in formulas.values()))
    parameters = sorted(used - set(VARIABLES), key=str)
    pairs = _complex_pairs(formulas) if is_complex else {}
    wholes = [key for key in pairs if spec.complex_function and key not in formulas]
    keys = [*formulas, *wholes]
    if spec.naming:
        names = dict(zip(keys, spec.naming.functions(keys), strict=True))
        renamed = spec.naming.parameters(parameters, list(names.values()))
    else:
        names, renamed = {key: key for key in keys}, {parameter: parameter for parameter in parameters}

    def arguments_of(key: str) -> list[str]:
        together = next((pair for pair in pairs.values() if key in pair), [key])
        return _arguments(sympy.Tuple(*map(formulas.get, together), TIME if key in timed else 0), dim, renamed)

    lines = []
    for key, formula in formulas.items():
        with writing(names[key]):
            lines.append(spec.function(names[key], arguments_of(key), spec.written(formula.xreplace(renamed))))
    for key in wholes:
        (real, imaginary), given = map(names.get, pairs[key]), arguments_of(pairs[key][0])
        lists = {"given": ", ".join(given), "typed": ", ".join(f"double {own}" for own in given)}
        lines.append(spec.complex_function.format(name=names[key], real=real, imaginary=imaginary, **lists))
    head = spec.head
    if spec.lists_variables:
        head = f"# Variables: {', '.join(_arguments(sympy.Tuple(*used), dim, renamed))}"
    if language == "python" and any("scipy." in line for line in lines):
        head = head.replace("np\n", "np\nimport scipy\n")
    if language == "ufl" and any("ufl.atan2(" in line for line in lines):
        head = 'import ufl\n\natan2 = getattr(ufl, "atan2", None) or ufl.atan_2  # its name in older versions\n\n'
        lines = [line.replace("ufl.atan2(", "atan2(") for line in lines]
    if language == "getdp" and renamed:
        head = f"// Set {', '.join(map(str, renamed.values()))} before this.\n{head}"
    if language == "freefem":
        # Its functions take no arguments, so the parameters and the time are global variables.
        variables = list(renamed.values())
        if TIME in used:
            variables.append(TIME)
        if variables:
            head = f"real {', '.join(map(str, variables))}; // set these before use"
    return "\n".join(filter(None, [head, *lines, spec.foot])).rstrip() + "\n"


def _complex_pairs(keys: Collection[str]) -> dict[str, list[str]]:
    pairs = {stem: [stem + part for part in PARTS] for stem in (key.removesuffix(PARTS[0]) for key in keys)}
    return {stem: pair for stem, pair in pairs.items() if all(key in keys for key in pair)}


@contextmanager
def writing(name: str) -> Iterator[None]:
    """Names the formula that a language cannot hold."""
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot write {name}: {error}") from None


def _arguments(formula: Expr, dim: int, renamed: Mapping[Expr, Expr]) -> list[str]:
    arguments = list(COORDINATES[:dim])
    # A side's value takes the whole normal or none of it, and likewise a coefficient the gradient.
    for group in ([TIME], [UNKNOWN], GRADIENT[:dim], NORMAL[:dim]):
        if formula.has(*group):
            arguments += group
    arguments += [new for old, new in renamed.items() if formula.has(old)]
    return list(map(str, arguments))
