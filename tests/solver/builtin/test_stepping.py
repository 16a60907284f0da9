import re

import pytest

from femverify.cases import Case
from femverify.solver.builtin import stepping
from femverify.solver.builtin.discretisation import Discretisation
from femverify.verification import derive, run

INTERVAL = {"domain": "interval", "h": [1 / 4]}
STEPS = [1 / 10, 1 / 20, 1 / 40, 1 / 80]
SQUARE = {"domain": "square", "h": [1 / 6, 1 / 12, 1 / 24]}


def in_time(scheme, exact="(2 + x - x^2)*exp(sin(t))", equation=None, boundary=None, mesh=INTERVAL, **time):
    time = {"scheme": scheme, "dt": STEPS, **time}
    return Case(exact=exact, time=time, equation=equation, boundary=boundary, mesh=mesh, study={"elements": "P2"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "order"), [("implicit-euler", 1), ("crank-nicolson", 2), ("theta", 1), ("bdf2", 2), ("newmark", 2)]
)
@pytest.mark.parametrize(
    "equation",
    [{"diffusion": "2 + sin(x*t)", "advection": ["t"], "reaction": "cos(t)"}, {"reaction": "u/9"}],
    ids=["t", "u"],
)
def test_schemes_with_data_that_depend_on_t_or_u(scheme, order, equation):
    case = in_time(scheme, equation=equation, boundary={"xmax": {"robin": "1 + t"}}, theta=0.8)
    (study,) = run(case).studies
    assert (study.status, study.variable) == ("pass", "dt")
    assert study.orders["L2"].expected == order == pytest.approx(study.orders["L2"].observed, abs=0.25)


def test_data_at_the_wrong_time_level_are_caught(monkeypatch):
    load = Discretisation.load
    monkeypatch.setattr(Discretisation, "load", lambda self, t: load(self, t - self.problem.time.dt))
    for study in run(in_time(["crank-nicolson", "bdf2"])).studies:
        assert study.status == "fail" and "wrong point or time" in study.diagnosis


def test_a_bad_start_of_bdf2_is_caught(monkeypatch):
    monkeypatch.setattr(stepping, "_theta_step", lambda equations, dt, theta, u, t: u)
    (study,) = run(in_time("bdf2", equation={"diffusion": 0.1})).studies
    assert study.status == "fail" and "the first step" in study.diagnosis


@pytest.mark.parametrize(
    ("scheme", "limit"), [("explicit-euler", 2 / (12 * 128**2)), ("leapfrog", 2 / (12**0.5 * 128))]
)
def test_an_explicit_step_beyond_the_limit_is_unstable(scheme, limit):
    (study,) = run(in_time(scheme, dt=0.01, mesh={"domain": "interval", "h": [1 / 128]}), elements="P1").studies
    assert study.status == "fail"
    assert float(re.search(r"unstable.*limit (\S+)", study.message)[1]) == pytest.approx(limit, rel=0.005)


def test_the_other_error_in_the_way_is_not_a_failure():
    (study,) = run(in_time("crank-nicolson", "sin(5*x)*exp(t)")).studies
    assert study.status == "pass" and study.controls[0] == "differences"
    (study,) = run(in_time("implicit-euler", "sin(2*x)*cos(y)*exp(t)", mesh=SQUARE, dt=0.1)).studies
    assert study.status == "inconclusive" and "error of the time step" in study.diagnosis


def test_refining_both_expects_the_lower_order():
    (study,) = run(in_time("implicit-euler", "sin(2*x)*cos(y)*exp(t)", mesh=SQUARE, dt="h/2")).studies
    assert (study.status, study.orders["L2"].expected, study.orders["H1"].expected) == ("pass", 1, 1)


def test_derive_gives_initial_data_and_the_jacobian():
    exec(derive(in_time("newmark", equation={"reaction": "u^2"}), "python"), code := {})
    assert code["initial_velocity"](0.0) == 2 and code["lower_by_u"](0.0, 2.0) == 12
    assert code["source"](0.0, 0.0) == pytest.approx(2 + 2 + 8)


def test_an_executable_gets_the_step_and_the_scheme():
    command = ["{python}", "-c", "assert '{scheme}' == 'bdf2' and {steps} * {dt} == {end}; print('L2 =', {dt}**2)"]
    case = Case(exact="x*exp(t)", time={"scheme": "bdf2", "dt": STEPS}, mesh=INTERVAL, solver={"command": command})
    assert run(case).status == "pass"
