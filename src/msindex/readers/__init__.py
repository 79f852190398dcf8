"""Whatever a caller has, turned into a Collection. Arrays never wait for Polars to load."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from msindex.errors import InputError
from msindex.readers.arrays import from_array, from_series, one_series
from msindex.readers.options import AmbiguousDates, Options, Source, make_options, raise_warnings
from msindex.series import names
from msindex.series.collection import Collection, joined, picked
from msindex.support.progress import reporting


def is_path(data: Any) -> bool:
    first = data[0] if isinstance(data, list | tuple) and data else data
    return isinstance(first, str | os.PathLike)


def is_table(data: Any) -> bool:
    """A data frame of any library. A lone column counts only if it carries times."""
    if isinstance(data, np.ndarray):
        return False
    if hasattr(data, "collect_schema") or hasattr(data, "columns"):
        return True
    return (
        type(data).__module__.startswith("pandas")
        and getattr(data, "index", np.empty(0, int)).dtype.kind in "Mm"
    )


def _plain_id(name: Any) -> Hashable:
    if name is None:
        raise InputError("None cannot be a series id. Use text or a number.")
    if isinstance(name, tuple):
        return tuple(map(_plain_id, name))
    return name.item() if isinstance(name, np.generic) else name


def _finished(collection: Collection, options: Options, drop_empty: bool = True) -> Collection:
    from msindex.readers.review import reviewed

    collection = reviewed(collection, options, drop_empty)
    raise_warnings(collection._notes)
    return collection


def read(paths: Any, *, progress: Any = None, **options: Any) -> Collection:
    """Read a file, a folder, a glob or a list of them. docs/input-files.md lists the options.

    What cannot be read without guessing raises InputError, and what looks unintended gives a
    warning. `Collection.info()` shows how the files were understood.
    """
    from msindex.readers.files import read_paths

    chosen = make_options(**options)
    with reporting(progress, "Reading") as report:
        collection = read_paths(paths, chosen, report)
    return _finished(collection, chosen)


def _from_tables(
    items: list[tuple[Hashable | None, Any]], options: Options, known: tuple[str, ...]
) -> Collection:
    from msindex.readers.tables import from_table, to_polars

    parts, labels = [], []
    for at, (name, item) in enumerate(items):
        labels.append(
            "The table" if len(items) == 1 else f"Series {at if name is None else name!r}"
        )
        if not is_table(item):
            parts.append(from_series([one_series(item, name, labels[-1])], options.channels))
            continue
        part = from_table(
            to_polars(item), name, Source(labels[-1], options, sure_channels=known, decimal=".")
        )
        if name is not None and len(part) == 1:
            part = replace(part, _members=[replace(part._members[0], name=name)])
        parts.append(part)
    return _finished(joined(parts, labels), options, drop_empty=not known)


def to_collection(
    data: Any,
    channels: Any = None,
    series: Any = None,
    time: Any = None,
    known: tuple[str, ...] = (),
    report: Any = None,
    **reading: Any,
) -> Collection:
    """`known` are the channels of the index that the data is to join, if there is one."""
    if isinstance(data, Collection):
        if series is not None or time is not None:
            raise InputError(
                "A Collection has its series and times already. Give series= and time= to read()."
            )
        return data if channels is None else picked(data, names.positions(channels, data._channels))
    options = make_options(channels=channels, series=series, time=time, **reading)
    if is_path(data):
        from msindex.readers.files import read_paths

        return _finished(read_paths(data, options, report), options, drop_empty=not known)
    items: list[tuple[Hashable | None, Any]] | None = None
    if isinstance(data, Mapping):
        items = [(_plain_id(name), item) for name, item in data.items()]
    elif isinstance(data, list | tuple) and not (data and isinstance(data[0], Number | np.generic)):
        items = [(None, item) for item in data]
    if any(is_table(item) for _, item in items or [(None, data)]):
        return _from_tables(items or [(None, data)], options, known)
    if series is not None or time is not None:
        raise InputError("series= and time= name a table's columns, but the data is not a table.")
    if items is None:
        return from_array(data, channels)
    labelled = [
        (item, name, f"Series {at if name is None else name!r}")
        for at, (name, item) in enumerate(items)
    ]
    return from_series([one_series(*one) for one in labelled], channels)


def read_query(
    query: Any, known: tuple[str, ...], others: tuple[str, ...], options: Options
) -> Collection:
    """A table or a file that holds a query on some of the `known` channels."""
    from msindex.readers.files import expand, read_file
    from msindex.readers.tables import from_table, to_polars

    def attempt(options: Options) -> Collection:
        source = Source(str(query) if is_path(query) else "The query", options, True, known, others)
        if not is_path(query):
            source.decimal = "."
            return from_table(to_polars(query), None, source)
        return read_file(next(iter(expand(Path(query)))), "query", source)

    try:
        return _finished(attempt(options), options, drop_empty=False)
    except AmbiguousDates:  # a query's dates only matter for the order of its rows
        first, second = (attempt(replace(options, date_order=order)) for order in ("dmy", "mdy"))
        if not np.array_equal(first._members[0].values, second._members[0].values, equal_nan=True):
            raise
        return first
