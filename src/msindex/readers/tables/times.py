"""Which columns of a table hold the time, and the times that they spell."""

from collections.abc import Callable

import numpy as np
import polars as pl

from msindex.errors import Remedy
from msindex.readers.options import (
    WITHOUT_TIMES,
    Source,
    as_list,
)
from msindex.readers.tables import dates, roles
from msindex.readers.tables.dates import AS_NUMBERS
from msindex.readers.tables.numbers import present_text, to_numbers
from msindex.series import names
from msindex.series.times import UNIT_SECONDS, canonical

_CALENDAR: list[tuple[str, ...]] = [
    ("year", "yyyy", "yr", "yy"),
    ("month", "mm", "mo"),
    ("day", "dd", "dy"),
    ("hour", "hh", "hr"),
    ("minute", "min", "mn"),
    ("second", "sec", "ss"),
]
_EPOCH_UNITS = {0: "seconds", 3: "milliseconds", 6: "microseconds", 9: "nanoseconds"}
_USUAL_STEPS = np.outer([1, 60], [1, 2, 5, 10, 15, 20, 30]).ravel().tolist()  # in seconds
_USUAL_STEPS += [3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12)]
_FEWEST_ROWS = 8  # from which a column that rises is no coincidence


def _mostly(test: Callable[[str], bool], column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return False
    sample = [cell for cell in column.gather_every(len(column) // 20 + 1) if cell and cell.strip()]
    return 2 * sum(map(test, sample)) > len(sample)


def _is_date(column: pl.Series) -> bool:
    return column.dtype in (pl.Date, pl.Datetime) or _mostly(dates.is_date, column)


def is_time_of_day(column: pl.Series) -> bool:
    return column.dtype == pl.Time or _mostly(dates.is_clock, column)


def _is_clock(column: pl.Series) -> bool:
    return column.dtype == pl.Duration or is_time_of_day(column)


def _calendar_columns(frame: pl.DataFrame, free: list[str]) -> list[str]:
    """Columns for the year, month, day and so on: by name, or leading a table without names."""
    found: list[str] = []
    for spellings in _CALENDAR:
        if len(found) == 4 and roles.bare(found[1]) == "mm":  # as in MM DD hh mm
            spellings += ("mm",)
        matching = [name for name in free if roles.bare(name) in spellings and name not in found]
        if not matching:
            break
        found.append(matching[0])
    if not found and all(name.startswith(roles.UNNAMED) for name in frame.columns):
        for name, (low, high) in zip(
            free[:-1], [(1800, 2200), (1, 12), (1, 31), (0, 24), (0, 59)], strict=False
        ):
            column = frame[name]
            if not column.dtype.is_numeric() or not (
                column.is_between(low, high) & (column % 1 == 0)
            ).all(ignore_nulls=False):
                break
            found.append(name)
            if len(found) >= 3 and frame.select(found).is_unique().all():
                return found
        return []
    return found if len(found) >= 3 else []


def _is_year(column: pl.Series) -> bool:
    years = (
        column.cast(pl.Float64, strict=False)
        if column.dtype.is_numeric() or column.dtype == pl.String
        else pl.Series([0])
    )
    return years.null_count() < len(years) and bool(
        (years.is_between(1800, 2200) & (years % 1 == 0)).all()
    )


def _ordinal_columns(frame: pl.DataFrame, free: list[str]) -> list[str]:
    """A year, a day of the year, and the time of day that follows them, if it tells rows apart."""
    years = [name for name in free if roles.bare(name) in _CALENDAR[0]]
    days = [name for name in free if roles.fits(roles.DAY_OF_YEAR, name)]
    if not (years and days and _is_year(frame[years[0]])):
        return []
    found, following = [years[0], days[0]], free[free.index(days[0]) + 1 : -1]
    for name in following[:2]:
        if not frame.select(found).is_unique().all():
            numbers = frame[name].cast(pl.String).cast(pl.Float64, strict=False)
            is_whole = (
                numbers.is_between(0, 2400) & (numbers % 1 == 0) & (numbers % 100 < 60)
            ).all(ignore_nulls=False)
            if not (is_whole or _is_clock(frame[name])):
                return []
            found.append(name)
    return found if frame.select(found).is_unique().all() else []


def epoch_power(low: float, high: float) -> int | None:
    """If these could be Unix times: the power of ten of their unit below a second."""
    return next((n for n in _EPOCH_UNITS if 6e8 * 10**n < low <= high < 4e9 * 10**n), None)


def is_unix_clock(column: pl.Series) -> bool:
    """Unlike a meter that has run as far, it has a name to match or mostly even steps."""
    if not column.dtype.is_numeric() and column.dtype != pl.String:
        return False
    if isinstance(first := column[0], int | float) and epoch_power(first, first) is None:
        return False
    head = column.head(1000).cast(pl.Float64, strict=False).drop_nulls()
    if len(head) < 3 or epoch_power(float(head[0]), float(head[0])) is None:
        return False
    steps = np.diff(head.to_numpy())
    steps = steps[steps != 0]
    if not len(steps) or abs(np.sign(steps).mean()) < 0.8:
        return False
    is_even = np.isclose(steps, np.median(steps), rtol=0.01).mean() > 0.6
    return bool(is_even) or roles.fits(roles.CLOCK, column.name)


def _rises(column: pl.Series) -> bool:
    """From each row to the next, and not merely by counting them."""
    if len(column) < _FEWEST_ROWS or not (column.dtype.is_numeric() or column.dtype == pl.String):
        return False
    steps = np.diff(column.cast(pl.Float64, strict=False).to_numpy())
    return bool((steps > 0).all() and not (steps == 1).all())


def _by_values(frame: pl.DataFrame, free: list[str], source: Source) -> list[str]:
    """A time column whose name does not say so. The only column is no such thing."""
    for name in free[:20] if len(free) > 1 else ():
        is_seconds = source.units.get(name, "").lower() in ("s", "sec", "second", "seconds")
        if (
            name == free[0]
            and (is_seconds or roles.fits(roles.CLOCK, name))
            and _rises(frame[name])
        ):
            return [name]
        if is_unix_clock(frame[name]):
            source.warn(
                f"{name!r} runs like Unix time, and is read as the time.",
                Remedy("If it is a channel", time=False),
            )
            return [name]
    return []


def time_columns(frame: pl.DataFrame, free: list[str], source: Source) -> list[str]:
    if source.options.time is not None:
        wanted = as_list(source.options.time)
        if len(wanted) == 1 and names.find_name(wanted[0], frame.columns) is None:
            wanted = (
                [part.strip() for part in str(wanted[0]).split(",")]
                if "," in str(wanted[0])
                else wanted
            )
        if source.is_query and any(names.find_name(name, frame.columns) is None for name in wanted):
            return []
        return (
            [frame.columns[at] for at in names.positions(wanted, frame.columns, "column")]
            if wanted
            else []
        )
    free = [name for name in free if frame[name].null_count() < len(frame)]
    named = [name for name in free if roles.fits(roles.TIME, name)]
    ordered = [*named, *(name for name in free if name not in named)]
    clocks = [name for name in ordered if _is_clock(frame[name])]
    days = [name for name in ordered if name not in clocks and _is_date(frame[name])]
    days = days or [
        name
        for name in named
        if roles.bare(name) in ("date", "datum", "yyyymmdd") and name not in clocks
    ]
    if days:
        clocks += [name for name in named if roles.bare(name) == "time" and name != days[0]]
        sample = frame[days[0]].drop_nulls().head(50).cast(pl.String)
        has_clock = (
            sample.str.contains(r"\d:\d").any() and not sample.str.contains("00:00:00").all()
        )
        return days[:1] if has_clock else days[:1] + clocks[:1]
    return (
        _calendar_columns(frame, free)
        or _ordinal_columns(frame, free)
        or clocks[:1]
        or named[:1]
        or _by_values(frame, free, source)
    )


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
        source.note(f"{column.name!r} is read as {_EPOCH_UNITS[power]} since 1970, in UTC.")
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
    if source.options.time_format in (None, "", AS_NUMBERS) and not _is_date(text):
        if _is_clock(text):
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
    if column.dtype != pl.Duration and _is_clock(text):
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
    if not _is_year(years) or not (days.dtype.is_numeric() or days.dtype == pl.String):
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
        if first.dtype != pl.String or not (source.options.time_format or _is_date(first)):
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
    if not stamps.dtype.is_numeric() or _is_clock(frame[timed[0]]):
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
