"""Writing a mesh for another program. Each side's facets carry its number, and in gmsh's formats its name."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.errors import InputError
from ..fem.space import lagrange_space
from ..formats.meshio_files import MESHIO_TYPES
from ..meshes.geometry import geometry_basis
from ..meshes.mesh import Mesh, in_space
from ..meshing.gmsh_session import gmsh_session

# The types of facets in meshio and in gmsh, by their number of vertices.
_FACETS = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}
_GMSH_FACETS = {1: 15, 2: 1, 3: 2, 4: 3}
_GMSH_FAMILIES = {"interval": "line", "quadrilateral": "quadrangle"}


def write_mesh(mesh: Mesh, folder: Path, kind: str, dirichlet: Collection[str] = ()) -> Path:
    """Writes one of `cases.names.MESH_FORMATS` into the folder, and returns what a program should open.

    The .dat files have no names for sides, so they list the `dirichlet` ones, and the others.
    """
    if kind.startswith("gmsh"):
        return _write_gmsh(mesh, folder / "mesh.msh", float(kind[4:]))
    if any(block.curved is not None for block in mesh.blocks):
        raise InputError(f'curved cells can be written only in gmsh\'s formats, not as "{kind}"')
    if not _holds_cells(kind, mesh):
        raise InputError(f'the format "{kind}" does not hold these cells; try "medit" or "gmsh2.2"')
    if kind == "freefem":
        return _write_freefem(mesh, folder / "mesh.msh")
    if kind == "dat":
        return _write_dat(mesh, folder, dirichlet)
    return _write_meshio(mesh, folder / ("mesh.mesh" if kind == "medit" else f"mesh.{kind}"))


def _holds_cells(kind: str, mesh: Mesh) -> bool:
    if kind == "freefem":
        return mesh.dim == 2 and mesh.blocks[-1].shape.is_simplex
    if kind == "dat":
        return mesh.dim == 2
    return True


def _outward(mesh: Mesh, name: str) -> np.ndarray:
    """The facets of a side, turned so that their normals point outward."""
    side = mesh.sides[name]
    if mesh.dim == 1:
        return side.facets
    corners, inner = mesh.points[side.facets], np.empty((len(side.facets), mesh.dim))
    for index, block in enumerate(mesh.blocks):
        own = side.owners[:, 0] == index
        inner[own] = mesh.points[block.vertices[side.owners[own, 1]]].mean(axis=1)
    neighbours = [1] if mesh.dim == 2 else [1, -1]
    tangents = [corners[:, n] - corners[:, 0] for n in neighbours]
    frame = np.stack([corners[:, 0] - inner, *tangents], axis=1)
    return np.where(np.linalg.det(frame)[:, None] > 0, side.facets, side.facets[:, ::-1])


def _write_gmsh(mesh: Mesh, path: Path, version: float) -> Path:
    degree = max(geometry_basis(block).degree for block in mesh.blocks)
    space, dim = lagrange_space(mesh, degree), mesh.dim
    vertex_node = np.empty(len(mesh.points), dtype=np.intp)
    with gmsh_session({"Mesh.MshFileVersion": version, "Mesh.Binary": 0}) as gmsh:
        model = gmsh.model
        domain = model.addDiscreteEntity(dim)
        model.mesh.addNodes(dim, domain, np.arange(space.size) + 1, in_space(space.points).ravel())
        for index, block in enumerate(mesh.blocks):
            vertex_node[block.vertices.T] = space.dofs[index][: len(block.shape.vertices)]
        for name, side in mesh.sides.items():
            entity = model.addDiscreteEntity(dim - 1)
            kind = _GMSH_FACETS[side.facets.shape[1]]
            model.mesh.addElementsByType(entity, kind, [], vertex_node[_outward(mesh, name)].ravel() + 1)
            model.setPhysicalName(dim - 1, model.addPhysicalGroup(dim - 1, [entity], side.number), name)
        for index, block in enumerate(mesh.blocks):
            family = _GMSH_FAMILIES.get(block.shape.name, block.shape.name)
            kind = model.mesh.getElementType(family, degree)
            theirs = np.reshape(model.mesh.getElementProperties(kind)[4], (-1, dim))
            if dim == 1 or not block.shape.is_simplex:  # these reference cells span [−1, 1] in gmsh
                theirs = (theirs + 1) / 2
            order = np.abs(theirs[:, None] - space.basis(index).nodes.points).sum(axis=2).argmin(axis=1)
            model.mesh.addElementsByType(domain, kind, [], space.dofs[index][order].T.ravel() + 1)
        number = max(side.number for side in mesh.sides.values()) + 1
        model.setPhysicalName(dim, model.addPhysicalGroup(dim, [domain], number), "domain")
        gmsh.write(str(path))
    return path


def _write_meshio(mesh: Mesh, path: Path) -> Path:
    import meshio

    sides = list(mesh.sides.values())
    cells: Any = [(MESHIO_TYPES[block.shape.name], block.vertices) for block in mesh.blocks]
    tags: Any = [np.zeros(len(block.vertices), dtype=np.int32) for block in mesh.blocks]
    if mesh.dim > 1 or path.suffix != ".mesh":
        cells.append((_FACETS[sides[0].facets.shape[1]], np.concatenate([_outward(mesh, s.name) for s in sides])))
        tags.append(np.repeat([side.number for side in sides], [len(side.facets) for side in sides]).astype(np.int32))
    if path.suffix == ".mesh":
        meshio.Mesh(mesh.points, cells, cell_data={"medit:ref": tags}).write(path)
    else:
        data = meshio.Mesh(in_space(mesh.points), cells, cell_data={"side": tags})
        data.write(path, "vtk42" if path.suffix == ".vtk" else "vtu")
    return path


def _write_freefem(mesh: Mesh, path: Path) -> Path:
    edges = np.concatenate([np.insert(_outward(mesh, n) + 1, 2, s.number, axis=1) for n, s in mesh.sides.items()])
    labels = np.zeros(len(mesh.points))
    labels[edges[:, :2].T - 1] = edges[:, 2]
    with path.open("w") as file:
        print(len(mesh.points), mesh.cell_count, len(edges), file=file)
        np.savetxt(file, np.column_stack([mesh.points, labels]), "%.17g")
        np.savetxt(file, np.insert(mesh.cells + 1, 3, 0, axis=1), "%d")
        np.savetxt(file, edges, "%d")
    return path


def _write_dat(mesh: Mesh, folder: Path, dirichlet: Collection[str]) -> Path:
    np.savetxt(folder / "coordinates.dat", mesh.points, "%.17g")
    tables = {f"elements{n}": [b.vertices for b in mesh.blocks if b.vertices.shape[1] == n] for n in (3, 4)}
    tables["dirichlet"] = [_outward(mesh, name) for name in mesh.sides if name in dirichlet]
    tables["neumann"] = [_outward(mesh, name) for name in mesh.sides if name not in dirichlet]
    for name, parts in tables.items():
        np.savetxt(folder / f"{name}.dat", np.concatenate(parts) + 1 if parts else [], "%d")
    return folder
