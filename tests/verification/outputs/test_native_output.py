"""What real programs wrote, with the errors that were computed from it without femverify."""

import csv

import pytest
from conftest import SHARED, needs_shared

from femverify.verification import run

TABLE = SHARED / "outputs" / "expected.tsv"
ROWS = list(csv.DictReader(TABLE.read_text().splitlines(), delimiter="\t")) if TABLE.exists() else []


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["folder"])
def test_it_gets_its_verdict_and_its_errors(row):
    (study,) = run(TABLE.parent / row["folder"] / "case.toml").studies
    assert study.status == row["statuses"]
    if row["errors"]:
        expected = list(map(float, row["errors"].split(",")))
        assert [level.errors[row["norm"]] for level in study.levels] == pytest.approx(expected, rel=0.02)
