"""How the values of one level are laid out: facts that bear on the verdict only when the levels are compared."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ...solver.fem.solution import Solution
from ...solver.meshes.elements import Element
from ...solver.meshes.mesh import Mesh
from ..studies.study import Study

_MOST_KINDS_OF_VERTEX = 2
"""In a grid, however its cells are cut, the inner vertices have at most this many different numbers of cells."""


@dataclass(frozen=True)
class Layout:
    widths: list[float] = field(default_factory=list)
    """Of the cells along each coordinate, as a root mean square that is weighted by volume."""
    principal_widths: list[float] = field(default_factory=list)
    """The same along each cell's own axes, from the narrowest up."""
    thickness: list[float | None] = field(default_factory=list)
    """For each coordinate of a mesh that was flattened: its one cell's thickness, or None if it was kept."""
    degree: int | None = None
    """That of the function, where the case names no element and a file shows it."""
    divisions: int | None = None
    """Into how many parts the edges seem to have been cut, where that leaves the degree open."""
    too_few_nodes: bool = False
    """Whether the values lie at fewer nodes than the element has, as at the vertices of quadratic elements."""
    steps: bool = False
    """Whether the function is constant on each cell, where the case names no element."""
    cells: int = 0
    irregular: bool = False
    """Whether the cells meet in no pattern, as those of a mesh generator."""
    on_cells: bool = False
    """Whether there is one value for each cell, as of finite volumes."""

    def recorded(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value}


@dataclass(frozen=True, eq=False)
class LaidOut(Solution):
    """A function that came on a mesh of its own."""

    layout: Layout = field(default_factory=Layout)


def layout_of_mesh(mesh: Mesh) -> Layout:
    """A width is twice the standard deviation of a cell's vertices, which for a box is its edge."""
    covariances = []
    for block in mesh.blocks:
        corners = mesh.points[block.vertices]
        corners = corners - corners.mean(axis=1, keepdims=True)
        covariances.append(corners.transpose(0, 2, 1) @ corners / corners.shape[1])
    covariance = np.concatenate(covariances)
    principal = np.abs(np.linalg.eigvalsh(covariance))
    volumes = np.sqrt(principal).prod(axis=1)

    def widths(variances: np.ndarray) -> list[float]:
        return (2 * np.sqrt(np.average(variances, axis=0, weights=volumes))).tolist()

    return Layout(
        widths(np.einsum("cdd->cd", covariance)),
        widths(principal),
        cells=mesh.cell_count,
        irregular=_is_irregular(mesh),
    )


def _is_irregular(mesh: Mesh) -> bool:
    counts = np.bincount(np.concatenate([block.vertices.ravel() for block in mesh.blocks]))
    for side in mesh.sides.values():
        counts[side.facets] = 0
    return len(np.unique(counts[counts > 0])) > _MOST_KINDS_OF_VERTEX


def names_element(study: Study) -> bool:
    """Whether the element is the user's word. A solver that femverify runs is told its element."""
    solver = study.case.solver
    return "elements" in study.case.study.model_fields_set or not (solver and solver.solutions)


def element_shown(part: Study, layouts: Sequence[Layout]) -> Element:
    """The element that a field is judged by: the one that the case names, or else the one that its values show."""
    if layouts and all(layout.steps for layout in layouts):
        return Element("P0")
    degree = max((layout.degree or 1 for layout in layouts), default=1)
    return Element(f"P{degree}") if degree > part.element.degree and not names_element(part) else part.element
