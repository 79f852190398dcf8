"""Tables, with a row for each time step, as series."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import polars as pl

from msindex.errors import advice_of, refusal
from msindex.readers import counters
from msindex.readers.draft import Draft
from msindex.readers.options import (
    SERIES_IN_ROWS,
    SKIP_ROWS,
    BadRows,
    NoRows,
    Source,
)
from msindex.readers.tables import channels, ids, long, roles
from msindex.readers.tables.columns import Clock, Reading, understood
from msindex.readers.tables.ordering import in_time_order
from msindex.readers.tables.rows import from_rows_of
from msindex.readers.tables.time_columns import is_time_of_day
from msindex.series import names
from msindex.series.dataset import MAX_CHANNELS, Series


def _with_keys(frame: pl.DataFrame, source: Source) -> tuple[pl.DataFrame, list[str]]:
    added = [key for key in source.keys if key.column not in frame.columns]
    frame = frame.with_columns(pl.lit(key.value).alias(key.column) for key in added)
    return frame, [key.column for key in added]


def _series_id(parts: tuple[Hashable, ...], name: Hashable | None, reading: Reading) -> Hashable:
    own, tag = parts[: len(reading.ids)], parts[len(reading.ids) :]
    series = ids.id_of(own, name)
    return long.Tagged(series, long.tag_name(tag)) if tag else series


def _in_order(
    members: list[Series], times: np.ndarray, clock: Clock, is_clock: bool, source: Source
) -> None:
    """`times` are those of all the members, one after another."""
    ends = np.cumsum([one.values.shape[1] for one in members])
    ticks = times.view(np.int64) if times.dtype.kind == "M" else times
    disordered = np.flatnonzero(ticks[1:] <= ticks[:-1]) + 1
    touched = set(np.searchsorted(ends, np.setdiff1d(disordered, ends), "right").tolist())
    is_all = source.options.timezone
    for at in range(len(members)) if is_all else sorted(touched):
        members[at] = in_time_order(members[at], clock.zone, source, is_clock)


def _as_series(
    frame: pl.DataFrame, reading: Reading, name: Hashable | None, source: Source
) -> Draft:
    (timed, times, zone), options = reading.clock, source.options
    groups = ids.groups_of(frame, reading.ids + reading.tags, source)
    values, extremes = channels.stacked(reading.channels, source)
    table = Series(name, values, times)
    if groups.order is not None:
        values, times = values.take(groups.order, 1), None if times is None else times[groups.order]
    members, first = [], 0
    for parts, size in zip(groups.ids, groups.sizes.tolist(), strict=True):
        rows, first = slice(first, first + size), first + size
        own = None if times is None else times[rows]
        members.append(Series(_series_id(parts, name, reading), values[:, rows], own))
    if reading.ids:
        source.note(f"Series ids are from {names.listing(reading.ids)}.")
    labels = tuple(column.name for column in reading.channels)
    found = Draft(
        members,
        labels,
        named_channels=bool(reading.tags)
        or not all(one.startswith(roles.UNNAMED) for one in frame.columns),
        other_columns=tuple(one for one in frame.columns if one not in labels),
        named_series=bool(reading.ids),
        extremes=extremes,
        time_unit=source.time_unit,
    )
    tags = [one.name.tag for one in members if isinstance(one.name, long.Tagged)]
    found = counters.judged(found, table, tags)
    if not (tags or options.channels or source.sure_channels):
        others = [one for one in reading.channels if one.name not in found.straight - found.bent]
        channels.point_out_ramps(reading.channels, others, times is not None, source)
    if times is None:
        return found
    is_dates = times.dtype.kind == "M"
    _in_order(
        members, times, reading.clock, not is_dates and is_time_of_day(frame[timed[0]]), source
    )
    return replace(found, zone=str(options.timezone) if options.timezone and is_dates else zone)


def from_table(frame: pl.DataFrame, name: Hashable | None, source: Source) -> Draft:
    """`name` is the id of the series if the table has no column of ids."""
    if frame.is_empty():
        raise source.error("The table is empty: it has no rows of data.", kind=NoRows)
    if source.options.layout == "rows":
        return from_rows_of(frame, source)
    if frame.width > MAX_CHANNELS:
        raise source.error(
            f"There are {frame.width:,} columns; the limit is {MAX_CHANNELS:,}.", SERIES_IN_ROWS
        )
    (frame, keys), rows = _with_keys(frame, source), len(frame)
    while True:
        try:
            return _as_series(frame, understood(frame, keys, source), name, source)
        except BadRows as error:
            if source.options.bad_rows != "skip":
                raise
            lines = np.arange(1, len(frame) + 1) if source.lines is None else source.lines
            is_kept = ~np.isin(np.arange(len(frame)), error.rows)
            if 2 * is_kept.sum() < rows:
                advice = advice_of(error)
                raise refusal(
                    f"{advice.cause} Most rows are so, which is too many to skip.",
                    *(one for one in advice.remedies if one is not SKIP_ROWS),
                ) from None
            source.skipped += lines[~is_kept].tolist()
            frame, source.lines = frame.filter(is_kept), lines[is_kept]
