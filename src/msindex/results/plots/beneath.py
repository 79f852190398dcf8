"""A series' channels, with a figure for each row beneath them."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from msindex.compiled.arrays import Floats
from msindex.results.plots import drawing
from msindex.series.dataset import Dataset
from msindex.typing import FilePath


class Trace(NamedTuple):
    name: str
    values: Floats
    is_data: bool = True
    limit: float | None = None  # drawn as a level line


def plot_traces(
    title: str,
    x: np.ndarray,
    has_times: bool,
    zone: str | None,
    traces: list[Trace],
    path: FilePath | None,
) -> Figure:
    with drawing.figure_for(path, 11, 1 + 1.2 * len(traces)) as figure:
        (column,) = drawing.columns(figure, len(traces), 0, 1)
        for axes, trace in zip(column, traces, strict=True):
            color = drawing.MATCH if trace.is_data else drawing.QUERY
            drawing.line(axes, x, trace.values, color, 0.8)
            if trace.limit is not None:
                axes.axhline(trace.limit, color=drawing.MUTED, linewidth=0.8, linestyle="--")
            axes.set_ylabel(drawing.label(trace.name, 16))
            axes.margins(x=0)
            axes.yaxis.set_major_locator(MaxNLocator(3))
        column[0].set_title(drawing.label(title, 90, 1), loc="left", fontweight="bold", fontsize=10)
        drawing.mark_times(column[-1], x, has_times, zone)
        figure.align_ylabels()
    return figure


def plot_scores(data: Dataset, scores: Dataset, path: FilePath | None) -> Figure:
    """The series with the highest score. Its channels with the highest come first."""
    peaks = np.array([np.fmax.reduce(one.values, axis=1, initial=0) for one in scores.members])
    number = int(peaks.max(axis=1).argmax())
    one, scored = data.members[number], scores.members[number]
    traces = []
    for at in np.argsort(-peaks[number], kind="stable")[: drawing.MOST_ROWS // 2].tolist():
        row = scored.values[at]
        highest = row.max(where=np.isfinite(row), initial=2.0)  # infinity is drawn there
        traces.append(Trace(data.channels[at], one.values[at]))
        traces.append(Trace("score", np.minimum(row, highest), is_data=False, limit=1.0))
    x = np.arange(one.values.shape[1]) if one.times is None else one.times
    title = f"{data.series[number]}: {len(traces) // 2} of {len(data.channels)} channels"
    return plot_traces(title, x, one.times is not None, data.zone, traces, path)
