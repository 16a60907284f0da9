"""Faults that a case could not show, whatever its meshes."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np
import pydantic

from ...cases.derived.problem import Problem, exact_solutions
from ...cases.derived.system import system_of
from ...cases.formulas.field import Field, depends_on, is_zero, substitute
from ...cases.formulas.grammar import COORDINATES, TIME
from ...cases.formulas.slots import slots_in
from ...cases.values import to_formula
from ...solver.fem.components import components_of
from ...solver.meshes.geometry import patches
from ...solver.meshes.mesh import Mesh
from ..studies.study import Study
from .moments import Moments
from .sentences import listed, named, of_field
from .terms import DIRICHLET, NEUMANN, OFF_DIAGONAL, SOURCE, Rank, Term, Terms
from .trials import exact_trial

_NEGLIGIBLE, _CANCELLED = 1e-8, 1e-5
"""Beside the largest term, and beside a term's own parts: quadrature leaves about so much of parts that cancel."""
_PARALLEL = 1e-3
"""The sine of the angle between two columns."""
_SAME = 1e-9
_SHARES_OF_TIME = (0.37, 0.71, 1)
_MOST_IN_NOTE = 3
_REMEDIES = {
    SOURCE: "Choose an exact solution that does not solve the equation by itself.",
    NEUMANN: "Choose an exact solution that has a flux through that side, as by a phase in each sine.",
    DIRICHLET: "Choose an exact solution that is not zero there, as by a phase in each sine.",
}
_OTHER_REMEDY = "Choose an exact solution on which it acts, and a coefficient that is not small."


class BlindSpot(pydantic.BaseModel):
    """The first two kinds let a wrong term pass or be mistaken for another. The others hide a slip."""

    kind: Literal["unexercised", "proportional", "parameters", "symmetry", "time"]
    field: str | None = None
    terms: list[str] = []
    side: str | None = None
    message: str
    remedy: str

    @property
    def is_serious(self) -> bool:
        return self.kind in ("unexercised", "proportional")


def blind_spots(terms: Terms, mesh: Mesh) -> list[BlindSpot]:
    study, problem = terms.study, terms.problem
    times = [share * problem.time.end for share in _SHARES_OF_TIME] if problem.time else [0.0]
    exacts, spots = exact_solutions(study.case, study.parameters, mesh.dim), []
    for name in terms.by_field:
        by_time = [Moments(terms, name, exact_trial(terms, mesh, t)).columns for t in times]
        found = {term: np.concatenate([own[term] for own in by_time]) for term in by_time[0]}
        spots += _of_terms(study, name, found)
        spots += _zero_dirichlet_data(study, problem, name, mesh, times)
        spots += _in_time(study, problem, name, mesh)
    for name, exact in exacts.items():
        if is_zero(study.exacts(mesh.dim)[name]):
            spots.append(_zero_field(name, "" if is_zero(exact) else " at the final time"))
        if not is_zero(exact):
            spots += _symmetries(study, name, exact, mesh, times[0])
    spots = [spot for spot in spots if not is_axis(problem, mesh, spot.side)]
    numbers = {name: own.expressions[0] for name, own in problem.definitions.items() if not own.shape}
    constants = {name: float(value) for name, value in numbers.items() if value.is_number}
    return [*spots, *_of_parameters(study.parameters | constants)]


def note_on(spots: list[BlindSpot]) -> str:
    """One line on those that matter most, or nothing."""
    sides: dict[str, list[str]] = {}
    for spot in sorted(spots, key=lambda spot: not spot.is_serious):
        start = spot.message.partition(", so ")[0]
        if spot.side:
            sides.setdefault(start.replace(f'"{spot.side}"', "{}"), []).append(f'"{spot.side}"')
        elif spot.is_serious or (spot.kind == "parameters" and len(spot.terms) > 1):
            sides[start] = []
    texts = [text.replace("{}", listed(own)) if own else text for text, own in sides.items()]
    more = "; and more" if len(texts) > _MOST_IN_NOTE else ""
    return f"Blind spots: {'; '.join(texts[:_MOST_IN_NOTE])}{more}. `femverify audit` tells more." if texts else ""


def label_of(study: Study, name: str, term: str, side: str | None = None, within: str | None = None) -> str:
    text = named(term, [side] if side else (), within)
    return of_field(text, term, name) if len(study.case.fields) > 1 else text


def _label(study: Study, name: str, term: Term) -> str:
    return label_of(study, name, term.name, term.side, term.whole.name if term.rank == Rank.INNER else None)


def unexercised(label: str, name: str, term: str, side: str | None, how: str = "zero") -> BlindSpot:
    verb = "are" if term in (NEUMANN, DIRICHLET) else "is"
    message = f"{label} {verb} {how}, so a wrong factor there would pass"
    remedy = _REMEDIES.get(term, _OTHER_REMEDY)
    return BlindSpot(kind="unexercised", field=name, terms=[term], side=side, message=message, remedy=remedy)


def _zero_field(name: str, when: str) -> BlindSpot:
    message = f"{name} is zero{when}, so a solver that returns it with a wrong sign or factor would pass"
    return BlindSpot(kind="unexercised", field=name, message=message, remedy=f"Choose a {name} that is not zero{when}.")


def is_auditable(term: Term) -> bool:
    """A summand with no field in it, as the I in I + grad(u), is no term of its own."""
    holds_field = bool(slots_in(*(own.value for own in term.integrands))) or not term.integrands
    return term.rank == Rank.WHOLE or (term.rank == Rank.INNER and holds_field)


def _of_terms(study: Study, name: str, found: Mapping[Term, np.ndarray]) -> Iterator[BlindSpot]:
    sizes = {term: float(np.linalg.norm(column)) for term, column in found.items()}
    least = {term: _NEGLIGIBLE * max(sizes[own] for own in found if own.rank != Rank.SLIP) for term in found}
    for term in found:
        parts = [sizes[own] for own in found if own.rank == Rank.PART and own.within is term.whole]
        least[term] = max(least[term], _CANCELLED * max([sizes[term.whole], *parts]))
    acts = {term: sizes[term] > least[term] for term in found}
    acting = [term for term in found if is_auditable(term) and acts[term]]
    for term in filter(is_auditable, found):
        if not acts[term] and (term.rank == Rank.WHOLE or acts[term.whole]):
            how = "zero" if term.is_data else "zero or negligible at the exact solution"
            yield unexercised(_label(study, name, term), name, term.name, term.side, how)
    # With one term and a source, the two are always proportional, and a wrong factor in either still shows.
    for a, b in itertools.combinations([term for term in acting if not term.is_data], 2):
        cosine = found[a] @ found[b] / (sizes[a] * sizes[b])
        if not a.holds(b) and 1 - cosine**2 < _PARALLEL**2:
            labels = f"{_label(study, name, a)} and {_label(study, name, b)}"
            message = f"{labels} are proportional, so they cannot be told apart, and two faults could cancel"
            remedy = "Let a coefficient vary, or add a second wave to the exact solution."
            yield BlindSpot(kind="proportional", field=name, terms=[a.name, b.name], message=message, remedy=remedy)
    for term in found:
        if term.part == OFF_DIAGONAL and acts[term.whole] and not acts[term]:
            message = f"the {term.part} of {_label(study, name, term)} does not act, so dropping it would pass"
            remedy = "Choose an exact solution with a mixed derivative."
            yield BlindSpot(kind="symmetry", field=name, terms=[term.name], message=message, remedy=remedy)
        if term.rank == Rank.SLIP and acts[term.whole] and not acts[term]:
            message = f"{_label(study, name, term)} is the same with {term.part}, so that slip would pass"
            remedy = "Choose a matrix that varies and is not symmetric, and a vector that has a curl."
            yield BlindSpot(kind="symmetry", field=name, terms=[term.name], message=message, remedy=remedy)


def is_axis(problem: Problem, mesh: Mesh, side: str | None) -> bool:
    """It has no area, and so no data to get wrong."""
    if not (problem.axisymmetric and side):
        return False
    return bool(mesh.points[mesh.sides[side].facets, 0].max() <= _SAME * mesh.points[:, 0].max())


def _zero_dirichlet_data(
    study: Study, problem: Problem, name: str, mesh: Mesh, times: list[float]
) -> Iterator[BlindSpot]:
    exact = exact_solutions(study.case, study.parameters, mesh.dim)[name]
    size = max(np.nanmax(np.abs(exact(*p.x, t=t))) for p in patches(mesh, 2) for t in times)
    for side in dirichlet_sides(study, problem, name):
        condition = problem.fields[name].boundary[side]
        rows = [row for row in range(len(exact.expressions)) if condition.fixes(row)]
        data = Field(tuple(condition.value.expressions[row] for row in rows), mesh.dim, (len(rows),))
        if max(np.abs(data(*p.x, t=t)).max() for p in patches(mesh, 4, side) for t in times) <= _SAME * size:
            yield unexercised(label_of(study, name, DIRICHLET, side), name, DIRICHLET, side)


def _in_time(study: Study, problem: Problem, name: str, mesh: Mesh) -> Iterator[BlindSpot]:
    data, slips = problem.fields[name], []
    if not (problem.time and data.initial):
        return
    if is_zero(data.initial) and system_of(study.case, mesh.dim).time_order(name):
        slips.append(f"{name} starts from zero, so ignoring its initial values would pass")
    moving = False
    for side in (sides := dirichlet_sides(study, problem, name)):
        x, value = mesh.points[np.unique(mesh.sides[side].facets)].T, data.boundary[side].value
        values = np.array([components_of(value, *x, t=share * problem.time.end) for share in _SHARES_OF_TIME])
        moving |= bool(
            np.ptp(values, axis=0).max() > _SAME * max(np.abs(values).max(), np.abs(data.initial(*mesh.points.T)).max())
        )
    if sides and not moving:
        slips.append(f"the Dirichlet data of {name} are steady, so taking them at the wrong time would pass")
    for message in slips:
        yield BlindSpot(kind="time", field=name, message=message, remedy="Put t and a phase into each wave.")


def dirichlet_sides(study: Study, problem: Problem, name: str) -> list[str]:
    """Those whose data a solver needs. Beside a field with a flux, the data of a pressure are only offered."""
    system = system_of(study.case, problem.dim)
    if not system.has_flux(name) and any(map(system.has_flux, system.equations)):
        return []
    return [
        side for side, own in problem.fields[name].boundary.items() if own.kind.has_data and not own.kind.is_natural
    ]


def _symmetries(study: Study, name: str, exact: Field, mesh: Mesh, t: float) -> Iterator[BlindSpot]:
    x = next(patches(mesh, 2)).x.reshape(mesh.dim, -1)
    at_time = substitute(exact, {TIME: to_formula(t)})
    u, slips = components_of(at_time, *x), []
    is_vector = len(exact.shape) == 1 and not exact.is_complex

    def is_same(a: np.ndarray, b: np.ndarray) -> bool:
        return any(np.abs(a - sign * b).max() <= _SAME * np.abs(u).max() for sign in (1, -1))

    for d, g in itertools.combinations(range(mesh.dim), 2):
        order = np.arange(mesh.dim)
        order[[d, g]] = g, d
        swapped = components_of(at_time, *x[order])
        if is_same(swapped, u) or (is_vector and is_same(swapped[order], u)):
            slips.append((f"is symmetric in {'xyz'[d]} and {'xyz'[g]}", "swapped coordinates"))
        if is_vector and is_same(u[d], u[g]):
            slips.append((f"has equal {'xyz'[d]} and {'xyz'[g]} components", "swapped components"))
    for d, coordinate in enumerate(COORDINATES[: mesh.dim]):
        if not depends_on(exact, coordinate):
            slips.append((f"does not depend on {coordinate}", "a fault in that direction"))
        if is_vector and exact.expressions[d] == 0:
            slips.append((f"has no {coordinate} component", "a fault in that component"))
    for how, slip in slips:
        remedy = "Give each direction and each component a wave number and a phase of its own."
        yield BlindSpot(kind="symmetry", field=name, message=f"{name} {how}, so {slip} may pass", remedy=remedy)


def _of_parameters(parameters: Mapping[str, float]) -> Iterator[BlindSpot]:
    for (a, value), (b, other) in itertools.combinations(parameters.items(), 2):
        if math.isclose(value, other):
            message = f"{a} and {b} are equal, so swapping them would pass"
            yield BlindSpot(kind="parameters", terms=[a, b], message=message, remedy="Give them different values.")
    for name, value in parameters.items():
        if value == 1:
            message = f"{name} is 1, so leaving it out or dividing by it would pass"
            yield BlindSpot(kind="parameters", terms=[name], message=message, remedy="Give it another value.")
