"""Picking the matches of a warped search one at a time.

A warped search has no sure picks, so with one threshold for all it verifies the costly windows
beside every match. Here each region of the data keeps its best window instead, and is only searched
again once a pick rules that out.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from msindex.compiled.arrays import Ints, Records
from msindex.engine import costs
from msindex.engine.plan.search import merged
from msindex.engine.request import Gathered
from msindex.engine.select.candidates import MARGIN, WHOLE_SERIES
from msindex.engine.select.picks import joined, select
from msindex.query.context import Context
from msindex.query.rounds import Gather
from msindex.series.pieces import LAST_RANK, START_BITS
from msindex.series.tiles import intersected, without_range

_PICKS_A_REGION = 4  # with fewer, a region's best window is poor, and rules out few others


def are_quicker(context: Context) -> bool:
    request = context.request
    tuning = context.snapshot.settings.tuning
    has_zones = (request.k or 1) > 1 and 0 < request.exclusion < WHOLE_SERIES
    if not (request.band and has_zones) or context.is_stretched or request.method == "brute":
        return False
    if tuning.rounds is not None:
        return tuning.rounds
    windows = context.snapshot.window_count(context.length, request.allowed)
    slots = len(request.query)
    return costs.single_picks_pay(
        request.k or 0, request.exclusion, windows, context.length, slots, request.band
    )


def _regions(context: Context, count: int) -> list[Ints]:
    """The allowed ranks, cut where equal shares of the rows end."""
    lengths = context.snapshot.lengths
    ends = np.cumsum(lengths)
    rows = ends[-1] * np.arange(1, count) // count
    series = ends.searchsorted(rows)
    cuts = (series << START_BITS) + rows - (ends - lengths)[series]
    edges = [0, *cuts.tolist(), LAST_RANK]
    return [intersected(context.request.allowed, np.array([both])) for both in pairwise(edges)]


def _plain_ceiling(context: Context, gather: Gather) -> float:
    """A distance that no match exceeds, since warping brings no window farther."""
    request = context.request
    apart = min(2 * request.exclusion, WHOLE_SERIES)
    plain = select(gather(context.asking(warp=0, exclusion=apart)).candidates, request.k, apart)
    farthest = plain["distance"][-1] * MARGIN if len(plain) == request.k else math.inf
    return min(farthest, request.max_distance)


def _best_in(ranks: Ints, context: Context, gather: Gather) -> Gathered:
    found = gather(context.with_ranks(lambda _: ranks, k=1))
    return replace(found, candidates=select(found.candidates, 1, 0))


def picked(context: Context, gather: Gather) -> tuple[Records, Gathered]:
    k = context.request.k or 0
    exclusion = context.request.exclusion
    regions = _regions(context, max(k // _PICKS_A_REGION, 1))
    if len(regions) > 1:  # one of them may hold no good window, which is slow to prove
        context = context.asking(max_distance=_plain_ceiling(context, gather))
    searches = [_best_in(ranks, context, gather) for ranks in regions]
    bests = [one.candidates for one in searches]
    picks = select(joined(bests), 1, 0)
    left = context.request.allowed
    while 0 < len(picks) < k:
        last = int(picks["rank"][-1])
        left = without_range(left, last - exclusion, last + exclusion + 1)
        for at, best in enumerate(bests):
            if len(best) and abs(best["rank"][0] - last) <= exclusion:
                searches.append(_best_in(intersected(regions[at], left), context, gather))
                bests[at] = searches[-1].candidates
        if not len(following := select(joined(bests), 1, 0)):
            break
        picks = joined([picks, following])
    return picks, replace(merged(searches), candidates=picks)
