"""The difference between the solutions of two levels, whose meshes need not be nested."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...cases.errors import InputError
from ...solver.fem.components import weighted
from ...solver.fem.sampling import Sampler
from ...solver.fem.solution import Solution
from ...solver.meshes.geometry import Patch, patches
from ...solver.meshes.mesh import grid_lines
from ..measures import LINF, Sample, Tally
from ..outputs.output import Components, as_point_values, functions_of
from ..outputs.point_values import PointValues
from ..record import ErrorMap, Peak
from ..studies.study import Study
from .discrete_norms import discrete_norms
from .measured import Measured, Solved
from .norms import side_near
from .pictures import error_map

_SPLINE_DEGREE = 5
_SCATTERED_DEGREE, _NEIGHBOURS_PER_TERM = 3, 3
_SAME = 1e-9


@dataclass(frozen=True)
class Difference:
    norms: dict[str, float | None]
    peak: Peak
    error_map: ErrorMap | None = None


def difference(coarse: Components, fine: Components, up_to_constant: bool, axisymmetric: bool) -> Difference:
    if (a := functions_of(coarse)) and (b := functions_of(fine)):
        return _of_functions(a, b, up_to_constant, axisymmetric)
    return _of_values(as_point_values(coarse), as_point_values(fine), up_to_constant, axisymmetric)


def _of_functions(
    coarse: Sequence[Solution], fine: Sequence[Solution], up_to_constant: bool, axisymmetric: bool
) -> Difference:
    """At the Gauss points of the finer mesh. The coarser function has kinks among them, which average out."""
    space, shift = fine[0].space, np.zeros((len(fine), 1, 1))
    mesh, by_cell = space.mesh, [np.empty(len(block.vertices)) for block in space.mesh.blocks]
    if up_to_constant:
        shift[:, 0, 0] = _means(fine, axisymmetric) - _means(coarse, axisymmetric)
    tally, largest, point = Tally(), 0.0, mesh.points[0]
    for p, values, gradients in _sampled(coarse, patches(mesh, 2 * space.degree + 2), mesh.fingerprint):
        values = np.array([space.values(own.values, p) for own in fine]) - values - shift
        grad = np.array([space.gradients(own.values, p) for own in fine]) - gradients
        hoop = values[:1] / p.x[0] if axisymmetric and len(fine) > 1 else None
        e = Sample(values, weighted(p, axisymmetric).integral, np.broadcast_to(grad, (len(fine), *p.x.shape)), hoop)
        tally.add(e)
        by_cell[p.block][p.cells] = e.size.max(axis=0)
        if e.size.max() > largest:
            largest, point = e.size.max(), p.x[:, *np.unravel_index(e.size.argmax(), e.size.shape)]
    share = float(np.mean(np.concatenate(by_cell) > largest / 2))
    peak = Peak(point=point.tolist(), side=side_near(mesh, point), share=share)
    return Difference(tally.norms(), peak, error_map(mesh, by_cell))


def _sampled(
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


def _means(functions: Sequence[Solution], axisymmetric: bool) -> np.ndarray:
    space, totals = functions[0].space, np.zeros(len(functions) + 1)
    for p in patches(space.mesh, space.degree + 2):
        values = [np.ones(p.x.shape[1:]), *(space.values(own.values, p) for own in functions)]
        totals += [weighted(p, axisymmetric).integral(own) for own in values]
    return totals[1:] / totals[0]


def _of_values(
    coarse: Sequence[PointValues], fine: Sequence[PointValues], up_to_constant: bool, axisymmetric: bool
) -> Difference:
    """At the coarser level's points, where interpolating the finer values adds the least error."""
    e = [_restricted(b, a) - a.values for a, b in zip(coarse, fine, strict=True)]
    return Difference(*discrete_norms(coarse, e, up_to_constant, axisymmetric, together=False))


def _restricted(fine: PointValues, coarse: PointValues) -> np.ndarray:
    """The finer values at the coarser points, to a higher order than that of most schemes."""
    from scipy.interpolate import NdBSpline, RBFInterpolator, make_interp_spline  # slow to load

    if coarse.cells is not None:
        blocks, cells, _ = Sampler(coarse.cells).locate(fine.points.T)
        parents = np.cumsum([0, *(len(block.vertices) for block in coarse.cells.blocks)])[blocks] + cells
        volumes = np.bincount(parents, fine.weights, len(coarse.values))
        if np.allclose(volumes, coarse.weights, rtol=_SAME, atol=0):  # nested cells, whose averages add up exactly
            return np.bincount(parents, fine.weights * fine.values) / volumes
    dim = fine.points.shape[1]
    if not (lines := grid_lines(fine.points)):
        points, first = np.unique(fine.points, axis=0, return_index=True)
        count = min(len(points), _NEIGHBOURS_PER_TERM * math.comb(_SCATTERED_DEGREE + dim, dim))
        options = {"neighbors": count, "kernel": "quintic", "degree": _SCATTERED_DEGREE}
        return RBFInterpolator(points, fine.values[first], **options)(coarse.points)
    ranks = np.array([np.argsort(np.argsort(x)) // (len(x) // n) for x, n in zip(fine.points.T, lines, strict=True)])
    factors, knots, degrees = np.empty(lines), [], [min(_SPLINE_DEGREE, n - 1) for n in lines]
    factors[tuple(ranks)] = fine.values
    for d, n in enumerate(lines):
        spline = make_interp_spline(np.sort(fine.points[:, d])[:: len(fine.points) // n], factors, degrees[d], axis=d)
        factors = np.moveaxis(spline.c, 0, d)
        knots.append(spline.t)
    return NdBSpline(tuple(knots), factors, degrees, extrapolate=True)(coarse.points)


def compared(study: Study, coarse: Solved, fine: Solved) -> Measured:
    """Measuring took the exact solution for zero, so the errors that it gave are the norms of the solution."""
    case, errors, sizes, found = study.case, {}, dict(fine.level.exact_norms), {}
    for name, components in fine.fields.items():
        part = study.of_field(name)
        found[name] = difference(coarse.fields[name], components, name in fine.free, case.axisymmetric)
        errors |= {part.norm_name(norm): value for norm, value in found[name].norms.items()}
        sizes[LINF.of(part.field)] = max(float(np.abs(own.values).max()) for own in components)
        sizes[part.norm_name("variation")] = max(float(np.ptp(own.values)) for own in components)
    if not any(own.values.any() for components in fine.fields.values() for own in components):
        raise InputError(f"{case.name}: the solution is zero everywhere, which shows nothing; give it some data")

    def relative(name: str) -> float:
        return (found[name].norms[LINF.name] or 0) / (sizes[LINF.of(study.of_field(name).field)] or 1)

    worst = found[max(found, key=relative)]
    changes = {"errors": errors, "exact_norms": sizes, "coarser_h": coarse.level.h}
    changes |= {"peak": worst.peak, "error_map": worst.error_map}
    return fine.level.model_copy(
        update=changes | {"peaks": {name: own.peak for name, own in found.items() if case.fields}}
    )
