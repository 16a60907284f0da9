"""What a control sees, and what it may answer."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ...cases.derived.problem import Problem
from ...solver.meshes.mesh import Mesh
from ..errors.by_field import own, own_level, parts_of
from ..errors.measured import Measured
from ..measures import ITERATION
from ..record import Order, Status, is_bound, worst
from ..references import Reference
from ..studies.levels import Step
from ..studies.study import Study
from ..verdicts.diagnosis import LISTS_OF_CAUSES, locate
from .level_errors import causes_of
from .solves import Solves

_IN_TIME = "In time, look also at the level at which data are taken, at the first step, and at the stability limit."
STOCK = {_IN_TIME, *LISTS_OF_CAUSES}


@dataclass(frozen=True)
class Finding:
    """The verdict so far, on a whole study or on one field of it. The `levels` run from coarse to fine."""

    study: Study
    levels: Sequence[Measured]
    orders: Mapping[str, Order]
    solves: Solves

    @property
    def status(self) -> Status:
        return worst(order.status for order in self.orders.values())

    @property
    def failed(self) -> list[str]:
        return [norm for norm, order in self.of_norms.items() if order.status == Status.FAIL]

    @property
    def of_norms(self) -> dict[str, Order]:
        """Without the quantities, the mere bounds, and the order of an iteration, which no mesh or case excuses."""
        others = {ITERATION, *self.study.case.quantities}
        return {name: own for name, own in self.orders.items() if name not in others and not is_bound(own)}

    @property
    def parts(self) -> list["Finding"]:
        """One for each field, in which the norms have their plain names."""
        orders = self.of_norms
        return [
            Finding(part, [own_level(part, level) for level in self.levels], own(part, orders), self.solves)
            for part in parts_of(self.study, orders)
        ]

    @property
    def causes(self) -> tuple[str, ...]:
        """Of a field that fails, by the rates alone."""
        in_time = _IN_TIME if self.study.case.time else ""
        return (*causes_of(self.study, self.orders), in_time, locate(self.levels))

    @property
    def setting(self) -> tuple[Problem, Mesh] | None:
        """Of a study that fails."""
        return self.solves.setting if self.failed else None

    def lacks(self, steps: Iterable[Step | None]) -> list[Step]:
        """Those that are not solved yet. A control returns them, and is asked again once they are."""
        return [step for step in steps if step and step not in self.solves.outcomes]

    def doubt(self, *diagnosis: str, final: bool = True) -> "Ruling":
        """Withdraws the failure."""
        return Ruling(Status.INCONCLUSIVE, self.failed, diagnosis, final=final)


@dataclass(frozen=True)
class Ruling:
    """A new `status` for some `norms`, with the sentences that explain it.

    Those that uphold the failure of a whole study are added to its diagnosis, and any others replace it.
    """

    status: Status
    norms: Sequence[str]
    diagnosis: Sequence[str] = ()
    message: str = ""
    patterns: Mapping[str, str] = field(default_factory=dict)
    """By norm. These norms take the `message` in place of the rule's."""
    final: bool = False
    """Whether no other control could add to it; nor, unless it is a failure, a finer level."""


Answer = Ruling | list[Step] | None
"""Of a control: its ruling, the solves that it still needs, or nothing to say."""


@dataclass(frozen=True)
class Control:
    name: str
    """As the record and `docs/verdicts.md` give it."""
    answer: Callable[[Finding], Answer]
    by_field: bool = False
    """Whether it is asked of each field, and not of the whole study."""
    reference: Reference | None = None
    """The one that it needs, if it does not work with all."""
    always: bool = False
    """Whether it is asked after a final ruling too."""
