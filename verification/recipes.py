"""Which levels a case asks for, and how to make the mesh of each."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..cases.case import Case, CaseError
from ..cases.loading import located, resolve
from ..cases.names import BOXES
from ..solver.mesh import Mesh
from ..solver.mesh_files import read_mesh
from ..solver.meshing import generate_mesh
from ..solver.refinement import refine_mesh


@dataclass(frozen=True)
class Recipe:
    """A mesh that is not made yet. Studies with equal recipes share the mesh, and the work on it."""

    source: str | Path
    """A built-in domain, a geometry or a mesh file."""
    h: float | None = None
    structured: bool = False
    refinements: int = 0

    def build(self) -> Mesh:
        if isinstance(self.source, str):
            assert self.h
            return generate_mesh(self.source, self.h, structured=self.structured)
        mesh = read_mesh(self.source, h=self.h)
        for _ in range(self.refinements):
            mesh = refine_mesh(mesh)
        return mesh

    def finer(self, ratio: float) -> "Recipe":
        return replace(self, h=self.h / ratio) if self.h else replace(self, refinements=self.refinements + 1)


@dataclass(frozen=True)
class Step:
    """One level to do: a mesh to solve on, or a file that holds the solution already."""

    recipe: Recipe | None
    solution: Path | None = None


def steps(case: Case) -> list[Step]:
    """The levels of a case, from coarse to fine as far as that is known before they are made."""
    mesh = case.mesh
    if case.solver and case.solver.solutions:
        return [Step(None, resolve(case, file)) for file in case.solver.solutions]
    if mesh.files:
        recipes = [Recipe(resolve(case, file)) for file in mesh.files]
        recipes += [replace(recipes[-1], refinements=n + 1) for n in range(mesh.refine or 0)]
    elif mesh.domain and mesh.h:
        source = mesh.domain if mesh.domain in BOXES else resolve(case, mesh.domain)
        recipes = [Recipe(source, h, mesh.kind == "structured") for h in sorted(mesh.h, reverse=True)]
    else:
        with located(case):
            raise CaseError(("mesh",), 'give a domain and its sizes, such as h = ["1/4", "1/8", "1/16"], or files')
    return [Step(recipe) for recipe in recipes]
