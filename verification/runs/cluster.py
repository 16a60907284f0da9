"""Doing the same tasks on a Dask cluster. Meshes and the solver's files travel with them."""

import logging
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import threadpoolctl

from ...cases.errors import InputError
from ...solver.meshes.mesh import Mesh
from ..programs.shipping import solver_files
from ..provenance import code_fingerprint
from ..studies.levels import Failure
from ..trouble import Trouble
from .performing import perform
from .tasks import Outcome, Task
from .threads import Done, Filter, Threads

_POLL_SECONDS = 0.02
_LOOK_SECONDS = 2.0
"""While no result comes, the scheduler is asked this often whether it has workers."""
_REMINDER_SECONDS = 60.0
_log = logging.getLogger("femverify")


@dataclass
class Cluster:
    address: str
    local: Threads

    def run(self, tasks: Sequence[Task], needs: Filter) -> Iterator[Done]:
        try:
            from distributed import Client, as_completed
        except ImportError:
            raise InputError('--scheduler needs Dask: install femverify with its extra "cluster"') from None
        # Stored solutions are only read, and lie here.
        yield from self.local.run([task for task in tasks if task.step.recipe is None], needs)
        try:
            client: Any = Client(self.address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {self.address}: cannot connect: {error}") from None
        with client, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            futures: dict[Any, Task] = {}
            yield from self._submit(client, tasks, needs, futures)
            finished: Any = as_completed(list(futures), loop=client.loop)
            while futures:
                self._wait(client, finished)
                future = next(finished)
                task = futures.pop(future)
                outcomes = self._outcomes(future, task)
                future.release()
                yield task, outcomes

    def _wait(self, client: Any, finished: Any) -> None:
        """Until a result is there. Workers may be hours away in a batch queue, so their absence is no error."""
        next_look = time.monotonic() + _LOOK_SECONDS
        while not finished.has_ready():
            time.sleep(_POLL_SECONDS)
            if time.monotonic() < next_look:
                continue
            next_look = time.monotonic() + _LOOK_SECONDS
            # If the scheduler has gone, the tasks will tell.
            with suppress(Exception):
                if not client.nthreads():
                    _log.warning(
                        f"The scheduler has no workers. Waiting for one; start it with: dask worker {self.address}"
                    )
                    next_look = time.monotonic() + _REMINDER_SECONDS

    def _submit(self, client: Any, tasks: Sequence[Task], needs: Filter, futures: dict[Any, Task]) -> Iterator[Done]:
        """Sends what is left of each task, and each mesh and solver once. Fills `futures`; gives what cannot go."""
        sent_meshes, sent_files = {}, {}
        for task in tasks:
            recipe = task.step.recipe
            if recipe is None or not needs.wants(task):
                continue
            mesh = self.local.mesh(recipe)
            if isinstance(mesh, Trouble):
                yield task, [mesh] * len(task.studies)
                continue
            rest = needs.remaining(task, mesh)
            if rest is None:
                continue
            try:
                if recipe not in sent_meshes:
                    # As a task's result, a mesh can be sent again after its worker dies; scattered data cannot.
                    sent_meshes[recipe] = client.submit(_arrived, mesh, pure=False)
                case = rest.studies[0].case
                if id(case) not in sent_files:
                    sent_files[id(case)] = client.submit(_arrived, solver_files(case), pure=False)
                arguments = rest, sent_meshes[recipe], sent_files[id(case)], code_fingerprint()
                futures[client.submit(_perform, *arguments, pure=False, priority=rest.memory(mesh))] = rest
            except Exception as error:
                yield rest, [self._trouble(error)] * len(rest.studies)

    def _outcomes(self, future: Any, task: Task) -> list[Outcome]:
        try:
            return [_unless_misplaced(outcome) for outcome in future.result()]
        except Exception as error:
            return [self._trouble(error)] * len(task.studies)

    def _trouble(self, error: Exception) -> Trouble:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            return Trouble(MemoryError("Every worker that took a level died; it may not fit in their memory."))
        if isinstance(error, InputError | MemoryError):
            return Trouble.of(error)
        return Trouble(InputError(f"--scheduler {self.address}: the cluster failed: {error!r}"))


def _arrived(data: Any) -> Any:
    return data


def _unless_misplaced(outcome: Outcome) -> Outcome:
    """A solver that misses a file on a worker may be sound where that file is."""
    if isinstance(outcome, Failure) and outcome.lacks_file:
        remedy = "--scheduler: the solver needs a file that the worker lacks; put it there, or run without a cluster"
        return Trouble(InputError(f"{remedy}. {outcome.message}"))
    return outcome


def _perform(task: Task, mesh: Mesh, files: dict[str, bytes], code: str) -> list[Outcome]:
    if code != code_fingerprint():
        raise InputError(
            "--scheduler: a worker has another version of femverify, or of a library that it computes with"
        )
    threadpoolctl.threadpool_limits(1, "blas")
    case = task.studies[0].case
    if not files or not case.solver:
        return perform(task, mesh)
    with tempfile.TemporaryDirectory(prefix="femverify-") as name:
        # Deep enough for a command that names "../../build/solve".
        depth = max(Path(file).parts.count("..") for file in files)
        folder = Path(name, *["case"] * depth)
        for file, content in files.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_bytes(content)
            (folder / file).chmod(0o700)
        solver = case.solver
        if isinstance(solver.python, str):
            solver = solver.model_copy(update={"python": Path(solver.python).name})
        moved = case.model_copy(update={"solver": solver, "file": folder / f"{case.name}.toml", "folder": None})
        return perform(replace(task, studies=tuple(replace(study, case=moved) for study in task.studies)), mesh)
