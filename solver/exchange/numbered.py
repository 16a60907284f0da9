"""A mesh with all the nodes of its cells, numbered as a file lists them. Each format's writer starts from it."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..fem.space import Space, lagrange_space
from ..meshes.cell_nodes import to_lagrange, vtk_nodes
from ..meshes.elements import lagrange
from ..meshes.geometry import Side, facet_groups
from ..meshes.mesh import Mesh
from ..meshes.shapes import SHAPES, Shape


@dataclass(frozen=True)
class Numbered:
    """`cells` has the nodes (cell, node) of each block in VTK's order, counted from 0.

    With `serendipity`, quadratic quadrilaterals and hexahedra have nodes on their edges alone.
    """

    mesh: Mesh
    degree: int = 1
    serendipity: bool = False
    dirichlet: Collection[str] = ()
    """The sides on which every field is prescribed, for a format that knows no others."""
    axisymmetric: bool = False

    @cached_property
    def space(self) -> Space:
        return lagrange_space(self.mesh, self.degree)

    def places(self, shape: Shape) -> np.ndarray:
        """Of the nodes in the reference cell."""
        on_edges = len(shape.vertices) + len(shape.entities[1])
        return vtk_nodes(shape, self.degree)[: on_edges if self.serendipity else None]

    def _unknowns(self, block: int, places: np.ndarray) -> np.ndarray:
        """Those of the space (cell, place)."""
        nodes = self.space.basis(block).nodes.points
        return self.space.dofs[block][np.abs(places[:, None] - nodes).sum(axis=2).argmin(axis=1)].T

    @cached_property
    def _kept(self) -> np.ndarray:
        blocks = enumerate(self.mesh.blocks)
        return np.unique(np.concatenate([self._unknowns(n, self.places(own.shape)) for n, own in blocks], axis=None))

    @cached_property
    def points(self) -> np.ndarray:
        return self.space.points[self._kept]

    @cached_property
    def cells(self) -> list[np.ndarray]:
        blocks = enumerate(self.mesh.blocks)
        return [np.searchsorted(self._kept, self._unknowns(n, self.places(own.shape))) for n, own in blocks]

    def blocks(self) -> Iterator[tuple[Shape, np.ndarray]]:
        return zip((block.shape for block in self.mesh.blocks), self.cells, strict=True)

    def nodes_on(self, side: str) -> np.ndarray:
        return np.flatnonzero(np.isin(self._kept, self.space.side_dofs(side)))

    def facets(self, name: str) -> np.ndarray:
        """The nodes (facet, node) of a side in VTK's order, turned so that the normals point outward."""
        side = self.mesh.sides[name]
        parts = []
        for block, facet, cells in facet_groups(side):
            shape = self.mesh.blocks[block].shape
            corners = shape.vertices[outward_facets(shape)[facet]]
            if face := facet_shape(shape):
                corners = lagrange(face, 1).tabulate(self.places(face))[0].T @ corners
            parts.append(np.searchsorted(self._kept, self._unknowns(block, corners)[cells]))
        return np.concatenate(parts)[ungrouped(side)]

    def faces(self, side: Side, numbering: Mapping[str, str]) -> np.ndarray:
        """For each facet, its cell among all and its face there, both from 1.

        `numbering` has a program's faces by shape, each as the digits of its vertices.
        """
        firsts, found = np.cumsum([1, *map(len, self.cells)]), np.empty((len(side.owners), 2), dtype=int)
        for block, facet, _ in facet_groups(side):
            shape, own = self.mesh.blocks[block].shape, (side.owners[:, [0, 2]] == (block, facet)).all(axis=1)
            faces = [set(map(int, face)) for face in numbering[shape.name].split()]
            found[own, 0], found[own, 1] = (
                firsts[block] + side.owners[own, 1],
                1 + faces.index(set(shape.facets[facet])),
            )
        return found

    def loads(self, integrals: np.ndarray) -> np.ndarray:
        """The integrals against the nodes' own basis functions, from those against the space's."""
        loads, is_left = np.zeros(len(self.points)), np.ones(self.space.size, dtype=bool)
        for index, (shape, nodes) in enumerate(self.blocks()):
            weights = to_lagrange(self.space.basis(index), self.places(shape))
            for row, unknowns in zip(weights, self.space.dofs[index], strict=True):
                distinct, first = np.unique(unknowns, return_index=True)
                np.add.at(loads, nodes[first], np.outer(integrals[distinct] * is_left[distinct], row))
                is_left[distinct] = False
        return loads


def ungrouped(side: Side) -> np.ndarray:
    """The place of each of its facets among those of `facet_groups`, one group after the other."""
    return np.argsort(np.lexsort((side.owners[:, 2], side.owners[:, 0])))


def facet_shape(shape: Shape) -> Shape | None:
    """None for the end of an interval."""
    if shape.dim == 3:
        return SHAPES["triangle" if shape.is_simplex else "quadrilateral"]
    return SHAPES["interval"] if shape.dim == 2 else None


def outward_facets(shape: Shape) -> np.ndarray:
    """The vertices (facet, vertex) of a cell, turned so that the normals point outward."""
    corners = shape.vertices[shape.facets]
    tangents = [corners[:, n] - corners[:, 0] for n in (1, -1)[: shape.dim - 1]]
    frame = np.stack([corners[:, 0] - shape.vertices.mean(axis=0), *tangents], axis=1)
    return np.where(np.linalg.det(frame)[:, None] > 0, shape.facets, shape.facets[:, ::-1])


def domain_number(mesh: Mesh) -> int:
    """The tag of the cells, which no side has."""
    return max((side.number for side in mesh.sides.values()), default=0) + 1


def plain_names(names: Sequence[str], longest: int = 60) -> dict[str, str]:
    """For each, a word of ASCII that starts with a letter, and that no other is in any letter case."""
    found: dict[str, str] = {}
    for name in names:
        word = re.sub(r"[^A-Za-z0-9_]", "_", name)[:longest]
        word = word if word[:1].isalpha() else f"side{word}"
        while word.lower() in map(str.lower, found.values()):
            word += "_"
        found[name] = word
    return found
