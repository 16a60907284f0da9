"""The conditions that an exact solution must meet where a branch changes, or its derived source misses a delta.

Points have the shape (dim + 1, n), with the time last.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...cases.derived.problem import exact_fluxes, exact_solutions
from ...cases.derived.system import system_of
from ...cases.formulas.calculus import Jet
from ...cases.formulas.field import Field
from ...cases.values import CaseError
from ..studies.fronts import SEGMENTS_TRIED, Front, at, fronts_of
from ..studies.linearised import Linearised, largest
from ..studies.study import Study

_JUMP = 1e-4
"""The share of a field's size that counts as a jump."""
_UNBALANCED = 1e-3
"""The share of its terms by which a jump condition may be missed. The states of a shock tube are given to 4 digits."""
_STEPS_ACROSS = 1000
_OTHER_PATHS = 3
"""No path changes a product such as v dx(u) by more than so many times what the tried ones do."""


def check_jumps(study: Study, x: np.ndarray) -> None:
    """Raises `CaseError` unless the exact solution is a weak one. The points `x` (dim, n) sample the domain."""
    case, dim, random = study.case, len(x), np.random.default_rng(0)
    system, exacts = system_of(case, dim), exact_solutions(case, study.parameters, dim)
    times = random.random(SEGMENTS_TRIED) * (case.time.end if case.time else 0)
    points = np.vstack([x[:, random.integers(x.shape[1], size=SEGMENTS_TRIED)], times])
    for name in system.equations:
        fluxes = exact_fluxes(case, study.parameters, dim, name)
        for front in fronts_of([*exacts.values(), *fluxes], points):
            if cause := _why_unmet(study, name, front, points):
                raise CaseError(case.place(name, "exact"), cause)


def _why_unmet(study: Study, name: str, front: Front, points: np.ndarray) -> str:
    """For the equation −div F + S of that field, the deltas of F and of S must cancel."""
    dim = len(points) - 1
    system, exact = system_of(study.case, dim), exact_solutions(study.case, study.parameters, dim)[name]
    unsolved = f"jumps where {front.where}, so it does not solve the equation there"
    # A field with no flux, such as a pressure or the normal part of an electric field, may jump.
    for entry in exact.expressions if system.has_flux(name) else ():
        component = Field((entry,), dim)
        if largest(front.jump(component)) > _JUMP * largest(at(component, points)):
            return f"it {unsolved}"
    field = system.field_maker(study.parameters)
    on_interface = np.any([front.is_zero_of(field([own])) for own in system.interfaces(name)], axis=0)
    for balance, flux in zip(
        system.equations[name], exact_fluxes(study.case, study.parameters, dim, name), strict=True
    ):
        of_flux, allowed = (front.jump(flux) * front.normal[:-1]).sum(axis=0), _JUMP * largest(at(flux, points))
        of_rest, slack = _delta(Linearised(system, study.parameters, balance.rest), front, points)
        flux_jumps, is_unmet = np.abs(of_flux) > allowed, np.abs(of_rest - of_flux) > allowed + slack
        # Where a coefficient jumps too, S no longer shows whether it was dx(a*u) or a*dx(u), so F alone can tell.
        is_unmet &= flux_jumps | ~on_interface
        if (is_unmet & flux_jumps).any():
            return f"its flux {unsolved}"
        if is_unmet.any():
            remedy = "check its speed and the values on both sides" if study.case.time else "check the values beside it"
            return (
                f"the jump where {front.where} does not meet the jump condition (Rankine-Hugoniot) of the equation of "
                f"{name}, so it does not solve the equation there; {remedy}"
            )
    return ""


def _delta(e: Linearised, front: Front, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weight of the delta that E has on the front, and how far that is uncertain.

    With the jump smeared out, a term A ∂w has the integral n ∫ A dw across it. For dt(u) + div f(u) these add up to
    nₜ [u] + n·[f], on any path from one state to the other. If the path matters, the equation is no conservation law,
    and the condition is that much less certain.
    """
    dim, zero = len(points) - 1, np.zeros(front.normal.shape[1])
    lower = {jet: _lower(jet) for jet in e.jets if jet.by}
    lowest = {_lower(jet) for jet in lower.values() if jet.by}
    jets = list(dict.fromkeys([*e.jets, *lower.values(), *lowest]))
    start = {jet: e.exact(jet, front.below) for jet in jets}
    jump = {jet: e.exact(jet, front.above) - start[jet] for jet in jets}
    span = {jet: np.maximum(_range(e.exact(jet, points)), np.abs(jump[jet])) for jet in jets}

    def any_jumps(among: Iterable[Jet]) -> np.ndarray:
        return np.any([np.abs(jump[jet]) > _JUMP * span[jet] for jet in among], axis=0)

    if not (has_delta := any_jumps(lower.values())).any():
        return zero, zero
    s = (np.arange(_STEPS_ACROSS)[:, None] + 0.5) / _STEPS_ACROSS
    weights, sizes = [], []
    for bends in _bends(jets):
        slopes = e.slopes(front.below, {w: start[w] + jump[w] * (s + bends[w] * s * (1 - s)) for w in jets})
        weight, size = zero.copy(), zero.copy()
        for jet, w in lower.items():
            in_time = jet.by[-1] == "t"
            n = front.normal[dim if in_time else "xyz".index(jet.by[-1])]
            weight += n * jump[w] * np.mean(slopes[jet] * (1 + bends[w] * (1 - 2 * s)), axis=0)
            size += (np.abs(n) if in_time else 1) * span[w] * np.mean(np.abs(slopes[jet]), axis=0)
        weights.append(weight)
        sizes.append(size)
    slack = _UNBALANCED * sizes[0] + _OTHER_PATHS * np.ptp(weights, axis=0)
    # Two derivatives of a jump, as in curl(curl(E)), are more than a delta, and this says nothing of them.
    slack = np.where(any_jumps(lowest), np.inf, slack)
    return np.where(has_delta, weights[0], 0), np.where(has_delta, slack, 0)


def _lower(jet: Jet) -> Jet:
    return replace(jet, by=jet.by[:-1])


def _bends(jets: list[Jet]) -> Iterator[dict[Jet, int]]:
    """The straight path, and then enough others that each two jets change at different paces on one of them."""
    yield dict.fromkeys(jets, 0)
    for bit in range(len(jets).bit_length()):
        yield {jet: 1 if n >> bit & 1 else -1 for n, jet in enumerate(jets)}


def _range(values: np.ndarray) -> float:
    finite = values[np.isfinite(values)]
    return float(np.ptp(finite)) if finite.size else 0
