"""One browser tab: the search that it states, and how its parts answer each other."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import parse_qs

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import LayoutDOM

from msindex import InputError
from msindex.explorer import refining
from msindex.explorer.discover.discovery import BASELINE, KINDS
from msindex.explorer.discover.novel import Novelties
from msindex.explorer.header import Header
from msindex.explorer.keep.pattern_panel import PatternActions, PatternPanel
from msindex.explorer.keep.recipe import Origin, file_stem
from msindex.explorer.lists import Lists
from msindex.explorer.load import loading
from msindex.explorer.load.pickers import Pickers
from msindex.explorer.search.address import address_of, stated_in
from msindex.explorer.search.answer import Answer
from msindex.explorer.search.form import Form
from msindex.explorer.search.rereading import Reread, Rereading
from msindex.explorer.search.results import Clicks
from msindex.explorer.search.scope import Scope
from msindex.explorer.search.stated import Search
from msindex.explorer.shared import style
from msindex.explorer.shared.choices import FILE_MODE, Choices
from msindex.explorer.shared.marks import Mark, Ranges, mask_of, ranges_in, ranges_of, ranges_text
from msindex.explorer.shared.runner import Runner
from msindex.explorer.shared.tab_state import TabState
from msindex.explorer.shared.traces import Traces
from msindex.explorer.shared.wording import in_page_words
from msindex.explorer.view.query_bar import QueryBar
from msindex.explorer.view.viewer import LANES, Viewer
from msindex.pattern import files
from msindex.support.aliases import Keywords

_REDRAW_DELAY = 40  # milliseconds, to gather the steps of a pan or a zoom
_PATIENCE = 250  # milliseconds


class Page:
    def __init__(
        self,
        traces: Traces,
        origin: Origin,
        document: Document,
        reread: Reread | None = None,
        latest: Callable[[], Traces] | None = None,
    ) -> None:
        """`latest` gives the data as it was read last, by any tab."""
        self._latest = latest or (lambda: traces)
        self._is_download_due = False
        self._borrowed: tuple[Choices, Choices] | None = None  # before and after “Use as query”
        self._index = index = traces.index
        self._traces = traces
        self._document = document
        ticked = origin.channels or index.channels[: LANES if len(index.channels) <= LANES else 2]
        choices = Choices("shape" if index.normalize else "raw")
        self._usual = Search(origin.mark, ticked, choices)
        self._search = replace(self._usual, mark=None)
        self._make_parts(origin, reread)
        request = document.session_context and document.session_context.request
        arguments = request.arguments.items() if request else ()
        texts = {
            name: [one.decode(errors="replace") for one in values] for name, values in arguments
        }
        if self._follow(texts):
            if self._search.examples or self._lists.kind:
                self._lists.say("Searching…")
            else:
                self._lists.refresh(self._search)
            document.on_event("document_ready", lambda _: self._ask(is_new=False))
        document.title = "msindex explorer"
        document.template = style.TEMPLATE
        document.add_root(self._layout())

    def _make_parts(self, origin: Origin, reread: Reread | None) -> None:
        index = self._index
        usual = self._usual
        self._state = TabState(self._go_back)
        self._pickers = Pickers(index, usual.channels, self._browse, self._edited)
        self._scope = Scope(lambda: self._toggle(self._viewer.series), lambda: self._limit(()))
        self._form = Form(index.channels, usual.choices, self._edited)
        actions = PatternActions(
            self._edited, self._look_at, self._remove, self._download, self._load
        )
        self._pattern = PatternPanel(self._traces, actions)
        self._viewer = Viewer(self._traces, self._dragged, self._later)
        self._query_bar = QueryBar(
            self._traces, self._typed, lambda text: self._lists.say(text, True)
        )
        given = origin.reading | origin.building
        runner = Runner(self._document)
        self._rereading = Rereading(given, origin.warnings, reread, runner, self._reload)
        clicks = Clicks(
            self._show_picked,
            self._adopt,
            self._set_threshold,
            self._toggle,
            self._judge,
            self._rereading.offer,
        )
        self._lists = Lists(
            self._traces, origin, self._document, self._state, clicks, self._ask, self._shown
        )
        self._results = self._lists.results
        self._header = Header(origin, [self._state.undo, *self._lists.takeaways.buttons])
        hint = "Go to a date" if self._traces.has_dates else "Go to"
        self._go = style.field(hint, 120, self._go_to, name="go")
        self._use = style.button("Use as query", button_type="primary", visible=False)
        self._add, self._back = (
            style.button(text, visible=False) for text in ("Add as example", "Back to query")
        )
        self._use.on_click(self._adopt)
        self._add.on_click(self._add_example)
        self._back.on_click(lambda: self._look_at(self._search.marks[0]))

    def _layout(self) -> LayoutDOM:
        viewer = self._viewer
        everything = style.button("Show all")
        everything.on_click(lambda: viewer.show(viewer.series))
        top = style.bar(
            viewer.heading, self._use, self._add, self._back, viewer.pager, self._go, everything
        )
        second = style.bar(*self._query_bar.parts, style.line(), viewer.dragging)
        full: Keywords = {"sizing_mode": "stretch_both"}
        looking = column(top, second, viewer.layout, styles=style.PANEL | style.share(1.05), **full)
        by_series = (
            [*self._pickers.series_parts, *self._scope.parts] if len(self._index.series) > 1 else []
        )
        side = column(
            *(*by_series, *self._pickers.channel_parts, *self._form.parts, *self._pattern.parts),
            sizing_mode="stretch_height",
            styles=style.PANEL | style.SIDE,
        )
        main = column(looking, self._results.layout, spacing=8, styles=style.share(1), **full)
        body = row(side, main, spacing=8, styles=style.share(1), **full)
        return column(
            self._header.layout,
            self._rereading.layout,
            body,
            styles={"padding": "2px 10px 10px"},
            **full,
        )

    def _later(self, work: Callable[[], None]) -> None:
        def together() -> None:
            with style.at_once(self._document):
                work()

        self._document.add_timeout_callback(together, _REDRAW_DELAY)

    # Stating a search

    def _ask(self, is_new: bool = True, downloads: bool = False) -> None:
        """For the list that is open."""
        search = self._search
        lists = self._lists
        if self._latest() is not self._traces:
            return self._reload()
        self._is_download_due = downloads
        address = address_of(search, lists.bar.address(), self._traces.numbering)
        self._state.set_address(address, is_new)
        self._header.explain(lists.kind)
        self._pattern.show(search)
        kind = lists.kind
        lists.refresh(lists.bar.stated(kind, search.channels, search.choices) if kind else search)

    def _reload(self) -> None:
        """The same search, on the data as it is read now."""
        traces = self._latest()
        move = partial(traces.moved_from, self._traces)
        search = self._search.moved(move, traces.index.channels)
        self._state.reload_at(address_of(search, self._lists.bar.address(move), traces.numbering))

    def _take(self, search: Search) -> None:
        """Put it in the controls."""
        before = self._search
        self._search = search
        if search.choices.mode == FILE_MODE and not search.file:
            self._search = replace(search, choices=replace(search.choices, mode="shape"))
        if self._search.choices != self._form.choices:
            self._form.restore(self._search.choices)
        if search.channels != self._pickers.channels:
            self._pickers.tick(search.channels)
            self._search = replace(self._search, channels=self._pickers.channels)  # in their order
        if search.mark and search.mark != before.mark:
            self._lists.bar.set_length(search.mark.length)
        self._pattern.show(self._search)

    def _change(self, search: Search) -> None:
        self._take(search)
        self._ask()

    def _choose(self, **choices: Any) -> None:
        self._change(replace(self._search, choices=replace(self._search.choices, **choices)))

    def _edited(self) -> None:
        """In the side panel."""
        before = self._search
        channels = self._pickers.channels
        search = replace(
            before, channels=channels, choices=self._form.choices, name=self._pattern.name
        )
        if search != before:
            self._change(search)
        if channels != before.channels:
            with style.at_once(self._document):
                self._viewer.set_channels(channels)

    def _restore(self, search: Search) -> None:
        """All of it, with its query in view."""
        self._lists.open(None)
        self._take(search)
        self._viewer.set_channels(self._pickers.channels)
        self._query_bar.write(search.mark)
        if search.marks:
            self._look_at(search.marks[0])
        else:
            self._browse(self._viewer.series)

    def _reopen(self, texts: dict[str, list[str]]) -> None:
        """The list that an address names."""
        if (kind := [*texts.get("list", ()), ""][0]) in KINDS:
            bar = self._lists.bar
            bar.restore(kind, texts)
            self._lists.open(kind)
            is_named = "list_series" in texts or not (kind == BASELINE and bar.good)
            bar.series = bar.good.series if bar.good and not is_named else bar.series
            self._query_bar.aim(bar.series)
            self._show(bar.series, None)

    @property
    def _marked(self) -> Mark | None:
        """What a drag or the typed ends mark: the good period, or else the query."""
        return self._lists.bar.good if self._lists.kind == BASELINE else self._search.mark

    def _mark_good(self, mark: Mark) -> None:
        self._lists.bar.good = mark if mark.length else None
        self._lists.bar.fine = ()
        self._ask()

    def _follow(self, texts: dict[str, list[str]]) -> bool:
        """Restore the search of an address. Return whether it could be used."""
        try:
            if texts.get("rows", [self._traces.numbering]) != [self._traces.numbering]:
                raise InputError("It is of other data, or of this data as it was read before.")
            self._restore(stated_in(texts, self._index, self._usual))
            self._reopen(texts)
        except InputError as error:
            self._restore(replace(self._usual, mark=None))
            self._lists.say(f"This link cannot be used. {error}", is_error=True)
            return False
        return True

    def _go_back(self, address: str) -> None:
        with style.at_once(self._document):
            if self._follow(parse_qs(address.removeprefix("?"), keep_blank_values=True)):
                self._ask(is_new=False)

    def _mark(self, mark: Mark) -> None:
        self._change(refining.begun_at(self._search, mark))
        self._document.add_timeout_callback(self._show_meanwhile, _PATIENCE)

    def _typed(self, mark: Mark) -> None:
        if self._lists.kind == BASELINE:
            return self._mark_good(mark)
        with style.at_once(self._document):
            self._take(self._search.with_examples([mark, *self._search.others]))
            self._look_at(mark)
            self._ask()

    def _dragged(self, mark: Mark, is_left_out: bool) -> None:
        query = self._search.mark
        if self._lists.kind == BASELINE:
            return self._mark_good(mark)
        if not (is_left_out and query):
            self._give_back()
            return self._mark(mark)
        if mark.series != query.series or mark.end <= query.start or mark.start >= query.end:
            return self._results.warn("To leave a part out, drag inside the query.")
        part = (max(mark.start - query.start, 0), mark.end - query.start)
        with style.at_once(self._document):
            self._choose(
                ignore=ranges_text(ranges_of(mask_of((*self._ignored(), part), query.length)))
            )
            self._highlight()

    def _give_back(self) -> None:
        """What the last query brought along from its list does not hold for the next."""
        if self._borrowed:
            choices = refining.without_borrowed(self._search.choices, *self._borrowed)
            self._take(replace(self._search, choices=choices))
        self._borrowed = None

    def _adopt(self) -> None:
        if mark := self._picked():
            asked = self._lists.shown
            self._give_back()
            own = self._search.choices
            self._take(refining.comparing_as(self._search, asked))
            self._borrowed = (own, self._search.choices)
            self._lists.open(None)
            self._mark(mark)

    def _set_threshold(self, similarity: float) -> None:
        self._choose(min_similarity=similarity, k=None)

    def _limit(self, within: tuple[Hashable, ...]) -> None:
        self._choose(within=within, other_series=self._search.choices.other_series and not within)

    def _toggle(self, series: Hashable) -> None:
        within = self._search.choices.within
        others = tuple(name for name in within if name != series)
        self._limit(others if series in within else (*within, series))

    # The pattern

    def _refine(self, search: Search) -> None:
        self._lists.open(None)
        self._change(search)

    def _add_example(self) -> None:
        if mark := self._picked():
            self._refine(refining.judged(self._search, mark, is_like=True))

    def _judge(self, at: int, is_like: bool) -> None:
        listed = self._results.listed
        if isinstance(listed, Answer) and 0 <= at < len(listed):
            self._refine(refining.judged(self._search, listed.mark(at), is_like))
        elif isinstance(listed, Novelties) and 0 <= at < len(listed):
            self._lists.bar.fine += (listed.whole_mark(at),)
            self._ask()

    def _remove(self, at: int) -> None:
        self._refine(refining.without(self._search, at))

    def _download(self) -> None:
        """The page first lists the pattern's matches, so that its file gives just those."""
        self._lists.open(None)
        if not self._search.is_pattern:
            self._take(replace(self._search, name=file_stem(self._search)))
        self._ask(downloads=True)

    def _hand_over(self, answer: Answer) -> None:
        self._is_download_due = False
        text = files.text_of(answer.search.pattern(self._index)._content())
        self._lists.takeaways.download(f"{file_stem(self._search)}.json", text)

    def _load(self, name: str, text: str | None) -> None:
        if not isinstance(text, str):
            return self._results.warn(f"{name} is too large for a pattern.")
        try:
            examples = loading.loaded(text, name, self._index)
        except InputError as error:
            return self._results.warn(str(error))
        with style.at_once(self._document):
            self._restore(refining.of_file(examples, self._index.channels))
            self._ask()

    # Looking at the data

    def _picked(self) -> Mark | None:
        listed = self._results.listed
        at = self._results.picked
        return None if listed is None or at is None else listed.mark(at)

    def _ignored(self) -> Ranges:
        with suppress(InputError):  # the search says what is wrong with them
            return ranges_in(self._search.choices.ignore) if self._search.mark else ()
        return ()

    def _highlight(self) -> None:
        listed = self._results.listed
        at = self._results.picked
        picked = self._picked()
        marks = self._search.marks
        lines = {}
        if listed is not None and at is not None:
            lines = dict(zip(listed.channels, listed.laid_over(at), strict=False))
        shaded = listed.shaded(at) if listed else None
        scores = None if listed is None else listed.scores
        queries = marks if self._lists.kind is None else []
        self._viewer.highlight(queries, self._ignored(), shaded, picked, scores)
        self._viewer.lay_over(picked, lines)
        self._use.visible = picked is not None
        self._add.visible = bool(picked and self._search.examples and picked not in marks)
        self._back.visible = bool(marks and (picked or self._viewer.series != marks[0].series))
        self._scope.show(self._search.choices.within, self._viewer.series)

    def _shown(self, faulty: list[str]) -> None:
        """A list, or a message in its place."""
        self._form.flag(faulty)
        self._header.explain(self._lists.kind)
        self._query_bar.name("Good" if self._lists.kind == BASELINE else "Query")
        self._query_bar.follow(self._marked)
        self._highlight()
        if self._is_download_due and isinstance(self._results.listed, Answer):
            self._hand_over(self._results.listed)

    def _show_meanwhile(self) -> None:
        """The new query, if its matches are slow to come. Drawing twice would delay quick ones."""
        if self._lists.is_busy:
            with style.at_once(self._document):
                self._query_bar.follow(self._search.mark)
                self._viewer.highlight(self._search.marks, (), None, None)

    def _show(self, series: Hashable, around: Mark | None) -> None:
        if not self._lists.kind:
            self._lists.bar.series = series
        with style.at_once(self._document):
            self._pickers.highlight(series)
            self._viewer.show(series, around)
            self._highlight()

    def _browse(self, series: Hashable) -> None:
        """A series that the user has asked for, unlike that of a match."""
        self._results.unpick()
        self._query_bar.aim(series)
        self._show(series, None)
        self._lists.bar.series = series
        if self._lists.kind and not self._lists.is_stopped:
            self._ask()

    def _look_at(self, mark: Mark) -> None:
        self._results.unpick()
        self._query_bar.write(self._marked)
        self._show(mark.series, mark)

    def _show_picked(self) -> None:
        if mark := self._picked():
            self._query_bar.write(self._marked)
            self._query_bar.aim((self._marked or mark).series)
            self._show(mark.series, mark)

    def _go_to(self) -> None:
        """The field is emptied, so that the same place can be typed again."""
        if not (text := self._go.value.strip()):
            return
        viewer = self._viewer
        with style.at_once(self._document):
            try:
                viewer.go_to(self._traces.row_at(viewer.series, text, viewer.middle_row))
            except InputError as error:
                style.flag(self._go, True)
                return self._results.warn(in_page_words(error).replace("start ", "", 1))
            style.flag(self._go, False)
            self._results.warn("")
            self._go.value = ""
