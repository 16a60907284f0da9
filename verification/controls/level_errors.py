"""The verdict on the errors of a study's levels, with floors that fit its solution, its meshes and its precision."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..errors.by_field import own, own_level, parts_of
from ..errors.measured import Measured
from ..measures import ENERGY, H1, H1SEMI, ITERATION, L2, LINF, NORMS, norm_named
from ..record import Level, Order, Status
from ..studies.study import Study
from ..studies.theory import bounds_of, expected_orders
from ..verdicts.diagnosis import likely_causes, suspect_measurement
from ..verdicts.exponential import causes_in_degree, judge_in_degree
from ..verdicts.floors import Floor, estimated_floor, stated_floor
from ..verdicts.iteration import judge_iteration
from ..verdicts.judge import judge_norms
from .layout_rules import are_remeshed
from .quantities import judge_quantity


def judge_levels(
    study: Study,
    levels: Sequence[Measured],
    by_level: Sequence[Mapping[str, float | None]],
    expected: Mapping[str, float],
) -> dict[str, Order]:
    """The rule's finding on the errors `by_level`, which are the solver's or the interpolant's."""
    errors = {norm: [errors.get(norm) for errors in by_level] for norm in expected}
    # The energy of an indefinite form may be undefined, which is no fault of the solver.
    if len(errors) > 1 and None in errors.get(ENERGY.name, [])[-3:]:
        del errors[ENERGY.name]
    floors = {norm: _floor(study, levels[-1], norm) for norm in errors}
    if not study.refinement.has_order:
        degrees = [level.degree or 0 for level in levels]
        return {norm: judge_in_degree(degrees, own, floors[norm]) for norm, own in errors.items()}
    errors = {norm: _at_equal_ratios(study, levels, norm, own, expected[norm]) for norm, own in errors.items()}
    h, wanted = [level.h for level in levels], {norm: expected[norm] for norm in errors}
    return judge_norms(h, errors, wanted, floors, study.case.study.tolerance, _unstructured(study, levels))


def causes_of(study: Study, orders: Mapping[str, Order]) -> tuple[str, ...]:
    return (likely_causes if study.refinement.has_order else causes_in_degree)(orders)


def _at_equal_ratios(
    study: Study, levels: Sequence[Level], norm: str, differences: Sequence[float | None], order: float
) -> list[float | None]:
    """A difference grows with the ratio of its two sizes, which gmsh or the case may vary from step to step."""
    shares = [error_share(study, norm, level, order) for level in levels]
    return [own and own * share / shares[-1] for own, share in zip(differences, shares, strict=True)]


def error_share(study: Study, norm: str, level: Level, order: float) -> float:
    """The error of a level, as a share of what was measured: itself, or the difference from the level before.

    Richardson's 1 / (rᵖ − 1) holds where the two errors have one shape. That of a gradient, or of a constant on each
    cell, changes sign within the cells, and the errors of two meshes are then about orthogonal. Nor do
    their peaks meet.
    """
    if not level.coarser_h:
        return 1
    growth = (level.coarser_h / level.h) ** order
    oscillates = norm_named(norm).derivatives or norm_named(norm).pointwise or study.element.degree == 0
    within_cells = oscillates and study.refinement.changes_mesh and H1.name in level.errors
    return 1 / growth if within_cells else 1 / (growth - 1)


def _unstructured(study: Study, levels: Sequence[Measured]) -> bool | None:
    """Whether the levels carry the noise of unstructured meshes. Files may leave that open."""
    mesh = study.case.mesh
    if levels[-1].discontinuity:  # its place in its cell is as random
        return True
    if not study.refinement.changes_mesh or mesh.kind == "structured" or mesh.domain == "interval":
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
    floor = pointwise.times(_norm_of_noise(norm, finest, nodes_across))
    # A solver's own norms may be relative ones.
    return replace(floor, ceiling=max(floor.ceiling, 1)) if finest.self_measured else floor


def _norm_of_noise(norm: str, level: Level, nodes_across: float) -> float:
    volume, extent = level.exact_norms.get("volume") or 1, level.exact_norms.get("extent") or 1
    noise = NORMS.get(norm, L2).of_noise(volume, nodes_across / extent)
    energy, seminorm = level.errors.get(ENERGY.name), level.errors.get(H1SEMI.name)
    # The energy has the units of the coefficients, which the errors themselves show.
    return noise * energy / seminorm if norm == ENERGY.name and energy and seminorm else noise


def orders_of(study: Study, levels: Sequence[Measured]) -> dict[str, Order]:
    """The rule's finding on a whole study."""
    theory, orders = expected_orders(study, levels[0]), {}
    for part in parts_of(study, theory):
        expected = {norm: order for norm, (order, _) in own(part, theory).items()}
        of_part = [own_level(part, level) for level in levels]
        judged = judge_levels(part, of_part, [level.errors for level in of_part], expected)
        if any(level.self_measured for level in levels):
            suspect_measurement(judged)
        orders |= {part.norm_name(norm): order for norm, order in judged.items()}
    for name in [name for name in study.case.quantities if name in theory]:
        orders[name] = judge_quantity(study, levels, name, theory[name][0], _unstructured(study, levels) is not False)
    for norm, order in orders.items():
        _, order.reason = theory[norm]
    for name, bound in bounds_of(study, levels[0]).items():
        orders.setdefault(name, Order(expected=0, status=Status.PASS)).below = bound
    iteration = judge_iteration(levels, study.options.get("nonlinear", "newton"))
    return orders | ({ITERATION: iteration} if iteration else {})
