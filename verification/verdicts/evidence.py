"""What a sequence of errors shows about an order: by how much it falls short, and how noisy it is.

The levels run from coarse to fine, and a step leads from one level to the next. The model is
log e = log C + p log h + ε, with noise ε. `rule.py` decides what these figures mean.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..statistics import pairwise_rates

SIZE_NOISE = 0.025
"""On an unstructured mesh, the single h misstates the size of the cells that carry the error by this share. The
standard deviation of ε is then p times as much."""
POINTWISE = 2.0
"""How much noisier a maximum is there, since a single cell decides it."""
REGULAR_NOISE = 0.05
"""The standard deviation of ε for time steps and grids, whatever the order."""
WINDOW = 2.5
"""The factor in h that the deciding levels span: more than one halving, and less than two noisy ones."""
CLOSING = 0.8
"""A shortfall that shrinks by this factor in a halving of h may be on its way to zero."""
SETTLED = 0.06
"""Rates within this of each other have settled."""
ROUNDED = 0.01
"""Printing the errors with three digits can change a rate by this much."""


@dataclass(frozen=True)
class Evidence:
    """Positive errors in one norm, held against an `order`."""

    h: np.ndarray
    errors: np.ndarray
    order: float
    tolerance: float
    """The shortfall that still passes."""
    pointwise: bool
    """Whether the norm is a maximum."""
    unstructured: bool
    """Whether there is reason to expect the noise of unstructured meshes."""

    @property
    def mesh_noise(self) -> float:
        """The standard deviation of the difference of two ε, if the meshes are unstructured."""
        noise = math.sqrt(2) * SIZE_NOISE * self.order
        return noise * POINTWISE if self.pointwise else noise

    @property
    def noise(self) -> float:
        """The same, for these levels."""
        return self.mesh_noise if self.unstructured else min(self.mesh_noise, math.sqrt(2) * REGULAR_NOISE)

    @cached_property
    def window(self) -> int:
        """The first of the fewest finest levels that number three and span the `WINDOW`."""
        return int(np.flatnonzero(self.h[:-2] >= WINDOW * self.h[-1]).max(initial=0))

    @cached_property
    def rates(self) -> np.ndarray:
        return pairwise_rates(self.h, self.errors)

    @cached_property
    def shortfalls(self) -> np.ndarray:
        """The order less the rate, for each step."""
        return self.order - self.rates

    @cached_property
    def short_from(self) -> int:
        """The level from which every step falls short by more than the tolerance."""
        on_order = np.flatnonzero(self.shortfalls <= self.tolerance)
        return int(on_order.max(initial=-1)) + 1

    def excess(self, order: float) -> np.ndarray:
        """For each level, the logarithm of how far the finest error lies above a fall from there at `order`."""
        x, y = np.log(self.h), np.log(self.errors)
        return (y[-1] - y[:-1]) + order * (x[:-1] - x[-1])

    @cached_property
    def against(self) -> float:
        """The largest excess over a fall at the order less the tolerance.

        The window's levels count, and coarser ones for as long as every step falls short.
        """
        return float(self.excess(self.order - self.tolerance)[min(self.window, self.short_from) :].max())

    @cached_property
    def growth(self) -> float:
        """The logarithm of the finest error over the smallest one before it."""
        return float(self.excess(0).max())

    @cached_property
    def zigzag(self) -> float:
        """The largest rise of log C that the next step takes back. That is noise, for a fault takes nothing back."""
        rises = -np.diff(np.log(self.h)) * self.shortfalls
        taken_back = np.minimum(rises[:-1], -rises[1:])
        return float(taken_back[max(0, self.window - 1) :].max(initial=0))

    @cached_property
    def is_rising(self) -> bool:
        """Whether the last rate has closed in on the order. One that only recovers from a bad step has not."""
        if self.rates[-1] <= 0 or self.errors[-1] >= self.errors[self.window]:
            return False
        gaps = self.shortfalls
        earlier = gaps[min(self.short_from, len(gaps) - 2) : -1]
        halvings = min(1, math.log2(self.h[-2] / self.h[-1]))
        return bool(gaps[-1] < CLOSING**halvings * min(gaps[-2], np.median(earlier)))

    @property
    def is_falling(self) -> bool:
        """Whether each of the last three rates, or of the only two, is lower than the one before."""
        return bool((np.diff(self.rates[-3:]) < -ROUNDED).all())

    @property
    def is_settled(self) -> bool:
        """Whether the last three rates, or the only two, agree."""
        return bool(np.ptp(self.rates[-3:]) < SETTLED)

    @property
    def has_trend(self) -> bool:
        """Whether the rates have settled, or have fallen for three steps. Noise seldom does either."""
        return self.is_settled or (self.is_falling and len(self.rates) > 2)
