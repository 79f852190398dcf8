"""Killing the cells of a tile in which no window counts: by `where`, and by the allowed ranks."""

import math

from msindex.compiled.arrays import EPS32, Ints, Singles, row
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import (
    Vector,
    first_lanes,
    first_true,
    last_true,
    load,
    prefetch,
    store,
    where,
    widen,
)
from msindex.engine.bounds.cells import Cells, cell_range, recount, totals_of
from msindex.engine.bounds.entries import ChannelSource
from msindex.engine.request import Range
from msindex.series.tiles import first_range_past

_FAINTEST = 1e-36
_LARGEST = 1e300
_AHEAD = 256  # entries that are fetched from memory before they are needed


@helper
def _kill(totals: Singles, first: int, stop: int) -> None:
    for at in range(first, stop, LANES):
        store(totals, at, where(first_lanes(stop - at), math.inf, load(totals, at)))


@helper
def _outside(
    source: ChannelSource, entry: int, is_block: bool, limits: tuple[float, float]
) -> Vector:
    """A mask of the 16 entries that are missing or out of range."""
    if is_block:
        entries = widen(load(source.means, entry))
    else:
        prefetch(source.values, entry + _AHEAD)
        prefetch(source.values, entry + _AHEAD + LANES // 2)
        entries = load(source.values, entry)
    return where((entries >= limits[0]) & (entries <= limits[1]), entries * 0.0, 1.0) != 0.0


@helper
def _kill_in_run(
    source: ChannelSource,
    entry: int,
    span: int,
    is_block: bool,
    limits: tuple[float, float],
    cells: tuple[int, int],
    totals: Singles,
) -> None:
    """Kill those of some consecutive cells that have such an entry. `entry` is cell 0's first."""
    cell, stop = cells
    while cell < stop:
        # The last bad entry of this cell's span kills every cell up to it.
        at = cell + (span - 1) // LANES * LANES
        bad = -1
        while at >= cell and bad < 0:
            lane = last_true(
                _outside(source, entry + at, is_block, limits) & first_lanes(cell + span - at)
            )
            bad = at + lane if lane >= 0 else -1
            at -= LANES
        if bad < 0:  # then the cells live until their spans reach the next one
            bad = cell + span
            good = LANES
            while bad < stop + span - 1 and good == LANES:
                good = first_true(_outside(source, entry + bad, is_block, limits))
                bad += good
            cell = bad - span + 1
        _kill(totals, cell, min(bad + 1, stop))
        cell = bad + 1


@subroutine
def rule_out_of_range(
    source: ChannelSource, entry: int, span: int, wanted: Range, cells: Cells, limit: float
) -> None:
    """If a block's mean is out of range, then so is one of its samples."""
    survivors = cells.survivors[0]
    groups = row(cells.groups, 0)
    begin = 0
    first, stop = cell_range(survivors, survivors.shift)
    is_block = survivors.shift > 0
    low, high = (
        (wanted.low - source.anchor) / source.unit,
        (wanted.high - source.anchor) / source.unit,
    )
    if is_block:  # rounding keeps the order of numbers, so only a limit's own is needed
        low, high = min(max(low, -_LARGEST), _LARGEST), min(max(high, -_LARGEST), _LARGEST)
        low, high = low - 4 * EPS32 * abs(low) - _FAINTEST, high + 4 * EPS32 * abs(high) + _FAINTEST
    while begin < survivors.groups:
        end = begin + 1
        while end < survivors.groups and groups[end] == groups[end - 1] + 1:
            end += 1
        run = (max(groups[begin] * LANES, first), min((groups[end - 1] + 1) * LANES, stop))
        _kill_in_run(source, entry, span, is_block, (low, high), run, totals_of(cells))
        begin = end
    recount(cells, limit)


@helper
def has_gaps(allowed: Ints, first_rank: int, stop_rank: int) -> bool:
    """Whether some windows of a tile are not allowed. Its first one is."""
    return allowed[first_range_past(allowed, first_rank), 1] < stop_rank


@subroutine
def rule_out_gaps(allowed: Ints, base_rank: int, cells: Cells, limit: float) -> None:
    """For cells that are single windows."""
    survivors = cells.survivors[0]
    totals = totals_of(cells)
    at = first_range_past(allowed, base_rank + survivors.first)
    while allowed[at, 1] - base_rank < survivors.stop:
        _kill(totals, allowed[at, 1] - base_rank, allowed[at + 1, 0] - base_rank)
        at += 1
    recount(cells, limit)
