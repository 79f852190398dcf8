"""Searching an index."""

import time
from collections.abc import Hashable, Iterable, Mapping
from typing import Unpack

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.engine.request import Gathered
from msindex.errors import InputError
from msindex.index.answering import Answering
from msindex.index.batch import Batch
from msindex.pattern import Pattern
from msindex.pattern.searched import comparing_as_found
from msindex.query.arguments import plain
from msindex.query.comparing import chosen_channels
from msindex.query.context import Context
from msindex.query.filters import parsed_starts
from msindex.query.marked import marked_window
from msindex.query.profile import series_profile
from msindex.query.records import MAX_RESULTS, Question
from msindex.query.requests import prepare
from msindex.query.rows import query_rows
from msindex.results.matches import Matches
from msindex.segments.snapshot import Snapshot
from msindex.support.keywords import methods_check_keywords
from msindex.support.parallel import thread_count
from msindex.support.progress import tracked
from msindex.typing import (
    Amplitude,
    ByChannel,
    Channels,
    CompareKeywords,
    Count,
    Length,
    Limits,
    Mask,
    Method,
    Normalize,
    Place,
    Progress,
    Query,
    Resample,
    SearchKeywords,
    SeriesIds,
    StartsBySeries,
    Weights,
)


def _contexts_for(
    snapshot: Snapshot, query: Query | Pattern, question: Question
) -> dict[int, Context]:
    if isinstance(query, Pattern):
        return query._contexts(snapshot, question)
    question = comparing_as_found(query, question, snapshot.settings.channels)
    rows, chosen = query_rows(query, question.comparison, snapshot)
    return {0: prepare(snapshot, rows, chosen, question)}


@methods_check_keywords
class Searching(Answering):
    """The methods of `Index` that take a query."""

    def search(
        self,
        query: Query | Pattern,
        k: Count = "auto",
        *,
        channels: Channels | None = None,
        weights: Weights | None = None,
        max_distance: float | None = None,
        exclusion: int | None = None,
        one_per_series: bool = False,
        within: SeriesIds | None = None,
        normalize: Normalize | None = None,
        method: Method = "auto",
        threads: int | None = None,
        max_results: int = MAX_RESULTS,
        min_similarity: float | None = None,
        ignore: Mask | None = None,
        after: Place | None = None,
        before: Place | None = None,
        without: SeriesIds | None = None,
        starts: StartsBySeries | None = None,
        where: ByChannel[Limits] | None = None,
        amplitude: Amplitude | None = None,
        warp: float | None = None,
        stretch: float | None = None,
        overlap: float | None = None,
        resample: Resample | None = None,
        progress: Progress | None = None,
    ) -> Matches:
        """Return the windows that are nearest to a query. No match is missed.

        A *window* is some consecutive rows of a series, as many as the query has. A *match* is a
        window in the answer. It rules out its neighbours, since the window one row later is
        nearly as similar. A window with a missing value on a compared channel is skipped.

        Parameters
        ----------
        query : array, dict, table, path, Match or Pattern
            An array has a row for each of `channels`. The others are matched by channel name. It
            needs 2 samples, or 1 with `normalize=False`. A `Pattern` brings its own options, and
            a match or a discord the mode and the weights that found it. These override them.
        k : int, None or "auto", default "auto"
            How many matches. "auto" is 10, or all if `max_distance` or `min_similarity` sets a
            limit. None is all within the limit too, and needs one.
        channels : channel or list of channels, default None
            The channels to compare, by name or position. None is all that the query has.
        normalize : bool, "center", "relative" or dict by channel, default None
            The *mode*. True compares shapes, at any level and size. "center" compares changes,
            at any level. "relative" compares changes in percent, and False the values as they
            are. None, and a channel that a dict leaves out, takes the index's mode.
        weights : list, dict by channel or "balanced", default None
            How much each compared channel counts. None is 1 for each. "balanced" makes them count
            equally, whatever their units.
        ignore : array of bool or "missing", default None
            The query's samples that do not count, as (length,) or (channels, length). "missing"
            ignores its missing values. It does not combine with `stretch` or `warp`.
        stretch : float, default None
            The event may run slower or faster by a factor of up to `1 + stretch`, at most 4.
        warp : int or float, default None
            The pace may be uneven (dynamic time warping), by this many rows. A float up to 1.0 is
            a share of the length.
        within, without : series id or list of ids, default None
            Only these series; not these series.
        after, before : int or time, default None
            A window's first row is at or after `after`, and its last row is before `before`. An
            integer is a row number, so write a year as "2008".
        starts : dict by series id, default None
            The only rows or times at which a window may start. Other series are left out.
        where : dict by channel, default None
            With `{"speed": (100, None)}`, each sample of that channel in the window lies in the
            range (low, high), ends included. None is an open end. It need not be compared.
        amplitude : float, (low, high) or dict by channel, default None
            Only windows of about the query's size. With `(0.5, 2)`, or just 2, a window's
            standard deviation is from half to twice the query's.
        max_distance : float, default None
            Only matches at most this far away. 0 finds exact copies.
        min_similarity : float, default None
            Only matches with at least this `Match.similarity`, above 0 and up to 1.
        overlap : float, default None
            A match rules out the windows that share more than this part of the shorter one's rows
            with it, from 0 and below 1. None is 0.5, which counts each event once.
        exclusion : int, default None
            In place of `overlap`: a match rules out the windows that start within this many rows
            of it. With 0, it rules out none.
        resample : duration or False, default None
            A query with times at another step than the data's is refused. This puts it on a grid
            of this step. With False, it is compared row by row.
        one_per_series : bool, default False
            Only each series' best window.
        max_results : int, default 2_000_000
            A range query with more matches is refused, as soon as that is certain.
        method : {"auto", "index", "scan", "brute"}, default "auto"
            All give the same answer. "auto" picks the quickest way. "index" uses only the tree, if
            there is one for this query. "scan" is MASS, an FFT over all the data. "brute" computes
            every distance from the definition.
        threads : int, default None
            None is all cores, within a container's quota.
        progress : bool or callable, default None
            A terminal or a notebook shows a bar after two seconds: sooner with True, and never with
            False. A function gets (done, total). On a cluster, only the end is reported.

        Returns
        -------
        Matches
            Nearest first. Fewer than `k` come back only when fewer exist.

        Raises
        ------
        InputError
            If the query or an option cannot be used. The message names the remedy.

        Examples
        --------
        >>> flow = np.random.default_rng(0).normal(size=1000).cumsum()
        >>> flow[700:750] = 3 * flow[200:250] + 40  # the same shape, larger and higher
        >>> index = msindex.build({"pump": flow}, channels="flow")
        >>> found = index.search(flow[200:250], k=None, min_similarity=0.999)
        >>> sorted(found.start.tolist())
        [200, 700]
        >>> index.search(flow[200:250], k=1, after=500)[0]
        Match(series='pump', start=700, end=750, distance=...)
        """
        return self._search(self._snapshot, query, Question.of(locals()), threads, progress)

    def search_like(
        self,
        series: Hashable,
        start: Place,
        length: Length | None = None,
        *,
        end: Place | None = None,
        k: Count = "auto",
        channels: Channels | None = None,
        threads: int | None = None,
        **options: Unpack[SearchKeywords],
    ) -> Matches:
        """Return the matches of a window of the data, without the windows that overlap it.

        Parameters
        ----------
        series : hashable
            The id of the series that holds the query.
        start : int or time
            The query's first row.
        length : int or duration, default None
            Its rows, or a duration such as "3h". None is the index's `window`.
        end : int or time, default None
            In place of `length`: the row after its last.
        k, channels, threads, **options
            As for `search`.

        Returns
        -------
        Matches
            Nearest first.

        Examples
        --------
        >>> index = msindex.build({"pump": [0, 1, 3, 0, 0, 5, 5, 6, 8, 5]})
        >>> index.search_like("pump", 0, 4, k=1).start
        array([6])
        """
        started = time.perf_counter()
        snapshot = self._snapshot
        marked = marked_window(snapshot, series, start, length, end)
        chosen = chosen_channels(channels, snapshot.settings.channels)
        rows = snapshot.values(marked.key, marked.row, marked.row + marked.length, chosen)
        question = Question.of({"k": k, **options})
        context = prepare(snapshot, np.ascontiguousarray(rows), chosen, question, marked)
        return self._answer({0: context}, threads, options.get("progress"), started)

    def search_many(
        self,
        queries: Iterable[Query | Pattern],
        *,
        k: Count = "auto",
        channels: Channels | None = None,
        threads: int | None = None,
        **options: Unpack[SearchKeywords],
    ) -> list[Matches]:
        """Return what `search` returns for each of several queries, using all cores.

        Normalised queries of one length and on the same channels share one pass over the data,
        where that is quicker. It takes some dozens of them.

        Parameters
        ----------
        queries : list of queries
            They may differ in length.
        k, channels, threads, **options
            As for `search`, and the same for every query.

        Returns
        -------
        list of Matches
            In the order of the queries.

        Examples
        --------
        >>> index = msindex.build([0, 1, 3, 0, 0, 9, 7, 6, 6])
        >>> [found[0].start for found in index.search_many([[9, 7, 6], [0, 1, 3]], k=1)]
        [5, 0]
        """
        is_one = isinstance(queries := plain(queries), str | Mapping) or hasattr(queries, "columns")
        if is_one or not isinstance(queries, Iterable):
            raise InputError(f"queries must be a list of queries, not a {type(queries).__name__}.")
        queries = list(queries)
        count = thread_count(threads)
        snapshot = self._snapshot
        common = Question.of({"k": k, "channels": channels, **options})
        if (starts := common.filters.starts) is not None:
            common = common.but(starts=parsed_starts(starts, snapshot))

        def prepare_one(number: int) -> dict[int, Context]:
            return _contexts_for(snapshot, queries[number], common)

        def answer(contexts: dict[int, Context], known: Gathered | float, each: int) -> Matches:
            return self._answer(contexts, each, None, time.perf_counter(), known)

        # Each context would hold its own ranks of the `starts`, which can take megabytes.
        may_share = self._holds_the_rows and starts is None
        with tracked(options.get("progress"), "Searching", queries.__len__):
            return Batch(prepare_one, answer, count, may_share).answers(len(queries))

    def profile(
        self,
        query: Query,
        series: Hashable,
        *,
        channels: Channels | None = None,
        **options: Unpack[CompareKeywords],
    ) -> Floats:
        """Return a query's distance at every start of one series, within 1e-6 of itself.

        Parameters
        ----------
        query : array, dict, table, path or Match
            As for `search`.
        series : hashable
            The series' id.
        channels, **options
            The options of `search` that compare and filter.

        Returns
        -------
        numpy.ndarray
            By start. It is infinity where a window is skipped.

        Examples
        --------
        >>> msindex.build({"pump": [0, 0, 3, 4]}).profile([0, 0], "pump", normalize=False)
        array([0., 3., 5.])
        """
        snapshot = self._snapshot
        if isinstance(query, Pattern):
            raise InputError("A profile is that of one query. Give one of the pattern's examples.")
        question = Question.of({"channels": channels, **options})
        question = comparing_as_found(query, question, snapshot.settings.channels)
        rows, chosen = query_rows(query, question.comparison, snapshot)
        return series_profile(snapshot, series, rows, chosen, question)

    def _search(
        self,
        snapshot: Snapshot,
        query: Query | Pattern,
        question: Question,
        threads: int | None,
        progress: Progress | None = None,
    ) -> Matches:
        started = time.perf_counter()
        return self._answer(_contexts_for(snapshot, query, question), threads, progress, started)
