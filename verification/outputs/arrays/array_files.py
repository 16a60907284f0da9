"""Solutions stored as arrays: which array holds the values, and at which point each of them lies."""

import itertools
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....cases.errors import InputError, suggestion
from ....solver.meshes.mesh import constant_axes
from ..entries import MOST_COMPONENTS
from ..field_names import Sampled, Wanted, in_file, in_order, with_complex
from ..output import AmbiguityError
from .array_formats import Arrays, Named, load_arrays, reader_of

_AXES = "xyz"
_POINT_NAMES = ("points", "coordinates", "coords", "nodes", "xy", "xyz", "p", "x")
_SYMMETRIC = 1e-13
"""Two readings whose values differ by less than this share of the largest are one reading."""
_WAY_OUT = "save the coordinates as arrays X and Y of the same shape as the values, as meshgrid or ndgrid makes them"
_Placed = tuple[list[np.ndarray], np.ndarray, str]
"""An array for each coordinate, the values in the same shape, and a note."""


def holds_arrays(path: Path) -> bool:
    """Whether the content is .npy, .npz, .mat, plain HDF5 or what Octave's `save` writes."""
    return reader_of(path) is not None


def read_fields(path: Path, wanted: Collection[Wanted], dim: int) -> list[list[Sampled]]:
    """The components of each field, at points with `dim` coordinates or more.

    A note says where a convention had to decide where the values lie. The exact solution never does: a solver that
    swaps x and y would pass.
    """
    arrays = load_arrays(path)
    with in_file(path):
        return [[_sampled(*placed, dim) for placed in own] for own in _placed_fields(arrays, wanted, dim)]


def _sampled(coordinates: list[np.ndarray], values: np.ndarray, note: str, dim: int) -> Sampled:
    points = np.column_stack([x.ravel() for x in coordinates])
    if np.iscomplex(points).any():
        raise InputError("its coordinates are complex")
    points = np.real(points).astype(float)
    while points.shape[1] > dim and constant_axes(points.T)[-1]:
        points = points[:, :-1]
    return Sampled(points, values.ravel(), note)


def _short(name: str) -> str:
    """Without the groups or the struct that hold it."""
    return name.rpartition("/")[2]


def _axis_of(name: str) -> int | None:
    """x, X, xx and xs all name the first."""
    for axis, letter in enumerate(_AXES):
        if _short(name).lower() in (letter, 2 * letter, f"{letter}s"):
            return axis
    return None


def _holds_coordinates(name: str, array: np.ndarray) -> bool:
    """p names the points if it has their shape. Otherwise it may be a pressure."""
    is_narrow = array.ndim == 2 and 1 < min(array.shape) <= len(_AXES)
    if _short(name).lower() == "p":
        return is_narrow
    return _axis_of(name) is not None or _short(name).lower() in _POINT_NAMES


def _listed(named: Named) -> str:
    return ", ".join(f"{name or 'an array'} of shape {array.shape}" for name, array in named)


def _candidates(arrays: Named, wanted: Collection[Wanted]) -> Named:
    named = [(key, array) for key, array in arrays if array.size > 1]
    if not named:
        raise InputError("holds no array of numbers")
    if (first := next(iter(wanted))).is_complex:
        stated = tuple(name for each in wanted for name in each.stated)
        named = list(with_complex(dict(named), replace(first, stated=stated)).items())
    return named


def arrays_by_field(arrays: Named, wanted: Collection[Wanted]) -> list[Named]:
    named = _candidates(arrays, wanted)
    return [_arrays_of(each, named) for each in wanted]


def _placed_fields(arrays: Arrays, wanted: Collection[Wanted], dim: int) -> list[list[_Placed]]:
    named = _candidates(arrays.named, wanted)
    if len(named) == 1 and all(name.isdecimal() for each in wanted for name in each.stated):
        return _from_matrix(named[0][1], wanted, dim)
    by_field = [_arrays_of(each, named) for each in wanted]
    taken = {key for own in by_field for key, _ in own}
    free = [(key, array) for key, array in named if key not in taken]
    placed = []
    for each, own in zip(wanted, by_field, strict=True):
        if each.is_vector and len(own) == 1:
            most = MOST_COMPONENTS if each.is_matrix else len(_AXES)
            placed.append(_placed_vector(*_flat(*own[0], each), free, dim, arrays.from_matlab, most))
        else:
            placed.append([_placed(key, array, free, dim, arrays.from_matlab) for key, array in own])
    return placed


def _flat(name: str, values: np.ndarray, wanted: Wanted) -> tuple[str, np.ndarray]:
    """With one index for the entries of a matrix."""
    if wanted.is_matrix and values.ndim > 2 and values.shape[-2] == values.shape[-1] <= len(_AXES):
        return name, values.reshape(*values.shape[:-2], -1)
    if wanted.is_matrix and values.ndim > 2 and values.shape[0] == values.shape[1] <= len(_AXES):
        return name, values.reshape(-1, *values.shape[2:])
    return name, values


def _arrays_of(wanted: Wanted, named: Named) -> Named:
    """That of the whole field, or one for each component."""
    names = wanted.among({key for key, _ in named} | {_short(key) for key, _ in named})
    if names:
        return [_field(named, name) for name in names]
    if wanted.field and not wanted.may_be_unnamed:
        raise wanted.absent("array", [key for key, _ in named])
    return [_field(named, wanted.name if wanted.stated else None)]


def _coordinates_for(field: str, free: Named) -> Named:
    """An array may have coordinates of its own, as x_p and y_p beside p, or those in its group."""
    suffix, group = f"_{_short(field)}", field.removesuffix(_short(field))
    own = [(key.removesuffix(suffix), array) for key, array in free if key.endswith(suffix)]
    if own := [entry for entry in own if _holds_coordinates(*entry)]:
        return own
    common = [entry for entry in free if _holds_coordinates(*entry)]
    beside = [(key, array) for key, array in common if key == group + _short(key)]
    return beside if {_short(key) for key, _ in beside} == {_short(key) for key, _ in common} else common


def _at_any(field: str, values: np.ndarray, others: Named, dim: int, from_matlab: bool) -> _Placed | None:
    placed = _at_coordinates(values, others, dim) or _at_points(values, others, dim)
    return placed or _on_axes(field, values, others, dim, from_matlab)


def _misfit(field: str, values: np.ndarray, others: Named, dim: int) -> InputError:
    return InputError(
        f"{_listed([(field, values)])} does not fit the coordinates {_listed(others) or '(none)'}, of which {dim} or "
        f"more are needed; {_WAY_OUT}"
    )


def _placed(field: str, values: np.ndarray, free: Named, dim: int, from_matlab: bool) -> _Placed:
    others = _coordinates_for(field, free)
    if not others:
        return _from_matrix(values, [Wanted()], dim)[0][0]
    placed = _at_any(field, values, others, dim, from_matlab)
    if placed is None:
        raise _misfit(field, values, others, dim)
    return placed


def _placed_vector(
    field: str, values: np.ndarray, free: Named, dim: int, from_matlab: bool, most: int
) -> list[_Placed]:
    """The components run along the last index, or along the first."""
    others, readings = _coordinates_for(field, free), []
    splits = [np.moveaxis(values, -1, 0), values] if values.ndim > 1 else [values[None]]
    for components in splits:
        if len(components) <= most:
            placed = [_at_any(field, own, others, dim, from_matlab) for own in components]
            readings += [placed] if all(placed) else []
    if not readings:
        raise _misfit(field, values, others, dim)
    if len(readings) > 1:
        raise AmbiguityError(
            f"the components of {_listed([(field, values)])} may run along its first index or its last; save each as "
            f"an array, such as {_short(field)}_x"
        )
    return readings[0]


def _field(named: Named, name: str | None) -> tuple[str, np.ndarray]:
    if name is None:
        found = [
            (key, array) for key, array in named if array.dtype.kind in "fc" and not _holds_coordinates(key, array)
        ]
        if len(found) != 1:
            raise AmbiguityError(f"holds {_listed(named)}; name the solution with field under [solver]")
        return found[0]
    found = [entry for entry in named if entry[0] == name.lstrip("/")]
    found = found or [entry for entry in named if _short(entry[0]) == name]
    if not found:
        raise InputError(f'has no array "{name}"; {suggestion(name, [key for key, _ in named if key] or ["1"])}')
    if len(found) > 1:
        raise AmbiguityError(f'has several arrays "{name}": {_listed(found)}; give field in full, or save only one')
    return found[0]


def _from_matrix(matrix: np.ndarray, wanted: Collection[Wanted], dim: int) -> list[list[_Placed]]:
    """The coordinates and then the values, as the columns of a tall matrix or the rows of a wide one."""
    matrix = np.squeeze(matrix)
    unclear = AmbiguityError(
        f"cannot tell the coordinates from the values in an array of shape {matrix.shape}; if it has no "
        "coordinates, set grid under [solver], and else save the columns "
        f"{', '.join(_AXES[:dim])} and u alone, or name the column of u by its number with field under [solver], or "
        f"{_WAY_OUT}"
    )
    if matrix.ndim != 2 or matrix.shape[0] == matrix.shape[1]:
        raise unclear
    columns = dict(enumerate(matrix.T if matrix.shape[0] > matrix.shape[1] else matrix, 1))
    wanted, note = in_order(wanted, len(columns), dim)
    by_field = [[int(number) for number in each.stated] or [len(columns)] for each in wanted]
    taken = [number for own in by_field for number in own]
    if beyond := [number for number in taken if number not in columns]:
        raise InputError(f"has no column {beyond[0]}; its array has {len(columns)}")
    rest = [x for number, x in columns.items() if number not in taken]
    only_coordinates = dim <= len(rest) <= len(_AXES) and all(constant_axes(np.real(rest).astype(float))[dim:])
    if len(rest) < dim or not (wanted[0].stated or only_coordinates):
        raise unclear
    return [[(rest[:dim], columns[number], note) for number in own] for own in by_field]


def _one_each(candidates: Named, dim: int) -> list[np.ndarray] | None:
    """The array for x, for y and so on, as far as they go. None if fewer than `dim` are there."""
    chosen = []
    for axis, letter in enumerate(_AXES):
        found = [(key, array) for key, array in candidates if _axis_of(key) == axis]
        if not found:
            break
        if not all(np.array_equal(array.ravel(), found[0][1].ravel()) for _, array in found[1:]):
            raise AmbiguityError(f"{_listed(found)} may each be the coordinate {letter}; save only one")
        chosen.append(found[0][1])
    return chosen if len(chosen) >= dim else None


def _at_coordinates(values: np.ndarray, others: Named, dim: int) -> _Placed | None:
    """Coordinates in the shape of the values: lists, or a meshgrid in either indexing."""
    shape = np.squeeze(values).shape
    coordinates = _one_each([(key, array) for key, array in others if np.squeeze(array).shape == shape], dim)
    return None if coordinates is None else (coordinates, values, "")


def _at_points(values: np.ndarray, others: Named, dim: int) -> _Placed | None:
    """A list of values, with one matrix of points."""
    if np.squeeze(values).ndim != 1:
        return None
    found = []
    for key, array in others:
        if _short(key).lower() in _POINT_NAMES and array.ndim <= 2:
            matrix = np.atleast_2d(array)
            layouts = [x for x in (matrix, matrix.T) if x.shape[1] == values.size and dim <= len(x) <= len(_AXES)]
            found += [(key, x) for x in layouts]
    if len(found) > 1:
        raise AmbiguityError(f"the points may be any of {_listed(found)}; save them as arrays x, y and z")
    return (list(found[0][1]), values, "") if found else None


def _on_axes(field: str, values: np.ndarray, others: Named, dim: int, from_matlab: bool) -> _Placed | None:
    """A grid of values, with a list of coordinates for each direction."""
    axes = _one_each([(key, array) for key, array in others if np.squeeze(array).ndim == 1], dim)
    if axes is None:
        return None
    is_open_grid = all(x.ndim == values.ndim for x in axes) and len({x.shape for x in axes}) == len(axes) == values.ndim
    # NumPy's sparse meshgrid shows the direction of each axis. MATLAB's rows and columns show nothing.
    if is_open_grid and not from_matlab and tuple(np.max([x.shape for x in axes], axis=0)) == values.shape:
        return [np.broadcast_to(x, values.shape) for x in axes], values, ""
    grid, lengths = np.squeeze(values), tuple(x.size for x in axes)
    readings = [grid.transpose(order) for order in itertools.permutations(range(grid.ndim))] if grid.ndim <= 3 else []
    readings = [reading for reading in readings if reading.shape == lengths]
    if not readings:
        return None
    coordinates = list(np.meshgrid(*(x.ravel() for x in axes), indexing="ij"))
    slack = _SYMMETRIC * np.abs(grid[np.isfinite(grid)]).max(initial=0)
    if all(np.allclose(reading, readings[0], rtol=0, atol=slack, equal_nan=True) for reading in readings[1:]):
        return coordinates, readings[0], ""
    if from_matlab or grid.shape != lengths:
        raise AmbiguityError(
            f"the axes have equal lengths, so the first index of {field} may run along x, as after ndgrid, or along "
            f"y, as after meshgrid; {_WAY_OUT}"
        )
    indices = "ijk"[: grid.ndim]
    place = ", ".join(f"{letter}[{index}]" for letter, index in zip(_AXES, indices, strict=False))
    note = (
        f"The axes have equal lengths, so {field}[{', '.join(indices)}] is taken to lie at {place}. If it does not, "
        f"{_WAY_OUT}."
    )
    return coordinates, grid, note
