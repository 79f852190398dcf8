"""The cheapest path, a row of the window at a time, for 16 windows side by side.

Only one row of the table is kept. Its *cell* k holds the cheapest path to the query's row
`row + k - band`, so the cell above is k + 1 of the row before, and the diagonal one is k.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Singles, aligned, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import (
    Vector,
    any_lane,
    load,
    multiply_add,
    singles,
    smaller,
    store,
    where,
)
from msindex.engine.warp.chunk import WarpChunk
from msindex.engine.warp.template import Template

ROWS_AT_A_TIME = 4  # between two looks at the limits


class CostTable(NamedTuple):
    """Working memory. Each entry is a vector."""

    cells: Singles
    window_row: Singles  # by slot: the windows' row
    window_rests: Singles  # by row: a bound on the window's rows from there on
    query_rests: Singles  # and what the query's add to that
    limits: Singles  # one vector; negative for a window that is ruled out


def new_table(slots: int, length: int, band: int) -> CostTable:
    sizes = (2 * band + 2, slots, length + 1, length + 1, 1)
    return CostTable._make(aligned(size * LANES, np.float32) for size in sizes)


@helper
def keep_within(bounds: Vector, limits: Singles) -> bool:
    """Rule out the windows whose bounds pass their limits. Return whether any is left."""
    is_within = bounds <= load(limits, 0)
    store(limits, 0, where(is_within, load(limits, 0), -1.0))
    return any_lane(is_within)


@helper
def clear_cells(cells: np.ndarray, band: int, zeros: Vector) -> None:
    """Only the cell before the first corner can be reached."""
    for cell in range(2 * band + 2):
        store(cells, cell * LANES, zeros if cell == band else zeros + math.inf)


@helper
def rows_met(at: int, band: int, length: int) -> tuple[int, int]:
    """The half-open range of the query's rows that a row of the window can meet."""
    return max(at - band, 0), min(at + band + 1, length)


@helper
def advance(cells: np.ndarray, cell: int, left: Vector, cost: Vector) -> Vector:
    before = smaller(load(cells, cell * LANES), load(cells, (cell + 1) * LANES))
    cheapest = smaller(before, left) + cost
    store(cells, cell * LANES, cheapest)
    return cheapest


@helper
def lowest_cell(cells: np.ndarray, at: int, band: int, length: int) -> Vector:
    first, stop = rows_met(at, band, length)
    lowest = load(cells, (first - at + band) * LANES)
    for cell in range(first + 1 - at + band, stop - at + band):
        lowest = smaller(load(cells, cell * LANES), lowest)
    return lowest


@helper
def _fill_cells(
    table: CostTable, at: int, met: tuple[int, int], left: Vector, template: Template, slots: int
) -> Vector:
    """Fill a row's cells for a range of the query's rows. Return the last."""
    window_row = load(table.window_row, 0)
    for other in range(met[0], met[1]):
        query = tail(template.samples, other * slots)
        cost = (window_row - query[0]) * (window_row - query[0])
        for slot in range(1, slots):
            gap = load(table.window_row, slot * LANES) - query[slot]
            cost = multiply_add(gap, gap, cost)
        left = advance(table.cells, other - at + template.band, left, cost)
    return left


@helper
def _is_open(table: CostTable, at: int, other: int, band: int) -> bool:
    """Whether a path within some window's limit can go through this cell, and all that is left."""
    rest = load(table.window_rests, (at + 1) * LANES) + load(table.query_rests, (other + 1) * LANES)
    return any_lane(load(table.cells, (other - at + band) * LANES) + rest <= load(table.limits, 0))


@helper
def _fill_row(
    table: CostTable, at: int, before: tuple[int, int], template: Template, slots: int
) -> tuple[int, int]:
    """Fill what can be reached from the open range of the row before. Return the new range."""
    first, end = rows_met(at, template.band, len(template.samples))
    first, stop = max(first, before[0]), min(before[1] + 1, end)
    left = _fill_cells(table, at, (first, stop), singles(math.inf), template, slots)
    while stop < end and _is_open(table, at, stop - 1, template.band):
        left = _fill_cells(table, at, (stop, stop + 1), left, template, slots)
        stop += 1
    return first, stop


@helper
def _narrowed(table: CostTable, at: int, met: tuple[int, int], band: int) -> tuple[int, int]:
    """A row's range without the cells at its ends that are not open. Those become infinite."""
    first, stop = met
    while first < stop and not _is_open(table, at, first, band):
        store(table.cells, (first - at + band) * LANES, singles(math.inf))
        first += 1
    while first < stop and not _is_open(table, at, stop - 1, band):
        stop -= 1
        store(table.cells, (stop - at + band) * LANES, singles(math.inf))
    return first, stop


@subroutine
def bound_by_paths(chunk: WarpChunk, first: int, template: Template, table: CostTable) -> int:
    """The distance itself, in float32. Return the rows done: all, if any window is left."""
    length, slots = template.samples.shape
    band = template.band
    clear_cells(table.cells, band, singles(0.0))
    met = (0, 0)
    for at in range(length):
        for slot in range(slots):
            scales = row(chunk.scales, slot)
            offsets = row(chunk.offsets, slot)
            window_row = load(row(chunk.samples, slot), first + at)
            window_row = multiply_add(window_row, load(scales, first), load(offsets, first))
            store(table.window_row, slot * LANES, window_row)
        if slots == 1:  # a loop over a known number of slots is unrolled
            met = _fill_row(table, at, met, template, 1)
        elif slots == 2:
            met = _fill_row(table, at, met, template, 2)
        else:
            met = _fill_row(table, at, met, template, slots)
        if (at + 1) % ROWS_AT_A_TIME == 0:
            met = _narrowed(table, at, met, band)
            if met[0] == met[1]:
                return at
    return length if keep_within(load(table.cells, band * LANES), table.limits) else length - 1
