"""Trying a solver that passes on variants of its case, since one case on one family of meshes hides bugs."""

import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cases.errors import InputError, suggestion
from ...cases.formulas.field import depends_on
from ...cases.formulas.grammar import COORDINATES, NORMAL, TIME
from ..record import Status, StudyResult
from ..runs.campaign import Campaign
from ..runs.ladder import Budget, Ladder
from ..studies.study import Study
from .bench import Bench
from .drafts import draft_of
from .shrinking import shrink
from .simplifications import Change
from .solutions import CONSTANT
from .trying import Trials
from .variants import VARIANTS, Variant

_GROWTH = 5
"""A variant in doubt may have a level with this many times the unknowns of the study's finest."""
_NOT_REPRODUCED = (
    "With constant data, a consistent method gives a constant solution to round-off, and this one only converges to "
    "it. Likely cause: a local fault, such as a cell or a facet that is left out of the assembly."
)


@dataclass(frozen=True)
class Exploration:
    vary: Sequence[str]
    seed: int
    shrink_seconds: float | None
    """None for no shrinking."""

    def __post_init__(self) -> None:
        for word in self.vary:
            if word not in VARIANTS:
                raise InputError(f'--vary: unknown word "{word}"; {suggestion(word, VARIANTS)}')
        if self.seed < 0:
            raise InputError(f"--seed must be zero or more, not {self.seed}")

    def around(self, campaign: Campaign, study: Study, result: StudyResult) -> Iterator[StudyResult]:
        """The variants that count, up to the first that fails. The study's notes tell of the others."""
        if result.status == Status.FAIL or not result.orders:
            return
        if not study.case.has_exact or (study.case.solver and study.case.solver.solutions):
            result.notes.append("No variant was tried: that takes an exact solution, and a solver that femverify runs.")
            return
        budget = campaign.budget or Budget(0)
        budget = replace(budget, deeper=0, unknowns=min(budget.unknowns, _GROWTH * (result.levels[-1].dofs or 10_000)))
        with Bench(campaign, study, result, "exploring", math.inf) as bench:
            trials, random = Trials(bench, draft_of(study, bench.first_mesh(study))), np.random.default_rng(self.seed)
            for variant in [
                own for word, make in VARIANTS.items() if word in self.vary for own in make(trials, random)
            ]:
                ladder = _tried(trials, variant, budget)
                if isinstance(ladder, str):
                    bench.say(f"{variant.name}: not tried")
                    result.notes.append(f"Not tried: {variant.name}, since {ladder}.")
                    continue
                found = self._recorded(ladder, variant, study, result)
                bench.say(f"{variant.name}: {found.status}")
                yield found
                if found.status == Status.FAIL:
                    self._shrink(campaign, ladder, found, variant)
                    return

    def _recorded(self, ladder: Ladder, variant: Variant, study: Study, base: StudyResult) -> StudyResult:
        assert ladder.result
        found = ladder.result
        if _misses_a_constant(ladder, variant):
            found = found.model_copy(update={"status": Status.INCONCLUSIVE, "diagnosis": _NOT_REPRODUCED})
        flags = shlex.join(["--vary", ",".join(self.vary), "--seed", str(self.seed)])
        command = study.command and f"{study.command.replace(' run ', ' explore ', 1)} {flags}"
        names = {"alias": base.alias, "source": base.source, "parameters": base.parameters, "element": base.element}
        return found.model_copy(
            update=names | {"options": base.options | {"variant": f"with {variant.name}"}, "command": command}
        )

    def _shrink(self, campaign: Campaign, ladder: Ladder, found: StudyResult, variant: Variant) -> None:
        """The case itself has passed, so the fault needs what the variant has changed."""
        if self.shrink_seconds is not None and ladder.study.case.solver:
            needed = [Change({}, variant.need, variant.name)] if variant.need else []
            with Bench(campaign, ladder.study, found, "shrinking", self.shrink_seconds) as bench:
                shrink(bench, ladder, needed)


def _tried(trials: Trials, variant: Variant, budget: Budget) -> Ladder | str:
    """Its ladder, or why it does not count."""
    if not variant.drafts:
        return "it does not apply to this case"
    study = next(filter(None, map(trials.admitted, variant.drafts)), None)
    if study is None:
        ignored = trials.fairness.ignored
        return "it would change data that the solver does not read" if ignored else "it would not be a fair case"
    if variant.is_an_input and not trials.fairness.is_seen(study, trials.study):
        return "the solver does not offer it"
    try:
        ladder = trials.bench.judged(study, budget, thorough=True, explains=True)
    except InputError as error:
        return f"it could not be run: {error}"
    assert ladder.result
    if not ladder.result.orders:
        return f"the solver does not offer it: {ladder.result.message.splitlines()[0].rstrip('.')}"
    if trials.bench.status(ladder.result) != ladder.result.status or ladder.result.status == Status.INCONCLUSIVE:
        return "its levels could not tell"
    return ladder


def _misses_a_constant(ladder: Ladder, variant: Variant) -> bool:
    """The patch test. With data that vary, two sound quadrature rules may differ."""
    if variant.name != CONSTANT or not (ladder.setting and ladder.result and ladder.result.status == Status.PASS):
        return False
    fields, exacts = ladder.setting[0].fields.values(), ladder.study.known(ladder.setting[1].dim).values()
    data = [*exacts, *(own.source for own in fields), *(side.value for own in fields for side in own.boundary.values())]
    return (
        not any(depends_on(own, *COORDINATES, *NORMAL, TIME) for own in data if own)
        and not ladder.study.case.axisymmetric
    )
