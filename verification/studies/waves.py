"""The roughest wave in the exact solution of a conservation law, which limits the order of every method."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import sympy

from ...cases.derived.problem import exact_solutions
from ...cases.derived.system import System, system_of
from ...cases.formulas.field import Field, gradient
from ...solver.fem.components import components_of
from ...solver.fem.locating import nearest
from .fronts import SEGMENTS_TRIED, Front, at, fronts_of
from .linearised import Linearised, largest
from .study import Study

Wave = Literal["shock", "contact", "elsewhere"]
_JUMP = 1e-4
"""Of a field's size."""
_SAME_SPEED = 1e-2
"""Of the fastest wave."""
_SEARCHED, _BISECTIONS = 40, 30


def discontinuity(study: Study, points: Callable[[], np.ndarray], dim: int) -> Wave | None:
    """`points` gives some (dim, n) that sample the domain. A kink counts as a contact."""
    case = study.case
    if case.has_function:
        return _in_function(study, points())
    exacts = study.known(dim)
    if not any(e.has(sympy.Piecewise) for own in exacts.values() for e in own.expressions):
        return None
    system, x, random = system_of(case, dim), points(), np.random.default_rng(0)
    if not _carries_waves(system, bool(case.time)):
        return None
    x, end = x[:, random.integers(x.shape[1], size=SEGMENTS_TRIED)], case.time.end if case.time else 0
    earlier, last = (np.vstack([x, end * share]) for share in (random.uniform(0.1, 1, len(x.T)), np.ones(len(x.T))))
    kinds = {kind for _, kind in _waves(study, system, earlier)}
    if not kinds:
        return None
    region = study.region(dim)
    if region and not any(region(*front.below[:-1]).any() for front, _ in _waves(study, system, last)):
        return None if len(exacts) == 1 and "kink" not in kinds else "elsewhere"
    return "shock" if kinds == {"shock"} else "contact"


def _carries_waves(system: System, has_time: bool) -> bool:
    """A steady system of first order, such as Darcy's, is more likely elliptic."""
    jets = system.calculus.jets_in(own.whole for balances in system.equations.values() for own in balances)
    is_scalar = [len(own) for own in system.equations.values()] == [1]
    return all(len(jet.by) <= 1 for jet in jets) and (has_time or is_scalar)


def _waves(study: Study, system: System, points: np.ndarray) -> Iterator[tuple[Front, str]]:
    exacts, field = study.known(system.dim).values(), system.field_maker(study.parameters)
    interfaces = [field([own]) for name in system.equations for own in system.interfaces(name)]
    for front in fronts_of(exacts, points):
        if any(front.is_zero_of(own).all() for own in interfaces):  # a mesh can follow those
            continue
        if any(_jumps(front, exact, points) for exact in exacts):
            yield front, "shock" if _is_shock(study, system, front) else "contact"
        elif any(_jumps(front, gradient(exact), points) for exact in exacts):
            yield front, "kink"


def _jumps(front: Front, field: Field, points: np.ndarray) -> bool:
    return largest(front.jump(field)) > _JUMP * largest(at(field, points))


def _is_shock(study: Study, system: System, front: Front) -> bool:
    """A contact moves at the speed of one of the waves beside it, and a shock at none of theirs."""
    unknowns = [jet for name in system.equations for jet in system.jets_of(name)]
    balances = [own for each in system.equations.values() for own in each]
    count, variables = front.below.shape[1], [*"xyz"[: system.dim], "t"]
    matrices = np.zeros((len(variables), count, len(balances), len(unknowns)))
    for row, balance in enumerate(balances):
        e = Linearised(system, study.parameters, balance.whole)
        for jet, slope in e.slopes(front.below, {jet: e.exact(jet, front.below) for jet in e.jets}).items():
            if jet.by and replace(jet, by="") in unknowns:
                matrices[variables.index(jet.by), :, row, unknowns.index(replace(jet, by=""))] = slope
    if not (balances and np.isfinite(matrices).all() and np.linalg.det(matrices[-1]).all()):
        return False
    across = np.einsum("vp,vpij->pij", front.normal, matrices)
    relative = np.abs(np.linalg.eigvals(np.linalg.solve(matrices[-1], across)))
    return bool((relative.min(axis=1) > _SAME_SPEED * (relative.max(axis=1) + np.abs(front.normal[-1]))).all())


def _in_function(study: Study, x: np.ndarray) -> Wave | None:
    """Values alone show a jump, but not of which kind. One at the start leaves at least the edges of a fan."""
    dim, time = len(x), study.case.time
    functions, region = exact_solutions(study.case, study.parameters, dim).values(), study.region(dim)
    found = np.hstack([_jumps_at(own, x, time.end if time else 0) for own in functions])
    if found.size and (region is None or region(*found).any()):
        return "contact"
    has_flux = any(map(system_of(study.case, dim).has_flux, study.case.unknowns))
    starts_rough = time and not has_flux and any(_jumps_at(own, x, 0).size for own in functions)
    if found.size or starts_rough:
        return "elsewhere" if region else "contact"
    return None


def _jumps_at(field: Field, x: np.ndarray, t: float) -> np.ndarray:
    """Points (dim, n) at which a difference between two neighbours is still there after bisection."""
    x = np.random.default_rng(0).permutation(x.T)[:SEGMENTS_TRIED]
    if len(x) < 2:
        return x.T[:, :0]
    neighbours = nearest(x, x, min(len(x), 4 * x.shape[1] + 1))[1][:, 1:]
    a, b = np.repeat(x, neighbours.shape[1], axis=0).T, x[neighbours.ravel()].T

    def gap(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.abs(components_of(field, *a, t=t) - components_of(field, *b, t=t)).max(axis=0)

    steepest = np.argsort(gap(a, b))[-_SEARCHED:]
    a, b = a[:, steepest], b[:, steepest]
    for _ in range(_BISECTIONS):
        middle = (a + b) / 2
        in_first_half = gap(a, middle) > gap(middle, b)
        a, b = np.where(in_first_half, a, middle), np.where(in_first_half, middle, b)
    return a[:, gap(a, b) > _JUMP * largest(components_of(field, *x.T, t=t))]
