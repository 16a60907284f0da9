"""The levels of one study: which are still to do, and whether to add another."""

from dataclasses import dataclass, field, replace
from typing import Any

from ...cases.errors import InputError
from ...solver.meshes.mesh import Mesh
from ..checks.admissibility import check_study
from ..controls.conclusion import conclude
from ..controls.confirming import has_met_the_floor, needs_finer
from ..controls.solves import Solves
from ..errors.measured import Solved
from ..errors.outline import outline
from ..errors.pictures import mesh_picture, statement, statement_without_mesh
from ..record import Status, StudyResult
from ..studies.levels import Failure, Step, next_step
from .explaining import can_accuse, earlier_times, name_suspects, note_blind_spots


@dataclass(frozen=True)
class Budget:
    """What an inconclusive study may spend: added `levels`, the `unknowns` of each, and `seconds` in all.

    Every study gets the first `deeper` of its added levels, conclusive or not.
    """

    levels: int = 4
    unknowns: int = 600_000
    seconds: float = 120
    deeper: int = 0

    def __post_init__(self) -> None:
        if not all(limit >= 0 for limit in vars(self).values()):
            raise InputError("a refinement budget cannot be negative")


@dataclass
class Ladder(Solves):
    """It fetches the solves that the controls and the search for suspects ask for, and decides nothing."""

    budget: Budget | None = None
    explains: bool = True
    """Whether its result gets suspects, blind spots and pictures."""
    wanted: list[Step] = field(default_factory=list)
    has_failed: bool = False
    """Whether the study failed without its last added level."""
    stopped: str = ""
    """Why an added level was given up."""
    given_meshes: set[Mesh] = field(default_factory=set)
    pictures: dict[str, Any] = field(default_factory=dict)
    specific_diagnosis: str = ""
    result: StudyResult | None = None

    def begin(self, mesh: Mesh) -> None:
        """Checks the study on its first mesh."""
        if self.first_mesh is None:
            self.first_mesh = mesh
            assert self.setting
            check_study(self.study, *self.setting)
            if self.explains:
                stated = statement(self.study, self.setting[0])
                picture = mesh.shared("picture", lambda: mesh_picture(mesh)) if mesh.sides else []
                self.pictures = {"problem": stated, "mesh_picture": picture}

    def undone(self) -> list[Step]:
        if self.result or self.failures:
            return []
        return [step for step in self.steps + self.added + self.wanted if step not in self.outcomes]

    def pending(self) -> list[Step]:
        """A user's solver gets one level at a time, so that a crash or a hang costs only the coarsest."""
        return self.undone()[: 1 if self.study.case.solver else None]

    def advance(self) -> None:
        """Once nothing is pending: concludes the study, or finds a control or a finer level to do."""
        if self.result or self.pending():
            return
        self._give_up_failed_level()
        conclusion = conclude(self)
        self.wanted += conclusion.wanted
        if self.pending():
            return
        result, obstacle = conclusion.result, ""
        if not conclusion.final and self._wants_more(result):
            finer = self.stopped or self._finer(result)
            if isinstance(finer, Step):
                self.added.append(finer)
                self.has_failed = result.status == Status.FAIL
                return
            obstacle = finer
        is_in_doubt = result.orders and not (result.status.ok or conclusion.final)
        if self.explains and can_accuse(self.study) and is_in_doubt:
            self.wanted += earlier_times(self, result, (self.budget or Budget).seconds)
            if self.pending():
                return
            name_suspects(self, result)
        self.specific_diagnosis = conclusion.specific_diagnosis
        self._finish(result, obstacle)

    def _give_up_failed_level(self) -> None:
        """A level that nobody asked for may be past a stability limit or the solver's memory."""
        asked = self.budget.deeper if self.budget else 0
        if len(self.added) > asked and isinstance(last := self.outcomes.get(self.added[-1]), Failure):
            self.added.pop()
            self.stopped = last.message.splitlines()[0].rstrip(".")

    def _wants_more(self, result: StudyResult) -> bool:
        is_asked = self.budget and len(self.added) < self.budget.deeper and result.status != Status.EXACT
        return self.study.refinement.has_order and (is_asked or needs_finer(result, self.has_failed))

    def _finer(self, result: StudyResult) -> Step | str:
        """The next level, or the reason why there is none."""
        budget, last = self.budget, self.solved[-1]
        if budget is None or not budget.levels + budget.deeper:
            return "refinement is turned off"
        if has_met_the_floor(result):
            return "the finest one is at the floor already; coarser levels would tell"
        if len(self.added) >= budget.levels + budget.deeper:
            return f"the budget is {budget.levels} added levels"
        found = next_step(self.study, last.step, last.level, budget.unknowns)
        if isinstance(found, str):
            return found
        step, growth = found
        if sum(own.seconds for own in self.solved if own.step in self.added) + last.seconds * growth > budget.seconds:
            return f"the added levels would take more than {budget.seconds:g} s (--max-seconds)"
        return step

    def _finish(self, result: StudyResult, obstacle: str) -> None:
        if self.added:
            result.notes.append(f"Added {len(self.added)} {'level' if len(self.added) == 1 else 'levels'}.")
        if obstacle and result.status == Status.INCONCLUSIVE:
            result.notes.append(f"No further level: {obstacle}.")
        if self.explains and self.first_mesh and self.setting and result.orders:
            note_blind_spots(self.study, result, *self.setting)
        result.outline = {} if self.study.case.is_ode else outline(self.given_meshes or self.meshes)
        self.outcomes |= {
            step: replace(own, fields={}) for step, own in self.outcomes.items() if isinstance(own, Solved)
        }
        self.result = result.model_copy(update=self.pictures or {"problem": statement_without_mesh(self.study)})
