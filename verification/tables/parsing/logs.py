"""Logs as tables: a column for each key that is given values, or for each named group of a pattern."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ....cases.errors import InputError
from .markup import NUMERAL, Line, without_colours
from .numbers import UNIT, is_number, may_be_negative, plain_exponents
from .sizes import size_columns
from .table import Column, Table, listing

_LONGEST_KEY = 80
_WORDS_OF_NAME = 4
_VALUE = rf"[1-9][0-9]{{0,2}}(?: [0-9]{{3}})+|[0-9]+ / [0-9]+|-?nan\(\w*\)|[^\s=:;|]{{1,200}}?(?: {UNIT}(?!\s*[=:]))?"
_ASSIGNMENT = re.compile(rf"[=:]\s*(?:({_VALUE})[,.)\]}}]{{0,9}}(?=[\s;|]|,[^\W\d]|$)|$)")
_ITEM = r"(?:[+-]?(?:\d+/\d+|(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|nan|inf|\*{3,}))(?![\w.])"
_BRACKETED = re.compile(r"[=:]\s*(?:array\(|Any|Float64)?[\[({]([^\[\](){}=:]*)[\])}]")
_SERIES = re.compile(rf"[=:]\s*({_ITEM}(?:(?:, *|\s*/\s*|\s+){_ITEM})+)(\s*[^\W\d]+(?![^=:,]*[=:]))?", re.IGNORECASE)
_LOOSE_SERIES = re.compile(rf"[=:]\s*({_ITEM}(?:[\s,;|/()]+{_ITEM})+)", re.IGNORECASE)
_LAST_WORD = re.compile(r",\s*([^\W\d]+)\s*$")
_OPEN_LIST = re.compile(rf"[=:]\s*(?:(?:array\()?(\[)[^\[\]=:]*|{_ITEM}(?:, *{_ITEM})+,)$", re.IGNORECASE)
_NORM = re.compile(r"\b[LH][_^-]?(?:\d|inf)\b", re.IGNORECASE)
_RATE = re.compile(r"-?(?:[1-9]\.\d{1,4}|0\.\d{1,3}|nan|inf)", re.IGNORECASE)
# A key starts after the last separator or number, which drops the prefix of a log line.
_BEFORE_NAMES = re.compile(r";(?![^()]*\))|[:{]|\](?!$)|\s\|\s|\s{3}|(?:^|(?<!\b[LH])\s)[\d.-]+,?\s")
_BEFORE_KEY = re.compile(r",(?![^()]*\))")
_REMARK = re.compile(r"(.*\S) +([(\[].*)")
_NOT_FINITE = re.compile(r"\b(?:nan|inf(?:inity)?)\b|\*{3,}", re.IGNORECASE)

Cells = list[tuple[int, str]]


@dataclass(frozen=True)
class Assignment:
    """`stated` is false for `key: words`, which is prose unless the key has a number on another line."""

    line: Line
    key: str
    values: list[str]
    stated: bool = True


def unwrapped(lines: Sequence[Line]) -> list[Line]:
    """With each list on one line, if an open bracket or a last comma shows that it goes on in the next."""
    runs: list[list[Line]] = []
    in_brackets = goes_on = False
    for line in lines:
        if goes_on and line.starts_with_number and not re.search("[=:]", line.text):
            runs[-1].append(line)
            goes_on = "]" not in line.text if in_brackets else line.text.endswith(",")
        else:
            runs.append([line])
            opened = None if line.comment else _OPEN_LIST.search(line.text)
            goes_on, in_brackets = bool(opened), bool(opened and opened[1])
    return [Line(run[0].number, " ".join(line.text for line in run), run[0].comment) for run in runs]


def assignments_in(lines: Sequence[Line]) -> list[Assignment]:
    """Each `key = value`, `key: number`, `key: list` and `a, b: list`."""
    found = [
        each for line in lines if not line.comment for each in _assignments(line) if re.search(r"[^\W\d]", each.key)
    ]
    keys = {each.key for each in found if each.stated}
    return [each for each in found if each.key in keys]


def _assignments(line: Line) -> Iterator[Assignment]:
    end = 0
    for sign in re.finditer("[=:]", line.text):
        if sign.start() < end:
            continue
        before = line.text[max(end, sign.start() - 2 * _LONGEST_KEY) : sign.start()].rstrip()[-_LONGEST_KEY:]
        phrase = _BEFORE_NAMES.split(before)[-1].strip(", \t")
        key = _BEFORE_KEY.split(phrase)[-1].strip(" \t\"'(")
        if len(_NORM.findall(phrase)) > 1 and (found := _LOOSE_SERIES.match(line.text, sign.start())):
            # Behind several norms, a second value is no rate of the first, whatever separates them.
            values, end = re.findall(_ITEM, found[1], re.IGNORECASE), found.end()
            if names := _names(phrase, len(values)):
                yield from (Assignment(line, name, [value]) for name, value in zip(names, values, strict=True))
            else:
                yield Assignment(line, phrase, values)
        elif listed := _list_at(line.text, sign.start(), slash_separates="/" in key):
            values, end = listed
            if names := _names(phrase, len(values)):
                yield from (Assignment(line, name, [value]) for name, value in zip(names, values, strict=True))
            elif len(values) == 2 and _RATE.fullmatch(values[1]) and line.text[sign.end() : end].split() == values:
                yield Assignment(line, key, values[:1])
            else:
                yield Assignment(line, key, values)
        elif found := _ASSIGNMENT.match(line.text, _after_arithmetic(line.text, sign.start())):
            value = found[1] or ""
            stated = is_number(value) or (sign[0] == "=" and bool(value))
            yield Assignment(line, key, [value], stated)
            if stated:
                end = found.end()


def _after_arithmetic(text: str, start: int) -> int:
    """In "error = 14.7/14.3 - 1 = 3%", the value is behind the second sign."""
    found = re.match(r"= *\(?[\d.]+ *[-+*/][-+*/()\d. eE]{1,200}=", text[start:])
    return start + found.end() - 1 if found else start


def _list_at(text: str, start: int, slash_separates: bool) -> tuple[list[str], int] | None:
    """The values behind the sign at `start`, and where they end."""
    if found := _BRACKETED.match(text, start):
        if may_be_negative(lone := found[0][1:].strip()):
            return [lone], found.end()
        values = re.findall(r"[^\s,;'\"]+", found[1])
        return (values, found.end()) if any(map(is_number, values)) else None
    found = _SERIES.match(text, start)
    if not found:
        return None
    if slash_separates and "/" in found[1] and re.search("[.eE]", found[1]):
        return re.split(r"\s*/\s*", found[1]), found.end(1)
    if is_number(found[1]):  # such as 0,25 or 4 096 or 1 / 4
        return None
    values = re.split(r", *|\s+/\s+|\s+", found[1])
    if found[2] and len(values) == 2:  # such as "h = 0.25, 16 cells"
        return None
    if len(values) > 2 and (word := _LAST_WORD.match(text, found.end(1))):  # such as "failed", for the last level
        return [*values, word[1]], word.end()
    return values, found.end(1)


def _names(phrase: str, count: int) -> list[str] | None:
    """The names in "errors u, p", "errors (u, p)" or "L2/H1", if there is one for each value."""
    if count == 1:
        return None
    stem = ""
    if found := re.fullmatch(r"(.*)[(\[]([^()]*[,/][^()]*)[)\]](.*)", phrase):
        stem, phrase = f"{found[1].strip()} {found[3].strip()}", found[2]
    for separator in ",/":
        names = [name.strip() for name in phrase.split(separator)]
        if len(names) == count and all(names):
            return [f"{stem.strip()} {name}".strip() for name in names]
    return None


def pairs_in(lines: Sequence[Line]) -> list[Assignment]:
    """Names and numbers in turn, with no sign between them, as in "l-2 0.1 l-inf 0.6"."""
    clauses = [(line, clause) for line in lines if not line.comment for clause in re.split(r"[:;]|,\s", line.text)]
    pairs = [_pairs(clause) if line.numbers else [] for line, clause in clauses]
    counts = Counter(name for own in pairs for name, _ in own)
    found = []
    for (line, clause), own in zip(clauses, pairs, strict=True):
        found += [Assignment(line, name, [value]) for name, value in own]
        if own and counts[own[0][0]] > 1:
            continue
        # A clause that starts with a known name and has no number for it may be a level that failed.
        tokens = clause.split()
        if all(counts[token] > 1 for token in tokens):  # the header of a table
            continue
        for length in range(1, min(len(tokens), _WORDS_OF_NAME + 1)):
            if counts[name := " ".join(tokens[:length])] > 1:
                found.append(Assignment(line, name, [tokens[length]]))
    return found


def _pairs(clause: str) -> list[tuple[str, str]]:
    """None unless the clause starts with a name and ends with a number: in "0.1 L2 0.2 H1" the names come second."""
    pairs, name = [], []
    for token in clause.rstrip(". ").split():
        if "=" in token:
            return []
        if not is_number(token):
            name.append(token)
        elif re.search(r"[^\W\d]", "".join(name)):
            pairs.append((" ".join(name)[-_LONGEST_KEY:], token))
            name = []
        else:
            return []
    return [] if name else pairs


def by_key(assigned: Sequence[Assignment]) -> dict[str, Cells]:
    """A list that comes once holds the levels. One that comes again holds the parts of one level: key[1], key[2].

    Lists that are as long as a list of sizes hold the levels, however often they come.
    """
    repeats: dict[str, list[Assignment]] = defaultdict(list)
    for each in assigned:
        repeats[each.key].append(each)
    columns: dict[str, Cells] = defaultdict(list)
    levels = {len(repeated[0].values) for repeated in repeats.values() if _lists_sizes(repeated)}
    for key, repeated in repeats.items():
        lengths = {len(each.values) for each in repeated}
        has_parts = len(repeated) > 1 and max(lengths) > 1 and not lengths <= levels
        for each in repeated:
            for part, value in enumerate(each.values, 1):
                columns[f"{key}[{part}]" if has_parts else key].append((each.line.number, value))
    return columns


def _lists_sizes(repeated: Sequence[Assignment]) -> bool:
    """A list of sizes that changes each time gives the directions of one mesh instead."""
    first = repeated[0]
    if len(set(first.values)) < 3 or any(each.values != first.values for each in repeated):
        return False
    column = Column(1, first.key, [(first.line.number, value) for value in first.values])
    return bool(size_columns(Table("", [column]), []))


def logged_lines(assigned: Sequence[Assignment]) -> set[Line]:
    """The lines on which most numbers are the values of keys."""
    values: dict[Line, set[str]] = defaultdict(set)
    counts: dict[Line, int] = defaultdict(int)
    for each in assigned:
        values[each.line].update(part for value in each.values for part in value.split())
        counts[each.line] += sum(map(is_number, each.values))
    return {
        line for line, count in counts.items() if count > sum(n.rstrip(".") not in values[line] for n in line.numbers)
    }


def log_table(assigned: Sequence[Assignment], place: str) -> Table:
    """Without the settings: keys that have one value, on a line where no key has more."""
    columns = by_key(assigned)
    repeated = [cells for cells in columns.values() if sum(is_number(value) for _, value in cells) > 1]
    lines = {line for cells in repeated for line, _ in cells}
    keys = [key for key, cells in columns.items() if repeated and (len(cells) > 1 or cells[0][0] in lines)]
    for key in sorted(columns.keys() - keys):
        # A level with a remark, as in "error (not converged) = 5", must not drop out of its column unseen.
        if (remarked := _REMARK.fullmatch(key)) and remarked[1] in keys:
            cells = [(line, f"{remarked[2]} {value}") for line, value in columns[key]]
            columns[remarked[1]] = sorted(columns[remarked[1]] + cells, key=lambda cell: cell[0])
    return Table(place, [Column(n, key, columns[key]) for n, key in enumerate(keys, 1)], is_log=True)


def pattern_table(text: str, pattern: str, place: str) -> Table:
    """A column for each named group, with a cell for each match in which the group takes part."""
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"--pattern: {error}") from None
    if not compiled.groupindex:
        raise InputError(r"--pattern: name each value in a group, as in 'h=(?P<h>\S+) error=(?P<L2>\S+)'")
    text = without_colours(text)
    columns: dict[str, Cells] = {name: [] for name in compiled.groupindex}
    line, position = 1, 0
    for match in compiled.finditer(text):
        line += text.count("\n", position, match.start())
        position = match.start()
        for name, value in match.groupdict().items():
            if value is not None:
                number = line + text.count("\n", position, match.start(name))
                if _cuts_number(text, *match.span(name)):
                    cause = f'the group {name} takes "{value}", which is part of a number'
                    raise InputError(rf"{place}, line {number}: {cause}; write (?P<{name}>\S+) in --pattern")
                columns[name].append((number, plain_exponents(value.strip().rstrip(",;"))))
    for name, cells in columns.items():
        if not cells:
            raise InputError(f"{place}: --pattern: nothing matches the group {name}")
    missed = _missed_lines(text, compiled, {line for cells in columns.values() for line, _ in cells}, place)
    notes = [f"Passed over line {listing(missed)}: the pattern matches others with the same words."] if missed else []
    return Table(place, [Column(n, *column) for n, column in enumerate(columns.items(), 1)], notes, is_log=True)


def _cuts_number(text: str, start: int, end: int) -> bool:
    if not is_number(text[start:end]):
        return False
    goes_on = re.match(r"\.?\d|\.?[eEdD][+-]?\d", text[end : end + 4])
    began_before = re.search(r"(?:\d\.?|\d[eEdD][+-]?)\Z", text[max(0, start - 3) : start])
    return bool(goes_on or began_before)


def _missed_lines(text: str, pattern: re.Pattern[str], matched: set[int], place: str) -> list[str]:
    """Those that are worded like a matched line. They are refused unless the pattern may be meant to leave them out.

    A pattern that asks for digits would pass over the very level that blew up, and one that asks for a space over the
    level whose number fills its field.
    """
    lines = text.split("\n")
    finite = [Line(n, _NOT_FINITE.sub("0", line)) for n, line in enumerate(lines, 1)]
    models = {line.wording: line for line in finite if line.number in matched}
    missed = []
    for written, line in zip(lines, finite, strict=True):
        if line.number in matched or line.wording not in models:
            continue
        where = f"{place}, line {line.number}: this line is like those that match"
        if line.text != written:
            raise InputError(rf"{where}, but for a value that is not finite; write \S+ for a value in --pattern")
        if not pattern.search(written) and pattern.search(_spaced_like(line, models[line.wording])):
            raise InputError(rf"{where}, but for its spaces; write \s* for them in --pattern")
        missed.append(str(line.number))
    return missed


def _spaced_like(line: Line, model: Line) -> str:
    """The line with the spaces of the model. Words keep their indentation, by which a pattern may choose."""
    numerals = iter(NUMERAL.findall(line.text))
    spaced = NUMERAL.sub(lambda _: next(numerals, ""), model.text)
    if line.starts_with_number:
        return spaced
    return line.text.removesuffix(line.text.lstrip()) + spaced.lstrip()
