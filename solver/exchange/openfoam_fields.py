"""OpenFOAM's fields in the folder 0: the values at the start on the cells, and each patch's condition on its faces."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from ...cases.derived.problem import FieldData, Problem, has_coefficients, left_sides
from ...cases.errors import InputError
from ...cases.formulas.field import Field, depends_on, gradient, is_zero
from ...cases.formulas.grammar import TIME
from ..fem.components import components_of
from ..meshes.geometry import Patch, patches
from ..meshes.mesh import Mesh, in_space
from .numbered import Numbered, ungrouped
from .openfoam import EMPTY, facet_order, foam_file, foam_list, patch_names

_DIMENSIONS = {"U": "0 1 -1 0 0 0 0", "p": "0 2 -2 0 0 0 0", "T": "0 0 0 1 0 0 0", "D": "0 1 0 0 0 0 0"}
"""As its solvers for incompressible flow, heat and solids have them."""
_RULE_DEGREE = 10
"""So high that the fluxes of a solenoidal field through the faces add up to zero, or a solver would stop."""
_STEADY = 1e-10
_KINDS = {0: "Scalar", 1: "Vector"}


def write_openfoam_fields(given: Numbered, problem: Problem, exacts: Mapping[str, Field], folder: Path) -> None:
    """A field that the template has in its own folder 0 stays as it is."""
    mesh, centres = given.mesh, _means(given.mesh, None, lambda p: p.x)
    for name, data in problem.fields.items():
        if data.source is None or (folder / "0" / name).exists():
            continue
        if len(data.shape) not in _KINDS or data.source.is_complex:
            raise InputError(f"openfoam takes real scalars and vectors, and {name} is neither")
        start = (
            components_of(data.initial, *centres)
            if data.initial
            else np.zeros((len(data.source.expressions), len(centres.T)))
        )
        patches = {side: _patch(mesh, problem, name, side, exacts, folder) for side in mesh.sides}
        _write(folder / "0" / name, mesh, data, start, patches)
        if not is_zero(data.source):
            values = components_of(data.source, *centres, t=0)
            plain = {side: "type cyclic;" if own.opposite else "type zeroGradient;" for side, own in mesh.sides.items()}
            _write(folder / "0" / f"source_{name}", mesh, data, values, plain)


def _write(path: Path, mesh: Mesh, data: FieldData, values: np.ndarray, patches: Mapping[str, str]) -> None:
    entries = [f"{word}\n{{\n{patches[side]}\n}}" for side, word in patch_names(mesh).items()]
    entries += [f"{EMPTY} {{ type empty; }}"] if mesh.dim < 3 else []
    head = f"dimensions [{_DIMENSIONS.get(path.name, '0 0 0 0 0 0 0')}];\ninternalField {_values(values, data)};\n"
    foam_file(path, f"vol{_KINDS[len(data.shape)]}Field", head + "boundaryField\n{\n" + "\n".join(entries) + "\n}")


def _rows(values: np.ndarray, data: FieldData) -> np.ndarray:
    return in_space(values.T) if data.shape else values[0]


def _values(values: np.ndarray, data: FieldData) -> str:
    return f"nonuniform List<{_KINDS[len(data.shape)].lower()}> {foam_list(_rows(values, data))}"


def _means(mesh: Mesh, side: str | None, function: Callable[[Patch], np.ndarray]) -> np.ndarray:
    """Of values (component, q, c) over each cell, or over each face of a patch in its order."""
    means = [
        [p.integrals(own) / p.integrals(np.ones(own.shape)) for own in function(p)]
        for p in patches(mesh, _RULE_DEGREE if side else 2, side)
    ]
    if side is None:
        return np.hstack(means)
    return np.hstack(means)[:, ungrouped(mesh.sides[side])[facet_order(mesh, side)]]


def _patch(mesh: Mesh, problem: Problem, name: str, side: str, exacts: Mapping[str, Field], folder: Path) -> str:
    data, condition = problem.fields[name], problem.fields[name].boundary[side]
    if not condition.kind.has_data:
        return "type cyclic;"
    if condition.kind.has_coefficient or condition.component is not None:
        raise InputError(
            f'openfoam has no data for the {condition.kind} side "{side}"; give the template its own 0/{name}'
        )
    if not _is_fixed(problem, name, side):
        return f"type fixedGradient;\ngradient {_values(_normal_gradient(mesh, problem, name, side, exacts), data)};"

    def at(t: float) -> np.ndarray:
        return _means(mesh, side, lambda p: components_of(condition.value, *p.x, t=t))

    if not (problem.time and depends_on(condition.value, TIME)):
        return f"type fixedValue;\nvalue {_values(at(0), data)};"
    target, time = folder / "constant" / "boundaryData" / patch_names(mesh)[side], problem.time
    for t in time.dt * np.arange(time.steps + 2):  # round-off may carry the last time past the end
        (target / f"{t:.15g}").mkdir(parents=True, exist_ok=True)
        (target / f"{t:.15g}" / name).write_text(foam_list(_rows(at(t), data)))
    (target / "points").write_text(foam_list(in_space(_means(mesh, side, lambda p: p.x).T)))
    return f"type timeVaryingMappedFixedValue;\nmapMethod nearest;\nvalue {_values(at(0), data)};"


def _is_fixed(problem: Problem, name: str, side: str) -> bool:
    """A pressure is fixed where the velocity is not, and has its gradient where the velocity is."""
    with_flux = {own.name for own in left_sides(problem) if not is_zero(own.flux)}
    velocities = [data for other, data in problem.fields.items() if other in with_flux and data.shape]
    if name in with_flux or not velocities or problem.fields[name].boundary[side].kind.is_natural:
        return problem.fields[name].boundary[side].kind.fixes_all
    return not velocities[0].boundary[side].kind.fixes_all


def _normal_gradient(mesh: Mesh, problem: Problem, name: str, side: str, exacts: Mapping[str, Field]) -> np.ndarray:
    data, count = problem.fields[name], len(problem.fields[name].boundary[side].value.expressions)
    value = data.boundary[side].value

    def at(t: float) -> np.ndarray:
        def of_exact(p: Patch) -> np.ndarray:
            return (components_of(gradient(exacts[name]), *p.x, t=t).reshape(count, *p.x.shape) * p.normal).sum(axis=1)

        if name in exacts:
            return _means(mesh, side, of_exact)
        if is_zero(value) or data.boundary[side].kind.fixes_all:
            return np.zeros((count, len(mesh.sides[side].facets)))
        if not has_coefficients(problem) or problem.diffusion.shape or problem.linearisation:
            raise InputError(f'openfoam needs the gradient of {name} on "{side}"; give the template its own 0/{name}')
        return _means(mesh, side, lambda p: (value(*p.x, t=t, normal=p.normal) / problem.diffusion(*p.x, t=t))[None])

    start, later = at(0), at(0.73 * problem.time.end if problem.time else 0)
    if np.abs(later - start).max() > _STEADY * (np.abs(start).max() + 1 / mesh.h):
        raise InputError(f'the gradient of {name} on "{side}" changes in time, which openfoam\'s fixedGradient cannot')
    return start
