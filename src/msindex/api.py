"""The functions that make an index."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

from msindex.errors import InputError, refusal
from msindex.index import Index
from msindex.pattern import Pattern
from msindex.query.arguments import a_path, flag, plain, whole_number
from msindex.query.marked import rows_within_reach
from msindex.query.rows import loaded, step_of
from msindex.readers import angles, is_path, is_table, read_query, to_draft
from msindex.readers.arrays import refuse_transposed
from msindex.readers.options import NAMED_TIMES, OPTIONS, as_list, is_one_value, make_options
from msindex.results.matches import Matches
from msindex.segments.growth import appended
from msindex.segments.snapshot import Snapshot
from msindex.series import spacing
from msindex.series.collection import Collection
from msindex.series.dataset import Dataset
from msindex.series.pieces import START_BITS
from msindex.series.settings import Settings
from msindex.series.times import check_unit_is_named, duration, unit_of, usual_step
from msindex.storage import folder
from msindex.support.aliases import Keywords
from msindex.support.keywords import checks_keywords
from msindex.support.parallel import thread_count
from msindex.support.progress import bar_only, reporting
from msindex.support.tuning import DEFAULT, Tuning
from msindex.typing import (
    Channel,
    Channels,
    Columns,
    Count,
    Data,
    FilePath,
    FormatKeywords,
    MaxGap,
    Progress,
    Query,
    ReadAndSearchKeywords,
)

if TYPE_CHECKING:
    from distributed import Client


def _gap_size(max_gap: MaxGap | None, dataset: Dataset) -> float | None:
    """The longest pause that a window may span. Uneven steps are refused on the way."""
    several = [(one.name, one.times) for one in dataset.members if one.times is not None]
    if not several:
        if max_gap is None or max_gap is False:
            return None
        raise refusal("max_gap needs times, and this data has none.", NAMED_TIMES)
    times = [one for _, one in several]
    unit = unit_of(times[0], dataset.time_unit)
    if dataset.takes_any_step:
        step = max(usual_step([one]) for one in times)
    else:
        step = spacing.checked_step(several, unit)
    if max_gap is None:
        return spacing.usual_max_gap(times, step, unit)
    if max_gap is False:
        return None
    check_unit_is_named("max_gap", max_gap, times[0], unit)
    return duration("max_gap", max_gap, unit)


def settings_for(
    dataset: Dataset,
    window: int | None,
    normalize: bool,
    fill: int | None = None,
    max_gap: MaxGap | None = None,
    tuning: Tuning = DEFAULT,
) -> Settings:
    normalize = flag("normalize", normalize)
    times = dataset.members[0].times
    if fill is None:
        fill = 0 if times is None else spacing.FILL
    fill = min(whole_number("fill", fill, 0), 1 << START_BITS)
    angles.refuse_filling(dataset, fill)
    if window is not None:
        window = rows_within_reach("window", window, 1 + normalize)
        if times is None and not dataset.other_columns:
            refuse_transposed([one.values.shape for one in dataset.members], window)
    return Settings(
        dataset.channels,
        window,
        normalize,
        fill,
        _gap_size(plain(max_gap), dataset),
        None if times is None else str(times.dtype),
        dataset.zone,
        dataset.other_columns,
        tuning,
        dataset.time_unit,
        dataset.takes_any_step,
    )


@checks_keywords
def build(
    data: Data,
    window: int | None = None,
    *,
    normalize: bool = True,
    channels: Channels | None = None,
    series: Columns | None = None,
    time: Columns | None = None,
    fill: int | None = None,
    max_gap: MaxGap | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    client: "Client | None" = None,
    **options: Unpack[FormatKeywords],
) -> Index:
    """Return an index of some series, which answers queries of any length exactly.

    Parameters
    ----------
    data : array, table, path, Collection, or list or dict of those
        An array is (time,), (channels, time) or (series, channels, time). A list holds series of
        any lengths, with ids from 0, and a dict holds series by id. A table has a row for each time
        step. A path is a file, a folder or a glob. The values are copied as float64, and never
        changed. NaN, infinity and masked values are missing.
    window : int, default None
        A query length to tune for. The index then gets a tree, which finds near copies of that
        length much faster.
    normalize : bool, default True
        The default mode of searches: shapes (True) or values (False). The tree serves only this
        one.
    channels : channel or list of channels, default None
        Names an array's rows, or picks a table's columns.
    series, time : column, list of columns or False, default None
        As for `read`.
    fill : int, default None
        Fill runs of up to this many missing values: linearly, or with the last value if a channel
        has two states. None is 3 if the data has times, and else 0.
    max_gap : duration or False, default None
        No window spans a longer pause, such as "3h". None is 10 usual steps; or 10 days if pauses
        end at one time of day on many days, as a market's do. With False, windows span any pause.
    threads : int, default None
        None is all cores, within a container's quota.
    progress : bool or callable, default None
        A terminal or a notebook shows a bar after two seconds: sooner with True, and never with
        False. A function gets (done, total).
    client : dask.distributed.Client, default None
        Its workers build and keep the index.
    **options
        The other options of `read`.

    Returns
    -------
    Index
        It is in memory, until `Index.save` stores it.

    Raises
    ------
    InputError
        If the data or an option cannot be used. The message names the remedy.

    Examples
    --------
    >>> walks = np.random.default_rng(0).normal(size=(3, 2, 500)).cumsum(axis=2)
    >>> msindex.build(walks, channels=["flow", "heat"])
    <Index of 3 series, 2 channels, window=None, normalize=True>
    """
    count = thread_count(threads)
    given: Keywords = dict(options)
    tuning: Tuning = given.pop("_tuning", DEFAULT)  # only tests and benchmarks give it
    needed = tuple(given.pop("_needed", ()))  # see `build_for_search`
    reading = make_options(channels=channels, series=series, time=time, **given)
    reading = replace(reading, _needed=needed)

    def settings_of(dataset: Dataset) -> Settings:
        return settings_for(dataset, window, normalize, fill, max_gap, tuning)

    if client is not None:
        from msindex.cluster import building
        from msindex.cluster.connection import Cluster

        with reporting(bar_only(progress), "Indexing"):
            if is_path(data):
                return building.from_files(Cluster(client), data, reading, tuning, settings_of)
            dataset = to_draft(data, reading)
            return building.from_memory(Cluster(client), dataset, settings_of(dataset))
    with reporting(bar_only(progress), "Reading") as report:
        dataset = to_draft(data, reading, report=report)
    with reporting(progress, "Indexing") as report:
        return Index(appended(Snapshot(settings_of(dataset)), dataset, False, count, report))


@checks_keywords
def open(path: FilePath, *, client: "Client | None" = None) -> Index:
    """Return a stored index, mapped into memory. Changes to it are on disk when they return.

    Parameters
    ----------
    path : str or path
        The folder that `Index.save` or `msindex build` wrote.
    client : dask.distributed.Client, default None
        Searches run on its workers, which must see the folder at the same path.

    Returns
    -------
    Index
        It may be larger than memory.

    Raises
    ------
    StorageError
        If the index is damaged, or was written by a newer release. Beyond 256 MB, only
        `msindex check` finds damage among the values.

    Examples
    --------
    >>> msindex.build({"pump": [1, 4, 2]}).save("pump.msindex")
    >>> msindex.open("pump.msindex").series
    ['pump']
    """
    snapshot, home = folder.opened(a_path(path))
    if client is None:
        return Index(snapshot, home)
    from msindex.cluster.connection import Cluster
    from msindex.cluster.remote import ClusterIndex

    return ClusterIndex(snapshot, Cluster(client), home)


def named_by(query: object) -> list[str]:
    """The channels of a pattern or a match, or the keys of a dict."""
    labels = list(query) if isinstance(query, Mapping) else getattr(query, "channels", None)
    return [name for name in labels if isinstance(name, str)] if isinstance(labels, list) else []


def build_for_search(
    data: Data, needed: Sequence[Channel], named: Sequence[str] = (), **options: Any
) -> Index:
    """An index of the data.

    If a fault lies in a column that the search has no use for, only the `needed` are read. Neither
    those nor the `named` ones are left out as counters.
    """
    try:
        private: Keywords = {"_needed": [*needed, *named]}
        return build(data, **options, **private)
    except InputError:
        if not needed:
            raise
    options["channels"] = list(dict.fromkeys(needed))
    return build(data, **options)


@checks_keywords
def search(
    data: Data, query: Query | Pattern, k: Count = "auto", **options: Unpack[ReadAndSearchKeywords]
) -> Matches:
    """Return the matches of one query in some data, without keeping an index.

    Parameters
    ----------
    data : array, table, path, Collection, or list or dict of those
        As for `build`.
    query : array, dict, table, path, Match or Pattern
        As for `Index.search`.
    k : int, None or "auto", default "auto"
        As for `Index.search`.
    **options
        Those of `Index.search` and of `read`, and `fill` and `max_gap` of `build`.

    Returns
    -------
    Matches
        Nearest first.

    Examples
    --------
    >>> msindex.search([0, 1, 3, 0, 0, 9, 7, 6, 6], [9, 7, 6], k=1).start
    array([5])
    """
    asking: Keywords = dict(options)
    reading = {name: asking.pop(name) for name in OPTIONS if name in asking and name != "channels"}
    building = {name: asking.pop(name) for name in ("fill", "max_gap") if name in asking}
    if not is_one_value(asking.get("channels")):
        asking["channels"] = as_list(asking["channels"])
    channels = as_list(asking.get("channels"))
    where = asking.get("where")
    needed = []
    if channels and all(isinstance(one, str) for one in channels):
        needed = [*channels, *(where if isinstance(where, Mapping) else ())]
    index = build_for_search(
        data,
        needed,
        [*named_by(query), *named_by(where)],
        threads=asking.get("threads"),
        progress=bar_only(asking.get("progress")),
        **reading,
        **building,
    )
    if is_path(query) or (reading.get("angles") is not None and is_table(query)):
        settings = index._snapshot.settings
        known = (settings.channels, settings.other_columns)
        query = Collection(read_query(query, *known, make_options(**reading)))
    if reading.get("resample") is not None and step_of(loaded(query, tuple(index.channels))):
        asking["resample"] = reading["resample"]
    return index.search(query, k, **asking)
