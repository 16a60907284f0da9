"""From a bilinear form to a linear system with the solver that fits it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..fem.blocks import BlockMatrix, Forms, Mean, ProductSpace
from ..memo import Memo
from ..meshes.geometry import measures
from .block_preconditioner import block_preconditioner
from .definite_parts import DefinitePart, definite_part
from .linear_system import Kind, System

_LOOSEST_TOLERANCE = 1e-10
_ALGEBRAIC_SHARE = 1e-5
"""The tolerance as a part of h^(degree + 1), the size of the discretisation error."""


def _tolerance(space: ProductSpace) -> float:
    """The algebraic error must stay far below the discretisation error, or the finest level flattens."""
    mesh, degree = space.spaces[0].mesh, max(own.degree for own in space.spaces)
    relative_h = measures(mesh).h / np.ptp(mesh.points, axis=0).max()
    return min(_LOOSEST_TOLERANCE, _ALGEBRAIC_SHARE * relative_h ** (degree + 1))


def linear_system(
    space: ProductSpace,
    terms: Forms,
    fixed: np.ndarray,
    symmetric: bool,
    assembled: BlockMatrix | None = None,
    reusable: bool = True,
    means: Sequence[Mean] = (),
) -> System:
    """The system of a form, or of an `assembled` matrix that is close to it. `means` is as in `System`."""
    parts = [definite_part(space.spaces[field.start], field, terms) for field in space.fields]
    A = space.matrix(terms) if assembled is None else assembled
    # A form that changes with time would fill the memory with preconditioners that are used once.
    shared = space.spaces[0].mesh.shared if reusable else Memo()
    build = partial(block_preconditioner, A, parts, fixed, symmetric, shared)
    if not _has_preconditioner(space, parts, terms):
        build = None
    constraints = [space.rows_of(field) for field, part in zip(space.fields, parts, strict=True) if not part.diffusion]
    if len(constraints) == len(parts):
        constraints = []
    return System(A, fixed, _kind(parts, symmetric), build, _tolerance(space), means, constraints)


def _kind(parts: Sequence[DefinitePart], symmetric: bool) -> Kind:
    """The preconditioner of several fields is triangular, and so has no symmetry to keep."""
    if not symmetric or len(parts) > 1 or parts[0].sign < 0:
        return "unsymmetric"
    return "definite" if parts[0].is_whole else "indefinite"


def _has_preconditioner(space: ProductSpace, parts: Sequence[DefinitePart], terms: Forms) -> bool:
    """Not if a component has a flux but none of its own gradient, as in the mixed form of Cahn and Hilliard."""
    diffused = {i for (i, _), form in terms.items() if any(own.test and own.trial for _, own in form)}
    with_flux = [part for field, part in zip(space.fields, parts, strict=True) if diffused.intersection(field)]
    return all((i, i) in part.diffusion for part in with_flux for i in range(part.size))
