"""The operators against their identities, and the axisymmetric ones against the Cartesian ones in 3D."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from femverify.cases import Case, InputError
from femverify.cases.derived.problem import derive_problem, exact_solutions

POINT = (0.43, 0.71, 0.29)


@st.composite
def scalars(draw, variables):
    a, b, c = (draw(st.sampled_from(variables)) for _ in range(3))
    outer = draw(st.sampled_from(["sin", "cos", "exp", "atan"]))
    return f"{outer}({draw(st.integers(1, 3))}*{a} + {b}*{c}) + {' * '.join(variables)}^{draw(st.integers(1, 3))}"


def fields(variables, length):
    vector = st.lists(scalars(variables), min_size=length, max_size=length)
    return st.fixed_dictionaries({"f": scalars(variables), "g": scalars(variables), "v": vector, "w": vector})


def value(formula, exact, point, **keys):
    """Through the symbols of the fields, as the source of an equation is derived."""
    tables = {name: {"exact": own} for name, own in exact.items()} | {"result": {"exact": formula}}
    return exact_solutions(Case(fields=tables, **keys), {}, len(point))["result"](*point)


ANY_DIMENSION = [
    ("div(f*v)", "f*div(v) + dot(grad(f), v)"),
    ("grad(f*g)", "f*grad(g) + g*grad(f)"),
    ("laplacian(f*g)", "f*laplacian(g) + 2*dot(grad(f), grad(g)) + g*laplacian(f)"),
    ("div(outer(v, w))", "advect(w, v) + v*div(w)"),
    ("grad(dot(v, w))", "dot(transpose(grad(v)), w) + dot(transpose(grad(w)), v)"),
    ("advect(w, v)", "dot(grad(v), w)"),
    ("div(transpose(grad(v)))", "grad(div(v))"),
    ("div(f*I)", "grad(f)"),
    ("trace(grad(v))", "div(v)"),
    ("laplacian(v)", "grad(div(v)) - curl(curl(v))"),
    ("dot(sym(grad(v)) + skew(grad(v)), w)", "advect(w, v)"),
    ("1 + trace(dev(grad(v)))", "1 + inner(sym(grad(v)), skew(grad(w)))"),
    ("dot(inverse(9*I + grad(v)), 9*w + advect(w, v))", "w"),
    ("det(dot(grad(v), grad(w)))", "det(grad(v))*det(grad(w))"),
    ("norm(v)^2", "inner(v, v)"),
    ("advect(v, f)", "dot(v, grad(f))"),
]
BY_DIMENSION = {
    2: [("1 + div(curl(f))", "1 + curl(grad(f))"), ("cross(v, w)", "v[0]*w[1] - v[1]*w[0]")],
    3: [
        ("1 + div(curl(v))", "1 + norm(curl(grad(f)))"),
        ("div(cross(v, w))", "dot(w, curl(v)) - dot(v, curl(w))"),
        ("grad(v)[0][2]", "dz(v[0])"),
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "coordinates"), [(2, "cartesian"), (3, "cartesian"), (2, "axisymmetric")])
@given(data=st.data())
@settings(max_examples=2, phases=[Phase.generate])
def test_identities(dim, coordinates, data):
    exact = data.draw(fields(list("xyz"[:dim]), dim))
    for sides in ANY_DIMENSION + BY_DIMENSION[dim]:
        left, right = (value(side, exact, POINT[:dim], coordinates=coordinates) for side in sides)
        assert left == pytest.approx(right, rel=1e-9, abs=1e-9), sides


@given(fields(["R", "Z"], 2), st.floats(0.3, 6))
@settings(max_examples=2, phases=[Phase.generate])
@pytest.mark.slow
def test_axisymmetric_operators_are_the_cartesian_ones_on_a_solid_of_revolution(exact, angle):
    r, z = POINT[:2]
    solid = {
        name: f"[({own[0]})*x/R, ({own[0]})*y/R, {own[1]}]" if name in "vw" else own for name, own in exact.items()
    }
    for formula in (
        "grad(f)",
        "div(v)",
        "laplacian(f)",
        "laplacian(v)",
        "advect(w, v)",
        "curl(curl(v))",
        "div(2*g*dev(sym(grad(v))) - f*I + outer(v, w))",
        "inner(grad(v), grad(w)) + det(I + grad(v))",
    ):
        plane = value(formula, exact, (r, z), coordinates="axisymmetric", define={"R": "x", "Z": "y"})
        point = r * np.cos(angle), r * np.sin(angle), z
        space = value(formula, solid, point, define={"R": "sqrt(x^2 + y^2)", "Z": "z"})
        expected = [plane[0] * np.cos(angle), plane[0] * np.sin(angle), plane[1]] if plane.shape else plane
        assert space == pytest.approx(expected, rel=1e-8, abs=1e-9), formula


def test_the_conventions_of_indices_and_of_curl_in_2d():
    exact, (x, y) = {"f": "x^2*y^3", "v": ["x*y^2", "3*x"]}, POINT[:2]
    assert value("grad(v)[0]", exact, (x, y)) == pytest.approx([y**2, 2 * x * y])
    assert value("div([[x, 2*y], [5*x, 0]])", exact, (x, y)) == pytest.approx([3, 5])
    assert value("curl(f)", exact, (x, y)) == pytest.approx([3 * x**2 * y**2, -2 * x * y**3])
    assert value("laplacian(y^2*norm([x - 1, 0]) + sqrt(x^2))", exact, (x, y)) == pytest.approx(2 * (1 - x))
    assert value("max(abs(v[0] - 1), abs(dx(f))) + where(abs(v[1]) < 1, 5, 0)", exact, (x, y)) == pytest.approx(
        1 - x * y**2
    )
    assert value("curl(v)", exact, (x, y)) == pytest.approx(3 - 2 * x * y)
    assert value("where(x < 1/2, v, 0) + where(f > 9, v, [1, 1])", exact, (x, y)) == pytest.approx(
        [x * y**2 + 1, 3 * x + 1]
    )


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        ("grad(p) + p", r'"p \+ grad\(p\)" needs terms of one shape, but has a scalar and a vector of 2'),
        ("grad(u)*u", r"scalar on one side.*a vector of 2 and a 2×2 matrix"),
        ("u^2", "dot, inner and outer"),
        ("sin(u)", r'"sin\(u\)" needs scalars'),
        ("div(p)", r'"div\(p\)" needs a vector or matrix.*has a scalar'),
        ("dot(u, grad(u))", r"advect\(u, u\).*dot\(transpose\(grad\(u\)\), u\)"),
        ("dot(u, 2*gradient)", r"advect\(u, u\)"),
        ("dot(u, [1, 2, 3])*u", "a vector of 2 and a vector of 3"),
        ("u[2]*u", "an entry 2, counted from 0"),
        ("u[-1]", "an index is a digit"),
        ("[u, p]", "entries of one shape"),
        ("dz(u)", "2-dimensional"),
        ("dt(u)", r"needs a table \[time\]"),
        ("div(u)", "is a scalar, but the field u is a vector of 2"),
        ("[x, y]", "holds no field"),
        ("laplacian(u) = 1", "left side alone"),
        ("gard(p)", 'did you mean "grad"'),
        ("cross(u)", "takes 2 arguments"),
        ("dx(" * 13 + "u" + ")" * 13, "limit of order 12"),
        ("grad(grad(grad(grad(grad(grad(u))))))", "limit of 81 entries"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(equation, words):
    tables = {"u": {"exact": ["x*y", "sin(x)"], "equation": equation}, "p": {"exact": "y"}}
    with pytest.raises(InputError, match=rf"fields\.u\.equation: .*{words}"):
        derive_problem(Case(fields=tables, define={"gradient": "grad(u)"}), {}, 2, [])


@pytest.mark.parametrize(
    ("define", "words"),
    [
        ({"a": "b", "b": "2*a"}, "a → b → a"),
        ({"a": "p"}, "p → a → p"),
        ({"a": "b^99", "b": "99^99"}, "too many digits"),
        ({"a": "a0"} | {f"a{n}": f"sin(a{n + 1})*cos(a{n + 1})" for n in range(17)} | {"a17": "x"}, "operations"),
        ({"a": "a0"} | {f"a{n}": f"a{n + 1}" for n in range(30)} | {"a30": "x"}, "limit of 20"),
    ],
)
def test_definitions_can_neither_circle_nor_explode(define, words):
    with pytest.raises(InputError, match=words):
        exact_solutions(Case(fields={"p": {"exact": "a*y"}}, define=define), {}, 2)
