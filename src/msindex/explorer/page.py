"""One browser tab: its state, and how its parts answer each other."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import TextInput

from msindex import Index, InputError, StorageError
from msindex.explorer import style
from msindex.explorer.address import Stated, address_of, stated_in
from msindex.explorer.answer import Answer
from msindex.explorer.form import Form
from msindex.explorer.pickers import Pickers
from msindex.explorer.recipe import Origin
from msindex.explorer.results import Results
from msindex.explorer.runner import Runner
from msindex.explorer.search import (
    Choices,
    Mark,
    Ranges,
    Search,
    mask_of,
    ranges_in,
    ranges_of,
    ranges_text,
)
from msindex.explorer.takeaways import Takeaways
from msindex.explorer.traces import Traces
from msindex.explorer.viewer import LANES, Viewer
from msindex.explorer.wording import in_page_words

_REDRAW_DELAY = 40  # milliseconds, to gather the steps of a pan or a zoom
_PATIENCE = 250  # milliseconds
_INVITATION = (
    "Drag over a stretch above, or type its start and end, to find the moments like it. "
    "Scroll to zoom."
)


def _field(placeholder: str, name: str, on_enter: Callable[[], None]) -> TextInput:
    own: dict[str, Any] = {
        "width": 172,
        "height": 31,
        "margin": (2, 3),
        "stylesheets": style.SHEETS,
    }
    field = TextInput(placeholder=placeholder, name=name, **own)
    field.on_change("value", lambda attr, old, new: on_enter())
    return field


def _header(origin: Origin) -> Any:
    source = "simulated flights" if origin.preparation else style.short(", ".join(origin.paths), 60)
    colors = {
        "query": style.QUERY,
        "ticked channel or match": style.MATCH,
        "not ticked": style.IDLE,
    }
    keys = "".join(
        f'<span style="color:{color};margin-left:16px">━</span> {style.muted(name)}'
        for name, color in colors.items()
    )
    title = style.label(
        f"<b>msindex</b> <small>{style.muted(source)}</small>", 17, sizing_mode="stretch_width"
    )
    return row(title, style.label(keys, 12, align="center"), sizing_mode="stretch_width")


class Page:
    def __init__(self, index: Index, traces: Traces, origin: Origin, document: Any) -> None:
        self._index, self._traces, self._document = index, traces, document
        stated, problem = self._stated(origin)
        self._query, self._written = stated.mark, ("", "")  # what the page put in its own fields
        self._written_query: Mark | None = None
        self._answer: Answer | None = None
        self._runner, ranking = Runner(document), Runner(document)
        self._pickers = Pickers(index, stated.channels, self._show_series, self._channels_changed)
        first = next((name for name in index.series if index.rows(name)), None)
        example = "" if first is None else traces.text_at(first, 0)[:10]
        self._form = Form(index.channels, stated.choices, example, self._search)
        self._viewer = Viewer(traces, self._dragged, self._later)
        self._takeaways = Takeaways(origin)
        self._results = Results(
            index.series, ranking, self._takeaways.buttons, self._show_match, self._set_threshold
        )
        self._go = _field("Go to a date" if traces.has_dates else "Go to", "go", self._go_to)
        self._start, self._end = (
            _field(text, name, self._typed)
            for text, name in (("Query from", "from"), ("until, or 3h", "until"))
        )
        self._adopt = style.button("Use as query", button_type="primary", visible=False)
        self._back = style.button("Back to query", visible=False)
        self._adopt.on_click(lambda: self._mark(self._picked()))
        self._back.on_click(self._show_query)
        self._viewer.set_channels(self._pickers.channels)
        self._show_query() if self._query else self._show_series(self._viewer.series)
        self._write_query()
        self._say(problem or ("Searching…" if self._query else _INVITATION))
        if not problem:
            document.on_event("document_ready", lambda _: self._search())
        document.on_session_destroyed(
            lambda _, own=(self._runner, ranking): [one.cancel() for one in own]
        )
        document.title, document.template = "msindex explorer", style.TEMPLATE
        document.add_root(self._layout(origin))

    def _stated(self, origin: Origin) -> tuple[Stated, str]:
        """What the address asks for; or else the usual, and what is wrong with it."""
        index, context = self._index, self._document.session_context
        ticked = origin.channels or index.channels[: LANES if len(index.channels) <= LANES else 2]
        usual = Stated(origin.mark, ticked, Choices("shape" if index.normalize else "raw"))
        try:
            return stated_in(context.request.arguments if context else {}, index, usual), ""
        except InputError as error:
            return usual._replace(mark=None), f"This link cannot be used. {error}"

    def _layout(self, origin: Origin) -> Any:
        viewer, everything = self._viewer, style.button("Show all")
        everything.on_click(lambda: viewer.show(viewer.series))
        wide: dict[str, Any] = {"sizing_mode": "stretch_width", "styles": {"flex": "none"}}
        top = row(
            viewer.heading, self._adopt, self._back, viewer.pager, self._go, everything, **wide
        )
        query, drag = (
            style.label(style.muted(text), align="center") for text in ("Query", "A drag will")
        )
        drag.update(
            sizing_mode="stretch_width",
            styles=drag.styles | {"text-align": "right"},
            stylesheets=[*style.SHEETS, ".bk-clearfix { display: block !important; }"],
        )
        second = row(query, self._start, self._end, drag, viewer.dragging, **wide)
        full: dict[str, Any] = {"sizing_mode": "stretch_both"}
        looking = column(top, second, viewer.layout, styles=style.PANEL | style.share(1.15), **full)
        side = column(
            *self._pickers.parts,
            *self._form.parts,
            width=280,
            sizing_mode="stretch_height",
            styles=style.PANEL | {"overflow-y": "auto", "min-height": "0"},
        )
        main = column(looking, self._results.layout, spacing=8, styles=style.share(1), **full)
        body = row(side, main, spacing=8, styles=style.share(1), **full)
        return column(_header(origin), body, styles={"padding": "2px 10px 10px"}, **full)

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

    def _picked(self) -> Mark | None:
        at = self._results.picked
        return self._answer.mark(at) if self._answer and at is not None else None

    def _ignored(self) -> Ranges:
        with suppress(InputError):  # the search says what is wrong with them
            return ranges_in(self._form.choices.ignore)
        return ()

    def _highlight(self) -> None:
        picked, query, answer, lines = self._picked(), self._query, self._answer, {}
        if answer and (at := self._results.picked) is not None:
            lines = dict(
                zip(answer.search.channels, answer.comparison(at).query_over_match(), strict=True)
            )
        self._viewer.highlight(query, self._ignored(), answer.matches if answer else None, picked)
        self._viewer.lay_over(picked, lines)
        self._adopt.visible = picked is not None
        self._back.visible = query is not None and (
            picked is not None or self._viewer.series != query.series
        )

    def _show_series(self, series: Hashable, around: Mark | None = None) -> None:
        with self._at_once():
            self._results.unpick()
            self._viewer.show(series, around)
            self._highlight()

    def _show_query(self) -> None:
        if self._query:
            self._pickers.highlight(self._query.series)
            self._show_series(self._query.series, self._query)

    def _show_match(self, _: int) -> None:
        with self._at_once():
            if mark := self._picked():
                self._pickers.highlight(mark.series)
                self._viewer.show(mark.series, mark)
                self._highlight()

    def _go_to(self) -> None:
        with self._at_once():
            try:
                if self._go.value.strip():
                    self._viewer.go_to(self._traces.row_at(self._viewer.series, self._go.value))
            except InputError as error:
                self._results.warn(in_page_words(error))

    def _write_query(self) -> None:
        if (query := self._query) and query != self._written_query:
            self._written_query = query
            first, stop = (
                self._traces.text_at(query.series, row) for row in (query.start, query.end)
            )
            self._written = self._start.value, self._end.value = first, stop

    def _typed(self) -> None:
        typed = (self._start.value, self._end.value)
        if typed == self._written or not all(map(str.strip, typed)):
            return
        self._written = typed
        with self._at_once():
            try:
                self._query = self._traces.typed_mark(
                    self._viewer.series, self._start.value, self._end.value
                )
            except InputError as error:
                return self._say(in_page_words(error))
            self._written_query = self._query
            self._form.set(ignore="")
            self._show_query()
            self._search()

    def _dragged(self, mark: Mark, is_left_out: bool) -> None:
        query = self._query
        if not (is_left_out and query):
            return self._mark(mark)
        if mark.series != query.series or mark.end <= query.start or mark.start >= query.end:
            return self._results.warn("To leave a part out, drag inside the query.")
        part = (max(mark.start - query.start, 0), mark.end - query.start)
        with self._at_once():
            self._form.set(
                ignore=ranges_text(ranges_of(mask_of((*self._ignored(), part), query.length)))
            )
            self._highlight()
            self._search()

    def _mark(self, mark: Mark | None) -> None:
        self._query = mark if mark and mark.length else None
        self._form.set(ignore="")
        self._search()
        self._document.add_timeout_callback(self._show_meanwhile, _PATIENCE)

    def _show_meanwhile(self) -> None:
        """The new query, if its matches are slow to come. Drawing twice would delay quick ones."""
        if self._runner.is_busy:
            with self._at_once():
                self._write_query()
                self._viewer.highlight(self._query, (), None, None)

    def _set_threshold(self, similarity: float) -> None:
        self._form.set(min_similarity=similarity, k=None)
        self._search()

    def _channels_changed(self) -> None:
        self._search()
        with self._at_once():
            self._viewer.set_channels(self._pickers.channels)

    def _say(self, message: str) -> None:
        self._runner.cancel()
        self._answer = None
        self._results.say(message)
        self._takeaways.offer(None)
        self._highlight()

    def _search(self) -> None:
        stated = Stated(self._query, self._pickers.channels, self._form.choices)
        self._takeaways.set_state(is_busy=True, address=address_of(stated))
        if not stated.channels or stated.mark is None:
            with self._at_once():
                return self._say(_INVITATION if stated.channels else "Tick at least one channel.")
        search = Search(stated.mark, stated.channels, stated.choices)
        self._runner.start(lambda: Answer(self._index, search), self._show)

    def _show(self, answer: Answer | Exception) -> None:
        with self._at_once():
            self._write_query()
            if isinstance(answer, InputError | StorageError):
                return self._say(in_page_words(answer))
            if isinstance(answer, Exception):
                self._say(f"The search failed: {answer!r}")
                raise answer
            if not len(answer.matches) and answer.search.choices.min_similarity is None:
                usual = "No other stretch of this length is free of gaps. Mark a shorter one."
                return self._say(f"No match. {' '.join(answer.notes) or usual}")
            self._answer = answer
            self._results.show(answer)
            self._highlight()
            self._takeaways.offer(answer)
