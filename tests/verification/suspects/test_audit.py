import json
from itertools import cycle

import pytest
from planted_terms import COARSE, SCALAR, TEMPLATES, VECTOR, Faulty, system

from femverify.cases import Case, InputError
from femverify.solver import solve
from femverify.verification import audit, run

ELASTIC = "-div(lambda*div(u)*I + 2*mu*sym(grad(u)))"


def scalar(exact=SCALAR, **keys):
    return Case(exact=exact, mesh=COARSE, **keys)


def solid(exact=VECTOR, lam=2.3, mu=0.7):
    return Case(**system("P1", u=(exact, ELASTIC)), parameters={"lambda": lam, "mu": mu})


SPOTS = {
    "the source is zero": (scalar("exp(x)*sin(y + 1)", equation={"reaction": 0}), 3),
    "the diffusion term is zero or negligible": (scalar("exp(x)*sin(y + 1)", equation={"reaction": 2}), 3),
    "the reaction term is zero or negligible": (scalar(equation={"reaction": 1e-9}), 3),
    "the advection term is zero": (scalar("sin(x + 2*y + 1)", equation={"advection": [2, -1]}), 3),
    'the Dirichlet data on "xmin" are zero': (scalar(f"x*({SCALAR})"), 3),
    'the flux data on "ymin" are zero': (scalar("exp(x)*cos(2*y) + x^3", boundary={"ymin": "neumann"}), 3),
    "the diffusion term and the reaction term are proportional": (
        scalar("exp(x)*sin(2*y + 1)", equation={"reaction": 2}),
        3,
    ),
    "the term lambda*div(u)*I in": (solid("curl(sin(2*x + 1)*cos(3*y))"), 3),
    "the term dt(u) is zero": (scalar(time={"scheme": "bdf2"}), 3),
    "lambda and mu are equal": (solid(lam=2, mu=2), 0),
    "dropping it would pass": (scalar("sin(2*x + 1) + exp(y)", equation={"diffusion": [[2, 1], [1, 3]]}), 0),
    "u starts from zero": (scalar(f"sin(t)*({SCALAR})", time={"scheme": "bdf2"}), 0),
    "data of u are steady": (scalar(f"{SCALAR} + t*x*y*(1 - x)*(1 - y)", time={"scheme": "bdf2"}), 0),
    "a and b are equal": (scalar(define={"a": "0.4", "b": "2/5"}, equation="-a*laplacian(u) + b*u"), 0),
    "mu is 1": (solid(mu=1), 0),
    "u is symmetric in x and y": (scalar("exp(x*y) + x + y"), 0),
    "u has equal x and y components": (solid([SCALAR, SCALAR]), 0),
    "u does not depend on y": (scalar("exp(x)"), 0),
    "the same with its matrix transposed": (scalar(equation={"diffusion": [[2, "x"], ["x", 3]]}), 0),
}


@pytest.mark.parametrize("words", SPOTS)
def test_a_blind_spot_is_listed_with_a_remedy(words):
    case, code = SPOTS[words]
    found = audit(case, thresholds=False)
    (spot,) = (spot for spot in found.blind_spots if words in spot.message)
    assert found.exit_code == code and spot.remedy in str(found)


@pytest.mark.parametrize("name", ["transport P1", "elasticity", "Navier-Stokes", "heat", "Biot"])
def test_a_careful_case_has_no_blind_spot(name):
    assert audit(TEMPLATES[name].case(), thresholds=False).blind_spots == []


def test_a_sweep_needs_only_one_study_that_exercises_a_term():
    keys = {"equation": {"reaction": "beta"}}
    assert not audit(scalar(parameters={"beta": 0}, **keys), thresholds=False).ok
    assert audit(scalar(parameters={"beta": [0, 5]}, **keys), thresholds=False).ok


def test_a_term_that_is_lost_in_the_error_of_the_meshes_is_a_blind_spot():
    found = audit(scalar(equation={"reaction": 1e-3}))
    assert found.exit_code == 3 and "negligible beside the error of these meshes" in found.blind_spots[0].message


def planted(template, threshold, factor):
    if template.keys.get("define") and threshold.side == "ymin":  # one formula holds both data of a slip side
        return None
    for mark, term in template.terms.items():
        if term == (threshold.field, threshold.term):
            return Faulty(template.case(**{mark: factor}))
    if (
        threshold.term in ("source", "neumann", "robin")
        or (threshold.field, threshold.term, threshold.side) in template.data
    ):
        return Faulty(template.case(), (threshold.field, threshold.term, threshold.side, lambda e: factor * e))
    return None


@pytest.mark.slow
@pytest.mark.parametrize("name", ["transport P1", "elasticity", "Navier-Stokes", "heat"])
def test_three_times_the_threshold_does_not_pass_and_a_third_does_not_fail(name):
    template, tried = TEMPLATES[name], 0
    for threshold, sign in zip(audit(template.case()).thresholds, cycle((1, -1))):
        for times, forbidden in ((3 * sign, "pass"), (-sign / 3, "fail")):
            if solver := planted(template, threshold, 1 + times * threshold.fault):
                assert run(template.case(), solver=solver, refine=False).status != forbidden, (threshold, times)
                tried += 1
    assert tried >= 8


def test_a_case_that_the_built_in_solver_cannot_solve_has_blind_spots_alone():
    found = audit("shallow-water")
    assert found.ok and not found.thresholds and "need the built-in solver" in found.notes[0]
    with pytest.raises(InputError, match="give a domain"):
        audit(Case(exact="x*y", solver={"solutions": ["a.vtu"]}))


def test_the_command_and_the_case_that_new_writes(femverify):
    femverify("new", "mine")
    done = femverify("audit", "mine.toml", "--json", "--h", "1/4,1/8,1/16")
    found = json.loads(done.stdout)
    assert (done.returncode, found["blind_spots"]) == (0, [])
    assert {own["term"] for own in found["thresholds"]} == {"diffusion", "reaction", "source", "dirichlet"}
    done = femverify("audit", "sinsin", "--no-thresholds")
    assert done.returncode == 3 and done.stdout.startswith("sinsin: 5 blind spots")


def test_run_notes_blind_spots_for_a_users_solver_alone():
    own, built_in = (run("sinsin", solver=solver, elements="P1", h=COARSE["h"]).studies[0] for solver in (solve, None))
    (note,) = (note for note in own.notes if note.startswith("Blind spots"))
    assert 'the Dirichlet data on "xmin", "xmax", "ymin" and "ymax" are zero' in note
    assert not any("Blind" in note for note in built_in.notes)


def test_a_term_beside_a_far_larger_one_is_still_exercised():
    assert audit(scalar(f"300 + {SCALAR}", equation={"advection": [1, 2], "reaction": 2000}), thresholds=False).ok


@pytest.mark.parametrize(
    "stress",
    [
        "0.8*(F - transpose(inverse(F))) + 2.1*log(det(F))*transpose(inverse(F))",
        "dot(F, 2.1*trace(E)*I + 1.6*E)",
        "0.8*F + (2.1*log(det(F)) - 0.8)*transpose(inverse(F))",
    ],
)
def test_a_term_is_not_proportional_to_its_own_summand(stress):
    define = {"F": "I + grad(u)", "E": "(dot(transpose(F), F) - I)/2", "stress": stress}
    case = Case(**system("P1", define=define, u=([f"0.1*{own}" for own in VECTOR], "-div(stress)")))
    assert [spot.message for spot in audit(case, thresholds=False).blind_spots] == []


def test_the_text_ends_by_pointing_to_explore():
    assert "`femverify explore CASE`" in str(audit(scalar(), thresholds=False)).splitlines()[-1]
