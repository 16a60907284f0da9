"""The .dat files of short MATLAB codes."""

from pathlib import Path

import numpy as np

from .numbered import Numbered


def write_dat(given: Numbered, folder: Path) -> Path:
    """The files have no names for sides, so they list the Dirichlet ones, and the others."""
    mesh, dirichlet = given.mesh, given.dirichlet
    np.savetxt(folder / "coordinates.dat", mesh.points, "%.17g")
    tables = {f"elements{n}": [b.vertices for b in mesh.blocks if b.vertices.shape[1] == n] for n in (3, 4)}
    tables["dirichlet"] = [given.facets(name) for name in mesh.sides if name in dirichlet]
    tables["neumann"] = [given.facets(name) for name in mesh.sides if name not in dirichlet]
    for name, parts in tables.items():
        np.savetxt(folder / f"{name}.dat", np.concatenate(parts) + 1 if parts else [], "%d")
    return folder
