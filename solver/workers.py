"""A process that stays for several calls, so that its libraries load once."""

import gc
import importlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from .processes import ProcessError, Running, answer_call, has_result, python_calling, started, take_result, write_call

T = TypeVar("T")
_SECONDS_TO_END = 10


class Worker:
    """It starts at once, and imports the module `preload` while its owner does other work.

    Calls come one at a time.
    """

    def __init__(self, preload: str) -> None:
        self._preload = preload
        self._stack = ExitStack()
        self._running: Running | None = None
        with suppress(ProcessError, OSError):  # the first call will tell
            self._start()

    def call(self, function: Callable[..., T], *arguments: Any, timeout: float) -> T:
        """As `isolated` does. After a `ProcessError`, the next call gets a new process."""
        running = self._running or self._start()
        folder = running.log.parent
        try:
            write_call(folder, function, arguments)
            with suppress(OSError):  # it has ended, and waiting tells how
                assert running.process.stdin
                running.process.stdin.write(b"\n")
            running.wait(timeout, partial(has_result, folder))
            return take_result(folder)
        except ProcessError:
            self.stop()
            raise

    def dismiss(self) -> None:
        """It ends as any program does, so that open files are written out and `atexit` runs."""
        if self._running and self._running.process.stdin:
            self._running.process.stdin.close()

    def stop(self) -> None:
        """At once, unless it was dismissed and ends within seconds."""
        running, self._running = self._running, None
        with self._stack, suppress(ProcessError):
            if running and running.process.stdin and running.process.stdin.closed:
                running.wait(_SECONDS_TO_END)

    def _start(self) -> Running:
        folder = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="femverify-", ignore_cleanup_errors=True))
        process = started(python_calling(_serve, folder, self._preload), None, Path(folder, "log"), subprocess.PIPE)
        self._running = self._stack.enter_context(process)
        return self._running


def _serve(folder: str, preload: str) -> None:
    """Each line of standard input announces a call. The functions that are called find that input empty."""
    calls = os.fdopen(os.dup(0), "rb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    gc.disable()  # collecting takes a fifth of the time that the libraries need to load, and finds nothing
    importlib.import_module(preload)
    gc.freeze()
    gc.enable()
    while calls.read(1):
        answer_call(folder)
        sys.stdout.flush()
