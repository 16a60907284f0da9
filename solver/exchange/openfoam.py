"""OpenFOAM's constant/polyMesh. A plane mesh gets one layer, and the cells keep their order."""

import os
from pathlib import Path

import numpy as np

from ...cases.errors import InputError
from ..meshes.mesh import Mesh, in_space
from ..meshes.topology import number_entities
from .numbered import Numbered, outward_facets, plain_names

EMPTY = "frontAndBack"
"""The patch of the layer's two faces."""
_DEBIAN = Path("/usr/share/openfoam")


def foam_file(path: Path, kind: str, body: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f"FoamFile\n{{\n    version 2.0;\n    format ascii;\n    class {kind};\n    object {path.name};\n}}\n\n{body}\n"
    )


def foam_list(rows: np.ndarray) -> str:
    """Of numbers (n), or of vectors (n, 3)."""
    entries = (f"({' '.join(map(repr, row))})" if rows.ndim > 1 else repr(row) for row in rows.tolist())
    return f"{len(rows)}\n(\n" + "\n".join(entries) + "\n)"


def patch_names(mesh: Mesh) -> dict[str, str]:
    return {name: word for name, word in plain_names([EMPTY, *mesh.sides]).items() if name in mesh.sides}


def facet_order(mesh: Mesh, name: str) -> np.ndarray:
    """In which a patch lists the facets of a side. The second of two periodic ones follows the first."""
    side = mesh.sides[name]
    if side.partners is None or name < (side.opposite or ""):
        return np.arange(len(side.facets))
    (own, theirs), _ = number_entities([_images(mesh, name)[side.facets], mesh.sides[side.opposite or ""].facets])
    return np.argsort(own)[np.argsort(np.argsort(theirs))]


def _images(mesh: Mesh, name: str) -> np.ndarray:
    """For each vertex of a periodic side, its partner."""
    partners, images = mesh.sides[name].partners, np.arange(len(mesh.points))
    assert partners is not None
    images[partners[:, 0]] = partners[:, 1]
    return images


def write_openfoam(given: Numbered, folder: Path) -> Path:
    mesh, count, target = given.mesh, len(given.mesh.points), folder / "constant" / "polyMesh"
    if given.axisymmetric:
        raise InputError("openfoam needs a wedge for an axisymmetric case, which femverify does not write")
    firsts, words = np.cumsum([0, *(len(block.vertices) for block in mesh.blocks)]), patch_names(mesh)
    facets, owners, neighbours = _inner_facets(mesh)
    faces, owners, patches = _faces(facets, count, mesh.dim), [owners], []
    for name, side in mesh.sides.items():
        order, kind = facet_order(mesh, name), "patch"
        own = given.facets(name)[order]
        if side.opposite:
            kind = f"cyclic; neighbourPatch {words[side.opposite]}"
        if (
            side.opposite and name > side.opposite and mesh.dim == 3
        ):  # each face starts at the image of the other's start
            own = _images(mesh, side.opposite)[np.roll(given.facets(side.opposite)[:, ::-1], 1, axis=1)]
        patches.append(f"{words[name]} {{ type {kind}; nFaces {len(own)}; startFace {len(faces)}; }}")
        faces += _faces(own, count, mesh.dim, from_end=bool(side.opposite and name > side.opposite))
        owners.append((firsts[side.owners[:, 0]] + side.owners[:, 1])[order])
    if caps := _caps(mesh):
        patches.append(f"{EMPTY} {{ type empty; nFaces {len(caps)}; startFace {len(faces)}; }}")
        faces += caps
        owners.append(np.tile(np.arange(mesh.cell_count), len(caps) // mesh.cell_count))
    listed = "\n".join(f"{len(face)}({' '.join(map(str, face))})" for face in faces)
    foam_file(target / "points", "vectorField", foam_list(_points(mesh)))
    foam_file(target / "faces", "faceList", f"{len(faces)}\n(\n{listed}\n)")
    foam_file(target / "owner", "labelList", foam_list(np.concatenate(owners)))
    foam_file(target / "neighbour", "labelList", foam_list(neighbours))
    foam_file(target / "boundary", "polyBoundaryMesh", f"{len(patches)}\n(\n" + "\n".join(patches) + "\n)")
    return folder


def _inner_facets(mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their vertices, turned away from the owner; the owner, which is the lower cell; and the neighbour."""
    facets = [block.vertices[:, outward_facets(block.shape)] for block in mesh.blocks]
    numbers = np.concatenate(number_entities(facets)[0], axis=None)
    cells = np.repeat(np.arange(mesh.cell_count), np.repeat([own.shape[1] for own in facets], list(map(len, facets))))
    order = np.argsort(numbers, kind="stable")
    shared = np.flatnonzero(np.diff(numbers[order]) == 0)
    first, second = order[shared], order[shared + 1]
    upper_triangle = np.lexsort((cells[second], cells[first]))
    first, second = first[upper_triangle], second[upper_triangle]
    return np.concatenate([own.reshape(-1, own.shape[2]) for own in facets])[first], cells[first], cells[second]


def _points(mesh: Mesh) -> np.ndarray:
    """The layer is as thick as a cell is wide, and lies evenly about z = 0."""
    points = in_space(mesh.points)
    return points if mesh.dim == 3 else np.vstack([points + np.array([0, 0, sign * mesh.h / 2]) for sign in (-1, 1)])


def _faces(facets: np.ndarray, count: int, dim: int, from_end: bool = False) -> list[list[int]]:
    if dim == 3:
        return facets.tolist()
    a, b = facets.T
    return np.transpose([b, b + count, a + count, a] if from_end else [a, b, b + count, a + count]).tolist()


def _caps(mesh: Mesh) -> list[list[int]]:
    if mesh.dim == 3:
        return []
    lower = [row for block in mesh.blocks for row in block.vertices[:, ::-1].tolist()]
    return lower + [row for block in mesh.blocks for row in (block.vertices + len(mesh.points)).tolist()]


def environment_for(folder: Path) -> dict[str, str]:
    """Debian's OpenFOAM is on the path, but does not find its own files unless it is told."""
    is_lost = "WM_PROJECT_DIR" not in os.environ and (_DEBIAN / "etc" / "controlDict").is_file()
    return {"WM_PROJECT_DIR": str(_DEBIAN)} if is_lost and (folder / "system" / "controlDict").is_file() else {}
