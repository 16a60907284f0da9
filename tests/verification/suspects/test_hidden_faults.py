"""Faults that are no factor on one term that the equation shows."""

from dataclasses import replace

import pytest
from planted_terms import COARSE, OTHER_METHODS, SCALAR, SQUARE, TEMPLATES, VECTOR, Faulty, system, with_datum

from femverify.cases import Case
from femverify.solver import solve
from femverify.verification import run

TABLE = TEMPLATES["transport P1"]
LAME = {"lam": "E*nu/((1 + nu)*(1 - 2*nu))", "mu": "E/(2*(1 + nu))"}
RADIAL = ["x*sin(x^2 + y + 1)", "cos(x^2 - 2*y)"]


def judged(case, solver):
    study = run(case, solver=solver, refine=False).studies[0]
    assert study.status == "fail"
    return study.suspects, study.message.splitlines()[0]


def scaling(factor, *data):
    def solver(problem, mesh, element):
        for term, side in data:
            problem = with_datum(problem, "u", term, side, lambda e: factor * e)
        return solve(problem, mesh, element)

    return solver


def changing(change):
    def solver(*given):
        solution = solve(*given)
        return replace(solution, values=change(solution.values))

    return solver


ON_SIDES = ("neumann", "xmax"), ("neumann", "ymax")


@pytest.mark.parametrize(
    ("data", "other", "words"),
    [
        ((*ON_SIDES, ("robin", "xmax")), "cell integrals", "every cell integral"),
        ((*ON_SIDES, ("source", None)), "left side", "every term of the left side"),
    ],
)
def test_a_factor_on_one_half_is_the_inverse_on_the_other(data, other, words):
    (*named, last), line = judged(TABLE.case(), scaling(1.25, *data))
    assert {(own.term, own.side) for own in named} == set(data)
    assert (last.term, last.factor) == (other, pytest.approx(0.8))
    assert f"the same if {words} were multiplied by 0.800" in line


def test_a_missing_half_has_no_inverse():
    suspects, _ = judged(Case(exact=SCALAR, equation={"reaction": 2}, mesh=COARSE), scaling(0, ("source", None)))
    assert [own.term for own in suspects] == ["source"]


@pytest.mark.parametrize(
    ("exact", "right", "wrong", "part"),
    [
        (RADIAL, "laplacian(u)", "laplacian(u) + [u[0]/x^2, 0]", "hoop part"),
        (
            RADIAL,
            "div(sym(grad(u)) + div(u)*I)",
            "div(sym(grad(u)) + div(u)*I) + [(u[0]/x + div(u))/x, 0]",
            "hoop stress",
        ),
        (SCALAR, "laplacian(u)", "laplacian(u) - dx(u)/x", "1/r part (hoop terms and the weight r)"),
    ],
)
def test_missing_hoop_terms_are_named(exact, right, wrong, part):
    def case(term):
        sides = {"xmin": "dirichlet"}
        return Case(**system("P2", u=(exact, f"u - ({term})", sides)), coordinates="axisymmetric")

    suspects, _ = judged(case(right), Faulty(case(wrong)))
    assert (part, pytest.approx(0, abs=0.01)) in [(own.part, own.factor) for own in suspects]


@pytest.mark.parametrize("sides", [{}, {"xmax": "neumann"}])
def test_a_missing_half_of_sym_is_named_even_where_another_term_looks_the_same(sides):
    right, wrong = (
        Case(**system("P2", u=(VECTOR, f"-div(3*div(u)*I + {shear})", sides)))
        for shear in ("2*sym(grad(u))", "grad(u)")
    )
    (*others, half), _ = judged(right, Faulty(wrong))
    assert (half.part, half.factor) == ("transposed half of sym(grad(u))", pytest.approx(0, abs=1e-6))
    assert [own.term for own in others] == ([] if sides else ["3*div(u)*I"])


@pytest.mark.parametrize("nu", [0.33, 0.49, 0])
def test_a_parameter_is_named_with_its_value(nu):
    def solid(nu):
        keys = system("P2", define=LAME, u=(VECTOR, "-div(lam*div(u)*I + 2*mu*sym(grad(u)))", {"xmax": "neumann"}))
        return Case(**keys, parameters={"E": 200, "nu": nu})

    suspects, line = judged(solid(0.3), Faulty(solid(nu)))
    assert [(own.term, own.value, own.factor) for own in suspects] == [("nu", pytest.approx(nu, abs=1e-7), None)]
    assert line == f"Your solver behaves as if nu were {nu} in the equation of u."


@pytest.mark.parametrize(
    ("keys", "wrong", "first"),
    [
        ({"equation": {"diffusion": "1/a", "advection": [1, "x"], "reaction": 1}}, 0.002, ["diffusion"]),
        ({"equation": {"diffusion": "exp(a*x)"}}, -1, []),
    ],
)
def test_a_parameter_follows_the_term_that_it_multiplies(keys, wrong, first):
    right, other = (Case(exact=SCALAR, mesh=SQUARE, parameters={"a": a}, **keys) for a in (2, wrong))
    suspects, _ = judged(right, Faulty(other))
    assert [own.term for own in suspects] == [*first, "a"] and suspects[-1].value == pytest.approx(wrong, rel=1e-3)


def test_a_parameter_in_a_robin_coefficient_is_named():
    case = Case(exact=SCALAR, mesh=COARSE, parameters={"a": 2}, boundary={"xmax": {"robin": "a^2"}})
    suspects, _ = judged(case, scaling(2.25, ("robin", "xmax")))
    assert [(own.term, own.value) for own in suspects] == [("robin", None), ("a", pytest.approx(3))]


def test_a_parameter_of_finite_volumes_is_named():
    def case(a):
        grid = {"domain": "square", "kind": "structured", "cells": "tensor", "h": [1 / 16, 1 / 32, 1 / 64]}
        return Case(exact=SCALAR, equation={"advection": ["a", 1], "reaction": "a^2"}, parameters={"a": a}, mesh=grid)

    (suspect,), _ = judged(case(2), Faulty(case(3), method=OTHER_METHODS["volumes"]))
    assert (suspect.term, suspect.value) == ("a", pytest.approx(3, abs=0.01))


def test_no_parameter_is_named_for_a_value_that_moves_or_that_takes_away_the_equation():
    def case(a, exact=SCALAR, equation="-div(exp(a*x)*grad(u))"):
        return Case(exact=exact, equation=equation, parameters={"a": a}, mesh=SQUARE)

    assert not judged(case(1), lambda problem, mesh, *rest: Faulty(case(1 + 5 * mesh.h))(problem, mesh, *rest))[0]
    harmonic = "exp(x)*sin(y)"
    other = case(2, harmonic, "-a*laplacian(u) + u")
    assert not judged(case(2, harmonic, "-a*laplacian(u)"), Faulty(other))[0]


def test_a_constant_error_is_named_with_its_size():
    (first, *_), line = judged(TABLE.case(), changing(lambda u: u - 0.5))
    assert (first.term, first.value) == ("constant error", pytest.approx(-0.5, abs=0.002))
    assert line.startswith("Your solver's u is off by a constant, −0.")


def test_a_multiple_of_the_field_leads_unless_a_term_explains_it():
    (first, *_), line = judged(TABLE.case(), changing(lambda u: -u))
    assert (first.term, first.factor) == ("multiple of the field", pytest.approx(-1, abs=0.002))
    assert line.startswith("Your solver's u is the exact one multiplied by −")
    case = Case(exact="sin(pi*x)*sin(pi*y)", mesh=SQUARE, study={"elements": "P2"})
    (first, *_), line = judged(case, changing(lambda u: 2 * u))
    assert first.term == "source" and line.endswith("Your solver's u is the exact one multiplied by 2.000.")
