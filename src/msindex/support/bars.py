"""Progress bars on standard error, in a terminal or a notebook.

A thread draws them, so a bar appears on time even while its work reports nothing.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.progress import Progress

QUIET = "MSINDEX_QUIET"
_TICK_SECONDS = 0.1
_NOTEBOOK_COLUMNS = 79

_last_stream: tuple[TextIO | None, bool] = (None, False)


def is_quiet() -> bool:
    """Whether the user has switched off all that is shown unasked."""
    return os.environ.get(QUIET, "0") not in ("", "0")


def _is_notebook() -> bool:
    return any(kind.__module__ == "ipykernel.iostream" for kind in type(sys.stderr).__mro__)


def _is_terminal(stream: TextIO) -> bool:
    try:
        return getattr(stream, "rich_proxied_file", stream).isatty()  # a proxy, while a bar is up
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


def can_show() -> bool:
    """Whether standard error is a terminal or a notebook. Quick searches ask this each time."""
    global _last_stream
    stream, is_seen = _last_stream
    if stream is not sys.stderr:
        stream = sys.stderr
        is_seen = _is_notebook() or _is_terminal(stream)
        _last_stream = (stream, is_seen)
    return is_seen


class Bar:
    def __init__(self, label: str, delay_seconds: float) -> None:
        self.label = label
        self.started = time.monotonic()
        self.due = self.started + delay_seconds
        self.done = 0
        self.total: Callable[[], int | None] = lambda: None
        self.context = copy_context()  # by which a notebook knows the cell

    def report(self, done: int, total: int) -> None:
        self.done = done
        self.total = lambda: total


class _Drawing:
    """The newest bar that is due, on one line."""

    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        self._is_notebook = _is_notebook()
        width = _NOTEBOOK_COLUMNS if self._is_notebook else None
        columns = [
            *progress.Progress.get_default_columns()[:3],
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
        ]
        self._progress: Progress = progress.Progress(
            *columns,
            console=Console(stderr=True, force_jupyter=False, width=width),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            get_time=time.monotonic,
        )
        self._tasks: dict[Bar, progress.TaskID] = {}
        if not self._is_notebook:
            self._progress.start()

    def draw(self, bar: Bar) -> None:
        progress = self._progress
        if bar not in self._tasks:
            self._tasks[bar] = progress.add_task(bar.label, total=None, visible=False)
            progress.tasks[-1].start_time = bar.started
        for other, task in self._tasks.items():
            progress.update(task, visible=other is bar)
        progress.update(self._tasks[bar], completed=bar.done, total=bar.total())
        if not self._is_notebook:
            return progress.refresh()
        with progress.console.capture() as line:  # a notebook knows no codes to move the cursor
            progress.console.print(progress.get_renderable())
        self._overwrite(line.get().rstrip("\n"))

    def _overwrite(self, line: str) -> None:
        sys.stderr.write(f"\r{line:<{_NOTEBOOK_COLUMNS}}\r")
        sys.stderr.flush()

    def erase(self) -> None:
        if self._is_notebook:
            self._overwrite("")
        else:
            self._progress.stop()


class _Display:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._bars: list[Bar] = []
        self._drawing: _Drawing | None = None
        self._is_ticking = False

    def add(self, bar: Bar) -> None:
        with self._lock, suppress(RuntimeError):  # if no more threads are allowed, there is no bar
            self._bars.append(bar)
            if not self._is_ticking:
                threading.Thread(target=self._tick, name="msindex bars", daemon=True).start()
                self._is_ticking = True

    def remove(self, bar: Bar) -> None:
        with self._lock:
            self._bars = [one for one in self._bars if one is not bar]
            if not self._due():
                self._erase()

    def say(self, line: str) -> None:
        with self._lock:
            self._erase()
            print(line, file=sys.stderr, flush=True)

    def _due(self) -> list[Bar]:
        return [bar for bar in self._bars if bar.due <= time.monotonic()]

    def _erase(self) -> None:
        drawing, self._drawing = self._drawing, None
        if drawing:
            drawing.erase()

    def _draw(self, bar: Bar) -> None:
        self._drawing = self._drawing or _Drawing()
        self._drawing.draw(bar)

    def _tick(self) -> None:
        while True:
            time.sleep(_TICK_SECONDS)
            with self._lock:
                if not self._bars:
                    self._is_ticking = False
                    return
                for bar in self._due()[-1:]:
                    bar.context.run(self._draw, bar)


_display = _Display()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _Display.__init__(_display))


@contextmanager
def shown(bar: Bar) -> Iterator[None]:
    """From the time that it is due, if there is a place to show it."""
    if not can_show():
        yield
        return
    _display.add(bar)
    try:
        yield
    finally:
        _display.remove(bar)


def say(line: str) -> None:
    """Print to standard error, above any bar. Work goes on if that is closed or full."""
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            _display.say(line)
