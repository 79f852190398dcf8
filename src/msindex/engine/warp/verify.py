"""The warped distance of 16 consecutive windows, from the definition, in float64."""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats, Records, aligned, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.simd import any_lane, load, multiply_add, splat, store, where
from msindex.engine.distance import Moments, moments, norm_of, scale_for, standardised
from msindex.engine.measures import RAW
from msindex.engine.prepared import Prepared
from msindex.engine.verify.window import Memo
from msindex.engine.warp.recurrence import (
    ROWS_AT_A_TIME,
    advance,
    clear_cells,
    lowest_cell,
    rows_met,
)
from msindex.engine.warp.template import Template
from msindex.support.parallel import checkpoint

_CELLS_AT_A_TIME = 2e7  # times slots


class Exact(NamedTuple):
    """Working memory. Each entry is a vector."""

    origins: Floats  # by slot: the windows' moments
    gains: Floats
    means: Floats
    scales: Floats
    window_row: Floats  # by slot: the windows' row
    cells: Floats
    squares: Floats  # one vector: at first the windows' limits, negative to skip one


def new_exact(slots: int, band: int) -> tuple[Exact, Records]:
    """Working memory for the verifier, with the memos of constant ranges."""
    sizes = (*[slots] * 5, 2 * band + 2, 1)
    exact = Exact._make(aligned(size * LANES, np.float64) for size in sizes)
    return exact, aligned(slots, Memo.dtype)


@helper
def _find_transforms(values: Floats, start: int, prepared: Prepared, exact: Exact) -> None:
    """It also rules out the windows that fail `amplitude`."""
    for at in range(len(prepared.slots)):
        slot = prepared.slots[at]
        for lane in range(LANES if slot.measure != RAW or slot.has_amplitude else 0):
            if exact.squares[lane] >= 0.0:
                stats = moments(tail(row(values, slot.channel), start + lane), prepared.length)
                place = at * LANES + lane
                exact.origins[place] = stats.origin
                exact.gains[place] = stats.gain
                exact.means[place] = stats.mean
                exact.scales[place] = scale_for(stats, prepared.length, slot.measure)
                if slot.has_amplitude and not slot.least_norm <= norm_of(stats) <= slot.most_norm:
                    exact.squares[lane] = -1.0


@helper
def _read_row(values: Floats, position: int, prepared: Prepared, exact: Exact) -> None:
    for at in range(len(prepared.slots)):
        some = load(row(values, prepared.slots[at].channel), position)
        place = at * LANES
        if prepared.slots[at].measure != RAW:
            stats = Moments(
                load(exact.origins, place), load(exact.gains, place), load(exact.means, place), 0.0
            )
            some = standardised(some, stats, load(exact.scales, place))
        store(exact.window_row, place, some)


@subroutine
def verify_group(
    values: Floats, start: int, prepared: Prepared, template: Template, exact: Exact
) -> None:
    """Set `exact.squares`. Infinity stands for a window that does not count or passes its limit."""
    length, slots = template.exact.shape
    band = template.band
    _find_transforms(values, start, prepared, exact)
    limits = load(exact.squares, 0)
    store(exact.squares, 0, splat(math.inf))
    clear_cells(exact.cells, band, splat(0.0))
    for at in range(length):
        _read_row(values, start + at, prepared, exact)
        first, stop = rows_met(at, band, length)
        left = splat(math.inf)
        for other in range(first, stop):
            cost = splat(0.0)
            query = row(template.exact, other)
            for slot in range(slots):
                gap = load(exact.window_row, slot * LANES) - query[slot]
                cost = multiply_add(gap * gap, template.weights[slot], cost)
            left = advance(exact.cells, other - at + band, left, cost)
        if at % ROWS_AT_A_TIME == 0:
            if not any_lane(lowest_cell(exact.cells, at, band, length) <= limits):
                return
    squares = load(exact.cells, band * LANES)
    store(exact.squares, 0, where(squares <= limits, squares, math.inf))


@kernel
def _fill_profile(
    values: Floats, first: int, prepared: Prepared, template: Template, exact: Exact, into: Floats
) -> None:
    for at in range(0, len(into), LANES):
        for lane in range(LANES):
            exact.squares[lane] = 1.7e308 if at + lane < len(into) else -1.0
        verify_group(values, first + at, prepared, template, exact)
        for lane in range(min(LANES, len(into) - at)):
            into[at + lane] = math.sqrt(exact.squares[lane])


def warped_profile(values: Floats, starts: int, prepared: Prepared, template: Template) -> Floats:
    """The warped distances, as `distance_profile` gives the plain ones."""
    profile = np.empty(starts)
    exact, _ = new_exact(len(prepared.slots), template.band)
    size = LANES * math.ceil(_CELLS_AT_A_TIME / template.exact.size / (2 * template.band + 1))
    for first in range(0, starts, size):
        checkpoint()
        _fill_profile(values, first, prepared, template, exact, profile[first : first + size])
    return profile
