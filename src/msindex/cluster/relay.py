"""Passing the lowest threshold round the workers while they search.

It only saves work. An answer does not depend on whether, or when, a threshold arrives.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from msindex.cluster import worker

if TYPE_CHECKING:
    from distributed import Client

_FIRST_PAUSE = 0.008  # seconds
_LONGEST_PAUSE = 1.0  # seconds


def _relay(client: "Client", search: str, done: threading.Event) -> None:
    lowest = math.inf
    pause = _FIRST_PAUSE
    is_news = False
    with suppress(Exception):  # the search itself reports a cluster that is gone
        while not done.wait(0 if is_news else pause):
            heard = client.run(worker.exchange, search, lowest, on_error="ignore").values()
            lowest = min([lowest, *heard])
            is_news = any(2 * lowest < threshold for threshold in heard)
            pause = pause if is_news else min(4 * pause, _LONGEST_PAUSE)


@contextmanager
def relayed(client: "Client", search: str) -> Iterator[None]:
    """Pass the threshold round while the block runs.

    A daemon thread does it, as a call to a lost worker can hang for long.
    """
    done = threading.Event()
    threading.Thread(target=_relay, args=(client, search, done), daemon=True).start()
    try:
        yield
    finally:
        done.set()
