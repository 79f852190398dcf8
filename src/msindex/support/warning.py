"""Warnings that point at the caller's own line, and catching those of libraries."""

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from msindex.errors import Advice, Remedy, advice_of

_catching = threading.RLock()


@contextmanager
def caught_warnings() -> Iterator[list[str]]:
    """This thread's UserWarnings, as text. Its other warnings are dropped.

    Python keeps one set of filters for all threads, so only one thread at a time is in here.
    """
    caught: list[str] = []
    thread = threading.get_ident()
    with _catching, warnings.catch_warnings():
        show = warnings.showwarning

        def sort(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if threading.get_ident() != thread:
                show(message, category, *place)
            elif issubclass(category, UserWarning):
                caught.append(advice_of(message))

        warnings.showwarning = sort  # type: ignore[assignment]
        warnings.simplefilter("always", UserWarning)
        yield caught


def warn(message: str, *remedies: Remedy) -> None:
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("msindex."):
        frame = frame.f_back
        level += 1
    warnings.warn(UserWarning(Advice(message, *remedies)), stacklevel=level)
