"""Formulas for input files and from users' modules, in the real parsers and modules, against mpmath."""

import math
import pickle
import random
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.special
import sympy
from languages import INPUT_FILES, parsed, ufl_point, values_in

from femverify.cases.errors import InputError
from femverify.cases.formulas.field import Absent, Field
from femverify.cases.formulas.grammar import COORDINATES, parse, symbol
from femverify.cases.languages.printing import expression_code, source_code

X, Y, _ = COORDINATES
POINTS = [(-0.5, 0.3), (0.0, 0.6), (0.25, 0.0), (0.75, 0.9), (1.5, -0.2)]
TRAPS = [
    "-x^2 - 2^x + (-y)^3 - (x - y)^2",
    "(2 + x)^(2 + y)^(1 + x) + ((2 + x)^(2 + y))^(1 + x)",
    "(x - 2)^-3 + 2^-x + (2 + x)^(-1/2) + (2 + y)^(-2/3) + (1/3)^x + 1/(x - 3)/(y - 3) + (x - 3)/(2/(y - 3))",
    "sin(1000*pi*x + 1) + exp(1)*y + pi^x + sqrt(2)",
    "atan2(y, x - 1) + 2*atan2(x - 1, y) + log(2 + x)",
    "tan(x/2 + 1 + pi/2) + asin(y) + acos(y/2) + atan(x) + sinh(x) + cosh(y) + tanh(x) + tanh(3000*y)",
    "erf(x) + 2*erf(40*y - 1) + erf(1/2)",
    "1e-20*(x + 2)",
    "1e25*(y + 2)/3",
    "sqrt((x - 1)^2) + (x^2)^(3/2) + max(abs(x), min(y, 1/2))",
    "where(x <= 0, 1, 2) + where(x < 0, 4, 8) + where(y >= 0, 16, 32) + where(y > 0, 64, 128)",
    "where(x > 0, log(x), -3) + where(x > 0, 1/x, y) + where(x > 0, -x^(2/3), 1) + where(x < 1, asin(x), -2)",
    "where(where(x > 0, log(x), y) < 1/4, -1, -2)",
    "where(x > 0, " + " + ".join(f"log(x)^{n}*where(y > 0, log(y)^{n} + log(y), y)" for n in range(1, 7)) + ", 0)",
    "0",
    "-7/2",
]
FORMULAS = [
    *map(parse, TRAPS),
    sympy.asinh(1e9 * X) + sympy.acosh(2 + X) + sympy.atanh(Y) + sympy.erfc(X) + sympy.sec(Y) + sympy.Max(X, Y, 0.5),
    sympy.Piecewise((1, (X > 0) & (Y > 0)), (2, (X < 0) | sympy.Eq(Y, 0)), (3, sympy.Ne(X, 0)), (4, True)),
    parse("sqrt((x - 1)^2)").diff(X),
]


def random_formula(choices, depth):
    """Defined everywhere. The parsers rewrite patterns of operations, each in its own way."""
    if not depth:
        return choices.choice([X, Y, X, Y, sympy.Rational(choices.randint(-7, 7), choices.randint(1, 3))])
    a, b = (random_formula(choices, depth - 1) for _ in range(2))
    forms = [a + b, a - b, a * b, -a * b, a / (2 + b**2), a - b**3, a * sympy.sin(b), a - sympy.sqrt(1 + b**2)]
    return choices.choice(forms)


def expected(formulas):
    functions = [sympy.lambdify([X, Y], formula, "mpmath") for formula in formulas]
    return pytest.approx([float(f(*point)) for f in functions for point in POINTS], rel=1e-11, abs=1e-35)


def derived(language, folder, formulas):
    code = source_code({f"f{n}": formula for n, formula in enumerate(formulas)}, 2, language)
    calls = [(f"f{n}", {"x": x, "y": y}) for n in range(len(formulas)) for x, y in POINTS]
    return values_in(language, folder, code, calls)


@pytest.mark.slow
@pytest.mark.parametrize("language", INPUT_FILES)
def test_each_parser_reads_what_is_meant(language, tmp_path):
    assert derived(language, tmp_path, FORMULAS) == expected(FORMULAS)


@pytest.mark.slow
@pytest.mark.parametrize("language", INPUT_FILES)
def test_random_formulas(language, tmp_path):
    choices = random.Random(0)
    formulas = [random_formula(choices, 2 + n % 3) + sympy.pi for n in range(45)]
    assert derived(language, tmp_path, formulas) == expected(formulas)


def test_a_placeholder_in_ufl_is_one_expression():
    x, y = ufl_point(2)
    names = {"ufl": pytest.importorskip("ufl"), "x": x, "y": y}
    built = [eval(expression_code(formula, "ufl"), names) for formula in FORMULAS]
    assert [float(e(point)) for e in built for point in POINTS] == expected(FORMULAS)


@pytest.mark.parametrize("language", INPUT_FILES)
def test_a_parameter_may_have_any_name(language, tmp_path):
    names = "T X e E Pi sum avg Var mod like inf epsilon NaN arg root ufl lambda s_1 _pi β Sin swap"
    parameters = [symbol(name) for name in names.split()]
    formula = parse("sin(x) + 1000*t") + sum(n * parameter for n, parameter in enumerate(parameters, 1))
    heading = source_code({"f": formula}, 1, language)
    listed = heading.split("def f(")[1].split(")")[0] if language == "ufl" else heading.split("\n")[0].split(": ")[1]
    arguments = dict.fromkeys(listed.split(", "), 2.0) | {"x": 0.0, "t": 3.0}
    assert values_in(language, tmp_path, heading, [("f", arguments)]) == [3000 + 22 * 23]


@pytest.mark.slow
def test_muparser_gets_a_long_formula_factored_or_not_at_all():
    common = sympy.Add(*(sympy.sin(sympy.pi * (n * X - 7) / 100) for n in range(1, 30)))
    long = sympy.Add(*(common * sympy.cos(n * Y) for n in range(1, 30)))
    text = expression_code(long, "muparser")
    assert parsed("muparser", [(text, {"x": x, "y": y}) for x, y in POINTS[3:]]) == pytest.approx(
        [float(long.xreplace({X: x, Y: y})) for x, y in POINTS[3:]]
    )
    with pytest.raises(InputError, match=r"cannot write source: it takes \d+ characters, and muParser reads fewer"):
        source_code({"source": sympy.Add(*(sympy.sin(common + n) for n in range(40)))}, 2, "muparser")


@pytest.mark.parametrize("language", INPUT_FILES)
def test_a_function_without_substitute_is_refused(language):
    with pytest.raises(InputError, match="cannot write source: it needs the function besselj, which"):
        source_code({"source": sympy.besselj(0, X)}, 1, language)


@pytest.fixture(params=["math", "numpy", "jax.numpy", "ufl", "ngsolve"])
def library(request):
    """The module, and `at(build)`: the values at `POINTS` of what `build` makes of the module's coordinates."""
    module = pytest.importorskip(request.param)
    if request.param == "jax.numpy":
        pytest.importorskip("jax").config.update("jax_enable_x64", True)

    def in_arrays(build):
        return np.moveaxis(np.asarray(build(*module.asarray(POINTS).T)), -1, 0)

    def in_ufl(build):
        e = build(*ufl_point(2))
        return np.reshape([[e(p, component=i) for i in np.ndindex(e.ufl_shape)] for p in POINTS], (-1, *e.ufl_shape))

    def in_ngsolve(build):
        from ngsolve.meshes import MakeStructured2DMesh

        mesh = MakeStructured2DMesh(nx=1, ny=1, mapping=lambda x, y: (4 * x - 2, 4 * y - 2))
        # Points are found up to round-off, which must not decide a branch.
        e = [build(*map(module.Parameter, point)) for point in POINTS]
        return np.reshape([own(mesh(0, 0)) for own in e], (-1, *e[0].dims))

    ways = {"math": lambda build: np.array([build(*p) for p in POINTS]), "ufl": in_ufl, "ngsolve": in_ngsolve}
    return SimpleNamespace(module=module, at=ways.get(request.param, in_arrays))


def test_each_module_builds_what_is_meant(library):
    values = [library.at(Field((formula,), 2).using(library.module)) for formula in FORMULAS]
    assert np.ravel(values).tolist() == expected(FORMULAS)


@pytest.mark.parametrize("shape", [(), (2,), (2, 2)])
def test_vectors_matrices_and_keywords(library, shape):
    texts = ["where(t > 0, 1/t, 2)*x + u*uy + nx - 2*ny + ux", "0", "y + t", "3"]
    field = Field(tuple(map(parse, texts[: math.prod(shape)])), 2, shape)

    def keywords(x, y):
        return {"t": 0, "u": x * y, "grad": [y, 2 * x], "normal": (x + y, 0.5)}

    values = library.at(lambda x, y: field.using(library.module)(x, y, **keywords(x, y)))
    assert values == pytest.approx(np.array([field(x, y, **keywords(x, y)) for x, y in POINTS]))


@pytest.mark.parametrize("text", ["0", "2", "t", "t*sin(x)"])
def test_ufl_can_integrate_a_constant(text):
    x, ufl, formula = ufl_point(2), pytest.importorskip("ufl"), parse(text)
    exec(source_code({"f": formula}, 2, "ufl"), names := {})
    for e in (Field((formula,), 2).using(ufl)(*x, t=0), names["f"](*x, *[0.0] * text.count("t"))):
        assert len((e * ufl.dx).integrals()) == 1


def test_ngsolve_integrates_on_its_own_coordinates():
    ngsolve = pytest.importorskip("ngsolve")
    mesh = ngsolve.Mesh(ngsolve.unit_square.GenerateMesh(maxh=0.5))
    built = Field(tuple(map(parse, ["2", "(x - 2)^3*2^y"])), 2, (2,)).using(ngsolve)(ngsolve.x, ngsolve.y)
    assert list(ngsolve.Integrate(built, mesh, order=14)) == pytest.approx([2, -3.75 / math.log(2)])


def test_jax_compiles_and_differentiates():
    jax = pytest.importorskip("jax")
    formula = parse("erf(x*y) + abs(x)^3")
    slope = jax.jit(jax.grad(Field((formula,), 2).using(jax.numpy)))(-0.5, 0.3)
    assert slope == pytest.approx(float(formula.diff(X).subs({X: -0.5, Y: 0.3})), rel=1e-5)


def test_arrays_are_broadcast_and_may_hold_integers():
    field = Field(tuple(map(parse, ["x^30", "1"])), 2, (2,))
    x, y = np.array([[10], [20]]), [1, 2, 3]
    assert field.using(np)(x, y) == pytest.approx(field(x, y))


def test_the_substitute_for_erf_is_good_to_round_off():
    x = np.r_[np.linspace(-8, 8, 20_000), np.geomspace(1e-300, 1e15, 2000)]
    assert np.abs(Field((parse("erf(x)"),), 1).using(np)(x) / scipy.special.erf(x) - 1).max() < 2e-15


def test_a_subexpression_is_built_once():
    calls = []
    module = SimpleNamespace(sin=math.sin, cos=math.cos, exp=lambda a: calls.append(a) or math.exp(a))
    formula = parse("exp(sin(x*y))/(2 + cos(x))")
    Field((formula.diff(X, 2), formula.diff(Y)), 2, (2,)).using(module)(0.5, 0.25)
    assert len(calls) == 1


def test_a_log_that_is_a_logger_is_passed_over():
    module = SimpleNamespace(log=lambda level, message: None, ln=math.log)
    assert Field((parse("log(x)"),), 1).using(module)(2) == math.log(2)


def test_the_names_of_older_ufl():
    module = SimpleNamespace(log=pickle, ln=math.log, atan_2=math.atan2)
    assert Field((parse("log(x) + atan2(y, x)"),), 2).using(module)(1, 1) == pytest.approx(math.pi / 4)


def test_misuse_is_explained():
    field = Field((parse("sin(x + t)"),), 1)
    with pytest.raises(TypeError, match="needs the function sin, which pickle does not have"):
        field.using(pickle)
    with pytest.raises(TypeError, match="pass t="):
        field.using(math)(1)
    with pytest.raises(TypeError, match="one argument per coordinate"):
        field.using(math)(1, 2, t=1)
    with pytest.raises(TypeError, match="each has its own"):
        Absent.because("each has its own").using(math)
