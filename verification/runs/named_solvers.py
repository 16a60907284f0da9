"""The processes of Python solvers that a case names: one for each study, so that no state passes between studies."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ...solver.meshes.mesh import Mesh
from ...solver.processes import STOPPED
from ...solver.workers import Worker
from ..record import Level
from ..studies.levels import Failure, Recipe
from ..studies.study import Study
from .ladder import Ladder
from .tasks import Task

OWN_PROCESSES = "The solver gave another result in a new process than after an earlier call, so each level got its own."
_WORKERS_PER_JOB = 2
_SAME_ERROR = 1e-3


@dataclass
class Workers:
    """Each holds memory until its study ends, so only a few more studies are under way than there are `jobs`."""

    jobs: int
    by_study: dict[Study, Worker] = field(default_factory=dict)
    stateful: set[Study] = field(default_factory=set)
    """These get a new process for each level."""

    def _needs_one(self, study: Study) -> bool:
        return bool(study.case.solver and isinstance(study.case.solver.python, str)) and study not in self.stateful

    def must_wait(self, study: Study) -> bool:
        return self._needs_one(study) and study not in self.by_study

    def keep(self, studies: Iterable[Study]) -> None:
        """For the first of these, and for no other."""
        wanted = list(filter(self._needs_one, studies))[: _WORKERS_PER_JOB * self.jobs]
        for study in self.by_study.keys() - wanted:
            self.by_study.pop(study).stop()
        for study in filter(self.must_wait, wanted):
            self.by_study[study] = Worker(preload=f"{__package__}.performing")

    def state_may_be_to_blame(self, ladder: Ladder, meshes: Mapping[Recipe, Mesh]) -> bool:
        """Of a study that did not pass: whether its second level, or one that failed, differs in a new process.

        A solver may be sound and yet work only once, as one does that finalises MPI.
        """
        from .performing import perform  # loads SciPy

        study = ladder.study
        later = [(step, ladder.outcomes[step]) for step in ladder.steps[1:] + ladder.added if step in ladder.outcomes]
        if study not in self.by_study or not later:
            return False
        step, before = later[-1] if isinstance(later[-1][1], Failure) else later[0]
        if step.recipe is None or (isinstance(before, Failure) and STOPPED in before.message):
            return False  # to wait out the time limit again would cost too much
        (anew,) = perform(Task(step, (study,)), meshes[step.recipe])
        if isinstance(anew, Level) and not (isinstance(before, Level) and _agree(before, anew)):
            self.stateful.add(study)
        return study in self.stateful


def _agree(a: Level, b: Level) -> bool:
    return all(math.isclose(own or 0, b.errors.get(norm) or 0, rel_tol=_SAME_ERROR) for norm, own in a.errors.items())
