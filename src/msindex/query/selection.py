"""From what was asked to the picks: for one query, or for a pattern's examples together."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from msindex.compiled.arrays import Records
from msindex.engine.plan.search import merged
from msindex.engine.request import Gathered, too_many_results
from msindex.engine.select.candidates import MARGIN
from msindex.engine.select.picks import scores, select
from msindex.query.comparing import query_energy
from msindex.query.context import Context

Gather = Callable[[Context], Gathered]


def _gathered(context: Context, gather: Gather) -> Gathered:
    return gather(context) if len(context.request.allowed) else Gathered.of_nothing()


def _of_all_examples(
    contexts: dict[int, Context], k: int | None, gather: Gather
) -> tuple[Records, Gathered]:
    """Each example's search starts from the threshold that the earlier ones have proven."""
    energies, request = np.ones(max(contexts) + 1), next(iter(contexts.values())).request
    found, threshold = Gathered.of_nothing(), math.inf
    for example, context in contexts.items():
        energies[example] = energy = query_energy(context.prepared)
        limit = min(context.request.max_distance, math.sqrt(2 * energy * threshold) * MARGIN)
        more = _gathered(context.asking(max_distance=limit), gather)
        more.candidates = np.array(more.candidates)  # from a worker, it may be read-only
        more.candidates["example"] = example
        found = merged([found, more])
        enough = k or request.max_results + 1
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


def picks_for(contexts: dict[int, Context], gather: Gather) -> tuple[Records, Gathered]:
    """`contexts` are by example, and agree on how far apart matches lie."""
    first = next(iter(contexts.values()))
    if first.example is not None:
        return _of_all_examples(contexts, _wanted(contexts), gather)
    request, found = first.request, _gathered(first, gather)
    return select(found.candidates, request.k, request.exclusion, request.overlap), found


def count_matches(contexts: dict[int, Context], gather: Gather, k: int) -> int:
    """With another k. The contexts may be lean."""
    asked = {example: one.with_ranks(one.ranks, k=k) for example, one in contexts.items()}
    return len(picks_for(asked, gather)[0])


def _wanted(contexts: dict[int, Context]) -> int | None:
    """k. With one match for each series, an example asks for no more than the series it fits."""
    return max(context.request.k or 0 for context in contexts.values()) or None
