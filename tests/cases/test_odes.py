import sys
from dataclasses import replace

import numpy as np
import pytest

from femverify.cases import Case, InputError
from femverify.solver import solve
from femverify.verification import derive, explore, run

STEPS = ["1/8", "1/16", "1/32", "1/64"]
PAIR = {
    "y": {"exact": ["cos(t)", "sin(2*t)", "exp(-t)", "1 + t^3"], "equation": "dt(y) + z*y"},
    "z": {"exact": "2 + sin(t)", "equation": "(1 + z^2)*dt(z) + y[0]"},
}


def heun(problem, mesh, element, late=1):
    assert mesh is None and problem.dim == 0
    rate, y, dt = problem.ode.rate, problem.ode.initial, problem.time.dt
    for t in dt * np.arange(problem.time.steps):
        y = y + dt / 2 * (rate(t, y) + rate(t + late * dt, y + dt * rate(t, y)))
    return y


def case(**keys):
    keys = keys or {"fields": PAIR}
    return Case(**{"time": {"dt": STEPS}, "study": {"order": 2}} | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"fields": PAIR},
        {"exact": "exp(i*t)*(1 + t)", "equation": "i*dt(u) + abs(u)^2*u/4"},
        {"equation": "dt(dt(u)) + sin(u)", "initial": 1, "source": "cos(t)"},
        {"fields": {"y": {"equation": "dt(y) + [y[1], -y[0]]", "initial": [1, 0], "source": ["t", "cos(t)"]}}},
    ],
)
def test_an_integrator_passes_and_fails_with_a_stage_at_the_wrong_time(keys):
    assert run(case(**keys), solver=heun).status == "pass"
    assert run(case(**keys), solver=lambda *a: heun(*a, late=0), shrink=False).status == "fail"


def test_a_solver_may_take_the_data_of_each_field():
    def euler(problem, mesh, element):
        u, dt = problem.time.initial(), problem.time.dt
        for n in range(problem.time.steps):
            u = u + dt * (problem.source(t=n * dt) - problem.parameters["k"] * u)
        return {"u": u}

    (study,) = run(
        case(exact="cos(t)", equation="dt(u) + k*u", parameters={"k": 2}, study={"order": 1}), solver=euler
    ).studies
    assert (study.status, study.variable, study.element, study.dim) == ("pass", "dt", None, None)


def test_the_jacobian_is_that_of_the_rate():
    def solver(problem, mesh, element):
        ode, y = problem.ode, problem.ode.initial + 0.3
        columns = [(ode.rate(0.4, y + step) - ode.rate(0.4, y - step)) / 2e-6 for step in 1e-6 * np.eye(len(y))]
        assert ode.jacobian(0.4, y) == pytest.approx(np.transpose(columns), abs=1e-7)
        return heun(problem, mesh, element)

    swinging = PAIR | {"z": {"exact": "2 + sin(t)", "equation": "(1 + z^2)*dt(dt(z)) + y[0]*dt(z)"}}
    assert run(case(fields=swinging), solver=solver).status == "pass"


def test_a_failure_is_shrunk_and_a_pass_explored():
    (study,) = run(
        case(exact="cos(t)", equation="dt(u) + u^2"), solver=lambda *a: heun(*a, late=0), shrink=True
    ).studies
    assert "dt(u) = f with u = 1 + t^2, in 8 steps. u = 1 + t passes" in study.shrunk.summary
    results = explore(case(), solver=heun)
    assert results.status == "pass" and len(results.studies) > 2


SCRIPT = """
import sys
from formulas import *
u, dt = initial(0), {dt}
rows = ["t u"]
for n in range({steps}):
    u += dt * (source(n * dt) - u)
    rows.append(f"{{(n + 1) * dt}} {{u}}")
print("u =", u)
open("out.txt", "w").write("\\n".join(rows))
"""


@pytest.mark.parametrize("output", [None, "out.txt"])
def test_a_command_prints_or_writes_its_final_value(output):
    solver = {"command": [sys.executable, "-c", SCRIPT], "language": "python", "output": output}
    assert run(case(exact="cos(t)", equation="dt(u) + u", study={"order": 1}, solver=solver)).status == "pass"


def test_stored_rows_are_read_and_their_time_is_checked(tmp_path):
    def stored(end):
        for n in (8, 16, 32, 64):
            np.savetxt(tmp_path / f"{n}.txt", [[0, 1], [end, np.cos(1) + 0.3 / n**2]])
        files = [tmp_path / f"{n}.txt" for n in (8, 16, 32, 64)]
        return run(case(exact="cos(t)", equation="dt(u) + u", solver={"solutions": files}))

    assert stored(1).status == "pass"
    with pytest.raises(InputError, match=r"its last time is 0\.9"):
        stored(0.9)


def test_derive_gives_functions_of_the_time():
    assert "double source_z(double t)" in derive(case(), "c")


def test_the_steps_must_be_listed():
    with pytest.raises(InputError, match=r"time\.dt: with no \[mesh\], list the steps"):
        run(case(fields=PAIR, time={"dt": 0.1}), solver=heun)


HEAT = {"exact": "sin(3*x + 1)*cos(2*t)", "mesh": {"domain": "interval", "h": "1/8"}}


def test_with_the_error_of_the_mesh_in_the_way_the_differences_are_judged():
    (study,) = run(Case(**HEAT, time={"dt": STEPS, "scheme": "bdf2"})).studies
    assert (study.status, study.successive, study.controls) == ("pass", True, ["differences"])
    assert "With the error of the mesh in the way" in study.notes[0]


@pytest.mark.parametrize("fault", ["order", "offset"])
def test_the_differences_hide_no_fault(fault):
    def solver(problem, mesh, element):
        own = solve(replace(problem, time=replace(problem.time, theta=1 if fault == "order" else 0.5)), mesh, element)
        return replace(own, values=own.values + (0.05 if fault == "offset" else 0))

    assert run(Case(**HEAT, time={"dt": STEPS, "scheme": "crank-nicolson"}), solver=solver).status != "pass"


def test_a_quantity_is_a_value_at_no_point():
    (study,) = run(case(fields=PAIR, quantities={"E": {"value": "z^2"}}), solver=heun).studies
    assert study.status == "pass" and study.levels[-1].quantities["E"] == pytest.approx((2 + np.sin(1)) ** 2, rel=1e-3)
    assert study.quantities["E"].definition == "z^2 at the final time"
    with pytest.raises(InputError, match="has no points"):
        run(case(fields=PAIR, quantities={"E": {"value": "z^2", "at": [0]}}), solver=heun)
