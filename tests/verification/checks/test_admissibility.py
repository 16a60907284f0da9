import pytest

from femverify.cases import Case, InputError
from femverify.verification import run

STEPS = [1 / 10, 1 / 20, 1 / 40, 1 / 80]
SQUARE = {"domain": "square", "h": [1 / 6, 1 / 12, 1 / 24]}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"exact": "x*t"}, r"needs a table \[time\]"),
        ({"exact": "x*(1 - t)", "time": {"scheme": "bdf2"}}, "zero at the final time"),
        ({"exact": "x*t", "time": {"scheme": "bdf2", "dt": STEPS}}, "single mesh"),
        ({"exact": "x*t", "time": {"scheme": "bdf2", "dt": 1e-12}}, "more than 1e\\+07 steps"),
        ({"exact": "x*t", "time": {"scheme": "crank-nicholson"}}, 'did you mean "crank-nicolson"'),
        ({"exact": "abs(x - 1/2)"}, "flux jumps"),
        ({"exact": "x^2", "equation": {"diffusion": "where(x < 1/2, 1, 2)"}}, "flux jumps"),
        ({"exact": "where(x < y, 1, 2)"}, "it jumps"),
        ({"exact": "x", "boundary": {"xmax": {"dirichlet": 0}}}, "differ from the exact solution"),
    ],
)
def test_cases_that_would_blame_a_sound_solver_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        run(Case(mesh=SQUARE, **keys))
