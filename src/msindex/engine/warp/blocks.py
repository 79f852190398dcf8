"""A bound on the warped distance, from the cheapest path through blocks of rows.

Take every b-th step of a path. Those steps lie on a path through blocks of b rows, and each costs
at least the gap between its two blocks' ranges. On average over where the counting starts, b times
their cost is the path's. So b times the cheapest path through the blocks is a lower bound. This is
the bound of FTW (Sakurai, Yoshikawa and Faloutsos, 2005). Unlike an envelope, it sees the order of
an event's steps.
"""

import math

from msindex.compiled.arrays import Singles, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import divide_up
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import larger, load, multiply_add, positive_part, singles, smaller, store
from msindex.engine.warp.chunk import WarpChunk
from msindex.engine.warp.recurrence import (
    CostTable,
    advance,
    clear_cells,
    keep_within,
    lowest_cell,
    rows_met,
)
from msindex.engine.warp.template import Template


@helper
def _read_block(chunk: WarpChunk, first: int, at: int, rows: int, slot: int, ends: Singles) -> None:
    """The lowest and the highest transformed sample of 16 windows, in some rows from `at` on."""
    samples = tail(row(chunk.samples, slot), first + at)
    low = high = load(samples, 0)
    for one in range(1, rows):
        some = load(samples, one)
        low, high = smaller(some, low), larger(some, high)
    scales = load(row(chunk.scales, slot), first)
    offsets = load(row(chunk.offsets, slot), first)
    low, high = multiply_add(low, scales, offsets), multiply_add(high, scales, offsets)
    store(ends, 2 * slot * LANES, smaller(low, high))
    store(ends, (2 * slot + 1) * LANES, larger(low, high))


@subroutine
def bound_by_blocks(
    chunk: WarpChunk, first: int, level: int, template: Template, table: CostTable
) -> bool:
    """Rule out windows at one level. Return whether any is left."""
    length, slots = template.samples.shape
    rows = template.block_rows[level]
    band = divide_up(template.band, rows)
    count = divide_up(length, rows)
    ends = tail(table.window_row, 0)
    clear_cells(table.cells, band, singles(0.0))
    for at in range(length // rows):
        for slot in range(slots):
            _read_block(chunk, first, at * rows, rows, slot, ends)
        left = singles(math.inf)
        lowest, stop = rows_met(at, band, count)
        for other in range(lowest, stop):
            query = tail(row(template.blocks, level), 2 * slots * other)
            cost = singles(0.0)
            for slot in range(slots):
                above = load(ends, 2 * slot * LANES) - query[2 * slot + 1]
                below = singles(query[2 * slot]) - load(ends, (2 * slot + 1) * LANES)
                gap = positive_part(larger(above, below))
                cost = multiply_add(gap, gap, cost)
            left = advance(table.cells, other - at + band, left, cost)
        if not keep_within(lowest_cell(table.cells, at, band, count) * rows, table.limits):
            return False
    return True
