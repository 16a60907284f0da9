"""A file or standard input as a table: delimited or aligned text, Markdown, LaTeX, a log, or a workbook."""

import io
import re
import sys
import warnings
import zipfile
from collections import defaultdict
from pathlib import Path

from ...cases.errors import InputError
from ...cases.text import decode, read_bytes
from .grid import table_of_rows
from .numbers import UNIT, is_number
from .splitting import Row, clean_lines, split_rows
from .table import Column, Table

MAX_TABLE_BYTES = 2**23
MAX_LINES = 100_000
MAX_COLUMNS = 500
_VALUE = rf"[1-9][0-9]{{0,2}}(?: [0-9]{{3}})+|[0-9]+ / [0-9]+|-?nan\(\w*\)|[^\s=:;|]+?(?: {UNIT}(?!\s*[=:]))?"
_ASSIGNMENT = re.compile(rf"[=:]\s*({_VALUE})[,.)\]}}]*(?=[\s;|]|,[^\W\d]|$)")


def read_table(source: str | Path) -> Table:
    """The table in a file, or in standard input for "-"."""
    if str(source) != "-":
        return parse_table(read_bytes(Path(source), MAX_TABLE_BYTES), str(source))
    if len(data := sys.stdin.buffer.read(MAX_TABLE_BYTES + 1)) > MAX_TABLE_BYTES:
        raise InputError(f"standard input: longer than the limit of {MAX_TABLE_BYTES // 2**20} MB")
    return parse_table(data, "standard input")


def parse_table(data: bytes, place: str) -> Table:
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, place)
    text = decode(data, place)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{place}: more lines than the limit of {MAX_LINES}")
    assigned = assignments(text)
    repeated = {key: cells for key, cells in assigned.items() if sum(is_number(value) for _, value in cells) > 1}
    lines = {line for cells in repeated.values() for line, _ in cells}
    rows = split_rows(text)
    tabular = sum(sum(r.numeric) for r in rows if r.line not in lines and 2 * sum(r.numeric) > len(r.cells))
    if repeated and sum(map(len, repeated.values())) > tabular:
        keys = [key for key, cells in assigned.items() if len(cells) > 1 or cells[0][0] in lines]
        return Table(place, [Column(n, key, assigned[key]) for n, key in enumerate(keys, 1)])
    for row in (row for row in rows if sum(row.numeric) > MAX_COLUMNS):
        raise InputError(f"{place}, line {row.line}: more columns than the limit of {MAX_COLUMNS}")
    return table_of_rows(rows, place)


def assignments(text: str) -> dict[str, list[tuple[int, str]]]:
    """The line and the value of each `key = value` or `key: number`, by key."""
    found: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for number, line, comment in clean_lines(text):
        end = 0
        for match in () if comment else _ASSIGNMENT.finditer(line):
            if match[0][0] == "=" or is_number(match[1]):
                # A key starts after the last separator or number, which drops the prefix of a log line.
                key = re.split(r"[,;:\]{]|\s\|\s|\s{3}|(?:^|\s)[\d.-]+\s", line[end : match.start()].rstrip()[-80:])[-1]
                if re.search(r"[^\W\d]", key):
                    found[key.strip(" \t\"'(")].append((number, match[1]))
                end = match.end()
    return found


def _workbook(data: bytes, place: str) -> Table:
    """The active sheet, or else the first visible one that holds numbers."""
    import openpyxl  # slow to load

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 4 * MAX_TABLE_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {4 * MAX_TABLE_BYTES // 2**20} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sorted(visible, key=lambda sheet: sheet is not book.active):
                sheet.reset_dimensions()  # pyright: ignore[reportAttributeAccessIssue]
                cells = zip(range(1, MAX_LINES + 2), sheet.iter_rows(values_only=True), strict=False)
                rows = [Row(n, ["" if v is None else str(v).strip() for v in row[:MAX_COLUMNS]]) for n, row in cells]
                if len(rows) > MAX_LINES:
                    raise ValueError(f"it has more rows than the limit of {MAX_LINES}")
                if any(any(row.numeric) for row in rows):
                    break
            else:
                raise ValueError("no sheet holds numbers")
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"{place}: cannot be read as an .xlsx workbook: {error}") from None
    width = max(len(row.cells) for row in rows)
    table = table_of_rows([Row(r.line, r.cells + [""] * (width - len(r.cells))) for r in rows], place)
    table.notes.append(f'Read the sheet "{sheet.title}".')
    return table
