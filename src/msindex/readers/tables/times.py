"""The times that a table's columns spell, in a known form."""

from dataclasses import replace
from typing import Literal

import numpy as np
import polars as pl

from msindex.readers.options import WITHOUT_TIMES, Source
from msindex.readers.tables import dates, digits
from msindex.readers.tables.numbers import present_text, to_numbers
from msindex.readers.tables.time_forms import TimeForm, find_form, time_numbers
from msindex.series.times import canonical
from msindex.support import names

_SPREADSHEET_1970 = 25569  # its day number
_LAST_MICROSECOND = 2.5e17  # of the year 9999, since 1970
_CLOCK_SECONDS = {"hours": 3600, "days": 86400}


def _since_1970(
    counts: pl.Series, factor: int, is_within: pl.Series, unit: Literal["ms", "us"]
) -> pl.Series:
    """Dates from counts of `factor` units each. Those that no date can hold are null."""
    scaled = counts if factor == 1 else (counts * factor).round()
    scaled = scaled if is_within.all() else scaled.set(~is_within.fill_null(False), None)
    return scaled.cast(pl.Int64).cast(pl.Datetime(unit))


def _from_numbers(
    column: pl.Series, form: TimeForm, source: Source
) -> tuple[pl.Series, str | None]:
    if form.kind == "days":
        is_within = column.abs() < _LAST_MICROSECOND / 86400e6
        return _since_1970(column - _SPREADSHEET_1970, 86_400_000, is_within, "ms"), None
    if form.kind == "unix" and form.power == 9:
        return column.cast(pl.Int64, strict=False).cast(pl.Datetime("ns")), "UTC"
    if form.kind == "unix":
        factor = 10 ** (6 - form.power)
        is_within = column.abs() < _LAST_MICROSECOND / factor
        return _since_1970(column, factor, is_within, "us"), "UTC"
    return column, None


def _written(column: pl.Series, form: str, source: Source) -> pl.Series:
    """The column as text for a format."""
    return digits.as_text(
        column if column.dtype.is_numeric() else present_text(column, source), form
    )


def _one_column(column: pl.Series, form: TimeForm, source: Source) -> tuple[pl.Series, str | None]:
    if isinstance(column.dtype, pl.Datetime):
        zone = source.zones.get(column.name, column.dtype.time_zone)
        return column.to_physical().cast(pl.Datetime(column.dtype.time_unit)), zone
    if column.dtype == pl.Date:
        return column.cast(pl.Datetime("us")), None
    if column.dtype in (pl.Time, pl.Duration):
        return column.cast(pl.Duration("ns")).to_physical() / 1e9, None
    if form.format:
        return dates.in_format(_written(column, form.format, source), form.format, source)
    if form.kind == "clock":
        return dates.clock_seconds(present_text(column, source), source), None
    if form.kind != "dates":
        return _from_numbers(time_numbers(column, source), form, source)
    if column.dtype == pl.String and not source.options.time_format:
        if (stamps := dates.iso_dates(column)) is not None:
            return stamps, None
    return dates.parse_dates(present_text(column, source), source)


def _clock_text(column: pl.Series, form: TimeForm, source: Source) -> pl.Series:
    """A time-of-day column as text."""
    if column.dtype == pl.Duration:
        seconds = column.dt.total_milliseconds() / 1000
    elif form.clock is None:
        return present_text(column, source).str.replace(r"^\d{4}-\d\d-\d\d[ T]", "")
    else:
        numbers = to_numbers(present_text(column, source), source, required=True)
        assert numbers is not None
        if form.clock not in _CLOCK_SECONDS:
            digits = numbers.cast(pl.Int64, strict=False) * (100 if form.clock == "hhmm" else 1)
            return digits.cast(pl.String).str.zfill(6).str.replace(r"(..)(..)(..)", "$1:$2:$3")
        seconds = (numbers * _CLOCK_SECONDS[form.clock]).round(3)
    whole = seconds.cast(pl.Int64, strict=False)
    pieces = [
        whole // 3600,
        whole // 60 % 60,
        whole % 60,
        ((seconds - whole) * 1000).round().cast(pl.Int64),
    ]
    hour, minute, second, rest = (
        p.cast(pl.String).str.zfill(n) for p, n in zip(pieces, (2, 2, 2, 3), strict=True)
    )
    return hour + ":" + minute + ":" + second + "." + rest


def _ordinal_days(years: pl.Series, days: pl.Series, source: Source) -> pl.Series:
    """Dates from years and days of the year, which count from 1 and may have fractions."""
    year, day = (to_numbers(column, source, required=True) for column in (years, days))
    assert year is not None and day is not None
    first = pl.select(pl.datetime(year.cast(pl.Int32, strict=False), 1, 1)).to_series()
    stamps = first + ((day - 1) * 86400).round().cast(pl.Int64).cast(pl.Duration("us")) * 10**6
    if len(wrong := (stamps.dt.year() != year).arg_true()):
        raise source.bad_rows(wrong, f"{year[wrong[0]]:g} has no day {day[wrong[0]]:g}.")
    return stamps.alias(years.name)


def _stamps(
    frame: pl.DataFrame, columns: list[str], form: TimeForm, source: Source
) -> tuple[pl.Series, str | None]:
    first = frame[columns[0]]
    if len(columns) == 1:
        return _one_column(first, form, source)
    if form.is_ordinal:
        days = _ordinal_days(first, frame[columns[1]], source)
        rest = columns[2:]
        form = replace(form, is_ordinal=False)
        if len(rest) > 1:
            calendar = {"\0month": days.dt.month(), "\0day": days.dt.day()}
            frame = frame.with_columns(**calendar)
            return _stamps(frame, [columns[0], *calendar, *rest], form, source)
        return _stamps(frame.with_columns(days), [columns[0], *rest], form, source)
    if len(columns) == 2 and form.format and form.format == source.options.time_format:
        day_form, _, clock_form = form.format.rpartition(" ")
        day = _written(first, day_form, source).str.replace(r"[ T]00:00:00(\.0+)?$", "")
        text = day + " " + _written(frame[columns[1]], clock_form, source)
        return dates.in_format(text.alias(columns[0]), form.format, source)
    if len(columns) == 2:
        if first.dtype != pl.String or form.kind != "dates" or form.format:
            first = _one_column(first, form, source)[0].cast(pl.String).str.slice(0, 10)
        day = present_text(first, source).str.replace(r"[ T]00:00:00(\.0+)?$", "")
        clock = frame[columns[1]]
        clock = (
            present_text(clock, source)
            if source.options.time_format
            else _clock_text(clock, form, source)
        )
        return dates.parse_dates((day + " " + clock).alias(columns[0]), source)
    parts: list[pl.Series] = []
    for name, width in zip(columns, (4, 2, 2, 2, 2, 2), strict=False):
        numbers = to_numbers(frame[name], source, required=True)
        assert numbers is not None
        if not parts:
            numbers += (numbers < 100).cast(int) * 1900 + (numbers < 69).cast(int) * 100
        parts.append(numbers.cast(pl.Int64, strict=False).cast(pl.String).str.zfill(width))
    text = parts[0]
    for mark, part in zip("-- ::", parts[1:], strict=False):
        text = text + mark + part
    return dates.parse_dates(text.alias(columns[0]), source)


def read_times(
    frame: pl.DataFrame, columns: list[str], source: Source
) -> tuple[pl.Series, str | None]:
    """Naive datetimes or numbers, and the zone if there is one: datetimes are then in UTC."""
    form, frame = find_form(frame, columns, source)
    return _stamps(frame, columns, form, source)


def row_times(
    frame: pl.DataFrame, timed: list[str], form: TimeForm, source: Source
) -> tuple[np.ndarray, str | None]:
    """The rows' times and their zone, as `read_times`, in a known form.

    Each row must have a time.
    """
    stamps, zone = _stamps(frame, timed, form, source)
    absent = ~stamps.is_finite().fill_null(False) if stamps.dtype.is_float() else stamps.is_null()
    if absent.all() and not (source.log and source.log.is_sniffed):
        raise source.error(f"{names.listing(timed)} holds no times.", WITHOUT_TIMES)
    if absent.any():
        raise source.bad_rows(
            absent.arg_true(),
            f"{source.row_name(absent.arg_true()[0])} has no time in {names.listing(timed)}. "
            "Fill it in.",
            WITHOUT_TIMES,
        )
    source.note(f"Time is from {names.listing(timed)}.")
    source.time_unit = form.unit
    if form.kind != "numbers" or not stamps.dtype.is_numeric():
        source.time_unit = "s" if stamps.dtype.is_numeric() else None
        if source.options.time_unit not in (None, source.time_unit) and not source.is_query:
            raise source.error("time_unit cannot be obeyed: the times are not plain numbers.")
    if stamps.dtype != pl.Datetime("ms"):
        return canonical(stamps.to_numpy()), zone
    times = np.empty(len(stamps), np.int64)
    at = 0
    for chunk in stamps.to_physical().get_chunks():  # in one pass, where converting takes three
        np.multiply(chunk.to_numpy(), 1000, out=times[at : at + len(chunk)])
        at += len(chunk)
    return times.view("datetime64[us]"), zone
