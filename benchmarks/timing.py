"""Timing a command as a whole process."""

import subprocess
import tempfile
import time
from contextlib import suppress
from typing import Any

import psutil


def timed(command: list[Any], forks: bool = False) -> tuple[float, float, str]:
    """The wall time, the peak resident memory of the process with its children, and what it printed."""
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                # Looking for children is costly, and would take time from what is measured.
                family = [process, *process.children()] if forks else [process]
                peak = max(peak, sum(p.memory_info().rss for p in family))
                process.wait(0.1)
        seconds = time.perf_counter() - start
        output.seek(0)
        return seconds, peak / 1e6, output.read()
