"""What has been solved for a study, and the levels that follow from it."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

from ...cases.derived.problem import Problem, has_coefficients
from ...cases.errors import InputError
from ...solver.meshes.geometry import measures
from ...solver.meshes.mesh import Mesh
from ..errors.by_field import own
from ..errors.differences import compared
from ..errors.measured import Measured, Solved
from ..measures import H1
from ..outputs.output import mesh_around, mesh_under
from ..record import SAME_SIZE
from ..references import EXACT, VALUES
from ..studies.levels import Failure, Step
from ..studies.study import Study
from .quantities import with_differences

_SAME_MESH = 1e-4


@dataclass
class Solves:
    """`steps` are the levels that the case asks for, and `added` the finer ones. `outcomes` has the controls' too."""

    study: Study
    steps: list[Step]
    added: list[Step] = field(default_factory=list)
    outcomes: dict[Step, Solved | Failure] = field(default_factory=dict)
    first_mesh: Mesh | None = None
    _differences: dict[tuple[Step, Step], Measured] = field(default_factory=dict)

    @property
    def done(self) -> list[Step]:
        return [step for step in self.steps + self.added if step in self.outcomes]

    @property
    def solved(self) -> list[Solved]:
        return [own for step in self.done if isinstance(own := self.outcomes[step], Solved)]

    @property
    def failures(self) -> list[Failure]:
        return [own for step in self.done if isinstance(own := self.outcomes[step], Failure)]

    @property
    def kept(self) -> list[Solved]:
        """Those that have their solutions, from coarse to fine, and one for each size."""
        ordered = sorted((own for own in self.solved if own.fields), key=lambda own: -own.level.h)
        return [a for a, b in pairwise(ordered) if b.level.h <= a.level.h * (1 - SAME_SIZE)] + ordered[-1:]

    @property
    def meshes(self) -> list[Mesh]:
        """Those of the solutions."""
        return [mesh for own in self.solved if own.fields and (mesh := mesh_under(own.fields))]

    def level_at(self, step: Step | None) -> Measured | None:
        outcome = self.outcomes.get(step) if step else None
        return outcome.level if isinstance(outcome, Solved) else None

    def levels(self) -> list[Measured]:
        """With their errors against the study's reference, and with the interpolant's where those were fetched."""
        return with_differences(self.study, self._with_norms(), [own.level for own in self.solved])

    def _with_norms(self) -> list[Measured]:
        if self.study.reference is EXACT:
            return [self._with_interpolant(own) for own in self.solved]
        if self.study.reference is VALUES or (self.study.case.reported and not self.kept):
            # They were measured as if the solution were zero.
            blank = {"errors": {}, "peak": None, "peaks": {}, "error_map": None}
            return [own.level.model_copy(update=blank) for own in self.solved]
        if not all(own.fields for own in self.solved):
            cause = "with no exact solution, a solver must give its solution, not norms"
            raise InputError(f"{self.study.case.name}: {cause}")
        for coarse, fine in pairwise(self.kept):
            if (coarse.step, fine.step) not in self._differences:
                self._differences[coarse.step, fine.step] = compared(self.study, coarse, fine)
        return [self._differences[coarse.step, fine.step] for coarse, fine in pairwise(self.kept)]

    def _with_interpolant(self, solved: Solved) -> Measured:
        level, best, errors = solved.level, self.level_at(replace(solved.step, interpolant=True)), {}
        for part in map(self.study.of_field, self.study.case.unknowns):
            if best and comparable(part, level, best):
                errors |= {part.norm_name(norm): error for norm, error in own(part, best.errors).items()}
        return level.model_copy(update={"interpolation_errors": errors})

    @cached_property
    def setting(self) -> tuple[Problem, Mesh] | None:
        """The problem on the coarsest mesh: the one that the solver was given, or else that of its files."""
        if self.first_mesh:
            return self.study.problem(self.first_mesh, self.steps[0].dt), self.first_mesh
        with suppress(InputError):  # the case may name sides that a file does not have
            if self.kept and (mesh := mesh_around(self.kept[0].fields)):
                return self.study.problem(mesh), mesh
        return None

    def by_differences(self) -> "Solves":
        study = replace(self.study, by_differences=True)
        return Solves(study, self.steps, self.added, self.outcomes, self.first_mesh, self._differences)

    def by_built_in(self) -> "Solves":
        """The same levels, as far as a control has had the built-in solver do them."""
        return Solves(self.study, [replace(step, built_in=True) for step in self.done], outcomes=self.outcomes)

    @cached_property
    def amplification(self) -> float | None:
        """Of round-off, for linear elements and times h², which is about the same on every level. It costs a solve."""
        from ...solver.builtin.conditioning import amplification  # loads SciPy

        if not self.setting:
            return None
        problem, mesh = self.setting
        if not (self.study.known(mesh.dim) and has_coefficients(problem)):
            return None
        return (amplification(problem, mesh, self.study.exact_components(mesh.dim)) or 0) * measures(mesh).h ** 2


def comparable(part: Study, level: Measured, best: Measured) -> bool:
    """Whether a field is a function on the mesh of its interpolant, or of the built-in solver.

    Point values have no derivatives, a solver's own norms may be of anything, and it may have used a mesh of its own.
    """
    if level.self_measured or any(H1.of(part.field) not in each.errors for each in (level, best)):
        return False
    return math.isclose(level.of(part).h, best.of(part).h, rel_tol=_SAME_MESH)
