"""Files through which a broken solver would pass if they were read in the nearest way."""

import pytest

from femverify.cases import InputError
from femverify.verification import check, extrapolate_table

H, SOUND, BROKEN, GROWING = [0.25, 0.125, 0.0625], [0.016, 0.004, 0.001], [0.016, 0.008, 0.004], [0.1, 0.4, 1.6]


def rows(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


def table(errors, h=H):
    return "h L2\n" + rows("{} {}", h, errors)


def errors(path, name="L2", **options):
    return [[level.errors[name] for level in study.levels] for study in check(path, {name: 2}, **options).studies]


@pytest.mark.parametrize(
    ("heading", "sizes"),
    [("Step (s)", [20, 40, 80]), ("step", H), ("resolution", [80, 40, 20]), ("res", ["20 km", "40 km", "80 km"])],
)
def test_a_size_is_not_taken_for_a_count(file, heading, sizes):
    path = file(f"{heading},L2\n" + rows("{},{}", sizes, SOUND))
    with pytest.raises(InputError, match="--x-kind"):
        errors(path)
    assert sorted(errors(path, x_kind="dt")[0]) == sorted(SOUND)


@pytest.mark.parametrize("heading", ["L2 squared", "L2^2", "log10(L2)", "L2_time", "L2 interpolation error"])
def test_another_quantity_needs_its_whole_heading(file, heading):
    path = file(f"h,{heading}\n" + rows("{},{}", H, SOUND))
    with pytest.raises(InputError, match="whole heading"):
        errors(path)
    assert errors(path, heading) == [SOUND]


def test_a_value_to_extrapolate_may_be_any_quantity(file):
    path = file("h,drag estimate\n" + rows("{},{}", H, [1.16, 1.04, 1.01]))
    assert extrapolate_table(path, "drag").extrapolated == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"GPU\n{table(SOUND)}CPU\n{table(BROKEN)}", [SOUND, BROKEN]),
        (f"Errors\n{table(SOUND)}Timings of the assembly\n{table(GROWING)}", [SOUND]),
        (f"P1\n{table(BROKEN)}P2\n{table(SOUND, [0.04, 0.02, 0.01])}", [BROKEN, SOUND]),
        (table(BROKEN) + table(SOUND, [0.04, 0.02, 0.01]), [BROKEN + SOUND]),
        (f"h = {H}\nL2 = {SOUND}\nh = {H}\nL2 = {BROKEN}\n", [SOUND, BROKEN]),
        (rows("h = {}; H1, L2: {}; {}", H, SOUND, BROKEN), [BROKEN]),
        (rows("h = {}; H1, L2: {} ({})", H, SOUND, BROKEN), [BROKEN]),
        (rows("h = {}\nL 2 error (u) : {}\nL inf error (u) : {}", H, BROKEN, SOUND), [BROKEN]),
        (table(SOUND) + "\x1b[31m0.03 0.001\x1b(B\x1b[m\n", [[*SOUND, 0.001]]),
        ("<tr><th>h<th>L2\n" + rows("<tr><td>{}<td>{}&times;10<sup>&minus;3</sup>", H, [16, 4, 1]), [SOUND]),
    ],
)
def test_each_study_has_its_own_levels(file, text, expected):
    assert errors(file(text)) == expected


@pytest.mark.parametrize("text", ["L2: 0.016, 0.004,\n 0.001,\n 0.002\n", "L2 = [0.016 0.004\n 0.001\n 0.002]\n"])
def test_a_list_goes_on_in_the_next_line(file, text):
    assert errors(file(text), ratio=2) == [[*SOUND, 0.002]]


def test_a_list_keeps_its_failed_level(file):
    assert check(file("L2: 0.016 0.004 0.001 ******\n"), {"L2": 2}, ratio=2).status == "fail"
    with pytest.raises(InputError, match='"failed" is not a number'):
        errors(file("L2: 0.016, 0.004, 0.001, failed\n"), ratio=2)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (f"CPU\n{table(GROWING)}", "timings or errors"),
        (f"Elapsed seconds\n{table(BROKEN)}", "timings or errors"),
        (f"Order 2\n{table([2.0, 2.0, 2.0])}", "rates or errors"),
        ("P2\nh L2\nSegmentation fault\n", "no rows"),
        (f"P2\nh L2\nP3\n{table(BROKEN)}", "no rows"),
    ],
)
def test_a_doubtful_block_is_settled_by_choosing_one(file, second, cause):
    path = file(f"P1\n{table(SOUND)}{second}")
    with pytest.raises(InputError, match=f"(?s){cause}.*--block 1"):
        errors(path)
    assert errors(path, block=1) == [SOUND]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(SOUND) + "P2\n" + rows("h {} L2 {}", H, BROKEN), "other values"),
        (rows("h = {}; H1 L2: {} {}", H, SOUND, [1.6, 1.2, 1.1]), "could be any"),
        ("h .25 .125 .0625\nL2 .016 .004 .001\nL2 nan nan nan\n", "could be any"),
        ("h .25 .125 .0625\nL2 .016 .004 .001\nh .25 .125 .0625\nL2 .016 fail fail\n", "not a number"),
        ("h .25 .125 .0625\nL2 .016 .004 .001\nh .25 .125 .0625\nL2 fail fail fail\n", "not a number"),
    ],
)
def test_a_second_set_of_errors_is_not_overlooked(file, text, cause):
    with pytest.raises(InputError, match=cause):
        errors(file(text))


def test_degrees_are_not_merged(file):
    path = file("p h L2\n" + rows("1 {} {}", H, BROKEN) + rows("2 {} {}", [0.04, 0.02, 0.01], SOUND))
    with pytest.raises(InputError, match="--by p"):
        errors(path)
    assert errors(path, by="p") == [BROKEN, SOUND]


def test_a_pattern_may_not_lose_a_level_to_padding(file):
    path = file(rows("n={:3} L2={}", [25, 50, 100], SOUND))
    with pytest.raises(InputError, match=r"line 3.*spaces"):
        errors(path, pattern=r"n= (?P<n>\d+) L2=(?P<L2>\S+)")
    assert errors(path, pattern=r"n=\s*(?P<n>\d+) L2=(?P<L2>\S+)") == [SOUND]


def test_a_pattern_tells_of_lines_that_it_leaves_out(file):
    path = file(rows("p=1 h={} L2={}", H, SOUND) + "p=2 h=0.25 L2=0.1\n")
    (study,) = check(path, {"L2": 2}, pattern=r"p=1 h=(?P<h>\S+) L2=(?P<L2>\S+)").studies
    assert "Passed over line 4" in " ".join(study.notes)


@pytest.mark.parametrize(("heading", "allowed"), [("h", True), ("n", True), ("dt", False), ("steps", False)])
def test_time_steps_get_no_allowance_for_unstructured_meshes(file, heading, allowed):
    sizes = [2**-n if heading in ("h", "dt") else 2**n for n in range(2, 7)]
    scattered = [2.0**-fall for fall in [0, 4.0, 8.0, 12.0, 15.6]]
    path = file(f"{heading} u v\n" + rows("{} {} {}", sizes, [16.0**-n for n in range(5)], scattered))
    assert (check(path, {"u": 4, "v": 4}).status == "pass") is allowed


@pytest.mark.parametrize("form", ["{},({})", "{} ({})", "| {} | ({}) |"])
@pytest.mark.parametrize("values", [[822.72, 820.1, 819.5], [830, 822, 820]])
def test_an_accountants_negative_is_never_positive(file, form, values):
    path = file(form.replace("({})", "{}").format("h", "force") + "\n" + rows(form, H, values))
    with pytest.raises(InputError, match=r"line 2.*may mean that it is negative"):
        extrapolate_table(path, "force")


def test_brackets_around_a_rate_or_a_sign_leave_no_doubt(file):
    assert errors(file("h L2 rate\n" + rows("{} {} ({})", H, SOUND, ["-", 2.0, 2.0]))) == [SOUND]
    assert extrapolate_table(file("h,F\n" + rows("{},(-{})", H, SOUND)), "F").values == [-0.016, -0.004, -0.001]


def test_a_value_in_brackets_in_a_log_does_not_lose_its_sign(file):
    log = "".join(f"h = {h}  F = ({F})\n" for h, F in ((0.4, 822.72), (0.2, 801.13), (0.1, 795.66)))
    with pytest.raises(InputError, match=r"822\.72"):
        extrapolate_table(file(log), value="F")
