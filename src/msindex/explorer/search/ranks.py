"""Similarity by rank, to choose a threshold from; and how many matches each series has."""

import math
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np
from bokeh import models
from bokeh.events import Tap
from bokeh.layouts import row

from msindex.explorer.search.answer import Answer
from msindex.explorer.search.stated import Search
from msindex.explorer.shared import axes, style

_LISTED_SERIES = 10
_BAR = {False: "#cfdff2", True: "#94b9e3"}  # by whether the series is chosen


def muted_title(title: models.Title, text: str) -> models.Title:
    title.update(text=text, text_font_size="11px", text_font_style="normal", text_color=style.MUTED)
    return title


class Ranks:
    def __init__(
        self, on_threshold: Callable[[float], None], on_series: Callable[[Hashable], None]
    ) -> None:
        self._on_threshold = on_threshold
        self._on_series = on_series
        self._counted: tuple[Search | None, Counter] = (None, Counter())  # in all series
        self._listed: list[Hashable] = []
        self._points = style.source("rank", "similarity", "color", name="rank_points")
        self._level = style.source("y")
        ranges = {"x_range": models.Range1d(0.8, 10), "y_range": models.Range1d(0, 1)}
        self._curve = curve = style.plot(
            name="ranks",
            x_axis_label="similarity by rank",
            x_axis_type="log",
            styles=style.share(1.2),
            min_border_right=14,
            **ranges,
        )
        dots = curve.scatter(
            "rank", "similarity", source=self._points, color="color", size=4, line_color=None
        )
        curve.xaxis.formatter = axes.number_ticks()
        curve.hspan("y", source=self._level, line_color=style.QUERY, line_dash="dashed")
        curve.add_tools(
            models.HoverTool(renderers=[dots], tooltips="rank @rank: @similarity{0.000}", limit=1)
        )
        curve.on_event(Tap, self._tapped)
        self._counts = style.source("y", "count", "text", "color", name="counts")
        ranges = {
            "x_range": models.Range1d(0, 1),
            "y_range": models.Range1d(_LISTED_SERIES - 0.4, -0.6),
        }
        self._bars = style.plot(
            name="bars",
            styles=style.share(1),
            outline_line_color=None,
            min_border_left=4,
            **ranges,
        )
        self._bars.axis.visible = self._bars.grid.visible = False
        self._bars.hbar("y", 0.86, "count", source=self._counts, color="color")
        self._bars.on_event(Tap, self._bar_tapped)
        self._bars.add_layout(muted_title(models.Title(), "click to search there"), "below")
        self._bars.text(
            0,
            "y",
            "text",
            source=self._counts,
            x_offset=4,
            text_baseline="middle",
            text_font_size="11px",
        )
        muted_title(curve.title, "Click a threshold")
        self.layout = row(
            curve, self._bars, sizing_mode="stretch_both", styles=style.share(1), visible=False
        )

    def draw(self, answer: Answer, similarities: np.ndarray) -> None:
        """`similarities` go on past the answer's."""
        count = len(answer.matches)
        similarities = -np.sort(-similarities)  # the answer may be by date
        threshold = answer.search.choices.min_similarity
        colors = [style.MATCH if rank < count else style.IDLE for rank in range(len(similarities))]
        self._points.data = {
            "rank": np.arange(len(similarities)) + 1,
            "similarity": similarities,
            "color": colors,
        }
        style.fill(self._level, [] if threshold is None else [(threshold,)])
        seen = np.append(
            similarities[np.isfinite(similarities)], [] if threshold is None else threshold
        )
        low, high = (seen.min(), seen.max()) if len(seen) else (0, 1)
        self._curve.y_range.update(
            start=low - 0.05 * (high - low) - 1e-6, end=high + 0.05 * (high - low) + 1e-6
        )
        self._curve.x_range.end = 1.1 * max(len(similarities), 10)
        self._draw_bars(answer)

    def _draw_bars(self, answer: Answer) -> None:
        """Once some series are chosen, the bars stay as they were, so that more can be."""
        search = answer.search
        counts = Counter(answer.matches.series.tolist())
        chosen = search.choices.within
        in_all = replace(search, choices=replace(search.choices, within=()))
        if not chosen:
            self._counted = (in_all, counts)
        elif self._counted[0] == in_all:
            counts = self._counted[1]
        top = counts.most_common(_LISTED_SERIES)
        self._listed = [name for name, _ in top]
        rows = [
            (
                y,
                matches,
                f"{'✓ ' * (name in chosen)}{matches:,} in {style.short(name, 26)}",
                _BAR[name in chosen],
            )
            for y, (name, matches) in enumerate(top)
        ]
        style.fill(self._counts, rows)
        self._bars.x_range.end = top[0][1] if top else 1
        muted_title(self._bars.title, f"By series ({len(counts):,})")

    def _bar_tapped(self, event: Tap) -> None:
        if event.y is not None and 0 <= round(event.y) < len(self._listed):
            self._on_series(self._listed[round(event.y)])

    def _tapped(self, event: Tap) -> None:
        if event.y is not None and 0.001 <= event.y <= 1:
            digits = min(3 + int(-math.log10(max(1 - event.y, 1e-6))), 8)
            self._on_threshold(math.floor(event.y * 10**digits) / 10**digits)
