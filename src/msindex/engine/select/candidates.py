"""The candidates found so far, and the threshold that a window must meet to join them.

With an exclusion zone the k-th best so far is no safe threshold, as one better window can
displace two picks. But k *witnesses* more than twice the exclusion apart cannot share a pick
that rules them out, so the answer's k-th match is no worse than the worst of them.
"""

import math
from typing import NamedTuple

from msindex.compiled.arrays import Floats, Record, Records
from msindex.compiled.jit import helper, subroutine
from msindex.series.pieces import START_BITS

MOST_WITNESSES = 128  # beyond this, the threshold is lowered only when candidates are thinned
WHOLE_SERIES = 1 << (START_BITS - 2)  # an exclusion that leaves one match in a series
MARGIN = 1.0 + 1e-9  # covers the rounding between a distance and its square


class Witness(Record):
    distance: float
    rank: int
    reach: int  # how far away the pick that stands for it can be


class Tally(Record):
    """One thread's state in one search."""

    k: int  # 0 for a range query
    exclusion: int
    threshold: float  # a candidate must not come after (threshold, last_rank)
    last_rank: int
    length: int  # of the windows that are offered
    candidates: int  # how many are in use
    witnesses: int
    listed: int  # groups on the shortlist
    cycles: float
    reached_blocks: int  # windows
    reached_mass: int
    verified: int


class Found(NamedTuple):
    tallies: Records  # (1,)
    candidates: Records
    witnesses: Records
    shared: Floats  # (1,): the lowest threshold of all threads; any value it has held is safe
    series_best: Floats  # by series key, when only one match per series is wanted; else empty


@helper
def has_zones(tally: Tally) -> bool:
    """Whether a pick can rule out a window that would otherwise be in the answer."""
    return tally.k != 1 and 0 < tally.exclusion < WHOLE_SERIES


@helper
def has_witnesses(tally: Tally) -> bool:
    return 0 < tally.k <= MOST_WITNESSES


@helper
def limit_for(distance: float) -> float:
    """A square beyond this belongs to a greater distance, whatever the rounding."""
    return min(distance * distance * MARGIN + 1e-290, 1.7e308)


@helper
def squared_limit(found: Found, rank: int) -> float:
    """The squared distance beyond which a window from this rank on, in its series, can be
    dropped."""
    tally = found.tallies[0]
    if tally.threshold == 0.0 and rank > tally.last_rank:
        return -1.0  # even an exact copy would come too late
    threshold = min(tally.threshold, found.shared[0])
    if len(found.series_best):
        threshold = min(threshold, found.series_best[rank >> START_BITS])
    return limit_for(threshold)


@helper
def _before(distance: float, rank: int, other_distance: float, other_rank: int) -> bool:
    return distance < other_distance or (distance == other_distance and rank < other_rank)


@helper
def _lower_threshold(found: Found, distance: float, rank: int) -> None:
    tally = found.tallies[0]
    if _before(distance, rank, tally.threshold, tally.last_rank):
        tally.threshold = distance
        tally.last_rank = rank
        found.shared[0] = min(found.shared[0], distance)


@helper
def _worst_witness(witnesses: Records, count: int) -> int:
    worst = 0
    for at in range(1, count):
        one, other = witnesses[worst], witnesses[at]
        if _before(one.distance, one.rank, other.distance, other.rank):
            worst = at
    return worst


@subroutine
def add_witness(found: Found, distance: float, rank: int, reach: int) -> None:
    """It takes a free place, or that of a worse witness: its one rival, or else the worst.

    `reach` is the exclusion, or 0 for a window that is sure to be picked.
    """
    tally = found.tallies[0]
    witnesses = found.witnesses
    rivals = 0
    place = tally.witnesses
    for at in range(tally.witnesses):
        if abs(witnesses[at].rank - rank) <= witnesses[at].reach + reach:
            rivals += 1
            place = at
    if rivals > 1:
        return
    if place == tally.k:
        place = _worst_witness(witnesses, tally.k)
    if place == tally.witnesses:
        tally.witnesses += 1
    elif witnesses[place].rank == rank:
        distance = witnesses[place].distance
        reach = min(reach, witnesses[place].reach)
    elif _before(witnesses[place].distance, witnesses[place].rank, distance, rank):
        return
    witnesses[place].distance = distance
    witnesses[place].rank = rank
    witnesses[place].reach = reach
    if tally.witnesses == tally.k:
        worst = witnesses[_worst_witness(witnesses, tally.k)]
        _lower_threshold(found, worst.distance, worst.rank)


@helper
def has_room(found: Found) -> bool:
    return found.tallies[0].candidates < len(found.candidates)


@helper
def admits(found: Found, distance: float, rank: int) -> bool:
    tally = found.tallies[0]
    if distance == math.inf or distance > found.shared[0]:
        return False
    if len(found.series_best) and distance > found.series_best[rank >> START_BITS]:
        return False
    return not _before(tally.threshold, tally.last_rank, distance, rank)


@subroutine
def offer(found: Found, square: float, rank: int) -> bool:
    """Keep a verified window if it can be part of the answer, and return whether it can.

    There must be room for it.
    """
    tally = found.tallies[0]
    distance = math.sqrt(square)
    if not admits(found, distance, rank):
        return False
    if len(found.series_best):
        found.series_best[rank >> START_BITS] = distance
    candidate = found.candidates[tally.candidates]
    candidate.distance = distance
    candidate.rank = rank
    candidate.length = tally.length
    candidate.example = 0
    tally.candidates += 1
    if has_witnesses(tally):
        add_witness(found, distance, rank, tally.exclusion)
    return True
