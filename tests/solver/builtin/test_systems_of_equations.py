import csv
from functools import cache

import numpy as np
import pytest
from conftest import SHARED, needs_shared
from systems import ELASTIC, PRESSURE, SQUARE, STOKES, VECTOR, VORTEX, field, flow, solid, system

from femverify.cases import Case
from femverify.solver import generate_mesh, solve
from femverify.verification import run
from femverify.verification.studies.study import plan


@cache
def errors_of(case, element):
    return run(SHARED / "systems" / f"{case}.toml", elements=element, refine=False).studies[0].levels[0].errors


@needs_shared
@pytest.mark.slow
def test_the_errors_of_another_library_are_reproduced():
    rows = list(csv.DictReader((SHARED / "systems" / "errors.csv").read_text().splitlines()))
    found = [errors_of(row["case"], row["element"])[row["norm"]] for row in rows]
    assert rows and found == pytest.approx([float(row["value"]) for row in rows], rel=1e-4)


KOVASZNAY = ["1 - exp(L*x)*cos(2*pi*y)", "L/(2*pi)*exp(L*x)*sin(2*pi*y)"]
PUBLISHED = {
    "deal.II step-55": (
        {"u": field(KOVASZNAY, "-0.1*laplacian(u) + grad(p)"), "p": field("-exp(2*L*x)/2", "div(u)")},
        {"h": [2 / 16], "bounds": [[-0.5, 1.5]] * 2},
        (7.945e-3, 9.080e-2),
    ),
    "ASPECT Donea-Huerta": (
        {
            "u": field("curl(x^2*(1 - x)^2*y^2*(1 - y)^2)", "-div(2*sym(grad(u))) + grad(p)"),
            "p": field("x*(1 - x)", "div(u)"),
        },
        {"h": [1 / 8]},
        (2.152e-5, 1.165e-3),
    ),
}


@pytest.mark.parametrize(("fields", "mesh", "published"), PUBLISHED.values(), ids=PUBLISHED)
def test_published_errors_of_stokes_flows(fields, mesh, published):
    mesh = {"domain": "square", "kind": "structured"} | mesh
    case = system("Q2-Q1", mesh, {"define": {"L": "5 - sqrt(25 + 4*pi^2)"}}, **fields)
    (level,) = run(case, refine=False).studies[0].levels
    assert (level.errors["u.L2"], level.errors["p.L2"]) == pytest.approx(published, rel=0.01)


AROUND_AXIS = ["x*sin(x^2 + y)", "cos(x^2 - 2*y)"]
AXISYMMETRIC = {"coordinates": "axisymmetric", "parameters": {"lam": 2}}
SYSTEMS = {
    "rollers alone": solid("P1", default="neumann", xmin="slip", ymin="slip"),
    "a free vector": system("P2", u=field(VECTOR, "-laplacian(u)", default="neumann")),
    "Navier's form": system("P2", u=field(VECTOR, "-0.7*laplacian(u) - 2.7*grad(div(u))")),
    "the other sign": flow(equation="div(2*sym(grad(u)) - p*I)", xmax="neumann"),
    "the pressure first": system("P1-P2", p=PRESSURE, u=field(VORTEX, STOKES)),
    "mixed cells": flow("Q2-Q1", mesh=SQUARE | {"cells": "mixed"}),
    "a given flux": system("P2", a=field("sin(x + 2*y)", "-div(grad(a) + [x*y, 1]) + cos(x)"), b=field("x^3", "b - a")),
    "biharmonic": system(
        "P2", u=field("sin(2*x)*exp(y)", "-laplacian(u) - w"), w=field("3*sin(2*x)*exp(y)", "-laplacian(w)")
    ),
    "axisymmetric solid": system("P2", keys=AXISYMMETRIC, u=field(AROUND_AXIS, ELASTIC, xmax="neumann")),
    "axisymmetric Navier": system("P2", keys=AXISYMMETRIC, u=field(AROUND_AXIS, "-laplacian(u) - lam*grad(div(u))")),
    "axisymmetric scalar": Case(exact="cos(x^2 + y)", boundary={"xmin": "neumann"}, mesh=SQUARE, **AXISYMMETRIC),
    "penalty": system(
        "P1", keys={"method": {"dirichlet": "penalty"}, "parameters": {"lam": 2}}, u=field(VECTOR, ELASTIC)
    ),
    "Oseen's iteration": system(
        "P2-P1", keys={"method": {"nonlinear": "fixed-point"}}, u=field(VORTEX, f"advect(u, u) {STOKES}"), p=PRESSURE
    ),
    "no Dirichlet side": system(
        "P2",
        T=field("400 + 100*sin(3*x)*cos(y)", "-div(T*grad(T)) - 1e6*Y*exp(-1000/T)"),
        Y=field("0.5 + 0.3*cos(2*x + y)", "-laplacian(Y) + 50*Y*exp(-1000/T)", default="neumann"),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SYSTEMS)
def test_a_system_in_no_catalogue_converges(name):
    assert run(SYSTEMS[name]).status == "pass"


@pytest.mark.slow
def test_a_compressed_solid_does_not_buckle_in_the_corner_of_its_loaded_side():
    exact = ["0.06*sin(2*x + y + 0.3)*exp(y/2)", "0.04*cos(x - 3*y)*(1 + x)"]
    define = {"F": "I + grad(u)", "C": "transpose(inverse(F))"}
    equation = "-div(0.8*(F - C) + 2.1*log(det(F))*C)"
    case = system("P2", keys={"define": define}, u=field(exact, equation, xmax="neumann"))
    assert run(case, refine=False).studies[0].levels[-1].errors["u.Linf"] < 1e-4


MOVING = ["(x^2 + y)*cos(2*t)", "(x*y - y^2)*exp(-t)"]
LINEAR = "(x - 2*y + 1)*sin(3*t + 1)"
FIRST_ORDER = {"implicit-euler": 1, "theta": 1, "crank-nicolson": 2, "bdf2": 2}
IN_TIME = {
    "Navier-Stokes": (FIRST_ORDER, f"dt(u) + advect(u, u) {STOKES}", "div(u)"),
    "Biot": (FIRST_ORDER, "-div(2*sym(grad(u)) - p*I)", "dt(div(u)) - laplacian(p)"),
    "a nonlinear mass": (FIRST_ORDER, "dt((5 + p)*u) - laplacian(u)", "(1 + t)*dt(p) - laplacian(p)"),
    "Kelvin-Voigt": (FIRST_ORDER, "-div(sym(grad(u + dt(u)/3)))", "dt(p) + p - div(u)"),
    "an incompressible wave": ({"newmark": 2}, f"dt(dt(u)) {STOKES}", "div(u)"),
    "thermoelastic": ({"newmark": 2}, "dt(dt(u)) + dt(u) - div(grad(u) - p*I)", "dt(p + div(u)) - laplacian(p)"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("orders", "of_u", "of_p"), IN_TIME.values(), ids=IN_TIME)
def test_each_scheme_has_its_order_in_every_field(orders, of_u, of_p):
    time = {"scheme": list(orders), "theta": 0.7, "dt": ["1/8", "1/16", "1/32", "1/64"]}
    case = system("P2-P1", SQUARE | {"h": "1/3"}, {"time": time}, u=field(MOVING, of_u), p=field(LINEAR, of_p))
    for study in run(case).studies:
        observed = [study.orders[norm].observed for norm in ("u.L2", "p.L2")]
        assert study.status == "pass" and observed == pytest.approx([orders[study.options["scheme"]]] * 2, abs=0.25)


@pytest.mark.slow
def test_an_explicit_scheme_has_its_limit_for_a_system():
    def wave(step):
        keys = {"parameters": {"lam": 2}, "time": {"scheme": "leapfrog", "dt": step, "end": 0.5}}
        return run(system("P1", keys=keys, u=field(["sin(2*x + y + t)", "x*cos(y - t)"], f"3*dt(dt(u)) {ELASTIC}")))

    assert wave("h/6").status == "pass" and "beyond the stability limit" in wave("h").studies[0].message


def test_solve_gives_a_dict_that_a_users_solver_may_return():
    mesh, (study,) = generate_mesh("square", 1 / 8), plan([flow()])
    fields = solve(study.problem(mesh), mesh, "P2-P1")
    assert fields["u"].values == pytest.approx(study.exacts(2)["u"](*fields["u"].points.T).T, abs=2e-3)
    assert fields["p"].values.shape == (len(mesh.points),)
    own, built_in = (run(flow(), solver=solver, refine=False).studies[0] for solver in (solve, None))
    assert own.status == "pass" and own.levels[-1].errors == pytest.approx(built_in.levels[-1].errors)


def test_a_field_with_no_equation_is_left_out_with_a_note():
    (study,) = run(system("P2", u=field(VECTOR, "-laplacian(u)"), w={"exact": "curl(u)"})).studies
    assert study.status == "pass" and "w.L2" not in study.orders and "lack of an equation: w." in study.notes[0]


@pytest.mark.parametrize(("U", "K"), [(1e-9, 1e21), (1e6, 1e-12)])
def test_the_solution_of_a_system_does_not_depend_on_units(U, K):
    def solved(U, K):
        u = field(f"{U}*{VORTEX}", f"{K}/{U}*advect(u, u) - {K}*laplacian(u) + grad(p)")
        (study,) = plan([system("P2-P1", u=u, p=field(f"{U}*{K}*sin(x + 2*y)", "div(u)"))])
        fields = solve(study.problem(mesh), mesh, "P2-P1")
        return np.append(fields["u"].values / U, fields["p"].values / (U * K))

    mesh = generate_mesh("square", 1 / 8)
    assert solved(U, K) == pytest.approx(solved(1, 1), abs=1e-9)
