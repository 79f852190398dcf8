"""One series' channels on linked time axes, where a drag marks the query."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from bokeh import models
from bokeh.events import SelectionGeometry
from bokeh.layouts import column, row
from bokeh.plotting import figure

from msindex.explorer import style
from msindex.explorer.recipe import Mark
from msindex.explorer.traces import Traces
from msindex.views.thinning import keep_extremes

LANES = 6
_HEIGHT, _LEFT = 318, 62
_SHORT_NUMBER = """
const top = Math.max(...ticks.map(Math.abs)), span = Math.max(...ticks) - Math.min(...ticks)
if (top >= 1e4 && top < 1e15 && span > top / 100)
    return tick.toLocaleString("en", {notation: "compact", maximumSignificantDigits: 4})
return tick != 0 && (top < 1e-3 || top >= 1e15) ? tick.toExponential(1) : `${+tick.toPrecision(10)}`
"""
_NOTHING: dict[str, Any] = {"x": [], "y": []}


def _plot(height: int, axis_type: str | None, **options: Any) -> Any:
    plot = figure(
        frame_height=height,
        sizing_mode="stretch_width",
        height_policy="fit",
        tools="",
        toolbar_location=None,
        x_axis_type=axis_type,
        min_border=2,
        min_border_left=_LEFT,
        min_border_right=24,
        outline_line_color=style.LINE,
        **options,
    )
    plot.grid.grid_line_color = "#f0f2f5"
    for axis in plot.axis:
        axis.update(
            axis_line_color=None,
            minor_tick_line_color=None,
            major_tick_line_color=style.LINE,
            major_tick_in=0,
            major_label_text_color=style.MUTED,
            major_label_text_font_size="10px",
        )
    return plot


class _Lane:
    """The plot of one channel."""

    def __init__(
        self, x_range: Any, bands: Any, height: int, axis_type: str, is_last: bool
    ) -> None:
        self.plot = plot = _plot(
            height, axis_type, x_range=x_range, y_range=models.Range1d(0, 1), name="lane"
        )
        plot.xaxis.visible = is_last
        plot.yaxis.ticker.desired_num_ticks = 3
        plot.yaxis.formatter = models.CustomJSTickFormatter(code=_SHORT_NUMBER)
        plot.xaxis.ticker.desired_num_ticks = 9
        if axis_type == "datetime":
            plot.xaxis.formatter = models.DatetimeTickFormatter(
                days="%d %b",
                months="%b %Y",
                hours="%H:%M",
                minutes="%H:%M",
                hourmin="%H:%M",
                minsec="%H:%M:%S",
                seconds="%H:%M:%S",
            )
        self.source, self.overlay = (models.ColumnDataSource(dict(_NOTHING)) for _ in range(2))
        plot.vstrip("x0", "x1", source=bands, fill_color="color", fill_alpha=0.13, line_color=None)
        self.line = plot.line("x", "y", source=self.source, line_width=1.3)
        plot.line("x", "y", source=self.overlay, color=style.QUERY, line_width=1.3)
        self.title = models.Label(
            x=6,
            y=height - 3,
            x_units="screen",
            y_units="screen",
            text=models.PlainText(""),
            text_baseline="top",
            text_font_size="11px",
            text_font_style="bold",
            background_fill_color="white",
            background_fill_alpha=0.75,
        )
        plot.add_layout(self.title)
        self.marking = models.BoxSelectTool(dimensions="width", renderers=[plot.scatter([], [])])
        self.marking.overlay.update(fill_color=style.QUERY, fill_alpha=0.2, line_color=style.QUERY)
        self.panning, zoom = (
            models.PanTool(dimensions="width"),
            models.WheelZoomTool(dimensions="width", maintain_focus=False),
        )
        plot.add_tools(self.marking, self.panning, zoom)
        plot.toolbar.update(active_drag=self.marking, active_scroll=zoom)


class Viewer:
    def __init__(
        self,
        traces: Traces,
        on_mark: Callable[[Mark], None],
        later: Callable[[Callable[[], None]], None],
    ) -> None:
        self._traces, self._on_mark, self._later = traces, on_mark, later
        self.series: Hashable = traces.index.series[0]
        self._shown: list[str] = []
        self._drawn: tuple[Any, ...] = ()
        self._is_waiting = False
        self._range = models.Range1d(0, 1, name="view")
        self._bands = models.ColumnDataSource({"x0": [], "x1": [], "color": []})
        count, axis_type = (
            min(len(traces.index.channels), LANES),
            "datetime" if traces.has_dates else "linear",
        )
        self._lanes = [
            _Lane(self._range, self._bands, _HEIGHT // count - 4, axis_type, at == count - 1)
            for at in range(count)
        ]
        for lane in self._lanes:
            lane.plot.on_event(SelectionGeometry, self._marked)
        for end in ("start", "end"):
            self._range.on_change(end, lambda attr, old, new: self._moved())
        self._whole = _plot(22, None, x_range=models.Range1d(0, 1), y_axis_type=None, name="whole")
        self._outline = models.ColumnDataSource(dict(_NOTHING))
        self._whole.line("x", "y", source=self._outline, color=style.IDLE)
        slider = models.RangeTool(x_range=self._range)
        slider.overlay.update(
            fill_color=style.MATCH, fill_alpha=0.1, line_color=style.MATCH, line_dash="solid"
        )
        self._whole.add_tools(slider)
        self._heading = style.label(size=15, sizing_mode="stretch_width", name="heading")
        self.buttons = row()
        dragging = models.RadioButtonGroup(
            labels=["Drag marks", "Drag pans"],
            active=0,
            stylesheets=style.SHEETS,
            height=28,
            margin=(2, 3),
        )
        tools = [[lane.marking, lane.panning] for lane in self._lanes]
        dragging.js_on_change(
            "active",
            models.CustomJS(
                args={"tools": tools},
                code="for (const pair of tools) pair[cb_obj.active].active = true",
            ),
        )
        everything = style.button("Show all")
        everything.on_click(lambda: self.show(self.series))
        top = row(self._heading, self.buttons, dragging, everything, sizing_mode="stretch_width")
        plots = [lane.plot for lane in self._lanes]
        self.layout = column(
            top, *plots, self._whole, sizing_mode="stretch_width", styles=style.PANEL
        )

    def set_channels(self, ticked: list[str]) -> None:
        """Ticked channels always get a lane if there is room; the others fill what is left."""
        known = self._traces.index.channels
        others = [name for name in known[: LANES + len(ticked)] if name not in ticked]
        self._shown = sorted([*ticked, *others][:LANES], key=known.index)
        for lane, name in zip(self._lanes, self._shown, strict=True):
            lane.title.text = models.PlainText(style.short(name, 60))
            lane.title.text_color = style.INK if name in ticked else style.MUTED
            lane.line.glyph.line_color = style.MATCH if name in ticked else style.IDLE
        self._redraw()

    def show(self, series: Hashable, around: Mark | None = None) -> None:
        """Show a whole series, or a stretch in its context."""
        traces, rows = self._traces, self._traces.index.rows(series)
        self.series = series
        self._outline.data = (
            traces.trace(series, self._shown[0], 0, rows, 1500) if rows else dict(_NOTHING)
        )
        first, last = 0, rows - 1
        low, high = (
            (traces.position(series, first), traces.position(series, last)) if rows else (0, 1)
        )
        high = max(high, low + 1e-3)
        self._whole.x_range.update(start=low, end=high)
        self._range.bounds = (low, high)
        if around:
            first, last = (
                max(around.start - around.length, 0),
                min(around.start + 2 * around.length, last),
            )
            low, high = traces.position(series, first), traces.position(series, last)
        self._range.update(start=low, end=max(high, low + 1e-3))
        self._redraw()

    def highlight(
        self, query: Mark | None, match: Mark | None, overlays: dict[str, np.ndarray]
    ) -> None:
        """Shade the query and the match if in view, and lay the query over the match."""
        marks = [
            (m, color)
            for m, color in ((query, style.QUERY), (match, style.MATCH))
            if m and m.series == self.series
        ]
        self._bands.data = {
            "x0": [self._traces.position(self.series, mark.start) for mark, _ in marks],
            "x1": [
                self._traces.position(self.series, mark.start + mark.length - 1)
                for mark, _ in marks
            ],
            "color": [color for _, color in marks],
        }
        for lane, name in zip(self._lanes, self._shown, strict=True):
            if match and match.series == self.series and name in overlays:
                kept = keep_extremes(overlays[name], 1000)
                x = self._traces.positions(self.series, match.start, match.start + match.length)
                lane.overlay.data = {"x": x[kept], "y": overlays[name][kept]}
            elif len(lane.overlay.data["x"]):
                lane.overlay.data = dict(_NOTHING)

    def _moved(self) -> None:
        if not self._is_waiting:
            self._is_waiting = True
            self._later(self._redraw)

    def _redraw(self) -> None:
        self._is_waiting = False
        traces, (low, high) = self._traces, (self._range.start, self._range.end)
        view = (self.series, low, high, self._shown)
        if self._drawn == view:
            return
        self._drawn, rows = view, traces.index.rows(self.series)
        first, stop = traces.rows_between(self.series, low, high)
        margin = (stop - first) // 2 + 1  # so that a pan has something to show at once
        for lane, name in zip(self._lanes, self._shown, strict=True):
            lane.source.data = trace = traces.trace(
                self.series, name, max(first - margin, 0), min(stop + margin, rows)
            )
            seen = trace["y"][(trace["x"] >= low) & (trace["x"] <= high) & np.isfinite(trace["y"])]
            bottom, top = (seen.min(), seen.max()) if len(seen) else (0.0, 1.0)
            pad = 0.12 * (top - bottom) or 0.05 * abs(top) or 1.0
            lane.plot.y_range.update(start=bottom - pad, end=top + pad)
        details = [f"{rows:,} rows"]
        if traces.has_dates and first < rows:
            moment = np.datetime64(int(traces.position(self.series, first)), "ms")
            details.append(f"from {moment.astype('M8[D]')}")
        if traces.index.timezone:
            details.append(f"UTC{traces.utc_offset.total_seconds() / 3600:+g}")
        name = style.safe(style.short(self.series, 50))
        self._heading.text = f"<b>{name}</b> <small>{style.muted(' · '.join(details))}</small>"

    def _marked(self, event: Any) -> None:
        if event.final:
            first, stop = self._traces.rows_between(
                self.series, *sorted((event.geometry["x0"], event.geometry["x1"]))
            )
            self._on_mark(Mark(self.series, first, stop - first))
