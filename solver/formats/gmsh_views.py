"""gmsh's parsed views (.pos), which give each cell its own coordinates and values:

    View "u" { ST(0,0,0, 1,0,0, 0,1,0){1,2,3}; TIME{0.5}; };

To gmsh such a file is a script, which could call the shell, so it is parsed here.
"""

import re

import numpy as np

from ...cases.errors import InputError
from ..meshes.raw_mesh import RawMesh
from .pieces import HEXAHEDRON, LINE, PYRAMID, QUAD, STEP_BEFORE, TETRA, TRIANGLE, VERTEX, WEDGE, Piece, join

_COMPONENTS = {"S": 1, "V": 3, "T": 9}
_CELLS = {
    "P": (VERTEX, 1),
    "L": (LINE, 2),
    "T": (TRIANGLE, 3),
    "Q": (QUAD, 4),
    "S": (TETRA, 4),
    "H": (HEXAHEDRON, 8),
    "I": (WEDGE, 6),
    "Y": (PYRAMID, 5),
    "L2": (21, 3),
    "T2": (22, 6),
    "Q2": (28, 9),
    "S2": (24, 10),
    "H2": (29, 27),
}
"""VTK's type and the count of nodes, by what follows the letter for scalar, vector or tensor."""
_TO_VTK_ORDER = {
    "S2": [*range(8), 9, 8],
    "H2": [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26],
}
_COMMENTS = re.compile(r'("[^"\n]*+")|//[^\n]*+|/\*.*?(?:\*/|\Z)', re.DOTALL)
_OPENING = re.compile(r'\s*+View\s*+"([^"\n]*+)"\s*+\{')
_CELL = re.compile(rf"\s*+([SVT](?:{'|'.join(_CELLS)}))\s*+\(([^()]*+)\)\s*+\{{([^{{}}]*+)\}}\s*+;")
_TIMES = re.compile(r"\s*+TIME\s*+\{([^{}]*+)\}\s*+;")
_CAPTION = re.compile(r'\s*+T[23]\s*+\([^()]*+\)\s*+\{(?:"[^"\n]*+"|[\s,])*+\}\s*+;')
_CLOSING = re.compile(r"\s*+\}\s*+;?")
_OPTION = re.compile(r'\s*+[A-Z]\w*+(?:\[[^\]\n]*+\])?(?:\.\w++)++\s*+=(?:"[^"\n]*+"|[^;"\n])*+;')
"""Such as View[0].Visible = 0, which only changes the picture."""
_END = re.compile(r"\s*+\Z")
_BATCH = 1000
Cells = dict[str, list[tuple[str, str]]]
"""The text of the coordinates and of the values of each cell, by its letters."""


def read_views(text: str, place: str) -> RawMesh:
    """Each view is a field, at its last time."""
    text = _COMMENTS.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    pieces, times, position = [], [], 0
    try:
        while not _END.match(text, position):
            if option := _OPTION.match(text, position):
                position = option.end()
                continue
            opening = _expect(_OPENING, text, position, 'View "name" {')
            cells, listed, position = _view(text, opening.end())
            if cells:
                pieces.append(_piece(opening[1] or f"view {len(pieces) + 1}", cells, len(listed)))
                times += listed[-1:]
        return join(pieces, max(times, default=None))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _expect(pattern: re.Pattern[str], text: str, position: int, what: str) -> re.Match[str]:
    if found := pattern.match(text, position):
        return found
    rest = text[position:].lstrip()
    if not rest:
        raise InputError("the file is cut short")
    line = text.count("\n", 0, len(text) - len(rest)) + 1
    if rest.startswith("INTERPOLATION_SCHEME"):
        raise InputError(f"line {line}: a view with an INTERPOLATION_SCHEME of its own is not supported")
    raise InputError(f'line {line}: expected {what}, not "{rest[:40].splitlines()[0]}"; it may be cut short')


def _view(text: str, position: int) -> tuple[Cells, list[float], int]:
    """Its cells, its times, and where it ends."""
    cells: Cells = {}
    times = []
    while True:
        if found := _CELL.match(text, position):
            cells.setdefault(found[1], []).append((found[2], found[3]))
        elif found := _TIMES.match(text, position):
            times = _rows([found[1]], "TIME")[0].tolist()
            if not np.isfinite(times).all():
                raise InputError("a TIME is not finite")
        elif not (found := _CAPTION.match(text, position)):
            return cells, times, _expect(_CLOSING, text, position, "a cell such as ST(...){...};").end()
        position = found.end()


def _rows(lists: list[str], letters: str) -> np.ndarray:
    if len({text.count(",") for text in lists}) > 1:
        raise InputError(f"the lists of its cells {letters} differ in length")
    try:
        # In batches, since a string for each number of a large file would outgrow the processor's cache.
        batches = (",".join(lists[first : first + _BATCH]) for first in range(0, len(lists), _BATCH))
        return np.concatenate([np.array(text.split(","), dtype=float) for text in batches]).reshape(len(lists), -1)
    except ValueError as error:
        raise InputError(f"{letters} holds more than plain numbers: {str(error)[:80]}") from None


def _piece(name: str, cells: Cells, listed_steps: int) -> Piece:
    points, nodes, types, sizes, values, steps = [], [], [], [], [], set()
    if len({letters[0] for letters in cells}) > 1:
        raise InputError(f'the view "{name}" mixes scalars, vectors or tensors')
    for letters, lists in cells.items():
        components, (vtk_type, size) = _COMPONENTS[letters[0]], _CELLS[letters[1:]]
        coordinates, numbers = _rows([x for x, _ in lists], letters), _rows([u for _, u in lists], letters)
        if coordinates.shape[1] != 3 * size or numbers.shape[1] % (size * components):
            raise InputError(f"a cell {letters} needs {3 * size} coordinates, and {size * components} values each time")
        steps.add(numbers.shape[1] // (size * components))
        numbered = sum(map(len, points)) + np.arange(len(lists) * size).reshape(-1, size)
        nodes.append(numbered[:, _TO_VTK_ORDER.get(letters[1:], slice(None))].ravel())
        points.append(coordinates.reshape(-1, 3))
        by_step = numbers.reshape(len(lists), -1, size * components).swapaxes(0, 1)[-2:]
        values.append(
            by_step.reshape(len(by_step), -1) if components == 1 else by_step.reshape(len(by_step), -1, components)
        )
        types.append(np.full(len(lists), vtk_type))
        sizes.append(np.full(len(lists), size))
    if len(steps) > 1 or (listed_steps and steps != {listed_steps}):
        raise InputError(f'the cells of the view "{name}" do not all have values for each time')
    offsets = np.cumsum(np.concatenate([[0], *sizes]))
    last_steps = np.concatenate(values, axis=1)
    fields = {name: last_steps[-1]}
    if steps.pop() % 2 == 0:
        fields[name + STEP_BEFORE] = last_steps[-2]
    return Piece(np.concatenate(points), np.concatenate(types), offsets, np.concatenate(nodes), fields)
