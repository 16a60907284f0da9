"""A preconditioner for several fields: block triangular, with an estimate of each field's Schur complement."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..fem import forms
from ..fem.blocks import BlockMatrix, summed
from ..memo import Memo
from .definite_parts import DefinitePart, multigrid
from .krylov import Operator
from .multigrid import v_cycle

_SHIFT = 1e-9
"""This share of the diagonal makes the Laplacian of a free pressure definite."""


def block_preconditioner(
    matrix: BlockMatrix, parts: Sequence[DefinitePart], fixed: np.ndarray, symmetric: bool, shared: Memo
) -> Operator:
    """Fields with a diffusion are eliminated first, and vectors first among those. `parts` has one for each field."""
    space = matrix.space
    fields = sorted(zip(space.fields, parts, strict=True), key=lambda pair: (not pair[1].diffusion, -pair[1].size))
    steps = []
    for n, (field, part) in enumerate(fields):
        rows, earlier = space.rows_of(field), [pair for pair in fields[:n] if pair[1].diffusion]
        if part.diffusion:
            inverse = multigrid(_with_schur_mass(matrix, field, part, earlier, fixed), fixed[rows], symmetric, shared)
        else:
            inverse = _of_constraint(matrix, field, earlier, fixed)
        steps.append((rows, inverse, matrix.between(field, [j for later, _ in fields[n + 1 :] for j in later])))
    if len(steps) == 1:
        return steps[0][1]

    def apply(r: np.ndarray) -> np.ndarray:
        z = np.zeros_like(r)
        for rows, inverse, coupling in reversed(steps):
            z[rows] = inverse(r[rows] - (coupling @ z)[rows] if coupling.blocks else r[rows])
        return z

    return apply


Fields = Sequence[tuple[range, DefinitePart]]


def _inverse_diagonal(
    matrix: BlockMatrix, fields: Fields, fixed: np.ndarray, diagonals: list[np.ndarray]
) -> np.ndarray:
    """Zero for the unknowns of other fields, and where they are fixed."""
    result = np.zeros(matrix.space.size)
    for (field, part), diagonal in zip(fields, diagonals, strict=True):
        result[matrix.space.rows_of(field)] = part.sign / np.where(diagonal > 0, diagonal, np.inf)
    return result * ~fixed


def _schur_diagonal(matrix: BlockMatrix, field: range, inverse: np.ndarray) -> np.ndarray:
    """The diagonal of −B D⁻¹ G, where B and G couple the field to the others and `inverse` is D⁻¹."""
    slices, result = matrix.space.slices, np.zeros(matrix.space.size)
    for (i, j), B in matrix.blocks.items():
        if i in field and (j, i) in matrix.blocks and inverse[slices[j]].any():
            result[slices[i]] -= B.multiply(matrix.blocks[j, i].T) @ inverse[slices[j]]
    return result[matrix.space.rows_of(field)]


def _with_schur_mass(
    matrix: BlockMatrix, field: range, part: DefinitePart, earlier: Fields, fixed: np.ndarray
) -> DefinitePart:
    """A field that is coupled by first derivatives, as Biot's pressure is, feels the others as a mass."""
    if not earlier:
        return part
    diagonals = [own.diagonal(summed(own.diffusion, own.masses)) for _, own in earlier]
    schur = part.sign * _schur_diagonal(matrix, field, _inverse_diagonal(matrix, earlier, fixed, diagonals)).sum()
    if not schur > 0:
        return part
    mass = forms.mass_form(part.space.mesh.dim)
    weight = power_of_two(schur / (part.size * forms.diagonal(part.space, mass).sum()))
    return replace(part, masses=summed(part.masses, {(i, i): forms.scaled(weight, mass) for i in range(part.size)}))


def power_of_two(value: float) -> float:
    """The nearest one, so that solves with about the same coefficient share a preconditioner."""
    return 2.0 ** round(math.log2(value))


def _of_constraint(matrix: BlockMatrix, field: range, earlier: Fields, fixed: np.ndarray) -> Operator:
    """Cahouet and Chabard's: the inverses of the Schur complements for the diffusion alone and the mass alone, added.

    The first is like a mass matrix over the viscosity, and so close to its diagonal. The second is like a Laplacian.
    """
    rows = matrix.space.rows_of(field)
    stiffness = _inverse_diagonal(matrix, earlier, fixed, [own.diagonal(own.diffusion) for _, own in earlier])
    diagonal = matrix.diagonal()[rows] + _schur_diagonal(matrix, field, stiffness)
    weights = ~fixed[rows] / np.where(diagonal != 0, diagonal, np.inf)
    masses = _inverse_diagonal(matrix, earlier, fixed, [_lumped_mass(own) for _, own in earlier])
    if not _schur_diagonal(matrix, field, masses).any():
        return weights.__mul__
    A = matrix.whole()
    L = A[rows, rows] - A[rows] @ sp.diags_array(masses) @ A[:, rows]
    sign = np.sign(L.diagonal().sum())
    cycle = v_cycle(sp.csr_array(sign * ((L + L.T) / 2 + _SHIFT * sp.diags_array(L.diagonal()))))
    return lambda r: weights * r + sign * cycle(r)


def _lumped_mass(part: DefinitePart) -> np.ndarray:
    """The diagonal of the masses in the domain, scaled to their total. Row sums vanish at the vertices of P2."""
    inside = summed({place: tuple(t for t in form if not t[1].side) for place, form in part.masses.items()})
    diagonal, ones = part.diagonal(inside), np.ones(part.space.size)
    total = sum(forms.product(part.space, form, ones).sum() for form in inside.values())
    return diagonal * total / (diagonal.sum() or 1)
