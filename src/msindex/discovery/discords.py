"""The most unusual windows.

Each window has an upper bound on its score. Only the one with the highest bound is worked on: first
by a scan, and if that does not lower its bound, by a search, which gives its score. A window that
is highest with its score known is a discord.
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints, Records, aligned
from msindex.compiled.emitter import LANES
from msindex.discovery import notes
from msindex.discovery.corpus import Corpus, Filters, gathered
from msindex.discovery.kernels import scan
from msindex.discovery.kernels.witnesses import NO_WITNESS, STRIPE, Diagonal, Scores, follow_all
from msindex.discovery.results import Discords
from msindex.engine.plan.search import gather
from msindex.engine.request import Candidate
from msindex.engine.select.candidates import MARGIN
from msindex.engine.select.picks import select
from msindex.errors import InputError
from msindex.query import comparing
from msindex.query.arguments import chosen_channels, labelled, reusable, whole_number
from msindex.query.marked import Marked, rows_in
from msindex.query.outcome import Outcome
from msindex.query.requests import SearchOptions, prepare
from msindex.segments.snapshot import Snapshot
from msindex.series.pieces import START_BITS
from msindex.series.tiles import intersected, without_range
from msindex.support.parallel import advance, checkpoint, counting, run_all
from msindex.support.progress import tracked
from msindex.typing import Against, Channels, Length, Normalize, Progress, Weights

_AMONG = {"own": scan.OWN_SERIES, "others": scan.OTHER_SERIES}
_ROW_BYTES = 32
_WITNESS_BYTES = 16
_TAPS = 40  # at least, if the window is as long
_SCANNED_SHARE = 0.1  # of all chunks, on each side
_LEAST_REACH = 16  # chunks, on each side
_SLICE_SAMPLES = 4_000_000  # times the chunks that are scanned between two looks for Ctrl-C
_STEPS = 100  # of progress, for each discord
_ORDINARY = 9  # windows whose scores say what is usual


def _balanced(corpus: Corpus, counts: Flags) -> Floats:
    """1 over the mean variance of each channel's transformed windows."""
    count = int(counts.sum()) * corpus.length
    variances = np.array(
        [(np.square(norms[counts]) / count).sum() for norms in corpus.windows.norms]
    )
    return 1 / np.where(variances > 0, variances.clip(1e-300, 1e300), 1.0)


class Finder:
    def __init__(
        self, corpus: Corpus, counts: Flags, matches: Flags, among: int, neighbours: int
    ) -> None:
        self._corpus = corpus
        self._allowed = corpus.ranges(matches)
        self._neighbours = neighbours
        chunks = np.flatnonzero(matches.reshape(-1, scan.CHUNK).any(axis=1)) * scan.CHUNK
        self._scan = scan.Scan(
            chunks,
            corpus.series_edges(),
            among,
            max(corpus.length // _TAPS, 1),
            max(int(_SCANNED_SHARE * len(chunks)), _LEAST_REACH * neighbours),
            np.zeros(corpus.size, np.int64),
        )
        self._scores = Scores(
            np.where(counts & self._have_room(matches), math.inf, -math.inf),
            np.full((corpus.size, neighbours), NO_WITNESS),
            np.full((corpus.size, neighbours), math.inf),
            np.where(matches, np.float32(0), np.float32(math.inf)),
        )
        self._known: dict[int, Records] = {}  # by position: the matches of a window that can win
        self._floor = 0.0  # the next discord scores at least this
        self._steps = 0  # of its progress

    def _have_room(self, matches: Flags) -> Flags:
        """Whether there are enough rows for a window's matches, which spares hopeless searches."""
        length = self._corpus.length
        edges = self._scan.series_edges
        among = self._scan.among
        places = np.flatnonzero(matches)
        has_room = np.zeros(len(matches), bool)
        cuts = np.searchsorted(places, edges) if among != scan.ANYWHERE else [0, len(places)]
        edges = edges if among != scan.ANYWHERE else edges[[0, -1]]
        for first, stop, low, high in zip(edges, edges[1:], cuts, cuts[1:], strict=False):
            if among == scan.OTHER_SERIES:
                has_room[first:stop] = len(places) - (high - low) >= self._neighbours
            elif low < high and places[high - 1] - places[low] > (self._neighbours + 1) * length:
                has_room[first:stop] = True
            elif low < high:
                starts = np.arange(first, stop)
                before, after = (
                    (starts - places[low]) // length,
                    (places[high - 1] - starts) // length,
                )
                has_room[first:stop] = before.clip(0) + after.clip(0) >= self._neighbours
        return has_room

    def _scratch(self, part: int, parts: int) -> scan.ScanScratch:
        """One thread's working memory. A thread's part is every so many stripes."""
        leaves = self._corpus.size // scan.LEAF
        tournament = np.full(2 << (leaves - 1).bit_length(), -math.inf)
        level = len(tournament) // 2
        tournament[
            level + np.flatnonzero(np.arange(leaves) * scan.LEAF // STRIPE % parts == part)
        ] = math.inf
        while level > 1:
            tournament[level // 2 : level] = (
                tournament[level : 2 * level].reshape(-1, 2).max(axis=1)
            )
            level //= 2
        target = self._corpus.new_target()
        rows = [aligned(scan.CHUNK + 2 * target.shape[1] + LANES, np.float32) for _ in range(2)]
        return scan.ScanScratch(
            tournament,
            target,
            np.zeros(target.shape, np.float32),
            rows[0],
            rows[1],
            aligned(scan.CHUNK, np.float64),
            aligned(len(target), Diagonal.dtype),
        )

    def _matches_of(self, position: int) -> Records:
        corpus = self._corpus
        windows = self._corpus.windows
        rank = int(corpus.ranks_at(position))
        length = corpus.length
        series = (rank >> START_BITS) + np.arange(2) << START_BITS
        allowed = without_range(self._allowed, max(rank - length + 1, series[0]), rank + length)
        if self._scan.among == scan.OTHER_SERIES:
            allowed = without_range(allowed, *series)
        elif self._scan.among == scan.OWN_SERIES:
            allowed = intersected(allowed, series[None])
        bound = self._scores.bounds[position]
        options = SearchOptions(
            k=self._neighbours,
            overlap=0,
            max_distance=bound * MARGIN if bound >= 0 else None,
            **comparing.as_options(windows.measures, windows.weights),
        )
        channels = np.arange(len(windows.measures))
        context = prepare(corpus.snapshot, corpus.rows_at(position), channels, options)
        paces = list(context.with_ranks(lambda _: allowed).paces.values())
        with counting(None):
            found = gather([corpus.segment], paces, corpus.snapshot.settings, 1)
        return select(found.candidates, self._neighbours, length - 1)

    def _settle(self, position: int, scratch: scan.ScanScratch) -> None:
        matches = self._matches_of(position)
        if has_score := len(matches) == self._neighbours:
            self._known[position] = matches
            self._floor = max(self._floor, float(matches["distance"][-1]))
        self._scores.bounds[position] = matches["distance"][-1] if has_score else -math.inf
        places = self._corpus.positions_of(matches["rank"])
        follow_all(self._corpus.windows, self._scores, position, places, scratch.sums)

    def _more_steps(self) -> int:
        """The steps of progress since the last call.

        Progress is the share of the windows that cannot be the next discord.
        """
        bounds = self._scores.bounds[:: self._corpus.size // 1000 + 1]
        more = max(int(_STEPS * (bounds <= self._floor).mean()) - self._steps, 0)
        self._steps += more
        return more

    def _highest_in(self, scratch: scan.ScanScratch) -> int:
        """The window with the highest score in a thread's part, unless another has a higher."""
        windows = self._corpus.windows
        chunks = max(_SLICE_SAMPLES // scratch.target.size, 1)
        while True:
            checkpoint()
            advance(self._more_steps)
            found = scan.lower_the_highest(
                windows, self._scores, self._scan, scratch, self._floor, chunks
            )
            if found == scan.NONE or found in self._known:
                return found
            if found != scan.PAUSED:
                self._settle(found, scratch)

    def ordinary_score(self, threads: int) -> float:
        """The median over a few windows; NaN if they have no score."""
        places = np.flatnonzero(self._scores.bounds >= 0)
        chosen = np.random.default_rng(0).choice(places, min(_ORDINARY, len(places)), replace=False)
        found = run_all(self._matches_of, chosen.tolist(), threads)
        scores = [matches["distance"][-1] for matches in found if len(matches) == self._neighbours]
        return float(np.median(scores)) if scores else math.nan

    def picks(self, k: int, threads: int) -> tuple[Records, Records]:
        """The discords, and each one's neighbour."""
        bounds = self._scores.bounds
        length = self._corpus.length
        found: list[np.void] = []
        parts = max(min(threads, self._corpus.size // STRIPE), 1)
        scratches = [self._scratch(part, parts) for part in range(parts)]
        positions: list[int] = []
        while len(found) < k:
            tops = [at for at in run_all(self._highest_in, scratches, parts) if at != scan.NONE]
            if not tops:
                break
            positions.append(top := min(tops, key=lambda at: (-bounds[at], at)))
            found.append(self._known[top][-1])
            bounds[max(top - length + 1, 0) : top + length] = -math.inf
            self._known = {at: matches for at, matches in self._known.items() if bounds[at] >= 0}
            self._floor = float(bounds[list(self._known)].max(initial=0.0))
            advance(partial(max, _STEPS - self._steps, 0))
            self._steps = 0
        neighbours = np.array(found, Candidate.dtype)
        neighbours["example"] = np.arange(len(neighbours))
        discords = neighbours.copy()
        discords["rank"] = self._corpus.ranks_at(np.array(positions, np.int64))
        return discords, neighbours


def _source_of_matches(against: Against | None) -> tuple[list[Filters], int]:
    if isinstance(against, Mapping):
        return [Filters.named(against)], scan.ANYWHERE
    if against is not None and not (isinstance(against, str) and against in _AMONG):
        raise InputError(
            "against must be 'own', 'others', or a dict of filters such as {'before': 5000}, "
            f"not {against!r}."
        )
    return [], _AMONG.get(against or "", scan.ANYWHERE)


def _outcome(
    snapshot: Snapshot, corpus: Corpus, channels: Ints, picks: Records, some: int
) -> Outcome:
    """What the results need to describe the discords.

    Each discord is the query of a context. Without any, the window at `some` stands in.
    """
    windows = corpus.windows
    contexts = {}
    options = SearchOptions(**comparing.as_options(windows.measures, windows.weights))
    for number, rank in enumerate(picks["rank"].tolist() or [int(corpus.ranks_at(some))]):
        key, row = divmod(rank, 1 << START_BITS)
        marked = Marked(key, row, corpus.length, None)
        rows = corpus.rows_at(corpus.positions_of(rank))
        contexts[number] = prepare(snapshot, rows, channels, options, marked)
    return Outcome(contexts, picks)


def find_discords(
    snapshot: Snapshot,
    length: Length,
    k: int,
    channels: Channels | None,
    normalize: Normalize | None,
    weights: Weights | None,
    neighbours: int,
    against: Against | None,
    filters: Filters,
    threads: int,
    progress: Progress | None,
) -> Discords:
    length = rows_in(snapshot, length)
    known = snapshot.settings.channels
    k = whole_number("k", k, 1)
    neighbours = whole_number("neighbours", neighbours, 1)
    chosen = chosen_channels(channels, known)
    others, among = _source_of_matches(against)
    measures = comparing.chosen_measures(reusable(labelled(normalize)), chosen, snapshot)
    given = comparing.weights_unless_balanced(weights, chosen, known)
    most = max(int(snapshot.lengths.sum()) // length, 1)  # windows that share no row
    k = min(k, most)
    neighbours = min(neighbours, most + 1)
    with tracked(progress, "Finding discords", lambda: k * _STEPS):
        row_bytes = _ROW_BYTES + _WITNESS_BYTES * neighbours
        corpus, flags = gathered(
            snapshot, chosen, measures, length, [filters, *others], row_bytes, threads
        )
        counts = flags[0]
        corpus.windows.weights[:] = _balanced(corpus, counts) if given is None else given
        finder = Finder(corpus, counts, flags[-1], among, neighbours)
        picks, nearest = finder.picks(k, threads)
        outcome = _outcome(snapshot, corpus, chosen, picks, int(counts.argmax()))
        found = Discords(picks, outcome, nearest)
        usual = notes.Usual.among(corpus.sample(counts), finder.ordinary_score(threads))
        outcome.notes = notes.on_discords(found, usual, neighbours, against)
    return found
