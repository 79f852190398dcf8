"""Computing a window's distance from the definition, and offering it as a candidate."""

import math
from typing import NamedTuple

from msindex.compiled.jit import Floats, helper
from msindex.compiled.simd import LANES, count_lanes, load
from msindex.engine.distance import squared_distance
from msindex.engine.found import CYCLES, VERIFY_COST, Found, offer, squared_limit
from msindex.engine.pattern import WEIGHT, Pattern
from msindex.engine.scratch import Cells, pyramid_offset
from msindex.series.pieces import START_BITS

SAMPLE_COST = 0.5  # cycles for each sample read
PROBE_ROOM = 64  # one probe verifies fewer windows than this
_FROM, _TO, _DISTANCE = 0, 1, 2


class Tile(NamedTuple):
    """Consecutive windows of one piece."""

    first: int  # the position of the first window
    stop: int
    base: int  # the position of the first window of cell 0
    rank_offset: int


@helper
def forget_tile(cells: Cells) -> None:
    for slot in range(len(cells.shifts)):
        cells.shifts[slot], cells.flats[slot, _TO] = -1, -1.0


@helper
def _is_flat(row: Floats, start: int, stop: int, length: int, flat: Floats) -> bool:
    """Whether the window is constant. One scan settles all the windows of a constant stretch."""
    if not flat[_FROM] <= start < flat[_TO]:
        value, end = row[start], start
        if value != row[start + length - 1] or value != row[start + length // 2]:
            return False
        while end + LANES <= stop and count_lanes(load(row, end) == value) == LANES:
            end += LANES
        while end < stop and row[end] == value:
            end += 1
        flat[_FROM], flat[_TO], flat[_DISTANCE] = start, end, -1.0
    return start + length <= flat[_TO]


@helper
def verify_span(
    values: Floats,
    pattern: Pattern,
    cells: Cells,
    found: Found,
    tile: Tile,
    first: int,
    stop: int,
    limit: float,
) -> float:
    """Verify a tile's windows in [first, stop); return the least squared distance.

    A window is abandoned once its exact channels, plus the bounds of the others, pass `limit`, or
    the threshold if `limit` is negative.
    """
    length, slots, best, read = pattern.length, len(pattern.order), math.inf, 0
    for start in range(first, stop):
        rank = start + tile.rank_offset
        if found.banned[0] <= rank <= found.banned[1]:
            continue
        room = limit if limit >= 0.0 else squared_limit(found, rank >> START_BITS)
        for slot in range(slots):
            shift, row = cells.shifts[slot], cells.bounds[slot]
            known = (
                row[pyramid_offset(row, shift) + (start - tile.base >> shift)]
                if shift >= 0
                else 0.0
            )
            cells.exact[slot] = known
            room -= known
        for slot in pattern.order:
            if not room >= 0.0:
                break
            row, flat = values[pattern.channels[slot]], cells.flats[slot]
            weight, room = pattern.shape[slot, WEIGHT], room + cells.exact[slot]
            is_flat = _is_flat(row, start, tile.stop + length - 1, length, flat)
            if is_flat and flat[_DISTANCE] >= 0.0:
                square = flat[_DISTANCE]
            else:
                budget = math.inf if is_flat or not weight else room / weight * (1.0 + 1e-9)
                target = pattern.target[slot]
                square, count = squared_distance(
                    row, start, target, length, pattern.normalize, budget
                )
                read += count + 200
                if is_flat:
                    flat[_DISTANCE] = square
            cells.exact[slot] = square * weight
            room -= square * weight
        if room >= 0.0:
            total = 0.0
            for slot in range(slots):  # in a fixed order, so that every plan rounds alike
                total += cells.exact[slot]
            best = min(best, total)
            offer(found, math.sqrt(total), rank)
    cycles = int(read * SAMPLE_COST) + (stop - first) * (20 + 4 * slots)
    found.state[CYCLES] += cycles
    found.state[VERIFY_COST] += int(cycles / (stop - first)) - found.state[VERIFY_COST] >> 3
    return best


@helper
def probe(
    values: Floats, pattern: Pattern, cells: Cells, found: Found, tile: Tile, finest: int
) -> None:
    """Walk downhill from the middle of a tile in halving steps, to lower the threshold cheaply."""
    forget_tile(cells)
    start = trial = tile.first + tile.stop >> 1
    best, step, direction = squared_limit(found, -1), tile.stop - tile.first + 2 >> 2, 1
    for _ in range(PROBE_ROOM - 1):
        square = math.inf
        if tile.first <= trial < tile.stop:
            square = verify_span(values, pattern, cells, found, tile, trial, trial + 1, best)
        if trial == start:
            best = min(square, best)
        elif square < best:
            best, start, step, direction = square, trial, step >> 1, 1
        elif direction > 0:
            direction = -1
        else:
            step, direction = step >> 1, 1
        if step < finest:
            break
        trial = start + direction * step
