"""Studies: one case, element and set of parameter values each."""

import itertools
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..cases.case import Case
from ..cases.errors import InputError, suggestion
from ..cases.field import Field
from ..cases.loading import FLAGS, load_case, located, overridden, shown
from ..cases.names import CATALOGUE
from ..cases.problem import Problem, derive_problem, exact_solution
from ..solver.elements import Element
from ..solver.mesh import Mesh
from .record import study_label


@dataclass(frozen=True, eq=False)
class Study:
    case: Case
    element: Element
    parameters: dict[str, float]
    flags: tuple[str, ...] = ()
    """The options of the run that changed the case."""

    @property
    def label(self) -> str:
        return study_label(self.case.name, self.element, self.parameters, {})

    def problem(self, mesh: Mesh) -> Problem:
        with located(self.case):
            return derive_problem(self.case, self.parameters, mesh.dim, list(mesh.sides.values()))

    def exact(self, dim: int) -> Field:
        return exact_solution(self.case, self.parameters, dim)

    @property
    def command(self) -> str | None:
        if (file := self.case.file) is None or (self.case.solver and callable(self.case.solver.python)):
            return None
        case = self.case.name if file.parent == CATALOGUE else shown(file)
        values = [word for name, value in self.parameters.items() for word in ("--param", f"{name}={value}")]
        return shlex.join(["femverify", "run", case, "--element", self.element, *values, *self.flags])


def plan(cases: Iterable[str | Path | Case], **options: Any) -> list[Study]:
    """The studies of some cases, as the options of a run (the keys of `FLAGS`) change them."""
    changes = {option: value for option, value in options.items() if value is not None}
    loaded = [overridden(load_case(case), changes) for case in cases]
    known = [name for case in loaded for name in case.parameters]
    for name in set(changes.get("parameters", ())) - set(known):
        raise InputError(f'--param: no case of this run has a parameter "{name}"; {suggestion(name, known)}')
    flags = []
    for option, value in changes.items():
        if option == "expected":
            flags += [word for norm, order in value.items() for word in ("--expect", f"{norm}={order}")]
        elif option not in ("elements", "parameters"):
            flags += [FLAGS[option], str(value) if np.ndim(value) == 0 else ",".join(map(str, value))]
    return [
        Study(case, Element(element), dict(zip(case.parameters, values, strict=True)), tuple(flags))
        for case in loaded
        for element in case.study.elements
        for values in itertools.product(*case.parameters.values())
    ]
