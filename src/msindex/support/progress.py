"""Reporting how far long work has come, to the caller's function or to a bar."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache

import numpy as np

from msindex.errors import InputError
from msindex.support import bars
from msindex.support.parallel import counting, is_inner_work
from msindex.typing import Progress

Report = Callable[[int, int], object]

_ASKED_SECONDS = 0.5  # before a bar appears
_UNASKED_SECONDS = 2.0


def _bar_for(progress: Progress | None, label: str) -> bars.Bar | None:
    if not isinstance(progress, int | np.bool_ | None) or progress not in (None, 0, 1):
        raise InputError(f"progress must be True or a function of (done, total), not {progress!r}.")
    if progress is None and bars.can_show() and not bars.is_quiet():
        return bars.Bar(label, _UNASKED_SECONDS)
    return bars.Bar(label, _ASKED_SECONDS) if progress and bars.can_show() else None


def bar_only(progress: Progress | None) -> bool | None:
    """The `progress` of a step that the caller's function is not to hear of."""
    return None if progress is None else progress is True


@contextmanager
def reporting(progress: Progress | None, label: str) -> Iterator[Report | None]:
    """The caller's own function, or that of a bar, or None."""
    if callable(progress):
        yield progress
    elif bar := _bar_for(progress, label):
        with bars.shown(bar):
            yield bar.report
    else:
        yield None


@contextmanager
def _reported(report: Report, total: int) -> Iterator[None]:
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


@contextmanager
def _drawn(bar: bars.Bar, expected: Callable[[], int]) -> Iterator[None]:
    """The total is only worked out if the bar appears, which spares quick calls."""
    lock = threading.Lock()

    def count(amount: int) -> None:
        with lock:
            bar.done += amount

    total = cache(expected)
    bar.total = lambda: max(total(), bar.done + 1)
    with bars.shown(bar), counting(count):
        yield


def tracked(
    progress: Progress | None, label: str, expected: Callable[[], int]
) -> AbstractContextManager[None]:
    """Report what the work inside `advance`s by. The total is reached only at its end.

    Work that is a part of another call, and has no `progress`, counts towards that call.
    """
    if callable(progress):
        return _reported(progress, max(expected(), 1))
    if progress is None and is_inner_work():
        return nullcontext()
    bar = _bar_for(progress, label)
    return _drawn(bar, expected) if bar else counting(None)
