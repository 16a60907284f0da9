"""The levels of one study: which are still to do, and whether to add another."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ...cases.errors import InputError
from ...cases.problem import Problem, has_coefficients
from ...solver.meshes.geometry import measures
from ...solver.meshes.mesh import Mesh
from ..controls.comparing import Kept, Successive, mesh_of
from ..controls.conclusion import conclude
from ..controls.controls import (
    blame_other_error,
    blame_other_solution,
    blame_problem,
    blame_stability,
    may_be_mesh_noise,
)
from ..errors.by_field import own, own_facts, parts_of
from ..errors.outline import outline
from ..errors.pictures import mesh_picture, statement, statement_without_mesh
from ..record import Level, Order, Status, StudyResult
from ..studies.admissibility import check_study, why_not_unique
from ..studies.levels import Failure, Step, timed
from ..studies.obstacles import unstable_pair, why_corner_is_to_blame, why_out_of_reach
from ..studies.stability import Instability, instability
from ..studies.study import Study
from .explaining import earlier_times, name_suspects, note_blind_spots

_CONFIRM_BELOW = 5000
"""Theory promises an order only once h is small, so a failure on fewer unknowns than this gets another level."""
_CONFIRM_SWINGING_BELOW = 50_000
"""Rates that rose and fell again, as around a resonance, get levels up to this many unknowns."""
_SWING = 0.5
_LOCKS_FOR_LONG = 100
"""From this ratio of the stiffnesses on."""
_CONTROL_RATIO = 1.5
_SAME_MESH = 1e-4
_SMALLEST_RATIO = 1.3
"""A smaller step is lost in the noise of the meshes."""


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
class Ladder:
    study: Study
    steps: list[Step]
    budget: Budget | None
    outcomes: dict[Step, Level | Failure] = field(default_factory=dict)
    added: list[Step] = field(default_factory=list)
    interpolants: list[Step] = field(default_factory=list)
    control: Step | None = None
    """The finest level again, with the mesh or the time step that the study holds fixed refined."""
    earlier: list[Step] = field(default_factory=list)
    """The finest levels again, each ending one and two steps early."""
    outputs: dict[Step, Any] = field(default_factory=dict)
    """What a user's solver gave, until the study has its result."""
    stopped: str = ""
    """Why an added level was given up."""
    first_mesh: Mesh | None = None
    meshes: set[Mesh] = field(default_factory=set)
    pictures: dict[str, Any] = field(default_factory=dict)
    result: StudyResult | None = None

    @property
    def all_steps(self) -> list[Step]:
        return self.steps + self.added + self.interpolants + self.earlier + ([self.control] if self.control else [])

    def begin(self, mesh: Mesh) -> None:
        """Checks the study on its first mesh."""
        if self.first_mesh is None:
            self.first_mesh = mesh
            check_study(self.study, self._problem, mesh)
            stated = statement(self.study, self._problem)
            self.pictures = {"problem": stated, "mesh_picture": mesh.shared("picture", lambda: mesh_picture(mesh))}

    def pending(self) -> list[Step]:
        """A user's solver gets one level at a time, so that a crash or a hang costs only the coarsest."""
        if self.result or any(isinstance(self.outcomes.get(step), Failure) for step in self.steps + self.added):
            return []
        steps = [step for step in self.all_steps if step not in self.outcomes]
        return steps if self.study.case.solver is None else steps[:1]

    def advance(self) -> None:
        """Once nothing is pending: concludes the study, or finds a control or a finer level to do."""
        if self.result or self.pending():
            return
        self._give_up_failed_level()
        self._attach_interpolation_errors()
        result = self._concluded()
        failed = result.status == Status.FAIL and bool(result.orders)
        self._ask_for_controls(result, failed)
        if self.pending():
            return
        explained = self._blame_corner(result) or (
            self._apply_controls(result) if failed else self._excuse_doubt(result)
        )
        obstacle = ""
        if self._wants_more(result) and not explained:
            finer = self.stopped or self._finer(result)
            if isinstance(finer, Step):
                self.added.append(finer)
                return
            obstacle = finer
        if self.study.case.solver and result.orders and not result.status.ok:
            self.earlier = earlier_times(self.study, result, self._kept(), (self.budget or Budget).seconds)
            if self.pending():
                return
            name_suspects(self.study, result, self._kept(), self.outputs, self.first_mesh)
        self._finish(result, obstacle)

    @cached_property
    def _problem(self) -> Problem:
        assert self.first_mesh
        return self.study.problem(self.first_mesh, self.steps[0].dt)

    def _solved(self) -> list[Step]:
        return [step for step in self.steps + self.added if step in self.outcomes]

    def _concluded(self) -> StudyResult:
        """The round-off of the problem costs a solve, so only a study that does not pass without it gets that."""
        outcomes = [self.outcomes[step] for step in self._solved()]
        if not self.study.case.has_exact:
            return conclude(self.study, self._successive.differences(outcomes, self._kept()))
        result = conclude(self.study, outcomes)
        if result.status.ok or not result.orders or self.study.variable == "p":
            return result
        if not (self.first_mesh and has_coefficients(self._problem)):
            return result
        for level in outcomes:
            if isinstance(level, Level):
                level.amplification = self._amplification * (self.study.element.degree / (level.mesh_h or level.h)) ** 2
        return conclude(self.study, outcomes)

    @cached_property
    def _successive(self) -> Successive:
        return Successive(self.study)

    @cached_property
    def _amplification(self) -> float:
        """Of round-off, for linear elements and times h², which is about the same on every level."""
        from ...solver.builtin.conditioning import amplification  # loads SciPy

        mesh = self.first_mesh
        assert mesh
        factor = amplification(self._problem, mesh, self.study.exact_components(mesh.dim))
        return (factor or 0) * measures(mesh).h ** 2

    def _give_up_failed_level(self) -> None:
        """A level that nobody asked for may be past a stability limit or the solver's memory."""
        asked = self.budget.deeper if self.budget else 0
        if len(self.added) <= asked:
            return
        last = self.outcomes.get(self.added[-1])
        if isinstance(last, Failure):
            self.added.pop()
            self.stopped = last.message.splitlines()[0].rstrip(".")

    def _attach_interpolation_errors(self) -> None:
        for step in self._solved():
            level, best = self.outcomes[step], self.outcomes.get(replace(step, interpolant=True))
            if not (isinstance(level, Level) and isinstance(best, Level)):
                continue
            for part in map(self.study.of_field, self.study.case.unknowns):
                if _comparable(part, level, best):
                    errors = {part.norm_name(norm): error for norm, error in own(part, best.errors).items()}
                    level.interpolation_errors = level.interpolation_errors | errors

    def _ask_for_controls(self, result: StudyResult, failed: bool) -> None:
        """First the interpolants, and the other control only if the failure outlasts them."""
        if not self.study.case.has_exact:  # there is no interpolant, and an error that stays fixed drops out
            return
        wavers = any(may_be_mesh_noise(own(part, result.orders)) for part in parts_of(self.study, result.orders))
        if self.study.variable == "h" and (failed or wavers or self._may_lock(result)):
            self.interpolants = [replace(step, interpolant=True) for step in self._solved()]
        if failed and not self.pending():
            self.control = self._control()

    def _apply_controls(self, result: StudyResult) -> bool:
        """Returns whether they have withdrawn the failure."""
        other = self.outcomes.get(self.control) if self.control else None
        if isinstance(other, Level):
            blame_other_error(result, other)
        if self.first_mesh:
            if why := why_not_unique(self.study, self._problem, self.first_mesh):
                blame_other_solution(result, why)
            if result.status == Status.FAIL:
                blame_stability(result, self._instability(result))
            if why := why_out_of_reach(self.study, self._problem, self.first_mesh):
                blame_problem(result, why)
        return result.status != Status.FAIL

    def _blame_corner(self, result: StudyResult) -> bool:
        """Once an order is plainly lost, in a case whose solution is not known to be smooth."""
        is_lost = any(order.status == Status.FAIL for order in result.orders.values())
        mesh = self.first_mesh or next((mesh_of(own.output) for own in self._kept()), None)
        if not (is_lost and result.successive and result.variable == "h" and mesh):
            return False
        if why := why_corner_is_to_blame(result, mesh):
            blame_problem(result, why)
        return bool(why)

    def _excuse_doubt(self, result: StudyResult) -> bool:
        """Finer levels would not settle a study that locks, so it is told at once."""
        return self._may_lock(result) and blame_stability(result, self._instability(result))

    def _may_lock(self, result: StudyResult) -> bool:
        if result.status != Status.INCONCLUSIVE or not (result.orders and self.first_mesh and self.study.case.fields):
            return False
        found = self._instability(result)
        return found.locks and found.excused > _LOCKS_FOR_LONG

    def _instability(self, result: StudyResult) -> Instability:
        assert self.first_mesh
        return instability(self.study, self._problem, self.first_mesh, result.levels[-1].h)

    def _kept(self) -> list[Kept]:
        solved = [(step, self.outcomes[step]) for step in self._solved() if step in self.outputs]
        return [Kept(step, level, self.outputs[step]) for step, level in solved if isinstance(level, Level)]

    def _finish(self, result: StudyResult, obstacle: str) -> None:
        if len(self.added) == 1:
            result.notes.append("Added 1 level.")
        elif self.added:
            result.notes.append(f"Added {len(self.added)} levels.")
        if result.dim and not result.status.ok and (pair := unstable_pair(self.study, result.dim)):
            result.diagnosis = f"{result.diagnosis}\n{pair}, unless the method stabilises it.".lstrip()
        if obstacle and result.status == Status.INCONCLUSIVE:
            result.notes.append(f"No further level: {obstacle}.")
        if self.first_mesh and result.orders:
            note_blind_spots(self.study, result, self._problem, self.first_mesh)
        result.outline = outline(self.meshes or filter(None, (mesh_of(own.output) for own in self._kept())))
        self.outputs.clear()
        self.result = result.model_copy(update=self.pictures or {"problem": statement_without_mesh(self.study)})

    def _control(self) -> Step | None:
        time, last = self.study.case.time, (self.steps + self.added)[-1]
        if time is None or last.recipe is None or last.dt is None:
            return None
        if self.study.variable == "dt":
            return replace(last, recipe=last.recipe.finer(_CONTROL_RATIO))
        step_is_fixed = time.dt and isinstance(time.dt[0], int | float)
        return replace(last, dt=last.dt / 2) if step_is_fixed else None

    def _wants_more(self, result: StudyResult) -> bool:
        if not result.orders or self.study.variable == "p":
            return False
        if self.budget and len(self.added) < self.budget.deeper and result.status != Status.EXACT:
            return True
        if result.status != Status.FAIL:
            # No finer level takes back a blow-up or a zero on a coarse one.
            doubts = [order for order in result.orders.values() if not order.status.ok]
            return any(order.pattern not in ("blow-up", "zero") for order in doubts)
        dofs = result.levels[-1].dofs or math.inf
        if any(_swings(order) for order in result.orders.values() if order.status == Status.FAIL):
            return dofs < _CONFIRM_SWINGING_BELOW
        return dofs < _CONFIRM_BELOW and not self.added

    def _finer(self, result: StudyResult) -> Step | str:
        """The next level, or the reason why there is none."""
        budget, last = self.budget, (self.steps + self.added)[-1]
        level = self.outcomes[last]
        assert isinstance(level, Level)
        if budget is None or not budget.levels + budget.deeper:
            return "refinement is turned off"
        if _has_met_the_floor(result):
            return "the finest one is at the floor already; coarser levels would tell"
        if last.recipe is None:
            return "the levels come from files; list finer ones"
        in_time = self.study.variable == "dt"
        if not in_time and last.recipe.h is None and self.study.case.mesh.refine is None:
            return "the levels come from files; list finer ones, or set refine under [mesh]"
        if len(self.added) >= budget.levels + budget.deeper:
            return f"the budget is {budget.levels} added levels"

        if in_time:
            step, growth = replace(last, dt=(last.dt or 0) / 2), 2
        else:
            dim, unknowns = result.dim or 1, level.dofs or level.vertices or 1
            ratio = min(2, (budget.unknowns / unknowns) ** (1 / dim))
            smallest = _SMALLEST_RATIO if last.recipe.h else 2  # a mesh from a file can only be halved
            if ratio < smallest:
                return f"it would have more than {budget.unknowns} unknowns (--max-unknowns)"
            step = timed(self.study, replace(last, recipe=last.recipe.finer(ratio)))
            growth = ratio**dim * (last.dt or 1) / (step.dt or 1)
        spent = sum(_seconds(self.outcomes[added]) for added in self.added)
        if spent + _seconds(level) * growth > budget.seconds:
            return f"the added levels would take more than {budget.seconds:g} s (--max-seconds)"
        return step


def _comparable(part: Study, level: Level, best: Level) -> bool:
    """Whether a field is a function on the mesh of its interpolant.

    Point values have no derivatives, a solver's own norms may be of anything, and it may have used a mesh of its own.
    """
    if level.self_measured or any(part.norm_name("H1") not in each.errors for each in (level, best)):
        return False
    return math.isclose(own_facts(part, level)["h"], own_facts(part, best)["h"], rel_tol=_SAME_MESH)


def _swings(order: Order) -> bool:
    """Whether the middle one of the last three rates stands well above the others."""
    if len(order.rates) < 4:
        return False
    before, middle, last = (rate or 0 for rate in order.rates[-3:])
    return middle - max(before, last) > _SWING


def _has_met_the_floor(result: StudyResult) -> bool:
    """Whether every norm in doubt has left the finest level out of its fit, or is as small as noise there."""
    doubts = [order for order in result.orders.values() if not order.status.ok]
    finest = len(result.levels) - 1
    return bool(doubts) and finest >= 2 and all(finest not in o.levels or o.pattern == "noise" for o in doubts)


def _seconds(outcome: Level | Failure) -> float:
    return sum(outcome.seconds.values()) if isinstance(outcome, Level) else 0
