"""Each reader on an input of the usual size and on one ten times as large. See docs/limits.md.

Words as arguments choose the readers whose names hold them.
"""

import gc
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import meshio
import numpy as np
import openpyxl
from sympy.core.cache import clear_cache

from femverify.app.process import tune_process
from femverify.cases import Case, load_case
from femverify.cases.formulas.grammar import parse
from femverify.solver import generate_mesh, read_mesh
from femverify.solver.exchange.writing import write_mesh
from femverify.solver.formats.mesh_files import read_raw
from femverify.verification import Results, check, run
from femverify.verification.outputs.arrays.bare_grids import read_grids
from femverify.verification.outputs.field_names import Wanted
from femverify.verification.outputs.solution_files import read_solution
from femverify.verification.programs.templates import copy_template
from femverify.verification.studies.study import plan

Reader = Callable[[], object]


def formula(folder: Path, n: int) -> Reader:
    return lambda: parse("+".join(f"sin({1000 * n + k}*x)*y" for k in range(15 * n)))


def case_file(folder: Path, n: int) -> Reader:
    sides = "".join(f'side{k} = {{ robin = "{1000 * n + k} + x" }}\n' for k in range(100 * n))
    (folder / "a.toml").write_text(f'exact = "x"\n[boundary]\n{sides}')
    return lambda: load_case(folder / "a.toml")


def table(line: str, head: str = "") -> Callable[[Path, int], Reader]:
    """Studies of five levels each, as text in the format `line`, or as a workbook if that is empty."""

    def reader(folder: Path, n: int) -> Reader:
        rows = [(k // 5, 0.5 ** (k % 5), 0.25 ** (k % 5)) for k in range(500 * n)]
        if line:
            (folder / "table").write_text(head + "".join(line.format(*row) for row in rows))
        else:
            book = openpyxl.Workbook(write_only=True)
            sheet = book.create_sheet()
            for row in [("run", "h", "e"), *rows]:
                sheet.append(row)
            book.save(folder / "table")
        return lambda: check(folder / "table", {"e": 2}, by="run")

    return reader


def blocks(line: str, head: str, foot: str = "") -> Callable[[Path, int], Reader]:
    """The same studies, each as a table of its own under the `head`, which takes its number."""

    def reader(folder: Path, n: int) -> Reader:
        rows = "".join(line.format(0.5**k, 0.25**k) for k in range(5))
        (folder / "table").write_text("".join(head.format(k) + rows + foot for k in range(100 * n)))
        return lambda: check(folder / "table", {"e": 2})

    return reader


def mesh(kind: str) -> Callable[[Path, int], Reader]:
    def reader(folder: Path, n: int) -> Reader:
        made = generate_mesh("square", 1 / (100 * np.sqrt(n)), structured=True)
        path = write_mesh(made, folder, kind, ["xmin"])
        return lambda: read_mesh(path)

    return reader


def solution(write: Callable[[meshio.Mesh, Path], object]) -> Callable[[Path, int], Reader]:
    def reader(folder: Path, n: int) -> Reader:
        made = generate_mesh("square", 1 / (100 * np.sqrt(n)), structured=True)
        points = np.pad(made.points, ((0, 0), (0, 1)))
        write(meshio.Mesh(points, [("triangle", made.cells)], {"u": np.sin(points[:, 0])}), folder / "u")
        return lambda: read_raw(folder / "u")

    return reader


def by_vtk(module: str, name: str) -> Callable[[meshio.Mesh, Path], None]:
    def write(data: meshio.Mesh, path: Path) -> None:
        data.write(path.with_suffix(".vtu"))
        reader = import_module("vtkmodules.vtkIOXML").vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(path.with_suffix(".vtu")))
        writer = getattr(import_module(f"vtkmodules.{module}"), name)()
        writer.SetInputConnection(reader.GetOutputPort())
        writer.SetFileName(str(path.with_suffix(".out")))
        writer.Write()
        path.with_suffix(".out").rename(path)

    return write


def write_pieces(data: meshio.Mesh, path: Path) -> None:
    """A piece for each 2,000 cells."""
    cells, entries = data.cells[0].data, ""
    for first in range(0, len(cells), 2000):
        used, own = np.unique(cells[first : first + 2000], return_inverse=True)
        piece = meshio.Mesh(data.points[used], [("triangle", own.reshape(-1, 3))], {"u": data.point_data["u"][used]})
        piece.write(path.with_name(f"{first}.vtu"))
        entries += f'<Piece Source="{first}.vtu"/>'
    path.write_text(f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{entries}</PUnstructuredGrid></VTKFile>')


def write_view(data: meshio.Mesh, path: Path) -> None:
    cells = data.cells[0].data
    rows = np.column_stack([data.points[cells].reshape(-1, 9), data.point_data["u"][cells]])
    line = f"ST({','.join(['%.16g'] * 9)}){{%.16g,%.16g,%.16g}};"
    np.savetxt(path, rows, line, header='View "u" {', footer="};", comments="")


def write_element_node_data(data: meshio.Mesh, path: Path) -> None:
    data.write(path, "gmsh22", binary=False)
    values = data.point_data["u"][data.cells[0].data]
    rows = np.column_stack([np.arange(len(values)) + 1, values])
    head = f'{path.read_text().partition("$NodeData")[0]}$ElementNodeData\n1\n"u"\n1\n0\n3\n0\n1\n{len(rows)}'
    np.savetxt(path, rows, "%d 3 %.16g %.16g %.16g", header=head, footer="$EndElementNodeData", comments="")


def write_frd(data: meshio.Mesh, path: Path) -> None:
    def rows(values: np.ndarray) -> str:
        return "".join(f" -1{n:10}{''.join(f'{v:12.5E}' for v in row)}\n" for n, row in enumerate(values, 1)) + " -3\n"

    cells = "".join(
        f" -1{n:10}    7    0    1\n -2{a:10}{b:10}{c:10}\n" for n, (a, b, c) in enumerate(data.cells[0].data + 1, 1)
    )
    result = f"  100CL  101 1.000000000 1\n -4  u           1    1\n{rows(data.point_data['u'][:, None])}"
    path.write_text(f"    1C\n    2C 1\n{rows(data.points)}    3C 1\n{cells} -3\n{result} 9999\n")


SOLUTION_WRITERS = {
    "pvtu": write_pieces,
    "legacy VTK": by_vtk("vtkIOLegacy", "vtkDataSetWriter"),
    "VTKHDF": by_vtk("vtkIOHDF", "vtkHDFWriter"),
    "Exodus": by_vtk("vtkIOExodus", "vtkExodusIIWriter"),
    "XDMF": lambda data, path: data.write(path, "xdmf"),
    "frd": write_frd,
    "pos": write_view,
    "$ElementNodeData": write_element_node_data,
}


def template(folder: Path, n: int) -> Reader:
    (folder / "deck").write_text("a line of { a deck } with {{k}}\n" * 20_000 * n)
    return lambda: copy_template(folder / "deck", folder / "copy", str)


def bare_grid(folder: Path, n: int) -> Reader:
    np.savetxt(folder / "u", np.ones((100 * n, 200)))
    return lambda: read_grids(folder / "u", [Wanted()], 2)


def prisms(folder: Path, n: int) -> Reader:
    plane = generate_mesh("square", 1 / (70 * np.sqrt(n)), structured=True)
    count, points = len(plane.points), np.pad(plane.points, ((0, 0), (0, 1)))
    cells = np.vstack([np.hstack([plane.cells, plane.cells + count]) + k * count for k in (0, 1)])
    layers = np.vstack([points + np.array([0, 0, z]) for z in (0, 0.5, 1)])
    meshio.Mesh(layers, [("wedge", cells)], cell_data={"u": [np.ones(len(cells))]}).write(folder / "u.vtu")
    (study,) = plan([Case(exact="x + z", solver={"solutions": [str(folder / "u.vtu")]})])
    return lambda: read_solution(folder / "u.vtu", study, None)


def record(folder: Path, n: int) -> Reader:
    (folder / "results.json").write_text(Results.of(run("sinsin").studies * 35 * n).to_json())
    return lambda: Results.load(folder / "results.json")


READERS = {
    "formula, 15 terms": formula,
    "case file, 100 sides": case_file,
    "CSV, 500 rows": table("{},{},{}\n", "run,h,e\n"),
    "aligned text": table("{:5} {:8} {:12}\n", "run h e\n"),
    "log": table("run={} h={} e={}\n"),
    "xlsx": table(""),
    "Markdown table": table("| {} | {} | {} |\n", "| run | h | e |\n| --- | --- | --- |\n"),
    "HTML table": table("<tr><td>{}<td>{}<td>{}</tr>\n", "<table><tr><th>run<th>h<th>e</tr>\n"),
    "log of cycles": table("run = {}\n  h: {}\n  solved in 12 iterations\n  e, time: {}, 0.5\n"),
    "100 blocks": blocks("{:8} {:12}\n", "\nRun {}\nh e\n"),
    "100 blocks of HTML": blocks(
        "<tr><td>{}<td>{}</tr>\n", "<h2>Run {}</h2>\n<table><tr><th>h<th>e</tr>\n", "</table>\n"
    ),
    **{f"{kind}, 20,000 cells": mesh(kind) for kind in ("gmsh4.1", "medit", "vtu", "freefem", "dat")},
    **{f"{kind}, 20,000 cells": solution(write) for kind, write in SOLUTION_WRITERS.items()},
    "template, 20,000 lines": template,
    "bare grid, 20,000 values": bare_grid,
    "prisms, 20,000 cells": prisms,
    "record, 70 studies": record,
}


def best_seconds(make: Callable[[Path, int], Reader], n: int) -> float:
    """Of three readings, since a single short one is too noisy for a ratio."""
    with tempfile.TemporaryDirectory() as folder:
        read, seconds = make(Path(folder), n), []
        for _ in range(3):
            clear_cache()  # or SymPy would remember the formulas
            gc.collect()  # or the reader would pay for the garbage of writing its input
            start = time.perf_counter()
            read()
            seconds.append(time.perf_counter() - start)
    return min(seconds)


if __name__ == "__main__":
    tune_process()  # as the command does
    for name, make in READERS.items():
        if all(word in name for word in sys.argv[1:]):
            usual, tenfold = best_seconds(make, 1), best_seconds(make, 10)
            print(f"{name}: {usual:.3f} s, and {tenfold / usual:.1f} times that at ten times the size")
