"""Showing how far long work has come."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from msindex.errors import InputError
from msindex.support.parallel import counting
from msindex.typing import Progress

Report = Callable[[int, int], object]

PATIENCE_SECONDS = 1.0  # before a call that is usually quick gets a bar


@contextmanager
def _bar(label: str, delay: float) -> Iterator[Report]:
    shown: list[Any] = []
    due = time.monotonic() + delay

    def report(done: int, total: int | None) -> None:
        if not shown and time.monotonic() >= due and done != total:
            from rich.console import Console
            from rich.progress import Progress

            bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
            shown.extend([bar, bar.add_task(label, total=total)])
        if shown:
            shown[0].update(shown[1], completed=done, total=total)

    with ExitStack() as stack:
        report(0, None)
        yield report


@contextmanager
def reporting(progress: Progress | None, label: str, delay: float = 0.0) -> Iterator[Report | None]:
    """The caller's own function; or, for True, a bar if standard error is a terminal."""
    if callable(progress):
        yield progress
    elif not isinstance(progress, int | np.bool_ | None) or progress not in (None, 0, 1):
        raise InputError(f"progress must be True or a function of (done, total), not {progress!r}.")
    elif progress and sys.stderr.isatty():
        with _bar(label, delay) as report:
            yield report
    else:
        yield None


@contextmanager
def tracked(progress: Progress | None, label: str, expected: Callable[[], int]) -> Iterator[None]:
    """Report what the work inside `advance`s by. The total is reached only at its end."""
    with reporting(progress, label, PATIENCE_SECONDS) as report:
        if report is None:
            yield
            return
        total = max(expected(), 1)
        done = 0
        lock = threading.Lock()

        def count(amount: int) -> None:
            nonlocal done
            with lock:
                done = min(done + amount, total - 1)
                report(done, total)

        with counting(count):
            yield
        report(total, total)
