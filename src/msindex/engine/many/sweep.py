"""Testing many queries against the features of a slab's windows.

Each stage keeps the groups of 16 windows of which one may still be within a query's threshold. A
window that is left gets a rough distance, from its known mean and scale. If that is within the
threshold too, it is verified and offered just as in a search of its own.
"""

import math
from typing import NamedTuple

from msindex.compiled.arrays import Floats, Ints, Records, Singles, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import count_bits, divide_up, lowest_bit, round_down
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.pairs import add_products, as_singles, no_products
from msindex.compiled.simd import (
    Vector,
    any_lane,
    first_lanes,
    first_true,
    lane_bits,
    lane_max,
    lane_sum,
    larger,
    load,
    multiply_add,
    multiply_subtract,
    singles,
    splat,
    store,
    where,
)
from msindex.engine import costs
from msindex.engine.many.features import (
    ONE,
    SCALE_ERROR,
    STAGE_PAIRS,
    TILE,
    Design,
    Pairs,
    Slab,
    padded_samples,
)
from msindex.engine.prepared import Prepared
from msindex.engine.select.candidates import Found, admits, has_room, offer, squared_limit
from msindex.engine.verify.window import Verifier, verify_window
from msindex.series.pieces import rank_offset
from msindex.series.tiles import Tile, first_range_past

_FARTHEST = 3.0  # no two windows' features are so far apart
_LOOK_EVERY = 16 * LANES  # samples


class Queries(NamedTuple):
    """Each array has a row for each query."""

    pairs: Pairs
    halves: Floats  # by stage
    targets: Floats  # as in `Prepared`
    slots: Records
    tallies: Records  # as in `Found`. With infinite cycles, the query has left the pass.
    candidates: Records
    witnesses: Records
    shared: Floats


class Common(NamedTuple):
    """What holds for all queries."""

    design: Design
    prepared: Prepared  # one query's
    unit: float  # the distance of windows whose features could be 1 apart
    error: float  # see `feature_error`
    no_series: Floats


class StageScratch(NamedTuple):
    dots: Pairs  # by window of a tile, over the stages so far
    verifier: Verifier


@helper
def _stage_dots(so_far: Vector, windows: Pairs, at: int, query: Pairs) -> Vector:
    """Add one stage's products, for the 16 windows from `at`."""
    for pair in range(STAGE_PAIRS):
        so_far = add_products(so_far, load(windows, at * STAGE_PAIRS + pair * LANES), query[pair])
    return so_far


@subroutine
def _first_stage(
    windows: Pairs, halves: Singles, count: int, query: Pairs, bar: float, dots: Pairs
) -> int:
    """Return a bit for each group that reaches the bar.

    No address depends on a test. Some processors would hold back every load until it is known.
    """
    kept = 0
    for group in range(divide_up(count, LANES)):
        at = group * LANES
        total = _stage_dots(no_products(), windows, at, query)
        store(dots, at, total)
        kept |= int(any_lane(as_singles(total) - load(halves, at) >= bar)) << group
    return kept


@subroutine
def _next_stage(
    windows: Pairs, halves: Singles, groups: int, query: Pairs, bar: float, dots: Pairs
) -> int:
    """The same, among the groups whose bits are set."""
    kept = 0
    while groups:
        group = lowest_bit(groups)
        groups &= groups - 1
        at = group * LANES
        total = _stage_dots(load(dots, at), windows, at, query)
        store(dots, at, total)
        kept |= int(any_lane(as_singles(total) - load(halves, at) >= bar)) << group
    return kept


@helper
def _rough_square(samples: Floats, scale: float, level: float, target: Floats, count: int) -> float:
    """The squared distance of some samples, each times `scale` less `level`, from a target."""
    squares = splat(0.0)
    whole = round_down(count, LANES)
    for at in range(0, whole, LANES):
        gaps = multiply_subtract(load(samples, at), scale, level) - load(target, at)
        squares = multiply_add(gaps, gaps, squares)
    if whole < count:
        gaps = multiply_subtract(load(samples, whole), scale, level) - load(target, whole)
        gaps = where(first_lanes(count - whole), gaps, 0.0)
        squares = multiply_add(gaps, gaps, squares)
    return lane_sum(squares)


@helper
def _is_roughly_within(
    design: Design, slab: Slab, number: int, at: int, target: Floats, reach: float
) -> bool:
    """Whether a window of the slab's tile `number` may be within `reach`, at a norm of 1."""
    length = design.length
    most = (reach + 2 * SCALE_ERROR) ** 2 * length
    total = 0.0
    for slot in range(len(design.channels)):
        samples = tail(row(slab.samples, number), slot * padded_samples(length) + at)
        scale = row(slab.scales, number)[slot * TILE + at] * math.sqrt(length)
        level = row(slab.means, number)[slot * TILE + at] * scale
        for first in range(0, length, _LOOK_EVERY):
            count = min(length - first, _LOOK_EVERY)
            wanted = tail(row(target, slot), first)
            square = _rough_square(tail(samples, first), scale, level, wanted, count)
            total += square * design.shares[slot] ** 2
            if total > most:  # never once it is NaN, as for a window that is unsure
                return False
    return True


@helper
def _make_room(found: Found) -> None:
    """Drop the candidates that are overtaken. If too many are left, the query leaves the pass."""
    tally = found.tallies[0]
    kept = 0
    for at in range(tally.candidates):
        distance, rank = found.candidates[at].distance, found.candidates[at].rank
        found.candidates[kept].distance = distance
        found.candidates[kept].rank = rank
        kept += admits(found, distance, rank)
    tally.candidates = kept
    if 4 * kept > 3 * len(found.candidates):
        tally.cycles = math.inf


@subroutine
def _verify(
    values: Floats,
    position: int,
    rank: int,
    common: Common,
    queries: Queries,
    query: int,
    verifier: Verifier,
) -> None:
    """Verify a window and offer it, if the search allows it."""
    one = common.prepared
    found = _found_for(common, queries, query)
    tally = found.tallies[0]
    place = first_range_past(one.allowed, rank)
    if place == len(one.allowed) or rank < one.allowed[place, 0]:
        return
    target = queries.targets[query]
    slots = queries.slots[query]
    prepared = Prepared(
        target, target, one.counted, slots, one.allowed, one.ranges, one.length, 0.0, 0.0
    )
    for slot in range(len(slots)):  # what it remembers is of another query
        verifier.memos[slot].flat_to = -1
        verifier.memos[slot].has_square = False
    square = verify_window(values, position, prepared, verifier, tally, squared_limit(found, rank))
    tally.verified += 1
    tally.cycles += costs.VERIFY_WINDOW
    offer(found, square, rank)
    if not has_room(found):
        _make_room(found)


@helper
def _found_for(common: Common, queries: Queries, query: int) -> Found:
    return Found(
        queries.tallies[query],
        queries.candidates[query],
        queries.witnesses[query],
        queries.shared[query],
        common.no_series,
    )


@helper
def _reach(common: Common, queries: Queries, query: int) -> float:
    """A query's threshold, for windows at a norm of 1."""
    return min(queries.shared[query, 0] / common.unit, _FARTHEST)


@helper
def _bar(common: Common, queries: Queries, query: int, stage: int) -> float:
    """What the dot product, less the window's half, must reach."""
    reach = (_reach(common, queries, query) + common.error) * ONE
    return queries.halves[query, stage] - reach * reach / 2


@helper
def _groups_left(
    common: Common,
    slab: Slab,
    number: int,
    count: int,
    queries: Queries,
    query: int,
    stages: int,
    work: StageScratch,
) -> int:
    """Run some stages on a tile of `count` windows. Return a bit for each group that is left."""
    windows, halves = row(slab.pairs, number), row(slab.halves, number)
    pairs = row(queries.pairs, query)
    dots = tail(work.dots, 0)
    bar = _bar(common, queries, query, 0)
    left = _first_stage(windows, halves, count, pairs, bar, dots)
    tested = count // LANES
    for stage in range(1, stages):
        if not left:
            break
        tested += count_bits(left) + costs.STAGE_GROUPS
        left = _next_stage(
            tail(windows, stage * TILE * STAGE_PAIRS),
            tail(halves, stage * TILE),
            left,
            tail(pairs, stage * STAGE_PAIRS),
            _bar(common, queries, query, stage),
            dots,
        )
    queries.tallies[query, 0].cycles += costs.STAGE_GROUP * (tested + costs.STAGE_GROUPS)
    return left


@helper
def _most_promising(halves: Singles, count: int, dots: Pairs) -> int:
    """The window with the lowest bound after the first stage."""
    best = singles(-math.inf)
    for at in range(0, count, LANES):
        best = larger(as_singles(load(dots, at)) - load(halves, at), best)
    highest = lane_max(best)
    for at in range(0, count, LANES):
        lane = first_true(as_singles(load(dots, at)) - load(halves, at) == highest)
        if lane < LANES:
            return at + lane
    return 0


@helper
def _settle(
    values: Floats,
    common: Common,
    slab: Slab,
    number: int,
    tile: Tile,
    offset: int,
    queries: Queries,
    query: int,
    left: int,
    work: StageScratch,
) -> None:
    """Look at each window that all stages have left. `offset` turns positions into ranks."""
    design = common.design
    last = design.stages - 1
    halves = tail(row(slab.halves, number), last * TILE)
    tally = queries.tallies[query, 0]
    rough_cycles = costs.ROUGH_WINDOW + costs.ROUGH_SAMPLE * design.length * len(design.channels)
    while left:
        first = lowest_bit(left) * LANES
        left &= left - 1
        scores = as_singles(load(work.dots, first)) - load(halves, first)
        bits = lane_bits(scores >= _bar(common, queries, query, last))
        while bits and tally.cycles < math.inf:
            at = first + lowest_bit(bits)
            bits &= bits - 1
            tally.reached_mass += 1
            tally.cycles += rough_cycles
            reach = _reach(common, queries, query)
            if _is_roughly_within(design, slab, number, at, queries.targets[query], reach):
                position = tile.first + at
                _verify(values, position, position + offset, common, queries, query, work.verifier)


@kernel
def sweep_slab(
    values: Floats,
    pieces: Ints,
    tiles: Records,
    common: Common,
    slab: Slab,
    queries: Queries,
    chosen: Ints,
    is_scouting: bool,
    most_cycles: float,
    work: StageScratch,
) -> None:
    """The `chosen` queries. One that has spent `most_cycles` in all is left unfinished.

    Scouting verifies only each tile's most promising window, which gives a first threshold.
    """
    stages = 1 if is_scouting else common.design.stages
    for number in range(len(tiles)):
        tile = tiles[number]
        offset = rank_offset(pieces, tile.piece)
        count = tile.stop - tile.first
        for query in chosen:
            if queries.tallies[query, 0].cycles >= most_cycles:
                continue
            left = _groups_left(common, slab, number, count, queries, query, stages, work)
            if left and is_scouting:
                position = tile.first + _most_promising(row(slab.halves, number), count, work.dots)
                _verify(values, position, position + offset, common, queries, query, work.verifier)
            elif left:
                _settle(values, common, slab, number, tile, offset, queries, query, left, work)
