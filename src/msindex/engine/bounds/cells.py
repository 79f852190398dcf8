"""A tile's bounds: for each cell, the best bound of each slot, and their total.

Cell c at a shift holds the 2**shift windows from position base + c * 2**shift on. It dies when its
total passes the limit. Work is listed in *groups* of 16 cells with a survivor.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Ints, Record, Records, Singles, aligned, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_up
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import (
    Vector,
    count_lanes,
    doubled,
    first_lanes,
    lane_sum,
    load,
    positive_part,
    singles,
    smaller,
    store,
    where,
)
from msindex.segments.summaries.blocks import COARSEST

WHOLE_TILE = 40  # a shift at which one cell holds any tile. Its bounds are always 0.
BASE_STEP = 1 << COARSEST
_FAR_TOTAL = 4.0  # stands in for a limit that is not yet known
_SAMPLED_GROUPS = 16


class Survivors(Record):
    first: int  # the tile's windows, counted from its base
    stop: int
    shift: int  # that the totals have reached
    groups: int  # how many are listed
    cells: int  # alive in them


class Cells(NamedTuple):
    bounds: Singles  # (slots + 1, room): a row for each slot and one of totals, each for all shifts
    shifts: Ints  # (slots,): the finest that each slot is bounded at
    groups: Ints  # (2, room): the list, and a spare
    survivors: Records  # (1,)


def new_cells(slots: int, tile_windows: int) -> Cells:
    windows = round_up(tile_windows + BASE_STEP, BASE_STEP * LANES)
    room = 2 * windows + 2 * LANES * (COARSEST + 3)
    return Cells(
        aligned((slots + 1) * room, np.float32).reshape(slots + 1, room),
        aligned(slots, np.int64),
        aligned(2 * (windows // LANES + 1), np.int64).reshape(2, -1),
        aligned(1, Survivors.dtype),
    )


@helper
def bounds_at(cells: Cells, slot: int, shift: int) -> Singles:
    """One slot's bounds at one shift. Each shift has half the cells of the one before it."""
    halving = cells.bounds.shape[1] - 2 * LANES * (COARSEST + 3)
    offset = halving - (halving >> shift) + 2 * LANES * min(shift, COARSEST + 1)
    return tail(row(cells.bounds, slot), offset)


@helper
def totals_of(cells: Cells) -> Singles:
    return bounds_at(cells, len(cells.shifts), cells.survivors[0].shift)


@helper
def cell_range(survivors: Survivors, shift: int) -> tuple[int, int]:
    return survivors.first >> shift, ((survivors.stop - 1) >> shift) + 1


@helper
def living_windows(survivors: Survivors) -> int:
    return min(survivors.cells << survivors.shift, survivors.stop - survivors.first)


@helper
def open_tile(cells: Cells, first: int, stop: int) -> None:
    """Start with nothing known of the windows from `first` up to `stop`, counted from the base."""
    survivors = cells.survivors[0]
    survivors.first = first
    survivors.stop = stop
    survivors.shift = WHOLE_TILE
    survivors.groups = 1
    survivors.cells = 1
    cells.groups[0, 0] = 0
    for slot in range(len(cells.shifts)):
        cells.shifts[slot] = WHOLE_TILE


@helper
def _inherited(coarse: Singles, cell: int, steps_up: int) -> Vector:
    """For 16 cells, the bounds of the cells that hold them, some shifts up."""
    at = cell >> steps_up
    if steps_up >= 4:
        return singles(coarse[at] if steps_up <= COARSEST else 0.0)
    values = doubled(load(coarse, at))
    if steps_up == 1:
        return values
    return doubled(values) if steps_up == 2 else doubled(doubled(values))


@helper
def _within(totals: Vector, cell: int, first: int, stop: int) -> Vector:
    """The totals of the cells that lie in the tile.

    Of 16 cells from `cell` on, those outside the tile are dead.
    """
    return where(
        first_lanes(stop - cell), where(first_lanes(first - cell), math.inf, totals), math.inf
    )


@helper
def _begin_at(cells: Cells, shift: int) -> None:
    survivors = cells.survivors[0]
    totals = bounds_at(cells, len(cells.shifts), shift)
    first, stop = cell_range(survivors, shift)
    groups = row(cells.groups, 0)
    first_group, last_group = first // LANES, (stop - 1) // LANES
    for group in range(first_group, last_group + 1):
        store(totals, group * LANES, singles(0.0))
        groups[group - first_group] = group
    for cell in (first_group * LANES, last_group * LANES):
        store(totals, cell, _within(singles(0.0), cell, first, stop))
    survivors.shift = shift
    survivors.groups = last_group + 1 - first_group
    survivors.cells = stop - first


@subroutine
def refine(cells: Cells, shift: int, limit: float) -> None:
    """Carry the surviving totals down to a finer shift."""
    survivors = cells.survivors[0]
    groups = row(cells.groups, 0)
    parents = row(cells.groups, 1)
    if survivors.shift == WHOLE_TILE:
        _begin_at(cells, shift)
        return
    steps_up = survivors.shift - shift
    coarse = totals_of(cells)
    first, stop = cell_range(survivors, shift)
    first_group = first // LANES
    last_group = (stop - 1) // LANES
    count = survivors.groups
    for at in range(count):
        parents[at] = groups[at]
    totals = bounds_at(cells, len(cells.shifts), shift)
    kept = 0
    alive = 0
    for at in range(count):
        begin, end = parents[at] << steps_up, (parents[at] + 1) << steps_up
        for group in range(max(begin, first_group), min(end, last_group + 1)):
            total = _inherited(coarse, group * LANES, steps_up)
            if not first_group < group < last_group:
                total = _within(total, group * LANES, first, stop)
            store(totals, group * LANES, total)
            groups[kept] = group
            living = count_lanes(total <= limit)
            kept = kept + min(living, 1)
            alive = alive + living
    survivors.shift = shift
    survivors.groups = kept
    survivors.cells = alive


@helper
def recount(cells: Cells, limit: float) -> None:
    """Drop the groups that have died."""
    survivors = cells.survivors[0]
    groups = row(cells.groups, 0)
    totals = totals_of(cells)
    kept = 0
    alive = 0
    for at in range(survivors.groups):
        living = count_lanes(load(totals, groups[at] * LANES) <= limit)
        groups[kept] = groups[at]
        kept = kept + min(living, 1)
        alive = alive + living
    survivors.groups = kept
    survivors.cells = alive


@helper
def _progress(fresh: Singles, earlier: Singles, steps_up: int, cells: Cells, limit: float) -> float:
    """The share of the way to the limit that new bounds bring a sample of the survivors."""
    count = cells.survivors[0].groups
    totals = totals_of(cells)
    far = min(limit, _FAR_TOTAL)
    gains = singles(0.0)
    sampled = 0
    for at in range(0, count, count // _SAMPLED_GROUPS + 1):
        cell = cells.groups[0, at] * LANES
        gain = positive_part(load(fresh, cell) - _inherited(earlier, cell, steps_up))
        is_alive = load(totals, cell) <= limit
        gains = gains + where(is_alive, smaller(gain, far), 0.0)
        sampled = sampled + count_lanes(is_alive)
    return lane_sum(gains) / (far * max(sampled, 1))


@subroutine
def add_step(cells: Cells, slot: int, limit: float) -> float:
    """Add what a slot's new bounds gain over its earlier ones, and drop the groups that die.

    Return the share of the way to the limit that the cells have come, on average.
    """
    survivors = cells.survivors[0]
    groups = row(cells.groups, 0)
    totals = totals_of(cells)
    fresh = bounds_at(cells, slot, survivors.shift)
    earlier = bounds_at(cells, slot, cells.shifts[slot])
    steps_up = cells.shifts[slot] - survivors.shift
    progress = _progress(fresh, earlier, steps_up, cells, limit)
    kept = 0
    alive = 0
    for at in range(survivors.groups):
        group = groups[at]
        cell = groups[at] * LANES
        if steps_up > COARSEST:
            gain = best = positive_part(load(fresh, cell))
        else:
            old = _inherited(earlier, cell, steps_up)
            gain = positive_part(load(fresh, cell) - old)
            best = old + gain
        total = load(totals, cell) + gain
        store(fresh, cell, best)
        store(totals, cell, total)
        groups[kept] = group
        living = count_lanes(total <= limit)
        kept = kept + min(living, 1)
        alive = alive + living
    cells.shifts[slot] = survivors.shift
    survivors.groups = kept
    survivors.cells = alive
    return progress
