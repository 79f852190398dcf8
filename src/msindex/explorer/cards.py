"""Small plots of the query and of a few matches. They are one figure, so only data changes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import models
from bokeh.events import Tap

from msindex.explorer import style
from msindex.explorer.answer import Answer
from msindex.views.comparison import span_of
from msindex.views.thinning import line_of

# In pixels
_LEAST_WIDTH, _HEAD, _LEAST_PANEL, _LABELS, _MARGIN, _LETTER = 140, 52, 56, 30, 8, 6.1
_SHARE_WIDTH = 22  # more, for the share of the error
_USUAL_SIZE = (700, 260)


class _Sheet:
    """What is to be drawn on one card after another."""

    def __init__(self, width: float) -> None:
        self.width, self.left = width, 0.0
        self.frames, self.lines, self.words = (list[tuple]() for _ in range(3))

    def open(self, place: int, height: float, edge: str) -> None:
        self.left = place * self.width
        self.frames.append((self.left + 2, self.left + self.width - 2, height - 1, edge))

    def write(
        self, y: float, text: str, right: str = "", color: str = style.MUTED, weight: str = "normal"
    ) -> None:
        room = int(
            (self.width - 2 * _MARGIN) / (_LETTER * (1.22 if weight == "bold" else 1))
        ) - len(right)
        self.words.append(
            (self.left + _MARGIN, y, style.short(text, max(room, 4)), color, weight, "left")
        )
        self.words.append(
            (self.left + self.width - _MARGIN, y, right, style.MUTED, "normal", "right")
        )

    def joined_lines(self) -> list[tuple]:
        """One for each pen, with breaks. Every array is a message of its own to the browser."""
        by_pen: dict[tuple, list[np.ndarray]] = {}
        for x, y, *pen in self.lines:
            by_pen.setdefault(tuple(pen), []).extend([np.stack([x, y]), np.full((2, 1), np.nan)])
        return [(*np.hstack(parts).astype(np.float32), *pen) for pen, parts in by_pen.items()]

    def trace(
        self, top: float, bottom: float, lines: dict[str, np.ndarray], jumps: np.ndarray
    ) -> None:
        """By colour, on one scale."""
        seen = np.concatenate([y[np.isfinite(y)] for y in lines.values()])
        for color, y in lines.items() if len(seen) else ():
            x, y = line_of(np.linspace(_MARGIN, self.width - _MARGIN, len(y)), y, 240, jumps)
            level = (y - seen.min()) / np.ptp(seen) if np.ptp(seen) else y * 0 + 0.5
            self.lines.append(
                (
                    self.left + x,
                    bottom - level * (bottom - top),
                    color,
                    1.6 if color == next(iter(lines)) else 1.1,
                )
            )


class Cards:
    def __init__(self, on_pick: Callable[[int], None]) -> None:
        self._on_pick, self._shown, self._card_width = on_pick, range(0), 1.0
        self._last: tuple[Answer, int | None] | None = None
        ranges = {"x_range": models.Range1d(0, 1), "y_range": models.Range1d(1, 0)}
        self.layout = plot = style.plot(
            name="cards", min_border=0, outline_line_color=None, **ranges
        )
        plot.axis.visible = plot.grid.visible = False
        self._frames = style.source("left", "right", "bottom", "edge")
        self._lines = style.source("xs", "ys", "color", "width", name="card_lines")
        self._words = style.source("x", "y", "text", "color", "weight", "align", name="card_words")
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
        plot.multi_line("xs", "ys", source=self._lines, color="color", line_width="width")
        fonts = {
            "text_color": "color",
            "text_font_style": "weight",
            "text_align": "align",
            "text_font_size": "11px",
        }
        plot.text("x", "y", "text", source=self._words, **fonts)
        plot.on_event(Tap, self._tapped)
        for name in ("inner_width", "inner_height"):
            plot.on_change(
                name, lambda attr, old, new: self._last and new and self.draw(*self._last)
            )

    def _size(self) -> tuple[float, float]:
        try:
            width, height = self.layout.inner_width, self.layout.inner_height
        except ValueError:  # the browser has not told it yet
            return _USUAL_SIZE
        return (width, height) if width and height else _USUAL_SIZE

    def draw(self, answer: Answer, picked: int | None) -> None:
        (width, height), self._last = self._size(), (answer, picked)
        count = max(int(width // (_LEAST_WIDTH + _SHARE_WIDTH * (len(answer.query) > 1))) - 1, 1)
        first = (picked or 0) // count * count
        self._shown, sheet = (
            range(first, min(first + count, len(answer.matches))),
            _Sheet(width / (count + 1)),
        )
        squares = np.square(
            [list(answer.matches[at].channel_distances.values()) for at in self._shown]
        )
        room = max(int((height - _HEAD) // _LEAST_PANEL), 1)
        slots = sorted(np.argsort(-squares.sum(axis=0), kind="stable")[:room].tolist())
        edges = np.linspace(_HEAD, height - 2, len(slots) + 1)
        panels = {slot: (edges[at], edges[at + 1] - 5) for at, slot in enumerate(slots)}
        sheet.open(0, height, style.QUERY)
        self._draw_query(sheet, answer, panels)
        for place, at in enumerate(self._shown):
            sheet.open(place + 1, height, style.MATCH if at == picked else style.LINE)
            self._draw_match(
                sheet, answer, at, panels, squares[place] / (squares[place].sum() or 1)
            )
        self._card_width = sheet.width
        self.layout.x_range.end, self.layout.y_range.start = width, height
        for source, rows in (
            (self._frames, sheet.frames),
            (self._words, sheet.words),
            (self._lines, sheet.joined_lines()),
        ):
            style.fill(source, rows)

    def _draw_query(
        self, sheet: _Sheet, answer: Answer, panels: dict[int, tuple[float, float]]
    ) -> None:
        mark, channels = answer.search.mark, answer.search.channels
        sheet.write(18, f"Query: {mark.series}", color=style.QUERY, weight="bold")
        sheet.write(32, f"{mark.length:,} rows")
        if len(panels) < len(channels):
            sheet.write(46, f"{len(panels)} of {len(channels)} channels")
        for slot, (top, bottom) in panels.items():
            sheet.write(top + 13, channels[slot], color=style.INK)
            sheet.write(top + 26, span_of(answer.query[slot]))
            sheet.trace(
                top + _LABELS, bottom, {style.QUERY: answer.query[slot]}, answer.jumps(mark)
            )

    def _draw_match(
        self,
        sheet: _Sheet,
        answer: Answer,
        at: int,
        panels: dict[int, tuple[float, float]],
        shares: np.ndarray,
    ) -> None:
        cells, comparison = answer.cells, answer.comparison(at)
        laid, jumps = comparison.query_over_match(), answer.jumps(answer.mark(at))
        sheet.write(18, f"{at + 1}. {cells['series'][at]}", color=style.INK, weight="bold")
        sheet.write(32, cells["when"][at])
        sheet.write(
            46,
            f"similarity {cells['similarity'][at]}",
            f"pace {cells['pace'][at]}" if "pace" in cells else "",
        )
        for slot, (top, bottom) in panels.items():
            sheet.write(
                top + 13,
                comparison.size(slot),
                f"{shares[slot]:.0%} of error" * (len(shares) > 1),
                style.INK,
            )
            sheet.write(top + 26, span_of(comparison.window[slot]))
            sheet.trace(
                top + _LABELS,
                bottom,
                {style.MATCH: comparison.window[slot], style.QUERY: laid[slot]},
                jumps,
            )

    def _tapped(self, event: Any) -> None:
        if event.x is not None and 0 <= (place := int(event.x // self._card_width) - 1) < len(
            self._shown
        ):
            self._on_pick(self._shown[place])
