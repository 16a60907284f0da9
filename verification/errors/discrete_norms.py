"""The weighted discrete norms of values at points."""

import math
from collections.abc import Sequence

import numpy as np

from ...cases.errors import InputError
from ...cases.formulas.field import Field
from ...solver.fem.components import in_region
from ..measures import LINF, Sample, joined_norms
from ..outputs.point_values import PointValues
from ..record import Peak
from .measured import Measured

_DISCRETE = "The values do not form a function of the element on the mesh, so the norms are discrete."
MEAN_ERROR = "mean_error"
"""Among the `exact_norms` of a level: the size of the constant that was taken off the error unasked."""


def discrete_norms(
    components: Sequence[PointValues],
    e: Sequence[np.ndarray],
    up_to_constant: bool,
    axisymmetric: bool,
    together: bool,
    region: Field | None = None,
) -> tuple[dict[str, float | None], Peak | None]:
    """Such as L1 = Σ w |e|, with the place of the largest |e|.

    Components that are not `together` on the same points, as on a staggered grid, have no length at any point. Each
    norm is then the Euclidean length of the components' norms, which for L2 is the same.
    """
    weights = [in_region(region, own.places, own.measure(axisymmetric)) for own in components]
    if not all(own.any() for own in weights):
        raise InputError("the region under [study] holds no point of a level; widen it, or start at a finer level")
    e = [in_region(region, own.places, error) for own, error in zip(components, e, strict=True)]
    with np.errstate(all="ignore"):
        if up_to_constant:
            e = [
                np.where((w > 0) | (region is None), error - np.average(error, weights=w), 0)
                for error, w in zip(e, weights, strict=True)
            ]
        groups = [e] if together else [[error] for error in e]
        samples = [Sample(values, w.dot) for values, w in zip(groups, weights, strict=False)]
        norms = joined_norms(samples)
    size, where = max(
        ((e.size, own) for e, own in zip(samples, components, strict=False)), key=lambda pair: pair[0].max()
    )
    if size.size == 1:
        return norms, None
    return norms, Peak(point=where.places[:, size.argmax()].tolist(), share=float(np.mean(size > size.max() / 2)))


def discrete_level(
    components: Sequence[PointValues], exact: Field, up_to_constant: bool, axisymmetric: bool, region: Field | None
) -> Measured:
    u = [own.exact_values(exact, i, axisymmetric) for i, own in enumerate(components)]
    e = [exact_values - own.values for exact_values, own in zip(u, components, strict=True)]
    finest = min(components, key=lambda own: own.h)
    together = all(np.array_equal(own.points, finest.points) for own in components)
    errors, peak = discrete_norms(components, e, up_to_constant, axisymmetric, together, region)
    means = [np.average(error, weights=own.measure(axisymmetric)) for error, own in zip(e, components, strict=True)]
    return Measured(
        h=finest.h,
        dofs=sum(map(len, e)),
        errors=errors,
        exact_norms={
            LINF.name: max(np.abs(values).max() for values in u),
            "variation": max(np.ptp(values) for values in u),
            "volume": finest.measure(axisymmetric).sum(),
            "extent": np.ptp(finest.points, axis=0).max(),
            MEAN_ERROR: math.hypot(*means),
        },
        peak=peak,
        layout=finest.layout,
        note=" ".join(dict.fromkeys([_DISCRETE if peak else "", *(own.note for own in components if own.note)])),
    )
