"""Error norms that a solver measured itself, by the names that it gives them."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...cases.errors import InputError, suggestion
from ...solver.fem.solution import SolverError
from ..measures import LINF, NORMS
from ..studies.study import Study
from ..tables.parsing.table import words
from .output import AmbiguityError, Reported

_NORM_NAMES = {norm.lower(): norm for norm in NORMS} | dict.fromkeys(("max", "lmax"), LINF.name)
_REAL = 1e-10
"""An eigensolver for general matrices may leave this share as an imaginary part."""
_FILLERS = ("error", "err", "norm", "e")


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
    if not found and study.case.reported:
        return Reported({}, h, None if dofs is None else int(dofs))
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


def reported_quantities(numbers: Mapping[Any, Any], study: Study, how: str) -> dict[str, float]:
    """Those that the case leaves to the solver, which reports them `how`. A name matches loosely, if not exactly."""
    loosely, found = {_squeezed(str(name)): name for name in numbers}, {}
    for name in study.case.reported:
        key = name if name in numbers else loosely.get(_squeezed(name))
        if key is None:
            raise InputError(f"the solver did not report the quantity {name}, as in {how.replace('NAME', name)}")
        value = np.squeeze(numbers[key])
        if value.ndim or value.dtype.kind not in "iufc" or abs(np.imag(value)) > _REAL * abs(value):
            raise SolverError(f"it reported {name} = {numbers[key]!r:.60}, which is no real number")
        found[name] = float(np.real(value))
    return found


def without_quantities(numbers: Mapping[Any, Any], study: Study) -> dict[Any, Any]:
    names = set(map(_squeezed, study.case.reported))
    return {name: value for name, value in numbers.items() if _squeezed(str(name)) not in names}
