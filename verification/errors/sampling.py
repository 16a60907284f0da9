"""What a solver gave, at other points than its own."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...solver.fem.sampling import Sampler
from ...solver.fem.solution import Solution
from ...solver.meshes.geometry import Patch
from ...solver.meshes.mesh import grid_lines
from ..outputs.point_values import PointValues

_SPLINE_DEGREE = 5
_SCATTERED_DEGREE, _NEIGHBOURS_PER_TERM = 3, 3


def sampled(
    functions: Sequence[Solution], on: Iterator[Patch], fingerprint: str
) -> Iterator[tuple[Patch, np.ndarray, np.ndarray]]:
    """Values (component, q, c) and gradients (component, d, q, c) on the patches of the mesh with that fingerprint."""
    space = functions[0].space
    sampler = None if space.mesh.fingerprint == fingerprint else Sampler(space.mesh)
    for p in on:
        if sampler is None:
            values = np.array([space.values(own.values, p) for own in functions])
            yield p, values, np.array([space.gradients(own.values, p) for own in functions])
        else:
            values, gradients = sampler.sample(functions, p.x.reshape(len(p.x), -1))
            yield p, values.reshape(-1, *p.x.shape[1:]), gradients.reshape(-1, *p.x.shape)


def interpolator(given: PointValues) -> Callable[[np.ndarray], np.ndarray]:
    """A function of points (n, dim), of a higher order than that of most schemes."""
    from scipy.interpolate import NdBSpline, RBFInterpolator, make_interp_spline  # slow to load

    dim = given.points.shape[1]
    if not (lines := grid_lines(given.points)):
        points, first = np.unique(given.points, axis=0, return_index=True)
        count = min(len(points), _NEIGHBOURS_PER_TERM * math.comb(_SCATTERED_DEGREE + dim, dim))
        options = {"neighbors": count, "kernel": "quintic", "degree": _SCATTERED_DEGREE}
        return RBFInterpolator(points, given.values[first], **options)
    ranks = np.array([np.argsort(np.argsort(x)) // (len(x) // n) for x, n in zip(given.points.T, lines, strict=True)])
    factors, knots, degrees = np.empty(lines), [], [min(_SPLINE_DEGREE, n - 1) for n in lines]
    factors[tuple(ranks)] = given.values
    for d, n in enumerate(lines):
        spline = make_interp_spline(np.sort(given.points[:, d])[:: len(given.points) // n], factors, degrees[d], axis=d)
        factors = np.moveaxis(spline.c, 0, d)
        knots.append(spline.t)
    return NdBSpline(tuple(knots), factors, degrees, extrapolate=True)
