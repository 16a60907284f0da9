"""Each format is read back by a library or a program that is not ours."""

import os
import re
import shutil
import subprocess

import meshio
import numpy as np
import pytest
from conftest import ROOT, grid, study_of
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOExodus import vtkExodusIIReader

from femverify.cases import InputError
from femverify.solver import generate_mesh
from femverify.solver.exchange.openfoam import environment_for
from femverify.solver.exchange.writing import FORMATS, numbered_for, write_mesh

SHAPES = ["triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def box(shape):
    domain, cells = "square" if shape in SHAPES[:2] else "cube", "tensor" if shape in SHAPES[1::2] else "simplex"
    return generate_mesh(domain, 1 / 2, structured=True, cells=cells)


def sizes(data):
    measure = vtkCellSizeFilter()
    measure.SetInputData(data)
    measure.Update()
    arrays = measure.GetOutput().GetCellData()
    return sum(vtk_to_numpy(arrays.GetArray(name)) for name in ("Length", "Area", "Volume"))


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_exodus_has_its_cells_and_its_side_sets(tmp_path, shape, degree):
    mesh, reader = box(shape), vtkExodusIIReader()
    reader.SetFileName(str(write_mesh(mesh, tmp_path, "exodus", degree=degree)))
    reader.UpdateInformation()
    for n in range(2 * mesh.dim):
        reader.SetObjectStatus(reader.SIDE_SET, n, 1)
    reader.Update()
    cells, sides = reader.GetOutput().GetBlock(0).GetBlock(0), reader.GetOutput().GetBlock(4)
    assert sizes(cells) == pytest.approx([1 / mesh.cell_count] * mesh.cell_count)
    for n in range(2 * mesh.dim):
        name, side = reader.GetObjectName(reader.SIDE_SET, n), sides.GetBlock(n)
        low, high = np.reshape(side.GetBounds(), (3, 2))["xyz".index(name[0])]
        assert [low, high] == pytest.approx([int(name.endswith("max"))] * 2)
        assert side.GetNumberOfCells() == len(mesh.sides[name].facets)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_xdmf_names_the_numbers_of_its_facets(tmp_path, shape, degree):
    mesh = box(shape)
    assert len(meshio.read(write_mesh(mesh, tmp_path, "xdmf", degree=degree)).cells[0]) == mesh.cell_count
    facets = meshio.read(tmp_path / "facets.xdmf")
    on_xmax = facets.cells[0].data[facets.cell_data["side"][0] == facets.field_data["xmax"][0]]
    assert len(on_xmax) == len(mesh.sides["xmax"].facets) and np.allclose(facets.points[on_xmax, 0], 1)


@pytest.mark.parametrize("shape", SHAPES)
def test_su2_has_a_marker_for_each_side(tmp_path, shape):
    mesh = box(shape)
    read = meshio.read(path := write_mesh(mesh, tmp_path, "su2"))
    assert re.findall(r"MARKER_TAG= (\w+)", path.read_text()) == list(mesh.sides)
    assert sum(map(len, read.cells)) == mesh.cell_count + sum(len(own.facets) for own in mesh.sides.values())


@pytest.mark.parametrize(("shape", "name"), list(zip(SHAPES, ["CPE6", "CPE8", "C3D10", "C3D20"], strict=True)))
def test_consistent_loads_have_the_force_and_the_moment_of_their_data(tmp_path, shape, name):
    mesh = box(shape)
    problem = study_of("x^3", boundary={"xmax": "neumann"}).problem(mesh)  # a source of -6x, and a flux of 3
    given = numbered_for("abaqus", mesh, 2)
    assert f"TYPE={name}," in FORMATS["abaqus"].write(given, tmp_path).read_text()
    FORMATS["abaqus"].write_data(given, problem, {}, tmp_path)
    nodes, _, loads = np.loadtxt(tmp_path / "loads.inp", delimiter=",", comments="*").T
    x = given.points[nodes.astype(int) - 1, 0]
    assert [loads @ x**k for k in range(3)] == pytest.approx([0, 3 - 2, 3 - 1.5], abs=1e-9)


@pytest.mark.deck
@pytest.mark.skipif(not shutil.which("checkMesh"), reason="needs OpenFOAM")
@pytest.mark.parametrize("shape", SHAPES)
def test_openfoam_finds_its_mesh_sound(tmp_path, shape):
    shutil.copytree(ROOT / "examples/openfoam/kovasznay/system", tmp_path / "system")
    write_mesh(grid(shape, 3, jitter=0.1), tmp_path, "openfoam")
    environment = os.environ | environment_for(tmp_path)
    assert (
        "Mesh OK." in subprocess.run("checkMesh", cwd=tmp_path, env=environment, capture_output=True, text=True).stdout
    )


@pytest.mark.parametrize("kind", ["openfoam", "su2", "medit"])
def test_a_format_without_quadratic_cells_says_so(tmp_path, kind):
    with pytest.raises(InputError, match="holds no curved cells"):
        write_mesh(box("triangle"), tmp_path, kind, degree=2)
