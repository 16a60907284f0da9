"""What a solver gets from a case with written equations."""

import pickle

import numpy as np
import pytest

from femverify.cases import Case, InputError
from femverify.cases.derived.problem import derive_problem, why_unsolved
from femverify.solver import generate_mesh
from femverify.verification import derive

X = np.array([0.3, 0.6])
STOKES = {
    "u": {"exact": ["x^2*y", "-x*y^2"], "equation": "-div(stress)"},
    "p": {"exact": "x + 2*y", "equation": "div(u)"},
}


def problem_of(**keys):
    case = Case(**keys)
    parameters = {name: values[0] for name, values in case.parameters.items()}
    return derive_problem(case, parameters, 2, list(generate_mesh("square", 1).sides.values()))


def stokes(**keys_of_u):
    return problem_of(fields=STOKES | {"u": STOKES["u"] | keys_of_u}, define={"stress": "6*sym(grad(u)) - p*I"})


def test_a_neumann_side_gets_the_traction_and_a_slip_side_one_component():
    sides = stokes(boundary={"xmax": "neumann", "ymin": "roller", "ymax": {"robin": 2}}).fields["u"].boundary
    x, y = X
    u = np.array([x**2 * y, -x * y**2])
    stress = 3 * np.array([[4 * x * y, x**2 - y**2], [x**2 - y**2, -4 * x * y]]) - (x + 2 * y) * np.eye(2)
    assert sides["xmin"].value(*X) == pytest.approx(u)
    assert sides["xmax"].value(*X) == pytest.approx(stress[:, 0])
    assert sides["ymax"].value(*X) == pytest.approx(stress[:, 1] + 2 * u)
    assert (sides["ymin"].kind, sides["ymin"].component) == ("slip", 1)
    assert sides["ymin"].value(*X) == pytest.approx([-stress[0, 1], u[1]])


def test_only_a_div_of_a_derivative_belongs_to_the_flux():
    side = stokes(equation="-(1 + x)*laplacian(u) + grad(p) + div(outer(u, u))", boundary={"xmax": "neumann"})
    x, y = X
    assert side.fields["u"].boundary["xmax"].value(*X) == pytest.approx([(1 + x) * 2 * x * y, -(1 + x) * y**2])


@pytest.mark.parametrize(
    ("keys", "free"),
    [
        ({}, True),
        ({"boundary": {"xmax": "neumann"}}, False),
        ({"boundary": {"xmax": "slip"}}, True),
        ({"boundary": {"xmax": "neumann"}, "equation": "-laplacian(u) + grad(p)"}, True),
        ({"equation": "-div(stress) + p*u"}, False),
    ],
)
def test_a_pressure_is_up_to_a_constant_if_adding_one_changes_nothing(keys, free):
    fields = stokes(**keys).fields
    assert (fields["u"].up_to_constant, fields["p"].up_to_constant) == (False, free)
    assert fields["p"].boundary["xmin"].value(*X) == pytest.approx(1.5)


def test_second_derivatives_bind_dirichlet_data_however_they_are_written():
    pair = {
        "a": {"exact": "x^3", "equation": "dx(b) - dx(dx(a))"},
        "b": {"exact": "x*y", "equation": "dx(a) - dx(dx(b))"},
    }
    assert [data.up_to_constant for data in problem_of(fields=pair).fields.values()] == [False, False]


def test_a_vector_that_is_free_in_one_component_is_refused():
    with pytest.raises(InputError, match="nothing fixes the x component"):
        stokes(boundary={"default": "neumann", "ymin": "roller"})


@pytest.mark.parametrize("equation", ["dt(u - laplacian(u))", "dt(u) - laplacian(dt(u))"])
def test_the_time_derivative_of_a_div_has_a_flux(equation):
    problem = problem_of(exact="sin(x + 2*t)", equation=equation, boundary={"xmax": "neumann"}, time={"dt": 1})
    assert problem.boundary["xmax"].value(*X, t=1) == pytest.approx(-2 * np.sin(2.3))
    assert problem.source(*X, t=1) == pytest.approx(4 * np.cos(2.3))


def test_a_solver_gets_the_definitions_that_are_coefficients_and_no_others():
    define = {"psi": "x^2*y", "k": "1 + x*y", "K": "k*I", "flux": "dot(K, grad(u))"}
    problem = problem_of(exact="psi", equation="-div(flux)", define=define)
    assert list(problem.definitions) == ["k", "K"] and problem.definitions["K"](*X) == pytest.approx(1.18 * np.eye(2))


def test_derived_functions_take_t_whether_they_need_it_or_not():
    fields = {"c": {"exact": "x^2 + t", "equation": "dt(c) - div(k*grad(c))"}}
    case = Case(fields=fields, define={"k": "1 + x"}, time={"dt": 1}, mesh={"domain": "interval", "h": 0.5})
    code = {}
    exec(derive(case), code)
    assert [code["source_c"](0.5, 7), code["define_k"](0.5, 7), code["initial_c"](0.5)] == [-3, 1.5, 0.25]


def test_initial_values_and_a_problem_that_travels():
    wave = {"exact": ["sin(x - t)", "y*t^2"], "equation": "dt(dt(u)) - laplacian(u)"}
    problem = problem_of(fields={"u": wave, "h": {"exact": "div(u)"}}, time={"end": 2, "dt": "h/2"})
    u, h = pickle.loads(pickle.dumps(problem)).fields.values()
    assert (problem.time.order, problem.time.scheme, h.source, h.initial_velocity) == (2, "", None, None)
    assert [*u.initial(*X), *u.initial_velocity(*X)] == pytest.approx([np.sin(0.3), 0, -np.cos(0.3), 0])
    with pytest.raises(TypeError, match=r'problem\.fields\["NAME"\]'):
        problem.source(*X)


@pytest.mark.parametrize(
    ("table", "written"),
    [
        ({"diffusion": "k", "advection": [1, "x"], "reaction": 2}, "-k*laplacian(u) + advect([1, x], u) + 2*u"),
        ({"diffusion": [[2, "x"], [0, 1]]}, "-div(dot([[2, x], [0, 1]], grad(u)))"),
        ({"diffusion": "1 + y", "advection": [0, 1]}, "-(1 + y)*laplacian(u)"),
    ],
)
def test_the_table_is_one_way_of_writing_an_equation(table, written):
    keys = {"exact": "exp(x)*sin(y)*x", "parameters": {"k": 3}, "boundary": {"ymax": "neumann"}}
    one, other = problem_of(equation=table, **keys), problem_of(equation=written, **keys)
    for name in ("diffusion", "advection", "reaction", "source"):
        assert getattr(one, name)(*X) == pytest.approx(getattr(other, name)(*X))
    assert one.boundary["ymax"].value(*X) == pytest.approx(other.fields["u"].boundary["ymax"].value(*X))
    assert other.linearisation is None


def test_a_users_name_hides_the_identity_and_no_operator():
    problem = problem_of(exact="I*x^2 + dx*grad*y", parameters={"I": 3, "dx": 2, "grad": 5}, equation="dx(u) + dy(u)")
    assert problem.source(*X) == pytest.approx(6 * 0.3 + 10)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"equation": "-div((1 + u^2)*grad(u)) + u^3"}, ""),
        ({"equation": "dt(u) - laplacian(u)", "time": {"scheme": "bdf2"}}, ""),
        ({"equation": "dt(u) - laplacian(u)", "time": {"dt": 0.1}}, "no scheme"),
        ({"equation": "dt(dt(u)) - laplacian(u)", "time": {"scheme": "bdf2"}}, "order 1, not 2"),
        ({"equation": "2*dt(u) - laplacian(u)", "time": {"scheme": "bdf2"}}, ""),
        ({"equation": "dt(dt(dt(u))) - laplacian(u)", "time": {"scheme": "bdf2"}}, "in time beyond"),
        ({"equation": "laplacian(laplacian(u))"}, "in space beyond"),
        ({"equation": "dx(u) + u"}, "term of the form"),
        ({"equation": "-dx(dx(u)) - 2*dy(dy(u))"}, ""),
        ({"equation": "-dx(dx(u)) - 2*dy(dy(u))", "boundary": {"xmax": "neumann"}}, "Dirichlet sides alone"),
        ({"equation": "-(1 + ux^2)*laplacian(u)"}, "multiplies a second one"),
        ({"coordinates": "axisymmetric"}, ""),
    ],
)
def test_what_the_built_in_solver_cannot_solve_is_said(keys, reason):
    found = why_unsolved(Case(exact="x*y", **keys), 2)
    assert reason in found and bool(found) == bool(reason)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"exact": ["x", "y"]}, r"exact: .*\[fields.u\]"),
        ({"exact": "x", "fields": {"p": {"exact": "x"}}}, r"exact: .*\[fields.p\]"),
        ({"fields": {"p": {"equation": "p"}}}, r"fields.p.exact: this key is missing"),
        ({"fields": {"u": {"exact": ["x", "y", "x"]}}}, "a vector of 3; in 2D"),
        ({"fields": {"x": {"exact": "y"}}}, "fields.x: this name is taken"),
        ({"fields": {"p": {"exact": "y"}}, "define": {"p": "x"}}, r"define.p: .*\[fields\] too"),
        ({"fields": {"p": {"exact": "y", "equation": "dx(p)", "boundary": {"xmin": "neumann"}}}}, "no flux"),
        ({"fields": {"p": {"exact": "y", "equation": {"difusion": 1}}}}, 'did you mean "diffusion"'),
        ({"fields": {"p": {"exact": "y", "boundary": {"xmin": "nueman"}}}}, r"fields.p.boundary.xmin: unknown word"),
        ({"exact": "x", "boundary": {"xmin": "slip"}}, "this field is a scalar"),
        ({"fields": {"u": {"exact": ["x", "y", "x"]}}, "coordinates": "axisymmetric"}, "around the axis"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        problem_of(**keys)
