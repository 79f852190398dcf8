"""Where rows lie on the time axis, and the points to draw for any range of rows."""

import bisect
import datetime as dt
import re
import zlib
from collections.abc import Hashable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from msindex import Index
from msindex.explorer.shared.marks import Mark, place
from msindex.query.marked import Row, marked_window
from msindex.results.listing import Listing
from msindex.results.plots.thinning import broken, keep_extremes, line_of, rows_after_jumps
from msindex.series.times import show_time, to_stored
from msindex.support.aliases import Keywords

POINTS = 4000  # across the view and its margins
_BUCKET = 128
_CHUNK = 1 << 20


class Traces:
    """Shared by all tabs. It only remembers what follows from the index."""

    def __init__(self, index: Index, reading: Keywords | None = None) -> None:
        self.index = index
        self._reading = reading or {}
        layout = (index.series, index._snapshot.lengths.tolist(), index._snapshot.time_range)
        self.numbering = (
            f"{zlib.crc32(repr(layout).encode()):x}"  # it changes if rows get other numbers
        )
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

    def _place(self, series: Hashable, text: str, near: int) -> Any:
        """A typed place, also as the files write it. A time of day is on the day of `near`."""
        text = text.strip()
        if self.has_dates and re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
            text = f"{self.text_at(series, near)[:10]} {text}"
        with suppress(ValueError, KeyError):
            return dt.datetime.strptime(text, self._reading["time_format"])
        return place(text, self.index, self._reading.get("date_order"))

    def row_at(self, series: Hashable, text: str, near: int = 0) -> int:
        """The first row from a typed place on. The place must lie in the series."""
        start = self._place(series, text, near)
        return marked_window(self.index._snapshot, series, start, 1, None).row

    def typed_mark(self, series: Hashable, start: int, end: str) -> Mark:
        """The window from a row to a typed end, which may be a duration."""
        is_duration = re.fullmatch(r"\s*[0-9.]+\s*[a-z]+\s*", end)
        extent: tuple[Any, Any] = (
            (end, None) if is_duration else (None, self._place(series, end, start))
        )
        marked = marked_window(self.index._snapshot, series, Row(start), *extent)
        return Mark(series, marked.row, marked.length)

    def text_at(self, series: Hashable, row: int) -> str:
        """What a person would type for a row, or for the place after the last.

        It has an offset only in the second pass of the hour that repeats in autumn.
        """
        last = self.index.rows(series) - 1
        if (times := self.index.times(series, max(min(row, last) - 1, 0), row + 1)) is None:
            return str(row)
        time = times[-1] + (times[-1] - times[0]) * (row > last)
        zone = self.index._snapshot.settings.zone
        local = re.sub(r"[+-]\d\d:\d\d$", "", whole := show_time(time, zone))
        if zone and abs(to_stored(local, times.dtype, zone) - time) > np.timedelta64(1, "s"):
            return re.sub(r":00(?=[+-])", "", whole)
        return re.sub(r"( 00:00:00|:00)$", "", local)

    def moved_from(self, old: "Traces", mark: Mark) -> Mark | None:
        """A mark of the data as it was read before: at the same times, or else the same rows."""
        if mark.series not in self.index.series:
            return None
        first, stop = mark.start, min(mark.end, self.index.rows(mark.series))
        if self.numbering != old.numbering and self.has_times and self.has_dates == old.has_dates:
            ends = (old.position(mark.series, row) for row in (mark.start, mark.end - 1))
            first, stop = self.rows_between(mark.series, *ends)
        return Mark(mark.series, first, stop - first) if stop > first else None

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
