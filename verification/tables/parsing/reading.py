"""A file or standard input as tables: delimited or aligned text, Markdown, HTML, LaTeX, a log, or a workbook."""

import io
import sys
import warnings
import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ....cases.errors import InputError
from ....cases.text import decode, read_bytes
from .blocks import Block, blocks_of
from .grid import table_of_rows
from .logs import assignments_in, by_key, log_table, logged_lines, pairs_in, pattern_table, unwrapped
from .markup import Line, cleaned, framed, plain_lines
from .sizes import size_columns
from .splitting import Row, split_rows
from .table import Column, Table
from .transposed import transposed

MAX_TABLE_BYTES = 2**23
MAX_LINES = 100_000
MAX_COLUMNS = 500
_MAX_UNPACKED_BYTES = 4 * MAX_TABLE_BYTES


@dataclass
class Readings:
    """Every way to read a file. The columns that are asked for decide among them."""

    place: str
    lines: list[Line]
    notes: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    """A table for each header. Blocks with the same header are parts of one."""
    log: Table | None = None
    """The keys that are given values."""
    pairs: Table | None = None
    """Those keys, and the names that have no sign before their values."""
    turned: list[Table] = field(default_factory=list)
    """Blocks with no row of sizes, read as if each column were a level."""
    unread: list[tuple[Block, InputError]] = field(default_factory=list)


def read_file(source: str | Path, pattern: str | None = None, rows: str | None = None) -> Readings:
    """Reads a file, or standard input for "-". Of each table, only the `rows` are kept."""
    whole = _read_whole(source, pattern)
    if rows is None:
        return whole
    tables, turned = ([kept for own in each if (kept := own.with_rows(rows))] for each in (whole.tables, whole.turned))
    log, pairs = (own and own.with_rows(rows) for own in (whole.log, whole.pairs))
    if not (tables or turned or log or pairs or whole.unread):
        raise InputError(f"{whole.place}: --rows {rows} leaves no row")
    return replace(
        whole, notes=[*whole.notes, f"Read the rows {rows} alone."], tables=tables, turned=turned, log=log, pairs=pairs
    )


def _read_whole(source: str | Path, pattern: str | None) -> Readings:
    if str(source) == "-":
        data, place = sys.stdin.buffer.read(MAX_TABLE_BYTES + 1), "standard input"
        if len(data) > MAX_TABLE_BYTES:
            raise InputError(f"standard input: longer than the limit of {MAX_TABLE_BYTES // 2**20} MB")
    else:
        data, place = read_bytes(Path(source), MAX_TABLE_BYTES), str(source)
    if pattern is not None:
        text = _text(data, place)
        return Readings(place, cleaned(enumerate(text.split("\n"), 1)), log=pattern_table(text, pattern, place))
    readings = Readings(place, *_lines(data, place))
    assigned = assignments_in(readings.lines)
    readings.log = log_table(assigned, place)
    readings.pairs = log_table([*assigned, *pairs_in(readings.lines)], place)
    logged = logged_lines(assigned)
    for block in blocks_of(readings.lines, logged):
        try:
            _read_block(block, readings)
        except InputError as error:
            readings.unread.append((block, error))
    readings.tables = _joined(readings.tables)
    return readings


def parse_table(data: bytes, place: str) -> Table:
    """The whole file as one table."""
    lines, notes = _lines(data, place)
    assigned = assignments_in(lines)
    log, logged = log_table(assigned, place), logged_lines(assigned)
    numbers_in_rows = (
        sum(len(line.numbers) for line in lines if line.is_numeric and line not in logged) if log.size else 0
    )
    if log.size > numbers_in_rows:
        return log
    table = table_of_rows(_rows(Block(lines), place), place)
    table.notes.extend(notes)
    return table


def assignments(text: str) -> dict[str, list[tuple[int, str]]]:
    """The line and the value of each `key = value` or `key: number`, by key."""
    return by_key(assignments_in(cleaned(enumerate(text.split("\n"), 1))))


def _text(data: bytes, place: str) -> str:
    if _is_workbook(data):
        return "\n".join(_workbook(data, place)[0])
    text = decode(data, place)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{place}: more lines than the limit of {MAX_LINES}")
    return text


def _lines(data: bytes, place: str) -> tuple[list[Line], list[str]]:
    """With a note on where they were found."""
    if _is_workbook(data):
        rows, sheet = _workbook(data, place)
        return cleaned(enumerate(rows, 1)), [f'Read the sheet "{sheet}".']
    return unwrapped(plain_lines(_text(data, place))), []


def _rows(block: Block, place: str) -> list[Row]:
    rows = split_rows(block.lines, block.rows, place)
    for row in rows:
        if sum(row.numeric) > MAX_COLUMNS:
            raise InputError(f"{place}, line {row.line}: more columns than the limit of {MAX_COLUMNS}")
    return rows


def _read_block(block: Block, readings: Readings) -> None:
    rows = _rows(block, readings.place)
    turned = transposed(rows, readings.place)
    if turned and len(turned[0].columns) > 1 and size_columns(Table(readings.place, turned[0].columns[:1]), []):
        readings.tables += turned
        return
    readings.turned += turned
    table = table_of_rows(rows, readings.place, {line.number for line in block.rows})
    # A first row that is half labels is text to the cutting of blocks, and so is in the block before it too.
    if readings.tables and readings.tables[-1].columns[0].cells == table.columns[0].cells[:1]:
        readings.tables.pop()
    readings.tables.append(table)


def _joined(tables: list[Table]) -> list[Table]:
    """Tables with the same headings as one, with a break where each starts."""
    joined: dict[tuple[str, ...], Table] = {}
    for table in tables:
        headings = tuple(column.heading for column in table.columns)
        if headings not in joined:
            joined[headings] = replace(
                table, columns=[Column(c.position, c.heading, [*c.cells]) for c in table.columns]
            )
            continue
        whole = joined[headings]
        length = len(whole.columns[0].cells)
        whole.breaks.extend(length + row for row in [0, *table.breaks])
        whole.notes.extend(table.notes)
        whole.titles.update({length: table.titles.get(0, "")})
        for column, more in zip(whole.columns, table.columns, strict=True):
            column.cells.extend(more.cells)
    return list(joined.values())


def _is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def _workbook(data: bytes, place: str) -> tuple[list[str], str]:
    """The rows and the name of the active sheet, or else of the first visible one that holds numbers."""
    import openpyxl  # slow to load

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {_MAX_UNPACKED_BYTES // 2**20} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sorted(visible, key=lambda sheet: sheet is not book.active):
                rows = _sheet_rows(sheet)
                if any(any(Row(0, 0, cells).numeric) for cells in rows):
                    width = max(map(len, rows))
                    return [framed(cells + [""] * (width - len(cells))) for cells in rows], sheet.title
            raise ValueError("no sheet holds numbers")
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"{place}: cannot be read as an .xlsx workbook: {error}") from None


def _sheet_rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # the size that a sheet states may be wrong
    rows = []
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > MAX_LINES:
            raise ValueError(f"it has more rows than the limit of {MAX_LINES}")
        if any(value is not None for value in values[MAX_COLUMNS:]):
            raise ValueError(f"row {line} has more columns than the limit of {MAX_COLUMNS}")
        rows.append(["" if value is None else str(value).strip() for value in values[:MAX_COLUMNS]])
    return rows
