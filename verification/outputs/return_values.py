"""The forms in which a Python solver may return its solution."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...cases.derived.problem import Problem
from ...cases.errors import InputError, suggestion
from ...solver.fem.locating import nearest
from ...solver.fem.solution import Solution, SolverError
from ...solver.fem.space import broken_space, lagrange_space
from ...solver.meshes.elements import Element, lagrange
from ...solver.meshes.geometry import block_nodes, geometry_basis, measures, patches
from ...solver.meshes.mesh import Mesh, grid_lines
from ...solver.meshes.raw_mesh import RawMesh
from ...solver.meshes.shapes import SHAPES, Shape
from ..studies.study import Study
from .element_functions import at_points, cell_constants, element_size
from .entries import MOST_COMPONENTS, Entries
from .images import periods_of, with_images
from .on_meshes.mesh_fields import MeshField, output_of_field
from .output import AmbiguityError, Components, Fields, Output, Scalar, finite, with_info
from .point_values import PointValues, centroids, holds_averages, point_values
from .reported import reported, reported_quantities, without_quantities
from .states import returned_state

_POINTS_A_CALL = 2000
"""Some libraries' point evaluation takes memory in the square of the number of points."""
_SAMPLED_SHARE = 0.9
"""Samples are drawn in towards the centre of a cell: on its boundary, a function may give a neighbour's value."""
_NODE_COUNTS = {
    "interval": (2, 3, 4, 5),
    "triangle": (3, 6, 10, 15),
    "quadrilateral": (4, 8, 9, 16, 25),
    "tetrahedron": (4, 10, 20, 35),
    "hexahedron": (8, 20, 27, 64, 125),
}
_OTHER_CELLS = (
    "The values were laid on the cells of the given mesh, but the solver numbers the vertices in its own way. If it "
    "has cells of its own, such as squares or the other diagonals, return (points, cells, values)."
)


def with_numbers(returned: Any, problem: Problem, mesh: Mesh, study: Study) -> tuple[Output, dict[str, float]]:
    """What a Python solver returned, and the quantities in its last dict."""
    last = returned[-1] if isinstance(returned, tuple) and returned else returned
    try:
        numbers = reported_quantities(last if isinstance(last, Mapping) else {}, study, 'return …, {"NAME": 1.23}')
    except InputError as error:
        raise InputError(f"{study.case.name}: {error}") from None
    if numbers and isinstance(returned, Mapping):
        returned = without_quantities(returned, study)
    if problem.ode and isinstance(returned, tuple) and len(returned) == 2 and isinstance(last, Mapping):
        returned = returned[0]
    is_state = problem.ode and (not isinstance(returned, Mapping) or returned.keys() & problem.fields.keys())
    return returned_state(returned, problem, study) if is_state else interpret(returned, mesh, study), numbers


def interpret(returned: Any, mesh: Mesh, study: Study) -> Output:
    """What a Python solver returned: a dict by field, a dict of norms, or the only field by itself."""
    if isinstance(returned, tuple) and len(returned) in (2, 3, 4) and isinstance(returned[-1], Mapping):
        solution = returned[0] if len(returned) == 2 else returned[:-1]
        return with_info(interpret(solution, mesh, study), returned[-1])
    names = list(study.case.unknowns)
    if not isinstance(returned, Mapping):
        if len(names) > 1:
            example = ", ".join(f'"{name}": …' for name in names)
            raise SolverError(f"it returned {_described(returned)}; expected a dict by field, as {{{example}}}")
        return _by_field({names[0]: returned}, mesh, study)
    nested = [name for name, entry in returned.items() if isinstance(entry, Mapping)]
    if nested and len(nested) < len(returned):
        raise SolverError(f"it returned norms for {', '.join(map(str, nested))} alone; return norms or values for all")
    if nested:
        returned = {f"{name}.{norm}": error for name in nested for norm, error in returned[name].items()}
    if any(map(_may_be_field, returned.values())):
        return _by_field(returned, mesh, study)
    return reported(returned, study, strict=True)


def _may_be_field(entry: Any) -> bool:
    return _is_form(entry) or isinstance(entry, list) or np.size(entry) > 1


def _is_form(entry: Any) -> bool:
    """Whether it is a solution in a form other than a bare array."""
    if isinstance(entry, tuple):
        return not all(map(np.isscalar, entry))
    return isinstance(entry, Solution) or callable(entry)


def _described(returned: Any) -> str:
    if isinstance(returned, tuple):
        return f"a tuple of {len(returned)}"
    if isinstance(returned, list) and not all(map(np.isscalar, returned)):
        return f"a list of {len(returned)}"
    return f"an array of shape {np.shape(returned)}" if np.ndim(returned) else repr(returned)[:60]


def _by_field(returned: Mapping[Any, Any], mesh: Mesh, study: Study) -> Fields:
    exacts = study.exacts(mesh.dim)
    for name in returned:
        if name not in exacts:
            raise SolverError(f'it returned "{name}", which is no field of the case; {suggestion(str(name), exacts)}')
    if missing := [name for name in exacts if name not in returned]:
        raise SolverError(f"it returned nothing for {', '.join(missing)}; the case has the fields {', '.join(exacts)}")
    fields = {}
    for name, exact in exacts.items():
        try:
            fields[name] = _components(returned[name], Entries.of(exact), mesh, study.of_field(name))
        except (SolverError, AmbiguityError) as error:
            if not study.case.fields:
                raise
            raise type(error)(f"for the field {name}, {error}") from None
    return fields


def _components(returned: Any, entries: Entries, mesh: Mesh, study: Study) -> Components:
    """One field, whose element is `study.element`."""
    if isinstance(returned, tuple) and len(returned) in (2, 3, 4) and isinstance(returned[-1], Mapping):
        solution = returned[0] if len(returned) == 2 else returned[:-1]
        return _components_with(returned[-1], _components(solution, entries, mesh, study))
    is_sequence = isinstance(returned, tuple | list)
    shape = entries.shape
    if shape and is_sequence and len(returned) == shape[0] and all(map(_is_form, returned)):
        rows = [_components(own, replace(entries, shape=shape[1:]), mesh, study) for own in returned]
        count = math.prod(shape[1:])
        return [own for start in range(0, len(rows[0]), count) for row in rows for own in row[start : start + count]]
    if isinstance(returned, Solution) and returned.values.shape[1:] == shape:
        components = [Solution(returned.space, values) for values in _by_component(returned.values, entries)]
        return _components_with(returned.info, components)
    if callable(returned) and study.is_spectral:
        return _at_gauss_points(returned, entries, mesh, study.element)
    if callable(returned):
        return _sampled(returned, entries, mesh, study.element)
    if is_sequence and len(returned) == 2 and np.ndim(returned[0]) > 0:
        values = _by_component(returned[1], entries)
        return _with_points(finite(returned[0]), values.reshape(len(values), -1), mesh, study)
    if is_sequence and len(returned) == 3 and np.ndim(returned[1]) == 2:
        values = _by_component(returned[2], entries)
        return _with_cells(finite(returned[0]), np.asarray(returned[1]), values, mesh, study)
    if not isinstance(returned, Solution) and np.ndim(returned):
        components = [_bare(values, mesh, study) for values in _by_component(returned, entries)]
        if all(components):
            return [own for own in components if own]
    raise SolverError(
        f"it returned {_described(returned)}; expected (points, values), (points, cells, values), a value for each of "
        f"the {mesh.cell_count} cells, a function of the coordinates, or a dict of norms"
    )


def _components_with(info: Mapping[str, Any], components: Components) -> Components:
    with_info({"": components}, info)
    return components


def _by_component(returned: Any, entries: Entries) -> np.ndarray:
    """Values (component, ...) from those of a scalar, from a vector's (..., component), or a matrix's (..., i, j)."""
    values, shape = np.asarray(returned), entries.shape
    if not shape or (math.prod(shape) == 1 and values.ndim == 1):
        return entries.real_components(values[None])
    if len(shape) == 2 and values.ndim > 2 and values.shape[-2] == values.shape[-1] <= 3:
        values = values.reshape(*values.shape[:-2], -1)
    if len(shape) == 2 and not (values.ndim > 1 and values.shape[-1] <= MOST_COMPONENTS):
        raise SolverError(f"it returned values of shape {values.shape}; a matrix needs them as (point, row, column)")
    if len(shape) == 1 and (values.ndim < 2 or not shape[0] <= values.shape[-1] <= 3):
        raise SolverError(
            f"it returned values of shape {values.shape}; a vector needs them as (point, component), with "
            f"{shape[0]} components"
        )
    return entries.real_components(np.moveaxis(values, -1, 0))


def _bare(values: np.ndarray, mesh: Mesh, study: Study) -> Scalar | None:
    """Values in the order of the mesh: at its vertices, on its cells, or at the vertices of each cell."""
    linear = study.element.degree == 1
    if linear and study.element.discontinuous and len(mesh.blocks) == 1 and values.shape == mesh.cells.shape:
        return Solution(broken_space(mesh, 1), values.T.ravel())
    if values.ndim != 1:
        return None
    # With as many vertices as cells, the element decides.
    if linear and len(values) == len(mesh.points) and not holds_averages(study):
        return Solution(lagrange_space(mesh, 1), values)
    on_cells = len(values) == mesh.cell_count
    if on_cells and study.element.degree == 0 and not holds_averages(study):
        return cell_constants(mesh, values)
    if on_cells:
        return point_values(centroids(mesh), values, mesh, study)
    return Solution(lagrange_space(mesh, 1), values) if linear and len(values) == len(mesh.points) else None


def _with_points(points: np.ndarray, values: np.ndarray, mesh: Mesh, study: Study) -> Components:
    points, values = with_images(_as_rows(points, values.shape[1], mesh.dim), values, periods_of(study, mesh))
    components = at_points(points, values, mesh, study)
    first = components[0]
    if isinstance(first, Solution) and not study.element.discontinuous and _may_have_other_cells(points, first):
        first.info["note"] = _OTHER_CELLS
    return components


def _may_have_other_cells(points: np.ndarray, solution: Solution) -> bool:
    """A solver can make the vertices of a grid without the mesh, and cut it up otherwise. Their order then differs."""
    mesh = solution.space.mesh
    if mesh.dim == 1 or not mesh.blocks[0].shape.is_simplex or not grid_lines(mesh.points):
        return False
    if np.array_equal(points, solution.points):
        return False
    _, positions = nearest(mesh.points, points)
    return bool((np.diff(positions) < 0).any())


def _with_cells(points: np.ndarray, cells: np.ndarray, values: np.ndarray, given: Mesh, study: Study) -> Components:
    """Values (component, ...) on the solver's own mesh, which is then read as that of a file is."""
    if cells.dtype.kind not in "iu" or not cells.size:
        raise SolverError("the cells that it returned must be an array of integers, with a row for each cell")
    points = points.reshape(len(points), -1)
    by_columns = len(points) <= 3 and len(points) < points.shape[1]
    points = points.T if by_columns else points
    shape, transposed = _layout(cells, by_columns, given.dim, study.element)
    cells = (cells.T if transposed else cells).astype(np.intp)
    if not 0 <= cells.min() <= cells.max() < len(points):
        raise SolverError(f"its cells refer to points {cells.min()} to {cells.max()} of {len(points)}; count from 0")
    if transposed and values.shape[1:] == cells.shape[::-1]:
        values = values.transpose(0, 2, 1)
    if values.shape[1:] == cells.shape:  # each cell has its own values, and so gets its own points
        points, cells = points[cells.ravel()], np.arange(cells.size).reshape(cells.shape)
    on_cells = _lie_on_cells(values[0].size, len(points), len(cells), study)
    field = MeshField(RawMesh(points, [(shape, cells)]), values.reshape(len(values), -1), on_cells)
    try:
        return output_of_field(field, study.element, study, given, "the mesh that the solver returned")
    except InputError as error:
        raise InputError(f"{study.case.name}: {error}") from None


def _layout(cells: np.ndarray, by_columns: bool, dim: int, element: Element) -> tuple[Shape, bool]:
    """The shape of the cells, and whether each is a column. If both ways fit, they lie as the points do."""
    for transposed in (by_columns, not by_columns):
        count = cells.shape[0] if transposed else cells.shape[1]
        shapes = [shape for shape in SHAPES.values() if shape.dim == dim and count in _NODE_COUNTS[shape.name]]
        if shapes:
            # 20 nodes make a cubic tetrahedron or a quadratic hexahedron.
            return (shapes[0] if element.degree == 3 else shapes[-1]), transposed
    raise SolverError(f"it returned cells of shape {cells.shape}, which fits no kind of cell in {dim}D")


def _lie_on_cells(values: int, points: int, cells: int, study: Study) -> bool:
    """From the counts."""
    if values not in (points, cells):
        raise SolverError(f"it returned {values} values for {points} points and {cells} cells")
    if points != cells:
        return values == cells
    if study.element.degree == 0 or holds_averages(study):
        return True
    raise AmbiguityError(
        f"the solver returned {values} values, with as many points as cells; return values[cells] for values at the "
        "points, or name the element P0 for values on the cells"
    )


def _as_rows(points: np.ndarray, count: int, dim: int) -> np.ndarray:
    """Points (n, dim) from (n, dim), (dim, n) or a meshgrid, with or without coordinates to spare."""
    if points.size == count and dim == 1:
        return points.reshape(count, 1)
    if points.ndim > 1 and dim <= points.shape[-1] <= 3 and points[..., 0].size == count:
        return points.reshape(count, -1)[:, :dim]
    if points.ndim > 1 and dim <= len(points) <= 3 and points[0].size == count:
        return points.reshape(-1, count)[:dim].T
    raise SolverError(f"it returned {count} values, but points of shape {points.shape}")


def _called(function: Callable[..., Any], x: np.ndarray, entries: Entries) -> np.ndarray:
    """The values (component, point) at x (d, point). A constant may be given as a number."""
    count, shape = x.shape[1], entries.shape
    components = _leaves(function(*x), len(shape))
    if len(components) < min(shape, default=1) or any(values.size not in (1, count) for values in components):
        got = f"{len(components)} components of" if len(components) > 1 else "values of"
        need = f"{(*shape, count)}, with the components first" if shape else (count,)
        raise SolverError(f"at {count} points its function gave {got} shape {components[0].shape}; expected {need}")
    return entries.real_components([np.broadcast_to(values.ravel(), count) for values in components])


def _leaves(returned: Any, depth: int) -> list[np.ndarray]:
    """Of short sequences within each other."""
    is_sequence = isinstance(returned, tuple | list) or np.ndim(returned) > 0
    if depth and is_sequence and 0 < len(returned) <= 3**depth:
        return [leaf for own in returned for leaf in _leaves(own, depth - 1 if len(returned) <= 3 else 0)]
    return [np.asarray(returned)]


def _at_gauss_points(function: Callable[..., Any], entries: Entries, mesh: Mesh, element: Element) -> Components:
    own = list(patches(mesh, 2 * element.degree + 4))
    x = np.hstack([p.x.reshape(mesh.dim, -1) for p in own])
    weights = np.concatenate([np.broadcast_to(p.rule.weights[:, None] * p.scale, p.x.shape[1:]).ravel() for p in own])
    return [PointValues(x.T, values, weights, measures(mesh).h) for values in _called(function, x, entries)]


def _sampled(function: Callable[..., Any], entries: Entries, mesh: Mesh, element: Element) -> Components:
    """A polynomial of one degree more on each cell, through values inside it.

    That is the function itself if it is a finite element function on this mesh, and gives its gradient too.
    """
    degree, values = element.degree, []
    for index, block in enumerate(mesh.blocks):
        basis, corners = lagrange(block.shape, degree + 1), block_nodes(mesh, index)
        centre = block.shape.vertices.mean(axis=0)
        inner = centre + _SAMPLED_SHARE * (basis.nodes.points - centre)
        x = geometry_basis(block).tabulate(inner)[0].T @ corners
        flat = np.ascontiguousarray(x.transpose(0, 2, 1)).reshape(mesh.dim, -1)
        chunks = np.array_split(flat, math.ceil(flat.shape[1] / _POINTS_A_CALL), axis=1)
        samples = np.hstack([_called(function, chunk, entries) for chunk in chunks])
        vandermonde = basis.tabulate(inner)[0].T
        values.append([np.linalg.solve(vandermonde, own.reshape(-1, basis.size).T).ravel() for own in samples])
    space = broken_space(mesh, degree + 1)
    return [Solution(space, nodal, {"unknowns": element_size(mesh, element)}) for nodal in np.hstack(values)]
