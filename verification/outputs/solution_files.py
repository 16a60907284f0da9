"""Solutions in files: which reader a file goes to, and which of its arrays hold the fields."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...cases.derived.joins import joins_of
from ...cases.derived.problem import Problem, derive_problem
from ...cases.errors import InputError, suggestion
from ...cases.formulas.grammar import symbol
from ...cases.loading import located
from ...cases.names import BOX_SIDES
from ...cases.sections import ByField, paths_in
from ...cases.values import CaseError
from ...solver.fem.solution import Solution, SolverError
from ...solver.formats.mesh_files import holds_mesh, read_raw
from ...solver.formats.pieces import STEP_BEFORE
from ...solver.meshes.mesh import Mesh, constant_axes
from ...solver.meshes.raw_mesh import RawMesh
from ..studies.dimensions import idle_axes, least_dim
from ..studies.levels import INSTANT, Recipe
from ..studies.study import Study
from .arrays.array_files import holds_arrays, read_fields
from .arrays.bare_grids import at_nodes, box_of, on_cells, read_grids
from .arrays.point_tables import read_columns
from .element_functions import at_points
from .entries import Entries
from .field_names import Sampled, Wanted, in_file, vectors_among, wanted_fields, with_complex
from .finding import files_in
from .images import periods_of, with_images
from .layout import names_element
from .on_meshes.mesh_fields import MeshField, output_of_field
from .output import Components, Fields, Scalar, check_last_time, finite
from .point_values import PointValues, holds_averages, point_values
from .precision import precision_of, rounding
from .states import read_state

_FIRST_INDEX = "The first index of each array is taken to run along x."


@dataclass(frozen=True)
class _BoxSide:
    name: str
    labels: tuple[str, ...]
    normal: None = None
    opposite: None = None


def stored_solution(study: Study, path: Path | ByField) -> tuple[Problem, Fields]:
    """A solution that exists already, with the problem on its domain."""
    for name, table in study.case.fields.items():
        if table.time is not None and table.time.has(symbol("dt")) and not study.dt:
            with located(study.case):
                raise CaseError(("fields", name, "time"), "needs the step of each solution, as a number or a list")
    if study.case.is_ode:
        problem = study.problem(Recipe(INSTANT).build())
        return problem, read_state(paths_in(path)[0], problem, study)
    fields = read_solution(path, study, None)
    scalars = [own for components in fields.values() for own in components]
    for own in scalars:
        if isinstance(own, Solution):
            return study.problem(own.space.mesh), fields
    dim = _dim_of(scalars[0])
    sides = [_BoxSide(name, (name, str(n))) for n, name in enumerate(BOX_SIDES[: 2 * dim], 1)]
    with located(study.case):
        return derive_problem(study.case, study.parameters, dim, sides, study.options), fields


def read_solution(source: Path | ByField, study: Study, given: Mesh | None) -> Fields:
    """`given` is the mesh that the solver was given, if one ran. A file that cannot be read is an `InputError`."""
    wanted = wanted_fields(study, given.dim if given else least_dim(study))
    if isinstance(source, Path) and source.is_dir():
        source = files_in(source, wanted)
    if isinstance(source, Path):
        return _fitted(_read(source, wanted, study, given), study, source)
    fields = {}
    for name, path in source:
        # A file that two fields share must name them.
        alone = replace(wanted[name], others=()) if paths_in(source).count(path) == 1 else wanted[name]
        fields |= _read(path, {name: alone}, study, given)
    return _fitted(fields, study, " and ".join(map(str, paths_in(source))))


def _read(path: Path, wanted: Mapping[str, Wanted], study: Study, given: Mesh | None) -> Fields:
    if holds_mesh(path):
        return _of_raw(read_raw(path), wanted, study, given, str(path))
    if study.case.solver and study.case.solver.grid:
        return _of_grids(path, wanted, study, given)
    dim = given.dim if given else least_dim(study)
    if holds_arrays(path):
        found = read_fields(path, wanted.values(), dim)
    else:
        found = read_columns(path, wanted.values(), dim, dim_is_known=given is not None)
    with in_file(path):
        by_field = [(name, _real_samples(wanted[name], own)) for name, own in zip(wanted, found, strict=True)]
    return {name: _of_samples(own, study.of_field(name), given, path) for name, own in by_field}


def _of_grids(path: Path, wanted: Mapping[str, Wanted], study: Study, given: Mesh | None) -> Fields:
    bounds, fields = box_of(study, given), {}
    for name, values in zip(wanted, read_grids(path, wanted.values(), len(bounds)), strict=True):
        part = study.of_field(name)
        if study.case.solver and study.case.solver.grid == "cells":
            element = part.element if names_element(study) else None
            own = output_of_field(MeshField(*on_cells(values, bounds), on_cells=True), element, part, given, str(path))
        else:
            own = _of_samples(at_nodes(values, bounds, joins_of(study.case).axes(len(bounds))), part, given, path)
        fields[name] = [_with_note(each, _FIRST_INDEX) for each in own] if len(bounds) > 1 else own
    return fields


def _real_samples(wanted: Wanted, samples: list[Sampled]) -> list[Sampled]:
    parts = wanted.real_parts([own.values for own in samples])
    return [replace(own, values=values) for own, values in zip(itertools.cycle(samples), parts)]


def _dim_of(own: Scalar) -> int:
    return own.space.mesh.dim if isinstance(own, Solution) else own.dim


def _fitted(fields: Fields, study: Study, place: object) -> Fields:
    """With as many components as the case has in the dimension of the file."""
    dims = {_dim_of(own) for components in fields.values() for own in components}
    if len(dims) > 1:
        raise InputError(f"{place}: some of its fields lie in {min(dims)}D, and others in {max(dims)}D")
    fitted = {}
    for name, exact in study.exacts(dims.pop()).items():
        sizes = np.reshape([np.abs(own.values).max() for own in fields[name]], (2 if exact.is_complex else 1, -1))
        try:
            chosen = Entries.of(exact).among(sizes.max(axis=0))
        except SolverError as error:
            raise InputError(f"{place}: for the field {name}, {error}") from None
        fitted[name] = [fields[name][half * sizes.shape[1] + n] for half in range(len(sizes)) for n in chosen]
    return fitted


def _of_samples(samples: list[Sampled], study: Study, given: Mesh | None, path: Path) -> Components:
    for own in samples:
        if given and own.points.shape[1] != given.dim:
            spread = own.points.shape[1]
            raise InputError(f"{path}: its points spread in {spread} directions, and the mesh in {given.dim}")
    points, values = [finite(own.points) for own in samples], [finite(own.values) for own in samples]
    periods = periods_of(study, given)
    points, values = zip(*(with_images(x, own, periods) for x, own in zip(points, values, strict=True)), strict=True)
    if not given:
        components = [_without_mesh(x, own, study) for x, own in zip(points, values, strict=True)]
    elif all(np.array_equal(x, points[0]) for x in points):
        components = at_points(points[0], np.array(values), given, study)
    else:
        components = [at_points(x, own[None], given, study)[0] for x, own in zip(points, values, strict=True)]
    return [_with_note(own, sampled.note) for own, sampled in zip(components, samples, strict=True)]


def _with_note(own: Scalar, note: str) -> Scalar:
    if isinstance(own, PointValues):
        return replace(own, note=note)
    return replace(own, info=own.info | {"note": note})


def _without_mesh(points: np.ndarray, values: np.ndarray, study: Study) -> PointValues:
    """The points may lie in a plane of constant x or y, or on a line."""
    idle = idle_axes(study)
    axes = tuple(d for d, constant in enumerate(constant_axes(points.T)) if not (constant and d in idle))
    if not 0 < len(axes) < points.shape[1]:
        return point_values(points, values, None, study)
    output = point_values(points[:, axes], values, None, study)
    thickness = [None if d in axes else 0.0 for d in range(points.shape[1])]
    return replace(output, axes=axes, layout=replace(output.layout, thickness=thickness))


def fields_of_raw(raw: RawMesh, study: Study, given: Mesh | None, place: str) -> Fields:
    """The fields of a case among the data on a mesh. `place` names the source in messages."""
    wanted = wanted_fields(study, given.dim if given else least_dim(study))
    return _fitted(_of_raw(raw, wanted, study, given, place), study, place)


def _of_raw(raw: RawMesh, wanted: Mapping[str, Wanted], study: Study, given: Mesh | None, place: str) -> Fields:
    check_last_time(raw.time, study, place)
    fields = {}
    for name, each in wanted.items():
        part = study.of_field(name)
        with in_file(place):
            field = _chosen_field(_holding(raw, each), each, study)
        element = part.element if names_element(study) else None
        of_field = f"{place}, for the field {name}" if part.field else place
        fields[name] = output_of_field(field, element, part, given, of_field)
    return fields


def _holding(raw: RawMesh, wanted: Wanted) -> RawMesh:
    """Of a file's meshes, the one with that field."""
    meshes = (raw, *raw.others)
    found = [own for own in meshes if wanted.among(with_complex(own.point_data | own.cell_data, wanted))]
    if raw.others and not found:
        raise replace(wanted, field=wanted.field or "u").absent(
            "field", [n for own in meshes for n in own.point_data | own.cell_data]
        )
    return found[0] if found else raw


def _with_parts(data: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """ParaView saves u_x and u_y of an Exodus file as one array u_, but a case may have them as scalar fields."""
    joined = {name: values for name, values in data.items() if name.endswith("_") and values.shape[1:] in ((2,), (3,))}
    return data | {
        f"{name}{axis}": part
        for name, values in joined.items()
        for axis, part in zip("xyz", values.T, strict=False)
        if f"{name}{axis}" not in data
    }


def _complex_arrays(data: Mapping[str, np.ndarray], wanted: Wanted, study: Study) -> dict[str, np.ndarray]:
    """In a steady case, the two steps of a gmsh view are the two parts, as GetDP writes them."""
    data = with_complex(data, wanted)
    for name in [name for name in data if name + STEP_BEFORE in data and not (study.case.time or wanted.stated[1:])]:
        data[name] = data.pop(name + STEP_BEFORE) + 1j * data[name]
    return data


def _chosen_field(raw: RawMesh, wanted: Wanted, study: Study) -> MeshField:
    if wanted.is_complex:
        point_data, cell_data = (_complex_arrays(own, wanted, study) for own in (raw.point_data, raw.cell_data))
        raw = replace(raw, point_data=point_data, cell_data=cell_data)
    held = {name: own for name, own in (raw.cell_data | raw.point_data).items() if not name.endswith(STEP_BEFORE)}
    raw = replace(raw, point_data=_with_parts(raw.point_data), cell_data=_with_parts(raw.cell_data))
    data = _with_parts(held)
    names = wanted.among(data) or _lone_names(held, wanted)
    if wanted.is_vector and names == [wanted.name] and _is_scalar(data[names[0]]):  # such as a speed u beside ux and uy
        names = wanted.among(data.keys() - names) or names
    if not study.case.time:
        names = [_steady_step(raw, name) for name in names]
    parts = [
        _named(raw, name, wanted.is_vector and len(names) <= (2 if wanted.is_complex else 1), study) for name in names
    ]
    if len({part.on_cells for part in parts}) > 1:
        raise InputError(f"some of {', '.join(names)} lie on the cells, and others at the points")
    return replace(parts[0], values=np.array(wanted.real_parts([own for part in parts for own in part.values])))


def _lone_names(data: Mapping[str, np.ndarray], wanted: Wanted) -> list[str]:
    """That of the only array of the field's kind, or those of the only vector, for a field not found by its name."""
    fitting = [name for name, values in data.items() if _is_scalar(values) != wanted.is_vector]
    real = [name for name in fitting if data[name].dtype.kind in "fc"]
    vectors = vectors_among([name for name, values in data.items() if _is_scalar(values) and values.dtype.kind in "fc"])
    choices = [[name] for name in real if not any(name in vector for vector in vectors)]
    if wanted.is_vector:
        choices += vectors
    if wanted.may_be_unnamed and len(choices) == 1:
        return choices[0]
    if wanted.field:
        raise wanted.absent("field", data)
    if wanted.name:
        raise InputError(f'has no scalar field "{wanted.name}"; {suggestion(wanted.name, fitting)}')
    held = f"the fields {', '.join(real)}; name one with field under [solver]" if real else "no scalar field"
    raise InputError(f"holds {held}")


def _steady_step(raw: RawMesh, name: str) -> str:
    """The array to read in a case with no time, where a gmsh view's last step may be an imaginary part."""
    data = raw.cell_data | raw.point_data
    if name + STEP_BEFORE not in data:
        return name
    if np.nan_to_num(data[name]).any():
        raise InputError(
            f'the view "{name}" has several steps, but the case has no [time], and the last may be an imaginary part, '
            "as GetDP writes it. Make the case complex, with i in a formula, or write the last step alone"
        )
    return name + STEP_BEFORE


def _named(raw: RawMesh, name: str, whole_vector: bool, study: Study) -> MeshField:
    """If the name is both that of point data and of cell data, the ones that the solver computed."""
    if name not in raw.point_data | raw.cell_data:
        raise InputError(f'has no field "{name}"; {suggestion(name, raw.point_data | raw.cell_data)}')
    at_nodes, on_cells = (
        data[name].reshape(len(data[name]), -1) if name in data and (whole_vector or _is_scalar(data[name])) else None
        for data in (raw.point_data, raw.cell_data)
    )
    if on_cells is None:
        if at_nodes is None:
            raise InputError(f'the field "{name}" has several components, and the case has a scalar solution')
        return MeshField(raw, at_nodes.T)
    if at_nodes is not None and not holds_averages(study) and _derived_from_points(raw, at_nodes, on_cells):
        return MeshField(raw, at_nodes.T)
    return MeshField(raw, on_cells.T, on_cells=True)


def _is_scalar(values: np.ndarray) -> bool:
    return values.shape[1:] in ((), (1,))


def _derived_from_points(raw: RawMesh, at_nodes: np.ndarray, on_cells: np.ndarray) -> bool:
    """Whether cell data are the means of point data, or lie beside higher-order nodes.

    Otherwise the point data are a finite volume code's interpolation for plotting, which is less accurate.
    """
    if raw.polytopes:
        return False
    if any(nodes.shape[1] > len(shape.vertices) for shape, nodes in raw.cells):
        return True
    means = np.concatenate(
        [
            at_nodes.take(nodes, axis=0, mode="clip").mean(axis=1, dtype=np.result_type(at_nodes, float))
            for _, nodes in raw.cells
        ]
    )
    if means.shape != on_cells.shape:
        return False
    return bool(np.abs(means - on_cells).max() <= rounding(on_cells, precision_of(np.real(on_cells).T.astype(float))))
