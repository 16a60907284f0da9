"""A solver that is any executable."""

import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ...cases.case import Case
from ...cases.derived.problem import Problem
from ...cases.errors import InputError
from ...cases.loading import located, resolve
from ...cases.sections import ByField, paths_in, with_paths
from ...cases.values import CaseError
from ...solver.exchange.openfoam import environment_for
from ...solver.fem.solution import SolverError
from ...solver.formats.mesh_files import files_of
from ...solver.formats.vtk.openfoam_folders import case_folder, is_case_folder, time_folders
from ...solver.meshes.mesh import Mesh
from ...solver.processes import ProcessError, log_end, log_tail, run_process
from ..outputs.finding import NoResultError, files_in, is_pattern, last_match
from ..outputs.output import Output, with_info
from ..outputs.reported import reported, reported_quantities, without_quantities
from ..outputs.solution_files import read_solution
from ..outputs.states import named_state, read_state, returned_state, with_digits
from ..studies.study import Study
from ..tables.parsing.numbers import is_number, to_number
from ..tables.parsing.reading import assignments
from ..tables.parsing.table import words
from .missing import MissingFileError, lacks_file, missing_in_log, missing_interpreter
from .placeholders import Placeholders
from .sheltering import stand_in
from .templates import copy_template

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{(\w+)\}")
_CLOCK_SLACK = 2.0
"""Seconds: the coarsest time stamps in use."""
_AGE = 10 * 10**9
_LOG_BYTES = 2**20
"""Only the end of a log is searched for numbers: a solver may print without limit."""
_LAST_BYTES = 4000


def run_command(study: Study, problem: Problem, mesh: Mesh) -> tuple[Output, dict[str, float]]:
    case, since = study.case, study.extra_since
    assert case.solver
    if since is None or any(".." in Path(argument).parts for argument in case.solver.arguments):
        return _run(study, problem, mesh)
    with stand_in(resolve(case, "."), since) as folder:
        return _run(replace(study, case=case.model_copy(update={"folder": folder})), problem, mesh)


def _run(study: Study, problem: Problem, mesh: Mesh) -> tuple[Output, dict[str, float]]:
    """Runs the commands in a new folder, which is kept only if the solver fails or its output is refused."""
    solver = study.case.solver
    assert solver
    folder, keep = Path(tempfile.mkdtemp(prefix="femverify-")), False
    output = solver.output
    if output is None and any("{output}" in argument for argument in solver.arguments):
        output = "solution.txt" if problem.ode else "solution.vtu"
    try:
        commands = _prepared(
            study, Placeholders(study, problem, mesh, folder, output and folder / paths_in(output)[0]), folder
        )
        inputs, start = _stamps(folder), time.time()
        arguments, log, printed = commands[0], folder / "femverify.log", ""
        try:
            for number, arguments in enumerate(commands, 1):
                log = folder / ("femverify.log" if number == len(commands) else f"femverify-{number}.log")
                run_process(arguments, folder, log, solver.timeout, environment_for(folder))
                printed += f"{log_end(log, _LOG_BYTES)}\n"
            return _read(output and _written(output, folder, inputs, start, study), printed, study, problem, mesh)
        except (ProcessError, SolverError, InputError) as error:
            _refuse_missing(study.case, arguments, folder, log)
            keep = study.extra_since is None
            raise _described(error, study, arguments, folder, log) from None
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)


def _described(error: Exception, study: Study, arguments: list[str], folder: Path, log: Path) -> Exception:
    cause = f"{Path(arguments[0]).name} {error}" if isinstance(error, ProcessError) else f"{error}{log_tail(log)}"
    if isinstance(error, InputError):  # a sound solver may write what we cannot read
        return InputError(f"{study.case.name}: {cause}\nThe solver's files are in {folder}")
    kind = MissingFileError if lacks_file(log_tail(log)) else SolverError
    return kind(f"{cause}\nIts files are in {folder}")


def _stamps(folder: Path) -> dict[Path, int]:
    """Of the files that are there before the solver starts. They are set back, so that any writing shows."""
    before = time.time_ns() - _AGE
    files = [file for file in folder.rglob("*") if file.is_file()]
    for file in files:
        os.utime(file, ns=(before, before))
    return {file: file.stat().st_mtime_ns for file in files}


def _written(
    output: str | ByField, folder: Path, inputs: Mapping[Path, int], start: float, study: Study
) -> Path | ByField:
    """What the solver wrote, and no file of its template, which may hold the results of an earlier run."""
    untouched = {file for file, stamp in inputs.items() if file.is_file() and file.stat().st_mtime_ns == stamp}

    def find(name: str) -> Path:
        path = folder / name
        path = last_match(folder, name, untouched) if is_pattern(name) and not path.exists() else path
        if path is None or not path.exists():
            new = sorted(own.name for own in folder.iterdir() if own.suffix == Path(name).suffix and own not in inputs)
            raise SolverError(f"it did not write {name}" + (f", but {new[0]}" if new and Path(name).suffix else ""))
        if is_case_folder(case_folder(path)) and (path.is_dir() or path.suffix == ".foam"):
            _remove_old_times(case_folder(path), untouched)
        return path

    found = with_paths(output, find)
    if isinstance(found, Path) and found.is_dir():
        try:
            found = files_in(found, study.case.unknowns, untouched)
        except NoResultError:
            raise SolverError(f'it wrote no result of a known kind into "{output}"') from None
    for path in paths_in(found):
        files = files_of(path) if path.is_dir() or path.suffix == ".foam" else [path]
        if not any(file.stat().st_size for file in files):
            raise SolverError(f"it wrote nothing into {path.name}")
        if untouched.issuperset(files):
            raise SolverError(
                f"it did not write {os.path.relpath(files[0], folder)}, which is still as the template has it"
            )
        if max(file.stat().st_mtime for file in files) < start - _CLOCK_SLACK:
            raise SolverError(f"{path.name} is stale: it is older than this run")
    return found


def _remove_old_times(case: Path, untouched: set[Path]) -> None:
    """From the copy of a template. The last time is the one that is read."""
    for folder in (own for parent in (case, *case.glob("processor*")) for own in time_folders(parent)):
        files = [file for file in folder.rglob("*") if file.is_file()]
        if float(folder.name) > 0 and files and untouched.issuperset(files):
            shutil.rmtree(folder)


def _refuse_missing(case: Case, arguments: list[str], folder: Path, log: Path) -> None:
    """A solver that lacks a module, a program or its script has not been tested, and so has not failed."""
    if missing := missing_in_log(log_end(log, _LAST_BYTES), arguments, folder):
        with located(case):
            raise CaseError(("solver", "command"), f"{Path(arguments[0]).name} cannot run: {missing}{log_tail(log)}")


def _read(
    output: Path | ByField | None, log: str, study: Study, problem: Problem, mesh: Mesh
) -> tuple[Output, dict[str, float]]:
    printed = assignments(log)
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
    if problem.ode:
        return read_state(paths_in(output)[0], problem, study), quantities
    residuals = next((values for key, values in numbers.items() if words(key)[-2:] == ["nonlinear", "residual"]), None)
    return with_info(read_solution(output, study, mesh), {"residuals": residuals} if residuals else {}), quantities


def file_beside(case: Case, argument: str) -> Path | None:
    """The command runs elsewhere, so a file beside the case needs its full path. An old output is not such a file."""
    with suppress(OSError, ValueError, RuntimeError):
        if case.solver and argument not in paths_in(case.solver.output) and resolve(case, argument).is_file():
            return resolve(case, argument)
    return None


def _prepared(study: Study, value_of: Placeholders, folder: Path) -> list[list[str]]:
    """Fills the folder, and gives the commands with their placeholders filled in."""
    case, solver = study.case, study.case.solver
    assert solver

    def fill(found: re.Match[str]) -> str:
        return value_of(found[1]) if found[1] else found[0][0]  # a doubled brace stands for one

    def argument(text: str) -> str:
        is_in_copy = solver.template and text in copied
        return text if is_in_copy else str(file_beside(case, text) or _PLACEHOLDER.sub(fill, text))

    with located(case):
        with _under("template"):
            if solver.template:
                copy_template(resolve(case, solver.template), folder, value_of)
        names = [str(file.relative_to(folder)) for file in folder.rglob("*")]
        copied = {*names, *(f"./{name}" for name in names)}
        with _under("command"):
            commands = [list(map(argument, command)) for command in solver.commands]
            for number, (command, arguments) in enumerate(zip(solver.commands, commands, strict=True)):
                _check_program(command[0], arguments[0], folder, may_be_built=number > 0)
        with _under("data_format" if solver.data_format else "mesh_format"):
            value_of.write_files()
    return commands


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise CaseError(("solver", key), str(error)) from None


def _check_program(written: str, name: str, folder: Path, may_be_built: bool) -> None:
    """An earlier command may compile one into the folder."""
    is_local = os.sep in name and not os.path.isabs(name)
    program = shutil.which(folder / name if is_local else name)
    if not (program or (is_local and may_be_built)):
        raise InputError(f'"{written}" is not a program that can be run')
    if program and (interpreter := missing_interpreter(Path(program))):
        raise InputError(f'the first line of "{written}" names the interpreter {interpreter!r}, which is not there')
