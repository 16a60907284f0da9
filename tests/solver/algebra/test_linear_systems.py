import numpy as np
import pytest
import scipy.sparse as sp
from conftest import study_of

from femverify.solver import SolverError, generate_mesh, solve
from femverify.solver.algebra import linear_system
from femverify.solver.algebra.linear_system import System
from femverify.solver.fem import forms
from femverify.solver.fem.blocks import BlockMatrix, ProductSpace
from femverify.solver.fem.space import lagrange_space


@pytest.mark.parametrize(
    ("equation", "boundary", "method"),
    [
        ({"reaction": "1 + x"}, "dirichlet", "CG"),
        ({"reaction": -40}, "dirichlet", "MINRES"),
        ({"reaction": -3}, "neumann", "MINRES"),
        ({"advection": [5, "x", 0]}, "dirichlet", "GMRES"),
        ({}, {"robin": 2}, "CG"),
        ({}, "neumann", "CG"),
    ],
)
def test_the_iterative_solver_fits_the_matrix_and_equals_the_direct_one(monkeypatch, equation, boundary, method):
    mesh = generate_mesh("cube", 1 / 8)
    problem = study_of("exp(x - z)*sin(y)", equation=equation, boundary={"default": boundary}).problem(mesh)
    iterated = solve(problem, mesh, "P2")
    monkeypatch.setitem(linear_system._DIRECT_IS_FASTER, 3, np.inf)
    direct = solve(problem, mesh, "P2")
    assert (iterated.info["method"], direct.info["method"]) == (f"multigrid {method}", "LU")
    assert iterated.info["residual"] <= 1e-10 and iterated.info["iterations"] < 120
    assert np.abs(iterated.values - direct.values).max() < 1e-7


def test_an_unconverged_solve_is_never_a_result(monkeypatch):
    mesh = generate_mesh("cube", 1 / 8)
    problem = study_of("exp(x - z)*sin(y)").problem(mesh)
    monkeypatch.setitem(linear_system._METHODS, "definite", lambda A, M, b, *_: (1e-3 * b, 1))
    assert solve(problem, mesh, "P2").info["method"] == "LU"
    monkeypatch.setitem(linear_system._DIRECT_IS_POSSIBLE, 3, 0)
    with pytest.raises(SolverError, match="relative residual"):
        solve(problem, mesh, "P2")


@pytest.mark.parametrize("element", ["P1", "P2", "P3", "P4"])
@pytest.mark.parametrize(("reaction", "boundary"), [(0, {"robin": 0.01}), (0.01, "neumann")])
def test_the_direct_solve_accepts_its_round_off_on_a_fine_interval(element, reaction, boundary):
    mesh = generate_mesh("interval", 1e-4)
    study = study_of("300 + cos(pi*x)", equation={"reaction": reaction}, boundary={"default": boundary})
    solution = solve(study.problem(mesh), mesh, element)
    assert np.abs(solution.values - study.exact(1)(*solution.points.T)).max() < 0.1


@pytest.mark.parametrize("degree", [1, 2, 4])
@pytest.mark.parametrize(("domain", "h"), [("interval", 1 / 7), ("interval", 1e-3), ("square", 1 / 9)])
def test_a_singular_matrix_gives_no_result(domain, h, degree):
    space = lagrange_space(generate_mesh(domain, h), degree)
    A = ProductSpace((space,)).matrix({(0, 0): forms.laplace_form(space.mesh.dim)})
    system = System(A, np.zeros(space.size, dtype=bool), "definite", None, 1e-10)
    with pytest.raises(SolverError, match="singular"):
        system.solve(np.ones(space.size), np.zeros(space.size))


def test_a_start_that_is_the_solution_but_for_round_off_is_accepted():
    A = sp.csr_array(sp.diags_array([-1.1, 2.3, -1.1], offsets=[-1, 0, 1], shape=(50, 50)))
    u = 300 + np.sin(np.arange(50))
    space = ProductSpace((lagrange_space(generate_mesh("interval", 1 / 49, structured=True), 1),))
    system = System(BlockMatrix(space, {(0, 0): A}), np.zeros(50, dtype=bool), "definite", None, 1e-10)
    assert system.solve(np.nextafter(A @ u, np.inf), u)[0] == pytest.approx(u, rel=1e-13)


@pytest.mark.parametrize("boundary", ["dirichlet", {"robin": 2}])
def test_a_constant_in_u_does_not_loosen_the_iteration(boundary):
    mesh = generate_mesh("cube", 1 / 8)
    plain, raised = (
        solve(study_of(f"{c} + exp(x - z)*sin(y)", boundary={"default": boundary}).problem(mesh), mesh, "P2")
        for c in (0, 10_000)
    )
    assert raised.info["iterations"] == pytest.approx(plain.info["iterations"], abs=2)
    assert np.abs(raised.values - 10_000 - plain.values).max() < 1e-8
