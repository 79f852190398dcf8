"""What a pickled answer takes along: the matches' own rows, and nothing else of the index."""

from dataclasses import replace

import numpy as np

from msindex.compiled.arrays import Records
from msindex.query.comparing import with_names
from msindex.query.context import Context
from msindex.query.filters import EVERYWHERE
from msindex.query.outcome import Outcome
from msindex.segments.building import bare_segment
from msindex.segments.row_ranges import copied, covering
from msindex.segments.segment import Segment
from msindex.segments.snapshot import Snapshot
from msindex.series.tiles import EVERY_RANK


def excerpt_of(outcome: Outcome, picks: Records) -> Outcome:
    """The outcome with only the rows of some picks.

    Its snapshot has only the queried channels. What needs more must be worked out before.
    """
    whole = outcome.first.snapshot
    channels = outcome.first.request.channels
    settings = replace(whole.settings, channels=tuple(outcome.first.channels), other_columns=())
    segments: tuple[Segment, ...] = ()
    if len(picks):
        rows = covering(picks["rank"], picks["rank"] + picks["length"])
        segments = (bare_segment(copied(whole, rows, channels), settings),)
    snapshot = Snapshot(settings, segments, whole.next_key)

    def slim(context: Context) -> Context:
        paces = {n: pace for n, pace in context.paces.items() if n in picks["length"]}
        context = replace(
            context,
            question=with_names(context.question, whole.settings.channels).but(starts=None),
            snapshot=snapshot,
            paces=paces,
            places=EVERYWHERE,
            is_excerpt=True,
        )
        return context.with_ranks(
            lambda _: EVERY_RANK, channels=np.arange(len(channels)), series_rows=EVERY_RANK[0]
        )

    contexts = {example: slim(context) for example, context in outcome.contexts.items()}
    return replace(outcome, contexts=contexts, picks=None)
