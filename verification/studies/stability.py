"""The coefficients of a problem at its exact solution, and how far above the best approximation they let a sound
Galerkin solution lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...cases.derived.problem import Problem, exact_derivative, left_sides
from ...cases.formulas.calculus import Jet
from ...cases.formulas.field import State, evaluate
from ...cases.formulas.slots import Slot
from ...solver.fem.coefficients import shaped
from ...solver.fem.weak_form import weak_form
from ...solver.meshes.geometry import Patch, patches
from ...solver.meshes.mesh import Mesh
from .study import Study

_MOST_EXCUSED = 100
"""A larger constant would excuse a wrong term too."""


@dataclass(frozen=True)
class Coefficients:
    """Of the linearised equations, at the points (q, c) of a patch. i and j are unknowns, and d and g directions."""

    diffusion: np.ndarray
    """(i, d, j, g, q, c)"""
    viscosity: np.ndarray
    """The same, for the fluxes that hold a derivative in time."""
    advection: np.ndarray
    """Of each unknown in its own equation: (i, d, q, c)"""
    reaction: np.ndarray
    """(i, q, c)"""
    mass: np.ndarray
    """What multiplies its highest derivative in time there: (i, q, c)"""


def coefficients_at(study: Study, problem: Problem, patch: Patch, t: float) -> Coefficients:
    weak, points = weak_form(problem), patch.x.shape[1:]
    n, dim, state = len(weak.unknowns), problem.dim, _exact_state(study, problem, patch, t)
    diffusion, viscosity = np.zeros((2, n, dim, n, dim, *points))
    advection, masses = np.zeros((n, dim, *points)), np.zeros((3, n, *points))
    for term in (term for part in (weak.static, weak.inertial) for term in part.linear + part.frozen):
        i, j = term.row, term.column
        a = shaped(evaluate(term.coefficient, patch.x, t, state=state), term.coefficient.shape)
        if term.test and term.trial:
            matrix = a if term.coefficient.shape else np.eye(dim)[..., None, None] * a
            (viscosity if term.order else diffusion)[i, :, j] += matrix
        elif i == j and term.trial and not term.order:
            advection[i] += a
        elif i == j and not (term.test or term.trial):
            masses[term.order, i] += a
    return Coefficients(diffusion, viscosity, advection, masses[0], np.where(masses[2] != 0, masses[2], masses[1]))


def _exact_state(study: Study, problem: Problem, patch: Patch, t: float) -> State:
    sides = left_sides(problem)

    def state(slot: Slot) -> np.ndarray:
        side, by = sides[slot.component], "t" * slot.order + ("" if slot.direction is None else "xyz"[slot.direction])
        jet = Jet(side.name, (side.index,), by)
        return exact_derivative(study.case, study.parameters, problem.dim, jet)(*patch.x, t=t)

    return state


@dataclass(frozen=True)
class Instability:
    """`constant` is that of Céa's lemma. An error may be `excused` times that of the interpolant."""

    constant: float = 1
    excused: float = 1
    cause: str = ""
    remedy: str = "Use milder coefficients, finer levels, or a structured mesh that follows them."
    locks: bool = False


def instability(study: Study, problem: Problem, mesh: Mesh, h: float) -> Instability:
    """The worst one of any unknown, for cells of size `h`. The coefficients are sampled on `mesh`."""
    end, found = problem.time.end if problem.time else 0, [Instability()]
    sides = left_sides(problem)
    for patch in patches(mesh, 1) if sides else ():
        own = coefficients_at(study, problem, patch, end)
        for i, side in enumerate(sides):
            siblings = [j for j, other in enumerate(sides) if other.name == side.name and j != i]
            is_coupled = bool(own.diffusion[i][:, siblings].any())
            found += _of_unknown(own.diffusion[i, :, i], own.advection[i], h, side.name if is_coupled else None)
            if siblings and len(problem.fields) > 1:
                found += _of_reaction(own.diffusion[i, :, i], own.reaction[i], h, side.name)
    return max(found, key=lambda own: own.constant)


def _of_unknown(a: np.ndarray, b: np.ndarray, h: float, solid: str | None) -> Sequence[Instability]:
    """The root of the anisotropy of its diffusion a, and the Péclet number of its advection b.

    In a `solid`, that anisotropy is (λ + 2μ)/μ.
    """
    if not np.isfinite(a).all():
        return []
    eigenvalues = np.linalg.eigvalsh((a + a.swapaxes(0, 1)).T / 2).T
    if not (eigenvalues[0] * eigenvalues[-1] > 0).all():  # a written equation need not be elliptic
        return []
    lowest, highest = np.abs(eigenvalues).min(axis=0), np.abs(eigenvalues).max(axis=0)
    ratio, peclet = float(np.max(highest / lowest)), float(np.max(np.linalg.norm(b, axis=0) * h / (2 * lowest)))
    root = math.sqrt(ratio)
    cause = f"advection dominates these cells, at a Péclet number of {peclet:.2g}"
    advective = Instability(peclet, min(peclet, _MOST_EXCUSED), cause)
    if solid is None:
        cause = f"the diffusion is anisotropic by a factor of {ratio:.2g}"
        return [Instability(root, min(root, _MOST_EXCUSED), cause), advective]
    # By duality the error in L2 has the constant twice, and locking attains that.
    cause = f"locking is likely: {solid} is {ratio:.2g} times as stiff in compression as in shear"
    remedy = 'Use a milder ratio, a higher degree, or a mixed form as in the case "incompressible".'
    return [Instability(root, ratio, cause, remedy, locks=True), advective]


def _of_reaction(a: np.ndarray, c: np.ndarray, h: float, name: str) -> Sequence[Instability]:
    """In a vector that is coupled to another field, a term without derivatives that dominates acts as a constraint."""
    with np.errstate(all="ignore"):
        ratio = float(np.max(np.abs(c * h**2 / np.trace(a))))
    if not math.isfinite(ratio):
        return []
    cause = (
        f"locking is likely, as in a thin plate or in nearly Darcy flow: on these cells, the term in {name} itself is "
        f"{ratio:.2g} times its diffusion"
    )
    excused = max(ratio, _MOST_EXCUSED)
    return [Instability(math.sqrt(ratio), excused, cause, "Use a milder ratio, or finer levels.", locks=True)]
