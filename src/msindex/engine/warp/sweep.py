"""Taking tiles through the bounds, a chunk and then a group of 16 windows at a time."""

import math
from typing import NamedTuple

from msindex.compiled.arrays import EPS32, Floats, Ints, Records, Singles, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, kernel
from msindex.compiled.simd import (
    any_lane,
    count_lanes,
    first_lanes,
    first_true,
    lane_min,
    load,
    singles,
    splat,
    store,
    where,
    widen,
)
from msindex.engine import costs
from msindex.engine.prepared import FAINT_TOTAL, Prepared
from msindex.engine.select.candidates import Found, Tally, offer, squared_limit
from msindex.engine.verify.window import are_all_alike, forget_positions
from msindex.engine.warp import envelopes, recurrence
from msindex.engine.warp.chunk import (
    Extent,
    WarpChunk,
    fill,
    keep_windows_within,
    most_windows,
    read_slot,
    run_in_range,
    samples_in,
)
from msindex.engine.warp.recurrence import CostTable
from msindex.engine.warp.template import Template
from msindex.engine.warp.verify import Exact, verify_group
from msindex.segments.summaries.blocks import Samples
from msindex.series import pieces as table
from msindex.series.tiles import first_range_past

_LARGEST_LIMIT = 1e20  # in the query's unit. Past it, float32 cannot bound.


class WarpScratch(NamedTuple):
    chunk: WarpChunk
    table: CostTable
    exact: Exact
    memos: Records
    uses_bounds: bool
    cycles: float  # for one call


@helper
def _open_chunk(
    values: Floats, extent: Extent, rank: int, prepared: Prepared, totals: Singles
) -> None:
    """Leave the windows that the filters on time and on values allow."""
    allowed: Ints = prepared.allowed
    at = first_range_past(allowed, rank)
    is_whole = at < len(allowed) and allowed[at, 0] <= rank <= allowed[at, 1] - extent.windows
    for first in range(0, extent.windows, LANES):
        store(
            totals,
            first,
            where(first_lanes((extent.windows - first) * is_whole), singles(0.0), math.inf),
        )
    while not is_whole and at < len(allowed) and allowed[at, 0] < rank + extent.windows:
        stop = min(allowed[at, 1] - rank, extent.windows)
        fill(totals, max(allowed[at, 0] - rank, 0), stop, 0.0)
        at += 1
    for number in range(len(prepared.ranges)):
        wanted = prepared.ranges[number]
        samples = tail(row(values, wanted.channel), extent.first)
        keep_windows_within(run_in_range(samples, extent, wanted.low, wanted.high), extent, totals)


@helper
def _with_slack(limit: float, slack: float, prepared: Prepared) -> float:
    """The limit for bounds in float32.

    No window within the limit comes to more, whatever the rounding.
    """
    roundings = 2 * prepared.length * len(prepared.slots) + 16
    return (math.sqrt(limit) + slack) ** 2 * (1.0 + 2 * EPS32 * roundings) + FAINT_TOTAL


@helper
def _bound_chunk(
    values: Floats,
    extent: Extent,
    prepared: Prepared,
    template: Template,
    limit: float,
    chunk: WarpChunk,
) -> float:
    """Read the slots, and bound by their means. Return the slack that rounding needs.

    That is infinite if float32 cannot bound this chunk, and negative if no window is left.
    """
    squared_slack = 0.0
    for at in range(len(prepared.slots)):
        samples = tail(row(values, prepared.slots[at].channel), extent.first)
        squared_slack += (
            read_slot(samples, extent, prepared.slots[at], at, template, limit, chunk) ** 2
        )
        if squared_slack == math.inf:
            break
        wider = _with_slack(limit, math.sqrt(squared_slack), prepared)
        if not envelopes.add_coarse_means(chunk, extent, template, at, wider):
            return -1.0
    return math.sqrt(squared_slack)


@helper
def _refine_chunk(chunk: WarpChunk, extent: Extent, template: Template, limit: float) -> float:
    """Return the cycles."""
    envelopes.find_extremes(chunk, extent, template)
    groups = 0
    for first in range(0, extent.windows, LANES):
        if any_lane(load(chunk.totals, first) < math.inf):
            envelopes.refine_group(chunk, first, template, limit)
            groups += 1
    return costs.WARP_ENVELOPE_SAMPLE * template.samples.size * groups / 2


@helper
def _survives(first: int, template: Template, scratch: WarpScratch, tally: Tally) -> bool:
    """Whether any of 16 windows is within its limit, by all its rows and then by its path."""
    chunk = scratch.chunk
    table = scratch.table
    length, slots = template.samples.shape
    envelopes.bound_window_rows(chunk, first, template, tail(table.window_rests, 0))
    envelopes.bound_query_rows(chunk, first, template, tail(table.query_rests, 0))
    tally.cycles += 2 * costs.WARP_ENVELOPE_SAMPLE * length * slots
    if not recurrence.keep_within(
        load(table.window_rests, 0) + load(table.query_rests, 0), table.limits
    ):
        return False
    rows = recurrence.bound_by_paths(chunk, first, template, table)
    tally.cycles += costs.warp_row(template.band, slots) * rows
    return rows == length


@helper
def _next_left(totals: Singles, first: int, stop: int) -> int:
    dead = LANES
    while first < stop and dead == LANES:
        dead = first_true(load(totals, first) < math.inf)
        first += dead
    return first


@helper
def _recalls_constant(values: Floats, start: int, prepared: Prepared, memos: Records) -> bool:
    """Whether the last group that was all alike had these values. They are noted for the next."""
    is_known = memos[0].has_square
    for at in range(len(prepared.slots)):
        value = values[prepared.slots[at].channel, start]
        is_known = is_known and memos[at].flat_value == value
        memos[at].flat_value = value
    return is_known


@helper
def _verify(
    values: Floats,
    start: int,
    rank: int,
    prepared: Prepared,
    template: Template,
    scratch: WarpScratch,
    found: Found,
) -> None:
    """Offer the windows of a group whose limits are not negative. A constant is verified once."""
    exact = scratch.exact
    memo = scratch.memos[0]
    tally = found.tallies[0]
    is_left = widen(load(scratch.table.limits, 0)) >= 0.0
    is_flat = are_all_alike(values, start, prepared, scratch.memos)
    if is_flat and _recalls_constant(values, start, prepared, scratch.memos):
        store(exact.squares, 0, where(is_left, splat(memo.flat_square), math.inf))
    else:
        limit = 1.7e308 if is_flat else squared_limit(found, rank)
        store(exact.squares, 0, where(is_left, splat(limit), -1.0))
        verify_group(values, start, prepared, template, exact)
        tally.cycles += 2 * costs.warp_row(template.band, len(prepared.slots)) * prepared.length
    if is_flat:
        memo.has_square = True
        memo.flat_square = lane_min(load(exact.squares, 0))
    tally.verified += count_lanes(is_left)
    for lane in range(LANES):
        offer(found, exact.squares[lane], rank + lane)


@helper
def _settle_chunk(
    values: Floats,
    extent: Extent,
    rank: int,
    prepared: Prepared,
    template: Template,
    scratch: WarpScratch,
    found: Found,
    deadline: float,
) -> int:
    """Return how many of its windows are done when the time is up or the candidates fill."""
    chunk = scratch.chunk
    limits = tail(scratch.table.limits, 0)
    tally = found.tallies[0]
    limit = squared_limit(found, rank) / prepared.unit
    slack = math.inf
    if limit < 0.0:
        return extent.windows
    _open_chunk(values, extent, rank, prepared, tail(chunk.totals, 0))
    tally.cycles += costs.WARP_CHUNK_SAMPLE * samples_in(extent) * len(prepared.slots)
    if scratch.uses_bounds and limit < _LARGEST_LIMIT:
        slack = _bound_chunk(values, extent, prepared, template, limit, chunk)
    if slack < 0.0:
        return extent.windows
    if slack < math.inf:
        tally.cycles += _refine_chunk(chunk, extent, template, _with_slack(limit, slack, prepared))
    first = _next_left(tail(chunk.totals, 0), 0, extent.windows)
    is_under_way = False
    while first < extent.windows:
        now = max(squared_limit(found, rank + first) / prepared.unit, 0.0)
        has_first_limit = scratch.uses_bounds and now < _LARGEST_LIMIT <= limit
        is_full = tally.candidates + LANES > len(found.candidates)
        if is_full or (is_under_way and (tally.cycles > deadline or has_first_limit)):
            return first
        is_left = (load(chunk.totals, first) < math.inf) & first_lanes(extent.windows - first)
        tally.reached_mass = tally.reached_mass + count_lanes(is_left)
        start = extent.first + first
        store(limits, 0, where(is_left, singles(_with_slack(now, slack, prepared)), -1.0))
        is_plain = slack == math.inf or are_all_alike(values, start, prepared, scratch.memos)
        if is_plain or _survives(first, template, scratch, tally):
            _verify(values, start, rank + first, prepared, template, scratch, found)
        first = _next_left(tail(chunk.totals, 0), first + LANES, extent.windows)
        is_under_way = True
    return extent.windows


@kernel
def sweep_warped(
    samples: Samples,
    prepared: Prepared,
    template: Template,
    scratch: WarpScratch,
    found: Found,
    tiles: Records,
) -> int:
    """Return how many tiles are done. The next one is cut down to what is left of it."""
    tally = found.tallies[0]
    deadline = tally.cycles + scratch.cycles
    forget_positions(scratch.memos, len(prepared.slots))
    for done in range(len(tiles)):
        tile = tiles[done]
        offset = table.rank_offset(samples.pieces, tile.piece)
        while tile.first < tile.stop:
            if tally.cycles > deadline or tally.candidates + LANES > len(found.candidates):
                return done
            windows = min(tile.stop - tile.first, most_windows(prepared.length))
            extent = Extent(tile.first, windows, prepared.length)
            rank = tile.first + offset
            tile.first += _settle_chunk(
                samples.values, extent, rank, prepared, template, scratch, found, deadline
            )
    return len(tiles)
