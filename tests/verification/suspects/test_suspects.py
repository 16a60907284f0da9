from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse.linalg as spla
from faults import Planted
from planted_terms import (
    COARSE,
    GRID,
    OTHER_METHODS,
    SCALAR,
    SQUARE,
    TEMPLATES,
    TRANSPORT,
    VECTOR,
    Faulty,
    all_faults,
    filled,
    outcome,
    system,
    with_datum,
)

from femverify.app import assertions
from femverify.cases import Case
from femverify.reports import format_results, write_reports
from femverify.solver import generate_mesh, solve
from femverify.solver.builtin.discretisation import discretise
from femverify.solver.fem.locating import evaluation_matrix
from femverify.verification import Results, run
from femverify.verification.studies.study import plan
from femverify.verification.suspects import accusing

FAULTS = list(all_faults())
SAMPLE = [fault for fault in FAULTS if fault.factor == 1.1 or fault.term is None]


@pytest.mark.slow
@pytest.mark.parametrize("fault", SAMPLE, ids=lambda fault: fault.label)
def test_a_planted_fault_is_named_with_its_factor_or_not_at_all(fault):
    study = fault.study()
    assert outcome(fault, study) == ("named first" if fault.term else "none accused")
    if fault.term:
        assert study.suspects[0].factor == pytest.approx(fault.factor, abs=0.003) and study.suspects[0].explained > 0.9


def judged(case, solver, **options):
    return run(case, solver=solver, refine=False, **options).studies[0]


def facts(study):
    return [(own.term, own.side, own.factor and round(own.factor, 3)) for own in study.suspects]


def scaled(term, side, factor):
    return lambda problem, *rest: solve(with_datum(problem, "u", term, side, lambda e: factor * e), *rest)


TABLE = TEMPLATES["transport P1"]
REVERSED = "Your solver behaves as if the advection term were multiplied by −1.000."


def test_the_first_line_of_every_report_says_it(tmp_path, monkeypatch):
    monkeypatch.setattr(assertions, "recorders", [])  # or the failure would go into this session's report
    results = run(TABLE.case(), solver=Faulty(TABLE.case(a=-1)), refine=False)
    write_reports(results, tmp_path, ["json", "md", "html", "tex"])
    assert format_results(results).startswith(f"case P1: fail. {REVERSED}\n")
    with pytest.raises(AssertionError) as failure:
        assertions.assert_passes(results)
    assert str(failure.value).splitlines()[0] == f"case P1: fail. {REVERSED}"
    (study,) = Results.load(tmp_path / "results.json").studies
    assert study.message.splitlines()[0] == REVERSED and facts(study) == [("advection", None, -1)]
    for name in ("report.md", "report.html", "report.tex"):
        text = (tmp_path / name).read_text()
        assert 0 < text.index("the advection term were multiplied by") < text.index("A plateau")


def test_a_whole_term_is_preferred_and_a_part_is_named_where_it_alone_fits():
    assert [own.part for own in judged(TABLE.case(), Faulty(TABLE.case(a=2))).suspects] == [""]
    assert [own.part for own in judged(TABLE.case(), Faulty(TABLE.case(ax=2))).suspects] == ["part along x"]


def test_terms_that_cannot_be_told_apart_are_all_named():
    case = Case(exact="sin(pi*x)*sin(pi*y)", equation={"reaction": 3}, mesh=SQUARE, study={"elements": "P2"})
    study = judged(case, scaled("source", None, 1.2))
    assert facts(study)[0] == ("source", None, 1.2) and "cannot tell them apart" in study.message
    assert {own.term for own in study.suspects} == {"source", "diffusion", "reaction"}


@pytest.mark.parametrize("sides", [{}, {"xmax": "neumann"}])
def test_swapped_constants_are_named_as_a_pair(sides):
    def solid(a, b):
        keys = system("P2", u=(VECTOR, "-div(lambda*trace(sym(grad(u)))*I + 2*mu*sym(grad(u)))", sides))
        return Case(**keys, parameters={"lambda": a, "mu": b})

    found = sorted(facts(judged(solid(2, 0.8), Faulty(solid(0.8, 2)))))
    assert found == [("2*mu*sym(grad(u))", None, 2.5), ("lambda*trace(sym(grad(u)))*I", None, 0.4)]


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("advect(u, u) - laplacian(u)", "dot(transpose(grad(u)), u) - laplacian(u)", "had grad(u) transposed"),
        ("-div(sym(grad(u))) + u", "-div(grad(u)) + u", "had grad(u) in place of sym(grad(u))"),
    ],
)
def test_a_gradient_the_wrong_way_round_is_named(right, wrong, words):
    study = judged(Case(**system("P2", u=(VECTOR, right))), Faulty(Case(**system("P2", u=(VECTOR, wrong)))))
    assert words in study.message.splitlines()[0] and [own.factor for own in study.suspects] == [None]


def test_a_transposed_matrix_is_named():
    keys = filled(TRANSPORT, {})
    other = keys | {"equation": keys["equation"] | {"diffusion": np.transpose(keys["equation"]["diffusion"]).tolist()}}
    assert "the diffusion term had its matrix transposed" in judged(Case(**keys), Faulty(Case(**other))).message


def test_the_flux_of_all_sides_may_share_a_fault():
    def inward(problem, mesh, element):
        return scaled("neumann", "xmax", -1)(with_datum(problem, "u", "neumann", "ymax", lambda e: -e), mesh, element)

    study = judged(TABLE.case(), inward)
    assert facts(study) == [("neumann", "xmax", -1), ("neumann", "ymax", -1)] and '"xmax" and "ymax"' in study.message


def test_a_factor_that_tends_to_one_is_an_inconsistency_unless_it_is_harmless():
    def diffusive(power):
        return lambda problem, mesh, element: Faulty(TABLE.case(d=1 + 3 * mesh.h**power))(problem, mesh, element)

    study = judged(TABLE.case(), diffusive(1))
    assert study.status == "fail" and "by 1 + Ch (" in study.message and "first-order inconsistency" in study.message
    assert (study.suspects[0].term, study.suspects[0].order) == ("diffusion", pytest.approx(1, abs=0.1))
    # Held to too high an order in H1, a method that is consistent to the order of L2 fails, and is not accused.
    study = judged(TABLE.case(), diffusive(2), expected={"H1": 3})
    assert study.status == "fail" and not study.suspects


def test_data_on_the_vertices_alone_are_named():
    def linear_sides(problem, mesh, element):
        solution = solve(problem, mesh, element)
        edges = mesh.sides["xmin"].facets
        middles = mesh.points[edges].mean(axis=1)
        nodes = np.linalg.norm(solution.points[:, None] - middles, axis=2).argmin(axis=0)
        solution.values[nodes] = problem.boundary["xmin"].value(*mesh.points[edges].T).mean(axis=0)
        return solution

    study = judged(Case(exact=SCALAR, mesh=SQUARE, study={"elements": "P2"}), linear_sides)
    assert facts(study) == [("dirichlet", "xmin", None)] and "imposed on the vertices alone" in study.message


def test_a_side_that_is_left_free_is_named():
    def forgetful(problem, mesh, element):
        return solve(
            replace(problem, boundary={k: v for k, v in problem.boundary.items() if k != "ymin"}), mesh, element
        )

    assert facts(judged(Case(exact=SCALAR, mesh=SQUARE), forgetful)) == [("dirichlet", "ymin", None)]


def test_a_solver_that_returns_a_function_is_diagnosed():
    def calling(problem, mesh, element):
        own = Faulty(TABLE.case(r=2))(problem, mesh, element)
        return lambda *x: evaluation_matrix(own.space, np.transpose(x)) @ own.values

    assert facts(judged(TABLE.case(), calling, h=COARSE["h"])) == [("reaction", None, 2)]


@pytest.mark.parametrize("method", ["differences", "volumes"])
def test_stored_values_on_a_grid_are_diagnosed(tmp_path, method):
    (study,), files = plan([GRID.case()]), [tmp_path / f"{n}.csv" for n in (16, 32, 64)]
    for file in files:
        mesh = generate_mesh("square", 1 / int(file.stem), structured=True)
        points, u = Faulty(GRID.case(a=0.5), method=OTHER_METHODS[method])(study.problem(mesh), mesh, "P1")
        np.savetxt(file, np.column_stack([points, u]), delimiter=",", header="x,y,u", comments="")
    (first, *_) = run(Case(**filled(GRID.keys, {}), solver={"solutions": files})).studies[0].suspects
    assert (first.term, first.factor) == ("advection", pytest.approx(0.5, abs=0.01))


def test_where_nothing_fits_it_says_so():
    study = judged(TABLE.case(), Planted("source read at a vertex"), elements="P2")
    assert study.status == "fail" and not study.suspects and any("no term is accused" in note for note in study.notes)


def test_the_search_never_changes_a_verdict(monkeypatch):
    before = judged(TABLE.case(), scaled("source", None, 2))
    monkeypatch.setattr(accusing, "best_fits", lambda *_: 1 / 0)
    after = judged(TABLE.case(), scaled("source", None, 2))
    assert before.suspects and not after.suspects and (after.status, after.orders) == (before.status, before.orders)
    assert any(note.startswith("No suspects were sought: ZeroDivisionError") for note in after.notes)


def test_a_pinned_node_does_not_hide_the_term():
    def pinned(problem, mesh, element):
        discrete = discretise(with_datum(problem, "u", "source", None, lambda e: 1.1 * e), mesh, [1])
        A = discrete.space.matrix(discrete.linear_terms(0)).whole()
        return np.r_[0, spla.spsolve(A[1:, 1:], discrete.load(0)[1:])]

    case = Case(exact=SCALAR, boundary={"default": "neumann"}, mesh=SQUARE)
    assert facts(judged(case, pinned)) == [("source", None, 1.1)]


def test_no_term_is_blamed_for_a_step_too_many_or_for_shuffled_values():
    def late(problem, mesh, element):
        time = problem.time
        return solve(replace(problem, time=replace(time, end=time.end + time.dt, steps=time.steps + 1)), mesh, element)

    def shuffled(*given):
        return np.random.default_rng(0).permutation(solve(*given).values)

    for study in (judged(TEMPLATES["heat"].case(), late), judged(TABLE.case(), shuffled)):
        assert study.status == "fail" and not study.suspects
