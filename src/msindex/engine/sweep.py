"""The one kernel that takes tiles of a segment through the cascade."""

import math

import numpy as np

from msindex.compiled.jit import Flags, Floats, Ints, HotKernel, helper
from msindex.engine.cascade import narrow_down, tile_base
from msindex.engine.found import BLOCKS, COUNT, CYCLES, MASS, VERIFIED, Found, squared_limit
from msindex.engine.pattern import Pattern
from msindex.engine.scratch import Scratch, pyramid_offset
from msindex.engine.survivors import verify_survivors
from msindex.engine.verify import PROBE_ROOM, Tile, probe
from msindex.segments import pieces as table
from msindex.summaries.blocks import Samples

PIECE, FIRST, STOP, LEAD = range(4)  # the columns of a list of tiles; scouting adds more leads
SCOUT, PROBE, SETTLE = 1, 2, 4  # what to do with each tile; PROBE and SETTLE can be combined
_SCOUT_CHANNELS = 8


def cut_tiles(pieces: Ints, length: int, allowed: Flags, tile: int) -> Ints:
    """Rows of (PIECE, FIRST, STOP) that cover the windows of the allowed series."""
    first, stop = table.owned_ranges(pieces, length)
    sizes = np.maximum(stop - first, 0)
    if len(allowed):
        sizes *= allowed[pieces[:, table.SERIES]]
    counts = -(-sizes // tile)
    piece = np.repeat(np.arange(len(pieces)), counts)
    number = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
    begin = first[piece] + number * tile
    return np.stack([piece, begin, np.minimum(begin + tile, stop[piece])], axis=1)


@helper
def _note_zones(totals: Floats, tile: Tile, shift: int, floors: Floats, leads: Ints) -> None:
    """Cut the tile into zones, and note each one's lowest bound and where that is."""
    cells = (tile.stop - 1 - tile.base >> shift) + 1
    for zone in range(len(floors)):
        floor, lead = math.inf, 0
        for cell in range(zone * cells // len(floors), (zone + 1) * cells // len(floors)):
            if totals[cell] < floor:
                floor, lead = totals[cell], cell
        floors[zone] = floor
        leads[zone] = max(min(tile.base + (2 * lead + 1 << shift) // 2, tile.stop - 1), tile.first)


@HotKernel
def sweep(
    samples: Samples,
    pattern: Pattern,
    scratch: Scratch,
    found: Found,
    tiles: Ints,
    floors: Floats,
    task: int,
) -> int:
    """Work through `tiles` for one slice of time, and return how many are done.

    SCOUT bounds a tile by its coarsest blocks, and fills its row of `floors` and its leads.
    PROBE walks downhill from the middle of a tile. SETTLE offers every window that can be in the
    answer, unless floors[tile, 0] rules them all out; if it is cut short, FIRST has moved on.
    """
    state, cells = found.state, scratch.cells
    deadline = state[CYCLES] + pattern.slice_cycles
    steps = min(len(pattern.order), _SCOUT_CHANNELS) if task == SCOUT else len(pattern.steps)
    for at in range(len(tiles)):
        if state[CYCLES] > deadline or state[COUNT] + PROBE_ROOM > len(found.rank):
            return at
        piece, first, stop = tiles[at, PIECE], tiles[at, FIRST], tiles[at, STOP]
        key, offset = samples.pieces[piece, table.SERIES], table.rank_offset(samples.pieces, piece)
        tile = Tile(first, stop, tile_base(first, pattern.coarsest), offset)
        if task != SCOUT and floors[at, 0] > squared_limit(found, key):
            state[BLOCKS] += stop - first if task & SETTLE else 0
            continue
        if task & PROBE:
            probe(samples.values, pattern, cells, found, tile)
            if task == PROBE:
                continue
        limit, began, counts = squared_limit(found, key), state[CYCLES], (state[BLOCKS], state[MASS])
        shift, count = narrow_down(samples, piece, tile, pattern, steps, scratch, limit, state)
        totals = cells.bounds[len(pattern.order)]
        totals = totals[pyramid_offset(totals, shift) :]
        if task == SCOUT:
            state[BLOCKS] = counts[0]  # its windows are counted when it is settled
            _note_zones(totals, tile, shift, floors[at], tiles[at, LEAD:])
            continue
        reached, verified = stop, 0
        if count:  # verify for as long as bounding took, or taking a tile up again gets nowhere
            extended = max(deadline, 2 * state[CYCLES] - began)
            reached, verified = verify_survivors(
                samples.values, pattern, cells, found, tile, totals, shift, count, extended
            )
        if reached < stop:  # the rest is counted when the tile is taken up again
            state[BLOCKS], state[MASS], verified = counts[0], counts[1], min(verified, reached - first)
        counted = state[BLOCKS] + state[MASS] - counts[0] - counts[1] + verified
        state[BLOCKS if shift else MASS] += reached - first - counted
        state[VERIFIED] += verified
        if reached < stop:
            tiles[at, FIRST] = reached
            return at
    return len(tiles)
