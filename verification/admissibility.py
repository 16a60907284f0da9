"""Checks of a study's data on its coarsest mesh, so that a bad case is not taken for a bad solver."""

import numpy as np
import sympy

from ..cases.case import CaseError, Place
from ..cases.field import Field, evaluate, is_zero
from ..cases.loading import located
from ..solver.coefficients import on_patch
from ..solver.geometry import Patch, cell_patches, patches
from ..solver.mesh import Mesh
from ..solver.shapes import lattice
from .study import Study


def check_study(study: Study, mesh: Mesh) -> None:
    """Raises `InputError` unless the data are finite and the diffusion is positive definite."""
    problem, exact = study.problem(mesh), study.exact(mesh.dim)
    with located(study.case):
        if is_zero(exact):
            raise CaseError(("exact",), "is zero everywhere, which a solver that does nothing would get right")
        inside = list(patches(mesh, 6 if mesh.cell_count < 5000 else 1))
        vertices = cell_patches(mesh, lambda shape: lattice(shape, 1))
        _check_finite(exact, [*inside, *vertices], ("exact",), "the exact solution")
        for key in ("diffusion", "advection", "reaction"):
            _check_finite(getattr(problem, key), inside, ("equation", key), f"the {key}")
        _check_finite(problem.source, inside, ("exact",), "the source derived from it")
        for name, condition in problem.boundary.items():
            along = list(patches(mesh, 4, name))
            _check_finite(condition.robin, along, ("boundary", name), "the Robin coefficient")
            _check_finite(condition.value, along, ("exact",), f'the boundary value on "{name}"')
        for p in inside:
            a = on_patch(problem.diffusion, p)
            lowest = np.linalg.eigvalsh((a + a.swapaxes(0, 1)).T).T[0] if a.ndim == 4 else a
            if (lowest <= 0).any():
                word = "positive definite" if a.ndim == 4 else "positive"
                raise CaseError(("equation", "diffusion"), f"is not {word} at {_where(p, lowest <= 0)}")


def _check_finite(field: Field, samples: list[Patch], place: Place, name: str) -> None:
    if any(e.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I) for e in field.expressions):
        raise CaseError(place, f"{name} is not a finite real number with these parameters")
    for p in samples:
        for values in evaluate(field, p.x, normal=p.normal):
            if not np.isfinite(values).all():
                raise CaseError(place, f"{name} is not finite at {_where(p, ~np.isfinite(values))}")
    # A pole falls between any samples, but shows as a denominator that changes sign within a cell.
    for entry in (e for e in field.expressions if not e.has(sympy.Piecewise)):
        poles = [power.base for power in entry.atoms(sympy.Pow) if power.exp.is_negative]
        poles += [sympy.cos(tangent.args[0]) for tangent in entry.atoms(sympy.tan)]
        for denominator in (d for d in poles if not d.is_number):
            values = [on_patch(Field((denominator,), field.dim), p) for p in samples]
            if min(v.min() for v in values) < -1e-12 and max(v.max() for v in values) > 1e-12:
                p, v = min(zip(samples, values, strict=True), key=lambda pair: np.abs(pair[1]).min())
                near = _where(p, np.abs(v) == np.abs(v).min())
                raise CaseError(place, f"{name} is not finite where {denominator} = 0, near {near}")


def _where(p: Patch, found: np.ndarray) -> str:
    point = p.x[:, np.broadcast_to(found, p.x.shape[1:])][:, 0]
    return "(" + ", ".join(f"{x:.3g}" for x in point) + ")"
