"""Ordinary differential equations in the form that time integrators take."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..formulas.field import Field, evaluate
from ..formulas.slots import Slot, slots_in
from ..values import CaseError
from .second_order import in_slots
from .system import System


def ode_sides(system: System, field: Callable[..., Field]) -> Field:
    """The left sides, in slots."""
    wholes = [balance.whole for own in system.equations.values() for balance in own]
    for jet in system.calculus.jets_in(wholes):
        if jet.name not in system.equations:
            raise CaseError(
                system.place(jet.name), "has no equation, but another uses it; put a given function under [define]"
            )
    return field([in_slots(system, whole) for whole in wholes], len(wholes))


class Ode:
    """y′ = rate(t, y), with y = `initial` at t = 0.

    y lists the components of the fields that have an equation, and then the velocities of those whose second
    derivative is taken. A complex field has its real parts and then its imaginary parts.
    """

    def __init__(self, left: Field, sources: Sequence[Field], starts: Sequence[tuple[Field, Field | None]]) -> None:
        self._left, count = left, len(left.expressions)
        self._source = Field(tuple(e for own in sources for e in own.expressions), left.dim, (count,))
        values = [float(e) for initial, _ in starts for e in evaluate(initial, (), 0)]
        velocities = [float(e) for _, velocity in starts if velocity for e in evaluate(velocity, (), 0)]
        self.initial = np.array(values + velocities)
        orders = [2 if velocity else 1 for initial, velocity in starts for _ in initial.expressions]
        self._highest = [Slot(n, order) for n, order in enumerate(orders)]
        self._state = [Slot(n) for n in range(count)] + [Slot(n, 1) for n, order in enumerate(orders) if order == 2]

    def rate(self, t: float, y: ArrayLike) -> np.ndarray:
        values = self._values(t, y)
        return np.array([values[Slot(slot.component, slot.order + 1)] for slot in self._state])

    def jacobian(self, t: float, y: ArrayLike) -> np.ndarray:
        """The derivatives of `rate` by y, with a row for each of its entries."""
        values = self._values(t, y)
        highest = -np.linalg.solve(_at(self._mass, t, values), _at(self._by_state, t, values))
        rows = dict(zip(self._highest + self._state, [*highest, *np.eye(len(self._state))], strict=True))
        return np.array([rows[Slot(slot.component, slot.order + 1)] for slot in self._state])

    def _values(self, t: float, y: ArrayLike) -> dict[Slot, float]:
        """Of the state, and of the highest derivatives that follow from it."""
        if np.shape(y) != self.initial.shape:
            raise TypeError(f"y has the shape {np.shape(y)}, and not {self.initial.shape} as ode.initial has")
        values = dict(zip(self._state, np.asarray(y, dtype=float), strict=True)) | dict.fromkeys(self._highest, 0.0)
        highest = np.linalg.solve(_at(self._mass, t, values), _at(self._source, t, values) - _at(self._left, t, values))
        return values | dict(zip(self._highest, highest, strict=True))

    def _derivatives(self, by: list[Slot]) -> Field:
        entries = tuple(e.diff(slot.symbol) for e in self._left.expressions for slot in by)
        return Field(entries, self._left.dim, (len(self._highest), len(by)))

    @cached_property
    def _mass(self) -> Field:
        mass, used = self._derivatives(self._highest), set(slots_in(*self._left.expressions))
        is_explicit = used >= set(self._highest) and used <= {*self._highest, *self._state}
        if not is_explicit or set(slots_in(*mass.expressions)) & set(self._highest):
            raise TypeError("these equations cannot be solved for a first or second derivative of each field")
        return mass

    @cached_property
    def _by_state(self) -> Field:
        return self._derivatives(self._state)


def _at(field: Field, t: float, values: dict[Slot, float]) -> np.ndarray:
    entries = evaluate(field, (), t, state=lambda slot: np.asarray(values[slot]))
    return np.array(entries, dtype=float).reshape(field.shape)
