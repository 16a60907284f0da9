"""The text that Octave saves by default: for each variable, lines of "# key: value" and then its numbers."""

import math
import re

import numpy as np

from ....cases.errors import InputError

VARIABLE = re.compile(r"^[ \t]*[#%] name: (.*)\n[ \t]*[#%] type: (.*)$", re.MULTILINE)
_NAME_LINE = re.compile(r"^[ \t]*[#%] name:", re.MULTILINE)
_HEADER_LINE = re.compile(r"^[ \t]*[#%](.*)$", re.MULTILINE)
_NUMERIC = re.compile(r"(global )?(float |u?int\d+ )?(complex )?(scalar|matrix)")
RANGES = ("range", "double_range")
_LONGEST_RANGE = 10**7
_MOST_AXES = 32
_RANGE_SLACK = 4 * np.finfo(float).eps
"""0:0.1:0.3 has four entries, though 0.3 / 0.1 is just under 3."""


def parse_octave(text: str) -> list[tuple[str, np.ndarray]]:
    """The full numeric variables in their own precision, the fields of structs among them.

    >>> parse_octave("# name: x\\n# type: double_range\\n# base, limit, increment\\n0 1 0.5\\n")
    [('x', array([0. , 0.5, 1. ]))]
    """
    starts = list(VARIABLE.finditer(text))
    if not starts or len(starts) != len(_NAME_LINE.findall(text)):
        raise InputError("a variable lacks its name or its type; the file may be cut short")
    if not text.rstrip(" \t").endswith("\n"):
        raise InputError("its last line is unfinished; the file may be cut short")
    ends = [start.start() for start in starts[1:]] + [len(text)]
    arrays = []
    for start, end in zip(starts, ends, strict=True):
        name, kind = start[1].strip(), start[2].strip()
        try:
            array = _variable(kind, text[start.end() : end])
        except (ValueError, OverflowError) as error:
            line = text.count("\n", 0, start.start()) + 1
            raise InputError(f'line {line}: the variable "{name}" is damaged or cut short: {error}') from None
        if array is not None:
            arrays.append((name, array))
    return arrays


def _variable(kind: str, body: str) -> np.ndarray | None:
    """None for text, functions, sparse matrices and the like, which hold no solution."""
    words = _HEADER_LINE.sub("", body).split()
    if kind.removeprefix("global ") in RANGES:
        return expanded_range(*_numbers(words, 3).tolist())
    numeric = _NUMERIC.fullmatch(kind)
    if numeric is None:
        return None
    header = {key.strip(): value for key, _, value in (line.partition(":") for line in _HEADER_LINE.findall(body))}
    if numeric[4] == "scalar":
        shape, order = [], "C"
    elif "ndims" in header:
        axes = int(header["ndims"])
        if not 0 < axes <= min(len(words), _MOST_AXES):
            raise ValueError(f"it has no {axes} sizes")
        shape, order, words = [int(word) for word in words[:axes]], "F", words[axes:]
    elif "rows" in header and "columns" in header:
        shape, order = [int(header["rows"]), int(header["columns"])], "C"
    else:
        raise ValueError("its size is missing")
    if min(shape, default=0) < 0:
        raise ValueError("its size is negative")
    if numeric[3]:
        parts = [part for word in words for part in word.strip("()").split(",")]
        values = _numbers(parts, 2 * math.prod(shape)).view(complex)
    else:
        values = _numbers(words, math.prod(shape))
    if numeric[2] == "float " and not numeric[3]:
        with np.errstate(over="ignore"):
            values = values.astype(np.float32)
    return values.reshape(shape, order=order)


def _numbers(words: list[str], count: int) -> np.ndarray:
    if len(words) != count:
        raise ValueError(f"it has {len(words)} numbers in place of {count}")
    return np.array([math.nan if word == "NA" else float(word) for word in words])


def expanded_range(base: float, limit: float, increment: float) -> np.ndarray:
    """base:increment:limit, which Octave saves as these three numbers."""
    if increment == 0:  # the limit then holds the count
        steps = limit - 1
    else:
        steps = (limit - base + _RANGE_SLACK * math.copysign(max(abs(base), abs(limit)), increment)) / increment
    if not (math.isfinite(base + limit + increment) and abs(steps) < _LONGEST_RANGE):
        raise ValueError("its range is too long, or not finite")
    with np.errstate(over="ignore"):
        return base + increment * np.arange(math.floor(steps) + 1, dtype=float)
