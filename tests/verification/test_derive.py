import re
import shutil
import subprocess

import numpy as np
import pytest
from conftest import study_of

from femverify.cases import Case
from femverify.cases.names import LANGUAGE_NAMES
from femverify.solver import generate_mesh
from femverify.verification import derive

KEYS = {
    "exact": "(x - 2)^3*y/3 + sin(pi*x/2)*exp(-y)/sqrt(2) + (1 + x)^(2/3) + 1/(2 + y)^2 + abs(x - 1/2)^3"
    " + erf(y)*atan2(y, 1 + x) + exp(1)*x/30000000000",
    "parameters": {"lambda": [1, 2]},
    "equation": {"diffusion": [["2 + x", "1/4"], ["1/4", 1]], "advection": [1, "-x"], "reaction": "lambda/7"},
    "boundary": {"xmax": {"robin": "1/2"}, "ymin": "neumann"},
    "mesh": {"domain": "square", "h": [0.5]},
}
CASE = Case(**KEYS)
POINTS = np.random.default_rng(0).random((6, 2))
CALLS = [
    "source({}, {}, 1.0{d})",
    "robin_xmax({}, {})",
    "neumann_ymin({}, {})",
    "diffusion_xy({}, {})",
    "exact({}, {})",
]


def calls(d=""):
    return [call.format(f"{x!r}{d}", f"{y!r}{d}", d=d) for call in CALLS for x, y in POINTS.tolist()]


@pytest.fixture(scope="module")
def values():
    study, x = study_of(**KEYS), POINTS.T
    problem = study.problem(generate_mesh("square", 0.5))
    sides = [problem.boundary[name].value(*x) for name in ("xmax", "ymin")]
    return pytest.approx(np.ravel([problem.source(*x), *sides, problem.diffusion(*x)[0, 1], study.exact(2)(*x)]), 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "compiler", "standard"),
    [("c", "gcc", "c99"), ("c++", "g++", "c++11"), ("fortran", "gfortran", "f2008")],
)
def test_compiled_code_agrees_with_numpy(tmp_path, values, language, compiler, standard):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    if language == "fortran":
        name, lines = "a.f90", ["program main", "use formulas", *(f"print *, {call}" for call in calls("d0")), "end"]
    else:
        body = "".join(f'printf("%.17g ", {call});' for call in calls())
        name, lines = "a.c", ["#include <stdio.h>", f"int main(void) {{ {body} return 0; }}"]
    (tmp_path / name).write_text(derive(CASE, language) + "\n".join(lines) + "\n")
    subprocess.run([compiler, f"-std={standard}", "-pedantic-errors", name, "-lm"], cwd=tmp_path, check=True)
    assert list(map(float, subprocess.check_output([tmp_path / "a.out"]).split())) == values


def test_python_agrees_with_numpy(values):
    exec(derive(CASE, "python"), names := {})
    assert [float(eval(call, names)) for call in calls()] == values


@pytest.mark.skipif(not shutil.which("FreeFem++"), reason="needs FreeFem++")
def test_freefem_agrees_with_numpy(tmp_path, values):
    names = ["source", "robinXmax", "neumannYmin", "diffusionXy", "exact"]
    lines = [f"x = {x!r}; y = {y!r}; cout << {name} << endl;" for name in names for x, y in POINTS.tolist()]
    (tmp_path / "a.edp").write_text(derive(CASE, "freefem") + "lambda0 = 1; cout.precision(17);\n" + "\n".join(lines))
    printed = subprocess.check_output(["FreeFem++", "-nw", "-v", "0", "a.edp"], cwd=tmp_path)
    assert list(map(float, printed.split())) == values


@pytest.mark.parametrize("language", LANGUAGE_NAMES)
def test_every_language_has_every_formula(language):
    code = derive("sincosd", language, dim=2, parameters={"beta": 5})
    assert all(name in re.sub("[_ ]", "", code.lower()) for name in ("source", "neumannymax", "gradienty"))
    assert "beta" not in code and "//" not in code
