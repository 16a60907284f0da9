"""What a name in braces stands for, in a command or in a template."""

import re
import sys
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

from ...cases.derived.problem import Problem, has_coefficients
from ...cases.errors import InputError, suggestion
from ...cases.formulas.field import is_zero
from ...cases.languages.named_formulas import case_code, named_formulas
from ...cases.languages.printing import LANGUAGES, expression_code, writing
from ...cases.loading import resolve
from ...solver.exchange.abaqus import NUMBER
from ...solver.exchange.numbered import Numbered, domain_number
from ...solver.exchange.writing import FORMATS, numbered_for
from ...solver.meshes.mesh import Mesh
from ..studies.study import Study


class Placeholders:
    """Of one level. A file is written when it is first named, so that a command pays only for what it uses."""

    def __init__(self, study: Study, problem: Problem, mesh: Mesh, folder: Path, output: object) -> None:
        assert study.case.solver
        self._study, self._solver, self._problem, self._mesh, self._folder = (
            study,
            study.case.solver,
            problem,
            mesh,
            folder,
        )
        self._formulas = named_formulas(study.case, problem, study.known(mesh.dim))
        self._format = self._solver.data_format or self._solver.mesh_format
        self._filled: dict[str, str] = {}
        self._values: dict[str, Callable[[], object]] = {
            **{name: partial(self._code, name) for name in self._formulas},
            **{name: lambda own=value: own for name, value in self._constants().items()},
            "mesh": lambda: FORMATS[self._format].write(self._numbered, folder),
            "output": lambda: output,
            "formulas": self._write_formulas,
            "h": lambda: mesh.h,
            "cells_per_side": lambda: mesh.cells_per_side,
            "degree": lambda: study.element.degree,
            "element": lambda: study.element,
            "dim": lambda: mesh.dim,
            "here": lambda: resolve(study.case, "."),
            "python": lambda: sys.executable,
        }

    def __call__(self, name: str) -> str:
        if name not in self._values:
            raise InputError(f'unknown placeholder "{{{name}}}"; {suggestion(name, self._values)}')
        if name not in self._filled:
            value = self._values[name]()
            is_narrow = isinstance(value, float) and self._format == "abaqus"
            self._filled[name] = NUMBER % value if is_narrow else str(value)
        return self._filled[name]

    def write_files(self) -> None:
        """Those that the case asks for, which a program finds under their fixed names. They replace a template's."""
        asked = self._solver.model_fields_set
        for keys, name in (({"mesh_format", "mesh_degree", "data_format"}, "mesh"), ({"language"}, "formulas")):
            if (name in self._filled and self._solver.template) or (name not in self._filled and keys & asked):
                self._values[name]()
        if self._solver.data_format and (write_data := FORMATS[self._format].write_data):
            write_data(self._numbered, self._problem, self._study.known(self._mesh.dim), self._folder)

    def _constants(self) -> dict[str, object]:
        study, problem, mesh = self._study, self._problem, self._mesh
        constants: dict[str, object] = {f"side_{word}": mesh.sides[name].number for name, word in _words(mesh).items()}
        constants["domain"] = domain_number(mesh)
        if has_coefficients(problem) and is_zero(problem.advection):  # as it is once shrinking has taken it away
            constants |= {f"advection_{x}": "0.0" for x in "xyz"[: mesh.dim]}
        for name in study.case.fields:
            constants |= {f"degree_{name}": study.elements[name].degree, f"element_{name}": study.elements[name]}
        if problem.time:
            constants |= {name: getattr(problem.time, name) for name in ("dt", "steps", "end", "theta")}
        return constants | {**problem.options, **study.parameters}

    @cached_property
    def _numbered(self) -> Numbered:
        degree, boundaries = self._solver.mesh_degree, [data.boundary for data in self._problem.fields.values()]
        if degree is None and self._format == "abaqus" and self._study.element.degree > 1:
            degree = 2
        dirichlet = [side for side in self._mesh.sides if all(own[side].kind.fixes_all for own in boundaries)]
        return numbered_for(
            self._format, self._mesh, degree, dirichlet=dirichlet, axisymmetric=self._problem.axisymmetric
        )

    def _write_formulas(self) -> Path:
        path = self._folder / f"formulas{LANGUAGES[self._solver.language].suffix}"
        path.write_text(
            case_code(self._study.case, self._formulas, self._mesh.dim, self._solver.language), encoding="utf-8"
        )
        return path

    def _code(self, name: str) -> str | float:
        """A deck with no language of its own takes numbers, and no fractions."""
        if self._solver.template and "language" not in self._solver.model_fields_set and self._formulas[name].is_number:
            return float(self._formulas[name])
        with writing(name):
            return expression_code(self._formulas[name], self._solver.language)


def _words(mesh: Mesh) -> dict[str, str]:
    return {name: re.sub(r"\W", "_", name) for name in mesh.sides}
