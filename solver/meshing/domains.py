"""Meshes of the built-in domains, from gmsh. Each level is meshed afresh: `refine()` spoils tetrahedra."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...cases.errors import InputError, suggestion
from ...cases.names import BOXES, CELL_KINDS, DOMAINS
from ..limits import check_cells, estimated_cells
from ..meshes.building import Group, box_groups
from ..meshes.mesh import Mesh
from ..meshes.raw_mesh import check_coordinates, mesh_of
from .gmsh_model import extract, generate, with_triangles
from .gmsh_session import gmsh_session

Bounds = Sequence[Sequence[float]]
_FIXED_VOLUMES = {"lshape": 3, "disk": math.pi, "ball": 4 * math.pi / 3}
_ROUND = ("disk", "ball")
_ORDINARY = (1 / 4, 8)
"""A box whose longest side and coordinates are of these sizes is meshed where it lies."""
_THINNEST = 1e-2
"""gmsh gets no side shorter than this part of h. A thinner box has one layer of cells all the same."""
_LARGEST_DENOMINATOR = 1000
_FINEST_CELL = 1e-13
"""Relative to its coordinates, which then place its corners to three digits."""


def volume_of(domain: str, bounds: Bounds | None = None) -> float:
    if domain in _FIXED_VOLUMES:
        return _FIXED_VOLUMES[domain]
    return math.prod(high - low for low, high in bounds or ())


def generate_mesh(
    domain: str,
    h: float,
    *,
    structured: bool = False,
    cells: str = "simplex",
    curved: bool = False,
    bounds: Bounds | None = None,
    periodic: Sequence[int] = (),
) -> Mesh:
    """A built-in domain in cells of about size `h`. The keywords are those under [mesh] in a case file.

    A box has the same facets on both its sides across each `periodic` axis, counted from 0.
    """
    for word, valid in ((domain, DOMAINS), (cells, CELL_KINDS)):
        if word not in valid:
            raise InputError(f'unknown word "{word}"; {suggestion(word, valid)}')
    if not h > 0:
        raise InputError(f"h must be positive, not {h}")
    dim = DOMAINS[domain]
    what = f"the {domain} at h = {h:g}"
    if domain not in BOXES:
        check_cells(estimated_cells(volume_of(domain), dim, h), what)
        return _meshed(domain, h, structured, cells, curved, (), ())
    box = np.array(bounds or [(0, 1)] * dim, dtype=float)
    _check_box(box, h, what)
    if _is_ordinary(box, h):
        return _meshed(domain, h, structured, cells, curved, box.tolist(), periodic)
    # The tolerances of gmsh and OpenCASCADE are absolute, so they get a box of size one at the origin.
    lengths = np.ptp(box, axis=1)
    size = _share(h, lengths.max())
    sides = [max(_share(length, lengths.max()), _THINNEST * min(size, 1)) for length in lengths]
    mesh = _meshed(domain, size, structured, cells, curved, [(0, side) for side in sides], periodic)
    return Mesh(_stretched(mesh.points / sides, box), mesh.blocks, mesh.sides, mesh.generator)


def _check_box(box: np.ndarray, h: float, what: str) -> None:
    lengths = box[:, 1] - box[:, 0]
    if not (lengths > 0).all():
        raise InputError(f"{what}: each pair of bounds must rise")
    try:
        check_coordinates(box.T)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    # A side shorter than h still takes a whole cell.
    check_cells(estimated_cells(math.prod(max(n / h, 1) for n in lengths.tolist()), len(box), 1), what)
    if (np.minimum(lengths, h) < _FINEST_CELL * np.abs(box).max(axis=1)).any():
        raise InputError(f"{what}: its cells are lost in the round-off of their coordinates; move it to the origin")


def _is_ordinary(box: np.ndarray, h: float) -> bool:
    lengths, (smallest, largest) = np.ptp(box, axis=1), _ORDINARY
    thick = lengths.min() >= _THINNEST * min(h, lengths.max())
    return bool(thick and smallest <= lengths.max() <= largest and np.abs(box).max() <= largest)


def _share(part: float, whole: float) -> float:
    """part / whole, as a simple fraction: the last digit differs between units, and gmsh's cells would follow it."""
    times = Fraction(whole / part).limit_denominator(_LARGEST_DENOMINATOR)
    return float(1 / times) if times else _LARGEST_DENOMINATOR


def _stretched(points: np.ndarray, box: np.ndarray) -> np.ndarray:
    """From the unit box to this one, with its faces met exactly."""
    low, high = box.T
    return np.where(points < 1 / 2, low + points * (high - low), high - (1 - points) * (high - low))


def _meshed(
    domain: str, h: float, structured: bool, cells: str, curved: bool, bounds: Bounds, periodic: Sequence[int]
) -> Mesh:
    with gmsh_session({}) as gmsh:
        _add_domain(gmsh.model.occ, domain, bounds)
        gmsh.model.occ.synchronize()
        if structured:
            _make_transfinite(gmsh, h, cells)
        elif len(bounds) > 1:
            for axis in periodic:
                _tie_faces(gmsh, bounds, axis)
        generate(gmsh, h, "simplex" if structured else cells, curved and domain in _ROUND)
        raw = extract(gmsh, generator=f"gmsh {gmsh.__version__}")
    if cells == "mixed" and not structured:
        raw = with_triangles(raw)
    if domain in BOXES:
        groups = box_groups(DOMAINS[domain])
    elif domain == "lshape":
        groups = [*box_groups(2), Group("notch", 5, _on_notch)]
    else:
        groups = [Group("wall", 1, lambda x: np.ones(len(x), dtype=bool))]
    return mesh_of(replace(raw, groups=groups), domain)


def _on_notch(corners: np.ndarray) -> np.ndarray:
    """The facets of the L-shape whose middles lie inside its bounding box, [−1, 1]²."""
    return (np.abs(corners.mean(axis=1)) < 1 - 1e-9).all(axis=1)


def _add_domain(occ: Any, domain: str, bounds: Bounds) -> None:
    corner, lengths = [a for a, _ in bounds], [b - a for a, b in bounds]
    match domain:
        case "interval":
            occ.addLine(*(occ.addPoint(x, 0, 0) for x in bounds[0]))
        case "square":
            occ.addRectangle(*corner, 0, *lengths)
        case "cube":
            occ.addBox(*corner, *lengths)
        case "lshape":
            occ.cut([(2, occ.addRectangle(-1, -1, 0, 2, 2))], [(2, occ.addRectangle(0, -1, 0, 1, 1))])
        case "disk":
            occ.addDisk(0, 0, 0, 1, 1)
        case "ball":
            occ.addSphere(0, 0, 0, 1)


def _tie_faces(gmsh: Any, bounds: Bounds, axis: int) -> None:
    dim, (low, high) = len(bounds), bounds[axis]
    faces = sorted(gmsh.model.getEntities(dim - 1), key=lambda face: gmsh.model.occ.getCenterOfMass(*face)[axis])
    motion = np.eye(4)
    motion[axis, 3] = high - low
    gmsh.model.mesh.setPeriodic(dim - 1, [faces[-1][1]], [faces[0][1]], motion.ravel().tolist())


def _make_transfinite(gmsh: Any, h: float, cells: str) -> None:
    for _, curve in gmsh.model.getEntities(1):
        gmsh.model.mesh.setTransfiniteCurve(curve, max(1, round(gmsh.model.occ.getMass(1, curve) / h)) + 1)
    for _, surface in gmsh.model.getEntities(2):
        gmsh.model.mesh.setTransfiniteSurface(surface)
        if cells != "simplex":
            gmsh.model.mesh.setRecombine(2, surface)
    for _, volume in gmsh.model.getEntities(3):
        gmsh.model.mesh.setTransfiniteVolume(volume)
