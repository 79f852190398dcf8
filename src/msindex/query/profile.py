"""The distance at every start of one series."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from msindex.compiled.arrays import Floats, Ints
from msindex.engine.verify.profile import distance_profile
from msindex.errors import InputError
from msindex.query.context import Context
from msindex.query.requests import Options, prepare
from msindex.segments.snapshot import Snapshot
from msindex.segments.summaries.blocks import padded_size
from msindex.series import names
from msindex.series.pieces import START_BITS, UNBROKEN_FROM
from msindex.series.tiles import EVERY_RANK, is_allowed

_OPTIONS = (
    "normalize",
    "weights",
    "ignore",
    "within",
    "without",
    "after",
    "before",
    "starts",
    "where",
    "amplitude",
)


def _rule_out_filtered(profile: Floats, context: Context, key: int) -> None:
    snapshot, length = context.snapshot, context.length
    for row in np.unique(snapshot.pieces_of(key)[:, UNBROKEN_FROM]).tolist():
        profile[max(row - length + 1, 0) : row] = math.inf
    if context.allowed is not EVERY_RANK:
        profile[~is_allowed(context.allowed, (key << START_BITS) + np.arange(len(profile)))] = (
            math.inf
        )
    for channel, low, high in context.request.ranges.tolist():
        (values,) = snapshot.values(key, 0, len(profile) + length - 1, slice(channel, channel + 1))
        outside = np.cumsum(np.append(0, ~((values >= low) & (values <= high))))
        profile[outside[length:] > outside[:-length]] = math.inf


def series_profile(
    snapshot: Snapshot, series: Hashable, query: Floats, channels: Ints, options: dict[str, Any]
) -> Floats:
    """Empty if the series is shorter than the query."""
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise InputError(
            f"profile gives every distance, so it does not take {names.listing(unknown)}. It takes "
            f"channels and {names.listing(_OPTIONS, 10)}."
        )
    key, context = snapshot.key_of(series), prepare(snapshot, query, channels, Options(**options))
    rows, pattern = int(snapshot.lengths[key]), context.pattern
    if rows < context.length:
        return np.empty(0)
    values = np.zeros((len(channels), padded_size(rows)))
    for into, channel in zip(values, channels.tolist(), strict=True):
        snapshot.copy_row(key, channel, into)
    values.flags.writeable, pattern.slots["channel"] = False, np.arange(len(channels))
    profile = distance_profile(values, rows - context.length + 1, pattern)
    _rule_out_filtered(profile, context, key)
    return profile
