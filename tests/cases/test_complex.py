import cmath
import math
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femverify.cases import Case, InputError, load_case
from femverify.cases.loading import changed
from femverify.solver import generate_mesh, solve
from femverify.verification import derive, run
from femverify.verification.studies.study import plan

SQUARE = {"domain": "square", "h": ["1/8", "1/16", "1/32"]}
EDDY = {"exact": "sin(2*y + 1)*exp(x) + i*cos(x + 2*y)", "equation": "-laplacian(u) + 6*i*u", "mesh": SQUARE}


def problem_of(**keys):
    return plan([Case(**keys)])[0].problem(generate_mesh("square", 0.5))


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("exp(i*x)/(y + i)^2", lambda x, y: cmath.exp(1j * x) / (y + 1j) ** 2),
        ("sqrt(x - 1 + i*y)*log(i*y)", lambda x, y: cmath.sqrt(x - 1 + 1j * y) * cmath.log(1j * y)),
        ("tan(x + i*y) + tanh((1 + i)*x)", lambda x, y: cmath.tan(x + 1j * y) + cmath.tanh((1 + 1j) * x)),
        ("exp(-sqrt(4*i)*x)*2^i", lambda x, y: cmath.exp(-cmath.sqrt(4j) * x) * 2**1j),
        ("abs(exp(i*x)) + abs(x + i*y)*i", lambda x, y: 1 + math.hypot(x, y) * 1j),
        ("conj(x + i*y) + re(i*x + y) + im(i*x)*i", lambda x, y: x - 1j * y + y + x * 1j),
        ("inner([i*x, y], [i, 1]) + norm([i*x, y])", lambda x, y: x + y + math.hypot(x, y)),
        ("where(x < 1/2, i, y)", lambda x, y: 1j),
    ],
)
def test_formulas_agree_with_cmath(text, function):
    value = problem_of(exact=text).boundary["xmin"].value
    assert value.is_complex and value(0.3, 0.7) == pytest.approx(function(0.3, 0.7))
    assert value.using(math)(0.3, 0.7) == pytest.approx(function(0.3, 0.7))


def test_a_solver_gets_complex_coefficients_and_data():
    problem = problem_of(
        exact="exp(i*x)", equation="-div((2 + i)*grad(u)) + i*ux + 3*u", boundary={"xmax": {"robin": "i"}}
    )
    assert (problem.diffusion(0, 0), *problem.advection(0, 0), problem.reaction(0, 0)) == (2 + 1j, 1j, 0, 3)
    assert problem.source(1, 0) == pytest.approx((2 + 1j - 1 + 3) * cmath.exp(1j))
    assert problem.boundary["xmax"].value(1, 0) == pytest.approx(((2 + 1j) * 1j + 1j) * cmath.exp(1j))


def test_a_comparison_of_complex_values_is_refused():
    with pytest.raises(InputError, match=r"a side is complex; compare its re"):
        problem_of(exact="where(x + i*y < 1, 1, x)")


@settings(max_examples=6, deadline=None, derandomize=True)
@given(*[st.integers(1, 5)] * 4)
def test_a_complex_case_agrees_with_its_two_real_parts(a, b, c, d):
    re, im, mesh = f"sin({a}*x + y)", f"exp(x - {b}*y/3)", {"domain": "square", "h": "1/6"}
    whole = Case(exact=f"{re} + i*{im}", equation=f"-laplacian(u) + ({c} + {d}*i)*u + abs(u)^2*conj(u)/9", mesh=mesh)
    fields = {
        "v": {"exact": re, "equation": f"-laplacian(v) + {c}*v - {d}*w + (v^2 + w^2)*v/9"},
        "w": {"exact": im, "equation": f"-laplacian(w) + {c}*w + {d}*v - (v^2 + w^2)*w/9"},
    }
    one, two = (run(case, refine=False).studies[0].levels[0].errors for case in (whole, Case(fields=fields, mesh=mesh)))
    assert all(one[n] == pytest.approx(math.hypot(two[f"v.{n}"], two[f"w.{n}"]), rel=1e-6) for n in ("L2", "H1"))


@pytest.mark.parametrize("equation", ["i*dt(u) + laplacian(u) - x^2*u", "dt(u) - i*laplacian(u) - i*abs(u)^2*u"])
def test_the_built_in_solver_does_schroedinger(equation):
    time = {"end": 0.2, "scheme": "crank-nicolson", "dt": "h/8"}
    mesh = {"domain": "interval", "h": ["1/16", "1/32", "1/64", "1/128"]}
    case = Case(exact="exp(i*(2*pi*x - 3*t))*(2 + sin(2*pi*x))/3", equation=equation, time=time, mesh=mesh)
    assert run(case).status == "pass"


def test_a_complex_vector_has_its_norms():
    u = {"exact": ["exp(i*(x + 2*y))", "sin(x*y) + i*y^2"], "equation": "-laplacian(u) - grad(div(u)) + i*u"}
    case = Case(fields={"u": u}, mesh=SQUARE)
    ours, wrapped = run(case).studies[0], run(case, solver=solve).studies[0]
    assert ours.status == "pass" and "u.Hcurl" in ours.orders
    assert wrapped.levels[-1].errors == pytest.approx(ours.levels[-1].errors)


def test_the_other_sign_of_i_on_an_impedance_side_is_named():
    other = plan([changed(load_case("helmholtz"), boundary={"xmax": {"robin": "i*k"}})])[0]

    def solver(problem, mesh, element):
        data = problem.fields["u"]
        side = replace(data.boundary["xmax"], robin=other.problem(mesh).boundary["xmax"].robin)
        data = replace(data, boundary={**data.boundary, "xmax": side})
        return solve(replace(problem, fields={"u": data}), mesh, element)

    (study,) = run("helmholtz", elements="P1", solver=solver).studies
    first = study.suspects[0]
    assert (study.status, first.term, first.side, round(first.factor, 2)) == ("fail", "robin", "xmax", -1)


def on_grids(tmp_path, save, suffix, **solver):
    for n in (8, 16, 32):
        x, y = np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2, indexing="ij")
        save(tmp_path / f"{n}{suffix}", x, y, np.sin(2 * y + 1) * np.exp(x) + 1j * np.cos(x + 2 * y) + (3 + 4j) / n**2)
    files = [tmp_path / f"{n}{suffix}" for n in (8, 16, 32)]
    return run(Case(**EDDY | {"mesh": None, "solver": {"solutions": files, **solver}})).studies[0]


def as_table(header):
    return lambda path, x, y, u: np.savetxt(
        path, np.column_stack([x.ravel(), y.ravel(), u.real.ravel(), u.imag.ravel()]), header=header, comments=""
    )


@pytest.mark.parametrize(
    ("save", "suffix", "solver"),
    [
        (lambda path, x, y, u: np.savez(path, X=x, Y=y, u=u), ".npz", {}),
        (lambda path, x, y, u: np.savez(path, X=x, Y=y, u_real=u.real, u_imag=u.imag), ".npz", {}),
        (lambda path, x, y, u: np.savez(path, X=x, Y=y, a=u.real, b=u.imag), ".npz", {"field": {"u": ["a", "b"]}}),
        (as_table("x y real_u imag_u"), ".txt", {}),
        (as_table("x y Re(u) Im(u)"), ".txt", {}),
        (as_table("x y re im"), ".txt", {}),
        (as_table(""), ".txt", {}),
    ],
)
def test_the_two_parts_are_read_in_each_form(tmp_path, save, suffix, solver):
    study = on_grids(tmp_path, save, suffix, **solver)
    assert study.status == "pass" and study.levels[0].errors["Linf"] == pytest.approx(5 / 64)


def test_a_file_with_one_part_is_refused(tmp_path):
    with pytest.raises(InputError, match="no imaginary part of u was found"):
        on_grids(tmp_path, lambda path, x, y, u: np.savez(path, X=x, Y=y, u=u.real), ".npz")


def test_derive_gives_both_parts_and_where_it_can_the_whole():
    functions = {}
    exec(derive(Case(**EDDY)), functions)
    value = problem_of(**EDDY).source(0.3, 0.4)
    assert functions["source"](0.3, 0.4) == pytest.approx(value)
    assert functions["source_im"](0.3, 0.4) == pytest.approx(value.imag)
    assert "source_re" in (text := derive(Case(**EDDY), "muparser")) and "source =" not in text


@pytest.mark.parametrize(
    ("language", "command", "main"),
    [
        ("c++", ["g++", "a.cpp"], '#include <cstdio>\nint main() { printf("%f", source(0.3, 0.4).imag()); }'),
        ("fortran", ["gfortran", "a.f90"], "use formulas\nprint *, aimag(source(0.3d0, 0.4d0))\nend\n"),
    ],
)
def test_compilers_take_the_complex_functions(tmp_path, language, command, main):
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    (tmp_path / command[1]).write_text(derive(Case(**EDDY), language) + main)
    subprocess.run(command, cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "a.out"], capture_output=True, check=True).stdout
    assert float(printed) == pytest.approx(problem_of(**EDDY).source(0.3, 0.4).imag, abs=1e-5)


@pytest.mark.parametrize("name", ["i", "n", "re", "im", "conj"])
@pytest.mark.parametrize("table", ["parameters", "define"])
def test_a_released_name_keeps_its_meaning(name, table):
    problem = problem_of(exact=f"{name}*x^2", equation=f"-laplacian(u) + {name}*u", **{table: {name: 3}})
    assert not problem.source.is_complex and problem.source(2, 0) == -6 + 36
