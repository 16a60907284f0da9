"""Judging the table of errors that any solver printed."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...cases.errors import InputError
from ..provenance import recorded
from ..record import Level, StudyResult
from ..refinements import IN_DEGREE
from ..results import Results
from ..verdicts.exponential import causes_in_degree, judge_in_degree
from ..verdicts.floors import Floor, Precision
from ..verdicts.judge import Verdict, floors_of, judge, judge_numbers, verdict_of
from ..verdicts.reference import unbiased
from .parsing.table import is_position, words
from .series import Request, Series
from .ways import read_series

_MAXIMUM_NORM = {"l", "inf", "linf", "max", "maximum", "norm", "norms", "error", "errors"}


def check(
    table: str | Path,
    expected: Mapping[str, float],
    *,
    x: str | None = None,
    x_kind: str | None = None,
    dim: int | None = None,
    ratio: float | None = None,
    by: str | None = None,
    pattern: str | None = None,
    block: int | None = None,
    floor: float | None = None,
    tolerance: float | None = None,
    scale: float | None = None,
    precision: Precision | None = None,
    reference_ratio: float | None = None,
    sizes: Sequence[float | str] | None = None,
    rows: str | None = None,
) -> Results:
    """Judges the columns named in `expected`, by heading or by position from 1, in a file ("-": standard input).

    The keywords are the flags of `femverify check`. With `x_kind="p"` the errors must fall exponentially, and the
    orders in `expected` are not used.
    """
    if reference_ratio is not None and not (1 < reference_ratio < math.inf and str(x_kind).lower() != "p"):
        raise InputError("--reference-ratio is the factor, above 1, by which the reference's h is below the last row's")
    if not expected:
        raise InputError("--expect: give a column and its order, as in --expect L2=2")
    asked = {str(name): order for name, order in expected.items()}
    request = Request(list(asked), "--expect", x, x_kind, dim, ratio, by, block, sizes, rows)
    found, notes = read_series(table, pattern, request)
    case = "stdin" if str(table) == "-" else Path(table).stem
    studies = []
    for series in found:
        norms = _norms(series, asked)
        errors = {norm: series.values[name] for norm, name in norms.items()}
        orders = {norm: asked[name] for norm, name in norms.items()}
        column = series.sizes
        unstructured = False if (column.in_time if column else x_kind == "dt") else None
        try:
            floors = floors_of(errors, orders, floor, scale, precision)
            if str(x_kind).lower() == "p" and not ratio:
                study = _in_degree(case, series.h, errors, floors)
            else:
                judged = {norm: unbiased(series.h[: len(own)], own, reference_ratio) for norm, own in errors.items()}
                verdict = _each_on_its_levels(series.h, judged, orders, floors, tolerance, unstructured)
                study = _study(case, series.h, judged, verdict)
        except InputError as error:
            raise InputError(f"{series.table.place}: {error}") from None
        taken = [series.sizes_taken(request)]
        taken += [f"{series.columns[name]} as {norm}" for norm, name in norms.items()]
        study.notes = [f"Took {'; '.join(taken)}.", *series.notes, *notes]
        if reference_ratio:
            _note_reference(study, series.h, errors, reference_ratio)
        study.parameters, study.dim = series.parameters, dim
        if column and column.kind in ("cells", "dofs"):
            for level, count in zip(study.levels, sorted(column.values[n] for n in series.rows), strict=True):
                setattr(level, column.kind, round(count))
        studies.append(study)
    return recorded(studies)


def _each_on_its_levels(
    h: list[float], errors: Mapping[str, Any], expected: Mapping[str, float], *options: Any
) -> Verdict:
    """A column may end early."""
    orders = {}
    for count in set(map(len, errors.values())):
        own = {norm: order for norm, order in expected.items() if len(errors[norm]) == count}
        for norm, order in judge_numbers(h[:count], errors, own, *options).orders.items():
            orders[norm] = order.model_copy(update={"rates": order.rates and order.rates + [None] * (len(h) - count)})
    return verdict_of({norm: orders[norm] for norm in expected})


def _in_degree(
    name: str, h: list[float], errors: Mapping[str, list[float]], floors: Mapping[str, Floor]
) -> StudyResult:
    if any(len(own) < len(h) for own in errors.values()):
        raise InputError("a column ends early; choose the rows that it has with --rows")
    rows = sorted(range(len(h)), key=lambda row: -h[row])
    degrees = [round(1 / h[row] - 1) for row in rows]
    orders = {norm: judge_in_degree(degrees, [own[row] for row in rows], floors[norm]) for norm, own in errors.items()}
    study = _study(name, h, errors, verdict_of(orders, causes_in_degree))
    study.variable = IN_DEGREE.name
    for level, degree in zip(study.levels, degrees, strict=True):
        level.degree = degree
    return study


def _note_reference(study: StudyResult, h: list[float], errors: Mapping[str, list[float]], ratio: float) -> None:
    for level in study.levels:
        level.biased_errors = {norm: own[n] for norm, own in errors.items() if (n := h.index(level.h)) < len(own)}
    study.notes.append(
        f"The errors were measured against a solution {ratio:g} times finer than the last row, and its own error has "
        "been taken out of them. That shows convergence, not convergence to the right answer."
    )


def _norms(series: Series, asked: Mapping[str, float]) -> dict[str, str]:
    """The name that was asked for, by the name of its norm. A column given by position lends the norm its heading.

    So does a block that is named "Linf", since the verdict knows a maximum norm by its name.
    """
    title = str(series.parameters.get("block", ""))
    names_norm = set(words(title)) <= _MAXIMUM_NORM and re.search("inf|max|∞", title, re.IGNORECASE)
    norms = {}
    for name in asked:
        if column := series.columns.get(name):
            norm = (column.heading or str(column)) if is_position(name) else name
            if names_norm:
                norm = f"{title} {norm}"
            norms[str(column) if norm in norms else norm] = name
    return norms


def study_of_numbers(
    name: str, h: Any, errors: Mapping[str, Any], expected: Mapping[str, float], **options: Any
) -> StudyResult:
    """`judge`, as an entry of the record."""
    return _study(name, h, errors, judge(h, errors, expected, **options))


def _study(name: str, h: Any, errors: Mapping[str, Any], verdict: Verdict) -> StudyResult:
    rows = itertools.zip_longest(h, *(errors[norm] for norm in verdict.orders))
    levels = [Level(h=size, errors=dict(zip(verdict.orders, row, strict=True))) for size, *row in rows]
    return StudyResult(case=name, levels=sorted(levels, key=lambda level: -level.h), **vars(verdict))
