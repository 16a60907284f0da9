import numpy as np
import pytest

from femverify.cases import InputError
from femverify.verification import check

H = 0.25 / 2.0 ** np.arange(4)
MEASURED = {"aligned": lambda e, r: e - r, "nested": lambda e, r: np.sqrt(e**2 - r**2), "unrelated": np.hypot}


def table(file, errors):
    return file("h,e\n" + "\n".join(f"{h},{e:.5e}" for h, e in zip(H, errors, strict=True)))


@pytest.mark.parametrize("relation", MEASURED)
@pytest.mark.parametrize("ratio", [1.5, 2, 4])
@pytest.mark.parametrize("order", [0.5, 1, 2, 4])
def test_the_error_of_the_reference_is_taken_out(file, relation, ratio, order):
    errors = MEASURED[relation](H**order, (H[-1] / ratio) ** order)
    (study,) = check(table(file, errors), {"e": order}, reference_ratio=ratio).studies
    assert study.status == "pass" and study.orders["e"].observed == pytest.approx(order, abs=0.01)
    assert [level.errors["e"] for level in study.levels] == pytest.approx(H**order, rel=0.01)
    assert [level.biased_errors["e"] for level in study.levels] == pytest.approx(errors, rel=1e-4)
    assert check(table(file, errors), {"e": order + 1}, reference_ratio=ratio).status == "fail"


def test_a_stall_still_fails_and_a_ratio_must_exceed_one(file):
    assert check(table(file, 0.1 + H**2 / 9), {"e": 2}, reference_ratio=2).status == "fail"
    with pytest.raises(InputError, match="above 1"):
        check(table(file, H), {"e": 1}, reference_ratio=1)
