"""Resuming from stored levels."""

import subprocess

import pytest
from conftest import BIN

from femverify.cases import Case
from femverify.solver import solve
from femverify.verification import Results, run

H = [1 / 8, 1 / 16, 1 / 32]


@pytest.fixture(scope="module")
def results():
    return run("sinsin", "x2y2z2", dim=2, h=H, parameters={"beta": 0})


def errors_in(results):
    return [level.errors for study in results.studies for level in study.levels]


@pytest.mark.slow
def test_a_killed_run_resumes_with_what_was_missing(femverify, tmp_path):
    arguments = ["run", "sincosd", "--h", "1/4,1/6,1/10,1/16", "--no-refine", "--format", "json"]
    with subprocess.Popen([BIN / "femverify", *arguments], cwd=tmp_path, stderr=subprocess.PIPE) as process:
        for _ in range(7):
            process.stderr.readline()
        process.kill()
    stored = len(list((tmp_path / "femverify-report" / "cache").glob("*.level")))
    assert 7 <= stored < 24 and not (tmp_path / "femverify-report" / "results.json").exists()
    done = femverify(*arguments)
    assert (done.stderr.count("stored"), done.stderr.count(" s\n")) == (stored, 24 - stored)
    femverify(*arguments, "--no-cache", "--out", "fresh")
    resumed, fresh = (Results.load(tmp_path / out / "results.json") for out in ("femverify-report", "fresh"))
    assert errors_in(resumed) == [pytest.approx(errors, rel=1e-6) for errors in errors_in(fresh)]


def test_no_stale_or_damaged_level_is_reused(tmp_path, monkeypatch):
    def reused(**changes):
        keys = {"exact": "exp(x)*y", "equation": {"reaction": "c"}, "parameters": {"c": 1}}
        lines, case = [], Case(**{**keys, "mesh": {"domain": "square", "h": [0.5]}, **changes})
        run(case, cache=tmp_path, refine=False, progress=lines.append)
        return lines[0].endswith("stored")

    assert not reused() and reused() and reused(study={"tolerance": 0.1})
    for changes in (
        {"exact": "exp(x)*y*2"},
        {"parameters": {"c": 2}},
        {"equation": {"reaction": "c", "diffusion": 2}},
        {"boundary": {"xmin": "neumann"}},
        {"study": {"elements": "P2"}},
        {"mesh": {"domain": "square", "h": [0.5], "kind": "structured"}},
        {"solver": {"python": solve}},
        {"solver": {"python": solve}},
    ):
        assert not reused(**changes), changes
    for file in tmp_path.iterdir():
        file.write_text(file.read_text().replace('"L2":0.', '"L2":1.'))
    assert not reused() and reused()
    monkeypatch.setattr("femverify.verification.runs.store.code_fingerprint", lambda: "another")
    assert not reused()
