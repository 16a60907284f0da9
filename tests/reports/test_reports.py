import json
import shutil
import subprocess

import pandas
import pytest
from markdown_it import MarkdownIt

from femverify.reports import format_results, write_reports
from femverify.reports.terminal import format_summary
from femverify.verification import Results, Status, run

HOSTILE = "=1+1 ../../a_b & 50% \\input{x} <b>é漢</b> [c](d) | $x$ \x1b[31m"


@pytest.fixture(scope="module")
def results():
    return run("sincosd", "x2y2z2", dim=2, parameters={"beta": [0, 1000]})


@pytest.fixture
def hostile(results):
    study = results.studies[0].model_copy(deep=True)
    study.case, study.message, study.parameters = HOSTILE, HOSTILE, {HOSTILE: HOSTILE}
    study.orders[HOSTILE] = study.orders["L2"]
    for level in study.levels:
        level.errors[HOSTILE] = level.errors["L2"]
    return Results.of([study, *results.studies[-2:]])


def test_the_record_is_strict_json_of_the_promised_shape(results, tmp_path):
    write_reports(results, tmp_path, ["json"])
    record = json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)
    study = record["studies"][0]
    assert (record["format"], record["status"]) == (1, "pass")
    assert (study["case"], study["element"], study["parameters"]) == ("sincosd", "P1", {"beta": 0})
    assert [level["h"] for level in study["levels"]] == sorted((lv["h"] for lv in study["levels"]), reverse=True)
    assert study["orders"]["L2"]["observed"] == pytest.approx(2, abs=0.1)
    assert Results.load(tmp_path / "results.json") == results


def test_csv_has_a_row_per_level_and_per_norm(results, tmp_path):
    write_reports(results, tmp_path, ["csv"])
    errors, orders = (pandas.read_csv(tmp_path / f"{name}.csv") for name in ("errors", "orders"))
    assert errors["L2"].tolist() == pytest.approx([lv.errors["L2"] for s in results.studies for lv in s.levels])
    assert len(orders) == 8 * 7 and set(orders["status"]) == {"pass", "exact"}


def test_the_summary_leads_with_five_norms_and_marks_what_is_not_judged(results):
    _, headings, _, first, *_ = format_summary(results.studies).splitlines()
    assert headings.split()[2:] == ["L1", "L2", "Linf", "H1", "energy", "l2nodal"]
    assert first.split()[-1] == f"({results.studies[0].orders['l2nodal'].observed:.2f})"


@pytest.mark.parametrize("change", [{"expected": 3}, {"status": Status.FAIL}])
def test_a_norm_with_a_verdict_of_its_own_is_shown_as_judged(results, change):
    study = results.studies[0].model_copy(deep=True)
    study.orders |= {norm: study.orders[norm].model_copy(update=change) for norm in ("l2nodal", "H1semi")}
    summary = format_summary([study])
    assert "H1semi" in summary and "(" not in summary


@pytest.mark.slow
def test_text_stays_text_in_csv_file_names_and_the_terminal(hostile, tmp_path):
    files = write_reports(hostile, tmp_path / "out")
    assert all(file.resolve().is_relative_to(tmp_path / "out") for file in files)
    for name in ("errors", "orders"):
        cells = pandas.read_csv(tmp_path / "out" / f"{name}.csv", header=None, dtype=str).stack().dropna()
        assert not cells.str.startswith("=").any() and cells.str.startswith("'=1+1").any()
    assert "\x1b" not in format_results(hostile, verbose=True)


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs TeX and poppler")
def test_the_latex_report_compiles_and_keeps_text_as_text(hostile, tmp_path):
    hostile.studies[0].notes = ["a/" * 500]
    write_reports(hostile, tmp_path, ["tex"])
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "report.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout
    text = subprocess.check_output(["pdftotext", tmp_path / "report.pdf", "-"], text=True)
    assert "& 50%" in text and "input{x}" in text
    assert "3. x2y2z2 P2, β = 1000" in text and "Figure 1." in text and "Table 1." in text
    assert "beta" not in text and "Linf" not in text
    assert (tmp_path / "tables" / "summary.tex").read_text().startswith("\\begin{tabular}")


def test_markdown_keeps_text_as_text_and_fits_a_comment(hostile, tmp_path):
    hostile.studies[0].status, hostile.studies[0].message = Status.FAIL, "```\n<script>x</script>\n" * 500
    write_reports(Results.of(hostile.studies * 300), tmp_path, ["md"])
    text = (tmp_path / "report.md").read_text()
    page = MarkdownIt("commonmark").enable("table").render(text)
    assert len(text) < 65536 and "&lt;b&gt;é漢&lt;/b&gt; [c](d) | $x$" in page
    assert "<b>" not in page and "<script>" not in page and "<a " not in page
