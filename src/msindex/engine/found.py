"""The candidates found so far, and the threshold that a window must meet to join them.

With an exclusion zone the k-th best so far is no safe threshold, as one better window can
displace two picks. But k *witnesses* more than twice the exclusion apart cannot share a pick
that rules them out, so the answer's k-th match is no worse than the worst of them.
"""

from typing import NamedTuple

import numpy as np

from msindex.compiled.jit import Flags, Floats, HotKernel, Ints, helper, inline, unshared
from msindex.series.pieces import START_BITS

MOST_WITNESSES = 128  # beyond this, the threshold is lowered only when candidates are thinned
WHOLE_SERIES = 1 << (START_BITS - 2)  # an exclusion that leaves one match in a series
LAST_RANK = np.iinfo(np.int64).max

# Fields of `Found.state`. VERIFY_COST is a moving average of the cycles that a window takes.
# The last three count windows, by the stage that settled them.
COUNT, WITNESSES, LAST, CYCLES, VERIFY_COST, BLOCKS, MASS, VERIFIED = range(8)


class Found(NamedTuple):
    distance: Floats  # candidates; the first COUNT are in use
    rank: Ints
    witness_distance: Floats
    witness_rank: Ints
    witness_reach: Ints  # how far away the pick that stands for it can be
    threshold: Floats  # (1,): a candidate must not come after (threshold, state[LAST])
    shared: Floats  # (1,): the lowest threshold of all threads; any value it has held is safe
    state: Ints
    series_best: Floats  # by series key, when only one match per series is wanted; else empty
    series_rows: Ints  # by series key
    banned: tuple[int, int]  # an inclusive range of ranks to leave out
    k: int
    exclusion: int


@helper
def squared_limit(found: Found, key: int) -> float:
    """Windows of series `key` (-1: of any) whose squared distance exceeds this can be dropped."""
    inline()
    threshold = min(found.threshold[0], found.shared[0])
    if key >= 0 and len(found.series_best):
        threshold = min(threshold, found.series_best[key])
    return min(threshold * threshold * (1.0 + 1e-9) + 1e-290, 1.7e308)


@helper
def _before(distance: float, rank: int, other_distance: float, other_rank: int) -> bool:
    return distance < other_distance or (distance == other_distance and rank < other_rank)


@helper
def offer(found: Found, distance: float, rank: int) -> None:
    """Keep a verified window if it can be part of the answer. There must be room for it."""
    inline()
    state = found.state
    if _before(found.threshold[0], state[LAST], distance, rank) or distance > found.shared[0]:
        return
    if len(found.series_best):
        if distance > found.series_best[rank >> START_BITS]:
            return
        found.series_best[rank >> START_BITS] = distance
    found.distance[state[COUNT]], found.rank[state[COUNT]] = distance, rank
    state[COUNT] += 1
    add_witness(found, distance, rank, found.exclusion)


@helper
def add_witness(found: Found, distance: float, rank: int, reach: int) -> None:
    """`reach` is the exclusion, or 0 for a window that no other can rule out."""
    state, distances, ranks = found.state, found.witness_distance, found.witness_rank
    if not len(distances):
        return
    rivals, place, worst = 0, state[WITNESSES], 0
    for at in range(state[WITNESSES]):
        if abs(ranks[at] - rank) <= reach + found.witness_reach[at]:
            rivals, place = rivals + 1, at
        if _before(distances[worst], ranks[worst], distances[at], ranks[at]):
            worst = at
    if rivals > 1:
        return
    if place == found.k:
        place = worst
    if place == state[WITNESSES]:
        state[WITNESSES] += 1
    elif _before(distances[place], ranks[place], distance, rank):
        return
    distances[place], ranks[place], found.witness_reach[place] = distance, rank, reach
    if state[WITNESSES] == found.k:
        for at in range(found.k):
            if _before(distance, rank, distances[at], ranks[at]):
                distance, rank = distances[at], ranks[at]
        if _before(distance, rank, found.threshold[0], state[LAST]):
            found.threshold[0], state[LAST] = distance, rank
            found.shared[0] = min(found.shared[0], distance)


@HotKernel
def _pick(order: Ints, ranks: Ints, exclusion: int, ruled_out: Flags, picks: Ints) -> int:
    """Greedy picks among sorted `ranks`, tried in `order`. Each rank is ruled out at most twice."""
    count = 0
    for at in order:
        if count == len(picks):
            break
        if not ruled_out[at]:
            picks[count], count = at, count + 1
            for direction in (-1, 1):
                near = at + direction
                while 0 <= near < len(ranks) and abs(ranks[near] - ranks[at]) <= exclusion:
                    ruled_out[near] = True
                    near += direction
    return count


def select(distance: Floats, rank: Ints, k: int | None, exclusion: int) -> tuple[Floats, Ints]:
    """The answer among some candidates, nearest first. A candidate may be listed twice."""
    if k == 1 and len(rank) < 1000:
        best = np.lexsort((rank, distance))[:1]
        return distance[best], rank[best]
    by_rank = rank.argsort(kind="stable")
    distance, rank = distance[by_rank], rank[by_rank]
    picks = np.empty(min(k or len(rank), len(rank)), np.int64)
    ruled_out = np.zeros(len(rank), np.bool_)
    picks = picks[: _pick(distance.argsort(kind="stable"), rank, exclusion, ruled_out, picks)]
    return distance[picks], rank[picks]


def candidates(found: Found) -> tuple[Floats, Ints]:
    count = found.state[COUNT]
    return found.distance[:count], found.rank[:count]


def thinned(found: Found, room: int) -> Found:
    """Lower the threshold as far as the candidates allow, drop those past it, and make room."""
    distance, rank = candidates(found)
    if 0 < found.k <= len(rank):
        far_distance, far_rank = select(distance, rank, found.k, 2 * found.exclusion)
        worst = (far_distance[-1], far_rank[-1])
        if len(far_rank) == found.k and worst < (found.threshold[0], found.state[LAST]):
            found.threshold[0], found.state[LAST] = worst
            found.shared[0] = min(found.shared[0], worst[0])
    threshold = found.threshold[0]
    keep = (distance < threshold) | (distance == threshold) & (rank <= found.state[LAST])
    keep &= distance <= found.shared[0]
    distance, rank = distance[keep], rank[keep]
    if len(found.series_best):
        distance, rank = select(distance, rank, None, WHOLE_SERIES)
    count = found.state[COUNT] = len(rank)
    size = max(len(found.rank), 2 * count + room)
    found = found._replace(distance=np.empty(size), rank=np.empty(size, np.int64))
    found.distance[:count], found.rank[:count] = distance, rank
    return found


def forked(found: Found) -> Found:
    """An empty collector for another thread, starting from the same threshold."""
    state = unshared(len(found.state), np.int64)
    state[[WITNESSES, LAST]] = found.state[[WITNESSES, LAST]]
    return found._replace(
        distance=np.empty_like(found.distance),
        rank=np.empty_like(found.rank),
        witness_distance=found.witness_distance.copy(),
        witness_rank=found.witness_rank.copy(),
        witness_reach=found.witness_reach.copy(),
        threshold=found.threshold.copy(),
        state=state,
    )
