"""Searching a segment tile by tile, without the tree."""

import math

import numpy as np

from msindex.compiled.jit import Floats, Ints, kernel
from msindex.engine.cascade import narrow_down, settle, tile_base
from msindex.engine.found import BLOCKS, COUNT, CYCLES, Found, squared_limit
from msindex.engine.pattern import Pattern
from msindex.engine.scratch import Scratch, pyramid_offset
from msindex.engine.verify import PROBE_ROOM, probe
from msindex.segments import pieces as table
from msindex.summaries.blocks import Samples

PIECE, FIRST, STOP = 0, 1, 2
_SCOUT_CHANNELS = 8


def cut_tiles(pieces: Ints, length: int, allowed: np.ndarray, tile: int) -> Ints:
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


@kernel
def scout_tiles(
    samples: Samples,
    pattern: Pattern,
    scratch: Scratch,
    found: Found,
    tiles: Ints,
    floors: Floats,
    leads: Ints,
    deadline: int,
) -> int:
    """Bound tiles by their coarsest blocks. Return how many were done before the deadline.

    Each tile is cut into as many zones as `floors` has columns. A zone gets its lowest bound in
    `floors`, and the position of that cell in `leads`.
    """
    state, zones = found.state, floors.shape[1]
    steps = min(len(pattern.order), _SCOUT_CHANNELS)
    for tile in range(len(tiles)):
        if state[CYCLES] > deadline:
            return tile
        piece, first, stop = tiles[tile, PIECE], tiles[tile, FIRST], tiles[tile, STOP]
        limit, pruned = squared_limit(found, -1), state[BLOCKS]
        shift, _ = narrow_down(samples, piece, first, stop, pattern, steps, scratch, limit, state)
        state[BLOCKS] = pruned  # counted when the tile is settled
        totals = scratch.cells.bounds[len(pattern.order)]
        totals, base = totals[pyramid_offset(totals, shift) :], tile_base(first, shift)
        cells = (stop - 1 - base >> shift) + 1
        for zone in range(zones):
            floor, lead = math.inf, 0
            for cell in range(zone * cells // zones, (zone + 1) * cells // zones):
                if totals[cell] < floor:
                    floor, lead = totals[cell], cell
            floors[tile, zone] = floor
            leads[tile, zone] = max(min(base + (2 * lead + 1 << shift) // 2, stop - 1), first)
    return len(tiles)


@kernel
def probe_leads(
    samples: Samples, pattern: Pattern, scratch: Scratch, found: Found, leads: Ints, deadline: int
) -> int:
    """Probe rows of (PIECE, FIRST position, first step). Return how many were done."""
    for lead in range(len(leads)):
        if found.state[CYCLES] > deadline or found.state[COUNT] + PROBE_ROOM > len(found.rank):
            return lead
        piece, start, step = leads[lead, PIECE], leads[lead, FIRST], leads[lead, STOP]
        owned = table.owned_positions(samples.pieces, piece, pattern.length)
        offset = table.rank_offset(samples.pieces, piece)
        probe(samples.values, pattern, scratch.cells, found, start, step, owned, offset)
    return len(leads)


@kernel
def settle_tiles(
    samples: Samples,
    pattern: Pattern,
    scratch: Scratch,
    found: Found,
    tiles: Ints,
    floors: Floats,
    deadline: int,
) -> int:
    """Settle tiles in order. Return how many are done; FIRST of the next one may have moved on."""
    for tile in range(len(tiles)):
        if found.state[CYCLES] > deadline:
            return tile
        piece, first, stop = tiles[tile, PIECE], tiles[tile, FIRST], tiles[tile, STOP]
        if floors[tile, 0] > squared_limit(found, samples.pieces[piece, table.SERIES]):
            found.state[BLOCKS] += stop - first
            continue
        tiles[tile, FIRST] = settle(samples, piece, first, stop, pattern, scratch, found, deadline)
        if tiles[tile, FIRST] < stop:
            return tile
    return len(tiles)
