"""The starts and ends in a list of events, as rows or as times of the data."""

import datetime as dt
import re
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from msindex.errors import InputError
from msindex.learning.listed import Listed
from msindex.query.marked import Row
from msindex.readers.options import ReadOptions, Source
from msindex.readers.tables.times import read_times
from msindex.segments.snapshot import Snapshot
from msindex.series.times import to_stored

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?(e[-+]?\d+)?", re.IGNORECASE)
_DAY = np.timedelta64(1, "D")


def number_in(cell: Any) -> Any:
    if isinstance(cell, str) and _NUMBER.fullmatch(cell):
        return float(cell.replace(",", ".")) if re.search("[.,eE]", cell) else int(cell)
    is_number = isinstance(cell, Real) and not isinstance(cell, bool | np.timedelta64)
    return cell if is_number and np.isfinite(float(cell)) else None


def _as_numbers(numbers: list[Any], has_times: bool, snapshot: Snapshot) -> list[Any]:
    """Whole numbers are rows, as everywhere. Where the times are numbers, 7.0 is a time."""
    settings = snapshot.settings
    if settings.time_dtype and not settings.has_dates:
        if has_times or any(isinstance(one, float | np.floating) for one in numbers):
            return [one if one is None else float(one) for one in numbers]
    return [None if one is None or one % 1 else Row(one) for one in numbers]


def _parsed(texts: list[str], order: str) -> list[dt.datetime | None]:
    """Dates in any spelling that the readers know. None is what they cannot read."""
    source = Source("", ReadOptions(date_order=order))
    with suppress(InputError):
        stamps, zone = read_times(pl.DataFrame({"time": texts}), ["time"], source)
        if stamps.dtype == pl.Datetime:
            return [one.replace(tzinfo=dt.UTC if zone else None) for one in stamps]
    half = len(texts) // 2
    return _parsed(texts[:half], order) + _parsed(texts[half:], order) if half else [None]


def _moment(cell: Any, snapshot: Snapshot) -> Any:
    with suppress(InputError):
        return to_stored(cell, np.dtype("M8[us]"), snapshot.settings.zone)
    return None


def _fitting(moments: list[Any], snapshot: Snapshot) -> int:
    assert snapshot.time_range
    first, last = snapshot.time_range
    return sum(one is not None and first - _DAY <= one <= last + _DAY for one in moments)


def as_dates(
    cells: list[Any], label: str, snapshot: Snapshot, given: str | None = None
) -> list[Any]:
    """The order of day and month is the one by which more of them lie in the data."""
    moments = [_moment(cell, snapshot) for cell in cells]
    others = [at for at, one in enumerate(moments) if one is None and isinstance(cells[at], str)]
    if not others:
        return moments
    texts = [cells[at] for at in others]
    first, second = sorted(
        (
            [_moment(one, snapshot) for one in _parsed(texts, order)]
            for order in (given or "dmy", given or "mdy")
        ),
        key=lambda reading: (-_fitting(reading, snapshot), reading.count(None)),
    )
    is_tied = _fitting(first, snapshot) == _fitting(second, snapshot) > 0
    if is_tied and first != second and first.count(None) == second.count(None):
        raise InputError(
            f"{label}: Day and month cannot be told apart in dates such as {texts[0]!r}. Write "
            "them like 2021-03-31 14:30."
        )
    for at, moment in zip(others, first, strict=True):
        moments[at] = moment
    return moments


def _is_clock(cell: Any) -> bool:
    return isinstance(cell, dt.time) or (isinstance(cell, str) and bool(_CLOCK.fullmatch(cell)))


def places_in(listed: Listed, snapshot: Snapshot) -> tuple[list[Any], list[Any]]:
    """The starts and the ends. None is a cell that is neither a row nor a time of this data."""
    count = len(listed.labels)
    cells = [*listed.columns["start"], *listed.columns.get("end", [None] * count)]
    numbers = list(map(number_in, cells))
    places = _as_numbers(numbers, listed.has_times, snapshot)
    if not snapshot.settings.has_dates or not count:
        return places[:count], places[count:]
    days = [str(day).removesuffix(" 00:00:00") for day in listed.columns.get("date", ())] * 2
    is_clock = [bool(days) and _is_clock(cell) for cell in cells]
    dated = [f"{days[at]} {cell}" if is_clock[at] else cell for at, cell in enumerate(cells)]
    dated = [cell if number is None else None for cell, number in zip(dated, numbers, strict=True)]
    moments = as_dates(dated, listed.labels[0].rpartition(",")[0], snapshot)
    for at, (start, end) in enumerate(zip(moments[:count], moments[count:], strict=True), count):
        if is_clock[at] and start is not None and end is not None and end < start:
            moments[at] = end + _DAY  # past midnight
    places = [
        row if moment is None else moment for row, moment in zip(places, moments, strict=True)
    ]
    return places[:count], places[count:]
