"""What a step gives, as it travels from the solver to the verdict."""

from dataclasses import dataclass, field

from ..outputs.layout import Layout
from ..outputs.output import Fields
from ..record import Level
from ..studies.levels import Step
from ..studies.study import Study


class Measured(Level):
    """A level on its way to the record, with what the verdict needs besides."""

    layout: Layout = Layout()
    exact_quantities: dict[str, float] = {}
    """As the case states them, or as the exact solution gives them."""
    quantity_sizes: dict[str, float] = {}
    """How large each would be if nothing in it cancelled."""
    before: tuple[float, dict[str, float]] | None = None
    """The size and the quantities of the next coarser level."""
    parts: dict[str, "Measured"] = {}
    """With [fields], the level as each would have it on its own."""

    def of(self, part: Study) -> "Measured":
        """A field that was not computed has the facts of the whole."""
        return self.parts.get(part.field or "", self)

    def recorded(self) -> Level:
        solver = dict(self.solver)
        if layout := self.layout.recorded():
            solver["layout"] = layout
        if self.parts:
            solver["fields"] = {
                name: own.model_dump(include={"h", "dofs", "precision"}) | {"layout": own.layout.recorded()}
                for name, own in self.parts.items()
            }
        return Level.model_validate({key: getattr(self, key) for key in Level.model_fields} | {"solver": solver})


@dataclass(frozen=True)
class Solved:
    """`fields` holds the solution if it is needed again, and `free` names those that are up to a constant."""

    step: Step
    level: Measured
    fields: Fields = field(default_factory=dict)
    free: tuple[str, ...] = ()
    vtu: bytes | None = None

    @property
    def seconds(self) -> float:
        return sum(self.level.seconds.values())
