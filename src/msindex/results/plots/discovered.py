"""Pictures of discords, of motifs and of the matrix profile."""

from collections.abc import Hashable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from msindex.compiled.arrays import Records
from msindex.engine.measures import normalised
from msindex.query.arguments import whole_number
from msindex.query.context import Context
from msindex.query.outcome import Outcome
from msindex.results.plots import drawing
from msindex.results.plots.alignment import Alignment, span_of
from msindex.results.plots.beneath import Trace, plot_traces
from msindex.results.plots.drawing import CONTEXT, MATCH, MOST_COLUMNS, MUTED, QUERY, label
from msindex.series.pieces import START_BITS
from msindex.typing import Channels, FilePath

_OVERLAID = 50  # occurrences
_MOST_SERIES = 12  # lanes of a motif's timeline


def _draw_discord(
    column: np.ndarray, number: int, context: Context, picks: tuple, rows: list[int]
) -> None:
    (score, rank, length, _), (_, other, _, _) = picks
    key, start = divmod(rank, 1 << START_BITS)
    queried = context.request.channels.tolist()
    window = drawing.around(context, key, start, length, rows)
    zone = context.snapshot.settings.zone
    comparison = Alignment(context, context.window(other, length))
    squares = context.channel_squares(comparison.window)
    drawing.draw_column(column, window, [channel in queried for channel in rows], MATCH, zone)
    for axes, channel, values in zip(column, rows, window.values, strict=True):
        if channel in queried:
            slot = queried.index(channel)
            laid = comparison.in_query_units(slot, comparison.window[slot])
            drawing.line(axes, window.x[window.inside], laid, QUERY, 1.1)
            share = f", {squares[slot] / squares.sum():.0%} of the score" if score else ""
            drawing.corner(axes, span_of(values[window.inside]) + share)
    ids = context.snapshot.ids
    other_key, other_start = divmod(other, 1 << START_BITS)
    details = f"score {score:.3g}\nneighbour: {label(ids[other_key], 14, 1)}, row {other_start:,}"
    drawing.head(column[0], f"{number}. {label(ids[key], 20)}", window, zone, details)


def plot_discords(
    outcome: Outcome,
    picks: Records,
    neighbours: Records,
    path: FilePath | None,
    limit: int,
    channels: Channels | None,
) -> Figure:
    rows = drawing.chosen_rows(outcome.first, channels)
    count = min(whole_number("limit", limit, 1), MOST_COLUMNS, len(picks))
    if not count:
        return drawing.plot_nothing("No discords", path)
    with drawing.figure_for(path, 1 + 2.7 * count, 1.7 + 1.3 * len(rows)) as figure:
        columns = drawing.columns(figure, len(rows), 0, count)
        for at, column in enumerate(columns):
            both = (picks[at].item(), neighbours[at].item())
            _draw_discord(column, at + 1, outcome.contexts[picks["example"][at]], both, rows)
        keys = {"discord": MATCH, "its neighbour, as it was compared": QUERY, "context": CONTEXT}
        drawing.explain(figure, columns[:1], outcome.first, rows, keys)
    return figure


def _draw_overlay(
    column: np.ndarray, context: Context, picks: Records, slots: list[int], limit: int
) -> None:
    shown = picks["rank"][np.unique(np.linspace(0, len(picks) - 1, limit).astype(int))].tolist()
    windows = [normalised(context.window(rank, context.length)) for rank in shown]
    for axes, slot in zip(column, slots, strict=True):
        for window in windows[1:]:
            drawing.line(axes, np.arange(context.length), window[slot], MATCH, 0.8)
            axes.lines[-1].set_alpha(max(len(windows) ** -0.5, 0.1))
        drawing.line(axes, np.arange(context.length), windows[0][slot], QUERY, 1.5)
        axes.margins(x=0)
        axes.yaxis.set_major_locator(MaxNLocator(3))
    column[-1].set_xlabel("row of the window", color=MUTED)
    drawing.corner(column[0], (f"{len(shown)} are drawn" if len(shown) < len(picks) else ""))


def _draw_places(axes: Axes, context: Context, picks: Records) -> None:
    """A lane for each of the series with most occurrences, and one for the others."""
    snapshot = context.snapshot
    keys, starts = np.divmod(picks["rank"], 1 << START_BITS)
    times = snapshot.times_at(keys, starts)
    distinct, lanes, counts = np.unique(keys, return_inverse=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    labels = [label(snapshot.ids[key], 12, 1) for key in distinct[order[:_MOST_SERIES]]]
    labels += [f"{len(distinct) - _MOST_SERIES:,} others"] if len(distinct) > _MOST_SERIES else []
    x, y = starts if times is None else times, np.minimum(order.argsort()[lanes], _MOST_SERIES)
    axes.plot(x, y, "|", color=MATCH, markersize=7, markeredgewidth=0.6)
    axes.plot(x[:1], y[:1], "|", color=QUERY, markersize=9, markeredgewidth=2)
    if not context.is_excerpt:  # the axis spans those series, so that it shows where there are none
        rows = np.append(np.zeros_like(distinct), snapshot.lengths[distinct] - 1)
        ends = rows if times is None else snapshot.times_at(np.tile(distinct, 2), rows)
        assert ends is not None
        axes.plot(ends, np.zeros(len(rows)), linestyle="")
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    drawing.mark_times(axes, x, times is not None, snapshot.settings.zone)


def plot_motifs(
    motifs: list[tuple[Outcome, Records]],
    path: FilePath | None,
    limit: int | None = None,
    channels: Channels | None = None,
) -> Figure:
    """A column for each."""
    motifs = motifs[:MOST_COLUMNS]
    limit = whole_number("limit", _OVERLAID if limit is None else limit, 1)
    if not motifs:
        return drawing.plot_nothing("No motifs", path)
    first = motifs[0][0].first
    rows = drawing.compared_rows(first, channels)
    queried = first.request.channels.tolist()
    with drawing.figure_for(path, 1 + 3.2 * len(motifs), 3 + 1.4 * len(rows)) as figure:
        grid = figure.subplots(
            len(rows) + 1, len(motifs), squeeze=False, height_ratios=[1] * len(rows) + [1.3]
        ).T
        for number, (column, (outcome, picks)) in enumerate(zip(grid, motifs, strict=True), 1):
            _draw_overlay(
                column[:-1],
                outcome.first,
                picks,
                list(map(queried.index, rows)),
                min(limit, len(picks)),
            )
            _draw_places(column[-1], outcome.first, picks)
            title = (f"{number}. " if len(motifs) > 1 else "") + f"{len(picks):,} occurrences"
            column[0].set_title(title, loc="left", fontweight="bold", fontsize=10)
        keys = {"first occurrence, z-normalised": QUERY, "the others": MATCH}
        drawing.explain(figure, grid[:1, :-1], first, rows, keys)
    return figure


def plot_profile(
    context: Context,
    picks: Records,
    path: FilePath | None,
    series: Hashable | None,
    channels: Channels | None,
) -> Figure:
    """One series, from its first window to its last."""
    snapshot = context.snapshot
    keys, starts = np.divmod(picks["rank"], 1 << START_BITS)
    distances = np.where(np.isfinite(picks["distance"]), picks["distance"], np.nan)
    if series is not None:
        is_drawn = keys == snapshot.key_of(series)
    else:
        is_drawn = keys == keys[np.nan_to_num(distances).argmax()] if len(keys) else keys > 0
    if not is_drawn.any():
        return drawing.plot_nothing("No windows", path)
    key = int(keys[is_drawn][0])
    starts = starts[is_drawn]
    first, stop = int(starts.min()), int(starts.max()) + context.length
    rows = drawing.compared_rows(context, None)
    rows = rows if channels is None else drawing.chosen_rows(context, channels)
    values = snapshot.values(key, first, stop, np.array(rows))
    traces = [
        Trace(snapshot.settings.channels[at], one) for at, one in zip(rows, values, strict=True)
    ]
    beneath = np.full(stop - first, np.nan)
    beneath[starts - first] = distances[is_drawn]
    traces.append(Trace("distance to the nearest match", beneath, is_data=False))
    times = snapshot.times(key, first, stop)
    x = np.arange(first, stop) if times is None else times
    title = f"{snapshot.ids[key]}: windows of {context.length:,} rows"
    return plot_traces(title, x, times is not None, snapshot.settings.zone, traces, path)
