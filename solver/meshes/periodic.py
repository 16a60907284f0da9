"""Periodic sides: pairs of them, of which each is the other, shifted."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...cases.errors import InputError
from ..memo import Memo
from .geometry import Side
from .mesh import Mesh, coordinate_noise
from .topology import number_entities

_SAME_PLACE = 1e-4
"""Of the shortest edge: a file may hold its coordinates to six digits."""


def joined(mesh: Mesh, names: Collection[str]) -> Mesh:
    """With those sides and their opposites as pairs. Raises `InputError` for a side that has none."""
    sides = dict(mesh.sides)
    for name in names:
        if sides[name].opposite:
            continue
        free = [side for side in sides.values() if side.name != name and not side.opposite]
        found = {side.name: pairs for side in free if (pairs := _pairs(mesh, sides[name], side)) is not None}
        chosen = [other for other in found if other in names] or list(found)
        if len(chosen) != 1:
            raise InputError(_why_no_pair(name, chosen))
        (other,) = chosen
        sides[name] = replace(sides[name], opposite=other, partners=found[other])
        sides[other] = replace(sides[other], opposite=name, partners=found[other][:, ::-1])
    return replace(mesh, sides=sides, shared=Memo())


def _why_no_pair(name: str, candidates: list[str]) -> str:
    if candidates:
        return f'the periodic side "{name}" could be joined to {" or ".join(candidates)}; call only its own periodic'
    return (
        f'the side "{name}" is periodic, but no other side is a shifted copy of it, vertex by vertex. Give each of '
        "the two its own name, and in a .geo file tie them with Periodic Curve or Periodic Surface. Sides that are "
        "turned against each other are not supported"
    )


def _pairs(mesh: Mesh, side: Side, other: Side) -> np.ndarray | None:
    """None unless a shift takes the facets of one to those of the other, and the domain lies on opposite hands."""
    from scipy.spatial import KDTree  # slow to load

    own, theirs = np.unique(side.facets), np.unique(other.facets)
    if side.facets.shape != other.facets.shape or len(own) != len(theirs):
        return None
    x, y = mesh.points[own], mesh.points[theirs]
    distances, nearest = KDTree(y).query(x + y.mean(axis=0) - x.mean(axis=0))
    edges = np.linalg.norm(np.diff(mesh.points[side.facets], axis=1), axis=2)
    if np.max(distances) > _SAME_PLACE * edges.min(initial=np.ptp(mesh.points)) + coordinate_noise(y):
        return None
    images = theirs[nearest]
    (moved, given), _ = number_entities([images[np.searchsorted(own, side.facets)], other.facets])
    if set(moved) != set(given):
        return None
    if _inward(mesh, side, 0) @ _inward(mesh, other, int(np.argmax(given == moved[0]))) > 0:
        return None
    return np.column_stack([own, images])


def _inward(mesh: Mesh, side: Side, facet: int) -> np.ndarray:
    """A normal of that facet."""
    block, cell, _ = side.owners[facet]
    corners = mesh.points[side.facets[facet]]
    into = mesh.points[mesh.blocks[block].vertices[cell]].mean(axis=0) - corners[0]
    tangents = (corners[1 : mesh.dim] - corners[0]).T
    return into - tangents @ np.linalg.pinv(tangents) @ into


def shifts(mesh: Mesh) -> dict[str, np.ndarray]:
    """For each periodic side, the vector that takes it to its opposite."""
    pairs = {name: side.partners for name, side in mesh.sides.items() if side.partners is not None}
    return {name: np.diff(mesh.points[own], axis=1).mean(axis=(0, 1)) for name, own in pairs.items()}


def wrapped(mesh: Mesh) -> Mesh:
    """The same, with spaces in which the nodes of joined sides are one. Its matrices are kept apart."""
    return mesh.shared("wrapped", lambda: replace(mesh, _wraps=True, shared=Memo())) if shifts(mesh) else mesh


def is_wrapped(mesh: Mesh) -> bool:
    return mesh._wraps
