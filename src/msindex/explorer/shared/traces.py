"""Where rows lie on the time axis, and the points to draw for any range of rows."""

import bisect
import datetime as dt
import re
from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np

from msindex import Index
from msindex.explorer.shared.marks import Mark, place
from msindex.query.marked import marked_window, row_range
from msindex.results.listing import Listing
from msindex.results.plots.thinning import broken, keep_extremes, line_of, rows_after_jumps
from msindex.series.times import show_time

POINTS = 4000  # across the view and its margins
_BUCKET = 128
_CHUNK = 1 << 20


class Traces:
    """Shared by all tabs. It only remembers what follows from the index."""

    def __init__(self, index: Index) -> None:
        self.index = index
        times = index.times(index.series[0], 0, 1)
        self.has_dates = times is not None and times.dtype.kind == "M"
        self.has_times = times is not None
        zone = index.timezone or dt.UTC
        self.utc_offset = min(
            dt.datetime(2020, month, 1, tzinfo=zone).utcoffset() or dt.timedelta(0)
            for month in (1, 7)
        )
        self._outline = lru_cache(maxsize=64)(self._make_outline)

    def _on_axis(self, times: np.ndarray) -> np.ndarray:
        if not self.has_dates:
            return times.astype(float)
        return (times - np.datetime64(0, "us") + np.timedelta64(self.utc_offset)) / np.timedelta64(
            1, "ms"
        )

    def positions(self, series: Hashable, start: int, end: int) -> np.ndarray:
        """Where rows lie on the axis: milliseconds for dates, else the times or row numbers."""
        times = self.index.times(series, start, end)
        return np.arange(start, end, dtype=float) if times is None else self._on_axis(times)

    def spans(self, matches: Listing) -> tuple[np.ndarray, np.ndarray]:
        """Where each match begins and ends on the axis."""
        if not self.has_times:
            return matches.start.astype(float), matches.end - 1.0
        columns = matches._columns()
        return self._on_axis(columns["start_time"]), self._on_axis(columns["end_time"])

    def row_at(self, series: Hashable, text: str) -> int:
        """The first row from a typed place on."""
        return row_range(self.index._snapshot, series, place(text, self.index), None)[1]

    def typed_mark(self, series: Hashable, start: str, end: str | None) -> Mark:
        """The window that a typed start and end name.

        `end` may be a duration. Without one, it is one row.
        """
        extent: tuple[Any, Any] = (end or 1, None)
        if end and not re.fullmatch(r"\s*[0-9.]+\s*[a-z]+\s*", end):
            extent = (None, place(end, self.index))
        marked = marked_window(self.index._snapshot, series, place(start, self.index), *extent)
        return Mark(series, marked.row, marked.length)

    def text_at(self, series: Hashable, row: int) -> str:
        """What a person would type for a row, or for the place after the last."""
        last = self.index.rows(series) - 1
        if (times := self.index.times(series, max(min(row, last) - 1, 0), row + 1)) is None:
            return str(row)
        time = times[-1] + (times[-1] - times[0]) * (row > last)
        return re.sub(
            r"( 00:00:00|:00)$",
            "",
            re.sub(r"[+-]\d\d:\d\d$", "", show_time(time, self.index._snapshot.settings.zone)),
        )

    def position(self, series: Hashable, row: int) -> float:
        return float(self.positions(series, row, row + 1)[0])

    def rows_between(self, series: Hashable, low: float, high: float) -> tuple[int, int]:
        """The half-open range of the rows that lie in [low, high]."""
        rows = range(self.index.rows(series))
        first = bisect.bisect_left(rows, low, key=lambda row: self.position(series, row))
        return first, bisect.bisect_right(
            rows, high, first, key=lambda row: self.position(series, row)
        )

    def _make_outline(self, series: Hashable, channel: str) -> tuple[np.ndarray, ...]:
        """The rows, positions and values of each bucket's extremes, and the rows after jumps."""
        parts = []
        for start in range(0, self.index.rows(series), _CHUNK):
            (y,) = self.index.values(series, start, start + _CHUNK + 1, channels=channel)
            x = self.positions(series, start, start + len(y))
            kept = keep_extremes(y, 2 * len(y) // _BUCKET + 2)
            parts.append((start + kept, x[kept], y[kept], start + rows_after_jumps(x)))
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def trace(
        self, series: Hashable, channel: str, start: int, end: int, points: int = POINTS
    ) -> dict[str, np.ndarray]:
        """About `points` points that keep every spike of rows [start, end), and break at gaps."""
        if end - start < points * _BUCKET:
            (y,) = self.index.values(series, start, end, channels=channel)
            x, y = line_of(self.positions(series, start, end), y, points)
        else:
            rows, x, y, jumps = self._outline(series, channel)
            first, stop = np.searchsorted(rows, (start, end))
            kept = first + keep_extremes(y[first:stop], points)
            x, y = broken(rows[kept], jumps, x[kept], y[kept])
        return {"x": x, "y": y}
