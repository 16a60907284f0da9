"""Settings of the whole process, which the command may change and a library may not."""

import ctypes
import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8


def tune_process() -> None:
    # Collecting cycles takes a fifth of the time that the libraries need to load, and finds none.
    gc.set_threshold(200_000)
    # NumPy gives the interpreter lock away on every call; by default, getting it back can take 5 ms.
    sys.setswitchinterval(1e-3)
    # glibc would return each large temporary array to the system, and fault the next one in page by page.
    with suppress(OSError, AttributeError, TypeError):
        for option, value in ((_M_TRIM_THRESHOLD, 2**30), (_M_MMAP_MAX, 0), (_M_ARENA_MAX, 1)):
            ctypes.CDLL(None).mallopt(option, value)


def leave(code: int) -> NoReturn:
    """Exits without taking the interpreter apart, which is slow, and unsafe while threads still compute."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(code)
