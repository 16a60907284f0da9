"""The built-in solver gives the same solution in any units."""

import re

import numpy as np
import pytest
from conftest import study_of
from systems_in_units import SYSTEMS, random_units, system_in_units

from femverify.solver import SolverError, generate_mesh, solve
from femverify.solver.algebra import linear_system
from femverify.solver.builtin.solve import solve_by_component
from femverify.verification.studies.study import plan

UNITS = [{"L": 1e-8}, {"L": 1e6}, {"U": 1e20}, {"U": 1e-15}, {"K": 1e-15}, {"K": 1e12}]
NONLINEAR = {"diffusion": "{K}*(1 + {v}^2)", "reaction": "{K}/{L}^2*{v}^2"}
PROBLEMS = {
    "pure neumann": ({"diffusion": "{K}"}, "neumann", {}),
    "dirichlet": (NONLINEAR, "dirichlet", {}),
    "neumann": (NONLINEAR, "neumann", {}),
    "robin": ({"diffusion": NONLINEAR["diffusion"]}, "robin", {}),
    "fixed point": ({"diffusion": NONLINEAR["diffusion"]}, "dirichlet", {"nonlinear": "fixed-point"}),
    "penalty": (NONLINEAR, "dirichlet", {"dirichlet": "penalty"}),
}


def solved(name, L=1, U=1, K=1, C=0):
    """In units L of length, U of u and K of the diffusion, with C added to u; and scaled back."""
    equation, side, method = PROBLEMS[name]
    equation = {key: text.format(K=K, L=L, v=f"((u - {C})/{U})") for key, text in equation.items()}
    boundary = {"default": {"robin": K / L} if side == "robin" else side}
    study = study_of(f"{C} + {U}*(1 + sin((2*x + y)/{L}))", equation=equation, boundary=boundary, method=method)
    mesh = generate_mesh("square", L / 12, bounds=[(0, L)] * 2)
    solution = solve(study.problem(mesh), mesh, "P1")
    return (solution.values - C) / U, solution.info


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_solution_and_the_work_do_not_depend_on_units(name):
    expected, work = solved(name)
    for units in UNITS:
        values, info = solved(name, **units)
        assert np.abs(values - expected).max() < 1e-10, units
        assert info.get("nonlinear_iterations", 0) == pytest.approx(work.get("nonlinear_iterations", 0), abs=2)


@pytest.mark.parametrize("name", ["robin", "fixed point"])
def test_a_constant_in_u_costs_only_its_round_off(name):
    assert np.abs(solved(name, C=100_000)[0] - solved(name)[0]).max() < 2e-9


@pytest.mark.parametrize("K", [1e-12, 1e12])
def test_newtons_preconditioner_has_the_size_of_the_diffusion(monkeypatch, K):
    monkeypatch.setitem(linear_system._DIRECT_IS_FASTER, 2, 0)
    expected, info = solved("robin")[1], solved("robin", K=K)[1]
    assert info["method"] == "multigrid GMRES"
    assert info["iterations"] == pytest.approx(expected["iterations"], abs=5)


def test_newton_ends_on_a_fine_interval():
    mesh, study = generate_mesh("interval", 1e-4), study_of("300 + sin(3*x)", equation={"diffusion": "1 + (u - 300)^2"})
    solution = solve(study.problem(mesh), mesh, "P3")
    assert np.abs(solution.values - study.exact(1)(*solution.points.T)).max() < 1e-9


@pytest.mark.parametrize("T", [1e-12, 1, 1e20])
def test_the_stability_limit_scales_with_the_unit_of_time(T):
    mesh, time = generate_mesh("interval", 1 / 128), {"scheme": "explicit-euler", "end": T}
    study = study_of(f"sin(x + t/{T})", equation={"diffusion": 1 / T}, time=time)
    with pytest.raises(SolverError, match="unstable") as error:
        solve(study.problem(mesh, T / 100), mesh, "P1")
    assert float(re.search(r"limit (\S+)", str(error.value))[1]) / T == pytest.approx(2 / (12 * 128**2), rel=0.002)


def solved_system(name, length=1.0, sizes=(1, 1, 1), factors=(1, 1, 1)):
    (study,) = plan([system_in_units(name, length, sizes, factors)])
    mesh = generate_mesh("square", length / 8, bounds=[(0, length)] * 2, structured=True)
    fields = dict(solve_by_component(study.problem(mesh), mesh, study.element, None)).values()
    values = [own.values / size for components, size in zip(fields, sizes, strict=False) for own in components]
    return np.concatenate(values), next(iter(fields))[0].info


@pytest.mark.parametrize("iterative", [False, True])
@pytest.mark.parametrize("name", SYSTEMS)
def test_a_system_has_the_same_solution_with_a_unit_for_each_field_and_equation(monkeypatch, name, iterative):
    if iterative:
        monkeypatch.setitem(linear_system._DIRECT_IS_FASTER, 2, 0)
    expected, work = solved_system(name)
    for seed in range(3):
        values, info = solved_system(name, *random_units(seed))
        assert np.abs(values - expected).max() < 1e-7, seed
        assert (info["method"], info.get("nonlinear_iterations")) == (work["method"], work.get("nonlinear_iterations"))
