"""A case that no Galerkin solver could pass gets a message that names the cause."""

import pytest
from systems import PRESSURE, SQUARE, STOKES, VECTOR, VORTEX, field, flow, solid, system

from femverify.cases import Case, InputError
from femverify.reports import format_results
from femverify.solver import solve
from femverify.verification import run

CONSTRAINED = {"u": field(VORTEX, f"dt(u) {STOKES}"), "p": PRESSURE}
REFUSED = {
    "P1-P1 is an unstable pair for u and p": flow("P1"),
    "Q2-Q2 is an unstable pair": flow("Q2"),
    "u has a free rigid motion": solid("P1", default="neumann"),
    "a and b together have a free rigid motion": system(
        "P2",
        a=field("sin(x + y)", "-laplacian(a) + a - b", default="neumann"),
        b=field("x*y^3", "-laplacian(b) + b - a", default="neumann"),
    ),
    "a rigid motion along y is free": solid("P1", default="neumann", xmin="slip"),
    "nothing that fixes a constant in p": system(
        "P2-P1", u=field(VORTEX, STOKES), p=PRESSURE | {"up_to_constant": False}
    ),
    "not elliptic at": system("P1", u=field(VECTOR, "-div(div(u)*I) + u")),
    r"as those of curl\(curl\(u\)\)": system("P1", u=field(VECTOR, "curl(curl(u)) + u")),
    "wrong sign": Case(exact="sin(x + t)*y", equation="dt(u) + laplacian(u)", mesh=SQUARE, time={"scheme": "bdf2"}),
    "explicit-euler is unstable": system("P2-P1", keys={"time": {"scheme": "explicit-euler"}}, **CONSTRAINED),
    "c is transported": system("P1", u=field(VECTOR, "-laplacian(u)"), c=field("x*y", "advect(u, c)")),
    "uses k, which has none": system("P1", u=field("x*y", "-div(k*grad(u))"), k={"exact": "1 + x"}),
}


@pytest.mark.parametrize("words", REFUSED)
def test_the_built_in_solver_refuses_and_says_why(words):
    with pytest.raises(InputError, match=words):
        run(REFUSED[words])


def test_a_users_solver_is_not_failed_for_a_free_rotation():
    def turned(problem, mesh, element):
        x, y = mesh.points.T
        return {"u": (mesh.points, (x * y * [[1], [2]] + [-y, x]).T)}

    free, held = (solid("P1", exact=["x*y", "2*x*y"], default=kind) for kind in ("neumann", {"robin": 1}))
    (study,) = run(free, solver=turned).studies
    assert study.status == "inconclusive" and "free rigid motion" in study.diagnosis
    assert run(held, solver=turned).status == "fail"


@pytest.mark.parametrize("lam", [1e3, 1e7])
@pytest.mark.parametrize("solver", [None, solve])
def test_locking_is_named_and_is_no_failure(lam, solver):
    (study,) = run(solid("P1", lam, xmax="neumann"), solver=solver).studies
    assert study.status == "inconclusive" and "locking" in study.diagnosis and len(study.levels) == 3


def test_an_unstable_pair_is_named_when_a_users_solver_fails():
    def checkered(problem, mesh, element):
        values = {name: data.boundary["xmin"].value(*mesh.points.T).T for name, data in problem.fields.items()}
        return {"u": values["u"], "p": values["p"] + [n % 2 for n in range(len(mesh.points))]}

    (study,) = run(flow("P1"), solver=checkered).studies
    assert study.status == "fail" and "P1-P1 is an unstable pair" in study.diagnosis


@pytest.mark.slow
def test_an_outflow_without_the_pressure_is_no_failure():
    case = system("P2-P1", u=field(VORTEX, STOKES, xmax="neumann"), p=field("100*sin(x + 2*y)", "div(u)"))
    (study,) = run(case, h=[1 / 8, 1 / 16, 1 / 32]).studies
    assert study.status == "inconclusive" and "-div(grad(u) - p*I)" in study.diagnosis


def test_a_pressure_in_a_corner_that_nothing_determines_is_named():
    mesh = {"domain": "cube", "kind": "structured", "h": ["1/2", "1/4", "1/6"]}
    (study,) = run(system("P2-P1", mesh, u=field(["y^3", "z", "x"], STOKES), p=PRESSURE)).studies
    assert study.status == "inconclusive" and not study.levels and "determines the pressure" in study.diagnosis


def test_equations_with_no_solution_in_reach_are_no_failure():
    case = system("P1", a=field("sin(9*x)", "-laplacian(a) + sqrt(b)"), b=field("x*y*(1 - x)", "-laplacian(b) + 99*a"))
    (study,) = run(case).studies
    assert study.status == "inconclusive" and "found no solution" in study.diagnosis


def test_each_expected_order_has_its_reason():
    results = run(flow("P3-P1"), refine=False, expected={"p.H1": 0.9})
    orders, text = results.studies[0].orders, format_results(results)
    assert (orders["u.L2"].expected, orders["u.L2"].reason) == (3, "it is coupled to p, of degree 1")
    assert "degree 1 can do" in orders["p.L2"].reason and "states it" in orders["p.H1"].reason
    assert "Expected of u: it is coupled to p, of degree 1." in text


def test_a_flux_with_the_gradient_of_a_coarser_field_has_that_gradients_order():
    case = system("P2-P1", a=field("sin(x + 2*y)", "-div(grad(a) + grad(b)/2)"), b=field("exp(x*y)", "-laplacian(b)"))
    (study,) = run(case).studies
    assert study.status == "pass" and (study.orders["a.L2"].expected, study.orders["a.H1"].expected) == (2, 1)


@pytest.mark.slow
def test_a_thin_plate_locks_and_is_no_failure():
    turn = field("grad(sin(2*x + 1)*cos(3*y))", "-div(sym(grad(r))) + 1e6*(r - grad(w))")
    (study,) = run(system("P1", r=turn, w=field("sin(2*x + 1)*cos(3*y)", "-div(1e6*(grad(w) - r))"))).studies
    assert study.status == "inconclusive" and "locking" in study.diagnosis
