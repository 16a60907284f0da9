import numpy as np
import pytest

from femverify.cases import Case, InputError
from femverify.verification import Level, run
from femverify.verification.studies.study import plan
from femverify.verification.studies.theory import expected_orders

STOKES = {
    "u": {"exact": ["sin(y)", "cos(x)"], "equation": "-laplacian(u) + grad(p)"},
    "p": {"exact": "x*y", "equation": "div(u)"},
}
NORMS = ["u.L2", "u.H1", "p.L2", "p.H1"]
SQUARE = {"domain": "square", "h": ["1/4", "1/8", "1/16"]}


def orders(element, fields=STOKES, **keys):
    (study,) = plan([Case(fields=fields, **keys)], elements=element)
    found = expected_orders(study, Level(h=1, dim=2, errors=dict.fromkeys(NORMS, 1)))
    return [found[norm][0] if norm in found else None for norm in NORMS]


@pytest.mark.parametrize(
    ("element", "expected"),
    [("P2-P1", [3, 2, 2, 1]), ("Q3-Q2", [4, 3, 3, 2]), ("P1", [2, 1, 1, None]), ("P2-P0", [2, 1, 1, None])],
)
def test_a_constraint_and_its_field_limit_each_other(element, expected):
    assert orders(element) == expected


def test_stated_orders_go_by_field():
    fields = STOKES | {"p": STOKES["p"] | {"order": 1.5}}
    assert orders("P2-P1", fields, study={"expected": {"u": {"H1": 1.7}}}) == [3, 1.7, 1.5, 0.5]
    with pytest.raises(InputError, match=r'did you mean "[up].L2"'):
        orders("P2-P1", study={"expected": {"L2": 2}})
    with pytest.raises(InputError, match=r"one name for each field \(u, p\)"):
        orders("P2-P1-P1")


@pytest.mark.parametrize(("element", "expected"), [("P1-P2", [2, 1, 2, 1]), ("P2-P0", [2, 1, 1, None])])
def test_a_field_with_an_ordinary_equation_and_a_diffusing_one_limit_each_other(element, expected):
    pair = {
        "u": {"exact": "x*t", "equation": "dt(u) - laplacian(u) + p"},
        "p": {"exact": "y*t", "equation": "dt(p) - u + p"},
    }
    assert orders(element, pair, time={"dt": "h"}) == expected


def test_a_coarse_temperature_limits_the_pressure():
    fields = {**STOKES, "T": {"exact": "x", "equation": "advect(u, T) - laplacian(T)"}}
    assert orders("P3-P2-P1", fields) == [2, 2, 2, 1]


def test_no_field_goes_unjudged_unless_the_case_says_so():
    with pytest.raises(InputError, match=r"fields\.p: theory has no positive order"):
        orders("P0")
    assert orders("P0", study={"norms": "u.L2"}) == [1, None, None, None]


def test_norms_may_be_reported_by_field():
    def solve(problem, mesh, element):
        return {"u": {"L2": mesh.h**2}, "p": {"L2": 1.0}}

    (study,) = run(Case(fields=STOKES, mesh=SQUARE), solver=solve, refine=False).studies
    assert {norm: order.status for norm, order in study.orders.items()} == {"u.L2": "pass", "p.L2": "fail"}


def test_a_field_with_no_equation_has_the_orders_of_its_element():
    assert orders("P1-P3", {"u": STOKES["u"], "p": {"exact": "x"}}) == [2, 1, 4, 3]


def test_a_failure_names_its_field_and_leaves_the_other_passing():
    def solve(problem, mesh, element):
        values = {name: data.boundary["xmin"].value(*mesh.points.T).T for name, data in problem.fields.items()}
        return {"u": (mesh.points, values["u"]), "p": (mesh.points, 1.3 * values["p"])}

    (study,) = run(Case(fields=STOKES, mesh=SQUARE), solver=solve, refine=False).studies
    assert (study.orders["u.L2"].status, study.orders["p.L2"].status) == ("pass", "fail")
    assert (
        study.diagnosis.startswith("p: A plateau")
        and any("mean of the error" in note for note in study.notes)
        and "interpolant of p" in study.diagnosis
    )


def test_a_written_equation_may_have_either_sign():
    def solve(problem, mesh, element):
        return problem.boundary["xmin"].value(*mesh.points.T)

    case = Case(exact="sin(x + 2*y)", equation="laplacian(u) + 4*u", mesh=SQUARE)
    assert run(case, solver=solve).status == "pass"
    assert run(case).status == "pass"
    with pytest.raises(InputError, match="not elliptic"):
        run(Case(exact="sin(x + 2*y)", equation="-div((x - 1/2)*grad(u))", mesh=SQUARE))


@pytest.mark.parametrize(
    "keys",
    [
        {"equation": "-div((1 + u^2)*grad(u)) + u^3 + sin(x)"},
        {"equation": "-div(grad(u) - [1, x]*u)", "boundary": {"xmax": "neumann"}},
        {"equation": "-k*laplacian(u)", "define": {"k": "1 + x*y"}, "up_to_constant": True},
    ],
)
def test_the_built_in_solver_takes_a_written_scalar_equation(keys):
    assert run(Case(exact="exp(x)*sin(2*y + 1)", mesh=SQUARE, **keys), elements="P2").status == "pass"


@pytest.mark.slow
@pytest.mark.parametrize(("leak", "passes"), [(0, True), (1.4e-3, False)])
def test_a_divergence_that_wavers_with_the_rows_of_cells_is_judged_by_the_interpolant(leak, passes):
    def solve(problem, mesh, element):
        edges = np.unique(np.sort(mesh.cells[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)), axis=0)
        points = np.vstack([mesh.points, mesh.points[edges].mean(axis=1)])
        # The spurious divergence is too small to show in H1.
        spurious = leak * np.sin(40 * points) / 40
        return {"u": (points, problem.fields["u"].boundary["xmin"].value(*points.T).T + spurious)}

    fields = {"u": {"exact": "curl(sin(2*x + 1)*cos(3*y - 1/2))", "equation": "-laplacian(u)"}}
    case = Case(fields=fields, mesh=SQUARE, study={"elements": "P2", "norms": ["u.H1", "u.Hdiv"]})
    (study,) = run(case, solver=solve, h=[1 / 8, 1 / 16, 1 / 32], refine=False).studies
    assert study.orders["u.H1"].status == "pass"
    assert (study.orders["u.Hdiv"].status == "pass") == passes
