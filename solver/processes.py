"""Other processes, with a time limit, and with none left behind."""

import os
import pickle
import secrets
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ..cases.errors import InputError

T = TypeVar("T")
MAX_LOG_BYTES = 2**28
_POLL_SECONDS = 0.004
_MARK = "FEMVERIFY_PROCESS"
_GUARD = 'read -r group; read -r never; [ -n "$group" ] && kill -s KILL -- "-$group"; exec "$@"'
"""A shell script. It learns a process group, waits for the end of its input, kills the group and runs its arguments."""
_running: dict[str, subprocess.Popen[bytes]] = {}


class ProcessError(RuntimeError):
    """How a process ended, to follow its name, and then the end of its `log`. `signal` is the one that killed it."""

    def __init__(self, how: str, log: str = "", *, at_limit: bool = False, signal: int | None = None) -> None:
        super().__init__(how + log)
        self.log, self.at_limit, self.signal = log, at_limit, signal


def log_end(log: Path, size: int) -> str:
    """The last `size` bytes of a log."""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - size))
        return file.read().decode(errors="replace")


def log_tail(log: Path, lines: int = 15) -> str:
    tail = log_end(log, 4000).strip().splitlines()[-lines:]
    return "\nThe end of its log:\n" + "\n".join(f"  {line}" for line in tail) if tail else ""


def _stop(mark: str) -> None:
    """Kills a process with its group, and any descendant that left the group but inherited the mark."""
    process = _running.pop(mark, None)
    if process is None:
        return
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
    process.wait()
    _kill_marked(mark)


def _kill_marked(mark: str) -> None:
    import psutil

    for _ in range(100):  # a process may fork while its parent is killed
        marked = [
            other for other in psutil.process_iter(["environ"]) if (other.info["environ"] or {}).get(_MARK) == mark
        ]
        if not marked:
            return
        for other in marked:
            with suppress(psutil.Error):
                other.kill()
        time.sleep(0.05)


@contextmanager
def stopping_processes() -> Iterator[None]:
    """An error or Ctrl-C in this thread stops the processes that other threads wait for."""
    try:
        yield
    except BaseException:
        for mark in list(_running):
            _stop(mark)
        raise


@contextmanager
def _guarded(mark: str) -> Iterator[Callable[[int], object]]:
    """Stops a process even if this one is killed, and gives the function that takes its id.

    The system closes our end of a pipe however we end, and a shell in a session of its own waits for that. A signal
    handler would miss SIGKILL, and is not a library's to set.
    """
    # With our own mark, the guard would be killed along with us.
    environment = {name: value for name, value in os.environ.items() if name != _MARK}
    try:
        guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, "femverify-guard", *python_calling(_kill_marked, mark)],
            env=environment,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError:  # a system without that shell
        guard = None
    if guard is None or guard.stdin is None:
        yield lambda _: None
        return
    pipe = guard.stdin
    with guard:
        yield lambda pid: pipe.write(b"%d\n" % pid)
        # After an exception, which may have come before the process was stopped, the guard does its work.
        guard.kill()


def python_calling(function: Callable[..., object], *arguments: str) -> list[str]:
    """The command for a new interpreter that finds the modules that this one does, and calls the function.

    In PYTHONPATH, our folders would pass on to any other Python that a solver starts, which cannot load our libraries.
    """
    folders, name = [str(folder) for folder in sys.path if folder], function.__name__
    code = f"import sys; sys.path[:] = {folders!a}; from {function.__module__} import {name}; {name}(*sys.argv[1:])"
    # -P keeps a file of the user's in the working directory from standing in for a library.
    return [sys.executable, "-P", "-c", code, *arguments]


@dataclass(frozen=True)
class Running:
    process: subprocess.Popen[bytes]
    log: Path

    def wait(self, timeout: float, is_done: Callable[[], bool] = lambda: False) -> None:
        """Until it `is_done` or exits with 0. Raises `ProcessError` for any other end, and past a limit."""
        deadline, most = time.monotonic() + timeout, self.log.stat().st_size + MAX_LOG_BYTES
        while self.process.poll() is None and time.monotonic() < deadline and self.log.stat().st_size < most:
            if is_done():
                return
            time.sleep(_POLL_SECONDS)
        code, tail = self.process.returncode, partial(log_tail, self.log)
        if code is None:
            late = time.monotonic() >= deadline
            limit = (
                f"the time limit of {timeout:g} s" if late else f"the limit of {MAX_LOG_BYTES // 2**20} MB of output"
            )
            raise ProcessError(f"was stopped at {limit}.", tail(), at_limit=True)
        if code > 0:
            raise ProcessError(f"exited with code {code}.", tail())
        if code < 0:
            raise ProcessError(f"was killed by signal {-code} ({signal.strsignal(-code)}).", tail(), signal=-code)


@contextmanager
def started(
    arguments: Sequence[str], folder: Path | None, log: Path, stdin: int, variables: Mapping[str, str] = {}
) -> Iterator[Running]:
    """Without a shell, and with all output going to `log`. At the end it is killed, with all that it started."""
    mark = secrets.token_hex(8)
    # The log is read as UTF-8. In the locale's encoding, a solver in Python could fail by printing a β.
    environment = {**os.environ, **variables, "PYTHONIOENCODING": "utf-8:backslashreplace", _MARK: mark}
    with log.open("wb") as file, _guarded(mark) as guard:
        try:
            process = subprocess.Popen(
                arguments,
                bufsize=0,
                cwd=folder,
                env=environment,
                stdin=stdin,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise ProcessError(f"could not be started: {error}") from None
        _running[mark] = process
        try:
            guard(process.pid)
            yield Running(process, log)
        finally:
            _stop(mark)
            if process.stdin:
                process.stdin.close()


def run_process(
    arguments: Sequence[str], folder: Path | None, log: Path, timeout: float, variables: Mapping[str, str] = {}
) -> None:
    """Raises `ProcessError` unless it exits with 0. The `variables` are added to its environment."""
    with started(arguments, folder, log, subprocess.DEVNULL, variables) as running:
        running.wait(timeout)


def isolated(function: Callable[..., T], *arguments: Any, timeout: float) -> T:
    """`function(*arguments)` in a new interpreter. An `InputError` comes through; a crash is a `ProcessError`."""
    with tempfile.TemporaryDirectory(prefix="femverify-") as name:
        folder = Path(name)
        write_call(folder, function, arguments)
        run_process(python_calling(answer_call, name), None, folder / "log", timeout)
        return take_result(folder)


def write_call(folder: Path, function: Callable[..., Any], arguments: Sequence[Any]) -> None:
    (folder / "call").write_bytes(pickle.dumps((function, arguments)))


def has_result(folder: Path) -> bool:
    return (folder / "result").exists()


def take_result(folder: Path) -> Any:
    if not has_result(folder):
        raise ProcessError("ended its process before it returned.", log_tail(folder / "log"))
    result = pickle.loads((folder / "result").read_bytes())
    (folder / "result").unlink()
    if isinstance(result, InputError):
        raise result
    return result


def answer_call(folder_name: str) -> None:
    folder = Path(folder_name)
    function, arguments = pickle.loads((folder / "call").read_bytes())
    try:
        result = function(*arguments)
    except InputError as error:
        result = InputError(str(error))
    (folder / "unfinished").write_bytes(pickle.dumps(result))
    (folder / "unfinished").replace(folder / "result")
