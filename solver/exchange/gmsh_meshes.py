"""gmsh's .msh, in which each side is a physical group with its name and its number."""

from pathlib import Path
from typing import Any

import numpy as np

from ..meshes.mesh import in_space
from ..meshes.shapes import Shape
from ..meshing.gmsh_session import gmsh_session
from .numbered import Numbered, domain_number, facet_shape

_FAMILIES = {"interval": "line", "quadrilateral": "quadrangle"}
_POINT = 15


def write_gmsh(version: float, given: Numbered, folder: Path) -> Path:
    mesh, dim, path = given.mesh, given.mesh.dim, folder / "mesh.msh"
    with gmsh_session({"Mesh.MshFileVersion": version, "Mesh.Binary": 0}) as gmsh:
        model = gmsh.model
        domain = model.addDiscreteEntity(dim)
        model.mesh.addNodes(dim, domain, np.arange(len(given.points)) + 1, in_space(given.points).ravel())
        for name, side in mesh.sides.items():
            entity = model.addDiscreteEntity(dim - 1)
            _add(model.mesh, entity, facet_shape(mesh.blocks[0].shape), given.facets(name), given)
            model.setPhysicalName(dim - 1, model.addPhysicalGroup(dim - 1, [entity], side.number), name)
        for shape, nodes in given.blocks():
            _add(model.mesh, domain, shape, nodes, given)
        model.setPhysicalName(dim, model.addPhysicalGroup(dim, [domain], domain_number(mesh)), "domain")
        gmsh.write(str(path))
    return path


def _add(model: Any, entity: int, shape: Shape | None, nodes: np.ndarray, given: Numbered) -> None:
    kind = _POINT
    if shape:
        kind = model.getElementType(_FAMILIES.get(shape.name, shape.name), given.degree)
        theirs = np.reshape(model.getElementProperties(kind)[4], (-1, shape.dim))
        if shape.dim == 1 or not shape.is_simplex:  # these reference cells span [−1, 1] in gmsh
            theirs = (theirs + 1) / 2
        nodes = nodes[:, np.abs(theirs[:, None] - given.places(shape)).sum(axis=2).argmin(axis=1)]
    model.addElementsByType(entity, kind, [], nodes.ravel() + 1)
