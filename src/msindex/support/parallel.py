"""Running kernels on several cores.

Kernels release the GIL, so plain threads are enough. Unlike Numba's threading layers they are
safe to use from many threads and after a fork.
"""

import operator
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import TypeVar

from msindex.errors import InputError
from msindex.support.quota import cores_in_quota

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_THREADS = 256

_pool: ThreadPoolExecutor
_current = threading.local()


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(
        _MOST_THREADS, thread_name_prefix="msindex"
    )  # threads start on demand


_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)


class Abandoned(Exception):
    """The work that this thread does has failed, was interrupted, or is no longer wanted."""


def thread_count(threads: int | None) -> int:
    if threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        return int(min(len(usable(0)) if usable else os.cpu_count() or 1, cores_in_quota()))
    with suppress(TypeError):
        if (count := operator.index(threads)) >= 1:
            return min(count, _MOST_THREADS)
    raise InputError(f"threads must be a whole number from 1, not {threads!r}.")


def checkpoint() -> None:
    """Long tasks call this between kernel calls, so that Ctrl-C stops the helpers too."""
    if any(getattr(_current, "reasons", ())):
        raise Abandoned


def advance(amount: Callable[[], int]) -> None:
    """Tell whoever is `counting` how much more is done. If nobody is, it is not worked out."""
    if count := getattr(_current, "count", None):
        count(amount())


@contextmanager
def counting(count: Callable[[int], None] | None) -> Iterator[None]:
    """Hear from this thread and its helpers as their work advances. None hides the work inside."""
    outer = getattr(_current, "count", None)
    was_inner = is_inner_work()
    _current.count = count
    _current.is_inner = True
    try:
        yield
    finally:
        _current.count = outer
        _current.is_inner = was_inner


def is_inner_work() -> bool:
    """Whether this thread is inside some `counting`."""
    return getattr(_current, "is_inner", False)


@contextmanager
def in_steps(steps: int, expected: Callable[[], int]) -> Iterator[None]:
    """The work inside advances by an `expected` amount. Pass that on as so many steps."""
    if (outer := getattr(_current, "count", None)) is None:
        yield
        return
    total = max(expected(), 1)
    done = 0
    lock = threading.Lock()

    def count(amount: int) -> None:
        nonlocal done
        with lock:
            before, done = done, min(done + amount, total)
            outer(done * steps // total - before * steps // total)

    with counting(count):
        yield


@contextmanager
def watching(*reasons: list) -> Iterator[None]:
    """This thread and its helpers stop at a checkpoint once one of these lists holds something."""
    outer = getattr(_current, "reasons", ())
    _current.reasons = (*outer, *reasons)
    try:
        yield
    finally:
        _current.reasons = outer


def run_all(
    task: Callable[[_Item], _Result], items: Sequence[_Item], threads: int
) -> list[_Result]:
    """`task` of every item, in order. The calling thread works too."""
    if threads == 1 or len(items) < 2:
        return [task(item) for item in items]
    results: dict[int, _Result] = {}
    queue = iter(range(len(items)))
    failures: list[BaseException] = []

    reasons = (*getattr(_current, "reasons", ()), failures)
    count = getattr(_current, "count", None)

    def work() -> None:
        try:
            with watching(*reasons), counting(count):
                for at in queue:
                    checkpoint()
                    results[at] = task(items[at])
        except BaseException as error:
            failures.append(error)

    helpers = []
    with suppress(RuntimeError):  # the main thread has returned, or no more threads are allowed
        for _ in range(min(threads, len(items)) - 1):
            helpers.append(_pool.submit(work))
    try:
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    except BaseException as error:
        failures.append(error)
    if failures:
        raise failures[0]
    return [results[at] for at in range(len(items))]
