"""CalculiX's results (.frd), in text. Its numbers stand in columns of fixed width, with no spaces between."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...cases.errors import InputError
from ..meshes.raw_mesh import RawMesh
from .pieces import Piece, join

_CELLS = {1: (12, 8), 2: (13, 6), 3: (10, 4), 4: (25, 20), 5: (26, 15), 6: (24, 10)}
_CELLS |= {7: (5, 3), 8: (22, 6), 9: (9, 4), 10: (23, 8), 11: (3, 2), 12: (21, 3)}
"""By CalculiX's type, VTK's and the number of nodes."""
_TO_VTK_ORDER = {4: [*range(12), *range(16, 20), *range(12, 16)], 5: [*range(9), *range(12, 15), *range(9, 12)]}
_NUMBER_WIDTHS = {"0": 5, "1": 10}
"""Of the number of a node, by the last entry in the head of a block. Others mean binary."""
_VALUE_WIDTH = 12

Line = tuple[int, str]


def read_frd(text: str, place: str) -> RawMesh:
    """With the results of its last step."""
    lines, nodes, cells, results, time = enumerate(text.splitlines(), 1), None, None, {}, None
    if text.rstrip()[-4:] != "9999":
        raise InputError(f"{place}: the file is cut short: it does not end with 9999. Did CalculiX stop with an error?")
    number = 0
    try:
        for number, line in lines:  # noqa: B007
            if line.startswith("    2C"):
                nodes = _rows(_block(lines), _width(line))
            elif line.startswith("    3C"):
                cells = _cells(_block(lines), _width(line))
            elif line.startswith("  100C"):
                if time != (time := float(line[12:24])):
                    results = {}
                block = _block(lines)
                results[block[0][5:13].strip()] = _rows([own for own in block if own[2] in "12"], _width(line))
        if nodes is None or cells is None:
            raise InputError("it has no nodes or no elements")
    except InputError as error:
        raise InputError(f"{place}, line {number}: {error}") from None
    except (ValueError, IndexError, KeyError, OverflowError):
        raise InputError(f"{place}: the block that starts on line {number} is damaged") from None
    try:
        return join([_piece(nodes, cells, results)], time)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _width(head: str) -> int:
    if head.split()[-1] not in _NUMBER_WIDTHS:
        raise InputError("it is binary; use *NODE FILE and *EL FILE in place of *NODE OUTPUT and *ELEMENT OUTPUT")
    return _NUMBER_WIDTHS[head.split()[-1]]


def _block(lines: Iterator[Line]) -> list[str]:
    block = list(itertools.takewhile(lambda line: not line.startswith(" -3"), (line.rstrip() for _, line in lines)))
    if not all(line.startswith(" -") for line in block):
        raise ValueError
    return block


def _split(text: str, width: int) -> list[str]:
    if len(text) % width:
        raise ValueError
    return [text[start : start + width] for start in range(0, len(text), width)]


def _rows(block: list[str], width: int) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of some nodes, and their values. A line with −2 goes on with those of the line before."""
    numbers, rows = [], []
    for line in block:
        if line[2] == "1":
            numbers.append(int(line[3 : 3 + width]))
            rows.append([])
        rows[-1] += map(float, _split(line[3 + width :], _VALUE_WIDTH))
    return np.array(numbers, dtype=np.int64), np.array(rows, dtype=float).reshape(len(rows), -1)


def _cells(block: list[str], width: int) -> list[tuple[int, list[int]]]:
    """VTK's type and the nodes of each."""
    cells: list[tuple[int, list[int]]] = []
    for line in block:
        if line[2] == "1":
            cells.append((int(line[3 + width : 8 + width]), []))
        else:
            cells[-1][1].extend(map(int, _split(line[3:], width)))
    if not cells or any(len(nodes) != _CELLS[kind][1] for kind, nodes in cells):
        raise ValueError
    return [(_CELLS[kind][0], [nodes[n] for n in _TO_VTK_ORDER.get(kind, range(len(nodes)))]) for kind, nodes in cells]


def _piece(
    nodes: tuple[np.ndarray, np.ndarray],
    cells: list[tuple[int, list[int]]],
    results: dict[str, tuple[np.ndarray, np.ndarray]],
) -> Piece:
    numbers, points = nodes
    order = np.argsort(numbers)
    if points.shape[1] != 3 or (np.diff(numbers[order]) == 0).any():
        raise InputError("a node is listed twice, or has not three coordinates")

    def places(wanted: np.ndarray) -> np.ndarray:
        found = order[np.searchsorted(numbers, wanted, sorter=order).clip(max=len(order) - 1)]
        if (numbers[found] != wanted).any():
            raise InputError("an element or a result refers to a node that it does not have")
        return found

    data = {}
    for name, (where, values) in results.items():
        table = np.full((len(points), values.shape[1]), np.nan)
        table[places(where)] = values
        data[name] = table[:, 0] if values.shape[1] == 1 else table
    offsets, connectivity = np.cumsum([0, *(len(own) for _, own in cells)]), [n for _, own in cells for n in own]
    return Piece(points, np.array([kind for kind, _ in cells]), offsets, places(np.array(connectivity)), data)
