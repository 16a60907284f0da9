import pytest

from femverify.cases import Case
from femverify.verification import run


@pytest.mark.parametrize("equation", [{}, {"advection": ["1 + y", 1]}])
def test_a_pure_neumann_problem_converges_up_to_its_constant(equation):
    mesh = {"domain": "square", "h": [1 / 8, 1 / 16, 1 / 32]}
    case = Case(exact="7 + exp(x)*cos(2*y)", equation=equation, boundary={"default": "neumann"}, mesh=mesh)
    assert run(case, elements=["P1", "P2"]).status == "pass"


@pytest.mark.slow
@pytest.mark.parametrize("dim", [1, 2])
def test_sincosd_in_fewer_dimensions(dim):
    results = run("sincosd", dim=dim)
    assert [(study.status, study.dim) for study in results.studies] == [("pass", dim)] * 6


def test_a_sweep_goes_on_from_the_last_solution_and_ends_at_the_same_errors():
    keys = {"elements": "P2", "h": [1 / 8], "refine": False}
    (alone,) = run("sincosd", parameters={"beta": [0]}, **keys).studies[0].levels
    (swept,) = run("sincosd", parameters={"beta": [-10, 0]}, **keys).studies[1].levels
    assert swept.errors == pytest.approx(alone.errors, rel=1e-6) and swept.solver["residual"] <= 1e-10
    assert swept.solver["iterations"] < 0.8 * alone.solver["iterations"]
