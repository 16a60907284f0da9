"""Mesh files."""

from pathlib import Path

import numpy as np

from ..cases.errors import InputError
from .mesh import Block, Mesh
from .mesh_building import Group, build_mesh
from .shapes import SHAPES

_SHAPES = {"line": "interval", "triangle": "triangle", "quad": "quadrilateral", "tetra": "tetrahedron"}


def read_mesh(path: str | Path) -> Mesh:
    """A gmsh file, with its physical groups as sides."""
    import meshio

    try:
        data = meshio.gmsh.read(path)  # meshio.read would call sys.exit on a bad file
    except Exception as error:
        raise InputError(f"{path}: cannot be read as a gmsh mesh: {error or 'bad format'}") from None
    dim = max((block.dim for block in data.cells), default=0)
    for block in data.cells:
        if block.dim == dim and block.type not in _SHAPES:
            raise InputError(f"{path}: cells of type {block.type} are not supported")
    blocks = [Block(SHAPES[_SHAPES[k]], v) for k, v in data.cells_dict.items() if k in _SHAPES]
    names = {int(number): name for name, (number, d) in data.field_data.items() if d == dim - 1}
    tagged = [
        (block.data, tags)
        for block, tags in zip(data.cells, data.cell_data.get("gmsh:physical", []), strict=False)
        if block.dim == dim - 1
    ]
    numbers = sorted({int(number) for _, tags in tagged for number in np.unique(tags)})
    groups = [Group(names.get(n), n, np.concatenate([f[tags == n] for f, tags in tagged])) for n in numbers]
    try:
        return build_mesh(data.points, [block for block in blocks if block.shape.dim == dim], groups)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
