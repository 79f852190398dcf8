"""From a query's contexts to its matches."""

import math
import time
from functools import partial

import numpy as np

from msindex.engine.plan.planner import uses_trees
from msindex.engine.plan.search import gather
from msindex.engine.request import Gathered, too_many_results
from msindex.index.contents import Contents
from msindex.query.context import Context
from msindex.query.outcome import Outcome
from msindex.query.selection import picks_for, windows_to_search
from msindex.results.matches import Matches
from msindex.segments import seams
from msindex.support.parallel import thread_count
from msindex.support.progress import tracked
from msindex.typing import Progress


class Answering(Contents):
    """What all kinds of search share."""

    _holds_the_rows = True  # in this process

    def _gather(
        self, context: Context, threads: int | None, threshold: float = math.inf
    ) -> Gathered:
        """No match is beyond the `threshold`."""
        snapshot = context.snapshot
        paces = context.paces
        count = thread_count(threads)
        needs_tree = uses_trees(context.request, snapshot.settings)
        segments = seams.searched(snapshot, max(paces), needs_tree, count)
        return gather(
            segments, list(paces.values()), snapshot.settings, count, np.array([threshold])
        )

    def _answer(
        self,
        contexts: dict[int, Context],
        threads: int | None,
        progress: Progress | None,
        started: float,
        known: Gathered | float = math.inf,
    ) -> Matches:
        """`known` is a lone query's candidates, or a threshold that they are within."""
        gather = partial(self._gather, threads=None if threads is None else thread_count(threads))
        if isinstance(known, Gathered):
            picks, found = picks_for(contexts, lambda _: known)
        else:
            with tracked(progress, "Searching", partial(windows_to_search, contexts)):
                picks, found = picks_for(contexts, partial(gather, threshold=known))
        liked = {example: one.lean() for example, one in contexts.items() if not one.is_unlike}
        outcome = Outcome(liked, picks, found.plan, found.counts)
        request = outcome.first.request
        if request.k is None and len(picks) > request.max_results:
            raise too_many_results(request.max_results)
        outcome.seconds = time.perf_counter() - started
        return Matches(picks, outcome)
