"""Telling the time spent on compiling and loading kernels from the time spent on searching."""

import threading
import time

from numba.core import event


class _Stopwatch(event.Listener):
    """It runs while any thread is inside one kind of Numba's events."""

    def __init__(self, kind: str) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = 0.0
        self._seconds = 0.0
        event.register(kind, self)

    def on_start(self, _: object) -> None:
        with self._lock:
            self._since = self._since if self._depth else time.perf_counter()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            if self._depth == 1:
                self._seconds += time.perf_counter() - self._since
            self._depth = max(self._depth - 1, 0)

    @property
    def is_running(self) -> bool:
        return self._depth > 0

    @property
    def seconds(self) -> float:
        with self._lock:
            return self._seconds + (time.perf_counter() - self._since if self._depth else 0.0)


_compiling = _Stopwatch("numba:compile")
_compiling_or_loading = _Stopwatch("numba:compiler_lock")


def is_compiling() -> bool:
    return _compiling.is_running


def working_clock() -> float:
    """Seconds, which stand still while a kernel is compiled or loaded."""
    return time.perf_counter() - _compiling_or_loading.seconds
