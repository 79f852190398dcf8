"""Dates that are written as one number, such as 2031031708, and dates in a given format."""

import re
from datetime import timedelta
from typing import NamedTuple

import polars as pl

from msindex.readers.tables.evenness import JUDGED_ROWS, even_share

# By the number of digits. One with the whole year comes first.
_FORMATS = {
    6: ("%Y%m", "%y%m%d"),
    8: ("%Y%m%d", "%y%m%d%H"),
    10: ("%Y%m%d%H", "%y%m%d%H%M"),
    12: ("%Y%m%d%H%M", "%y%m%d%H%M%S"),
    14: ("%Y%m%d%H%M%S",),
    17: ("%Y%m%d%H%M%S%3f",),
}
_WHOLE_YEAR_LEAD = 0.1  # in evenness
_YEARS = (1800, 2199)
_WIDTHS = {"Y": 4, "j": 3, "3f": 3, "6f": 6} | dict.fromkeys("ymdHMS", 2)
_DIRECTIVE = r"%(\d?[a-zA-Z])"


class Digits(NamedTuple):
    """The best reading of some numbers as dates."""

    format: str
    evenness: float  # the share of even steps under it
    as_numbers: float  # the same share, if they are no dates

    @property
    def has_whole_date(self) -> bool:
        return self.format.startswith("%Y%m%d")


def has_date(form: str) -> bool:
    return bool(re.search(r"%[-_0]?[YyFDxcsG+]", form))


def _completed(text: pl.Series, form: str) -> tuple[pl.Series, str]:
    """The text and the format, with the missing fields added.

    Polars wants a whole date, and minutes with hours.
    """
    if fraction := re.search(r"%S([^%])%f", form):  # Polars counts nanoseconds with a bare %f
        text = text.str.replace(
            rf"^(.*\d){re.escape(fraction[1])}(\d+)(\D*|\s*[-+][\d:]+)$", "$1.$2$3"
        )
        form = form.replace(fraction[0], "%S%.f")
    directives = set(re.findall(r"%[-_0]?(\w)", form))
    absent = {} if has_date(form) else {"%Y": "1970"}
    if not has_date(form) and directives.isdisjoint("mbBhj"):
        absent["%m"] = "01"
    if directives.isdisjoint("dejFDxcsuwaAG+") and (absent or directives & set("mbBh")):
        absent["%d"] = "01"
    if directives & set("HIkl") and "M" not in directives:
        absent["%M"] = "00"
    if not absent:
        return text, form
    return text + ("|" + "|".join(absent.values())), "|".join([form, *absent])


def by_format(text: pl.Series, form: str) -> pl.Series:
    """The dates in some text. Null where it does not fit. The hour 24 is the end of its day."""
    whole, whole_form = _completed(text, form)
    stamps = whole.str.to_datetime(whole_form, time_unit="us", strict=False)
    hour = width_of(form.partition("%H")[0]) if "%H" in form and width_of(form) else None
    if hour is not None and (is_end := text.str.slice(hour).str.contains(r"^240*$")).any():
        at_zero = text.str.slice(0, hour) + text.str.slice(hour).str.replace("^24", "00")
        starts = by_format(at_zero, form)
        stamps = (starts + timedelta(days=1)).zip_with(is_end, stamps)
    return stamps.alias(text.name)


def width_of(form: str) -> int:
    """The digits that a format has, if it has nothing else."""
    directives = re.findall(_DIRECTIVE, form)
    is_digits = not re.sub(_DIRECTIVE, "", form) and all(one in _WIDTHS for one in directives)
    return sum(map(_WIDTHS.__getitem__, directives)) if is_digits else 0


def as_text(column: pl.Series, form: str) -> pl.Series:
    """The column as text, with the leading zeros that a number has lost."""
    if column.dtype.is_float() and (column % 1 == 0).all():
        column = column.cast(pl.Int64, strict=False)
    text = column.cast(pl.String)
    return text.str.zfill(width) if (width := width_of(form)) else text


def best_reading(numbers: pl.Series) -> Digits | None:
    """The likeliest way to read numbers as dates, judging by its first rows, which must all be
    dates under it."""
    head = numbers.head(JUDGED_ROWS).drop_nulls()
    if head.is_empty() or not 1e4 <= head[0] < 1e17 or not (head % 1 == 0).all():
        return None
    found = []
    width = len(str(int(head[0])))
    for form in _FORMATS.get(width + (width % 2 if width < 14 else 0), ()):
        if by_format(as_text(head[:1], form), form).null_count():
            continue
        text = as_text(head, form)
        stamps = by_format(text, form)
        is_whole = (text.str.len_chars() == width_of(form)).all() and not stamps.null_count()
        if is_whole and stamps.dt.year().is_between(*_YEARS).all():
            found.append(Digits(form, even_share(stamps.to_numpy()), even_share(head.to_numpy())))
    return max(
        found, key=lambda one: one.evenness + _WHOLE_YEAR_LEAD * one.has_whole_date, default=None
    )
