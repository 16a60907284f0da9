import numpy as np
import pytest

from femverify.cases import Case, InputError
from femverify.reports import format_results, write_reports
from femverify.verification import Results, check, run
from femverify.verification.verdicts.exponential import judge_in_degree
from femverify.verification.verdicts.floors import estimated_floor


def chebyshev(problem, mesh, element, fault=1.0):
    """Collocation for −u″ + c u = f on the unit interval."""
    n = element.degree
    x = (1 - np.cos(np.pi * np.arange(n + 1) / n)) / 2
    weights = np.r_[0.5, np.ones(n - 1), 0.5] * (-1.0) ** np.arange(n + 1)
    D = weights / weights[:, None] / (x[:, None] - x + np.eye(n + 1))
    D -= np.diag(D.sum(axis=1))
    A, b = -D @ D + fault * np.diag(problem.reaction(x)), problem.source(x)
    for row, side in ((0, "xmin"), (n, "xmax")):
        A[row], b[row] = np.eye(n + 1)[row], problem.boundary[side].value(x[row])
    return x, np.linalg.solve(A, b)


def spectral(exact, degrees=range(4, 41, 4)):
    return Case(
        exact=exact, equation={"reaction": "2 + x"}, mesh={"domain": "interval", "h": 1}, study={"degrees": degrees}
    )


@pytest.mark.parametrize("degrees", [range(4, 41, 4), range(2, 25), [4, 8, 16, 32, 64], range(3, 12)])
@pytest.mark.parametrize("exact", ["exp(x)*sin(5*x + 1)", "cos(6*x - 3)", "1/(1 + 4*(x - 0.4)^2)"])
def test_a_chebyshev_solver_passes(exact, degrees):
    (study,) = run(spectral(exact, degrees), solver=chebyshev).studies
    assert (study.status, study.variable) == ("pass", "p") and [level.degree for level in study.levels] == list(degrees)


@pytest.mark.parametrize("fault", [1.01, 1 + 1e-5])
def test_a_planted_fault_stalls_and_is_named(fault):
    (study,) = run(spectral("exp(x)*sin(5*x + 1)"), solver=lambda *given: chebyshev(*given, fault)).studies
    assert study.status == "fail" and "stalls above round-off" in study.diagnosis
    assert (study.suspects[0].term, study.suspects[0].factor) == ("reaction", pytest.approx(fault, abs=1e-6))


@pytest.mark.parametrize("degrees", [range(4, 41, 4), [4, 8, 16, 32, 64, 128], range(4, 30)])
@pytest.mark.parametrize("exact", ["abs(x - 0.4)^3 + sin(3*x)", "abs(x - 0.5)^5", "x^3.5", "abs(x - 0.3)^7 + cos(x)"])
def test_a_rough_solution_does_not_pass(exact, degrees):
    assert not run(spectral(exact, degrees), solver=chebyshev).status.ok


def test_a_solver_of_high_degree_may_return_a_function():
    def calling(*given):
        x, u = chebyshev(*given)
        return np.polynomial.Chebyshev.fit(x, u, len(x) - 1)

    assert run(spectral("exp(x)*sin(5*x + 1)"), solver=calling).status == "pass"


@pytest.mark.slow
def test_the_built_in_solver_passes_in_the_degree_where_the_solution_is_smooth(tmp_path):
    smooth = run("transport", "stokes", degrees=[2, 3, 4, 5, 6], h=["1/3"], refine=False)
    assert smooth.status == "pass" and "stokes P2-P1..P6-P5" in format_results(smooth)
    assert run("lshape", elements="P1", degrees=range(1, 7), h=["1/2"]).status == "fail"
    write_reports(smooth, tmp_path)
    assert "degree p" in next(tmp_path.glob("plots/stokes*-u-errors.svg")).read_text()
    assert Results.load(tmp_path / "results.json").to_json() == smooth.to_json()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"degrees": [1, 2, 3]}, "needs a single mesh"),
        ({"degrees": [1, 12], "h": [0.5]}, "goes up to degree 8"),
        ({"degrees": [1, 2.5], "h": [0.5]}, "a whole number"),
    ],
)
def test_bad_degrees_are_named(options, words):
    with pytest.raises(InputError, match=words):
        run("sinsin", **options)


P = np.arange(2, 22, 2)
TABLES = {
    "to round-off": (np.exp(-2.0 * P) + 2e-15 * (P % 3 + 1), "pass"),
    "still falling": (np.exp(-0.7 * P), "pass"),
    "as the root of p": (np.exp(-4 * np.sqrt(P)), "pass"),
    "a stall": (np.exp(-2.0 * P) + 1e-6, "fail"),
    "a stall that may be noise": (np.exp(-2.0 * P) + 2e-9, "inconclusive"),
    "a stall at the last row": (np.exp(-1.0 * P) + 3e-8, "inconclusive"),
    "algebraic": (P**-4.0, "fail"),
    "algebraic after a fast start": (np.exp(-3.0 * P) + 1e-4 * P**-3.0, "fail"),
    "not begun": (1 + 0.3 * np.sin(P), "inconclusive"),
    "growing again": (np.exp(-1.5 * P) + 1e-12 * np.exp(P), "fail"),
    "exact": (1e-15 * (P % 3 + 1), "exact"),
}


@pytest.mark.parametrize(("errors", "status"), TABLES.values(), ids=TABLES)
def test_a_table_in_the_degree(file, errors, status):
    table = file("p,error\n" + "\n".join(f"{p},{e:.4e}" for p, e in zip(P, errors, strict=True)))
    assert check(table, {"error": 1}, x_kind="p").status == status


LOW, HIGH = np.arange(1, 7), np.arange(4, 25)
PATTERNS = {
    "a zigzag": (LOW, [9.7e-1, 3.9e-2, 5.5e-3, 1.4e-4, 1.3e-5, 4.0e-7], "pass", "exponential"),
    "a stronger zigzag": (LOW + 2, [1.4e-2, 5.7e-3, 2.2e-4, 9.4e-5, 2.3e-6, 1.0e-6], "pass", "exponential"),
    "by twenty after a faster start": (LOW[:5], 1 / np.cumprod([1, 1000, 100, 20, 20]), "pass", "exponential"),
    "an even solution": (HIGH, 0.2 ** (HIGH // 2), "pass", "exponential"),
    "too steep for a corner": (LOW + 4, (LOW / 5 + 1) ** -14.0, "inconclusive", "slowing"),
    "a corner": (LOW, [2.7e-1, 1.3e-1, 7.8e-2, 5.5e-2, 4.1e-2, 3.2e-2], "fail", "algebraic"),
    "a kink in an even solution": (HIGH, (HIGH // 2) ** -3.5, "fail", "algebraic"),
    "a pole nearby": (LOW[1:], [1.9e-1, 5.2e-2, 1.8e-2, 8.0e-3, 3.6e-3], "inconclusive", "unresolved"),
    "a stall at high degrees": (HIGH, np.maximum(0.5**HIGH, 1e-6), "fail", "plateau"),
    "a long stall that wavers": (HIGH, 1e-3 * (1 + 0.08 * np.sin(HIGH)), "fail", "plateau"),
}


@pytest.mark.parametrize(("degrees", "errors", "status", "pattern"), PATTERNS.values(), ids=PATTERNS)
def test_the_pattern_of_a_fall(degrees, errors, status, pattern):
    order = judge_in_degree(list(degrees), list(errors), estimated_floor(1, "double"))
    assert (order.status, order.pattern) == (status, pattern)


@pytest.mark.parametrize("expect", ["L2", "L2=exp", "L2=1"])
def test_the_command_needs_no_order(femverify, expect):
    done = femverify(
        "check", "--x-kind", "p", "--expect", expect, input="N L2\n4 1e-2\n8 2e-5\n12 1e-8\n16 3e-12\n20 1e-14"
    )
    assert done.returncode == 0 and '"N" as the degree' in done.stdout, done.stderr
