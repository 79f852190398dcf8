"""The way into the engine: which plan serves a request."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msindex.compiled.arrays import Floats, Ints
from msindex.engine.paces import Pace
from msindex.engine.plan import planner
from msindex.engine.plan.stretched import gather_together, suits_one_sweep
from msindex.engine.plan.warped import gather_warped
from msindex.engine.request import Gathered, Request, too_many_results
from msindex.engine.select.candidates import MARGIN, WHOLE_SERIES
from msindex.engine.select.picks import joined, select, witnessed
from msindex.segments.segment import Segment
from msindex.series.pieces import LAST_RANK
from msindex.series.settings import Settings
from msindex.series.tiles import EVERY_RANK, intersected, united
from msindex.support.parallel import counting

_NARROW_BAND = 0.1  # of the length
_SMALL_TABLE_CELLS = 16_000
_CELLS_WORTH_A_LOOK = 5000  # in half a table: from there on, the witnesses are warped first


def merged(parts: Sequence[Gathered]) -> Gathered:
    return Gathered(
        joined([part.candidates for part in parts]),
        tuple(map(sum, zip(*(part.counts for part in parts), strict=True))),
        list(dict.fromkeys(step for part in parts for step in part.plan)),
        min(part.threshold for part in parts),
    )


def _plain_search_pays(request: Request) -> bool:
    """For one match on one channel, the warped sweep soon has a threshold too. Until then it warps
    more windows, which costs little if the band is narrow and the table is small."""
    slots, length = request.query.shape
    cells = (2 * request.band + 1) * length
    is_cheap = request.band <= _NARROW_BAND * length and cells <= _SMALL_TABLE_CELLS
    is_easy = request.k == 1 and slots == 1 and is_cheap
    return bool(request.k) and request.method != "brute" and not is_easy


def _lower_by_a_plain_search(
    segments: Sequence[Segment], pace: Pace, settings: Settings, threads: int, shared: Floats
) -> None:
    """Warping brings no window farther. So k plain matches, too far apart for one pick to rule
    out two, are witnesses."""
    apart = min(2 * pace.request.exclusion, WHOLE_SERIES)
    plain = replace(pace.request, warp=0, exclusion=apart, has_rivals=False)
    found = planner.gather(segments, plain, pace.prepared, settings, threads, shared.copy())
    if len(picks := select(found.candidates, plain.k, apart)) != plain.k:
        return
    if pace.request.band * pace.prepared.length > _CELLS_WORTH_A_LOOK:
        starts = united(picks["rank"][:, None] + np.arange(2))
        at_picks = _narrowed(
            pace._replace(
                request=replace(pace.request, k=None, exclusion=0, max_results=LAST_RANK - 1)
            ),
            starts,
        )
        picks = gather_warped(segments, at_picks, settings.tuning, 1, np.array([np.inf])).candidates
    if len(np.unique(picks["rank"])) == plain.k:
        shared[0] = min(shared[0], picks["distance"].max() * MARGIN)


def _gather_one(
    segments: Sequence[Segment], pace: Pace, settings: Settings, threads: int, shared: Floats
) -> Gathered:
    if pace.request.band:
        if _plain_search_pays(pace.request) and settings.tuning.scout:
            with counting(None):
                _lower_by_a_plain_search(segments, pace, settings, threads, shared)
        return gather_warped(segments, pace, settings.tuning, threads, shared)
    return planner.gather(segments, *pace, settings, threads, shared)


def _narrowed(pace: Pace, ranks: Ints) -> Pace:
    """The pace on only some ranks, for a search among others.

    They may rule out its picks, so it must not count on them.
    """
    allowed = intersected(pace.request.allowed, ranks)
    request = replace(pace.request, allowed=allowed, has_rivals=True)
    return Pace(request, pace.prepared._replace(allowed=allowed))


def _thinned(found: Gathered, pace: Pace, shared: Floats) -> Gathered:
    """The candidates with each start once, under the threshold that all lengths have proven."""
    request = pace.request
    candidates = select(found.candidates, None, 0)
    if proven := witnessed(candidates, request.k or 0, request.exclusion):
        shared[0] = min(shared[0], proven[0])
    if request.k is None and witnessed(candidates, request.max_results + 1, request.exclusion):
        raise too_many_results(request.max_results)
    candidates = candidates.compress(candidates["distance"] <= shared[0])
    return replace(found, candidates=candidates, threshold=shared.item())


def gather(
    segments: Sequence[Segment],
    paces: Sequence[Pace],
    settings: Settings,
    threads: int,
    shared: Floats | None = None,
) -> Gathered:
    """Every window of the segments that can be part of the answer, and perhaps some more.

    `shared` holds a threshold that searches of other segments may read and lower meanwhile.
    """
    if shared is None:
        shared = np.array([paces[0].request.max_distance])
    else:
        shared[0] = min(shared[0], paces[0].request.max_distance)
    if len(paces) == 1:
        return _gather_one(segments, paces[0], settings, threads, shared)
    found = Gathered.of_nothing()
    left = EVERY_RANK
    if suits_one_sweep(paces, settings.tuning):
        if paces[0].request.k and settings.tuning.scout:
            # Without a threshold, the sweep would verify every length of its first starts.
            middle = _narrowed(paces[len(paces) // 2], EVERY_RANK)
            with counting(None):
                found = _gather_one(segments, middle, settings, threads, shared)
        more, left = gather_together(segments, paces, settings.tuning, threads, shared)
        found = merged([replace(found, plan=[]), more])
    for at in sorted(range(len(paces)), key=lambda at: abs(at - len(paces) // 2)):
        if len(left) and len((pace := _narrowed(paces[at], left)).request.allowed):
            more = _gather_one(segments, pace, settings, threads, shared)
            found = _thinned(merged([found, more]), pace, shared)
    return found
