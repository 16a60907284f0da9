"""Meshes, elements and the built-in solver."""

from typing import TYPE_CHECKING

from ..cases.lazy import lazy_attributes

if TYPE_CHECKING:
    from .builtin.solve import solve
    from .fem.solution import Solution, SolverError
    from .formats.mesh_files import describe_mesh, read_mesh
    from .meshes.elements import Element
    from .meshes.mesh import Mesh
    from .meshes.refinement import refine_mesh
    from .meshing.domains import generate_mesh

__all__ = [
    "Element",
    "Mesh",
    "Solution",
    "SolverError",
    "describe_mesh",
    "generate_mesh",
    "read_mesh",
    "refine_mesh",
    "solve",
]
__getattr__ = lazy_attributes(__name__, __file__)
