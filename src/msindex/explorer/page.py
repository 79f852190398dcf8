"""One browser tab: its state, and how its parts answer each other."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from bokeh.layouts import column, row

from msindex import Index, InputError, Match
from msindex.explorer import style
from msindex.explorer.controls import Controls
from msindex.explorer.recipe import Mark, Origin, Search
from msindex.explorer.results import Results
from msindex.explorer.traces import Traces, laid_over
from msindex.explorer.viewer import LANES, Viewer

_REDRAW_DELAY = 40  # milliseconds, to gather the steps of a pan or a zoom


class Page:
    def __init__(self, index: Index, traces: Traces, origin: Origin) -> None:
        self._index, self._origin = index, origin
        self._document: Any = None
        self._query: Mark | None = origin.mark
        self._match: Mark | None = None
        ticked = origin.channels or index.channels[: LANES if len(index.channels) <= LANES else 2]
        self._controls = Controls(index, ticked, self._show_series, self._options_changed)
        self._viewer = Viewer(traces, self._mark, self._later)
        self._results = Results(origin, self._show_match)
        self._adopt = style.button("Use as query", button_type="primary", visible=False)
        self._back = style.button("Back to query", visible=False)
        self._adopt.on_click(lambda: self._mark(self._match))
        self._back.on_click(self._show_query)
        self._viewer.buttons.children = [self._adopt, self._back]

    def attach(self, document: Any) -> None:
        self._document = document
        self._viewer.set_channels(self._controls.channels)
        if self._query:
            self._show_query()
        else:
            self._show_series(self._viewer.series)
        self._search()
        source = (
            "simulated flights"
            if self._origin.preparation
            else style.short(", ".join(self._origin.paths), 70)
        )
        keys = "".join(
            f'<span style="color:{color};margin-left:16px">━</span> {style.muted(name)}'
            for name, color in (
                ("query", style.QUERY),
                ("ticked channel or match", style.MATCH),
                ("not ticked", style.IDLE),
            )
        )
        title = style.label(
            f"<b>msindex</b> <small>{style.muted(source)}</small>", 17, sizing_mode="stretch_width"
        )
        header = row(title, style.label(keys, 12, align="center"), sizing_mode="stretch_width")
        wide: dict[str, Any] = {"sizing_mode": "stretch_width", "spacing": 8}
        body = row(
            self._controls.layout,
            column(self._viewer.layout, self._results.layout, styles={"min-width": "0"}, **wide),
            **wide,
        )
        document.title, document.template = "msindex explorer", style.TEMPLATE
        document.add_root(
            column(header, body, sizing_mode="stretch_width", styles={"padding": "4px 12px"})
        )

    def _later(self, work: Callable[[], None]) -> None:
        def together() -> None:
            with self._at_once():
                work()

        self._document.add_timeout_callback(together, _REDRAW_DELAY)

    @contextmanager
    def _at_once(self) -> Iterator[None]:
        """Send the changes together, so that the page does not show half of them."""
        is_outermost = not self._document.callbacks.hold_value
        self._document.hold("combine")
        try:
            yield
        finally:
            if is_outermost:
                self._document.unhold()

    def _highlight(self, overlays: dict[str, np.ndarray] | None = None) -> None:
        self._viewer.highlight(self._query, self._match, overlays or {})
        self._adopt.visible = self._match is not None
        self._back.visible = self._query is not None and (
            self._match is not None or self._viewer.series != self._query.series
        )

    def _show_series(self, series: Hashable, around: Mark | None = None) -> None:
        with self._at_once():
            self._match = None
            self._results.unpick()
            self._viewer.show(series, around)
            self._highlight()

    def _show_query(self) -> None:
        if self._query:
            self._controls.highlight(self._query.series)
            self._show_series(self._query.series, self._query)

    def _values(self, mark: Mark) -> np.ndarray:
        return self._index.values(
            mark.series, mark.start, mark.start + mark.length, channels=self._controls.channels
        )

    def _show_match(self, match: Match) -> None:
        assert self._query
        with self._at_once():
            self._match, normalize = (
                Mark(match.series, match.start, match.end - match.start),
                self._controls.options[1],
            )
            self._controls.highlight(match.series)
            self._viewer.show(match.series, self._match)
            pairs = zip(
                self._controls.channels, self._values(self._query), match.values, strict=True
            )
            self._highlight(
                {name: laid_over(query, values, normalize) for name, query, values in pairs}
            )

    def _mark(self, mark: Mark | None) -> None:
        with self._at_once():
            self._query = mark if mark and mark.length else None
            self._search()

    def _options_changed(self) -> None:
        with self._at_once():
            self._viewer.set_channels(self._controls.channels)
            self._search()

    def _search(self) -> None:
        self._match = None
        self._highlight()
        channels = self._controls.channels
        if not channels:
            return self._results.say("Tick at least one channel.")
        if self._query is None:
            return self._results.say(
                "Drag over a stretch above to find the moments like it. Scroll to zoom."
            )
        query = self._values(self._query)
        if holed := [
            name
            for name, values in zip(channels, query, strict=True)
            if not np.isfinite(values).all()
        ]:
            return self._results.say(
                f"The marked stretch has missing values in {holed[0]}. Mark another, or untick "
                "that channel."
            )
        search = Search(self._query, channels, *self._controls.options)
        try:
            matches = search.run(self._index)
        except InputError as error:
            return self._results.say(str(error))
        if not len(matches):
            return self._results.say(
                "No match: no other stretch of this length is free of gaps. Mark a shorter one."
            )
        return self._results.show(search, matches, query)
