"""Discontinuous elements, values on cells, and solvers with a mesh of their own."""

import numpy as np
import pytest
import skfem
from conftest import grid, study_of
from skfem.helpers import dot, grad, jump

from femverify.cases import Case, InputError
from femverify.solver import Element, SolverError, solve
from femverify.solver.fem.space import broken_space
from femverify.verification import run
from femverify.verification.outputs.element_functions import discontinuous_function
from femverify.verification.outputs.return_values import interpret
from femverify.verification.studies.levels import Recipe

SQUARE = {"domain": "square", "h": [1 / 4, 1 / 8, 1 / 16], "kind": "structured"}
EXACT = "exp(x)*sin(2*y + 1)"
CASE = Case(exact=EXACT, mesh=SQUARE)


def u(x, y):
    return np.exp(x) * np.sin(2 * y + 1)


def centres(mesh):
    return mesh.points[mesh.cells].mean(axis=1)


def interior_penalty(problem, mesh, element, source=1):
    triangles = skfem.MeshTri(mesh.points.T.copy(), mesh.cells.T.copy())
    e = skfem.ElementDG({1: skfem.ElementTriP1, 2: skfem.ElementTriP2}[element.degree]())
    inside, outer = skfem.Basis(triangles, e), skfem.FacetBasis(triangles, e)
    facets = [skfem.InteriorFacetBasis(triangles, e, side=side) for side in (0, 1)]
    penalty = 10 * element.degree**2 / mesh.h

    @skfem.BilinearForm
    def between(a, b, w):
        ja, jb = jump(w, a, b)
        return penalty * ja * jb - dot(grad(a), w.n) * jb / 2 - dot(grad(b), w.n) * ja / 2

    nitsche = skfem.BilinearForm(lambda a, b, w: penalty * a * b - dot(grad(a), w.n) * b - dot(grad(b), w.n) * a)
    A = skfem.BilinearForm(lambda a, b, w: dot(grad(a), grad(b))).assemble(inside)
    A += skfem.asm(between, facets, facets) + nitsche.assemble(outer)
    f = skfem.LinearForm(lambda b, w: source * problem.source(*w.x) * b).assemble(inside)
    f += skfem.LinearForm(lambda b, w: u(*w.x) * (penalty * b - dot(grad(b), w.n))).assemble(outer)
    return inside, skfem.solve(A, f)


@pytest.mark.parametrize("degree", [1, 2])
def test_an_interior_penalty_solver_passes_with_its_own_errors(degree):
    known = []

    def solver(*given):
        basis, values = interior_penalty(*given)
        fine = skfem.Basis(basis.mesh, basis.elem, intorder=10)
        u_h = fine.interpolate(values)
        known.append(skfem.Functional(lambda w: (w["u_h"] - u(*w.x)) ** 2).assemble(fine, u_h=u_h) ** 0.5)
        return basis.doflocs, values

    (study,) = run(CASE, solver=solver, elements=f"dg{degree}").studies
    assert study.status == "pass", study.message
    assert (study.orders["L2"].expected, study.orders["H1"].expected) == (degree + 1, degree)
    assert [level.errors["L2"] for level in study.levels] == pytest.approx(known, rel=1e-6)


def test_a_wrong_discontinuous_solver_fails_beside_the_interpolant():
    def solver(*given):
        basis, values = interior_penalty(*given, source=1.1)
        return basis.doflocs, values

    (study,) = run(CASE, solver=solver, elements="DG2", refine=False).studies
    assert study.status == "fail" and "the solver is the likely cause" in study.diagnosis


@pytest.mark.parametrize("shape", ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"])
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("listing", ["cell by cell", "node by node", "inner points in any order"])
def test_values_find_their_cells(shape, degree, listing):
    mesh, random = grid(shape, 1 if shape.endswith("hedron") else 3, jitter=0.2), np.random.default_rng(0)
    space = broken_space(mesh, degree)
    nodal, (dofs,) = random.random(space.size), space.dofs
    points, values = space.points, nodal
    shuffled = random.permuted(dofs[:, random.permutation(mesh.cell_count)], axis=0)
    order = shuffled.T.ravel() if listing == "cell by cell" else shuffled.ravel()
    if listing == "inner points in any order":
        nodes = space.basis(0).nodes.points
        table = space.basis(0).tabulate(0.9 * nodes + 0.1 * nodes.mean(axis=0))[0].T
        points = np.column_stack([(table @ x[dofs]).ravel() for x in space.points.T])
        values, order = (table @ nodal[dofs]).ravel(), random.permutation(space.size)
    found = discontinuous_function(points[order], values[order], mesh, Element(f"DG{degree}"))
    assert found.values == pytest.approx(nodal, abs=1e-8)


def test_values_on_facets_in_no_order_belong_to_no_cell():
    mesh, random = grid("triangle", 4), np.random.default_rng(0)
    points = random.permutation(broken_space(mesh, 1).points)
    assert discontinuous_function(points, random.random(len(points)), mesh, Element("DG1")) is None


@pytest.mark.parametrize("cells", ["simplex", "tensor"])
@pytest.mark.parametrize(
    "solver",
    [
        lambda problem, mesh, element: u(*centres(mesh).T),
        lambda problem, mesh, element: (centres(mesh)[::-1], u(*centres(mesh).T)[::-1], {"iterations": 3}),
    ],
)
def test_constants_are_judged_in_the_norms_that_converge(solver, cells):
    (study,) = run(
        Case(exact="exp(x)*sin(2*y + 1)", mesh=SQUARE | {"cells": cells}), solver=solver, elements="P0"
    ).studies
    assert study.status == "pass" and study.orders["L2"].observed == pytest.approx(1, abs=0.03)
    assert not {"H1", "H1semi", "energy"} & set(study.orders) and study.levels[-1].errors["H1"] > 1
    assert study.levels[0].dofs == {"simplex": 32, "tensor": 16}[cells]


def test_wrong_constants_fail_beside_the_interpolant():
    (study,) = run(CASE, solver=lambda problem, mesh, element: u(*centres(mesh).T) + 1, elements="P0").studies
    assert study.status == "fail" and "the solver is the likely cause" in study.diagnosis


def test_a_bare_array_for_each_cell():
    (study,) = run(CASE, solver=lambda problem, mesh, element: u(*centres(mesh).T) + mesh.h**2).studies
    assert study.status == "pass" and study.levels[-1].errors["L2"] == pytest.approx(1 / 16**2)
    broken = run(CASE, solver=lambda problem, mesh, element: u(*mesh.points.T)[mesh.cells], elements="DG1")
    whole = run(CASE, solver=lambda problem, mesh, element: u(*mesh.points.T))
    assert broken.studies[0].levels[0].errors["H1"] == pytest.approx(whole.studies[0].levels[0].errors["H1"])


def test_a_bare_array_that_fits_vertices_and_cells_follows_the_element():
    mesh = Recipe("square", 1, structured=True, bounds=((0, 2), (0, 3))).build()
    assert np.array_equal(interpret(np.arange(12.0), mesh, study_of(EXACT))["u"][0].points, mesh.points)
    assert interpret(np.arange(12.0), mesh, study_of(EXACT, "P0"))["u"][0].info["unknowns"] == 12


@pytest.mark.parametrize("element", ["P0", "DG2"])
def test_the_built_in_solver_refuses_discontinuous_elements(element):
    for solver in (None, solve):
        with pytest.raises(InputError, match=f"{element} is for a solver of your own"):
            run(CASE, elements=element, solver=solver)


@pytest.mark.parametrize(
    ("bounds", "h", "count"),
    [(None, 1 / 8, 8), (((-1, 1), (-1, 1)), 1 / 8, 16), (((0, 1), (5, 8)), 1 / 2, 6), (((0, 1e-3),) * 2, 2e-4, 5)],
)
@pytest.mark.parametrize("structured", [False, True])
def test_the_size_of_a_mesh(bounds, h, count, structured):
    mesh = Recipe("square", h, structured=structured, bounds=bounds).build()
    assert (mesh.h, mesh.cells_per_side) == (h, count)


def test_a_grid_that_nobody_asked_for_has_its_cells_counted():
    mesh = grid("quadrilateral", 5)
    assert (mesh.h, mesh.cells_per_side) == (pytest.approx(2**0.5 / 5), 5)


def own_squares(mesh):
    return skfem.MeshQuad.init_tensor(*[np.linspace(0, 1, mesh.cells_per_side + 1)] * 2)


@pytest.mark.parametrize(
    "form",
    [
        lambda own: (own.p, own.t, u(*own.p)),
        lambda own: (own.p.T, own.t.T.tolist(), u(*own.p), {"iterations": 1}),
        lambda own: (own.p, own.t, u(*own.p)[own.t]),
    ],
)
def test_a_solver_is_measured_on_its_own_cells(form):
    (study,) = run(CASE, solver=lambda problem, mesh, element: form(own_squares(mesh))).studies
    (known,) = run(CASE, solver=lambda problem, mesh, element: u(*mesh.points.T), elements="Q1").studies
    assert study.status == "pass" and not study.notes
    for norm in ("L2", "H1"):
        assert study.levels[-1].errors[norm] == pytest.approx(known.levels[-1].errors[norm])


def test_values_from_another_grid_get_a_note():
    (study,) = run(CASE, solver=lambda problem, mesh, element: (p := own_squares(mesh).p, u(*p))).studies
    assert "return (points, cells, values)" in study.notes[0]
    assert not run(CASE, solver=lambda problem, mesh, element: (mesh.points, u(*mesh.points.T))).studies[0].notes


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda p, t, v: (p, t + 1, v), "count from 0"),
        (lambda p, t, v: (p, t / 2, v), "array of integers"),
        (lambda p, t, v: (p, t[:, :2], v), "no kind of cell"),
        (lambda p, t, v: (p, t, v[1:]), "24 values for 25 points and 32 cells"),
        (lambda p, t, v: (p / 2, t, v), "cover"),
    ],
)
def test_cells_that_are_wrong(change, cause):
    mesh = grid("triangle", 4)
    with pytest.raises(SolverError, match=cause):
        interpret(change(mesh.points, mesh.cells, u(*mesh.points.T)), mesh, study_of(EXACT))
