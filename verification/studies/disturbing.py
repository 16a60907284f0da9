"""The same cells in another order, or bent out of their pattern. A sound solver minds neither."""

from dataclasses import replace

import numpy as np

from ...solver.meshes.geometry import Block
from ...solver.meshes.mesh import Mesh

_TURNS = {"triangle": [1, 2, 0], "quadrilateral": [1, 2, 3, 0], "tetrahedron": [1, 2, 0, 3]}
"""Orders of a cell's vertices that keep its orientation."""


def renumbered(mesh: Mesh, seed: int) -> Mesh:
    """The vertices and cells in a random order, and each straight cell starting at a random vertex."""
    random = np.random.default_rng(seed)
    order = random.permutation(len(mesh.points))
    number, blocks, places = np.argsort(order), [], []
    for block in mesh.blocks:
        cells = random.permutation(len(block.vertices))
        vertices = number[block.vertices[cells]].astype(block.vertices.dtype)
        if block.curved is None and (turn := _TURNS.get(block.shape.name)):
            for _ in turn:
                vertices = np.where(random.random((len(cells), 1)) < 1 / 2, vertices[:, turn], vertices)
        blocks.append(Block(block.shape, vertices, None if block.curved is None else block.curved[cells]))
        places.append(np.argsort(cells))
    sides = {}
    for name, side in mesh.sides.items():
        facets, owners = number[side.facets].astype(side.facets.dtype), side.owners.copy()
        for index, block in enumerate(blocks):
            own = owners[:, 0] == index
            owners[own, 1] = places[index][owners[own, 1]]
            candidates = np.sort(block.vertices[owners[own, 1]][:, block.shape.facets], axis=2)
            owners[own, 2] = (candidates == np.sort(facets[own], axis=1)[:, None]).all(axis=2).argmax(axis=1)
        sides[name] = replace(side, facets=facets, owners=owners)
    return Mesh(mesh.points[order], tuple(blocks), sides, mesh.generator)


def distorted(mesh: Mesh, share: float) -> Mesh:
    """A box with its inner vertices moved by one smooth map, which stretches a cell by up to that `share`.

    Smooth, since moving each vertex at random would cost a sound finite volume scheme its order.
    """
    low, extent = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
    x = (mesh.points - low) / extent
    wave = np.where(np.isclose(x, np.round(x), rtol=0), 0, np.sin(2 * np.pi * x)).prod(axis=1, keepdims=True)
    blocks = tuple(Block(block.shape, block.vertices) for block in mesh.blocks)
    return Mesh(mesh.points + share / (2 * np.pi) * wave * extent, blocks, mesh.sides, mesh.generator)
