"""The scale of a field that is zero or constant, which its own values do not give."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...cases.derived.system import system_of
from ...cases.formulas.field import depends_on, is_zero
from ...cases.formulas.grammar import COORDINATES
from ...solver.meshes.geometry import patches
from ...solver.meshes.mesh import Mesh
from .linearised import Linearised, largest
from .study import Study

_MOST_POINTS = 2000


def flat_fields(study: Study, dim: int) -> list[str]:
    """Those of a system whose exact solution is known, and is the same everywhere at the final time."""
    if len(study.case.fields) < 2 or not study.known(dim) or study.case.is_ode:
        return []
    return [name for name, exact in study.exacts(dim).items() if not depends_on(exact, *COORDINATES)]


def points_inside(mesh: Mesh) -> np.ndarray:
    """(dim, n)"""
    degree = 4 if mesh.cell_count < _MOST_POINTS else 1
    return np.hstack([p.x.reshape(mesh.dim, -1) for p in patches(mesh, degree)])


def field_scales(study: Study, x: np.ndarray) -> dict[str, float]:
    """For each flat field, the size at which its terms would match the other terms of an equation that it stands in.

    For the pressure of a slow flow, that is about μU/L. The equation that feels the field most decides, since a weak
    coupling would excuse any error. It is 0 if there are no other terms. The points `x` (dim, n) sample the domain.
    """
    dim = len(x)
    scales = dict.fromkeys(flat_fields(study, dim), 0.0)
    if not scales:
        return scales
    x = x[:, np.random.default_rng(0).permutation(x.shape[1])[:_MOST_POINTS]]
    points = np.vstack([x, np.full(x.shape[1], study.case.time.end if study.case.time else 0)])
    system, exacts = system_of(study.case, dim), study.exacts(dim)
    equations = [[Linearised(system, study.parameters, own.whole) for own in e] for e in system.equations.values()]
    # A field that is coupled only to another zero field gets its scale in a later round.
    for _ in range(len(scales)):
        of_zeros = {name: scale for name, scale in scales.items() if is_zero(exacts[name])}
        for name in [name for name, scale in scales.items() if not scale]:
            ratios = []
            for components in equations:
                own, others = np.max([_terms(study, e, name, points, of_zeros) for e in components], axis=0)
                # Where all the terms vanish, nothing is learnt. A constant's own terms do not vanish.
                if own and (others or name not in of_zeros):
                    ratios.append(float(others / own))
            scales[name] = min(ratios, default=0.0)
    return scales


def _terms(
    study: Study, e: Linearised, name: str, points: np.ndarray, of_zeros: Mapping[str, float]
) -> tuple[float, float]:
    """The size of the terms in the field `name` if that had the size one, and the size of the other terms."""
    length, end = np.ptp(points[:-1], axis=1).max(), study.case.time.end if study.case.time else 1
    values = {jet: e.exact(jet, points) for jet in e.jets}
    own, others = np.zeros((2, points.shape[1]))
    with np.errstate(all="ignore"):
        for jet, slope in e.slopes(points, values).items():
            per_unit = 1 / (length**jet.space_order * end**jet.time_order)
            if jet.name == name:
                own += np.abs(slope) * per_unit
            else:
                # A derivative that vanishes, as in a shear flow, still has the round-off of its field.
                size = of_zeros.get(jet.name) or np.abs(e.exact(replace(jet, by=""), points))
                others += np.abs(slope) * np.maximum(np.abs(values[jet]), size * per_unit)
        # Terms in 1/r would make the points nearest to the axis decide.
        weight = points[0] if study.case.axisymmetric else 1
        return largest(weight * own), largest(weight * others)
