"""Searching beside the server's loop, so that the page stays alive and the last wish counts."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bokeh.document import Document

from msindex.support.parallel import Abandoned, checkpoint, watching

_WAIT_MILLISECONDS = 250


class Runner:
    def __init__(self, document: Document, on_wait: Callable[[], None] | None = None) -> None:
        """`on_wait` is called now and then while work takes long."""
        self._document = document
        self._on_wait = on_wait
        self.done = 0.0  # the share of the latest work, if it reports that
        self._outdated: list[bool] = []  # of the latest work
        self.is_busy = False

    def cancel(self) -> None:
        self._outdated.append(True)
        self.is_busy = False

    def report(self, done: int, total: int) -> None:
        """A `progress` for the work."""
        checkpoint()
        self.done = done / total

    def start(self, work: Callable[[], Any], show: Callable[[Any], None]) -> None:
        """`show` gets the result or the error, in the loop, unless other work has started since."""
        self.cancel()
        outdated: list[bool] = []
        self.is_busy = True
        self._outdated = outdated
        self.done = 0.0

        def wait() -> None:
            if self._on_wait and self.is_busy and not outdated:
                self._on_wait()
                self._document.add_timeout_callback(wait, _WAIT_MILLISECONDS)

        def finish(result: Any) -> None:
            if not outdated:
                self.is_busy = False
                show(result)

        def run() -> None:
            try:
                with watching(outdated):
                    result = work()
            except Abandoned:
                return
            except Exception as error:
                result = error
            with suppress(Exception):  # the tab has been closed
                self._document.add_next_tick_callback(lambda: finish(result))

        self._document.add_timeout_callback(wait, _WAIT_MILLISECONDS)
        threading.Thread(target=run, daemon=True).start()
