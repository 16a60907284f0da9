import json
import subprocess
import sys

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femverify.cases import InputError
from femverify.verification import check, extrapolate

H, L2 = [0.25, 0.125, 0.0625], [1.6e-2, 4e-3, 1e-3]
CSV = "h,L2\n0.25,1.6e-2\n0.125,4e-3\n0.0625,1e-3\n"
FORMS = {
    "csv": CSV,
    "index column": ",h,L2\n0,0.25,1.6e-2\n1,0.125,4e-3\n2,0.0625,1e-3\n",
    "a count behind the error": "L2,N\n1.6e-2,4\n0.004,8\n1e-3,16\n",
    "R": '"h","L2"\n"1",0.25,1.6e-2\n"2",0.125,4e-3\n"3",0.0625,1e-3\n',
    "any order, fractions, Fortran": "h\tL2\n1/16\t1.0D-03\n1/4\t1.6d-2\n2^-3\t4.0E−03\n",
    "semicolons": "Étude 3 du 12/05\n\nh;L2\n0,25;1,6E-2\n;\n0,125;0,004\n0,0625;0,001\n",
    "quoted commas": 'h,L2\n"0,25","1,6E-2"\n"0,125","0,004"\n"0,0625","0,001"\n',
    "aligned commas": "h       L2\n0,25    0,016\n0,125   0,004\n0,0625  0,001\n",
    "comment header": "# run 7\n# h L2_error\n0.25 1.6e-2\n# 0.2 9\n0.125 4e-3\n0.0625 1e-3\n",
    "spaced headings": "h L2 error H1 error\n0.25 1.6e-2 1\n0.125 4e-3 .5\n0.0625 1e-3 .25\n",
    "blank first rate": "     h   rate   L^2 error\n  0.25           1.6e-02\n 0.125   2.00    4.0e-03\n.0625    2.00    1.0e-03\n",
    "spanning heading": "n      L2\n4  1.6e-02    -    -\n8  4.0e-03 4.00 2.00\n16 1.0e-03 4.00 2.00\n",
    "two header lines": "        L2           H1\nN  error EOC   error EOC\n4  .016  -     1     -\n8  .004  2.0   .5    1.0\n"
    "16 .001  2.0   .25   1.0\nmean 2.0 mean 1.0\n",
    "full-width digits": CSV.replace("0.25", "０．２５") + "rate,2.0",
    "exponents in brackets": "h L2\n0.25 1.6(-2)\n0.125 4.0 (-3)\n0.0625 1.0[-3]\n",
    "pandas": "        h  Linf     L2  rate\n0  0.2500  0.40  0.016   NaN\n1  0.1250  0.10  0.004   2.0\n2  0.0625  0.03  0.001   2.0\n",
    "pandas by h": "           L2    H1\nh\n0.2500  0.016  0.40\n0.1250  0.004  0.20\n0.0625  0.001  0.10\n",
    "index and rates": "h L2 rate\n0 0.25 0.016 NaN\n1 0.125 0.004 2.0\n2 0.0625 0.001 2.0\n",
    "numpy and one unit": "h = 0.25 mm {'L2': np.float64(0.016)}\nh = 0.125 mm {'L2': np.float64(0.004)}\nh = 0.0625 mm {'L2': 0.001}",
    "spaced fractions": "h = 1 / 4, L2 = 0.016\nh = 1 / 8, L2 = 0.004\nh = 1 / 16, L2 = 0.001\n",
    "units": "h [m],L2 [K]\n0.25,1.6e-2\n0.125,4e-3\n0.0625,1e-3\n",
    "padding tabs": "h\t\tL2\n0.25\t\t1.6e-2\n0.125\t\t4e-3\n0.0625000\t1e-3\n",
    "markdown": "| `h` | $L^2$ | rate |\n|--:|--|--|\n| 0.25 | **1.6e-2** | |\n| 0.125 | 4e-3 | 2 |\n| 0.0625 | 1e-3 | 2 |\n",
    "box": "│ h │ L² │\n├───┼────┤\n│ 0.25 │ 1.6×10⁻² │\n│ 0.125 │ 4×10⁻³ │\n│ 0.0625 │ 1×10⁻³ │\n",
    "latex": "\\begin{tabular}{c|cc}\\toprule\n$h$ & \\multicolumn{2}{c}{$L^2$-error} \\\\ \\midrule\n"
    "$\\frac{1}{4}$ & $1.6\\times10^{-2}$ & -- \\\\\n$1/8$ & \\num{4e-3} & 2.00 \\\\ % fine\n"
    "$2^{-4}$ & $1.0 \\cdot 10^{-3}$ & 2.00 \\\\\n\\bottomrule\\end{tabular}",
    "rates in brackets": "grid,L2\n4x4,1.6e-2 (-)\n8x8,4e-3 (2.0)\n16x16,1e-3 (2.0)\n",
    "log": "[12:00:01] INFO: level 1: h=0.25, L2 error=1.6e-2\nsolving: 12\n[12:00:02] INFO: level 2: h=0.125, L2 error=4e-3\n"
    "[12:00:04] INFO: level 3: h=0.0625, L2 error=1e-3\nrate = 2\n",
    "log over lines": "h = 0.25\nres = 1\nres = 0.1\nL2 = 0.016\nh = 0.125\nres = 1\nL2 = 0.004\nh = 0.0625\nL2 = 0.001.\n",
    "json lines": '{"h": 0.25, "L2": 0.016}\n{"h": 0.125, "L2": 0.004}\n{"h": 0.0625, "L2": 0.001}\n',
    "labelled": "h 0.25 L2 0.016\nh 0.125 L2 0.004\nh 0.0625 L2 0.001\n",
    "html": "<p>Errors</p><table><tr><th>k<th>h<th>L<sup>2</sup></tr><tr><td rowspan=3>1<td>0.25<td>1.6&times;10<sup>-2</sup>"
    "<tr><td>0.125</td><td><b>4e-3</b></td></tr><tr><td>0.0625</td><td>1e-3</td></tr></table>",
    "tags": "  <strong>h</strong>      <strong>L2</strong>\n0.25  0.016\n0.125  0.004\n0.0625  0.001\n",
    "quoted": "".join(f"> {line}\n" for line in CSV.splitlines()),
    "colours and types": "│ h │ L2 │\n│ \x1b[90mFloat64\x1b[39m │ Float64 │\n│ 0.25 │ 0.016 │\n│ 0.125 │ 0.004 │\n│ 0.0625 │ 0.001 │\n",
    "one bar": " Row │ h       L2\n   1 │ 0.25    0.016\n   2 │ 0.125   0.004\n   3 │ 0.0625  0.001\n",
    "two words": "Mesh size L2 error\n0.25 0.016\n0.125 0.004\n0.0625 0.001\n",
    "tabs under spaces": "#h L2\n0.25\t0.016\n0.125\t0.004\n0.0625\t0.001\n",
    "transposed": "h,0.25,0.125,0.0625,\nL2,0.016,0.004,0.001,\nrate,,2,2,\n",
    "transposed latex": "\\begin{tabular}{cccc}\nh & 0.25 & 0.125 & 0.0625\n$L^2$ & 0.016 & 0.004 & 0.001\n\\end{tabular}\n",
    "sizes in the headings": "   | h = 1/4  h = 1/8  h = 1/16\nq = 1 | 1 1 1\nL2 | 0.016 0.004 0.001\n",
    "transposed markdown": "norm | $nx=ny=4$ | $nx=ny=8$ | $nx=ny=16$\nH1 | 1 | 1 | 1\nL2 | 0.016 | 0.004 | 0.001\n",
    "ampersands": "h & L2\n0.25 & 0.016\n0.125 & 0.004\n0.0625 & 0.001\n",
    "title over repeats": "**Run**\n\n|h|L2|EOC|H1|EOC|\n|.25|.016|-|1|-|\n|.125|.004|2|1|0|\n|.0625|.001|2|1|0|\n",
    "lists": "h = [0.25, 0.125, 0.0625]\nL2: 0.016, 0.004, 0.001\n",
    "total": "scheme,h,L2\nCG,0.25,0.016\nCG,0.125,0.004\nCG,0.0625,0.001\nTotal,0.4375,0.021\n",
    "table in a log": "step 1 of 2, t = 0.5\n" * 9
    + "h L2\n0.25 0.016\n0.125 0.004\n0.0625 0.001\n"
    + "wrote 1 of 2 files\n" * 9,
    "log between rows": "h L2\n0.25 0.016\nconverged in 12 iterations\n0.125 0.004\n0.0625 0.001\nrate 2.0\n",
}


@pytest.fixture
def table(tmp_path):
    def write(text, **options):
        (path := tmp_path / "données 1.txt").write_text(text, **{"encoding": "utf-8", **options})
        return path

    return write


def assert_read_right(results):
    (study,) = results.studies
    assert [level.h for level in study.levels] == pytest.approx(H)
    assert [level.errors["L2"] for level in study.levels] == pytest.approx(L2)
    assert study.status == "pass"


@pytest.mark.parametrize("form", FORMS)
def test_forms(table, form):
    assert_read_right(check(table(FORMS[form]), {"L2": 2}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "mac_roman"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(table, encoding, newline):
    assert_read_right(check(table(FORMS["semicolons"], encoding=encoding, newline=newline), {"L2": 2}))


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    hidden = book.create_sheet("old")
    hidden.sheet_state = "hidden"
    hidden.append([1, 2])
    sheet = book.create_sheet("runs")
    for row in (["Convergence"], [], [None, "h", "L2"], *([None, *row] for row in zip(H, L2, strict=True))):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    assert_read_right(check(tmp_path / "t.xlsx", {"L2": 2}))
    (tmp_path / "t.xlsx").write_bytes((tmp_path / "t.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="workbook"):
        check(tmp_path / "t.xlsx", {"L2": 2})


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("cells L2\n16 0.016\n64 0.004\n256 0.001", {"dim": 2}),
        ("#DoFs L2\n64 0.016\n512 0.004\n4,096 0.001", {"dim": 3}),
        ("ncells;L2\n64;0,016\n512;0,004\n4.096;0,001", {"dim": 3}),
        ("dofs = 64, L2 = 0.016\ndofs = 512, L2 = 0.004\ndofs = 4 096, L2 = 0.001", {"dim": 3}),
        ("dt L2\n0.25 0.016\n0.125 0.004\n0.0625 0.001", {}),
        ("h dt L2\n0.25 1 0.016\n0.125 .5 0.004\n0.0625 .25 0.001", {}),
        ("m L2\n4 0.016\n8 0.004\n16 0.001", {"x": "m", "x_kind": "n"}),
    ],
)
def test_kinds_of_size(table, text, options):
    assert_read_right(check(table(text), {"L2": 2}, **options))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("cells L2\n16 0.016\n64 0.004\n256 0.001", {}, "--dim"),
        ("N L2\n16 0.016\n64 0.004\n256 0.001", {"dim": 2}, "--x-kind"),
        ("n L2\n1 0.016\n2 0.004\n3 0.001", {}, "--ratio"),
        ("m L2\n4 0.016\n8 0.004\n16 0.001", {}, "--x m --x-kind n"),
        ("m L2\n4 0.016\n8 0.004\n16 0.001", {"x": "m"}, "--x-kind"),
        ("h dt L2\n0.25 1 0.016\n0.125 .25 0.004\n0.0625 .1 0.001", {}, "both vary"),
        ("h,L2 u,L2 p\n0.25,1,1\n0.125,1,1", {}, "give its position"),
        ("0.25 1\n0.125 1", {}, "no header"),
        (CSV.replace("L2", "L1"), {}, "no column is headed"),
        (CSV + "0.25,1", {}, "line 5: the size 0.25 is repeated from line 2"),
        (CSV + "0.03125,", {}, "line 5.*missing"),
        (CSV + "0.03125", {}, "line 5.*missing"),
        (CSV + "0.03125,diverged", {}, 'line 5.*"diverged" is not a number'),
        (CSV + "0.O3125,1", {}, "line 5.*not a number"),
        (CSV + "n/a,1", {}, "line 5.*not a number"),
        (CSV + "#REF!,1", {}, "line 5.*not a number"),
        (CSV.replace("0.25", ""), {}, "line 2.*missing"),
        (CSV + "0.03125,0,5", {}, "line 5"),
        ("h=0.5 L2=1\nh=0.25 L2=0.25\nh=0.125 L2=0.06\nh=0.06", {}, '"h" comes 4 times'),
        ("n\tL2\n4\t1,024\n8\t2,560\n16\t1,000", {}, "decimal sign or mark thousands"),
        ("h,L2\n,004\n,,m],L2 [K]\n0.25,1.6e-2\n0.1051e-3\n", {}, "no column is headed like a size"),
        ("dt = 2 ms L2 = 1\ndt = 1 ms L2 = 0.25\ndt = 500 us L2 = 0.06", {}, "line 3.*unit changes"),
        ("dt unit L2\n2 ms 1\n1 ms 0.25\n500 us 0.06", {}, "line 4.*unit changes"),
        (CSV + "0.03125,2.5(4)", {}, "line 5.*not a number"),
        ("h,L2\na/2,1\na/4,0.25", {}, 'line 2.*"a/2" is not a number'),
        ("a b\nc\n1\n2", {}, "no column"),
        ("nothing here", {}, "no table"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_refused(table, text, options, cause):
    with pytest.raises(InputError, match=cause):
        check(table(text), {"L2": 2}, **options)


@pytest.mark.parametrize("overflow", ["NaN", "-nan", "-nan(ind)", "Infinity", "********"])
def test_a_level_that_blew_up_fails(table, overflow):
    assert check(table(f"{CSV}0.03125,{overflow}".replace(",", " ")), {"L2": 2}).status == "fail"


def test_by_makes_a_study_of_each_block(table):
    log = "".join(f"k = {k}\n" + "".join(f"h = {h}, e = {h ** (k + 1)}\n" for h in H) for k in (0, 1))
    results = check(table(log), {"e": 2}, by="k")
    assert [(s.parameters, s.status) for s in results.studies] == [({"k": 0}, "fail"), ({"k": 1}, "pass")]


@pytest.mark.slow
@given(
    st.sampled_from(list(FORMS.values())),
    st.integers(0, 200),
    st.integers(0, 9),
    st.text('0,.;|&\\{e-=: \n\t"', max_size=4),
)
@settings(max_examples=300)
def test_any_damage_is_judged_or_refused(tmp_path_factory, text, start, length, insert):
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    path.write_text(text[: start % len(text)] + insert + text[start % len(text) + length :], encoding="utf-8")
    try:
        assert json.loads(check(path, {"L2": 2}).to_json(), parse_constant=pytest.fail)["studies"]
    except InputError as error:
        assert "damaged.txt" in str(error)


def test_the_command_reads_standard_input_and_says_what_it_took(femverify, tmp_path):
    done = femverify("check", "-", "--expect", "2=2", "--json", "--out", "out", input=CSV)
    assert done.returncode == 0 and 'column 1 "h" as the mesh size' in done.stderr
    assert json.loads(done.stdout) == json.loads((tmp_path / "out" / "results.json").read_text())
    assert (tmp_path / "out" / "report.tex").exists()
    assert femverify("check", "--expect", "L2=7/2", input=CSV).returncode == 1


def test_check_loads_nothing_heavy(table):
    script = f"""
import sys
from femverify.app.cli import app
app(["check", {str(table(CSV))!r}, "--expect", "L2=2"], standalone_mode=False)
assert not {{"gmsh", "sympy", "vtk", "vtkmodules", "pandas", "matplotlib"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@given(st.floats(0.5, 5), st.floats(1.1, 3), st.floats(1.1, 3), st.sampled_from([1, -1]))
def test_extrapolation_recovers_the_limit_at_uneven_ratios(order, coarse, fine, sign):
    h = [coarse * fine, fine, 1]
    result = extrapolate(h, [3 + sign**n * 0.1 * size**order for n, size in enumerate(h)])
    assert (result.behaviour, result.order) == ("monotone" if sign > 0 else "oscillatory", pytest.approx(order))
    assert sign < 0 or (result.extrapolated, result.gci) == pytest.approx((3, 1.25 * 0.1 / 3.1))


@pytest.mark.parametrize("values", [[1, 1.1, 1.4], [1, 1.1, 0.5], [1, 1, 2], [1, 2, 3]])
def test_changes_that_do_not_shrink_diverge(values):
    result = extrapolate([4, 2, 1], values)
    assert (result.behaviour, result.order, result.extrapolated, result.gci) == ("divergent", None, None, None)
