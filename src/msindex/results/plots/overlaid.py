"""Matches laid over the query, at its level, size and pace, and running on past its end."""

from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats, Records
from msindex.query.context import Context
from msindex.query.outcome import Outcome
from msindex.results.plots.alignment import Alignment
from msindex.results.plots.thinning import line_of, rows_after_jumps
from msindex.series.pieces import START_BITS

MOST_LINES = 100
_POINTS = 600  # of a line
Line = tuple[Floats, Floats]  # rows from the query's start, and values


class Overlaid(NamedTuple):
    """One channel. The query is that of the first match: for a pattern, its example."""

    matches: list[Line]
    median: Line
    query: Line
    length: int  # of the query
    limits: tuple[float, float]  # of the values; a few that run far off do not flatten the rest

    @property
    def opacity(self) -> float:
        """The opacity of each match's line."""
        return min(max(2 / (len(self.matches) + 2) ** 0.7, 0.12), 0.7)


def _run_on(
    context: Context, slot: int, key: int, start: int, length: int
) -> tuple[Floats, np.ndarray]:
    """A window and as many rows again, and where the time jumps in them."""
    snapshot = context.snapshot
    stop = start + length
    stop = stop if context.is_excerpt else min(stop + length, int(snapshot.lengths[key]))
    times = snapshot.times(key, start, stop)
    channel = context.request.channels[slot : slot + 1]
    jumps = rows_after_jumps(np.empty(0) if times is None else times)
    return snapshot.values(key, start, stop, channel)[0], jumps


def _query_line(context: Context, slot: int) -> Line:
    if context.marked and not context.is_excerpt:
        values, jumps = _run_on(context, slot, *context.marked[:3])
    else:
        values = context.request.query[slot]
        jumps = np.empty(0, np.int64)
    return line_of(np.arange(len(values), dtype=float), values, _POINTS, jumps)


def _quantile(ranked: Floats, counts: np.ndarray, share: float) -> Floats:
    """A quantile of the first `counts` values in each column.

    NumPy's own is slow with missing values.
    """
    place = share * np.maximum(counts - 1, 0)
    columns = np.arange(len(counts))
    below, above = (ranked[end(place).astype(int), columns] for end in (np.floor, np.ceil))
    return below + place % 1 * (above - below)


def overlaid(outcome: Outcome, picks: Records, slot: int) -> Overlaid:
    """One channel of some matches, laid over the query. There must be a match."""
    lines = []
    lead = None
    first = outcome.contexts[picks["example"][0]]
    for _, rank, length, example in picks.tolist():
        context = outcome.contexts[example]
        comparison = Alignment(context, context.window(rank, length))
        lead = lead or comparison
        key, start = divmod(rank, 1 << START_BITS)
        values, jumps = _run_on(context, slot, key, start, length)
        rows = np.arange(len(values)) * (first.length - 1) / max(length - 1, 1)
        lines.append(line_of(rows, comparison.in_query_units(slot, values, lead), _POINTS, jumps))
    grid = np.linspace(0, 2 * first.length - 1, _POINTS)
    query = _query_line(first, slot)
    on_grid = np.array([np.interp(grid, *line, right=np.nan) for line in lines])
    ranked = np.sort(on_grid, axis=0)  # NaN goes last
    counts = np.isfinite(on_grid).sum(axis=0)
    low, median, high = (_quantile(ranked, counts, share) for share in (0.1, 0.5, 0.9))
    seen = np.concatenate([low, high, query[1]])
    seen = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.zeros(1)
    pad = 0.15 * np.ptp(seen) or 1.0
    return Overlaid(
        lines, (grid, median), query, first.length, (seen.min() - pad, seen.max() + pad)
    )
