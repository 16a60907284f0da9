"""What a solver may give back, and how that becomes something to measure."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse.linalg as spla

from ...cases.errors import InputError, suggestion
from ...solver.fem.locating import evaluation_matrix, matching
from ...solver.fem.solution import Solution, SolverError
from ...solver.fem.space import Space, lagrange_space
from ...solver.meshes.mesh import Mesh
from ..errors.discrete_norms import point_values
from ..errors.measuring import Components, Output, Reported
from ..errors.precision import precision_of
from ..studies.study import Study
from ..studies.theory import GRADIENT_NORMS, VALUE_NORMS
from ..tables.table import words
from .element_functions import discontinuous_function

_NORM_NAMES = {norm.lower(): norm for norm in VALUE_NORMS + GRADIENT_NORMS} | {"max": "Linf", "lmax": "Linf"}
_FILLERS = ("error", "err", "norm", "e")
_PADDING = 1e-6
"""A component that only pads a vector may hold noise up to this share of the largest value."""


class AmbiguityError(InputError):
    """An output has two readings. That says nothing against the solver, so it is no failed study."""


def with_info(output: Output, info: Mapping[str, Any]) -> Output:
    """Adds what a solver says about its work, in the types that a record can hold."""
    kinds = {"method": str, "iterations": int, "residual": float, "nonlinear_iterations": int}
    fields = [] if isinstance(output, Reported) else output.values()
    for function in (own for components in fields for own in components if isinstance(own, Solution)):
        function.info.update({key: kind(info[key]) for key, kind in kinds.items() if info.get(key) is not None})
        if "residuals" in info:
            function.info["residuals"] = np.abs(finite(info["residuals"])).tolist()
    return output


def without_padding(components: np.ndarray, count: int) -> np.ndarray:
    """The first `count` of the values (component, ...). Others may only pad a vector to three, with zeros."""
    if not count <= len(components) <= 3:
        has = "1 component" if len(components) == 1 else f"{len(components)} components"
        raise SolverError(f"it has {has}, and the case has {count}")
    if np.abs(components[count:]).max(initial=0) > _PADDING * np.abs(components).max(initial=0):
        raise SolverError(f"it has {len(components)} components, and those beyond the case's {count} are not zero")
    return components[:count]


def finite(values: Any) -> np.ndarray:
    array: Any = np.asarray(values)
    if array.dtype.kind == "c" and array.imag.any():
        raise SolverError("the solution is complex")
    array = np.asarray(array.real, dtype=float)
    if bad := int((~np.isfinite(array)).sum()):
        raise SolverError(f"{bad} of its {array.size} values are not finite")
    return array


def holds_averages(study: Study) -> bool:
    return bool(study.case.solver and study.case.solver.averages)


def at_points(points: np.ndarray, components: np.ndarray, mesh: Mesh, study: Study) -> Components:
    """The functions with the values (component, point), if each determines one; or else the values as they are."""
    functions = [_function_through(points, values, mesh, study) for values in components]
    if all(functions):
        return [function for function in functions if function]
    return [point_values(points, values, mesh, study) for values in components]


def _function_through(points: np.ndarray, values: np.ndarray, mesh: Mesh, study: Study) -> Solution | None:
    element, solution = study.element, None
    if study.is_spectral:
        return None
    if element.discontinuous and not holds_averages(study):
        solution = discontinuous_function(points, values, mesh, element)
    if solution is None and element.degree > 0:
        space = lagrange_space(mesh, element.degree)
        solution = _from_nodes(space, points, values) or _interpolated(space, points, values)
    return solution


def _from_nodes(space: Space, points: np.ndarray, values: np.ndarray) -> Solution | None:
    """The function, if the points are the nodes of the space in any order."""
    if len(points) < space.size:
        return None
    nodes = matching(points, space.points)
    if nodes is None:
        return None
    nodal = np.full(space.size, np.nan)
    nodal[nodes] = values
    if np.isnan(nodal).any():
        return None
    # A node may be listed once for each of its cells, as long as the values agree.
    agree = np.allclose(nodal[nodes], values, rtol=1e-9, atol=1e-12 * np.ptp(values))
    return Solution(space, nodal) if agree else None


def _interpolated(space: Space, points: np.ndarray, values: np.ndarray) -> Solution | None:
    """The function through values at other points: above degree 2, libraries place their nodes differently."""
    if len(points) != space.size or space.degree <= 2:
        return None
    matrix = evaluation_matrix(space, points)
    if matrix is None:
        return None
    try:
        return Solution(space, finite(spla.splu(matrix.tocsc()).solve(values)), {"precision": precision_of(values)})
    except RuntimeError:  # the matrix is singular
        return None


def reported(numbers: Mapping[str, Any], study: Study, strict: bool) -> Reported:
    """Norms by their names, loosely matched, with `h` and `dofs` if they are there.

    Other names are kept if `strict`, as in a returned dict, and passed over in a log.
    """
    own = {_squeezed(name): name for name in study.case.study.expected}
    fields = list(study.case.fields)
    if not strict:
        numbers = _errors_in_log(numbers, own, fields)
    found: dict[str, float] = {}
    given_as: dict[str, str] = {}
    for name, value in numbers.items():
        known = _norm_of_field(str(name), fields) or _known_name(str(name), own, fields)
        if not known and not strict:
            continue
        field, _, norm = str(name).rpartition(".")
        if fields and not known and field and _standard_norm(norm):
            raise SolverError(f'it reported {name}, but the case has no field "{field}"; {suggestion(field, fields)}')
        number = float(value)
        if not 0 <= number < math.inf:
            raise SolverError(f"it reported {name} = {value}")
        key = known or str(name)
        if found.get(key, number) != number:
            raise AmbiguityError(
                f'the solver reported both "{given_as[key]}" = {found[key]:g} and "{name}" = {number:g}, and each '
                f"is a name of {key}; rename one of them, or leave it out"
            )
        found[key], given_as[key] = number, name
    h, dofs = found.pop("h", None), found.pop("dofs", None)
    if not found:
        example = f"{fields[0]}.L2" if fields else "L2"
        raise SolverError(f'it reported no error norm, such as "{example} = 1.2e-3"')
    return Reported(found, h, None if dofs is None else int(dofs), _note_on_missing(found, study))


def _note_on_missing(norms: Mapping[str, float], study: Study) -> str:
    """A field without a norm is an error, unless the case lists the norms that are to be judged."""
    missing = [field for field in study.case.fields if not any(norm.startswith(f"{field}.") for norm in norms)]
    if not missing:
        return ""
    if not study.case.study.norms:
        raise SolverError(
            f'it reported no norm of {", ".join(missing)}, such as "{missing[0]}.L2 = 1.2e-3", but only '
            f"{', '.join(norms)}; to judge those alone, list them as norms under [study]"
        )
    return f"It reports none for {', '.join(missing)}."


def _squeezed(name: str) -> str:
    """Without case, spaces and punctuation."""
    return "".join(words(name))


def _errors_in_log(numbers: Mapping[str, Any], own: Mapping[str, str], fields: list[str]) -> dict[str, Any]:
    """A log may also print a maximum, an energy or a norm of the solution itself, which are left out.

    If any name says "error", only such names count. `h`, `dofs` and the case's `own` norms always do.
    """
    said = {name: words(_field_and_rest(name, fields)[1]) for name in numbers}
    errors = {name for name in numbers if {"error", "err"}.intersection(said[name])}
    if not errors:
        errors = {name for name in numbers if not {"max", "energy"}.intersection(said[name])}
    sizes = {name for name in numbers if words(name) in (["h"], ["dofs"])}
    expected = {name for name in numbers if _squeezed(name) in own}
    kept = errors | sizes | expected
    return {name: value for name, value in numbers.items() if name in kept}


def _core(name: str) -> str:
    return "".join(word for word in words(name) if word not in _FILLERS).replace("seminorm", "semi")


def _standard_norm(name: str) -> str | None:
    return _NORM_NAMES.get(_core(name))


def _field_and_rest(name: str, fields: list[str]) -> tuple[str | None, str]:
    """The field that a name holds beside a standard norm, as in "u.L2" and "L2 error of u"; and the rest of it."""
    for field in sorted(fields, key=lambda field: (not name.startswith(f"{field}."), -len(field))):
        as_word = rf"(?<![^\W_])(?:(?:of|in|for) )?{re.escape(field)}(?![^\W_])"
        for found in re.finditer(as_word, name):
            rest = f"{name[: found.start()]} {name[found.end() :]}"
            if _standard_norm(rest):
                return field, rest
    return None, name


def _norm_of_field(name: str, fields: list[str]) -> str | None:
    field, rest = _field_and_rest(name, fields)
    return field and f"{field}.{_standard_norm(rest)}"


def _known_name(name: str, own: Mapping[str, str], fields: list[str]) -> str | None:
    """The standard norm, the case's `own` norm, or the "h" or "dofs" that a solver means by a name with no field."""
    norm = _standard_norm(name)
    if norm and len(fields) <= 1:
        return ".".join([*fields, norm])
    if own_name := own.get(_squeezed(name)):
        return own_name
    return _core(name) if _core(name) in ("h", "dofs") else None
