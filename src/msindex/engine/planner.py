"""Choosing, from what this query shows, between the trees and a sweep.

The trees get a budget that is a share of what a sweep would cost. A query with a near copy
finishes well within it. Otherwise the sweep takes over, with the threshold and the candidates
found so far. It first scouts every tile at the coarsest blocks and probes the best places, and
then settles the tiles in order of promise.
"""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from msindex.compiled.jit import Floats, Ints
from msindex.engine import sweep
from msindex.engine.found import BLOCKS, CYCLES, squared_limit
from msindex.engine.pattern import SPREAD, WEIGHT, Pattern
from msindex.engine.request import Gathered, Request
from msindex.engine.runner import Job, Runner
from msindex.engine.sweep import FIRST, LEAD, LOOK_CLOSER, PROBE, SCOUT, SETTLE, STOP
from msindex.segments.segment import Segment
from msindex.series.settings import Settings
from msindex.tree import browse

_MOST_RUNS = 1024  # listed at a time


def _tree_budget(positions: int, pattern: Pattern, request: Request, threads: int) -> float:
    """Cycles for the trees: about what scouting costs, plus verifying one run."""
    if request.method == "index":
        return math.inf
    if (request.k or 1) > 1 and request.exclusion and request.max_distance == math.inf:
        return 0.0  # neighbours of the best match would use it up before there is a threshold
    slots = len(pattern.channels)
    cells = positions * min(slots, 4) >> max(pattern.coarsest, 4)
    return 20.0 * cells / threads + 40.0 * slots * pattern.length + 300_000


def _is_hopeless(pattern: Pattern, frontier: float, limit: float) -> bool:
    """The boxes that could hold a near copy are used up, and the threshold is still far off."""
    if not 0.002 * limit < frontier < 0.5 * limit:
        return False
    return limit > 0.1 * float(pattern.shape[:, WEIGHT] @ pattern.shape[:, SPREAD] ** 2)


def _browse_trees(runner: Runner, segments: Sequence[Segment], budget: float) -> list[Segment]:
    """Settle ever larger batches of the nearest runs. Return the segments left unfinished."""
    pattern, state, allowed = runner.pattern, runner.found.state, runner.request.allowed
    query = (pattern.target, pattern.shape, pattern.channels, pattern.normalize)
    tiles, floors = np.empty((_MOST_RUNS, LEAD), np.int64), np.empty((_MOST_RUNS, 1))
    # By the bound on what is left of each tree, then by the batch size that it has reached.
    waiting = [(0.0, 1, at) for at in range(len(segments))]
    queues: dict[int, browse.Queue] = {}
    task, limit, spent = PROBE | SETTLE, float(squared_limit(runner.found, -1)), 0
    while waiting and waiting[0][0] <= limit and spent < budget:
        _, batch, at = heapq.heappop(waiting)
        segment = segments[at]
        assert segment.basis and segment.tree
        queue = queues[at] = browse.with_room(queues.get(at) or browse.new_queue(segment.basis))
        cycles = int(min(budget - spent, pattern.slice_cycles))
        count, cycles, rest = browse.next_runs(
            segment.tree, segment.basis, segment.pieces, allowed, *query, queue,
            limit, cycles, tiles[:batch], floors,
        )  # fmt: skip
        state[CYCLES] += cycles
        if count:
            runner.run(task, (segment, tiles[:count], floors))
            task, limit = SETTLE, float(squared_limit(runner.found, -1))
        heapq.heappush(waiting, (rest, min(batch * (8 if batch < 64 else 2), _MOST_RUNS), at))
        spent = state.item(CYCLES)
        if spent > budget / 16 and _is_hopeless(pattern, waiting[0][0], limit):
            break
    return [segments[at] for rest, _, at in waiting if rest <= limit]


def _lowest(arrays: list[Floats], count: int) -> list[Ints]:
    """The flat indices, in each array, of the `count` lowest values of them all; lowest first."""
    values = np.concatenate([array.ravel() for array in arrays])
    best = values.argpartition(count)[:count] if count < len(values) else np.arange(len(values))
    best = best[values[best].argsort()]
    if len(arrays) == 1:
        return [best]
    ends = np.cumsum([array.size for array in arrays]).tolist()
    starts = [0, *ends[:-1]]
    return [best[(best >= a) & (best < b)] - a for a, b in zip(starts, ends, strict=True)]


def _survey(
    runner: Runner,
    task: int,
    segments: Sequence[Segment],
    tiles: list[Ints],
    threads: int,
    probes: int,
) -> list[Floats]:
    """Bound the tiles, probe the most promising places, and return each tile's floor."""
    cell = 1 << max(runner.pattern.coarsest - (task == LOOK_CLOSER), 0)
    apart = max(2 * runner.request.exclusion + 1, cell)
    zones = max(1, min(-(-8 * probes // sum(map(len, tiles))), runner.tile // apart))
    floors = [np.empty((len(rows), zones)) for rows in tiles]
    scouted = [np.hstack([rows, np.empty((len(rows), zones), np.int64)]) for rows in tiles]
    jobs = list(zip(segments, scouted, floors, strict=True))
    runner.share(task, jobs, threads)
    probing: list[Job] = []
    for (segment, rows, floor), own in zip(jobs, _lowest(floors, probes), strict=True):
        places, leads = rows[own // zones, :LEAD].copy(), rows[own // zones, LEAD + own % zones]
        places[:, FIRST] = np.maximum(places[:, FIRST], leads - cell)
        places[:, STOP] = np.minimum(places[:, STOP], leads + cell)
        probing.append((segment, places, floor.reshape(-1, 1)[own]))
    is_heavy = runner.pattern.target.size * probes > 100_000
    runner.share(PROBE, probing, threads if is_heavy else 1)
    runner.pool_threshold()
    return [floor.min(axis=1) for floor in floors]


def _scout(
    runner: Runner, segments: Sequence[Segment], tiles: list[Ints], threads: int
) -> list[Floats]:
    """Get a threshold early. Return a lower bound for each tile."""
    k = runner.found.k
    runner.notes = sweep.room_for_notes(tiles, runner.pattern)
    floors = _survey(runner, SCOUT, segments, tiles, threads, 2)
    best = _lowest(floors, 8 + 4 * k)
    some = [rows[own] for rows, own in zip(tiles, best, strict=True)]
    closer = _survey(runner, LOOK_CLOSER, segments, some, threads, 2 * k + 1)
    for floor, own, better in zip(floors, best, closer, strict=True):
        floor[own] = better
    return floors


def _sweep(runner: Runner, segments: Sequence[Segment], threads: int) -> None:
    pattern, allowed, k = runner.pattern, runner.request.allowed, runner.found.k
    tiles = [sweep.cut_tiles(s.pieces, pattern.length, allowed, runner.tile) for s in segments]
    count = sum(map(len, tiles))
    threads = max(1, min(threads, count))
    if runner.tuning.scout and pattern.coarsest and count > 1 and k:
        floors = _scout(runner, segments, tiles, threads)
    else:
        floors = [np.zeros(len(rows)) for rows in tiles]
    jobs: list[Job] = []
    for at in sorted(range(len(segments)), key=lambda at: floors[at].min(initial=math.inf)):
        order, done = floors[at].argsort(kind="stable"), 8 + 2 * k
        while done < len(order):  # in ever larger batches, each read in memory order
            order[done : 3 * done].sort()
            done *= 3
        jobs.append((segments[at], tiles[at][order], floors[at][order, None]))
    runner.share(SETTLE, jobs, threads)


def gather(
    segments: Sequence[Segment],
    request: Request,
    pattern: Pattern,
    settings: Settings,
    threads: int,
    shared: Floats | None = None,
) -> Gathered:
    """Every window of the segments that can be part of the answer, and perhaps some more.

    `shared` holds a threshold that searches of other segments may read and lower meanwhile.
    """
    tuning, plan, left = settings.tuning, [], list(segments)
    runner = Runner(request, pattern, tuning, shared)
    positions = sum(segment.size for segment in segments)
    threads = max(1, min(threads, positions * len(pattern.channels) // tuning.shared_work))
    tuned = pattern.length == settings.window and request.normalize == settings.normalize
    if tuned and request.method in ("auto", "index") and tuning.tree:
        if budget := _tree_budget(positions, pattern, request, min(threads, 2)):
            plan.append("tree")
            left = _browse_trees(runner, [segment for segment in segments if segment.tree], budget)
            left += [s for s in segments if not s.tree and s.has_windows(pattern.length)]
            if left:  # the sweep counts the windows of these segments afresh
                runner.found.state[BLOCKS:] = 0
    if left:
        plan.append({"scan": "mass", "brute": "brute"}.get(request.method, "sweep"))
        _sweep(runner, left, threads)
    runner.finish()
    return Gathered(*runner.candidates(), runner.counts(), plan, runner.found.shared[0])
