import numpy as np
import pytest
from systems import ELASTIC, STOKES, field, system

from femverify.solver import generate_mesh, solve
from femverify.solver.algebra import linear_system
from femverify.verification.studies.study import plan

U, P = ["sin(2*y + z)", "cos(x - 2*z)", "exp(x)*sin(y + 1)"], "sin(x + 2*y)*cos(z)"
CUBE = {"domain": "cube", "h": [1]}
SOLID = {"parameters": {"lam": 2}}
ONE_STEP = {"time": {"scheme": "implicit-euler", "end": 1e-4}}
CASES = {
    "elasticity": system("P2", CUBE, SOLID, u=field(U, ELASTIC, xmin="dirichlet", default="neumann")),
    "rollers": system("P1", CUBE, SOLID, u=field(U, ELASTIC, xmin="slip", ymin="slip", zmin="slip", default="neumann")),
    "Stokes": system("P2-P1", CUBE, u=field(U, STOKES), p=field(P, "div(u)")),
    "traction": system("P2-P1", CUBE, u=field(U, "div(1e3*sym(grad(u)) - p*I)", xmax="neumann"), p=field(P, "div(u)")),
    "a short step": system("P2-P1", CUBE, ONE_STEP, u=field(U, f"dt(u) {STOKES}"), p=field(f"t + {P}", "div(u)")),
    "Biot": system(
        "P2-P1", CUBE, ONE_STEP, u=field(U, "-div(sym(grad(u)) - p*I)"), p=field(P, "dt(div(u)) - laplacian(p)")
    ),
}


def solved(name, n):
    mesh, (study,) = generate_mesh("cube", 1 / n), plan([CASES[name]])
    return solve(study.problem(mesh), mesh, study.element)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_iteration_finds_the_direct_solution_in_about_as_many_steps_on_any_mesh(monkeypatch, name):
    monkeypatch.setitem(linear_system._DIRECT_IS_FASTER, 3, 0)
    coarse, fine = solved(name, 6), solved(name, 14)
    monkeypatch.setitem(linear_system._DIRECT_IS_FASTER, 3, np.inf)
    for own, direct in zip(coarse.values(), solved(name, 6).values(), strict=True):
        assert direct.info["method"] == "LU" and own.info["method"].startswith("multigrid")
        assert np.abs(own.values - direct.values).max() < 1e-6 * np.abs(direct.values).max()
    # Without multigrid, the count would grow as 1/h.
    assert fine["u"].info["iterations"] < min(1.6 * coarse["u"].info["iterations"], 200)
