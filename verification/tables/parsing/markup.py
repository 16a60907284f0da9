"""From a text with colours, quotes, comments, HTML or LaTeX to plain lines."""

import html
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from html.parser import HTMLParser

from .numbers import is_blank, is_number, plain_exponents

FRAME = "│"
"""Stands between the cells of a row that came from markup or a workbook, which may hold any other separator."""
_RULE = re.compile(r"[\s\-=+|:_*~,;&\u2500-\u257f]*|\s*```\w*")
# A spreadsheet's error value, such as #REF!, starts no comment.
_COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])(#|%|//|!)+")
_COLOUR = re.compile(r"[\x1b␛]\[[0-9;?]*[A-Za-z]|\x1b\(B")
_QUOTE = re.compile(r"^(?: {0,3}>(?= |>|$))+")
_EMPHASIS = re.compile(r"</?(?:strong|em|pre|code|span|b|i|tt)(?: [^<>]*)?>")
_ANY_SEPARATOR = re.compile(r"[\s;&|│┃║┆\"'*`$\[\]]+|,(?=\D)|,(?=\d+[.,/])|,$|(?<=[^\d,]),|,(?=\d+[eE])")
NUMERAL = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?")
_VARIABLES = re.compile(r'^[ \t]*(?:[Vv]ariables *=(?= *")|VARIABLES *=)', re.MULTILINE)
_WIDEST_SPAN = 99


def _listed(token: str) -> list[str]:
    """A comma before a whole number may be a decimal sign, but not in "0.016,8"."""
    parts = token.split(",")
    return parts if len(parts) > 1 and not is_number(token) and all(map(is_number, parts)) else [token]


@dataclass(frozen=True, eq=False)
class Line:
    """Rows of HTML or LaTeX may share one `number`."""

    number: int
    text: str
    comment: bool = False

    @cached_property
    def tokens(self) -> list[str]:
        """What stands between separators of any kind, without the marks for a missing value."""
        return [part for token in _ANY_SEPARATOR.split(self.text) if not is_blank(token) for part in _listed(token)]

    @cached_property
    def numbers(self) -> list[str]:
        return [token for token in self.tokens if is_number(token)]

    @property
    def starts_with_number(self) -> bool:
        return bool(self.numbers) and self.tokens[0] == self.numbers[0]

    @property
    def is_numeric(self) -> bool:
        return not self.comment and 2 * len(self.numbers) > len(self.tokens)

    @property
    def wording(self) -> str:
        """What the line has in common with those that the same statement printed."""
        return "".join(NUMERAL.sub("#", self.text).split())


def without_colours(text: str) -> str:
    return _COLOUR.sub("", text)


def framed(cells: Iterable[str]) -> str:
    return FRAME + FRAME.join(" ".join(cell.replace(FRAME, "|").split()) for cell in cells) + FRAME


def plain_lines(text: str) -> list[Line]:
    """The lines of a table in any markup."""
    if re.search(r"<t[dh][\s>]", text, re.IGNORECASE):
        return cleaned(_html_lines(text))
    if "&" in text and ("\\\\" in text or "\\begin" in text):
        return cleaned(_latex_lines(text))
    if _VARIABLES.search(text):
        return cleaned(_tecplot_lines(text))
    return cleaned(enumerate(text.split("\n"), 1))


def _tecplot_lines(text: str) -> Iterator[tuple[int, str]]:
    """The header comes once, and holds for each zone."""
    names: list[str] = []
    is_headed = False
    for number, line in enumerate(text.split("\n"), 1):
        if (found := _VARIABLES.match(line)) or line.lstrip().startswith('"'):
            words = re.findall(r'"([^"]*)"|([^\s,]+)', line[found.end() :] if found else line)
            names, is_headed = [*([] if found else names), *map("".join, words)], False
        elif names and Line(number, line).starts_with_number:
            yield from [] if is_headed else [(number - 1, framed(names))]
            yield number, framed(line.replace(",", " ").split())
            is_headed = True
        elif re.match(r"\s*zone\b", line, re.IGNORECASE):
            yield number, " ".join(re.findall('"([^"]*)"', line)[:1])
            is_headed = False


def cleaned(numbered: Iterable[tuple[int, str]]) -> list[Line]:
    """Without blank lines and rules, and with spaces in place of the marks of quotes and comments."""
    lines = []
    for number, text in numbered:
        text = _EMPHASIS.sub("", without_colours(text)).rstrip(" ")
        text = _QUOTE.sub(lambda quote: " " * len(quote[0]), text)
        comment = _COMMENT.match(text)
        if comment:
            text = " " * comment.end() + text[comment.end() :]
        if not _RULE.fullmatch(text):
            lines.append(Line(number, plain_exponents(text), bool(comment)))
    return lines


class _Page(HTMLParser):
    """Collects a line for each row of a table, and the lines of text around the tables."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[tuple[int, str]] = []
        self._row: list[str] = []
        self._cell: list[str] | None = None
        self._start, self._width = 1, 1
        self._rows_ended = 0
        self._covered_until: dict[int, int] = {}
        """By column, the row before which a cell from above ends."""
        self._text: list[str] = []
        self._hidden = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("td", "th"):
            self._start_cell(dict(attrs))
        elif tag == "sup":
            self.handle_data("^")
        elif tag in ("style", "script"):
            self._hidden = True
        else:
            self.handle_endtag(tag)

    def handle_endtag(self, tag: str) -> None:
        if tag in ("tr", "table"):
            self.end_line()
        elif tag in ("td", "th"):
            self._end_cell()
        elif tag in ("style", "script"):
            self._hidden = False
        elif tag in ("br", "p", "div", "caption", "h1", "h2", "h3", "h4", "li"):
            self.handle_data(" ")
            self._end_text()

    def handle_data(self, data: str) -> None:
        if self._hidden:
            return
        data = data.replace("\N{MINUS SIGN}", "-")
        if self._cell is not None:
            self._cell.append(data)
            return
        for offset, piece in enumerate(data.split("\n")):
            if offset:
                self._end_text()
            if not self._text and not self._row:
                self._start = self.getpos()[0] + offset
            self._text.append(piece)

    def end_line(self) -> None:
        self._end_cell()
        self._end_text()
        if self._row:
            self.lines.append((self._start, framed(self._row)))
            self._row = []
            self._rows_ended += 1

    def _end_text(self) -> None:
        if text := "".join(self._text).rstrip():
            self.lines.append((self._start, text))
        self._text = []

    def _start_cell(self, attributes: dict[str, str | None]) -> None:
        self._end_cell()
        self._end_text()
        if not self._row:
            self._start = self.getpos()[0]
        while self._covered_until.get(len(self._row), 0) > self._rows_ended:
            self._row.append("")
        self._cell, self._width = [], _span(attributes.get("colspan"))
        for column in range(len(self._row), len(self._row) + self._width):
            self._covered_until[column] = self._rows_ended + _span(attributes.get("rowspan"))

    def _end_cell(self) -> None:
        if self._cell is not None:
            self._row += ["".join(self._cell)] * self._width
        self._cell = None


def _span(text: str | None) -> int:
    return min(int(text), _WIDEST_SPAN) if text and re.fullmatch("[1-9][0-9]{0,3}", text) else 1


def _html_lines(text: str) -> list[tuple[int, str]]:
    page = _Page()
    # The parser gives up on a damaged declaration, and is slow on a tag or a comment that is never closed.
    closed, end, rest = text.rpartition("-->")
    text = closed + end + rest.replace("<!--", html.escape("<!--"))
    page.feed(re.sub(r"<(?!/?[A-Za-z][^<>]*>|!--)", html.escape("<"), text))
    page.close()
    page.end_line()
    return page.lines


def without_latex(cell: str) -> str:
    if not re.search(r"[\\${]", cell):
        return cell.strip()
    cell = re.sub(r"\\[a-z]*frac\{([^{}]*)\}\{([^{}]*)\}", r"\1/\2", cell)
    cell = re.sub(r"\\(?:times|cdot)(?![a-z])", "×", cell)
    cell = re.sub(r"\\(?:text\w*|math\w*|bf|it|rm|num|emph|bm|left|right|phantom\{[^{}]*\}|[,;! ()])", "", cell)
    cell = re.sub(r"[${}\\]", "", cell.replace("~", " ").replace("\\ell", "l"))
    return plain_exponents(" ".join(cell.split()))


def _latex_lines(text: str) -> Iterator[tuple[int, str]]:
    text = re.sub(r"(?<!\\)%.*", "", text)
    text = re.sub(r"\\caption(.*)", r"\\\\\1\\\\", text)
    layout = r"\\(?:(?:begin|end|label).*|centering|hline|(?:top|mid|bottom)rule(?:\[[^\]]*\])?|"
    text = re.sub(layout + r"c(?:line|midrule)(?:\(\w*\))?\{[\d-]*\})", _keep_cells, text)
    number = 1
    for piece in text.split("\\\\"):
        for offset, row in _latex_rows(piece):
            yield number + offset, framed(_latex_cells(row))
        number += piece.count("\n")


def _latex_rows(piece: str) -> list[tuple[int, str]]:
    """What stands between two line breaks is one row, unless each of its lines is a whole row of the same width."""
    lines = [(offset, line.strip()) for offset, line in enumerate(piece.split("\n")) if line.strip()]
    rows = [line for _, line in lines if "&" in line]
    runs_on = any(row.startswith("&") or row.endswith("&") for row in rows)
    if not runs_on and len({row.count("&") for row in rows}) <= 1:
        return lines
    return [(lines[0][0], piece)]


def _latex_cells(row: str) -> list[str]:
    """A cell that spans several columns is repeated in each."""
    row = re.sub(r"^\[[\d.]+\w\w\]", "", row)  # the extra space after a line break, as in [2pt]
    cells = []
    for cell in re.split(r"(?<!\\)&", row):
        span = re.search(r"\\multicolumn\{(\d\d?)\}\{[^{}]*\}", cell)
        columns = int(span[1]) if span else 1
        cell = re.sub(r"\\multi(?:column|row)\{\d+\}\{[^{}]*\}", "", cell)
        cells += [without_latex(cell)] * columns
    return cells


def _keep_cells(found: re.Match[str]) -> str:
    """What follows the column layout on the line of \\begin{tabular} may be the first row."""
    start = re.match(r"\\begin\{\w+\*?\}(?:\[\w*\])?\{(?:[^{}]|\{[^{}]*\})*\}", found[0])
    if start:
        return "\\\\" + re.sub(r"\\(?:hline|\w+rule|end\{\w+\})", "", found[0][start.end() :])
    return "\\\\" if found[0].startswith("\\end") else ""
