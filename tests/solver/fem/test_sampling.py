import numpy as np
import pytest

from femverify.solver import Solution, generate_mesh
from femverify.solver.fem.sampling import Sampler
from femverify.solver.fem.space import lagrange_space

MESHES = [
    ("interval", {}),
    ("square", {"bounds": [(0, 1), (0, 0.05)]}),
    ("square", {"cells": "mixed"}),
    ("disk", {"curved": True}),
    ("cube", {}),
    ("cube", {"cells": "tensor"}),
]


@pytest.mark.parametrize(("domain", "options"), MESHES)
def test_a_smooth_function_is_sampled_anywhere_to_the_error_of_its_interpolant(domain, options):
    space = lagrange_space(generate_mesh(domain, 0.25, **options), 3)
    wave = np.arange(1, space.mesh.dim + 1) / 2
    x = generate_mesh(domain, 0.11, bounds=options.get("bounds")).points.T
    values, gradients = Sampler(space.mesh).sample([Solution(space, np.sin(space.points @ wave))], x)
    assert values[0] == pytest.approx(np.sin(wave @ x), abs=2e-3)
    assert gradients[0] == pytest.approx(np.outer(wave, np.cos(wave @ x)), abs=0.05)


@pytest.mark.parametrize(("domain", "options"), MESHES)
def test_each_node_lies_in_the_cell_that_is_found(domain, options):
    space = lagrange_space(generate_mesh(domain, 0.2, **options), 2)
    noise = np.random.default_rng(0).random(space.size)
    assert Sampler(space.mesh).sample([Solution(space, noise)], space.points.T)[0][0] == pytest.approx(noise, abs=1e-6)
