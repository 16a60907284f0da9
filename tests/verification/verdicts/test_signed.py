import numpy as np
import pytest

from femverify.verification import extrapolate
from femverify.verification.verdicts.floors import estimated_floor
from femverify.verification.verdicts.signed import judge_signed

H = 2.0 ** -np.arange(6)


def status(errors, unstructured=False):
    h = H[: len(errors)].tolist()
    return judge_signed(h, list(errors), 2, estimated_floor(10, "double"), None, unstructured).status


@pytest.mark.parametrize(
    "errors",
    [H**2, -(H**2), (-1) ** np.arange(6) * H**2, H**2 - 3 * H**3, H**7, H**12, H**2 * [1, -0.2, 0.9, 0.05, -0.7, 0.8]],
)
def test_errors_may_change_sign_and_superconverge(errors):
    assert status(errors) == "pass"


@pytest.mark.parametrize(
    "errors", [H, H**2 + 0.05, H**2 - 0.05, [0.1, 1e-3, 1.01e-3, 1.012e-3], 0.01 / H, [50, *H[1:]]]
)
@pytest.mark.parametrize("unstructured", [False, True])
def test_a_lost_order_and_another_limit_fail(errors, unstructured):
    assert status(errors, unstructured) == "fail"


@pytest.mark.parametrize("offset", [0.0155, 0.017])
def test_an_error_on_its_way_through_zero_is_no_pass(offset):
    assert status(H[:4] ** 2 - offset) == "inconclusive"


def test_errors_that_jump_about_within_their_order_seldom_fail():
    random = np.random.default_rng(0)
    found = [status(random.normal(size=5) * H[:5] ** 2, unstructured=True) for _ in range(300)]
    assert found.count("fail") <= 3 and found.count("pass") > 100


def test_extrapolate_judges_by_the_same_rule(femverify, tmp_path):
    assert extrapolate(H, 3 + H**2, order=2).verdict.status == "pass"
    assert extrapolate(H, 3 + H**2, order=2, exact=3.05).verdict.status == "fail"
    assert extrapolate(H, 3 + H**2).verdict is None
    (tmp_path / "drag.csv").write_text("h,drag\n" + "".join(f"{h},{3 + h / 7}\n" for h in H))
    done = femverify("extrapolate", "drag.csv", "--value", "drag", "--order", 2)
    assert done.returncode == 1 and "fail. order 1.00, expected 2" in done.stdout


def test_a_lucky_step_does_not_narrow_the_band():
    values = [3.16, 3.04, 3.0399]
    assert extrapolate(H[:3], values, order=2).gci > 100 * extrapolate(H[:3], values).gci
