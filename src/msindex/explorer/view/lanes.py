"""The plot of one channel of the series in view."""

from collections.abc import Hashable

import numpy as np
from bokeh import models

from msindex.explorer.shared import axes, style
from msindex.explorer.shared.listed import Scores
from msindex.explorer.shared.traces import POINTS, Traces
from msindex.results.plots.thinning import line_of

BORDERS = {"min_border_left": 56, "min_border_right": 16}
_LEAST_SCORE_RANGE = 1.3
_TICKED_SHARE = 2.2  # of the height, beside a channel that is not ticked


class Lane:
    def __init__(
        self,
        traces: Traces,
        view: models.Range1d,
        bands: models.ColumnDataSource,
        cursor: models.Span,
    ) -> None:
        kind = "datetime" if traces.has_dates else "linear"
        self.plot = plot = style.plot(
            x_range=view,
            y_range=models.Range1d(0, 1),
            x_axis_type=kind,
            name="lane",
            min_border_top=0,
            **BORDERS,
        )
        plot.xaxis.visible = False
        plot.xaxis.ticker.desired_num_ticks = 8
        plot.yaxis.formatter = axes.number_ticks()
        self._trace = style.source("x", "y")
        self._overlay = style.source("x", "y")
        plot.vstrip(
            "x0",
            "x1",
            source=bands,
            fill_color="color",
            fill_alpha="alpha",
            line_color="color",
            line_alpha=0.35,
        )
        self._line = plot.line("x", "y", source=self._trace, line_width=1.3)
        plot.line("x", "y", source=self._overlay, color=style.QUERY, line_width=1.3)
        self._name = ""
        self._title = models.Title(text_font_size="11px", standoff=0)
        plot.add_layout(self._title, "above")
        self.marking = models.BoxSelectTool(dimensions="width", renderers=[plot.scatter([], [])])
        self.marking.overlay.update(fill_color=style.QUERY, fill_alpha=0.2, line_color=style.QUERY)
        self.panning = models.PanTool(dimensions="width")
        zoom = models.WheelZoomTool(dimensions="width", maintain_focus=False)
        hover = models.HoverTool(
            renderers=[self._line],
            mode="vline",
            tooltips="<b>@y{custom}</b> at @x{custom}",
            formatters={"@x": axes.place_hover(traces), "@y": axes.number_hover()},
            limit=1,
        )
        plot.add_tools(
            self.marking, self.panning, zoom, hover, models.CrosshairTool(overlay=cursor)
        )
        plot.toolbar.update(active_drag=self.marking, active_scroll=zoom)

    def assign(self, name: str, is_ticked: bool, is_tall: bool) -> None:
        self._name = style.short(name, 60)
        self._title.text_color = style.INK if is_ticked else style.MUTED
        self._line.glyph.line_color = style.MATCH if is_ticked else style.IDLE
        self.plot.yaxis.ticker.desired_num_ticks = 4 if is_tall else 2 if is_ticked else 1
        self.plot.styles = style.share(_TICKED_SHARE if is_ticked else 1)

    def draw(self, trace: dict[str, np.ndarray]) -> None:
        self._trace.data = trace

    def lay_over(self, line: tuple[np.ndarray, np.ndarray] | None) -> None:
        if line is None:
            style.fill(self._overlay, [])
        else:
            self._overlay.data = {"x": line[0], "y": line[1]}

    def fit(self, low: float, high: float) -> None:
        """The height, to what lies in view."""
        x, y = (np.append(self._trace.data[name], self._overlay.data[name]) for name in "xy")
        seen = y[(x >= low) & (x <= high) & np.isfinite(y)]
        title = models.PlainText(self._name + (" · no values in view" if not len(seen) else ""))
        if getattr(self._title.text, "text", None) != title.text:
            self._title.text = title
        bottom, top = (seen.min(), seen.max()) if len(seen) else (0.0, 1.0)
        pad = 0.12 * (top - bottom) or 0.05 * abs(top) or 1.0
        self.plot.y_range.update(start=bottom - pad, end=top + pad)


class ScoreLane(Lane):
    """A baseline's highest score in each row. It is only there while there are scores."""

    def __init__(
        self,
        traces: Traces,
        view: models.Range1d,
        bands: models.ColumnDataSource,
        cursor: models.Span,
    ) -> None:
        super().__init__(traces, view, bands, cursor)
        self._traces = traces
        self.shown: Scores | None = None
        self._drawn: tuple[object, ...] = ()
        self.assign("Highest score: above 1 is novel", is_ticked=True, is_tall=False)
        self._line.glyph.line_color = style.ERROR
        self.plot.hspan([1], line_color=style.MUTED, line_dash="dashed")
        self.plot.update(name="scores", visible=False)
        self.plot.toolbar.active_drag = self.panning

    def follow(self, scores: Scores | None, series: Hashable, low: float, high: float) -> None:
        """Draw what lies in view."""
        is_new = scores is not self.shown or self._drawn != (series, low, high)
        self.shown = scores
        self._drawn = (series, low, high)
        self.plot.visible = scores is not None and scores.series == series
        if scores and self.plot.visible and is_new:
            first, stop = self._traces.rows_between(series, low, high)
            x = self._traces.positions(series, first, stop)
            self.draw(dict(zip("xy", line_of(x, scores.highest[first:stop], POINTS), strict=True)))
            self.fit(low, high)
            self.plot.y_range.update(start=0, end=max(self.plot.y_range.end, _LEAST_SCORE_RANGE))
