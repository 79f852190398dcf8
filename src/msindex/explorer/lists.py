"""The lists: which one is open, asking the index for it, and showing what comes back."""

from collections.abc import Callable

from bokeh.document import Document
from bokeh.layouts import row
from bokeh.models import Widget

from msindex import InputError, StorageError
from msindex.baseline import files
from msindex.errors import advice_of
from msindex.explorer.discover.discovered import discovered
from msindex.explorer.discover.discovery import BASELINE, DISCORDS, MOTIFS, Discovery
from msindex.explorer.discover.discovery_bar import DiscoveryBar
from msindex.explorer.discover.novel import Novelties
from msindex.explorer.keep import recipe
from msindex.explorer.keep.takeaways import Offer, Takeaways
from msindex.explorer.search.answer import Answer
from msindex.explorer.search.results import Clicks, Results
from msindex.explorer.search.stated import Search
from msindex.explorer.shared import style
from msindex.explorer.shared.compiling import is_compiling
from msindex.explorer.shared.listed import Listed
from msindex.explorer.shared.runner import Runner
from msindex.explorer.shared.tab_state import TabState
from msindex.explorer.shared.traces import Traces
from msindex.explorer.shared.wording import TITLES, in_discovery_words, in_page_words

_KINDS = {"Matches": None, "Unusual": DISCORDS, "Repeats": MOTIFS, "Baseline": BASELINE}
_DOING = {
    None: "Searching",
    DISCORDS: "Finding what is unusual",
    MOTIFS: "Finding what repeats",
    BASELINE: "Scoring",
}
_INVITATION = (
    "Drag over an event above, or type its start and end, to find the moments like it. "
    "Scroll to zoom. If you have no event yet, start here:"
)
_GOOD_INVITATION = (
    "Drag over a period in which all was well, or type its start and end above. Whatever is unlike "
    "it is then listed here, with the channel."
)
_NO_MATCH = "No other window of this length is free of gaps. Mark a shorter one."


class Lists:
    def __init__(
        self,
        traces: Traces,
        origin: recipe.Origin,
        document: Document,
        state: TabState,
        clicks: Clicks,
        on_change: Callable[[], None],
        on_shown: Callable[[list[str]], None],
    ) -> None:
        """`on_change` should `refresh` it. `on_shown` is told which choices caused an error."""
        self._traces = traces
        self._index = index = traces.index
        self._origin = origin
        self._document = document
        self._state = state
        self._on_change = on_change
        self._on_shown = on_shown
        self.kind: str | None = None  # of discovery; None for matches
        self.is_stopped = False
        self._last: dict[str | None, tuple[Search | Discovery, Listed]] = {}
        self._runner = Runner(document, self._show_progress)
        ranking = Runner(document)
        document.on_session_destroyed(
            lambda _, runners=(self._runner, ranking): [one.cancel() for one in runners]
        )
        self._tabs = style.switch(list(_KINDS), name="list")
        self._tabs.on_change("active", lambda attr, old, new: self._opened(new))
        self.bar = DiscoveryBar(
            index, origin.neighbours, on_change, self._stop, self._save_baseline
        )
        self._offers = row(
            self._opener("See what is unusual", 1),
            self._opener("See what repeats", 2),
            margin=(0, 37),
        )
        self.results = Results(
            ranking, clicks, self._tabs, self.bar.layout, self._offers, traces.has_dates
        )
        self.takeaways = Takeaways(state)

    def _opener(self, text: str, tab: int) -> Widget:
        button = style.button(text, button_type="primary")
        button.on_click(lambda: self._opened(tab))
        return button

    def _opened(self, tab: int) -> None:
        if list(_KINDS.values())[tab] != self.kind:
            self.open(list(_KINDS.values())[tab])
            self._on_change()

    def open(self, kind: str | None) -> None:
        """It is filled at the next `refresh`."""
        self.kind = kind
        self._tabs.active = list(_KINDS.values()).index(kind)
        self.bar.show(kind)

    @property
    def is_busy(self) -> bool:
        return self._runner.is_busy

    def refresh(self, asked: Search | Discovery) -> None:
        self.is_stopped = False
        if not asked.channels:
            self.say("Tick at least one channel.")
        elif isinstance(asked, Search) and not asked.examples:
            self.say(_INVITATION)
        elif isinstance(asked, Discovery) and asked.kind == BASELINE and not asked.good:
            self.say(_GOOD_INVITATION)
        elif (last := self._last.get(self.kind)) and last[0] == asked:
            self._runner.cancel()
            self._finish(*last)
        else:
            self._start(asked)

    def _start(self, asked: Search | Discovery) -> None:
        def work() -> Listed:
            if isinstance(asked, Search):
                return Answer(self._index, asked)
            return discovered(self._traces, asked, self._runner.report)

        if self.kind or not isinstance(self.results.listed, Answer | None):
            self.say(f"{_DOING[self.kind]}…")
        self._state.set_doing(f"{_DOING[self.kind]}…")
        self._runner.start(work, lambda found: self._finish(asked, found))
        self.bar.set_running(self.kind is not None)

    def _show_progress(self) -> None:
        doing = f"{_DOING[self.kind]}…"
        done = self._runner.done
        if is_compiling():
            doing = "Compiling, which happens only once…"
        self._state.set_doing(doing)
        if self.kind:
            self.results.show_progress(doing, done)

    def _save_baseline(self) -> None:
        if isinstance(listed := self.results.listed, Novelties):
            self.takeaways.download(recipe.BASELINE_FILE, files.text_of(listed.baseline._learned))

    @property
    def shown(self) -> Search | Discovery | None:
        """What the list in view was asked with."""
        last = self._last.get(self.kind)
        return last[0] if last and last[1] is self.results.listed else None

    def _stop(self) -> None:
        self.say("Stopped. One series, fewer channels or a part of the time take less long.")
        self.bar.set_running(False, may_start=True)
        self.is_stopped = True

    def say(self, message: str, is_error: bool = False, faulty: list[str] | None = None) -> None:
        """In place of a list."""
        self._runner.cancel()
        with style.at_once(self._document):
            self.results.say(message, is_error)
            self._conclude(None, faulty or [])
            self._offers.visible = message == _INVITATION

    def _conclude(self, offer: Offer | None, faulty: list[str]) -> None:
        self._offers.visible = False
        self.bar.set_running(False)
        self.bar.save.visible = isinstance(self.results.listed, Novelties)
        self.bar.flag(faulty if self.kind else [])
        self._on_shown([name for name in faulty if not self.kind or name != "min_similarity"])
        self.takeaways.offer(offer)

    def _refuse(self, asked: Search | Discovery, error: Exception) -> None:
        faulty = asked.faulty(self._index)
        if isinstance(asked, Discovery):
            self.say(in_discovery_words(error, self._index, asked.good), True, faulty)
            return self.results.advise([error])
        faulty = faulty or [
            name for name in advice_of(error).options if getattr(asked.choices, name, None)
        ]
        titles = " and ".join(f"“{TITLES[name]}”" for name in faulty if name in TITLES)
        words = in_page_words(error, self._index, asked.mark)
        self.say((f"Check {titles}. " if titles else "") + words, True, faulty)
        self.results.advise([error])

    def _offer(self, asked: Search | Discovery, listed: Listed) -> Offer:
        if isinstance(asked, Discovery) and asked.good:
            code = recipe.of_baseline(self._origin, listed.options, asked.fine)
            return Offer(*code, "novel.csv", listed.csv)
        if isinstance(asked, Discovery):
            code = recipe.of_discovery(self._origin, asked.kind, listed.options)
            return Offer(*code, f"{asked.kind}.csv", listed.csv)
        call = (self._origin, asked, listed.options)
        return Offer(recipe.python(*call), recipe.command(*call), "matches.csv", listed.csv)

    def _finish(self, asked: Search | Discovery, found: Listed | Exception) -> None:
        if isinstance(found, InputError | StorageError):
            return self._refuse(asked, found)
        if isinstance(found, Exception):
            self.say(f"That failed: {found!r}", is_error=True)
            raise found
        if not len(found) and isinstance(asked, Discovery) and not asked.good:
            return self.say(" ".join(found.notes))
        if (
            not len(found)
            and isinstance(found, Answer)
            and found.search.choices.min_similarity is None
        ):
            return self.say(f"No match. {' '.join(found.notes) or _NO_MATCH}")
        self._last[self.kind] = (asked, found)
        with style.at_once(self._document):
            self.results.show(found)
            self._conclude(self._offer(asked, found), [])
