"""Where a formula changes its branch. Points have the shape (dim + 1, n), with the time last."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from sympy.core.relational import Relational

from ...cases.formulas.field import Field
from ...cases.formulas.grammar import COORDINATES, TIME, spelt

SEGMENTS_TRIED, _SEGMENTS_KEPT, _BISECTIONS = 10_000, 50, 36
_CONTINUOUS = 1e-6
"""Bisection leaves less than this share of the difference between the ends, unless the function itself jumps."""


@dataclass(frozen=True)
class Front:
    """Pairs of points just `below` and just `above` the zero of a level set, and its gradient there."""

    where: str
    below: np.ndarray
    above: np.ndarray
    normal: np.ndarray

    def jump(self, field: Field) -> np.ndarray:
        return at(field, self.above) - at(field, self.below)

    def is_zero_of(self, level_set: Field) -> np.ndarray:
        return np.sign(at(level_set, self.above)) != np.sign(at(level_set, self.below))


def at(field: Field, points: np.ndarray) -> np.ndarray:
    return field(*points[:-1], t=points[-1])


def fronts_of(fields: Iterable[Field], points: np.ndarray) -> Iterator[Front]:
    """One for each condition in the fields that changes among the points. Its normal has the length one in space."""
    dim = len(points) - 1
    conditions = set().union(*(e.atoms(Relational) for field in fields for e in field.expressions))
    for condition in sorted(conditions, key=str):
        level_set = condition.lhs - condition.rhs
        below, above = _either_side(Field((level_set,), dim), points)
        if below.size:
            slopes = tuple(level_set.diff(variable) for variable in (*COORDINATES[:dim], TIME))
            normal = at(Field(slopes, dim, (dim + 1,)), below)
            length = np.linalg.norm(normal[:-1], axis=0)
            # A coefficient or a source may be switched at some time.
            if (in_space := length > 0).any():
                where = f"{spelt(condition.lhs)} = {spelt(condition.rhs)}"
                yield Front(where, below[:, in_space], above[:, in_space], normal[:, in_space] / length[in_space])


def _either_side(level_set: Field, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some pairs of points that lie just below and just above the zero of `level_set`."""
    a, b = points, np.roll(points, 1, axis=1)
    b[-1] = a[-1]
    across = np.flatnonzero((at(level_set, a) < 0) & (at(level_set, b) > 0))
    # Short segments stay inside a domain that is not convex.
    shortest = across[np.argsort(np.linalg.norm(a - b, axis=0)[across])[:_SEGMENTS_KEPT]]
    a, b = a[:, shortest], b[:, shortest]
    gap = at(level_set, b) - at(level_set, a)
    for _ in range(_BISECTIONS):
        middle = (a + b) / 2
        below = at(level_set, middle) < 0
        a, b = np.where(below, middle, a), np.where(below, b, middle)
    # Where the level set jumps past zero, as an angle does, its gradient is not the normal.
    passes_zero = at(level_set, b) - at(level_set, a) < _CONTINUOUS * gap
    return a[:, passes_zero], b[:, passes_zero]
