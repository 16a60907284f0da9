"""What a solver gave, in the forms that can be measured."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...cases.errors import InputError
from ...cases.names import BOXES
from ...solver.fem.solution import Solution, SolverError
from ...solver.fem.space import Space, broken_space
from ...solver.meshes.elements import lagrange
from ...solver.meshes.geometry import cell_patches
from ...solver.meshes.mesh import Mesh, grid_lines
from ...solver.meshes.raw_mesh import RawMesh, mesh_of
from ...solver.meshes.shapes import SHAPES
from ...solver.meshing.domains import generate_mesh
from ..measures import NORMS
from ..studies.field_scales import points_inside
from ..studies.study import Study
from .point_values import PointValues, nodal_values

_SAME_TIME = 1e-5
"""Relative. Times are often printed with six digits."""
_BOX_DIVISIONS = {1: 32, 2: 8, 3: 4}
_LONGEST_EDGE, _FLAT = 2, 1e-3
"""In units of the points' h."""


class AmbiguityError(InputError):
    """An output has two readings. That says nothing against the solver, so it is no failed study."""


_OF_FUNCTIONS = {name.lower() for name in NORMS} - {"l1", "l2", "linf"}


@dataclass(frozen=True)
class Reported:
    """Error norms that the solver measured itself."""

    norms: dict[str, float]
    h: float | None
    dofs: int | None
    note: str = ""


Scalar = Solution | PointValues
Components = Sequence[Scalar]
"""Of one field: one for each of its `Field.expressions`."""
Fields = dict[str, Components]
Output = Fields | Reported


def functions_of(components: Components) -> list[Solution]:
    """The components, if they are all functions with the same nodes; and else nothing."""
    functions = [own for own in components if isinstance(own, Solution)]
    if len(functions) < len(components):
        return []
    first = functions[0].space
    if all(own.space is first for own in functions):
        return functions
    if any(own.space.mesh.fingerprint != first.mesh.fingerprint for own in functions):
        return []
    if all(np.array_equal(own.points, first.points) for own in functions):
        return functions
    space = broken_space(first.mesh, max(own.space.degree for own in functions))
    return [replace(own, space=space, values=nodal_values_in(space, own)) for own in functions]


def mesh_under(output: Fields) -> Mesh | None:
    own = next(iter(output.values()))[0]
    return own.space.mesh if isinstance(own, Solution) else own.mesh


def nodal_values_in(space: Space, function: Solution) -> np.ndarray:
    """The function at the nodes of another space on its mesh."""
    values = np.empty(space.size)
    for p in cell_patches(space.mesh, lambda shape: lagrange(shape, space.degree).nodes):
        values[space.dofs[p.block][:, p.cells]] = function.space.values(function.values, p)
    return values


def as_point_values(components: Components) -> list[PointValues]:
    return [nodal_values(own) if isinstance(own, Solution) else own for own in components]


def with_info(output: Output, info: Mapping[str, Any]) -> Output:
    """Adds what a solver says about its work, in the types that a record can hold."""
    kinds = {"method": str, "iterations": int, "residual": float, "nonlinear_iterations": int}
    fields = [] if isinstance(output, Reported) else output.values()
    for function in (own for components in fields for own in components if isinstance(own, Solution)):
        function.info.update({key: kind(info[key]) for key, kind in kinds.items() if info.get(key) is not None})
        if "residuals" in info:
            function.info["residuals"] = np.abs(finite(info["residuals"])).tolist()
    return output


def finite(values: Any) -> np.ndarray:
    array: Any = np.asarray(values)
    if array.dtype.kind == "c" and array.imag.any():
        raise SolverError("the solution is complex, and no formula of the case has i")
    array = np.asarray(array.real, dtype=float)
    if bad := int((~np.isfinite(array)).sum()):
        raise SolverError(f"{bad} of its {array.size} values are not finite")
    return array


def mesh_around(output: Fields) -> Mesh | None:
    """That under the values; or for bare points, one of the region that they fill: a grid's box, or their triangles."""
    from scipy.spatial import Delaunay  # slow to load

    own = next(iter(output.values()))[0]
    if isinstance(own, Solution) or own.mesh or own.axes:
        return mesh_under(output)
    if grid_lines(own.points):
        bounds = np.transpose([own.points.min(axis=0), own.points.max(axis=0)])
        h = np.ptp(own.points, axis=0).max() / _BOX_DIVISIONS[own.dim]
        return generate_mesh(BOXES[own.dim - 1], h, structured=True, bounds=bounds.tolist())
    if own.dim != 2:
        return None
    cells = Delaunay(own.points).simplices
    edges = own.points[cells] - own.points[np.roll(cells, 1, axis=1)]
    areas = np.abs(np.linalg.det(edges[:, :2]))
    # Those that span a hole or a notch are long, and those along a straight side are flat.
    is_inside = (np.linalg.norm(edges, axis=2).max(axis=1) < _LONGEST_EDGE * own.h) & (areas > _FLAT * own.h**2)
    with suppress(InputError):
        return mesh_of(RawMesh(own.points, [(SHAPES["triangle"], cells[is_inside])]), "its points")
    return None


def is_linear_by_default(study: Study, components: Components) -> bool:
    """Whether values at vertices were joined to a P1 function only because the case names no element."""
    return not study.names_element and all(isinstance(own, Solution) and own.space.degree == 1 for own in components)


def as_meant(study: Study, output: Output) -> Output:
    """No P1 function has an order above 2. So a case that states one, and no element, means values at points."""
    table = study.case.study
    asked = {name.rpartition(".")[2].lower() for name in (*table.norms, *table.expected)}
    if isinstance(output, Reported) or not study.refinement.changes_mesh or asked & _OF_FUNCTIONS:
        return output
    orders = {name: own.order or table.order or 0 for name, own in study.case.unknowns.items()}
    return {
        name: as_point_values(own) if orders[name] > 2 and is_linear_by_default(study, own) else own
        for name, own in output.items()
    }


def check_last_time(t: float | None, study: Study, place: object) -> None:
    """`t` is the one that a file states, if it does."""
    time = study.case.time
    if time and t is not None and not math.isclose(t, time.end, rel_tol=_SAME_TIME):
        raise InputError(f"{place}: its last time is {t:g}, but end under [time] is {time.end:g}")


def points_of(components: Components) -> np.ndarray:
    """Some (dim, n) that sample the domain of a field."""
    if functions := functions_of(components):
        return points_inside(functions[0].space.mesh)
    return as_point_values(components)[0].places
