"""From what was asked to the picks: for one query, or for a pattern's examples together."""

import math
from dataclasses import replace

import numpy as np

from msindex.compiled.arrays import Floats, Records
from msindex.engine import costs
from msindex.engine.plan.search import merged
from msindex.engine.request import Gathered, too_many_results
from msindex.engine.select.candidates import MARGIN, MOST_WITNESSES, WHOLE_SERIES
from msindex.engine.select.picks import scores, select
from msindex.query import single_picks
from msindex.query.comparing import query_energy
from msindex.query.context import Context
from msindex.query.records import MAX_RESULTS
from msindex.query.rounds import Gather, Rounds
from msindex.series.pieces import LAST_RANK, START_BITS

_MORE_PICKS = 4  # times as many, at each try
_MOST_PICKS = 1 << 60


def _energies(contexts: dict[int, Context]) -> Floats:
    """The queries' energies, by example. A lone query needs none, and may be constant."""
    energies = np.ones(max(contexts) + 1)
    for example, context in contexts.items():
        energies[example] = 1.0 if context.example is None else query_energy(context.prepared)
    return energies


def _of_all_examples(contexts: dict[int, Context], gather: Gather) -> tuple[Records, Gathered]:
    """The picks among all examples, and the candidates.

    Each example's search starts from the threshold that the earlier ones have proven.
    """
    energies = _energies(contexts)
    request = next(iter(contexts.values())).request
    # With one match for each series, an example asks for no more than the series that it fits.
    k = max(context.request.k or 0 for context in contexts.values()) or None
    found = Gathered.of_nothing()
    threshold = math.inf
    enough = k or request.max_results + 1
    for example, context in contexts.items():
        distance = math.sqrt(2 * energies[example] * threshold) * MARGIN
        more = gather(context.asking(max_distance=min(context.request.max_distance, distance)))
        more.candidates["example"] = example
        found = merged([found, more])
        if len(found.candidates) < enough:
            continue
        witnesses = select(found.candidates, enough, 2 * request.exclusion, None, energies)
        if len(witnesses) == enough:
            if not k:
                raise too_many_results(request.max_results)
            threshold = float(scores(witnesses, energies)[-1])
            is_kept = scores(found.candidates, energies) <= threshold
            found = replace(found, candidates=found.candidates.compress(is_kept))
    return select(found.candidates, k, request.exclusion, request.overlap, energies), found


def _needs_rounds(contexts: dict[int, Context], gather: Gather) -> bool:
    """Whether verifying all the windows beside the picks would cost more than the search."""
    context = next(iter(contexts.values()))
    request = context.request
    tuning = context.snapshot.settings.tuning
    has_zones = request.k != 1 and 0 < request.exclusion < WHOLE_SERIES
    if not has_zones or request.warp or request.method == "brute":
        return False
    if tuning.rounds is not None or not tuning.weigh_costs:
        return bool(tuning.rounds)
    if not context.is_stretched and (request.k or math.inf) > MOST_WITNESSES:
        return True  # examples have no common sweep to lose
    if (matches := request.k) is None:
        alone = context.at_length(sorted(context.paces)[len(context.paces) // 2])
        found = gather(alone.asking(has_rivals=False, max_results=1 << 60))
        matches = len(select(found.candidates, None, request.exclusion))
    windows = context.snapshot.window_count(min(context.paces), request.allowed)
    return costs.rounds_pay(
        matches, request.exclusion, windows, context.length, len(request.channels)
    )


def _winners(contexts: dict[int, Context], gather_some: Gather) -> tuple[Records, Gathered]:
    """The picks, if counter-examples count as examples."""

    def gather(context: Context) -> Gathered:
        return gather_some(context) if len(context.request.allowed) else Gathered.of_nothing()

    first = next(iter(contexts.values()))
    if (len(contexts) > 1 or len(first.paces) > 1) and _needs_rounds(contexts, gather):
        return Rounds(contexts, _energies(contexts), gather).picks()
    if first.example is not None:
        return _of_all_examples(contexts, gather)
    if single_picks.are_quicker(first):
        return single_picks.picked(first, gather)
    request = first.request
    found = gather(first)
    return select(found.candidates, request.k, request.exclusion, request.overlap), found


def _first_of_each_series(picks: Records) -> Records:
    return picks.take(np.sort(np.unique(picks["rank"] >> START_BITS, return_index=True)[1]))


def _liked(contexts: dict[int, Context], gather: Gather, limit: float) -> tuple[Records, Gathered]:
    """The picks up to a score that no counter-example has won."""
    energies = _energies(contexts)
    first = next(iter(contexts.values()))
    room = LAST_RANK - 1 if first.request.k else max(first.request.max_results, MAX_RESULTS)
    distances = np.sqrt(2 * energies * limit) * MARGIN
    asked = {
        at: one.asking(
            k=None, max_results=room, max_distance=min(one.request.max_distance, distances[at])
        )
        for at, one in contexts.items()
    }
    winners, found = _winners(asked, gather)
    unlike = [example for example, context in contexts.items() if context.is_unlike]
    is_kept = ~np.isin(winners["example"], unlike) & (scores(winners, energies) <= limit)
    picks = winners.compress(is_kept)
    return _first_of_each_series(picks) if first.question.selection.one_per_series else picks, found


def picks_for(contexts: dict[int, Context], gather: Gather) -> tuple[Records, Gathered]:
    """The answer, and the candidates that it was picked from.

    `contexts` are by example, and agree on how far apart matches lie. The first picks do not depend
    on k. So with counter-examples, the limit is that of ever more picks of the examples alone.
    """
    first = next(iter(contexts.values()))
    if not first.unlike:
        return _winners(contexts, gather)
    if not (k := first.request.k):
        return _liked(contexts, gather, math.inf)
    count = k
    while True:
        count = min(_MORE_PICKS * count, _MOST_PICKS)
        likes = {at: one.asking(k=count) for at, one in contexts.items() if not one.is_unlike}
        own, _ = _winners(likes, gather)
        limit = float(scores(own, _energies(likes))[-1]) if len(own) == count else math.inf
        picks, found = _liked(contexts, gather, limit)
        if len(picks) >= k or limit == math.inf:
            return picks[:k], found


def windows_to_search(contexts: dict[int, Context]) -> int:
    return sum(
        context.snapshot.window_count(length, pace.request.allowed)
        for context in contexts.values()
        for length, pace in context.paces.items()
    )
