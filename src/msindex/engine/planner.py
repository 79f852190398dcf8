"""Choosing, from what this query shows, between the trees and a sweep; and running the choice.

The trees get a budget that is a share of what a sweep would cost. A query with a near copy
finishes well within it. Otherwise the sweep takes over, with the threshold and the candidates
found so far. It first scouts every tile at the coarsest blocks and probes the best places, and
then settles the tiles in order of promise.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from msindex.compiled.jit import Flags, Floats, Ints
from msindex.engine import browse, sweep
from msindex.engine import found as tally
from msindex.engine.found import CYCLES, Found
from msindex.engine.pattern import Pattern, make_pattern
from msindex.engine.scratch import scratch_for
from msindex.errors import InputError
from msindex.parallel import checkpoint, run_all
from msindex.segments.segment import Segment, Settings

_FIRST_TURN = 100_000  # cycles for each tree in the first round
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
    series_keys: int  # above every key
    banned: tuple[int, int]
    method: str


@dataclass(slots=True)
class Gathered:
    """Candidates among which the answer lies, and how they were found."""

    distance: Floats
    rank: Ints
    counts: Ints  # windows settled by block bounds, by MASS and by verification
    plan: list[str] = field(default_factory=list)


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
        tuning.fft,
        tuning.weigh_costs,
    )


class _Search:
    def __init__(self, request: Request, pattern: Pattern, settings: Settings, threads: int) -> None:
        self.request, self.pattern, self.threads = request, pattern, threads
        self.tuning = settings.tuning
        usual = min(max(16384, 8 * pattern.length), max(1024, (1 << 21) // len(pattern.channels)))
        self.tile = self.tuning.tile_windows or usual
        k = request.k or 0
        witnesses = k if k <= tally.MOST_WITNESSES else 0
        state = np.zeros(8, np.int64)
        state[tally.LAST] = tally.LAST_RANK
        per_series = request.exclusion >= tally.WHOLE_SERIES
        self.found = Found(
            np.empty(4096),
            np.empty(4096, np.int64),
            np.empty(witnesses),
            np.empty(witnesses, np.int64),
            np.array([request.max_distance]),
            np.array([request.max_distance]),
            state,
            np.full(request.series_keys, math.inf) if per_series else _EMPTY,
            request.allowed,
            request.banned,
            k,
            request.exclusion,
        )
        self.others: list[Found] = []

    def _with_room(self, found: Found) -> Found:
        checkpoint()
        if found.state[tally.COUNT] + browse.ROOM <= len(found.rank):
            return found
        found, limit = tally.thinned(found, 2 * browse.ROOM), self.request.max_results
        if not found.k and found.state[tally.COUNT] > limit:
            far_apart = tally.select(*tally.candidates(found), limit + 1, 2 * found.exclusion)
            if len(far_apart[0]) > limit:
                raise too_many_results(limit)
        return found

    def browse(self, segments: Sequence[Segment], budget: float) -> list[Segment]:
        """Take the trees in turn, for ever longer. Return the segments left when time is up."""
        scratch, state = scratch_for(self.pattern, self.tile), self.found.state
        waiting: list[tuple[Segment, browse.Queue | None]] = [(s, None) for s in segments]
        turn = _FIRST_TURN if len(segments) > 1 else self.tuning.slice_cycles
        while waiting and state[CYCLES] < budget:
            unfinished: list[tuple[Segment, browse.Queue | None]] = []
            for segment, paused in waiting:
                assert segment.basis and segment.tree
                queue = browse.enlarged(paused) if paused else browse.new_queue(segment.basis)
                self.found = self._with_room(self.found)
                deadline = int(min(state[CYCLES] + turn, budget))
                trees = (segment.samples, segment.basis, segment.tree)
                if not browse.browse(
                    *trees, self.pattern, scratch, self.found, queue, paused is None, deadline
                ):
                    unfinished.append((segment, queue))
            waiting, turn = unfinished, min(2 * turn, self.tuning.slice_cycles)
            waiting.sort(key=lambda pair: pair[1].keys[0] if pair[1] else 0.0)
        return [segment for segment, _ in waiting]

    def _run(self, found: Found, call: Callable[..., int], segment: Segment, *rows: np.ndarray) -> Found:
        """Call a sweep kernel until it has been through all the rows."""
        scratch, done = scratch_for(self.pattern, self.tile), 0
        while done < len(rows[0]):
            found = self._with_room(found)
            rest = [array[done:] for array in rows]
            deadline = int(found.state[CYCLES]) + self.tuning.slice_cycles
            done += call(segment.samples, self.pattern, scratch, found, *rest, deadline)
        return found

    def _share(self, call: Callable[..., int], jobs: list[list[tuple]]) -> None:
        """Run a list of jobs (a segment, then rows) on each thread, each with its own collector."""
        while len(self.others) < len(jobs) - 1:
            self.others.append(tally.forked(self.found))
        collectors = [self.found, *self.others]

        def work(thread: int) -> None:
            for job in jobs[thread]:
                collectors[thread] = self._run(collectors[thread], call, *job)

        run_all(work, range(len(jobs)), len(jobs))
        self.found, *self.others = collectors

    def _scout(self, segments: Sequence[Segment], tiles: list[Ints], threads: int) -> list[Floats]:
        """Probe the most promising places, and return the floor of each tile."""
        k = self.found.k
        probes = 2 * k + 1 if k else 0
        apart = max(2 * self.request.exclusion + 1, 1 << self.pattern.coarsest)
        zones = max(1, min(-(-8 * probes // sum(map(len, tiles))), self.tile // apart))
        floors = [np.empty((len(rows), zones)) for rows in tiles]
        leads = [np.empty((len(rows), zones), np.int64) for rows in tiles]
        jobs: list[list[tuple]] = [[] for _ in range(threads)]
        for segment, *arrays in zip(segments, tiles, floors, leads, strict=True):
            for thread, job in enumerate(jobs):
                count = len(arrays[0])
                part = slice(thread * count // threads, (thread + 1) * count // threads)
                job.append((segment, *(array[part] for array in arrays)))
        self._share(sweep.scout_tiles, jobs)
        everything = np.concatenate([floor.ravel() for floor in floors])
        best = np.argsort(everything)[:probes]
        best, offset = best[everything[best] < min(self.found.shared[0] ** 2, math.inf)], 0
        for segment, rows, lead in zip(segments, tiles, leads, strict=True):
            own = best[(best >= offset) & (best < offset + lead.size)] - offset
            step = np.full(len(own), 1 << self.pattern.coarsest >> 1)
            places = np.stack([rows[own // zones, sweep.PIECE], lead.ravel()[own], step], axis=1)
            self.found = self._run(self.found, sweep.probe_leads, segment, places)
            offset += lead.size
        if k > tally.MOST_WITNESSES:
            self.found = tally.thinned(self.found, 2 * browse.ROOM)
        return [floor.min(axis=1) for floor in floors]

    def sweep(self, segments: Sequence[Segment]) -> None:
        request, pattern = self.request, self.pattern
        tiles = [sweep.cut_tiles(s.pieces, pattern.length, request.allowed, self.tile) for s in segments]
        count = sum(map(len, tiles))
        work = sum(segment.size for segment in segments) * len(pattern.channels)
        threads = max(1, min(self.threads, count, work // self.tuning.shared_work))
        if self.tuning.scout and pattern.coarsest and count > 1:
            floors = self._scout(segments, tiles, threads)
        else:
            floors = [np.zeros(len(rows)) for rows in tiles]
        jobs: list[list[tuple]] = [[] for _ in range(threads)]
        for at in sorted(range(len(segments)), key=lambda at: floors[at].min(initial=math.inf)):
            order = floors[at].argsort(kind="stable")
            for thread, job in enumerate(jobs):
                own = order[thread::threads]
                job.append((segments[at], tiles[at][own], floors[at][own, None]))
        self._share(sweep.settle_tiles, jobs)


def gather(
    segments: Sequence[Segment], request: Request, pattern: Pattern, settings: Settings, threads: int
) -> Gathered:
    """Every window of the segments that can be part of the answer, and perhaps some more."""
    search, plan = _Search(request, pattern, settings, threads), []
    tuned = pattern.length == settings.window and request.normalize == settings.normalize
    left, state = list(segments), search.found.state
    if tuned and request.method in ("auto", "index") and settings.tuning.tree:
        trees = [segment for segment in segments if segment.tree]
        budget = math.inf
        if request.method == "auto":
            budget = _tree_budget(sum(segment.size for segment in trees), pattern, request)
        if budget:
            plan.append("tree")
            left = search.browse(trees, budget)
            if left:  # the sweep counts the windows of these segments afresh
                state[tally.BLOCKS :] = 0
    if left:
        plan.append({"scan": "mass", "brute": "brute"}.get(request.method, "sweep"))
        search.sweep(left)
    distance, rank = tally.candidates(search.found)
    counts = state[tally.BLOCKS :]
    for other in search.others:
        more = tally.candidates(other)
        distance, rank = np.concatenate([distance, more[0]]), np.concatenate([rank, more[1]])
        counts = counts + other.state[tally.BLOCKS :]
    return Gathered(distance, rank, counts, plan)


def _tree_budget(positions: int, pattern: Pattern, request: Request) -> float:
    """Cycles for the trees: about what scouting costs, plus verifying one run."""
    if (request.k or 1) > 1 and request.exclusion and request.max_distance == math.inf:
        return 0.0  # neighbours of the best match would use it up before there is a threshold
    slots = len(pattern.channels)
    return positions * min(slots, 8) * 0.15 + 20.0 * slots * pattern.length + 200_000
