"""Being asked to stop, by a signal."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

LOOK_SECONDS = 0.1  # between two looks for a signal
# SIGBREAK is how one program asks another to stop on Windows.
_SIGNALS = [one for one in signal.Signals if one.name in ("SIGINT", "SIGTERM", "SIGBREAK")]


class Stopped(Exception):
    """The watcher was asked to stop while an alert was not delivered."""


class Stop:
    def __init__(self) -> None:
        self._is_asked = False

    def is_asked(self) -> bool:
        return self._is_asked

    def wait(self, seconds: float) -> bool:
        """Wait, unless asked to stop. Return whether it was."""
        end = time.monotonic() + seconds
        while not self._is_asked and (left := end - time.monotonic()) > 0:
            time.sleep(min(left, LOOK_SECONDS))
        return self._is_asked

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        """The first signal asks to stop, and a second stops at once."""
        usual: dict[int, Any] = {}

        def ask(number: int, _: FrameType | None) -> None:
            self._is_asked = True
            signal.signal(number, usual[number])

        with suppress(ValueError):  # only the main thread gets signals
            for number in _SIGNALS:
                usual[number] = signal.signal(number, ask)
        try:
            yield
        finally:
            for caught, handler in usual.items():
                signal.signal(caught, handler)
