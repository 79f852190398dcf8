"""The distance at every start of one series."""

import math
from collections.abc import Hashable

import numpy as np

from msindex.compiled.arrays import Floats, Ints
from msindex.engine.paces import Pace
from msindex.engine.prepared import Prepared
from msindex.engine.verify.profile import distance_profile
from msindex.engine.warp.template import make_template
from msindex.engine.warp.verify import warped_profile
from msindex.query.filters import starts_out_of_range
from msindex.query.records import Question
from msindex.query.requests import prepare
from msindex.segments.snapshot import Snapshot
from msindex.segments.summaries.blocks import padded_size
from msindex.series.pieces import START_BITS, UNBROKEN_FROM
from msindex.series.tiles import EVERY_RANK, is_allowed


def _rule_out_filtered(profile: Floats, snapshot: Snapshot, key: int, prepared: Prepared) -> None:
    length = prepared.length
    for row in np.unique(snapshot.pieces_of(key)[:, UNBROKEN_FROM]).tolist():
        profile[max(row - length + 1, 0) : row] = math.inf
    if prepared.allowed is not EVERY_RANK:
        ranks = (key << START_BITS) + np.arange(len(profile))
        profile[~is_allowed(prepared.allowed, ranks)] = math.inf
    for channel, low, high in prepared.ranges.tolist():
        (values,) = snapshot.values(key, 0, len(profile) + length - 1, slice(channel, channel + 1))
        for first, stop in starts_out_of_range(values, low, high, length).clip(0).tolist():
            profile[first:stop] = math.inf


def _profile_at(pace: Pace, values: Floats, snapshot: Snapshot, key: int) -> Floats:
    """The distances at one length. `values` holds the queried channels alone."""
    request, prepared = pace
    rows = int(snapshot.lengths[key])
    prepared.slots["channel"] = np.arange(len(values))
    starts = rows - prepared.length + 1
    if request.band:
        profile = warped_profile(values, starts, prepared, make_template(prepared, request.band))
    else:
        profile = distance_profile(values, starts, prepared)
    _rule_out_filtered(profile, snapshot, key, prepared)
    return profile


def series_profile(
    snapshot: Snapshot, series: Hashable, query: Floats, channels: Ints, question: Question
) -> Floats:
    """The distance at each start. Empty if the series is shorter than the query."""
    key = snapshot.key_of(series)
    context = prepare(snapshot, query, channels, question)
    rows = int(snapshot.lengths[key])
    paces = [pace for length, pace in context.paces.items() if length <= rows]
    if not paces:
        return np.empty(0)
    values = np.zeros((len(channels), padded_size(rows)))
    for into, channel in zip(values, channels.tolist(), strict=True):
        snapshot.copy_row(key, channel, into)
    values.flags.writeable = False
    best = _profile_at(paces[0], values, snapshot, key)
    for pace in paces[1:]:
        at_length = _profile_at(pace, values, snapshot, key)
        np.minimum(best[: len(at_length)], at_length, out=best[: len(at_length)])
    return best
