import json

import pytest
from conftest import BIN, DATA

from femverify.reports import write_reports
from femverify.verification import Results, compare

CASE = """exact = "sin(pi*x)*cos(y)"
[parameters]
beta = [0, 10]
[equation]
reaction = "beta"
[mesh]
domain = "square"
h = ["1/8", "1/16", "1/32", "1/64"]
"""


@pytest.fixture
def forked_pytest(pytester, fork_server):
    """As `pytester.runpytest_subprocess`, with the libraries loaded."""

    def run(*arguments):
        done = fork_server.run(["-m", "pytest", f"--basetemp={pytester.path / 'temporary'}", *arguments], pytester.path)
        return pytest.RunResult(done.returncode, done.stdout.splitlines(), done.stderr.splitlines(), duration=0)

    return run


@pytest.fixture
def project(pytester):
    pytester.makefile(".toml", mine=CASE, settings='name = "not a case"\nexact = true\n[mesh]\nfiles = []')
    pytester.makepyfile(test_other="def test_other(): assert 1")
    return pytester


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["-n", "2", "--femverify-format=json"]])
def test_each_study_is_a_test_and_leaves_the_reports(project, flags):
    result = project.runpytest_subprocess("-m", "convergence", "-v", "--strict-markers", "--junitxml=j.xml", *flags)
    result.assert_outcomes(passed=2)
    result.stdout.fnmatch_lines(["*mine.toml::mine-P1-beta=10*", "*= convergence =*", "mine P1 beta=0 * pass *"])
    assert len(json.loads((project.path / "femverify-report" / "results.json").read_text())["studies"]) == 2
    assert 'name="mine-P1-beta=0"' in (project.path / "j.xml").read_text()


@pytest.mark.slow
def test_a_broken_solver_fails_the_suite(project, forked_pytest):
    project.makeconftest(
        """
        from femverify.solver.fem import forms

        sound = forms.vector
        forms.vector = lambda *arguments: 1.01 * sound(*arguments)
        """
    )
    result = forked_pytest("-m", "convergence", "--femverify-format=json")
    result.assert_outcomes(failed=2)
    result.stdout.fnmatch_lines(
        ["*h *dofs *L1 *rate*", "*L2*: order *, expected 2*", "Again: femverify run mine.toml*"]
    )


def test_inconclusive_is_not_a_pass(project, forked_pytest):
    project.makefile(".toml", mine=CASE.replace('domain = "square"', 'files = ["square.msh"]').split("h = ")[0])

    (project.path / "square.msh").write_bytes((DATA / "reference" / "square-h16.msh").read_bytes())
    result = forked_pytest("-m", "convergence", "--femverify-format=json")
    result.assert_outcomes(failed=2)
    result.stdout.fnmatch_lines(["*mine P1 beta=0: inconclusive"])


def test_a_bad_case_file_is_an_error_without_a_traceback(project, forked_pytest):
    project.makefile(".toml", mine=CASE.replace("reaction", "reactoin"))
    result = forked_pytest()
    result.stdout.fnmatch_lines(['mine.toml, line 5: *did you mean "reaction"?'])
    assert result.ret != 0 and "InputError" not in result.stdout.str()


def test_a_misspelt_exact_is_told_and_is_an_error_in_a_named_case(project, forked_pytest):
    project.makefile(".toml", mine=CASE.replace("exact", "exakt"))
    for flags, code in (([], 0), (["-o", "femverify_cases=m*.toml"], 2), (["mine.toml"], 2)):
        result = forked_pytest(*flags)
        result.stdout.fnmatch_lines(['*mine.toml, line 1: *did you mean "exact"?'])
        assert result.ret == code


def test_the_option_names_all_the_cases(project, forked_pytest):
    project.makefile(".toml", **{"deep/down/other": CASE})

    def collected(patterns):
        project.makeini(f"[pytest]\nfemverify_cases = {patterns}")
        result = forked_pytest("--collect-only", "-q")
        return {line.partition(".toml::")[0] for line in result.outlines if ".toml::" in line}, result.ret

    assert collected("deep/**/*.toml") == ({"deep/down/other"}, 0)
    assert collected("") == (set(), 0)
    assert collected("depe/*.toml") == (set(), pytest.ExitCode.USAGE_ERROR)


def test_a_case_with_no_exact_solution_is_collected(pytester, forked_pytest):
    pytester.makefile(".toml", mine=LINE.replace("exact", "source"))
    forked_pytest("--collect-only", "-q").stdout.fnmatch_lines(["mine.toml::mine-P1"])


def test_studies_that_are_skipped_or_deselected_are_not_solved(pytester, forked_pytest):
    pytester.makefile(".toml", mine=LINE + '[parameters]\nc = [1, 2, 3, 4, 5]\n[equation]\nreaction = "c"')
    pytester.makeconftest(
        """
        import pytest
        from femverify.verification.runs.ladder import Ladder

        begin = Ladder.begin
        Ladder.begin = lambda own, mesh: (open(f"solved-{own.study.label[-1]}", "w").close(), begin(own, mesh))

        def pytest_collection_modifyitems(items):
            next(item for item in items if item.name.endswith("2")).add_marker("skip")

        def pytest_runtest_setup(item):
            if item.name.endswith("3"):
                pytest.skip()
        """
    )
    result = forked_pytest("--femverify-format=json", "--deselect=mine.toml::mine-P1-c=4")
    result.assert_outcomes(passed=2, skipped=2, deselected=1)
    assert sorted(file.name for file in pytester.path.glob("solved-*")) == ["solved-1", "solved-5"]


def test_nothing_heavy_loads_until_it_is_used(pytester):
    pytester.makepyfile(
        "import sys\ndef test_light(): assert not {'numpy', 'sympy', 'gmsh', 'pydantic'} & set(sys.modules)"
    )
    pytester.runpytest_subprocess().assert_outcomes(passed=1)


@pytest.mark.slow
def test_one_line_assertions_fail_with_the_table_and_are_reported(pytester, forked_pytest):
    pytester.makepyfile(
        """
        from femverify.app import assert_converges, assert_orders

        def test_sound(): assert_orders([4, 2, 1], {"L2": [16, 4, 1]}, {"L2": 2})
        def test_broken(): assert_orders([4, 2, 1], {"L2": [4, 2, 1]}, {"L2": 2})
        def test_short(): assert_orders([4, 2], {"L2": [16, 4]}, {"L2": 2})
        def test_study(): assert_converges("sinsin", elements="P1")
        """
    )
    result = forked_pytest("--femverify-out=out", "--femverify-format=json")
    result.assert_outcomes(passed=2, failed=2)
    result.stdout.fnmatch_lines(
        ["*A steady lost order*", "test_broken *fail*", "test_short *inconclusive*", "sinsin P1*"]
    )
    assert [path.name for path in (pytester.path / "out").iterdir()] == ["results.json"]


@pytest.mark.slow
def test_what_new_writes_runs_as_it_is(pytester, forked_pytest):
    new = [BIN / "femverify", "new", "heat-1"]
    assert pytester.run(*new).ret == 0 and pytester.run(*new).ret == 2
    forked_pytest("-m", "convergence", "--femverify-format=json").assert_outcomes(passed=3)


LINE = 'exact = "sin(3*x)"\n[mesh]\ndomain = "interval"\nh = ["1/8", "1/16", "1/32", "1/64"]\n'
NUMBERS = """
from femverify.app import assert_orders

def test_order(): assert_orders([4, 2, 1], {"L2": [16 * C, 4 * C, C]}, {"L2": 2})
"""


def record_of(pytester):
    return Results.load(pytester.path / "femverify-report" / "results.json")


def test_foreign_toml_stops_nothing(pytester):
    pytester.makefile(".toml", a='extract = "all"', b='react = "18"', c="[[not toml")
    pytester.makefile(".toml", flow='[mesh]\ndomain = "square"\nh = 0.1\n[time]\nend = 1\n[boundary]\nleft = "wall"')
    pytester.makepyfile(test_other="def test_other(): assert 1")
    pytester.runpytest_subprocess("-W", "error").assert_outcomes(passed=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "trouble",
    ['[parameters]\nc = [1, -1]\n[equation]\ndiffusion = "c"', '[study]\nelements = ["P1", "P2"]'],
    ids=["input", "fault"],
)
def test_trouble_fails_no_sibling(pytester, forked_pytest, trouble):
    pytester.makefile(".toml", mine=LINE + trouble)
    pytester.makeconftest(
        """
        from femverify.verification.runs.ladder import Ladder

        advance = Ladder.advance
        Ladder.advance = lambda own: 1 / 0 if own.study.element == "P2" else advance(own)
        """
    )
    result = forked_pytest("--femverify-format=json")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["*Traceback*" if "P2" in trouble else "*diffusion: is not positive*"])
    assert [study.status for study in record_of(pytester).studies] == ["pass", "inconclusive"]


@pytest.mark.slow
def test_namesakes_are_told_apart_and_meet_their_own_baselines(pytester, forked_pytest):
    pytester.makefile(".toml", **{"a/poisson": LINE, "b/poisson": LINE})
    converges = "from femverify.app import assert_converges\n"
    converges += "".join(f"def test_{name}(): assert_converges('a/poisson.toml')\n" for name in "xy")
    pytester.makepyfile(test_a=f"C = 1\n{NUMBERS}", test_b=f"C = 4\n{NUMBERS}", test_c=converges)
    forked_pytest("--femverify-format=json").assert_outcomes(passed=6)
    baseline = record_of(pytester)
    assert len({study.label for study in baseline.studies}) == 6
    compared = compare(baseline, baseline)
    assert (compared.status, compared.baseline.new, compared.baseline.gone) == ("pass", [], [])
    pytester.makepyfile(test_a=f"C = 4.0\n{NUMBERS}")
    forked_pytest("--femverify-format=json", "test_a.py").assert_outcomes(passed=1)
    assert "4 times the baseline's" in compare(record_of(pytester), baseline).studies[0].message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "status"),
    [
        ("import absent_module", None),
        ("def test_exit(): import os; os._exit(9)", None),
        ("def test_stop(): raise KeyboardInterrupt", "inconclusive"),
        ("def test_bad(): assert_orders([1], {}, {'L2': 2})", "inconclusive"),
        ("import pytest\n@pytest.mark.convergence\ndef test_crash(): 1 / 0", "inconclusive"),
    ],
)
def test_a_session_that_breaks_leaves_no_pass(pytester, forked_pytest, more, status):
    folder = pytester.path / "femverify-report"
    write_reports([DATA / "format-1" / "results.json"], folder, ["json", "md"])
    pytester.makepyfile(test_a=f"C = 1\n{NUMBERS}{more}")
    assert forked_pytest("--femverify-format=json").ret != 0
    assert not (folder / "report.md").exists() and (folder / "previous" / "report.md").exists()
    assert (record_of(pytester).status if (folder / "results.json").exists() else None) == status


def test_a_session_without_studies_leaves_the_reports(project, forked_pytest):
    (file,) = write_reports([DATA / "format-1" / "results.json"], project.path / "femverify-report", ["md"])
    forked_pytest("-m", "not convergence").assert_outcomes(passed=1)
    assert forked_pytest("--collect-only").ret == 0 and file.exists()
