"""The demo: discovering, searching for and learning go-arounds in simulated flights."""

import time
from collections.abc import Iterable
from pathlib import Path

import msindex
from msindex.cli.datasets import (
    EVENT_CHANNELS,
    EVENT_NEIGHBOURS,
    EVENT_ROWS,
    save_fleet,
    simulated_fleet,
)
from msindex.cli.output import print_matches
from msindex.results.listing import FoundWindow
from msindex.support import names
from msindex.support.aliases import Keywords

_KNOWN = 3  # go-arounds


def _hits(found: Iterable[FoundWindow], go_arounds: dict[str, int]) -> list[str]:
    """The ranks of the windows that lie on a go-around."""
    return [
        str(rank)
        for rank, one in enumerate(found, 1)
        if one.series in go_arounds and abs(go_arounds[one.series] - one.start) < EVENT_ROWS
    ]


def _discover(index: msindex.Index, go_arounds: dict[str, int]) -> None:
    print(f"\n1. Discover, with no example: the most unusual {EVENT_ROWS // 60} minutes.\n")
    found = index.discords(
        EVENT_ROWS,
        len(go_arounds) + 1,
        channels=EVENT_CHANNELS,
        neighbours=EVENT_NEIGHBOURS,
        progress=True,
    )
    print_matches(found, "table")
    hits = _hits(found, go_arounds)
    print(f"\nDiscords {', '.join(hits)} are {len(hits)} of the {len(go_arounds)} go-arounds.")


def _search(index: msindex.Index, go_arounds: dict[str, int], step: str) -> msindex.Matches:
    flight, row = next(iter(go_arounds.items()))
    print(f"\n{step}Search. Query: the go-around of {flight}, on {' and '.join(EVENT_CHANNELS)}.\n")
    options: Keywords = {
        "k": len(go_arounds) + 2,
        "channels": EVENT_CHANNELS,
        "one_per_series": True,
    }
    index.search_like(flight, row, **options)  # loads the kernels, which is not part of a search
    started = time.perf_counter()
    matches = index.search_like(flight, row, **options)
    seconds = time.perf_counter() - started
    print_matches(matches, "table")
    hits = _hits(matches, go_arounds)
    others = len(go_arounds) - 1
    print(f"\nMatches {', '.join(hits)} are {len(hits)} of the {others} other go-arounds.")
    print(f"Searched {matches.stats['windows']:,} windows, exactly, in {seconds * 1e3:.1f} ms.")
    return matches


def _learn(index: msindex.Index, go_arounds: dict[str, int]) -> None:
    events = [(flight, row, row + EVENT_ROWS) for flight, row in go_arounds.items()]
    last_known = index.series.index(events[_KNOWN - 1][0])
    earlier, later = index.series[: last_known + 1], index.series[last_known + 1 :]
    print(f"\n3. Learn a pattern from the first {_KNOWN}, and evaluate it on the later flights.\n")
    pattern = index.learn(events, name="go-around", channels=EVENT_CHANNELS, within=earlier)
    print(index.evaluate(pattern, events, within=later))
    print("\n4. Watch the later flights with it.\n")
    watcher = msindex.watch([pattern])
    rows = {flight: index.values(flight, channels=EVENT_CHANNELS) for flight in later}
    for alert in watcher.feed(rows) + watcher.flush():
        print(alert.text)


def run_demo(plot: Path | None, save: Path | None) -> None:
    flights, go_arounds = simulated_fleet()
    if save:
        save_fleet(flights, save)
    index = msindex.build(flights, EVENT_ROWS)
    print(
        f"{len(flights)} simulated flights of {len(index.channels)} channels, {len(go_arounds)} "
        "with a go-around."
    )
    discovers = plot or not save  # whoever only asks for the file should not wait for this
    if discovers:
        _discover(index, go_arounds)
    matches = _search(index, go_arounds, "2. " if discovers else "")
    if discovers:
        _learn(index, go_arounds)
    if plot:
        matches.plot(plot, limit=4, channels=[*EVENT_CHANNELS, "speed", "thrust"])
        print(f"Drew {names.printable(plot)}.")
