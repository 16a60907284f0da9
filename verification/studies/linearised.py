"""How an equation of any order responds to each field, and to each derivative of one, that stands in it."""

from collections.abc import Mapping

import numpy as np

from ...cases.derived.system import System
from ...cases.formulas.calculus import Jet
from ...cases.formulas.field import evaluate
from ...cases.formulas.grammar import Expr
from ...cases.formulas.slots import Slot


class Linearised:
    """Of an expression E in the `jets` of a system. Points have the shape (dim + 1, n), with the time last."""

    def __init__(self, system: System, parameters: Mapping[str, float], e: Expr) -> None:
        self._system, self._field = system, system.field_maker(parameters)
        self.jets = system.calculus.jets_in([e])
        symbols = [system.calculus.symbol_of(jet) for jet in self.jets]
        slots = {own: Slot(n).symbol for n, own in enumerate(symbols)}
        self._slopes = self._field([e.diff(own).xreplace(slots) for own in symbols], len(symbols))

    def exact(self, jet: Jet, points: np.ndarray) -> np.ndarray:
        """Any jet of the exact solution."""
        return self._field([self._system.exact_jet(jet)])(*points[:-1], t=points[-1])

    def slopes(self, points: np.ndarray, values: Mapping[Jet, np.ndarray]) -> dict[Jet, np.ndarray]:
        """∂E/∂jet, where the jets have these values (…, n)."""
        slopes = evaluate(self._slopes, points[:-1], points[-1], state=lambda slot: values[self.jets[slot.component]])
        return {jet: np.broadcast_to(own, values[jet].shape) for jet, own in zip(self.jets, slopes, strict=True)}


def largest(values: np.ndarray) -> float:
    """In size, of those that are finite."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))
