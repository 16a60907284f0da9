"""From the lines of a table to rows of cells, whatever separates them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ....cases.errors import InputError
from .markup import FRAME, Line, without_latex
from .numbers import is_number

_BAR = re.compile(r"(?<!\\)[|│┃║┆]")
_DRAWN_BAR = re.compile(r"[│┃║┆]")
_LABEL = re.compile(r"^ *\w+ *= *\S+ *(?=[|│])")
_MODULUS = re.compile(r"(?<=\| )\|([^\s|](?:[^|]*[^\s|])?)\|(?= )")
_FORMULA = re.compile(r"\$[^$]*\$|`[^`]*`")


@dataclass(frozen=True)
class Row:
    """The cells of one line. `spans` are their character positions, in a table that is aligned by spaces.

    `index` counts the rows, since several may stand on one line.
    """

    index: int
    line: int
    cells: list[str]
    spans: list[tuple[int, int]] | None = None
    comment: bool = False

    @cached_property
    def numeric(self) -> list[bool]:
        return [is_number(cell) for cell in self.cells]

    @property
    def mostly_numbers(self) -> bool:
        return 2 * sum(self.numeric) > len(self.cells)


def split_rows(lines: Sequence[Line], sample: Sequence[Line], place: str) -> list[Row]:
    """By the first separator that most lines of the `sample` have, or else most lines with numbers."""
    sample = sample or [line for line in lines if not line.comment and line.numbers] or lines

    def separates(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line.text.strip(" "))) for line in sample) > len(sample)

    if separates(_BAR.pattern):
        rows = [Row(n, line.number, _between_bars(line.text), None, line.comment) for n, line in enumerate(lines)]
        if sample[0].text.startswith(FRAME) or not _is_unsplit(rows):
            return rows
        lines = [_without_bars(line) for line in lines]
    for delimiter in "&;\t,":
        if separates(delimiter):
            cells = _with_lists_spread([_delimited(line, delimiter, place) for line in lines])
            rows = [Row(n, line.number, cells[n], None, line.comment) for n, line in enumerate(lines)]
            if _is_delimiter(rows, delimiter):
                return rows
    return [_aligned(n, line) for n, line in enumerate(lines)]


def _without_bars(line: Line) -> Line:
    """A label such as "q = 1" in front of a bar becomes one word, so that its number is taken for no value."""
    text = _LABEL.sub(lambda label: label[0].replace(" ", "").ljust(len(label[0])), line.text)
    return Line(line.number, _BAR.sub(" ", text), line.comment)


def _is_unsplit(rows: Sequence[Row]) -> bool:
    """Most rows of numbers have several in one cell."""
    unsplit = sum(any(map(_holds_several_numbers, row.cells)) for row in rows if not row.comment)
    return 2 * unsplit > sum(any(row.numeric) for row in rows if not row.comment)


def _is_delimiter(rows: Sequence[Row], delimiter: str) -> bool:
    """False where the delimiter is only padding or a decimal comma, so that spaces do the separating."""
    data = [row for row in rows if not row.comment and any(row.numeric)]
    if not data or _is_unsplit(data):
        return False
    texts_above = [row for row in rows if not any(row.numeric) and row.index < data[0].index]
    header = texts_above[-1] if texts_above else None
    if delimiter == "\t":
        return not _tabs_are_padding(data, header)
    if delimiter == ",":
        return not _commas_are_decimal(data, header)
    return True


def _holds_several_numbers(cell: str) -> bool:
    return " " in cell and all(map(is_number, cell.split())) and not is_number(cell)


def _tabs_are_padding(data: list[Row], header: Row | None) -> bool:
    """Tabs that pad a short cell leave empty cells, and make the rows, or the header, differ in length."""
    if header and len(header.cells) == 1 and len(header.cells[0].split()) >= len(data[-1].cells):
        return True  # spaces separate the headings
    rows = [*data, header] if header else data
    uneven = len({len(row.cells) for row in rows}) > 1
    ends_without_second_cell = not any(data[-1].cells[1:2])
    # The first row does not count: its rates may be empty in any table.
    has_gaps = any("" in row.cells[1:-1] for row in rows[1:])
    return has_gaps and (uneven or ends_without_second_cell)


def _commas_are_decimal(data: list[Row], header: Row | None) -> bool:
    """Under a header of one word, each whole line reads as one number."""
    if header is None or len(header.cells) != 1 or len(header.cells[0].split()) != 1:
        return False
    return all(is_number(",".join(row.cells)) for row in data)


def _with_lists_spread(rows: list[list[str]]) -> list[list[str]]:
    """Under the heading e, a list in brackets gives the columns e[1], e[2] and so on, as it does in a log."""
    lengths, is_open = [], False
    for cell in rows[-1]:
        lengths += [] if is_open else [0]
        lengths[-1] += 1
        is_open = (is_open or cell.startswith("[")) and not cell.endswith("]")
    if is_open or len(rows[0]) != len(lengths) or max(lengths, default=1) == 1:
        return rows
    header = [f"{name}[{k + 1}]" if n > 1 else name for name, n in zip(rows[0], lengths, strict=True) for k in range(n)]
    return [header, *([cell.strip("[] ") for cell in row] for row in rows[1:])]


def _delimited(line: Line, delimiter: str, place: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line.text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"{place}, line {line.number}: {error}") from None


def _between_bars(line: str) -> list[str]:
    """The bars of a norm separate nothing, in a formula or between drawn bars."""
    if _DRAWN_BAR.search(line):
        cells = _DRAWN_BAR.split(line.strip())
    else:
        line = _MODULUS.sub(r"\\|\1\\|", line) if " | " in line else line
        cells = _BAR.split(_FORMULA.sub(lambda formula: _BAR.sub(r"\\|", formula[0]), line).strip())
    if cells[0] == "":  # the bars also frame the row
        cells = cells[1:-1] if cells[-1] == "" else cells[1:]
    return [without_latex(re.sub(r"^([*_`]{1,2})(.+?)\1$", r"\2", cell.strip())) for cell in cells]


def _aligned(index: int, line: Line) -> Row:
    words = [word for word in re.finditer(r"[^\s\[\]]+|\[[^\d\s\[\]]*\]", line.text.expandtabs()) if word[0] != "#"]
    cells = [word[0].strip('"').rstrip(",") for word in words]
    return Row(index, line.number, cells, [word.span() for word in words], line.comment)
