"""The corners of a domain, and in 3D its edges: where a solution may be singular although its data are smooth."""

import numpy as np

from .geometry import facet_groups, patch
from .mesh import Mesh
from .shapes import facet_quadrature

_SHARP = np.cos(np.radians(35))
"""The cells along a smooth curve turn by less than this."""


def corner_near(mesh: Mesh, point: np.ndarray, reach: float) -> np.ndarray | None:
    """The nearest point within `reach` at which the boundary turns sharply or two sides meet, if there is one."""
    if mesh.dim == 1:
        return None
    around: dict[tuple[int, ...], list[tuple[str, np.ndarray]]] = {}
    for name, side in mesh.sides.items():
        for block, facet, cells in facet_groups(side):
            shape = mesh.blocks[block].shape
            normals = patch(mesh, block, cells, facet_quadrature(shape, facet, 1)).normal
            assert normals is not None
            vertices = mesh.blocks[block].vertices[cells][:, shape.facets[facet]]
            for own, normal in zip(vertices.tolist(), normals[:, 0].T, strict=True):
                rims = zip(own) if mesh.dim == 2 else zip(own, own[1:] + own[:1], strict=True)
                for rim in rims:
                    around.setdefault(tuple(sorted(rim)), []).append((name, normal))
    sharp = [rim for rim, ((a, n), *others) in around.items() if any(a != b or n @ m < _SHARP for b, m in others)]
    if not sharp:
        return None
    start, end = (mesh.points[[rim[which] for rim in sharp]] for which in (0, -1))
    along = end - start
    shares = ((point - start) * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), np.finfo(float).tiny)
    nearest = start + np.clip(shares, 0, 1)[:, None] * along
    distances = np.linalg.norm(nearest - point, axis=1)
    return nearest[distances.argmin()] if distances.min() <= reach else None
