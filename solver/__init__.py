"""Meshes, elements and the built-in solver."""

from typing import TYPE_CHECKING

from ..cases.lazy import lazy_attributes

if TYPE_CHECKING:
    from .builtin import solve
    from .elements import Element
    from .mesh import Mesh
    from .mesh_files import describe_mesh, read_mesh
    from .meshing import generate_mesh
    from .refinement import refine_mesh
    from .solution import Solution, SolverError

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
