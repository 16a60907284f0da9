"""Which sides a case joins to their opposites. A periodic side of any field is one of every field."""

from collections.abc import Collection
from dataclasses import dataclass

from ..case import Case
from ..names import BOX_SIDES

DEFAULT = "default"


@dataclass(frozen=True)
class Joins:
    """Names of sides, in lower case. It is false if no side is joined."""

    named: frozenset[str] = frozenset()
    all_but: frozenset[str] | None = None
    """If periodic is the default, the sides that have another condition."""

    def __bool__(self) -> bool:
        return bool(self.named) or self.all_but is not None

    def includes(self, labels: Collection[str]) -> bool:
        """Whether the case itself calls a side with these labels periodic."""
        own = set(map(str.casefold, labels))
        return bool(own & self.named) or (self.all_but is not None and own.isdisjoint(self.all_but))

    def axes(self, dim: int) -> tuple[int, ...]:
        """Those along which a box is joined."""
        sides = enumerate(BOX_SIDES[: 2 * dim])
        return tuple(sorted({n // 2 for n, name in sides if self.includes((name, str(n + 1)))}))


def joins_of(case: Case) -> Joins:
    rules = [(key.casefold(), rule) for table in case.unknowns.values() for key, rule in table.boundary.items()]
    named = frozenset(key for key, rule in rules if not rule.kind.has_data)
    others = frozenset(key for key, rule in rules if rule.kind.has_data)
    return Joins(named - {DEFAULT}, others if DEFAULT in named else None)


def opposite_in_box(name: str) -> str | None:
    return BOX_SIDES[BOX_SIDES.index(name) ^ 1] if name in BOX_SIDES else None
