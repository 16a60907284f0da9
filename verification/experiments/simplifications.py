"""The ways to make a case simpler, one change at a time. Each function gives those that apply to a draft."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from ...cases.case import formulas
from ...cases.derived.system import system_of
from ...cases.derived.written_terms import written_terms
from ...cases.errors import InputError
from ...cases.formulas.field import gradient
from ...cases.formulas.grammar import (
    COORDINATES,
    GRADIENT,
    TIME,
    UNKNOWN,
    VECTOR,
    Expr,
    applied,
    operator_of,
    operators_in,
    symbol,
)
from ...cases.loading import overridden
from ...cases.names import BOXES
from ...cases.sections import Equation, Kind
from ...cases.values import to_formula, to_tensor
from ...solver.meshes.mesh import Mesh
from ..record import SAME_SIZE, Need
from ..studies.levels import steps
from ..studies.study import Study
from ..suspects.sentences import named
from ..verdicts.rule import FEWEST_LEVELS
from .drafts import Draft, draft_of, edited, path_of, plain, size, text_of
from .solutions import Scales, magnitude

_FEWEST_CELLS = 2


@dataclass(frozen=True)
class Change:
    """`draft` has it made. If the solver then passes, its fault has that `need`, which `words` describe."""

    draft: Draft
    need: Need
    words: str
    is_an_input: bool = True
    """Whether the solver must notice it in the problem that it gets. A mesh it may ignore, and make its own."""
    milder: tuple[Draft, ...] = ()
    """What to try if it is needed: the same, but plainer."""


Simplification = Callable[[Draft, Study, Mesh], Iterator[Change]]


def terms(draft: Draft, study: Study, mesh: Mesh) -> Iterator[Change]:
    for name, table in study.case.unknowns.items():
        path = path_of(draft, name, "equation")
        written = written_terms(study.case, name) if table.equation is not None else []
        for term in written:
            words = whose(study, named(term.name), name)
            if not isinstance(table.equation, Equation):
                rest = sympy.Add(*(other.formula for other in written if other is not term))
                yield Change(edited(draft, path, plain(rest)), Need(kind="term", name=term.name), words)
            elif term.name in ("advection", "reaction"):
                yield Change(edited(draft, (*path, term.name), None), Need(kind="term", name=term.name), words)


def whose(study: Study, words: str, name: str) -> str:
    return f"{words} of {name}" if len(study.case.fields) > 1 else words


def sides(draft: Draft, study: Study, mesh: Mesh) -> Iterator[Change]:
    for name, table in study.case.unknowns.items():
        for side, rule in table.boundary.items():
            if rule.kind.has_data and not rule.kind.fixes_all:
                path = path_of(draft, name, "boundary", side)
                what = "the flux" if rule.kind is Kind.NEUMANN else f"the {rule.kind.title()} condition"
                words = f'{whose(study, what, name)} on "{side}"'
                milder = (edited(draft, path, Kind.NEUMANN.value),) if rule.kind.has_coefficient else ()
                yield Change(
                    edited(draft, path, Kind.DIRICHLET.value), Need(kind="side", name=side), words, milder=milder
                )


def joins(draft: Draft, study: Study, mesh: Mesh) -> Iterator[Change]:
    """Two joined sides become Dirichlet sides. A draft has them under its first field."""
    path = path_of(draft, next(iter(study.case.unknowns)), "boundary")
    for name, side in mesh.sides.items():
        if side.opposite and name > side.opposite:
            apart = edited(edited(draft, (*path, name), None), (*path, side.opposite), None)
            yield Change(apart, Need(kind="side", name=name), f'the periodic sides "{name}" and "{side.opposite}"')


def coefficients(draft: Draft, study: Study, mesh: Mesh) -> Iterator[Change]:
    """Each that varies becomes its value in the middle of the domain."""
    scales = Scales(study, mesh)

    def change(name: str, words: str, formula: Expr, put_in: Callable[[Expr], Draft]) -> Iterator[Change]:
        if (constant := _in_the_middle(formula, study, mesh)) is None:
            return
        slopes = [to_formula(f"1 + {own}") for own in scales.variables] if constant.is_number and constant else []
        plainer = [to_formula(math.copysign(magnitude(abs(constant)), constant)) * slope for slope in slopes]
        milder = [own for own in plainer if formula.has(*own.free_symbols) and own != formula]
        need = Need(kind="coefficient", name=name)
        yield Change(
            put_in(constant), need, f"{words} that {_how_it_varies(formula)}", milder=tuple(map(put_in, milder))
        )

    for name, formula in study.case.define.items():
        yield from change(
            name, f"a coefficient {name}", formula, lambda own, name=name: edited(draft, ["define", name], plain(own))
        )
    for name, table in study.case.unknowns.items():
        path, equation = path_of(draft, name, "equation"), table.equation
        if isinstance(equation, Equation):
            for key, value in equation:
                words = whose(study, f"{'an' if key == 'advection' else 'a'} {key}", name)
                at = (*path, key)
                if value != ():
                    yield from change(key, words, to_tensor(value), lambda own, at=at: edited(draft, at, plain(own)))
        elif equation is not None:
            for part in dict.fromkeys(_varying_parts(equation, study)):

                def put_in(
                    own: Expr, part: Expr = part, equation: Expr = equation, path: Sequence[str] = path
                ) -> Draft:
                    return edited(draft, path, plain(equation.xreplace({part: own})))

                yield from change(text_of(part), f"the coefficient {text_of(part)}, as one", part, put_in)
        for side, rule in table.boundary.items():
            at = path_of(draft, name, "boundary", side, "robin")
            if rule.robin is not None:
                words = f'a Robin coefficient on "{side}"'
                yield from change("robin", words, rule.robin, lambda own, at=at: edited(draft, at, plain(own)))


def _how_it_varies(formula: Expr) -> str:
    if formula.has(UNKNOWN, *GRADIENT):
        return "depends on u"
    return "varies" if formula.has(*COORDINATES) else "varies in time"


def _varying_parts(e: Expr, study: Study) -> Iterator[Expr]:
    """The largest parts of a written equation that vary, and hold no field and no definition."""
    variables = {*COORDINATES, TIME} - set(map(symbol, study.case.fields))
    if e.free_symbols <= variables | set(map(symbol, study.parameters)) and operators_in(e) <= {VECTOR}:
        if e.free_symbols & variables:
            yield e
    elif not isinstance(e, sympy.Piecewise):
        for argument in e.args:
            yield from _varying_parts(argument, study)


def _in_the_middle(formula: Expr, study: Study, mesh: Mesh) -> Expr | None:
    """To one digit. None if it is constant already, or holds more than coordinates, parameters and a scalar u."""
    point, t = mesh.points[mesh.blocks[0].vertices].mean(axis=1), study.case.time.end / 2 if study.case.time else 0
    middle = point[np.linalg.norm(point - point.mean(axis=0), axis=1).argmin()]
    values = {TIME: t, **dict(zip(COORDINATES, middle, strict=False))}
    if not (study.case.fields or study.case.is_complex):
        exact = study.exact(mesh.dim)
        values |= {UNKNOWN: exact(*middle), **dict(zip(GRADIENT, gradient(exact)(*middle), strict=False))}
    values = {key: own for key, own in values.items() if key.name not in study.case.fields}
    if not formula.free_symbols & values.keys() or operators_in(formula) - {VECTOR}:
        return None
    values |= {symbol(name): value for name, value in study.parameters.items()}
    if formula.free_symbols - values.keys():
        return None

    def rounded(e: Expr) -> Expr:
        if operator_of(e) == VECTOR:
            return applied(VECTOR, *map(rounded, e.args))
        return to_formula(f"{float(e.xreplace({key: sympy.Float(float(own)) for key, own in values.items()})):.0e}")

    return rounded(formula)


def parameters(draft: Draft, study: Study, mesh: Mesh) -> Iterator[Change]:
    """A solver for a system sees no terms, so a parameter or a constant of zero is the way to take one away."""
    equations = [formula for place, formula in formulas(study.case) if "equation" in place or "boundary" in place]
    used = {own.name for formula in equations for own in formula.free_symbols}
    for _ in study.case.define:
        used |= {own.name for name in used & study.case.define.keys() for own in study.case.define[name].free_symbols}
    constants = {("define", name): value for name, value in study.case.define.items() if value.is_number}
    for (table, name), value in (
        {("parameters", name): own for name, own in study.parameters.items()} | constants
    ).items():
        if name in used and value != 0:
            yield Change(edited(draft, [table, name], 0), Need(kind="parameter", name=name), f"{name} ≠ 0")


def steadiness(draft: Draft, study: Study, mesh: Mesh) -> Iterator[Change]:
    time = study.case.time
    if time is None or not study.refinement.changes_mesh:
        return
    steady = edited(draft, ["time"], None)
    for place, formula in formulas(study.case):
        at_rest = formula.replace(lambda e: operator_of(e) == "dt", lambda _: sympy.S.Zero)
        if (new := at_rest.xreplace({TIME: to_formula(time.end)})) != formula and "boundary" not in place:
            steady = edited(steady, [str(key) for key in place], plain(new))
    yield Change(steady, Need(kind="time", name="time"), "the time", is_an_input=False)


def meshes(draft: Draft, study: Study, mesh: Mesh) -> Iterator[Change]:
    table = study.case.mesh

    def change(new: Draft, name: str, words: str) -> Change:
        return Change(new, Need(kind="mesh", name=name), words, is_an_input=False)

    if table.renumber is not None:
        yield change(edited(draft, ["mesh", "renumber"], None), "renumbered", "vertices in no particular order")
    if table.distortion:
        yield change(edited(draft, ["mesh", "distortion"], None), "distorted", "distorted cells")
    if table.domain in BOXES[1:] and table.kind != "structured" and table.cells != "mixed" and takes_grids(study, mesh):
        yield change(edited(draft, ["mesh", "kind"], "structured"), "unstructured", "an unstructured mesh")


def takes_grids(study: Study, mesh: Mesh) -> bool:
    """With a constraint such as a pressure, sound elements may be singular in the corner of a structured mesh."""
    system = system_of(study.case, mesh.dim)
    return len({system.has_flux(name) for name in system.equations}) <= 1


def directions(draft: Draft, study: Study, mesh: Mesh) -> Iterator[Change]:
    if study.case.mesh.domain in BOXES[1:] and not (study.case.fields or study.case.axisymmetric):
        with suppress(InputError):
            lower = replace(study, case=overridden(study.case, {"dim": mesh.dim - 1}))
            need = Need(kind="mesh", name=f"{mesh.dim}D")
            recipe = steps(lower)[0].recipe
            assert recipe
            yield Change(draft_of(lower, recipe.build()), need, f"{mesh.dim} dimensions", is_an_input=False)


def coarser(draft: Draft, study: Study, mesh: Mesh) -> Iterator[list[Any]]:
    """Lists of sizes, from the coarsest that there is up to the draft's own."""
    if not (study.case.mesh.h and study.refinement.changes_mesh):
        return
    table = study.case.mesh
    width = min(high - low for low, high in table.bounds) if table.bounds else float(np.ptp(mesh.points, axis=0).min())
    h = float(f"{width:.3g}") / _FEWEST_CELLS
    while h > max(table.h) * (1 + SAME_SIZE):
        yield [size(h / 2**n) for n in range(FEWEST_LEVELS)]
        h /= 2


SIMPLIFICATIONS = (terms, sides, joins, coefficients, parameters, steadiness, meshes, directions)
