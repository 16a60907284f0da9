import ast
import doctest
import importlib
import shutil
import subprocess
import sys
import sysconfig

import pytest
from conftest import ROOT

LAYERS = ["cases", "solver", "verification", "reports", "app"]
SOURCES = [path for layer in LAYERS for path in sorted((ROOT / layer).rglob("*.py"))]


def test_imports_run_one_way():
    for path in SOURCES:
        layer, *rest = path.relative_to(ROOT).parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(rest) + 1:
                assert LAYERS.index(node.module.split(".")[0]) < LAYERS.index(layer), (path, node.module)
                if layer == "reports":
                    allowed = (
                        "verification.record",
                        "verification.writing",
                        "cases.errors",
                        "cases.lazy",
                        "cases.formula",
                    )
                    assert node.module in allowed, (path, node.module)


def test_the_verdict_loads_nothing_heavy():
    script = """
import sys
from femverify.verification import fit_power_law, judge
assert judge([4, 2, 1], {"e": [16, 4, 1]}, {"e": 2})
assert not {"gmsh", "sympy", "basix", "pandas", "femverify.solver"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("layer", LAYERS)
def test_every_public_name_exists(layer):
    package = importlib.import_module(f"femverify.{layer}")
    assert all(callable(getattr(package, name)) for name in getattr(package, "__all__", []))


@pytest.mark.parametrize("path", [path for path in SOURCES if ">>>" in path.read_text()], ids=lambda path: path.name)
def test_doctests(path):
    assert doctest.testmod(importlib.import_module(f"femverify.{path.parent.name}.{path.stem}")).failed == 0


def test_the_wheel_runs_beside_a_users_own_solver_py(tmp_path):
    source, target, work = tmp_path / "source", tmp_path / "site", tmp_path / "work"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "femverify-report"))
    install = ["-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--target", target, source]
    subprocess.run([sys.executable, *install], check=True)
    work.mkdir()
    for name in LAYERS:
        (work / f"{name}.py").write_text("raise SystemExit('this is the user\\'s file')")
    # -S keeps the editable install out of the way.
    path = f"{target}:{sysconfig.get_path('purelib')}"
    command = [sys.executable, "-S", "-c", "from femverify.app.cli import main; main()", "run", "sinsin"]
    done = subprocess.run(command, cwd=work, env={"PYTHONPATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
