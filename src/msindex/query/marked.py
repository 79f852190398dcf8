"""Windows of the data that a caller names, by rows, times or durations."""

import bisect
import datetime as dt
import math
import re
from collections.abc import Hashable
from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from msindex.errors import InputError, Remedy, refusal
from msindex.query.arguments import plain, whole_number
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import START_BITS, UNBROKEN_FROM
from msindex.series.times import (
    Moment,
    comparable,
    doubt_of_seconds,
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


def warn_of_a_year(option: str, place: Place | None, snapshot: Snapshot) -> None:
    """If a row number could as well be a year of the data."""
    if not is_row(place) or isinstance(place, Row) or int(place) not in _YEARS:
        return
    if not (ends := snapshot.time_range):
        return
    year = int(place)
    has_dates = snapshot.settings.has_dates
    first, last = (
        end.astype("datetime64[Y]").astype(int) + 1970 if has_dates else end for end in ends
    )
    if _YEARS.start <= first < year + 1 and year - 1 <= last < _YEARS.stop:
        warn(
            f"{option} is row {year} here, since a whole number counts rows"
            + (f", and not the year from {year}-01-01." if has_dates else "."),
            Remedy("For the year", **{option: str(year) if has_dates else float(year)}),
        )


def too_short(marked: Marked, snapshot: Snapshot) -> InputError | None:
    """The error for a query of under two rows, if that comes from a duration under two steps."""
    given = marked.given_length
    step = snapshot.usual_step
    unit = snapshot.settings.unit
    if not isinstance(given, _DURATIONS) or (size := duration("length", given, unit)) > step:
        return None
    if doubt := doubt_of_seconds("length", given, step, unit):
        return InputError(doubt.after("The query is too short. "))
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


def _first_row_from(snapshot: Snapshot, key: int, moment: Moment) -> int:
    rows = range(int(snapshot.lengths[key]))
    return bisect.bisect_left(rows, moment, key=lambda row: time_of(snapshot, key, row))


def _start_row(snapshot: Snapshot, key: int, start: Place, moment: Any) -> int:
    row = _first_row_from(snapshot, key, moment)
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
    """A duration in the times' unit.

    A length of under two rows is refused later, with the same doubt.
    """
    step = snapshot.usual_step
    unit = snapshot.settings.unit
    size = duration("length", length, unit)
    if size > step and (doubt := doubt_of_seconds("length", length, step, unit)):
        warn(doubt)
    return size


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
    """A length for windows anywhere: a duration counts the usual steps that begin within it."""
    if not isinstance(length := plain(length), _DURATIONS):
        return rows_within_reach("length", length, 2)
    step = snapshot.usual_step
    unit = snapshot.settings.unit
    if not step:
        raise _needs_rows(length)
    rows = math.ceil(min(_duration(snapshot, length) / step, 1 << START_BITS) - 1e-6)
    if rows < 2:
        if doubt := doubt_of_seconds("length", length, step, unit):
            raise InputError(doubt.after(f"length={length!r} is too short. "))
        raise refusal(
            f"length={length!r} is too short for data with a row every "
            f"{show_duration(step, unit)}.",
            Remedy("For a number of rows", length=_SOME_ROWS),
        )
    return rows


def rows_at_the_usual_step(snapshot: Snapshot, length: Length | None) -> float | None:
    """What a duration holds if no row is missing. None for a number of rows."""
    step = snapshot.usual_step
    is_duration = isinstance(length := plain(length), _DURATIONS) and step
    return duration("length", length, snapshot.settings.unit) / step if is_duration else None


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
        stop = _first_row_from(snapshot, marked.key, last)
    if stop <= marked.row:
        raise too_short(marked, snapshot) or InputError(
            f"The query is empty: it begins at row {marked.row:,}, and ends before row {stop:,}. "
            "Give a later end, or a greater length."
        )
    return stop - marked.row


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
    warn_of_a_year("start", start, snapshot)
    warn_of_a_year("end", end, snapshot)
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
            f"The query spans a jump in time longer than max_gap, before row {gaps[0]:,}.",
            longest_part(marked._replace(length=length), gaps),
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
        else _first_row_from(snapshot, key, moment_of(option, place, snapshot))
        for option, place in (("start", start), ("end", end))
    ]
    first, stop, _ = slice(*rows).indices(int(snapshot.lengths[key]))
    return key, first, max(first, stop)
