import os
import runpy
import subprocess
import sys
from datetime import date, timedelta

from conftest import BIN, DATA, ROOT, scaled

from femverify.verification import Results

STAND_IN = f"""#!{sys.executable}
import sys
from pathlib import Path
from femverify.verification import Results, compare

if sys.argv[1] == "run":
    results = Results.load("tonight")
    if "--baseline" in sys.argv:
        results = compare(results, Results.load(sys.argv[sys.argv.index("--baseline") + 1]))
    Path("femverify-report/results.json").write_text(results.to_json())
    sys.exit(results.status.exit_code)
"""


def test_a_slow_drift_fails_until_it_is_accepted(tmp_path):
    for folder in (".venv/bin", "femverify-report"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / ".ci").symlink_to(ROOT / ".ci")
    for name, text in {"femverify": STAND_IN, "python": f'#!/bin/sh\nexec "{BIN}/python" "$@"'}.items():
        (tmp_path / ".venv" / "bin" / name).write_text(text)
        (tmp_path / ".venv" / "bin" / name).chmod(0o755)

    def night(number, accept=""):
        (tmp_path / "tonight").write_text(scaled(Results.load(DATA / "format-1/results.json"), 1.09**number).to_json())
        variables = os.environ | {"ACCEPT": accept, "RECORDS": "records"}
        return subprocess.run(["sh", ".ci/nightly"], cwd=tmp_path, env=variables).returncode

    assert [night(0), night(1), night(2), night(2), night(2, accept="1"), night(3)] == [0, 0, 1, 1, 0, 0]


def test_ten_nights_take_each_problem_once():
    share_of = runpy.run_path(ROOT / ".ci" / "nightly-problems.py")["share_of"]
    names = [f"p{n}" for n in range(490)]
    shares = [share_of(date(2026, 12, 27) + timedelta(n), names) for n in range(10)]
    assert {len(share) for share in shares} == {49} and set().union(*shares) == set(names)


def test_what_fails_a_night():
    script = runpy.run_path(ROOT / ".ci" / "nightly-problems.py")
    outcomes = ["pass", "inconclusive", "refused", "fail", "exit code 70"]
    for name, acceptable in (("heat", outcomes[:2]), (script["PURE_TRANSPORT"], outcomes[:3])):
        assert [outcome for outcome in outcomes if script["is_acceptable"](name, outcome)] == acceptable
