"""Choosing, from what this query shows, between the trees and a sweep; and running the choice.

The trees get a budget that is a share of what a sweep would cost. A query with a near copy
finishes well within it. Otherwise the sweep takes over, with the threshold and the candidates
found so far. It first scouts every tile at the coarsest blocks and probes the best places, and
then settles the tiles in order of promise.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from msindex.compiled.jit import Flags, Floats, Ints
from msindex.engine import found as tally
from msindex.engine.found import CYCLES, Found
from msindex.engine.pattern import Pattern, make_pattern
from msindex.engine.scratch import scratch_for
from msindex.engine.sweep import (
    FIRST,
    LEAD,
    LOOK_CLOSER,
    NO_NOTES,
    PROBE,
    SCOUT,
    SETTLE,
    STOP,
    cut_tiles,
    room_for_notes,
    sweep,
)
from msindex.errors import InputError
from msindex.parallel import checkpoint, run_all
from msindex.segments.segment import Segment, Settings
from msindex.tree import browse

_ROOM = 1024  # free candidates that a kernel call is given
_MOST_RUNS = 1024  # listed at a time
_EMPTY = np.empty(0)


@dataclass(slots=True)
class Request:
    """A validated search, in channel positions and series keys."""

    query: Floats
    channels: Ints
    weights: Floats | float
    normalize: bool
    k: int | None
    exclusion: int
    max_distance: float
    max_results: int
    allowed: Flags
    series_rows: Ints  # by series key
    banned: tuple[int, int]
    method: str


@dataclass(slots=True)
class Gathered:
    """Candidates among which the answer lies, and how they were found."""

    distance: Floats
    rank: Ints
    counts: Ints  # windows settled by block bounds, by MASS and by verification
    plan: list[str]
    threshold: float = math.inf  # no match is farther
    complete: bool = True


def too_many_results(limit: int) -> InputError:
    return InputError(
        f"More than {limit:,} matches lie within max_distance. Lower max_distance, set k, "
        "or raise max_results."
    )


def pattern_for(request: Request, profile: Floats, settings: Settings) -> Pattern | None:
    tuning, method = settings.tuning, request.method
    stages = (tuning.blocks and method in ("auto", "index"), tuning.mass and method != "brute")
    return make_pattern(
        request.query,
        request.channels,
        request.weights,
        request.normalize,
        profile,
        stages,
        tuning,
    )


def collector(request: Request) -> Found:
    k = request.k or 0
    witnesses = k if k <= tally.MOST_WITNESSES else 0
    state = np.zeros(8, np.int64)
    state[tally.LAST] = tally.LAST_RANK
    per_series = request.exclusion >= tally.WHOLE_SERIES
    return Found(
        np.empty(4096),
        np.empty(4096, np.int64),
        np.empty(witnesses),
        np.empty(witnesses, np.int64),
        np.empty(witnesses, np.int64),
        np.array([request.max_distance]),
        np.array([request.max_distance]),
        state,
        np.full(len(request.series_rows), math.inf) if per_series else _EMPTY,
        request.series_rows,
        request.banned,
        k,
        request.exclusion,
    )


def _lowest(arrays: list[Floats], count: int) -> list[Ints]:
    """The flat indices, in each array, of the `count` lowest values of them all; lowest first."""
    best = np.concatenate([array.ravel() for array in arrays]).argsort()[:count]
    ends = np.cumsum([array.size for array in arrays]).tolist()
    starts = [0, *ends[:-1]]
    return [best[(best >= a) & (best < b)] - a for a, b in zip(starts, ends, strict=True)]


class _Search:
    def __init__(
        self, request: Request, pattern: Pattern, settings: Settings, threads: int
    ) -> None:
        self.request, self.pattern, self.threads = request, pattern, threads
        self.tuning = settings.tuning
        usual = min(max(16384, 8 * pattern.length), max(1024, (1 << 21) // len(pattern.channels)))
        self.tile = self.tuning.tile_windows or usual
        self.found = collector(request)
        self.others: list[Found] = []
        self.notes = NO_NOTES

    def _with_room(self, found: Found) -> Found:
        checkpoint()
        if found.state[tally.COUNT] + _ROOM <= len(found.rank):
            return found
        found, limit = tally.thinned(found, 2 * _ROOM), self.request.max_results
        if not found.k and found.state[tally.COUNT] > limit:
            far_apart = tally.select(*tally.candidates(found), limit + 1, 2 * found.exclusion)
            if len(far_apart[0]) > limit:
                raise too_many_results(limit)
        return found

    def _run(self, found: Found, task: int, segment: Segment, tiles: Ints, floors: Floats) -> Found:
        scratch = scratch_for(self.pattern, self.tile)
        while True:
            found = self._with_room(found)
            done = sweep(
                segment.samples, self.pattern, scratch, found, tiles, floors, self.notes, task
            )
            if done == len(tiles):
                return found
            tiles, floors = tiles[done:], floors[done:]

    def browse(self, segments: Sequence[Segment], budget: float) -> list[Segment]:
        """Settle ever larger batches of the nearest runs. Return the segments left unfinished."""
        pattern, state, allowed = self.pattern, self.found.state, self.request.allowed
        query = (pattern.target, pattern.shape, pattern.channels, pattern.normalize)
        tiles, floors = np.empty((_MOST_RUNS, LEAD), np.int64), np.empty((_MOST_RUNS, 1))
        # By the bound on what is left of each tree, then by the batch size that it has reached.
        waiting = [(0.0, 1, at) for at in range(len(segments))]
        queues: dict[int, browse.Queue] = {}
        task, limit = PROBE | SETTLE, tally.squared_limit(self.found, -1)
        while waiting and waiting[0][0] <= limit and state[CYCLES] < budget:
            _, batch, at = heapq.heappop(waiting)
            segment = segments[at]
            assert segment.basis and segment.tree
            queue = queues[at] = browse.with_room(queues.get(at) or browse.new_queue(segment.basis))
            cycles = int(min(budget - state[CYCLES], pattern.slice_cycles))
            count, cycles, rest = browse.next_runs(
                segment.tree, segment.basis, segment.pieces, allowed, *query, queue,
                limit, cycles, tiles[:batch], floors,
            )  # fmt: skip
            state[CYCLES] += cycles
            if count:
                self.found = self._run(self.found, task, segment, tiles[:count], floors)
                task, limit = SETTLE, tally.squared_limit(self.found, -1)
            heapq.heappush(waiting, (rest, min(batch * (8 if batch < 64 else 2), _MOST_RUNS), at))
        return [segments[at] for rest, _, at in waiting if rest <= limit]

    def _share(self, task: int, jobs: list[list[tuple[Segment, Ints, Floats]]]) -> None:
        """Run a list of jobs on each thread, each with its own collector."""
        while len(self.others) < len(jobs) - 1:
            self.others.append(tally.forked(self.found))
        collectors = [self.found, *self.others]

        def work(thread: int) -> None:
            for job in jobs[thread]:
                collectors[thread] = self._run(collectors[thread], task, *job)

        run_all(work, range(len(jobs)), len(jobs))
        self.found, *self.others = collectors

    def _survey(
        self, task: int, segments: Sequence[Segment], tiles: list[Ints], threads: int, probes: int
    ) -> list[Floats]:
        """Bound the tiles, probe the most promising places, and return each tile's floor."""
        cell = 1 << max(self.pattern.coarsest - (task == LOOK_CLOSER), 0)
        apart = max(2 * self.request.exclusion + 1, cell)
        zones = max(1, min(-(-8 * probes // sum(map(len, tiles))), self.tile // apart))
        floors = [np.empty((len(rows), zones)) for rows in tiles]
        scouted = [np.hstack([rows, np.empty((len(rows), zones), np.int64)]) for rows in tiles]
        jobs: list[list[tuple[Segment, Ints, Floats]]] = [[] for _ in range(threads)]
        for segment, rows, floor in zip(segments, scouted, floors, strict=True):
            for thread, job in enumerate(jobs):
                part = slice(thread * len(rows) // threads, (thread + 1) * len(rows) // threads)
                job.append((segment, rows[part], floor[part]))
        self._share(task, jobs)
        for segment, rows, floor, own in zip(
            segments, scouted, floors, _lowest(floors, probes), strict=True
        ):
            places, leads = rows[own // zones, :LEAD], rows[own // zones, LEAD + own % zones]
            places[:, FIRST] = np.maximum(places[:, FIRST], leads - cell)
            places[:, STOP] = np.minimum(places[:, STOP], leads + cell)
            self.found = self._run(
                self.found, PROBE, segment, np.ascontiguousarray(places), floor.reshape(-1, 1)[own]
            )
        if self.found.k > tally.MOST_WITNESSES:
            self.found = tally.thinned(self.found, 2 * _ROOM)
        return [floor.min(axis=1) for floor in floors]

    def _scout(self, segments: Sequence[Segment], tiles: list[Ints], threads: int) -> list[Floats]:
        """Get a threshold early. Return a lower bound for each tile."""
        k = self.found.k
        self.notes = room_for_notes(tiles, self.pattern)
        floors = self._survey(SCOUT, segments, tiles, threads, 2)
        best = _lowest(floors, 8 + 4 * k)
        some = [rows[own] for rows, own in zip(tiles, best, strict=True)]
        closer = self._survey(LOOK_CLOSER, segments, some, threads, 2 * k + 1)
        for floor, own, better in zip(floors, best, closer, strict=True):
            floor[own] = better
        return floors

    def sweep(self, segments: Sequence[Segment], settle: bool = True) -> None:
        pattern, allowed = self.pattern, self.request.allowed
        tiles = [cut_tiles(s.pieces, pattern.length, allowed, self.tile) for s in segments]
        count = sum(map(len, tiles))
        work = sum(segment.size for segment in segments) * len(pattern.channels)
        threads = max(1, min(self.threads, count, work // self.tuning.shared_work))
        if self.tuning.scout and pattern.coarsest and count > 1 and self.found.k:
            floors = self._scout(segments, tiles, threads)
        else:
            floors = [np.zeros(len(rows)) for rows in tiles]
        jobs: list[list[tuple[Segment, Ints, Floats]]] = [[] for _ in range(threads)]
        for at in sorted(range(len(segments)), key=lambda at: floors[at].min(initial=math.inf)):
            order = floors[at].argsort(kind="stable")
            done = 8 + 2 * self.found.k
            while done < len(order):  # in ever larger batches, each read in memory order
                order[done : 3 * done].sort()
                done *= 3
            for thread, job in enumerate(jobs):
                own = order[thread::threads]
                job.append((segments[at], tiles[at][own], floors[at][own, None]))
        if settle:
            self._share(SETTLE, jobs)


def gather(
    segments: Sequence[Segment],
    request: Request,
    pattern: Pattern,
    settings: Settings,
    threads: int,
    phase: str = "all",
) -> Gathered:
    """Every window of the segments that can be part of the answer, and perhaps some more.

    The phase "seed" stops once there is a first threshold, unless that is as good as finishing,
    and "sweep" is for what it left.
    """
    search, plan = _Search(request, pattern, settings, threads), []
    tuned = pattern.length == settings.window and request.normalize == settings.normalize
    left, state = list(segments), search.found.state
    if tuned and request.method in ("auto", "index") and settings.tuning.tree and phase != "sweep":
        trees = [segment for segment in segments if segment.tree]
        budget = math.inf
        if request.method == "auto":
            budget = _tree_budget(sum(segment.size for segment in trees), pattern, request)
        if budget:
            plan.append("tree")
            left = search.browse(trees, budget)
            left += [s for s in segments if not s.tree and s.has_windows(pattern.length)]
            if left:  # the sweep counts the windows of these segments afresh
                state[tally.BLOCKS :] = 0
    if left and phase == "seed":
        if not plan:
            search.sweep(left, settle=False)
    elif left:
        plan.append({"scan": "mass", "brute": "brute"}.get(request.method, "sweep"))
        search.sweep(left)
    distance, rank = tally.candidates(search.found)
    counts = state[tally.BLOCKS :]
    for other in search.others:
        more = tally.candidates(other)
        distance, rank = np.concatenate([distance, more[0]]), np.concatenate([rank, more[1]])
        counts = counts + other.state[tally.BLOCKS :]
    return Gathered(
        distance, rank, counts, plan, search.found.shared[0], phase != "seed" or not left
    )


def _tree_budget(positions: int, pattern: Pattern, request: Request) -> float:
    """Cycles for the trees: about what scouting costs, plus verifying one run."""
    if (request.k or 1) > 1 and request.exclusion and request.max_distance == math.inf:
        return 0.0  # neighbours of the best match would use it up before there is a threshold
    slots = len(pattern.channels)
    cells = positions * min(slots, 4) >> max(pattern.coarsest, 3)
    return 20.0 * cells + 40.0 * slots * pattern.length + 300_000
