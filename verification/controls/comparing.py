"""The difference of a level from the one before, which is its error in a case with no exact solution."""

import numpy as np

from ...cases.errors import InputError
from ..errors.differences import difference
from ..errors.measured import Measured, Solved
from ..measures import LINF
from ..studies.study import Study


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
