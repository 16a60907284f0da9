"""The norms of vectors and of axisymmetric fields, against scikit-fem and against integrals done by hand."""

import numpy as np
import pytest
import skfem
from conftest import grid

from femverify.cases import Case
from femverify.verification.errors.measuring import measure
from femverify.verification.outputs.return_values import interpret
from femverify.verification.studies.study import plan

MESH = {"domain": "square", "h": [1]}


def level_of(returned, mesh, element="P1", averages=False, **keys):
    solver = {"python": lambda *_: returned, "averages": averages}
    study = plan([Case(mesh=MESH, study={"elements": element}, solver=solver, **keys)])[0]
    return measure(study, [(study.problem(mesh), interpret(returned, mesh, study))], mesh)[0]


def plane(x, y):
    """u and ∇u"""
    s, c, t = np.exp(x) * np.sin(2 * y + 1), np.exp(x) * np.cos(2 * y + 1), -np.sin(x + 2 * y)
    return np.array([x * s, np.cos(x + 2 * y)]), np.array([[(1 + x) * s, 2 * x * c], [t, 2 * t]])


def solid(x, y, z):
    c, e, zero = np.cos(x + 2 * y), np.exp(y * z), 0 * x
    rows = [[c, 2 * c, zero], [zero, z * e, y * e], [2 * x * z**2, zero, 2 * x**2 * z]]
    return np.array([np.sin(x + 2 * y), e, x**2 * z**2]), np.array(rows)


PLANE = (plane, ["x*exp(x)*sin(2*y + 1)", "cos(x + 2*y)"], "triangle", skfem.MeshTri, 14)
SOLID = (solid, ["sin(x + 2*y)", "exp(y*z)", "x**2*z**2"], "tetrahedron", skfem.MeshTet, 7)


@pytest.mark.parametrize("up_to_constant", [False, True])
@pytest.mark.parametrize(
    ("setting", "element", "coordinates"),
    [
        (PLANE, skfem.ElementTriP1, "cartesian"),
        (PLANE, skfem.ElementTriP2, "cartesian"),
        (PLANE, skfem.ElementTriP2, "axisymmetric"),
        (SOLID, skfem.ElementTetP1, "cartesian"),
    ],
)
def test_the_norms_of_a_vector_are_those_of_scikit_fem(setting, element, coordinates, up_to_constant):
    exact, formulas, shape, make, order = setting
    mesh = grid(shape, 3, jitter=0.2)
    basis = skfem.Basis(make(mesh.points.T.copy(), mesh.cells.T.copy()), element(), intorder=order)
    nodal = exact(*basis.doflocs)[0] * (1 + 0.05 * np.cos(3 * basis.doflocs[1]))
    x, computed = np.asarray(basis.global_coordinates()), [basis.interpolate(values) for values in nodal]
    u, grad_u = exact(*x)
    e, g = u - np.array(computed), grad_u - np.array([own.grad for own in computed])
    dx = basis.dx * x[0] if coordinates == "axisymmetric" else basis.dx
    if up_to_constant:
        e -= (e * dx).sum(axis=(1, 2), keepdims=True) / dx.sum()
    hoop = e[0] / x[0] if coordinates == "axisymmetric" else 0
    curl = [g[1, 0] - g[0, 1]] if len(e) == 2 else [g[2, 1] - g[1, 2], g[0, 2] - g[2, 0], g[1, 0] - g[0, 1]]

    def norm(*terms):
        return np.sqrt(sum((term**2 * dx).sum() for term in terms))

    field = {"exact": formulas, "up_to_constant": up_to_constant}
    returned = {"u": (basis.doflocs.T, nodal.T)}
    level = level_of(returned, mesh, f"P{element.maxdeg}", fields={"u": field}, coordinates=coordinates)
    expected = {"u.L2": norm(e), "u.Hcurl": norm(e, *curl)}
    # Less its mean, the radial error is not zero on the axis, and the hoop term has no finite integral.
    if not (up_to_constant and coordinates == "axisymmetric"):
        expected |= {"u.H1": norm(e, g, hoop), "u.H1semi": norm(g, hoop), "u.Hdiv": norm(e, np.trace(g) + hoop)}
    assert {name: level.errors[name] for name in expected} == pytest.approx(expected, rel=2e-3)
    sizes = np.linalg.norm(e, axis=0)
    assert level.errors["u.L1"] == pytest.approx((sizes * dx).sum(), rel=0.01)
    assert sizes.max() <= level.errors["u.Linf"] < 1.5 * sizes.max()
    assert level.dofs == nodal.size
    assert level.exact_norms["volume"] == pytest.approx(dx.sum())


def test_a_constant_error_has_its_euclidean_length_in_every_form():
    mesh, fields = grid("quadrilateral", 4), {"u": {"exact": ["x + 3", "y + 4"]}}
    function = level_of(mesh.points, mesh, fields=fields).errors
    assert [function[f"u.{n}"] for n in ("L1", "L2", "Linf", "l2nodal", "H1", "Hdiv", "Hcurl")] == pytest.approx(
        [5] * 7
    )
    on_cells = level_of(mesh.points[mesh.cells].mean(axis=1), mesh, fields=fields).errors
    assert on_cells == pytest.approx({"u.L1": 5, "u.L2": 5, "u.Linf": 5})
    fields["u"]["up_to_constant"] = True
    assert max(level_of(mesh.points[mesh.cells].mean(axis=1), mesh, fields=fields).errors.values()) < 1e-14


def test_axisymmetric_averages_and_their_norms_have_the_weight_x():
    mesh = grid("quadrilateral", 4)
    a, b = mesh.points[mesh.cells, 0].min(axis=1), mesh.points[mesh.cells, 0].max(axis=1)
    of_x = (2 / 3) * (b**3 - a**3) / (b**2 - a**2)
    keys = {"fields": {"u": {"exact": ["x", "2*x"]}, "p": {"exact": "x"}}, "coordinates": "axisymmetric"}
    errors = level_of({"u": np.c_[of_x, 2 * of_x], "p": of_x + 1}, mesh, averages=True, **keys).errors
    assert errors["u.Linf"] < 1e-14
    assert (errors["p.L1"], errors["p.L2"]) == pytest.approx((1 / 2, 0.5**0.5))


def test_only_an_equation_with_coefficients_has_an_energy_and_only_at_the_top_level_a_hessian():
    mesh = grid("triangle")
    zero = np.zeros(len(mesh.points))
    top = level_of(zero, mesh, exact="x**2*y")
    named = level_of(zero, mesh, fields={"T": {"exact": "x**2*y", "equation": "-laplacian(T)"}})
    plate = level_of(zero, mesh, exact="x**2*y", equation="laplacian(laplacian(u))")
    assert named.errors == {f"T.{norm}": error for norm, error in top.errors.items()} and "energy" in top.errors
    assert plate.errors == {norm: error for norm, error in top.errors.items() if norm != "energy"}
    assert "H2semi" in top.exact_norms and not any("H2" in name for name in named.exact_norms | plate.exact_norms)


def test_a_vector_on_a_line_has_no_curl():
    mesh = grid("interval", 4)
    errors = level_of(np.zeros(5), mesh, fields={"q": {"exact": "grad(x**2/2)"}}).errors
    assert errors["q.Hdiv"] == pytest.approx((1 / 3 + 1) ** 0.5) and "q.Hcurl" not in errors
