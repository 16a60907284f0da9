"""The built-in solver. It implements the same protocol as a user's solver."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...cases.derived.problem import Problem, left_sides, periodic_sides
from ...cases.errors import InputError
from ..fem.solution import Solution
from ..fem.space import lagrange_space
from ..meshes.elements import Element, check_built_in
from ..meshes.mesh import Mesh
from ..meshes.periodic import joined
from .discretisation import discretise
from .equations import Equations
from .odes import integrate_ode
from .stepping import integrate


def solve(problem: Problem, mesh: Mesh, element: str) -> Any:
    """The Galerkin solution in continuous Lagrange elements; for a problem in time, that at its end.

    It is a `Solution` for a problem with one scalar field, and else a dict with one for each field that has an
    equation. A field that is free up to a constant gets the mean zero. Raises `SolverError` rather than return a
    solution whose residual is too large. For ordinary differential equations it is the final state, as `Ode` has it.
    """
    if problem.ode and problem.time:
        return integrate_ode(problem.ode, problem.time)
    fields = {}
    for name, components in solve_by_component(problem, mesh, element).items():
        first, values = components[0], np.transpose([own.values for own in components])
        if (source := problem.fields[name].source) and source.is_complex:
            real, imaginary = np.hsplit(values, 2)
            values = real + 1j * imaginary
        fields[name] = Solution(first.space, values.reshape(-1, *problem.fields[name].shape), first.info)
    is_scalar = [data.shape for data in problem.fields.values()] == [()]
    return next(iter(fields.values())) if is_scalar else fields


def solve_by_component(
    problem: Problem, mesh: Mesh, element: str, near: Mapping[str, Sequence[Solution]] | None = None
) -> dict[str, list[Solution]]:
    """`near` is what it gave for a like problem on this mesh, as with another value of a parameter."""
    parts = Element(element).parts
    check_built_in(Element(element))
    if not left_sides(problem) or (problem.time and not problem.time.scheme):
        raise InputError("the built-in solver takes equations of second order in space, and in time a scheme")
    if len(parts) not in (1, len(problem.fields)):
        raise InputError(f"{element} needs one name for each field ({', '.join(problem.fields)}), or one for them all")
    if lone := [name for name in periodic_sides(problem) if not mesh.sides[name].opposite]:
        mesh = joined(mesh, lone)
    discrete = discretise(problem, mesh, [part.degree for part in parts])
    equations = Equations(discrete)
    if problem.time:
        u = integrate(equations, problem.time)
    else:
        values = [own.values for components in (near or {}).values() for own in components]
        fits = list(map(len, values)) == [space.size for space in discrete.space.spaces]
        u = equations.solve(0, near=np.concatenate(values) if fits else None)
    for mean in discrete.means:
        u[mean.rows] -= mean.weights @ u[mean.rows]
    fields: dict[str, list[Solution]] = {}
    for unknown, space, rows in zip(discrete.weak.unknowns, discrete.space.spaces, discrete.space.slices, strict=True):
        fields.setdefault(unknown.name, []).append(_on(mesh, Solution(space, u[rows], dict(equations.info))))
    return fields


def _on(mesh: Mesh, function: Solution) -> Solution:
    """With a value of its own at each node of two joined sides."""
    if function.space.mesh is mesh:
        return function
    space = lagrange_space(mesh, function.space.degree)
    values = np.empty(space.size)
    for own, theirs in zip(space.dofs, function.space.dofs, strict=True):
        values[own] = function.values[theirs]
    return Solution(space, values, function.info)
