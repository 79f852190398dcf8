"""From what a command line names to an index and its series."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import msindex
from msindex.api import build_for_search, named_by
from msindex.errors import InputError
from msindex.index import Index
from msindex.query.defaults import Call
from msindex.query.flags import flag_of
from msindex.readers.options import as_list
from msindex.storage import folder
from msindex.support import names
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
        if fixed := [name for name in ("fill", "max_gap") if name in building] + list(reading):
            raise InputError(
                f"{flag_of(fixed[0])} is fixed in a stored index. Give it to `msindex build`."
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


def resolved(question: Keywords, index: Index, call: Call) -> Keywords:
    """The options of a command line, with the index's own ids and channels."""
    options = dict(question)
    for name in options.keys() & {"within", "without"}:
        options[name] = [series_id(text, index) for text in options[name]]
    if starts := options.get("starts"):
        options["starts"] = {series_id(text, index): rows for text, rows in starts.items()}
    if modes := options.get("normalize"):
        usual = call.defaults.get("normalize", index.normalize)
        options["normalize"] = modes.option(index.channels, usual)
    if isinstance(against := options.get("against"), dict):
        options["against"] = resolved(against, index, call)
    return options


@contextmanager
def opened(
    source: list[str],
    question: Keywords,
    reading: Keywords,
    building: Keywords,
    scheduler: str | None = None,
    query: object = None,
) -> Iterator[Index]:
    """The index of a command, with the channels that its question and its query need."""
    filters = [one for one in (question, question.get("against")) if isinstance(one, dict)]
    ranged = [channel for one in filters for channel in one.get("where", ())]
    needed = [*question["channels"], *ranged] if question.get("channels") else []
    building = building | {"threads": question.get("threads")}
    if is_index(source):  # the reading options are then for a query's file
        reading = (
            {}
            if isinstance(query, Path)
            else {n: one for n, one in reading.items() if n not in question}
        )
    with connected(scheduler) as client:
        yield index_of(source, reading, building, client, needed, [*ranged, *named_by(query)])
