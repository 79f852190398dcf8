"""All matches laid over the query, running on past its end."""

import warnings
from dataclasses import replace

import numpy as np
from bokeh import models
from bokeh.layouts import column, row

from msindex.explorer import axes, style
from msindex.explorer.answer import Answer
from msindex.explorer.search import Mark
from msindex.views.thinning import line_of

_MOST_LINES, _POINTS = 100, 600
_MEDIAN = "#0d2f57"


class Overlay:
    def __init__(self) -> None:
        self._last: tuple[Answer, int | None] | None = None
        self._channel = models.Select(
            stylesheets=style.SHEETS, width=150, height=32, margin=(0, 5), name="overlaid"
        )
        self._channel.on_change(
            "value", lambda attr, old, new: self._last and self.draw(*self._last)
        )
        self._caption = style.label(
            size=12, sizing_mode="stretch_width", align="center", margin=(0, 5)
        )
        ranges = {"x_range": models.Range1d(0, 1), "y_range": models.Range1d(0, 1)}
        self._plot = plot = style.plot(
            name="overlay", x_axis_label="rows from the query's start", **ranges
        )
        plot.yaxis.formatter = axes.number_ticks()
        self._band = style.source("end")
        self._lines = style.source(
            "xs", "ys", "color", "alpha", "width", "label", name="overlay_lines"
        )
        plot.vstrip(
            0, "end", source=self._band, fill_color=style.QUERY, fill_alpha=0.08, line_color=None
        )
        lines = plot.multi_line(
            "xs", "ys", source=self._lines, color="color", alpha="alpha", line_width="width"
        )
        plot.add_tools(
            models.HoverTool(renderers=[lines], tooltips="@label", line_policy="interp", limit=1)
        )
        top = row(self._channel, self._caption, sizing_mode="stretch_width")
        self.layout = column(
            top, plot, sizing_mode="stretch_both", styles=style.share(1), visible=False
        )

    def draw(self, answer: Answer, picked: int | None) -> None:
        self._last, channels, query = None, answer.search.channels, answer.search.mark
        self._channel.options = [(name, style.short(name, 40)) for name in channels]
        self._channel.value = (
            self._channel.value if self._channel.value in channels else channels[0]
        )
        self._last, slot = (answer, picked), channels.index(self._channel.value)

        def run_on(mark: Mark, at: int | None = None) -> tuple[np.ndarray, np.ndarray]:
            longer = replace(mark, length=2 * mark.length)
            y = answer.values(longer)[slot]
            y = y if at is None else answer.comparison(at).in_query_units(slot, y)
            x = np.arange(len(y)) * (query.length - 1) / max(mark.length - 1, 1)
            return line_of(x, y, _POINTS, answer.jumps(longer))

        shown = list(dict.fromkeys([*range(min(len(answer.matches), _MOST_LINES)), *[picked or 0]]))
        lines, grid = (
            [run_on(answer.mark(at), at) for at in shown],
            np.linspace(0, 2 * query.length - 1, _POINTS),
        )
        on_grid = np.array([np.interp(grid, *line, right=np.nan) for line in lines])
        with warnings.catch_warnings(action="ignore"):  # where no match has a value
            median, middle = (
                np.nanmedian(on_grid, axis=0),
                np.nanquantile(on_grid, [0.1, 0.9], axis=0),
            )
        alpha, cells = max(2 / (len(shown) + 2) ** 0.7, 0.12), answer.cells
        rows = [
            (
                *line,
                style.MATCH,
                *((1, 2.5) if at == picked else (min(alpha, 0.7), 1)),
                f"{at + 1}. {cells['series'][at]}, {cells['when'][at]}",
            )
            for at, line in zip(shown, lines, strict=True)
        ]
        rows += [
            (grid, median, _MEDIAN, 1, 2.2, "Median"),
            (*(own := run_on(query)), style.QUERY, 1, 2.2, "Query"),
        ]
        seen = np.append(middle, own[1])  # a few that run far off should not flatten the rest
        seen = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.zeros(1)
        pad = 0.15 * np.ptp(seen) or 1.0
        self._plot.x_range.end = grid[-1]
        self._plot.y_range.update(start=seen.min() - pad, end=seen.max() + pad)
        units = "as they are" if answer.search.choices.mode == "raw" else "in the query's units"
        self._caption.text = style.muted(
            f"{len(shown):,} matches {units}, their median (dark), and what came next"
        )
        style.fill(self._band, [(query.length - 1,)])
        style.fill(self._lines, rows)
