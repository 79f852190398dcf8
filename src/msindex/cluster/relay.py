"""Passing the lowest threshold round the workers while they search.

It only saves work. An answer does not depend on whether, or when, a threshold arrives.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from msindex.cluster import worker

_FIRST_PAUSE, _LONGEST_PAUSE, _GLANCE_PATIENCE = 0.008, 1.0, 0.25  # seconds


def first_threshold(client: Any, workers: list[str], *arguments: Any) -> float:
    """The lowest from `worker.glance`, so that all workers start from one's near copy."""
    heard: list[float] = []

    def ask() -> None:
        with suppress(Exception):
            heard.extend(
                client.run(worker.glance, *arguments, workers=workers, on_error="ignore").values()
            )

    (asking := threading.Thread(target=ask, daemon=True)).start()
    asking.join(_GLANCE_PATIENCE)
    return min(heard, default=math.inf)


def _relay(client: Any, search: str, done: threading.Event, pause: float) -> None:
    lowest, is_news = math.inf, False
    with suppress(Exception):  # the search itself reports a cluster that is gone
        while not done.wait(0 if is_news else pause):
            heard = client.run(worker.exchange, search, lowest, on_error="ignore").values()
            lowest = min([lowest, *heard])
            is_news = any(2 * lowest < threshold for threshold in heard)
            pause = pause if is_news else min(4 * pause, _LONGEST_PAUSE)


@contextmanager
def relayed(client: Any, search: str, is_urgent: bool) -> Iterator[None]:
    """A daemon thread does it, as a call to a lost worker can hang for long."""
    done, pause = threading.Event(), _FIRST_PAUSE * (1 if is_urgent else 4)
    threading.Thread(target=_relay, args=(client, search, done, pause), daemon=True).start()
    try:
        yield
    finally:
        done.set()
