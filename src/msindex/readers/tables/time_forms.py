"""How a table's time columns are written, judging by their cells."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from msindex.errors import Remedy
from msindex.readers import roles
from msindex.readers.options import Source
from msindex.readers.tables import dates, digits
from msindex.readers.tables.dates import AS_NUMBERS
from msindex.readers.tables.numbers import present_text, to_numbers
from msindex.readers.tables.time_columns import (
    EPOCH_UNITS,
    epoch_power,
    fits_format,
    holds_clock,
    holds_dates,
    holds_years,
)
from msindex.series.times import UNIT_SECONDS

_USUAL_STEPS = np.outer([1, 60], [1, 2, 5, 10, 15, 20, 30]).ravel().tolist()  # in seconds
_USUAL_STEPS += [3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12)]
UNIX = "%s"  # a `time_format`
_STRAY_SHARE = 0.2  # of a log's times, at either end, which have no say in its form

Kind = Literal["dates", "clock", "duration", "numbers", "days", "unix"]
ClockUnit = Literal["hhmm", "hhmmss", "hours", "days"]


@dataclass(frozen=True)
class TimeForm:
    """`kind` is that of the first column. "days" are a spreadsheet's day numbers."""

    kind: Kind = "dates"
    unit: str | None = None  # of plain numbers, if it is known
    power: int = 0  # of Unix time: it counts 10 ** -power seconds
    is_ordinal: bool = False  # the second column is the day of the year
    format: str | None = None  # as for strptime, if it is given or the dates are digits
    clock: ClockUnit | None = None  # of a time of day that has a column of numbers to itself


def _numbers_in(text: pl.Series, source: Source, required: bool) -> pl.Series | None:
    whole = text.cast(pl.Int64, strict=False)
    return whole if whole.null_count() == text.null_count() else to_numbers(text, source, required)


def time_numbers(column: pl.Series, source: Source) -> pl.Series:
    """A column's numbers, as integers where they all are, so that no digit is lost."""
    if column.dtype.is_numeric():
        return column.cast(pl.Int64 if column.dtype.is_integer() else pl.Float64)
    numbers = _numbers_in(present_text(column, source), source, required=True)
    assert numbers is not None
    return numbers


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


def _without_strays(column: pl.Series) -> pl.Series:
    """The numbers without the few that lie far from the others, as a log's bad rows may."""
    low, high = (column.quantile(share) for share in (_STRAY_SHARE, 1 - _STRAY_SHARE))
    if not isinstance(low, float) or not isinstance(high, float):
        return column
    reach = max(10 * (high - low), 1e-6 * abs(high))
    return column.filter(column.is_between(low - reach, high + reach))


def _as_digits(column: pl.Series, power: int | None, source: Source) -> TimeForm | None:
    """The form of numbers as dates such as 2031031708, if those have steps at least as even as the
    numbers have.

    Without the whole year and the day, they must be more so.
    """
    if not (found := digits.best_reading(column)):
        return None
    is_tie = found.evenness == found.as_numbers
    is_dates = found.evenness > found.as_numbers or (is_tie and found.has_whole_date)
    is_dates = is_dates or (found.has_whole_date and power is None)
    if is_tie and power is not None:
        unix = Remedy("If it counts from 1970", time_format=UNIX)
        other = unix if is_dates else Remedy("If it holds dates", time_format=found.format)
        how = f"dates of the form {found.format}" if is_dates else "Unix time"
        source.warn(
            f"{column.name!r} is read as {how}, but its steps allow another reading.", other
        )
    elif is_dates:
        source.note(f"{column.name!r} is read as dates of the form {found.format}.")
    return TimeForm("dates", format=found.format) if is_dates else None


def _form_of_numbers(column: pl.Series, source: Source) -> TimeForm:
    """How a column of numbers gives times.

    They are dates where the column's name, range and steps show it.
    """
    options = source.options
    name = column.name
    written = roles.time_unit_in(source.units.get(name, "")) or roles.time_unit_in(name)
    unit = options.time_unit or written
    plain = TimeForm("numbers", unit or options._usual_unit)
    if options.time_format == AS_NUMBERS or options.time_unit or options._usual_unit:
        return plain
    column = _without_strays(column) if source.log else column
    low, high = column.min(), column.max()
    if not isinstance(low, int | float) or not isinstance(high, int | float):
        return plain
    power = epoch_power(low, high)
    if options.time_format == UNIX:
        return TimeForm("unix", power=power or 0)
    if not unit and (form := _as_digits(column, power, source)):
        return form
    if 20_000 < low <= high < 80_000 and unit in (None, "d") and _are_day_numbers(column, source):
        return TimeForm("days")
    if power is not None and (not unit or UNIT_SECONDS[unit] == 10.0**-power):
        source.note(f"{name!r} is read as {EPOCH_UNITS[power]} since 1970, in UTC.")
        return TimeForm("unix", power=power)
    return plain


def _given_form(column: pl.Series, source: Source) -> TimeForm | None:
    """A format that is given wins. It is that of the data, so a query's numbers need not fit it."""
    form = source.options.time_format
    if form in (None, "", AS_NUMBERS) or column.dtype.is_temporal():
        return None
    assert form
    if form == UNIX or (source.is_query and not fits_format(column, form)):
        return None
    return TimeForm("dates" if digits.has_date(form) else "clock", format=form)


def _form_of_one(column: pl.Series, source: Source) -> tuple[TimeForm, pl.Series]:
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary):
        raise source.error(f"Column {column.name!r} holds {column.dtype}, not times.")
    if column.dtype in (pl.Time, pl.Duration):
        return TimeForm("clock" if column.dtype == pl.Time else "duration"), column
    if form := _given_form(column, source):
        return form, column
    if column.dtype.is_numeric():
        return _form_of_numbers(column := time_numbers(column, source), source), column
    if holds_dates(column):
        return TimeForm(), column
    if holds_dates(text := present_text(column, source)):
        return TimeForm(), text
    if holds_clock(text):
        return TimeForm("clock"), text
    numbers = _numbers_in(text, source, required=False)
    return (TimeForm(), text) if numbers is None else (_form_of_numbers(numbers, source), numbers)


def _clock_unit(column: pl.Series, source: Source) -> ClockUnit | None:
    if source.options.time_format or column.dtype == pl.Duration:
        return None
    if holds_clock(text := present_text(column, source)):
        return None
    numbers = to_numbers(text, source, required=True)
    assert numbers is not None
    top = float(numbers.max() or 0)  # type: ignore[arg-type]
    if top > 24:
        return "hhmm" if top <= 2400 else "hhmmss"
    return "hours" if (numbers % 1 == 0).all() or top > 1 else "days"


def _is_ordinal(years: pl.Series, days: pl.Series) -> bool:
    if not holds_years(years) or not (days.dtype.is_numeric() or days.dtype == pl.String):
        return False
    past_months = (days.cast(pl.Float64, strict=False) > len(dates.MONTHS)).sum()
    return roles.fits(roles.DAY_OF_YEAR, days.name) or 2 * past_months > len(days)


def find_form(
    frame: pl.DataFrame, columns: list[str], source: Source
) -> tuple[TimeForm, pl.DataFrame]:
    """The form, and the frame with what had to be converted to find it."""
    first = frame[columns[0]]
    is_ordinal = len(columns) > 1 and _is_ordinal(first, frame[columns[1]])
    rest = columns[1 + is_ordinal :]
    is_text = bool(rest) and _given_form(first, source) is not None
    form = TimeForm(is_ordinal=is_ordinal, format=source.options.time_format if is_text else None)
    if not is_ordinal and len(rest) <= 1 and not is_text:
        form, first = _form_of_one(first, source)
    if len(rest) == 1:
        form = replace(form, clock=_clock_unit(frame[rest[0]], source))
    return form, frame.with_columns(first)
