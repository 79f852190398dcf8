"""The one kernel that takes tiles of a segment through the cascade."""

import math

import numpy as np

from msindex.compiled.jit import Flags, Floats, HotKernel, Ints, helper
from msindex.compiled.simd import LANES, lane_max, load
from msindex.engine.cascade import blocks_fail, copy_coarse, narrow_down, open_tile, tile_base
from msindex.engine.found import BLOCKS, COUNT, CYCLES, MASS, VERIFIED, Found, squared_limit
from msindex.engine.pattern import SHIFT, Pattern
from msindex.engine.scratch import Scratch, pyramid_offset
from msindex.engine.survivors import verify_survivors
from msindex.engine.verify import PROBE_ROOM, Tile, probe
from msindex.series import pieces as table
from msindex.summaries.blocks import Samples

# The columns of a list of tiles. NOTES is where the scout's bounds are kept, or -1.
PIECE, FIRST, STOP, NOTES, LEAD = range(5)  # scouting adds a LEAD for each zone
# What to do with each tile. PROBE and SETTLE can be combined.
SCOUT, LOOK_CLOSER, PROBE, SETTLE = 1, 2, 4, 8
NO_NOTES = np.empty(0)
_SCOUT_CHANNELS = 8
_MOST_NOTES = 1 << 22


def cut_tiles(pieces: Ints, length: int, allowed: Flags, tile: int) -> Ints:
    """Rows of (PIECE, FIRST, STOP, NOTES) that cover the windows of the allowed series."""
    first, stop = table.owned_ranges(pieces, length)
    sizes = np.maximum(stop - first, 0)
    if len(allowed):
        sizes *= allowed[pieces[:, table.SERIES]]
    counts = -(-sizes // tile)
    piece = np.repeat(np.arange(len(pieces)), counts)
    number = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
    begin = first[piece] + number * tile
    end = np.minimum(begin + tile, stop[piece])
    return np.stack([piece, begin, end, np.full(len(piece), -1)], axis=1)


def room_for_notes(tiles: list[Ints], pattern: Pattern) -> Floats:
    """Give each tile a place for its coarse bounds, unless they would take too much memory."""
    rows = min(len(pattern.order), _SCOUT_CHANNELS) + 1
    sizes = [
        rows * ((t[:, STOP] - t[:, FIRST] >> pattern.coarsest) + LANES + 1 & -LANES) for t in tiles
    ]
    if sum(size.sum() for size in sizes) > _MOST_NOTES:
        return NO_NOTES
    used = 0
    for some, size in zip(tiles, sizes, strict=True):
        some[:, NOTES], used = used + np.cumsum(size) - size, used + size.sum()
    return np.empty(used)


@helper
def _note_zones(
    totals: Floats, groups: Ints, tile: Tile, shift: int, floors: Floats, leads: Ints
) -> None:
    """Cut the tile into zones, and note each one's lowest bound and where that is."""
    zones_per_cell = len(floors) / ((tile.stop - 1 - tile.base >> shift) + 1)
    for zone in range(len(floors)):
        floors[zone], leads[zone] = math.inf, tile.first
    for group in groups:
        zone = int(group * LANES * zones_per_cell)
        lowest = -lane_max(0.0 - load(totals, group * LANES))
        for cell in range(group * LANES, (group + 1) * LANES if lowest < floors[zone] else 0):
            if totals[cell] == lowest:
                middle = tile.base + (2 * cell + 1 << shift >> 1)
                floors[zone], leads[zone] = lowest, max(min(middle, tile.stop - 1), tile.first)


@HotKernel
def sweep(
    samples: Samples,
    pattern: Pattern,
    scratch: Scratch,
    found: Found,
    tiles: Ints,
    floors: Floats,
    notes: Floats,
    task: int,
) -> int:
    """Work through `tiles` for one slice of time, and return how many are done.

    SCOUT bounds a tile by its coarsest blocks, and fills its row of `floors` and its leads.
    LOOK_CLOSER does the same at the next finer blocks.
    PROBE walks downhill from the middle of a tile. SETTLE offers every window that can be in the
    answer, unless floors[tile, 0] rules them all out; if it is cut short, FIRST has moved on.
    """
    state, cells = found.state, scratch.cells
    deadline = state[CYCLES] + pattern.slice_cycles
    scouted = min(len(pattern.order), _SCOUT_CHANNELS)
    last_step = scouted if task == SCOUT else len(pattern.steps)
    for step in range(last_step - 1 if task == LOOK_CLOSER else 0, 0, -1):
        if pattern.steps[step, SHIFT] < max(pattern.coarsest - 3, 1):
            last_step = step
    for at in range(len(tiles)):
        if state[CYCLES] > deadline or state[COUNT] + PROBE_ROOM > len(found.rank):
            return at
        piece, first, stop = tiles[at, PIECE], tiles[at, FIRST], tiles[at, STOP]
        key, offset = samples.pieces[piece, table.SERIES], table.rank_offset(samples.pieces, piece)
        tile = Tile(first, stop, tile_base(first, pattern.coarsest), offset)
        if task >= PROBE and floors[at, 0] > squared_limit(found, key):
            state[BLOCKS] += stop - first if task & SETTLE else 0
            continue
        if task & PROBE:
            probe(
                samples.values,
                pattern,
                cells,
                found,
                tile,
                1 if task & SETTLE else max(stop - first >> 4, 1),
            )
            if task == PROBE:
                continue
        limit, began, counts = (
            squared_limit(found, key),
            state[CYCLES],
            (state[BLOCKS], state[MASS]),
        )
        open_tile(tile, pattern, cells)
        steps, noted = (0, last_step), tiles[at, NOTES]
        if noted >= 0 and task != SCOUT and not blocks_fail(pattern, state):
            copy_coarse(tile, pattern, scouted, cells, notes[noted:], True)
            steps = (scouted, last_step)
        elif task & SETTLE and stop - first <= 2 << pattern.coarsest < 4 * (stop - first):
            # A run that is about one coarse cell long has passed a bound as good as theirs.
            steps = (len(pattern.order) if last_step > len(pattern.order) else 0, last_step)
        shift, count = narrow_down(samples, piece, tile, pattern, steps, scratch, limit, state)
        totals = cells.bounds[len(pattern.order)]
        totals = totals[pyramid_offset(totals, shift) :]
        if task < PROBE:
            state[BLOCKS] = counts[0]  # its windows are counted when it is settled
            if noted >= 0 and task == SCOUT:
                copy_coarse(tile, pattern, scouted, cells, notes[noted:], False)
            _note_zones(totals, cells.groups[0, :count], tile, shift, floors[at], tiles[at, LEAD:])
            continue
        reached, verified = stop, 0
        if count:  # verify for as long as bounding took, or taking a tile up again gets nowhere
            extended = max(deadline, 2 * state[CYCLES] - began)
            reached, verified = verify_survivors(
                samples.values, pattern, cells, found, tile, totals, shift, count, extended
            )
        if reached < stop:  # the rest is counted when the tile is taken up again
            state[BLOCKS], state[MASS], verified = (
                counts[0],
                counts[1],
                min(verified, reached - first),
            )
        counted = state[BLOCKS] + state[MASS] - counts[0] - counts[1] + verified
        state[BLOCKS if shift else MASS] += reached - first - counted
        state[VERIFIED] += verified
        if reached < stop:
            tiles[at, FIRST], tiles[at, NOTES] = reached, -1
            return at
    return len(tiles)
