"""A field that is zero or constant is judged on the scale of the other terms of its equations."""

import numpy as np
import pytest

from femverify.cases import Case, InputError
from femverify.verification import audit, run

MESH = {"domain": "square", "kind": "structured", "bounds": [[0, 2], [0, 2]], "h": [1 / 2, 1 / 4, 1 / 8]}


def shear(p="0", u="[3*y, 0]", mu=5e9):
    fields = {"u": {"exact": u, "equation": "-mu*laplacian(u) + grad(p)"}, "p": {"exact": p, "equation": "div(u)"}}
    return Case(fields=fields, parameters={"mu": mu}, mesh=MESH, study={"elements": ["P2-P1"]})


def at_vertices(error):
    def solve(problem, mesh, element):
        x = mesh.points
        return {"u": (x, problem.fields["u"].boundary["xmin"].value(*x.T).T), "p": (x, error(x[:, 0]))}

    return solve


@pytest.mark.parametrize("p", ["0", "1"])
def test_round_off_in_a_flat_pressure_is_exact_on_the_scale_of_the_stress(p):
    for study in run(shear(p, mu=[5e9, 7]), refine=False).studies:
        sizes, stress = study.levels[-1].exact_norms, 2 * study.parameters["mu"] * 6 / 2  # two terms of μU/L
        assert study.status == "exact"
        assert [sizes["p.Linf"], sizes["p.variation"]] == pytest.approx([stress, stress], rel=0.05)


@pytest.mark.parametrize("mu", [1e-12, 1e12])
def test_a_small_pressure_that_should_be_zero_fails(mu):
    (study,) = run(shear(mu=mu), solver=at_vertices(lambda x: 1e-4 * mu * np.sin(x)), refine=False).studies
    assert study.orders["p.L2"].status == "fail"


def test_newton_ends_where_a_field_is_round_off_alone():
    fields = {
        "u": {"exact": "1 + x/3 + y/7", "equation": "-laplacian(u) + u^2 + v"},
        "v": {"exact": "0", "equation": "-laplacian(v) + u^2"},
    }
    assert run(Case(fields=fields, mesh=MESH), refine=False).status == "exact"


def test_a_fluid_at_rest_is_exact():
    fields = {
        "u": {"exact": "[0, 0]", "equation": "advect(u, u) - 1e-3*laplacian(u) + grad(p)"},
        "p": {"exact": "1e4*y", "equation": "div(u)"},
    }
    assert run(Case(fields=fields, mesh=MESH), elements="P2-P1", refine=False).status == "exact"


def test_a_case_in_which_every_field_is_zero_is_refused():
    with pytest.raises(InputError, match="is zero everywhere"):
        run(shear(u="[0, 0]"))


def test_audit_warns_of_a_zero_field():
    found = audit(shear(), thresholds=False)
    assert found.exit_code == 3
    assert [spot.message[:13] for spot in found.blind_spots if spot.message.startswith("p ")] == ["p is zero, so"]


def test_a_level_holds_the_mean_that_was_taken_off():
    (study,) = run(shear("x"), solver=at_vertices(lambda x: x + 7), refine=False).studies
    assert study.levels[-1].exact_norms["p.mean_error"] == pytest.approx(7)
    assert "u.mean_error" not in study.levels[-1].exact_norms
    (study,) = run(shear("x", mu=1), refine=False).studies  # the built-in solver's pressure has the mean zero
    assert study.levels[-1].exact_norms["p.mean_error"] == pytest.approx(1)
