"""A note on missing values that rule out many windows."""

import math
from collections.abc import Iterator

import numpy as np

from msindex.compiled.arrays import Records
from msindex.errors import Advice, Remedy
from msindex.query.context import Context
from msindex.query.outcome import Outcome
from msindex.segments import seams
from msindex.segments.segment import MissingRun

_MANY = 0.25  # of the windows
_MOST_RUNS = 1_000_000  # from each segment


def _runs(context: Context) -> Records:
    segments = seams.searched(context.snapshot, max(context.paces))
    parts = [one.missing_runs(context.request.channels, _MOST_RUNS) for one in segments]
    runs = np.concatenate(parts, dtype=MissingRun.dtype)
    return runs[np.unique(runs["first"], return_index=True)[1]]  # halos repeat some


def _fill_needed(runs: Records) -> np.ndarray:
    """The `fill` that each run of missing values needs.

    Infinite for a run that lacks a value on one side.
    """
    is_inner = (runs["first"] > runs["piece_first"]) & (runs["stop"] < runs["piece_stop"])
    return np.where(is_inner, runs["stop"] - runs["first"], math.inf)


def _many_missing(context: Context, skipped: int, windows: int) -> Advice:
    runs = _runs(context)
    order = np.argsort(-_fill_needed(runs))
    spoilt = np.cumsum((runs["stop"] - runs["first"] + context.length - 1)[order])
    fill = _fill_needed(runs)[order][np.searchsorted(spoilt[:-1], _MANY * windows)]
    cause = f"Missing values rule out {skipped / windows:.0%} of the windows."
    if fill <= context.length:
        return Advice(cause, Remedy("To interpolate most of the gaps", fill=int(fill)))
    fewer = [Remedy("To query only channels that have fewer", channels=...)]
    return Advice(
        f"{cause} The gaps are too long to interpolate.", *fewer * (len(context.channels) > 1)
    )


def notes(outcome: Outcome) -> Iterator[Advice]:
    skipped, windows = (outcome.stats[name] for name in ("skipped_missing", "windows"))
    if skipped > _MANY * windows:
        yield _many_missing(outcome.first, skipped, windows)
