"""What an index holds."""

import datetime as dt
from collections.abc import Hashable

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.query.comparing import chosen_channels
from msindex.query.marked import row_range
from msindex.segments.snapshot import Snapshot
from msindex.series.collection import describe
from msindex.series.summary import Summary
from msindex.series.tiles import EVERY_RANK
from msindex.series.timeline import describe_times
from msindex.series.times import show_duration, zone_named
from msindex.support.keywords import methods_check_keywords
from msindex.typing import Channels, Place


@methods_check_keywords
class Contents:
    """The methods of `Index` that read it."""

    _snapshot: Snapshot

    @property
    def series(self) -> list[Hashable]:
        """The series ids, in series order."""
        return list(self._snapshot.keys)

    @property
    def channels(self) -> list[str]:
        """The channels' names. Those of unnamed channels are "0", "1" and so on."""
        return list(self._snapshot.settings.channels)

    @property
    def window(self) -> int | None:
        """The query length that the index is tuned for, or None."""
        return self._snapshot.settings.window

    @property
    def normalize(self) -> bool:
        """The default mode of its searches."""
        return self._snapshot.settings.normalize

    @property
    def timezone(self) -> dt.tzinfo | None:
        """The zone of its times, or None."""
        zone = self._snapshot.settings.zone
        return zone_named(zone) if zone else None

    @property
    def nbytes(self) -> int:
        """The bytes that it holds beyond the values and times."""
        return self._snapshot.nbytes

    def rows(self, series: Hashable) -> int:
        """Return the length of a series.

        Parameters
        ----------
        series : hashable
            Its id.

        Returns
        -------
        int
            Its number of rows.

        Examples
        --------
        >>> msindex.build({"pump": [1, 4, 2]}).rows("pump")
        3
        """
        snapshot = self._snapshot
        return int(snapshot.lengths[snapshot.key_of(series)])

    def values(
        self,
        series: Hashable,
        start: Place | None = 0,
        end: Place | None = None,
        *,
        channels: Channels | None = None,
    ) -> Floats:
        """Return a copy of some rows of a series.

        Parameters
        ----------
        series : hashable
            Its id.
        start : int or time, default 0
            The first row.
        end : int or time, default None
            The row after the last. None is the end of the series.
        channels : channel or list of channels, default None
            None is all of them.

        Returns
        -------
        numpy.ndarray
            The values, as (channels, time).

        Examples
        --------
        >>> msindex.build({"pump": [1, 4, 2]}).values("pump", 1)
        array([[4., 2.]])
        """
        snapshot = self._snapshot
        chosen = chosen_channels(channels, snapshot.settings.channels)
        return snapshot.values(*row_range(snapshot, series, start, end), chosen)

    def times(
        self, series: Hashable, start: Place | None = 0, end: Place | None = None
    ) -> np.ndarray | None:
        """Return the times of some rows of a series.

        Parameters
        ----------
        series : hashable
            Its id.
        start : int or time, default 0
            The first row.
        end : int or time, default None
            The row after the last. None is the end of the series.

        Returns
        -------
        numpy.ndarray or None
            Dates or numbers, or None if the data has no times. Dates with a zone are in UTC.

        Examples
        --------
        >>> table = pl.DataFrame({"time": [0.0, 0.5, 1.0], "flow": [1, 4, 2]})
        >>> msindex.build({"pump": table}).times("pump", 1)
        array([0.5, 1. ])
        """
        snapshot = self._snapshot
        return snapshot.times(*row_range(snapshot, series, start, end))

    def info(self) -> Summary:
        """Return a readable summary, with the time range, the usual step and the largest gaps.

        Returns
        -------
        str
            A line for each topic. A notebook shows it as a table.

        Examples
        --------
        >>> print(msindex.build({"pump": [1, 4, 2]}).info())
        series    1: 'pump'
        channels  1: '0'
        rows      3
        ...
        """
        snapshot = self._snapshot
        settings = self._snapshot.settings
        lengths = snapshot.lengths[list(snapshot.keys.values())]
        missing = sum(segment.missing_values() for segment in snapshot.segments)
        lines = describe(self.series, settings.channels, lengths.tolist(), missing)
        keys = set(snapshot.keys.values())
        if filled := sum(
            n for one in snapshot.segments for key, n in one.filled.items() if key in keys
        ):
            lines.append(f"filled    {filled:,} missing values, in runs of up to {settings.fill:,}")
        if settings.time_dtype:
            lines += describe_times(snapshot.timed_pieces(), settings.zone, settings.time_unit)
        if settings.max_gap is not None:
            limit = show_duration(settings.max_gap, settings.unit)
            lines.append(f"pauses    no window spans one of over {limit}")
        mode = "z-normalised" if settings.normalize else "raw"
        if settings.window is None:
            lines.append(f"window    any length, {mode}")
        else:
            windows = snapshot.window_count(settings.window, EVERY_RANK)
            lines.append(f"window    {settings.window:,}, {mode}: {windows:,} windows")
            if short := int((lengths < settings.window).sum()):
                lines.append(f"short     {short:,} series shorter than the window")
        data = 8 * int(lengths.sum()) * len(settings.channels)
        lines.append(
            f"size      {data / 1e6:,.1f} MB of values and {self.nbytes / 1e6:,.1f} MB of index, "
            f"in {len(snapshot.segments)} segment{'s' * (len(snapshot.segments) != 1)}"
        )
        return Summary.of(lines)
