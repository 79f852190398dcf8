"""The plan of one pass for many queries.

The tiles come in a scattered order, a slab at a time. The threads first share out its tiles, to
describe them, and then the queries. A query that costs more than a search of its own leaves the
pass, and takes its threshold along. The clock steers that, and never the answer.
"""

import math
import time
from collections.abc import Hashable, Iterator, Sequence
from functools import partial

import numpy as np

from msindex.compiled.arrays import Floats, Ints, Records, aligned
from msindex.compiled.emitter import LANES
from msindex.engine import costs
from msindex.engine.many import design, features
from msindex.engine.many.features import TILE
from msindex.engine.many.sweep import Common, StageScratch, sweep_slab
from msindex.engine.measures import NORMALISED, normalised
from msindex.engine.paces import Pace
from msindex.engine.plan.pool import Job
from msindex.engine.plan.spread import scattered
from msindex.engine.request import Candidate, Gathered, Request
from msindex.engine.select.candidates import MOST_WITNESSES, WHOLE_SERIES
from msindex.engine.verify.window import new_verifier
from msindex.segments.segment import Segment
from msindex.series.tiles import cut_tiles, windows_in
from msindex.support.parallel import advance, checkpoint, run_all

FEWEST_QUERIES = 32
_LONGEST = 4096  # samples. Each tile reads so many beyond its own.
_MOST_SLOTS = 16  # with more, the features hold too little of a window
_PASS_BYTES = 128 << 20  # for all queries' candidates and targets
_SLAB_BYTES = 16 << 20
_FIRST_SLAB_SHARE = 1 / 128  # of the tiles; each next slab is twice as large
_SCOUTED_SHARE = 1 / 16
_SCOUTED_TILES = 3  # at least, for each match
_SAMPLED_VALUES = 100_000
_SAMPLED_WINDOWS = 300
_SAMPLED_QUERIES = 32  # try the pass first
_SAMPLED_FROM = 4  # if there are so many times more
_SAMPLED_SHARE = 0.08  # of the tiles
_ENOUGH_STAY = 0.4  # of those queries
_SHARED_PAIRS = 50_000_000  # of a window and a query, for which one more thread pays
_LEAST_SECONDS = 0.01  # that the searches would take: about twice what setting up a pass does
_USUAL_HERTZ = 2.5e9  # counted cycles leave out most cache misses
_GRACE = 0.01  # of a search's cost, which a query may always spend
_EARLY_POWER = 0.9  # a share of the tiles may cost its power of a search, as thresholds fall
_LAST_DOUBT = 0.2  # from this share of the tiles on, a query may cost two searches


def kind_of(pace: Pace) -> Hashable | None:
    """What queries with the same options must have in common to share a pass, or None."""
    request, prepared = pace
    slots = prepared.slots
    is_plain = request.ignored is None and not request.band and request.method == "auto"
    is_few = (request.k or 0) <= MOST_WITNESSES and request.exclusion < WHOLE_SERIES
    is_small = prepared.length <= _LONGEST and len(slots) <= _MOST_SLOTS
    if not (is_plain and is_few and is_small and (slots["measure"] == NORMALISED).all()):
        return None
    return prepared.length, slots["channel"].tobytes(), slots["weight"].tobytes()


def most_queries(pace: Pace) -> int:
    """In one pass."""
    each = (
        design.room_for(pace.request) * Candidate.dtype.itemsize + 4 * pace.prepared.target.nbytes
    )
    return max(_PASS_BYTES // each, FEWEST_QUERIES)


def _may_pay(windows: int, request: Request, queries: int, search_seconds: float) -> bool:
    """Whether the least that a pass costs is well below the searches, of so many seconds each."""
    slots, length = request.query.shape
    taps = slots * design.blocks_for(slots, length)
    products = taps * design.stages_for(queries, taps) * features.STAGE_DIRECTIONS
    describing = costs.FEATURE_WINDOW * slots + costs.FEATURE_PRODUCT * products
    cycles = windows * (describing + queries * 2 * costs.STAGE_GROUP / LANES)
    return max(cycles / _USUAL_HERTZ, _LEAST_SECONDS) < queries * search_seconds


def _sample_of(jobs: list[Job], channels: Ints, length: int) -> Floats:
    """The first windows of some tiles, z-normalised, as (windows, slots, length)."""
    count = min(_SAMPLED_WINDOWS, _SAMPLED_VALUES // (length * len(channels)) + 1)
    segment, tiles = max(jobs, key=lambda job: len(job[1]))
    positions = tiles["first"][:count, None] + np.arange(length)
    windows = segment.samples.values[channels[:, None, None], positions].swapaxes(0, 1)
    windows = windows[np.isfinite(windows).all(axis=(1, 2))]
    with np.errstate(all="ignore"):  # values may be too far apart for a float64
        return np.nan_to_num(normalised(windows.reshape(-1, length))).reshape(windows.shape)


def _slabs(jobs: list[Job], most: int) -> Iterator[Job]:
    """The tiles of all segments, in step."""
    done = 0.0
    share = _FIRST_SLAB_SHARE
    while done < 1:
        for segment, tiles in jobs:
            first, stop = (math.ceil(len(tiles) * part) for part in (done, min(done + share, 1)))
            yield from (
                (segment, tiles[at : min(at + most, stop)]) for at in range(first, stop, most)
            )
        done += share
        share = min(2 * share, _SCOUTED_SHARE)


class Pass:
    def __init__(self, jobs: list[Job], paces: Sequence[Pace], threads: int) -> None:
        request, prepared = paces[0]
        length = prepared.length
        weights = prepared.slots["weight"].copy()
        targets = np.stack([pace.prepared.target for pace in paces])
        sample = _sample_of(jobs, request.channels, length)
        chosen = design.design_for(targets[..., :length], sample, request.channels, weights)
        unit = math.sqrt(length * weights.sum())
        self._jobs = jobs
        self._windows = sum(windows_in(tiles) for _, tiles in jobs)
        self._threads = threads
        self._common = Common(chosen, prepared, unit, features.feature_error(chosen), np.empty(0))
        self._queries = design.described(chosen, paces, targets)
        self._cycles = self._queries.tallies["cycles"][:, 0]
        tile_bytes = sum(array.nbytes for array in features.new_slab(chosen, 1))
        most_tiles = max(len(tiles) for _, tiles in jobs) // 8 + 1
        self._slab = features.new_slab(chosen, min(_SLAB_BYTES // tile_bytes + 1, most_tiles))
        self._feature_scratch = [features.new_feature_scratch(chosen) for _ in range(threads)]
        self._stage_scratch = [
            StageScratch(
                aligned(TILE, np.int32),
                new_verifier(len(weights), length),
            )
            for _ in range(threads)
        ]
        self._hertz = _USUAL_HERTZ  # cycles as they are counted, in a second of one thread
        self._timed = np.zeros(2)  # cycles and seconds

    def _describe(self, segment: Segment, tiles: Records, thread: int) -> None:
        first, stop = (len(tiles) * part // self._threads for part in (thread, thread + 1))
        features.describe_tiles(
            segment.samples.values,
            self._common.design,
            tiles[first:stop],
            first,
            self._slab,
            self._feature_scratch[thread],
        )

    def _test(
        self, job: Job, shares: Iterator[Ints], is_scouting: bool, most_cycles: float, thread: int
    ) -> float:
        """Return the seconds that it took."""
        segment, tiles = job
        started = time.perf_counter()
        for chosen in shares:
            checkpoint()
            sweep_slab(
                segment.samples.values,
                segment.pieces,
                tiles,
                self._common,
                self._slab,
                self._queries,
                chosen,
                is_scouting,
                most_cycles,
                self._stage_scratch[thread],
            )
        return time.perf_counter() - started

    def _staying(self, chosen: Ints) -> Ints:
        return chosen[self._cycles[chosen] < math.inf]

    def _sweep(self, job: Job, chosen: Ints, is_scouting: bool, most_cycles: float) -> None:
        """One slab. The queries that it takes to `most_cycles` leave the pass."""
        threads = range(self._threads)
        run_all(partial(self._describe, *job), threads, self._threads)
        shares = iter(np.array_split(chosen, 1 if self._threads == 1 else 3 * self._threads))
        before = self._cycles[chosen]
        is_timed = sweep_slab.is_loaded  # type: ignore[attr-defined]
        test = partial(self._test, job, shares, is_scouting, most_cycles)
        seconds = run_all(test, threads, self._threads)
        spent = self._cycles[chosen] - before
        if is_timed and not is_scouting and np.isfinite(spent).any():
            self._timed += (spent[np.isfinite(spent)].mean() * len(spent), sum(seconds))
            self._hertz = self._timed[0] / max(self._timed[1], 1e-9)
        self._cycles[self._cycles >= most_cycles] = math.inf

    def _scout(self, chosen: Ints, k: int) -> None:
        """Among the tiles that come last, which the pass would otherwise see latest."""
        count = sum(len(tiles) for _, tiles in self._jobs)
        share = max(_SCOUTED_SHARE, _SCOUTED_TILES * k / count)
        most = len(self._slab.pairs)
        for segment, tiles in self._jobs:
            last = tiles[-math.ceil(share * len(tiles)) :]
            for at in range(0, len(last), most):
                self._sweep((segment, last[at : at + most]), self._staying(chosen), True, math.inf)

    def _go_through(self, chosen: Ints, search_seconds: float) -> Iterator[float]:
        """Sweep while one of some queries stays. After each slab it gives the share done."""
        if len(chosen) and (k := int(self._queries.tallies["k"][0, 0])):
            self._scout(chosen, k)
        self._cycles[self._staying(chosen)] = 0.0
        done = 0
        for job in _slabs(self._jobs, len(self._slab.pairs)):
            if not len(chosen := self._staying(chosen)):
                return
            done += windows_in(job[1])
            share = done / self._windows
            searches = _GRACE + share**_EARLY_POWER + (share > _LAST_DOUBT)
            self._sweep(job, chosen, False, searches * search_seconds * self._hertz)
            yield share

    def _suits_a_sample(self, search_seconds: float) -> bool:
        """Whether enough of a few queries stay. Those then start again, with their thresholds."""
        count = len(self._cycles)
        if count < _SAMPLED_QUERIES * _SAMPLED_FROM:
            return True
        sample = np.arange(_SAMPLED_QUERIES) * count // _SAMPLED_QUERIES
        for share in self._go_through(sample, search_seconds):
            if share > _SAMPLED_SHARE:
                break
        return len(self._staying(sample)) > _ENOUGH_STAY * _SAMPLED_QUERIES

    def run(self, search_seconds: float) -> list[Gathered | float]:
        """For each query its candidates; or, if it has left the pass, only its threshold.

        It advances by about 1 for each query with candidates.
        """
        everyone = np.arange(len(self._cycles))
        if not self._suits_a_sample(search_seconds):
            self._cycles[:] = math.inf
        reported = 0
        for share in self._go_through(self._staying(everyone), search_seconds):
            more = max(int(share * len(self._staying(everyone))) - reported, 0)
            advance(partial(int, more))
            reported += more
        return list(map(self._result, everyone.tolist()))

    def _result(self, query: int) -> Gathered | float:
        tally = self._queries.tallies[query, 0]
        threshold = float(self._queries.shared[query, 0])
        if tally["cycles"] == math.inf:
            return threshold
        candidates = self._queries.candidates[query, : tally["candidates"]]
        counts = (self._windows, int(tally["reached_mass"]), int(tally["verified"]))
        within = candidates.compress(candidates["distance"] <= threshold)
        return Gathered(within, counts, ["together"], threshold)


def gather_many(
    segments: Sequence[Segment], paces: Sequence[Pace], search_seconds: float, threads: int
) -> list[Gathered | float]:
    """See `Pass.run`. The queries are of one kind, and a search takes so many seconds."""
    request, prepared = paces[0]
    cut = [(one, cut_tiles(one.pieces, prepared.length, request.allowed, TILE)) for one in segments]
    jobs = [(segment, scattered(tiles)) for segment, tiles in cut if len(tiles)]
    windows = sum(windows_in(tiles) for _, tiles in jobs)
    if not jobs or not _may_pay(windows, request, len(paces), search_seconds):
        return [math.inf] * len(paces)
    threads = min(threads, windows * len(paces) // _SHARED_PAIRS + 1)
    return Pass(jobs, paces, threads).run(search_seconds)
