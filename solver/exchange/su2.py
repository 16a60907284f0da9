"""SU2's mesh, with a marker for each side. meshio's writer would give them numbers for names."""

from pathlib import Path

import numpy as np

from .numbered import Numbered, facet_shape, plain_names

_TYPES = {"interval": 3, "triangle": 5, "quadrilateral": 9, "tetrahedron": 10, "hexahedron": 12}


def write_su2(given: Numbered, folder: Path) -> Path:
    mesh, path, face = given.mesh, folder / "mesh.su2", facet_shape(given.mesh.blocks[0].shape)
    assert face
    with path.open("w") as file:
        print(f"NDIME= {mesh.dim}\nNELEM= {mesh.cell_count}", file=file)
        for shape, nodes in given.blocks():
            np.savetxt(file, np.insert(nodes, 0, _TYPES[shape.name], axis=1), "%d")
        print(f"NPOIN= {len(given.points)}", file=file)
        np.savetxt(file, given.points, "%.17g")
        print(f"NMARK= {len(mesh.sides)}", file=file)
        for name, word in plain_names(list(mesh.sides)).items():
            print(f"MARKER_TAG= {word}\nMARKER_ELEMS= {len(mesh.sides[name].facets)}", file=file)
            np.savetxt(file, np.insert(given.facets(name), 0, _TYPES[face.name], axis=1), "%d")
    return path
