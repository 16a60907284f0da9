"""The values of a case's quantities on one level, and those that the exact solution has."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...cases.derived.conditions import rule_keys
from ...cases.derived.quantities import Quantity
from ...cases.formulas.calculus import Jet
from ...cases.formulas.field import Field, evaluate, gradient
from ...cases.formulas.slots import Slot
from ...cases.loading import located
from ...cases.names import BOXES
from ...cases.sections import Kind, SideRule
from ...cases.values import CaseError
from ...solver.fem.components import weighted
from ...solver.fem.locating import nearest
from ...solver.fem.sampling import Sampler
from ...solver.fem.solution import Solution, SolverError
from ...solver.meshes.geometry import Patch, patches
from ...solver.meshes.mesh import Mesh
from ...solver.meshing.domains import generate_mesh
from ..outputs.output import Output, Reported, Scalar, as_point_values, is_linear_by_default
from ..outputs.point_values import PointValues
from ..studies.linearised import largest
from ..studies.study import Study
from .measured import Measured
from .sampling import interpolator, sampled

_STEP = 1e-4
"""Of h, for the gradient of an interpolant."""
_SAMPLES = 200
_OUTSIDE = 0.1
"""A point on a curved side may lie this share of a cell beyond the straight one."""


def measure_quantities(
    study: Study, level: Measured, output: Output, numbers: Mapping[str, float], given: Mesh | None
) -> None:
    """Adds them to the level. `numbers` are those that the solver reported."""
    for quantity in study.quantities(level.dim or 0):
        name, exact = quantity.name, quantity.exact
        if quantity.formula is None:
            value, size = numbers[name], abs(numbers[name])
        else:
            with located(study.case):
                value, size, exact = _computed(study, quantity, output, given, level.dim or 0)
        if not math.isfinite(value):
            raise SolverError(f"the quantity {name} is not finite")
        level.quantities[name], level.quantity_sizes[name] = value, max(size, abs(exact or 0))
        if exact is not None:
            level.exact_quantities[name], level.errors[name] = exact, abs(value - exact)


def _computed(
    study: Study, quantity: Quantity, output: Output, given: Mesh | None, dim: int
) -> tuple[float, float, float | None]:
    """Values at vertices may be of finite elements or of differences, which conserve different sums. Either will do."""
    found, bound = _Functional(study, quantity, output, given).values(dim), study.case.study.below.get(quantity.name)

    def is_met(value: float, size: float, exact: float | None) -> bool:
        return bound is None or exact is None or abs(value - exact) <= bound

    assert not isinstance(output, Reported)
    if is_met(*found) or not all(is_linear_by_default(study, output[name]) for name in quantity.fields):
        return found
    at_points: Output = {name: as_point_values(own) for name, own in output.items()}
    summed = _Functional(study, quantity, at_points, given).values(dim)
    return summed if is_met(*summed) else found


class _Functional:
    def __init__(self, study: Study, quantity: Quantity, output: Output, given: Mesh | None) -> None:
        if isinstance(output, Reported):
            raise CaseError(quantity.place, "has a formula, so the solver must give its solution, and not only numbers")
        if lacking := [name for name in quantity.fields if name not in output]:
            raise CaseError(quantity.place, f"uses {lacking[0]}, which has no equation; put its formula under [define]")
        self.study, self.quantity, self.given = study, quantity, given
        self.scalars = {jet: output[jet.name][jet.component[0] if jet.component else 0] for jet in quantity.jets}
        self.first = next(iter(self.scalars.values()))

    def values(self, dim: int) -> tuple[float, float, float | None]:
        """The solver's, its size, and the exact solution's.

        Exact values at points are interpolated and summed as the solver's are, so that only its own error is left.
        """
        value, size = self._of(self.scalars)
        if self.quantity.exact is not None:
            return value, size, self.quantity.exact
        case, has_gradient = self.study.case, any(jet.by for jet in self.scalars)
        if not (case.has_exact or (case.has_function and not has_gradient)):
            return value, size, None
        exacts, axisymmetric, ideal = self.study.exacts(dim), self.study.case.axisymmetric, {}
        for jet, own in self.scalars.items():
            row = jet.component[0] if jet.component else 0
            if isinstance(own, Solution):
                ideal[jet] = Field((exacts[jet.name].expressions[row],), dim)
            else:
                ideal[jet] = replace(own, values=own.exact_values(exacts[jet.name], row, axisymmetric))
        return value, size, self._of(ideal)[0]

    def _of(self, scalars: Mapping[Jet, Scalar | Field]) -> tuple[float, float]:
        table, first = self.quantity.table, self.first
        if table.value is not None and not self.study.case.is_ode:
            nodes = first.places.T if isinstance(first, PointValues) else first.points
            around = np.random.default_rng(0).permutation(nodes)[:_SAMPLES]
            points = [self._point(key) for key in ("at", "minus_at") if getattr(table, key)]
            f = self._at(scalars, np.vstack([*points, around]).T)
            return float(f[0] - f[1 : len(points)].sum()), largest(f)
        turn = 2 * math.pi if self.study.case.axisymmetric else 1
        if isinstance(first, PointValues) and not table.on and all(map(self._lies_with_first, scalars)):
            f, weights = self._at(scalars, first.places), first.measure(self.study.case.axisymmetric)
            return turn * float(weights @ f), turn * float(weights @ np.abs(f))
        value = size = 0.0
        for p in self._patches():
            f, measured = self._at(scalars, p.x, p), weighted(p, self.study.case.axisymmetric)
            value, size = value + measured.integral(f), size + measured.integral(np.abs(f))
        return turn * float(value), turn * float(size)

    def _lies_with_first(self, jet: Jet) -> bool:
        own = self.scalars[jet]
        return isinstance(own, PointValues) and not jet.by and np.array_equal(own.points, self.first.points)

    @cached_property
    def _mesh(self) -> Mesh | None:
        """The solution's own, or else one of its domain."""
        if isinstance(self.first, Solution):
            return self.first.space.mesh
        table = self.study.case.mesh
        if self.given or self.first.mesh or table.domain not in BOXES:
            return self.given or self.first.mesh
        return generate_mesh(table.domain or "", self.first.h, structured=True, cells="tensor", bounds=table.bounds)

    def _point(self, key: str) -> np.ndarray:
        point = np.array([getattr(self.quantity.table, key)], dtype=float)
        if self._mesh and self._mesh.dim == point.shape[1]:
            blocks, _, xi = Sampler(self._mesh).locate(point.T)
            top = xi.sum() if self._mesh.blocks[blocks[0]].shape.is_simplex else xi.max()
            is_outside = max(-xi.min(), top - 1) > _OUTSIDE
        else:
            assert isinstance(self.first, PointValues)
            is_outside = nearest(point, self.first.places.T)[0][0] > 2 * self.first.h
        if is_outside:
            raise CaseError((*self.quantity.place, key), "this point lies outside the domain")
        return point

    def _patches(self) -> Iterator[Patch]:
        mesh, place = self._mesh, self.quantity.place
        if mesh is None:
            raise CaseError(place, "needs the domain, which these values do not give; name it under [mesh]")
        degree = 2 * self.first.space.degree + 6 if isinstance(self.first, Solution) else 4
        if not self.quantity.table.on:
            return patches(mesh, degree)
        rules = dict.fromkeys(self.quantity.table.on, SideRule(kind=Kind.NEUMANN))
        sides = rule_keys(rules, list(mesh.sides.values()), (*place, "on"))
        return (p for side in sides for p in patches(mesh, degree, side))

    def _at(self, scalars: Mapping[Jet, Scalar | Field], x: np.ndarray, p: Patch | None = None) -> np.ndarray:
        """The formula at the points x (d, ...), which may be those of a patch of the mesh."""

        def state(slot: Slot) -> np.ndarray:
            jet = self.quantity.jets[slot.component]
            own, along = scalars[jet], "xyz".index(jet.by) if jet.by else None
            if isinstance(own, Field):
                return own(*x) if along is None else gradient(own)(*x)[along]
            if isinstance(own, PointValues):
                return _interpolated(own, x, along)
            if p and self._mesh:
                _, values, gradients = next(sampled([own], iter([p]), self._mesh.fingerprint))
            else:
                values, gradients = own.space.mesh.shared("sampler", lambda: Sampler(own.space.mesh)).sample([own], x)
            return values[0] if along is None else gradients[0][along]

        assert self.quantity.formula
        (f,) = evaluate(self.quantity.formula, x, normal=p.normal if p else None, state=state)
        return np.broadcast_to(f, x.shape[1:])


def _interpolated(own: PointValues, x: np.ndarray, along: int | None) -> np.ndarray:
    if along is None and np.array_equal(x, own.places):
        return own.values
    axes = list(own.axes or range(own.dim))
    function, points = interpolator(own), x.reshape(len(x), -1)[axes].T
    if along is None:
        return function(points).reshape(x.shape[1:])
    step = _STEP * own.h * np.eye(len(x))[along, axes]
    return ((function(points + step) - function(points - step)) / (2 * _STEP * own.h)).reshape(x.shape[1:])
