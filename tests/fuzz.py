"""Coverage-guided fuzzing of the parsers, outside CI:

pip install atheris && python tests/fuzz.py TARGET -max_total_time=300, for a key of TARGETS
"""

import inspect
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
from solver.formats.test_gmsh_files import VIEWS
from solver.formats.test_mesh_files import FREEFEM
from solver.formats.test_signatures import MEDIT
from verification.tables.test_several_tables import CYCLES, SLOW, TABLE
from verification.tables.test_tables import FORMS

from femverify.cases import Case, InputError
from femverify.cases.derived.problem import derive_problem
from femverify.cases.formulas import grammar
from femverify.cases.text import decode
from femverify.solver.formats import calculix_files, gmsh_views, medit_files, text_meshes, xdmf_files
from femverify.solver.formats.vtk import collections as vtk_collections
from femverify.solver.meshes.geometry import measures
from femverify.solver.meshes.raw_mesh import mesh_of
from femverify.verification.outputs.arrays import array_files, bare_grids
from femverify.verification.outputs.field_names import Wanted
from femverify.verification.programs.templates import copy_template
from femverify.verification.tables import check
from femverify.verification.tables.parsing import reading
from solver.formats import test_vtk_files, test_xdmf_files

FOLDER = Path(tempfile.mkdtemp())
DAT = ("coordinates", "elements3", "elements4", "dirichlet", "neumann")
FRD = "\n".join(
    [
        "    1C\n    2C   3   1",
        *(f" -1{n:10}{n // 2:12.5E}{n // 3:12.5E}{0:12.5E}" for n in (1, 2, 3)),
        f" -3\n    3C   1   1\n -1{1:10}{7:5}{0:5}{1:5}\n -2{1:10}{2:10}{3:10}\n -3",
        "  100CL  101 1.000000000   3   1\n -4  NDTEMP      1    1",
        *(f" -1{n:10}{n:12.5E}" for n in (1, 2, 3)),
        " -3\n 9999",
    ]
)
check.recorded = check.Results.of  # git is slow


def table(data):
    (FOLDER / "table").write_bytes(data)
    for name, options in (
        ("L2", {"dim": 2}),
        ("L2", {"ratio": 2, "by": "1"}),
        ("2", {"ratio": 2}),
        ("L2", {"pattern": r"(?P<h>\S+) (?P<L2>\S*)$", "block": 1}),
    ):
        with suppress(InputError):
            check.check(FOLDER / "table", {name: 2}, **options).to_json()
    reading.parse_table(data, "")


def dat(data):
    texts = dict(zip(DAT, decode(data, "").split("|"), strict=False))
    measures(mesh_of(text_meshes.parse_dat(texts, FOLDER), ""))


def mesh(reader, place=""):
    return lambda data: measures(mesh_of(reader(decode(data, ""), place), ""))


def collection(data):
    test_vtk_files.put(FOLDER, a=test_vtk_files.piece(0), b=test_vtk_files.PARALLEL)
    (FOLDER / "all").write_bytes(data)
    vtk_collections.contents_of(FOLDER / "all")


def octave(data):
    (FOLDER / "u.txt").write_bytes(data)
    array_files.read_fields(FOLDER / "u.txt", [Wanted()], 2)


def template(data):
    (FOLDER / "deck").write_bytes(data)
    copy_template(FOLDER / "deck", FOLDER / "copy", str)


def grid(data):
    (FOLDER / "u.txt").write_bytes(data)
    bare_grids.read_grids(FOLDER / "u.txt", [Wanted()], 2)


def equation(data):
    fields = {"u": {"exact": ["x*y", "sin(x)"], "equation": decode(data, "")}, "p": {"exact": "exp(y)"}}
    for coordinates in ("cartesian", "axisymmetric"):
        case = Case(fields=fields, define={"s": "sym(grad(u)) - p*I"}, coordinates=coordinates, time={"dt": 1})
        derive_problem(case, {}, 2, []).fields["u"].source(0.3, 0.4, t=1)


TARGETS = {
    "equation": (
        equation,
        ["dt(u) + advect(u, u) - div(s)", "where(norm(u) < 1, curl(p), 0) + dot(inverse(s), [p, u[0]])"],
    ),
    "octave": (octave, ["# Created by Octave\n# name: A\n# type: matrix\n# rows: 2\n# columns: 3\n 0 0 1\n 1 1 2\n"]),
    "frd": (lambda data: calculix_files.read_frd(decode(data, ""), ""), [FRD]),
    "series": (collection, ['{"file-series-version": "1.0", "files": [{"name": "a", "time": 0.5}]}']),
    "template": (template, ["a {{k}}\n{b} {{ β }}"]),
    "grid": (grid, ["# u\n1, 2.5D0\n3, 4\n"]),
    "medit": (mesh(medit_files.read_medit), [MEDIT]),
    "pos": (mesh(gmsh_views.read_views), [VIEWS]),
    "xdmf": (
        mesh(xdmf_files.read_xdmf, FOLDER / "a.xdmf"),
        [test_xdmf_files.SERIES, test_xdmf_files.document(test_xdmf_files.LATTICE)],
    ),
    "pvd": (collection, [test_vtk_files.series((0, "b"), (1, "a")), test_vtk_files.PARALLEL, MEDIT]),
    "formula": (
        lambda data: grammar.parse(decode(data, "")),
        ["-x^2*sin(pi*y)/1e-3", "where(x < 1/2, abs(y)**a, atan2(y, exp(2)))", "max(1, log(sqrt(x)))^-(2/3)"],
    ),
    "table": (table, [*FORMS.values(), CYCLES, f"P1\n{SLOW}P2\n{TABLE}Rates\nh L2\n0.125 2\n0.0625 2"]),
    "freefem": (mesh(text_meshes.read_freefem), [FREEFEM]),
    "dat": (dat, ["0 0\n1 0\n2 0\n1 1\n0 1|2 3 4|1 2 4 5|1 2|3 4", "1 0 0\n2 1 0\n3 0 1|1 1 2 3||1 1\n2 2|1 2 3"]),
}

if __name__ == "__main__":
    target, seeds = TARGETS[sys.argv.pop(1)]
    (FOLDER / "corpus").mkdir()
    for n, seed in enumerate(seeds):
        (FOLDER / "corpus" / str(n)).write_text(seed, encoding="utf-8")
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("femverify.") else ():
            for function in [value, *(vars(value).values() if isinstance(value, type) else ())]:
                if inspect.isfunction(function) and function.__module__ == name:
                    atheris.instrument_func(function)

    def one(data):
        with suppress(InputError), warnings.catch_warnings(action="error"):
            target(data)

    longest = max(400, *(len(seed) + 50 for seed in seeds))
    atheris.Setup([*sys.argv, f"-max_len={longest}", "-timeout=10", str(FOLDER / "corpus")], one)
    atheris.Fuzz()
