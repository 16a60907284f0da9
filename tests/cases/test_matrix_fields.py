import meshio
import numpy as np
import pytest

from femverify.cases import Case
from femverify.solver import generate_mesh, solve
from femverify.verification import derive, run

FIELDS = {
    "u": {"exact": ["sin(x + 2*y)", "exp(x*y)"], "equation": "-div(2*sym(grad(u)))"},
    "s": {"exact": "2*sym(grad(u))"},
}
SQUARE = {"domain": "square", "h": ["1/8", "1/16", "1/32"]}


def displacement(x, y):
    return np.array([np.sin(x + 2 * y), np.exp(x * y)])


def stress(x, y):
    shear = 2 * np.cos(x + 2 * y) + y * np.exp(x * y)
    return np.array([[2 * np.cos(x + 2 * y), shear], [shear, 2 * x * np.exp(x * y)]])


FORMS = {
    "matrices": lambda mesh, s: (mesh.points, np.moveaxis(s(*mesh.points.T), -1, 0)),
    "symmetric": lambda mesh, s: (mesh.points, s(*mesh.points.T)[[0, 1, 0], [0, 1, 1]].T),
    "function": lambda mesh, s: s,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("shear", "status"), [(1, "pass"), (2, "fail")])
def test_a_stress_is_measured(form, shear, status):
    def solver(problem, mesh, element):
        def own(x, y):
            return stress(x, y) * np.array([[1, shear], [shear, 1]])[..., None]

        return {"u": solve(problem, mesh, element)["u"], "s": FORMS[form](mesh, own)}

    (study,) = run(Case(fields=FIELDS, mesh=SQUARE), solver=solver).studies
    assert (study.orders["u.L2"].status, study.orders["s.L2"].status) == ("pass", status)
    assert "s.Hdiv" not in study.orders


@pytest.mark.parametrize(
    "arrays",
    [
        lambda s: {"s": np.column_stack([s[0, 0], s[1, 1], s[0, 0] / 3, s[0, 1], 0 * s[0, 0], 0 * s[0, 0]])},
        lambda s: {"s": np.pad(s, ((0, 1), (0, 1), (0, 0))).reshape(9, -1).T},
        lambda s: {"s_xx": s[0, 0], "s_yy": s[1, 1], "s_xy": s[0, 1], "s_zz": s[0, 0]},
        lambda s: {"S11": s[0, 0], "S22": s[1, 1], "S12": s[0, 1]},
    ],
)
def test_a_file_may_hold_the_symmetric_entries_alone(tmp_path, arrays):
    for n in (4, 8, 16):
        mesh = generate_mesh("square", 1 / n, structured=True)
        data = {"u": displacement(*mesh.points.T).T, **arrays(stress(*mesh.points.T))}
        meshio.write_points_cells(
            tmp_path / f"{n}.vtu", np.pad(mesh.points, ((0, 0), (0, 1))), [("triangle", mesh.cells)], data
        )
    (study,) = run(Case(fields=FIELDS, solver={"solutions": [tmp_path / f"{n}.vtu" for n in (4, 8, 16)]})).studies
    assert study.status == "pass" and study.levels[-1].errors["s.l2nodal"] < 1e-14


def test_the_built_in_solver_projects_a_stress_that_has_an_equation(tmp_path):
    fields = FIELDS | {"s": FIELDS["s"] | {"equation": "s - 2*sym(grad(u))"}}
    (study,) = run(Case(fields=fields, mesh=SQUARE), elements="P2-P1", vtu=tmp_path).studies
    assert study.status == "pass" and study.orders["s.L2"].expected == 2
    assert "def exact_s_xy(" in derive(Case(fields=fields, mesh=SQUARE))
