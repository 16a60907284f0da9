"""What a solve gives."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .space import Space


class SolverError(RuntimeError):
    """A solver crashed or did not converge. This fails its study, and the other studies go on."""


class IllConditionedError(SolverError):
    """Round-off leaves the solution undetermined. That is the fault of the problem, and no solver could do better."""


class UndeterminedError(IllConditionedError):
    """The mesh leaves a constraint, such as a pressure, with nothing to act on at some node."""


class NotConvergedError(SolverError):
    """A nonlinear iteration has found no solution. The discrete equations may have none near its start."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A finite element function: `values[n]` is its value at `points[n]`, which for a vector is a row of components."""

    space: Space
    values: np.ndarray
    info: dict[str, Any] = field(default_factory=dict)
    """How it was solved: the `method`, its `iterations` and the true relative `residual`."""

    @property
    def points(self) -> np.ndarray:
        return self.space.points
