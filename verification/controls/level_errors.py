"""The verdict on the errors of a study's levels, with floors that fit its solution, its meshes and its precision."""

import math
from collections.abc import Mapping, Sequence

from ..measures import ENERGY, H1, H1SEMI, L2, LINF, NORMS, norm_named
from ..outputs.layout import are_remeshed
from ..record import Level, Order, Status, worst
from ..studies.study import Study
from ..verdicts.exponential import judge_in_degree, verdict_in_degree
from ..verdicts.floors import Floor, estimated_floor, stated_floor
from ..verdicts.judge import Verdict, judge_norms, verdict_of


def judge_levels(
    study: Study, levels: Sequence[Level], by_level: Sequence[Mapping[str, float | None]], expected: Mapping[str, float]
) -> Verdict:
    """The verdict on the errors `by_level`, which are the solver's or the interpolant's."""
    errors = {norm: [errors.get(norm) for errors in by_level] for norm in expected}
    # The energy of an indefinite form may be undefined, which is no fault of the solver.
    if len(errors) > 1 and None in errors.get(ENERGY.name, [])[-3:]:
        del errors[ENERGY.name]
    floors = {norm: _floor(study, levels[-1], norm) for norm in errors}
    if study.variable == "p":
        degrees = [level.degree or 0 for level in levels]
        orders = {norm: judge_in_degree(degrees, own, floors[norm]) for norm, own in errors.items()}
        return verdict_in_degree(_bound_by_maximum(orders))
    if not study.case.has_exact:
        errors = {norm: _at_equal_ratios(study, levels, norm, own, expected[norm]) for norm, own in errors.items()}
    h, tolerance = [level.h for level in levels], study.case.study.tolerance
    orders = judge_norms(
        h, errors, {norm: expected[norm] for norm in errors}, floors, tolerance, _unstructured(study, levels)
    )
    return verdict_of(_bound_by_maximum(orders))


def _at_equal_ratios(
    study: Study, levels: Sequence[Level], norm: str, differences: Sequence[float | None], order: float
) -> list[float | None]:
    """A difference grows with the ratio of its two sizes, which gmsh or the case may vary from step to step."""
    shares = [error_share(study, norm, level, order) for level in levels]
    return [own and own * share / shares[-1] for own, share in zip(differences, shares, strict=True)]


def error_share(study: Study, norm: str, level: Level, order: float) -> float:
    """The error of a level, as a share of its difference from the one before.

    Richardson's 1 / (rᵖ − 1) holds where the two errors have one shape. That of a gradient, or of a constant on each
    cell, changes sign within the cells, and the errors of two meshes are then about orthogonal. Nor do
    their peaks meet.
    """
    growth = ((level.coarser_h or level.h) / level.h) ** order
    oscillates = norm_named(norm).derivatives or norm_named(norm).pointwise or study.element.degree == 0
    within_cells = oscillates and study.variable == "h" and H1.name in level.errors
    return 1 / growth if within_cells else 1 / (growth - 1)


def _bound_by_maximum(orders: dict[str, Order]) -> dict[str, Order]:
    """Dirichlet nodes have no error, and their falling share holds the rate of the nodal mean down."""
    if not {"l2nodal", "Linf"} <= orders.keys():
        return orders
    nodal, maximum = orders.pop("l2nodal"), orders["Linf"]
    bound = worst([maximum.status, Status.PASS])
    if nodal.expected <= maximum.expected and worst([nodal.status, bound]) != bound:
        nodal.status, nodal.pattern, nodal.message = bound, "bounded", "judged by Linf, which bounds it"
    return orders | {"l2nodal": nodal}


def _unstructured(study: Study, levels: Sequence[Level]) -> bool | None:
    """Whether the levels carry the noise of unstructured meshes. Files may leave that open."""
    mesh = study.case.mesh
    if study.variable == "dt" or mesh.kind == "structured" or mesh.domain == "interval":
        return False
    return True if mesh.domain or are_remeshed(levels) else None


def _floor(study: Study, finest: Level, norm: str) -> Floor:
    if study.case.study.floor is not None:
        return stated_floor(study.case.study.floor)
    sizes = finest.exact_norms
    degree = study.element.degree if finest.degree is None or study.is_spectral else finest.degree
    nodes_across = (sizes.get("extent") or 1) / (finest.mesh_h or finest.h) * max(degree, 1)
    # A second derivative amplifies round-off this much, and each time step adds its own.
    amplification = max(nodes_across**2 / 4, finest.amplification or 0)
    if study.case.time and finest.dt:
        amplification += study.case.time.end / finest.dt
    if norm_named(norm).derivatives:  # what is amplified is smooth, and so less steep than noise
        amplification *= min(1, math.pi / nodes_across)
    pointwise = estimated_floor(
        sizes.get(LINF.name) or 0, finest.precision or "double", sizes.get("variation") or 0, amplification
    )
    return pointwise.times(_norm_of_noise(norm, finest, nodes_across))


def _norm_of_noise(norm: str, level: Level, nodes_across: float) -> float:
    volume, extent = level.exact_norms.get("volume") or 1, level.exact_norms.get("extent") or 1
    noise = NORMS.get(norm, L2).of_noise(volume, nodes_across / extent)
    energy, seminorm = level.errors.get(ENERGY.name), level.errors.get(H1SEMI.name)
    # The energy has the units of the coefficients, which the errors themselves show.
    return noise * energy / seminorm if norm == ENERGY.name and energy and seminorm else noise
