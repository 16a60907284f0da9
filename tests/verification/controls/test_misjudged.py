"""Sound solvers that must not fail, and broken ones that must not pass, on problems of an engineer's kind."""

import csv
import shlex

import numpy as np
import pytest
from conftest import SHARED, needs_shared
from faults import Planted

from femverify.cases import Case
from femverify.solver import generate_mesh, solve
from femverify.solver.builtin import discretisation
from femverify.verification import compare, judge, run
from femverify.verification.studies.study import plan

LINE = {"domain": "interval", "h": [1 / 8, 1 / 16, 1 / 32, 1 / 64]}
SQUARE = {"domain": "square", "h": [1 / 4, 1 / 8, 1 / 16, 1 / 32]}


def rows():
    if not SHARED.is_dir():
        return []
    with (SHARED / "misjudged" / "expected.tsv").open(encoding="utf-8") as file:
        return [pytest.param(row, id=row["command"].split()[1]) for row in csv.DictReader(file, delimiter="\t")]


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("row", rows())
def test_the_shared_rows(femverify, row):
    words = [SHARED / "misjudged" / word if word.endswith(".toml") else word for word in shlex.split(row["command"])]
    done = femverify(*words, "--format", "json")
    assert str(done.returncode) in row["exits"].split(), done.stdout + done.stderr
    assert not row["never says"] or row["never says"] not in done.stdout


def with_error(error):
    """A solver whose nodal error is `error(n, x)` on n cells."""

    def solver(problem, mesh, element):
        u = solve(problem, mesh, element)
        return u.points, u.values + error(mesh.cells_per_side, u.points[:, 0])

    return solver


def norms(errors):
    return lambda problem, mesh, element: {"L2": errors[mesh.cells_per_side]}


def test_a_failure_must_survive_a_further_level_however_large_the_last_one():
    errors = {8: 1e-2, 16: 2.5e-3, 32: 1.5e-3, 64: 1.6e-4, 128: 4e-5, 256: 1e-5, 512: 2.5e-6}
    case = Case(exact="sin(x)", mesh=LINE | {"h": LINE["h"][:3]})

    def solver(problem, mesh, element):
        return norms(errors)(problem, mesh, element) | {"dofs": 1000 * mesh.cells_per_side}

    assert run(case, solver=solver, refine=False).status == "fail"
    assert run(case, solver=solver).status == "pass"


def test_a_settled_failure_costs_no_further_level():
    (study,) = run(Case(exact="sin(x)", mesh=LINE), solver=norms({n: 1 / n for n in (8, 16, 32, 64)})).studies
    assert (study.status, len(study.levels)) == ("fail", 4)


def test_the_built_in_solver_tells_whose_shortfall_it_is():
    rough = Case(exact="(x^2 + y^2)^(3/4)", mesh=SQUARE, study={"elements": "P2"})
    (study,) = run(rough, solver=Planted(None), refine=False).studies
    assert study.status == "inconclusive" and "falls short in the same way" in study.diagnosis
    assert run(rough, solver=Planted("stiffness 1% off"), refine=False).status == "fail"
    smooth = Case(exact="exp(x)*cos(2*y)", mesh=SQUARE, study={"elements": "P2"})
    (study,) = run(smooth, solver=Planted("stiffness 1% off"), refine=False).studies
    assert study.status == "fail" and "The built-in solver passes" in study.diagnosis


@pytest.mark.parametrize("keys", [{"exact": "sin(3*x)"}, {"source": "exp(x)"}])
def test_the_built_in_solver_fails_when_it_is_broken(monkeypatch, keys):
    load = discretisation.Discretisation.load
    monkeypatch.setattr(discretisation.Discretisation, "load", lambda own, t: load(own, t) * (1 + own.mesh.h))
    assert run(Case(**keys, mesh=LINE), elements="P2").status == "fail"


HEAT = {"equation": "dt(u) - laplacian(u)", "time": {"scheme": "bdf2", "end": 0.1, "dt": "h/10"}, "mesh": LINE}
ROUGH = {
    "Straight cells": {"source": "4", "mesh": {"domain": "disk", "h": [1 / 2, 1 / 4, 1 / 8, 1 / 16]}},
    "does not follow the interface x = 37/100": {"equation": "-div(where(x < 0.37, 1, 9)*grad(u)) = 1", "mesh": LINE},
    "step in the data: source": {"source": "where(x < 0.37, 1, -5)", "mesh": LINE},
    "step in the data at t = 0": HEAT
    | {"initial": "20", "boundary": {"xmin": {"dirichlet": "100"}, "xmax": "neumann"}},
}


@pytest.mark.parametrize("cause", ROUGH)
def test_an_order_that_is_lost_to_the_problem_is_named(cause):
    (study,) = run(Case(**ROUGH[cause]), elements="P2", refine=False).studies
    assert study.status == "inconclusive" and cause in study.diagnosis


def test_an_interface_that_the_mesh_follows_excuses_nothing():
    case = Case(equation="-div(where(x < 0.5, 1, 9)*grad(u)) = exp(x)", mesh=LINE)
    assert run(case, solver=with_error(lambda n, x: x * (1 - x) / n), refine=False).status == "fail"


def test_a_corner_is_named_in_a_table_of_points_too(tmp_path):
    keys = {"source": "1", "study": {"order": 2}}
    solved = Case(**keys, mesh={"domain": "lshape", "h": [1]})
    for n in (4, 8, 16, 32):
        mesh = generate_mesh("lshape", 1 / n)
        u = solve(plan([solved])[0].problem(mesh), mesh, "P1")
        np.savetxt(tmp_path / f"{n}.csv", np.c_[u.points, u.values], delimiter=",", header="x,y,u", comments="")
    (study,) = run(Case(**keys, solver={"solutions": [tmp_path / f"{n}.csv" for n in (4, 8, 16, 32)]})).studies
    assert study.status == "inconclusive" and "at the corner" in study.diagnosis


def test_an_ordinary_tolerance_is_told_as_such_and_a_small_wrong_term_is_not():
    case = Case(exact="sin(2*x + 1)", mesh=LINE, study={"elements": "P2"})
    (study,) = run(case, solver=with_error(lambda n, x: 2e-8 * n**2 * np.sin(np.pi * x))).studies
    assert study.status == "inconclusive" and "tolerance" in study.diagnosis
    assert "grows" not in study.message and "Divergence" not in study.diagnosis
    assert run(case, solver=with_error(lambda n, x: 2e-6 * np.sin(np.pi * x))).status == "fail"
    assert run(case, solver=with_error(lambda n, x: 1e-4 * n**2 * np.sin(np.pi * x))).status == "fail"


def test_an_added_level_does_not_turn_exact_into_a_failure():
    fields = {"a": {"exact": "x"}, "b": {"exact": "sin(x)"}}

    def solver(problem, mesh, element):
        n = mesh.cells_per_side
        return {"a.L2": 1e-14 if n < 64 else 1e-2 * n, "b.L2": n**-2 * (1 - 4 / n)}

    (study,) = run(Case(fields=fields, mesh=LINE | {"h": LINE["h"][:3]}), solver=solver).studies
    assert len(study.levels) > 3 and study.orders["a.L2"].status == "inconclusive"


@pytest.mark.parametrize(("factor", "status"), [(1, "pass"), (1e4, "inconclusive"), (1e14, "inconclusive")])
def test_an_error_that_is_larger_than_the_solution_is_no_pass(factor, status):
    solver = with_error(lambda n, x: factor * np.cos(x) / n**2)
    assert run(Case(exact="sin(x)", mesh=LINE), solver=solver, refine=False).status == status
    assert judge([4, 2, 1], {"e": np.multiply(factor, [0.16, 0.04, 0.01])}, {"e": 2}, scale=1).status == status


def test_a_clean_power_law_is_not_the_round_off_of_few_digits():
    assert judge([4, 2, 1], {"e": [4e-2, 2e-2, 1e-2]}, {"e": 2}, scale=373, precision=4).status == "fail"


@pytest.mark.parametrize(("follows", "status"), [(True, "pass"), (False, "fail")])
def test_values_at_fixed_points_are_judged_by_the_size_of_the_mesh(follows, status):
    def solver(problem, mesh, element):
        grid = np.linspace(0, 1, (mesh.cells_per_side if follows else 8) + 1)
        x = np.linspace(0, 1, 212)
        return x[:, None], np.interp(x, grid, np.sin(2 * grid + 1))

    assert run(Case(exact="sin(2*x + 1)", mesh=LINE), solver=solver, refine=False).status == status


def test_only_what_is_known_of_a_solver_is_said():
    fields = {
        "u": {"exact": ["sin(y)", "cos(x)"], "equation": "-laplacian(u) + grad(p)"},
        "p": {"exact": "x*y", "equation": "div(u)"},
    }
    case = Case(fields=fields, mesh=SQUARE)
    results = run(case, solver=lambda problem, mesh, element: {"u.L2": mesh.h, "p.L2": mesh.h}, refine=False)
    (study,) = results.studies
    assert study.status == "fail" and "P1" not in results.to_json() and study.label == "case"
    released = results.model_copy(update={"studies": [study.model_copy(update={"element": "P1"})]})
    assert compare(results, released).baseline.new == []


def test_the_mean_that_is_taken_off_is_given():
    case = Case(exact="cos(pi*x)", boundary={"default": "neumann"}, mesh=LINE)
    (study,) = run(case, solver=with_error(lambda n, x: 3.7)).studies
    assert study.status == "pass" and "The mean of the error, 3.7 on the finest level, is subtracted" in study.notes[0]


def test_a_flux_on_the_axis_is_no_reason_to_refuse_a_solid():
    field = {
        "exact": ["x*(1 + x^2)*cos(y)", "sin(x^2 + y)"],
        "equation": "-div(2*sym(grad(u)) + div(u)*I)",
        "boundary": {"default": "neumann", "ymin": "roller"},
    }
    assert (
        run(Case(coordinates="axisymmetric", fields={"u": field}, mesh=SQUARE | {"kind": "structured"})).status
        == "pass"
    )


def test_a_solver_that_a_control_has_excused_is_not_accused():
    case = Case(**ROUGH["step in the data at t = 0"])
    (study,) = run(case, solver=with_error(lambda n, x: x * (1 - x) / n), refine=False).studies
    assert (study.status, study.suspects) == ("inconclusive", [])
