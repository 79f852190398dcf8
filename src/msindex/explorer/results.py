"""The matches: a ranked table beside one of three pictures of them."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from bokeh import models
from bokeh.layouts import column, row

from msindex.explorer import style
from msindex.explorer.answer import Answer
from msindex.explorer.cards import Cards
from msindex.explorer.overlay import Overlay
from msindex.explorer.ranks import Ranks
from msindex.explorer.runner import Runner

_COLUMNS = {
    "rank": ("#", 40),
    "series": ("Series", 84),
    "when": ("Start", 146),
    "similarity": ("Similarity", 66),
    "distance": ("Distance", 62),
}
_LETTER, _WIDEST_SERIES = 8, 150  # pixels
_TABLE_CSS = """
.slick-cell { cursor: pointer; }
.slick-cell.active { border-color: transparent; }
.slick-cell.selected { background: #dbe8f8 !important; }
"""
_VIEWS = ["Each", "Overlaid", "By rank"]
_EACH, _OVERLAID, _BY_RANK = range(3)
_RANKS = 1000  # at least, in the plot of similarities


class Results:
    def __init__(
        self,
        series: list[Hashable],
        runner: Runner,
        buttons: list[Any],
        on_pick: Callable[[int], None],
        on_threshold: Callable[[float], None],
    ) -> None:
        """`runner` is for the longer search behind the plot of ranks."""
        self._runner, self._on_pick = runner, on_pick
        self._answer: Answer | None = None
        self._ranked: Answer | None = None
        self._rows = style.source(*_COLUMNS, name="matches")
        self._rows.selected.on_change("indices", lambda attr, old, new: self._picked())
        self._status = style.label(sizing_mode="stretch_width", name="status", align="center")
        self._notes = style.label(
            size=12, sizing_mode="stretch_width", name="notes", margin=(0, 5), visible=False
        )
        self._notes.styles |= {"max-height": "68px", "overflow": "auto", "flex": "none"}
        self._message = style.label(size=15, name="message", margin=(60, 40))
        self._cards, self._overlay, self._ranks = (
            Cards(self._select),
            Overlay(),
            Ranks(on_threshold),
        )
        self._view = style.switch(_VIEWS, name="picture")
        self._view.on_change("active", lambda attr, old, new: self._draw())
        self._pictures = [self._cards.layout, self._overlay.layout, self._ranks.layout]
        self._body = row(
            self._make_table(series),
            *self._pictures,
            sizing_mode="stretch_both",
            styles=style.share(1) | style.STALE,
        )
        top = row(self._status, self._view, *buttons, sizing_mode="stretch_width")
        self.layout = column(
            top,
            self._notes,
            self._message,
            self._body,
            sizing_mode="stretch_both",
            styles=style.PANEL | style.share(0.85),
        )

    def _make_table(self, series: list[Hashable]) -> Any:
        columns = [
            models.TableColumn(field=field, title=title, width=width, sortable=False)
            for field, (title, width) in _COLUMNS.items()
        ]
        letters = max(len(str(name)) for name in series[:1000])
        columns[1].width = min(max(_LETTER * letters + 10, 56), _WIDEST_SERIES)
        table = models.DataTable(
            source=self._rows,
            columns=columns,
            index_position=None,
            reorderable=False,
            autosize_mode="none",
            width=sum(column.width for column in columns) + 18,
            sizing_mode="stretch_height",
            row_height=21,
            margin=(0, 8, 0, 4),
            styles={"min-height": "0"},
            stylesheets=[*style.SHEETS, _TABLE_CSS],
        )
        # The table does not repaint by itself when the number of rows stays the same.
        self._rows.js_on_change(
            "data", models.CustomJS(args={"view": table.view}, code="view.change.emit()")
        )
        return table

    def _set(self, answer: Answer | None, status: str, notes: list[str], message: str = "") -> None:
        self._runner.cancel()
        self._answer, self._rows.selected.indices = answer, []
        self._status.text, self._message.text = status, style.muted(message)
        self._notes.update(
            text="<br>".join(f"⚠ {style.safe(note)}" for note in notes), visible=bool(notes)
        )
        self._body.visible, self._message.visible = answer is not None, answer is None

    def warn(self, message: str) -> None:
        """Above the results, until the next ones."""
        self._notes.update(text=f"⚠ {style.safe(message)}", visible=True)

    def say(self, message: str) -> None:
        """A plain message in place of results."""
        self._set(None, "<b>Matches</b>", [], message)
        style.fill(self._rows, [])

    def show(self, answer: Answer) -> None:
        matches, stats, cells = answer.matches, answer.matches.stats, answer.cells
        about = f"among {stats['windows']:,} windows, in {stats['seconds'] * 1e3:,.0f} ms"
        about += f" · {stats['skipped_missing']:,} have missing values" * bool(
            stats["skipped_missing"]
        )
        status = f"<b>{len(matches):,} match{'es' * (len(matches) != 1)}</b> {style.muted(about)}"
        self._set(answer, status, answer.notes)
        self._rows.data = {
            "rank": list(range(1, len(matches) + 1)),
            "series": [style.short(name, 80) for name in cells["series"]],
            "when": cells["when"],
            "similarity": cells["similarity"],
            "distance": [f"{distance:.4g}" for distance in matches.distance],
        }
        if not len(matches):  # the plot shows which threshold would give some
            self._view.active = _BY_RANK
        self._draw()

    @property
    def picked(self) -> int | None:
        indices = self._rows.selected.indices
        return (
            indices[-1]
            if indices and self._answer and indices[-1] < len(self._answer.matches)
            else None
        )

    def unpick(self) -> None:
        self._rows.selected.indices = []

    def _select(self, at: int) -> None:
        self._rows.selected.indices = [at]

    def _picked(self) -> None:
        if self.picked is not None:
            self._draw()
            self._on_pick(self.picked)

    def _draw(self) -> None:
        answer, view = self._answer, self._view.active
        has_matches = bool(answer and len(answer.matches))
        for at, picture in enumerate(self._pictures):
            picture.visible = at == view and (has_matches or at == _BY_RANK)
        if answer and view == _BY_RANK:
            self._draw_ranks(answer)
        elif answer and has_matches:
            (self._overlay if view == _OVERLAID else self._cards).draw(answer, self.picked)

    def _draw_ranks(self, answer: Answer) -> None:
        def show(found: Any) -> None:
            if isinstance(found, np.ndarray):
                self._ranks.draw(answer, found)
                self._ranked = answer

        if self._ranked is not answer:
            self._ranks.draw(answer, answer.matches.similarity)
            longer = answer.search.for_the_best(max(_RANKS, 2 * len(answer.matches)))
            self._runner.start(lambda: longer.run(answer.index).similarity, show)
