"""How many matches there are in each month or day."""

import numpy as np
from bokeh import models

from msindex.explorer.search.answer import Answer
from msindex.explorer.search.ranks import muted_title
from msindex.explorer.shared import axes, style

_MOST_DAYS = 120  # that the matches span, to be counted by day
_DAY_MILLISECONDS = 86_400_000


class Calendar:
    def __init__(self) -> None:
        self._bars = style.source("left", "right", "count", "period", name="calendar_bars")
        ranges = {"x_range": models.Range1d(0, 1), "y_range": models.Range1d(0, 1)}
        self.layout = plot = style.plot(
            name="calendar", x_axis_type="datetime", min_border_right=14, visible=False, **ranges
        )
        bars = plot.quad("left", "right", "count", 0, source=self._bars, color=style.MATCH)
        plot.yaxis.formatter = axes.number_ticks()
        plot.yaxis.ticker.min_interval = 1
        plot.add_tools(models.HoverTool(renderers=[bars], tooltips="@period: @count"))

    def draw(self, answer: Answer) -> None:
        """The data must have dates. Days and months are those of its zone."""
        days = np.array([text[:10] for text in answer.table["Start"]], "datetime64[D]")
        is_daily = np.ptp(days).astype(int) <= _MOST_DAYS
        periods, counts = np.unique(
            days.astype("M8[D]" if is_daily else "M8[M]"), return_counts=True
        )
        lefts, rights = (one.astype("M8[ms]").astype(float) for one in (periods, periods + 1))
        gap = 0.1 * (rights - lefts)
        self._bars.data = {
            "left": lefts + gap,
            "right": rights - gap,
            "count": counts,
            "period": list(map(str, periods)),
        }
        self.layout.x_range.update(
            start=lefts[0] - _DAY_MILLISECONDS, end=rights[-1] + _DAY_MILLISECONDS
        )
        self.layout.y_range.end = 1.1 * counts.max()
        muted_title(self.layout.title, f"Matches by {'day' if is_daily else 'month'}")
