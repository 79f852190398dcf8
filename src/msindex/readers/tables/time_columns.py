"""Which columns of a table hold the time."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from msindex.errors import Remedy
from msindex.readers import roles
from msindex.readers.options import (
    Source,
    as_list,
)
from msindex.readers.tables import dates, digits, evenness
from msindex.readers.tables.numbers import is_mostly_numbers
from msindex.support import names

_CALENDAR: list[tuple[str, ...]] = [
    ("year", "yyyy", "yr", "yy"),
    ("month", "mm", "mo"),
    ("day", "dd", "dy"),
    ("hour", "hh", "hr"),
    ("minute", "min", "mn"),
    ("second", "sec", "ss"),
]
EPOCH_UNITS = {0: "seconds", 3: "milliseconds", 6: "microseconds", 9: "nanoseconds"}
_FEWEST_ROWS = 8  # from which a column that rises is no coincidence
_FEWEST_DATES = 3
_DISTINCT_SHARE = 0.9  # of the rows
_EVEN_SHARE = 0.6  # of the steps of a clock


def _mostly(test: Callable[[str], bool], column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return False
    sample = [cell for cell in column.gather_every(len(column) // 20 + 1) if cell and cell.strip()]
    return 2 * sum(map(test, sample)) > len(sample)


def holds_dates(column: pl.Series) -> bool:
    return column.dtype in (pl.Date, pl.Datetime) or _mostly(dates.is_date, column)


def is_time_of_day(column: pl.Series) -> bool:
    return column.dtype == pl.Time or _mostly(dates.is_clock, column)


def holds_clock(column: pl.Series) -> bool:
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


def holds_years(column: pl.Series) -> bool:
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
    if not (years and days and holds_years(frame[years[0]])):
        return []
    found = [years[0], days[0]]
    following = free[free.index(days[0]) + 1 : -1]
    for name in following[:2]:
        if not frame.select(found).is_unique().all():
            numbers = frame[name].cast(pl.String).cast(pl.Float64, strict=False)
            is_whole = (
                numbers.is_between(0, 2400) & (numbers % 1 == 0) & (numbers % 100 < 60)
            ).all(ignore_nulls=False)
            if not (is_whole or holds_clock(frame[name])):
                return []
            found.append(name)
    return found if frame.select(found).is_unique().all() else []


def epoch_power(low: float, high: float) -> int | None:
    """If these could be Unix times: the power of ten of their unit below a second."""
    return next((n for n in EPOCH_UNITS if 6e8 * 10**n < low <= high < 4e9 * 10**n), None)


def is_unix_clock(column: pl.Series) -> bool:
    """Whether a column holds Unix times.

    Unlike a meter that has run as far, it has a name to match or mostly even steps.
    """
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
    is_even = np.isclose(steps, np.median(steps), rtol=0.01).mean() > _EVEN_SHARE
    return bool(is_even) or roles.fits(roles.CLOCK, column.name)


def _rises(column: pl.Series) -> bool:
    """Whether a column rises from each row to the next, and not merely by counting them."""
    if len(column) < _FEWEST_ROWS or not (column.dtype.is_numeric() or column.dtype == pl.String):
        return False
    steps = np.diff(column.cast(pl.Float64, strict=False).to_numpy())
    return bool((steps > 0).all() and not (steps == 1).all())


def fits_format(column: pl.Series, form: str) -> bool:
    """Whether a column has this format, judging by its first rows."""
    if not column.dtype.is_numeric() and column.dtype != pl.String:
        return False
    try:
        stamps = digits.by_format(digits.as_text(column.drop_nulls().head(20), form), form)
    except pl.exceptions.PolarsError:
        return False
    return 2 * stamps.null_count() < len(stamps)


def _holds_digit_dates(frame: pl.DataFrame, name: str) -> bool:
    """Whether a column holds dates in digits: with even steps, and telling the rows apart, alone or
    together with a label."""
    column = frame[name].head(evenness.JUDGED_ROWS)
    if len(column) < _FEWEST_DATES or not re.fullmatch(r"\d{6,17}(\.0)?", str(column[0]).strip()):
        return False
    found = digits.best_reading(
        column.cast(pl.Float64 if column.dtype.is_float() else pl.Int64, strict=False)
    )
    if not found or found.evenness < _EVEN_SHARE:
        return False
    if not found.has_whole_date and found.evenness <= found.as_numbers:
        return False
    labels = [one.name for one in frame if one.dtype == pl.String or roles.fits(roles.ID, one.name)]
    head = frame.head(len(column))
    labels = [one for one in labels if one != name and 4 * head[one].n_unique() <= len(head)]
    return head.select(name, *labels).n_unique() > 0.9 * len(head)


def _by_values(frame: pl.DataFrame, free: list[str], source: Source) -> list[str]:
    """A time column whose name does not say so. The only column is no such thing."""
    if len(free) == 1 < frame.width and _holds_digit_dates(frame, free[0]):
        return free
    has_others = len(free) > 1 or (source.options._is_watched and frame.width > 1)
    for name in free[:20] if has_others else ():
        is_seconds = source.units.get(name, "").lower() in ("s", "sec", "second", "seconds")
        is_named = is_seconds or roles.fits(roles.CLOCK, name)
        if (name == free[0] and is_named and _rises(frame[name])) or _holds_digit_dates(
            frame, name
        ):
            return [name]
        if is_unix_clock(frame[name]):
            source.warn(
                f"{name!r} runs like Unix time, and is read as the time.",
                Remedy("If it is a channel", time=False),
            )
            return [name]
    return []


def _in_given_format(frame: pl.DataFrame, ordered: list[str], source: Source) -> list[str]:
    form = source.options.time_format
    if not form or form in (dates.AS_NUMBERS, "%s") or not digits.has_date(form):
        return []
    return [name for name in ordered[:20] if fits_format(frame[name], form)][:1]


def _finest(frame: pl.DataFrame, found: list[str], free: list[str], source: Source) -> list[str]:
    """A finer clock, if that alone tells apart the rows which repeat the time that was found."""
    options = source.options
    head = frame.head(evenness.JUDGED_ROWS)
    is_settled = options.repeated not in (None, "keep") or (
        options.repeated and not options._is_watched
    )
    if not found or is_settled or options.series or options.pivot or len(head) < _FEWEST_ROWS:
        return found
    if head.select(found).n_unique() > _DISTINCT_SHARE * len(head):
        return found
    others = [head[name] for name in free if name not in found and not head[name].dtype.is_nested()]
    for label in others:
        is_label = roles.fits(roles.ID, label.name) or not is_mostly_numbers(label, source)
        if is_label and 2 * label.n_unique() <= len(head):
            if head.select(*found, label.name).n_unique() > _DISTINCT_SHARE * len(head):
                return found
    for column in others:
        is_clock = holds_dates(column) or holds_clock(column)
        is_clock = is_clock or (roles.fits(roles.CLOCK, column.name) and _rises(column))
        if is_clock and column.n_unique() == len(head):
            is_of_the_day = is_time_of_day(column) and len(found) > 1
            return [found[0], column.name] if is_of_the_day else [column.name]
    return found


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
    found = _likeliest(frame, free, source)
    return found if source.options.time_format else _finest(frame, found, free, source)


def _likeliest(frame: pl.DataFrame, free: list[str], source: Source) -> list[str]:
    named = [name for name in free if roles.fits(roles.TIME, name)]
    ordered = [*named, *(name for name in free if name not in named)]
    if formatted := _in_given_format(frame, ordered, source):
        return formatted
    clocks = [name for name in ordered if holds_clock(frame[name])]
    days = [name for name in ordered if name not in clocks and holds_dates(frame[name])]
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
