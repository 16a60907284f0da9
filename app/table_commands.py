"""The commands that read a table. Each imports what it needs, so that it starts fast."""

from pathlib import Path
from typing import Annotated

import typer

from ..cases.errors import InputError
from ..reports.folder import set_aside
from . import options
from .console import coloured, say
from .process import print_json


def check(
    table: options.Table = "-",
    expect: options.Expect = None,
    x: options.X = None,
    x_kind: options.XKind = None,
    dim: options.TableDim = None,
    ratio: options.Ratio = None,
    reference_ratio: Annotated[
        float | None, typer.Option(metavar="R", help="The errors are against a solution R times finer than the last.")
    ] = None,
    by: options.By = None,
    pattern: options.Pattern = None,
    block: options.Block = None,
    floor: options.Floor = None,
    scale: options.Scale = None,
    precision: options.Precision = None,
    tolerance: options.Tolerance = None,
    as_json: options.Json = False,
    formats: options.Formats = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write reports into this folder.")] = None,
    sizes: options.TableSizes = None,
    rows: options.Rows = None,
    show: options.Show = False,
) -> None:
    """Judge the table of errors that any solver printed. A column is a heading or a position from 1."""
    if show:
        _show(table, pattern)
    if out or formats:
        set_aside(out or options.DEFAULT_OUT, [Path(table)])

    from ..reports import format_results, write_reports
    from ..verification import check

    results = check(
        table,
        options.columns_in_degree(expect) if str(x_kind).lower() == "p" else options.orders(expect),
        x=x,
        x_kind=x_kind,
        dim=dim,
        ratio=ratio,
        reference_ratio=reference_ratio,
        by=by,
        pattern=pattern,
        block=block,
        floor=floor,
        scale=scale,
        precision=options.precision(precision),
        tolerance=tolerance,
        sizes=options.split([sizes] if sizes else None),
        rows=rows,
    )
    if out or formats:
        write_reports(results, out or options.DEFAULT_OUT, formats)
    if as_json:
        say("\n".join(dict.fromkeys(note for study in results.studies for note in study.notes)))
        print_json(results.to_json())
    else:
        print(coloured(format_results(results, verbose=True)))
    raise typer.Exit(results.status.exit_code)


def extrapolate(
    value: Annotated[str, typer.Option(metavar="COLUMN", help="The column of the quantity.")] = "",
    table: options.Table = "-",
    x: options.X = None,
    x_kind: options.XKind = None,
    dim: options.TableDim = None,
    pattern: options.Pattern = None,
    block: options.Block = None,
    as_json: options.Json = False,
    order: Annotated[float | None, typer.Option(help="The order that theory expects, for a verdict.")] = None,
    exact: Annotated[float | None, typer.Option(help="The exact value, if it is known.")] = None,
    ratio: options.Ratio = None,
    by: options.By = None,
    sizes: options.TableSizes = None,
    rows: options.Rows = None,
    show: options.Show = False,
) -> None:
    """Estimate the limit of a quantity. Exits 1 if it diverges, and with --order as `run` does."""
    if show:
        _show(table, pattern)
    if not value:
        raise InputError("--value: give the column of the quantity")

    from ..reports.terminal import format_facts
    from ..verification import extrapolate_table

    result = extrapolate_table(
        table,
        value,
        x=x,
        x_kind=x_kind,
        dim=dim,
        pattern=pattern,
        block=block,
        order=order,
        exact=exact,
        ratio=ratio,
        by=by,
        sizes=options.split([sizes] if sizes else None),
        rows=rows,
    )
    facts, verdict = result.model_dump(exclude={"verdict"}), result.verdict
    if as_json:
        print_json(result.model_dump_json(indent=1))
    else:
        print(
            format_facts(facts | ({"verdict": f"{verdict.status}. {verdict.message}".rstrip(". ")} if verdict else {}))
        )
    if verdict:
        raise typer.Exit(verdict.status.exit_code)
    raise typer.Exit(1 if result.behaviour == "divergent" else 0)


def _show(table: str, pattern: str | None) -> None:
    from ..reports.tables import printable
    from ..verification.tables.ways import show_tables

    print(printable(show_tables(table, pattern)))
    raise typer.Exit
