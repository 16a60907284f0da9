"""A study's status does not depend on the units in which its case is written."""

import pytest
from faults import Planted
from hypothesis import example, given, settings
from hypothesis import strategies as st
from systems_in_units import SYSTEMS, random_units, system_in_units, unknown_in_units

from femverify.cases import Case, InputError
from femverify.verification import run

SHAPES = {"smooth": "exp({x})*sin(2*{x} + 1 + {y})", "quadratic": "({x})^2 - 3*{x} + {y}"}
SEEDS = (1, 2)
ROSE = [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)]


def case_in_units(shape, dim, length, size, coefficient, offset):
    x, y = f"(x/{length!r})", f"(y/{length!r})" if dim == 2 else "0"
    return Case(
        exact=f"{size!r}*({offset!r} + {SHAPES[shape].format(x=x, y=y)})",
        equation={"diffusion": coefficient * length**2, "reaction": coefficient},
        boundary={"xmax": {"robin": 2 * coefficient * length}},
        mesh={
            "domain": ["interval", "square"][dim - 1],
            "bounds": [[0, length]] * dim,
            "h": [length / n for n in (4, 8, 16, 32)],
        },
    )


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: float(f"{10**exponent:.3g}"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "dim", "element", "fault", "status"),
    [
        ("smooth", 1, "P3", None, "pass"),
        ("smooth", 2, "P1", None, "pass"),
        ("quadratic", 2, "P2", None, "exact"),
        ("smooth", 2, "P2", "stiffness 1% off", "fail"),
        ("smooth", 1, "P2", "one-point load rule", "fail"),
    ],
)
@given(powers_of_ten(-9, 7), powers_of_ten(-15, 15), powers_of_ten(-12, 12), st.sampled_from([0, 300, -1e4]))
@example(1e-9, 1e-15, 1e12, -1e4)
@example(1e7, 1e15, 1e-12, 300)
@settings(max_examples=4)
def test_units_and_a_constant_change_no_status(shape, dim, element, fault, status, length, size, coefficient, offset):
    case = case_in_units(shape, dim, length, size, coefficient, offset)
    assert run(case, elements=element, solver=Planted(fault) if fault else None, refine=False).status == status


def status_and_errors(case, sizes):
    (study,) = run(case, refine=False).studies
    errors = study.levels[-1].errors
    return study.status, [errors[f"{name}.Linf"] / size for name, size in zip(case.fields, sizes, strict=False)]


@pytest.mark.parametrize(
    ("build", "name"),
    [*((system_in_units, name) for name in SYSTEMS), (unknown_in_units, "heated solid"), (unknown_in_units, "flow")],
)
def test_each_field_and_equation_may_have_its_own_unit(build, name):
    status, expected = status_and_errors(build(name), (1, 1, 1))
    assert status == "pass"
    for seed in SEEDS:
        length, sizes, factors = random_units(seed)
        found = status_and_errors(build(name, length, sizes, factors), sizes)
        assert found == ("pass", pytest.approx(expected, rel=1e-4)), seed


@pytest.mark.parametrize(("geometry", "status"), [("curved", "pass"), ("straight", "fail")])
@pytest.mark.parametrize(("length", "size", "coefficient"), [(1, 1, 1), (1e-6, 1e18, 1e-9), (1e4, 1e-12, 1e11)])
def test_curved_cells_keep_their_order_in_any_units(tmp_path, geometry, status, length, size, coefficient):
    points = [f"Point({n}) = {{{x * length}, {y * length}, 0}};" for n, (x, y) in enumerate(ROSE, 1)]
    arcs = [f"Circle({n}) = {{{n + 1}, 1, {n % 4 + 2}}};" for n in range(1, 5)]
    rest = 'Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Curve("wall") = {1:4}; Physical Surface(1) = {1};'
    (tmp_path / "disk.geo").write_text("\n".join([*points, *arcs, rest, ""]))
    case = Case(
        exact=f"{size}*(1 - (x^2 + y^2)/{length}^2)*exp(x/{length})",
        equation={"diffusion": coefficient},
        boundary={"wall": {"dirichlet": 0}},
        mesh={"domain": str(tmp_path / "disk.geo"), "geometry": geometry, "h": [length / n for n in (4, 8, 16)]},
        study={"expected": {"L2": 3}, "norms": ["L2"]},
    )
    assert run(case, elements="P2", refine=False).status == status


@pytest.mark.parametrize("length", [1e-15, 1, 1e9])
def test_a_pole_is_found_in_any_unit_of_length(length):
    mesh = {"domain": "interval", "bounds": [[0, length]], "h": [length / 4, length / 8]}
    with pytest.raises(InputError, match="is not finite where"):
        run(Case(exact=f"1/(x - 0.37*{length})", mesh=mesh))
