"""Exodus II, with a side set and a node set for each side, which neither meshio nor VTK writes from a plain mesh."""

from pathlib import Path
from typing import Any

import numpy as np

from .numbered import Numbered, plain_names

_TYPES = {"interval": "EDGE", "triangle": "TRI", "quadrilateral": "QUAD", "tetrahedron": "TETRA", "hexahedron": "HEX"}
_FACES = {
    "interval": "0 1",
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "013 123 032 021",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
}
_FROM_VTK_ORDER = {27: [*range(12), *range(16, 20), *range(12, 16), 26, 24, 25, 20, 21, 22, 23]}
_NAME_LENGTH = 33


def write_exodus(given: Numbered, folder: Path) -> Path:
    from scipy.io import netcdf_file

    mesh, path = given.mesh, folder / "mesh.e"
    names = list(plain_names(list(mesh.sides), _NAME_LENGTH - 6).values())
    with netcdf_file(path, "w", version=2) as file:

        def put(name: str, values: Any, *axes: str, kind: str = "i") -> Any:
            for axis, length in zip(axes, np.shape(values), strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, length)
            variable = file.createVariable(name, kind, axes)
            variable[:] = values
            return variable

        def put_sets(prefix: str, axis: str, numbers: list[int], words: list[str]) -> None:
            put(f"{prefix}_status", np.ones(len(numbers)), axis)
            put(f"{prefix}_prop1", numbers, axis).name = "ID"
            put(f"{prefix}_names", _letters(words), axis, "len_name", kind="c")

        versions = {"api_version": np.float32(5.22), "version": np.float32(5.22)}
        for key, value in (versions | {"floating_point_word_size": 8, "file_size": 1, "title": "femverify"}).items():
            setattr(file, key, value)
        for axis, length in {"time_step": None, "len_string": _NAME_LENGTH, "num_elem": mesh.cell_count}.items():
            file.createDimension(axis, length)
        put("coor_names", _letters(list("xyz"[: mesh.dim])), "num_dim", "len_name", kind="c")
        for axis, x in zip("xyz", given.points.T, strict=False):
            put(f"coord{axis}", x, "num_nodes", kind="d")
        put_sets("eb", "num_el_blk", [n + 1 for n in range(len(mesh.blocks))], [own.shape.name for own in mesh.blocks])
        for n, (shape, nodes) in enumerate(given.blocks(), 1):
            ordered = nodes[:, _FROM_VTK_ORDER.get(nodes.shape[1], slice(None))] + 1
            cells = put(f"connect{n}", ordered, f"num_el_in_blk{n}", f"num_nod_per_el{n}")
            cells.elem_type = f"{_TYPES[shape.name]}{nodes.shape[1]}"
        for prefix, axis in (("ss", "num_side_sets"), ("ns", "num_node_sets")):
            put_sets(prefix, axis, [side.number for side in mesh.sides.values()], names)
        for n, side in enumerate(mesh.sides.values(), 1):
            for key, column in zip(("elem", "side"), given.faces(side, _FACES).T, strict=True):
                put(f"{key}_ss{n}", column, f"num_side_ss{n}")
            put(f"node_ns{n}", given.nodes_on(side.name) + 1, f"num_nod_ns{n}")
        file.createVariable("time_whole", "d", ("time_step",))
    return path


def _letters(words: list[str]) -> np.ndarray:
    return np.array(words, dtype=f"S{_NAME_LENGTH}").view("S1").reshape(len(words), _NAME_LENGTH)
