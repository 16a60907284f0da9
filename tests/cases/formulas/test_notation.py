"""Formulas as people type them."""

import re

import pytest

from femverify.cases import Case, InputError, load_case


def equation(text, **parameters):
    fields = {"u": {"exact": "sin(x + y + t)", "equation": text}, "v": {"exact": ["x*y", "y"]}}
    return Case(fields=fields, parameters={"k": 2, "ν": 3} | parameters, time={"dt": 1}).fields["u"].equation


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("x²*u + (1 + x)³ - 10⁻³ - u²", "x^2*u + (1 + x)^3 - 1e-3 - u^2"),
        ("√2·u × √(1 + x)", "sqrt(2)*u*sqrt(1 + x)"),
        ("-Δu + ∇²u*k - νΔu + Δ(x*u) + ∆u", "k*laplacian(u) - ν*laplacian(u) + laplacian(x*u)"),
        ("-∇·(k∇u) + ∇×v + ∇ ⋅ v", "-div(k*grad(u)) + curl(v) + div(v)"),
        ("np.sin(np.pi*x)*math.exp(u) + std::pow(u, 3) + np.arctan(x)", "sin(pi*x)*exp(u) + u^3 + atan(x)"),
    ],
)
def test_what_is_unambiguous_is_taken(typed, plain):
    assert equation(typed) == equation(plain)


@pytest.mark.parametrize("name", ["Δu", "k²", "Δ", "Δt", "pow", "np"])
def test_a_parameter_keeps_its_name(name):
    assert set(map(str, equation(f"{name}*u - {name}", **{name: 1}).free_symbols)) == {name, "u"}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("u_t - k*u_xx", "dt(u) - k*dx(dx(u))"),
        ("d(u)/dx + u", "dx(u) + u"),
        ("du/dt - k*du/dx", "dt(u) - k*dx(u)"),
        ("∂u/∂t - ∂²u/∂x²", "dt(u) - dx(dx(u))"),
        ("Sin[Exp[x]]*u + v[0]", "sin(exp(x))*u + v[0]"),
        ("sin⁻¹(x/2)*u.^3.*y", "asin(x/2)*u^3*y"),
        ("Sin[Pi x] \\cos(\\pi y) u", "sin(pi*x)*cos(pi*y)*u"),
        ("“u + 1”", "u + 1"),
        ("(v·∇)u + sin²(x)*|u|", "advect(v, u) + sin(x)^2*abs(u)"),
    ],
)
def test_the_rest_is_shown_as_it_should_be_written(typed, meant):
    with pytest.raises(InputError) as refusal:
        equation(typed)
    assert equation(re.search('; write "(.*)"$', str(refusal.value))[1]) == equation(meant)


@pytest.mark.parametrize(
    "typed", ["Δt*u", "ku", "uxx", "u'", "∇u[0]", "Δu^2", "√x²", "1/k∇u", "∇·k∇u", "x/2π", "√" * 3000 + "x"]
)
def test_no_name_is_offered_that_drops_a_part(typed):
    with pytest.raises(InputError) as refusal:
        equation(typed)
    assert "did you mean" not in str(refusal.value)


@pytest.mark.parametrize(("line", "meant"), [("exact = “x”", 'exact = "x"'), ("[parameters]\nν = 1", '"ν" = 1')])
def test_a_line_of_toml_is_shown_as_it_should_be_written(file, line, meant):
    with pytest.raises(InputError, match=f"Write: {meant}"):
        load_case(file(line + "\n"))
