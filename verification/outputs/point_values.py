"""Finite-difference and finite-volume values, each with the volume that it stands for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from operator import itemgetter

import numpy as np

from ...cases.formulas.field import Field
from ...solver.fem.components import components_of
from ...solver.fem.locating import matching, nearest
from ...solver.fem.solution import Solution, SolverError
from ...solver.meshes.geometry import measures, patches
from ...solver.meshes.mesh import Mesh
from ...solver.meshes.raw_mesh import ranks
from ..studies.study import Study
from .layout import Layout, layout_of_mesh
from .precision import Reduced, precision_at, precision_of_coordinates, rounding

_RULE_DEGREE = 8
"""So high that the error of a cell's average of u stays far below that of a scheme."""
_WIDEST_GAP = 2
"""In units of h: a cell that is farther than this from every point counts as left without values."""
_FEWEST_PROBES = 8
"""More points than these may stand for the domain at their own spacing, however fine the mesh."""
_SAME_LINE = 1e-9
"""Coordinates that agree to this share of the domain's extent lie on one line of a grid."""
_SHARE_OF_STEP = 1e-3
"""However few digits they have, those that differ by this share of the widest step do not."""


class UncoveredError(SolverError):
    """The solver gave values on a part of the domain alone. They may be right."""


@dataclass(frozen=True)
class PointValues:
    """Values at `points` (n, dim), each standing for a volume of `weights`.

    With `cells`, they are the averages over the cells of that mesh, in its order. `axes` are the coordinates that the
    columns of `points` stand for, if not the first ones: (0, 2) for a plane of constant y.
    """

    points: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    h: float
    cells: Mesh | None = None
    layout: Layout = field(default_factory=Layout)
    precision: Reduced = None
    axes: tuple[int, ...] | None = None
    note: str = ""
    mesh: Mesh | None = None
    """That on whose cells or nodes they lie, if they do."""

    @property
    def dim(self) -> int:
        """That of the problem."""
        return self.axes[-1] + 1 if self.axes else self.points.shape[1]

    def _in_space(self, x: np.ndarray) -> np.ndarray:
        """Coordinates (d, ...) with zeros for those on which nothing depends."""
        if not self.axes:
            return x
        full = np.zeros((self.dim, *x.shape[1:]))
        full[list(self.axes)] = x
        return full

    @property
    def places(self) -> np.ndarray:
        """The coordinates (d, n) of the problem."""
        return self._in_space(self.points.T)

    def measure(self, axisymmetric: bool) -> np.ndarray:
        """The weights of the norms."""
        return self.weights * self.places[0] if axisymmetric else self.weights

    def exact_values(self, exact: Field, component: int, axisymmetric: bool) -> np.ndarray:
        """What a solver without error would have given."""
        if self.cells is None:
            return components_of(exact, *self.places)[component]

        def weight(x: np.ndarray) -> np.ndarray:
            return x[0] if axisymmetric else np.ones(x.shape[1:])

        integrals = _cell_integrals(
            self.cells, lambda x: weight(x) * components_of(exact, *self._in_space(x))[component]
        )
        return integrals / (_cell_integrals(self.cells, weight) if axisymmetric else self.weights)


def _cell_integrals(mesh: Mesh, f: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Of a function of the coordinates (d, q, c)."""
    return np.concatenate([p.integrals(f(p.x)) for p in patches(mesh, _RULE_DEGREE)])


def _volumes(mesh: Mesh) -> np.ndarray:
    return mesh.shared("volumes", lambda: _cell_integrals(mesh, lambda x: np.ones(x.shape[1:])))


def centroids(mesh: Mesh) -> np.ndarray:
    moments = [_cell_integrals(mesh, itemgetter(d)) for d in range(mesh.dim)]
    return np.column_stack(moments) / _volumes(mesh)[:, None]


def holds_averages(study: Study) -> bool:
    return bool(study.case.solver and study.case.solver.averages)


def cell_values(values: np.ndarray, mesh: Mesh, study: Study) -> PointValues:
    """One value for each cell, in the mesh's order: at its centroid, or its average if the case says so."""
    cells = mesh if holds_averages(study) else None
    return PointValues(
        centroids(mesh),
        values,
        _volumes(mesh),
        measures(mesh).h,
        cells,
        replace(layout_of_mesh(mesh), on_cells=True),
        mesh=mesh,
    )


def nodal_values(function: Solution) -> PointValues:
    """The values at a function's nodes alone. Each cell shares its volume equally among its nodes."""
    mesh, dofs = function.space.mesh, function.space.dofs
    weights = _shared_volumes(mesh, [table.T for table in dofs])
    return PointValues(
        function.points, function.values, weights, measures(mesh).h, None, layout_of_mesh(mesh), mesh=mesh
    )


def point_values(points: np.ndarray, values: np.ndarray, mesh: Mesh | None, study: Study) -> PointValues:
    """Weights and h from the mesh if the points are its centres or vertices, and else from the points alone."""
    averages = holds_averages(study)
    if mesh is not None and not study.is_spectral:
        h = measures(mesh).h
        middles = np.concatenate([mesh.points[block.vertices].mean(axis=1) for block in mesh.blocks])
        if len(points) == mesh.cell_count:
            for centres in (centroids(mesh), middles):
                order = matching(centres, points)
                if order is not None:
                    return replace(cell_values(values[order], mesh, study), points=centres)
        if not averages and len(points) == len(mesh.points):
            order = matching(mesh.points, points)
            if order is not None:
                weights = _shared_volumes(mesh, [block.vertices for block in mesh.blocks])
                layout = replace(layout_of_mesh(mesh), too_few_nodes=study.element.degree > 1)
                return PointValues(mesh.points, values[order], weights, h, None, layout)
        if not len(points):
            raise SolverError("its 0 points leave the domain without values")
        # Values on a part of the domain, such as its Dirichlet sides, would say nothing about the rest.
        spacing = _scattered_weights(points)[1] if len(points) > _FEWEST_PROBES else 0
        if nearest(middles, points)[0].max() > _WIDEST_GAP * max(h, spacing):
            low, high = mesh.points.min(axis=0) - _WIDEST_GAP * h, mesh.points.max(axis=0) + _WIDEST_GAP * h
            if outside := np.count_nonzero(((points < low) | (points > high)).any(axis=1)):
                raise SolverError(
                    f"{outside} of its {len(points)} points lie outside the domain, and leave a part of it bare"
                )
            raise UncoveredError(f"its {len(points)} points leave a part of the domain without values at this h")
    if averages:
        raise SolverError("cell averages need one value for each cell of a mesh")
    weights, h, layout = _grid_weights(points) or (*_scattered_weights(points), Layout())
    if mesh:
        weights = weights * (measures(mesh).volume / weights.sum())
    return PointValues(points, values, weights, h, None, layout, precision_at(points, values))


def _shared_volumes(mesh: Mesh, tables: list[np.ndarray]) -> np.ndarray:
    """Each node's share of the volume, from the nodes (cell, node) of each block."""
    counts = np.concatenate([np.full(len(nodes), nodes.shape[1]) for nodes in tables])
    return np.bincount(np.concatenate(tables, axis=None), np.repeat(_volumes(mesh) / counts, counts))


def _grid_weights(points: np.ndarray) -> tuple[np.ndarray, float, Layout] | None:
    """On a tensor grid, however graded: the trapezoidal rule, and the sizes of its cells."""
    weights, widths, count = np.ones(len(points)), [], 1
    precision = precision_of_coordinates(points)
    for x in points.T:
        if not np.ptp(x):
            raise SolverError("its points do not spread in every direction")
        blur = min(rounding(x, precision), _SHARE_OF_STEP * np.diff(np.sort(x)).max())
        _, first, index = np.unique(ranks(x, _SAME_LINE * np.ptp(x) + blur), return_index=True, return_inverse=True)
        steps = np.diff(x[first])
        weights *= np.convolve(steps, [0.5, 0.5])[index]
        widths.append(math.sqrt((steps**3).sum() / steps.sum()))
        count *= len(first)
    return (weights, math.hypot(*widths), Layout(widths, sorted(widths))) if count == len(points) else None


def _scattered_weights(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Each point stands for a cube as wide as the distance to its neighbours."""
    distinct, index, repeats = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    dim = points.shape[1]
    distances, _ = nearest(distinct, distinct, min(dim + 1, len(distinct)))
    spacing = distances[:, 1:].mean(axis=1)  # the nearest of all is the point itself
    h = math.sqrt(dim * np.average(spacing**2, weights=spacing**dim))
    return (spacing**dim / repeats)[index.ravel()], h
