"""The command line. Each command imports what it needs, so that `--help` and `check` start fast."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..cases.errors import InputError

app = typer.Typer(
    help="Does your PDE solver converge at the order that theory promises?\n\n"
    "Exit codes: 0 pass or exact, 1 fail, 2 bad input, 3 inconclusive.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the reports.")]
Formats = Annotated[str | None, typer.Option("--format", metavar="json,csv,tex", help="Default: all of them.")]


def _split(values: list[str] | None) -> list[str] | None:
    """The items of a flag that is repeated, or separated by commas, or both."""
    return [item.strip() for value in values for item in value.split(",")] if values else None


def _pairs(flag: str, values: list[str] | None) -> dict[str, str]:
    pairs = {}
    for value in values or []:
        name, equals, rest = (part.strip() for part in value.rpartition("="))
        if not (name and equals and rest):
            raise InputError(f'{flag}: expected NAME=VALUE, not "{value}"')
        if name in pairs:
            raise InputError(f'{flag}: "{name}" is given twice')
        pairs[name] = rest
    return pairs


def _say(line: str) -> None:
    from ..reports.tables import printable

    print(printable(line), file=sys.stderr, flush=True)


@app.command()
def run(
    cases: Annotated[list[str] | None, typer.Argument(metavar="[CASE|FILE.toml]...")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Run the whole catalogue.")] = False,
    element: Annotated[list[str] | None, typer.Option(metavar="P1,P2", help="The elements.")] = None,
    param: Annotated[list[str] | None, typer.Option(metavar="NAME=V,V", help="A parameter's values.")] = None,
    h: Annotated[list[str] | None, typer.Option("--h", metavar="1/4,1/8", help="The mesh sizes.")] = None,
    dim: Annotated[int | None, typer.Option(metavar="D", help="Use the interval, square or cube.")] = None,
    formats: Formats = None,
    out: Out = Path("femverify-report"),
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Print the tables of every study.")] = False,
) -> None:
    """Mesh, solve, measure and judge. With no case: x2y2z2, sincosd and sinsin."""
    from ..cases.names import catalogue_names
    from ..reports.files import known_formats, write_reports
    from ..reports.terminal import format_results
    from ..verification import run

    chosen = known_formats(formats)
    names = list(dict.fromkeys((catalogue_names() if everything else []) + (cases or [])))
    results = run(
        *names,
        elements=_split(element),
        parameters={name: values.split(",") for name, values in _pairs("--param", param).items()},
        h=_split(h),
        dim=dim,
        progress=_say,
    )
    print(format_results(results, verbose), flush=True)
    write_reports(results, out, chosen)
    _say(f"Reports: {out}")
    raise typer.Exit(results.status.exit_code)


@app.command("list")
def list_cases() -> None:
    """Show the catalogue of built-in cases."""
    from ..cases.names import catalogue_descriptions

    descriptions = catalogue_descriptions()
    for name, description in descriptions.items():
        print(f"{name:{max(map(len, descriptions))}}  {description}")


def main() -> None:
    try:
        app()
    except InputError as error:
        _say(f"femverify: {error}")
        sys.exit(2)
