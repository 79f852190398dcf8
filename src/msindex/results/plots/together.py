"""Pictures of all matches at once: overlaid, and by rank."""

from collections import Counter
from collections.abc import Hashable

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from msindex.compiled.arrays import Floats, Records
from msindex.errors import InputError
from msindex.query.outcome import Outcome
from msindex.results.plots import drawing
from msindex.results.plots.drawing import MATCH, MEDIAN, MUTED, QUERY
from msindex.results.plots.overlaid import overlaid
from msindex.typing import Channels, FilePath

_LISTED_SERIES = 10


def plot_overlaid(
    outcome: Outcome, picks: Records, path: FilePath | None, channels: Channels | None
) -> Figure:
    """A row for each channel."""
    context = outcome.first
    rows = drawing.compared_rows(context, channels)
    queried = context.request.channels.tolist()
    with drawing.figure_for(path, 8, 1.2 + 2 * len(rows)) as figure:
        column = figure.subplots(len(rows), squeeze=False, sharex=True)[:, 0]
        for axes, channel in zip(column, rows, strict=True):
            laid = overlaid(outcome, picks, queried.index(channel))
            axes.axvspan(0, laid.length - 1, color=QUERY, alpha=0.08, linewidth=0)
            for line in laid.matches:
                axes.plot(*line, color=MATCH, alpha=laid.opacity, linewidth=0.8)
            axes.plot(*laid.median, color=MEDIAN, linewidth=1.8)
            axes.plot(*laid.query, color=QUERY, linewidth=1.8)
            axes.set(xlim=(0, 2 * laid.length - 1), ylim=laid.limits)
            axes.yaxis.set_major_locator(MaxNLocator(4))
        title = f"{len(picks):,} matches in the query's units, and what came next"
        column[0].set_title(title, loc="left", fontweight="bold", fontsize=10)
        column[-1].set_xlabel("rows from the query's start", color=MUTED)
        keys = {"query": QUERY, "matches": MATCH, "their median": MEDIAN}
        drawing.explain(figure, [column], context, rows, keys)
    return figure


def plot_ranks(similarities: Floats, series: list[Hashable], path: FilePath | None) -> Figure:
    """A step in the curve suggests a threshold."""
    if not np.isfinite(similarities).any():
        raise InputError("The query is constant, so its matches have no similarity to rank.")
    counts = Counter(series)
    top = counts.most_common(_LISTED_SERIES)
    with drawing.figure_for(path, 9, 3.4) as figure:
        curve, bars = figure.subplots(1, 2, width_ratios=[3, 2])
        curve.semilogx(np.arange(len(series)) + 1, similarities, ".", color=MATCH, markersize=4)
        curve.set(xlim=(0.8, 1.1 * max(len(series), 10)))
        curve.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        curve.set_xlabel("rank", color=MUTED)
        bars.barh(range(len(top)), [count for _, count in top], color=drawing.CONTEXT)
        bars.set_yticks(range(len(top)), [drawing.label(name, 24, 1) for name, _ in top])
        bars.set(ylim=(_LISTED_SERIES - 0.5, -0.5))
        bars.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        bars.set_xlabel("matches", color=MUTED)
        for axes, title in (
            (curve, "Similarity by rank"),
            (bars, f"By series ({len(counts):,} in all)"),
        ):
            axes.set_title(title, loc="left", fontweight="bold", fontsize=10)
    return figure
