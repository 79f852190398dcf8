"""Discords without all pairs.

Each window has an upper bound on its score. Only the one with the highest bound is worked on: first
by a scan, and if that does not lower its bound, by a search, which gives its score. A window that
is highest with its score known is a discord.
"""

import math
from functools import partial
from itertools import compress

import numpy as np

from msindex.compiled.arrays import Flags, Ints, Records, aligned
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_up
from msindex.discovery.corpus import Corpus, TooCostly
from msindex.discovery.kernels import scan
from msindex.discovery.kernels.outlines import CHUNK, NONE, draw_outlines, no_outlines
from msindex.discovery.kernels.windows import (
    ANYWHERE,
    OTHER_SERIES,
    OWN_SERIES,
    new_target,
    rounding_floor,
)
from msindex.discovery.kernels.witnesses import NO_WITNESS, STRIPE, Diagonal, Scores, follow_all
from msindex.engine import costs
from msindex.engine.plan.search import gather
from msindex.engine.request import Candidate
from msindex.engine.select.candidates import MARGIN
from msindex.engine.select.picks import select
from msindex.query import comparing
from msindex.query.records import Question
from msindex.query.requests import prepare
from msindex.series.pieces import START_BITS
from msindex.series.tiles import intersected, without_range
from msindex.support.parallel import advance, checkpoint, counting, run_all

ROW_BYTES = 56
WITNESS_BYTES = 16
STEPS = 100  # of progress, for each discord
_TAPS = 40  # at least, if the window is as long
_FEWEST_PLACES = 6  # and two more for each neighbour
_LOOKS = 16  # times the fewest places, at which a search takes over
_SLICE_SAMPLES = 4_000_000  # times the chunks that are scanned between two looks for Ctrl-C
_OUTLINED_GROUPS = 512  # in a task
_STRIPES_A_THREAD = 8  # at least, or the threads would mostly wait for Python
_ORDINARY = 9  # windows whose scores say what is usual
_FEATURE_CYCLES = 0.2  # of an outline that is compared
_CHUNK_CYCLES = 2000  # on each channel, and 4 for each sample
_SEARCH_CYCLES = 1e6  # and 2 for each window and channel, beside MASS and verification
_MASS_CYCLES = 6  # for each window and channel


class Finder:
    """It gives up once it has spent about `most_cycles`."""

    def __init__(
        self,
        corpus: Corpus,
        counts: Flags,
        matches: Flags,
        among: int,
        neighbours: int,
        most_cycles: float,
    ) -> None:
        self._corpus = corpus
        self._allowed = corpus.ranges(matches)
        self._neighbours = neighbours
        self._cycles_left = most_cycles  # threads may miss each other's updates, which is harmless
        windows = corpus.windows
        outlines = no_outlines(windows, corpus.origins(counts), corpus.usual_norm(counts))
        self._chunk_cycles = len(windows.measures) * (_CHUNK_CYCLES + 4 * corpus.length)
        chunks_in_a_look = outlines.features.size * _FEATURE_CYCLES / self._chunk_cycles
        fewest_places = _FEWEST_PLACES + 2 * neighbours
        self._scan = scan.Scan(
            chunks=np.flatnonzero(matches.reshape(-1, CHUNK).any(axis=1)) * CHUNK,
            series_edges=corpus.series_edges(),
            among=among,
            block=max(corpus.length // _TAPS, 1),
            most_reach=int(chunks_in_a_look / 2) + 1,
            fewest_places=fewest_places,
            most_places=_LOOKS * fewest_places,
            reaches=np.zeros(corpus.size, np.int64),
            places=np.zeros(corpus.size, np.int64),
            outlines=outlines,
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
        self._picked = 0

    @property
    def steps_done(self) -> int:
        return self._picked * STEPS + self._steps

    def _have_room(self, matches: Flags) -> Flags:
        """Whether there are enough rows for a window's matches, which spares hopeless searches."""
        length = self._corpus.length
        edges = self._scan.series_edges
        among = self._scan.among
        places = np.flatnonzero(matches)
        has_room = np.zeros(len(matches), bool)
        cuts = np.searchsorted(places, edges) if among != ANYWHERE else [0, len(places)]
        edges = edges if among != ANYWHERE else edges[[0, -1]]
        for first, stop, low, high in zip(edges, edges[1:], cuts, cuts[1:], strict=False):
            if among == OTHER_SERIES:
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
        outlines = self._scan.outlines
        target = new_target(self._corpus.windows)
        rows = [aligned(CHUNK + 2 * target.shape[1] + LANES, np.float32) for _ in range(2)]
        return scan.ScanScratch(
            tournament,
            target,
            np.zeros(target.shape, np.float32),
            rows[0],
            rows[1],
            aligned(CHUNK, np.float64),
            aligned(len(target), Diagonal.dtype),
            np.empty(self._neighbours, np.int64),
            aligned(outlines.width, np.float32),
            aligned(len(outlines.features) * LANES, np.float32),
            np.full(round_up(len(outlines.features), LANES), math.inf, np.float32),
        )

    def _matches_of(self, position: int) -> Records:
        corpus = self._corpus
        windows = self._corpus.windows
        rank = int(corpus.ranks_at(position))
        length = corpus.length
        series = (rank >> START_BITS) + np.arange(2) << START_BITS
        allowed = without_range(self._allowed, max(rank - length + 1, series[0]), rank + length)
        if self._scan.among == OTHER_SERIES:
            allowed = without_range(allowed, *series)
        elif self._scan.among == OWN_SERIES:
            allowed = intersected(allowed, series[None])
        bound = max(self._scores.bounds[position], rounding_floor(self._corpus.windows, position))
        is_bounded = self._scores.bounds[position] >= 0
        channels = np.arange(len(windows.measures))
        options = comparing.as_options(channels, windows.measures, windows.weights)
        limit = bound * MARGIN if is_bounded else None
        question = Question.of(
            options | {"k": self._neighbours, "overlap": 0, "max_distance": limit}
        )
        context = prepare(corpus.snapshot, corpus.rows_at(position), channels, question)
        paces = list(context.with_ranks(lambda _: allowed).paces.values())
        with counting(None):
            found = gather([corpus.segment], paces, corpus.snapshot.settings, 1)
        _, by_mass, verified = found.counts
        swept = len(channels) * (2 * corpus.size + _MASS_CYCLES * by_mass)
        self._cycles_left -= _SEARCH_CYCLES + swept + verified * costs.verify(length, len(channels))
        return select(found.candidates, self._neighbours, length - 1)

    def _settle(self, position: int, scratch: scan.ScanScratch) -> None:
        matches = self._matches_of(position)
        score = -math.inf
        if len(matches) == self._neighbours:
            distance = float(matches["distance"][-1])
            score = distance if distance > rounding_floor(self._corpus.windows, position) else 0.0
            self._known[position] = matches
            self._floor = max(self._floor, score)
        self._scores.bounds[position] = score
        places = self._corpus.positions_of(matches["rank"])
        follow_all(self._corpus.windows, self._scores, position, places, scratch.sums)

    def _more_steps(self) -> int:
        """The steps of progress since the last call.

        Progress is the share of the windows that cannot be the next discord.
        """
        bounds = self._scores.bounds[:: self._corpus.size // 1000 + 1]
        more = max(int(STEPS * (bounds <= self._floor).mean()) - self._steps, 0)
        self._steps += more
        return more

    def _highest_in(self, scratch: scan.ScanScratch) -> int:
        """The window with the highest score in a thread's part, unless another has a higher."""
        windows = self._corpus.windows
        most_chunks = max(_SLICE_SAMPLES // scratch.target.size, 1)
        while True:
            checkpoint()
            advance(self._more_steps)
            if self._cycles_left <= 0:
                raise TooCostly
            chunks = int(min(most_chunks, self._cycles_left / self._chunk_cycles + 1))
            found, left = scan.lower_the_highest(
                windows, self._scores, self._scan, scratch, self._floor, chunks
            )
            self._cycles_left -= (chunks - left) * self._chunk_cycles
            if found == NONE or found in self._known:
                return found
            if found != scan.PAUSED:
                self._settle(found, scratch)

    def _useful(self, threads: int) -> int:
        return max(min(threads, self._corpus.size // (_STRIPES_A_THREAD * STRIPE)), 1)

    def ordinary(self, threads: int) -> tuple[Ints, Records]:
        """A few windows that have a score, and each one's neighbour."""
        places = np.flatnonzero(self._scores.bounds >= 0)
        chosen = np.random.default_rng(0).choice(places, min(_ORDINARY, len(places)), replace=False)
        found = run_all(self._matches_of, chosen.tolist(), self._useful(threads))
        has_score = [len(matches) == self._neighbours for matches in found]
        neighbours = [matches[-1] for matches in compress(found, has_score)]
        return chosen[np.array(has_score, bool)], np.array(neighbours, Candidate.dtype)

    def _draw_outlines(self, threads: int) -> None:
        outlines = self._scan.outlines
        groups = len(outlines.features)

        def draw(first: int) -> None:
            stop = min(first + _OUTLINED_GROUPS, groups)
            draw_outlines(self._corpus.windows, self._scores.barred, outlines, first, stop)

        run_all(draw, range(0, groups, _OUTLINED_GROUPS), self._useful(threads))

    def picks(self, k: int, threads: int) -> tuple[Ints, Records]:
        """The discords' positions, and each one's neighbour."""
        self._draw_outlines(threads)
        bounds = self._scores.bounds
        length = self._corpus.length
        found: list[np.void] = []
        parts = self._useful(threads)
        scratches = [self._scratch(part, parts) for part in range(parts)]
        positions: list[int] = []
        while len(found) < k:
            tops = [at for at in run_all(self._highest_in, scratches, parts) if at != NONE]
            if not tops:
                break
            positions.append(top := min(tops, key=lambda at: (-bounds[at], at)))
            found.append(self._known[top][-1])
            bounds[max(top - length + 1, 0) : top + length] = -math.inf
            self._known = {at: matches for at, matches in self._known.items() if bounds[at] >= 0}
            self._floor = float(bounds[list(self._known)].max(initial=0.0))
            advance(partial(max, STEPS - self._steps, 0))
            self._steps = 0
            self._picked += 1
        return np.array(positions, np.int64), np.array(found, Candidate.dtype)
