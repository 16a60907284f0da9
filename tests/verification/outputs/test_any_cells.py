"""Cells that hold no function of ours, arrays with no coordinates, and files of other programs."""

import subprocess
import sys

import meshio
import numpy as np
import pytest

from femverify.cases import Case, InputError
from femverify.solver import generate_mesh, read_mesh
from femverify.solver.exchange.writing import write_mesh
from femverify.solver.meshes.geometry import measures
from femverify.verification import run
from femverify.verification.outputs.arrays.bare_grids import read_grids
from femverify.verification.outputs.field_names import Wanted

SIZES = (4, 8, 16)


def judged(files, exact="exp(x)*sin(y + 1)", study=None, **solver):
    case = Case(exact=exact, study=study or {"order": 2}, solver={"solutions": list(map(str, files)), **solver})
    return run(case).studies[0]


def u(x, y):
    return np.exp(x) * np.sin(y + 1)


def prisms(n, layers):
    plane = generate_mesh("square", 1 / n, structured=True)
    points = np.vstack([np.c_[plane.points, np.full(len(plane.points), z)] for z in np.linspace(0, 1, layers + 1)])
    count = len(plane.points)
    return points, np.vstack([np.c_[plane.cells, plane.cells + count] + k * count for k in range(layers)])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("order", "status"), [(2, "pass"), (1, "fail")])
def test_prisms_have_their_centres_and_volumes_and_one_layer_is_a_plane(tmp_path, dim, order, status):
    for n in SIZES:
        points, cells = prisms(n, 1 if dim == 2 else n)
        x, y, _ = points[cells].mean(axis=1).T
        values = u(x, y) + x / n**order
        meshio.Mesh(points, [("wedge", cells)], cell_data={"u": [values]}).write(tmp_path / f"{n}.vtu")
    study = judged(tmp_path / f"{n}.vtu" for n in SIZES)
    assert (study.status, study.dim) == (status, dim)
    assert study.levels[0].errors["L1"] == pytest.approx(0.5 / 4**order)


def test_polygons_have_their_centroids(tmp_path):
    for n in SIZES:
        corners = np.array([[0, 0], [0.2, 0], [1, 0], [1, 1], [0.2, 1], [0, 1]])
        origins = np.array(list(np.ndindex(n, n)))
        points, (x, y) = (origins[:, None] + corners).reshape(-1, 2) / n, (origins.T + 0.5) / n
        cells = [("polygon", np.arange(len(points)).reshape(-1, 6))]
        meshio.Mesh(np.c_[points, 0 * points[:, 0]], cells, cell_data={"u": [u(x, y) + x / n**2]}).write(
            tmp_path / f"{n}.vtu"
        )
    study = judged(tmp_path / f"{n}.vtu" for n in SIZES)
    assert study.status == "pass" and study.levels[0].errors["L1"] == pytest.approx(0.5 / 16)


@pytest.mark.parametrize("suffix", ["npy", "txt"])
@pytest.mark.parametrize(("grid", "lies_at"), [("cells", "cells"), ("nodes", "nodes"), ("nodes", "cells")])
def test_an_array_with_no_coordinates_lies_where_the_case_says(tmp_path, grid, lies_at, suffix):
    for n in (8, 16, 32, 64):
        line = (np.arange(n) + 0.5) / n if lies_at == "cells" else np.linspace(0, 1, n + 1)
        x, y = np.meshgrid(line, 2 * line, indexing="ij")
        (np.save if suffix == "npy" else np.savetxt)(tmp_path / f"{n}.{suffix}", u(x, y) + x / n**2)
    study = judged((tmp_path / f"{n}.{suffix}" for n in (8, 16, 32, 64)), grid=grid, bounds=[[0, 1], [0, 2]])
    assert study.status == ("pass" if grid == lies_at else "fail")


def test_a_file_of_an_unknown_kind_is_no_table(tmp_path):
    for n in SIZES:
        rows = "".join(f"{k / n} {k % 3} {k * k}\n" for k in range(4 * n))
        (tmp_path / f"{n}.out").write_text(f"NODES {n}\n{rows}END\nELEMENTS\n1 2 3 4\n2 3 4 5\nEND\n")
    with pytest.raises(InputError, match=r"4\.out"):
        judged(tmp_path / f"{n}.out" for n in SIZES)


def test_cgns_as_gmsh_writes_it(tmp_path):
    path = write_mesh(generate_mesh("cube", 1 / 2, structured=True), tmp_path, "gmsh4.1")
    script = f"import gmsh; gmsh.initialize(); gmsh.open({str(path)!r}); gmsh.write('a.cgns')"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    mesh = read_mesh(tmp_path / "a.cgns")
    assert (mesh.cell_count, measures(mesh).volume) == (48, pytest.approx(1))


def test_a_folder_may_hold_its_fields_in_different_formats(tmp_path):
    for n in SIZES:
        (folder := tmp_path / str(n)).mkdir()
        x = np.linspace(0, 1, n + 1)
        np.savetxt(folder / "T.csv", np.c_[x, np.exp(x) + x / n**2], delimiter=",")
        np.savez(folder / "c.npz", x=x, c=np.sin(x) + x / n**2)
    fields, solver = (
        {"T": {"exact": "exp(x)"}, "c": {"exact": "sin(x)"}},
        {"solutions": [str(tmp_path / str(n)) for n in SIZES]},
    )
    assert run(Case(fields=fields, study={"order": 2}, solver=solver)).status == "pass"


@pytest.mark.parametrize("text", ["1.5 2\n3 4", "# u, v\n1.5, 2,\n3, 4,", "1,5;2\n3;4", '"1.5","2"\n"3","4"'])
def test_a_grid_in_text_may_have_any_separator(file, text):
    assert read_grids(file(text), [Wanted()], 2)[0].tolist() == [[[1.5, 2], [3, 4]]]


def test_decimal_commas_between_spaces_are_not_taken_for_more_columns(file):
    with pytest.raises(InputError, match="nothing but the values"):
        read_grids(file("1,5 2,5\n3,5 4,5"), [Wanted()], 2)
