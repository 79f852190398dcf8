"""Settling a tile of consecutive windows: tighten bounds step by step, then verify the rest.

Cell c at shift s holds the windows at positions base + (c << s) to base + (c + 1 << s) - 1,
where base is one past a block boundary. A cell dies when the sum of its channels' bounds
passes the limit. Work is listed in groups of 16 cells that still have a survivor.
"""

import math

from msindex.compiled.jit import Floats, Ints, helper
from msindex.compiled.simd import LANES, count_lanes, first_lanes, larger, load, splat, store, where
from msindex.engine.bounds import step_cost, stretched, tighten
from msindex.engine.found import BLOCKS, COUNT, CYCLES, MASS, VERIFIED, Found, squared_limit
from msindex.engine.pattern import SHIFT, SLOT, Pattern
from msindex.engine.scratch import Scratch, block_count, pyramid_offset
from msindex.engine.verify import SAMPLE_COST, forget_tile, verify_span
from msindex.segments.pieces import SERIES, rank_offset
from msindex.summaries.blocks import Samples


@helper
def tile_base(first: int, coarsest: int) -> int:
    return (first - 1 >> coarsest << coarsest) + 1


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
    first: int,
    stop: int,
    pattern: Pattern,
    step_count: int,
    scratch: Scratch,
    limit: float,
    state: Ints,
) -> tuple[int, int]:
    """Take up to `step_count` steps on the windows in [first, stop), while steps pay.

    Return the shift that the totals have reached, and how many groups survive there.
    """
    cells, base = scratch.cells, tile_base(first, pattern.coarsest)
    slots, groups, wanted = len(pattern.order), cells.groups[0], cells.groups[1]
    totals, low, high = cells.bounds[slots], first - base, stop - 1 - base
    shift, alive = pattern.coarsest, stop - first
    forget_tile(cells)
    count = (high >> shift) // LANES + 1
    for group in range(count):
        inside = first_lanes((high >> shift) + 1 - group * LANES)
        store(totals, pyramid_offset(totals, shift) + group * LANES, where(inside, splat(0.0), math.inf))
        groups[group] = group
    verify_cost = 0.5 * SAMPLE_COST * pattern.length * (1 + pattern.normalize) * math.sqrt(slots)
    for step in range(step_count):
        slot, level = pattern.steps[step, SLOT], pattern.steps[step, SHIFT]
        if level < shift:
            count, shift = _split(totals, shift, level, (low, high), limit, cells.groups, count), level
        wanted_count = _groups_at(groups, count, level - shift, wanted)
        cost = step_cost(wanted, wanted_count, block_count(pattern.length, level))
        if pattern.weigh_costs and step >= slots and cost > alive * (verify_cost + 40.0):
            break
        state[CYCLES] += int(cost)
        row, cell_range = cells.bounds[slot], (low >> level, high >> level)
        fresh = row[pyramid_offset(row, level) :]
        first_block = (base - 1 >> level) + 1
        tighten(
            samples, piece, pattern, slot, level, scratch.tables, scratch.chunk,
            first_block, cell_range, wanted, wanted_count, fresh,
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


@helper
def settle(
    samples: Samples,
    piece: int,
    first: int,
    stop: int,
    pattern: Pattern,
    scratch: Scratch,
    found: Found,
    deadline: int,
) -> int:
    """Offer every window in [first, stop) that can be in the answer. Return where it stopped.

    It stops early when the candidates are full or the cycle count has passed `deadline`.
    """
    key, state, cells = samples.pieces[piece, SERIES], found.state, scratch.cells
    limit, pruned = squared_limit(found, key), (state[BLOCKS], state[MASS])
    shift, count = narrow_down(
        samples, piece, first, stop, pattern, len(pattern.steps), scratch, limit, state
    )
    base, offset = tile_base(first, pattern.coarsest), rank_offset(samples.pieces, piece)
    totals = cells.bounds[len(pattern.order)]
    totals = totals[pyramid_offset(totals, shift) :]
    # The most promising cell goes first, since it may lower the limit for the others.
    lead = -1
    for at in range(count):
        for cell in range(cells.groups[0, at] * LANES, (cells.groups[0, at] + 1) * LANES):
            if totals[cell] <= limit and (lead < 0 or totals[cell] < totals[lead]):
                lead = cell
    deadline = max(deadline, 2 * state[CYCLES] - deadline)
    verified, reached = 0, stop
    for at in range(-1, count * LANES):
        cell = cells.groups[0, at // LANES] * LANES + at % LANES if at >= 0 else lead
        if cell < 0 or (at >= 0 and cell == lead) or totals[cell] > limit:
            continue
        span = (max(base + (cell << shift), first), min(base + (cell + 1 << shift), stop))
        if totals[cell] > squared_limit(found, key):
            state[BLOCKS if shift else MASS] += span[1] - span[0]
            continue
        full = state[COUNT] + (1 << shift) > len(found.rank)
        if full or (state[CYCLES] > deadline and span[0] > first and at >= 0):
            reached = span[0] if at >= 0 else first
            break
        verify_span(samples.values, pattern, cells, found, span, stop, offset, base, -1.0)
        verified += span[1] - span[0]
    if reached < stop:  # the rest will be counted when the tile is taken up again
        verified = min(verified, reached - first)
        state[BLOCKS], state[MASS] = pruned
        state[BLOCKS if shift else MASS] += reached - first - verified
    state[VERIFIED] += verified
    return reached
