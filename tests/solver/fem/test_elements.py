"""Identities over every shape and degree."""

import math

import numpy as np
import pytest
from conftest import errors_of, grid, study_of
from hypothesis import given, settings
from hypothesis import strategies as st

from femverify.solver import solve
from femverify.solver.fem.assembly import assemble_matrix
from femverify.solver.fem.space import lagrange_space
from femverify.solver.meshes.building import build_mesh
from femverify.solver.meshes.elements import lagrange
from femverify.solver.meshes.geometry import Block, patches
from femverify.solver.meshes.shapes import SHAPES, quadrature

every_shape = pytest.mark.parametrize("shape", SHAPES)
every_element = pytest.mark.parametrize(
    ("shape", "degree"), [(name, k) for name, s in SHAPES.items() for k in range(1, 5 if s.is_simplex else 4)]
)
seeds = st.integers(0, 2**32 - 1)


@every_shape
@given(st.lists(st.integers(0, 6), min_size=3, max_size=3))
def test_quadrature_is_exact_and_positive(shape, powers):
    shape = SHAPES[shape]
    powers = powers[: shape.dim]
    rule = quadrature(shape, sum(powers))
    if shape.is_simplex:
        integral = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + shape.dim)
    else:
        integral = 1 / math.prod(p + 1 for p in powers)
    assert rule.weights @ (rule.points**powers).prod(axis=1) == pytest.approx(integral, rel=1e-10)
    assert rule.weights.min() > 0


@every_element
@given(seeds)
def test_partition_of_unity_and_nodal_basis(shape, degree, seed):
    basis = lagrange(SHAPES[shape], degree)
    table = basis.tabulate(np.random.default_rng(seed).random((5, basis.shape.dim)) / 3)
    assert np.allclose(table[0].sum(axis=0), 1) and np.allclose(table[1:].sum(axis=1), 0)
    assert np.allclose(basis.at(basis.nodes)[0], np.eye(basis.size))


@every_shape
@given(seeds)
@settings(max_examples=3)
def test_divergence_theorem(shape, seed):
    mesh = grid(shape, jitter=0.2, seed=seed)
    flux = sum(p.integrals((p.x**2 * p.normal).sum(axis=0)).sum() for p in patches(mesh, 4, "untagged"))
    assert flux == pytest.approx(mesh.dim)


def shuffled(mesh, seed):
    """The same mesh with its vertices and cells renumbered, and each cell turned or mirrored at random."""
    rng, shape = np.random.default_rng(seed), mesh.blocks[0].shape
    cells = mesh.cells[rng.permutation(mesh.cell_count)]
    for cell in cells:
        if shape.is_simplex:
            cell[:] = rng.permutation(cell)
        else:
            image = abs(shape.vertices[:, rng.permutation(shape.dim)] - rng.integers(0, 2, shape.dim))
            cell[:] = cell[abs(image[:, None] - shape.vertices).sum(axis=2).argmin(axis=1)]
    order = rng.permutation(len(mesh.points))
    return build_mesh(mesh.points[order], [Block(shape, np.argsort(order)[cells])])


@pytest.mark.slow
@every_element
@given(seeds, st.sampled_from(["dirichlet", "neumann", {"robin": "2"}]))
@settings(max_examples=4)
def test_patch_test(shape, degree, seed, boundary):
    mesh = shuffled(grid(shape, jitter=0.2, seed=seed), seed)
    linear = " + ".join(["1", "x", "2*y", "-z"][: mesh.dim + 1])
    equation = {"diffusion": "2 + x", "advection": [1, -2, 3][: mesh.dim], "reaction": 1}
    study = study_of(f"({linear})^{degree}", equation=equation, boundary={"default": boundary})
    errors = errors_of(study, mesh, solve(study.problem(mesh), mesh, f"P{degree}"))
    assert errors["Linf"] < 1e-8 and errors["H1"] < 1e-7


@pytest.mark.slow
@every_element
@given(seeds)
@settings(max_examples=2)
def test_errors_do_not_depend_on_numbering_or_orientation(shape, degree, seed):
    mesh = grid(shape, 3 if degree < 3 else 2, jitter=0.2)
    study = study_of("exp(x)*" + ["1", "cos(y)", "cos(y - z)"][mesh.dim - 1], equation={"reaction": 1})
    first, second = (
        errors_of(study, m, solve(study.problem(m), m, f"P{degree}")) for m in (mesh, shuffled(mesh, seed))
    )
    # The quadrature rules are not symmetric, so the integrals agree only to the rules' own error.
    for norm, within in {"L2": 1e-3, "H1": 1e-3, "energy": 1e-3, "Linf": 0.02}.items():
        assert second[norm] == pytest.approx(first[norm], rel=within)


@every_shape
def test_assembly_equals_a_plain_loop(shape):
    mesh = grid(shape, jitter=0.2)
    space, dim = lagrange_space(mesh, 2), mesh.dim
    a = np.random.default_rng(1).random((dim, dim))
    fast = assemble_matrix((space, space), patches(mesh, 4), lambda p: a[..., None, None] * (1 + p.x[0]), True, True)
    slow, rule = np.zeros(fast.shape), quadrature(SHAPES[shape], 4)
    geometry, basis = lagrange(SHAPES[shape], 1).at(rule), space.basis(0).at(rule)
    for cell, dofs in zip(mesh.cells, space.dofs[0].T, strict=True):
        for q, weight in enumerate(rule.weights):
            x, J = geometry[0, :, q] @ mesh.points[cell], geometry[1:, :, q] @ mesh.points[cell]
            grad = np.linalg.solve(J, basis[1:, :, q])
            slow[np.ix_(dofs, dofs)] += weight * np.linalg.det(J) * (1 + x[0]) * grad.T @ a @ grad
    assert np.allclose(fast.toarray(), slow)
