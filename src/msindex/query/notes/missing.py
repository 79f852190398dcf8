"""Notes on missing values that rule out many windows, or hide a good match."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from msindex.compiled.arrays import Ints, Records
from msindex.engine.plan.search import gather
from msindex.engine.select.picks import select
from msindex.errors import Advice, Remedy
from msindex.query.comparing import query_energy
from msindex.query.context import Context
from msindex.query.outcome import Outcome
from msindex.segments import seams
from msindex.segments.building import build_segment
from msindex.segments.layout import interpolated
from msindex.segments.row_ranges import copied, covering
from msindex.segments.segment import MissingRun, Segment
from msindex.series.pieces import START_BITS
from msindex.series.tiles import all_but, intersected, united

_MANY = 0.25  # of the windows
_SHORT_GAP = 0.1  # of the query's length: such a gap is interpolated, to see what it hides
_CLEARLY_BETTER = 0.5  # of the last match's squared distance
_MOST_RUNS = 1_000_000  # from each segment
_MOST_GAPS = 10_000  # that are searched for a hidden match
_MOST_VALUES = 8_000_000  # in the windows over those gaps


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


def _filled_around(runs: Records, fill: int, context: Context) -> Segment:
    """The rows of every window that holds one of the runs, interpolated."""
    reach = max(context.paces)
    snapshot = context.snapshot
    firsts = np.maximum(runs["first"] - reach, runs["piece_first"])
    stops = np.minimum(runs["stop"] + reach, runs["piece_stop"])
    pieces = copied(snapshot, covering(firsts, stops), with_times=False)
    pieces = [replace(piece, values=interpolated(piece.values, fill)) for piece in pieces]
    return build_segment(pieces, replace(snapshot.settings, window=None, time_dtype=None), 1)


def _starts_over(firsts: Ints, stops: Ints, length: int) -> Ints:
    """The ranks of the windows that share a row with any of some ranges."""
    return united(np.stack([firsts - length + 1, stops], axis=1))


def _worth_telling(context: Context, outcome: Outcome, picks: Records) -> float:
    """The distance up to which a hidden window would change the answer for the better."""
    if len(picks) != context.request.k:
        return context.request.max_distance
    last = outcome.contexts[int(picks["example"][-1])]
    energies = query_energy(context.prepared), query_energy(last.prepared)
    scale = 1.0 if last is context else energies[0] / energies[1]
    return min(
        context.request.max_distance, picks["distance"][-1] * math.sqrt(_CLEARLY_BETTER * scale)
    )


def _hidden_match(context: Context, outcome: Outcome, picks: Records) -> Advice | None:
    runs = _runs(context)
    fill = max(int(_SHORT_GAP * context.length), 1)
    values = 2 * max(context.paces) * len(context.snapshot.settings.channels)
    runs = runs[_fill_needed(runs) <= fill][: min(_MOST_GAPS, _MOST_VALUES // values + 1)]
    if not len(runs) or not (limit := _worth_telling(context, outcome, picks)):
        return None

    def hidden(length: int) -> Ints:
        taken = _starts_over(picks["rank"], picks["rank"] + picks["length"], length)
        spoilt = _starts_over(runs["first"], runs["stop"], length)
        return intersected(intersected(spoilt, all_but(taken)), context.ranks(length))

    trial = context.with_ranks(hidden, k=1, max_distance=limit, method="auto")
    settings = replace(context.snapshot.settings, window=None)
    found = gather([_filled_around(runs, fill, context)], list(trial.paces.values()), settings, 1)
    for _, rank, length, _ in select(found.candidates, 1, 0).tolist():
        inside = runs[(runs["first"] < rank + length) & (runs["stop"] > rank)]
        key, row = divmod(rank, 1 << START_BITS)
        return Advice(
            f"Missing values hide a good match at row {row:,} of series "
            f"{context.snapshot.ids.item(key)!r}.",
            Remedy("To interpolate them", fill=int(_fill_needed(inside).max())),
        )
    return None


def notes(outcome: Outcome) -> Iterator[Advice]:
    skipped, windows = (outcome.stats[name] for name in ("skipped_missing", "windows"))
    assert outcome.picks is not None
    if skipped > _MANY * windows:
        yield _many_missing(outcome.first, skipped, windows)
    elif skipped:
        hidden = (_hidden_match(one, outcome, outcome.picks) for one in outcome.contexts.values())
        yield from islice(filter(None, hidden), 1)
