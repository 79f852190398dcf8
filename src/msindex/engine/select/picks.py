"""Picking the answer among candidates, and thinning them on the way."""

import math
from typing import Any

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints, Records
from msindex.compiled.jit import helper, kernel
from msindex.engine.request import Candidate
from msindex.engine.select.candidates import WHOLE_SERIES, Found

_ANY_OVERLAP = -math.inf  # as a limit: every window within the exclusion is ruled out


@helper
def overlap_of(start: int, length: int, other_start: int, other_length: int) -> float:
    """The rows that two windows share, over the rows of the shorter. Negative if they are apart."""
    shared = min(start + length, other_start + other_length) - max(start, other_start)
    return shared / min(length, other_length)


def exclusion_for(overlap: float, shorter: Any, earlier: Any) -> Any:
    """The farthest apart that two windows can start, if they overlap by more than this.

    It takes the lengths of the shorter and of the earlier one, as integers or arrays.
    """
    most = np.floor(overlap * shorter).astype(np.int64) + 1  # rows, give or take rounding
    for _ in range(2):
        most -= most / shorter > overlap
    return earlier - most - 1


@kernel
def _pick(
    order: Ints, windows: Records, exclusion: int, overlap: float, ruled_out: Flags, picks: Ints
) -> int:
    """Pick greedily among windows that are sorted by rank, in `order`.

    Return how many picks there are.
    """
    count = 0
    for turn in range(len(order)):
        at = order[turn]
        if count < len(picks) and not ruled_out[at]:
            picks[count] = at
            count += 1
            pick = windows[at]
            for direction in range(-1, 2, 2):
                near = at + direction
                while 0 <= near < len(windows) and abs(windows[near].rank - pick.rank) <= exclusion:
                    other = windows[near]
                    if overlap_of(pick.rank, pick.length, other.rank, other.length) > overlap:
                        ruled_out[near] = True
                    near += direction
    return count


@kernel
def _keep_best_lengths(windows: Records) -> int:
    """Move the best of each run of one start and example to the front. Return their number."""
    kept = 0
    for at in range(len(windows)):
        one = windows[at]
        last = windows[max(kept - 1, 0)]
        if not kept or one.rank != last.rank or one.example != last.example:
            last = windows[kept]
            kept += 1
        elif (one.distance, one.length) > (last.distance, last.length):
            continue
        last.distance = one.distance
        last.rank = one.rank
        last.length = one.length
        last.example = one.example
    return kept


def at_best_lengths(candidates: Records) -> Records:
    """Each start of each example once, sorted by rank and example."""
    ordered = candidates.take(np.lexsort((candidates["example"], candidates["rank"])))
    return ordered[: _keep_best_lengths(ordered)]


def select(
    candidates: Records,
    k: int | None,
    exclusion: int,
    overlap: float | None = None,
    energies: Floats | None = None,
) -> Records:
    """The answer among some candidates, best first. See `Request` for `exclusion` and `overlap`.

    A start may be listed several times. It counts at its best length, the shortest among equals.
    With the `energies` of a pattern's examples, candidates are ranked by their `scores`.
    """
    if overlap is None and energies is None:
        distance = candidates["distance"]
        rank = candidates["rank"]
        length = candidates["length"]
        if k == 1 and len(rank) < 1000:
            return candidates.take(np.lexsort((length, rank, distance))[:1])
        windows = candidates.take(np.lexsort((length, rank)))
    else:
        windows = at_best_lengths(candidates)
    keys = windows["distance"] if energies is None else scores(windows, energies)
    picks = np.empty(min(k or len(keys), len(keys)), np.int64)
    order = keys.argsort(kind="stable")
    ruled_out = np.zeros(len(keys), np.bool_)
    limit = _ANY_OVERLAP if overlap is None else overlap
    return windows.take(picks[: _pick(order, windows, exclusion, limit, ruled_out, picks)])


def scores(candidates: Records, energies: Floats) -> Floats:
    """1 - similarity, but without its floor at 0. `energies` are by example."""
    return candidates["distance"] ** 2 / (2 * energies[candidates["example"]])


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
    """The candidates within the lowest threshold that they prove, with room for more."""
    candidates = candidates_of(found)
    tally = found.tallies[0]
    threshold = tally["threshold"]
    last_rank = tally["last_rank"]
    if proven := witnessed(candidates, tally["k"], tally["exclusion"]):
        threshold, last_rank = min((threshold, last_rank), proven)
        tally["threshold"] = threshold
        tally["last_rank"] = last_rank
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
