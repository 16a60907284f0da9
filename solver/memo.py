"""Work that is done once, whichever thread asks first."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Memo:
    """Values by key. A second thread that asks for a value under way waits for it."""

    def __init__(self) -> None:
        self.waiting: set[int] = set()
        """The threads that wait now, and so leave a core free."""
        self._locks: dict[Hashable, threading.Lock] = {}
        self._values: dict[Hashable, Any] = {}

    def __call__(self, key: Hashable, compute: Callable[[], T]) -> T:
        lock = self._locks.setdefault(key, threading.Lock())
        if not lock.acquire(blocking=False):
            self.waiting.add(threading.get_ident())
            lock.acquire()
            self.waiting.discard(threading.get_ident())
        try:
            if key not in self._values:
                self._values[key] = compute()
            return self._values[key]
        finally:
            lock.release()

    def clear(self) -> None:
        self._values.clear()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()
