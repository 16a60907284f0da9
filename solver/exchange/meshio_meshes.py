"""What meshio writes: VTK's formats, Medit and XDMF. Each facet carries the number of its side."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..formats.meshio_files import MESHIO_TYPES
from ..meshes.mesh import in_space
from ..meshes.shapes import Shape
from .numbered import Numbered, facet_shape


def _block(shape: Shape | None, nodes: np.ndarray) -> tuple[str, np.ndarray]:
    if shape is None:
        return "vertex", nodes
    return MESHIO_TYPES[shape.name] + ("" if nodes.shape[1] == len(shape.vertices) else str(nodes.shape[1])), nodes


def _parts(given: Numbered) -> tuple[Any, Any, np.ndarray]:
    """The blocks of cells, the block of facets, and its tags."""
    sides = given.mesh.sides
    facets = _block(facet_shape(given.mesh.blocks[0].shape), np.concatenate([given.facets(name) for name in sides]))
    tags = np.repeat([side.number for side in sides.values()], [len(side.facets) for side in sides.values()])
    return [_block(*own) for own in given.blocks()], facets, tags.astype(np.int32)


def write_with_facets(suffix: str, given: Numbered, folder: Path) -> Path:
    import meshio

    (cells, facets, numbers), path = _parts(given), folder / f"mesh.{suffix}"
    tags: Any = [np.zeros(len(nodes), dtype=np.int32) for _, nodes in cells]
    if given.mesh.dim > 1 or suffix != "mesh":
        cells, tags = [*cells, facets], [*tags, numbers]
    if suffix == "mesh":
        meshio.Mesh(given.points, cells, cell_data={"medit:ref": tags}).write(path)
    else:
        meshio.Mesh(in_space(given.points), cells, cell_data={"side": tags}).write(
            path, "vtk42" if suffix == "vtk" else "vtu"
        )
    return path


def write_xdmf(given: Numbered, folder: Path) -> Path:
    """The facets are in a file of their own, as FEniCS reads them, with the name of each number."""
    import meshio

    cells, facets, tags = _parts(given)
    points = given.points if given.mesh.dim > 1 else in_space(given.points)
    meshio.Mesh(points, cells).write(folder / "mesh.xdmf")
    meshio.Mesh(points, [facets], cell_data={"side": [tags]}).write(path := folder / "facets.xdmf")
    names, document = ElementTree.Element("main"), ElementTree.parse(path)
    for name, side in given.mesh.sides.items():
        ElementTree.SubElement(names, "map", key=name, dim=str(given.mesh.dim - 1)).text = str(side.number)
    grid = next(document.iter("Grid"))
    ElementTree.SubElement(grid, "Information", Name="Sides", Value=str(len(names))).text = ElementTree.tostring(
        names, "unicode"
    )
    document.write(path)
    return folder / "mesh.xdmf"
