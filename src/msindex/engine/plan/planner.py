"""Choosing, from what this query shows, between the trees and a sweep.

The trees get a budget that is a share of what a sweep would cost. A query with a near copy
mostly finishes within it. Otherwise the sweep takes over, with the threshold and the candidates
found so far. It first scouts every tile at the coarsest blocks, where those are cheap, and then
settles the tiles in order of promise.
"""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.engine import costs
from msindex.engine.bounds import tree
from msindex.engine.measures import NORMALISED, RAW
from msindex.engine.plan import first_use
from msindex.engine.plan.pool import Job, WorkerPool
from msindex.engine.plan.sweep import SweepPlan
from msindex.engine.plan.worker import has_zones
from msindex.engine.prepared import Prepared
from msindex.engine.request import Gathered, Request
from msindex.engine.select.candidates import MOST_WITNESSES, limit_for
from msindex.segments.segment import Segment
from msindex.segments.summaries.blocks import FINEST, aligned_shift
from msindex.segments.tree.runs import LONGEST_RUN
from msindex.series.settings import Settings
from msindex.series.tiles import Tile, cut_tiles, windows_in
from msindex.support.tuning import Tuning

_SHORT = 192  # samples
_MOST_RUNS = 1024  # listed at a time
_SCOUTED_SHIFT = 4  # finer blocks cost too much to be read twice
_SCOUTED_SLOTS = 32  # at most, in the estimate of what scouting costs
_NEAR = 0.1  # of the query's energy: a near copy lies within it
_NEAR_BUDGETS = 4  # for the trees, once they have found one
_SCOUTED_CELL_WORK = 8  # beside a window of a sweep that has no threshold yet
_SCOUTED_SAVING = 2  # how many times less work such a window is after scouting
_SCOUTED_TILES = 4  # at least
_CLOSER_TILES = 4  # so many get a closer look
_CLOSER_SHARE = 10  # and one more in k times so many


def _is_all(request: Request, measure: int) -> bool:
    measures = request.measures
    return measures == measure if isinstance(measures, int) else bool((measures == measure).all())


def sweep_plan_for(request: Request, length: int, tuning: Tuning) -> SweepPlan:
    aligned = aligned_shift(length) if tuning.blocks and request.method in ("auto", "index") else -1
    # Levels alone tell short raw windows apart, and a span of two blocks shows those.
    coarsest = (
        aligned_shift(2 * length if length < _SHORT and _is_all(request, RAW) else length)
        if aligned >= 0
        else 0
    )
    uses_mass = tuning.mass and request.method != "brute"
    cycles = float(tuning.slice_cycles)
    return SweepPlan(coarsest, 0, aligned, False, uses_mass, tuning.fft, tuning.weigh_costs, cycles)


def uses_trees(request: Request, settings: Settings) -> bool:
    """Whether a search begins in the trees.

    For several distinct matches, the best one's neighbours would use up the budget.
    """
    is_plain = request.ignored is None and request.allowed_by_length is None and not request.band
    is_served = is_plain and request.query.shape[1] == settings.window
    if not (
        is_served
        and settings.tuning.tree
        and _is_all(request, NORMALISED if settings.normalize else RAW)
    ):
        return False
    is_distinct = (request.k or 1) > 1 and request.exclusion and request.max_distance == math.inf
    return request.method == "index" or (request.method == "auto" and not is_distinct)


def _tree_budget(positions: int, request: Request, plan: SweepPlan, threads: int) -> float:
    """Cycles for the trees: about what scouting costs, plus verifying one run."""
    if request.method == "index":
        return math.inf
    slots, length = request.query.shape
    cells = (positions * min(slots, _SCOUTED_SLOTS)) >> max(plan.aligned, _SCOUTED_SHIFT)
    return costs.SCOUT_CELL * cells / threads + 16 * costs.verify(length, slots) + costs.SWEEP_SETUP


def _is_hopeless(frontier: float, limit: float) -> bool:
    """The boxes that could hold a near copy are used up, and the threshold is still far off."""
    return 0.002 * limit < frontier < 0.5 * limit


def _browse_trees(
    pool: WorkerPool, segments: Sequence[Segment], plan: SweepPlan, budget: float
) -> list[Segment]:
    """Settle ever larger batches of the nearest runs. Return the segments left unfinished.

    The first batch is the first probe of the paper's section 3.3, which sets a threshold. The later
    ones are its second probe, for all runs within that threshold.
    """
    prepared = pool.prepared
    worker = pool.main
    allowed = pool.request.allowed
    tiles = np.empty(_MOST_RUNS + LONGEST_RUN, Tile.dtype)
    browsers: dict[int, tree.Browser] = {}
    # By the bound on what is left of each tree, then by the batch size that it has reached.
    waiting = [(0.0, 1, at) for at, segment in enumerate(segments) if segment.tree]
    limit = limit_for(pool.shared.item())
    browsing = 0.0
    spent = 0.0
    allowance = budget
    near: float | None = None  # most searches end before they need it
    while waiting and waiting[0][0] <= limit and spent < allowance:
        _, batch, at = heapq.heappop(waiting)
        segment = segments[at]
        assert segment.basis and segment.tree
        known = browsers.get(at)
        browser = browsers[at] = tree.with_room(known) if known else tree.new_browser(segment.basis)
        order = tree.RunRequest(allowed, limit, batch, min(allowance - spent, plan.cycles))
        count, cycles, rest = tree.next_runs(
            segment.tree, segment.basis, segment.pieces, prepared, browser, order, tiles
        )
        if count:
            worker.sweep(segment, plan, tiles[:count])
            worker.verify_all()
        heapq.heappush(waiting, (rest, min(batch * (8 if batch < 64 else 2), _MOST_RUNS), at))
        limit = limit_for(pool.shared.item())
        browsing = browsing + cycles
        spent = browsing + float(worker.tally["cycles"])
        if spent > budget / 16 and waiting[0][0] <= limit:
            near = near or _NEAR * float(prepared.slots["weight"] @ prepared.slots["spread"] ** 2)
            if limit <= near:
                allowance = _NEAR_BUDGETS * budget
            elif _is_hopeless(waiting[0][0], limit):
                break
    left = [segments[at] for rest, _, at in waiting if rest <= limit]
    return left + [one for one in segments if not one.tree and one.has_windows(prepared.length)]


def _by_promise(jobs: list[Job], k: int) -> list[Job]:
    """The tiles by their floors, in ever larger batches that are each read in memory order."""
    ordered = []
    for segment, tiles in sorted(jobs, key=lambda job: job[1]["floor"].min(initial=math.inf)):
        order = tiles["floor"].argsort()
        done = 8 + 2 * k
        while done < len(order):
            order[done : 3 * done].sort()
            done *= 3
        ordered.append((segment, tiles.take(order)))
    return ordered


def _threads_for(windows: int, pool: WorkerPool, threads: int) -> int:
    """How many threads to use: no more than the work keeps busy for longer than it takes to wake
    them."""
    return max(1, min(threads, windows * len(pool.prepared.slots) // pool.tuning.shared_work))


def _scout(pool: WorkerPool, jobs: list[Job], plan: SweepPlan, threads: int) -> None:
    """Bound all tiles coarsely and the best ones more finely, which finds a good threshold."""
    k = pool.request.k or 1
    coarse = plan.coarsest
    cells = sum(windows_in(tiles) for _, tiles in jobs) * _SCOUTED_CELL_WORK >> coarse
    pool.sweep(jobs, plan._replace(finest=coarse), _threads_for(cells, pool, threads))
    floors = np.concatenate([tiles["floor"] for _, tiles in jobs])
    count = min(_CLOSER_TILES + k + len(floors) // (_CLOSER_SHARE * k), len(floors) // 4)
    bar = np.partition(floors, count)[count]
    fine = max(coarse - 2, FINEST)
    chosen = [tiles["floor"].argsort()[:count] for _, tiles in jobs]
    chosen = [
        places[tiles["floor"][places] <= bar]
        for places, (_, tiles) in zip(chosen, jobs, strict=True)
    ]
    best = [
        (segment, tiles.take(places)) for places, (segment, tiles) in zip(chosen, jobs, strict=True)
    ]
    pool.sweep(best, plan._replace(coarsest=fine, finest=fine), 1)
    for places, (_, tiles), (_, closer) in zip(chosen, jobs, best, strict=True):
        tiles["floor"][places] = closer["floor"]


def _scouting_pays(pool: WorkerPool, jobs: list[Job], plan: SweepPlan) -> bool:
    k = pool.request.k or 0
    tiles = sum(len(job_tiles) for _, job_tiles in jobs)
    work = sum(segment.size for segment, _ in jobs) * len(pool.prepared.slots)
    # One match may be a near copy, which scouting finds early. Several gain less from it.
    is_cheap = plan.coarsest >= _SCOUTED_SHIFT + 2 * (k > 1)
    is_large = tiles >= _SCOUTED_TILES and 2 * work > pool.tuning.shared_work
    return pool.tuning.scout and 0 < k <= MOST_WITNESSES and is_cheap and is_large


def _pick_in_the_best_tile(pool: WorkerPool, jobs: list[Job], plan: SweepPlan) -> None:
    """Search the most promising tile before the others, if it is too small for k witnesses."""
    request = pool.request
    segment, tiles = jobs[0]
    room = 4 * (request.k or 0) * request.exclusion
    if has_zones(request) and len(tiles) and room > tiles[0]["stop"] - tiles[0]["first"]:
        pool.main.sweep(segment, plan, tiles[:1])
        pool.main.find_picks(segment, tiles[:1])
        jobs[0] = (segment, tiles[1:])


def _sweep(pool: WorkerPool, segments: list[Segment], plan: SweepPlan, threads: int) -> None:
    request = pool.request
    length = pool.prepared.length
    size = pool.main.tile_windows
    jobs = [(one, cut_tiles(one.pieces, length, request.allowed, size)) for one in segments]
    threads = max(1, min(threads, sum(len(tiles) for _, tiles in jobs)))
    if _scouting_pays(pool, jobs, plan):
        _scout(pool, jobs, plan, threads)
        jobs = _by_promise(jobs, request.k or 1)
        plan = plan._replace(is_scouted=True)
        _pick_in_the_best_tile(pool, jobs, plan)
        if threads > 1:
            limit = limit_for(pool.shared.item())
            left = sum(windows_in(tiles[tiles["floor"] <= limit]) for _, tiles in jobs)
            threads = _threads_for(left // _SCOUTED_SAVING, pool, threads)
    pool.sweep(jobs, plan, threads)
    pool.verify([segment for segment, _ in jobs])


def gather(
    segments: Sequence[Segment],
    request: Request,
    prepared: Prepared,
    settings: Settings,
    threads: int,
    shared: Floats,
) -> Gathered:
    """The candidates of a search for one length, without warping."""
    tuning = settings.tuning
    stages = []
    left = list(segments)
    pool = WorkerPool(request, prepared, tuning, shared)
    plan = sweep_plan_for(request, prepared.length, tuning)
    positions = sum(segment.size for segment in segments)
    threads = _threads_for(positions, pool, threads)
    if first_use.spares_compiling(segments, request, tuning):
        stages = ["brute"]
        left = []
        for segment in segments:
            pool.main.verify_unbounded(
                segment, first_use.every_window(segment, prepared.length, request.allowed)
            )
    elif uses_trees(request, settings):
        stages.append("tree")
        budget = _tree_budget(positions, request, plan, min(threads, 2))
        left = _browse_trees(pool, segments, plan, budget)
        if left:  # the sweep counts the windows of these segments afresh
            pool.main.restart_counts()
    if left:
        stages.append({"scan": "mass", "brute": "brute"}.get(request.method, "sweep"))
        _sweep(pool, left, plan, threads)
    return Gathered(pool.candidates(), pool.finish(), stages, shared.item())


def quick_look(
    segments: Sequence[Segment],
    request: Request,
    prepared: Prepared,
    settings: Settings,
    threshold: float,
) -> tuple[Gathered, bool]:
    """A short look into the trees, and whether that has settled these segments."""
    pool = WorkerPool(
        request, prepared, settings.tuning, np.array([min(request.max_distance, threshold)])
    )
    plan = sweep_plan_for(request, prepared.length, settings.tuning)
    left = _browse_trees(pool, segments, plan, costs.QUICK_LOOK * (len(segments) + 4))
    return Gathered(pool.candidates(), pool.finish(), ["tree"], pool.shared.item()), not left
