"""A picture of one alert: a row for each channel."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from msindex.compiled.arrays import Floats
from msindex.results.plots import drawing
from msindex.results.plots.alignment import ModeFrame
from msindex.results.plots.drawing import MATCH, MOST_ROWS, QUERY

_TITLE_WIDTH = 90  # characters


def laid_over(example: Floats, values: Floats, measure: int) -> Floats:
    """One channel of the example, at the level, the size and the length of the values."""
    places = np.linspace(0, len(example) - 1, len(values))
    paced = np.interp(places, np.arange(len(example)), example)
    counts = np.isfinite(paced) & np.isfinite(values)
    return ModeFrame.of(paced[counts], measure).carry(paced, ModeFrame.of(values[counts], measure))


def plot_window(
    values: Floats,
    start: int,
    channels: Sequence[object],
    example: tuple[Floats, Sequence[int]] | None,
    example_name: str,
    title: str,
    path: str | os.PathLike[str] | None,
) -> Figure:
    """A picture of one window. `example` comes with the measure of each channel."""
    shown = min(len(values), MOST_ROWS)
    rows = start + np.arange(values.shape[1])
    with drawing.figure_for(path, 0, 1.3 + 1.4 * shown) as figure:
        column = figure.subplots(shown, sharex=True, squeeze=False)[:, 0]
        for at, axes in enumerate(column):
            drawing.line(axes, rows, values[at], MATCH, 1.5)
            if example:
                laid = laid_over(example[0][at], values[at], example[1][at])
                drawing.line(axes, rows, laid, QUERY, 1.1)
            axes.set_ylabel(drawing.label(channels[at], 16))
            axes.margins(x=0)
        drawing.mark_times(column[-1], rows, False, None)
        column[0].set_title(drawing.label(title, _TITLE_WIDTH), loc="left", fontsize=9)
        keys = ["new rows", f"{example_name}, as it was compared"][: len(column[0].lines)]
        left_out = f"{shown} of {len(values)} channels" if shown < len(values) else None
        figure.legend(
            column[0].lines,
            keys,
            loc="outside lower center",
            ncols=2,
            frameon=False,
            title=left_out,
        )
    return figure
