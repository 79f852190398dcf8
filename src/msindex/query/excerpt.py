"""What a pickled answer takes along: the matches' own rows, and nothing else of the index."""

from dataclasses import replace

import numpy as np

from msindex.compiled.arrays import Records
from msindex.engine.paces import Pace
from msindex.engine.request import Request
from msindex.query.context import Context
from msindex.segments.building import bare_segment
from msindex.segments.snapshot import Snapshot
from msindex.segments.stretches import Stretches, copied
from msindex.series.pieces import START_BITS
from msindex.series.tiles import EVERY_RANK


def _covered(picks: Records) -> Stretches:
    """The rows of the matches, each once."""
    picks = picks[picks["rank"].argsort()]
    firsts, stops = picks["rank"], np.maximum.accumulate(picks["rank"] + picks["length"])
    is_first = np.append(True, firsts[1:] > stops[:-1])
    keys, rows = np.divmod(firsts[is_first], 1 << START_BITS)
    return Stretches(keys, rows, stops[np.roll(is_first, -1)] - (keys << START_BITS), rows, rows)


def excerpt_of(context: Context, picks: Records) -> Context:
    """Its snapshot has only the queried channels. What needs more must be worked out before."""
    snapshot, channels = context.snapshot, context.request.channels
    settings = replace(snapshot.settings, channels=tuple(context.channels), other_columns=())
    segments = (
        (bare_segment(copied(snapshot, _covered(picks), channels), settings),) if len(picks) else ()
    )

    def slim(request: Request) -> Request:
        by_length = request.allowed_by_length and {}
        unused = {
            "allowed": EVERY_RANK,
            "series_rows": EVERY_RANK[0],
            "allowed_by_length": by_length,
        }
        return replace(request, channels=np.arange(len(channels)), **unused)  # type: ignore[arg-type]

    paces = {
        length: Pace(slim(request), prepared._replace(allowed=EVERY_RANK))
        for length, (request, prepared) in context.paces.items()
        if length in picks["length"]
    }
    return replace(
        context,
        snapshot=Snapshot(settings, segments, snapshot.next_key),
        request=slim(context.request),
        prepared=context.prepared._replace(allowed=EVERY_RANK),
        paces=paces,
        allowed=EVERY_RANK,
        picks=None,
        count_matches=None,
        is_excerpt=True,
    )
