"""The index, as callers see it."""

import datetime as dt
import os
import threading
import time
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.engine.measures import RAW
from msindex.engine.pattern import Pattern, make_pattern
from msindex.engine.plan import planner
from msindex.engine.request import Gathered, Request, too_many_results
from msindex.engine.select.picks import select
from msindex.errors import InputError
from msindex.matches import Matches
from msindex.query import checks
from msindex.query.context import Context
from msindex.readers.additions import addition, continuation
from msindex.segments import growth
from msindex.segments.segment import Segment
from msindex.segments.snapshot import Snapshot
from msindex.series import names
from msindex.series import pieces as table
from msindex.series.collection import describe
from msindex.series.times import zone_named
from msindex.storage import folder
from msindex.support.parallel import run_all, thread_count


class Index:
    """Series prepared for exact search. Make one with `msindex.build` or `msindex.open`.

    Any number of threads may search it, also while another changes it.
    """

    def __init__(self, snapshot: Snapshot, home: folder.Home | None = None) -> None:
        self._snapshot, self._home = snapshot, home
        self._changing = threading.Lock()

    @property
    def series(self) -> list[Hashable]:
        """The series ids, in series order."""
        return list(self._snapshot.keys)

    @property
    def channels(self) -> list[str]:
        return list(self._snapshot.settings.channels)

    @property
    def window(self) -> int | None:
        """The query length that the index is tuned for."""
        return self._snapshot.settings.window

    @property
    def normalize(self) -> bool:
        return self._snapshot.settings.normalize

    @property
    def timezone(self) -> dt.tzinfo | None:
        zone = self._snapshot.settings.zone
        return zone_named(zone) if zone else None

    @property
    def nbytes(self) -> int:
        """Bytes held beyond the values and times."""
        return self._snapshot.nbytes

    def rows(self, series: Hashable) -> int:
        """The length of a series."""
        snapshot = self._snapshot
        return int(snapshot.lengths[snapshot.key_of(series)])

    def values(
        self, series: Hashable, start: int = 0, end: int | None = None, *, channels: Any = None
    ) -> Floats:
        """A copy of a series' rows [start:end], as (channels, time)."""
        snapshot = self._snapshot
        chosen = checks.chosen_channels(channels, snapshot.settings.channels)
        return snapshot.values(*checks.row_range(snapshot, series, start, end), chosen)

    def times(self, series: Hashable, start: int = 0, end: int | None = None) -> np.ndarray | None:
        """The times of a series' rows [start:end] (in UTC if they have a zone), or None."""
        snapshot = self._snapshot
        return snapshot.times(*checks.row_range(snapshot, series, start, end))

    def search(
        self,
        query: Any,
        k: int | None = 10,
        *,
        channels: Any = None,
        weights: Any = None,
        max_distance: float | None = None,
        exclusion: int | None = None,
        one_per_series: bool = False,
        within: Any = None,
        normalize: bool | None = None,
        method: str = "auto",
        threads: int | None = None,
        max_results: int = checks.MAX_RESULTS,
    ) -> Matches:
        """The `k` windows nearest to `query`, or with `k=None` all within `max_distance`.

        An array query has one row per entry of `channels`; a table or dict is matched by name.
        A match rules out starts within `exclusion` of it (default: a quarter of the length).
        A range query with more than `max_results` matches is refused.
        """
        started, snapshot = time.perf_counter(), self._snapshot
        rows, chosen = checks.query_rows(query, channels, snapshot)
        request = checks.make_request(
            snapshot, rows, chosen, None, k, weights, max_distance, exclusion,
            one_per_series, within, normalize, method, max_results,
        )  # fmt: skip
        return self._answer(snapshot, request, threads, started)

    def search_like(
        self,
        series: Hashable,
        start: Any,
        length: int | None = None,
        *,
        channels: Any = None,
        threads: int | None = None,
        **options: Any,
    ) -> Matches:
        """Search for a window of the data, leaving out the windows that overlap it.

        `start` is a row number or a time, and `length` defaults to the index's window. The
        options are those of `search`.
        """
        started, snapshot = time.perf_counter(), self._snapshot
        key = snapshot.key_of(series)
        row, length = checks.marked_window(snapshot, key, start, length)
        chosen = checks.chosen_channels(channels, snapshot.settings.channels)
        origin = key << table.START_BITS
        banned = (origin + max(row - length + 1, 0), origin + row + length)
        rows = np.ascontiguousarray(snapshot.values(key, row, row + length, chosen))
        request = checks.make_request(snapshot, rows, chosen, banned, **options)
        return self._answer(snapshot, request, threads, started)

    def search_many(
        self, queries: Iterable[Any], *, threads: int | None = None, **options: Any
    ) -> list[Matches]:
        """`search` for each query, on all cores."""
        queries, count = list(queries), thread_count(threads)
        each = max(1, count // max(len(queries), 1))

        def search(at: int) -> Matches:
            try:
                return self.search(queries[at], threads=each, **options)
            except InputError as error:
                raise InputError(f"Query {at}: {error}") from None

        return run_all(search, range(len(queries)), count)

    def _gather(
        self, snapshot: Snapshot, request: Request, pattern: Pattern, threads: int | None
    ) -> Gathered:
        segments = snapshot.with_bridge(pattern.length)
        return planner.gather(segments, request, pattern, snapshot.settings, thread_count(threads))

    def _answer(
        self, snapshot: Snapshot, request: Request, threads: int | None, started: float
    ) -> Matches:
        pattern = make_pattern(request, snapshot.profile)
        if pattern is None:
            raise checks.missing_in_query(request, snapshot.settings.channels)
        if request.measures == RAW:
            checks.check_range(request, pattern, snapshot)
        found = self._gather(
            snapshot, request, pattern, None if threads is None else thread_count(threads)
        )
        distance, rank = select(found.distance, found.rank, request.k, request.exclusion)
        if request.k is None and len(rank) > request.max_results:
            raise too_many_results(request.max_results)
        seconds = time.perf_counter() - started
        return Matches(
            distance, rank, Context(snapshot, request, pattern, found.plan, found.counts, seconds)
        )

    def _stored_segments(self, snapshot: Snapshot, path: Path) -> list[Segment]:
        return [folder.store(segment, path, snapshot.settings) for segment in snapshot.segments]

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Store a copy in a new folder, or with `overwrite` in place of another index."""
        path, snapshot = Path(path), self._snapshot
        if self._home and overwrite and path.exists() and path.samefile(self._home.folder):
            if folder.load(path)[1].identity == self._home.identity:
                return  # it is there already, perhaps with newer changes
        with folder.creating(path, overwrite):
            folder.publish(
                path, replace(snapshot, segments=tuple(self._stored_segments(snapshot, path)))
            )

    def _change(self, apply: Callable[[Snapshot], Snapshot]) -> None:
        def tidily(snapshot: Snapshot) -> Snapshot:
            return growth.compacted(apply(snapshot), thread_count(None))

        with self._changing:
            seen = self._snapshot
            self._snapshot = folder.change(self._home, seen, tidily) if self._home else tidily(seen)

    def add(self, data: Any, *, extend: bool = False, **options: Any) -> None:
        """Add series, given as for `build`. The options are those of `read`.

        With `extend`, the rows of a series that the index already has are appended to it.
        """
        collection = addition(data, self._snapshot.settings, options)
        self._change(
            lambda snapshot: growth.appended(snapshot, collection, extend, thread_count(None))
        )

    def extend(self, series: Hashable, values: Any, times: Any = None, **options: Any) -> None:
        """Append rows to a series: (channels, time) values and their `times`, a table or a file."""
        collection = continuation(series, values, times, self._snapshot.settings, options)

        def apply(snapshot: Snapshot) -> Snapshot:
            snapshot.key_of(series)
            return growth.appended(snapshot, collection, True, thread_count(None))

        self._change(apply)

    def remove(self, series: Hashable) -> None:
        """Remove a series."""
        self._change(lambda snapshot: growth.removed(snapshot, series))

    def __reduce__(self) -> Any:
        raise TypeError("An Index cannot be pickled. Save it, and open it in the other process.")

    def info(self) -> str:
        """A readable summary."""
        snapshot, settings = self._snapshot, self._snapshot.settings
        lengths = snapshot.lengths[list(snapshot.keys.values())]
        missing = sum(segment.missing_values() for segment in snapshot.segments)
        lines = describe(self.series, settings.channels, lengths.tolist(), missing)
        mode = "z-normalised" if settings.normalize else "raw"
        if settings.window is None:
            lines.append(f"window    any length, {mode}")
        else:
            windows = snapshot.window_count(settings.window, checks.ALL_SERIES)
            lines.append(f"window    {settings.window:,}, {mode}: {windows:,} windows")
            if short := int((lengths < settings.window).sum()):
                lines.append(f"short     {short:,} series shorter than the window")
        data = 8 * int(lengths.sum()) * len(settings.channels)
        lines.append(
            f"size      {data / 1e6:,.1f} MB of values and {self.nbytes / 1e6:,.1f} MB of index, "
            f"in {len(snapshot.segments)} segment{'s' * (len(snapshot.segments) != 1)}"
        )
        return "\n".join(names.printable(line) for line in lines)

    def __repr__(self) -> str:
        shape = f"{len(self._snapshot.keys):,} series, {len(self.channels):,} channels"
        return f"<Index of {shape}, window={self.window}, normalize={self.normalize}>"
