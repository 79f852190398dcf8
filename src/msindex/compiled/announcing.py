"""Telling the user why the first use takes long."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from dataclasses import dataclass

from msindex.support import bars

_PATIENCE_SECONDS = 1.0
_MESSAGE = (
    "msindex is compiling its kernels for this machine. It does so once, and all of them take "
    "about a minute."
)


@dataclass
class _Compiling:
    """So far, in this process. Numba compiles one kernel at a time."""

    kernels: int = 0
    seconds: float = 0.0
    is_told: bool = False


_so_far = _Compiling()


def _tell(message: str) -> None:
    if not _so_far.is_told:
        _so_far.is_told = True
        bars.say(message)


@contextmanager
def _told_after(delay_seconds: float, message: str) -> Iterator[None]:
    timer = threading.Timer(delay_seconds, copy_context().run, [_tell, message])
    timer.daemon = True
    try:
        timer.start()
    except RuntimeError:  # no more threads are allowed
        _tell(message)
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def waiting(label: str, message: str) -> Iterator[bars.Bar]:
    """A bar for some compiling. It and the message come once all compiling has taken a second."""
    started = time.monotonic()
    delay = max(_PATIENCE_SECONDS - _so_far.seconds, 0.0)
    bar = bars.Bar(label, delay)
    with ExitStack() as stack:
        if not bars.is_quiet():
            stack.enter_context(_told_after(delay, message))
            stack.enter_context(bars.shown(bar))
        yield bar
    _so_far.seconds += time.monotonic() - started


@contextmanager
def announced() -> Iterator[None]:
    """Around the compiling of one kernel."""
    _so_far.kernels += 1
    with waiting(f"Compiling kernel {_so_far.kernels}", _MESSAGE):
        yield
