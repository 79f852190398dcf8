"""The .tsf format of the Monash forecasting archive."""

import re
from pathlib import Path

import numpy as np

from msindex.readers.arrays import from_series
from msindex.readers.draft import Draft
from msindex.readers.formats.declared import each_series, numbers_in, sections, with_chosen_channels
from msindex.readers.options import Source
from msindex.readers.tables.ordering import in_time_order
from msindex.series.dataset import Series

_MONTHS = {"yearly": 12, "quarterly": 3, "monthly": 1}
_SECONDS = {"weekly": 604800, "daily": 86400, "hourly": 3600, "half_hourly": 1800, "minutely": 60}
_UNITS = {"seconds": 1, "minutes": 60, "hours": 3600}


def _times(stamp: str, frequency: str, count: int) -> np.ndarray | None:
    day, _, clock = stamp.partition(" ")
    start = np.datetime64(f"{day}T{clock.replace('-', ':') or '00'}", "us")
    if frequency in _MONTHS:
        month = start.astype("M8[M]")
        months = month + _MONTHS[frequency] * np.arange(count)
        day_of = start.astype("M8[D]")
        last_days = (months + 1).astype("M8[D]") - 1
        return np.minimum(months + (day_of - month), last_days) + (start - day_of)
    spelled = re.fullmatch(rf"([1-9]\d*)_({'|'.join(_UNITS)})", frequency)
    seconds = int(spelled[1]) * _UNITS[spelled[2]] if spelled else _SECONDS.get(frequency)
    return start + np.arange(count) * np.timedelta64(seconds, "s") if seconds else None


def read(path: Path, name: str, source: Source) -> Draft:
    declarations, lines = sections(path, source)
    words = [line.lower().split() for line in declarations]
    kinds = [line[-1] for line in words if line[0] == "@attribute"]
    frequency = next((line[-1] for line in words if line[0] == "@frequency"), "")

    def one_series(number: int, line: str) -> Series:
        *cells, values = line.split(":")
        if len(cells) != len(kinds):
            raise source.bad_rows([], f"Row {number:,} does not have its {len(kinds)} attributes.")
        numbers = numbers_in(values.split(","), number, source)
        times = None
        if "date" in kinds and source.options.time is not False:
            try:
                times = _times(cells[kinds.index("date")].strip(), frequency, len(numbers))
            except ValueError:
                raise source.bad_rows([], f"Row {number:,} has no date to start from.") from None
        series = cells[kinds.index("string")].strip() if "string" in kinds else None
        return in_time_order(Series(series, numbers[None], times), None, source)

    members = each_series(lines, one_series, source)
    source.note("Each row is a series.")
    zone = source.options.timezone if members and members[0].times is not None else None
    return with_chosen_channels(from_series(members, None, zone), source)
