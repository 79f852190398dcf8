"""The points to draw for a stretch of one channel, however long it is."""

import bisect
import datetime as dt
from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from msindex import Index
from msindex.views.thinning import keep_extremes

POINTS = 4000  # across the view and its margins
_BUCKET, _CHUNK = 128, 1 << 20


class Traces:
    """Shared by all tabs. It only remembers what follows from the index."""

    def __init__(self, index: Index) -> None:
        self.index = index
        times = index.times(index.series[0], 0, 1)
        self.has_dates = times is not None and times.dtype.kind == "M"
        self.utc_offset = dt.timedelta(0)  # the axis keeps the offset of the very first row
        if index.timezone and times is not None and len(times):
            first = times[0].astype("datetime64[us]").item().replace(tzinfo=dt.UTC)
            self.utc_offset = first.astimezone(index.timezone).utcoffset()
        self._outline = lru_cache(maxsize=64)(self._make_outline)

    def positions(self, series: Hashable, start: int, end: int) -> np.ndarray:
        """Where rows lie on the axis: milliseconds for dates, else the times or row numbers."""
        times = self.index.times(series, start, end)
        if times is None:
            return np.arange(start, end, dtype=float)
        if not self.has_dates:
            return times.astype(float)
        return (times - np.datetime64(0, "us") + np.timedelta64(self.utc_offset)) / np.timedelta64(
            1, "ms"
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

    def _read(
        self, series: Hashable, channel: str, start: int, end: int, points: int
    ) -> np.ndarray:
        values = self.index.values(series, start, end, channels=channel)[0]
        kept = keep_extremes(values, points)
        values = np.where(np.isfinite(values[kept]), values[kept], np.nan)
        return np.stack([start + kept, self.positions(series, start, end)[kept], values])

    def _make_outline(self, series: Hashable, channel: str) -> np.ndarray:
        rows = self.index.rows(series)
        chunks = [(at, min(at + _CHUNK, rows)) for at in range(0, rows, _CHUNK)]
        return np.hstack(
            [self._read(series, channel, a, b, 2 * (b - a) // _BUCKET + 2) for a, b in chunks]
        )

    def trace(
        self, series: Hashable, channel: str, start: int, end: int, points: int = POINTS
    ) -> dict[str, np.ndarray]:
        """About `points` points that keep every spike of rows [start, end)."""
        if end - start < points * _BUCKET:
            _, x, y = self._read(series, channel, start, end, points)
            return {"x": x, "y": y}
        rows, x, y = self._outline(series, channel)
        first, stop = np.searchsorted(rows, (start, end))
        kept = first + keep_extremes(y[first:stop], points)
        return {"x": x[kept], "y": y[kept]}


def laid_over(query: np.ndarray, match: np.ndarray, normalize: bool) -> np.ndarray:
    """One channel of the query; for a normalised search, at the match's level and scale."""
    if not normalize:
        return query
    centred = query - query[0]
    return (centred - centred.mean()) / (centred.std() or 1.0) * match.std() + match.mean()
