"""A series' channels, with a figure for each row beneath them."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from msindex.compiled.arrays import Floats
from msindex.typing import FilePath
from msindex.views import drawing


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
