"""Dates and times of day as people write them."""

import re
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from msindex.errors import Remedy
from msindex.readers.options import (
    NAMED_TIMES,
    WITHOUT_TIMES,
    AmbiguousDates,
    BadRows,
    Source,
)
from msindex.readers.tables import digits, evenness
from msindex.series.times import offset_name

AS_NUMBERS = "number"  # a `time_format`
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ORDERS = {
    "dmy": "For day, month, year",
    "mdy": "For month, day, year",
    "ymd": "For year, month, day",
}
# Of `evenness.spread`. Office hours on weekdays have about 4, and a wrong order 30 times as much.
_EVEN_SPREAD = 1.5
_WIDEST_SPREAD = 8
_CLEAR_LEAD = 3
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
)
_ELAPSED = (
    r"(?:(?P<days>\d{1,6}) days?,? )?(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
)
_ZONE = r"\s*(?P<zone>[a-z]{1,5})?\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    rf"(?P<a>\d{{1,4}}|{_MONTH})(?:st|nd|rd|th)?(?P<mark>[-/. ]) ?"
    rf"(?P<b>\d\d?|{_MONTH})(?:st|nd|rd|th)?[-/., ]+(?P<c>\d{{1,4}})\.?"
)
# A stamp is rewritten by these first, so that one pattern covers it.
_PADDINGS = [(r"(\d):(\d):(\d)", "${1}:0${2}:${3}"), (r"(\d:\d\d):(\d)($|[^\d])", "${1}:0${2}${3}")]
_NOMINAL_YEAR = 2001  # of dates that have none
_NEW_YEAR_DAYS = 300  # by which those go back
_WITHOUT_YEAR = rf"^(\d\d?|{_MONTH})([-/. ]) ?(\d\d?|{_MONTH})\.?[ t]+(\d\d?:\d\d)"
_LEAP_DAY = r"^(29\D+(0?2\D|feb)|(0?2|feb[a-z]*)\D+29\D)"
_REWRITES = [
    *_PADDINGS,
    (r"^(\d{4}-\d\d-\d\d[^/]*)/(?:\d{4}-\d\d-\d\d|p[\dt]).*$", "${1}"),  # an interval's start
    (
        r"^([12]\d{3})([01]\d)([0-3]\d)[t :_-]?([0-2]\d)([0-5]\d)([0-5]\d)",
        "${1}-${2}-${3} ${4}:${5}:${6}",
    ),
    (r"^([12]\d{3})([01]\d)([0-3]\d)[t :_-]?([0-2]\d)([0-5]\d)$", "${1}-${2}-${3} ${4}:${5}"),
    (r"^([12]\d{3})([01]\d)([0-3]\d)($|[t ])", "${1}-${2}-${3}${4}"),
    (r"^([12]\d{3})[-/]([01]\d)$", "${1}-${2}-01"),
]
_STAMP = rf"^{_DATE}(?:(?:t|[\s,_:]+){_CLOCK})?{_ZONE}$"
_ISO = {
    r"\d{4}-\d\d-\d\d": "%Y-%m-%d",
    r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d": "%Y-%m-%d{}%H:%M",
    r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d:\d\d": "%Y-%m-%d{}%H:%M:%S",
    # Polars is four times as fast when the width of the fraction is fixed.
    r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d:\d\d\.\d{3}": "%Y-%m-%d{}%H:%M:%S.%3f",
    r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d:\d\d\.\d{6}": "%Y-%m-%d{}%H:%M:%S.%6f",
    r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d:\d\d\.\d{1,6}": "%Y-%m-%d{}%H:%M:%S%.f",
}


def _rewritten(cell: str, rewrites: list[tuple[str, str]]) -> str:
    for pattern, form in rewrites:
        cell = re.sub(pattern, form.replace("${", "\\g<").replace("}", ">"), cell)
    return cell


def _all_rewritten(text: pl.Series, rewrites: list[tuple[str, str]]) -> pl.Series:
    lower = text.str.to_lowercase()
    for pattern, form in rewrites:
        lower = lower.str.replace(pattern, form)
    return lower


def is_date(cell: str) -> bool:
    """Whether text reads as a date, perhaps with a time. Bare digits do not."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?", cell):
        return True
    cell = cell.strip().lower()
    if re.match(_WITHOUT_YEAR, cell):
        return True
    cell = cell if cell.isdigit() else _rewritten(cell, _REWRITES)
    found = re.match(_STAMP, cell)
    return bool(found and len(found["a"] + found["b"] + found["c"]) >= 4 and not is_clock(cell))


def is_clock(cell: str) -> bool:
    """Whether text reads as a time of day. 18.00.00 does, and so may a date like 01.02.24."""
    cell = _rewritten(cell, _PADDINGS) if ":" in cell else cell
    if re.fullmatch(_ELAPSED, cell.strip()):
        return True
    found = re.fullmatch(_CLOCK + _ZONE, cell.strip().lower())
    if (
        not found
        or int(found["hour"]) > 24
        or max(found["minute"] or "", found["second"] or "") > "60"
    ):
        return False
    return bool(":" in cell or found["half"] or (found["second"] and "00" in cell[2:]))


def _integer(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def _date(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    """A date from its parts. Null if there is no such day."""
    year = pl.when(year >= 100).then(year).otherwise(year + 1900 + 100 * (year < 69))
    return pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False)


def _clock_nanoseconds() -> pl.Expr:
    """The time of day, from the named groups of a clock. 24:00 is the end of the day; nonsense is
    null."""
    hour, minute, second = (_integer(name).fill_null(0) for name in ("hour", "minute", "second"))
    hour = (
        pl.when(pl.col("half").is_null())
        .then(hour)
        .otherwise(hour % 12 + 12 * (pl.col("half") == "p"))
    )
    fraction = pl.col("fraction").str.pad_end(9, "0").str.slice(0, 9).cast(pl.Int64).fill_null(0)
    seconds = (hour * 60 + minute) * 60 + second
    return pl.when((minute < 60) & (second <= 60) & (seconds <= 86400)).then(
        seconds * 10**9 + fraction
    )


def _refuse_unread(
    text: pl.Series, parsed: pl.Series, source: Source, fault: str = "is not a date or time"
) -> None:
    if len(unread := (parsed.is_null() & text.is_not_null()).arg_true()):
        value = text[unread[0]]
        raise source.bad_rows(
            unread,
            f"{value[:60]!r} in {source.place(text.name, value, unread[0])} {fault}.",
            Remedy("If it has an unusual form, such as '%d.%m.%Y %H:%M'", time_format=...),
            NAMED_TIMES,
            WITHOUT_TIMES,
        )


def clock_seconds(text: pl.Series, source: Source) -> pl.Series:
    parts = _all_rewritten(text, _PADDINGS).str.extract_groups(f"^{_CLOCK}$").struct.unnest()
    clock = pl.when(pl.col("hour").is_not_null()).then(_clock_nanoseconds() / 1e9)
    seconds = parts.select(clock).to_series()
    if seconds.null_count() > text.null_count():  # a time since some start runs past 24:00
        parts = text.str.extract_groups(f"^{_ELAPSED}$").struct.unnest().cast(pl.Float64)
        elapsed = 3600 * parts["hour"] + 60 * parts["minute"] + parts["second"].fill_null(0)
        seconds = seconds.fill_null(elapsed + 86400 * parts["days"].fill_null(0))
        source.note(f"{text.name!r} is read as hours and minutes since a start.")
    _refuse_unread(text, seconds, source)
    return seconds


def _spreads(parts: pl.DataFrame, orders: list[str]) -> dict[str, tuple[float, float]]:
    """For each order under which all are dates: `evenness.spread`, and the span in seconds."""
    found = {}
    for order in orders:
        day, month, year = (_integer("abc"[order.index(part)]) for part in "dmy")
        parsed = parts.select(date=_date(year, month, day), clock=_clock_nanoseconds())
        if not any(column.null_count() for column in parsed):
            times = parsed["date"].to_numpy() + (parsed["clock"].to_numpy() // 1000).astype(
                "m8[us]"
            )
            found[order] = (evenness.spread(times), np.ptp(times) / np.timedelta64(1, "s"))
    return found


def _order_by_steps(parts: pl.DataFrame, orders: list[str], source: Source) -> str | None:
    """The one whose steps are even, if any other leaves long gaps. Even steps of a day are even
    steps of a month in the other order, so those stay unclear."""
    spreads = sorted(_spreads(parts, orders).items(), key=lambda item: item[1])
    if not spreads or spreads[0][1][0] > _WIDEST_SPREAD:
        return None
    (order, (spread, _)), *others = spreads
    if any(rival < _CLEAR_LEAD * spread for _, (rival, _) in others):
        return None
    if others and spread > _EVEN_SPREAD:
        source.warn(
            f"The dates are read in the order {order}, which leaves the shortest gaps.",
            Remedy("If it is the other", date_order=others[0][0]),
        )
    return order


def _day_month_order(parts: pl.DataFrame, text: pl.Series, source: Source) -> str:
    """The order of dates that are all digits and do not begin with a four-digit year."""
    if known := source.options.date_order or (source.log and source.log.date_order):
        return known
    if header := re.search(r"(dd?\W+mm?|mm?\W+dd?)\W+yy", text.name.lower()):
        return "dmy" if header[1][0] == "d" else "mdy"
    first, second = (parts[name].cast(pl.Int64) for name in "ab")
    may_be_year = ((parts["c"].str.len_chars() < 4) & (parts["mark"] == "-")).any()
    orders = list(_ORDERS)[: 2 + may_be_year]
    if not may_be_year and (first > 12).any() != (second > 12).any():
        source.date_order = "dmy" if (first > 12).any() else "mdy"
    elif not may_be_year and (first == second).all():
        return "dmy"
    else:
        source.date_order = _order_by_steps(parts, orders, source)
    if source.date_order:
        return source.date_order
    if (parts["mark"] == ".").all() and not (second > 12).any():
        if source.log:
            source.log.date_order = "dmy"
        return "dmy"
    example = parts.row((first != second).arg_max() or 0, named=True)
    spans = {order: span for order, (_, span) in _spreads(parts, orders).items()}
    raise source.error(
        f"the order of day and month is unclear in column {text.name!r}, as in "
        f"{'{a}{mark}{b}{mark}{c}'.format(**example)!r}.",
        *(
            Remedy(_ORDERS[order], date_order=order)
            for order in sorted(_ORDERS, key=lambda order: spans.get(order, np.inf))
        ),
        kind=AmbiguousDates,
    )


def _refuse_other_zones(text: pl.Series, parts: pl.DataFrame, source: Source) -> None:
    """In a log, a few lines whose dates end unlike the others' are bad rows."""
    assert source.log
    has_offset = parts["offset"].is_not_null()
    is_usual = source.log.has_offsets
    is_odd = has_offset != (2 * has_offset.sum() > len(parts) if is_usual is None else is_usual)
    if not source.options.timezone:
        is_odd |= parts["zone"].is_not_null() & ~has_offset
    odd = (is_odd & parts["date"].is_not_null()).arg_true()
    if len(odd) and (source.log.is_sniffed or 2 * len(odd) < len(parts)):
        raise other_zone(odd, text, source)


def other_zone(rows: pl.Series, text: pl.Series, source: Source) -> BadRows:
    value = str(text[rows[0]])
    place = source.place(text.name, value, rows[0])
    return source.bad_rows(
        rows, f"{value[:60]!r} in {place} does not give its time zone as the log's first lines do."
    )


def _spelled(text: pl.Series, source: Source) -> tuple[pl.Series, str | None]:
    lower = _all_rewritten(text, _REWRITES)
    if lacks_year := lower.head(evenness.JUDGED_ROWS).str.contains(_WITHOUT_YEAR).any():
        nominal = _NOMINAL_YEAR + 3 * lower.str.contains(_LEAP_DAY).any()
        lower = lower.str.replace(_WITHOUT_YEAR, f"${{1}}${{2}}${{3}}${{2}}{nominal} ${{4}}")
        source.warn(f"The dates have no year, so they are read as from {nominal} on.")
    parts = lower.str.extract_groups(_STAMP).struct.unnest()
    named = {name: pl.col(name).str.contains("[a-z]") for name in "ab"}
    year_first = (pl.col("a").str.len_chars() == 4) & ~named["a"]
    month_first = named["a"]
    doubtful = ~year_first & ~named["a"] & ~named["b"]
    if len(unclear := parts.filter(doubtful)):
        order = _day_month_order(unclear, text, source)
        source.note(f"Dates are in the order {order}.")
        year_first |= doubtful & (order == "ymd")
        month_first |= doubtful & (order == "mdy")
    numbers = {month: at for at, month in enumerate(MONTHS, 1)}
    a, b = (
        _integer(name).fill_null(pl.col(name).str.slice(0, 3).replace_strict(numbers, default=None))
        for name in "ab"
    )
    year = pl.when(year_first).then(a).otherwise(_integer("c"))
    month = pl.when(month_first).then(a).otherwise(b)
    day = pl.when(year_first).then(_integer("c")).when(month_first).then(b).otherwise(a)
    date = _date(year, month, day)
    offset = _integer("hours") * 60 + _integer("minutes").fill_null(0)
    offset = pl.when(pl.col("sign") == "-").then(-offset).otherwise(offset)
    offset = offset.fill_null(pl.when(pl.col("zone").is_in(["z", "utc", "gmt"])).then(0))
    parts = parts.with_columns(offset=offset).with_columns(
        clock=_clock_nanoseconds() - pl.col("offset").fill_null(0) * 60 * 10**9, date=date
    )
    unit: Any = "ns" if (parts["clock"] % 1000 != 0).any() else "us"
    clock = pl.col("clock") // (1 if unit == "ns" else 1000)
    stamps = parts.select(
        pl.col("date").cast(pl.Datetime(unit)) + clock.cast(pl.Duration(unit))
    ).to_series()
    _refuse_unread(text, stamps, source)
    if lacks_year:
        years = (stamps.diff() < -timedelta(days=_NEW_YEAR_DAYS)).fill_null(False).cum_sum()
        stamps = stamps.dt.offset_by(years.cast(pl.String) + "y")
    if source.log:
        _refuse_other_zones(text, parts, source)
    parts = parts.filter(pl.col("date").is_not_null())
    offsets = parts["offset"].unique().to_list()
    if None in offsets and (
        len(offsets) > 1 or (parts["zone"].is_not_null().any() and not source.options.timezone)
    ):
        raise source.error(
            f"The time zones in column {text.name!r} are abbreviations or not on every row. Write "
            "offsets such as +01:00.",
            Remedy("For the zone of abbreviations", timezone=...),
        )
    if offsets in ([], [None]):
        return stamps, None
    is_mixed = len(offsets) > 1 and not source.log  # a log keeps the zone of its first line
    return stamps, "UTC" if is_mixed else offset_name(timedelta(minutes=parts["offset"][0]))


def iso_dates(text: pl.Series) -> pl.Series | None:
    """The quick way, for a column wholly in one plain ISO form."""
    for pattern, form in _ISO.items():
        if found := re.fullmatch(pattern, text[0] or ""):
            stamps = text.str.to_datetime(
                form.format(*found.groups()), time_unit="us", strict=False, cache=False
            )
            if stamps.null_count() == text.null_count():
                return stamps
    return None


def in_format(text: pl.Series, form: str, source: Source) -> tuple[pl.Series, str | None]:
    """Times in a given format, as `parse_dates`.

    A format without a date gives the seconds since midnight.
    """
    try:
        stamps = digits.by_format(text, form)
    except pl.exceptions.PolarsError as error:
        raise source.error(
            f"Cannot use time_format {form!r}: {str(error).splitlines()[0]}"
        ) from None
    _refuse_unread(text, stamps, source, f"does not fit the format {form!r}")
    if not digits.has_date(form):
        return stamps.to_physical() / 1e6, None
    return stamps.dt.replace_time_zone(None), getattr(stamps.dtype, "time_zone", None)


def parse_dates(text: pl.Series, source: Source) -> tuple[pl.Series, str | None]:
    """Datetimes without a zone, and their zone if the text has one: they are then in UTC."""
    if (form := source.options.time_format) and form != AS_NUMBERS:
        return in_format(text, form, source)
    return _spelled(text, source)
