import numpy as np
import pytest
import sympy
from conftest import grid, study_of
from hypothesis import given
from hypothesis import strategies as st

from femverify.cases import InputError
from femverify.cases.formulas.field import Field
from femverify.cases.formulas.grammar import COORDINATES, parse, spelt, symbol
from femverify.solver import generate_mesh
from femverify.verification.studies.study import plan

x, y, z = COORDINATES


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -(x**2)),
        ("2^3^2", 512),
        ("2**-x*y", 2**-x * y),
        ("x/2/y", x / (2 * y)),
        ("1 - x - y", 1 - x - y),
        ("1/3 + .5 + 1.0D-1", sympy.Rational(14, 15)),
        ("Sin(PI*x) − 1", sympy.sin(sympy.pi * x) - 1),
        ("beta*gamma*E*I*N*S*lambda", sympy.Mul(*map(symbol, ["beta", "gamma", "E", "I", "N", "S", "lambda"]))),
    ],
)
def test_grammar(text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd()", "unknown function"),
        ("x.real", 'unexpected "."'),
        ("sinn(x)", 'did you mean "sin"'),
        ("2x", "write products with *"),
        ("x(1 - x)", "write products with *"),
        ("0,5*x", "decimal sign"),
        ("sin(x", '")" should follow'),
        ("sin(x, y)", "takes 1 argument"),
        ("x/0", "divides by zero"),
        ("sqrt(-1)", "not a finite real"),
        ("", "ends too early"),
        ("9^9^9^9", "limit"),
        ("((x^100)^100)^100", "limit"),
        ("exp(exp(exp(9)))", "not a finite real"),
        ("1e999999999", "beyond the range"),
        ("sin(" * 500 + "x" + ")" * 500, "nested deeper"),
        ("sin(" * 5000 + "x" + ")" * 5000, "the limit is"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError) as error:
        parse(text)
    assert cause in str(error.value)


@given(st.lists(st.sampled_from([*"xy019.+-*/^(),<e ", "sin(", "abs(", "where(", "log(", "pi"]), max_size=12))
def test_any_text_is_parsed_or_refused(tokens):
    try:
        assert isinstance(parse("".join(tokens)), sympy.Expr)
    except InputError as error:
        assert "character" in str(error)


@pytest.mark.parametrize(
    ("case", "dim", "source"),
    [
        ("x2y2z2", 3, lambda u, beta: -6 + beta * u),
        *[("sincosd", d, lambda u, beta, d=d: (d * np.pi**2 + beta) * u) for d in (1, 2, 3)],
        ("sinsin", 2, lambda u, beta: 2 * np.pi**2 * u),
    ],
)
def test_the_core_sources(case, dim, source):
    points = np.random.default_rng(0).random((dim, 20))
    for study in plan([case], elements="P1", dim=dim):
        problem = study.problem(generate_mesh(study.case.mesh.domain, 1))
        expected = source(study.exact(dim)(*points), study.parameters.get("beta"))
        assert problem.source(*points) == pytest.approx(expected)


def test_fields_have_the_shape_of_their_points_even_when_constant():
    problem = study_of("x*y", equation={"diffusion": [[1, 0], [0, "1 + x"]]}).problem(grid("triangle"))
    points = np.ones((2, 4, 5))
    assert problem.reaction(*points).shape == (4, 5)
    assert problem.advection(*points).shape == (2, 4, 5)
    assert problem.diffusion(*points)[..., 0, 0].tolist() == [[1, 0], [0, 2]]
    with pytest.raises(TypeError, match=r"f\(x, y\)"):
        problem.source(points)


def test_roots_of_high_order_are_taken_in_floating_point():
    assert float(parse("3^2^2^2e-3^32e-3^32")) == pytest.approx(3**4)


def test_kinks_and_special_functions_evaluate():
    problem = study_of("abs(x - 1/2)^3 + erf(x)").problem(grid("interval"))
    t = np.array([0.1, 0.8])
    assert problem.source(t) == pytest.approx(-6 * abs(t - 0.5) + 4 * t * np.exp(-t * t) / np.sqrt(np.pi))


def test_a_branch_may_depend_on_another():
    ramp = Field((parse("max(0, min(1, 2*x))").diff(symbol("x")),), 1)
    assert ramp(np.array([-1, 0.25, 1])).tolist() == [0, 2, 0]


@pytest.mark.parametrize("text", ["where(abs(x - 0.3) < 0.1, 1, 0)", "max(-1, min(1, 4*x - 2))", "abs(abs(x) - 1/2)"])
def test_a_comparison_with_branches_is_spelt_as_a_formula(text):
    formula = parse(text)
    for x in range(-10, 11):
        at = {symbol("x"): x / 9}
        assert float(parse(spelt(formula)).subs(at)) == pytest.approx(float(formula.subs(at)))
