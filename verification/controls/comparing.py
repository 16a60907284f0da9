"""The levels of a case with no exact solution, each with its difference from the one before as its error."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ...cases.errors import InputError
from ...solver.fem.solution import Solution
from ...solver.meshes.mesh import Mesh
from ..errors.differences import difference
from ..measures import LINF
from ..outputs.output import Fields
from ..record import Level
from ..studies.levels import Failure, Step
from ..studies.study import Study

_SAME_SIZE = 1e-6


@dataclass(frozen=True)
class Kept:
    """A level with its solution."""

    step: Step
    level: Level
    output: Fields


def coarse_to_fine(kept: Sequence[Kept]) -> list[Kept]:
    """One for each size."""
    ordered = sorted(kept, key=lambda own: -own.level.h)
    return [own for own, after in pairwise([*ordered, None]) if own and not (after and _is_same_size(own, after))]


def _is_same_size(coarse: Kept, fine: Kept) -> bool:
    return fine.level.h > coarse.level.h * (1 - _SAME_SIZE)


def mesh_of(output: Fields) -> Mesh | None:
    own = next(iter(output.values()))[0]
    return own.space.mesh if isinstance(own, Solution) else own.cells


@dataclass
class Successive:
    """Compares each pair once, however often the study is concluded."""

    study: Study
    _done: dict[tuple[Step, Step], Level] = field(default_factory=dict)

    def differences(self, outcomes: Sequence[Level | Failure], kept: Sequence[Kept]) -> list[Level | Failure]:
        failures = [outcome for outcome in outcomes if isinstance(outcome, Failure)]
        if len(kept) + len(failures) < len(outcomes):
            raise InputError(
                f"{self.study.case.name}: with no exact solution, a solver must give its solution, not norms"
            )
        pairs = list(pairwise(coarse_to_fine(kept)))
        for coarse, fine in pairs:
            if (coarse.step, fine.step) not in self._done:
                self._done[coarse.step, fine.step] = self._compared(coarse, fine)
        return [*(self._done[coarse.step, fine.step] for coarse, fine in pairs), *failures]

    def _compared(self, coarse: Kept, fine: Kept) -> Level:
        """Measuring took the exact solution for zero, so the errors that it gave are the norms of the solution."""
        case, errors, sizes, found = self.study.case, {}, dict(fine.level.exact_norms), {}
        for name, components in fine.output.items():
            part = self.study.of_field(name)
            found[name] = difference(coarse.output[name], components, name in fine.level._free, case.axisymmetric)
            errors |= {part.norm_name(norm): value for norm, value in found[name].norms.items()}
            sizes[LINF.of(part.field)] = max(float(np.abs(own.values).max()) for own in components)
            sizes[part.norm_name("variation")] = max(float(np.ptp(own.values)) for own in components)
        if not any(own.values.any() for components in fine.output.values() for own in components):
            raise InputError(f"{case.name}: the solution is zero everywhere, which shows nothing; give it some data")

        def relative(name: str) -> float:
            return (found[name].norms[LINF.name] or 0) / (sizes[self.study.of_field(name).norm_name(LINF.name)] or 1)

        worst = found[max(found, key=relative)]
        changes = {"errors": errors, "exact_norms": sizes, "coarser_h": coarse.level.h}
        changes |= {"peak": worst.peak, "error_map": worst.error_map}
        return fine.level.model_copy(
            update=changes | {"peaks": {name: own.peak for name, own in found.items() if case.fields}}
        )
