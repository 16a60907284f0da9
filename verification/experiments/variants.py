"""The variants of a case that `explore` tries, by what they vary."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...cases.derived.system import system_of
from ...cases.formulas.grammar import COORDINATES, VECTOR, Expr, applied, operator_of
from ...cases.names import BOXES
from ...cases.sections import Equation, Kind
from ...cases.values import to_formula, to_tensor
from ...solver.meshes.periodic import shifts
from ..measures import LINF
from ..record import Need
from .drafts import Draft, edited, path_of, plain, tables
from .simplifications import takes_grids, whose
from .solutions import Scales
from .trying import Trials

_SHORTER = 10
_INSIDE = 1e-4
"""Where a bubble of height one is lower, a point may be meant to lie on the boundary."""
_DISTORTION = 0.4


@dataclass(frozen=True)
class Variant:
    """Of several `drafts`, the first that is fair counts. A failure of it has that `need`."""

    name: str
    drafts: Sequence[Draft]
    need: Need | None = None
    is_an_input: bool = False
    """As in a `Change`."""


def _solutions(trials: Trials, random: np.random.Generator) -> Iterator[Variant]:
    draft, solutions = trials.draft, trials.solutions
    choices = {"another solution": [solutions.rippled(random, solenoidal) for solenoidal in (False, True)]}
    choices |= {name: [exacts] for name, exacts in solutions.patches()}
    for name, own in choices.items():
        yield Variant(name, [solutions.put_into(draft, exacts) for exacts in own if solutions.may_change])
    yield Variant(
        "data that are right only on the boundary",
        list(_only_on_the_boundary(trials)),
        Need(kind="side", name="dirichlet"),
    )


def _only_on_the_boundary(trials: Trials) -> Iterator[Draft]:
    """The Dirichlet formula is otherwise the exact solution inside too, so a solver that fixes inner nodes passes."""
    study, mesh, draft = trials.study, trials.mesh, trials.draft
    table, problem, system = study.case.mesh, study.problem(mesh), system_of(study.case, mesh.dim)
    if table.domain not in BOXES:
        return
    bounds = zip(COORDINATES, table.bounds or [(0, 1)] * mesh.dim, strict=False)
    bubble = "*".join(f"4*({x} - ({low}))*({high} - {x})/({high} - ({low}))^2" for x, (low, high) in bounds)
    for name in filter(system.has_flux, study.case.unknowns):
        scale = trials.bench.result.levels[-1].exact_norms.get(LINF.of(study.of_field(name).field)) or 1
        off, shape = f"where({bubble} > {_INSIDE}, {scale:.0e}, 0)", system.shapes[name]
        exact = to_tensor(tables(draft)[name]["exact"])
        data = plain(exact + to_tensor(np.full(shape, off).tolist()))
        for side, condition in problem.fields[name].boundary.items():
            if condition.kind.fixes_all and not isinstance(tables(draft)[name].get("boundary", {}).get(side), dict):
                draft = edited(draft, path_of(draft, name, "boundary", side), {Kind.DIRICHLET.value: data})
    if draft is not trials.draft:
        yield draft


def _meshes(trials: Trials, random: np.random.Generator) -> Iterator[Variant]:
    """A solver for structured meshes may count on their pattern and their order."""
    draft, table = trials.draft, trials.study.case.mesh
    if table.kind == "structured" or trials.mesh.dim == 1:
        return
    has_grid = table.domain in BOXES and table.cells != "mixed" and takes_grids(trials.study, trials.mesh)
    grids = [edited(draft, ["mesh", "kind"], "structured")] if has_grid else []
    yield Variant("a structured mesh", grids, Need(kind="mesh", name="structured"))
    renumbered = edited(draft, ["mesh", "renumber"], int(random.integers(1000)))
    yield Variant("vertices in no particular order", [renumbered], Need(kind="mesh", name="renumbered"))


def _times(trials: Trials, random: np.random.Generator) -> Iterator[Variant]:
    """The error of a wrong first step has decayed by the end. The steps shrink alike, and so stay stable."""
    if time := trials.study.case.time:
        draft = edited(trials.draft, ["time", "end"], time.end / _SHORTER)
        shorter = [plain(step / _SHORTER) for step in time.dt]
        draft = edited(draft, ["time", "dt"], shorter[0] if len(shorter) == 1 else shorter or None)
        yield Variant("a short time", [draft], Need(kind="time", name="short"))


def _sides(trials: Trials, random: np.random.Generator) -> Iterator[Variant]:
    """Each side in turn with each other kind of condition."""
    draft, mesh = trials.draft, trials.mesh
    system, problem = system_of(trials.study.case, mesh.dim), trials.study.problem(mesh)
    rules = {
        Kind.DIRICHLET: Kind.DIRICHLET.value,
        Kind.NEUMANN: Kind.NEUMANN.value,
        Kind.ROBIN: {Kind.ROBIN.value: "2"},
    }
    for name in filter(system.has_flux, trials.study.case.unknowns):
        for (side, condition), (kind, rule) in itertools.product(problem.fields[name].boundary.items(), rules.items()):
            if condition.kind.has_data and condition.kind is not kind:
                words = f'{whose(trials.study, f"a {kind.title()} condition", name)} on "{side}"'
                changed = edited(draft, path_of(draft, name, "boundary", side), rule)
                yield Variant(words, [changed], Need(kind="side", name=side), is_an_input=True)


def _coefficients(trials: Trials, random: np.random.Generator) -> Iterator[Variant]:
    draft, study = trials.draft, trials.study
    space = Scales(study, trials.mesh).space
    slope = to_formula(" + ".join(["1", *(f"{random.uniform(0.1, 0.3):.2f}*{x}" for x in space)]))
    for name, value in study.parameters.items():
        changed = edited(draft, ["parameters", name], float(f"{value * random.uniform(0.6, 0.9):.2g}") or 0.7)
        yield Variant(f"another value of {name}", [changed], Need(kind="parameter", name=name), is_an_input=True)
    varied: dict[str, tuple[Sequence[str], Expr]] = {
        name: (("define", name), study.case.define[name]) for name in study.problem(trials.mesh).definitions
    }
    for name, table in study.case.unknowns.items():
        for key, value in table.equation if isinstance(table.equation, Equation) else ():
            given = to_tensor(value or (["1"] * len(space) if key == "advection" else 1))
            varied[whose(study, key, name)] = path_of(draft, name, "equation", key), given
    for name, (path, formula) in varied.items():
        changed = edited(draft, path, plain(_times_each(slope, formula)))
        yield Variant(f"another {name}, which varies", [changed], Need(kind="coefficient", name=name), is_an_input=True)


def _times_each(factor: Expr, formula: Expr) -> Expr:
    if operator_of(formula) == VECTOR:
        return applied(VECTOR, *(_times_each(factor, entry) for entry in formula.args))
    return factor * formula


def _domains(trials: Trials, random: np.random.Generator) -> Iterator[Variant]:
    """A smaller box within the case's own, where its formulas are known to hold. An axis stays where it is."""
    table, drafts = trials.study.case.mesh, []
    if table.domain in BOXES and not shifts(trials.mesh):
        shares = [(0.25, 1), (0.5, 1), (0, 0.75)] if not trials.study.case.axisymmetric else [(0, 0.75), (0.5, 1)]
        pairs = zip(table.bounds or [(0, 1)] * trials.mesh.dim, shares, strict=False)
        bounds = [[low + share * (high - low) for share in own] for (low, high), own in pairs]
        drafts.append(edited(trials.draft, ["mesh", "bounds"], bounds))
    yield Variant("a box of other sides and another origin", drafts, Need(kind="mesh", name="bounds"))


def _distortions(trials: Trials, random: np.random.Generator) -> Iterator[Variant]:
    draft = edited(trials.draft, ["mesh", "distortion"], _DISTORTION)
    yield Variant("distorted cells", [draft], Need(kind="mesh", name="distorted"))


VARIANTS: dict[str, Callable[[Trials, np.random.Generator], Iterator[Variant]]] = {
    "mesh": _meshes,
    "time": _times,
    "solution": _solutions,
    "sides": _sides,
    "coefficients": _coefficients,
    "domain": _domains,
    "distortion": _distortions,
}
"""In the order in which they are tried."""
