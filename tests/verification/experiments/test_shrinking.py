"""Shrinking: what it finds, that it is fair, and that it does no harm."""

import csv
import json
import re
import shlex
import time
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from conftest import SHARED, needs_shared
from small_solver import Differences

from femverify.app import assert_converges
from femverify.cases import Case, InputError, catalogue_names, load_case
from femverify.reports import format_results, write_reports
from femverify.verification import Results, run
from femverify.verification.experiments.drafts import as_toml, draft_of
from femverify.verification.studies.levels import steps
from femverify.verification.studies.study import plan

LINE = {"domain": "interval", "h": ["1/8", "1/16", "1/32", "1/64"]}
KEYS = {
    "exact": "exp(x)*sin(2*x + 1)",
    "equation": {"diffusion": "1 + x + x^2/2", "advection": ["2"], "reaction": "3"},
    "boundary": {"xmax": "neumann"},
    "mesh": LINE,
}
CASE = Case(**KEYS)
HERE = Path(__file__).parent


def needs(study):
    return [(need.kind, need.name) for need in study.shrunk.needs]


def shrunk_case(study):
    return Case(**tomllib.loads(study.shrunk.case))


@pytest.mark.parametrize(
    ("fault", "need", "exact"),
    [("faces", ("coefficient", "diffusion"), "1 + x"), ("closure", ("side", "xmax"), "1 + x^2")],
)
def test_the_shrunk_case_fails_with_the_bug_and_passes_without(fault, need, exact):
    (study,) = run(CASE, solver=Differences(fault)).studies
    keys = tomllib.loads(study.shrunk.case)
    assert needs(study) == [need] and keys["exact"] == exact and keys["equation"].keys() == {"diffusion"}
    assert run(shrunk_case(study), solver=Differences(fault), shrink=False).status == "fail"
    assert run(shrunk_case(study), solver=Differences()).status.ok
    assert "Likely causes" not in study.diagnosis and "advection" not in [own.term for own in study.suspects]


def test_the_verdict_and_the_errors_stay():
    plain, shrunk = (run(CASE, solver=Differences("faces"), shrink=own).studies[0] for own in (False, True))
    assert plain.shrunk is None and plain.orders == shrunk.orders
    assert [level.errors for level in plain.levels] == [level.errors for level in shrunk.levels]


@pytest.mark.parametrize("built_in", ["source", "diffusion", "reaction", "xmax"])
def test_what_is_built_in_stays_as_it_is(built_in):
    (study,) = plan([CASE])
    problem = study.problem(steps(study)[0].recipe.build())
    own = ((built_in, "neumann" if built_in == "xmax" else getattr(problem, built_in)),)
    (study,) = run(CASE, solver=Differences("faces", own)).studies
    assert built_in in study.shrunk.ignored[0] and "built in, or is that the bug?" in study.shrunk.summary
    assert run(shrunk_case(study), solver=Differences("", own)).status.ok
    assert run(shrunk_case(study), solver=Differences("faces", own), shrink=False).status == "fail"


def test_a_term_that_is_left_out_is_a_lead():
    (study,) = run(CASE, solver=Differences("no reaction")).studies
    assert study.shrunk.ignored == ["the reaction term"]


def test_a_crash_on_a_variant_is_no_failure_of_it():
    def solver(problem, mesh, element):
        assert problem.advection(0.5)[0]
        return Differences("faces")(problem, mesh, element)

    (study,) = run(CASE, solver=solver).studies
    assert needs(study) == [("coefficient", "diffusion")] and "advection" in study.shrunk.case


def test_a_written_equation_shrinks_term_by_term():
    case = Case(**KEYS | {"equation": "-div((2 + sin(x))*grad(u)) + 2*dx(u) + beta*u", "parameters": {"beta": 3}})
    (study,) = run(case, solver=Differences("faces")).studies
    assert needs(study) == [("coefficient", "sin(x) + 2")]
    assert tomllib.loads(study.shrunk.case)["equation"] == "-div((x + 1)*grad(u))"


def counting(action, after):
    calls = []

    def solver(problem, mesh, element):
        calls.append(problem)
        if len(calls) > after:
            action()
        return Differences("faces")(problem, mesh, element)

    return solver, calls


def test_it_keeps_to_its_budget():
    solver, calls = counting(lambda: time.sleep(0.05), after=0)
    (study,) = run(CASE, solver=solver, shrink_seconds=0.01, refine=False).studies
    assert len(calls) <= len(LINE["h"]) + 1 and "ran out of time" in study.shrunk.summary
    with pytest.raises(InputError, match="--shrink-seconds"):
        run(CASE, shrink_seconds=0)


def test_a_solver_that_cannot_be_called_again_is_not_said_to_ignore_its_inputs():
    solver, _ = counting(lambda: 1 / 0, after=len(LINE["h"]))
    (study,) = run(CASE, solver=solver, refine=False).studies
    assert study.status == "fail" and study.shrunk.ignored == [] and "called again" in study.shrunk.summary


def test_an_interrupt_keeps_what_was_found():
    lines = []

    def progress(line):
        lines.append(line)
        if "without the flux" in line:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as raised:
        run(CASE, solver=Differences("faces"), progress=progress)
    (study,) = raised.value.results.studies
    assert "does not need the advection term or the reaction term" in study.shrunk.summary
    assert "interrupted" in study.shrunk.summary and "case: shrinking: without the advection term: fail" in lines


def test_extra_calls_leave_the_files_of_the_study_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("input.txt").write_text("faces")

    def solver(problem, mesh, element):
        x, u = Differences(Path("input.txt").read_text())(problem, mesh, element)
        Path("out").mkdir(exist_ok=True)
        u.tofile("out/u.bin")
        np.savetxt(tmp_path / "last.txt", u)
        return x, u

    time.sleep(0.05)
    (study,) = run(CASE, solver=solver, refine=False).studies
    assert needs(study) and len(np.fromfile("out/u.bin")) == len(np.loadtxt("last.txt")) == 65


COMMAND = """
import sys
import numpy as np
n = int(sys.argv[1])
exec(open(sys.argv[2]).read())
x, h = np.linspace(0, 1, n + 1), 1 / n
east, west = diffusion(x - h / 2) + 0 * x, diffusion(x + h / 2) + 0 * x
A = (np.diag(east + west) - np.diag(east[:-1], 1) - np.diag(west[1:], -1)) / h**2
b = source(x) + 0 * x
A[[0, n]], b[0], b[n] = np.eye(n + 1)[[0, n]], dirichlet_xmin(0.0), dirichlet_xmax(1.0)
np.savetxt("u.csv", np.c_[x, np.linalg.solve(A, b)], delimiter=",", header="x,u", comments="")
open(sys.argv[3], "w").write(str(n))
"""


@pytest.mark.slow
def test_a_command_is_shrunk_and_its_file_runs_from_anywhere(femverify, tmp_path):
    (folder := tmp_path / "deck").mkdir()
    (folder / "solve.py").write_text(COMMAND)
    command = ["{python}", "solve.py", "{cells_per_side}", "{formulas}", "{here}/last"]
    solver = {"command": command, "language": "python", "output": "u.csv"}
    keys = {"exact": KEYS["exact"], "equation": {"diffusion": "2 + sin(x)"}, "mesh": LINE, "solver": solver}
    (folder / "bar.toml").write_text(as_toml(keys))
    done = femverify("run", "deck/bar.toml", "--format", "json", "--no-refine")
    assert done.returncode == 1 and done.stdout.startswith("bar P1: fail. The fault needs a diffusion that varies.")
    assert (folder / "last").read_text() == "64"
    again = shlex.split(re.search("Again: femverify (.*)", done.stdout)[1])
    assert again == ["run", "femverify-report/shrunk/bar.toml"]
    assert femverify(*again, "--no-shrink", "--format", "json").returncode == 1
    (folder / "solve.py").write_text(COMMAND.replace("east, west =", "west, east ="))
    assert femverify(*again, "--format", "json").returncode == 0


def test_it_leads_every_report_and_an_assertion(tmp_path):
    results = run(CASE, solver=Differences("faces"))
    write_reports(results, tmp_path, "json,md,html,tex")
    lead = "The fault needs a diffusion that varies"
    assert format_results(results).startswith(f"case P1: fail. {lead}")
    for name in ("report.md", "report.html", "report.tex"):
        assert lead in (tmp_path / name).read_text()
    assert Results.load(tmp_path / "results.json").studies[0].shrunk == results.studies[0].shrunk
    assert load_case(tmp_path / "shrunk" / "case.toml").exact == shrunk_case(results.studies[0]).exact
    with pytest.raises(AssertionError, match=f"^case P1: fail. {lead}"):
        assert_converges(CASE, solver=Differences("faces"))
    (tmp_path / "shrunk" / "case.toml").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        write_reports(results, tmp_path, "json")


@pytest.mark.slow
def test_pytest_shrinks_a_case_file_and_does_not_collect_the_result(tmp_path, fork_server):
    (tmp_path / "mine.py").write_text((HERE / "small_solver.py").read_text() + '\nsolve = Differences("faces")\n')
    (tmp_path / "bar.toml").write_text(as_toml(KEYS | {"solver": {"python": "mine.py:solve"}}))
    done = fork_server.run(["-m", "pytest", "--femverify-format=json"], tmp_path)
    assert "The fault needs a diffusion" in done.stdout and "run femverify-report/shrunk/bar.toml" in done.stdout
    done = fork_server.run(["-m", "pytest", "--femverify-format=json", "--femverify-no-shrink"], tmp_path)
    assert "1 failed" in done.stdout and "The fault needs" not in done.stdout


def test_stored_files_are_told_what_to_run_next(tmp_path):
    for n in (8, 16, 32):
        x = np.linspace(0, 1, n + 1)
        np.savetxt(tmp_path / f"{n}.csv", np.c_[x, np.sin(x) + x / n], delimiter=",", header="x,u", comments="")
    (study,) = run(Case(exact="sin(x)", solver={"solutions": sorted(tmp_path.iterdir())})).studies
    assert study.status == "fail" and study.shrunk is None and "femverify derive" in study.notes[-1]


@pytest.mark.slow
@pytest.mark.parametrize("name", catalogue_names())
def test_a_draft_is_the_same_problem(name):
    study = plan([name])[-1]
    if not study.case.has_exact and any(own.formula is None for own in study.case.quantities.values()):
        pytest.skip("a reported number with no exact solution is never shrunk or explored")
    mesh = steps(study)[0].recipe.build()
    (again,) = plan([Case(**tomllib.loads(as_toml(draft_of(study, mesh))), file=study.case.file)])
    # A draft names each periodic side, where a case may have them by default.
    assert steps(again)[0].recipe.build().fingerprint == mesh.fingerprint
    joins = steps(study)[0].recipe.joins
    assert [replace(own, recipe=replace(own.recipe, joins=joins)) for own in steps(again)] == steps(study)
    assert (again.element, again.options) == (study.element, study.options)
    x = mesh.points[mesh.blocks[0].vertices].mean(axis=1).T
    for old, new in zip(*(own.problem(mesh).fields.values() for own in (study, again)), strict=True):
        assert [own.kind for own in old.boundary.values()] == [own.kind for own in new.boundary.values()]
        assert old.up_to_constant == new.up_to_constant
        assert not old.source or np.allclose(old.source(*x, t=0.1), new.source(*x, t=0.1))


def rows():
    if not SHARED.is_dir():
        return []
    with (SHARED / "bugs" / "expected.tsv").open(encoding="utf-8") as file:
        return [pytest.param(row, id=f"{row['case']}-{row['FAULT']}") for row in csv.DictReader(file, delimiter="\t")]


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("row", rows())
def test_the_shared_bugs(femverify, tmp_path, monkeypatch, row):
    monkeypatch.setenv("FAULT", row["FAULT"])
    command, *flags = shlex.split(row["command"])
    femverify(command, SHARED / "bugs" / row["case"], *flags, "--format", "json")
    record = json.loads((tmp_path / "femverify-report" / "results.json").read_text())
    study = record["studies"][-1]
    assert record["status"] in row["statuses"].split(), study["message"]
    assert not (row["never"] and any(re.search(row["never"], own["term"]) for own in study["suspects"]))
    if record["status"] != "fail":
        return
    names = [need["name"] for need in study["shrunk"]["needs"]]
    names += [own[key] or "" for own in study["suspects"] for key in ("term", "part", "side")]
    assert not row["lead"] or any(re.search(row["lead"], name) for name in names), study["shrunk"]["summary"]
    again = ["run", f"femverify-report/shrunk/{study['shrunk']['name']}.toml", "--no-shrink", "--format", "json"]
    assert femverify(*again).returncode == 1
    monkeypatch.setenv("FAULT", "0")
    assert femverify(*again).returncode == 0
