"""`femverify new --like`."""

import os

import pytest
from conftest import ROOT

from femverify.app.scaffold import write_scaffold
from femverify.cases import InputError, catalogue_names, load_case
from femverify.cases.loading import resolve


def test_every_case_of_the_catalogue_can_be_copied(tmp_path):
    for name in catalogue_names():
        write_scaffold(tmp_path / f"my-{name}", name)
        copy, original = load_case(tmp_path / f"my-{name}.toml"), load_case(name)
        assert copy.model_copy(update={"name": name, "file": original.file}) == original
    for test in tmp_path.glob("test_*.py"):
        compile(test.read_text(), test.name, "exec")
    assert (tmp_path / "interface.geo").exists()


def test_the_test_of_a_system_fails_until_it_has_a_solver(femverify, fork_server, tmp_path):
    assert "Put your solver into test_darcy.py" in femverify("new", "darcy", "--like", "mixed-poisson").stdout
    test = (tmp_path / "test_darcy.py").read_text()
    assert '"sigma": (points, values),  # values as (point, component)' in test and '"u": (points, values)' in test
    done = fork_server.run(["-m", "pytest", "-m", "convergence", "-rs", "--femverify-format=json"], tmp_path)
    assert done.returncode == 1 and "1 failed, 1 skipped" in done.stdout
    assert "put your solver into my_solver" in done.stdout
    assert "darcy.toml: the built-in solver cannot solve this case, since no equation has a term" in done.stdout


def test_a_copy_of_a_case_that_names_its_solver_needs_no_test(tmp_path):
    assert "Run them with" in write_scaffold(tmp_path / "mine", str(ROOT / "examples" / "stokes" / "stokes.toml"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine.toml", "solver.py"]


@pytest.fixture
def original(tmp_path):
    files = {
        "old/shape/a.geo": 'Include "b.geo";',
        "old/shape/b.geo": 'Include "a.geo";',
        "old/solver.py": "import numpy\nfrom forms import a",
        "old/forms.py": "a = 1",
        "old/solve": "#!/bin/sh",
        "old/unrelated.py": "",
        "common/m.msh": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "old" / "solve").chmod(0o755)

    def case(text):
        (tmp_path / "old" / "a.toml").write_text(f'exact = "x"\n{text}')
        return str(tmp_path / "old" / "a.toml")

    return case


def names_in(folder):
    return {file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()}


def test_the_files_of_a_case_come_along(original, tmp_path):
    like = original('mesh = { domain = "shape/a.geo", h = 1 }\nsolver.python = "solver:solve"')
    write_scaffold(tmp_path / "new" / "b", like)
    assert names_in(tmp_path / "new") == {"b.toml", "shape/a.geo", "shape/b.geo", "solver.py", "forms.py"}
    assert "solver.py" not in write_scaffold(tmp_path / "new" / "c", like)


def test_a_program_stays_executable_and_a_shared_mesh_stays_where_it_is(original, tmp_path):
    folder = tmp_path / "deep" / "new"
    write_scaffold(folder / "b", original("mesh.files = ['../common/m.msh']\nsolver.command = ['./solve', '{mesh}']"))
    copy = load_case(folder / "b.toml")
    assert resolve(copy, copy.mesh.files[0]).samefile(tmp_path / "common" / "m.msh")
    assert names_in(folder) == {"b.toml", "solve"} and os.access(folder / "solve", os.X_OK)


def test_nothing_is_written_if_another_file_is_in_the_way(tmp_path):
    (tmp_path / "interface.geo").write_text("mine")
    with pytest.raises(InputError, match=r"interface\.geo: exists already"):
        write_scaffold(tmp_path / "b", "interface")
    with pytest.raises(InputError, match='unknown case "eular"'):
        write_scaffold(tmp_path / "b", "eular")
    assert names_in(tmp_path) == {"interface.geo"} and (tmp_path / "interface.geo").read_text() == "mine"
