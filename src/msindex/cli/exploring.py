"""What the explore command does."""

from functools import partial

import msindex
from msindex.cli import options as shared
from msindex.cli import tell
from msindex.cli.datasets import EVENT_CHANNELS, EVENT_NEIGHBOURS, EVENT_ROWS, simulated_fleet
from msindex.cli.sources import index_of, is_index
from msindex.errors import BUILD_OPTIONS, advice_of
from msindex.explorer.keep.recipe import Origin
from msindex.explorer.opening import Source
from msindex.explorer.server import listen, serve
from msindex.explorer.shared.marks import Mark
from msindex.index import Index
from msindex.support.aliases import Keywords


def _demo(_: Keywords) -> tuple[Index, Origin]:
    flights, go_arounds = simulated_fleet()
    origin = Origin(
        ["flights.parquet"],
        preparation="msindex demo --save flights.parquet",
        mark=Mark(*next(iter(go_arounds.items())), EVENT_ROWS),
        channels=EVENT_CHANNELS,
        neighbours=EVENT_NEIGHBOURS,
    )
    return msindex.build(flights, EVENT_ROWS), origin


def _opened(
    paths: list[str], reading: Keywords, building: Keywords, more: Keywords
) -> tuple[Index, Origin]:
    """`more` options come from the page. None leaves one out."""
    every = {name: one for name, one in (reading | building | more).items() if one is not None}
    building = {name: every.pop(name) for name in BUILD_OPTIONS if name in every}
    reading = every
    return index_of(paths, reading, building), Origin(paths, is_index(paths), reading, building)


def explore(paths: list[str], reading: Keywords, building: Keywords, serving: Keywords) -> None:
    host = serving.pop("host")
    sockets = listen(host, serving.pop("port"))  # a busy port fails before a read
    if host and ":" not in host:  # it may be a name
        serving["origins"].append(f"{host}:{sockets[0].getsockname()[1]}")
    opener = partial(_opened, paths, reading, building) if paths else _demo
    source = Source(opener, shared.typed_option, reading.get("missing"))
    if source.error:
        tell("warning", advice_of(source.error).after("The page offers the remedies for this: "))
    for warning in source.opened[1].warnings if source.opened else ():
        tell("warning", warning)
    serve(source, sockets, **serving)
