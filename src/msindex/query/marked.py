"""Windows of the data that a caller names, by rows, times or durations."""

import bisect
import datetime as dt
import math
import re
import statistics
from collections.abc import Hashable
from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from msindex.errors import Advice, InputError, Remedy, refusal
from msindex.query.arguments import plain, whole_number
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import START_BITS, UNBROKEN_FROM
from msindex.series.spacing import DAY_SECONDS
from msindex.series.times import (
    STEP_ROWS,
    Moment,
    check_unit_is_named,
    comparable,
    duration,
    show_duration,
    show_time,
    to_stored,
)
from msindex.support.warning import warn
from msindex.typing import Length, Place

_DURATIONS = (str, dt.timedelta, np.timedelta64)
_YEARS = range(1000, 3000)
_MINUTE_SECONDS = 60
_MONTH_DAYS = 30
_SOME_ROWS = 20  # for a query whose length the user has yet to choose
_SAMPLED_STARTS = np.arange(15) * (math.sqrt(5) - 1) / 2 % 1  # as shares of a series, in no rhythm
_NANOSECOND_REACH = 1e9  # seconds that are safe to add to a time in nanoseconds


class Marked(NamedTuple):
    """A window of the data."""

    key: int
    row: int
    length: int
    moment: Moment | None  # the time that was given as its start, or None
    given_length: Length | None = None
    given_end: Place | None = None


class Row(int):
    """A row number that cannot have been meant as a year."""


def rows_within_reach(name: str, value: object, lowest: int) -> int:
    if (rows := whole_number(name, value, lowest)) >= 1 << START_BITS:
        raise InputError(f"{name} is {rows:,}, which is more rows than any series has.")
    return rows


def is_row(place: object) -> TypeGuard[int]:
    """Whether a place is a row number. Integers are row numbers, and anything else is a time."""
    return isinstance(place, Integral) and not isinstance(place, bool | np.timedelta64)


def doubt_of_a_year(option: str, place: Place | None, snapshot: Snapshot) -> Advice | None:
    """Advice, if a row number could as well be a year of the data."""
    if not is_row(place) or isinstance(place, Row) or int(place) not in _YEARS:
        return None
    if not (ends := snapshot.time_range):
        return None
    year = int(place)
    has_dates = snapshot.settings.has_dates
    first, last = (
        end.astype("datetime64[Y]").astype(int) + 1970 if has_dates else end for end in ends
    )
    if not (_YEARS.start <= first < year + 1 and year - 1 <= last < _YEARS.stop):
        return None
    remedies = [Remedy("For the year", **{option: str(year) if has_dates else float(year)})]
    key = int(snapshot.lengths.argmax())
    if snapshot.lengths[key] > year:
        time = time_of(snapshot, key, year)
        shown = show_time(time, snapshot.settings.zone) if has_dates else float(time)
        remedies.append(Remedy("For that row's time", **{option: shown}))
    return Advice(
        f"A whole number counts rows, so {option} is row {year}, and not that year.", *remedies
    )


def too_short(marked: Marked, snapshot: Snapshot) -> InputError | None:
    """The error for a query of under two rows, if that comes from a duration under two steps."""
    given = marked.given_length
    step = snapshot.usual_step
    unit = snapshot.settings.unit
    if not isinstance(given, _DURATIONS) or (size := duration("length", given, unit)) > step:
        return None
    cause = (
        f"The query is too short: its length is {show_duration(size, unit)}, and the data "
        f"has a row every {show_duration(step, unit)}."
    )
    if snapshot.settings.has_dates and re.fullmatch(r"[\d.\s]+m\s*", str(given), re.IGNORECASE):
        days = round(size / _MINUTE_SECONDS * _MONTH_DAYS)
        return refusal(f"{cause} 'm' means minutes.", Remedy("For months", length=f"{days}d"))
    rows = min(_SOME_ROWS, int(snapshot.lengths[marked.key]) - marked.row)
    return refusal(cause, Remedy(f"For {rows} rows", length=rows))


def moment_of(option: str, time: Place, snapshot: Snapshot) -> Moment:
    """A time as the data's times are stored."""
    dtype = snapshot.settings.time_dtype
    if dtype is None or isinstance(time, bool | np.bool_):
        cause = ", since the data has no times" if dtype is None else " or a time"
        raise InputError(f"{option} must be a row number{cause}: got {time!r}.")
    moment = to_stored(time, np.dtype(dtype), snapshot.settings.zone)
    if moment != moment:
        raise InputError(f"{option} must be a row number or a time, not {time!r}.")
    return comparable(moment, np.dtype(dtype)) if isinstance(moment, np.datetime64) else moment


def time_of(snapshot: Snapshot, key: int, row: int) -> Any:
    return snapshot.times_at(np.array([key]), np.array([row]))[0]  # type: ignore[index]


def first_row_from(snapshot: Snapshot, key: int, moment: Moment) -> int:
    rows = range(int(snapshot.lengths[key]))
    return bisect.bisect_left(rows, moment, key=lambda row: time_of(snapshot, key, row))


def _start_row(snapshot: Snapshot, key: int, start: Place, moment: Any) -> int:
    row = first_row_from(snapshot, key, moment)
    rows = int(snapshot.lengths[key])
    zone = snapshot.settings.zone
    if not rows:
        return 0
    first, second, last = (time_of(snapshot, key, at) for at in (0, min(1, rows - 1), rows - 1))
    # A date may name a series' first day, and so come a little before its first row.
    grace = max(second - first, np.timedelta64(1, "D") if first.dtype.kind == "M" else 0)
    if row == rows or not (moment >= first or moment + grace > first):
        raise InputError(
            f"start {start!s} is outside series {snapshot.ids.item(key)!r}, which runs from "
            f"{show_time(first, zone)} to {show_time(last, zone)}."
        )
    return row


def _needs_rows(length: Length | None) -> InputError:
    return InputError(
        f"length must be a number of rows, since the data has no times: got {length!r}."
    )


def _duration(snapshot: Snapshot, length: Length | None) -> float:
    """A duration in the times' unit."""
    unit = snapshot.settings.unit
    if not unit:
        key = int(snapshot.lengths.argmax())
        times = snapshot.times(key, 0, min(int(snapshot.lengths[key]), STEP_ROWS))
        check_unit_is_named("length", length, np.empty(0) if times is None else times, unit)
    return duration("length", length, unit)


def _usual_rows(snapshot: Snapshot, size: float) -> int:
    """The rows that a duration usually holds. Nights and weekends take some from a long one."""
    most = math.ceil(min(size / snapshot.usual_step, 1 << START_BITS) - 1e-6)
    key = int(snapshot.lengths.argmax())
    rows = int(snapshot.lengths[key])
    if not snapshot.settings.has_dates or size < DAY_SECONDS:
        return most
    counts = []
    for first in np.unique((_SAMPLED_STARTS * max(rows - most, rows // 4)).astype(int)).tolist():
        times = snapshot.times(key, first, min(first + most + 1, rows))
        assert times is not None
        elapsed = (times - times[0]) / np.timedelta64(1, "s")
        if elapsed[-1] >= size or len(times) > most:
            counts.append(min(int(np.searchsorted(elapsed, size - snapshot.usual_step / 2)), most))
    return max(statistics.median_high(counts or [most]), min(most, 2))


def _moment_after(snapshot: Snapshot, marked: Marked, length: Length | None) -> Moment:
    """The start, plus a duration."""
    if snapshot.settings.time_dtype is None:
        raise _needs_rows(length)
    start = time_of(snapshot, marked.key, marked.row) if marked.moment is None else marked.moment
    size = _duration(snapshot, length)
    if not isinstance(start, np.datetime64):  # the end is left out, even if rounding makes it late
        return start + size - 4 * np.spacing(abs(start) + size)
    if size < _NANOSECOND_REACH and start.dtype == "datetime64[ns]":
        return start + np.timedelta64(round(size * 1e9), "ns")
    end = start.astype("datetime64[us]") + np.timedelta64(round(min(size, 1e12) * 1e6), "us")
    return comparable(end, start.dtype)


def rows_in(snapshot: Snapshot, length: Length) -> int:
    """A length for windows anywhere: a duration becomes the rows that it usually holds."""
    if not isinstance(length := plain(length), _DURATIONS):
        return rows_within_reach("length", length, 2)
    step = snapshot.usual_step
    unit = snapshot.settings.unit
    if not step:
        raise _needs_rows(length)
    if (rows := _usual_rows(snapshot, _duration(snapshot, length))) < 2:
        raise refusal(
            f"length={length!r} is too short for data with a row every "
            f"{show_duration(step, unit)}.",
            Remedy("For a number of rows", length=_SOME_ROWS),
        )
    return rows


def _length_of(snapshot: Snapshot, marked: Marked, length: Length | None, end: Place | None) -> int:
    if length is not None and end is not None:
        raise InputError("Give the query's length or its end, not both.")
    if end is None and not isinstance(length, _DURATIONS):
        if length is None and snapshot.settings.window is None:
            raise refusal("The index has no window.", Remedy("For the query's length", length=...))
        return whole_number("length", snapshot.settings.window if length is None else length, 1)
    if end is None and not 0 <= marked.row < snapshot.lengths[marked.key]:
        return 1  # the caller says that it does not fit
    if is_row(end):
        stop = int(end)
    else:
        last = (
            _moment_after(snapshot, marked, length)
            if end is None
            else moment_of("end", end, snapshot)
        )
        stop = first_row_from(snapshot, marked.key, last)
    if stop <= marked.row:
        raise too_short(marked, snapshot) or InputError(
            f"The query is empty: it begins at row {marked.row:,}, and ends before row {stop:,}. "
            "Give a later end, or a greater length."
        )
    rows = stop - marked.row
    if end is not None or not snapshot.usual_step:
        return rows
    usual = _usual_rows(snapshot, _duration(snapshot, length))
    return rows if abs(rows - usual) <= 1 or stop == snapshot.lengths[marked.key] else usual


def longest_part(marked: Marked, cuts: np.ndarray) -> Remedy:
    """The remedy of marking only the longest part, where these rows each begin a new one."""
    edges = [marked.row, *cuts.tolist(), marked.row + marked.length]
    first, stop = max(pairwise(edges), key=lambda part: part[1] - part[0])
    extent = {"length": stop - first} if marked.given_end is None else {"end": Row(stop)}
    return Remedy("For its longest part without one", start=Row(first), **extent)


def marked_window(
    snapshot: Snapshot, series: Hashable, start: Place, length: Length | None, end: Place | None
) -> Marked:
    start, length, end = map(plain, (start, length, end))
    key = snapshot.key_of(series)
    moment = None if is_row(start) else moment_of("start", start, snapshot)
    row = int(start) if moment is None else _start_row(snapshot, key, start, moment)
    for option, place in (("start", start), ("end", end)):
        if doubt := doubt_of_a_year(option, place, snapshot):
            warn(doubt)
    marked = Marked(key, row, 0, moment, length, end)
    length = _length_of(snapshot, marked, length, end)
    rows = int(snapshot.lengths[key])
    if not 0 <= row <= rows - length:
        last = (
            f"the last possible start is row {rows - length:,}" if rows >= length else "shorten it"
        )
        raise InputError(
            f"A window of {length:,} rows from row {row:,} does not fit in series "
            f"{snapshot.ids.item(key)!r}, which has {rows:,} rows: {last}."
        )
    gaps = snapshot.pieces_of(key)[:, UNBROKEN_FROM]
    if len(gaps := gaps[(gaps > row) & (gaps < row + length)]):
        raise refusal(
            f"The query spans a pause that is longer than max_gap, before row {gaps[0]:,}.",
            longest_part(marked._replace(length=length), gaps),
            Remedy("To span any pause", max_gap=False),
        )
    return marked._replace(length=length)


def row_range(
    snapshot: Snapshot, series: Hashable, start: Place | None, end: Place | None
) -> tuple[int, int, int]:
    """A series' key, and the bounds within it of a slice by rows or times."""
    key = snapshot.key_of(series)
    start = plain(start)
    end = plain(end)
    rows = [
        place
        if place is None or is_row(place)
        else first_row_from(snapshot, key, moment_of(option, place, snapshot))
        for option, place in (("start", start), ("end", end))
    ]
    first, stop, _ = slice(*rows).indices(int(snapshot.lengths[key]))
    return key, first, max(first, stop)
