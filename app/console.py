"""What a terminal gets and a log does not: a progress bar, and colour."""

import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

_COLOURS = {"pass": 32, "exact": 32, "fail": 31, "inconclusive": 33}
_STATUS = re.compile(r"(?:^|(?<=: )|(?<=  ))(pass|exact|fail|inconclusive)(?=$|  |\. | \(\d)", re.MULTILINE)
_BAR, _TICK = 24, 0.5
_LEAST_SHARE = 0.03
"""Of the work. Less than this tells nothing of the pace."""


def say(line: str) -> None:
    from ..reports.tables import printable

    print(printable(line), file=sys.stderr, flush=True)


def _is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def coloured(text: str) -> str:
    """For standard output."""
    if not _is_terminal(sys.stdout) or os.environ.get("NO_COLOR"):
        return text
    return _STATUS.sub(lambda found: f"\x1b[1;{_COLOURS[found[0]]}m{found[0]}\x1b[0m", text)


@contextmanager
def showing_progress(verbose: bool) -> Iterator[Callable[[Any], None]]:
    """Gives the function for `run`'s `progress`. A log, or a `verbose` run, gets a line for each level."""
    if verbose or not _is_terminal(sys.stderr):
        yield say
        return
    bar, stop = Bar(time.monotonic()), threading.Event()

    def tick() -> None:
        with suppress(OSError):
            while not stop.is_set():
                columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
                print(f"\r{bar.text(time.monotonic())[: columns - 1]}\x1b[K", end="", file=sys.stderr, flush=True)
                stop.wait(_TICK)
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    (ticker := threading.Thread(target=tick, daemon=True)).start()
    try:
        yield lambda progress: bar.update(progress, time.monotonic())
    finally:
        stop.set()
        ticker.join()


class Bar:
    """The pace counts from the first level that was solved, since loading and stored levels say nothing of it."""

    def __init__(self, start: float) -> None:
        self._start = self._paced_from = start
        self._unpaced_share = self._share = 0.0
        self._levels = "starting"
        self._end: float | None = None
        self._is_paced = False

    def update(self, progress: Any, now: float) -> None:
        self._share, self._levels = progress.share, progress.activity or f"{progress.done}/{progress.total} levels"
        if not self._is_paced or progress.is_stored:
            self._is_paced, self._paced_from, self._unpaced_share = True, now, progress.share
        gained = progress.share - self._unpaced_share
        if gained > _LEAST_SHARE * (1 - self._unpaced_share):
            self._end = now + (now - self._paced_from) * (1 - progress.share) / gained

    def text(self, now: float) -> str:
        filled = int(_BAR * self._share)
        left = f", about {_duration(self._end - now)} left" if self._end and self._end - now > _TICK else ""
        return f"[{'#' * filled:-<{_BAR}}] {self._levels}, {_duration(now - self._start)}{left}"


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
