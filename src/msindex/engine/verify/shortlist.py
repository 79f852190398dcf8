"""Verifying the shortlist: the windows of one segment that every bound has let through.

They are taken by their bounds, lowest first. A verified window whose distance is below all the
bounds that are left is the next pick, so the windows in its exclusion zone need no verification.
That fails only if a window that is not on this shortlist may rule it out. Such a window is
*unsure*, and so is all that it might rule out in turn.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled import heap
from msindex.compiled.arrays import Floats, Ints, Record, Records, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, kernel
from msindex.compiled.simd import first_true, lane_min, load
from msindex.engine import costs
from msindex.engine.prepared import Prepared
from msindex.engine.select.candidates import (
    MARGIN,
    Found,
    add_witness,
    has_room,
    has_witnesses,
    has_zones,
    limit_for,
    offer,
    squared_limit,
)
from msindex.engine.verify.window import Verifier, forget_positions, verify_window
from msindex.segments.summaries.blocks import Samples
from msindex.series import pieces as table

_TIE = 1.0 + 1e-14  # squares this close may have the same root


class ListedGroup(Record):
    """A group of 16 consecutive windows."""

    piece: int
    position: int  # of the first, and a multiple of 16
    rank: int
    ruled_out: int  # a bit for each window
    unsure: int
    bounds: Floats  # on the squared distances; infinite if there is nothing to verify


class Progress(Record):
    is_whole: bool  # the shortlist is sorted by rank, and holds all that is left of the segment
    queued: int  # groups that have entered the queue
    waiting: int  # the size of the queue
    marking: float  # cycles spent on zones


class Queue(NamedTuple):
    """A heap of groups by their lowest bound, and of verified windows, as ~(16 * group + lane)."""

    keys: Floats
    items: Ints
    progress: Records  # (1,)


def new_queue(groups: int, is_whole: bool) -> Queue:
    room = groups * (1 + LANES * is_whole)
    progress = np.zeros(1, Progress.dtype)
    progress["is_whole"] = is_whole
    return Queue(np.empty(room), np.empty(room, np.int64), progress)


@helper
def _enqueue(queue: Queue, key: float, item: int) -> None:
    progress = queue.progress[0]
    progress.waiting = heap.push(queue.keys, queue.items, progress.waiting, key, item)


@helper
def _lowest_waiting(queue: Queue) -> float:
    return queue.keys[0] if queue.progress[0].waiting else math.inf


@helper
def _is_near_seam(
    pieces: Ints, group: ListedGroup, lane: int, length: int, series_rows: Ints, reach: int
) -> bool:
    """Whether a window of another piece lies within `reach` of this one."""
    first, stop = table.owned_positions(pieces, group.piece, length)
    piece = pieces[group.piece]
    start = group.position + lane
    follows = first - piece[table.POSITION] + piece[table.ROW] > 0
    goes_on = piece[table.OWN_TO] < series_rows[piece[table.SERIES]]
    return (follows and start - first < reach) or (goes_on and stop - start <= reach)


@helper
def _mark_zone(shortlist: Records, at: int, rank: int, reach: int, is_sure: bool) -> None:
    """Rule out the windows within `reach` of a sure pick, or else mark them as unsure."""
    while at > 0 and shortlist[at - 1].rank + LANES > rank - reach:
        at -= 1
    while at < len(shortlist) and shortlist[at].rank <= rank + reach:
        group = shortlist[at]
        at += 1
        first, stop = max(rank - reach - group.rank, 0), min(rank + reach + 1 - group.rank, LANES)
        lanes = (1 << stop) - (1 << first)
        if is_sure:
            group.ruled_out |= lanes
            for lane in range(first, stop):
                group.bounds[lane] = math.inf
        else:
            group.unsure |= lanes


@helper
def _has_lane(lanes: int, lane: int) -> bool:
    return (lanes >> lane) % 2 == 1


@helper
def _verify_group(
    values: Floats,
    prepared: Prepared,
    verifier: Verifier,
    found: Found,
    group: ListedGroup,
    at: int,
    queue: Queue,
) -> None:
    """Verify the group's windows, best first, until another item of the queue is more promising."""
    tally = found.tallies[0]
    bounds = tail(group.bounds, 0)
    picks_matter = queue.progress[0].is_whole and has_zones(tally)
    is_first = True
    while True:
        lowest = lane_min(load(bounds, 0))
        lane = first_true(load(bounds, 0) == lowest)
        if lowest == math.inf:
            return
        if (lowest > _lowest_waiting(queue) and (picks_matter or is_first)) or not has_room(found):
            _enqueue(queue, lowest, at)
            return
        limit = squared_limit(found, group.rank + lane)
        rank = group.rank + lane
        if lowest > limit >= 0.0:
            return
        bounds[lane] = math.inf
        is_first = False
        if lowest <= limit:
            square = verify_window(values, group.position + lane, prepared, verifier, tally, limit)
            tally.verified += 1
            tally.cycles = tally.cycles + costs.VERIFY_WINDOW
            if offer(found, square, rank) and picks_matter:
                _enqueue(queue, square * MARGIN + 1e-290, ~(at * LANES + lane))


@kernel
def verify_shortlist(
    samples: Samples,
    prepared: Prepared,
    verifier: Verifier,
    found: Found,
    shortlist: Records,
    queue: Queue,
    series_rows: Ints,
    cycles: float,
) -> bool:
    """Go on for some cycles, or until the candidates are full. Return whether it is finished."""
    tally = found.tallies[0]
    progress = queue.progress[0]
    deadline = tally.cycles + cycles
    reach = tally.exclusion
    forget_positions(verifier.memos, len(prepared.slots))
    for at in range(progress.queued, len(shortlist)):
        _enqueue(queue, lane_min(load(shortlist[at].bounds, 0)), at)
    progress.queued = len(shortlist)
    while _lowest_waiting(queue) <= limit_for(min(tally.threshold, found.shared[0])):
        if tally.cycles > deadline or not has_room(found):
            return False
        key, item = queue.keys[0], queue.items[0]
        progress.waiting = heap.pop(queue.keys, queue.items, progress.waiting)
        if item >= 0:
            _verify_group(samples.values, prepared, verifier, found, shortlist[item], item, queue)
            continue
        at = ~item // LANES
        lane = ~item % LANES
        group = shortlist[at]
        if _has_lane(group.ruled_out, lane) or not progress.is_whole:
            continue
        is_sure = not (
            _has_lane(group.unsure, lane)
            or _lowest_waiting(queue) <= key * _TIE  # a tie, which only the selection can break
            or _is_near_seam(samples.pieces, group, lane, prepared.length, series_rows, reach)
        )
        _mark_zone(shortlist, at, group.rank + lane, reach, is_sure)
        progress.marking += costs.MARK_WINDOW * reach
        if progress.marking > tally.cycles:  # ties, which are cheap to verify, abound
            progress.is_whole = False
        if is_sure and has_witnesses(tally):
            add_witness(found, math.sqrt(key), group.rank + lane, 0)
    return True
