"""Files with more than one table, logs with lists, and the flags that settle what is open."""

import json

import openpyxl
import pytest
from typer.testing import CliRunner

from femverify.app.cli import app
from femverify.cases import InputError
from femverify.verification import check, extrapolate_table
from femverify.verification.tables.parsing.reading import assignments, parse_table

SOUND, BROKEN = [0.016, 0.004, 0.001], [0.016, 0.008, 0.004]
TABLE = "h L2\n0.25 0.016\n0.125 0.004\n0.0625 0.001\n"
SLOW = "h L2\n0.25 0.016\n0.125 0.008\n0.0625 0.004\n"
CYCLES = "".join(f"Cycle {n}\n h: {0.25 / 2**n}\n drag: 1.5\n L2: {e}\n" for n, e in enumerate(SOUND))
SENTENCES = "On 4 intervals we are 0.016 off\nOn 8 intervals we are 0.004 off\nOn 16 intervals we are 0.001 off\n"
IN_SENTENCES = r"On (?P<n>\d+) intervals we are (?P<L2>\S+)"


def errors(results, norm="L2"):
    return [[level.errors[norm] for level in study.levels] for study in results.studies]


def blocks(results):
    return [study.parameters["block"] for study in results.studies]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (f"Upwind:\n{SLOW}\nCentral:\n{TABLE}", ["Upwind", "Central"]),
        (f"Order 1\n{SLOW}Order 2\n{TABLE}", ["Order 1", "Order 2"]),
        (f"Degree 1\n{SLOW}\nDegree 2\n{TABLE}", ["Degree 1", "Degree 2"]),
        (f"k = 1\n{SLOW}\nk = 2\n{TABLE}", ["k = 1", "k = 2"]),
        (SLOW + TABLE, ["1", "2"]),
        (SLOW + TABLE.removeprefix("h L2\n"), ["1", "2"]),
        (f"first\n{SLOW}second\n" + TABLE.replace(" ", ","), ["first", "second"]),
        ("a\nh .25 .125 .0625\nL2 .016 .008 .004\nb\nh .25 .125 .0625\nL2 .016 .004 .001", ["a", "b"]),
    ],
)
def test_blocks_with_the_same_columns_are_a_study_each(file, text, names):
    results = check(file(text), {"L2": 2})
    assert (errors(results), blocks(results), results.status) == ([BROKEN, SOUND], names, "fail")
    assert errors(check(file(text), {"L2": 2}, block=2)) == [SOUND]


@pytest.mark.parametrize(
    "text",
    [
        "L2 H1\n.016 1\n.008 1\n.004 1\nL2 H1\n.016 1\n.004 1\n.001 1",
        "L2 H1\n.016 1\n.008 1\n.004 1\n\n.016 1\n.004 1\n.001 1",
        "L2 = .016\nL2 = .008\nL2 = .004\nnext\nL2 = .016\nL2 = .004\nL2 = .001",
    ],
)
def test_blocks_with_no_sizes(file, text):
    assert errors(check(file(text), {"L2": 2}, ratio=2)) == [BROKEN, SOUND]


def test_a_block_named_for_the_maximum_norm_is_judged_as_one(file):
    results = check(file(f"l2\n{TABLE}linf\n{SLOW}".replace("L2", "u")), {"u": 2})
    assert [list(study.orders) for study in results.studies] == [["u"], ["linf u"]]


def test_blocks_with_the_same_sizes_are_joined(file):
    results = check(file(TABLE + SLOW.replace("L2", "H1")), {"L2": 2, "H1": 1})
    assert (errors(results), errors(results, "H1")) == ([SOUND], [BROKEN])


@pytest.mark.parametrize(
    ("aside", "word"),
    [
        ("h L2\n0.125 2.00\n0.0625 2.00\n", "rates"),
        ("Reduction\nh L2\n0.25 0\n0.125 4.0\n0.0625 4.0\n", "rates"),
        ("CPU time\nh L2\n0.25 0.1\n0.125 0.4\n0.0625 1.7\n", "timings"),
        ("h solve mesh\n0.25 0.1 1\n0.125 0.4 2\n0.0625 1.7 3\n", "no column that was asked for"),
        ("n L2 rate\n4 1.6e-2 -\n8 4.0e-3 2.0\n16 1.0e-3 2.0\n", "same values"),
    ],
)
def test_other_tables_are_passed_over_with_a_word(file, aside, word):
    results = check(file(TABLE + aside), {"L2": 2})
    assert errors(results) == [SOUND]
    assert word in " ".join(results.studies[0].notes)


@pytest.mark.parametrize(
    "rest",
    [
        "WARNING solver diverged\n0.03125 7.5\n0.015625 9.5\n",
        "h L2\n0.03125 7.5\n",
        "iteration residual step\n1 0.5 1\n2 0.4 1\nback again\n0.03125 7.5\n",
    ],
)
def test_text_between_rows_hides_no_level(file, rest):
    assert errors(check(file(TABLE + rest), {"L2": 2}))[0][:4] == [*SOUND, 7.5]


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("Errors u, p: 1.0e+00, {}", "p"),
        ("errors (u, p) = (1.0, {})", "p"),
        ("L2/H1 error: 1.0 / {}", "H1"),
        ("dofs: [3, 4]  error: [1.0, {}]", "4"),
        ("error = [1.0 {}]", "error[2]"),
        ("-> norms: l-inf 1.0 l-2 {}", "l-2"),
        ("error: {} 2.00", "error"),
    ],
)
def test_a_name_gets_its_own_value(file, line, name):
    (study,) = check(file("\n".join(map(line.format, SOUND))), {name: 2}, ratio=2).studies
    assert [list(level.errors.values()) for level in study.levels] == [[value] for value in SOUND]


def test_a_solver_that_prints_names_then_values_is_read_alike():
    assert assignments("Errors u, p: 1e-3, 2e-3") == {"Errors u": [(1, "1e-3")], "p": [(1, "2e-3")]}


def test_fields_in_rows_with_rates_between_the_errors(file):
    text = "u x  1.0e+00  0.0  1.0e+00  0.0  1.0e+00\nu    1.6e-02  2.0  4.0e-03  2.0  1.0e-03\n"
    assert errors(check(file(text), {"u": 2}, ratio=2), "u") == [SOUND]


def test_an_unfinished_last_cycle_is_left_out_with_a_word(file):
    results = check(file(CYCLES + "Cycle 3\n h: 0.03125\n drag: 1.5\n"), {"L2": 2})
    assert errors(results) == [SOUND]
    assert "Left out the last level" in results.studies[0].notes[1]


@pytest.mark.parametrize(
    ("text", "expected", "options", "cause"),
    [
        (CYCLES + "Cycle 3\n h: 0.03125\nSegmentation fault\n", "L2", {}, "comes 4 times"),
        (CYCLES + "Cycle 3\n h: 0.03125\n drag: nan\n", "L2", {}, "comes 4 times"),
        (CYCLES + "Cycle 3\n L2: diverged\n", "L2", {"ratio": 2}, '"diverged" is not a number'),
        (CYCLES + "Cycle 3\n L2:\n", "L2", {"ratio": 2}, "missing"),
        ("e: l-2 .016\ne: l-2 .004\ne: l-2 .001\ne: l-2 failed", "l-2", {"ratio": 2}, "not a number"),
        ("h=.5\nh=.25\nL2=1\nL2=2\nh=.125\nL2=3", "L2", {}, "do not come in turn"),
        ("error: 1e-2 3e-1\nerror: 1e-3 3e-1\nerror: 1e-4 3e-1", "error", {"ratio": 2}, "give its position"),
        ("field L1 L2 Linf\nu 1.6e-2 4e-3 1e-3\np 1 2 3", "u", {"ratio": 2}, "no column"),
        (TABLE.replace("L2", "L2_u") + SLOW.replace("L2", "L2_p"), "L2", {}, "whole heading"),
        (TABLE + SLOW.replace("L2", "H1"), "2", {}, r"(?s)--block 1\s+from line 2.*--block 2\s+from line 6"),
        (CYCLES + SLOW, "L2", {}, "(?s)other values.*--pattern"),
        (TABLE + "Rates\nh L2\n0.25 1.5\n0.125 1.6\n0.0625 1.7\n", "L2", {}, "rates or errors"),
        (TABLE + SLOW + "0.03125 oops\n", "L2", {}, "line 9.*not a number"),
        (TABLE + SLOW, "L2", {"block": 3}, "no block 3"),
        (SENTENCES, "L2", {}, "--pattern"),
        (SENTENCES, "L2", {"pattern": "("}, "--pattern: missing"),
        (SENTENCES, "L2", {"pattern": r"(\d+)"}, "name each value"),
        (SENTENCES, "L2", {"pattern": r"with (?P<L2>\S+)"}, "nothing matches"),
        ("e 1.6e-2\ne 4.0e-3\ne 1.0e-3", "L2", {"pattern": r"e (?P<L2>[\d.]+)", "ratio": 2}, "part of a number"),
        ("e .016\ne .004\ne .001\ne nan", "L2", {"pattern": r"e (?P<L2>[\d.]+)", "ratio": 2}, "line 4.*not finite"),
        ("L2\n" + "1\n" * 400, "L2", {"ratio": 10}, "too small"),
    ],
)
def test_what_is_open_is_refused(file, text, expected, options, cause):
    with pytest.raises(InputError, match=cause):
        check(file(text), {expected: 2}, **options)


def test_no_other_quantity_is_suggested(file):
    with pytest.raises(InputError, match='the headings are "h", "p_L1"') as refusal:
        check(file(TABLE.replace("L2", "p_L1")), {"p_L2": 2})
    assert "did you mean" not in str(refusal.value)


def test_a_pattern_reads_any_log(file):
    path = file(SENTENCES)
    assert errors(check(path, {"L2": 2}, pattern=IN_SENTENCES)) == [SOUND]
    assert extrapolate_table(path, "L2", pattern=IN_SENTENCES).order == pytest.approx(2)
    for command in (["check", "--expect", "L2=2"], ["extrapolate", "--value", "L2"]):
        done = CliRunner().invoke(app, [*command, str(path), "--json", "--pattern", IN_SENTENCES, "--block", "1"])
        assert done.exit_code == 0 and json.loads(done.stdout)


def test_the_groups_of_a_pattern_may_match_on_lines_of_their_own(file):
    assert errors(check(file(CYCLES), {"e": 2}, pattern=r"h: (?P<h>\S+)|L2: (?P<e>\S+)"), "e") == [SOUND]


def test_extrapolation_takes_one_block(file):
    with pytest.raises(InputError, match="--block 2"):
        extrapolate_table(file(TABLE + SLOW), "L2")
    assert extrapolate_table(file(TABLE + SLOW), "L2", block=2).order == pytest.approx(1)


def test_a_label_that_repeats_is_no_summary(file):
    rows = [f"{flux},{0.25 / 2**n},{e}\n" for flux in ("upwind", "average") for n, e in enumerate(SOUND)]
    assert errors(check(file("flux,h,L2\n" + "".join(rows)), {"L2": 2}, by="flux")) == [SOUND, SOUND]


def test_a_long_line_is_read_whole(file):
    text = "".join(f"h = {0.25 / 2**n}; {'step ' * 3000}; L2 = {e}\n" for n, e in enumerate(SOUND))
    assert errors(check(file(text), {"L2": 2})) == [SOUND]


def test_a_workbook_that_is_too_wide_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(range(501))
    book.save(tmp_path / "wide.xlsx")
    with pytest.raises(InputError, match="row 1 has more columns than the limit of 500"):
        parse_table((tmp_path / "wide.xlsx").read_bytes(), "wide.xlsx")


def test_a_ratio_gives_every_row_of_a_long_table_its_own_size(file):
    results = check(file("L2\n" + "".join(f"{1.05 ** (-2 * n)}\n" for n in range(150))), {"L2": 2}, ratio=1.05)
    assert results.studies[0].orders["L2"].observed == pytest.approx(2)


def test_a_level_with_a_remark_in_its_key_is_not_dropped(tmp_path):
    lines = [f"L2 error = {error}" for error in (0.16, 0.04, 0.01)] + ["L2 error (not converged) = 0.3"]
    (tmp_path / "log").write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"line 4.*not converged"):
        check(tmp_path / "log", {"L2": 2}, ratio=2)
