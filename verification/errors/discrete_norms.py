"""The weighted discrete norms of values at points."""

import math
from collections.abc import Sequence

import numpy as np

from ...cases.formulas.field import Field
from ...solver.fem.components import length
from ..outputs.point_values import PointValues
from ..record import Level, Peak

_DISCRETE = "The values do not form a function of the element on the mesh, so the norms are discrete."


def discrete_level(components: Sequence[PointValues], exact: Field, up_to_constant: bool, axisymmetric: bool) -> Level:
    """L1 = Σ w |e|, L2 = (Σ w e²)^½ and Linf = max |e|.

    Components on different points, as on a staggered grid, have no length at any point. Each norm is then the
    Euclidean length of the components' norms, which for L2 is the same.
    """
    u = [own.exact_values(exact, i, axisymmetric) for i, own in enumerate(components)]
    weights = [own.measure(axisymmetric) for own in components]
    finest = min(components, key=lambda own: own.h)
    with np.errstate(all="ignore"):
        e = [exact_values - own.values for exact_values, own in zip(u, components, strict=True)]
        if up_to_constant:
            e = [error - np.average(error, weights=w) for error, w in zip(e, weights, strict=True)]
        together = all(np.array_equal(own.points, finest.points) for own in components)
        sizes = [length(e)] if together else [np.abs(error) for error in e]
        norms = [(w @ size, math.sqrt(w @ size**2), size.max()) for size, w in zip(sizes, weights, strict=False)]
    errors: dict[str, float | None] = {
        norm: math.hypot(*parts) for norm, *parts in zip(("L1", "L2", "Linf"), *norms, strict=True)
    }
    worst, where = max(zip(sizes, components, strict=False), key=lambda pair: pair[0].max())
    return Level(
        h=finest.h,
        dofs=sum(map(len, e)),
        errors=errors,
        exact_norms={
            "Linf": max(np.abs(values).max() for values in u),
            "variation": max(np.ptp(values) for values in u),
            "volume": finest.measure(axisymmetric).sum(),
            "extent": np.ptp(finest.points, axis=0).max(),
        },
        peak=Peak(point=where.places[:, worst.argmax()].tolist(), share=float(np.mean(worst > worst.max() / 2))),
        solver=finest.layout.as_info(),
        note=" ".join(dict.fromkeys([_DISCRETE, *(own.note for own in components if own.note)])),
    )
