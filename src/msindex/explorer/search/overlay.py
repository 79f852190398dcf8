"""All matches laid over the query, running on past its end."""

from bokeh import models
from bokeh.layouts import column, row

from msindex.explorer.search.answer import Answer
from msindex.explorer.shared import axes, style
from msindex.results.plots.overlaid import MOST_LINES, overlaid

_MEDIAN = "#0d2f57"


class Overlay:
    def __init__(self) -> None:
        self._last: tuple[Answer, int | None] | None = None
        self._channel = models.Select(
            stylesheets=style.SHEETS, width=120, height=32, margin=(0, 5), name="overlaid"
        )
        self._channel.on_change(
            "value", lambda attr, old, new: self._last and self.draw(*self._last)
        )
        self._caption = style.label(
            size=12, sizing_mode="stretch_width", align="center", margin=(0, 5)
        )
        ranges = {"x_range": models.Range1d(0, 1), "y_range": models.Range1d(0, 1)}
        self._plot = plot = style.plot(
            name="overlay", x_axis_label="rows from the query's start", **ranges
        )
        plot.yaxis.formatter = axes.number_ticks()
        self._band = style.source("end")
        self._lines = style.source(
            "xs", "ys", "color", "alpha", "width", "label", name="overlay_lines"
        )
        plot.vstrip(
            0, "end", source=self._band, fill_color=style.QUERY, fill_alpha=0.08, line_color=None
        )
        lines = plot.multi_line(
            "xs", "ys", source=self._lines, color="color", alpha="alpha", line_width="width"
        )
        plot.add_tools(
            models.HoverTool(renderers=[lines], tooltips="@label", line_policy="interp", limit=1)
        )
        top = row(self._channel, self._caption, sizing_mode="stretch_width")
        self.layout = column(
            top, plot, sizing_mode="stretch_both", styles=style.share(1), visible=False
        )

    def draw(self, answer: Answer, picked: int | None) -> None:
        self._last = None
        channels = answer.channels
        self._channel.options = [(name, style.short(name, 40)) for name in channels]
        self._channel.value = (
            self._channel.value if self._channel.value in channels else channels[0]
        )
        self._last = (answer, picked)
        slot = channels.index(self._channel.value)

        matches = answer.matches
        table = answer.table
        shown = list(dict.fromkeys([*range(min(len(matches), MOST_LINES)), picked or 0]))
        laid = overlaid(matches._outcome, matches._picks[shown], slot)
        rows = [
            (
                *line,
                style.MATCH,
                *((1, 2.5) if at == picked else (laid.opacity, 1)),
                f"{at + 1}. {table['Series'][at]}, {table['Start'][at]}",
            )
            for at, line in zip(shown, laid.matches, strict=True)
        ]
        rows += [
            (*laid.median, _MEDIAN, 1, 2.2, "Median"),
            (*laid.query, style.QUERY, 1, 2.2, "Query"),
        ]
        self._plot.x_range.end = 2 * laid.length - 1
        self._plot.y_range.update(start=laid.limits[0], end=laid.limits[1])
        units = "as they are" if answer.search.choices.mode == "raw" else "in the query's units"
        self._caption.text = style.muted(
            f"{len(shown):,} matches {units}, their median, and what came next"
        )
        style.fill(self._band, [(laid.length - 1,)])
        style.fill(self._lines, rows)
