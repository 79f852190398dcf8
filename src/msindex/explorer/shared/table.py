"""A list as a table. A click picks a row, and another on the same row confirms it.

Matches have two buttons as well, to accept or to reject one.
"""

from collections.abc import Callable

from bokeh import models

from msindex.explorer.shared import style
from msindex.explorer.shared.listed import Verdicts

_FIELDS = ("series", "when", "first", "second")
_LETTER = 7.3  # pixels
_PADDING = 12  # pixels
_WIDEST = 190  # pixels
_WIDEST_SERIES = 96
_CSS = """
.slick-cell { cursor: pointer; }
.slick-cell > div { overflow: hidden; text-overflow: ellipsis; }
.slick-cell.active { border-color: transparent; }
.verdict { display: inline-block; width: 20px; text-align: center; }
.verdict { color: #66707c; border-radius: 4px; }
.verdict:hover { background: #1f5fa8; color: white; }
.slick-cell.selected { background: #dbe8f8 !important; }
"""
# The table neither repaints when the number of rows stays the same, nor reports a second click.
_ON_DATA = """
view.change.emit()
window.on_row ??= event => {
    const is_picked = one => one.matches?.(".slick-cell.selected")
    if (event.button != 0 || button_of(event)) return
    if (event.composedPath().some(is_picked)) again.data = {at: [Date.now()]}
}
window.button_of ??= event => event.composedPath().find(one => one.matches?.(".verdict"))
window.on_verdict ??= event => {
    const said = button_of(event)?.dataset
    if (!said) return
    event.stopPropagation()  // or the row would be picked too
    if (event.detail > 1) return  // the second of a double click would hit the next match
    verdict.data = {rank: [+said.rank], is_like: [said.like == "1"], at: [Date.now()]}
}
document.addEventListener("pointerdown", on_row)
document.addEventListener("click", on_verdict, true)
"""
_VERDICTS_WIDTH = 50  # pixels


def _buttons(verdicts: Verdicts) -> str:
    return "".join(
        f'<span class="verdict" role="button" title="{title} <%- value %>" '
        f'data-rank="<%- value %>" data-like="{is_like:d}">{sign}</span>'
        for title, is_like, sign in verdicts
    )


class MatchTable:
    def __init__(
        self,
        on_pick: Callable[[], None],
        on_again: Callable[[], None],
        on_verdict: Callable[[int, bool], None],
    ) -> None:
        self._rows = style.source("rank", *_FIELDS, name="matches")
        again = style.source("at")
        self._rows.selected.on_change("indices", lambda attr, old, new: on_pick())
        again.on_change("data", lambda attr, old, new: on_again())
        verdict = style.source("rank", "is_like", "at")
        verdict.on_change(
            "data",
            lambda attr, old, new: on_verdict(int(new["rank"][0]) - 1, bool(new["is_like"][0])),
        )
        self._shape: tuple[list[tuple[str, int]], Verdicts] = ([], ())
        self.layout = models.DataTable(
            source=self._rows,
            index_position=None,
            reorderable=False,
            autosize_mode="none",
            sizing_mode="stretch_height",
            row_height=21,
            margin=(0, 4, 0, 4),
            styles={"min-height": "0", "flex": "none"},
            stylesheets=[*style.SHEETS, _CSS],
        )
        arguments = {"view": self.layout.view, "again": again, "verdict": verdict}
        self._rows.js_on_change("data", models.CustomJS(args=arguments, code=_ON_DATA))

    @property
    def picked(self) -> int | None:
        indices = self._rows.selected.indices
        return indices[-1] if indices and indices[-1] < len(self._rows.data["rank"]) else None

    def pick(self, at: int | None) -> None:
        self._rows.selected.indices = [] if at is None else [at]

    def show(self, cells: dict[str, list[str]], verdicts: Verdicts) -> None:
        """By the title of their column. The first are the series."""
        self.pick(None)
        count = len(next(iter(cells.values()), []))
        cells = {"#": [str(rank) for rank in range(1, count + 1)], **cells}
        data = dict.fromkeys(_FIELDS, [""] * count) | dict(
            zip(("rank", *_FIELDS), cells.values(), strict=False)
        )
        data["series"] = [style.short(name, 80) for name in data["series"]]
        if count:
            self._fit(cells, verdicts)
        self._rows.data = data

    def _fit(self, cells: dict[str, list[str]], verdicts: Verdicts) -> None:
        shape = []
        for title, texts in cells.items():
            letters = max(0.93 * len(title), *map(len, texts[:100]), len(texts[-1]), 2)
            widest = _WIDEST_SERIES if title == "Series" else _WIDEST
            shape.append((title, min(int(_LETTER * letters) + _PADDING, widest)))
        if (shape, verdicts) != self._shape:
            self._shape = (shape, verdicts)
            columns = [
                models.TableColumn(field=field, title=title, width=width, sortable=False)
                for field, (title, width) in zip(("rank", *_FIELDS), shape, strict=False)
            ]
            if verdicts:
                buttons = models.HTMLTemplateFormatter(template=_buttons(verdicts))
                look = {"title": "", "width": _VERDICTS_WIDTH, "sortable": False}
                columns.append(models.TableColumn(field="rank", formatter=buttons, **look))
            self.layout.update(columns=columns, width=sum(one.width for one in columns) + 18)
