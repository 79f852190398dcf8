"""The times that a table's columns spell."""

import numpy as np
import polars as pl

from msindex.errors import Remedy
from msindex.readers.options import (
    WITHOUT_TIMES,
    Source,
)
from msindex.readers.tables import dates, roles
from msindex.readers.tables.dates import AS_NUMBERS
from msindex.readers.tables.numbers import present_text, to_numbers
from msindex.readers.tables.time_columns import (
    EPOCH_UNITS,
    epoch_power,
    holds_clock,
    holds_dates,
    holds_years,
)
from msindex.series import names
from msindex.series.times import UNIT_SECONDS, canonical

_USUAL_STEPS = np.outer([1, 60], [1, 2, 5, 10, 15, 20, 30]).ravel().tolist()  # in seconds
_USUAL_STEPS += [3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12)]


def _are_day_numbers(column: pl.Series, source: Source) -> bool:
    """Whether numbers from 20,000 to 80,000 count a spreadsheet's days, and not seconds."""
    if "dat" in roles.bare(column.name) or source.label.lower().endswith(".xlsx"):
        source.note(f"{column.name!r} is read as spreadsheet day numbers.")
        return True
    step = 86400 * float(column.head(1000).unique().sort().diff().median() or 0)  # type: ignore[arg-type]
    has_no_unit = column.name.lower() in ("time", "timestamp") and column.name not in source.units
    if not has_no_unit or not np.isclose(step, _USUAL_STEPS, rtol=0.02).any():
        return False
    source.warn(
        f"{column.name!r} is read as spreadsheet day numbers.",
        Remedy("To keep the numbers", time_format=AS_NUMBERS),
    )
    return True


def _unit_of(name: str, source: Source) -> str | None:
    """That of a column's numbers: as given, or as its header says."""
    written = roles.time_unit_in(source.units.get(name, "")) or roles.time_unit_in(name)
    return source.options.time_unit or written


def _from_numbers(column: pl.Series, source: Source) -> tuple[pl.Series, str | None]:
    """Dates, where the column's name and range show that its numbers are dates."""
    low, high, unit = column.min(), column.max(), _unit_of(column.name, source)
    source.time_unit = unit or source.options._usual_unit
    if (
        source.options.time_format == AS_NUMBERS
        or source.options.time_unit
        or source.options._usual_unit
    ):
        return column, None
    if not isinstance(low, int | float) or not isinstance(high, int | float):
        return column, None
    if (
        not unit
        and (column % 1 == 0).all()
        and any(18e6 * 10**n < low <= high < 22e6 * 10**n for n in (0, 4, 6))
    ):
        text = column.cast(pl.Int64).cast(pl.String)
        if text.str.contains(r"^\d{4}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])").all():
            return dates.parse_dates(text, source)
    if 20_000 < low <= high < 80_000 and unit in (None, "d") and _are_day_numbers(column, source):
        return ((column - 25569) * 86_400_000).round().cast(pl.Int64).cast(pl.Datetime("ms")), None
    power = epoch_power(low, high)
    if power is not None and (not unit or UNIT_SECONDS[unit] == 10.0**-power):
        source.note(f"{column.name!r} is read as {EPOCH_UNITS[power]} since 1970, in UTC.")
        scaled = column if power == 9 else (column * 10 ** (6 - power)).round()
        return scaled.cast(pl.Int64).cast(pl.Datetime("ns" if power == 9 else "us")), "UTC"
    return column, None


def _one_column(column: pl.Series, source: Source) -> tuple[pl.Series, str | None]:
    if isinstance(column.dtype, pl.Datetime):
        return column.to_physical().cast(pl.Datetime(column.dtype.time_unit)), source.zones.get(
            column.name, column.dtype.time_zone
        )
    if column.dtype == pl.Date:
        return column.cast(pl.Datetime("us")), None
    if column.dtype in (pl.Time, pl.Duration):
        return column.cast(pl.Duration("ns")).to_physical() / 1e9, None
    if column.dtype.is_numeric():
        return _from_numbers(
            column.cast(pl.Int64 if column.dtype.is_integer() else pl.Float64), source
        )
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary):
        raise source.error(f"Column {column.name!r} holds {column.dtype}, not times.")
    if column.dtype == pl.String and not source.options.time_format:
        if (stamps := dates.iso_dates(column)) is not None:
            return stamps, None
    text = present_text(column, source)
    if source.options.time_format in (None, "", AS_NUMBERS) and not holds_dates(text):
        if holds_clock(text):
            return dates.clock_seconds(text, source), None
        whole = text.cast(pl.Int64, strict=False)
        numbers = (
            whole if whole.null_count() == text.null_count() else to_numbers(text, source, False)
        )
        if numbers is not None:
            return _from_numbers(numbers, source)
    return dates.parse_dates(text, source)


def _clock_text(column: pl.Series, source: Source) -> pl.Series:
    """A time-of-day column as text. Numbers are hhmm or hhmmss, hours, or parts of a day."""
    text = present_text(column, source) if column.dtype != pl.Duration else column
    if column.dtype != pl.Duration and holds_clock(text):
        return text.str.replace(r"^\d{4}-\d\d-\d\d[ T]", "")
    if column.dtype == pl.Duration:
        seconds = column.dt.total_milliseconds() / 1000
    else:
        numbers = to_numbers(text, source, required=True)
        assert numbers is not None
        top = float(numbers.max() or 0)  # type: ignore[arg-type]
        if top > 24:
            digits = numbers.cast(pl.Int64) * (100 if top <= 2400 else 1)
            return digits.cast(pl.String).str.zfill(6).str.replace(r"(..)(..)(..)", "$1:$2:$3")
        seconds = (numbers * (3600 if (numbers % 1 == 0).all() or top > 1 else 86400)).round(3)
    whole = seconds.cast(pl.Int64)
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
    """From years and days of the year, which count from 1 and may have fractions."""
    year, day = (to_numbers(column, source, required=True) for column in (years, days))
    assert year is not None and day is not None
    first = pl.select(pl.datetime(year.cast(pl.Int32), 1, 1)).to_series()
    stamps = first + ((day - 1) * 86400).round().cast(pl.Int64).cast(pl.Duration("us")) * 10**6
    if len(wrong := (stamps.dt.year() != year).arg_true()):
        raise source.bad_rows(wrong, f"{year[wrong[0]]:g} has no day {day[wrong[0]]:g}.")
    return stamps.alias(years.name)


def _is_ordinal(years: pl.Series, days: pl.Series) -> bool:
    if not holds_years(years) or not (days.dtype.is_numeric() or days.dtype == pl.String):
        return False
    past_months = (days.cast(pl.Float64, strict=False) > len(dates.MONTHS)).sum()
    return roles.fits(roles.DAY_OF_YEAR, days.name) or 2 * past_months > len(days)


def read_times(
    frame: pl.DataFrame, columns: list[str], source: Source
) -> tuple[pl.Series, str | None]:
    """Naive datetimes or numbers, and the zone if there is one: datetimes are then in UTC."""
    first = frame[columns[0]]
    if len(columns) == 1:
        return _one_column(first, source)
    if _is_ordinal(first, frame[columns[1]]):
        days, rest = _ordinal_days(first, frame[columns[1]], source), columns[2:]
        if len(rest) > 1:
            calendar = {"\0month": days.dt.month(), "\0day": days.dt.day()}
            return read_times(
                frame.with_columns(**calendar), [columns[0], *calendar, *rest], source
            )
        return read_times(frame.with_columns(days), [columns[0], *rest], source)
    if len(columns) == 2:
        if first.dtype != pl.String or not (source.options.time_format or holds_dates(first)):
            first = _one_column(first, source)[0].cast(pl.String).str.slice(0, 10)
        day = present_text(first, source).str.replace(r"[ T]00:00:00(\.0+)?$", "")
        clock = frame[columns[1]]
        clock = (
            present_text(clock, source)
            if source.options.time_format
            else _clock_text(clock, source)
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


def row_times(
    frame: pl.DataFrame, timed: list[str], source: Source
) -> tuple[np.ndarray, str | None]:
    stamps, zone = read_times(frame, timed, source)
    absent = ~stamps.is_finite().fill_null(False) if stamps.dtype.is_float() else stamps.is_null()
    if absent.all():
        raise source.error(f"{names.listing(timed)} holds no times.", WITHOUT_TIMES)
    if absent.any():
        raise source.bad_rows(
            absent.arg_true(),
            f"Data row {absent.arg_true()[0] + 1:,} has no time in {names.listing(timed)}. "
            "Fill it in.",
            WITHOUT_TIMES,
        )
    source.note(f"Time is from {names.listing(timed)}.")
    if not stamps.dtype.is_numeric() or holds_clock(frame[timed[0]]):
        source.time_unit = "s" if stamps.dtype.is_numeric() else None
        if source.options.time_unit not in (None, source.time_unit) and not source.is_query:
            source.warn("time_unit has no effect: the times are not plain numbers.")
    if stamps.dtype != pl.Datetime("ms"):
        return canonical(stamps.to_numpy()), zone
    times, at = np.empty(len(stamps), np.int64), 0
    for chunk in stamps.to_physical().get_chunks():  # in one pass, where converting takes three
        np.multiply(chunk.to_numpy(), 1000, out=times[at : at + len(chunk)])
        at += len(chunk)
    return times.view("datetime64[us]"), zone
