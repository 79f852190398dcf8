"""Whatever a caller has, turned into series. Arrays never wait for Polars to load."""

import os
import sys
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from numbers import Number
from typing import Any, Unpack, cast

import numpy as np

from msindex.errors import InputError
from msindex.readers import angles, counters
from msindex.readers.arrays import (
    from_array,
    from_rows,
    from_series,
    one_series,
    with_markers_missing,
    without_empty_rows,
)
from msindex.readers.draft import Draft, joined
from msindex.readers.options import (
    DUCKDB_TABLE,
    OPTIONS,
    SQLITE_TABLE,
    AmbiguousDates,
    ReadOptions,
    Source,
    as_asked,
    make_options,
    raise_warnings,
)
from msindex.series.collection import Collection
from msindex.series.dataset import Dataset, Series
from msindex.support import names
from msindex.support.keywords import checks_keywords
from msindex.support.progress import Report, reporting
from msindex.typing import Data, Duration, Progress, ReadKeywords

_JOINED = 0  # the id of a series that is joined from tables
Items = list[tuple[Hashable | None, Any]]
_FOR_COLLECTIONS = ("channels", "join", "angles", "time_unit", "resample", "hold", "max_bytes")
_FOR_ARRAYS = ("channels", "missing", "drop_empty", "layout", "label", "join", "angles")


def is_path(data: object) -> bool:
    first = data[0] if isinstance(data, list | tuple) and data else data
    return isinstance(first, str | os.PathLike)


def _is_of(data: object, library: str, *kinds: str) -> bool:
    """Whether the data has one of a library's types, without importing the library."""
    module = sys.modules.get(library)
    return isinstance(data, tuple(getattr(module, kind) for kind in kinds if hasattr(module, kind)))


def _has_named_dimensions(data: Any) -> bool:
    if _is_of(data, "xarray", "DataArray"):
        return not all(
            str(name).startswith("dim_") and name not in data.coords for name in data.dims
        )
    return _is_of(data, "xarray", "Dataset")


def is_table(data: Any) -> bool:
    """A data frame of any library, or xarray's. A lone column counts only if it carries times."""
    if isinstance(data, np.ndarray):
        return False
    if _is_of(data, "pandas", "Series") or _is_of(data, "dask.dataframe", "Series"):
        return data.index.dtype.kind in "Mm" or data.index.dtype.name.startswith("period")
    if _is_of(data, "xarray", "DataArray", "Dataset"):
        return _has_named_dimensions(data)
    return hasattr(data, "collect_schema") or hasattr(data, "columns")


def _refuse_connection(data: object) -> None:
    if _is_of(data, "sqlite3", "Connection", "Cursor"):
        raise InputError(f"It is a connection to SQLite. {SQLITE_TABLE.format('connection')}")
    if _is_of(data, "duckdb", "DuckDBPyConnection"):
        raise InputError(f"It is a connection to DuckDB. {DUCKDB_TABLE.format('connection')}")


def _plain_id(name: Hashable) -> Hashable:
    if name is None:
        raise InputError("None cannot be a series id. Use text or a number.")
    if isinstance(name, tuple):
        return tuple(map(_plain_id, name))
    return name.item() if isinstance(name, np.generic) else name


def _finished(draft: Draft, options: ReadOptions, known: tuple[str, ...] | None) -> Draft:
    """The draft after its review, without counters.

    `known` are the channels that the data is to have, if it is a query or joins other data.
    """
    from msindex.readers.review import reviewed

    if not any(one.values.size for one in draft.members):
        raise InputError("The data is empty: no row has a value.")
    draft = reviewed(draft, options, keeps_channels=known is not None)
    if known is None:
        angles.check_found(draft, options)
    if options.channels is None and known != ():
        found = counters.found_in([draft], known or options._needed)
        draft = counters.left_out(draft, found, known or ())
    raise_warnings(draft.notes)
    return draft


@checks_keywords
def read(
    paths: Data, *, progress: Progress | None = None, **options: Unpack[ReadKeywords]
) -> Collection:
    """Return the series in some files or tables.

    What cannot be read without guessing is refused, and what looks unintended gives a warning. Both
    name the option that settles it. `Collection.info` shows how the data was understood.

    Parameters
    ----------
    paths : path, table, or list of those
        A path is a file, a folder or a glob.
    progress : bool or callable, default None
        A terminal or a notebook shows a bar after two seconds: sooner with True, and never with
        False. A function gets (done, total).
    **options
        See below. What is not given is detected.

    Other Parameters
    ----------------
    channels : channel or list of channels
        The columns, tags or signals to read. By default, all that hold numbers. Columns without a
        header get these names.
    series, time : column, list of columns or False
        The columns of series ids and of times, or False for none. Several for `series` make the ids
        tuples.
    pivot, value : column
        The column that names a long table's channels, and the one with their numbers.
    resample : duration or False
        A step such as "10min", or a rate such as "100Hz". The rows in a step are averaged. A step
        without rows is missing in a table, and repeats the last sample in a recording. False lets
        an index take uneven steps as they are.
    hold : duration
        With `resample`: a step without rows takes the channel's last value, if that is at most this
        old. Rows that are added to an index later do not get its last values.
    join : bool or "channels", default False
        With True, files without ids are consecutive parts of one series. "channels" puts them side
        by side by their times, as when each sensor has a file. That needs `resample`, unless the
        times are the same. Names that collide get the file's name in front.
    layout : {"series", "rows", "channels"}
        "rows" has a series in each row. "channels" has that too, and a file for each channel.
    label : bool
        With `layout="rows"`: leave out each row's first cell.
    missing : number, str or list of those
        What marks a missing value, beside the usual words. A number such as -9999 that lies far
        from its channel's other values is detected, unless this is an empty list.
    drop_empty : bool, default False
        Leave out the rows in which every channel is missing, such as market holidays.
    bad_rows : {"refuse", "skip"}, default "refuse"
        "skip" leaves out rows that are damaged, cut short or without a time, with one warning.
    repeated : {"first", "last", "mean", "keep"}
        What becomes of rows with the same time. By default they are refused.
    date_order : {"dmy", "mdy", "ymd"}
        The order in dates such as 01/02/03.
    time_format : str
        A strptime format, which always wins, or "number".
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}
        The unit of numeric times. With it, numbers never become dates.
    timezone : str
        The zone of local times, such as "Europe/Paris". It settles the hour that repeats in autumn.
    angles : channel, list of channels or dict by channel
        Channels in degrees, or each with its full turn. Each becomes its sine and its cosine. An
        empty list says that there are none.
    delimiter, decimal, encoding, sheet : str
        For where detection fails or is refused.
    header : int
        The row with the names, from 1. 0 is none.
    max_bytes : int, default 4_000_000_000
        The most that one file may take, unpacked or resampled.

    Returns
    -------
    Collection
        `build`, `Index.add` and `Watcher.feed` take it.

    Raises
    ------
    InputError
        If the data cannot be read without guessing.

    Examples
    --------
    >>> _ = Path("pump.csv").write_text("Date;Flow\\n2024-03-01;2,5\\n2024-03-02;ERR\\n")
    >>> msindex.read("pump.csv", missing="ERR")["pump"]
    array([[2.5, nan]])
    """
    from msindex.readers.files import in_memory

    _refuse_connection(paths)
    is_listed = isinstance(paths, Iterable) and not isinstance(paths, str | Mapping | Collection)
    is_numbers = isinstance(paths, np.ndarray) and (paths.dtype.kind not in "OU" or not paths.ndim)
    if is_listed and not is_table(paths) and not is_numbers:
        paths = list(cast(Iterable, paths))
    with reporting(progress, "Reading") as report:
        found = to_draft(paths, make_options(**options), report=report)
    return Collection(in_memory(found).finished())


def _from_table(table: object, name: Hashable | None, source: Source) -> Draft:
    from msindex.readers.objects.frames import to_polars
    from msindex.readers.objects.labelled import from_xarray
    from msindex.readers.tables.table import from_table

    if _has_named_dimensions(table):
        found = from_xarray(table, name, source)
        return source.signed(with_markers_missing(found, source.options.missing_numbers))
    return source.signed(from_table(to_polars(table, source), name, source))


def _named(part: Draft, name: Hashable | None, number: int) -> Draft:
    """The part under its id.

    A table of one series takes the `name` that it was given under. If that series is still a member
    for each tag, its place cannot number it, so `number` does.
    """
    from msindex.readers.tables.long import Tagged

    tagged = [one.name for one in part.members if isinstance(one.name, Tagged)]
    if not tagged:
        is_renamed = name is not None and len(part) == 1
        return replace(part, members=[replace(part.members[0], name=name)]) if is_renamed else part
    if len({one.series for one in tagged}) > 1:
        return part
    series = next(one for one in (name, tagged[0].series, number) if one is not None)
    pairs = zip(part.members, tagged, strict=True)
    return replace(part, members=[replace(one, name=Tagged(series, old.tag)) for one, old in pairs])


def _from_tables(items: Items, options: ReadOptions, known: tuple[str, ...]) -> Draft:
    from msindex.readers import parts, sensors

    if options._is_side_by_side:
        each = replace(options, channels=None)
        tables = {
            str(at if name is None else name): _from_table(
                item, None, Source(f"Table {name or at}", each)
            )
            if is_table(item)
            else _from_arrays([one_series(item, None, f"Series {at}")], each)
            for at, (name, item) in enumerate(items)
        }
        common = Source("The tables", options, sure_channels=known)
        return parts.settled(sensors.side_by_side(tables, _JOINED, common), common)
    found = []
    labels = []
    common = Source("The tables", options, sure_channels=known)
    for at, (name, item) in enumerate(items):
        labels.append(
            "The table" if len(items) == 1 else f"Series {at if name is None else name!r}"
        )
        if options.join:
            name = _JOINED
        if is_table(item):
            part = _from_table(item, name, Source(labels[-1], options, sure_channels=known))
        else:
            part = _from_arrays([one_series(item, name, labels[-1])], options)
        part = part if options.join else parts.settled(part, replace(common, label=labels[-1]))
        found.append(part if options.join else _named(part, name, at))
    whole = joined(found, labels)
    return parts.settled(parts.continued(whole, common), common) if options.join else whole


def _from_arrays(members: list[Series], options: ReadOptions) -> Draft:
    return with_markers_missing(from_series(members, options.channels), options.missing_numbers)


def _refuse_unused(options: ReadOptions, used: tuple[str, ...], what: str) -> None:
    plain = ReadOptions()
    given = [name for name in OPTIONS if getattr(options, name) != getattr(plain, name)]
    if unused := [n for n in given if n not in used and getattr(options, n) is not False]:
        raise InputError(f"{names.listing(unused)} cannot be obeyed: the data is {what}.")


def _with_angles(draft: Draft, options: ReadOptions) -> Draft:
    draft = angles.split(draft, options)
    angles.check_found(draft, options)
    return as_asked(draft, options)


def _resampled(draft: Draft, source: Source) -> Draft:
    from msindex.readers import parts

    if draft.members[0].times is None:
        raise source.error("resample needs times, and it has none.")
    return parts.on_grid(draft, source)


def resampled_query(query: Dataset, step: Duration) -> Dataset:
    options = make_options(resample=step, missing=[])
    return _resampled(Draft.of(query), Source("The query", options, is_query=True))


def _with_options(draft: Draft, options: ReadOptions) -> Draft:
    if options.channels is not None:
        draft = draft.picked(names.positions(options.channels, draft.channels))
    times = draft.members[0].times
    if options.time_unit and times is not None and times.dtype.kind != "M":
        draft = replace(draft, time_unit=options.time_unit)
    draft = _with_angles(draft, options)
    if not options.resample:
        return draft
    options = replace(options, missing=[], angles=None if draft.may_have_angles else [])
    return _resampled(draft, Source("The collection", options))


def to_draft(
    data: Any, options: ReadOptions, known: tuple[str, ...] = (), report: Report | None = None
) -> Draft:
    """Data in any form as a draft.

    `known` are the channels of the index that the data is to join, if there is one.
    """
    _refuse_connection(data)
    if isinstance(data, Collection):
        _refuse_unused(options, _FOR_COLLECTIONS, "a Collection. Give that to read()")
        return _with_options(Draft.of(data._dataset), options)
    if is_path(data):
        from msindex.readers.files import read_paths

        found = read_paths(data, Source("The files", options, sure_channels=known), report)
        return _finished(found, options, known or None)
    items: Items | None = None
    if isinstance(data, Mapping) and not is_table(data):
        items = [(_plain_id(name), item) for name, item in data.items()]
    elif isinstance(data, list | tuple) and not (data and isinstance(data[0], Number | np.generic)):
        items = [(None, item) for item in data]
    has_tables = any(is_table(item) for _, item in items or [(None, data)])
    if not has_tables:
        _refuse_unused(options, _FOR_ARRAYS, "not a table")
    if has_tables or ((options.join or options._is_side_by_side) and items):
        found = _from_tables(items or [(None, data)], options, known)
        return _finished(found, options, known or None)
    if options.layout == "rows":
        found = from_rows(data, options.channels, bool(options.label))
    elif items is None:
        found = from_array(data, options.channels)
    else:
        labelled = [
            (item, name, f"Series {at if name is None else name!r}")
            for at, (name, item) in enumerate(items)
        ]
        found = from_series([one_series(*one) for one in labelled], options.channels)
    found = _with_angles(with_markers_missing(found, options.missing_numbers), options)
    return without_empty_rows(found) if options.drop_empty else found


def read_query(
    query: object, known: tuple[str, ...], others: tuple[str, ...], options: ReadOptions
) -> Draft:
    """A table or a file that holds a query on some of the `known` channels.

    `options` may be those of the data. The ones on the layout of its files do not apply.
    """
    from msindex.readers import parts
    from msindex.readers.files import read_files
    from msindex.readers.paths import File, expand

    def attempt(options: ReadOptions) -> Draft:
        source = Source("The query", options, True, known, others)
        if not is_path(query):
            return parts.settled(_from_table(query, None, source), source)
        return read_files([File(expand(query, options)[0][0].path, "query")], False, source)

    options = replace(options, layout="series", label=None, header=None, sheet=None, channels=None)
    options = replace(options, join=False, _is_side_by_side=False)
    try:
        return _finished(attempt(options), options, known)
    except AmbiguousDates:  # a query's dates only matter for the order of its rows
        first, second = (attempt(replace(options, date_order=order)) for order in ("dmy", "mdy"))
        if not np.array_equal(first.members[0].values, second.members[0].values, equal_nan=True):
            raise
        return first
