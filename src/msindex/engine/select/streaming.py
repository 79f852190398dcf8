"""Picking a search's matches while its rows still come.

A search picks the best window, rules out those that overlap it, and so on. So a window is sure to
be picked once no later row can bring a window that overlaps it, and each better one that does is
sure to be ruled out. One that is still open `wait` rows after its end is decided as if the series
ended there.
"""

from typing import NamedTuple

from msindex.compiled.arrays import Ints, Record, Records
from msindex.compiled.jit import helper, kernel
from msindex.engine.select.picks import overlap_of

OPEN, RULED_OUT, PICKED, FORGOTTEN = range(4)


class Hit(Record):
    """A window that reaches a pattern's similarity."""

    end: int
    score: float  # 1 - similarity
    start: int
    example: int
    distance: float
    status: int
    settled_at: int  # the rows that the series had when it was picked


class Rule(NamedTuple):
    wait: int  # rows
    overlap: float
    longest: int  # window


@helper
def _overlaps_any(hits: Records, at: int, others: Ints, count: int, overlap: float) -> bool:
    hit = hits[at]
    for place in range(count):
        other = hits[others[place]]
        if (
            overlap_of(hit.start, hit.end - hit.start, other.start, other.end - other.start)
            > overlap
        ):
            return True
    return False


@helper
def _is_better(hit: Hit, other: Hit) -> bool:
    if hit.score != other.score:
        return hit.score < other.score
    if hit.start != other.start:
        return hit.start < other.start
    return hit.example < other.example


@helper
def _admit(hits: Records, new: int, ranked: Ints, count: int) -> int:
    """Put a hit among the `ranked` ones, and return their number. As in a search, each start of
    each example counts only at its best length."""
    hit = hits[new]
    for place in range(count):
        other = hits[ranked[place]]
        if other.start == hit.start and other.example == hit.example:
            if other.score <= hit.score:
                hit.status = FORGOTTEN
                return count
            if other.status == OPEN:
                other.status = RULED_OUT
    place = count
    while place and _is_better(hit, hits[ranked[place - 1]]):
        ranked[place] = ranked[place - 1]
        place -= 1
    ranked[place] = new
    return count + 1


@helper
def _decide(hits: Records, ranked: Ints, count: int, rows: int, rule: Rule, lists: Ints) -> bool:
    """Decide what is sure or overdue once the series has so many rows. Return whether a hit was
    overdue, which may make others sure."""
    picked = lists[0]
    leading = lists[1]  # open, and picked if the series ended here
    waiting = lists[2]  # open
    picks = leads = waits = 0
    for place in range(count):
        if hits[ranked[place]].status == PICKED:
            picked[picks] = ranked[place]
            picks += 1
    for place in range(count):
        at = ranked[place]
        hit = hits[at]
        if hit.status != OPEN:
            continue
        if _overlaps_any(hits, at, picked, picks, rule.overlap):
            hit.status = RULED_OUT
            continue
        if not _overlaps_any(hits, at, leading, leads, rule.overlap):
            next_start = rows + 1 - rule.longest
            is_in_reach = (
                overlap_of(hit.start, hit.end - hit.start, next_start, rule.longest) > rule.overlap
            )
            if not (is_in_reach or _overlaps_any(hits, at, waiting, waits, rule.overlap)):
                hit.status = PICKED
                hit.settled_at = rows
                picked[picks] = at
                picks += 1
                continue
            leading[leads] = at
            leads += 1
        waiting[waits] = at
        waits += 1
    for place in range(leads):
        hit = hits[leading[place]]
        if hit.end + rule.wait <= rows:
            hit.status = PICKED
            hit.settled_at = rows
    is_any_overdue = False
    for place in range(waits):
        hit = hits[waiting[place]]
        if hit.end + rule.wait <= rows:
            is_any_overdue = True
            if hit.status == OPEN:
                hit.status = RULED_OUT
    return is_any_overdue


@kernel
def settle(hits: Records, first: int, rows: int, rule: Rule, lists: Ints) -> None:
    """Decide hits, which are sorted by their ends, as a series grows from `first` to `rows` rows.

    `lists` has four rows of room for the hits' numbers.
    """
    ranked = lists[3]
    count = new = 0
    row = first
    while True:
        while new < len(hits) and hits[new].end <= row:
            count = _admit(hits, new, ranked, count)
            new += 1
        while _decide(hits, ranked, count, row, rule, lists):
            pass
        kept = 0
        is_any_open = False
        for place in range(count):
            hit = hits[ranked[place]]
            is_any_open |= hit.status == OPEN
            if hit.status == OPEN or hit.end + rule.longest > row:
                ranked[kept] = ranked[place]
                kept += 1
        count = kept
        if row >= rows:
            return
        row = row + 1 if is_any_open else min(hits[new].end, rows) if new < len(hits) else rows
