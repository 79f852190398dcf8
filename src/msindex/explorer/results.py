"""The matches: a ranked table, small plots under the query, and ways to take them along."""

import datetime as dt
from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import models
from bokeh.events import Tap
from bokeh.layouts import column, row
from bokeh.plotting import figure

from msindex import Match, Matches
from msindex.explorer import style
from msindex.explorer.recipe import Origin, Search
from msindex.explorer.traces import laid_over
from msindex.views.export import csv_text
from msindex.views.thinning import keep_extremes

_CARDS, _CARD_CHANNELS, _HEIGHT = 5, 6, 244
_DOWNLOAD = """
const link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([texts.data.csv[0]], {type: "text/csv"}))
link.download = "matches.csv"
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 10000)
"""
_COPY = """
const text = texts.data[field][0]
const done = () => { button.label = "Copied"; setTimeout(() => { button.label = label }, 1200) }
const by_hand = () => window.prompt("Copy this:", text)
navigator.clipboard ? navigator.clipboard.writeText(text).then(done, by_hand) : by_hand()
"""


def _when(match: Match) -> str:
    time = match.start_time
    if isinstance(time, dt.datetime):
        return time.strftime("%Y-%m-%d %H:%M:%S").removesuffix(" 00:00:00")
    return f"row {match.start:,}" if time is None else str(time)[:19]


def _csv(matches: list[Match]) -> str:
    header = ["series", "start", "end", "distance"]
    header += ["start_time", "end_time"] if matches and matches[0].start_time is not None else []
    cells = [[getattr(match, name) for name in header] for match in matches]
    return csv_text(
        header, ([c.isoformat() if isinstance(c, dt.datetime) else c for c in row] for row in cells)
    )


def _source(*names: str, name: str | None = None) -> Any:
    return models.ColumnDataSource({column: [] for column in names}, name=name)


def _fill(source: Any, rows: list[tuple]) -> None:
    source.data = {name: [row[at] for row in rows] for at, name in enumerate(source.data)}


class Results:
    def __init__(self, origin: Origin, on_pick: Callable[[Match], None]) -> None:
        self._origin, self._on_pick = origin, on_pick
        self._matches: list[Match] = []
        self._query, self._normalize, self._first_card = np.empty((0, 0)), True, 0
        self._rows = _source("rank", "series", "when", "distance", name="matches")
        self._rows.selected.on_change("indices", lambda attr, old, new: self._picked(new))
        titles = {
            "rank": ("#", 28),
            "series": ("Series", 120),
            "when": ("Start", 150),
            "distance": ("Distance", 72),
        }
        table = models.DataTable(
            source=self._rows,
            columns=[
                models.TableColumn(field=f, title=t, width=w, sortable=False)
                for f, (t, w) in titles.items()
            ],
            index_position=None,
            reorderable=False,
            autosize_mode="none",
            width=388,
            height=_HEIGHT,
            row_height=21,
            margin=(0, 8, 0, 4),
            stylesheets=[
                *style.SHEETS,
                ".slick-cell { cursor: pointer; } .slick-cell.active { border-color: transparent; "
                "} .slick-cell.selected { background: #dbe8f8 !important; }",
            ],
        )
        # The table does not repaint by itself when the number of rows stays the same.
        repaint = models.CustomJS(args={"view": table.view}, code="view.change.emit()")
        self._rows.js_on_change("data", repaint)
        self._status = style.label(sizing_mode="stretch_width", name="status")
        self._message = style.label(size=15, name="message", margin=(90, 40), height=_HEIGHT - 180)
        self._texts = models.ColumnDataSource(
            {"csv": [""], "python": [""], "command": [""]}, name="texts"
        )
        self._buttons = [
            style.button(text) for text in ("Download CSV", "Copy Python", "Copy command")
        ]
        self._buttons[0].js_on_click(models.CustomJS(args={"texts": self._texts}, code=_DOWNLOAD))
        for button, field in zip(self._buttons[1:], ("python", "command"), strict=True):
            arguments = {
                "texts": self._texts,
                "button": button,
                "field": field,
                "label": button.label,
            }
            button.js_on_click(models.CustomJS(args=arguments, code=_COPY))
        self._cards = self._make_cards()
        self._body = row(table, self._cards, sizing_mode="stretch_width")
        top = row(self._status, *self._buttons, sizing_mode="stretch_width")
        self.layout = column(
            top, self._message, self._body, sizing_mode="stretch_width", styles=style.PANEL
        )

    def _make_cards(self) -> Any:
        """All the small plots are drawn in one figure, so that new results only change data."""
        ranges = {"x_range": models.Range1d(0, _CARDS), "y_range": models.Range1d(_HEIGHT, 0)}
        plot = figure(
            height=_HEIGHT,
            sizing_mode="stretch_width",
            tools="",
            toolbar_location=None,
            name="cards",
            **ranges,
        )
        plot.update(min_border=0, outline_line_color=None)
        plot.axis.visible = plot.grid.visible = False
        self._frames = _source("left", "right", "bottom", "edge")
        self._bars = _source("left", "right", "top", "bottom", "color")
        self._lines = _source("xs", "ys", "color", "width", name="card_lines")
        self._words = _source("x", "y", "text", "color", "weight", "align", name="card_words")
        plot.quad(
            "left",
            "right",
            1,
            "bottom",
            source=self._frames,
            fill_color="#fafbfd",
            line_color="edge",
            border_radius=6,
        )
        plot.quad("left", "right", "top", "bottom", source=self._bars, color="color", line_width=0)
        plot.multi_line("xs", "ys", source=self._lines, color="color", line_width="width")
        plot.text(
            "x",
            "y",
            "text",
            source=self._words,
            text_color="color",
            text_font_style="weight",
            text_align="align",
            text_font_size="11px",
        )
        plot.on_event(Tap, self._tapped)
        return plot

    def say(self, message: str) -> None:
        """A plain message in place of results."""
        self._matches, self._rows.selected.indices = [], []
        _fill(self._rows, [])
        self._status.text, self._message.text = "<b>Matches</b>", style.muted(message)
        self._set_ready(False)

    def _set_ready(self, ready: bool) -> None:
        self._body.visible, self._message.visible = ready, not ready
        for button in self._buttons:
            button.disabled = not ready

    def show(self, search: Search, matches: Matches, query: np.ndarray) -> None:
        self._matches, self._query, self._normalize = list(matches), query, search.normalize
        self._rows.selected.indices = []
        _fill(
            self._rows,
            [
                (n, style.short(m.series, 80), _when(m), f"{m.distance:.4g}")
                for n, m in enumerate(self._matches, 1)
            ],
        )
        self._draw_cards(None)
        texts = {
            "csv": _csv(self._matches),
            "python": search.python(self._origin),
            "command": search.command(self._origin),
        }
        self._texts.data = {name: [text] for name, text in texts.items()}
        stats, mark = matches.stats, search.mark
        about = f"to {mark.length:,} rows of {style.short(mark.series, 24)} · "
        about += f"{stats['windows']:,} windows searched in {stats['seconds'] * 1e3:.1f} ms"
        about += f" · {stats['skipped_missing']:,} have missing values" * bool(
            stats["skipped_missing"]
        )
        self._status.text = (
            f"<b>{len(matches)} match{'es' * (len(matches) > 1)}</b> {style.muted(about)}"
        ) + "".join(f"<br>{style.muted(note)}" for note in matches.notes)
        self._set_ready(True)

    def unpick(self) -> None:
        self._rows.selected.indices = []

    def _draw_cards(self, picked: int | None) -> None:
        first = self._first_card = (picked or 0) // _CARDS * _CARDS
        frames, bars, lines, words = (list[tuple]() for _ in range(4))
        tall = max(_HEIGHT, 28 + 43 * min(len(self._query), _CARD_CHANNELS))
        self._cards.height = self._cards.y_range.start = tall
        for at, match in enumerate(self._matches[first : first + _CARDS]):
            left, right = at + 0.07, at + 0.93
            frames.append(
                (
                    at + 0.02,
                    at + 0.98,
                    tall - 1,
                    style.MATCH if first + at == picked else style.LINE,
                )
            )
            words.append(
                (
                    left,
                    19,
                    f"{first + at + 1}. {style.short(match.series, 15)}",
                    style.INK,
                    "bold",
                    "left",
                )
            )
            distances, values = match.channel_distances, match.values
            channels = list(distances)
            squares = np.square(list(distances.values()))
            shown = sorted(np.argsort(-squares, kind="stable")[:_CARD_CHANNELS])
            height = (tall - 28) / len(shown)
            for place, slot in enumerate(shown):
                top, share = 24 + place * height, squares[slot] / (squares.sum() or 1)
                words.append(
                    (left, top + 14, style.short(channels[slot], 14), style.MUTED, "normal", "left")
                )
                words.append((right, top + 14, f"{share:.0%}", style.MUTED, "normal", "right"))
                bars.append((left, right, top + 16, top + 18, style.LINE))
                bars.append((left, left + share * (right - left), top + 16, top + 18, style.MUTED))
                pair = (values[slot], laid_over(self._query[slot], values[slot], self._normalize))
                low, span = np.min(pair), np.ptp(pair)
                for y, color, width in zip(
                    pair, (style.MATCH, style.QUERY), (1.6, 1.1), strict=True
                ):
                    kept = keep_extremes(y, 240)
                    level = (y[kept] - low) / span if span else np.full(len(kept), 0.5)
                    xs = left + (right - left) * kept / max(len(y) - 1, 1)
                    lines.append((xs, top + height - 4 - level * (height - 28), color, width))
        for source, rows in (
            (self._frames, frames),
            (self._bars, bars),
            (self._words, words),
            (self._lines, lines),
        ):
            _fill(source, rows)

    def _tapped(self, event: Any) -> None:
        if event.x is not None and 0 <= (at := self._first_card + int(event.x)) < len(
            self._matches
        ):
            self._rows.selected.indices = [at]

    def _picked(self, indices: list[int]) -> None:
        picked = indices[-1] if indices and indices[-1] < len(self._matches) else None
        if picked is not None:
            self._draw_cards(picked)
            self._on_pick(self._matches[picked])
