"""FreeFem's .msh."""

from pathlib import Path

import numpy as np

from .numbered import Numbered


def write_freefem(given: Numbered, folder: Path) -> Path:
    mesh, path = given.mesh, folder / "mesh.msh"
    edges = np.concatenate([np.insert(given.facets(n) + 1, 2, s.number, axis=1) for n, s in mesh.sides.items()])
    labels = np.zeros(len(mesh.points))
    labels[edges[:, :2].T - 1] = edges[:, 2]
    with path.open("w") as file:
        print(len(mesh.points), mesh.cell_count, len(edges), file=file)
        np.savetxt(file, np.column_stack([mesh.points, labels]), "%.17g")
        np.savetxt(file, np.insert(mesh.cells + 1, 3, 0, axis=1), "%d")
        np.savetxt(file, edges, "%d")
    return path
