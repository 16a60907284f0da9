"""Studies: one case, element and set of parameter values each."""

import itertools
import math
import os
import shlex
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.case import Case, check_values, exact_formulas, exact_functions
from ...cases.derived.problem import Problem, derive_problem, exact_solutions, known_solutions
from ...cases.derived.quantities import Quantity, quantities_of, region_of
from ...cases.errors import InputError, suggestion
from ...cases.formulas.field import Field, substitute
from ...cases.formulas.grammar import TIME, Expr, symbol
from ...cases.loading import FLAGS, load_case, located, overridden, shown
from ...cases.names import CATALOGUE
from ...cases.sections import OPTIONS
from ...cases.values import CaseError, to_formula
from ...solver.meshes.elements import HIGHEST_DEGREE, Element
from ...solver.meshes.mesh import Mesh
from ..identity import BUILT_IN, source_of, told_apart
from ..measures import ITERATION, NORMS
from ..record import Status, StudyResult, study_label
from ..references import EXACT, LEVEL_BEFORE, LONGER_STEP, VALUES, Reference
from ..refinements import IN_DEGREE, IN_SPACE, IN_TIME, Refinement

MAX_STUDIES = 10_000


@dataclass(frozen=True, eq=False)
class Study:
    case: Case
    element: Element
    parameters: dict[str, float]
    options: dict[str, str]
    flags: tuple[str, ...] = ()
    """The options of the run that changed the case."""
    source: str | None = None
    alias: str | None = None
    """These two are as in the record."""
    field: str | None = None
    """Set in the part of a study that `of_field` gives."""
    alter: Callable[[Problem, Mesh], Problem] | None = None
    """Changes what the solver is given, to learn which inputs it follows."""
    extra_since: float | None = None
    """Set for calls beyond the study's own: the time at which the run began."""
    dt: float | None = None
    """Set while a level is solved."""
    by_differences: bool = False
    """Set for a study in dt whose errors are mostly those of its mesh."""

    @property
    def elements(self) -> dict[str, Element]:
        """By field."""
        names, parts = list(self.case.unknowns), self.element.parts
        return dict(zip(names, parts * len(names) if len(parts) == 1 else parts, strict=True))

    def of_field(self, name: str) -> "Study":
        """The study with that field's element and exact solution as its only ones."""
        return replace(self, element=self.elements[name], field=name) if self.case.fields else self

    def ending_earlier(self, by: float) -> "Study":
        time = self.case.time
        assert time
        return replace(self, case=self.case.model_copy(update={"time": time.model_copy(update={"end": time.end - by})}))

    def norm_name(self, norm: str) -> str:
        """In the record: "u.L2" for the part of the field u, and "L2" for a field at the top level."""
        return f"{self.field}.{norm}" if self.field else norm

    @property
    def element_name(self) -> str:
        """Such as "P2", or "P1..P4" in a study of the degree."""
        degrees = self.case.study.degrees
        return (
            "..".join(self.element.of_degree(p) for p in (min(degrees), max(degrees))) if degrees else str(self.element)
        )

    @property
    def names_element(self) -> bool:
        """Of a user's solver, P1 is otherwise only what it is offered."""
        table = self.case.study
        if self.case.is_ode:
            return False
        return self.case.solver is None or "elements" in table.model_fields_set or bool(table.degrees)

    @property
    def is_spectral(self) -> bool:
        """Whether its degrees are too high for Lagrange functions, so that solutions count as values at points."""
        return max(self.case.study.degrees, default=0) > HIGHEST_DEGREE

    @property
    def label(self) -> str:
        return study_label(self.alias or self.case.name, self.element_name, self.parameters, self.options)

    @property
    def title(self) -> str:
        """The label without an element that nobody named."""
        element = self.element_name if self.names_element else None
        return study_label(self.alias or self.case.name, element, self.parameters, self.options)

    def identity(self) -> dict[str, Any]:
        """The keys of the record that say which study this is."""
        names = {"case": self.case.name, "element": self.element_name, "variable": self.refinement.name}
        names |= {"successive": self.reference is LEVEL_BEFORE}
        names |= {"source": self.source, "alias": self.alias, "fields": list(self.case.fields)}
        return names | {"parameters": dict(self.parameters), "options": dict(self.options)}

    @property
    def refinement(self) -> Refinement:
        if self.case.study.degrees:
            return IN_DEGREE
        return IN_TIME if self.case.time and len(self.case.time.dt) > 1 else IN_SPACE

    @property
    def reference(self) -> Reference:
        case, table = self.case, self.case.study
        if case.has_exact or case.has_function:
            return LONGER_STEP if self.by_differences else EXACT
        is_eigenproblem = (
            case.reported and not case.has_data and not any(own.up_to_factor for own in case.unknowns.values())
        )
        lists_quantities = table.norms and {*table.norms, *table.below} <= case.quantities.keys()
        return VALUES if is_eigenproblem or lists_quantities else LEVEL_BEFORE

    @property
    def keeps_solutions(self) -> bool:
        return self.reference.needs_solutions or self.refinement is IN_TIME

    def quantities(self, dim: int) -> list[Quantity]:
        with located(self.case):
            return quantities_of(self.case, self.parameters, dim)

    def region(self, dim: int) -> Field | None:
        with located(self.case):
            return region_of(self.case, self.parameters, dim)

    def time_of(self, name: str) -> Expr:
        """At which a solver gives that field."""
        end, own = to_formula(self.case.time.end if self.case.time else 0), self.case.unknowns[name].time
        return end if own is None else own.xreplace({symbol("end"): end, symbol("dt"): to_formula(self.dt or 0)})

    def problem(self, mesh: Mesh, dt: float | None = None) -> Problem:
        with located(self.case):
            problem = derive_problem(self.case, self.parameters, mesh.dim, list(mesh.sides.values()), self.options, dt)
        return self.alter(problem, mesh) if self.alter else problem

    def known(self, dim: int) -> dict[str, Field]:
        """The exact solutions that the case gives, at any time."""
        with located(self.case):
            return known_solutions(self.case, self.parameters, dim)

    def exacts(self, dim: int) -> dict[str, Field]:
        """The exact solution of each field, at the final time. Zeros stand in for those that are not known."""
        with located(self.case):
            exacts = exact_solutions(self.case, self.parameters, dim)
        return {name: substitute(exact, {TIME: self.time_of(name)}) for name, exact in exacts.items()}

    def exact(self, dim: int) -> Field:
        """That of the only field, or of this part's."""
        return self.exacts(dim)[self.field or next(iter(self.case.unknowns))]

    def exact_components(self, dim: int) -> list[Field]:
        """Those of the fields that have an equation, in the order of the built-in solver's unknowns."""
        solved = [exact for name, exact in self.exacts(dim).items() if self.case.unknowns[name].equation is not None]
        return [Field((entry,), dim) for exact in solved for entry in exact.expressions]

    @property
    def exact_key(self) -> Hashable:
        """Equal for studies whose errors are measured alike, whatever the dimension turns out to be."""
        case = self.case
        if case.study.region or case.has_function:
            return self
        formulas = exact_formulas(case)
        used = {own.name for formula in formulas for own in formula.free_symbols}
        values = frozenset((name, value) for name, value in self.parameters.items() if name in used)
        names = (*case.fields, *case.define) if case.has_exact else id(case)
        return formulas, names, values, case.coordinates, case.time and case.time.end

    @property
    def command(self) -> str | None:
        if (file := self.case.file) is None or (self.case.solver and callable(self.case.solver.python)):
            return None
        case = self.case.name if file.parent == CATALOGUE else shown(file)
        values = [word for name, value in self.parameters.items() for word in ("--param", f"{name}={value}")]
        values += [word for name, value in self.options.items() for word in ("--option", f"{name}={value}")]
        element = ["--element", self.element] if self.names_element else []
        return shlex.join(["femverify", "run", case, *element, *values, *self.flags])


def plan(cases: Iterable[str | Path | Case], **options: Any) -> list[Study]:
    """The studies of some cases, as the options of a run (the keys of `FLAGS`) change them."""
    changes = {option: value for option, value in options.items() if value is not None}
    loaded = [overridden(case, changes) for case in _each_once(cases)]
    known = [name for case in loaded for name in case.parameters]
    for name in changes.get("parameters", ()):
        if name not in known:
            raise InputError(f'--param: no case of this run has a parameter "{name}"; {suggestion(name, known)}')
    if ("dt" in changes or "scheme" in changes.get("options", ())) and not any(case.time for case in loaded):
        raise InputError("no case of this run has a table [time], so it takes neither --dt nor a scheme")
    flags = _flags(changes)
    return _with_aliases([study for case in loaded for study in _studies_of(case, flags)])


def _each_once(cases: Iterable[str | Path | Case]) -> list[Case]:
    """A file that is named twice, as by "a.toml" and "./a.toml", is one case."""
    loaded: dict[object, Case] = {}
    for position, given in enumerate(cases):
        case = load_case(given)
        if isinstance(given, Case) or case.file is None:
            loaded[position] = case
        else:
            loaded.setdefault((os.path.realpath(case.file.parent), case.file.name), case)
    return list(loaded.values())


def _with_aliases(studies: Sequence[Study]) -> list[Study]:
    blanks = [StudyResult(**study.identity(), status=Status.INCONCLUSIVE, levels=[], orders={}) for study in studies]
    return [replace(study, alias=named.alias) for study, named in zip(studies, told_apart(blanks), strict=True)]


def _source(case: Case) -> str | None:
    if case.file is None:
        return None
    return BUILT_IN if case.file.parent == CATALOGUE else source_of(case.file)


def _flags(changes: Mapping[str, Any]) -> tuple[str, ...]:
    """The changes as a command line. Those that pick one study among several are left to `Study.command`."""
    flags = []
    for option, value in changes.items():
        if option == "expected":
            flags += [word for norm, order in value.items() for word in ("--expect", f"{norm}={order}")]
        elif option not in ("elements", "parameters", "options"):
            flags += [FLAGS[option], str(value) if np.ndim(value) == 0 else ",".join(map(str, value))]
    return tuple(flags)


def _studies_of(case: Case, flags: tuple[str, ...]) -> list[Study]:
    """One for each combination of an element, the parameters' values and the options."""
    for name in case.quantities:
        if name.lower() in map(str.lower, (*NORMS, ITERATION, "h", "dt", "dofs")):
            with located(case):
                raise CaseError(("quantities", name), "this name is that of a norm or a size; choose another")
    choices = {}
    for name, table in OPTIONS.items():
        if words := getattr(getattr(case, table), name, ()):
            choices[name] = words
    sweeps = [case.study.elements, *case.parameters.values(), *choices.values()]
    count = math.prod(map(len, sweeps))
    if count > MAX_STUDIES:
        raise InputError(f"{case.name}: its lists give {count} studies; the limit is {MAX_STUDIES}")
    studies, source = [], _source(case)
    for element in case.study.elements:
        for parameters in _combinations(case.parameters):
            with located(case):
                check_values(case, parameters)
                exact_functions(case)
            for options in _combinations(choices):
                studies.append(Study(case, Element(element), parameters, options, flags, source))
    # In a study of the degree, P1 and P2 name the same elements.
    return list({study.label: study for study in reversed(studies)}.values())[::-1] if case.study.degrees else studies


def _combinations(lists: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
