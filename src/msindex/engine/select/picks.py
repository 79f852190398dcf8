"""Picking the answer among candidates, and thinning them on the way."""

import numpy as np

from msindex.compiled.arrays import Flags, Ints, Records
from msindex.compiled.jit import kernel
from msindex.engine.request import Candidate
from msindex.engine.select.candidates import WHOLE_SERIES, Found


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


def select(candidates: Records, k: int | None, exclusion: int) -> Records:
    """The answer among some candidates, nearest first.

    A start may be listed several times. It counts at its best length, the shortest among equals.
    """
    distance, rank, length = candidates["distance"], candidates["rank"], candidates["length"]
    if k == 1 and len(rank) < 1000:
        return candidates.take(np.lexsort((length, rank, distance))[:1])
    by_rank = np.lexsort((length, rank))
    picks = np.empty(min(k or len(rank), len(rank)), np.int64)
    order, ruled_out = distance[by_rank].argsort(kind="stable"), np.zeros(len(rank), np.bool_)
    count = _pick(order, rank[by_rank], exclusion, ruled_out, picks)
    return candidates.take(by_rank[picks[:count]])


def candidates_of(found: Found) -> Records:
    """A view, which changes as the search goes on."""
    return found.candidates[: found.tallies[0]["candidates"]]


def joined(parts: list[Records]) -> Records:
    """A copy."""
    if len(parts) == 1:
        return parts[0].copy()
    return np.concatenate(parts, dtype=Candidate.dtype)


def witnessed(candidates: Records, k: int, exclusion: int) -> tuple[float, int] | None:
    """The lowest threshold, with its rank, that these candidates prove; None if they prove none."""
    if not 0 < k <= len(candidates):
        return None
    apart = select(candidates, k, 2 * exclusion)
    return (apart["distance"][-1], apart["rank"][-1]) if len(apart) == k else None


def thinned(found: Found) -> Found:
    """Lower the threshold as far as the candidates allow, drop those past it, and make room."""
    candidates, tally = candidates_of(found), found.tallies[0]
    threshold, last_rank = own = tally["threshold"], tally["last_rank"]
    if proven := witnessed(candidates, tally["k"], tally["exclusion"]):
        tally["threshold"], tally["last_rank"] = threshold, last_rank = min(own, proven)
        found.shared[0] = min(found.shared[0], threshold)
    distance = candidates["distance"]
    keep = (distance < threshold) | ((distance == threshold) & (candidates["rank"] <= last_rank))
    kept = candidates.compress(keep & (distance <= found.shared[0]))
    if len(found.series_best):
        kept = select(kept, None, WHOLE_SERIES)
    tally["candidates"] = len(kept)
    room = np.empty(max(len(found.candidates), 3 * len(kept)), Candidate.dtype)
    room[: len(kept)] = kept
    return found._replace(candidates=room)
