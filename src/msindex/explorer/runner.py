"""Searching beside the server's loop, so that the page stays alive and the last wish counts."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from msindex.support.parallel import Abandoned, watching


class Runner:
    def __init__(self, document: Any) -> None:
        self._document = document
        self._outdated: list[bool] = []  # of the latest work
        self.is_busy = False

    def cancel(self) -> None:
        self._outdated.append(True)
        self.is_busy = False

    def start(self, work: Callable[[], Any], show: Callable[[Any], None]) -> None:
        """`show` gets the result or the error, in the loop, unless other work has started since."""
        self.cancel()
        outdated, self.is_busy = list[bool](), True
        self._outdated = outdated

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

        threading.Thread(target=run, daemon=True).start()
