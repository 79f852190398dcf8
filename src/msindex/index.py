"""The index, as callers see it."""

import datetime as dt
import math
import os
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.discovery.results import Discords
from msindex.engine.plan.planner import uses_trees
from msindex.engine.plan.search import gather
from msindex.engine.request import Gathered, too_many_results
from msindex.errors import InputError, advice_of
from msindex.matches import Matches
from msindex.pattern import Pattern
from msindex.query.arguments import a_path, chosen_channels, flag, plain, reusable
from msindex.query.context import Context
from msindex.query.filters import parsed_starts
from msindex.query.marked import marked_window, row_range
from msindex.query.outcome import Outcome
from msindex.query.profile import series_profile
from msindex.query.requests import MAX_RESULTS, Options, prepare
from msindex.query.rows import query_rows
from msindex.query.selection import count_matches, picks_for, windows_to_search
from msindex.readers.additions import addition, as_next_part, continuation
from msindex.segments import growth, merging, seams
from msindex.segments.segment import Segment
from msindex.segments.snapshot import Snapshot
from msindex.series.collection import describe
from msindex.series.summary import Summary
from msindex.series.tiles import EVERY_RANK
from msindex.series.timeline import describe_times
from msindex.series.times import zone_named
from msindex.storage import folder
from msindex.support.parallel import advance, counting, run_all, thread_count
from msindex.support.progress import tracked


class Index:
    """Series prepared for exact search. Make one with `msindex.build` or `msindex.open`.

    Any number of threads may search it, also while another changes it.
    """

    def __init__(self, snapshot: Snapshot, home: folder.Home | None = None) -> None:
        self._snapshot = snapshot
        self._home = home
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
        self, series: Hashable, start: Any = 0, end: Any = None, *, channels: Any = None
    ) -> Floats:
        """A copy of a series' rows [start:end], as (channels, time). Either may be a time."""
        snapshot = self._snapshot
        chosen = chosen_channels(channels, snapshot.settings.channels)
        return snapshot.values(*row_range(snapshot, series, start, end), chosen)

    def times(self, series: Hashable, start: Any = 0, end: Any = None) -> np.ndarray | None:
        """The times of a series' rows [start:end] (in UTC if they have a zone), or None."""
        snapshot = self._snapshot
        return snapshot.times(*row_range(snapshot, series, start, end))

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
        normalize: Any = None,
        method: str = "auto",
        threads: int | None = None,
        max_results: int = MAX_RESULTS,
        min_similarity: float | None = None,
        ignore: Any = None,
        after: Any = None,
        before: Any = None,
        without: Any = None,
        starts: Any = None,
        where: Any = None,
        amplitude: Any = None,
        warp: float | None = None,
        stretch: float | None = None,
        overlap: float | None = None,
        progress: Any = None,
    ) -> Matches:
        """The `k` windows nearest to `query`, or with `k=None` all within `max_distance` or from
        `min_similarity` up.

        An array query has one row per entry of `channels`; a table, a dict or a `Match` is matched
        by name. A `Pattern` brings options of its own, which these override.
        `normalize` is True, "center", "relative" or False, or a dict of those by channel.
        `weights` may be "balanced", and `ignore` masks the query's samples that do not count.
        `stretch` lets the event run slower or faster, and `warp` lets its pace be uneven.
        `within`, `without`, `after`, `before`, `starts`, `where` and `amplitude` say which windows
        count. A match rules out starts within `exclusion` of it (default: a quarter of the length),
        or else the windows that share more than the part `overlap` of their rows with it.
        A range query with more than `max_results` matches is refused. `progress` is as for `build`.
        """
        options = Options(
            k=k,
            weights=weights,
            max_distance=max_distance,
            exclusion=exclusion,
            one_per_series=one_per_series,
            within=within,
            normalize=normalize,
            method=method,
            max_results=max_results,
            min_similarity=min_similarity,
            ignore=ignore,
            after=after,
            before=before,
            without=without,
            starts=starts,
            where=where,
            amplitude=amplitude,
            warp=warp,
            stretch=stretch,
            overlap=overlap,
            progress=progress,
        )
        return self._search(self._snapshot, query, channels, options, threads)

    def _search(
        self, snapshot: Snapshot, query: Any, channels: Any, options: Options, threads: int | None
    ) -> Matches:
        started = time.perf_counter()
        if isinstance(query, Pattern):
            return self._answer(
                query._contexts(snapshot, channels, options), options, threads, started
            )
        rows, chosen = query_rows(query, channels, snapshot)
        return self._answer(
            {0: prepare(snapshot, rows, chosen, options)}, options, threads, started
        )

    def search_like(
        self,
        series: Hashable,
        start: Any,
        length: Any = None,
        *,
        end: Any = None,
        channels: Any = None,
        threads: int | None = None,
        **options: Any,
    ) -> Matches:
        """Search for a window of the data, leaving out the windows that overlap it.

        `start` and `end` are row numbers or times. `length`, in place of `end`, is a number of
        rows or a duration, and defaults to the index's window. The options are those of `search`.
        """
        started = time.perf_counter()
        snapshot = self._snapshot
        marked = marked_window(snapshot, series, start, length, end)
        chosen = chosen_channels(channels, snapshot.settings.channels)
        rows = snapshot.values(marked.key, marked.row, marked.row + marked.length, chosen)
        given = Options(**options)
        context = prepare(snapshot, np.ascontiguousarray(rows), chosen, given, marked)
        return self._answer({0: context}, given, threads, started)

    def profile(
        self, query: Any, series: Hashable, *, channels: Any = None, **options: Any
    ) -> Floats:
        """The distance at every start of one series, and infinity where a window is skipped.

        It takes the options of `search` that compare and filter.
        """
        snapshot = self._snapshot
        if isinstance(query, Pattern):
            raise InputError("A profile is that of one query. Give one of the pattern's examples.")
        rows, chosen = query_rows(query, channels, snapshot)
        return series_profile(snapshot, series, rows, chosen, options)

    def search_many(
        self, queries: Iterable[Any], *, threads: int | None = None, **options: Any
    ) -> list[Matches]:
        """`search` for each query, on all cores."""
        is_one = isinstance(queries := plain(queries), str | Mapping) or hasattr(queries, "columns")
        if is_one or not isinstance(queries, Iterable):
            raise InputError(f"queries must be a list of queries, not a {type(queries).__name__}.")
        queries = list(queries)
        count = thread_count(threads)
        snapshot = self._snapshot
        channels = reusable(options.pop("channels", None))
        progress = options.pop("progress", None)
        common = Options(**options)
        if common.starts is not None:
            common.starts = parsed_starts(common.starts, snapshot)
        each = max(1, count // max(len(queries), 1))

        def search(at: int) -> Matches:
            try:
                with counting(None):
                    found = self._search(snapshot, queries[at], channels, common, each)
            except InputError as error:
                raise InputError(advice_of(error).after(f"Query {at}: ")) from None
            advance(lambda: 1)
            return found

        with tracked(progress, "Searching", queries.__len__):
            return run_all(search, range(len(queries)), count)

    def discords(
        self,
        length: Any,
        k: int = 10,
        *,
        channels: Any = None,
        normalize: Any = "center",
        weights: Any = "balanced",
        neighbours: int = 1,
        against: Any = None,
        within: Any = None,
        without: Any = None,
        after: Any = None,
        before: Any = None,
        where: Any = None,
        threads: int | None = None,
        progress: Any = None,
    ) -> Discords:
        """The `k` most unusual windows of `length`, which is rows or a duration.

        A window's score is the distance to its nearest match that shares no row with it, or with
        `neighbours=3` to its third. `against` says where matches come from: "own" series, "others",
        or a dict of filters in place of the call's. The other options are those of `search`.
        """
        from msindex.discovery.discords import Filters, find_discords

        filters = Filters(within, without, after, before, where)
        asked = (length, k, channels, normalize, weights, neighbours, against)
        return find_discords(self._snapshot, *asked, filters, thread_count(threads), progress)

    def motifs(
        self,
        length: Any,
        k: int = 5,
        *,
        min_similarity: float = 0.9,
        channels: Any = None,
        weights: Any = None,
        within: Any = None,
        without: Any = None,
        after: Any = None,
        before: Any = None,
        where: Any = None,
        threads: int | None = None,
        progress: Any = None,
    ) -> list[Matches]:
        """Up to `k` shapes of `length` that repeat, each as its occurrences.

        A motif starts from the closest pair of windows that earlier motifs have left. It occurs
        wherever the data is `min_similarity` like it. The other options are those of `search`.
        """
        from msindex.discovery.motifs import Filters, find_motifs

        snapshot = self._snapshot
        filters = Filters(within, without, after, before, where)
        search = partial(self._search, snapshot, threads=threads)
        asked = (length, k, channels, weights, min_similarity)
        return [*find_motifs(snapshot, search, *asked, filters, thread_count(threads), progress)]

    def _gather(self, context: Context, threads: int | None) -> Gathered:
        snapshot = context.snapshot
        paces = context.paces
        count = thread_count(threads)
        needs_tree = uses_trees(context.request, snapshot.settings)
        segments = seams.searched(snapshot, max(paces), needs_tree, count)
        return gather(segments, list(paces.values()), snapshot.settings, count)

    def _answer(
        self, contexts: dict[int, Context], options: Options, threads: int | None, started: float
    ) -> Matches:
        gather = partial(self._gather, threads=None if threads is None else thread_count(threads))
        if options.progress is None:
            picks, found = picks_for(contexts, gather)
        else:
            with tracked(options.progress, "Searching", partial(windows_to_search, contexts)):
                picks, found = picks_for(contexts, gather)
        kept = {example: context.lean() for example, context in contexts.items()}
        outcome = Outcome(kept, picks, found.plan, found.counts)
        request = outcome.first.request
        if request.k is None and len(picks) > request.max_results:
            raise too_many_results(request.max_results)
        if request.max_distance < math.inf:
            outcome.count_matches = partial(count_matches, kept, gather)
        outcome.seconds = time.perf_counter() - started
        return Matches(picks, outcome)

    def _stored_segments(self, snapshot: Snapshot, path: Path) -> list[Segment]:
        return [folder.store(segment, path, snapshot.settings) for segment in snapshot.segments]

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Store a copy in a new folder, or with `overwrite` in place of another index."""
        path = a_path(path)
        snapshot = self._snapshot
        overwrite = overwrite is not None and flag("overwrite", overwrite)
        if self._home and overwrite and path.exists() and path.samefile(self._home.folder):
            if folder.load(path)[1].identity == self._home.identity:
                return  # it is there already, perhaps with newer changes
        with folder.creating(path, overwrite):
            folder.publish(
                path, replace(snapshot, segments=tuple(self._stored_segments(snapshot, path)))
            )

    def _change(self, apply: Callable[[Snapshot], Snapshot]) -> None:
        def tidily(snapshot: Snapshot) -> Snapshot:
            return merging.compacted(apply(snapshot), thread_count(None))

        with self._changing:
            seen = self._snapshot
            self._snapshot = folder.change(self._home, seen, tidily) if self._home else tidily(seen)

    def add(self, data: Any, *, extend: bool = False, **options: Any) -> None:
        """Add series, given as for `build`. The options are those of `read`.

        With `extend`, the rows of a series that the index already has are appended to it.
        `join` implies that.
        """
        seen = self._snapshot
        dataset = addition(data, seen.settings, options)
        extend = extend is not None and flag("extend", extend)
        if options.get("join") and len(seen.keys) == 1:
            (only,) = seen.keys
            dataset = as_next_part(dataset, data, only, self.times(only, -1))
        extend = extend or bool(options.get("join"))
        self._change(
            lambda snapshot: growth.appended(
                snapshot, dataset, extend, thread_count(None), may_be_bare=True
            )
        )

    def extend(self, series: Hashable, values: Any, times: Any = None, **options: Any) -> None:
        """Append rows to a series: (channels, time) values and their `times`, a table or a file."""
        dataset = continuation(series, values, times, self._snapshot.settings, options)

        def apply(snapshot: Snapshot) -> Snapshot:
            snapshot.key_of(series)
            return growth.appended(snapshot, dataset, True, thread_count(None), may_be_bare=True)

        self._change(apply)

    def remove(self, series: Hashable) -> None:
        """Remove a series."""
        self._change(lambda snapshot: growth.removed(snapshot, series))

    def __reduce__(self) -> Any:
        raise TypeError("An Index cannot be pickled. Save it, and open it in the other process.")

    def info(self) -> Summary:
        """A readable summary."""
        snapshot = self._snapshot
        settings = self._snapshot.settings
        lengths = snapshot.lengths[list(snapshot.keys.values())]
        missing = sum(segment.missing_values() for segment in snapshot.segments)
        lines = describe(self.series, settings.channels, lengths.tolist(), missing)
        if settings.time_dtype:
            lines += describe_times(snapshot.timed_stretches(), settings.zone, settings.time_unit)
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

    def _repr_html_(self) -> str:
        return self.info()._repr_html_()

    def __repr__(self) -> str:
        shape = f"{len(self._snapshot.keys):,} series, {len(self.channels):,} channels"
        return f"<Index of {shape}, window={self.window}, normalize={self.normalize}>"
