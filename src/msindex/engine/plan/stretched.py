"""The plan of a stretched search: one sweep for all its lengths, wherever that pays."""

import math
from collections.abc import Sequence

import numpy as np

from msindex.compiled.arrays import Floats, Ints
from msindex.engine import costs
from msindex.engine.paces import Pace
from msindex.engine.plan.pool import Job
from msindex.engine.plan.spread import TileSweep, sweep_spread
from msindex.engine.request import Gathered
from msindex.engine.stretch.family import make_family
from msindex.engine.stretch.groups import TILE_WINDOWS, new_scratch
from msindex.engine.stretch.sweep import sweep_paces
from msindex.segments.segment import Segment
from msindex.series import pieces as table
from msindex.series.tiles import cut_tiles, united
from msindex.support.tuning import Tuning

_LARGEST_FAMILY = 1 << 23  # samples of the query, over all slots and lengths


def suits_one_sweep(paces: Sequence[Pace], tuning: Tuning) -> bool:
    """Whether all lengths can share a sweep.

    The sweep does not bound by `where`, as a search at one length does.
    """
    request = paces[-1].request
    if tuning.weigh_costs and len(request.ranges):
        return False
    is_small = request.query.size * len(paces) <= _LARGEST_FAMILY
    return tuning.mass and is_small and request.method in ("auto", "index") and not request.band


def _job(segment: Segment, paces: Sequence[Pace], size: int) -> Job:
    """Tiles of every start that the segment owns at some length."""
    shortest = paces[0].prepared
    pieces = segment.pieces.copy()
    pieces[:, table.OWN_FROM] -= paces[-1].prepared.length - shortest.length
    pieces.flags.writeable = False
    allowed = united(np.concatenate([pace.prepared.allowed for pace in paces]))
    return segment, cut_tiles(pieces, shortest.length, allowed, size)


def _ranks_left(jobs: list[Job]) -> Ints:
    ranges = [np.empty((0, 2), np.int64)]
    for segment, tiles in jobs:
        tiles = tiles.compress(tiles["first"] < tiles["stop"])
        offsets = table.rank_offsets(segment.pieces)[tiles["piece"], None]
        ranges.append(np.stack([tiles["first"], tiles["stop"]], axis=1) + offsets)
    return united(np.concatenate(ranges))  # the tiles of two pieces may overlap


def gather_together(
    segments: Sequence[Segment], paces: Sequence[Pace], tuning: Tuning, threads: int, shared: Floats
) -> tuple[Gathered, Ints]:
    """It also returns the ranges of ranks that are left, for a search at each length."""
    family = make_family(paces, tuning.blocks, tuning.weigh_costs)
    request, like = paces[0]
    credit = costs.PACED_CREDIT * len(paces) if tuning.weigh_costs else math.inf
    rate = costs.PACED_RATE * len(paces) * len(like.slots)

    def new_step() -> TileSweep:
        scratch = new_scratch(family, credit, rate, float(tuning.slice_cycles))
        return lambda segment, found, tiles: sweep_paces(
            segment.samples, like, family, scratch, found, tiles
        )

    size = min(tuning.tile_windows or TILE_WINDOWS, TILE_WINDOWS)
    jobs = [_job(segment, paces, size) for segment in segments]
    work = len(paces) * len(like.slots) * sum(segment.size for segment in segments) // 4
    steps = [new_step() for _ in range(max(1, min(threads, work // tuning.shared_work)))]
    found, jobs = sweep_spread(jobs, request, shared, steps, "stretch", len(paces))
    return found, _ranks_left(jobs)
