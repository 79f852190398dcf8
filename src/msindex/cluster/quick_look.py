"""Settling a query that has a near copy, without Dask's tasks.

Every worker takes a short look into its trees. If that settles one's segments, the others look
again with its threshold. Whatever is not settled so, for any reason, is left to the tasks.
"""

import math
import threading
from contextlib import suppress
from typing import TYPE_CHECKING

from msindex.cluster import worker
from msindex.engine.request import Gathered
from msindex.support.aliases import Keywords

if TYPE_CHECKING:
    from distributed import Client

_PATIENCE = 0.25  # seconds for a round


def _round(
    client: "Client", tokens: dict[str, list[str]], *arguments: object
) -> dict[str, tuple[Gathered, bool]]:
    """A daemon thread asks, as a call to a lost worker can hang for long."""
    heard: list[dict[str, tuple[Gathered, bool]]] = []

    def ask() -> None:
        with suppress(Exception):
            addressing: Keywords = {"workers": list(tokens), "on_error": "ignore"}
            heard.append(client.run(worker.quick_look, tokens, *arguments, **addressing))

    (asking := threading.Thread(target=ask, daemon=True)).start()
    asking.join(_PATIENCE)
    return heard[0] if heard else {}


def settle_quickly(
    client: "Client", tokens: dict[str, list[str]], asked: tuple
) -> tuple[list[Gathered], list[str], float]:
    """What the settled workers found, the tokens that are left, and the threshold.

    `tokens` are by worker.
    """
    settled = []
    left = dict(tokens)
    threshold = math.inf
    for _ in range(2):
        for address, (found, is_settled) in _round(client, left, asked, threshold).items():
            threshold = min(threshold, found.threshold)
            if is_settled:
                settled.append(found)
                del left[address]
        if not settled or not left:
            break
    return settled, [token for held in left.values() for token in held], threshold
