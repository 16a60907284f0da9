"""A solver's values on each Dirichlet side, beside the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...solver.fem.components import components_of
from ...solver.meshes.elements import lagrange
from ...solver.meshes.geometry import facet_groups, patch
from ..record import Suspect
from .moments import Trial
from .terms import DIRICHLET, Terms

VERTICES_ALONE = "imposed on the vertices alone"
_MATTERS = 0.3
"""Wrong data are the largest error that they cause. A side that misses by less than this share of it is a victim."""
_MOST_NODES = 0.25
"""A side is accused if at least this share of its nodes is off. One node is a local fault, and no wrong datum."""
_OFF, _EXACT = 0.05, 1e-6
"""As shares of the largest miss."""
_ROUND_OFF = 1e-9
_LEFT_OVER = 0.05
_STEADY, _ABOUT = 0.4, 0.5


@dataclass(frozen=True)
class _Side:
    """Values (component, node) at the nodes that it shares with no other Dirichlet side."""

    data: np.ndarray
    misses: np.ndarray
    is_vertex: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        return np.linalg.norm(self.misses, axis=0)


def dirichlet_suspects(
    terms: Terms, name: str, trials: Sequence[Trial], sizes: Sequence[float], largest_error: float, expected: float
) -> list[Suspect]:
    """`trials` and their `sizes` end with the finest. A miss that falls at the `expected` order is a method's right."""
    found = []
    for side in terms.problem.fields[name].boundary:
        coarse, fine = (_compared(terms, name, side, trial) for trial in trials[-2:])
        if not (coarse and fine and coarse.sizes.any() and fine.sizes.max() > _ROUND_OFF * np.abs(fine.data).max()):
            continue
        largest = fine.sizes.max()
        order = math.log(coarse.sizes.max() / largest) / math.log(sizes[-2] / sizes[-1])
        if order > expected - _ABOUT or np.mean(fine.sizes > _OFF * largest) < _MOST_NODES:
            continue
        suspect = Suspect(term=DIRICHLET, field=name, side=side, explained=1, order=order if order > _STEADY else None)
        if fine.is_vertex.any() and fine.sizes[fine.is_vertex].max() < _EXACT * largest:
            suspect.part = VERTICES_ALONE
        else:
            _find_factor(suspect, fine, list(terms.components(name)))
        found.append((largest, suspect))
    if not any(miss > _MATTERS * largest_error for miss, _ in found):
        return []
    # Once one side matters, the others share its fault, however small their data are. A fit cannot show so little.
    least = _MATTERS if trials[-1].is_fitted else _EXACT
    return [suspect for miss, suspect in found if miss > least * largest_error]


def _find_factor(suspect: Suspect, side: _Side, names: Sequence[str]) -> None:
    """Of all the data, or else of one component."""
    count = len(side.data)
    parts = {"": np.ones(count)} | {names[i]: np.eye(count)[i] for i in range(count) if count > 1}
    for part, chosen in parts.items():
        data = chosen[:, None] * side.data
        if np.linalg.norm(data) <= _ROUND_OFF * np.linalg.norm(side.misses):  # zero, as sin(pi) is
            continue
        change = np.vdot(data, side.misses) / np.vdot(data, data)
        left_over = float(np.linalg.norm(side.misses - change * data) / np.linalg.norm(side.misses))
        if left_over <= _LEFT_OVER:
            suspect.part, suspect.factor, suspect.explained = part, float(1 + change), 1 - left_over
            return


def _compared(terms: Terms, name: str, side: str, trial: Trial) -> _Side | None:
    data, space = terms.problem.fields[name], trial.spaces[name]
    mesh, condition = space.mesh, data.boundary[side]
    rows = [row for row in range(len(condition.value.expressions)) if condition.fixes(row)]
    if not rows or side not in mesh.sides:
        return None
    others = [key for key, own in data.boundary.items() if key != side and any(map(own.fixes, rows))]
    shared = [space.side_dofs(other) for other in others if other in mesh.sides]
    nodes = np.setdiff1d(space.side_dofs(side), np.concatenate([[], *shared])).astype(int)
    if not nodes.size:
        return None
    values, is_vertex = np.zeros((len(condition.value.expressions), space.size)), np.zeros(space.size, dtype=bool)
    for block, _, cells in facet_groups(mesh.sides[side]):
        shape, dofs = mesh.blocks[block].shape, space.dofs[block][:, cells]
        p = patch(mesh, block, cells, lagrange(shape, space.degree).nodes)
        is_vertex[dofs[: len(shape.vertices)]] = True
        for row in rows:
            values[row, dofs] = trial.values(list(terms.components(name).values())[row], p)
    given = np.zeros((len(values), len(nodes)))
    given[rows] = components_of(condition.value, *space.points[nodes].T, t=trial.t)[rows]
    return _Side(given, values[:, nodes] - given, is_vertex[nodes])
