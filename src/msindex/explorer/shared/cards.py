"""Small plots of a few items of a list. They are one figure, so only data changes."""

from collections.abc import Callable

import numpy as np
from bokeh import models
from bokeh.events import Tap

from msindex.explorer.shared import style
from msindex.explorer.shared.listed import NOVEL, Card, Listed, Panel
from msindex.results.plots.thinning import line_of

# In pixels
_USUAL_WIDTH = 165
_LEAST_WIDTH = 120
_HEAD = 52
_LEAST_PANEL = 56
_LABELS = 30
_MARGIN = 8
_LETTER = 6.1
_USUAL_SIZE = (700, 260)
_FEWEST_WITH_LEAD = 4  # cards; with less room, the query is only laid over its matches
_POINTS = 240  # of a line


class _Sheet:
    """What is to be drawn on one card after another."""

    def __init__(self, width: float) -> None:
        self.width = width
        self.left = 0.0
        self.frames, self.lines, self.words = (list[tuple]() for _ in range(3))

    def open(self, height: float, edge: str) -> None:
        self.left = len(self.frames) * self.width
        self.frames.append((self.left + 2, self.left + self.width - 2, height - 1, edge))

    def write(
        self, y: float, text: str, *extras: str, color: str = style.MUTED, weight: str = "normal"
    ) -> None:
        """On the right goes the first of the `extras` that fits."""
        room = int((self.width - 2 * _MARGIN) / (_LETTER * (1.22 if weight == "bold" else 1)))
        self.words.append((self.left + _MARGIN, y, style.short(text, room), color, weight, "left"))
        if right := next((one for one in extras if len(text) + len(one) < room), ""):
            place = (self.left + self.width - _MARGIN, y)
            self.words.append((*place, right, style.MUTED, "normal", "right"))

    def joined_lines(self) -> list[tuple]:
        """One for each pen, with breaks. Every array is a message of its own to the browser."""
        by_pen: dict[tuple, list[np.ndarray]] = {(style.FAINT, 1.1): []}  # which lies underneath
        for x, y, *pen in self.lines:
            by_pen.setdefault(tuple(pen), []).extend([np.stack([x, y]), np.full((2, 1), np.nan)])
        return [
            (*np.hstack(lines).astype(np.float32), *pen) for pen, lines in by_pen.items() if lines
        ]

    def trace(self, top: float, bottom: float, panel: Panel, jumps: np.ndarray) -> None:
        """Its lines share one scale."""
        seen = np.concatenate([y[np.isfinite(y)] for y, _ in panel.lines])
        for at, (y, color) in enumerate(panel.lines if len(seen) else ()):
            x, y = line_of(np.linspace(_MARGIN, self.width - _MARGIN, len(y)), y, _POINTS, jumps)
            level = (y - seen.min()) / np.ptp(seen) if np.ptp(seen) else y * 0 + 0.5
            line = (self.left + x, bottom - level * (bottom - top))
            self.lines.append((*line, color, 1.1 if at else 1.6))

    def draw(self, card: Card, places: dict[int, tuple[float, float]], names: list[str]) -> None:
        """`places` are the top and bottom of each channel that is shown. `names` may be empty."""
        self.write(18, card.title, color=style.INK, weight="bold")
        for y, text in zip((32, 46), card.details, strict=False):
            self.write(y, text)
        for slot, (top, bottom) in places.items():
            panel = card.panels[slot]
            first, second = (names[slot], panel.remark) if names else (panel.remark, "")
            shares = (
                [] if panel.share is None else [f"{panel.share:.0%} of error", f"{panel.share:.0%}"]
            )
            self.write(top + 13, first, *shares, color=style.INK)
            self.write(top + 26, *filter(None, [second, panel.span]))
            self.trace(top + _LABELS, bottom, panel, card.jumps)


class Cards:
    def __init__(self, on_pick: Callable[[int], None]) -> None:
        self._on_pick = on_pick
        self._shown: list[int | None] = []
        self._card_width = 1.0
        self._last: tuple[Listed, int | None] | None = None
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

    def draw(self, listed: Listed, picked: int | None) -> None:
        width, height = self._size()
        self._last = (listed, picked)
        room = max(
            int(width // _USUAL_WIDTH), min(int(width // _LEAST_WIDTH), _FEWEST_WITH_LEAD), 1
        )
        lead = listed.lead_card(picked or 0) if room >= _FEWEST_WITH_LEAD else None
        count = room - bool(lead)
        first = (picked or 0) // count * count
        items = range(first, min(first + count, len(listed)))
        cards = [listed.card(at) for at in items]
        sheet = _Sheet(width / room)
        places = _places(cards, height)
        self._shown = [*([None] if lead else []), *items]
        self._card_width = sheet.width
        for at, card in zip(self._shown, [*filter(None, [lead]), *cards], strict=True):
            sheet.open(
                height, style.QUERY if at is None else style.MATCH if at == picked else style.LINE
            )
            sheet.draw(card, places, [] if lead and at is not None else listed.channels)
        left_out = len(places) < len(listed.channels)
        if left_out:
            caption = f"Cards show {len(places)} of {len(listed.channels)} channels"
            sheet.words.append(
                (width - _MARGIN, height + 11, caption, style.MUTED, "normal", "right")
            )
        self.layout.x_range.end = width
        self.layout.y_range.start = height + 14 * left_out
        style.fill(self._frames, sheet.frames)
        style.fill(self._words, sheet.words)
        style.fill(self._lines, sheet.joined_lines())

    def _tapped(self, event: Tap) -> None:
        if event.x is not None and 0 <= (place := int(event.x // self._card_width)) < len(
            self._shown
        ):
            if (at := self._shown[place]) is not None:
                self._on_pick(at)


def _places(cards: list[Card], height: float) -> dict[int, tuple[float, float]]:
    """The top and bottom of each channel that fits. Those that differ most come first."""
    shares = np.sum(
        [[panel.share or panel.remark == NOVEL for panel in card.panels] for card in cards], axis=0
    )
    room = max(int((height - _HEAD) // _LEAST_PANEL), 1)
    slots = sorted(np.argsort(-shares, kind="stable")[:room].tolist())
    edges = np.linspace(_HEAD, height - 2, len(slots) + 1)
    return {slot: (edges[at], edges[at + 1] - 5) for at, slot in enumerate(slots)}
