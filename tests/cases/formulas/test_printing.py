"""Generated code is run in each language that is installed, and must give SymPy's values."""

import math
import re
import shutil
import subprocess
import sys

import pytest
import sympy
from conftest import study_of

from femverify.cases.formulas.grammar import COORDINATES, TIME, parse, symbol
from femverify.cases.languages.named_formulas import named_formulas
from femverify.cases.languages.printing import LANGUAGES, expression_code, source_code
from femverify.solver import generate_mesh

X, Y, _ = COORDINATES
POINTS = [(-0.5, 0.3), (0.0, 0.6), (0.25, 0.0), (0.75, 0.9), (1.5, 0.2)]
PROGRAMS = {"c": "gcc", "c++": "g++", "fortran": "gfortran", "matlab": "octave", "freefem": "FreeFem++"}
PROGRAMS |= {"julia": "julia", "python": sys.executable}
BRANCHES = [
    "where(x > 0, log(x), -3)",
    "where(x > 0, 1/x, y - 1)",
    "where(x > 0, -x^(2/3), -1 - y)",
    "where(x > 0, sin(x)/x, 1) + where(x < 1, asin(x), -2)",
    "where(x > 0, where(log(x) < -1/2, -1, atan2(sqrt(x), y)), -4)",
    "where(where(x > 0, log(x), y) < 1/4, -1, -2)",
    "where(x < 1, 2, exp(-900*x)) + where(x < -1, exp(2000*y), -1)",
    "max(abs(x), min(y, 1/2)) * exp(1)",
    "where(x > 0, " + " + ".join(f"log(x)^{n}*sqrt(x + {n}*y)" for n in range(1, 9)) + ", 0) + where(x > 1, log(x), 0)",
]
AWKWARD = """pow case long dx merge Merge Sin EXP None scipy NAN I errno new this function begin otherwise feval mesh
    matrix element formulas lambda s_1 s1 c_ a_ f0 β np true""".split()  # noqa: SIM905


@pytest.fixture(params=PROGRAMS)
def language(request):
    if not shutil.which(PROGRAMS[request.param]):
        pytest.skip(f"needs {PROGRAMS[request.param]}")
    return request.param


def printed(language, folder, code, expressions):
    """The value of each expression at each point, after `code`. MATLAB takes all the points as one array."""
    if language in ("c", "c++"):
        steps = [f'x = {x}; y = {y}; printf("%.17g ", {e});' for e in expressions for x, y in POINTS]
        lines = ["#include <stdio.h>", code, "int main(void) { double x, y;", *steps, "}"]
        name, command = "a.c", [PROGRAMS[language], "a.c", "-lm"]
    elif language == "fortran":
        steps = [f"x = {x}d0; y = {y}d0; print *, {e}" for e in expressions for x, y in POINTS]
        steps = ["&\n&".join(re.findall(".{1,100}", step)) for step in steps]
        lines = [code, "program main", "use formulas", "double precision :: x, y", *steps, "end"]
        # With traps, an arm that is computed where it is not taken ends the program.
        traps = ["-ffpe-trap=invalid,zero,overflow"] if "function" in code else []
        name, command = "a.f90", ["gfortran", "-std=f2008", "-pedantic-errors", *traps, "a.f90"]
    elif language == "matlab":
        lines = [code, f"x = {[x for x, _ in POINTS]}; y = {[y for _, y in POINTS]};"]
        lines += [f"v = {e}; assert(isreal(v)); printf('%.17g ', v);" for e in expressions]
        name, command = "a.m", ["octave", "--no-gui", "--norc", "--no-history", "--quiet", "a.m"]
    elif language == "freefem":
        steps = [f"x = {x}; y = {y}; cout << ({e}) << endl;" for e in expressions for x, y in POINTS]
        lines = [
            code,
            "cout.precision(17); { mesh Th = square(1, 1); fespace V(Th, P1); V w = x; dx(w)(0, 0); }",
            *steps,
        ]
        name, command = "a.edp", ["FreeFem++", "-nw", "-v", "0", "a.edp"]
    else:
        lines = [code, *(f"x = {x}; y = {y}; print({e}, ' ')" for e in expressions for x, y in POINTS)]
        name = "a" + LANGUAGES[language].suffix
        strict = ["-W", "error"] if "def " in code else []
        command = [PROGRAMS[language], *strict, name]
    (folder / name).write_text("\n".join(lines) + "\n")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, (done.stderr + done.stdout)[-2000:]
    output = subprocess.check_output([folder / "a.out"]) if language in ("c", "c++", "fortran") else done.stdout
    return list(map(float, output.split()))


def calls(language, names, more=""):
    if language == "freefem":
        return LANGUAGES[language].naming.functions(list(names))
    return [f"{name}(x, y{more})" for name in names]


def expected(formulas):
    values = []
    for formula in formulas:
        function = sympy.lambdify([X, Y], formula, "math")
        values += [function(*point) for point in POINTS]
    return pytest.approx(values, rel=1e-10)


def test_an_arm_may_be_undefined_where_it_is_not_taken(language, tmp_path):
    formulas = {f"f{n}": parse(text) for n, text in enumerate(BRANCHES)}
    code = source_code(formulas, 2, language)
    assert printed(language, tmp_path, code, calls(language, formulas)) == expected(formulas.values())


@pytest.mark.slow
def test_so_it_may_in_a_long_formula(language, tmp_path):
    arm = sympy.Add(*(sympy.sin(n * sympy.log(X) + sympy.sqrt(X)) / (n + sympy.asin(X / 2)) for n in range(1, 70)))
    formulas = {"f0": sympy.Piecewise((arm, X > 0), (Y - 3, True))}
    code = source_code(formulas, 2, language)
    assert printed(language, tmp_path, code, calls(language, formulas)) == expected(formulas.values())


@pytest.mark.slow
def test_so_it_may_in_a_single_expression(language, tmp_path):
    formulas = list(map(parse, BRANCHES))
    expressions = [expression_code(formula, language) for formula in formulas]
    assert printed(language, tmp_path, source_code({}, 2, language), expressions) == expected(formulas)


OTHER_FUNCTIONS = [
    parse("y/tan(pi/2 - x/2 - 1/2) + tan(pi/2 - x/2 - 1/2)^3 + erf(x)"),
    *(1 / getattr(sympy, name)(X / 4 + 1) for name in ("sec", "csc", "acot", "coth", "sech", "csch", "erfc")),
    sympy.asinh(X) + sympy.acosh(2 + X) + sympy.atanh(Y) + sympy.Abs(X) + sympy.Max(X, Y) + 2 * sympy.Min(X, Y),
]


def test_functions_that_a_language_lacks_are_built_from_others(language, tmp_path):
    formulas = {f"f{n}": formula for n, formula in enumerate(OTHER_FUNCTIONS)}
    expressions = calls(language, formulas) + [expression_code(formula, language) for formula in OTHER_FUNCTIONS]
    values = [float(formula.subs({X: x, Y: y})) for formula in OTHER_FUNCTIONS for x, y in POINTS]
    assert printed(language, tmp_path, source_code(formulas, 2, language), expressions) == pytest.approx(2 * values)


def test_julia_needs_no_package():
    formula = parse("erf(x)")
    text = expression_code(formula, "julia")
    assert "erf" not in source_code({"f": formula}, 1, "julia")
    as_python = re.sub(r"\.([*/^])", r"\1", text).replace("^", "**")
    assert eval(as_python, {"x": 0.7, "tanh": math.tanh}) == pytest.approx(math.erf(0.7), rel=1e-14)


@pytest.mark.skipif(not shutil.which("FreeFem++"), reason="needs FreeFem++")
def test_a_parameter_hides_nothing_that_freefem_needs(tmp_path):
    code = source_code({"f": sum(map(symbol, ["P", "P_1", "P2", "RT_0", "p_i", "d_xx"]))}, 2, "freefem")
    assert "real P00, " in code
    code += "mesh M = square(1, 1); fespace A(M, P0), B(M, P1), C(M, P2), D(M, RT0); C v = x^2;"
    assert printed("freefem", tmp_path, code, ["pi*dxx(v)(0.2, 0.1)"])[0] == pytest.approx(2 * math.pi)


def test_python_takes_a_condition_on_both_an_array_and_a_number():
    formula = sympy.Piecewise((1, (X > 0) & (TIME > 0)), (2, True))
    exec(source_code({"f": formula}, 1, "python"), names := {})
    assert names["f"]([-1, 1], 1).tolist() == [2, 1]


def test_a_parameter_may_have_any_name(language, tmp_path):
    parameters = [symbol(name) for name in [*AWKWARD, "a" * 70, "a" * 71]]
    formula = sum(n * parameter for n, parameter in enumerate(parameters, 1)) * parse("sin(y)*exp(x)*abs(x)^3")
    formula += parse("sqrt((x - 1)^2)").diff(X)
    code = source_code({"f0": formula}, 2, language)
    if language == "freefem":
        code += "".join(f"{name} = 2;" for name in re.match("real (.*);", code)[1].split(", "))
    two = ", 2d0" if language == "fortran" else ", 2.0"
    values = printed(language, tmp_path, code, calls(language, ["f0"], two * len(parameters)))
    assert values == expected([formula.xreplace(dict.fromkeys(parameters, 2))])


@pytest.mark.parametrize(
    ("language", "text"),
    [
        ("python", "def f(x, case, dx, gamma0, k1, long, merge, pow):"),
        ("fortran", "f(x, case, dx, gamma0, k1, long, merge0, pow)"),
        ("freefem", "real case, dx0, gamma0, k1, long, merge, pow0;"),
    ],
)
def test_a_name_changes_only_in_the_languages_that_need_it(language, text):
    assert text in source_code({"f": parse("case + dx + gamma + k_1 + long + merge + pow")}, 1, language)


@pytest.mark.slow
def test_a_side_may_have_any_name(language, tmp_path):
    sides = ["coefficient_a", "a", "A", "a_b", "aB", "b_1", "b1", "α", "β", "γ", *(f"{'w' * 40}{n}" for n in range(9))]
    study = study_of("x*y", boundary={"xmax": {"robin": "2"}}, mesh={"domain": "square", "h": [1]})
    problem = study.problem(generate_mesh("square", 1))
    robin = problem.boundary["xmax"]
    problem.boundary.clear()
    problem.boundary.update(dict.fromkeys(sides, robin))
    names = [name for name in named_formulas(study.case, problem, study.exacts(2)) if name.startswith("robin")]
    assert len(names) == 2 * len(sides)
    formulas = {name: X + n for n, name in enumerate(names)}
    code = source_code(formulas, 2, language)
    assert printed(language, tmp_path, code, calls(language, formulas)) == expected(formulas.values())


@pytest.fixture(scope="module")
def long_formulas():
    u = parse("exp(sin(x*y + 1)/(2 + cos(x - y))) * atan(x^2 + y) * log(3 + x*y^2) / (1 + x^2 + y^2)")
    flux = [u.diff(d) / sympy.sqrt(1 + u.diff(X) ** 2 + u.diff(Y) ** 2) for d in (X, Y)]
    # Nothing is repeated in the second, so sharing alone would leave it long.
    terms = [sympy.sin(X * sympy.Float(n / 701) + sympy.Float(n / 703)) / sympy.Float(n / 7) for n in range(1, 450)]
    formulas = {"shared": flux[0].diff(X) + flux[1].diff(Y), "unshared": sympy.Add(*terms)}
    return formulas, expected(formulas.values())


@pytest.mark.slow
def test_long_formulas(language, tmp_path, long_formulas):
    formulas, values = long_formulas
    code = source_code(formulas, 2, language)
    assert printed(language, tmp_path, code, calls(language, formulas)) == values


def test_a_repeated_subexpression_is_computed_once():
    formula = parse("exp(sin(x*y))/(2 + cos(x))").diff(X, 2)
    assert all(source_code({"f": formula}, 2, name).count("exp(") == 1 for name in ("c", "fortran", "python", "julia"))


GETDP = """
Group { D = Region[1]; }
Integration { { Name G; Case { { Type Gauss; Case { { GeoElement Triangle; NumberOfPoints 3; } } } } } }
Jacobian { { Name J; Case { { Region All; Jacobian Vol; } } } }
FunctionSpace { { Name S; Type Form0;
  BasisFunction { { Name s; NameOfCoef a; Function BF_Node; Support D; Entity NodesOf[All]; } } } }
Formulation { { Name F; Type FemEquation; Quantity { { Name a; Type Local; NameOfSpace S; } }
  Equation { Integral { [ Dof{a}, {a} ]; In D; Jacobian J; Integration G; } } } }
Resolution { { Name R; System { { Name A; NameOfFormulation F; } } Operation { InitSolution[A]; } } }
PostProcessing { { Name P; NameOfFormulation F; Quantity { %s } } }
PostOperation { { Name O; NameOfPostProcessing P; Operation { %s } } }
"""
ONE_TRIANGLE = """$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 -9 -9 0\n2 30 -9 0\n3 -9 30 0\n$EndNodes
$Elements\n1\n1 2 2 1 1 1 2 3\n$EndElements\n"""


@pytest.mark.deck
@pytest.mark.skipif(not shutil.which("getdp"), reason="needs getdp")
def test_getdp_computes_the_same_values(tmp_path):
    texts = [*BRANCHES, "-x^2 - 2^(-y) + (1/3)*tanh(x)", "-(x + 3)^(1/3)*atan(y)/cosh(y)", "erf(x) + tan(pi/2 - y - 3)"]
    formulas = {f"f{n}": parse(text) for n, text in enumerate([*texts, "(3.7e-11*x + 1e-10)*(2.1e11 + y)"])}
    values = [f"{{ Name v{f}; Value {{ Local {{ [ {f}[] ]; In D; Jacobian J; }} }} }}" for f in formulas]
    prints = [f'Print[v{f}, OnPoint {{{x}, {y}, 0}}, Format Table, File >> "v"];' for f in formulas for x, y in POINTS]
    (tmp_path / "a.pro").write_text(source_code(formulas, 2, "getdp") + GETDP % ("\n".join(values), "\n".join(prints)))
    (tmp_path / "a.msh").write_text(ONE_TRIANGLE)
    done = subprocess.run(["getdp", "a.pro", "-solve", "R", "-pos", "O"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = [float(line.split()[-1]) for line in (tmp_path / "v").read_text().splitlines() if line.strip()]
    assert found == pytest.approx(expected(formulas.values()).expected, rel=1e-6)
