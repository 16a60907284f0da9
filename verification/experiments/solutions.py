"""Other exact solutions for a case: polynomials from the simplest up, and a ripple on its own."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...cases.derived.system import system_of
from ...cases.sections import Kind
from ...cases.values import to_tensor
from ...solver.meshes.mesh import Mesh
from ...solver.meshes.periodic import shifts
from ..measures import LINF
from ..record import Level
from ..studies.study import Study
from .drafts import Draft, edited, path_of, plain, tables

_ORDINARY = (0.1, 30)
"""Sizes in this range are taken for one, so that the formulas stay short."""
_HIGHEST_IN_TIME = 4
_RIPPLE = 0.2
CONSTANT = "a constant solution"


def magnitude(size: float) -> float:
    return 1 if _ORDINARY[0] <= size <= _ORDINARY[1] or not size else 10.0 ** round(math.log10(size))


class Scales:
    """The `variables` of a study as texts that run over about one, such as "x" or "t/100", with the time last."""

    def __init__(self, study: Study, mesh: Mesh) -> None:
        self.variables = []
        for x, low, extent in zip("xyz", mesh.points.min(axis=0), np.ptp(mesh.points, axis=0), strict=False):
            shifted = x if abs(low) <= extent else f"({x} {'-' if low > 0 else '+'} {abs(low):g})"
            self.variables.append(shifted if magnitude(extent) == 1 else f"({shifted}/{magnitude(extent):g})")
        for shift in shifts(mesh).values():  # no polynomial is periodic, and a wave stands in
            axis = int(np.abs(shift).argmax())
            number = 2 * np.pi / abs(shift[axis])
            factor = f"{round(number)}" if math.isclose(number, round(number)) else f"{number / np.pi:.12g}*pi"
            self.variables[axis] = f"sin({factor}*{'xyz'[axis]} + 1)".replace("(1*", "(")
        if study.case.is_ode:
            self.variables = []
        self.space = list(self.variables)
        if time := study.case.time:
            self.variables.append("t" if magnitude(time.end) == 1 else f"(t/{magnitude(time.end):g})")


class Solutions:
    """Each is a text, or a list of them, for every field whose exact solution does not follow from another's."""

    def __init__(self, study: Study, mesh: Mesh, finest: Level) -> None:
        self._study, self._scales = study, Scales(study, mesh)
        case, system = study.case, system_of(study.case, mesh.dim)
        follows = {*case.fields, *(name for name in case.define if name not in system.coefficients())}
        free = [name for name, own in case.unknowns.items() if follows.isdisjoint(map(str, own.exact.free_symbols))]
        self._shapes = {name: system.shapes[name] for name in free or case.unknowns}
        parts = {name: study.of_field(name) for name in self._shapes}
        self._sizes = {name: magnitude(finest.exact_norms.get(LINF.of(own.field)) or 1) for name, own in parts.items()}
        self._ranges = {name: finest.exact_norms.get(own.norm_name("variation")) or 1 for name, own in parts.items()}
        self._on_axis = case.axisymmetric and mesh.points[:, 0].min() <= 0
        # In a nonlinear conservation law, the solution decides which way the waves run, and so what a solver needs.
        jets = [(b.whole, system.calculus.jets_in([b.whole])) for own in system.equations.values() for b in own]
        is_linear = not any(
            system.calculus.jets_in([e.diff(system.calculus.symbol_of(jet))]) for e, own in jets for jet in own
        )
        is_plain = not case.study.regularity and all(len(shape) < 2 for shape in self._shapes.values())
        self.may_change = is_plain and (is_linear or case.is_ode or any(map(system.has_flux, system.equations)))

    def polynomials(self) -> Iterator[dict[str, Any]]:
        """All constant, and then each component of each field in turn with one monomial."""
        constant = {name: self._uniform(name, "1") for name in self._shapes}
        yield constant
        for monomial in self._monomials():
            for name, shape in self._shapes.items():
                for index in range(shape[0]) if shape else [0]:
                    own = self._entry(name, index, f"1 + {monomial}")
                    yield constant | {
                        name: [*constant[name][:index], own, *constant[name][index + 1 :]] if shape else own
                    }

    def patches(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """A constant, and a linear function, whose vectors have no divergence in the plane."""
        yield CONSTANT, {name: self._uniform(name, "1") for name in self._shapes}
        variables = [own for own in self._scales.variables if self._is_smooth(own, 1)]

        def linear(name: str, index: int | None) -> str:
            across = [
                own
                for own in variables
                if index is None or own not in self._scales.space[index : index + 1] or len(variables) == 1
            ]
            return self._entry(name, index or 0, " + ".join(["1", *(f"{own}/{n}" for n, own in enumerate(across, 2))]))

        shapes = self._shapes.items()
        yield "a linear solution", {n: [linear(n, d) for d in range(s[0])] if s else linear(n, None) for n, s in shapes}

    def rippled(self, random: np.random.Generator, solenoidal: bool) -> dict[str, Any]:
        """The case's own, plus a wave. Components that are constant along themselves add no divergence."""

        def wave(name: str, index: int | None) -> str:
            own = [
                x
                for x in self._scales.variables
                if not (solenoidal and index is not None and x in self._scales.space[index : index + 1])
            ]
            phase = [f"{random.uniform(1, 3):.1f}*{x}{'' if self._is_smooth(x, 1) else '^2'}" for x in own]
            text = f"{_RIPPLE * self._ranges[name]:.0e}*sin({' + '.join([*phase, f'{random.uniform(0.1, 1):.1f}'])})"
            return f"{self._scales.space[0]}*{text}" if self._on_axis and index == 0 else text

        found = {}
        for name, shape in self._shapes.items():
            ripple = [wave(name, d) for d in range(shape[0])] if shape else wave(name, None)
            found[name] = plain(self._study.case.unknowns[name].exact + to_tensor(ripple))
        return found

    def put_into(self, draft: Draft, exacts: Mapping[str, Any]) -> Draft:
        """Dirichlet data that the case gives keep their difference from the exact solution."""
        for name, exact in exacts.items():
            keys = tables(draft)[name]
            for side, rule in keys.get("boundary", {}).items():
                if isinstance(rule, dict) and Kind.DIRICHLET in rule:
                    data = to_tensor(rule[Kind.DIRICHLET]) - to_tensor(keys["exact"]) + to_tensor(exact)
                    draft = edited(draft, path_of(draft, name, "boundary", side, Kind.DIRICHLET.value), plain(data))
            draft = edited(draft, path_of(draft, name, "exact"), exact)
        return draft

    def _uniform(self, name: str, text: str) -> Any:
        shape = self._shapes[name]
        return [self._entry(name, d, text) for d in range(shape[0])] if shape else self._entry(name, 0, text)

    def _entry(self, name: str, index: int, text: str) -> str:
        """The radial component of a vector vanishes on the axis."""
        factors = [f"{self._sizes[name]:g}"] if self._sizes[name] != 1 else []
        if self._study.case.is_complex:
            factors.append("(1 + i/2)")
        if self._on_axis and self._shapes[name] and index == 0:
            factors.append(self._scales.space[0])
        return "*".join([*factors, *([] if text == "1" else [f"({text})"])]) if factors else text

    def _is_smooth(self, variable: str, power: int) -> bool:
        """Only even powers of the radius are, on the axis."""
        return not (self._on_axis and variable == self._scales.space[0] and power % 2)

    def _monomials(self) -> Iterator[str]:
        """On one mesh, its error would be in the way of any above degree 2 in space."""
        variables, space = self._scales.variables, self._scales.space
        for degree in range(1, _HIGHEST_IN_TIME + 1):
            products = [Counter(own) for own in itertools.combinations_with_replacement(variables, degree)]
            for powers in sorted(products, key=lambda own: -len(own)):
                in_space = sum(powers[x] for x in space)
                is_plain = degree <= 2 or (
                    len(powers) == 1 and in_space <= (3 if self._study.refinement.changes_mesh else 0)
                )
                if is_plain and all(self._is_smooth(x, n) for x, n in powers.items()):
                    yield "*".join(x if n == 1 else f"{x}^{n}" for x, n in powers.items())
