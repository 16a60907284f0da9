"""Fields that are known up to a factor, as an eigenfunction is."""

import math
from dataclasses import replace

import numpy as np
import sympy

from ...cases.formulas.field import Field
from ...cases.formulas.grammar import COORDINATES
from ...solver.fem.components import components_of, weighted
from ...solver.fem.solution import Solution, SolverError
from ...solver.meshes.geometry import patches
from ..outputs.output import Output, Reported, Scalar
from ..references import EXACT
from ..studies.study import Study

_PHASES = (0.7, 1.3, 0.4)
_ODD_LENGTH = 1.37
"""No usual domain is about √10 times as long, where the levels could round to different powers of ten."""


def scaled_to_exact(study: Study, output: Output, dim: int) -> Output:
    """Each such field, times the factor that brings it nearest to the exact one.

    With no exact one, any function that is not orthogonal to it gives all the levels one size and sign.
    """
    if isinstance(output, Reported) or not any(table.up_to_factor for table in study.case.unknowns.values()):
        return output
    scaled = dict(output)
    for name, components in output.items():
        if not study.case.unknowns[name].up_to_factor:
            continue
        exact = study.exacts(dim)[name]
        if study.reference is not EXACT:
            exact = _without_symmetry(exact, components[0])
        samples = [_samples(own, exact, n, study.case.axisymmetric) for n, own in enumerate(components)]
        weights, u_h, u = (np.concatenate(own) for own in zip(*samples, strict=True))
        if exact.is_complex:
            weights, (u_h, u) = np.split(weights, 2)[0], (a + 1j * b for a, b in (np.split(u_h, 2), np.split(u, 2)))
        if not u_h.any():
            raise SolverError(f"{name} is zero, and no factor makes it anything else")
        factor = np.vdot(u_h, weights * u) / np.vdot(u_h, weights * u_h)
        values = _times(complex(factor), [own.values for own in components], exact.is_complex)
        scaled[name] = [replace(own, values=new) for own, new in zip(components, values, strict=True)]
    return scaled


def _without_symmetry(like: Field, own: Scalar) -> Field:
    """It must be the same on every level, although the outermost points are not."""
    extent = 10.0 ** round(math.log10(np.ptp(own.points, axis=0).max() / _ODD_LENGTH)) * _ODD_LENGTH
    slope = sympy.Add(*(phase * x for phase, x in zip(_PHASES, COORDINATES[: like.dim], strict=False))) / extent
    return Field(tuple(sympy.sin(slope * 3 + 1 + n) for n in range(len(like.expressions))), like.dim, like.shape)


def _samples(own: Scalar, exact: Field, n: int, axisymmetric: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights, and the computed and the exact values of the component n."""
    if not isinstance(own, Solution):
        return own.measure(axisymmetric), own.values, own.exact_values(exact, n, axisymmetric)
    found = []
    for p in patches(own.space.mesh, 2 * own.space.degree + 4):
        weights = np.broadcast_to(p.rule.weights[:, None] * weighted(p, axisymmetric).scale, p.x.shape[1:])
        found.append(np.reshape([weights, own.space.values(own.values, p), components_of(exact, *p.x)[n]], (3, -1)))
    return tuple(np.hstack(found))  # pyright: ignore[reportReturnType]


def _times(factor: complex, components: list[np.ndarray], is_complex: bool) -> list[np.ndarray]:
    if not is_complex:
        return [factor.real * own for own in components]
    half = len(components) // 2
    products = [factor * (a + 1j * b) for a, b in zip(components[:half], components[half:], strict=True)]
    return [*map(np.real, products), *map(np.imag, products)]
