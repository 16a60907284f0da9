"""Exploring: sound solvers come through, and bugs that one case hides do not."""

import numpy as np
import pytest
from conftest import grid
from hypothesis import given
from hypothesis import strategies as st
from small_solver import Differences

from femverify.app import assert_converges
from femverify.cases import Case, InputError
from femverify.solver import solve
from femverify.solver.meshes.geometry import measures, patches
from femverify.verification import explore, run
from femverify.verification.studies.disturbing import distorted, renumbered

LINE = {"domain": "interval", "h": ["1/8", "1/16", "1/32", "1/64"]}
CASE = Case(exact="exp(x)*sin(2*x + 1)", equation={"reaction": 3}, mesh=LINE)
EVERYTHING = "solution,mesh,time,sides,coefficients,domain,distortion"


def variants(results):
    return [study.options["variant"] for study in results.studies[1:]]


def test_a_sound_solver_comes_through():
    results = explore(CASE, solver=Differences())
    assert results.status == "pass" and len(variants(results)) == 4 and "Not tried" not in str(results.studies[0].notes)


@pytest.mark.slow
def test_the_built_in_solver_comes_through_all_that_can_be_varied():
    mesh = {"domain": "square", "h": ["1/8", "1/16", "1/32"]}
    results = explore(Case(exact="exp(x)*sin(2*y + 1)", mesh=mesh), vary=EVERYTHING)
    assert results.status == "pass" and len(variants(results)) >= 18


def test_inner_nodes_that_take_the_dirichlet_formula_are_found():
    def solver(problem, mesh, element):
        x, u = Differences()(problem, mesh, element)
        u[len(u) // 2] = problem.boundary["xmin"].value(1 / 2)
        return x, u

    assert run(CASE, solver=solver).status == "pass"
    results = explore(CASE, solver=solver)
    assert results.status == "fail" and variants(results)[-1] == "with data that are right only on the boundary"
    assert "dirichlet = " in results.studies[-1].shrunk.case
    with pytest.raises(AssertionError, match="right only on the boundary"):
        assert_converges(CASE, solver=solver, explore=True, shrink=False)


def test_a_bug_that_needs_a_coefficient_to_vary_is_found_on_request():
    assert explore(CASE, solver=Differences("faces")).status == "pass"
    found = explore(CASE, solver=Differences("faces"), vary="coefficients").studies[-1]
    assert found.status == "fail" and found.shrunk.needs[0].name == "diffusion"


def test_a_constant_that_only_converges_is_no_pass():
    def solver(problem, mesh, element):
        u = solve(problem, mesh, element)
        return u.points, u.values + mesh.h**2 * np.sin(np.pi * u.points[:, 0])

    results = explore(CASE, solver=solver)
    assert [own.options["variant"] for own in results.studies if not own.status.ok] == ["with a constant solution"]


def test_what_a_solver_does_not_offer_is_listed_and_does_not_count():
    def source(x):
        return np.exp(x) * (6 * np.sin(2 * x + 1) - 4 * np.cos(2 * x + 1))

    results = explore(CASE, solver=Differences("", (("source", source),)))
    assert results.status == "pass" and "Not tried: another solution" in " ".join(results.studies[0].notes)


def test_a_seed_repeats_a_choice():
    def other(seed):
        return explore(CASE, solver=Differences(), seed=seed).studies[1].problem.formulas["exact"]

    assert other(1) == other(1) != other(2)
    with pytest.raises(InputError, match='did you mean "sides"'):
        explore(CASE, vary="side")


@given(st.sampled_from(["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]), st.integers(0, 99))
def test_a_disturbed_mesh_covers_the_same_domain(shape, seed):
    mesh = grid(shape, 3)
    for other in (renumbered(mesh, seed), distorted(mesh, 0.4)):
        assert measures(other).volume == pytest.approx(1) and measures(other).quality > 0
        # The divergence theorem for x, which needs each facet's cell and normal.
        flux = sum(p.integral((p.x * p.normal).sum(axis=0)) for side in other.sides for p in patches(other, 2, side))
        assert flux == pytest.approx(mesh.dim)
