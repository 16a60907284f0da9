"""What keeps a solver from being tested is bad input, and no failed study."""

import subprocess

import pytest

from femverify.cases import Case, InputError
from femverify.verification import run

LINE = {"domain": "interval", "h": [1 / 4, 1 / 8, 1 / 16]}


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def run_command(*command, **keys):
    return run(Case(exact="sin(x)", solver={"command": command}, **{"mesh": LINE, **keys}))


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        "import absent_module",
        "def solve(*given):\n    import absent_module",
        "try:\n    import absent_module\nexcept ImportError:\n    raise ImportError('install it')",
    ],
)
def test_a_module_that_a_python_solver_lacks(femverify, tmp_path, source):
    (tmp_path / "mine.py").write_text(source)
    done = femverify("run", "sinsin", "--element", "P1", "--solver", "mine.py:solve", "--format", "json")
    assert done.returncode == 2 and 'needs the module "absent_module"' in done.stderr


def test_a_program_that_a_python_solver_lacks():
    case = Case(exact="sin(x)", mesh=LINE)
    with pytest.raises(InputError, match=r'the program "./absent"'):
        run(case, solver=lambda *given: subprocess.run(["./absent"]))
    assert run(case, solver=lambda *given: open("absent").close()).status == "fail"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (["{python}", "absent.py"], 'no script "absent.py"'),
        (["{python}", "-u", "{here}/absent.py"], "no script"),
        (["sh", "absent.sh"], 'no script "absent.sh"'),
        (["{python}", "-m", "absent_module"], "No module named absent_module"),
        (["{python}", "-c", "import absent_module"], "No module named 'absent_module'"),
        (["sh", "-c", "./absent"], "not installed"),
        (["sh", "-c", "absent-program; true"], "not installed"),
    ],
)
def test_what_a_command_lacks(command, cause):
    with pytest.raises(InputError, match=cause):
        run_command(*command)


@pytest.mark.parametrize("line", ["#!/absent/python", "#!/usr/bin/env absent-python", "#!/bin/sh\r"])
def test_an_interpreter_that_is_not_there(tmp_path, line):
    (tmp_path / "solve").write_text(f"{line}\n")
    (tmp_path / "solve").chmod(0o755)
    with pytest.raises(InputError, match=r"names the interpreter|not installed"):
        run_command("./solve")


@pytest.mark.parametrize("script", ["print('ModuleNotFoundError: no numba'); 1/0", "raise SystemExit(127)"])
def test_a_solver_that_started_and_crashed_fails(script):
    assert run_command("{python}", "-c", script, "result.m").status == "fail"


def test_two_names_of_one_norm():
    case = Case(exact="sin(x)", mesh=LINE)
    with pytest.raises(InputError, match=r'both "L2 error" = 1 and "L2 norm" = 0.0625'):
        run(case, solver=lambda problem, mesh, element: {"L2 error": 1, "L2 norm": mesh.h**2})
    with pytest.raises(InputError, match="each is a name of Linf"):
        run_command("printf", "max error = 1\nLinf error = 2\n")
    assert run(case, solver=lambda problem, mesh, element: {"max": mesh.h**2, "Linf": mesh.h**2}).status == "pass"


@pytest.mark.parametrize(("name", "value"), [("degree", 1), ("source", 3)])
def test_a_parameter_hides_a_formula_and_no_other_placeholder(name, value):
    assert run_command("echo", f"L2 error = {{{name}}}", parameters={name: 3}).studies[0].levels[0].errors == {
        "L2": value
    }
    assert run_command("echo", "L2 error = {k}", parameters={name: 3, "k": 2}).studies[0].levels[0].errors == {"L2": 2}


def test_the_placeholders_of_size_follow_the_bounds():
    results = run_command("printf", "L2 error = {h}\ndofs = {cells_per_side}\n", mesh=LINE | {"bounds": [[-1, 2]]})
    level = results.studies[0].levels[0]
    assert (level.errors["L2"], level.dofs) == (1 / 4, 12)
