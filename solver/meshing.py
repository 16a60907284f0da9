"""Meshes of the built-in domains, from gmsh. Each level is meshed afresh: `refine()` spoils tetrahedra."""

from typing import Any

import numpy as np

from ..cases.errors import InputError, suggestion
from ..cases.names import BOXES
from .gmsh_session import HXT, gmsh_session
from .mesh import Block, Mesh
from .mesh_building import box_groups, build_mesh
from .shapes import SHAPES
from .topology import locality_order

_GMSH_SHAPES = {1: "interval", 2: "triangle", 3: "quadrilateral", 4: "tetrahedron", 5: "hexahedron"}


def generate_mesh(domain: str, h: float, *, structured: bool = False) -> Mesh:
    """The unit interval, square or cube in cells of about size `h`, with the sides xmin, xmax and so on."""
    if domain not in BOXES:
        raise InputError(f'unknown domain "{domain}"; {suggestion(domain, BOXES)}')
    dim = BOXES.index(domain) + 1
    with gmsh_session({"Mesh.MeshSizeMin": h, "Mesh.MeshSizeMax": h, "Mesh.Algorithm3D": HXT}) as gmsh:
        occ = gmsh.model.occ
        if dim == 1:
            occ.addLine(occ.addPoint(0, 0, 0), occ.addPoint(1, 0, 0))
        elif dim == 2:
            occ.addRectangle(0, 0, 0, 1, 1)
        else:
            occ.addBox(0, 0, 0, 1, 1, 1)
        occ.synchronize()
        if structured:
            _make_transfinite(gmsh, h)
        gmsh.model.mesh.generate(dim)
        points, blocks = _extract(gmsh, dim)
        generator = f"gmsh {gmsh.__version__}"
    return build_mesh(points, blocks, box_groups(dim), generator)


def _make_transfinite(gmsh: Any, h: float) -> None:
    for _, curve in gmsh.model.getEntities(1):
        gmsh.model.mesh.setTransfiniteCurve(curve, max(1, round(gmsh.model.occ.getMass(1, curve) / h)) + 1)
    for _, surface in gmsh.model.getEntities(2):
        gmsh.model.mesh.setTransfiniteSurface(surface)
    for _, volume in gmsh.model.getEntities(3):
        gmsh.model.mesh.setTransfiniteVolume(volume)


def _extract(gmsh: Any, dim: int) -> tuple[np.ndarray, list[Block]]:
    """The points and cells of the current model, both ordered for locality."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    points = np.reshape(coordinates, (-1, 3))
    order = locality_order(points[:, :dim])
    index = np.zeros(int(tags.max()) + 1, dtype=np.intp)
    index[tags[order]] = np.arange(len(tags))
    blocks = []
    for kind in gmsh.model.mesh.getElementTypes(dim):
        shape = SHAPES[_GMSH_SHAPES[kind]]
        vertices = index[gmsh.model.mesh.getElementsByType(kind)[1]].reshape(-1, len(shape.vertices))
        blocks.append(Block(shape, vertices[np.argsort(np.minimum.reduce(list(vertices.T)), kind="stable")]))
    return points[order], blocks
