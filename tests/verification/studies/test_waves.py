import numpy as np
import pytest

from femverify.cases import Case, InputError
from femverify.verification import derive, run

LINE = {"domain": "interval", "h": ["1/50", "1/100", "1/200", "1/400"]}
BURGERS, ADVECTION = "dt(u) + dx(u^2/2)", "dt(u) + 0.7*dx(u)"
FAN = "where((x - 0.3)/t < 0.2, 0.2, where((x - 0.3)/t < 1, (x - 0.3)/t, 1))"


def upwind(flux=lambda u: u**2 / 2, conservative=True):
    def solver(problem, mesh, element):
        n, dt = mesh.cells_per_side, problem.time.dt
        x = (np.arange(n) + 0.5) / n
        u = problem.time.initial(x)
        for step in range(problem.time.steps):
            wide = np.concatenate([problem.boundary["xmin"].value([0], t=step * dt), u])
            u = u - dt * n * (np.diff(flux(wide)) if conservative else u * np.diff(wide))
        return x, u

    return solver


def study(exact, equation, solver, end=0.4, **keys):
    keys = {"mesh": LINE, "study": {"order": 1}} | keys
    return run(Case(exact=exact, equation=equation, time={"end": end, "dt": "h/2"}, **keys), solver=solver).studies[0]


def expected(found):
    return {norm: order.expected for norm, order in found.orders.items()}


@pytest.mark.parametrize("end", [0.4, 0.413, 0.457, 0.5, 0.531, 0.577])
def test_a_shock_leaves_the_first_order_in_the_mean_wherever_it_lies_in_its_cell(end):
    found = study("where(x < 0.3 + 0.6*t, 1, 0.2)", BURGERS, upwind(), end)
    assert found.status == "pass" and expected(found) == {"L1": 1, "L2": 0.5}


def test_a_shock_at_the_wrong_speed_fails():
    assert study("where(x < 0.3 + 0.6*t, 1, 0.2)", BURGERS, upwind(conservative=False)).status == "fail"


@pytest.mark.parametrize(("speed", "status"), [(0.7, "pass"), (0.8, "fail")])
def test_a_contact_leaves_half_an_order(speed, status):
    found = study("where(x < 0.3 + 0.7*t, 1, 0.2)", ADVECTION, upwind(lambda u: speed * u))
    assert found.status == status and expected(found) == {"L1": 0.5, "L2": 0.25}


def test_a_fan_that_divides_by_the_time_starts_from_its_limit():
    found = study(FAN, BURGERS, upwind())
    assert found.status == "pass" and found.orders["L1"].expected == 0.5
    functions = {}
    exec(derive(Case(exact=FAN, equation=BURGERS, time={"end": 0.4}, mesh=LINE)), functions)
    assert list(functions["initial"]([0.29, 0.31])) == [0.2, 1]


def test_a_solution_with_no_limit_at_the_start_is_refused():
    with pytest.raises(InputError, match="is not finite at t = 0"):
        study("x/t", BURGERS, upwind())


def test_outside_the_region_a_jump_costs_a_scalar_nothing():
    exact = "where(x < 0.6 + 0.7*t, 2 + sin(x - 0.7*t), 0.2)"
    found = study(exact, ADVECTION, upwind(lambda u: 0.7 * u), study={"order": 1, "region": "x < 0.4"})
    assert found.status == "pass" and expected(found) == {"L1": 1, "L2": 1, "Linf": 1}


@pytest.mark.parametrize(("conservative", "status"), [(True, "pass"), (False, "fail")])
def test_the_exact_solution_may_be_a_python_function(tmp_path, conservative, status):
    (tmp_path / "riemann.py").write_text(
        "def shock(x, t, left):\n    return [left if a < (left + 0.2)/2 else 0.2 for a in (x - 0.3)/t]"
    )
    exact = {"python": f"{tmp_path / 'riemann.py'}:shock"}
    found = study(exact, BURGERS, upwind(conservative=conservative), parameters={"left": 1})
    assert found.status == status and expected(found) == {"L1": 0.5, "L2": 0.25} and not found.successive


def test_a_smooth_function_is_judged_in_the_norms_of_its_values():
    def exact(x, y):
        return np.vectorize(lambda a, b: np.exp(a) * np.sin(b))(x, y)

    (found,) = run(Case(exact={"python": exact}, mesh={"domain": "square", "h": ["1/8", "1/16", "1/32"]})).studies
    assert found.status == "pass" and expected(found) == dict.fromkeys(("L1", "L2", "Linf", "l2nodal"), 2)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("def f(r, t): return r", 'the function takes "r"'),
        ("def g(x, t): return x", 'has no function "f"'),
        ("def f(x, t): return 1/0", "raised ZeroDivisionError"),
        ("def f(x, y): return x", "the function takes y, which the case lacks"),
        ("import no_such_module", "cannot be loaded: ModuleNotFoundError"),
    ],
)
def test_a_bad_function_is_bad_input(tmp_path, code, words):
    (tmp_path / "exact.py").write_text(code)
    with pytest.raises(InputError, match=words):
        study({"python": f"{tmp_path / 'exact.py'}:f"}, BURGERS, upwind())
