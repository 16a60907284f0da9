"""The formulas of systems as code, against values that were derived without femverify."""

import csv
import json
import re
from functools import cache

import numpy as np
import pytest
from conftest import DATA
from languages import RUNNABLE, values_in

from femverify.cases import Case
from femverify.solver import generate_mesh
from femverify.verification import derive, run
from femverify.verification.studies.study import plan

SYSTEMS = DATA / "systems"
SQUARE = {"domain": "square", "h": [0.5]}
ELASTIC = {"exact": ["x*y^2", "x^3"], "equation": "-div(2*sym(grad(u)))"}


def signatures(case):
    return dict(re.findall(r"def (\w+)\((.*)\):", derive(case)))


@pytest.mark.slow
@pytest.mark.parametrize("language", RUNNABLE)
@pytest.mark.parametrize("case", ["euler", "maxwell", "plate", "pipe"])
def test_sources(tmp_path, case, language):
    rows = [row for row in csv.DictReader((SYSTEMS / "sources.csv").read_text().splitlines()) if row["case"] == case]
    names = "xyt" if case == "euler" else "xyz"
    calls = [(row["function"], dict(zip(names, map(float, row["arguments"].split()), strict=False))) for row in rows]
    values = values_in(language, tmp_path, derive(SYSTEMS / f"{case}.toml", language), calls)
    assert values == pytest.approx([float(row["value"]) for row in rows], rel=0, abs=1e-9)


@cache
def compressible_sources():
    (study,) = plan([SYSTEMS / "compressible.toml"])
    fields = study.problem(generate_mesh("cube", 1)).fields
    return np.hstack([fields[name].source(0.3, 0.7, 0.4, t=0.2) for name in ("rho", "u", "p")])


@pytest.mark.slow
@pytest.mark.parametrize("language", RUNNABLE)
def test_compressible_flow_in_3d_fits_a_few_pages(tmp_path, language):
    code = derive(SYSTEMS / "compressible.toml", language)
    calls = [(f"source_{name}", {"x": 0.3, "y": 0.7, "z": 0.4, "t": 0.2}) for name in ("rho", "u_x", "u_y", "u_z", "p")]
    assert values_in(language, tmp_path, code, calls) == pytest.approx(compressible_sources(), rel=1e-11)
    assert len(code) < (40_000 if language == "muparser" else 30_000)


def test_each_kind_of_side_has_its_names():
    boundary = {"xmin": "slip", "xmax": "neumann", "ymin": {"robin": "3"}}
    exec(derive(Case(fields={"u": ELASTIC | {"boundary": boundary}}, mesh=SQUARE)), names := {})
    x, y = 2.0, 3.0
    normal, shear = 2 * y**2, 2 * x * y + 3 * x**2
    expected = {
        **{"dirichlet_u_x_xmin": x * y**2, "neumann_u_y_xmin": -shear},
        **{"neumann_u_x_xmax": normal, "neumann_u_y_xmax": shear},
        **{"robin_u_x_ymin": 3 * x * y**2 - shear, "robin_u_y_ymin": 3 * x**3, "robin_coefficient_u_ymin": 3},
        **{"dirichlet_u_x_ymax": x * y**2, "dirichlet_u_y_ymax": x**3, "exact_u_x": x * y**2, "exact_u_y": x**3},
        **{"gradient_u_xx": y**2, "gradient_u_xy": 2 * x * y, "gradient_u_yx": 3 * x**2, "gradient_u_yy": 0},
        **{"source_u_x": -2 * x, "source_u_y": -2 * y - 6 * x},
    }
    assert {name: function(x, y) for name, function in names.items() if "_u" in name} == expected


def test_a_case_in_time_needs_neither_scheme_nor_step():
    fields = {"a": {"exact": "sin(x - t)", "equation": "dt(dt(a)) + dx(a)"}, "b": {"exact": "k*a"}}
    found = signatures(Case(fields=fields, time={"end": 1}, parameters={"k": [1, 2]}, mesh=SQUARE))
    wanted = {"source_a": "x, y, t", "initial_a": "x, y", "initial_velocity_a": "x, y", "exact_b": "x, y, t, k"}
    assert wanted.items() <= found.items()
    assert not {"source_b", "initial_velocity_b", "diffusion"} & set(found)


def test_a_field_at_the_top_level_has_plain_names():
    sides = {f"dirichlet_{side}" for side in ("xmin", "xmax", "ymin", "ymax")}
    assert set(signatures(SYSTEMS / "plate.toml")) == {"source", "exact", "gradient_x", "gradient_y", *sides}


def test_stored_solutions_are_enough(tmp_path):
    x, y = (own.ravel() for own in np.mgrid[0:1:5j, 0:1:5j])
    np.savetxt(tmp_path / "a.csv", np.c_[x, y, x * y**2, x**3], delimiter=",", header="x,y,u_x,u_y", comments="")
    case = Case(fields={"u": ELASTIC}, solver={"solutions": [str(tmp_path / "a.csv")]})
    assert signatures(case).items() >= {"source_u_x": "x, y", "dirichlet_u_y_xmax": "x, y"}.items()


@pytest.mark.slow
@pytest.mark.parametrize("language", ["c", "fortran", "freefem", "matlab", "python"])
def test_names_never_collide(tmp_path, language):
    names = ["u_x", "E", "e", "u_X", "ρ", "rho", "w" * 70 + "a" + "w" * 70, "w" * 70 + "b" + "w" * 70]
    fields = {"u": {"exact": ["100", "101"]}} | {name: {"exact": str(n)} for n, name in enumerate(names)}
    fields["u"]["equation"] = "-laplacian(u)"
    case = Case(fields=fields, mesh=SQUARE)
    code = derive(case, language)
    found = re.findall(r"\b(exact\w+) ?[(=]", re.sub(r"&\n *&", "", code))
    calls = [(name, {"x": 0.5, "y": 0.5}) for name in dict.fromkeys(found)]
    assert values_in(language, tmp_path, code, calls) == [100, 101, *range(len(names))]
    assert {"exact_u_x_", "exact_E", "exact_e", "exact_rho", "exact_rho_"} <= set(signatures(case))


def test_a_command_gets_placeholders_by_field(tmp_path):
    script = (
        "import json, sys, numpy; sides = [len(numpy.loadtxt(name + '.dat')) for name in ('dirichlet', 'neumann')];"
        "json.dump([sys.argv[2:], sides, open('formulas.txt').read()], open(sys.argv[1], 'w')); sys.exit(1)"
    )
    words = ["{degree}", "{element}", "{degree_u}", "{degree_p}", "{element_p}", "{source_p}", "{neumann_u_x_xmax}"]
    fields = {
        "u": {"exact": ["x^2", "0"], "equation": "-div(grad(u) - p*I)", "boundary": {"xmax": "neumann"}},
        "p": {"exact": "y", "equation": "div(u)"},
    }
    command = ["{python}", "-c", script, str(tmp_path / "seen"), *words]
    solver = {"command": command, "language": "muparser", "mesh_format": "dat"}
    run(Case(fields=fields, mesh=SQUARE, study={"elements": ["P2-P1"]}, solver=solver))
    arguments, sides, formulas = json.loads((tmp_path / "seen").read_text())
    assert arguments == ["2", "P2-P1", "2", "1", "P1", "2*x", "2*x - y"]
    assert sides == [6, 2]
    assert "\nsource_u_x = -2\n" in formulas
