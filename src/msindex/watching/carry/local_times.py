"""Times of day and local times, which only make sense after the rows before them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from msindex.readers.options import ReadOptions, Source, raise_warnings
from msindex.readers.tables.ordering import DAY_SECONDS, in_time_order, in_utc, unwrapped
from msindex.series.dataset import Series
from msindex.series.times import steps_between
from msindex.watching.carry.rows import Delivery, Rows, concatenated, first_of_each

_JUDGED_ROWS = 10_000  # at the end of a portion


class Before(NamedTuple):
    """The end of a series as it was written, in UTC or counted on past midnight."""

    time: np.ndarray  # of its last row, as an array of one
    step: float  # the last one forward, in seconds
    tags: list[int]  # of the rows at that time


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


def _both_passes(times: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """Local times in UTC, as the earlier and as the later pass of an hour that repeats.

    A time that the clocks jumped over is NaT.
    """
    if zone[0] in "+-":
        utc = in_utc(times, zone, Source(zone, ReadOptions()))
        return utc, utc
    minutes = times.astype("M8[m]")
    firsts = first_of_each(minutes)
    local = minutes[firsts].astype("M8[us]")
    counts = np.diff(firsts, append=len(times))

    def in_pass(which: str) -> np.ndarray:
        zoned = pl.Series(local).dt.replace_time_zone(
            zone, ambiguous=pl.Series([which]), non_existent="null"
        )
        utc = zoned.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return times + np.repeat(utc - local, counts)

    return in_pass("earliest"), in_pass("latest")


def _chosen_passes(earlier: Rows, later: np.ndarray, before: Before | None) -> np.ndarray:
    """The times in UTC. One in the repeated hour takes the pass nearest to where the series is
    going, so a repeated stamp or a bad row does not end the first pass."""
    assert earlier.times is not None
    utc = earlier.times.copy()
    done = 0
    for at in np.flatnonzero(earlier.times < later).tolist():
        first = utc[at]
        shift = later[at] - utc[at]
        passed = earlier._replace(times=utc).at(slice(done, at))
        is_near = np.abs(passed.times - first) < np.timedelta64(DAY_SECONDS, "s")
        if before and abs(before.time[0] - first) > np.timedelta64(DAY_SECONDS, "s"):
            before = None
        before = _before(passed.at(is_near), before)
        done = at
        if before is None or first > before.time[0]:
            continue
        tag = 0 if earlier.tags is None else earlier.tags[at]
        goes_on = before.time[0] != first or tag in before.tags
        step = np.timedelta64(round(min(before.step, DAY_SECONDS) * 1e6), "us")
        expected = before.time[0] + min(step, shift) * goes_on
        if first + shift / 2 <= expected < first + 3 * shift:
            utc[at] = later[at]
    return utc


def as_written(one: Delivery, before: Before | None) -> tuple[Rows, Rows, Before | None]:
    """A log's rows with their true times, those whose time does not exist, and the new carry."""
    rows = one.rows
    times = one.rows.times
    absent = one.rows.at(slice(0))
    assert times is not None
    if one.is_clock and np.median(times) <= DAY_SECONDS:  # and not hours since a start
        rows = rows._replace(times=unwrapped(times, before.time[0] if before else None))
    elif one.is_local:
        earlier, later = _both_passes(times, str(one.zone))
        rows = rows._replace(times=earlier)
        if (is_absent := np.isnat(earlier)).any():
            rows = rows.at(~is_absent)
            later = later[~is_absent]
            absent = one.rows.at(is_absent)
        rows = rows._replace(times=_chosen_passes(rows, later, before))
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
        earlier, later = _both_passes(rows.times, str(one.zone))
        has_repeats = len(first_of_each(ordered.times)) < rows.size
        if (earlier[0] < later[0] or has_repeats) and (earlier < later).any():
            rows = rows._replace(times=earlier)
            return in_read_order(rows._replace(times=_chosen_passes(rows, later, before)), one)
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
