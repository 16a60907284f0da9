"""The gmsh mesh of the unit cube as an NGSolve mesh."""

import netgen.meshing
import ngsolve as ng
import numpy as np
from campaign import ON_SIDE, cube


def make_mesh(n: int) -> ng.Mesh:
    """Its boundaries are "x0" and "x1", where x is 0 and 1, and "rest"."""
    points, cells, facets = cube(n)
    mesh = netgen.meshing.Mesh(dim=3)
    mesh.AddPoints(points)
    mesh.AddElements(dim=3, index=mesh.AddRegion("cube", dim=3), data=cells, base=0)
    x0, x1 = (np.all(np.abs(points[facets, 0] - side) < ON_SIDE, axis=1) for side in (0, 1))
    for name, chosen in (("x0", x0), ("x1", x1), ("rest", ~(x0 | x1))):
        mesh.AddElements(dim=2, index=mesh.AddRegion(name, dim=2), data=facets[chosen], base=0)
    return ng.Mesh(mesh)
