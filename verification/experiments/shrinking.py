"""Making a case simpler, one change at a time, for as long as the solver still fails it."""

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...cases.formulas.grammar import COORDINATES, TIME
from ...cases.loading import resolve, shown
from ...cases.values import to_tensor
from ..controls.bounds import ABOVE
from ..controls.level_errors import orders_of
from ..controls.solves import Solves
from ..identity import file_stem
from ..measures import norm_named
from ..record import Need, Shrunk, Status, StudyResult, worst
from ..runs.campaign import Campaign
from ..runs.explaining import explaining
from ..runs.ladder import Budget, Ladder
from ..studies.study import Study, plan
from ..suspects.sentences import NONE_FITS
from ..verdicts.rule import FEWEST_LEVELS
from .bench import Bench, OutOfTimeError
from .clearing import agrees, drop_cleared_suspects
from .drafts import Draft, as_toml, draft_of, edited, follows_solution, size, study_from
from .progression import Progression, stated, summary
from .simplifications import SIMPLIFICATIONS, Change, Simplification, coarser
from .solutions import Solutions
from .trying import Trials

_FLOOR_BELOW_FAULT = 100
_FOR_FILES = (
    "To learn what the fault needs, let femverify run the solver, with command under [solver], and it will shrink the "
    'case. By hand: take one term away, make a coefficient constant or a side Dirichlet, or set exact = "1 + x"; get '
    "the new data from `femverify derive`, and solve again."
)


def shrink_all(campaign: Campaign, results: Mapping[Study, StudyResult], seconds: float) -> None:
    """Gives each failure of a user's solver its `shrunk`. An interrupt leaves what was found by then."""
    for study, result in results.items():
        if study.case.solver and result.status == Status.FAIL and study.case.has_exact and _can_shrink(study, result):
            if study.case.solver.solutions:
                result.notes.append(_FOR_FILES)
                continue
            with Bench(campaign, study, result, "shrinking", seconds) as bench:
                shrink(bench, campaign.ladders[study])


def _can_shrink(study: Study, result: StudyResult) -> bool:
    failed = [name for name, order in result.orders.items() if order.status == Status.FAIL and order.pattern != ABOVE]
    return any(follows_solution(study.case, name) for name in failed)


def shrink(bench: Bench, ladder: Ladder, needed: Sequence[Change] = ()) -> None:
    """Of the study on the bench, which has failed on that ladder. It never changes a verdict, even by going wrong."""
    with explaining(bench.result, "It was not shrunk"):
        search, unfinished = _Search(bench, ladder, tuple(needed)), "Shrinking was interrupted"
        try:
            search.run()
            unfinished = ""
        except OutOfTimeError:
            unfinished = "Shrinking ran out of time (--shrink-seconds)"
        except Exception as error:
            unfinished = f"Shrinking stopped ({str(error) or type(error).__name__})"
        finally:
            search.report(unfinished)


class _Search:
    def __init__(self, bench: Bench, ladder: Ladder, needed: tuple[Change, ...]) -> None:
        self.bench, self.ladder, self.leads = bench, ladder, []
        draft = draft_of(bench.study, bench.first_mesh(bench.study))
        self.history = [Progression(draft, bench.study, bench.result, needed)]
        # No trial is to cost more than the study did.
        self.budget = Budget(unknowns=bench.result.levels[-1].dofs or Budget.unknowns)

    @property
    def now(self) -> Progression:
        return self.history[-1]

    def run(self) -> None:
        self.trials = Trials(self.bench, self.now.draft)
        self.leads = self.trials.fairness.leads
        self.history[0] = replace(self.now, study=self.trials.study)
        self._use_fewest_levels()
        for simplification in SIMPLIFICATIONS:
            self._simplify(simplification)
        simplified = self.now
        if self.trials.solutions.may_change:
            self._find_polynomial()
        self._confirm()
        self._check_suspects(simplified if simplified in self.history else self.now)

    def _tried(self, draft: Draft, what: str, study: Study | None = None) -> tuple[Status, Progression]:
        """With the progression as it would be, if that draft were kept."""
        study = study or self.trials.admitted(draft)
        if study is None:
            return Status.INCONCLUSIVE, self.now
        result = self.bench.judged(study, self.budget, thorough=False).result
        assert result
        status = self.bench.status(result)
        self.bench.say(f"{what}: {status}")
        return status, replace(self.now, draft=draft, study=study, result=result)

    def _keep_if_failing(self, draft: Draft, change: Change) -> bool:
        if not (study := self._if_followed(draft, change)):
            return False
        status, found = self._tried(draft, f"with a plainer {change.need.name}", study)
        if status == Status.FAIL:
            self.history.append(found)
        return status == Status.FAIL

    def _use_fewest_levels(self) -> None:
        """The coarsest on which the study's own errors fail, which costs no solve to tell."""
        ladder, draft = self.ladder, self.now.draft
        if not (ladder.study.refinement.changes_mesh and ladder.study.case.mesh.h):
            return
        for count in range(FEWEST_LEVELS, len(ladder.done) + 1):
            done = ladder.done[:count]
            levels = Solves(ladder.study, done, outcomes=ladder.outcomes).levels()
            if worst(order.status for order in orders_of(ladder.study, levels).values()) == Status.FAIL:
                draft = edited(draft, ["mesh", "h"], [size(step.recipe.h or 0) for step in done if step.recipe])
                self.history[0] = replace(self.now, draft=draft, study=study_from(draft, ladder.study))
                return

    def _changes(self, changes: Simplification) -> list[Change]:
        now = self.now
        return list(changes(now.draft, now.study, self.bench.first_mesh(now.study)))

    def _simplify(self, changes: Simplification) -> None:
        """After each change that is kept, the others are made anew from the simpler draft."""
        seen = {own.words for own in self.now.needed}
        while untried := [own for own in self._changes(changes) if own.words not in seen]:
            now, change, before = self.now, untried[0], {own.words for own in untried}
            seen.add(change.words)
            status = self._without(change)
            if status.ok:
                self.history[-1] = replace(now, needed=(*now.needed, change))
                if any(self._keep_if_failing(draft, change) for draft in change.milder):
                    # It is still the same need, although it may now read otherwise.
                    seen |= {own.words for own in self._changes(changes)} - before
            elif status == Status.INCONCLUSIVE and change.is_an_input and change.need.kind in ("side", "coefficient"):
                self.history[-1] = replace(now, undecided=(*now.undecided, change))

    def _without(self, change: Change) -> Status:
        """Keeps the change if the solver still fails."""
        now, study = self.now, self._if_followed(change.draft, change)
        if study is None:
            return Status.INCONCLUSIVE
        status, simpler = self._tried(change.draft, f"without {change.words}", study)
        if status != Status.FAIL:
            return status
        if not _is_on_the_mesh(simpler, now):
            return Status.INCONCLUSIVE
        needed, undecided = (
            tuple(own for own in old if own.words != change.words) for old in (now.needed, now.undecided)
        )
        self.history.append(replace(simpler, needed=needed, undecided=undecided, needless=(*now.needless, change)))
        return status

    def _question_needs(self) -> None:
        """With a polynomial, a fault may show without what it seemed to need while a method's own error hid it."""
        for changes in SIMPLIFICATIONS:
            for words in [own.words for own in (*self.now.needed, *self.now.undecided)]:
                if change := next((own for own in self._changes(changes) if own.words == words), None):
                    self._without(change)

    def _if_followed(self, draft: Draft, change: Change) -> Study | None:
        study = self.trials.admitted(draft)
        if study is None or not change.is_an_input:
            return study
        is_seen = self.trials.fairness.is_seen(study, self.now.study)
        # A solver for a system is never told its terms.
        if is_seen is False and draft is change.draft and (change.need.kind != "term" or not study.case.fields):
            self.leads = list(dict.fromkeys([*self.leads, change.words.removesuffix(" ≠ 0")]))
        return study if is_seen else None

    def _find_polynomial(self) -> None:
        now, passed = self.now, []
        solutions = Solutions(now.study, self.bench.first_mesh(now.study), now.result.levels[-1])
        for exacts in solutions.polynomials():
            status, found = self._tried(solutions.put_into(now.draft, exacts), f"with {stated(exacts)}")
            if status.ok:
                passed.append(exacts)
            elif status == Status.FAIL:
                self.history.append(replace(found, is_polynomial=True, neighbour=_simplest_neighbour(exacts, passed)))
                if _in_time(exacts) and passed and not any(own.need.name == "time" for own in now.needed):
                    moves = Change(now.draft, Need(kind="time", name="time"), "a solution that changes in time")
                    self.history[-1] = replace(self.now, needed=(*now.needed, moves))
                self._question_needs()
                self._coarsen(solutions)
                return

    def _coarsen(self, solutions: Solutions) -> None:
        """The neighbour must pass there too, since a sound stencil may not fit on so few cells."""
        now = self.now
        for sizes in coarser(now.draft, now.study, self.bench.first_mesh(now.study)):
            draft, what = edited(now.draft, ["mesh", "h"], sizes), f"from h = {sizes[0]}"
            status, found = self._tried(draft, what)
            neighbour = solutions.put_into(draft, now.neighbour) if now.neighbour else None
            if status == Status.FAIL and (not neighbour or self._tried(neighbour, f"its neighbour, {what}")[0].ok):
                self.history.append(found)
                return

    def _confirm(self) -> None:
        """As `run` would judge it, with every control. What does not stand is given up, from the last change back."""
        while len(self.history) > 1:
            draft = _with_floor(self.now) if self._is_linear() else self.now.draft
            study = study_from(draft, self.bench.study)
            result = self.bench.judged(
                study, replace(self.budget, unknowns=4 * self.budget.unknowns), thorough=True
            ).result
            self.bench.say(f"the simplest so far, with all controls: {self.bench.status(result)}")
            if result and self.bench.status(result) == Status.FAIL:
                self.history[-1] = replace(self.now, draft=draft)
                return
            self.history.pop()

    def _is_linear(self) -> bool:
        """Whether the solution and the data are, so that most methods make no error at all."""
        study = self.now.study
        mesh = self.bench.first_mesh(study)
        data = [
            *study.known(mesh.dim).values(),
            *filter(None, (own.source for own in study.problem(mesh).fields.values())),
        ]
        pairs = list(itertools.combinations_with_replacement((*COORDINATES, TIME), 2))
        return self.now.is_polynomial and all(
            e.diff(*pair) == 0 for own in data for e in own.expressions for pair in pairs
        )

    def _check_suspects(self, simplified: Progression) -> None:
        """With few terms left, a method's own error is small, and a suspect may show that did not before."""
        result = self.bench.result
        drop_cleared_suspects(result, self.now)
        if result.suspects or not simplified.needless:
            return
        again = self.bench.judged(simplified.study, self.budget, thorough=False, explains=True).result
        if again and again.suspects and agrees(again.suspects, self.now):
            accusation = again.message.partition("\n")[0]
            result.suspects, result.message = again.suspects, f"On the simpler case: {accusation}\n{result.message}"
            result.notes = [note for note in result.notes if note != NONE_FITS]

    def report(self, unfinished: str) -> None:
        now, result, study = self.now, self.bench.result, self.bench.study
        drop_cleared_suspects(result, self.now)
        case = study.case
        is_alone = len(plan([case])) == 1
        result.shrunk = Shrunk(
            case=as_toml(now.draft),
            folder=shown(Path(os.path.abspath(resolve(case, ".")))),
            name=file_stem(study.alias or case.name if is_alone else study.label),
            runs=self.bench.runs,
            needs=[own.need for own in now.needed],
            ignored=self.leads,
            summary=summary(now, self.leads, unfinished, is_simpler=len(self.history) > 1),
        )
        if now.needed or now.is_polynomial:
            result.diagnosis = self.ladder.specific_diagnosis or result.diagnosis


def _is_on_the_mesh(simpler: Progression, before: Progression) -> bool:
    """In fewer dimensions, a solver that makes a grid of its own may have solved the old problem."""
    return simpler.result.dim == before.result.dim or simpler.result.levels[-1].cells is not None


def _in_time(exacts: Mapping[str, Any]) -> bool:
    return any(to_tensor(own).has(TIME) for own in exacts.values())


def _simplest_neighbour(exacts: Mapping[str, Any], passed: Sequence[Mapping[str, Any]]) -> Mapping[str, Any] | None:
    """The last that passed with no other variables, as 1 + x is for 1 + x²."""

    def variables(own: Mapping[str, Any]) -> set[tuple[str, Any]]:
        return {(name, x) for name, exact in own.items() for x in to_tensor(exact).free_symbols}

    return next((own for own in reversed(passed) if variables(own) <= variables(exacts)), None)


def _with_floor(found: Progression) -> Draft:
    """With the fault mended, there may be only a linear solver's noise, which is to count as exact."""
    levels, failed = (
        found.result.levels,
        [norm for norm, own in found.result.orders.items() if own.status == Status.FAIL],
    )
    of_values = [norm for norm in failed if not norm_named(norm.rpartition(".")[2]).derivatives] or failed
    plainest = max(min(level.errors.get(norm) or 0 for level in levels) for norm in of_values)
    if not plainest or found.study.case.study.floor is not None:
        return found.draft
    return edited(found.draft, ["study", "floor"], 10.0 ** math.floor(math.log10(plainest / _FLOOR_BELOW_FAULT)))
