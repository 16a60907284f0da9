from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femverify.cases import Case, InputError
from femverify.solver import solve
from femverify.verification import derive, run
from femverify.verification.studies.levels import steps
from femverify.verification.studies.study import plan

WAVE = "sin(2*pi*x + 1)*cos(2*pi*y + 0.3) + 2"
SQUARE = {"domain": "square", "h": ["1/8", "1/16", "1/32"]}


def case(**keys):
    return Case(
        **{"exact": WAVE, "equation": {"reaction": 1}, "boundary": {"default": "periodic"}, "mesh": SQUARE} | keys
    )


def first(case):
    (study,) = plan([case])
    mesh = steps(study)[0].recipe.build()
    return study.problem(mesh), mesh


@pytest.mark.parametrize(
    "mesh",
    [
        {"domain": "interval"},
        {"domain": "square"},
        {"domain": "square", "cells": "tensor", "renumber": 3},
        {"domain": "square", "cells": "mixed", "bounds": [[1e3, 1e3 + 1], [0, 2]]},
        {"domain": "square", "kind": "structured", "distortion": 0.3},
        {"domain": "cube"},
        {"domain": "cube", "cells": "tensor"},
        {"domain": "cube", "kind": "structured"},
    ],
    ids=str,
)
def test_the_meshes_match_across_each_pair(mesh):
    _, mesh = first(case(exact="sin(2*pi*x)", mesh=mesh | {"h": "1/4"}))
    for n, side in enumerate(mesh.sides.values()):
        own, images = mesh.points[side.partners.T]
        shift = np.eye(mesh.dim)[n // 2] * np.ptp(mesh.points, axis=0) * (-1) ** n
        assert np.allclose(images - own, shift, rtol=0, atol=1e-9)
        assert set(side.partners[:, 0]) == set(side.facets.ravel())


def test_one_side_of_one_field_joins_the_pair_for_every_field():
    u = {"exact": WAVE, "equation": "-laplacian(u) + v"}
    v = {"exact": WAVE, "equation": "-laplacian(v)", "boundary": {"xmin": "periodic", "ymax": "neumann"}}
    problem, mesh = first(Case(fields={"u": u, "v": v}, mesh=SQUARE))
    kinds = [[side.kind for side in own.boundary.values()] for own in problem.fields.values()]
    assert kinds == [["periodic"] * 2 + ["dirichlet"] * 2, ["periodic"] * 2 + ["dirichlet", "neumann"]]
    assert mesh.sides["ymin"].partners is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"exact": "sin(x)"}, 'exact: it is not periodic: it differs by 0.841 between "xmin" and "xmax"'),
        ({"exact": "x*(1 - x)"}, "its gradient is not periodic"),
        ({"equation": {"diffusion": "2 + y", "reaction": 1}}, "a coefficient is not periodic"),
        ({"exact": None, "source": "x"}, "source: it is not periodic"),
        ({"boundary": {"xmin": "periodic", "xmax": "neumann"}}, "boundary.xmax: this side or its opposite is periodic"),
        ({"mesh": SQUARE | {"domain": "disk"}}, 'the side "wall" is periodic, but no other side'),
    ],
)
def test_what_is_not_periodic_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        run(case(**keys))


@pytest.mark.parametrize("element", ["P1", "P3", "Q2"])
def test_the_built_in_solver_joins_the_sides(element):
    results = run(case(equation={"diffusion": "2 + cos(2*pi*y)"}), elements=element)
    assert results.status == "pass" and "mean of the error" in " ".join(results.studies[0].notes)


@pytest.mark.slow
def test_multigrid_works_across_joined_sides():
    (study,) = run(case(mesh={"domain": "cube", "h": ["1/4", "1/7", "1/12"]}), elements="P2").studies
    assert study.status == "pass" and study.levels[-1].solver["method"] == "multigrid CG"


def test_a_geometry_brings_its_own_pairs(tmp_path):
    (tmp_path / "slanted.geo").write_text(
        """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1.3, 1, 0}; Point(4) = {0.3, 1, 0};
        Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {1, 4};
        Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
        Periodic Curve{2} = {4} Translate{1, 0, 0};
        Physical Curve("left") = {4}; Physical Curve("right") = {2}; Physical Curve("walls") = {1, 3};
        Physical Surface(1) = {1};"""
    )
    slanted = case(boundary={"left": "periodic"}, mesh=SQUARE | {"domain": str(tmp_path / "slanted.geo")})
    assert first(slanted)[0].boundary["right"].kind == "periodic"
    assert run(slanted).status == "pass"


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(1, 7), st.integers(0, 7))
def test_a_shift_by_whole_cells_changes_no_error(right, up):
    def errors(x, y):
        exact, diffusion = f"exp(sin(2*pi*{x}))*cos(2*pi*{y})", f"2 + sin(2*pi*({x} + {y}))"
        mesh = {"domain": "square", "kind": "structured", "h": "1/8"}
        shifted = case(exact=exact, equation={"diffusion": diffusion, "reaction": 1}, mesh=mesh)
        return run(shifted, refine=False).studies[0].levels[0].errors

    moved, still = errors(f"(x - {right}/8)", f"(y - {up}/8)"), errors("x", "y")
    assert all(moved[norm] == pytest.approx(still[norm], rel=1e-6) for norm in ("L1", "L2", "H1", "energy"))


def differences(problem, mesh, element, repeat=False, fault=1):
    n = mesh.cells_per_side
    x, ring = np.arange(n) / n, np.roll(np.eye(n), 1, axis=0)
    ring[0, -1] *= fault
    u = np.linalg.solve(n**2 * (2 * np.eye(n) - ring - ring.T) + np.diag(problem.reaction(x)), problem.source(x))
    return (np.append(x, 1), np.append(u, u[0])) if repeat else (x, u)


LINE = {"exact": "exp(sin(2*pi*x + 1))", "mesh": {"domain": "interval", "h": ["1/16", "1/32", "1/64"]}}


def test_the_end_point_may_be_repeated_or_not():
    once, twice = (run(case(**LINE), solver=lambda *a, r=r: differences(*a, repeat=r)).studies[0] for r in (0, 1))
    assert once.status == "pass" and [own.errors for own in once.levels] == [own.errors for own in twice.levels]


def test_a_wrong_term_of_a_periodic_solver_is_named_and_no_side_is_blamed():
    def solver(problem, mesh, element):
        return solve(replace(problem, reaction=first(case(equation={"reaction": 2}))[0].reaction), mesh, element)

    (study,) = run(case(), solver=solver).studies
    assert (study.suspects[0].term, round(study.suspects[0].factor, 2)) == ("reaction", 2)
    assert "Dirichlet" not in study.message


def test_derive_gives_no_data_for_a_periodic_side():
    code = derive(case(boundary={"xmax": "periodic"}))
    assert "dirichlet_ymin" in code and "xmin" not in code and "xmax" not in code


def fourth_order(problem, mesh, element):
    n = mesh.cells_per_side
    x, ring = np.arange(n) / n, np.roll(np.eye(n), 1, axis=0)
    second = 2 * np.eye(n) - ring - ring.T
    return x, np.linalg.solve(n**2 * (second + second @ second / 12) + np.eye(n), problem.source(x))


def test_an_order_that_no_linear_function_has_means_the_values_at_the_vertices():
    stated = case(**LINE, study={"order": 4})
    assert run(stated, solver=fourth_order).status == "pass"
    assert run(stated, solver=differences, shrink=False).status == "fail"
    assert run(stated, solver=fourth_order, elements=["P1"], shrink=False).status == "fail"


def test_a_solver_that_knows_only_periodic_sides_is_not_shrunk_to_others():
    (study,) = run(case(**LINE), solver=lambda *a: differences(*a, fault=0.9), shrink=True).studies
    assert "periodic" in study.shrunk.case and "does not need the periodic" not in study.shrunk.summary
    assert not study.shrunk.ignored


@pytest.mark.parametrize(("gain", "status"), [(1, "pass"), (1 + 1e-6, "fail")])
def test_what_differences_conserve_is_the_sum_over_their_points(gain, status):
    def shifted(problem, mesh, element):
        x = np.arange(mesh.cells_per_side) / mesh.cells_per_side
        return x, gain * np.sin(2 * np.pi * (x + mesh.h**2))

    keys = {"quantities": {"mass": {"integral": "u^2"}}, "study": {"below": {"mass": 1e-12}}}
    assert run(case(**LINE | keys | {"exact": "sin(2*pi*x)"}), solver=shifted).status == status
