"""A picture of matches: a column for the query and for each match, and a row for each channel."""

import numpy as np
from matplotlib.figure import Figure

from msindex.compiled.arrays import Records
from msindex.engine.measures import RAW
from msindex.query.comparing import similarities
from msindex.query.context import Context
from msindex.query.outcome import Outcome
from msindex.results.plots import drawing
from msindex.results.plots.alignment import Alignment, span_of
from msindex.results.plots.drawing import CONTEXT, MATCH, MOST_COLUMNS, QUERY
from msindex.series.pieces import START_BITS
from msindex.typing import Channels, FilePath


def _draw_query(column: np.ndarray, context: Context, rows: list[int]) -> None:
    queried = context.request.channels.tolist()
    marked = context.marked
    zone = context.snapshot.settings.zone
    if marked and not context.is_excerpt:
        window = drawing.around(context, marked.key, marked.row, marked.length, rows)
        title = f"Query: {drawing.label(context.snapshot.ids[marked.key], 18)}"
    else:
        values = np.full((len(rows), context.length), np.nan)
        for into, channel in zip(values, rows, strict=True):
            into[:] = (
                context.request.query[queried.index(channel)] if channel in queried else np.nan
            )
        window = drawing.DrawnWindow(np.arange(context.length), values, slice(None), False)
        title = "Query"
        title = title if context.example is None else f"Example {context.example}"
    drawing.draw_column(column, window, [channel in queried for channel in rows], QUERY, zone)
    drawing.head(column[0], title, window, zone, f"{context.length:,} rows")
    for axes, channel, values in zip(column, rows, window.values, strict=True):
        if channel in queried:
            drawing.corner(axes, span_of(values[window.inside]))
        elif not np.isfinite(values).any():
            axes.set_yticks([])


def _draw_match(
    column: np.ndarray, number: int, context: Context, pick: tuple, rows: list[int]
) -> None:
    distance, rank, length, _ = pick
    queried = context.request.channels.tolist()
    key, start = divmod(rank, 1 << START_BITS)
    zone = context.snapshot.settings.zone
    window = drawing.around(context, key, start, length, rows)
    comparison = Alignment(context, context.window(rank, length))
    laid = comparison.query_over_match()
    drawing.draw_column(column, window, [channel in queried for channel in rows], MATCH, zone)
    for axes, channel in zip(column, rows, strict=True):
        if channel in queried:
            slot = queried.index(channel)
            drawing.line(axes, window.x[window.inside], laid[slot], QUERY, 1.1)
            drawing.corner(axes, f"{span_of(comparison.window[slot])}, {comparison.size(slot)}")
    similarity = similarities(distance, context.prepared)
    details = f"distance {distance:.3g}" + (
        f", similarity {similarity:.2f}" if similarity >= 0 else ""
    )
    details += f", pace {context.length / length:.2f}" if context.is_stretched else ""
    details += f"\nlike example {context.example}" if context.example is not None else ""
    drawing.head(
        column[0],
        f"{number}. {drawing.label(context.snapshot.ids[key], 20)}",
        window,
        zone,
        details,
    )


def _draw_all(figure: Figure, queries: dict[int, Context], picks: Records, rows: list[int]) -> None:
    context = next(iter(queries.values()))
    columns = drawing.columns(figure, len(rows), len(queries), len(picks))
    for column, example in zip(columns, queries.values(), strict=False):
        _draw_query(column, example, rows)
    for number, (column, pick) in enumerate(
        zip(columns[len(queries) :], picks.tolist(), strict=True), 1
    ):
        _draw_match(column, number, queries[pick[-1]], pick, rows)
    is_raw = (context.prepared.slots["measure"] == RAW).all()
    query = "query" if is_raw else "query; over a match, as it was compared"
    keys = {query: QUERY, "match": MATCH, "context": CONTEXT}
    drawing.explain(figure, columns[[0, len(queries)]], context, rows, keys)


def plot_matches(
    outcome: Outcome, picks: Records, path: FilePath | None, channels: Channels | None
) -> Figure:
    context = outcome.first
    rows = drawing.chosen_rows(outcome.first, channels)
    shown = picks[:MOST_COLUMNS]
    queries = {at: outcome.contexts[at] for at in np.unique(shown["example"]).tolist()}
    width = 1 + 2.6 * len(queries) + (2.6 + 0.5 * context.is_stretched) * len(shown)
    with drawing.figure_for(path, width, 1.6 + 1.3 * len(rows)) as figure:
        _draw_all(figure, queries, shown, rows)
    return figure
