"""Which terms explain the residual of one equation, and with which factors."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .terms import CELL_INTEGRALS, LEFT_SIDE, NEUMANN, ROBIN, SOURCE, Rank, Term

_FEWEST_TESTS = 8
"""With fewer test functions, some term would fit by chance."""
_ROUND_OFF = 1e-9
"""A residual or a column of this size, beside the largest term, says nothing."""
_LEFT_OVER = ((0.002, -math.inf), (0.03, 0.7), (0.1, 1.5))
"""A fit counts if it leaves at most the first number unexplained, and that falls with h at the second as its order.

The error of a method falls with h. What a wrong guess leaves does not.
"""
_PAIRS_STRICTER = 3
_TIE = 2
"""Fits within this factor of the best cannot be told from it."""
_SAME_FIT = 1e-7
_UNCERTAIN = 3
"""A factor may be off by this many times what its fit leaves."""
_STEADY = 0.4
"""A factor whose distance from 1 changes with h at a lower order than this is constant."""
_ABOUT = 0.25
_SLIP_FACTOR = 0.1


@dataclass(frozen=True)
class Measured:
    """The columns of one equation on one level."""

    h: float
    columns: Mapping[Term, np.ndarray]

    @property
    def wholes(self) -> list[Term]:
        return [term for term in self.columns if term.rank == Rank.WHOLE]

    @property
    def acting(self) -> list[Term]:
        least = _ROUND_OFF * self.size
        return [term for term, column in self.columns.items() if np.linalg.norm(column) > least]

    @property
    def residual(self) -> np.ndarray:
        return np.sum([self.columns[term] for term in self.wholes], axis=0)

    @property
    def size(self) -> float:
        return max(float(np.linalg.norm(self.columns[term])) for term in self.wholes)


Guess = tuple[tuple[Term, ...], ...]
"""Groups of terms. Those in a group share one factor."""


@dataclass(frozen=True)
class Fit:
    """On the finest level. `order` is that at which the factors tend to 1, or None if they are constant."""

    guess: Guess
    factors: tuple[float, ...]
    left_over: float
    order: float | None
    value: float | None = None
    """If the guess is a parameter, which then has no factor."""

    @property
    def terms(self) -> list[Term]:
        return [term for group in self.guess for term in group]

    @property
    def rank(self) -> Rank:
        return max(term.rank for term in self.terms)

    @property
    def uncertainty(self) -> float:
        """As a share of the fault."""
        return _UNCERTAIN * self.left_over + _SAME_FIT

    @property
    def is_zero(self) -> bool:
        """Whether its first factor cannot be told from 0."""
        return abs(self.factors[0]) <= self.uncertainty


def has_residual(level: Measured) -> bool:
    """One that a fit can say something about."""
    residual = level.residual
    return len(residual) >= _FEWEST_TESTS and bool(_ROUND_OFF * level.size < np.linalg.norm(residual) < math.inf)


def best_fits(levels: Sequence[Measured], expected_order: float, parameters: Sequence[Fit]) -> list[Fit]:
    """Those that cannot be told apart, best first; or none. `levels` end with the finest.

    The fits of the `parameters` compete with those of single terms, and follow them among equals.
    A factor that tends to 1 at the `expected_order` does no harm, as with a lumped mass, and is left out.
    """
    if not has_residual(levels[-1]):
        return []
    acting = levels[-1].acting
    groups = set(_groups(acting))
    halves = [_fit((half,), levels) for half in _halves(acting) if half not in groups]
    fits = _best([*_single_terms(acting, levels), *parameters, *halves]) or _one_pair(acting, levels)
    return [fit for fit in fits if fit.order is None or fit.order < expected_order - 2 * _ABOUT]


def inverse_fits(fits: Sequence[Fit], level: Measured) -> Iterator[Fit]:
    """An equation may be divided through: a factor on one half of it is the inverse factor on the other half."""
    named, halves = {term for fit in fits for term in fit.terms}, _halves(level.acting)
    for fit in fits:
        for half, other in halves.items():
            rest = {term for term in level.acting if term.rank == Rank.WHOLE} - set(half)
            if fit.guess == (half,) and not fit.is_zero and fit.order is None and not rest <= named:
                yield replace(fit, guess=((Term(other, ()),),), factors=(1 / fit.factors[0],))


def _halves(terms: Sequence[Term]) -> dict[tuple[Term, ...], str]:
    """The integrals on the sides, and the data, each with the name of all the other terms."""
    wholes = [term for term in terms if term.rank == Rank.WHOLE]
    on_sides, data = tuple(term for term in wholes if term.side), tuple(term for term in wholes if term.is_data)
    return {half: other for half, other in ((data, LEFT_SIDE), (on_sides, CELL_INTEGRALS)) if half}


def _groups(terms: Sequence[Term]) -> Iterator[tuple[Term, ...]]:
    yield from ((term,) for term in terms)
    for name in (NEUMANN, ROBIN):  # one routine serves all the sides
        on_sides = tuple(term for term in terms if term.side and term.name == name and term.rank == Rank.WHOLE)
        if len(on_sides) > 1:
            yield on_sides


def _best(fits: Iterable[Fit | None]) -> list[Fit]:
    found = [fit for fit in fits if fit]
    return [fit for fit in found if fit.left_over <= _TIE * min(fit.left_over for fit in found) + _SAME_FIT]


def _of_lowest_rank(fits: Sequence[Fit]) -> list[Fit]:
    return [fit for fit in fits if fit.rank == min(other.rank for other in fits)]


def _single_terms(terms: Sequence[Term], levels: Sequence[Measured]) -> list[Fit]:
    """Among equals the source comes first, since scaling it is the same as scaling all else."""
    equals = _best(_fit((group,), levels) for group in _groups(terms))
    fits = sorted(_of_lowest_rank(equals), key=lambda fit: (fit.terms[0].name != SOURCE, fit.left_over))
    # With Dirichlet sides, a forgotten half of sym looks like another λ.
    forgotten = [fit for fit in equals if fit.terms[0].is_hidden and fit.is_zero]
    return fits + [fit for fit in forgotten if fit not in fits]


def _one_pair(terms: Sequence[Term], levels: Sequence[Measured]) -> list[Fit]:
    """An equation may be multiplied through, so a pair with the data gives way to one without."""
    groups = [group for group in _groups(terms) if group[0].rank <= Rank.INNER]
    fits = _best(_fit(pair, levels) for pair in itertools.combinations(groups, 2) if not _overlap(*pair))
    fits = _of_lowest_rank([fit for fit in fits if not any(term.is_data for term in fit.terms)] or fits)
    return fits if len(fits) == 1 else []


def _overlap(a: Sequence[Term], b: Sequence[Term]) -> bool:
    return any(one is other or one.within is other or other.within is one for one in a for other in b)


def _fit(guess: Guess, levels: Sequence[Measured]) -> Fit | None:
    """None unless the guess explains the finest level, and the coarser ones bear it out."""
    changes, left_over = _least_squares(guess, levels[-1])
    if not left_over <= max(most for most, _ in _LEFT_OVER):
        return None
    if guess[0][0].rank == Rank.SLIP and abs(changes[0] - 1) > _SLIP_FACTOR:
        return None
    coarser = [_least_squares(guess, level) for level in levels[:-1]]
    return borne_out(guess, [*coarser, (changes, left_over)], [level.h for level in levels])


def borne_out(guess: Guess, found: Sequence[tuple[np.ndarray, float]], sizes: Sequence[float]) -> Fit | None:
    """From each level's changes and what they leave. None unless that is little, and the changes follow a law."""
    *coarser, (changes, left_over) = found
    steps = -np.diff(np.log(sizes))
    with np.errstate(all="ignore"):
        falls = np.log(np.divide(coarser[-1][1], left_over)) / steps[-1]
        # (step, group), and not a number where a change has turned its sign
        orders = -np.diff(np.log([own / changes for own, _ in coarser] + [changes / changes]), axis=0) / steps[:, None]
    strictness = _PAIRS_STRICTER if len(guess) > 1 else 1
    if not any(strictness * left_over <= most and not falls < order for most, order in _LEFT_OVER):
        return None
    factors = tuple((1 + changes).tolist())
    if (np.abs(orders[-1]) < _STEADY).all():
        return Fit(guess, factors, left_over, None)
    is_power_law = len(guess) == 1 and orders[-1, 0] > 0 and np.ptp(orders) < _ABOUT
    return Fit(guess, factors, left_over, float(orders[-1, 0])) if is_power_law else None


def _least_squares(guess: Guess, level: Measured) -> tuple[np.ndarray, float]:
    """The changes of the factors that leave the least residual, and what they leave as a share of it.

    Taking away the whole equation would leave none. So the share is of the untouched terms, if those are smaller.
    """
    residual = level.residual
    columns = np.transpose([np.sum([level.columns[term] for term in group], axis=0) for group in guess])
    sizes = np.linalg.norm(columns, axis=0) + np.finfo(float).tiny
    changes = np.linalg.lstsq(columns / sizes, -residual)[0] / sizes
    untouched = {term: level.columns[term] for term in level.wholes}
    for term in (term for group in guess for term in group if term.rank != Rank.SLIP):
        untouched[term.whole] = untouched[term.whole] - level.columns[term]
    scale = np.linalg.norm(residual)
    if not all(term.is_data for group in guess for term in group):
        scale = min(scale, np.linalg.norm(list(untouched.values())))
    with np.errstate(all="ignore"):
        left_over = (np.linalg.norm(residual + columns @ changes) + np.finfo(float).eps * level.size) / scale
    return changes, float(left_over)
