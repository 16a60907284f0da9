"""Tables that other people's solvers printed."""

import csv
import json
import shlex

import pytest
from conftest import SHARED, needs_shared
from typer.testing import CliRunner

from femverify.app.cli import app

pytestmark = needs_shared


def expected(folder):
    path = SHARED / folder / "expected.tsv"
    lines = path.read_text().splitlines() if path.exists() else []
    return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))


def rows(folder):
    return pytest.mark.parametrize("row", expected(folder), ids=lambda row: row["file"])


FAULTS = [row for row in expected("faults") if row["command"].startswith(("check", "extrapolate"))]


def invoke(command, folder, row):
    arguments = [command, str(SHARED / folder / row["file"]), "--json", *shlex.split(row["arguments"])]
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    return json.loads(done.stdout), done.exit_code


@rows("tables")
def test_tables(row):
    assert_judged_right("tables", row, 0.12)


@pytest.mark.slow
@rows("logs")
def test_logs(row):
    assert_judged_right("logs", row, 0.3)


@pytest.mark.parametrize("row", FAULTS, ids=lambda row: row["command"])
def test_faults(row, monkeypatch):
    monkeypatch.chdir(SHARED / "faults")
    done = CliRunner().invoke(app, shlex.split(row["command"]), catch_exceptions=False)
    assert str(done.exit_code) in row["exits"].split()
    assert not row["never says"] or row["never says"] not in done.output


def assert_judged_right(folder, row, within):
    record, code = invoke("check", folder, row)
    assert record["status"] in row["statuses"].split()
    assert code == {"pass": 0, "exact": 0, "fail": 1, "inconclusive": 3}[record["status"]]
    if row["first order"]:
        first = next(iter(record["studies"][0]["orders"].values()))
        assert first["observed"] == pytest.approx(float(row["first order"]), abs=within)


@rows("extrapolation")
def test_extrapolate(row):
    result, _ = invoke("extrapolate", "extrapolation", row)
    assert result["behaviour"] == row["behaviour"]
    for key in ("order", "extrapolated", "gci"):
        digits = len(row[key].partition(".")[2])
        assert result[key] == (pytest.approx(float(row[key]), abs=10**-digits) if row[key] else None)
