"""What a solver of ordinary differential equations gives: the final value of each field."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.derived.problem import Problem
from ...cases.errors import InputError, suggestion
from ...cases.formulas.field import Field
from ...cases.text import read_bytes
from ...solver.fem.solution import SolverError
from ..studies.study import Study
from ..tables.parsing.reading import parse_table
from ..verdicts.signed import printed_digits
from .field_names import wanted_fields, with_complex
from .output import Fields, as_point_values, check_last_time, finite
from .point_values import PointValues

_MOST_BYTES = 2**24


def returned_state(returned: Any, problem: Problem, study: Study) -> Fields:
    """A dict by field, the only field by itself, or the state y of `Problem.ode`."""
    exacts = study.exacts(problem.dim)
    if not isinstance(returned, Mapping):
        returned = _by_field(returned, problem, exacts)
    for name in returned:
        if name not in exacts:
            raise SolverError(f'it returned "{name}", which is no field of the case; {suggestion(str(name), exacts)}')
    fields = {}
    for name, exact in exacts.items():
        if name not in returned and (study.case.solver is None and problem.fields[name].source is None):
            continue
        if name not in returned:
            raise SolverError(f"it returned nothing for {name}; the case has the fields {', '.join(exacts)}")
        values, count = np.ravel(returned[name]), math.prod(exact.shape)
        if len(values) != count:
            raise SolverError(
                f"it returned {len(values)} values for {name}, which has {count}; give the final ones alone"
            )
        parts = np.concatenate([np.real(values), np.imag(values)]) if exact.is_complex else values
        fields[name] = [PointValues(np.zeros((1, 1)), np.array([own]), np.ones(1), 1) for own in finite(parts)]
    return fields


def _by_field(returned: Any, problem: Problem, exacts: Mapping[str, Field]) -> dict[str, Any]:
    assert problem.ode
    solved = [name for name, data in problem.fields.items() if data.source]
    counts = [len(exacts[name].expressions) for name in solved]
    try:
        values = np.ravel(np.asarray(returned, dtype=complex))
    except (TypeError, ValueError):
        raise SolverError(f"it returned {returned!r:.60}; expected the final value of each field") from None
    if returned is None or len(values) not in (sum(counts), len(problem.ode.initial)):
        return {solved[0]: returned} if len(exacts) == 1 and returned is not None else {}
    by_field = dict(zip(solved, np.split(values, np.cumsum(counts)), strict=False))
    return {name: own.reshape(2, -1).T @ [1, 1j] if exacts[name].is_complex else own for name, own in by_field.items()}


def named_state(numbers: Mapping[str, float], study: Study, dim: int) -> dict[str, np.ndarray] | None:
    """From numbers by name, such as y, or y_0 and y_1 for a vector. None if they lack a field."""
    found = {}
    for name, wanted in wanted_fields(study, dim).items():
        arrays, count = (
            with_complex({key: np.array(own) for key, own in numbers.items()}, wanted),
            math.prod(study.exacts(dim)[name].shape),
        )
        by_number = [[f"{name}{sign}{n + first}" for n in range(count)] for sign in ("_", "") for first in (0, 1)]
        names = next((own for own in by_number if wanted.is_vector and set(own) <= arrays.keys()), None)
        names = names or replace(wanted, field=name).among(arrays)
        if not names or not set(names) <= arrays.keys():
            return None
        found[name] = np.array([arrays[own] for own in names])
    return found


def read_state(path: Path, problem: Problem, study: Study) -> Fields:
    """The last row of a table. With no headings it is the state, after the time or by itself."""
    table = parse_table(read_bytes(path, _MOST_BYTES), str(path))
    last = {column.heading or str(column.position): table.numbers(column)[-1] for column in table.columns}
    if any(column.heading for column in table.columns):
        t, state = last.get("t", last.get("time")), named_state(last, study, problem.dim)
    else:
        assert problem.ode
        row, count = list(last.values()), len(problem.ode.initial)
        t, state = row[0] if len(row) > count else None, row[-count:] if len(row) in (count, count + 1) else None
    if state is None:
        raise InputError(f"{path}: expected a column for each component of {', '.join(problem.fields)}, under its name")
    check_last_time(t, study, path)
    return with_digits(returned_state(state, problem, study))


def with_digits(fields: Fields) -> Fields:
    """Of numbers that were printed."""
    digits = printed_digits([float(own.values[0]) for components in fields.values() for own in components])
    precision = digits if isinstance(digits, int) else None
    return {name: [replace(own, precision=precision) for own in as_point_values(each)] for name, each in fields.items()}
