"""The files that `femverify new` writes."""

import os
import re
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from ..cases.errors import InputError
from ..verification.writing import write_files

if TYPE_CHECKING:
    from ..cases.case import Case

_EXAMPLES = Path(__file__).parents[1] / "examples"
_PROGRAMS = {
    "calculix": "calculix/elasticity.toml",
    "openfoam": "openfoam/kovasznay.toml",
    "getdp": "getdp/eddy-currents.toml",
}

_CASE = """\
# femverify run {name}.toml

# Choose a smooth solution with no symmetry. The source and all boundary data are derived from it.
# `femverify audit {name}.toml` tells which faults your choice could not show.
exact = "exp(x)*sin(2*y + 1) + cos(3*x*y)"

[parameters]
beta = [2.5]                     # a list is swept

[equation]                       # -div(diffusion grad u) + advection . grad u + reaction u = f
diffusion = "1"                  # a formula, or a matrix of formulas
advection = ["0", "0"]
reaction = "beta"

[boundary]                       # "dirichlet", "neumann" or {{ robin = "1" }}, by the side's name or number
default = "dirichlet"

[mesh]
domain = "square"                # interval, square, cube, or a .geo file; or instead: files = [...]
h = ["1/8", "1/16", "1/32", "1/64"]

[study]
elements = ["P1", "P2"]

# Without a [solver], the built-in one runs. To name yours, take one of these:
#
# [solver]
# python = "solver.py:solve"     # a function (problem, mesh, element)
#
# [solver]
# command = ["./solve", "{{mesh}}", "{{degree}}", "{{output}}"]
# output = "solution.vtu"
"""
_TEST = '''\
from pathlib import Path

import pytest

from femverify.app import assert_converges
from femverify.solver import solve


def my_solver(problem, mesh, element):
    """Put your solver here.

    It gets mesh.points, mesh.cells, mesh.sides, element.degree, and functions such as problem.source(x, y).
    It returns the coordinates of its nodes and the values there, in any order.
    """
    solution = solve(problem, mesh, element)
    return solution.points, solution.values


@pytest.mark.convergence
def test_converges():
    assert_converges(Path(__file__).with_name("{name}.toml"), solver=my_solver)
'''
_TEST_WITHOUT_SOLVER = '''\
from pathlib import Path

import pytest

from femverify.app import assert_converges


def my_solver(problem, mesh, element):
    """Put your solver here.

    It gets mesh.points, mesh.cells, mesh.sides, element.parts and problem.parameters, and these functions:

{data}

    It returns the coordinates of its nodes, as (point, direction), and the values there, in any order.
    For P0 the nodes are the centres of the cells, and for DG each cell lists its own.

        return {returned}
    """
    raise NotImplementedError("put your solver into my_solver")


@pytest.mark.convergence
def test_converges():
    assert_converges(Path(__file__).with_name("{name}.toml"), solver=my_solver)
'''


def write_scaffold(target: Path, like: str | None = None) -> str:
    """Writes a case file and a test for it, and says how to go on. No file that exists is replaced."""
    name, folder = target.name.removesuffix(".toml"), target.parent
    if not re.fullmatch(r"\w[\w-]*", name):
        raise InputError(f'"{name}" cannot name a case; use letters, digits, - and _')
    case_file, test_file = f"{name}.toml", f"test_{name.replace('-', '_')}.py"
    text, unfinished_test, needed = _CASE.format(name=name), None, {}
    names_solver = False
    if like is not None:
        from ..cases.loading import load_case  # slow to load
        from .copying import copy_of

        case = load_case(_EXAMPLES / _PROGRAMS[like.lower()] if like.lower() in _PROGRAMS else like)
        text, needed = copy_of(case, folder)
        names_solver = case.solver is not None
        unfinished_test = None if names_solver else _test_without_solver(case, name)
    files: dict[str, str | bytes] = {case_file: text}
    if not names_solver:  # with one, the case file is a test by itself
        files[test_file] = unfinished_test or _TEST.format(name=name)
    for file in [*files, *needed]:
        if os.path.lexists(folder / file):
            remedy = "name" if file in files else "folder"
            raise InputError(f"{folder / file}: exists already; choose another {remedy}")
    copies = {file: original.read_bytes() for file, original in needed.items()}
    *first, last = map(str, write_files(folder, copies | files))
    for file, original in needed.items():
        if os.access(original, os.X_OK):
            shutil.copymode(original, folder / file)
    wrote = f"Wrote {', '.join(first)} and {last}." if first else f"Wrote {last}."
    if unfinished_test:
        return f"{wrote} Put your solver into {folder / test_file}, and run it with:\n  pytest -m convergence"
    return f"{wrote} Run them with:\n  femverify run {folder / case_file}\n  pytest -m convergence"


def _test_without_solver(case: "Case", name: str) -> str | None:
    """For a case in which the built-in solver cannot stand in for the user's."""
    from ..cases.derived.problem import possible_systems, why_unsolved
    from ..solver.meshes.elements import Element

    system = next(possible_systems(case), None)
    is_discontinuous = any(Element(element).discontinuous for element in case.study.elements)
    if system is None or not (why_unsolved(case) or is_discontinuous):
        return None
    place = ", ".join("xyz"[: system.dim])
    time = ", t=t" if case.time else ""
    data, returned = [], []
    for field, shape in system.shapes.items():
        own = f'problem.fields["{field}"]'
        if field in system.equations:
            data.append(f"{own}.source({place}{time})" + ("  # components first" if shape else ""))
        data.append(f"{own}.boundary[side].value({place}{time})")
        if case.time:
            data.append(f"{own}.initial({place})")
        returned.append(
            f'    "{field}": (points, values),  # values as {"(point, component)" if shape else "(point,)"}'
        )
    if case.time:
        data.append("# with problem.time.steps steps of problem.time.dt")
    next_line = "\n" + " " * 8
    return _TEST_WITHOUT_SOLVER.format(
        name=name,
        data=" " * 8 + next_line.join(data),
        returned=next_line.join(["{", *returned, "}"]) if case.fields else "points, values",
    )
