"""A periodic solver may give the values on two joined sides once, or on both. They are measured on both."""

import numpy as np

from ...cases.derived.joins import joins_of
from ...cases.names import BOXES
from ...solver.fem.locating import nearest
from ...solver.meshes.mesh import Mesh
from ...solver.meshes.periodic import shifts
from ..studies.study import Study

_SAME_PLACE = 1e-3
"""Of the distance between two points."""

Period = tuple[np.ndarray, np.ndarray]
"""A point of a flat periodic side, and the shift along its normal that takes it to the opposite one."""


def periods_of(study: Study, given: Mesh | None) -> list[Period]:
    """Those of the mesh; or with none, those of the box that the case gives."""
    if given:
        return [(given.points[given.sides[name].facets[0, 0]], shift) for name, shift in shifts(given).items()]
    table = study.case.mesh
    if table.domain not in BOXES:
        return []
    low, high = np.transpose(table.box)
    steps = [(high - low) * np.eye(len(low))[axis] for axis in joins_of(study.case).axes(len(low))]
    return [period for step in steps for period in ((low, step), (high, -step))]


def with_images(points: np.ndarray, values: np.ndarray, periods: list[Period]) -> tuple[np.ndarray, np.ndarray]:
    """The points (n, dim) and their values (…, n), with a copy of each on a periodic side that has none opposite."""
    for corner, shift in periods if len(points) > 1 else ():
        if len(shift) != points.shape[1]:
            continue
        distinct = np.unique(points, axis=0)
        tolerance = _SAME_PLACE * np.median(nearest(distinct, distinct, [2])[0])
        on_side = np.flatnonzero(np.abs((points - corner) @ shift) <= tolerance * np.linalg.norm(shift))
        lone = on_side[nearest(points[on_side] + shift, points)[0] > tolerance]
        points = np.vstack([points, points[lone] + shift])
        values = np.concatenate([values, values[..., lone]], axis=-1)
    return points, values
