"""The functions that make an index."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from msindex.errors import InputError, advice_of, refusal
from msindex.index import Index
from msindex.matches import Matches
from msindex.query.arguments import a_path, flag, plain, rows_within_reach, whole_number
from msindex.readers import angles, is_path, is_table, read_query, to_draft
from msindex.readers.arrays import refuse_transposed
from msindex.readers.options import NAMED_TIMES, OPTIONS, as_list, is_one_value, make_options
from msindex.segments.growth import appended
from msindex.segments.snapshot import Snapshot
from msindex.series.dataset import Dataset
from msindex.series.pieces import START_BITS
from msindex.series.settings import Settings
from msindex.series.times import STEP_ROWS, doubt_of_seconds, duration, unit_of, usual_step
from msindex.storage import folder
from msindex.support.parallel import thread_count
from msindex.support.progress import reporting
from msindex.support.tuning import DEFAULT, Tuning
from msindex.support.warning import warn


def _gap_size(max_gap: Any, times: np.ndarray | None, time_unit: str | None) -> float:
    if times is None:
        raise refusal("max_gap needs times, and this data has none.", NAMED_TIMES)
    size = duration("max_gap", max_gap, unit := unit_of(times, time_unit))
    if doubt := doubt_of_seconds("max_gap", max_gap, usual_step([times[:STEP_ROWS]]), unit):
        warn(doubt)
    return size


def settings_for(
    dataset: Dataset, window: Any, normalize: Any, fill: Any, max_gap: Any, tuning: Tuning
) -> Settings:
    normalize = flag("normalize", normalize)
    times = dataset.members[0].times
    if fill := min(whole_number("fill", fill, 0), 1 << START_BITS):
        for advice in angles.wrapping(dataset, "fill"):
            warn(advice)
    if window is not None:
        window = rows_within_reach("window", window, 1 + normalize)
        if times is None and not dataset.other_columns:
            refuse_transposed([one.values.shape for one in dataset.members], window)
    return Settings(
        dataset.channels,
        window,
        normalize,
        fill,
        None if max_gap is None else _gap_size(plain(max_gap), times, dataset.time_unit),
        None if times is None else str(times.dtype),
        dataset.zone,
        dataset.other_columns,
        tuning,
        dataset.time_unit,
    )


def build(
    data: Any,
    window: int | None = None,
    *,
    normalize: bool = True,
    channels: Any = None,
    series: Any = None,
    time: Any = None,
    fill: int = 0,
    max_gap: Any = None,
    threads: int | None = None,
    progress: Any = None,
    client: Any = None,
    _tuning: Tuning = DEFAULT,
    _needed: Sequence[str] = (),
    **options: Any,
) -> Index:
    """Index `data`: arrays of (channels, time), tables, a Collection or paths.

    Any query length is answered exactly; `window` is the one that the index is tuned for.
    `channels` names an array's rows or picks a table's columns, and `series` and `time` name a
    table's columns. `fill` interpolates runs of up to that many missing values, and no window
    spans a jump in time longer than `max_gap`. With a Dask `client`, its workers build and keep
    the index. The other options are those of `read`.
    """
    count = thread_count(threads)
    reading = make_options(channels=channels, series=series, time=time, **options)
    reading = replace(reading, _needed=tuple(_needed))

    def settings_of(dataset: Dataset) -> Settings:
        return settings_for(dataset, window, normalize, fill, max_gap, _tuning)

    if client is not None:
        from msindex.cluster import building
        from msindex.cluster.crew import Crew

        if is_path(data):
            return building.from_files(Crew(client), data, reading, _tuning, settings_of)
        dataset = to_draft(data, reading)
        return building.from_memory(Crew(client), dataset, settings_of(dataset))
    with reporting(progress is True and is_path(data), "Reading") as report:
        dataset = to_draft(data, reading, report=report)
    with reporting(progress, "Indexing") as report:
        return Index(appended(Snapshot(settings_of(dataset)), dataset, False, count, report))


def open(path: str | os.PathLike[str], *, client: Any = None) -> Index:
    """A stored index, mapped into memory. Changes to it are on disk when they return.

    With a Dask `client`, searches run on its workers, which must see the folder at the same path.
    """
    snapshot, home = folder.load(a_path(path))
    if client is None:
        return Index(snapshot, home)
    from msindex.cluster.crew import Crew
    from msindex.cluster.remote import ClusterIndex

    return ClusterIndex(snapshot, Crew(client), home)


def named_by(query: Any) -> list[str]:
    """The channels of a pattern or a match, or the keys of a dict."""
    own = list(query) if isinstance(query, Mapping) else getattr(query, "channels", None)
    return [name for name in own if isinstance(name, str)] if isinstance(own, list) else []


def build_for_search(
    data: Any, needed: list[Any], named: Sequence[str] = (), **options: Any
) -> Index:
    """If a fault lies in a column that the search has no use for, only the `needed` are read.

    Neither those nor the `named` ones are left out as counters.
    """
    try:
        return build(data, _needed=[*needed, *named], **options)
    except InputError as error:
        if not needed or "channels" not in advice_of(error).options:
            raise
    options["channels"] = list(dict.fromkeys(needed))
    return build(data, **options)


def search(data: Any, query: Any, k: int | None = 10, **options: Any) -> Matches:
    """One search without building a tree.

    It takes the options of `Index.search` and of `read`, and `fill` and `max_gap` of `build`.
    """
    reading = {
        name: options.pop(name) for name in OPTIONS if name in options and name != "channels"
    }
    building = {name: options.pop(name) for name in ("fill", "max_gap") if name in options}
    if not is_one_value(options.get("channels")):
        options["channels"] = as_list(options["channels"])
    needed = as_list(options.get("channels"))
    where = options.get("where")
    needed = (
        [*needed, *(where if isinstance(where, Mapping) else ())]
        if all(isinstance(one, str) for one in needed) and needed
        else []
    )
    index = build_for_search(
        data,
        needed,
        [*named_by(query), *named_by(where)],
        threads=options.get("threads"),
        progress=options.get("progress") is True,
        **reading,
        **building,
    )
    if is_path(query) or (reading.get("angles") is not None and is_table(query)):
        settings = index._snapshot.settings
        query = read_query(
            query, settings.channels, settings.other_columns, make_options(**reading)
        )
    return index.search(query, k, **options)
