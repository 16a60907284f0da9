"""The integrals of terms whose coefficients hold the unknowns."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import islice

import numpy as np

from ...cases.formulas.field import Field, State, evaluate
from ...cases.formulas.slots import Slot
from ..meshes.geometry import Patch, measures, patches
from .assembly import add_to_matrix, add_to_vector
from .blocks import BlockMatrix, ProductSpace
from .coefficients import shaped
from .sparsity import sparsity
from .weak_form import Term

States = Sequence[np.ndarray]
"""The nodal values of the unknowns, and then those of their derivatives in time."""


def state_on(space: ProductSpace, states: States, patch: Patch) -> State:
    @cache
    def values(component: int, order: int, gradient: bool) -> np.ndarray:
        own, nodal = space.spaces[component], states[order][space.slices[component]]
        return own.gradients(nodal, patch) if gradient else own.values(nodal, patch)

    def state(slot: Slot) -> np.ndarray:
        if slot.direction is None:
            return values(slot.component, slot.order, False)
        return values(slot.component, slot.order, True)[slot.direction]

    return state


@lru_cache(maxsize=64)
def _together(terms: tuple[Term, ...]) -> Field:
    """All their coefficients as one field, so that they share an inverse or a logarithm."""
    entries = tuple(entry for term in terms for entry in term.coefficient.expressions)
    return Field(entries, terms[0].coefficient.dim, (len(entries),))


def _coefficients(
    space: ProductSpace, terms: tuple[Term, ...], states: States, t: float, degree: int | None = None
) -> Iterator[tuple[Patch, Term, np.ndarray]]:
    if not terms:
        return
    for patch in patches(space.spaces[0].mesh, degree or 2 * max(own.degree for own in space.spaces) + 2):
        entries = iter(evaluate(_together(terms), patch.x, t, state=state_on(space, states, patch)))
        for term in terms:
            own = list(islice(entries, len(term.coefficient.expressions)))
            yield patch, term, shaped(own, term.coefficient.shape)


def vector_at(space: ProductSpace, terms: tuple[Term, ...], states: States, t: float) -> np.ndarray:
    """Of terms with no column."""
    vector = np.zeros(space.size)
    for patch, term, values in _coefficients(space, terms, states, t):
        add_to_vector(vector[space.slices[term.row]], space.spaces[term.row], patch, values, term.test)
    return vector


def matrix_at(
    space: ProductSpace, terms: tuple[Term, ...], states: States, t: float, factors: Sequence[float]
) -> BlockMatrix:
    """`factors` has one for each order in time."""
    blocks = {}
    for patch, term, values in _coefficients(space, terms, states, t):
        assert term.column is not None
        place, spaces = (term.row, term.column), (space.spaces[term.row], space.spaces[term.column])
        if place not in blocks:
            pattern = sparsity(*spaces)
            blocks[place] = pattern.matrix(np.zeros(len(pattern.indices)))
        add_to_matrix(blocks[place].data, spaces, patch, factors[term.order] * values, term.test, term.trial)
    return BlockMatrix(space, blocks)


def means_at(space: ProductSpace, terms: tuple[Term, ...], states: States, t: float) -> dict[Term, float]:
    """Of coefficients that are scalars or matrices, over the domain and the directions."""
    mesh, totals = space.spaces[0].mesh, dict.fromkeys(terms, 0.0)
    with np.errstate(all="ignore"):
        for patch, term, a in _coefficients(space, terms, states, t, degree=1):
            a = np.trace(a) / mesh.dim if term.coefficient.shape else a
            totals[term] += patch.integral(np.broadcast_to(a, patch.x.shape[1:]))
    return {term: total / measures(mesh).volume for term, total in totals.items()}
