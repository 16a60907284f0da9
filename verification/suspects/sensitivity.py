"""The smallest fault in a term that a study would not pass, from the response of the built-in solver's solution."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cases.derived.problem import Problem
from ...cases.formulas.field import Field, gradient
from ...solver.builtin.solve import solve_by_component
from ...solver.fem.components import components_of, weighted
from ...solver.fem.solution import Solution
from ...solver.meshes.geometry import patches
from ...solver.meshes.mesh import Mesh
from ..controls.level_errors import judge_levels
from ..errors.by_field import own, own_level
from ..errors.measured import Measured
from ..errors.measuring import measure
from ..measures import Sample, Tally
from ..studies.levels import Step
from ..studies.study import Study
from ..studies.theory import expected_orders
from .planting import planted
from .terms import Term

_PROBE = 0.01
"""The fault whose response is measured. It is far above a solver's noise, and still about linear."""
_GROWTH = 1.2
_FIRST_SHARE = 0.01
"""The search starts with a response of this share of the error."""
_LOPSIDED = 2.5
"""A fault of one sign may cancel some of the error, and so hide for longer. The figure is at most this many times
that of the other sign."""


@dataclass(frozen=True)
class _Rung:
    mesh: Mesh
    problem: Problem
    solution: Mapping[str, Sequence[Solution]]
    level: Measured
    errors: Mapping[str, Sample]


class Sensitivity:
    """Solves each level once, and once more for each term that it is asked about."""

    def __init__(self, study: Study, levels: Sequence[tuple[Step, Mesh]]) -> None:
        self._study = study
        self._rungs = sorted((self._rung(step, mesh) for step, mesh in levels), key=lambda rung: -rung.level.h)
        theory = {norm: order for norm, (order, _) in expected_orders(study, self._rungs[0].level).items()}
        self._expected = {}
        for name in self._rungs[0].solution:
            sampled = Tally().add(self._rungs[0].errors[name]).norms()
            wanted = {norm: order for norm, order in own(study.of_field(name), theory).items() if norm in sampled}
            # A norm that passes only with the help of a control cannot show a fault by itself.
            orders = self._orders(name, [rung.errors[name] for rung in self._rungs], wanted) if wanted else {}
            if passing := {norm: wanted[norm] for norm, ok in orders.items() if ok}:
                self._expected[name] = passing

    @property
    def passes(self) -> bool:
        """Whether the sound solution passes on these levels, in any norm."""
        return bool(self._expected)

    def threshold(self, name: str, term: Term) -> float | None:
        """As a share of the term, which is in the equation of that field. None if even doubling it would pass."""
        responses = [self._response(rung, name, term) for rung in self._rungs]
        finest = self._rungs[-1].errors
        ratios = [(finest[own].l2, responses[-1][own].l2) for own in self._expected]
        start = _FIRST_SHARE * min(math.sqrt(error / response) if response else math.inf for error, response in ratios)
        low, high = sorted(self._first_shown(responses, sign * max(start, 1e-16)) for sign in (1, -1))
        return min(high, _LOPSIDED * low) if low < math.inf else None

    def _first_shown(self, responses: Sequence[Mapping[str, Sample]], fault: float) -> float:
        while abs(fault) <= 1:
            for name, expected in self._expected.items():
                pairs = zip(self._rungs, responses, strict=True)
                errors = [_plus(rung.errors[name], fault, response[name]) for rung, response in pairs]
                if not all(self._orders(name, errors, expected).values()):
                    return abs(fault)
            fault *= _GROWTH
        return math.inf

    def _orders(self, name: str, errors: Sequence[Sample], expected: Mapping[str, float]) -> dict[str, bool]:
        part = self._study.of_field(name)
        levels = [own_level(part, rung.level) for rung in self._rungs]
        orders = judge_levels(part, levels, [Tally().add(error).norms() for error in errors], expected)
        return {norm: order.status.ok for norm, order in orders.items()}

    def _rung(self, step: Step, mesh: Mesh) -> _Rung:
        study, problem = self._study, self._study.problem(mesh, step.dt)
        solution, exacts = solve_by_component(problem, mesh, study.element), study.exacts(mesh.dim)
        (level,) = measure(study, [(problem, dict(solution))], mesh)
        level.dt = step.dt
        study.refinement.set_size(level)
        errors = {name: _sampled(problem, name, own, exacts[name]) for name, own in solution.items()}
        return _Rung(mesh, problem, solution, level, errors)

    def _response(self, rung: _Rung, name: str, term: Term) -> dict[str, Sample]:
        problem = planted(self._study, rung.problem, rung.mesh, name, term, 1 + _PROBE)
        responses = {}
        for field, changed in solve_by_component(problem, rung.mesh, self._study.element).items():
            pairs = zip(changed, rung.solution[field], strict=True)
            change = [Solution(new.space, (new.values - old.values) / _PROBE) for new, old in pairs]
            responses[field] = _sampled(rung.problem, field, change, None)
        return responses


def _plus(e: Sample, factor: float, other: Sample) -> Sample:
    assert e.gradient is not None and other.gradient is not None
    return replace(
        e, values=e.values + np.multiply(factor, other.values), gradient=e.gradient + factor * other.gradient
    )


def _sampled(problem: Problem, name: str, components: Sequence[Solution], less: Field | None) -> Sample:
    """The function, `less` an exact one."""
    space, values, gradients, weights = components[0].space, [], [], []
    for p in patches(space.mesh, 2 * space.degree + 2):
        shape = p.x.shape
        u = np.array([space.values(own.values, p) for own in components])
        grad = np.array([np.broadcast_to(space.gradients(own.values, p), shape) for own in components])
        if less:
            u, grad = u - components_of(less, *p.x), grad - gradient(less)(*p.x).reshape(grad.shape)
        values.append(u.reshape(len(u), -1))
        gradients.append(grad.reshape(len(u) * shape[0], -1))
        scale = weighted(p, problem.axisymmetric).scale
        weights.append(np.broadcast_to(p.rule.weights[:, None] * scale, shape[1:]).ravel())
    u, w = np.hstack(values), np.concatenate(weights)
    if problem.fields[name].up_to_constant:
        u -= (u @ w / w.sum())[:, None]
    return Sample(u, w.dot, np.hstack(gradients)[None])
