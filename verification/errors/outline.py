"""The sides of a mesh as seen along z, for the map of the error."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ...solver.meshes.geometry import Side
from ...solver.meshes.mesh import Mesh, in_space
from ..record import Segment

_SMOOTH, _MOST_FACETS, _MOST_SEGMENTS = 48, 20_000, 600
_DIGITS = 6
"""Of a length, as a share of the domain's. Facets that agree to these lie on one line."""


def outline(meshes: Iterable[Mesh]) -> dict[str, list[Segment]]:
    """Of the coarsest mesh on which a curve looks smooth.

    In 3D it has the facets that stand upright. In 1D a side is a bar from y = 0 to 1.
    """
    facets = {mesh: sum(len(side.facets) for side in mesh.sides.values()) for mesh in meshes}
    by_size = sorted(facets, key=lambda mesh: (facets[mesh], mesh.cell_count))
    if not by_size:
        return {}
    mesh = next((own for own in by_size if facets[own] >= _SMOOTH), by_size[-1])
    if facets[mesh] > _MOST_FACETS:
        return {}
    sides = {name: segments for name, side in mesh.sides.items() if (segments := _segments(mesh, side))}
    return sides if sum(map(len, sides.values())) <= _MOST_SEGMENTS else {}


def _outward_normals(mesh: Mesh, side: Side) -> np.ndarray:
    corners = in_space(mesh.points)[side.facets]
    centres = np.array([mesh.points[mesh.blocks[block].vertices[cell]].mean(axis=0) for block, cell, _ in side.owners])
    normals = away = corners.mean(axis=1) - in_space(centres)
    if mesh.dim > 1:
        across = corners[:, 2] - corners[:, 0] if mesh.dim == 3 else (0, 0, 1)
        normals = np.cross(corners[:, 1] - corners[:, 0], across)
    signs = np.where((normals * away).sum(axis=1) < 0, -1, 1)
    return normals * (signs / np.linalg.norm(normals, axis=1))[:, None]


def _segments(mesh: Mesh, side: Side) -> list[Segment]:
    """Facets that touch or overlap on one line are one segment."""
    normals = _outward_normals(mesh, side)
    if mesh.dim == 1:
        bars = zip(mesh.points[side.facets[:, 0], 0].tolist(), normals[:, 0], strict=True)
        return [(x, 0, x, 1) if normal > 0 else (x, 1, x, 0) for x, normal in bars]
    origin, size = mesh.points[:, :2].min(axis=0), np.ptp(mesh.points[:, :2], axis=0).max()
    is_upright = np.abs(normals[:, 2]) < 10**-_DIGITS
    corners, (nx, ny) = (mesh.points[side.facets[is_upright], :2] - origin) / size, normals[is_upright, :2].T
    offsets = nx * corners[:, 0, 0] + ny * corners[:, 0, 1]
    along = nx[:, None] * corners[..., 1] - ny[:, None] * corners[..., 0]
    facets = np.column_stack([along.min(axis=1), along.max(axis=1), nx, ny, offsets]).round(_DIGITS)
    lines: dict[tuple[float, ...], list[list[float]]] = defaultdict(list)
    for start, end, *line in sorted(facets.tolist()):
        spans = lines[tuple(line)]
        if spans and start <= spans[-1][1] + 2 * 10**-_DIGITS:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([start, end])

    def point(line: tuple[float, ...], along: float) -> list[float]:
        nx, ny, offset = line
        return (origin + size * np.array([offset * nx - along * ny, offset * ny + along * nx])).tolist()

    ends = [(point(line, start), point(line, end)) for line, spans in lines.items() for start, end in spans]
    return [(x0, y0, x1, y1) for (x0, y0), (x1, y1) in ends]
