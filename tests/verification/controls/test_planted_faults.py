"""Faults in a real solver, through the whole of `run`."""

import pytest
from faults import FAULTS, Planted

from femverify.cases import Case
from femverify.solver import solve
from femverify.verification import Budget, run

SQUARE = {"domain": "square", "h": ["1/4", "1/8", "1/16", "1/32", "1/64"]}
CASE = Case(exact="exp(x + y/2)*cos(2*y)", equation={"reaction": 1}, boundary={"xmax": "neumann"}, mesh=SQUARE)
DIAGNOSES = {
    "source read at a vertex": ["data taken at the wrong point"],
    "one-point load rule": ["quadrature rule"],
    "source 0.1% off": ["wrong data"],
    "stiffness 1% off": ["wrong data"],
    "flux dropped": ["dropped flux", 'side "xmax"'],
    "boundary data shifted by h/4": ["data taken at the wrong point", "side"],
    "one boundary node left free": ["local", "side"],
    "loose iterative solve": ["solve"],
    "one load entry dropped": ["local", "around (0.3"],
    "weak penalty": ["side"],
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", [fault for fault in FAULTS if fault != "single precision"])
def test_each_fault_is_caught_and_its_diagnosis_fits(fault):
    (study,) = run(CASE, solver=Planted(fault), elements="P2").studies
    assert study.status == "fail"
    assert all(words in study.diagnosis for words in DIAGNOSES[fault]), study.diagnosis
    assert "the solver is the likely cause" in study.diagnosis


@pytest.mark.slow
def test_a_matrix_in_single_precision_is_told_as_round_off():
    """Its errors are those that an ordinary tolerance leaves, so it can neither pass nor fail."""
    (study,) = run(CASE, solver=Planted("single precision"), elements="P2").studies
    assert study.status == "inconclusive" and "round-off" in study.diagnosis


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["stiffness 1% off", "flux dropped", "one boundary node left free"])
def test_faults_in_p1(fault):
    assert run(CASE, solver=Planted(fault)).status == "fail"


def test_the_same_solver_passes_with_no_fault():
    assert run(CASE, solver=Planted(None), elements=["P1", "P2"]).status == "pass"


def test_a_rough_solution_is_told_from_a_bad_solver():
    (study,) = run(Case(exact="(x^2 + y^2)^(3/4)", mesh=SQUARE), elements="P2").studies
    assert study.status == "fail" and "rough solution or the meshes, not the solver" in study.diagnosis


def test_an_unresolved_solution_is_refined_not_failed():
    case = Case(exact="sin(40*x)*cos(33*y)", mesh={"domain": "square", "h": ["1/3", "1/6", "1/12"]})
    assert run(case, refine=False).status == "inconclusive"
    (study,) = run(case).studies
    assert study.status == "pass" and len(study.levels) > 3 and "Added" in study.notes[0]


@pytest.mark.parametrize(
    ("refine", "levels", "note"),
    [
        (False, 1, "turned off"),
        (Budget(levels=1), 2, "budget is 1 added"),
        (Budget(unknowns=120), 2, "120 unknowns"),
        (Budget(seconds=0), 1, "0 s"),
    ],
)
def test_refinement_keeps_to_its_budget(refine, levels, note):
    (study,) = run("sinsin", elements="P1", h=[1 / 4], refine=refine).studies
    assert (study.status, len(study.levels)) == ("inconclusive", levels) and note in study.notes[-1]


def test_a_resonance_on_the_finest_level_does_not_fail_a_sound_solver():
    assert run("sincosd", dim=1, elements="P1", parameters={"beta": -10}, h=["1/2", "1/4", "1/8"]).status == "pass"


def test_the_user_sets_orders_tolerance_and_floor():
    options = {"elements": "P1", "h": ["1/8", "1/16", "1/32"], "refine": False}
    assert run("sinsin", expected={"l2": 2.7}, **options).status == "fail"
    assert run("sinsin", expected={"L2": 2.7}, tolerance=0.9, **options).status == "pass"
    assert run("sinsin", floor=1, **options).status == "exact"


@pytest.mark.slow
@pytest.mark.parametrize("exact", ["1e-12*exp(x)*cos(2*y)", "1e6 + exp(x)*cos(2*y)", "1e9*exp(x)*cos(2*y)"])
def test_the_size_of_the_solution_hides_no_fault(exact):
    case = Case(exact=exact, mesh=SQUARE)
    assert run(case, solver=Planted("stiffness 1% off"), refine=False).status == "fail"
    assert run(case).status == "pass"


def interval(*divisions):
    return {"domain": "interval", "h": [1 / n for n in divisions]}


@pytest.mark.parametrize("degree", [3, 4])
def test_a_lost_order_is_not_exact_however_small_its_errors(degree):
    def lower(problem, mesh, element):
        return solve(problem, mesh, f"P{degree - 1}")

    assert (
        run(Case(exact="exp(x)", mesh=interval(32, 64, 128, 256)), elements=f"P{degree}", solver=lower).status == "fail"
    )


@pytest.mark.parametrize(
    ("exact", "keys", "element"),
    [
        ("sin(pi*x)", {"mesh": interval(100, 200, 400, 800, 1600)}, "P2"),
        ("x - exp((x - 1)/0.001)", {"mesh": interval(4000, 8000, 16000)}, "P1"),
        ("x^1.5", {"mesh": interval(16, 32, 64), "study": {"regularity": 1.5}}, "P1"),
        (
            "sin(300*x)*exp(t)",
            {"mesh": {**interval(800, 1600, 3200), "bounds": [[0, 0.01]]}, "time": {"scheme": "bdf2"}},
            "P2",
        ),
    ],
    ids=["round-off", "layer", "rough", "centimetre"],
)
def test_the_sound_solver_passes_at_the_extremes(exact, keys, element):
    assert run(Case(exact=exact, **keys), elements=element).status == "pass"


def test_another_solution_of_a_nonlinear_equation_is_not_a_failure():
    (study,) = run(Case(exact="sin(pi*x)", equation={"reaction": "20*(u - 1)"}, mesh=interval(8, 16, 32))).studies
    assert study.status == "inconclusive" and "several solutions" in study.diagnosis


def test_an_added_level_that_is_unstable_does_not_fail_the_study():
    time = {"scheme": "leapfrog", "dt": 0.025}
    (study,) = run(Case(exact="sin(pi*x)*cos(t)", time=time, mesh=interval(8, 16))).studies
    assert (study.status, len(study.levels)) == ("inconclusive", 2) and "unstable" in study.notes[-1]


@pytest.mark.parametrize("refine", [False, True])
def test_a_layer_within_one_cell_is_not_taken_for_a_rough_solution(refine):
    layer = Case(exact="1 - exp(-1000*x)", equation={"diffusion": 1e-6, "reaction": 1}, mesh=interval(8, 16, 32, 64))
    for study in run(layer, elements=["P1", "P3"], refine=refine).studies:
        assert study.status == "inconclusive" and "rough" not in study.diagnosis
        assert len(study.levels) == (8 if refine else 4)


@pytest.mark.parametrize(
    ("equation", "cause"),
    [({"diffusion": [[1, 0], [0, 1e-6]]}, "anisotropic"), ({"diffusion": 1e-4, "advection": [1, 0.5]}, "Péclet")],
)
def test_hard_coefficients_fail_no_sound_solver_and_excuse_no_wrong_term(equation, cause):
    case = Case(
        exact="sin(pi*x)*sin(pi*y)", equation=equation, mesh={**SQUARE, "h": SQUARE["h"][:4], "kind": "structured"}
    )
    (study,) = run(case, elements="P2", refine=False).studies
    assert study.status == "inconclusive" and cause in study.diagnosis
    assert run(case, elements="P2", solver=Planted("boundary data shifted by h/4"), refine=False).status == "fail"


def test_two_sizes_that_give_one_mesh_cost_a_level():
    (study,) = run("sincosd", dim=1, elements="P1", parameters={"beta": 0}, h=[0.126, 0.125, 1 / 16, 1 / 32]).studies
    assert (study.status, len(study.levels)) == ("pass", 3) and "0.126 and 0.125 give the same mesh" in study.notes[0]


def test_a_solver_that_reports_squared_norms_is_told_so():
    def squared(problem, mesh, element):
        return {"L2": mesh.cell_count**-4.0}

    (study,) = run(Case(exact="sin(x)", mesh=interval(8, 16, 32)), solver=squared).studies
    assert "missing square root" in study.message
