"""Tables, with a row for each time step, as series."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import polars as pl

from msindex.errors import Advice, InputError, advice_of
from msindex.readers import counters, roles
from msindex.readers.draft import Draft
from msindex.readers.options import (
    SERIES_IN_ROWS,
    SKIP_ROWS,
    BadRows,
    NoGoodRows,
    NoRows,
    Source,
    as_list,
)
from msindex.readers.tables import channels, ids, long, pens, tagging
from msindex.readers.tables.columns import Clock, Columns, understood
from msindex.readers.tables.ordering import Unordered, in_time_order
from msindex.readers.tables.rows import from_rows_of
from msindex.series.dataset import MAX_CHANNELS, Series
from msindex.support import names

_FEW_ROWS = 100  # that a watcher is fed at once, of which most may well be bad
_TRIED_ROWS = 2000  # in which remedies look for columns
_Result = TypeVar("_Result")


def _with_keys(frame: pl.DataFrame, source: Source) -> tuple[pl.DataFrame, list[str]]:
    added = [key for key in source.keys if key.column not in frame.columns]
    frame = frame.with_columns(pl.lit(key.value).alias(key.column) for key in added)
    return frame, [key.column for key in added]


def _series_id(parts: tuple[Hashable, ...], name: Hashable | None, columns: Columns) -> Hashable:
    id_parts = parts[: len(columns.ids)]
    tag = parts[len(columns.ids) :]
    series = ids.id_of(id_parts, name)
    return long.Tagged(series, long.tag_name(tag)) if tag else series


def _in_order(members: list[Series], clock: Clock, source: Source) -> list[Series]:
    """The series, each with its rows in time order, unless that depends on rows which a watcher has
    had."""
    assert clock.times is not None and clock.form
    is_dates = clock.times.dtype.kind == "M"
    is_clock = not is_dates and clock.form.kind == "clock"
    is_local = is_dates and bool(source.options.timezone) and not clock.zone
    if source.log or (source.options._is_watched and (is_clock or is_local)):
        return [Unordered(one.name, one.values, one.times, is_clock, is_local) for one in members]
    ends = np.cumsum([one.values.shape[1] for one in members])
    ticks = clock.times.view(np.int64) if is_dates else clock.times
    disordered = np.flatnonzero(ticks[1:] <= ticks[:-1]) + 1
    touched = set(np.searchsorted(ends, np.setdiff1d(disordered, ends), "right").tolist())
    for at in range(len(members)) if source.options.timezone else sorted(touched):
        members[at] = in_time_order(members[at], clock.zone, source, is_clock)
    return members


def _judged(found: Draft, table: Series, columns: Columns, source: Source) -> Draft:
    """The draft with its counters noted."""
    tags = [one.name.tag for one in found.members if isinstance(one.name, long.Tagged)]
    found = counters.judged(found, table, tags, source.units)
    if not (tags or source.options.channels or source.sure_channels):
        others = [one for one in columns.channels if one.name not in found.straight - found.bent]
        channels.point_out_ramps(columns.channels, others, table.times is not None, source)
    return found


def as_series(
    frame: pl.DataFrame, columns: Columns, name: Hashable | None, source: Source
) -> Draft:
    """The series in a table whose columns have their roles.

    `source.lines` then follow the rows of one series after another.
    """
    times = columns.clock.times
    zone = columns.clock.zone
    groups = ids.groups_of(frame, columns.ids + columns.tags, source)
    values, extremes = channels.stacked(columns.channels, source)
    table = Series(name, values, times)
    if groups.order is not None:
        values = values.take(groups.order, 1)
        times = None if times is None else times[groups.order]
        source.lines = None if source.lines is None else source.lines[groups.order]
    members = []
    first = 0
    for parts, size in zip(groups.ids, groups.sizes.tolist(), strict=True):
        rows = slice(first, first + size)
        first = first + size
        group_times = None if times is None else times[rows]
        members.append(Series(_series_id(parts, name, columns), values[:, rows], group_times))
    if columns.ids:
        source.note(f"Series ids are from {names.listing(columns.ids)}.")
    labels = tuple(column.name for column in columns.channels)
    found = Draft(
        members,
        tuple(map(roles.channel_name, labels)),
        named_channels=bool(columns.tags)
        or not all(one.startswith(roles.UNNAMED) for one in frame.columns),
        other_columns=tuple(one for one in frame.columns if one not in labels),
        named_series=bool(columns.ids),
        extremes=extremes,
        time_unit=source.time_unit,
    )
    found = found if source.log else _judged(found, table, columns, source)
    if times is None:
        return found
    if source.options.timezone and times.dtype.kind == "M":
        zone = str(source.options.timezone)
    members = _in_order(members, columns.clock._replace(times=times), source)
    return replace(found, members=members, zone=zone)


def without_bad_rows(
    frame: pl.DataFrame, read: Callable[[pl.DataFrame], _Result], source: Source
) -> _Result:
    """What `read` makes of the rows that it accepts, if the others may be skipped."""
    rows = len(frame)
    while True:
        try:
            return read(frame)
        except BadRows as error:
            if not source.is_skipping:
                raise
            advice = advice_of(error)
            cause = Advice(advice.cause, *(one for one in advice.remedies if one is not SKIP_ROWS))
            lines = np.arange(1, len(frame) + 1) if source.lines is None else source.lines
            is_kept = ~np.isin(np.arange(len(frame)), error.rows)
            is_portion = source.log or (source.options._is_watched and rows < _FEW_ROWS)
            if 2 * is_kept.sum() < rows and not is_portion:
                too_many = " Most rows are so, which is too many to skip."
                raise InputError(Advice(cause.cause + too_many, *cause.remedies)) from None
            source.leave_out(lines[~is_kept].tolist(), cause)
            if not is_kept.any():
                raise NoGoodRows(cause) from None
            frame = frame.filter(is_kept)
            source.lines = lines[is_kept]


def check_table(frame: pl.DataFrame, source: Source) -> None:
    if frame.is_empty():
        raise source.error("The table is empty: it has no rows of data.", kind=NoRows)
    if frame.width > MAX_CHANNELS and source.options.layout != "rows":
        raise source.error(
            f"There are {frame.width:,} columns; the limit is {MAX_CHANNELS:,}.", SERIES_IN_ROWS
        )


def _names_to_give(frame: pl.DataFrame, source: Source) -> list[str]:
    """The option `channels`, if it has names for columns that have none."""
    given = as_list(source.options.channels)
    is_unnamed = all(one.startswith(roles.UNNAMED) for one in frame.columns)
    are_new = all(
        isinstance(one, str) and not one.isdecimal() and names.find_name(one, frame.columns) is None
        for one in given
    )
    return given if is_unnamed and are_new else []


def _with_names(
    frame: pl.DataFrame, labels: list[str], name: Hashable | None, source: Source
) -> Draft:
    """The names are for the channels, or else for all the columns."""
    source.options = replace(source.options, channels=None)
    found = from_table(frame, name, source)
    if len(labels) == len(found.channels):
        return replace(found, channels=tuple(labels), named_channels=True, straight=frozenset())
    if len(labels) != frame.width:
        raise source.error(
            f"channels has {len(labels)} names, but there are {len(found.channels)} channels."
        )
    return from_table(
        frame.rename(dict(zip(frame.columns, roles.unique_names(labels), strict=True))),
        name,
        source,
    )


def from_table(frame: pl.DataFrame, name: Hashable | None, source: Source) -> Draft:
    """The series in a table. `name` is the id of the series if the table has no column of ids."""
    check_table(frame, source)
    frame = frame.clone()
    frame.columns = list(map(roles.column_name, frame.columns))
    if source.options.layout == "rows":
        return from_rows_of(frame, source)
    source.table = frame.head(_TRIED_ROWS)
    if labels := _names_to_give(frame, source):
        return _with_names(frame, labels, name, source)
    frame, keys = _with_keys(pens.aligned(frame, source), source)

    def read(rows: pl.DataFrame) -> Draft:
        columns = understood(rows, keys, source)
        try:
            return as_series(rows, columns, name, source)
        except InputError as error:
            if columns.likely_tag and not isinstance(error, BadRows):
                error.args = (advice_of(error).led_by(tagging.pivoting(columns.likely_tag)),)
            raise

    return without_bad_rows(frame, read, source)
