"""Times of day and local times, which only make sense after the rows before them."""

from dataclasses import replace

import numpy as np

from msindex.readers.options import ReadOptions, Source, raise_warnings
from msindex.readers.tables.local_times import (
    DAY_SECONDS,
    Before,
    both_passes,
    chosen_passes,
    first_of_each,
)
from msindex.readers.tables.ordering import in_time_order, unwrapped
from msindex.series.dataset import Series
from msindex.series.times import steps_between
from msindex.watching.carry.rows import Delivery, Rows, concatenated

_JUDGED_ROWS = 10_000  # at the end of a portion


def _before(rows: Rows, earlier: Before | None) -> Before | None:
    """What the next portion needs to know of the last times.

    Last rows that lie over a day from the row before them may be bad, and do not count.
    """
    if rows.times is None or not rows.size:
        return earlier
    rows = rows.at(slice(-_JUDGED_ROWS, None))
    known = [earlier.time] if earlier else []
    times = np.concatenate([*known, rows.times])
    firsts = first_of_each(times)
    steps = np.abs(steps_between(times[firsts]))
    near = np.flatnonzero(steps <= DAY_SECONDS)
    at = near[-1] + 1 if len(near) else 0 if earlier else len(steps)
    at_once = rows.at(rows.times == times[firsts[at]])
    tags = {0} if at_once.tags is None else set(at_once.tags.tolist())
    if earlier and not at:
        return earlier._replace(tags=sorted(tags.union(earlier.tags)))
    return Before(times[firsts[at : at + 1]], float(steps[at - 1]) if at else 0.0, sorted(tags))


def as_written(one: Delivery, before: Before | None) -> tuple[Rows, Rows, Before | None]:
    """A log's rows with their true times, those whose time does not exist, and the new carry."""
    rows = one.rows
    times = one.rows.times
    absent = one.rows.at(slice(0))
    assert times is not None
    if one.is_clock and np.median(times) <= DAY_SECONDS:  # and not hours since a start
        rows = rows._replace(times=unwrapped(times, before.time[0] if before else None))
    elif one.is_local:
        earlier, later = both_passes(times, str(one.zone))
        rows = rows._replace(times=earlier)
        if (is_absent := np.isnat(earlier)).any():
            rows = rows.at(~is_absent)
            later = later[~is_absent]
            absent = one.rows.at(is_absent)
        rows = rows._replace(times=chosen_passes(earlier[~is_absent], later, rows.tags, before))
    return rows, absent, _before(rows, before)


def in_read_order(rows: Rows, one: Delivery, is_as_written: bool = False) -> Rows:
    """The rows as `read` would put them in order, with their repeated times."""
    options = ReadOptions(repeated="keep")
    options = replace(options, timezone=one.zone) if one.is_local and is_as_written else options
    source = Source(f"Series {one.series!r}", options)
    numbered = Series(None, np.arange(rows.size)[None], rows.times)
    ordered = in_time_order(numbered, None, source, one.is_clock and is_as_written)
    raise_warnings(source.notes)
    return rows.at(ordered.values[0])._replace(times=ordered.times)


def _table_of_one_tag(rows: Rows, one: Delivery, before: Before | None) -> Rows:
    ordered = in_read_order(rows, one, is_as_written=True)
    assert rows.times is not None and ordered.times is not None
    if one.is_clock and before and rows.times.max() <= DAY_SECONDS:
        days = np.round((before.time[0] - ordered.times[0]) / DAY_SECONDS)
        return ordered._replace(times=ordered.times + DAY_SECONDS * days)
    if one.is_local:
        earlier, later = both_passes(rows.times, str(one.zone))
        has_repeats = len(first_of_each(ordered.times)) < rows.size
        if (earlier[0] < later[0] or has_repeats) and (earlier < later).any():
            utc = chosen_passes(earlier, later, rows.tags, before)
            return in_read_order(rows._replace(times=utc), one)
    return ordered


def as_table(one: Delivery, before: Before | None) -> tuple[Rows, Before | None]:
    """A table's rows with their true times and in time order, and the new carry."""
    rows = one.rows
    if one.is_clock or one.is_local:
        parts = [rows]
        if rows.tags is not None:
            parts = [rows.at(rows.tags == tag) for tag in np.unique(rows.tags)]
        rows = concatenated([_table_of_one_tag(part, one, before) for part in parts])
    if rows.tags is not None and rows.times is not None:
        rows = rows.at(rows.times.argsort(kind="stable"))
    return rows, _before(rows, before) if one.is_clock or one.is_local else None
