"""Tightening the bounds of a tile of consecutive windows, step by step.

Cell c at shift s holds the windows at positions base + (c << s) to base + (c + 1 << s) - 1,
where base is one past a block boundary. A cell dies when the sum of its channels' bounds
passes the limit. Work is listed in groups of 16 cells that still have a survivor.
"""

import math

from msindex.compiled.jit import Floats, Ints, helper, inline
from msindex.compiled.simd import (
    LANES,
    Vector,
    count_lanes,
    doubled,
    first_lanes,
    larger,
    load,
    splat,
    store,
    where,
)
from msindex.engine.found import BLOCKS, CYCLES, MASS, VERIFY_COST
from msindex.engine.pattern import SHIFT, SLOT, WEIGHT, Pattern
from msindex.engine.query_blocks import READY
from msindex.engine.scratch import Cells, Scratch, block_count, pyramid_offset
from msindex.engine.step import step_cost, tighten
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
            total = where(
                first_lanes(low - cell), math.inf, stretched(totals, source, cell, levels)
            )
            total = where(first_lanes(high + 1 - cell), total, math.inf)
            store(totals, target + cell, total)
            groups[0, kept] = group
            kept += count_lanes(total <= limit) > 0
    return kept


@helper
def open_tile(tile: Tile, pattern: Pattern, cells: Cells) -> None:
    """Start a tile with nothing known: every cell at the coarsest shift has total 0."""
    inline()
    forget_tile(cells)
    totals, count = (
        cells.bounds[len(pattern.order)],
        (tile.stop - 1 - tile.base >> pattern.coarsest) + 1,
    )
    for cell in range(0, count, LANES):
        total = where(first_lanes(count - cell), splat(0.0), math.inf)
        store(totals, pyramid_offset(totals, pattern.coarsest) + cell, total)


@helper
def copy_coarse(
    tile: Tile, pattern: Pattern, step_count: int, cells: Cells, notes: Floats, restore: bool
) -> None:
    """Save in `notes` the totals and bounds that the first steps gave, or restore them."""
    inline()
    shift, at = pattern.coarsest, 0
    count = (tile.stop - 1 - tile.base >> shift) + 1
    for step in range(step_count + 1):
        slot = pattern.steps[step, SLOT] if step < step_count else len(pattern.order)
        row = cells.bounds[slot, pyramid_offset(cells.bounds[slot], shift) :]
        skipped = step < step_count and cells.shifts[slot] < 0
        for cell in range(0, count, LANES):
            if restore:
                store(row, cell, load(notes, at))
            else:
                store(notes, at, splat(0.0) if skipped else load(row, cell))
            at += LANES
        if restore and step < step_count:
            cells.shifts[slot] = shift


@helper
def _survivors(
    totals: Floats, shift: int, low: int, high: int, limit: float, groups: Ints, count: int
) -> tuple[int, int]:
    """Drop the groups without a survivor. Return how many groups, and windows, are left."""
    kept = living = 0
    for at in range(count):
        survivors = count_lanes(load(totals, groups[at] * LANES) <= limit)
        groups[kept] = groups[at]
        kept, living = kept + (survivors > 0), living + survivors
    windows, last = living << shift, (1 << shift) - 1
    if kept and groups[0] == low >> shift + 4 and totals[low >> shift] <= limit:
        windows -= low & last
    if kept and groups[kept - 1] == high >> shift + 4 and totals[high >> shift] <= limit:
        windows -= ~high & last
    return kept, windows


@helper
def blocks_fail(pattern: Pattern, state: Ints) -> bool:
    """Whether blocks have pruned next to nothing so far, while MASS has done the work."""
    return pattern.weigh_costs and state[MASS] > 30_000 + 200 * state[BLOCKS]


@helper
def narrow_down(
    samples: Samples,
    piece: int,
    tile: Tile,
    pattern: Pattern,
    steps: tuple[int, int],
    scratch: Scratch,
    limit: float,
    state: Ints,
) -> tuple[int, int]:
    """Take a range of the pattern's steps on an open tile, for as long as they pay.

    Return the shift that the totals have reached, and how many groups survive there.
    """
    cells, base, shift = scratch.cells, tile.base, pattern.coarsest
    slots, groups, wanted = len(pattern.order), cells.groups[0], cells.groups[1]
    totals, low, high = cells.bounds[slots], tile.first - base, tile.stop - 1 - base
    for group in range((high >> shift + 4) + 1):
        groups[group] = group
    sums = totals[pyramid_offset(totals, shift) :]
    count, alive = _survivors(sums, shift, low, high, limit, groups, (high >> shift + 4) + 1)
    state[BLOCKS] += tile.stop - tile.first - alive
    negligible = 1e-3 / slots * min(limit, pattern.gains[0]) if pattern.weigh_costs else -1.0
    verify_cost = SAMPLE_COST * pattern.length * (1 + pattern.normalize) + 150
    skips_blocks = blocks_fail(pattern, state)
    summary_cost, weights = 25.0 * slots * pattern.length, 0.0
    for slot in range(slots):
        weights += pattern.shape[slot, WEIGHT]
    sharp_ends = not pattern.weigh_costs or limit > 0.9 * weights * pattern.length
    for step in range(steps[0], steps[1]):
        if not count:
            break
        slot, level = pattern.steps[step, SLOT], pattern.steps[step, SHIFT]
        if pattern.gains[step] < negligible or (level and skips_blocks):
            continue
        if level < shift:
            count, shift = (
                _split(totals, shift, level, (low, high), limit, cells.groups, count),
                level,
            )
        wanted_count = _groups_at(groups, count, level - shift, wanted)
        cost = step_cost(wanted[:wanted_count], block_count(pattern.length, level))
        if pattern.weigh_costs:
            if step >= slots and cost > alive * max(verify_cost, state[VERIFY_COST] / 2):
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
        sums = totals[pyramid_offset(totals, shift) :]
        for at in range(count):
            cell = groups[at] * LANES
            gain = stretched(fresh, 0, cell, level - shift)
            if earlier >= 0:
                gain = gain - stretched(row, before, cell, earlier - shift)
            store(sums, cell, load(sums, cell) + larger(gain, 0.0))
        for at in range(wanted_count if earlier >= 0 else 0):
            cell = wanted[at] * LANES
            old = stretched(row, before, cell, earlier - level)
            store(fresh, cell, larger(load(fresh, cell), old))
        count, left = _survivors(sums, shift, low, high, limit, groups, count)
        state[BLOCKS if level else MASS] += alive - left
        alive = left
    return shift, count
