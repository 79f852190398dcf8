"""Showing how far long work has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from msindex.errors import InputError

Report = Callable[[int, int], None]


@contextmanager
def reporting(progress: Any, label: str) -> Iterator[Report | None]:
    """The caller's own function; or, for True, a bar if standard error is a terminal."""
    if callable(progress):
        yield progress
    elif not isinstance(progress, int | np.bool_ | None) or progress not in (None, 0, 1):
        raise InputError(f"progress must be True or a function of (done, total), not {progress!r}.")
    elif progress and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
    else:
        yield None
