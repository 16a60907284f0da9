"""From one field on a raw mesh to something to measure: a function if it is one, and else values at points."""

from dataclasses import dataclass, replace

import numpy as np

from ....cases.errors import InputError
from ....solver.fem.locating import nearest
from ....solver.fem.solution import Solution, SolverError
from ....solver.fem.space import broken_space, lagrange_space
from ....solver.meshes.building import Group
from ....solver.meshes.elements import Element, lagrange
from ....solver.meshes.geometry import measures
from ....solver.meshes.mesh import Mesh
from ....solver.meshes.raw_mesh import RawMesh, check_raw, mesh_of, nodal_function
from ...studies.dimensions import idle_axes
from ...studies.study import Study
from ..element_functions import at_points, cell_constants
from ..field_names import in_file
from ..layout import LaidOut, layout_of_mesh
from ..output import Components, as_point_values, finite, functions_of
from ..point_values import PointValues, cell_values, holds_averages
from ..precision import precision_at, precision_of_coordinates, rounding
from .any_cells import as_plane, at_points_of, layer_axis
from .layers import flattened
from .subdivision import subdivision_of

_VOLUME_SLACK = 0.1
"""A solver may mesh the domain itself, and coarse meshes of a curved domain differ in volume by up to this share."""
_HIGHEST_SHOWN, _HIGHEST_JOINED = 4, 7
"""Degrees. Above the first, a polynomial fits any smooth values on a piece of a fine grid, and shows nothing."""


@dataclass(frozen=True)
class MeshField:
    """`values` (component, n) has one for each point of `raw`, or for each of its cells, block after block.

    What the values show, such as their degree, is decided for all the components together: one that is zero fits any.
    """

    raw: RawMesh
    values: np.ndarray
    on_cells: bool = False


def output_of_field(
    field: MeshField, element: Element | None, study: Study, given: Mesh | None, place: str
) -> Components:
    """With no `element`, the degree is the one that the values show. `given` is the mesh of a solver that ran.

    `place` names the source in the message of an `InputError`.
    """
    if field.raw.polytopes:
        axis = layer_axis(field.raw, [axis for axis in idle_axes(study) if not given or axis >= given.dim])
        if axis is None or not (plane := as_plane(field.raw, finite(field.values), field.on_cells, axis)):
            return _on_polytopes(field, axis, study, given, place)
        field = MeshField(*plane, field.on_cells)
    field = _checked(field, place)
    points, values = field.raw.points, field.values
    precision, of_points = precision_at(points, values), precision_of_coordinates(points)
    tolerance = rounding(values, precision)
    raw, thickness = _in_own_dimension(field, idle_axes(study), given, tolerance)
    field, divisions = _with_whole_cells(replace(field, raw=raw), element, tolerance)
    raw = replace(field.raw, groups=_transferred(given)) if given else field.raw
    mesh = mesh_of(raw, place, rounding(points, of_points) if of_points else 0)
    if given:
        _check_covers(given, mesh.dim, measures(mesh).volume, place)
    layout = replace(layout_of_mesh(mesh), thickness=thickness, divisions=divisions, on_cells=field.on_cells)
    if field.on_cells:
        output = _of_cell_data(field.values, mesh, element, study)
    else:
        degree, output = _of_point_data(field, mesh, element, study, given, tolerance, place)
        lacking = isinstance(output[0], PointValues) and element is not None and degree < element.degree
        steps = element is None and degree == 0 and isinstance(output[0], Solution)
        layout = replace(layout, degree=None if element else degree, too_few_nodes=lacking, steps=steps)
    axes = tuple(axis for axis, t in enumerate(thickness) if t is None)
    if axes and axes[-1] >= len(axes):
        # A function lives in the first coordinates, so on a plane of constant x or y only its values can be measured.
        output = [replace(own, axes=axes) for own in as_point_values(output)]
    functions = [
        LaidOut(own.space, own.values, own.info | {"precision": precision}, layout) for own in functions_of(output)
    ]
    return functions or [replace(own, layout=layout, precision=precision) for own in as_point_values(output)]


def _on_polytopes(field: MeshField, axis: int | None, study: Study, given: Mesh | None, place: str) -> Components:
    with in_file(place):
        output = at_points_of(field.raw, field.values, field.on_cells, axis, study)
    if given:
        first = as_point_values(output)[0]
        _check_covers(given, first.dim, first.weights.sum(), place)
    return output


def _check_covers(given: Mesh, dim: int, volume: float, place: str) -> None:
    if dim != given.dim or abs(volume / measures(given).volume - 1) > _VOLUME_SLACK:
        raise SolverError(f"the mesh in {place} does not cover the domain")


def _checked(field: MeshField, place: str) -> MeshField:
    """In double precision, and finite wherever a cell has a value."""
    raw = replace(field.raw, points=np.asarray(field.raw.points, dtype=float))
    try:
        check_raw(raw)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    count = sum(len(nodes) for _, nodes in raw.cells) if field.on_cells else len(raw.points)
    if field.values.shape[1] != count:
        entities = "cells" if field.on_cells else "points"
        raise InputError(f"{place}: has {field.values.shape[1]} values for {count} {entities}")
    if field.on_cells:
        return MeshField(raw, finite(field.values), on_cells=True)
    used = np.unique(np.concatenate([nodes.ravel() for _, nodes in raw.cells]))
    values = np.zeros(field.values.shape)
    values[:, used] = finite(field.values[:, used])
    return MeshField(raw, values)


def _in_own_dimension(
    field: MeshField, constant: list[int], given: Mesh | None, tolerance: float
) -> tuple[RawMesh, list[float | None]]:
    """The mesh without its thin directions, and their thickness; which is empty if the mesh is an ordinary one."""
    if given:
        constant = [axis for axis in constant if axis >= given.dim]
    raw, thickness = flattened(field.raw, None if field.on_cells else field.values.T, constant, tolerance)
    dim = raw.cells[0][0].dim
    if thickness.count(None) > dim or (not any(thickness) and 0 not in thickness[:dim]):
        return field.raw, []
    return raw, thickness


def _with_whole_cells(field: MeshField, element: Element | None, tolerance: float) -> tuple[MeshField, int | None]:
    """Puts subdivided cells together again, if the values bear that out. Else gives the divisions that are in doubt."""
    parts = subdivision_of(field.raw)
    if parts is None:
        return field, None
    points, values = field.raw.points, field.values.T
    if field.on_cells:
        whole = np.empty((parts.wholes.max() + 1, len(field.values)))
        whole[parts.wholes] = values
        if np.ptp(values, axis=0).max() <= tolerance or np.abs(whole[parts.wholes] - values).max() > tolerance:
            return field, None
        return MeshField(parts.joined(points, points[:, 0], 1)[0], whole.T, on_cells=True), None
    if element:
        degrees = [min(max(element.degree, 1), parts.divisions, _HIGHEST_JOINED)]
    else:
        degrees = range(1, min(parts.divisions, _HIGHEST_SHOWN + 1))
    for degree in degrees:
        if parts.holds_degree(values, degree, tolerance):
            raw, nodal = parts.joined(points, values, degree)
            return MeshField(raw, nodal.T), None
    return field, None if element else parts.divisions


def _of_cell_data(components: np.ndarray, mesh: Mesh, element: Element | None, study: Study) -> Components:
    if element and element.degree == 0 and not holds_averages(study):
        return [cell_constants(mesh, values) for values in components]
    return [cell_values(values, mesh, study) for values in components]


def _of_point_data(
    field: MeshField,
    mesh: Mesh,
    element: Element | None,
    study: Study,
    given: Mesh | None,
    tolerance: float,
    place: str,
) -> tuple[int, Components]:
    """The degree that the values show or that they lack, and the output."""
    try:
        degrees, by_component = zip(*(nodal_function(field.raw, mesh, own) for own in field.values), strict=True)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    degree, tables = degrees[0], [np.array(of_block) for of_block in zip(*by_component, strict=True)]
    # Each table is (component, node, cell).
    steps = all(np.ptp(table, axis=1).max() <= tolerance for table in tables)
    if steps and (element.degree == 0 if element else np.ptp(field.values, axis=1).max() > tolerance):
        constants = np.hstack([table[:, 0] for table in tables])
        return 0, _of_cell_data(constants, mesh, element or _element_of_steps(study), study)
    if element is None:
        shown = next((k for k in range(1, degree) if _lowered(mesh, tables, degree, k, tolerance)), degree)
        return shown, _functions_of(mesh, degree, tables, tolerance)
    if degree > element.degree:
        lowered = _lowered(mesh, tables, degree, element.degree, tolerance) if element.degree else None
        if lowered is None:
            raise InputError(f"{place}: its values have degree {degree}, but the element under [study] is {element}")
        degree, tables = element.degree, lowered
    if degree == element.degree and element.discontinuous:
        space = broken_space(mesh, degree)
        return degree, [Solution(space, nodal) for nodal in _cell_by_cell(tables)]
    functions = _functions_of(mesh, degree, tables, tolerance)
    if degree == element.degree:
        return degree, functions
    # Many programs write a quadratic solution on linear cells, whose interpolation would cost an order.
    values = np.array([function.values for function in functions])
    if given and (on_given := functions_of(at_points(functions[0].points, values, given, study))):
        return element.degree, on_given
    return degree, as_point_values(functions)


def _element_of_steps(study: Study) -> Element | None:
    """Under [fields], point data that are constant on each cell draw a function of P0.

    No such function has an order above 1, so if the case states one, it means the values at the centroids.
    """
    if study.field is None:
        return None
    order = study.case.fields[study.field].order or study.case.study.order or 1
    return Element("P0") if order <= 1 else None


def _lowered(
    mesh: Mesh, tables: list[np.ndarray], degree: int, lower: int, tolerance: float
) -> list[np.ndarray] | None:
    """The same function in the basis of a lower degree, if it lies in that space."""
    lowered = []
    for block, table in zip(mesh.blocks, tables, strict=True):
        high, low = lagrange(block.shape, degree), lagrange(block.shape, lower)
        lowered.append(high.at(low.nodes)[0].T @ table)
        if np.abs(low.at(high.nodes)[0].T @ lowered[-1] - table).max() > tolerance:
            return None
    return lowered


def _cell_by_cell(tables: list[np.ndarray]) -> np.ndarray:
    """The values (component, unknown) in the broken space."""
    return np.hstack([table.reshape(len(table), -1) for table in tables])


def _functions_of(mesh: Mesh, degree: int, tables: list[np.ndarray], tolerance: float) -> list[Solution]:
    """From the values at each cell's own nodes. They are continuous if the cells agree on the nodes that they share."""
    space, nodal = lagrange_space(mesh, degree), _cell_by_cell(tables)
    joined, dofs = np.empty((len(nodal), space.size)), np.concatenate(space.dofs, axis=None)
    joined[:, dofs] = nodal
    if np.abs(joined[:, dofs] - nodal).max() > tolerance:
        space, joined = broken_space(mesh, degree), nodal
    return [Solution(space, values) for values in joined]


def _transferred(given: Mesh) -> list[Group]:
    """The sides of one mesh as groups for another of the same domain: each facet takes the nearest one's."""
    sides = list(given.sides.values())
    centres = np.concatenate([given.points[side.facets].mean(axis=1) for side in sides])
    owner = np.repeat(np.arange(len(sides)), [len(side.facets) for side in sides])

    def group(n: int) -> Group:
        def covers(corners: np.ndarray) -> np.ndarray:
            if corners.shape[2] != given.dim:
                return np.zeros(len(corners), bool)
            _, closest = nearest(corners.mean(axis=1), centres)
            return owner[closest] == n

        return Group(sides[n].name, sides[n].number, covers)

    return [group(n) for n in range(len(sides))]
