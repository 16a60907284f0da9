import json
import math
import re
from collections import Counter

import numpy as np
import pytest
from conftest import DATA, SHARED, needs_shared
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from femverify.cases import InputError
from femverify.verification import judge

STUDIES = [json.loads(line) for line in (DATA / "studies.jsonl").read_text().splitlines()]


def with_rates(rates, first=0.1, ratio=2):
    """Sizes and errors that fall at these rates."""
    return float(ratio) ** -np.arange(len(rates) + 1), first * float(ratio) ** -np.cumsum([0, *rates])


def outcomes(studies):
    """How many studies had each status, by whether their solver had a fault."""
    verdicts = (judge(s["h"], s["errors"], s["expected"], **s.get("given", {})) for s in studies)
    return Counter((bool(study["fault"]), verdict.status) for study, verdict in zip(studies, verdicts, strict=True))


@pytest.mark.slow
def test_no_fault_is_missed_and_no_sound_solver_fails():
    counts = outcomes(STUDIES)
    assert counts[True, "pass"] == counts[True, "exact"] == counts[False, "fail"] == 0
    assert counts[False, "inconclusive"] <= 0.05 * 171 and counts[True, "inconclusive"] <= 0.065 * 357


@pytest.mark.slow
@needs_shared
def test_the_same_for_other_methods():
    studies = [json.loads(line) for line in (SHARED / "verdicts" / "methods.jsonl").read_text().splitlines()]
    counts, faulty = outcomes(studies), sum(bool(study["fault"]) for study in studies)
    assert counts[True, "pass"] == counts[True, "exact"] == counts[False, "fail"] == 0
    assert counts[True, "inconclusive"] <= 0.1 * faulty
    assert counts[False, "inconclusive"] <= 0.1 * (len(studies) - faulty)


@pytest.mark.slow
def test_the_interval_agrees_with_the_verdict():
    for study in STUDIES:
        for order in judge(study["h"], study["errors"], study["expected"]).orders.values():
            low, high = order.interval
            assert low < order.observed < high
            assert order.status != "fail" or high < order.expected
            assert order.status != "pass" or (low > order.expected / 2 and high > 0.85 * order.expected)


@pytest.mark.slow
@given(st.sampled_from(STUDIES), st.floats(-6, 6), st.floats(-1, 8), st.randoms())
@settings(max_examples=150)
def test_units_and_the_order_of_rows_change_nothing(study, h_unit, error_unit, random):
    assume(min(map(min, study["errors"].values())) * min(1, 10**error_unit) > 1e-9)
    rows = random.sample(range(len(study["h"])), len(study["h"]))
    errors = {norm: np.take(e, rows) * 10**error_unit for norm, e in study["errors"].items()}
    before = judge(study["h"], study["errors"], study["expected"])
    after = judge(np.take(study["h"], rows) * 10**h_unit, errors, study["expected"])
    for old, new in zip(before.orders.values(), after.orders.values(), strict=True):
        assert (new.status, new.levels, new.observed) == (old.status, old.levels, pytest.approx(old.observed))


@given(st.floats(0.5, 6), st.floats(1.3, 3), st.integers(3, 7), st.sampled_from(["L2", "Linf"]))
def test_a_power_law_passes_at_its_order_and_fails_one_above(order, ratio, steps, norm):
    h, errors = with_rates([order] * steps, 1e12, ratio)
    assert judge(h, {norm: errors}, {norm: order}).status == "pass"
    assert judge(h, {norm: errors}, {norm: order + 1}).status != "pass"
    assert norm == "Linf" or judge(h, {norm: errors}, {norm: order + 1}).status == "fail"


@pytest.mark.parametrize(
    ("rates", "status", "pattern", "cause"),
    [
        ([0.3, 5.2, 2.1, 2.0], "pass", "on order", ""),
        ([1.5, 1.8, 1.95], "pass", "on order", ""),
        ([3, 3, 3], "pass", "superconvergent", ""),
        ([0.6, 1.2, 1.6], "inconclusive", "rising", ""),
        ([2, 1.9, 1.6], "inconclusive", "unsettled", ""),
        ([1.66, 1.69], "inconclusive", "unsettled", ""),
        ([2], "inconclusive", "too few levels", ""),
        ([9, 9, 9], "inconclusive", "absurd", ""),
        ([1.5, 1.5, 1.5], "fail", "lost order", "quadrature"),
        ([0.6, 0.9, 0.98], "fail", "lost order", "regularity"),
        ([2, 1.7, 0.9], "fail", "falling away", "inconsistent term"),
        ([2, 1, 0.2, 0], "fail", "plateau", "wrong data"),
        ([2] * 10 + [0.3, 0], "fail", "solver floor", "tolerance"),
        ([2, 2, 2, -1], "fail", "divergence", "turns and rises"),
        ([-1, -1, -1], "fail", "divergence", "unstable"),
        ([-30, 2, 2, 2], "fail", "divergence", "unstable"),
        ([0.5, 0.5, 0.5], "fail", "lost order", "steady lost order"),
        ([1.8, 1.67, 1.5], "fail", "falling away", "lower order"),
        ([1.97, 1.93, 1.86], "inconclusive", "sinking", ""),
        ([1, 3, 0.9, 3.2, 0.6, 3.3], "pass", "on order", ""),  # adaptive refinement
        ([1, 2, 1, 2, 1, 2], "inconclusive", "rising", ""),
        ([-0.5, -0.2, -0.1], "fail", "plateau", "wrong data"),
        ([2.3, 2.1, 2.0], "pass", "on order", ""),
        ([1.29, 1.63, 1.44], "inconclusive", "unsettled", ""),  # a limiter on its way up
        ([-3.3, 1.9], "inconclusive", "unsettled", ""),  # one lucky coarse level
        ([2, 0.5, 3.5], "inconclusive", "unsettled", ""),
        ([60, 2, 2, 2], "inconclusive", "blow-up", ""),
        ([13.5, 2, 2], "inconclusive", "blow-up", ""),
    ],
)
def test_patterns(rates, status, pattern, cause):
    h, errors = with_rates(rates, first=1e20 if pattern == "blow-up" else 0.1)
    verdict = judge(h, {"L2": errors}, {"L2": 2})
    assert (verdict.status, verdict.orders["L2"].pattern, bool(verdict)) == (status, pattern, status == "pass")
    assert cause in verdict.diagnosis and verdict.diagnosis in repr(verdict)


def test_the_maximum_norm_alone_points_to_a_local_fault():
    h, sound = with_rates([2, 2, 2])
    verdict = judge(h, {"L2": sound, "Linf": 0.1 * h}, {"L2": 2, "Linf": 2})
    assert verdict.status == "fail" and "local fault" in verdict.diagnosis


def test_a_gradient_that_grows_beside_a_plateau_is_no_instability():
    h, flat = with_rates([0.01, 0, 0])
    assert judge(h, {"L2": flat, "H1": h**-0.4}, {"L2": 2, "H1": 1}).diagnosis.startswith("A plateau")


def test_the_logarithm_that_theory_allows_passes():
    h = 2.0 ** -np.arange(3, 8)
    assert judge(h, {"Linf": h**2 * np.log(1 / h)}, {"Linf": 2}).status == "pass"


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("level", range(4))
def test_what_is_not_finite_fails(bad, level):
    h, errors = with_rates([2, 2, 2])
    errors[level] = bad
    assert judge(h, {"e": errors}, {"e": 2}).status == "fail"


@pytest.mark.parametrize(
    ("errors", "floor", "status", "levels"),
    [
        ([1e-15, 0, 4e-14, 2e-13, 1e-13], None, "exact", []),
        ([1e-4, 1e-6, 1e-8, 1e-10, 3e-11], None, "pass", [0, 1, 2, 3]),
        ([1e-6, 1e-8, 1e-10, 1e-12, 0], None, "pass", [0, 1, 2, 3]),
        ([1e-2, 1e-4, 1e-6, 2e-7, 2e-7], None, "fail", [2, 3, 4]),
        ([1e-2, 1e-4, 1e-6, 2e-7, 2e-7], 1e-7, "pass", [0, 1, 2]),
        ([2e-10, 1e-10, 5e-10, 9e-10, 8e-10], None, "inconclusive", [2, 3, 4]),
        ([2e-10, 1e-10, 5e-10, 9e-10, 8e-10], 1e-8, "exact", []),
        ([1e4, 1e2, 1, 1e-2, 0], None, "inconclusive", [0, 1, 2, 3]),
        ([1e4, 0, 1, 1e-2, 1e-4], None, "inconclusive", [0, 2, 3, 4]),
        ([1e-16, 1e2, 1, 1e-2, 1e-4], None, "pass", [1, 2, 3, 4]),
        ([None, 1e-2, 1e-4, 1e-6, 1e-8], None, "pass", [1, 2, 3, 4]),
        ([1, 1e-2, 1e-4, 1e-6, None], None, "inconclusive", []),
    ],
)
def test_floors_and_gaps(errors, floor, status, levels):
    verdict = judge(10.0 ** -np.arange(5), {"e": errors}, {"e": 2}, floor=floor)
    assert (verdict.status, verdict.orders["e"].levels) == (status, levels)


def test_a_slight_shortfall_at_a_low_order_does_not_fail():
    h, errors = with_rates([0.79, 0.83, 0.82, 0.86], ratio=1.5)
    assert judge(h, {"H1": errors}, {"H1": 1}).status == "inconclusive"


@pytest.mark.parametrize("norm", ["end", "max"])
@given(st.integers(1, 8), st.floats(0.14, 0.6), st.floats(1.3, 2), st.sampled_from([1.5, 2]), st.integers(2, 4))
def test_a_steady_fall_of_the_rate_never_passes(norm, order, last, growth, ratio, steps):
    shortfalls = last / growth ** np.arange(steps)[::-1]
    assume(np.ptp(shortfalls) > 0.07)
    h, errors = with_rates(order - shortfalls, 1e9, ratio)
    assert not judge(h, {norm: errors}, {norm: order})


@given(st.integers(1, 5), st.floats(0.02, 0.98), st.sampled_from([1.5, 2]), st.integers(1, 3))
@settings(max_examples=200)
def test_an_error_that_changes_sign_does_not_fail(order, place, ratio, steps_after):
    """The zero of hᵖ (1 − h/h₀) lies within one of the last steps."""
    h = float(ratio) ** -np.arange(6)
    zero = h[-steps_after] * ratio**place
    assert judge(h, {"end": np.abs(h**order * (1 - h / zero))}, {"end": order}, floor=0).status != "fail"


@pytest.mark.parametrize("stair", [2, 3, 4])
def test_the_stair_steps_of_adaptive_refinement_do_not_fail(stair):
    for count in range(12, 20):
        n = np.arange(count)
        h, errors = 1.1**-n, 1.1 ** (-2.0 * (n - 0.8 * (n % stair)))
        assert judge(h, {"H1": errors}, {"H1": 2}).status != "fail"
        assert not judge(h, {"H1": errors / h}, {"H1": 2})


@pytest.mark.parametrize(
    ("norm", "expected", "rate", "words"),
    [
        ("L2", 2, 4, "missing square root"),
        ("H1", 2, 3, "against the interpolant"),
        ("L2", 2, 3, "faster than expected$"),
    ],
)
def test_an_order_that_is_too_good_names_the_usual_mistake(norm, expected, rate, words):
    h, errors = with_rates([rate] * 3)
    verdict = judge(h, {norm: errors}, {norm: expected})
    assert verdict.status == "pass" and re.search(words, verdict.message)


@pytest.mark.parametrize("rates", [[1.6, 1.6], [1.6, 1.6, 1.6], [1.85, 1.75, 1.65], [1.95, 1.8, 1.7]])
def test_a_norm_that_passes_excuses_no_steady_shortfall_in_another(rates):
    h, errors = with_rates(rates)
    assert not judge(h, {"L2": h**2, "max": errors}, {"L2": 2, "max": 2})


def test_the_tolerance_can_be_set():
    h, errors = with_rates([1.85] * 4)
    statuses = [judge(h, {"e": errors}, {"e": 2}, tolerance=t).status for t in (None, 0.05)]
    assert statuses == ["pass", "fail"]


@pytest.mark.parametrize(
    ("h", "errors", "expected", "cause"),
    [
        ([1, 0.5, 0.5], [3, 2, 1], {"e": 2}, "repeated"),
        ([1, 0.5, 0], [3, 2, 1], {"e": 2}, "positive"),
        ([1, 0.5], [3, 2, 1], {"e": 2}, "3 errors for 2 sizes"),
        ([1, 0.5], [3, -2], {"e": 2}, "negative"),
        ([1, 0.5], [3, 2], {"E": 2}, 'did you mean "e"'),
        ([1, 0.5], [3, 2], 2, "name of their norm"),
        ([1, 0.5], [3, 2], {}, "no expected order"),
    ],
)
def test_bad_input(h, errors, expected, cause):
    with pytest.raises(InputError, match=cause):
        judge(h, {"e": errors}, expected)
