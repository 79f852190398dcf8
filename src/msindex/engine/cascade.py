"""Tightening the bounds of a tile of consecutive windows, step by step.

Cell c at shift s holds the windows at positions base + (c << s) to base + (c + 1 << s) - 1,
where base is one past a block boundary. A cell dies when the sum of its channels' bounds
passes the limit. Work is listed in groups of 16 cells that still have a survivor.
"""

import math

from msindex.compiled.jit import Floats, Ints, helper
from msindex.compiled.simd import LANES, Vector, doubled, count_lanes, first_lanes, larger, load, splat, store, where
from msindex.engine.step import step_cost, tighten
from msindex.engine.found import BLOCKS, CYCLES, MASS
from msindex.engine.pattern import SHIFT, SLOT, WEIGHT, Pattern
from msindex.engine.query_blocks import READY
from msindex.engine.scratch import Scratch, block_count, pyramid_offset
from msindex.engine.verify import SAMPLE_COST, Tile, forget_tile
from msindex.summaries.blocks import Samples


@helper
def tile_base(first: int, coarsest: int) -> int:
    return (first - 1 >> coarsest << coarsest) + 1


@helper
def stretched(row: Floats, offset: int, cell: int, coarser: int) -> Vector:
    """For 16 cells, the values of the cells that contain them, `coarser` shifts up."""
    values = load(row, offset + (cell >> coarser))
    if coarser:
        values = doubled(values) if coarser == 1 else doubled(doubled(values))
    if coarser > 2:
        values = doubled(values) if coarser == 3 else doubled(doubled(values))
    return values


@helper
def _groups_at(groups: Ints, count: int, coarser: int, into: Ints) -> int:
    """The groups that contain the listed ones, `coarser` shifts up."""
    kept = 0
    for at in range(count):
        if not kept or into[kept - 1] != groups[at] >> coarser:
            into[kept], kept = groups[at] >> coarser, kept + 1
    return kept


@helper
def _split(
    totals: Floats,
    shift: int,
    finer: int,
    window_range: tuple[int, int],
    limit: float,
    groups: Ints,
    count: int,
) -> int:
    """Carry the surviving totals down to a finer shift. Return the new number of groups.

    `groups` is (2, room), with the list in row 0.
    """
    low, high = window_range[0] >> finer, window_range[1] >> finer
    source, target = pyramid_offset(totals, shift), pyramid_offset(totals, finer)
    levels, kept = shift - finer, 0
    for at in range(count):
        groups[1, at] = groups[0, at]
    for at in range(count):
        first = max(groups[1, at] << levels, low // LANES)
        for group in range(first, min(groups[1, at] + 1 << levels, high // LANES + 1)):
            cell = group * LANES
            total = where(first_lanes(low - cell), math.inf, stretched(totals, source, cell, levels))
            total = where(first_lanes(high + 1 - cell), total, math.inf)
            store(totals, target + cell, total)
            groups[0, kept] = group
            kept += count_lanes(total <= limit) > 0
    return kept


@helper
def narrow_down(
    samples: Samples,
    piece: int,
    tile: Tile,
    pattern: Pattern,
    step_count: int,
    scratch: Scratch,
    limit: float,
    state: Ints,
) -> tuple[int, int]:
    """Take up to `step_count` steps on a tile, while steps pay.

    Return the shift that the totals have reached, and how many groups survive there.
    """
    cells, first, stop, base = scratch.cells, tile.first, tile.stop, tile.base
    slots, groups, wanted = len(pattern.order), cells.groups[0], cells.groups[1]
    totals, low, high = cells.bounds[slots], first - base, stop - 1 - base
    shift, alive = pattern.coarsest, stop - first
    forget_tile(cells)
    count = (high >> shift) // LANES + 1
    for group in range(count):
        inside = first_lanes((high >> shift) + 1 - group * LANES)
        store(totals, pyramid_offset(totals, shift) + group * LANES, where(inside, splat(0.0), math.inf))
        groups[group] = group
    verify_cost = SAMPLE_COST * pattern.length * (1 + 2 * pattern.normalize) * slots**0.25 + 150
    summary_cost, weights = 20.0 * slots * pattern.length, 0.0
    for slot in range(slots):
        weights += pattern.shape[slot, WEIGHT]
    sharp_ends = not pattern.weigh_costs or limit > 0.9 * weights * pattern.length
    for step in range(step_count):
        slot, level = pattern.steps[step, SLOT], pattern.steps[step, SHIFT]
        if level < shift:
            count, shift = _split(totals, shift, level, (low, high), limit, cells.groups, count), level
        wanted_count = _groups_at(groups, count, level - shift, wanted)
        cost = step_cost(wanted[:wanted_count], block_count(pattern.length, level))
        if pattern.weigh_costs:
            if step >= slots and cost > alive * verify_cost:
                break
            # Summarising the query pays only once the search has shown that it needs some work.
            ready = scratch.tables.fields[slot, level, READY]
            if not ready and summary_cost > state[CYCLES] + alive * verify_cost:
                break
        state[CYCLES] += int(cost)
        row, cell_range = cells.bounds[slot], (low >> level, high >> level)
        fresh = row[pyramid_offset(row, level) :]
        first_block = (base - 1 >> level) + 1
        tighten(
            samples, piece, pattern, slot, level, scratch.tables, scratch.chunk,
            first_block, cell_range, wanted[:wanted_count], sharp_ends, fresh,
        )  # fmt: skip
        # Add what the step gained over the slot's earlier bound, and keep the better of the two.
        earlier, cells.shifts[slot] = cells.shifts[slot], level
        before = pyramid_offset(row, max(earlier, 0))
        sums, kept, living = totals[pyramid_offset(totals, shift) :], 0, 0
        ends = 0
        for at in range(count):
            cell = groups[at] * LANES
            gain = stretched(fresh, 0, cell, level - shift)
            if earlier >= 0:
                gain = gain - stretched(row, before, cell, earlier - shift)
            total = load(sums, cell) + larger(gain, 0.0)
            store(sums, cell, total)
            survivors = count_lanes(total <= limit)
            groups[kept] = groups[at]
            kept, living = kept + (survivors > 0), living + survivors
        for at in range(wanted_count if earlier >= 0 else 0):
            cell = wanted[at] * LANES
            old = stretched(row, before, cell, earlier - level)
            store(fresh, cell, larger(load(fresh, cell), old))
        count = kept
        if count and groups[0] == (low >> shift) // LANES and sums[low >> shift] <= limit:
            ends += low & (1 << shift) - 1
        if count and groups[count - 1] == (high >> shift) // LANES and sums[high >> shift] <= limit:
            ends += ~high & (1 << shift) - 1
        state[BLOCKS if level else MASS] += alive - ((living << shift) - ends)
        alive = (living << shift) - ends
        if not count:
            break
    return shift, count
