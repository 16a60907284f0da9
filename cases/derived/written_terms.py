"""The terms of an equation as the case writes it, and the slips that one might make in each."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import sympy

from ..case import Case, spellings, table_terms, written_equation
from ..formulas.grammar import COMPONENT, VECTOR, Expr, applied, operator_of, spelt, symbol, unsigned
from ..sections import Equation

FACTOR = symbol("#")
"""Multiplies a term. No name in a formula can be this one."""
_LINEAR = {"grad", "div", "curl", "laplacian", "dx", "dy", "dz", "dt", "transpose", "sym", "skew", "dev", "trace"}
_LINEAR_IN_EACH = _LINEAR | {"advect", "dot", "inner", "outer", "cross", COMPONENT}
_MOST_INNER_TERMS = 24


@dataclass(frozen=True)
class Inner:
    """A summand further in."""

    marked: Expr
    """The whole term, with `FACTOR` before this summand."""
    holders: tuple[str, ...]
    """The names of the summands that it lies in."""


@dataclass(frozen=True)
class Written:
    """A summand of the whole equation."""

    name: str
    formula: Expr
    inner: dict[str, Inner]
    halves: list[tuple[str, Expr]]
    """For each sym, the name of its transposed half, and the formula with `FACTOR` before that half."""
    slips: dict[str, Expr]
    """By its description, the formula with a matrix or a gradient the wrong way round. Some may not fit in shape."""


def written_terms(case: Case, field: str) -> list[Written]:
    texts, equation = spellings(case), written_equation(case, field)

    def name_of(e: Expr) -> str:
        return texts.get(unsigned(e)) or spelt(unsigned(e))

    if isinstance(case.unknowns[field].equation, Equation):
        terms = [(name, formula) for name, formula in table_terms(case, field).items() if formula != 0]
    else:
        terms = [(name_of(formula), formula) for formula in sympy.Add.make_args(equation or sympy.S.Zero)]
    found = []
    for name, formula in terms:
        inner: dict[str, Inner] = {}
        for (*holders, summand), marked in _inner_terms(case, formula):
            if len(inner) < _MOST_INNER_TERMS and not summand.is_number:
                inner.setdefault(name_of(summand), Inner(marked, tuple(map(name_of, holders))))
        halves = list(islice(_halves(case, formula), _MOST_INNER_TERMS))
        found.append(Written(name, formula, inner, halves, dict(_slips(case, formula))))
    return found


def _with(e: Expr, position: int, argument: Expr) -> Expr:
    return e.func(*e.args[:position], argument, *e.args[position + 1 :])


def _inner_terms(case: Case, e: Expr) -> Iterator[tuple[tuple[Expr, ...], Expr]]:
    """Each summand in which `e` is linear, after those that hold it; and `e` with that one marked."""
    if e.is_Symbol and e.name in case.define:
        yield from _inner_terms(case, case.define[e.name])
    elif e.is_Add or e.is_Mul or operator_of(e) in _LINEAR_IN_EACH:
        for position, argument in enumerate(e.args):
            own = (argument,) if e.is_Add else ()
            if own:
                yield own, _with(e, position, FACTOR * argument)
            for summands, marked in _inner_terms(case, argument):
                yield own + summands, _with(e, position, marked)


def _halves(case: Case, e: Expr) -> Iterator[tuple[str, Expr]]:
    operator = operator_of(e)
    if e.is_Symbol and e.name in case.define:
        yield from _halves(case, case.define[e.name])
    elif operator == "sym":
        yield f"transposed half of {spelt(e)}", (e.args[0] + FACTOR * applied("transpose", e.args[0])) / 2
    elif e.is_Add or e.is_Mul or operator in _LINEAR_IN_EACH - {"trace"}:  # a trace has no transposed half
        for position, argument in enumerate(e.args):
            yield from ((text, _with(e, position, marked)) for text, marked in _halves(case, argument))


def _slips(case: Case, e: Expr) -> Iterator[tuple[str, Expr]]:
    if e.is_Symbol and e.name in case.define:
        yield from _slips(case, case.define[e.name])
        return
    operator = operator_of(e)
    if operator == "grad":
        yield f"{spelt(e)} transposed", applied("transpose", e)
    elif operator == VECTOR and operator_of(e.args[0]) == VECTOR:
        yield "its matrix transposed", applied("transpose", e)
    elif operator == "advect":
        gradient = applied("grad", e.args[1])
        yield f"{spelt(gradient)} transposed", applied("dot", applied("transpose", gradient), e.args[0])
    elif operator in ("sym", "transpose"):
        yield f"{spelt(e.args[0])} in place of {spelt(e)}", e.args[0]
        if operator == "sym":
            yield f"transpose({spelt(e.args[0])}) in place of {spelt(e)}", applied("transpose", e.args[0])
        return
    if e.is_Add or e.is_Mul or operator:
        for position, argument in enumerate(e.args):
            yield from ((text, _with(e, position, slip)) for text, slip in _slips(case, argument))
