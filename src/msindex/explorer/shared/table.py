"""A list as a table. A click picks a row, and another on the same row confirms it."""

from collections.abc import Callable

from bokeh import models

from msindex.explorer.shared import style

_FIELDS = ("series", "when", "first", "second")
_LETTER = 7.3  # pixels
_PADDING = 12  # pixels
_WIDEST = 150  # pixels
_WIDEST_SERIES = 118
_CSS = """
.slick-cell { cursor: pointer; }
.slick-cell > div { overflow: hidden; text-overflow: ellipsis; }
.slick-cell.active { border-color: transparent; }
.slick-cell.selected { background: #dbe8f8 !important; }
"""
# The table neither repaints when the number of rows stays the same, nor reports a second click.
_ON_DATA = """
view.change.emit()
window.on_row ??= event => {
    const is_picked = one => one.matches?.(".slick-cell.selected")
    if (event.button == 0 && event.composedPath().some(is_picked)) again.data = {at: [Date.now()]}
}
document.addEventListener("pointerdown", on_row)
"""


class MatchTable:
    def __init__(self, on_pick: Callable[[], None], on_again: Callable[[], None]) -> None:
        self._rows = style.source("rank", *_FIELDS, name="matches")
        again = style.source("at")
        self._rows.selected.on_change("indices", lambda attr, old, new: on_pick())
        again.on_change("data", lambda attr, old, new: on_again())
        self._shape: list[tuple[str, int]] = []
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
        arguments = {"view": self.layout.view, "again": again}
        self._rows.js_on_change("data", models.CustomJS(args=arguments, code=_ON_DATA))

    @property
    def picked(self) -> int | None:
        indices = self._rows.selected.indices
        return indices[-1] if indices and indices[-1] < len(self._rows.data["rank"]) else None

    def pick(self, at: int | None) -> None:
        self._rows.selected.indices = [] if at is None else [at]

    def show(self, cells: dict[str, list[str]]) -> None:
        """By the title of their column. The first are the series."""
        self.pick(None)
        count = len(next(iter(cells.values()), []))
        cells = {"#": [str(rank) for rank in range(1, count + 1)], **cells}
        data = dict.fromkeys(_FIELDS, [""] * count) | dict(
            zip(("rank", *_FIELDS), cells.values(), strict=False)
        )
        data["series"] = [style.short(name, 80) for name in data["series"]]
        if count:
            self._fit(cells)
        self._rows.data = data

    def _fit(self, cells: dict[str, list[str]]) -> None:
        shape = []
        for title, texts in cells.items():
            letters = max(0.93 * len(title), *map(len, texts[:100]), len(texts[-1]), 2)
            widest = _WIDEST_SERIES if title == "Series" else _WIDEST
            shape.append((title, min(int(_LETTER * letters) + _PADDING, widest)))
        if shape != self._shape:
            self._shape = shape
            columns = [
                models.TableColumn(field=field, title=title, width=width, sortable=False)
                for field, (title, width) in zip(("rank", *_FIELDS), shape, strict=False)
            ]
            self.layout.update(columns=columns, width=sum(width for _, width in shape) + 18)
