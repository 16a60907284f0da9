import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femverify.cases import Case, InputError
from femverify.reports import write_reports
from femverify.solver import solve
from femverify.verification import compare, run

SQUARE = {"domain": "square", "h": ["1/8", "1/16", "1/32"]}
SIDES = ["xmin", "xmax", "ymin", "ymax"]
EXACT = "exp(x)*sin(2*y + 1)"


def study(solver=None, refine=True, **keys):
    return run(Case(**{"exact": EXACT, "mesh": SQUARE} | keys), solver=solver, refine=refine).studies[0]


def test_the_torsion_of_a_square_has_its_published_values():
    quantities = {"mean": {"integral": "u"}, "middle": {"value": "u", "at": [0.5, 0.5]}}
    mesh = {"domain": "square", "kind": "structured", "h": ["1/16", "1/32", "1/64", "1/128"]}
    found = study(exact=None, source=1, quantities=quantities, mesh=mesh)
    assert found.status == "pass" and found.levels[-1].errors["mean"] > 0
    for name, published in (("mean", 0.03514425), ("middle", 0.07367135)):
        own = found.quantities[name]
        assert own.limit == pytest.approx(published, rel=1e-5)
        assert abs(found.levels[-1].quantities[name] / published - 1) < own.gci < 1e-3


@pytest.mark.slow
def test_the_cylinder_has_its_published_values():
    (found,) = run("cylinder").studies
    for name, published, share in (
        ("drag", 5.57953523, 2e-3),
        ("pressure_difference", 0.11752017, 2e-3),
        ("lift", 0.01061895, 2e-2),
    ):
        assert found.quantities[name].limit == pytest.approx(published, rel=share)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(1, 3), st.integers(0, 3), st.sampled_from(["P2", "Q2", "P3"]))
def test_the_fluxes_over_all_sides_add_up_to_the_source(a, b, element):
    quantities = {side: {"integral": f"-(1 + {b}*x*y)*dot(grad(u), n)", "on": side} for side in SIDES}
    keys = {"exact": None, "source": f"{a} + x*cos(y)", "equation": {"diffusion": f"1 + {b}*x*y"}}
    mesh, table = SQUARE | {"kind": "structured"}, {"elements": element, "norms": SIDES}
    found = study(**keys, quantities=quantities, mesh=mesh, study=table, refine=False)
    total, finest = a + np.sin(1) / 2, sum(found.levels[-1].quantities.values())
    assert sum(own.limit for own in found.quantities.values()) == pytest.approx(total, rel=3e-4)
    assert abs(finest - total) < abs(sum(found.levels[0].quantities.values()) - total) / 5


def test_the_exact_value_and_the_order_follow_from_the_formula():
    quantities = {
        "flux": {"integral": "dot(grad(u), n)", "on": ["XMAX"]},
        "tip": {"value": "u^2", "at": [1, "1/3"]},
        "rise": {"value": "u", "at": [1, 0], "minus_at": [0, 0]},
    }
    found = study(
        quantities=quantities, study={"elements": "P2", "expected": {"rise": 2.5}}, boundary={"xmax": "neumann"}
    )
    exact = [np.e * (np.cos(1) - np.cos(3)) / 2, (np.e * np.sin(5 / 3)) ** 2, (np.e - 1) * np.sin(1)]
    assert [own.exact for own in found.quantities.values()] == pytest.approx(exact, rel=1e-10)
    assert found.status == "pass" and [found.orders[name].expected for name in quantities] == [2, 3, 2.5]
    assert found.levels[0].errors["flux"] == pytest.approx(abs(found.levels[0].quantities["flux"] - exact[0]))


def test_an_axisymmetric_integral_is_over_the_body_of_revolution():
    found = study(
        exact="x^2 + y", equation="-laplacian(u)", coordinates="axisymmetric", quantities={"q": {"integral": "u"}}
    )
    assert found.quantities["q"].exact == pytest.approx(2 * np.pi * (1 / 4 + 1 / 4))


def on_nodes(problem, mesh, element, error=1):
    n = mesh.cells_per_side
    x, y = (own.ravel() for own in np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2))
    return np.column_stack([x, y]), np.exp(x) * np.sin(2 * y + 1) + error * np.cos(x + y) / n**4


def test_values_at_points_keep_their_order_in_a_quantity():
    quantities = {
        "mean": {"integral": "u"},
        "flux": {"integral": "dot(grad(u), n)", "on": "xmax", "order": 4},
        "point": {"value": "u", "at": [0.3, 0.71]},
        "stated": {"integral": "u", "exact": (np.e - 1) * (np.cos(1) - np.cos(3)) / 2},
    }
    found = study(on_nodes, quantities=quantities, study={"order": 4})
    assert found.status == "pass"
    assert [round(found.orders[name].observed) for name in quantities] == [4, 4, 4, 2]


@pytest.mark.parametrize(("offset", "status"), [(0, "pass"), (0.02, "fail")])
@pytest.mark.parametrize("form", ["alone", "last", "command"])
def test_a_solver_reports_a_number(form, offset, status):
    def solver(problem, mesh, element):
        numbers = {"lambda1": 2 * np.pi**2 + 9 * mesh.h**2 + offset}
        return numbers if form == "alone" else (solve(problem, mesh, element), numbers)

    script = f"import math; print('Lambda1 =', 2*math.pi**2 + 9*{{h}}**2 + {offset})"
    keys = (
        {"solver": {"command": [sys.executable, "-c", script]}} if form == "command" else {"solver": {"python": solver}}
    )
    mesh = SQUARE | {"kind": "structured", "h": ["1/8", "1/16", "1/32", "1/64"]}
    (found,) = run(
        Case(exact=EXACT, mesh=mesh, quantities={"lambda1": {"exact": "2*pi^2", "order": 2}}, **keys)
    ).studies
    assert found.status == found.orders["lambda1"].status == status
    assert ("L2" in found.orders) == (form == "last")


def test_a_number_that_is_not_reported_is_bad_input():
    with pytest.raises(InputError, match="did not report the quantity drag"):
        study(solve, quantities={"drag": {"order": 2}})


@pytest.mark.parametrize(
    ("quantity", "words"),
    [
        ({"value": "u"}, r"q\.at: needs the 2 coordinates"),
        ({"value": "u", "at": [3, 0]}, "lies outside the domain"),
        ({"integral": "grad(u)"}, "is a vector of 2, where a scalar is needed"),
        ({"integral": "dot(grad(u), n)"}, "only in an integral that is on a side"),
        ({"integral": "u", "on": "top"}, "the mesh has no such side"),
        ({"integral": "laplacian(u)"}, "no other derivative"),
        ({"integral": "x"}, "holds no field"),
        ({"integral": "u", "value": "u"}, "either an integral or a value"),
        ({"exact": 1, "order": 2}, "it does not report the quantity q"),
    ],
)
def test_a_bad_quantity_is_named(quantity, words):
    with pytest.raises(InputError, match=words):
        study(quantities={"q": quantity})


def test_a_parameter_named_n_is_no_normal():
    found = study(parameters={"n": 2}, quantities={"q": {"integral": "n*u", "on": "ymin"}})
    assert found.quantities["q"].exact == pytest.approx(2 * (np.e - 1) * np.sin(1))


@pytest.mark.parametrize(("bound", "status"), [(1e-2, "pass"), (1e-4, "fail")])
def test_a_bound_holds_on_the_finest_level(bound, status):
    found = study(solve, study={"below": {"L2": bound, "H1": 1}, "norms": "L2"})
    assert (found.status, len(found.levels), found.shrunk) == (status, 3, None)
    assert (found.orders["L2"].expected, found.orders["L2"].below, found.orders["H1"].expected) == (2, bound, 0)
    assert ("above its bound" in found.message) == (status == "fail")


def test_a_region_leaves_a_part_out():
    def solver(problem, mesh, element):
        own = solve(problem, mesh, element)
        return replace(own, values=own.values + (own.points[:, 1] > 0.99))

    assert study(solver).status == "fail"
    assert study(solver, study={"region": "y < 0.8"}).status == "pass"
    assert study(lambda *a: on_nodes(*a), study={"region": ["y < 0.8", "x > 0.1 and x < 0.9"]}).status == "pass"
    with pytest.raises(InputError, match="holds no part of the domain"):
        study(study={"region": "y < -1"})
    with pytest.raises(InputError, match="expected a comparison"):
        study(study={"region": "y"})


@pytest.mark.parametrize("exact", [EXACT, "exp(i*x)*(1 + y^2)", None])
def test_a_field_is_scaled_to_the_exact_one(exact):
    def solver(problem, mesh, element):
        own = solve(replace(problem), mesh, element)
        return replace(own, values=own.values * (-3 * mesh.h if exact != "exp(i*x)*(1 + y^2)" else 1j / mesh.h))

    keys = {"exact": exact, "source": None if exact else "sin(pi*x)*sin(pi*y)"}
    assert study(solver, **keys, up_to_factor=True).status == "pass"
    assert study(solver, **keys, refine=False).status != "pass"


def test_a_plain_norm_is_that_of_every_field():
    fields = {name: {"exact": EXACT, "equation": f"-laplacian({name})"} for name in "uv"}
    assert list(study(exact=None, fields=fields, study={"norms": ["L1"]}).orders) == ["u.L1", "v.L1"]


def test_a_field_may_lag_by_half_a_step():
    def solver(problem, mesh, element):
        x, t = mesh.points[:, 0], problem.time.end - problem.time.dt / 2
        return {"p": (x, np.sin(x + t))}

    keys = {"exact": None, "time": {"dt": "h"}, "mesh": {"domain": "interval", "h": SQUARE["h"]}}
    assert study(solver, **keys, fields={"p": {"exact": "sin(x + t)", "time": "end - dt/2"}}).status == "pass"
    assert study(solver, **keys, fields={"p": {"exact": "sin(x + t)"}}).status == "fail"


def test_baselines_and_reports_take_a_quantity(tmp_path):
    def results(constant):
        quantities = {"lambda1": {"exact": 1, "order": 2}, "leak": {"exact": 0}}
        case = Case(quantities=quantities, mesh=SQUARE | {"kind": "structured"}, study={"below": {"leak": 1e-9}})
        return run(case, solver=lambda problem, mesh, element: {"lambda1": 1 + constant * mesh.h**2, "leak": 1e-13})

    worse = compare(results(2), results(1))
    assert worse.status == "fail" and "lambda1: the error is 2 times the baseline's" in worse.studies[0].message
    write_reports(results(1), tmp_path)
    record = json.loads((tmp_path / "results.json").read_text())["studies"][0]
    assert record["levels"][0]["quantities"]["lambda1"] == 1 + 1 / 64 and not record["successive"]
    assert "extrapolated" in (tmp_path / "report.html").read_text()
    assert "lambda1_value" in (tmp_path / "errors.csv").read_text()
