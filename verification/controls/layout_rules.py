"""What the layouts of the levels together mean for a study: its element, its h, and verdicts that they cannot carry."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...cases.formulas.grammar import COORDINATES
from ...solver.meshes.elements import Element
from ..errors.by_field import own
from ..errors.measured import Measured
from ..measures import LINF, NORMS
from ..outputs.layout import element_shown
from ..record import Status
from ..studies.study import Study

_UNEVEN = 1.3
"""Unstructured meshes refine two directions by ratios that differ by up to this factor."""
_SLOW_AXIS, _SLOW_PRINCIPAL = 0.7, 0.25
"""A direction lags if its ratio is under this power of the largest. The cells' own axes are the noisier measure."""
_SUPERCONVERGENT_FROM = 3
"""Degree k − 1 can reach the order 2k − 2 at the vertices, which from this k on is the k + 1 of degree k."""


def _with_elements_shown(study: Study, levels: list[Measured]) -> tuple[Study, list[Measured], list[str]]:
    elements, notes = [], []
    for part in map(study.of_field, study.case.unknowns):
        layouts, of_field = [level.of(part).layout for level in levels], f"{part.field}: " if part.field else ""
        element = element_shown(part, layouts)
        elements.append(element)
        if element != part.element:
            notes.append(
                f"{of_field}The case names no element, and the files hold functions of degree {element.degree}."
            )
        if any(element_shown(part, [layout]) != element for layout in layouts):
            # Each interpolant has the degree that its own level shows.
            levels = [level.model_copy(update={"interpolation_errors": {}}) for level in levels]
        if any(layout.too_few_nodes for layout in layouts):
            notes.append(
                f"{of_field}The output has fewer nodes than {element}, so the solution between them is not tested."
            )
    if elements != list(study.elements.values()):
        study = replace(study, element=Element("-".join(elements)))
    return study, levels, notes


def as_laid_out(study: Study, solved: Sequence[Measured]) -> tuple[Study, list[Measured], list[str]]:
    """The study and its levels as they are to be judged, with notes on what was changed."""
    study, levels, notes = _with_elements_shown(study, list(solved))
    if not study.refinement.changes_mesh:
        return study, levels, notes
    if _are_probes(levels):
        levels = [level.model_copy(update={"h": level.requested_h}) for level in levels]
        notes.append("The values lie at the same points on every level, so h is the size that the mesh was asked for.")
    flattened = {tuple(t is None for t in level.layout.thickness) for level in levels}
    if len(flattened) > 1:
        levels = [_with_thickness(level) for level in levels]
    elif any(flattened):
        notes.append("The meshes are one cell thick or flat in a direction, which counts in neither h nor the norms.")
    levels.sort(key=lambda level: -level.h)
    if lagging := _lagging(levels):
        levels = _sized_by_fastest(levels)
        notes.append(
            f"The levels are refined less, or not at all, along {' and '.join(lagging)}. "
            "h follows the direction that is refined most."
        )
    return study, levels, notes


def _are_probes(levels: Sequence[Measured]) -> bool:
    """Values at points that stay put while the meshes change. A solver that ignores its mesh then shows a plateau."""
    at_points = all(level.cells is None and level.requested_h for level in levels)
    return at_points and len({(level.h, level.dofs) for level in levels}) == 1 < len(
        {level.mesh_fingerprint for level in levels}
    )


def _with_thickness(level: Measured) -> Measured:
    """A flattened level as the solid that it was, to compare it with others that have several layers."""
    layout = level.layout
    layers = [t for t in layout.thickness if t]
    if not layers:
        return level
    kept = iter(layout.widths)
    widths = [t or next(kept) for t in layout.thickness if t != 0]
    layout = replace(layout, widths=widths, principal_widths=sorted(layout.principal_widths + layers), thickness=[])

    def scaled(errors: dict[str, float | None]) -> dict[str, float | None]:
        powers = {norm: 1 / NORMS.get(norm.rpartition(".")[2], LINF).power for norm in errors}
        return {norm: e and e * math.prod(layers) ** powers[norm] for norm, e in errors.items()}

    changes = {"h": math.hypot(level.h, *layers), "layout": layout}
    errors = {"errors": scaled(level.errors), "interpolation_errors": scaled(level.interpolation_errors)}
    return level.model_copy(update=changes | errors)


def _ratios(coarse: Measured, fine: Measured) -> tuple[np.ndarray, np.ndarray]:
    """By which the widths shrink: along the coordinates, and along the cells' own axes."""
    a, b = coarse.layout, fine.layout
    return np.divide(a.widths, b.widths), np.divide(a.principal_widths, b.principal_widths)


def _lagging(levels: Sequence[Measured]) -> list[str]:
    """The directions that fall behind the others, over all the levels or in the last step."""
    dims = {len(level.layout.widths) for level in levels}
    if len(levels) < 2 or len(dims) > 1 or dims == {0}:
        return []

    def lags(ratios: np.ndarray, power: float) -> np.ndarray:
        return (ratios < ratios.max() ** power) & (ratios * _UNEVEN < ratios.max())

    steps = [_ratios(coarse, levels[-1]) for coarse in (levels[0], levels[-2])]
    thickness = levels[-1].layout.thickness or [None] * len(COORDINATES)
    names = [str(x) for x, t in zip(COORDINATES, thickness, strict=False) if t is None]
    slow = np.any([lags(along_axes, _SLOW_AXIS) for along_axes, _ in steps], axis=0)
    if slow.any():
        return list(itertools.compress(names, slow))
    return ["one direction of the cells"] if any(lags(own, _SLOW_PRINCIPAL).any() for _, own in steps) else []


def _sized_by_fastest(levels: Sequence[Measured]) -> list[Measured]:
    """A width that stays put holds the diameter up, and so makes any error seem to fall faster than it does."""
    sized = [levels[0]]
    for coarse, fine in itertools.pairwise(levels):
        ratio = max(coarse.h / fine.h, *np.concatenate(_ratios(coarse, fine)))
        sized.append(fine.model_copy(update={"h": float(sized[-1].h / ratio)}))
    return sized


def _states_order(part: Study) -> bool:
    table = part.case.study
    of_field = part.field and part.case.fields[part.field].order
    return bool(table.order or of_field or own(part, table.expected))


def why_lagging(study: Study, levels: Sequence[Measured]) -> str:
    """The error from a direction that lags falls more slowly than h, unless u is constant along it."""
    lagging = _lagging(levels) if study.refinement.changes_mesh else []
    constant = {str(x) for x in COORDINATES if not study.case.varies_along(x)}
    if set(lagging) <= constant:
        return ""
    return f"A sound solver's error stalls too unless {' and '.join(lagging)} is refined. Refine all directions alike."


def why_flattered(study: Study, levels: Sequence[Measured], status: Status) -> str:
    """Why a solver of a lower degree might have done as well in one field."""
    if _states_order(study):
        return ""
    layouts = [level.of(study).layout for level in levels]
    divisions = {layout.divisions for layout in layouts}
    if len(divisions) == 1 and None not in divisions:
        return (
            "The cells look like parts of larger ones, whose degree the values do not show. "
            "Name the element under [study]."
        )
    on_a_line = len(layouts[-1].widths) == 1  # where every degree may be exact at the vertices
    cannot_tell = on_a_line or study.element.degree >= _SUPERCONVERGENT_FROM or status == Status.EXACT
    if cannot_tell and any(layout.too_few_nodes for layout in layouts):
        return (
            f"At these few nodes, a lower degree than that of {study.element} can be as accurate. "
            "Write all the nodes of the element, or state the order at these points under [study]."
        )
    return ""


def are_remeshed(levels: Sequence[Measured]) -> bool:
    """Whether the levels are irregular meshes that were each made afresh, and not by splitting the cells of another."""
    layouts = [level.layout for level in levels]
    if not all(layout.cells for layout in layouts) or not layouts[-1].irregular:
        return False
    return all(fine.cells % coarse.cells for coarse, fine in itertools.pairwise(layouts))
