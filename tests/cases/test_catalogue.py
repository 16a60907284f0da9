"""Figures of the catalogue beyond its verdicts, which the case files give as tests of their own."""

from functools import partial

import catalogue_solvers
import pytest
from conftest import ROOT

from femverify.cases import catalogue_names, load_case
from femverify.cases.derived.problem import why_unsolved
from femverify.cases.names import catalogue_for_other_solvers
from femverify.verification import run


@pytest.mark.parametrize(
    ("case", "element", "h", "cells", "norm", "published"),
    [("coscos", "P2", 1 / 16, 2 * 16**2, "L2", 5.50e-4), ("gaussians", "Q2", 1 / 64, 128**2, "H1semi", 6.915e-3)],
)
def test_published_errors(case, element, h, cells, norm, published):
    (level,) = run(case, elements=element, h=[h], refine=False).studies[0].levels
    assert (level.cells, level.errors[norm]) == (cells, pytest.approx(published, rel=0.01))


def test_the_docs_and_the_list_name_every_case(femverify):
    page, listed = (ROOT / "docs" / "catalogue.md").read_text(), femverify("list").stdout
    assert all(f"`{name}`" in page and f"{name} " in listed for name in catalogue_names())


def test_the_list_marks_the_cases_that_the_built_in_solver_cannot_solve(femverify):
    assert [name for name in catalogue_names() if why_unsolved(load_case(name))] == catalogue_for_other_solvers()
    marked = [line.split()[0] for line in femverify("list").stdout.splitlines() if "needs your solver" in line]
    assert (
        marked
        == catalogue_for_other_solvers()
        == ["euler", "lshape-eigenvalue", "maxwell", "mixed-poisson", "shallow-water", "sod"]
    )


def test_a_system_without_a_solver_is_refused_before_any_work(femverify, tmp_path):
    done = femverify("run", "sinsin", "euler")
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert done.stderr.startswith("femverify: euler: the built-in solver cannot") and "--solver" in done.stderr


def test_all_leaves_out_what_the_solver_is_not_made_for(femverify):
    done = femverify("run", "--all", "--jobs", 0)
    assert "leaves out euler, lshape-eigenvalue, maxwell, mixed-poisson, shallow-water, sod" in done.stderr
    assert "--jobs and --memory must be positive" in done.stderr and "euler:" not in done.stderr
    assert "stokes" not in done.stderr
    assert "stokes" in femverify("run", "--all", "--jobs", 0, "--solver", "solver.py:solve").stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", catalogue_for_other_solvers())
def test_the_usual_method_passes_a_system_and_fails_with_one_term_off(name):
    solver = getattr(catalogue_solvers, name.replace("-", "_"))
    assert run(name, solver=solver, refine=False).status == "pass"
    assert run(name, solver=partial(solver, fault=0.9), refine=False).status == "fail"
