"""Picking the answer among candidates, and thinning them on the way."""

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.compiled.jit import kernel
from msindex.engine.select.candidates import WHOLE_SERIES, Candidate, Found


@kernel
def _pick(order: Ints, ranks: Ints, exclusion: int, ruled_out: Flags, picks: Ints) -> int:
    """Greedy picks among sorted `ranks`, tried in `order`. Each rank is ruled out at most twice."""
    count = 0
    for turn in range(len(order)):
        at = order[turn]
        if count < len(picks) and not ruled_out[at]:
            picks[count], count = at, count + 1
            for direction in range(-1, 2, 2):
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


def candidates_of(found: Found) -> tuple[Floats, Ints]:
    """Views, which change as the search goes on."""
    used = found.candidates[: found.tallies[0]["candidates"]]
    return used["distance"], used["rank"]


def witnessed(distance: Floats, rank: Ints, k: int, exclusion: int) -> tuple[float, int] | None:
    """The lowest threshold, with its rank, that these candidates prove; None if they prove none."""
    if not 0 < k <= len(rank):
        return None
    distance, rank = select(distance, rank, k, 2 * exclusion)
    return (distance[-1], rank[-1]) if len(rank) == k else None


def thinned(found: Found) -> Found:
    """Lower the threshold as far as the candidates allow, drop those past it, and make room."""
    (distance, rank), tally = candidates_of(found), found.tallies[0]
    threshold, last_rank = own = tally["threshold"], tally["last_rank"]
    if proven := witnessed(distance, rank, tally["k"], tally["exclusion"]):
        tally["threshold"], tally["last_rank"] = threshold, last_rank = min(own, proven)
        found.shared[0] = min(found.shared[0], threshold)
    keep = (distance < threshold) | ((distance == threshold) & (rank <= last_rank))
    keep &= distance <= found.shared[0]
    distance, rank = distance[keep], rank[keep]
    if len(found.series_best):
        distance, rank = select(distance, rank, None, WHOLE_SERIES)
    count = tally["candidates"] = len(rank)
    room = np.empty(max(len(found.candidates), 3 * count), Candidate.dtype)
    room["distance"][:count], room["rank"][:count] = distance, rank
    return found._replace(candidates=room)
