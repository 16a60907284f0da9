"""`run` finds the round-off of the problem and the precision of the solver by itself."""

import numpy as np
import pytest
from faults import Planted

from femverify.cases import Case
from femverify.solver import solve
from femverify.verification import run
from femverify.verification.outputs.precision import precision_of

INTERVAL = {"domain": "interval", "h": ["1/8", "1/16", "1/32", "1/64"]}
WARM_BAR = Case(
    exact="300 + 0.1*sin(300*x)",
    equation={"diffusion": 400},
    boundary={"default": {"robin": 5}},
    mesh={"domain": "interval", "bounds": [[0, 0.01]], "h": [1e-3, 5e-4, 2.5e-4, 1.25e-4]},
)
SMALL_REACTION = Case(
    exact="cos(3*x) + x^2", equation={"reaction": 1e-6}, boundary={"default": "neumann"}, mesh=INTERVAL
)
ROUNDINGS = {
    "single": lambda u: u.astype(np.float32),
    6: lambda u: np.array([float(f"{value:g}") for value in u]),
    7: lambda u: np.array([float(f"{value:f}") for value in u]),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", [WARM_BAR, SMALL_REACTION], ids=["weak Robin sides", "small reaction"])
def test_amplified_round_off_fails_no_sound_solver_and_hides_no_fault(case):
    sound = run(case, elements=["P1", "P2", "P3", "P4"]).studies
    assert sound[0].status == "pass" and all(study.status != "fail" for study in sound)
    assert run(case, elements="P2", solver=Planted("stiffness 1% off")).status == "fail"


def rounded(solver, rounding):
    def function(problem, mesh, element):
        solution = solver(problem, mesh, element)
        return solution.points, rounding(solution.values)

    return function


@pytest.mark.slow
@pytest.mark.parametrize("precision", ROUNDINGS)
def test_rounded_output_is_recognised(precision):
    case = Case(exact="exp(x)*sin(5*x)", mesh={"domain": "interval", "h": [2.0**-n for n in range(2, 11)]})
    (study,) = run(case, elements="P2", solver=rounded(solve, ROUNDINGS[precision])).studies
    assert (study.status, study.levels[-1].precision) == ("pass", precision)
    assert run(case, elements="P2", solver=rounded(Planted("source 0.1% off"), ROUNDINGS[precision])).status == "fail"


def test_digits_that_do_not_hold_the_solution_make_no_study_exact():
    case = Case(exact="1000 + sin(3*x)/10", mesh=INTERVAL)
    assert run(case, solver=rounded(Planted("stiffness 1% off"), ROUNDINGS[6])).status == "inconclusive"
    assert run(case, solver=rounded(solve, lambda u: 0 * u + 1000)).status == "fail"


def test_a_constant_hides_no_fault_in_single_precision():
    case = Case(exact="300 + sin(3*x)", mesh={"domain": "interval", "h": [1 / 32, 1 / 64, 1 / 128]})
    assert not run(case, elements="P2", solver=rounded(Planted("one-point load rule"), ROUNDINGS["single"])).status.ok


@pytest.mark.parametrize(("exact", "digits"), [("101325 + 2*sin(3*x)", 6), ("5e-6*sin(3*x)", 7)])
def test_output_with_hardly_any_digits_is_no_failure(exact, digits):
    assert run(Case(exact=exact, mesh=INTERVAL), solver=rounded(solve, ROUNDINGS[digits])).status == "inconclusive"


def test_printed_digits_are_seen_through_single_precision():
    values = np.exp(np.linspace(-30, 30, 500))
    assert [precision_of(v) for v in (values, ROUNDINGS[6](values).astype(np.float32).astype(float))] == [None, 6]


@pytest.mark.parametrize(("reaction", "cells"), [(1e-11, 250), (1e-14, 8), (1e-30, 8), (1e-7, 10_000)])
def test_a_problem_that_round_off_swamps_is_no_failure(reaction, cells):
    mesh = {"domain": "interval", "h": [1 / cells, 0.5 / cells, 0.25 / cells]}
    case = Case(exact="300 + cos(3*x)", equation={"reaction": reaction}, boundary={"default": "neumann"}, mesh=mesh)
    (study,) = run(case, elements="P2", refine=False).studies
    assert study.status == "inconclusive" and "round-off" in (study.message + study.diagnosis).lower()
