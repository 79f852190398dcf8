"""The list in view: a ranked table beside a picture of it. Matches have several pictures."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import LayoutDOM

from msindex.explorer.search.answer import Answer
from msindex.explorer.search.calendar import Calendar
from msindex.explorer.search.overlay import Overlay
from msindex.explorer.search.ranks import Ranks
from msindex.explorer.shared import style
from msindex.explorer.shared.cards import Cards
from msindex.explorer.shared.listed import Listed
from msindex.explorer.shared.runner import Runner
from msindex.explorer.shared.table import MatchTable
from msindex.support.aliases import Keywords

_VIEWS = ["Each", "Overlaid", "By rank", "By date"]
_EACH, _OVERLAID, _BY_RANK, _BY_DATE = range(4)
_RANKS = 1000  # at least, in the plot of similarities


class Clicks(NamedTuple):
    """What the page does when the results are clicked."""

    pick: Callable[[], None]
    pick_again: Callable[[], None]
    threshold: Callable[[float], None]
    series: Callable[[Hashable], None]
    verdict: Callable[[int, bool], None]  # a match, and whether it is accepted
    advise: Callable[[Sequence[object]], None]  # with the notes or the error of a list


class Results:
    def __init__(
        self,
        runner: Runner,
        clicks: Clicks,
        tabs: LayoutDOM,
        bar: LayoutDOM,
        offers: LayoutDOM,
        has_dates: bool,
    ) -> None:
        """`runner` is for the longer search behind the plot of ranks. `tabs` go at the top left,
        `bar` below them, and `offers` below a message."""
        self._runner = runner
        self._clicks = clicks
        self.advise = clicks.advise
        self.listed: Listed | None = None
        self._ranked: Answer | None = None
        self._table = MatchTable(self._picked, clicks.pick_again, clicks.verdict)
        self._status = style.line(name="status")
        # It keeps its line when empty, as hiding it would have Bokeh lay out the whole page again.
        self._notes = style.label(size=12, sizing_mode="stretch_width", name="notes", margin=(0, 5))
        self._notes.styles |= {"max-height": "52px", "overflow": "auto", "flex": "1 1 0"}
        self._said = ""
        self._message = style.label(size=15, name="message", margin=(36, 40, 12, 40))
        self._cards = Cards(self._select)
        self._overlay = Overlay()
        self._ranks = Ranks(clicks.threshold, clicks.series)
        self._view = style.switch(_VIEWS if has_dates else _VIEWS[:_BY_DATE], name="picture")
        self._view.on_change("active", lambda attr, old, new: self._draw())
        self._calendar = Calendar()
        drawn = (self._cards, self._overlay, self._ranks, self._calendar)
        self._pictures = [one.layout for one in drawn]
        full: Keywords = {"sizing_mode": "stretch_both"}
        self._body = row(
            self._table.layout, *self._pictures, styles=style.share(1) | style.STALE, **full
        )
        top = style.bar(tabs, self._status, self._view)
        notes = style.bar(self._notes)
        parts = (top, bar, notes, self._message, offers, self._body)
        self.layout = column(*parts, styles=style.PANEL | style.share(0.95), **full)

    def _set(self, listed: Listed | None, status: str, notes: list[str], message: str = "") -> None:
        self._runner.cancel()
        self.listed = None
        self._table.show(*(({}, ()) if listed is None else (listed.table, listed.verdicts)))
        self.listed = listed
        self._status.text = status
        self._message.text = message
        self._said = self._notes.text = "<br>".join(f"⚠ {style.safe(note)}" for note in notes)
        self.advise(listed.advice if listed is not None else ())
        self._body.visible = listed is not None
        self._message.visible = listed is None
        self._view.visible = isinstance(listed, Answer)

    def warn(self, message: str) -> None:
        """Above the results, until the next ones. No message brings their notes back."""
        self._notes.text = style.error(message) if message else self._said

    def say(self, message: str, is_error: bool = False) -> None:
        """In place of results."""
        self._set(None, "", [], style.error(message) if is_error else style.muted(message))

    def show_progress(self, doing: str, done: float) -> None:
        """In place of the message."""
        look = f"width:320px;accent-color:{style.MATCH}"
        bar = f'<progress value="{done:.3f}" style="{look}"></progress>'
        self._message.text = f"{style.muted(doing)}<br>{bar} {style.muted(f'{done:.0%}')}"

    def show(self, listed: Listed) -> None:
        found, about = listed.summary
        self._set(listed, f"<b>{style.safe(found)}</b> {style.muted(about)}", listed.notes)
        if not len(listed) and isinstance(listed, Answer):
            self._view.active = _BY_RANK  # which shows what threshold would give some
        self._draw()

    @property
    def picked(self) -> int | None:
        return None if self.listed is None else self._table.picked

    def unpick(self) -> None:
        self._table.pick(None)

    def _select(self, at: int) -> None:
        if at == self.picked:
            self._clicks.pick_again()
        else:
            self._table.pick(at)

    def _picked(self) -> None:
        if self.picked is not None:
            self._draw()
            self._clicks.pick()

    def _draw(self) -> None:
        listed = self.listed
        view = self._view.active if isinstance(listed, Answer) else _EACH
        for at, picture in enumerate(self._pictures):
            picture.visible = at == view and (bool(listed) or at == _BY_RANK)
        if isinstance(listed, Answer) and view == _BY_RANK:
            self._draw_ranks(listed)
        elif listed and isinstance(listed, Answer) and view == _OVERLAID:
            self._overlay.draw(listed, self.picked)
        elif listed and isinstance(listed, Answer) and view == _BY_DATE:
            self._calendar.draw(listed)
        elif listed:
            self._cards.draw(listed, self.picked)

    def _draw_ranks(self, answer: Answer) -> None:
        def show(found: Any) -> None:
            if isinstance(found, np.ndarray):
                self._ranks.draw(answer, found)
                self._ranked = answer

        if self._ranked is not answer:
            self._ranks.draw(answer, answer.matches.similarity)
            longer = answer.search.for_the_best(max(_RANKS, 2 * len(answer.matches)))
            self._runner.start(lambda: longer.run(answer.index).similarity, show)
