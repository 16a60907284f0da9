"""Derivatives of expressions in unknown fields, and of tensors of them, in Cartesian or axisymmetric coordinates.

A tensor is a NumPy array of SymPy expressions, and a scalar is such an array with no axes. Each component of a field
and each of its derivatives is a plain symbol, a `Jet`, so that an equation stays short until it is evaluated.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy

from ..errors import InputError
from .complex_parts import parts
from .grammar import COORDINATES, TIME, Expr, OperationCounter, symbol

Tensor = np.ndarray
MAX_ORDER = 12
MAX_OPERATIONS = 300_000
HOOP = 2
"""In axisymmetric coordinates, tensors have this third index, around the axis."""


def tensor(entries: Any) -> Tensor:
    """From an expression, or nested lists of them."""
    return np.array(entries, dtype=object)


def each(function: Callable[[Expr], Expr], a: Tensor) -> Tensor:
    return tensor([function(sympy.sympify(entry, strict=True)) for entry in a.flat]).reshape(a.shape)


@dataclass(frozen=True)
class Jet:
    """A real component of a field, by its place in `Field.expressions`, differentiated by the sorted variables `by`."""

    name: str
    component: tuple[int, ...] = ()
    by: str = ""

    @property
    def time_order(self) -> int:
        return self.by.count("t")

    @property
    def space_order(self) -> int:
        return len(self.by) - self.time_order


@dataclass(frozen=True)
class Divergence:
    """One component of a div that the weak form integrates by parts: its value, and the vector under the div."""

    value: Expr
    flux: tuple[Expr, ...]
    hoop: Expr = sympy.S.Zero
    """In axisymmetric coordinates, what the div of a matrix has beyond that of its row."""


@dataclass
class Calculus:
    """The symbols of one system of equations. `named` gives some jets a symbol of the caller's choice."""

    dim: int
    axisymmetric: bool = False
    named: dict[Jet, Expr] = field(default_factory=dict)
    divergences: dict[Expr, Divergence] = field(default_factory=dict)
    """Each stands as a symbol until it is `expanded`, so that an equation shows which multiple of it it holds."""

    def __post_init__(self) -> None:
        self.jets = {own: jet for jet, own in self.named.items()}
        self._counter = OperationCounter()

    @property
    def size(self) -> int:
        """The length of each axis of a gradient."""
        return 3 if self.axisymmetric else self.dim

    def symbol_of(self, jet: Jet) -> Expr:
        if len(jet.by) > MAX_ORDER:
            raise InputError(f"it takes derivatives beyond the limit of order {MAX_ORDER}")
        # No name in a formula has brackets, so this cannot be a user's.
        own = self.named.get(jet, symbol(f"{jet.name}{list(jet.component)}{jet.by}"))
        self.jets[own] = jet
        return own

    def jets_in(self, expressions: Iterable[Expr]) -> list[Jet]:
        symbols = set().union(*(self.expanded(e).free_symbols for e in expressions))
        return [self.jets[own] for own in sorted(symbols & self.jets.keys(), key=str)]

    def expanded(self, e: Expr) -> Expr:
        return e.xreplace({own: divergence.value for own, divergence in self.divergences.items()})

    def checked(self, e: Expr, derivatives: int = 0) -> Expr:
        """`e`, unless it or that many derivatives of it would be too large to work with."""
        count = self._counter.counts(e)[derivatives]
        if count > MAX_OPERATIONS:
            raise InputError(f"it would take about {count} operations; the limit is {MAX_OPERATIONS}")
        return e

    def derivative(self, e: Expr, variable: Expr) -> Expr:
        """The total derivative, through the fields too. That of a div in time is a div again."""
        return self._total(self.checked(e if variable == TIME else self.expanded(e), 1), variable)

    def _total(self, e: Expr, variable: Expr) -> Expr:
        inner = sorted(e.free_symbols & (self.jets.keys() | self.divergences.keys()), key=str)
        if not inner:
            return e.diff(variable)
        if e in self.divergences:
            divergence = self.divergences[e]
            flux = tuple(self.derivative(entry, variable) for entry in divergence.flux)
            value, hoop = (self.derivative(entry, variable) for entry in (divergence.value, divergence.hoop))
            return self._symbol_for(Divergence(value, flux, hoop))
        if e.is_Symbol:
            jet = self.jets[e]
            return self.symbol_of(replace(jet, by="".join(sorted(jet.by + variable.name))))
        if e.is_Add:
            return sympy.Add(*(self._total(term, variable) for term in e.args))
        if e.is_Mul:
            factors = e.args
            products = (
                sympy.Mul(*factors[:n], self._total(factor, variable), *factors[n + 1 :])
                for n, factor in enumerate(factors)
            )
            return sympy.Add(*products)
        return e.diff(variable) + sympy.Add(*(e.diff(own) * self._total(own, variable) for own in inner))

    def partial(self, a: Tensor, variable: Expr) -> Tensor:
        if variable != TIME and variable not in COORDINATES[: self.dim]:
            raise InputError(f"the domain is {self.dim}-dimensional")
        return each(lambda e: self.derivative(e, variable), a)

    def along(self, a: Tensor, direction: int) -> Tensor:
        """The derivative along a unit vector. Around the axis the components stay, and the unit vectors turn."""
        if not (self.axisymmetric and direction == HOOP):
            return self.partial(a, COORDINATES[direction])
        if any(length != self.size for length in a.shape):
            raise InputError("in axisymmetric coordinates, a vector has a radial and an axial component")
        turn = tensor([[0, 0, -1], [0, 0, 0], [1, 0, 0]])
        result = np.full(a.shape, sympy.S.Zero, dtype=object)
        for axis in range(a.ndim):
            result = result + np.moveaxis(np.tensordot(turn, a, (1, axis)), 0, axis)
        return each(lambda e: self.expanded(e) / COORDINATES[0], tensor(result))

    def gradient(self, a: Tensor) -> Tensor:
        return np.stack([self.along(a, direction) for direction in range(self.size)], axis=-1)

    def divergence(self, a: Tensor) -> Tensor:
        """Contracts the last index. If `a` holds a derivative of a field in space, the result stands as symbols."""
        a = each(self.expanded, a)
        if any(entry.has(sympy.I) for entry in a.flat):  # so that every symbol is real
            real, imaginary = (self.divergence(each(lambda e, n=n: parts(e)[n], a)) for n in (0, 1))
            return tensor(real + imaginary * sympy.I)
        if self.axisymmetric:
            terms = [self.along(a, direction)[..., direction] for direction in range(self.size)]
        else:
            terms = [self.along(a[..., direction], direction) for direction in range(self.size)]
        values = tensor(sum(terms))
        if not any(jet.space_order for jet in self.jets_in(a.flat)):
            return values
        symbols = np.empty(values.shape, dtype=object)
        for index in np.ndindex(values.shape):
            flux = tuple(a[index][: self.dim])
            is_radial = self.axisymmetric and index == (0,)
            hoop = -a[HOOP, HOOP] / COORDINATES[0] if is_radial else sympy.S.Zero
            symbols[index] = self._symbol_for(Divergence(values[index], flux, hoop))
        return symbols

    def _symbol_for(self, divergence: Divergence) -> Expr:
        own = symbol(f"div[{len(self.divergences)}]")
        self.divergences[own] = divergence
        return own

    def split(self, e: Expr) -> tuple[tuple[Expr, ...], Expr]:
        """F and S with e = −div F + S, for the div of a vector. c div G is div(c G) − G·∇c, so F gets −c G."""
        flux, rest = [sympy.S.Zero] * self.dim, sympy.S.Zero
        taken = {}
        for own in sorted(e.free_symbols & self.divergences.keys(), key=str):
            factor = e.diff(own)
            if factor.free_symbols & self.divergences.keys():  # as in div(G)², which no flux gives
                continue
            taken[own] = sympy.S.Zero
            rest += factor * self.divergences[own].hoop
            for d, entry in enumerate(self.divergences[own].flux):
                flux[d] -= factor * entry
                rest -= entry * self.derivative(factor, COORDINATES[d])
        return tuple(flux), self.expanded(e.xreplace(taken)) + rest
