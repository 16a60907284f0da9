"""Finding the data rows and the header among rows of cells."""

import itertools
from collections import Counter
from collections.abc import Sequence

from ...cases.errors import InputError
from .numbers import is_blank
from .splitting import Row
from .table import Column, Table, holds_rates, words

Span = tuple[int, int]
_SUMMARIES = {"mean", "average", "avg", "rate", "rates", "order", "eoc", "slope", "fit", "expected", "theory", "total"}
_SUFFIXES = {"error", "err", "norm", "rate", "order", "size", "step", "seminorm"}


def table_of_rows(rows: Sequence[Row], place: str) -> Table:
    """The rows of the commonest shape are the data, with all rows that start as they do.

    So a row with a damaged value is kept, to be refused later: dropping it could hide a failed level.
    """
    weights: Counter[tuple[bool, ...]] = Counter()
    for row in rows:
        if not row.comment and any(row.numeric):
            weights[tuple(row.numeric)] += sum(row.numeric)
    if not weights:
        raise InputError(f"{place}: no table of numbers was found")
    pattern = weights.most_common(1)[0][0]
    lead = pattern.index(True)
    model = [row for row in rows if tuple(row.numeric) == pattern and not row.comment]

    def is_data(row: Row) -> bool:
        if row.comment or len(row.cells) <= lead:
            return False
        if not row.numeric[lead]:  # a damaged first value, unless the row sums the table up
            fits = tuple(row.numeric[lead + 1 :]) == pattern[lead + 1 :] and sum(pattern) > 1
            return fits and not _SUMMARIES.intersection(words(row.cells[lead]))
        same = sum(n or is_blank(c) for n, c, p in zip(row.numeric, row.cells, pattern, strict=False) if p)
        labelled = all(cell == known for cell, known in zip(row.cells[:lead], model[0].cells, strict=False))
        if row.line < model[0].line:  # a title may hold numbers too
            return same == sum(pattern[: len(row.cells)]) and (labelled or len(row.cells) == len(pattern))
        return labelled or len(row.cells) == len(pattern)

    data = [row for row in rows if is_data(row)]
    above = [row for row in rows if row.line < data[0].line and any(row.cells)]
    spans = _column_spans(model) if model[0].spans else None
    width = len(pattern) if spans else max(len(row.cells) for row in data)
    cells = [_fitted(row, width, spans, place) for row in data]
    texts = [[row[n] for row in cells] for n in range(width)]
    header, headings = _header(above[-4:], texts, spans)
    if header is None:  # "h 0.25 error 1e-3": a word that every row has names the next column
        labels = [t[0] if len(set(t)) == 1 and not n else "" for t, n in zip(texts, pattern, strict=False)]
        headings = ["", *labels, *[""] * width][:width]
    elif not spans:
        last = max(n for n, heading in enumerate(headings) if heading)
        for row in (row for row in data if any(row.cells[max(last + 1, len(header.cells)) :])):
            raise InputError(f"{place}, line {row.line}: more values than headings; is a decimal comma unquoted?")
    lines = {row.line for row in data}
    notes, breaks = [], []
    for row in (row for row in rows if row.line > data[0].line and row.line not in lines):
        if (
            header
            and row.line < data[-1].line
            and not any(row.numeric)
            and len(set(row.cells) & set(header.cells) - {""})
        ):
            if row.cells == header.cells:
                breaks.append(row.line)
            elif len(row.cells) == len(header.cells) and not row.comment:
                raise InputError(f"{place}, line {row.line}: another table starts here; give one table at a time")
        elif any(row.numeric) and not row.comment:
            notes.append(str(row.line))
    skipped = [f"Passed over as text: line {', '.join(notes[:10])}{', …' * (len(notes) > 10)}."] if notes else []
    columns = [
        Column(n + 1, heading, [(row.line, text) for row, text in zip(data, column, strict=True)])
        for n, (heading, column) in enumerate(zip(headings, texts, strict=True))
    ]
    return Table(place, columns, skipped, breaks)


def _column_spans(rows: Sequence[Row]) -> list[Span]:
    columns = zip(*(row.spans or [] for row in rows), strict=True)
    return [(min(start for start, _ in column), max(end for _, end in column)) for column in columns]


def _nearest(span: Span, columns: Sequence[Span]) -> int:
    """The column that overlaps the span most, or else lies closest."""
    return max(range(len(columns)), key=lambda n: min(span[1], columns[n][1]) - max(span[0], columns[n][0]))


def _fitted(row: Row, width: int, spans: list[Span] | None, place: str) -> list[str]:
    """A row at full width. Where only spaces separate cells, positions tell which ones are blank."""
    if spans is None or row.spans is None or len(row.cells) == width:
        return (row.cells + [""] * width)[:width]
    if len(row.cells) > width and not any(row.numeric[width:]):
        return row.cells[:width]
    positions = [_nearest(span, spans) for span in row.spans]
    if len(set(positions)) < len(positions):
        raise InputError(f"{place}, line {row.line}: {len(row.cells)} values do not line up with the {width} columns")
    cells = dict(zip(positions, row.cells, strict=True))
    return [cells.get(n, "") for n in range(width)]


def _header(above: Sequence[Row], texts: list[list[str]], spans: list[Span] | None) -> tuple[Row | None, list[str]]:
    """The nearest line whose headings line up with the columns, or match them in number, or lie over them."""
    units = [row for row in above if all(not cell or cell[0] + cell[-1] in ("[]", "()", "--") for cell in row.cells)]
    candidates = [row for row in above if row not in units and 2 * sum(row.numeric) <= len(row.cells)]
    if spans and len(spans) > 1 and len(candidates) > 1 and len(candidates[-1].cells) == 1:
        # pandas puts the name of its index on a line of its own.
        headings = _by_count(candidates[-2], texts[1:], spans[1:])
        if (
            headings
            and not _by_count(candidates[-2], texts, spans)
            and candidates[-2].spans
            and candidates[-2].spans[0][0]
        ):
            return candidates[-2], candidates[-1].cells + headings
    for read in (_by_edges, _by_count, _by_position):
        for index in reversed(range(len(candidates))):
            if (headings := read(candidates[index], texts, spans)) and any(headings):
                named = [heading for heading in headings if heading]
                if index and len(set(named)) < len(named):
                    groups = _groups(candidates[index - 1], headings)
                    headings = [f"{group} {heading}".strip() for group, heading in zip(groups, headings, strict=True)]
                return candidates[index], headings
    return None, []


def _phrases(row: Row, join: str) -> list[tuple[str, Span]]:
    """The words of a header, joined to the one before across a single space: "always", for a "suffix", or "never"."""
    phrases: list[tuple[str, Span]] = []
    for word, (start, end) in zip(row.cells, row.spans or [], strict=True):
        before = phrases[-1] if phrases else ("", (-9, -9))
        ends_in_suffix = _SUFFIXES.intersection(words(before[0])[-1:])
        suffix = (word.lower() in _SUFFIXES and not ends_in_suffix) or word[:1] in "[("
        if start - before[1][1] == 1 and (join == "always" or (join == "suffix" and suffix)):
            phrases[-1] = (f"{before[0]} {word}", (before[1][0], end))
        else:
            phrases.append((word, (start, end)))
    return phrases


def _by_edges(row: Row, texts: list[list[str]], spans: list[Span] | None) -> list[str] | None:
    """Headings that all start, or all end, exactly where a column does."""
    for join, edge in itertools.product(("always", "never"), (1, 0)):
        edges = {span[edge]: n for n, span in enumerate(spans or [])}
        named = {edges.get(span[edge]): text for text, span in _phrases(row, join)} if spans else {}
        if named and None not in named and len(named) >= max(2, len(texts) - 1):
            return [named.get(n, "") for n in range(len(texts))]
    return None


def _by_count(row: Row, texts: list[list[str]], spans: list[Span] | None) -> list[str] | None:
    if spans is None:
        cells, used = row.cells, sum(any(column) for column in texts)
        if len(cells) == len(texts) - 1 and texts[0] == [str(n + 1) for n in range(len(texts[0]))]:
            cells = ["", *cells]  # R writes no heading over its row numbers
        return (cells + [""] * len(texts))[: len(texts)] if 2 * sum(map(bool, cells)) > used else None
    values = [n for n, column in enumerate(texts) if not holds_rates(column)]
    # A header that names its rates leaves out something else: the numbers of the rows.
    if any(Column(0, cell, []).is_rate for cell in row.cells):
        values = list(range(1, len(texts))) if texts[0][:2] in (["0", "1"], ["1", "2"]) else []
    for columns in (range(len(texts)), values):
        for join in ("always", "never", "suffix"):
            if len(phrases := _phrases(row, join)) == len(columns):
                named = dict(zip(columns, (text for text, _ in phrases), strict=True))
                return [named.get(n, "") for n in range(len(texts))]
    return None


def _by_position(row: Row, texts: list[list[str]], spans: list[Span] | None) -> list[str] | None:
    if spans is None:
        return (
            (row.cells + [""] * len(texts))[: len(texts)]
            if sum(map(bool, row.cells)) > 1 or len(row.cells) == len(texts)
            else None
        )
    for join in ("always", "suffix", "never"):
        phrases = _phrases(row, join)
        positions = [_nearest(span, spans) for _, span in phrases]
        covered = [sum(start < b and a < end for a, b in spans) for _, (start, end) in phrases]
        if len(set(positions)) == len(phrases) > 1 and max(covered) == 1:
            named = dict(zip(positions, (text for text, _ in phrases), strict=True))
            return [named.get(n, "") for n in range(len(texts))]
    return None


def _groups(row: Row, headings: list[str]) -> list[str]:
    """The upper line of a header, each of whose headings covers the columns up to the next.

    Aligned headings may be centred over their columns, so they are paired with the repeats of the lower line.
    """
    starts = dict(enumerate(row.cells))
    if row.spans:
        repeated = next(heading for heading in headings if heading and headings.count(heading) > 1)
        firsts = [n for n, heading in enumerate(headings) if heading == repeated]
        names = next((p for join in ("always", "never") if len(p := _phrases(row, join)) == len(firsts)), [])
        starts = {n: name for n, (name, _) in zip(firsts, names, strict=False)}
    groups = [""]
    for n in range(len(headings)):
        groups.append(starts.get(n) or groups[-1])
    return groups[1:]
