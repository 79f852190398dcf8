"""Verifying the windows of a tile that its bounds could not rule out."""

import math

from msindex.compiled import heap
from msindex.compiled.jit import ZERO, Floats, helper
from msindex.compiled.simd import LANES
from msindex.engine.found import (
    COUNT,
    CYCLES,
    WHOLE_SERIES,
    Found,
    add_witness,
    squared_limit,
)
from msindex.engine.pattern import Pattern
from msindex.engine.scratch import Cells
from msindex.engine.verify import Tile, verify_span
from msindex.series.pieces import START_BITS

_SETTLED = math.nan  # as a total: verified, or ruled out by a pick; no longer a survivor


@helper
def _pick_locally(
    values: Floats,
    pattern: Pattern,
    cells: Cells,
    found: Found,
    tile: Tile,
    totals: Floats,
    count: int,
    deadline: int,
) -> int:
    """Take single windows nearest first, and drop the neighbours of each sure pick unverified.

    The nearest window left is sure to be picked unless its exclusion zone reaches a window whose
    fate depends on other tiles. Return how many windows were verified.
    """
    keys, items, reach = cells.keys, cells.items, found.exclusion
    key, size, verified = tile.first + tile.rank_offset >> START_BITS, ZERO, 0
    limit = squared_limit(found, key)
    for group in cells.groups[0, :count]:
        for cell in range(group * LANES, (group + 1) * LANES):
            if totals[cell] <= limit:
                size = heap.push(keys, items, size, totals[cell], cell)
    low, high = tile.first - tile.base, tile.stop - tile.base
    at_series_start = tile.first + tile.rank_offset == key << START_BITS
    end_row = tile.stop + tile.rank_offset - (key << START_BITS) + pattern.length - 1
    at_series_end = end_row == found.series_rows[key]
    unsure_left, unsure_right = low - 1 - reach * at_series_start, high + reach * at_series_end
    while size and keys[0] <= squared_limit(found, key):
        if found.state[CYCLES] > deadline or found.state[COUNT] == len(found.rank):
            break
        item, square = items[0], keys[0]
        size, cell = heap.pop(keys, items, size), item if item >= 0 else ~item
        if item >= 0 and 0.0 <= totals[cell] <= limit:
            start = tile.base + cell
            square = verify_span(values, pattern, cells, found, tile, start, start + 1, -1.0)
            totals[cell], verified = _SETTLED, verified + 1
            if square <= limit:
                totals[cell] = -square - 1.0  # marks it as waiting to be picked
                size = heap.push(keys, items, size, square, ~cell)
        elif item < 0 and totals[cell] < 0.0:
            if size and keys[0] <= square * (1.0 + 1e-9) + 1e-290:
                break  # a tie, which only the final selection can break
            if cell - unsure_left <= reach:
                unsure_left = max(unsure_left, cell)
            elif unsure_right - cell <= reach:
                unsure_right = min(unsure_right, cell)
            else:
                add_witness(found, math.sqrt(square), tile.base + cell + tile.rank_offset, 0)
                totals[max(cell - reach, low) : cell + reach + 1] = _SETTLED
    return verified


@helper
def verify_survivors(
    values: Floats,
    pattern: Pattern,
    cells: Cells,
    found: Found,
    tile: Tile,
    totals: Floats,
    shift: int,
    count: int,
    deadline: int,
) -> tuple[int, int]:
    """Offer every survivor that can be in the answer. Return the start reached, and the number
    of windows verified. It stops early when the candidates are full or time is up."""
    state, key = found.state, tile.first + tile.rank_offset >> START_BITS
    limit, groups = squared_limit(found, key), cells.groups[0]
    lead, alive, verified = -1, 0, 0
    for group in groups[:count]:
        for cell in range(group * LANES, (group + 1) * LANES):
            if totals[cell] <= limit:
                lead, alive = cell if lead < 0 or totals[cell] < totals[lead] else lead, alive + 1
    # Picking locally needs single windows, and pays when some lie well inside the threshold.
    has_zones = found.k != 1 and 0 < found.exclusion < WHOLE_SERIES
    if has_zones and not shift and alive > 1 and totals[lead] < 0.99 * limit - 1e-290:
        verified = _pick_locally(values, pattern, cells, found, tile, totals, count, deadline)
        deadline = state[CYCLES] + max(deadline - state[CYCLES], pattern.slice_cycles)
    # The most promising cell goes first, since it may lower the limit for the others.
    for at in range(-1 if alive else 0, count * LANES):
        cell = groups[at >> 4] * LANES + (at & 15) if at >= 0 else lead
        if not 0.0 <= totals[cell] <= limit:
            continue
        first = max(tile.base + (cell << shift), tile.first)
        stop = min(tile.base + (cell + 1 << shift), tile.stop)
        if state[COUNT] + stop - first > len(found.rank):
            return first if at >= 0 else tile.first, verified
        if state[CYCLES] > deadline and at >= 0 and first > tile.first:
            return first, verified
        verify_span(values, pattern, cells, found, tile, first, stop, -1.0)
        totals[cell], verified, limit = _SETTLED, verified + stop - first, squared_limit(found, key)
    return tile.stop, verified
