"""Which meshes a case asks for, and how to make each."""

from dataclasses import dataclass
from pathlib import Path

from ..cases.case import Case, CaseError
from ..cases.loading import resolve
from ..cases.names import BOXES
from ..solver.mesh import Mesh
from ..solver.mesh_files import read_mesh
from ..solver.meshing import generate_mesh


@dataclass(frozen=True)
class Recipe:
    """A mesh that is not made yet. Studies with equal recipes share the mesh, and the work on it."""

    domain: str | None = None
    h: float | None = None
    structured: bool = False
    file: Path | None = None

    def build(self) -> Mesh:
        if self.file:
            return read_mesh(self.file)
        assert self.domain and self.h
        return generate_mesh(self.domain, self.h, structured=self.structured)

    def estimated_cells(self) -> float:
        if self.file:
            return self.file.stat().st_size / 40 if self.file.is_file() else 0
        assert self.domain and self.h
        dim = BOXES.index(self.domain) + 1
        return (1, 2.4, 6 if self.structured else 4.2)[dim - 1] / self.h**dim


def recipes(case: Case) -> list[Recipe]:
    """The meshes of a case, from coarse to fine as far as that is known before they are made."""
    mesh = case.mesh
    if mesh.files:
        return [Recipe(file=resolve(case, file)) for file in mesh.files]
    if not mesh.h:
        raise CaseError(("mesh", "h"), 'this key is missing; give sizes such as ["1/4", "1/8", "1/16"]')
    return [Recipe(mesh.domain, h, mesh.kind == "structured") for h in sorted(mesh.h, reverse=True)]
