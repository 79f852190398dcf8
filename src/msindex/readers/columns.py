"""Which columns of a table hold the time and the series id, and the times that they spell."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from msindex.readers import dates
from msindex.readers.numbers import present_text, to_numbers
from msindex.readers.options import Source, as_list
from msindex.series import names

_TIME_NAME = re.compile(
    r"(unix|epoch|elapsed|utc|local)?(date|time|datetime|timestamp|epoch|datum|zeit|ts)"
    r"(utc|local|s|sec|secs|seconds|ms|us|ns|min|h|step)?|seconds|elapsed"
)
_ID_NAME = re.compile(
    r"series|ticker|symbol|station|patient|subject|device|(|series|station|sensor|device|patient"
    r"|subject|unit|machine|flight|item|unique|case|run|trial|site|user|engine|asset)(id|no|nr|number)"
)
_COUNTER_NAME = re.compile(r"|index|idx|row|record|sample|step|n|t|unnamed0|indexlevel0")
_CALENDAR = [
    ("year", "yyyy", "yr"),
    ("month", "mm", "mo"),
    ("day", "dd", "dy"),
    ("hour", "hh", "hr"),
    ("minute", "min", "mn"),
    ("second", "sec", "ss"),
]
UNNAMED = "column "


def _bare(name: str) -> str:
    """A name without its case, punctuation and bracketed unit."""
    name = re.sub(r"[(\[].*[)\]]", "", name.lower())
    return "" if name.startswith(UNNAMED) else re.sub(r"[\W_]", "", name)


def is_label(name: str) -> bool:
    """Whether a column's name suggests times or ids, whose digits must not pass through floats."""
    return bool(_TIME_NAME.fullmatch(_bare(name)) or _ID_NAME.fullmatch(_bare(name)))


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
        matching = [name for name in free if _bare(name) in spellings]
        if not matching:
            break
        found.append(matching[0])
    if not found and all(name.startswith(UNNAMED) for name in frame.columns):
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


def time_columns(frame: pl.DataFrame, free: list[str], source: Source) -> list[str]:
    if source.options.time is not None:
        wanted = [] if source.options.time is False else as_list(source.options.time)
        if source.is_query and any(names.find_name(name, frame.columns) is None for name in wanted):
            return []
        return (
            [frame.columns[at] for at in names.positions(wanted, frame.columns, "column")]
            if wanted
            else []
        )
    named = [name for name in free if _TIME_NAME.fullmatch(_bare(name))]
    ordered = [*named, *(name for name in free if name not in named)]
    clocks = [name for name in ordered if _is_clock(frame[name])]
    days = [name for name in ordered if name not in clocks and _is_date(frame[name])]
    days = days or [
        name for name in named if _bare(name) in ("date", "datum") and name not in clocks
    ]
    if days:
        clocks += [name for name in named if _bare(name) == "time" and name != days[0]]
        sample = frame[days[0]].drop_nulls().head(50).cast(pl.String)
        has_clock = (
            sample.str.contains(r"\d:\d").any() and not sample.str.contains("00:00:00").all()
        )
        return days[:1] if has_clock else days[:1] + clocks[:1]
    return _calendar_columns(frame, free) or clocks[:1] or named[:1]


def series_column(
    frame: pl.DataFrame, free: list[str], times: np.ndarray | None, source: Source
) -> str | None:
    if source.options.series is not None and not source.is_query:
        wanted = source.options.series
        return (
            None
            if wanted is False
            else frame.columns[names.positions(wanted, frame.columns, "column")[0]]
        )
    for name in sorted(free, key=lambda name: _bare(name) != "series"):
        head = frame[name].head(50_000)
        if _ID_NAME.fullmatch(_bare(name)) and (
            _bare(name) == "series" or head.n_unique() < len(head)
        ):
            return name
    texts = [name for name in free if frame[name].dtype in (pl.String, pl.Categorical, pl.Enum)]
    if texts and times is not None and not (times[1:] > times[:-1]).all():
        stamps = pl.Series("\0time", times)
        if stamps.n_unique() < 0.9 * len(stamps):
            for name in texts:
                column = frame[name]
                if (
                    to_numbers(column, source, required=False) is None
                    and pl.DataFrame([column, stamps]).is_unique().all()
                ):
                    return name
    return None


def is_counter(column: pl.Series) -> bool:
    """Whether a column only numbers the rows, judging by its name and its values."""
    bare = _bare(column.name)
    if _ID_NAME.fullmatch(bare) or bare in ("record", "unnamed0", "indexlevel0"):
        return True
    if not _COUNTER_NAME.fullmatch(bare) or not column.dtype.is_numeric() or len(column) < 3:
        return False
    steps = column.cast(pl.Float64).diff().drop_nulls()
    return bool(len(steps)) and (
        bool((steps == 1).all()) or (bare in ("index", "step") and bool((steps > 0).all()))
    )


def _from_numbers(column: pl.Series, source: Source) -> tuple[pl.Series, str | None]:
    """Dates, where the column's name and range show that its numbers are dates."""
    low, high, bare = column.min(), column.max(), _bare(column.name)
    if not isinstance(low, int | float) or not isinstance(high, int | float):
        return column, None
    if (column % 1 == 0).all() and any(
        18e6 * 10**n < low <= high < 22e6 * 10**n for n in (0, 4, 6)
    ):
        text = column.cast(pl.Int64).cast(pl.String)
        if text.str.contains(r"^\d{4}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])").all():
            return dates.parse_dates(text, source)
    if ("dat" in bare or source.label.lower().endswith(".xlsx")) and 20_000 < low <= high < 80_000:
        source.note(f"{column.name!r} is read as spreadsheet day numbers.")
        return ((column - 25569) * 86_400_000).round().cast(pl.Int64).cast(pl.Datetime("ms")), None
    for power, unit in (
        (0, "seconds"),
        (3, "milliseconds"),
        (6, "microseconds"),
        (9, "nanoseconds"),
    ):
        if 6e8 * 10**power < low <= high < 4e9 * 10**power:
            source.note(f"{column.name!r} is read as {unit} since 1970, in UTC.")
            scaled = column if power == 9 else (column * 10 ** (6 - power)).round()
            return scaled.cast(pl.Int64).cast(pl.Datetime("ns" if power == 9 else "us")), "UTC"
    return column, None


def _one_column(column: pl.Series, source: Source) -> tuple[pl.Series, str | None]:
    if isinstance(column.dtype, pl.Datetime):
        return column.to_physical().cast(
            pl.Datetime(column.dtype.time_unit)
        ), column.dtype.time_zone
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
    if not source.options.time_format and not _is_date(text):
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


def read_times(
    frame: pl.DataFrame, columns: list[str], source: Source
) -> tuple[pl.Series, str | None]:
    """Naive datetimes or numbers, and the zone if there is one: datetimes are then in UTC."""
    first = frame[columns[0]]
    if len(columns) == 1:
        return _one_column(first, source)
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
    parts = []
    for name, width in zip(columns, (4, 2, 2, 2, 2, 2), strict=False):
        numbers = to_numbers(frame[name], source, required=True)
        assert numbers is not None
        parts.append(numbers.cast(pl.Int64, strict=False).cast(pl.String).str.zfill(width))
    text = parts[0]
    for mark, part in zip("-- ::", parts[1:], strict=False):
        text = text + mark + part
    return dates.parse_dates(text.alias(columns[0]), source)
