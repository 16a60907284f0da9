"""The difference between the solutions of two levels, whose meshes need not be nested."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...cases.errors import InputError
from ...cases.formulas.field import Field
from ...solver.fem.components import in_region, weighted
from ...solver.fem.sampling import Sampler
from ...solver.fem.solution import Solution
from ...solver.meshes.geometry import patches
from ..measures import LINF, Sample, Tally
from ..outputs.output import Components, as_point_values, functions_of
from ..outputs.point_values import PointValues
from ..record import ErrorMap, Peak
from ..studies.study import Study
from .discrete_norms import discrete_norms
from .measured import Measured, Solved
from .norms import side_near
from .pictures import error_map
from .sampling import interpolator, sampled

_SAME = 1e-9


@dataclass(frozen=True)
class Difference:
    norms: dict[str, float | None]
    peak: Peak | None
    error_map: ErrorMap | None = None


def difference(
    coarse: Components, fine: Components, up_to_constant: bool, axisymmetric: bool, region: Field | None = None
) -> Difference:
    if (a := functions_of(coarse)) and (b := functions_of(fine)):
        return _of_functions(a, b, up_to_constant, axisymmetric, region)
    return _of_values(as_point_values(coarse), as_point_values(fine), up_to_constant, axisymmetric, region)


def _of_functions(
    coarse: Sequence[Solution], fine: Sequence[Solution], up_to_constant: bool, axisymmetric: bool, region: Field | None
) -> Difference:
    """At the Gauss points of the finer mesh. The coarser function has kinks among them, which average out."""
    space, shift = fine[0].space, np.zeros((len(fine), 1, 1))
    mesh, by_cell = space.mesh, [np.empty(len(block.vertices)) for block in space.mesh.blocks]
    if up_to_constant:
        shift[:, 0, 0] = _means(fine, axisymmetric) - _means(coarse, axisymmetric)
    tally, largest, point = Tally(), 0.0, mesh.points[0]
    for p, values, gradients in sampled(coarse, patches(mesh, 2 * space.degree + 2), mesh.fingerprint):
        values = np.array([space.values(own.values, p) for own in fine]) - values - shift
        grad = np.array([space.gradients(own.values, p) for own in fine]) - gradients
        values, grad = (in_region(region, p.x, own) for own in (values, grad))
        hoop = values[:1] / p.x[0] if axisymmetric and len(fine) > 1 else None
        e = Sample(values, weighted(p, axisymmetric).integral, np.broadcast_to(grad, (len(fine), *p.x.shape)), hoop)
        tally.add(e)
        by_cell[p.block][p.cells] = e.size.max(axis=0)
        if e.size.max() > largest:
            largest, point = e.size.max(), p.x[:, *np.unravel_index(e.size.argmax(), e.size.shape)]
    share = float(np.mean(np.concatenate(by_cell) > largest / 2))
    peak = Peak(point=point.tolist(), side=side_near(mesh, point), share=share)
    return Difference(tally.norms(), peak, error_map(mesh, by_cell))


def _means(functions: Sequence[Solution], axisymmetric: bool) -> np.ndarray:
    space, totals = functions[0].space, np.zeros(len(functions) + 1)
    for p in patches(space.mesh, space.degree + 2):
        values = [np.ones(p.x.shape[1:]), *(space.values(own.values, p) for own in functions)]
        totals += [weighted(p, axisymmetric).integral(own) for own in values]
    return totals[1:] / totals[0]


def _of_values(
    coarse: Sequence[PointValues],
    fine: Sequence[PointValues],
    up_to_constant: bool,
    axisymmetric: bool,
    region: Field | None,
) -> Difference:
    """At the coarser level's points, where interpolating the finer values adds the least error."""
    e = [_restricted(b, a) - a.values for a, b in zip(coarse, fine, strict=True)]
    return Difference(*discrete_norms(coarse, e, up_to_constant, axisymmetric, together=False, region=region))


def _restricted(fine: PointValues, coarse: PointValues) -> np.ndarray:
    """The finer values at the coarser points."""
    if np.array_equal(fine.points, coarse.points):
        return fine.values
    if coarse.cells is not None:
        blocks, cells, _ = Sampler(coarse.cells).locate(fine.points.T)
        parents = np.cumsum([0, *(len(block.vertices) for block in coarse.cells.blocks)])[blocks] + cells
        volumes = np.bincount(parents, fine.weights, len(coarse.values))
        if np.allclose(volumes, coarse.weights, rtol=_SAME, atol=0):  # nested cells, whose averages add up exactly
            return np.bincount(parents, fine.weights * fine.values) / volumes
    return interpolator(fine)(coarse.points)


def compared(study: Study, coarse: Solved, fine: Solved) -> Measured:
    """The finer level, with its differences from the coarser one for errors."""
    case, errors, sizes, found = study.case, {}, dict(fine.level.exact_norms), {}
    region = study.region(fine.level.dim or 1)
    for name, components in fine.fields.items():
        part = study.of_field(name)
        found[name] = difference(coarse.fields[name], components, name in fine.free, case.axisymmetric, region)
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
        update=changes | {"peaks": {name: own.peak for name, own in found.items() if case.fields and own.peak}}
    )
