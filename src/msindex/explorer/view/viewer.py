"""One series' channels on linked time axes, where a drag marks the query or a part of it."""

from collections.abc import Callable, Hashable

import numpy as np
from bokeh import models
from bokeh.events import SelectionGeometry
from bokeh.layouts import column
from bokeh.models import Plot

from msindex.explorer.shared import axes, style
from msindex.explorer.shared.listed import Scores
from msindex.explorer.shared.marks import Mark, Ranges
from msindex.explorer.shared.traces import Traces
from msindex.explorer.view.lanes import BORDERS, Lane, ScoreLane
from msindex.results.listing import Listing
from msindex.results.plots.thinning import line_of
from msindex.series.times import STEP_ROWS

LANES = 6  # channels that are not ticked only fill the first so many
MOST_LANES = 8
_DRAGS = ["Mark query", "Leave part out", "Pan"]
_MARKED_MATCHES = 10_000
_TALL_LANES = 2  # with more ticked, each has room for only a few ticks
_FEWEST_ROWS = 5  # in view
# A wheel that glides along the bounds does not heed min_interval.
_LIMIT_ZOOM = """
const {start, end, min_interval, bounds} = cb_obj
if (end - start < 0.99 * min_interval) {
    const first = Math.min((start + end - min_interval) / 2, bounds[1] - min_interval)
    cb_obj.setv({start: Math.max(first, bounds[0]), end: Math.max(first, bounds[0]) + min_interval})
}
"""


class Viewer:
    def __init__(
        self,
        traces: Traces,
        on_drag: Callable[[Mark, bool], None],
        later: Callable[[Callable[[], None]], None],
    ) -> None:
        """`on_drag` is told the rows, and whether they are to be left out."""
        self._traces = traces
        self._on_drag = on_drag
        self._later = later
        self.series: Hashable = traces.index.series[0]
        self._ticked: list[str] = []
        self._shown: list[str] = []
        self._drawn: tuple[object, ...] = ()
        self._laid: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        self._is_waiting = False
        self._page = 0
        self._range = models.Range1d(0, 1, name="view")
        for end in ("start", "end"):
            self._range.on_change(end, lambda attr, old, new: self._moved())
        self._range.js_on_change("end", models.CustomJS(code=_LIMIT_ZOOM))
        self._bands = style.source("x0", "x1", "color", "alpha", name="bands")
        count = min(len(traces.index.channels), MOST_LANES)
        cursor = models.Span(dimension="height", line_color=style.MUTED, name="cursor")
        self._lanes = [Lane(traces, self._range, self._bands, cursor) for _ in range(count)]
        self._scores = ScoreLane(traces, self._range, self._bands, cursor)
        for lane in self._lanes:
            lane.plot.on_event(SelectionGeometry, self._dragged)
        self.heading = style.line(size=15, name="heading")
        self.dragging = style.switch(_DRAGS, name="dragging")
        tools = [[lane.marking, lane.marking, lane.panning] for lane in self._lanes]
        code = "for (const pair of tools) pair[cb_obj.active].active = true"
        self.dragging.js_on_change("active", models.CustomJS(args={"tools": tools}, code=code))
        self.pager = style.button("", visible=False, name="pager")
        self.pager.on_click(self._turn_page)
        plots = [
            *(lane.plot for lane in (*self._lanes, self._scores)),
            self._make_axis(),
            self._make_overview(),
        ]
        self.layout = column(*plots, sizing_mode="stretch_both", styles=style.share(1))

    def _make_axis(self) -> Plot:
        kind = "datetime" if self._traces.has_dates else "linear"
        look = {
            "sizing_mode": "stretch_width",
            "styles": {"flex": "none"},
            "outline_line_color": None,
        }
        plot = style.plot(
            height=28,
            x_range=self._range,
            y_range=models.Range1d(0, 1),
            x_axis_type=kind,
            y_axis_type=None,
            name="axis",
            **look,
            **BORDERS,
        )
        plot.scatter([], [])
        plot.update(min_border_top=0, min_border_bottom=26)
        plot.xaxis.ticker.desired_num_ticks = 8
        if self._traces.has_dates:
            plot.xaxis.formatter = axes.date_ticks(self._traces)
        else:
            plot.xaxis.formatter.use_scientific = False
        return plot

    def _make_overview(self) -> Plot:
        look = {
            "sizing_mode": "stretch_width",
            "styles": {"flex": "none"},
            "x_range": models.Range1d(0, 1),
        }
        self._whole = style.plot(
            height=34, x_axis_type=None, y_axis_type=None, name="whole", **look, **BORDERS
        )
        self._outline = style.source("x", "y")
        self._ticks = style.source("x", "color", name="timeline")
        self._whole.line("x", "y", source=self._outline, color=style.IDLE)
        self._whole.vspan("x", source=self._ticks, line_color="color", line_width=2)
        slider = models.RangeTool(x_range=self._range)
        slider.overlay.update(
            fill_color=style.MATCH, fill_alpha=0.1, line_color=style.MUTED, line_dash="solid"
        )
        self._whole.add_tools(slider)
        return self._whole

    def set_channels(self, ticked: list[str]) -> None:
        """Ticked ones come a page at a time. Others fill what is left."""
        known = self._traces.index.channels
        self._ticked = ticked
        self._page %= max(-(-len(ticked) // MOST_LANES), 1)
        on_page = ticked[self._page * MOST_LANES :][:MOST_LANES]
        others = [name for name in known[: LANES + len(ticked)] if name not in ticked]
        self._shown = sorted(on_page + others[: max(LANES - len(ticked), 0)], key=known.index)
        for at, lane in enumerate(self._lanes):
            lane.plot.visible = at < len(self._shown)
            if lane.plot.visible:
                is_ticked = self._shown[at] in ticked
                lane.assign(self._shown[at], is_ticked, is_ticked and len(on_page) <= _TALL_LANES)
        first = self._page * MOST_LANES
        self.pager.update(
            visible=len(ticked) > MOST_LANES,
            label=f"Channels {first + 1}–{first + len(on_page)} of {len(ticked)} ▸",
        )
        self._write_heading()
        self._redraw()

    def _write_heading(self) -> None:
        index = self._traces.index
        shown = len(self._shown)
        details = (
            [f"{shown} of {len(index.channels):,} channels shown"]
            if shown < len(index.channels)
            else []
        )
        details += [f"{index.rows(self.series):,} rows", *map(str, filter(None, [index.timezone]))]
        name = style.safe(style.short(self.series, 40))
        self.heading.text = f"<b>{name}</b> <small>{style.muted(' · '.join(details))}</small>"

    def _turn_page(self) -> None:
        self._page += 1
        self.set_channels(self._ticked)

    def show(self, series: Hashable, around: Mark | None = None) -> None:
        """Show a whole series, or a window in its context."""
        traces = self._traces
        rows = self._traces.index.rows(series)
        self.series = series
        self._outline.data = traces.trace(series, (self._ticked or self._shown)[0], 0, rows, 1500)
        low, high = (
            (traces.position(series, 0), traces.position(series, rows - 1)) if rows else (0, 1)
        )
        high = max(high, low + 1e-3)
        self._whole.x_range.update(start=low, end=high)
        steps = np.diff(traces.positions(series, 0, min(rows, STEP_ROWS)))
        narrowest = (_FEWEST_ROWS - 1) * float(np.median(steps)) if len(steps) else 0
        self._range.update(bounds=(low, high), min_interval=min(narrowest, high - low))
        if around:
            begin, end = (traces.position(series, row) for row in (around.start, around.end - 1))
            first, last = (
                max(around.start - around.length, 0),
                min(around.end + around.length, rows - 1),
            )
            # A gap next door should not squeeze the window.
            room = 2 * (end - begin) or np.inf
            low, high = (
                max(traces.position(series, first), begin - room),
                min(traces.position(series, last), end + room),
            )
        pad = max(self._range.min_interval - (high - low), 0) / 2
        self._range.update(start=low - pad, end=max(high + pad, low + 1e-3))
        self._write_heading()
        self._redraw()

    @property
    def middle_row(self) -> int:
        return sum(self._traces.rows_between(self.series, self._range.start, self._range.end)) // 2

    def go_to(self, row: int) -> None:
        """Keep the zoom, unless that shows too much to see the place."""
        rows = self._traces.index.rows(self.series)
        first, stop = self._traces.rows_between(self.series, self._range.start, self._range.end)
        length = min(max((stop - first) // 3, 10), 400, rows)
        self.show(
            self.series,
            Mark(self.series, max(min(row - length // 2, rows - length), 0), length)
            if rows
            else None,
        )

    def highlight(
        self,
        queries: list[Mark],
        ignored: Ranges,
        matches: Listing | None,
        picked: Mark | None,
        scores: Scores | None = None,
    ) -> None:
        """Shade the queries, the parts of the first that do not count, and the matches.

        With `scores`, shade their good period and their novel windows.
        """
        bands = []
        ticks = []

        def shade(first: int, stop: int, color: str, alpha: float) -> None:
            ends = [self._traces.position(self.series, row) for row in (first, stop - 1)]
            bands.append((*ends, color, alpha))

        if matches:
            matches = matches[:_MARKED_MATCHES]
            for series, begin, end in zip(
                matches.series.tolist(), *self._traces.spans(matches), strict=True
            ):
                if series == self.series:
                    bands.append((begin, end, style.MATCH, 0.07))
                if series == self.series or self._traces.has_dates:
                    ticks.append((begin, style.MATCH if series == self.series else "#c9d8ea"))
        if scores and scores.good.series == self.series:
            shade(scores.good.start, scores.good.end, style.GOOD, 0.12)
        for novel in (
            scores.novel[:_MARKED_MATCHES] if scores and scores.series == self.series else ()
        ):
            shade(novel.start, novel.end, style.ERROR, 0.12)
            ticks.append((bands[-1][0], style.ERROR))
        if picked and picked.series == self.series:
            shade(picked.start, picked.end, style.MATCH, 0.1)
        for query in (one for one in queries if one.series == self.series):
            shade(query.start, query.end, style.QUERY, 0.13)
            ticks.append((bands[-1][0], style.QUERY))
            for first, stop in (
                rows for rows in ignored if rows[0] < query.length and query is queries[0]
            ):
                shade(query.start + first, min(query.start + stop, query.end), style.MUTED, 0.35)
        style.fill(self._bands, bands)
        style.fill(self._ticks, ticks)
        self._scores.follow(scores, self.series, self._range.start, self._range.end)

    def lay_over(self, picked: Mark | None, lines: dict[str, np.ndarray]) -> None:
        """The query over a match, by channel."""
        x = (
            self._traces.positions(picked.series, picked.start, picked.end)
            if picked
            else np.empty(0)
        )
        self._laid = {name: line_of(x, y, 1000) for name, y in lines.items()}
        self._fit()

    def _fit(self) -> None:
        for lane, name in zip(self._lanes, self._shown, strict=False):
            lane.lay_over(self._laid.get(name))
            lane.fit(self._range.start, self._range.end)

    def _moved(self) -> None:
        if not self._is_waiting:
            self._is_waiting = True
            self._later(self._redraw)

    def _redraw(self) -> None:
        self._is_waiting = False
        traces = self._traces
        low, high = (self._range.start, self._range.end)
        if self._drawn == (view := (self.series, low, high, self._shown)):
            return
        self._drawn = view
        rows = traces.index.rows(self.series)
        first, stop = traces.rows_between(self.series, low, high)
        margin = (stop - first) // 2 + 1  # so that a pan has something to show at once
        for lane, name in zip(self._lanes, self._shown, strict=False):
            lane.draw(
                traces.trace(self.series, name, max(first - margin, 0), min(stop + margin, rows))
            )
        self._scores.follow(self._scores.shown, self.series, low, high)
        self._fit()

    def _dragged(self, event: SelectionGeometry) -> None:
        if event.final:
            first, stop = self._traces.rows_between(
                self.series, *sorted((event.geometry["x0"], event.geometry["x1"]))
            )
            self._on_drag(Mark(self.series, first, stop - first), self.dragging.active == 1)
