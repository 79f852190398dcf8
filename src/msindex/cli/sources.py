"""From what a command line names to an index and its series."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import msindex
from msindex.api import build_for_search
from msindex.errors import InputError
from msindex.index import Index
from msindex.readers.options import as_list
from msindex.series import names
from msindex.storage import folder
from msindex.support.aliases import Keywords
from msindex.support.extras import require
from msindex.typing import Channel

if TYPE_CHECKING:
    from distributed import Client


@contextmanager
def connected(scheduler: str | None) -> Iterator["Client | None"]:
    if scheduler is None:
        yield None
        return
    distributed = require("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
    with client:
        yield client


def is_index(source: list[str]) -> bool:
    return len(source) == 1 and folder.looks_like_index(Path(source[0]))


def index_of(
    source: list[str],
    reading: Keywords,
    building: Keywords,
    client: "Client | None" = None,
    needed: Sequence[Channel] = (),
    named: Sequence[str] = (),
) -> Index:
    if is_index(source):
        if building["fill"] or building["max_gap"]:
            raise InputError(
                "--fill and --max-gap are fixed in a stored index. Give them to `msindex build`."
            )
        return msindex.open(source[0], client=client)
    return build_for_search(
        source, needed, named, client=client, progress=True, **reading, **building
    )


def series_id(text: str | None, index: Index) -> Hashable:
    known = index.series
    if text is None:
        if len(known) != 1:
            raise InputError(
                f"There are {len(known):,} series. Choose one with --like: {names.listing(known)}."
            )
        return known[0]
    at = names.find_name(text, [str(name) for name in known])
    if at is None:  # the parts of a tuple, with commas between
        at = names.find_name(text, [",".join(map(str, as_list(name))) for name in known])
    if at is None:
        raise names.unknown("series", text, known)
    return known[at]


def with_series_ids(filters: Keywords, index: Index) -> Keywords:
    """The filters, with the ids of the series that `within` and `without` name."""
    named = {name: filters[name] for name in ("within", "without") if filters.get(name) is not None}
    return filters | {name: [series_id(text, index) for text in named[name]] for name in named}
