"""What the commands do."""

import sys
import time
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import msindex
from msindex.api import build_for_search
from msindex.cli import tell, warming
from msindex.cli.datasets import EVENT_CHANNELS, EVENT_ROWS, save_fleet, simulated_fleet
from msindex.cli.output import print_matches
from msindex.errors import InputError, advice_of
from msindex.index import Index
from msindex.query.marked import marked_window
from msindex.readers import read_query
from msindex.readers.options import as_list, make_options
from msindex.series import names
from msindex.series.times import show_time
from msindex.storage import folder
from msindex.support.extras import require
from msindex.views.flags import in_flags

Given = dict[str, Any]


def _mention_compiling() -> None:
    if not warming.is_warm():
        print(
            "Compiling the search kernels. This happens once, in about half a minute.",
            file=sys.stderr,
        )


@contextmanager
def _connected(scheduler: str | None) -> Iterator[Any]:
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


def _is_index(source: list[str]) -> bool:
    return len(source) == 1 and folder.looks_like_index(Path(source[0]))


def _index_of(
    source: list[str], reading: Given, building: Given, client: Any = None, needed: Any = ()
) -> Index:
    if _is_index(source):
        if building["fill"] or building["max_gap"]:
            raise InputError(
                "--fill and --max-gap are fixed in a stored index. Give them to `msindex build`."
            )
        return msindex.open(source[0], client=client)
    return build_for_search(source, needed, client=client, progress=True, **reading, **building)


def _series_id(text: str | None, index: Index) -> Hashable:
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


def _say_what_was_marked(matches: msindex.Matches) -> None:
    context = matches._context
    assert context.marked
    (key, row, length, *_), snapshot = context.marked, context.snapshot
    line = f"Query: rows {row} to {row + length - 1} of {snapshot.ids.item(key)}"
    if (times := snapshot.times(key, row, row + length)) is not None:
        first, last = (show_time(time, snapshot.settings.zone) for time in times[[0, -1]])
        line += f", {first} to {last}"
    print(names.printable(f"{line} ({length:,} rows)."), file=sys.stderr)


def _mask(ignore: list[tuple[int, int | None]], length: int) -> np.ndarray:
    mask = np.zeros(length, bool)
    for first, stop in ignore:
        if first >= length or (stop or 0) > length:
            raise InputError(f"--ignore goes past the query, whose rows are 0:{length}.")
        mask[first:stop] = True
    return mask


def _modes(given: tuple[Any, dict[str, str]], index: Index) -> Any:
    common, own = given
    if not own:
        return common
    modes = dict.fromkeys(range(len(index.channels)), index.normalize if common is None else common)
    return modes | dict(zip(names.positions(list(own), index.channels), own.values(), strict=True))


def _matches(index: Index, marked: Any, options: Given, reading: Given) -> msindex.Matches:
    options["normalize"] = _modes(options["normalize"], index)
    for name in ("within", "without"):
        if options[name] is not None:
            options[name] = [_series_id(text, index) for text in options[name]]
    if options["starts"] is not None:
        options["starts"] = {
            _series_id(text, index): own for text, own in options["starts"].items()
        }
    if isinstance(marked, Path):
        settings = index._snapshot.settings
        own = make_options(**reading)
        query = read_query(marked, settings.channels, settings.other_columns, own)
        if isinstance(options["ignore"], list):
            options["ignore"] = _mask(options["ignore"], query._members[0].values.shape[1])
        return index.search(query, **options)
    series, (start, length, end) = _series_id(marked[0], index), marked[1:]
    if isinstance(options["ignore"], list):
        rows = marked_window(index._snapshot, series, start, length, end).length
        options["ignore"] = _mask(options["ignore"], rows)
    matches = index.search_like(series, start, length, end=end, **options)
    _say_what_was_marked(matches)
    return matches


def search(
    source: list[str],
    marked: Any,
    options: Given,
    reading: Given,
    building: Given,
    scheduler: str | None,
    form: str,
    plot: Path | None,
) -> None:
    if plot:
        from msindex.views.plot import check_path

        check_path(plot)
    _mention_compiling()
    with _connected(scheduler) as client:
        needed = [*options["channels"], *(options["where"] or ())] if options["channels"] else []
        index = _index_of(source, reading, building, client, needed)
        matches = _matches(index, marked, options, reading)
        print_matches(matches, form)
        for note in matches.notes:
            tell("note", note)
        if plot:
            matches.plot(plot)


def demo(plot: Path | None, save: Path | None) -> None:
    _mention_compiling()
    flights, go_arounds = simulated_fleet()
    if save:
        save_fleet(flights, save)
    index = msindex.build(flights, EVENT_ROWS)
    (flight, row), channels = next(iter(go_arounds.items())), EVENT_CHANNELS
    options: Given = {"k": len(go_arounds) + 2, "channels": channels, "one_per_series": True}
    index.search_like(flight, row, **options)  # loads the kernels, which is not part of a search
    started = time.perf_counter()
    matches = index.search_like(flight, row, **options)
    seconds = time.perf_counter() - started
    print(
        f"{len(flights)} simulated flights of {len(index.channels)} channels, {len(go_arounds)} "
        "with a go-around."
    )
    print(f"Query: the go-around of {flight}, on {' and '.join(channels)}.\n")
    print_matches(matches, "table")
    hits = [
        str(n)
        for n, one in enumerate(matches, 1)
        if abs(go_arounds.get(str(one.series), -1e9) - one.start) < EVENT_ROWS
    ]
    print(
        f"\nMatches {', '.join(hits)} are {len(hits)} of the {len(go_arounds) - 1} other "
        "go-arounds."
    )
    print(f"Searched {matches.stats['windows']:,} windows, exactly, in {seconds * 1e3:.1f} ms.")
    if plot:
        matches.plot(plot, limit=4, channels=[*channels, "speed", "thrust"])
        print(f"Drew {names.printable(plot)}.")


def info(source: list[str], reading: Given) -> None:
    if _is_index(source):
        print(msindex.open(source[0]).info())
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # they are among the notes
        found = msindex.read(source, progress=True, **reading)
    notes = [advice_of(note).worded(in_flags) for note in found._notes]
    print(replace(found, _notes=notes).info())


def build(
    data: list[str],
    output: Path,
    overwrite: bool,
    reading: Given,
    building: Given,
    threads: int | None,
    scheduler: str | None,
) -> None:
    from msindex.cli.streaming import build_stored

    folder.check_target(output, overwrite)
    _mention_compiling()
    with _connected(scheduler) as client:
        if client is None:
            build_stored(data, output, overwrite, make_options(**reading), building, threads)
        else:
            index = msindex.build(data, client=client, threads=threads, **reading, **building)
            index.save(output, overwrite=overwrite)
    print(msindex.open(output).info())


def add(path: Path, data: list[str], extend: bool, reading: Given) -> None:
    index = msindex.open(path)
    index.add(data, extend=extend, **reading)
    print(index.info())


def check(path: Path) -> None:
    from msindex.support.progress import reporting

    with reporting(True, "Checking") as report:
        size = folder.verify(path, report)
    print(f"The index is whole: all {size:,} bytes match their checksums.")


def upgrade(path: Path) -> None:
    from msindex.storage.upgrade import upgrade
    from msindex.support.progress import reporting

    with reporting(True, "Upgrading") as report:
        count = upgrade(path, report)
    print(f"Rebuilt {count:,} segment{'s' * (count != 1)}. The index is up to date.")


def compile_kernels() -> None:
    _mention_compiling()
    folders = " and ".join(sorted(map(str, warming.compile_all())))
    print(f"The kernels are compiled, in {names.printable(folders)}.")


def explore(source: list[str], reading: Given, building: Given, serving: Given) -> None:
    require("bokeh", "explore", "The explorer")
    from msindex.explorer.recipe import Origin
    from msindex.explorer.search import Mark
    from msindex.explorer.server import listen, serve

    sockets = listen(
        serving.pop("host"), serving.pop("port")
    )  # a busy port fails before a long read
    _mention_compiling()
    if source:
        index, origin = (
            _index_of(source, reading, building),
            Origin(source, _is_index(source), reading, building),
        )
    else:
        flights, go_arounds = simulated_fleet()
        index = msindex.build(flights, EVENT_ROWS)
        origin = Origin(
            ["flights.parquet"],
            preparation="msindex demo --save flights.parquet",
            mark=Mark(*next(iter(go_arounds.items())), EVENT_ROWS),
            channels=EVENT_CHANNELS,
        )
    serve(index, origin, sockets, **serving)
