"""Symbols for the unknowns of a solve, so that a `Field` can depend on several of them and on their derivatives."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy

from .grammar import Expr, symbol

_MARK = "@"
"""No name in a formula has it, so these symbols cannot be a user's."""


@dataclass(frozen=True)
class Slot:
    """A scalar unknown by its number, differentiated `order` times in t, and once along `direction` if it has one."""

    component: int
    order: int = 0
    direction: int | None = None

    @property
    def symbol(self) -> Expr:
        numbers = (self.component, self.order, self.direction)
        return symbol("".join(f"{_MARK}{number}" for number in numbers if number is not None))


def slots_in(*expressions: Expr) -> tuple[Slot, ...]:
    names = sorted({own.name for e in expressions for own in e.free_symbols if own.name.startswith(_MARK)})
    return tuple(Slot(*map(int, name.split(_MARK)[1:])) for name in names)


def summands(e: Expr) -> Iterator[Expr]:
    """With the factors that hold no unknown multiplied in, and nothing else multiplied out."""
    for term in sympy.Add.make_args(e):
        factor, rest = term.as_independent(*(slot.symbol for slot in slots_in(term)), as_Add=False)
        if rest.is_Add and slots_in(rest):
            yield from (factor * summand for summand in summands(rest))
        else:
            yield term
