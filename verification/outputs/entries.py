"""Which of the components that a solver gives are the entries of a field."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...cases.formulas.field import Field
from ...solver.fem.solution import SolverError
from .output import finite

_PADDING = 1e-6
"""A component that only pads a vector may hold noise up to this share of the largest value."""
_MATRICES = {
    1: [[0]],
    3: [[0, 2], [2, 1]],
    4: [[0, 1], [2, 3]],
    6: [[0, 3, 5], [3, 1, 4], [5, 4, 2]],
    9: [[0, 1, 2], [3, 4, 5], [6, 7, 8]],
}
"""By the number of components. A symmetric matrix has VTK's order: xx, yy, zz, xy, yz, xz."""
MOST_COMPONENTS = max(_MATRICES)


@dataclass(frozen=True)
class Entries:
    shape: tuple[int, ...] = ()
    is_complex: bool = False

    @classmethod
    def of(cls, field: Field) -> Self:
        return cls(field.shape, field.is_complex)

    def among(self, sizes: np.ndarray) -> list[int]:
        """Their positions, row by row, among components of these sizes. Zeros may pad a vector to three.

        In the plane, a matrix may have a third row and column, as the stress of plane strain does.
        """
        count, has = len(sizes), "1 component" if len(sizes) == 1 else f"{len(sizes)} components"
        if len(self.shape) == 2:
            rows, places = self.shape[0], np.array(_MATRICES.get(count, []))
            if len(places) < rows:
                counts = ", ".join(str(n) for n, own in _MATRICES.items() if len(own) >= rows)
                raise SolverError(f"it has {has}, and a {rows}×{rows} matrix has one of {counts}")
            return places[:rows, :rows].ravel().tolist()
        wanted = math.prod(self.shape)
        if not self.shape and count > 1:
            raise SolverError("it has several components, and the case has a scalar")
        if not wanted <= count <= max(wanted, 3):
            raise SolverError(f"it has {has}, and the case has {wanted}")
        if sizes[wanted:].max(initial=0) > _PADDING * sizes.max():
            raise SolverError(f"it has {has}, and those beyond the case's {wanted} are not zero")
        return list(range(wanted))

    def real_components(self, given: Any) -> np.ndarray:
        """From values (component, ...), in the order of `Field.expressions`."""
        values = np.asarray(given)
        halves = [finite(np.real(values)), finite(np.imag(values))] if self.is_complex else [finite(values)]
        sizes = np.abs(halves).reshape(len(halves), len(values), -1).max(axis=(0, 2), initial=0)
        return np.concatenate([half[self.among(sizes)] for half in halves])
