"""Places in the data, as the page marks them and as people type them."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np

from msindex import Index, InputError
from msindex.engine.prepared import counted_ranges
from msindex.learning.places import as_dates
from msindex.results.listing import FoundWindow
from msindex.series.times import show_time

Ranges = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Mark:
    """A window of a series."""

    series: Hashable
    start: int
    length: int

    @classmethod
    def of(cls, found: FoundWindow) -> Self:
        return cls(found.series, found.start, found.end - found.start)

    @property
    def end(self) -> int:
        return self.start + self.length

    def values(self, index: Index, channels: list[str]) -> np.ndarray:
        return index.values(self.series, self.start, self.end, channels=channels)


def place(text: str, index: Index, order: str | None = None) -> float | str:
    """A typed row or time. A number is what the axis shows; beside dates, 2008 is a year."""
    text = text.strip()
    times = index.times(index.series[0], 0, 0)
    if times is not None and times.dtype.kind != "M":
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return text
    if times is not None and re.fullmatch(r"[12][0-9]{3}", text):
        return f"{text}-01-01"
    if re.fullmatch(r"[0-9]{1,18}", text):
        return int(text)
    if times is None or re.fullmatch(r"\d{4}-\d\d(-\d\d([ T]\d\d:.*)?)?", text):
        return text
    (moment,) = as_dates([text], "Here", index._snapshot, order)
    return text if moment is None else show_time(moment, index._snapshot.settings.zone)


def ranges_in(text: str) -> Ranges:
    found = [
        re.fullmatch(r"\s*([0-9]{1,12}):([0-9]{1,12})\s*", part)
        for part in text.split(",")
        if part.strip()
    ]
    if not all(one and int(one[1]) < int(one[2]) for one in found):
        raise InputError(f"Write the rows that do not count like 40:60,90:95, not {text[:60]!r}.")
    return tuple((int(one[1]), int(one[2])) for one in found if one)


def ranges_of(mask: np.ndarray) -> Ranges:
    return tuple((first, stop) for first, stop in counted_ranges(~mask).tolist())


def ranges_text(ranges: Ranges) -> str:
    return ",".join(f"{first}:{stop}" for first, stop in ranges)


def mask_of(ranges: Ranges, length: int) -> np.ndarray:
    mask = np.zeros(length, bool)
    for first, stop in ranges:
        mask[first:stop] = True
    return mask
