"""Taking tiles down the levels, with a list of the cells that are left and of their quads.

The sweep earns cycles for each window, at the rate of searching for each length in turn. While it
is in debt, as among ties or missing values, it leaves the tiles for such searches.
"""

import math

from msindex.compiled.arrays import Ints, Records, row
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import count_bits
from msindex.compiled.jit import helper, kernel
from msindex.compiled.simd import prefetch
from msindex.engine import costs
from msindex.engine.prepared import Prepared
from msindex.engine.select.candidates import Found, Tally, offer, squared_limit
from msindex.engine.stretch.family import QUAD, Family, prepared_at
from msindex.engine.stretch.groups import (
    Cell,
    StretchScratch,
    TileLevel,
    bound_group,
    cell_shift,
    has_bit,
    scaled,
    step_for,
)
from msindex.engine.verify.window import forget_positions, verify_window
from msindex.segments.summaries.blocks import FINEST, Samples
from msindex.series import pieces as table
from msindex.series.tiles import Tile, first_range_past

_RETRY_EVERY = 16  # tiles, for a level that leaves too much
_MOST_LEFT = 0.25  # of its cells' quads
_MOST_LEFT_AT_LAST = 0.7  # the same, for the finest blocks
_MEMORY = 0.8  # the weight of earlier tiles in that share
_PRECISE_LIMIT = 0.005  # and below this, integers are too coarse for single windows
_IDLE_EARNINGS = 0.05  # the share of its earnings that a tile brings if it is left


@helper
def _is_allowed(prepared: Prepared, rank: int) -> bool:
    at = first_range_past(prepared.allowed, rank)
    return at < len(prepared.allowed) and prepared.allowed[at, 0] <= rank


@helper
def _verify_start(
    samples: Samples,
    piece: int,
    start: int,
    lane: int,
    like: Prepared,
    family: Family,
    scratch: StretchScratch,
    found: Found,
) -> None:
    """Verify a start's lengths, lowest bound first, and offer the best."""
    totals = scratch.entries.totals
    tally = found.tallies[0]
    rank = start + table.rank_offset(samples.pieces, piece)
    best = math.inf
    best_length = 0
    while True:
        limit = min(squared_limit(found, rank), best * (1.0 + 1e-15))
        lowest = math.inf
        chosen = -1
        for at in range(len(family.lengths)):
            is_inside = (
                has_bit(scratch.lanes[at // QUAD], lane)
                and family.lengths[at] != family.lengths[at - 1]
            )
            if is_inside and totals[at * LANES + lane] < lowest:
                lowest = totals[at * LANES + lane]
                chosen = at
        if chosen < 0 or lowest > scaled(limit, family):
            break
        totals[chosen * LANES + lane] = math.inf
        prepared = prepared_at(family, chosen, like)
        stop = table.owned_positions(samples.pieces, piece, prepared.length)[1]
        if start < stop and _is_allowed(prepared, rank):
            for slot in range(len(prepared.slots)):  # what a constant came to depends on the length
                scratch.verifier.memos[slot].has_square = False
            square = verify_window(samples.values, start, prepared, scratch.verifier, tally, limit)
            tally.verified += 1
            tally.cycles = tally.cycles + costs.VERIFY_WINDOW
            if (math.sqrt(square), prepared.length) < (math.sqrt(best), best_length):
                best = square
                best_length = prepared.length
    tally.length = best_length
    offer(found, best, rank)


@helper
def _list_all(tile: Tile, shift: int, quads: int, cells: Records) -> int:
    first, stop = tile.first >> shift, ((tile.stop - 1) >> shift) + 1
    for at in range(stop - first):
        cells[at].first = (first + at) << shift
        cells[at].quads = quads
    return stop - first


@helper
def _split(cells: Records, count: int, shifts: tuple[int, int], tile: Tile, spare: Records) -> int:
    """List the cells at a finer shift that some cells hold. Return how many there are."""
    coarse, fine = shifts
    listed = 0
    for at in range(count):
        spare[at].first = cells[at].first
        spare[at].quads = cells[at].quads
    for at in range(count):
        for first in range(spare[at].first, spare[at].first + (1 << coarse), 1 << fine):
            cells[listed].first = first
            cells[listed].quads = spare[at].quads
            listed += tile.first - (1 << fine) < first < tile.stop
    return listed


@helper
def _gather_group(cells: Records, at: int, count: int, shift: int, into: Cell) -> int:
    """The cells from one on that fit a group. Return where the next begins."""
    into.first = cells[at].first
    into.quads = 0
    stop = into.first + ((LANES - 1) << shift if shift else LANES)
    while at < count and cells[at].first < stop:
        into.quads = into.quads | cells[at].quads
        at += 1
    return at


@helper
def _quads_at(lanes: Ints, lane: int) -> int:
    quads = 0
    for quad in range(len(lanes)):
        quads |= ((lanes[quad] >> lane) % 2) << quad
    return quads


@helper
def _any_quad(lanes: Ints) -> int:
    """A bit for each lane that has one."""
    bits = 0
    for quad in range(len(lanes)):
        bits |= lanes[quad]
    return bits


@helper
def _fetch(samples: Samples, family: Family, level: int, first: int) -> None:
    """Have memory fetch the samples that the next group reads first."""
    values = row(samples.values, family.slots[0, max(family.order[level, 0], 0)].channel)
    for at in range(first, first + min(family.lengths[-1], 512) + LANES, LANES // 2):
        prefetch(values, at)


@helper
def _bound_blocks(
    samples: Samples,
    step: TileLevel,
    count: int,
    family: Family,
    scratch: StretchScratch,
    tally: Tally,
) -> tuple[int, float]:
    """Return how many cells are left, and what share of their quads."""
    cells = scratch.cells[0]
    group = scratch.cells[1, 0]
    shift = family.shifts[step.level]
    at = kept = before = after = 0
    while at < count:
        end = _gather_group(cells, at, count, shift, group)
        tally.cycles += bound_group(samples, step, group, family, scratch)
        alive = _any_quad(scratch.lanes)
        before = before + (end - at) * count_bits(group.quads)
        for one in range(at, end if alive else at):
            lane = (cells[one].first - group.first) >> shift
            if has_bit(alive, lane):
                quads = cells[one].quads & _quads_at(scratch.lanes, lane)
                cells[kept].first = cells[one].first
                cells[kept].quads = quads
                kept = kept + (quads != 0)
                after = after + count_bits(quads)
        at = end
    return kept, after / before


@helper
def _bound_windows(
    samples: Samples,
    step: TileLevel,
    group: Cell,
    family: Family,
    scratch: StretchScratch,
    tally: Tally,
) -> int:
    """Return a bit for each that is left. Those have a precise total for each length."""
    if step.limit < _PRECISE_LIMIT:
        step = TileLevel(step.piece, step.level, step.limit, False, True)
    while True:
        tally.cycles += bound_group(samples, step, group, family, scratch)
        alive = _any_quad(scratch.lanes)
        if step.is_precise or not alive:
            return alive
        step = TileLevel(step.piece, step.level, step.limit, False, True)
        group.quads = 0
        for quad in range(len(scratch.lanes)):
            group.quads |= (scratch.lanes[quad] != 0) << quad


@helper
def _settle_windows(
    samples: Samples,
    tile: Tile,
    count: int,
    like: Prepared,
    family: Family,
    scratch: StretchScratch,
    found: Found,
    deadline: float,
) -> int:
    """Return the position at which the time was up or the candidates were full."""
    cells = scratch.cells[0]
    group = scratch.cells[1, 0]
    level = len(family.shifts) - 1
    at = 0
    tally = found.tallies[0]
    while at < count:
        is_late = tally.cycles > deadline and cells[at].first > tile.first
        if is_late or tally.candidates + LANES > len(found.candidates):
            return max(cells[at].first, tile.first)
        at = _gather_group(cells, at, count, 0, group)
        if at < count and cells[at].first > group.first + LANES:
            _fetch(samples, family, level, cells[at].first)
        step = step_for(samples, tile, level, family, found)
        alive = _bound_windows(samples, step, group, family, scratch, tally)
        tally.reached_mass += LANES
        for lane in range(LANES if alive else 0):
            if has_bit(alive, lane) and tile.first <= group.first + lane < tile.stop:
                _verify_start(
                    samples, tile.piece, group.first + lane, lane, like, family, scratch, found
                )
    return tile.stop


@helper
def _descend(
    samples: Samples, tile: Tile, family: Family, scratch: StretchScratch, found: Found
) -> int:
    """List the cells that the blocks leave, no larger than fours. Return their number."""
    account = scratch.accounts[0]
    cells = scratch.cells[0]
    spare = scratch.cells[1]
    shift = cell_shift(family.shifts[0])
    account.tiles += 1
    count = _list_all(tile, shift, (1 << len(scratch.lanes)) - 1, cells)
    for level in range(len(family.shifts) - 1):
        most = _MOST_LEFT if family.shifts[level] > FINEST else _MOST_LEFT_AT_LAST
        is_resting = account.left[level] > most and account.tiles % _RETRY_EVERY != 0
        if count and family.order[level, 0] >= 0 and not is_resting:
            if shift > family.shifts[level]:
                count = _split(cells, count, (shift, family.shifts[level]), tile, spare)
            shift = family.shifts[level]
            step = step_for(samples, tile, level, family, found)
            count, left = _bound_blocks(samples, step, count, family, scratch, found.tallies[0])
            account.left[level] += (1.0 - _MEMORY) * (left - account.left[level])
    return _split(cells, count, (shift, FINEST), tile, spare) if shift > FINEST else count


@kernel
def sweep_paces(
    samples: Samples,
    like: Prepared,
    family: Family,
    scratch: StretchScratch,
    found: Found,
    tiles: Records,
) -> int:
    """Return how many tiles have had their turn. Each is cut down to what is left of it."""
    tally = found.tallies[0]
    account = scratch.accounts[0]
    deadline = tally.cycles + scratch.cycles
    forget_positions(scratch.verifier.memos, len(like.slots))
    for done in range(len(tiles)):
        tile = tiles[done]
        began = tally.cycles
        if began > deadline or tally.candidates + LANES > len(found.candidates):
            return done
        if account.credit < 0.0:
            account.credit += _IDLE_EARNINGS * account.rate * (tile.stop - tile.first)
            continue
        count = _descend(samples, tile, family, scratch, found)
        first = tile.first
        patience = min(deadline, began + account.credit + account.rate * (tile.stop - first))
        tile.first = _settle_windows(samples, tile, count, like, family, scratch, found, patience)
        account.credit += account.rate * (tile.first - first) - (tally.cycles - began)
        if tile.first < tile.stop and account.credit >= 0.0:
            return done
    return len(tiles)
