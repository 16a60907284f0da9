"""Cutting a file into blocks of lines, each of which holds one table.

A cut in the wrong place would hide the rows below it, so rows stay with the table above unless they have a header.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from .grid import HEADER_LINES
from .markup import Line
from .numbers import to_number
from .table import words


@dataclass
class Block:
    """`rows` are those of the `lines` that are mostly numbers, and `header` is the text right above the first."""

    lines: list[Line] = field(default_factory=list)
    rows: list[Line] = field(default_factory=list)
    header: list[Line] = field(default_factory=list)


def blocks_of(lines: Sequence[Line], logged: Collection[Line]) -> list[Block]:
    """`logged` are the lines of assignments, which are no rows."""
    blocks = [Block()]
    for text, rows in _runs(lines, logged):
        current, header = blocks[-1], text[-HEADER_LINES:]
        # An assignment behind a size may be what a failed level printed in place of its row.
        current.lines += [line for line in text if line not in logged or (current.rows and line.starts_with_number)]
        if not rows:
            break
        if len(blocks) > 1 and _resumes(blocks[-2], current, header, rows):
            blocks[-2].lines += rows
            blocks[-2].rows += rows
        elif _starts_table(current, header, rows, logged):
            while current.lines and current.lines[-1] in header and _is_title(current.lines[-1]):
                current.lines.pop()
            blocks.append(Block([*header, *rows], list(rows), header))
        else:
            current.lines += rows
            current.rows += rows
            current.header = current.header or header
    return [block for block in blocks if any(line.numbers for line in block.lines)]


def _runs(lines: Sequence[Line], logged: Collection[Line]) -> list[tuple[list[Line], list[Line]]]:
    """Each run of text, with the run of rows below it."""
    runs: list[tuple[list[Line], list[Line]]] = [([], [])]
    for line in lines:
        text, rows = runs[-1]
        if line.is_numeric and line not in logged:
            rows.append(line)
        elif rows:
            runs.append(([line], []))
        else:
            text.append(line)
    return runs


def _starts_table(block: Block, header: list[Line], rows: list[Line], logged: Collection[Line]) -> bool:
    if not _is_header(header, rows):
        return False
    if not block.rows:
        # Rows that are mostly labels count as text. They go on through the lines that would be taken for a header.
        return len(header[-1].numbers) < 2 or header[-1].comment or header[-1] in logged
    if _continues(block, rows):
        return False
    starts_again = rows[0].numbers[0] == block.rows[0].numbers[0]
    if starts_again or _words(header) & _words(block.header):
        return True
    return len(rows) > 1 and (len(block.rows) == 1 or _width(rows) != _width(block.rows))


def _resumes(earlier: Block, current: Block, header: list[Line], rows: list[Line]) -> bool:
    """Whether the rows go on with the table before the last, which another has interrupted."""
    if len(earlier.rows) < 2 or _words(header) & _words(earlier.header + current.header):
        return False
    return _width(rows) == _width(earlier.rows) != _width(current.rows) and _continues(earlier, rows)


def _is_title(line: Line) -> bool:
    """Such as "Degree 2", while "failed 0.5" may be the last row of the table above."""
    return not line.starts_with_number and all(number.isdigit() for number in line.numbers)


def _is_header(text: list[Line], rows: list[Line]) -> bool:
    """One of the lines has words enough. A heading may span a value and two rates."""
    needed = max(_width(rows) / 3, min(_width(rows), 2))
    return any(len(line.tokens) - len(line.numbers) >= needed for line in text)


def _continues(block: Block, rows: list[Line]) -> bool:
    """Whether the first column goes on rising or falling."""
    try:
        *before, last, following = (to_number(row.numbers[0], {"."}) for row in [*block.rows[-2:], rows[0]])
    except ValueError:
        return False
    if not before:
        return following != last and _width(rows) == _width(block.rows)
    return _width(rows) <= _width(block.rows) and (last - before[0]) * (following - last) > 0


def _width(rows: Sequence[Line]) -> int:
    """The last rows tell it, since the first has no rates."""
    return max(len(row.numbers) for row in rows[-2:])


def _words(text: Sequence[Line]) -> set[str]:
    return {word for line in text for word in words(line.text) if not word.isdigit()}
