"""The formats in which a program can be fed. A new one has a file here, and is listed below and in `cases/names.py`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ...cases.case import Case
from ...cases.derived.problem import Problem
from ...cases.errors import InputError
from ...cases.formulas.field import Field
from ..meshes.geometry import geometry_basis
from ..meshes.mesh import Mesh
from .abaqus import write_abaqus, write_abaqus_data
from .dat_folders import write_dat
from .exodus import write_exodus
from .freefem import write_freefem
from .gmsh_meshes import write_gmsh
from .meshio_meshes import write_with_facets, write_xdmf
from .numbered import Numbered
from .openfoam import write_openfoam
from .openfoam_fields import write_openfoam_fields
from .su2 import write_su2

_ANY_DEGREE = 10


@dataclass(frozen=True)
class MeshFormat:
    write: Callable[[Numbered, Path], Path]
    """Into a folder. It returns what a program should open."""
    dims: tuple[int, ...] = (1, 2, 3)
    highest_degree: int = 2
    serendipity: bool = False
    simplices_alone: bool = False
    write_data: Callable[[Numbered, Problem, Mapping[str, Field], Path], None] | None = None
    """It gets the exact solutions too, if the case has them."""
    takes_fluxes: bool = True
    """Or else the gradient of the exact solution, of which a program makes its own flux."""


FORMATS = {
    "gmsh2.2": MeshFormat(partial(write_gmsh, 2.2), highest_degree=_ANY_DEGREE),
    "gmsh4.1": MeshFormat(partial(write_gmsh, 4.1), highest_degree=_ANY_DEGREE),
    "vtu": MeshFormat(partial(write_with_facets, "vtu")),
    "vtk": MeshFormat(partial(write_with_facets, "vtk")),
    "medit": MeshFormat(partial(write_with_facets, "mesh"), highest_degree=1),
    "freefem": MeshFormat(write_freefem, (2,), 1, simplices_alone=True),
    "dat": MeshFormat(write_dat, (2,), 1),
    "abaqus": MeshFormat(write_abaqus, (2, 3), serendipity=True, write_data=write_abaqus_data),
    "openfoam": MeshFormat(write_openfoam, (2, 3), 1, write_data=write_openfoam_fields, takes_fluxes=False),
    "xdmf": MeshFormat(write_xdmf),
    "exodus": MeshFormat(write_exodus),
    "su2": MeshFormat(write_su2, (2, 3), 1),
}


def gets_fluxes(case: Case) -> bool:
    return not (case.solver and case.solver.data_format) or FORMATS[case.solver.data_format].takes_fluxes


def numbered_for(kind: str, mesh: Mesh, degree: int | None = None, **facts: Any) -> Numbered:
    """With no `degree`, that of the mesh's own cells. Raises `InputError` for cells that the format does not hold."""
    spec, own = FORMATS[kind], max(geometry_basis(block).degree for block in mesh.blocks)
    if own > 1 and (degree or own) < own:
        raise InputError(f"the cells are curved, and of degree {own}, so mesh_degree cannot be {degree}")
    if (degree or own) > spec.highest_degree:
        raise InputError(f'the format "{kind}" holds no curved cells, or any of degree {degree or own}; try "gmsh2.2"')
    if mesh.dim not in spec.dims or (spec.simplices_alone and not mesh.blocks[-1].shape.is_simplex):
        raise InputError(f'the format "{kind}" does not hold these cells; try "medit" or "gmsh2.2"')
    return Numbered(mesh, degree or own, spec.serendipity, **facts)


def write_mesh(mesh: Mesh, folder: Path, kind: str, dirichlet: Collection[str] = (), degree: int | None = None) -> Path:
    """Writes one of the `FORMATS` into the folder, and returns what a program should open."""
    return FORMATS[kind].write(numbered_for(kind, mesh, degree, dirichlet=dirichlet), folder)
