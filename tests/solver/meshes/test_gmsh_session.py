import sys

import pytest

from femverify.cases import InputError
from femverify.solver import generate_mesh
from femverify.solver.meshing import gmsh_session


def test_a_gmsh_that_the_caller_has_open_is_left_as_it_was():
    gmsh = gmsh_session.load_gmsh()
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.model.add("theirs")
        gmsh.option.setNumber("Mesh.MeshSizeMax", 7)
        generate_mesh("square", 0.5)
        assert (gmsh.model.getCurrent(), gmsh.option.getNumber("Mesh.MeshSizeMax")) == ("theirs", 7)
    finally:
        gmsh.finalize()


@pytest.mark.parametrize(
    ("machine", "manager", "command"),
    [("x86_64", "apt-get", "libglu1-mesa"), ("x86_64", "dnf", "mesa-libGLU"), ("aarch64", "apt-get", "python3-gmsh")],
)
def test_a_gmsh_that_cannot_load_gives_the_install_command(monkeypatch, tmp_path, machine, manager, command):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "gmsh", raising=False)
    monkeypatch.setattr("platform.system", lambda: "Linux")
    monkeypatch.setattr("platform.machine", lambda: machine)
    monkeypatch.setattr("shutil.which", lambda name: name == manager)
    with pytest.raises(InputError, match=f"sudo {manager} install.* {command}"):
        generate_mesh("square", 0.5)
