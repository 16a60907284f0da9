"""A table that has been read: its columns, and how a user names them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ...cases.errors import InputError
from .numbers import UNIT, decimal_signs, is_blank, is_number, may_be_negative, split_unit, to_number

_FILLERS = {"error", "errors", "err", "norm"}
_RATE_WORDS = {"rate", "rates", "order", "eoc", "ratio", "slope", "reduction", "roc"}
_OTHER_ERRORS = {"log", "ln", "squared", "interpolation", "interpolant", "estimate", "estimator", "expected"}
_NO_ERRORS = {"time", "cpu", "seconds", "iterations", "residual", "tolerance"}
_SQUARED = re.compile(r"(?<=[\d|)])(?:\^2|²|\*\*2)")
_MOST_WORDS = 20
"""Of a heading, for the loosest match: its runs of words grow as the square of their number."""
_MOST_LISTED = 20


def listing(items: Sequence[str]) -> str:
    return ", ".join([*items[:_MOST_LISTED], "…"] if len(items) > _MOST_LISTED else items)


def is_position(name: str) -> bool:
    return bool(re.fullmatch("[0-9]{1,9}", name))


def words(heading: str) -> list[str]:
    """A heading in plain words: "$L^\\infty$-error" gives l, inf and error."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading)).lower()
    text = re.sub(r"infinity|infty|∞|(?<=\bl)_?oo\b", " inf ", text).replace("δ", "d").replace("τ", "tau")
    text = re.sub(r"\bdelta[ _]?(?=[xth]\b)", "d", text.replace("1/h", "n"))
    return re.findall(r"[^\W\d_]+|\d+", text)


def _without_fillers(parts: list[str]) -> str:
    return "".join(word for word in parts if word not in _FILLERS)


def _core(name: str) -> str:
    return _without_fillers(words(name)) or "".join(words(name))


def _runs(parts: list[str]) -> set[str]:
    """Every run of neighbouring words, joined."""
    return {"".join(parts[i:j]) for i in range(len(parts)) for j in range(i + 1, len(parts) + 1)}


class FlagError(InputError):
    """A refusal that names the flag which gets past it, so that no other is offered."""


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` holds the line and the text of each value."""

    position: int
    heading: str
    cells: list[tuple[int, str]]

    def __str__(self) -> str:
        return f'column {self.position} "{self.heading}"' if self.heading else f"column {self.position}"

    @cached_property
    def words(self) -> list[str]:
        return words(self.heading)

    @property
    def lines(self) -> list[int]:
        return [line for line, _ in self.cells]

    def holds(self, name: str) -> bool:
        """Whether the words of the name are among those of the heading."""
        return _core(name) in _runs(self.words[:_MOST_WORDS])

    def may_differ_from(self, name: str) -> bool:
        """Whether the heading adds a word that makes another quantity of the name, as "L2 squared" does of "L2"."""
        added = set(self.words) - set(words(name))
        if _OTHER_ERRORS & added or (_SQUARED.search(self.heading) and not _SQUARED.search(name)):
            return True
        return bool(_NO_ERRORS & added) and not {"error", "errors", "err"}.intersection(self.words)

    @property
    def is_rate(self) -> bool:
        return bool(_RATE_WORDS.intersection(self.words))


def holds_rates(texts: list[str]) -> bool:
    """Rates have no value for the first row, and are small numbers without an exponent."""
    missing = is_blank(texts[0]) or bool(re.fullmatch(r"-?(nan|inf|0\.?0*)", texts[0], re.IGNORECASE))
    rest = all(is_blank(text) or re.fullmatch(r"\(?-?\d{1,3}[.,]\d+\)?|-?nan|-?inf", text) for text in texts[1:])
    blew_up = all(re.fullmatch("-?(nan|inf)", text, re.IGNORECASE) for text in texts)
    return missing and rest and not blew_up


@dataclass(frozen=True)
class Table:
    """`notes` says what was passed over. In a log, the cells of a row may stand on several lines.

    `breaks` are the rows above which the header comes again, and `titles` has the line above each, by that row.
    """

    place: str
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    titles: dict[int, str] = field(default_factory=dict)
    is_log: bool = False
    has_header: bool = True

    @property
    def start(self) -> int:
        return self.columns[0].cells[0][0]

    @property
    def size(self) -> int:
        """The count of its numbers."""
        return sum(is_number(text) for column in self.columns for _, text in column.cells)

    def find(self, name: str, flag: str) -> Column:
        """The one column with this position from 1, or this heading, loosely matched."""
        refusal = InputError if flag in ("--expect", "--value") else FlagError
        if is_position(name):
            if not 1 <= int(name) <= len(self.columns):
                raise refusal(f"{self.place}: {flag}: there is no column {name}; the table has {len(self.columns)}")
            return self.columns[int(name) - 1]
        found = self.matching(name, loosely=True)
        if len(found) > 1:
            choices = listing([str(column) for column in found])
            raise refusal(f'{self.place}: {flag}: "{name}" could be any of {choices}; give its position instead')
        if not found:
            raise refusal(f'{self.place}: {flag}: no column is headed "{name}"; {self.hint()}')
        return found[0]

    def hint(self) -> str:
        """All the headings, and never the nearest: that of "L2" may be "L1", which is another quantity."""
        headings = list(dict.fromkeys(f'"{column.heading}"' for column in self.columns if column.heading))
        return (
            f"the headings are {listing(headings)}"
            if headings
            else "the table has no header, so give a position from 1"
        )

    def matching(self, name: str, loosely: bool) -> list[Column]:
        """The columns that match a name by the strictest rule that any does. The loosest takes a part of a heading."""
        wanted, core = "".join(words(name)), _core(name)
        values = [column for column in self.columns if not column.is_rate]
        found = (
            [c for c in self.columns if c.heading == name]
            or [c for c in self.columns if wanted and "".join(c.words) == wanted]
            or [c for c in values if core and _without_fillers(c.words) == core]
            or [c for c in values if loosely and c.holds(name)]
        )
        # One heading may span an error and its rates.
        return [c for c in found if not holds_rates([text for _, text in c.cells])] or found

    @cached_property
    def _signs(self) -> set[str]:
        return decimal_signs(text for column in self.columns for _, text in column.cells if is_number(text))

    def numbers(self, column: Column) -> list[float]:
        signs = decimal_signs(text for _, text in column.cells) or self._signs
        values = []
        units = [split_unit(text)[1] for _, text in column.cells]
        if column.position < len(self.columns):  # in aligned text, a unit is the next column
            beside = self.columns[column.position]
            if beside.lines == column.lines:
                pairs = zip(units, beside.cells, strict=True)
                units = [text if re.fullmatch(UNIT, text) else unit for unit, (_, text) in pairs]
        for (line, text), unit in zip(column.cells, units, strict=True):
            if unit != units[0] and is_number(text):
                raise InputError(f"{self.place}, line {line}, {column}: the unit changes; write all rows in one")
            if may_be_negative(text):
                raise InputError(
                    f'{self.place}, line {line}, {column}: the brackets of "{text}" may mean that it is negative; '
                    "write it without them, and with a minus sign if it is"
                )
            try:
                values.append(to_number(text, signs))
            except ValueError as error:
                raise InputError(f"{self.place}, line {line}, {column}: {error}") from None
        return values
