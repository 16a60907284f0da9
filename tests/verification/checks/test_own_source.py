import pytest

from femverify.cases import Case, InputError
from femverify.verification import run

KEYS = {
    "exact": "sin(x)*exp(2*y)",
    "equation": "-div((1 + x)*grad(u)) + 3*u",
    "mesh": {"domain": "square", "h": ["1/4", "1/8", "1/16"]},
}
U = "sin(x)*exp(2*y)"
RIGHT = f"-3*(1 + x)*{U} - cos(x)*exp(2*y) + 3*{U}"


def test_a_right_source_is_taken():
    assert run(Case(**KEYS, source=RIGHT)).status == "pass"


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (f"{RIGHT} - 3*{U}", "it lacks the term 3*u"),
        (f"{RIGHT} - 6*{U}", "it has the wrong sign in the term 3*u"),
        (f"-({RIGHT})", "it has the wrong sign in the whole left side"),
        (f"{RIGHT} + 4*(1 + x)*{U}", "it lacks the derivatives in y of div((1 + x)*grad(u))"),
        (f"{RIGHT} + cos(x)*exp(2*y)", "it lacks the derivative of the coefficient in div((1 + x)*grad(u))"),
        (f"{RIGHT} + 0.03*{U}", "it has 1.01 times the term 3*u"),
        (f"{RIGHT} + y", "and no term or two explain that"),
    ],
)
def test_a_difference_is_named_by_its_term(source, words):
    with pytest.raises(InputError) as error:
        run(Case(**KEYS, source=source))
    assert "source: is not the source that the exact solution needs" in str(error.value) and words in str(error.value)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"coordinates": "Polar"}, "polar coordinates are not supported"),
        ({"coordinates": "spherical"}, "spherical coordinates are not supported"),
        ({"materials": {"steel": {}}}, "material regions with jumps are not supported"),
        ({"mesh": {"domain": "sphere"}}, "equations on surfaces are not supported"),
    ],
)
def test_what_is_for_later_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        Case(**KEYS | keys)
