"""Verifying a tile's most promising windows at once, so that the threshold falls early."""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats, Ints, aligned, row
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import first_true, lane_min, load
from msindex.engine.bounds.cells import Cells, totals_of
from msindex.engine.prepared import Prepared, scaled_limit
from msindex.engine.select.candidates import (
    MOST_WITNESSES,
    Found,
    has_room,
    has_zones,
    offer,
    squared_limit,
)
from msindex.engine.verify.window import Verifier, verify_window
from msindex.segments.summaries.blocks import COARSEST


class Probes(NamedTuple):
    """Block bounds are loose, so a cell is probed only if it is among the k lowest yet seen."""

    lowest: Floats  # (shifts, MOST_WITNESSES): the totals that were probed, in rising order
    counts: Ints  # (shifts,)


class TilePlace(NamedTuple):
    """Where a tile lies."""

    piece: int
    base: int  # the position of cell 0
    rank: int  # and its rank
    has_gaps: bool  # some of its windows are not allowed


def new_probes() -> Probes:
    return Probes(np.zeros((COARSEST + 1, MOST_WITNESSES)), aligned(COARSEST + 1, np.int64))


@helper
def _remember(probes: Probes, shift: int, k: int, total: float) -> None:
    lowest = row(probes.lowest, shift)
    at = min(probes.counts[shift], k - 1)
    probes.counts[shift] = at + 1
    while at and lowest[at - 1] > total:
        lowest[at] = lowest[at - 1]
        at -= 1
    lowest[at] = total


@subroutine
def probe_leaders(
    values: Floats,
    place: TilePlace,
    prepared: Prepared,
    cells: Cells,
    probes: Probes,
    verifier: Verifier,
    found: Found,
) -> None:
    """Verify the middle of each *leader*: a cell with the lowest total in its neighbourhood."""
    survivors = cells.survivors[0]
    totals = totals_of(cells)
    tally = found.tallies[0]
    shift = survivors.shift
    k = tally.k
    at = 0
    apart = survivors.stop if k == 1 else 2 * tally.exclusion
    while at < survivors.groups and has_room(found):
        limit = squared_limit(found, place.rank + survivors.first)
        leader = -1
        lowest = scaled_limit(prepared, limit)
        if shift and probes.counts[shift] == k:
            lowest = min(lowest, probes.lowest[shift, k - 1])
        while at < survivors.groups:
            first = cells.groups[0, at] * LANES
            if leader >= 0 and (first - leader) << shift > apart:
                break
            some = load(totals, first)
            at += 1
            if first_true(some < lowest) < LANES:
                lowest = lane_min(some)
                leader = first + first_true(some == lowest)
        if leader < 0:
            return
        middle = (leader << shift) + (1 << shift) // 2
        window = max(min(middle, survivors.stop - 1), survivors.first)
        square = verify_window(values, place.base + window, prepared, verifier, tally, limit)
        is_kept = offer(found, square, place.rank + window)
        if shift:
            _remember(probes, shift, k, lowest)
        elif not (is_kept and has_zones(tally)):  # else the shortlist needs it, as a possible pick
            totals[leader] = math.inf
            tally.verified += 1
