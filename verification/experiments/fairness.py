"""Which inputs a solver follows, found by changing one at a time on the coarsest mesh, and so which variants are fair.

A solver may have its source, a coefficient or the kind of a side built in. It would then fail a variant that changes
them, and that would say nothing about its fault.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy

from ...cases.derived.joins import joins_of
from ...cases.derived.problem import Problem, periodic_sides, with_data
from ...cases.derived.system import system_of
from ...cases.errors import InputError
from ...cases.formulas.field import Field
from ...cases.formulas.grammar import COORDINATES, TIME
from ...solver.exchange.writing import gets_fluxes
from ...solver.fem.locating import nearest
from ...solver.meshes.geometry import patches
from ...solver.meshes.mesh import Mesh
from ..errors.measured import Solved
from ..measures import LINF
from ..studies.levels import steps
from ..studies.study import Study
from .bench import Bench

_NUDGE = 0.1
"""Of a datum's size: plain to see, and mild enough for a nonlinear solver."""
_SAME, _ABOVE_NOISE = 1e-10, 100
_FOLLOWS_ON_SIDE = 0.1
_ON_SIDE = 1e-6
_WORDS = {"source": "the source", "initial": "the initial value", "initial_velocity": "the initial velocity"}


@dataclass(frozen=True)
class Datum:
    """A field's `key`, such as "source"; or with "value", the data on some `sides`."""

    field: str
    key: str
    sides: tuple[str, ...] = ()

    def samples(self, problem: Problem, mesh: Mesh) -> np.ndarray:
        """At some points of where it holds, and at some times."""
        data, found = problem.fields[self.field], [np.zeros(1)]
        for side in self.sides or [None]:
            own = data.boundary[side].value if side else getattr(data, self.key)
            p = next(patches(mesh, 2, side))
            for t in np.linspace(0, problem.time.end, 4) if problem.time else [0]:
                found.append(np.ravel(own(*p.x, t=t, normal=p.normal) if own else 0))
        return np.concatenate(found)


@dataclass(frozen=True)
class _Nudged:
    """Makes a datum larger by about `amount`; in time, so that a solver which reads it only at t = 0 misses that."""

    datum: Datum
    amount: float

    def __call__(self, problem: Problem, mesh: Mesh) -> Problem:
        datum, data = self.datum, problem.fields[self.datum.field]
        x = (COORDINATES[0] - sympy.Float(mesh.points[:, 0].min())) / sympy.Float(np.ptp(mesh.points[:, 0]))
        bump = sympy.Float(self.amount) * (1 if problem.ode else 1 + x**2)
        if problem.time and not datum.key.startswith("initial"):
            bump *= TIME / sympy.Float(problem.time.end)

        def nudged(own: Field) -> Field:
            return Field(tuple(entry + bump for entry in own.expressions), own.dim, own.shape)

        if datum.sides:
            sides = {
                side: replace(data.boundary[side], value=nudged(data.boundary[side].value)) for side in datum.sides
            }
            data = replace(data, boundary={**data.boundary, **sides})
        else:
            data = replace(data, **{datum.key: nudged(getattr(data, datum.key))})
        return with_data(problem, {**problem.fields, datum.field: data})


@dataclass(frozen=True)
class _WithDataOf:
    """A problem with its own terms and kinds of side, and the sources and values of another."""

    other: Study

    def __call__(self, problem: Problem, mesh: Mesh) -> Problem:
        fields = {}
        for name, theirs in self.other.problem(mesh).fields.items():
            own = problem.fields[name]
            sides = {side: replace(rule, value=theirs.boundary[side].value) for side, rule in own.boundary.items()}
            fields[name] = replace(theirs, boundary=sides)
        return with_data(problem, fields)


class Fairness:
    """`ignored` holds the data that must stay as they are, and `leads` names those that are not zero."""

    def __init__(self, bench: Bench, study: Study) -> None:
        self._bench, self._study, self._mesh = bench, study, bench.first_mesh(study)
        self._problem = study.problem(self._mesh)
        self._answers: dict[Study, Solved | None] = {}
        self._noise = 0.0
        self.ignored: list[Datum] = []
        self.leads: list[str] = []
        if study.case.solver:
            if self._answer(study) is None:
                raise InputError("the solver could not be called again on its coarsest level")
            self._noise = _distance(self._answer(study), self._answer(replace(study)))
            self._find_ignored()

    @property
    def ignores_sides(self) -> bool:
        """As a periodic solver does."""
        held = {side for datum in self.ignored for side in datum.sides}
        return held.union(periodic_sides(self._problem)) == set(self._mesh.sides)

    def allows(self, variant: Study) -> bool:
        """Whether all that the solver ignores is as it was. One that measures its own errors knows the solution too."""
        mesh = self._bench.first_mesh(variant)
        if mesh.dim != self._mesh.dim:
            return not self.ignored
        problem = variant.problem(mesh)
        if self._bench.result.levels[-1].self_measured and variant.known(mesh.dim) != self._study.known(mesh.dim):
            return False
        # At the variant's own times, which may end sooner.
        original = replace(self._study.problem(mesh), time=problem.time or self._problem.time)
        for datum in self.ignored:
            old, new = datum.samples(original, mesh), datum.samples(replace(problem, time=original.time), mesh)
            if old.shape != new.shape or np.abs(new - old).max() > _SAME * max(np.abs(old).max(), self._size(datum)):
                return False
        # A side that was of another kind has not been tried as a Dirichlet side.
        unread = {own.field for own in self.ignored for side in own.sides if _is_fixed(original, own.field, side)}
        return all(
            _is_fixed(original, name, side) or not _is_fixed(problem, name, side)
            for name in unread
            for side in mesh.sides
        )

    def is_seen(self, variant: Study, before: Study) -> bool | None:
        """Whether the solver notices other terms, coefficients or kinds of side. None if it cannot take them."""
        if not variant.case.solver:
            return True
        if not self._follows_opened_sides(variant, before):
            return None
        answer = self._answer(replace(variant, alter=_WithDataOf(before)))
        return None if answer is None else self._differ(answer, self._answer(before))

    def _follows_opened_sides(self, variant: Study, before: Study) -> bool:
        """A solver may know none but periodic sides. Then it fails with any others, whether it is sound or not."""
        if not joins_of(before.case):
            return True
        mesh = self._bench.first_mesh(variant)
        joined, kept = (
            periodic_sides(before.problem(self._bench.first_mesh(before))),
            periodic_sides(variant.problem(mesh)),
        )
        opened = tuple(side for side in joined if side not in kept)
        if not opened:
            return True
        nudged = [Datum(name, "value", opened) for name in system_of(variant.case, mesh.dim).equations]
        answers = (self._answer(replace(variant, alter=_Nudged(own, _NUDGE * self._size(own)))) for own in nudged)
        return any(own and self._differ(own, self._answer(variant)) for own in answers)

    def _answer(self, study: Study) -> Solved | None:
        if study not in self._answers:
            outcome = self._bench.solve(study, steps(study)[0])
            self._answers[study] = outcome if isinstance(outcome, Solved) else None
        return self._answers[study]

    def _differ(self, a: Solved | None, b: Solved | None) -> bool:
        return bool(_distance(a, b) > max(_SAME, _ABOVE_NOISE * self._noise))

    def _size(self, datum: Datum) -> float:
        return (
            self._bench.result.levels[-1].exact_norms.get(LINF.of(datum.field if self._study.case.fields else None))
            or 1
        )

    def _data(self) -> Iterator[Datum]:
        system = system_of(self._study.case, self._mesh.dim)
        for name in system.equations:
            boundary = {side: own for side, own in self._problem.fields[name].boundary.items() if own.kind.has_data}
            yield Datum(name, "source")
            yield from (Datum(name, key) for key in ("initial", "initial_velocity")[: system.time_order(name)])
            yield from (Datum(name, "value", (side,)) for side, own in boundary.items() if not own.kind.fixes_all)
            # Together, since a solver may take the one formula from any of them.
            if fixed := tuple(side for side, own in boundary.items() if own.kind.fixes_all):
                yield Datum(name, "value", fixed)

    def _find_ignored(self) -> None:
        system, base = system_of(self._study.case, self._mesh.dim), self._answer(self._study)
        offered, reads_a_side = [], False
        for datum in self._data():
            amount = _NUDGE * (np.abs(datum.samples(self._problem, self._mesh)).max() or self._size(datum))
            amount = max(amount, _NUDGE * self._size(datum)) if amount < _SAME * self._size(datum) else amount
            answer = self._answer(replace(self._study, alter=_Nudged(datum, amount)))
            is_fixed = bool(datum.sides) and _is_fixed(self._problem, datum.field, datum.sides[0])
            if self._differ(answer, base):
                reads_a_side |= bool(datum.sides)
                missed = tuple(side for side in datum.sides if is_fixed and self._misses(side, datum, answer, amount))
                if not (missed and system.has_flux(datum.field)):
                    continue
                datum = replace(datum, sides=missed)
            # The Dirichlet data of a pressure, or of an outflow, are only offered.
            (offered if is_fixed and not system.has_flux(datum.field) else self.ignored).append(datum)
        if not (reads_a_side or any(map(system.has_flux, system.equations))):
            self.ignored += offered
        for datum in self.ignored:
            if datum.sides and not (
                gets_fluxes(self._study.case) or _is_fixed(self._problem, datum.field, datum.sides[0])
            ):
                continue
            if np.abs(datum.samples(self._problem, self._mesh)).max() > _SAME * self._size(datum):
                sides = ", ".join(f'"{side}"' for side in datum.sides)
                words = _WORDS.get(datum.key) or f"the data on {sides}"
                self.leads.append(f"{words} of {datum.field}" if self._study.case.fields else words)

    def _misses(self, side: str, datum: Datum, answer: Solved | None, amount: float) -> bool:
        """Whether the solver has values in the middle of that side, and they have stayed where they were."""
        base = self._answer(self._study)
        if not (answer and base and answer.fields and base.fields):
            return False
        (new, *_), (old, *_) = answer.fields[datum.field], base.fields[datum.field]
        corners = np.unique(self._mesh.sides[side].facets)
        others = [own.facets.ravel() for name, own in self._mesh.sides.items() if name != side]
        inner = self._mesh.points[np.setdiff1d(corners, np.concatenate([corners[:0], *others]))]
        if not len(inner) or new.points.shape != old.points.shape or new.points.shape[1] != self._mesh.dim:
            return False
        distances, nodes = nearest(inner, new.points)
        on_side = nodes[distances < _ON_SIDE * self._mesh.h]
        return bool(on_side.size and np.abs(new.values - old.values)[on_side].max() < _FOLLOWS_ON_SIDE * amount)


def _is_fixed(problem: Problem, name: str, side: str) -> bool:
    return problem.fields[name].boundary[side].kind.fixes_all


def _distance(a: Solved | None, b: Solved | None) -> float:
    """The largest change of any field, as a share of its size; or of the norms, if the solver gave only those."""
    if a is None or b is None:
        return 0 if a is b else math.inf
    pairs = [(x.values, y.values) for name in a.fields for x, y in zip(a.fields[name], b.fields[name], strict=True)]
    pairs = pairs or [
        (np.array([own or 0]), np.array([b.level.errors.get(norm) or 0])) for norm, own in a.level.errors.items()
    ]
    return max(math.inf if x.shape != y.shape else np.abs(x - y).max() / (np.abs(x).max() or 1) for x, y in pairs)
