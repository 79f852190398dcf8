"""A search as the page states it."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from msindex import Index, InputError, Matches
from msindex.engine.prepared import counted_stretches
from msindex.query.marked import Row

MODES: dict[str, Any] = {"shape": True, "center": "center", "relative": "relative", "raw": False}
MOST_MATCHES = 10_000
Ranges = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Mark:
    """A stretch of a series."""

    series: Hashable
    start: int
    length: int

    @property
    def end(self) -> int:
        return self.start + self.length


@dataclass(frozen=True)
class Choices:
    """As the form holds them. Most are the options of the same name."""

    mode: str = "shape"
    balanced: bool = False
    k: int | None = None  # by default 10, or all from `min_similarity` up
    min_similarity: float | None = None
    one_per_series: bool = False
    other_series: bool = False
    after: str = ""
    before: str = ""
    amplitude: float | None = None
    where: str = ""  # a channel
    low: float | None = None
    high: float | None = None
    stretch: float | None = None  # in percent
    warp: float | None = None  # in percent
    exclusion: int | None = None
    overlap: float | None = None
    ignore: str = ""  # rows of the query, as in 40:60,90:95


def place(text: str, index: Index) -> Any:
    """A typed row or time. A number is what the axis shows; beside dates, 2008 is a year."""
    text, times = text.strip(), index.times(index.series[0], 0, 0)
    if times is not None and times.dtype.kind != "M":
        try:
            return float(text)
        except ValueError:
            return text
    if times is not None and re.fullmatch(r"[12][0-9]{3}", text):
        return f"{text}-01-01"
    return int(text) if re.fullmatch(r"[0-9]{1,18}", text) else text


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
    return tuple((first, stop) for first, stop in counted_stretches(~mask).tolist())


def ranges_text(ranges: Ranges) -> str:
    return ",".join(f"{first}:{stop}" for first, stop in ranges)


def mask_of(ranges: Ranges, length: int) -> np.ndarray:
    mask = np.zeros(length, bool)
    for first, stop in ranges:
        mask[first:stop] = True
    return mask


@dataclass(frozen=True)
class Search:
    mark: Mark
    channels: list[str]
    choices: Choices

    def _ignored(self, index: Index) -> Ranges | str | None:
        """The query's missing values never count."""
        mark, mask = self.mark, mask_of(ranges_in(self.choices.ignore), self.mark.length)
        is_missing = ~np.isfinite(
            index.values(mark.series, mark.start, mark.end, channels=self.channels)
        )
        if mask.any():
            return ranges_of(mask | is_missing.any(axis=0))
        return "missing" if is_missing.any() else None

    def options(self, index: Index) -> dict[str, Any]:
        """For `search_like`, but with `ignore` as ranges."""
        own = self.choices
        has_range = own.where and (own.low, own.high) != (None, None)
        optional = {
            "weights": "balanced" if own.balanced else None,
            "min_similarity": own.min_similarity,
            "one_per_series": own.one_per_series or None,
            "without": [self.mark.series] if own.other_series else None,
            "after": place(own.after, index) if own.after.strip() else None,
            "before": place(own.before, index) if own.before.strip() else None,
            "amplitude": own.amplitude,
            "where": {own.where: (own.low, own.high)} if has_range else None,
            "stretch": round(own.stretch / 100, 9) if own.stretch else None,
            "warp": round(own.warp / 100, 9) if own.warp else None,
            "exclusion": own.exclusion,
            "overlap": own.overlap,
            "ignore": self._ignored(index),
        }
        k = (
            min(own.k, MOST_MATCHES)
            if own.k is not None
            else 10
            if own.min_similarity is None
            else None
        )
        needed = {"channels": self.channels, "k": k, "normalize": MODES[own.mode]}
        return needed | {name: value for name, value in optional.items() if value is not None}

    def run(self, index: Index) -> Matches:
        mark, options = self.mark, self.options(index)
        if isinstance(options.get("ignore"), tuple):
            options["ignore"] = mask_of(options["ignore"], mark.length)
        return index.search_like(
            mark.series, Row(mark.start), mark.length, max_results=MOST_MATCHES, **options
        )

    def for_the_best(self, count: int) -> "Search":
        return replace(self, choices=replace(self.choices, k=count, min_similarity=None))
