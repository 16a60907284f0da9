"""The time to compare two levels on unrelated meshes, as their size grows. See docs/without-exact.md."""

import time

import numpy as np
import threadpoolctl

from femverify.app.process import tune_process
from femverify.solver import Solution, generate_mesh, refine_mesh
from femverify.solver.fem.space import lagrange_space
from femverify.verification.errors.differences import difference

# Refining is far quicker than meshing afresh, and two ladders that start apart stay unrelated.
LADDERS = {"square": (1 / 21, 1 / 41, 5), "cube": (1 / 4, 1 / 8, 4)}

if __name__ == "__main__":
    tune_process()
    threadpoolctl.threadpool_limits(1)
    for domain, (coarse, fine, count) in LADDERS.items():
        meshes = [generate_mesh(domain, h) for h in (coarse, fine)]
        for level in range(count):
            if level:
                meshes = [refine_mesh(mesh) for mesh in meshes]
            spaces = [lagrange_space(mesh, 1) for mesh in meshes]
            a, b = ([Solution(space, np.sin(space.points.sum(axis=1)))] for space in spaces)
            start = time.perf_counter()
            difference(a, b, up_to_constant=False, axisymmetric=False)
            seconds, cells = time.perf_counter() - start, meshes[1].cell_count
            print(f"{domain}: {cells} cells, {seconds:.2f} s, {1e6 * seconds / cells:.1f} µs for each", flush=True)
