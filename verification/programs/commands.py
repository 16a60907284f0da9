"""A solver that is any executable."""

import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...cases.case import Case
from ...cases.derived.problem import Problem, has_coefficients
from ...cases.errors import InputError, suggestion
from ...cases.formulas.field import is_zero
from ...cases.languages.named_formulas import case_code, named_formulas
from ...cases.languages.printing import LANGUAGES, expression_code, writing
from ...cases.loading import located, resolve
from ...cases.values import CaseError
from ...solver.exchange.writing import write_mesh
from ...solver.fem.solution import SolverError
from ...solver.meshes.mesh import Mesh
from ...solver.processes import ProcessError, log_end, log_tail, run_process
from ..outputs.output import Output, with_info
from ..outputs.reported import reported, reported_quantities, without_quantities
from ..outputs.solution_files import read_solution
from ..outputs.states import named_state, read_state, returned_state, with_digits
from ..studies.study import Study
from ..tables.numbers import is_number, to_number
from ..tables.reading import assignments
from ..tables.table import words
from .missing import MissingFileError, lacks_file, missing_in_log, missing_interpreter
from .sheltering import stand_in

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{(\w+)\}")
_CLOCK_SLACK = 2.0
"""Seconds: the coarsest time stamps in use."""
_LOG_BYTES = 2**20
"""Only the end of a log is searched for numbers: a solver may print without limit."""
_LAST_BYTES = 4000


def run_command(study: Study, problem: Problem, mesh: Mesh) -> tuple[Output, dict[str, float]]:
    case, since = study.case, study.extra_since
    assert case.solver
    if since is None or any(".." in Path(argument).parts for argument in case.solver.command):
        return _run(study, problem, mesh)
    with stand_in(resolve(case, "."), since) as folder:
        return _run(replace(study, case=case.model_copy(update={"folder": folder})), problem, mesh)


def _run(study: Study, problem: Problem, mesh: Mesh) -> tuple[Output, dict[str, float]]:
    """Runs the command in a new, empty folder, which is kept only if the solver fails or its output is refused."""
    solver = study.case.solver
    assert solver
    folder = Path(tempfile.mkdtemp(prefix="femverify-"))
    uses_output = any("{output}" in argument for argument in solver.command)
    output = None
    if solver.output or uses_output:
        output = folder / (solver.output or ("solution.txt" if problem.ode else "solution.vtu"))
    log, keep = folder / "femverify.log", False
    try:
        arguments = _arguments(study, problem, mesh, folder, output)
        start = time.time()
        try:
            run_process(arguments, folder, log, solver.timeout)
            return _read(output, log, start, study, problem, mesh)
        except (ProcessError, SolverError, InputError) as error:
            _refuse_missing(study.case, arguments, folder, log)
            keep = study.extra_since is None
            cause = (
                f"{Path(arguments[0]).name} {error}" if isinstance(error, ProcessError) else f"{error}{log_tail(log)}"
            )
            if isinstance(error, InputError):  # a sound solver may write what we cannot read
                raise InputError(f"{study.case.name}: {cause}\nThe solver's files are in {folder}") from None
            kind = MissingFileError if lacks_file(log_tail(log)) else SolverError
            raise kind(f"{cause}\nIts files are in {folder}") from None
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)


def _refuse_missing(case: Case, arguments: list[str], folder: Path, log: Path) -> None:
    """A solver that lacks a module, a program or its script has not been tested, and so has not failed."""
    if missing := missing_in_log(log_end(log, _LAST_BYTES), arguments, folder):
        with located(case):
            raise CaseError(("solver", "command"), f"{Path(arguments[0]).name} cannot run: {missing}{log_tail(log)}")


def _read(
    output: Path | None, log: Path, start: float, study: Study, problem: Problem, mesh: Mesh
) -> tuple[Output, dict[str, float]]:
    printed = assignments(log_end(log, _LOG_BYTES))
    try:
        numbers = {
            key: [to_number(text, {"."}) for _, text in cells if is_number(text)] for key, cells in printed.items()
        }
    except ValueError as error:
        raise InputError(f"in what the solver printed, {error}") from None
    last = {key: values[-1] for key, values in numbers.items() if values}
    quantities = reported_quantities(last, study, 'a line "NAME = 1.23"')
    if output is None and problem.ode and (state := named_state(last, study, problem.dim)):
        return with_digits(returned_state(state, problem, study)), quantities
    if output is None:
        return reported(without_quantities(last, study), study, strict=False), quantities
    if not output.is_file():
        raise SolverError(f"it did not write {output.name}")
    if not output.stat().st_size:
        raise SolverError(f"it wrote nothing into {output.name}")
    if output.stat().st_mtime < start - _CLOCK_SLACK:
        raise SolverError(f"{output.name} is stale: it is older than this run")
    if problem.ode:
        return read_state(output, problem, study), quantities
    residuals = next((values for key, values in numbers.items() if words(key)[-2:] == ["nonlinear", "residual"]), None)
    return with_info(read_solution(output, study, mesh), {"residuals": residuals} if residuals else {}), quantities


def file_beside(case: Case, argument: str) -> Path | None:
    """The command runs elsewhere, so a file beside the case needs its full path. An old output is not such a file."""
    with suppress(OSError, ValueError, RuntimeError):
        if case.solver and argument != case.solver.output and resolve(case, argument).is_file():
            return resolve(case, argument)
    return None


def _dirichlet_sides(problem: Problem, mesh: Mesh) -> list[str]:
    """Those on which every field is prescribed."""
    boundaries = [data.boundary for data in problem.fields.values()]
    return [side for side in mesh.sides if all(boundary[side].kind.fixes_all for boundary in boundaries)]


def _placeholders(
    study: Study, problem: Problem, mesh: Mesh, folder: Path, output: Path | None
) -> dict[str, Callable[[], object]]:
    """A function for each placeholder, so that only the files that a command names are written."""
    case, solver = study.case, study.case.solver
    assert solver
    language = solver.language
    formulas = named_formulas(case, problem, study.known(mesh.dim))
    constants: dict[str, object] = {}
    if has_coefficients(problem) and is_zero(problem.advection):  # as it is once shrinking has taken it away
        constants |= {f"advection_{x}": "0.0" for x in "xyz"[: mesh.dim]}
    for name in case.fields:
        constants |= {f"degree_{name}": study.elements[name].degree, f"element_{name}": study.elements[name]}
    if problem.time:
        constants |= {name: getattr(problem.time, name) for name in ("dt", "steps", "end", "theta")}
    constants |= {**problem.options, **study.parameters}

    def write_formulas() -> Path:
        path = folder / f"formulas{LANGUAGES[language].suffix}"
        text = case_code(case, formulas, mesh.dim, language)
        path.write_text(text, encoding="utf-8")
        return path

    def code(name: str) -> str:
        with writing(name):
            return expression_code(formulas[name], language)

    return {
        **{name: partial(code, name) for name in formulas},
        **{name: lambda v=value: v for name, value in constants.items()},
        "mesh": lambda: write_mesh(mesh, folder, solver.mesh_format, _dirichlet_sides(problem, mesh)),
        "output": lambda: output,
        "formulas": write_formulas,
        "h": lambda: mesh.h,
        "cells_per_side": lambda: mesh.cells_per_side,
        "degree": lambda: study.element.degree,
        "element": lambda: study.element,
        "dim": lambda: mesh.dim,
        "here": lambda: resolve(case, "."),
        "python": lambda: sys.executable,
    }


def _arguments(study: Study, problem: Problem, mesh: Mesh, folder: Path, output: Path | None) -> list[str]:
    """The command with its placeholders filled in."""
    case, solver = study.case, study.case.solver
    assert solver
    values = _placeholders(study, problem, mesh, folder, output)
    filled: dict[str, str] = {}

    def fill(found: re.Match[str]) -> str:
        name = found[1]
        if not name:  # a doubled brace stands for one
            return found[0][0]
        if name not in values:
            hint = suggestion(name, values)
            raise CaseError(("solver", "command"), f'unknown placeholder "{found[0]}"; {hint}')
        if name not in filled:
            filled[name] = str(values[name]())
        return filled[name]

    def argument(text: str) -> str:
        return str(file_beside(case, text) or _PLACEHOLDER.sub(fill, text))

    with located(case):
        arguments = [argument(text) for text in solver.command]
        program = shutil.which(arguments[0])
        if not program:
            raise CaseError(("solver", "command"), f'"{solver.command[0]}" is not a program that can be run')
        if interpreter := missing_interpreter(Path(program)):
            cause = f'the first line of "{solver.command[0]}" names the interpreter {interpreter!r}, which is not there'
            raise CaseError(("solver", "command"), cause)
        # A program may also find these under their fixed names.
        for key, placeholder in (("mesh_format", "mesh"), ("language", "formulas")):
            if key in solver.model_fields_set and placeholder not in filled:
                values[placeholder]()
    return arguments
