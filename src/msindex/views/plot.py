"""A picture of matches: a column for the query and for each match, and a row for each channel."""

import io
import textwrap
import warnings
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import matplotlib.dates
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from msindex.compiled.arrays import Records
from msindex.engine.measures import RAW
from msindex.errors import InputError
from msindex.query.arguments import a_path, whole_number
from msindex.query.comparing import similarities
from msindex.query.context import Context
from msindex.query.outcome import Outcome
from msindex.series import names
from msindex.series.pieces import START_BITS
from msindex.series.times import show_time, zone_named
from msindex.views.comparison import Comparison, span_of
from msindex.views.thinning import line_of, rows_after_jumps

FORMATS = (".png", ".svg", ".pdf")
_MATCH, _CONTEXT, _QUERY, _UNQUERIED, _SHADE = "#1f5fa8", "#9dbbdb", "#e8710a", "#a9aeb5", "#eef3f9"
_MUTED = "#59616b"
_USUAL_ROWS, _MOST_ROWS, _MOST_COLUMNS, _POINTS = 6, 12, 20, 2000
_MOST_EMPTY = 0.75  # of a time axis. If jumps inside a window take more, rows are drawn instead.
_STYLE: Any = {
    "font.size": 9,
    "text.usetex": False,
    "text.parse_math": False,  # names are text, even with $ in them
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#c3c8ce",
    "xtick.color": _MUTED,
    "ytick.color": _MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}


class _Figure(Figure):
    """Shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def check_path(path: Any) -> None:
    if a_path(path).suffix.lower() not in FORMATS:
        raise InputError(f"Cannot draw to {str(path)!r}. End its name in {', '.join(FORMATS)}.")
    if not Path(path).parent.is_dir():
        raise InputError(f"Cannot draw to {str(path)!r}: its folder does not exist.")


def _label(text: object, width: int, lines: int = 2) -> str:
    shown = names.printable(text)
    if len(shown) > width * lines:  # names often differ only at their ends
        shown = f"{shown[: width * lines // 2 - 2]}…{shown[-(width * lines // 2) + 1 :]}"
    if " " in shown:
        return textwrap.fill(shown, width, max_lines=lines, placeholder="…")
    return "\n".join(shown[at : at + width] for at in range(0, len(shown), width))


def _line(axes: Any, x: np.ndarray, y: np.ndarray, color: str, width: float) -> None:
    axes.plot(*line_of(x, y, _POINTS), color=color, linewidth=width, marker="." * (len(y) == 1))


class _Stretch(NamedTuple):
    """A window, with the rows around it."""

    x: np.ndarray
    values: np.ndarray  # of the channels that are drawn
    inside: slice
    has_times: bool


def _around(context: Context, key: int, start: int, length: int, rows: list[int]) -> _Stretch:
    snapshot, margin = context.snapshot, 0 if context.is_excerpt else length // 2 + 1
    first, stop = max(start - margin, 0), min(start + length + margin, int(snapshot.lengths[key]))
    times = snapshot.times(key, first, stop)
    x = np.arange(first, stop) if times is None else times
    # A jump in time would squeeze the window into a sliver, so the context stops there.
    jumps = first + rows_after_jumps(x)
    begin = int(jumps[jumps <= start].max(initial=first))
    end = int(jumps[jumps >= start + length].min(initial=stop))
    inner, x = jumps[(jumps > begin) & (jumps < end)] - begin, x[begin - first : end - first]
    is_timed = times is not None and (x[inner] - x[inner - 1]).sum() <= _MOST_EMPTY * (x[-1] - x[0])
    return _Stretch(
        x if is_timed else np.arange(begin, end),
        snapshot.values(key, begin, end, np.array(rows)),
        slice(start - begin, start - begin + length),
        is_timed,
    )


def _corner(axes: Any, text: str) -> None:
    place = {
        "xy": (1, 1),
        "xycoords": "axes fraction",
        "xytext": (0, 2),
        "textcoords": "offset points",
    }
    axes.annotate(text, ha="right", va="bottom", color=_MUTED, fontsize=7.5, **place)


def _draw_column(
    column: Any, stretch: _Stretch, is_queried: list[bool], color: str, zone: str | None
) -> None:
    x, inside = stretch.x, stretch.inside
    for axes, y, is_own in zip(column, stretch.values, is_queried, strict=True):
        axes.axvspan(
            x[inside][0], x[inside][-1], color=_SHADE if is_own else "#f5f5f6", linewidth=0
        )
        _line(axes, x, y, _CONTEXT if is_own else _UNQUERIED, 0.9)
        if is_own:
            _line(axes, x[inside], y[inside], color, 1.5)
        axes.margins(x=0)
        axes.yaxis.set_major_locator(MaxNLocator(3))
        low, high = axes.get_ylim()
        if 1e5 <= max(-low, high) < 100 * (high - low):
            axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    bottom = column[-1]
    if x.dtype.kind == "M":
        local: Any = zone_named(zone or "UTC")
        ticks = matplotlib.dates.AutoDateLocator(local, minticks=2, maxticks=5)
        bottom.xaxis.set_major_locator(ticks)
        bottom.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(ticks, local))
    else:
        bottom.xaxis.set_major_locator(MaxNLocator(3, integer=not stretch.has_times))
        bottom.set_xlabel("time" if stretch.has_times else "row", color=_MUTED)


def _head(axes: Any, title: str, stretch: _Stretch, zone: str | None, details: str) -> None:
    first = stretch.x[stretch.inside][0]
    when = (
        show_time(first, zone)[:19].removesuffix(" 00:00:00")
        if stretch.has_times
        else f"row {first:,}"
    )
    axes.set_title(
        title, loc="left", fontweight="bold", fontsize=10, pad=38 + 10 * details.count("\n")
    )
    place = {
        "xy": (0, 1),
        "xycoords": "axes fraction",
        "xytext": (0, 13),
        "textcoords": "offset points",
    }
    axes.annotate(f"{when}\n{details}", color=_MUTED, fontsize=8, va="bottom", **place)


def _draw_query(column: Any, context: Context, rows: list[int]) -> None:
    queried, marked, zone = (
        context.request.channels.tolist(),
        context.marked,
        context.snapshot.settings.zone,
    )
    if marked and not context.is_excerpt:
        stretch = _around(context, marked.key, marked.row, marked.length, rows)
        title = f"Query: {_label(context.snapshot.ids[marked.key], 18)}"
    else:
        values = np.full((len(rows), context.length), np.nan)
        for into, channel in zip(values, rows, strict=True):
            into[:] = (
                context.request.query[queried.index(channel)] if channel in queried else np.nan
            )
        stretch, title = _Stretch(np.arange(context.length), values, slice(None), False), "Query"
        title = title if context.example is None else f"Example {context.example}"
    _draw_column(column, stretch, [channel in queried for channel in rows], _QUERY, zone)
    _head(column[0], title, stretch, zone, f"{context.length:,} rows")
    for axes, channel, values in zip(column, rows, stretch.values, strict=True):
        if channel in queried:
            _corner(axes, span_of(values[stretch.inside]))
        elif not np.isfinite(values).any():
            axes.set_yticks([])


def _draw_match(column: Any, number: int, context: Context, pick: tuple, rows: list[int]) -> None:
    (distance, rank, length, _), queried = pick, context.request.channels.tolist()
    (key, start), zone = divmod(rank, 1 << START_BITS), context.snapshot.settings.zone
    stretch, comparison = (
        _around(context, key, start, length, rows),
        Comparison(context, context.window(rank, length)),
    )
    laid = comparison.query_over_match()
    _draw_column(column, stretch, [channel in queried for channel in rows], _MATCH, zone)
    for axes, channel in zip(column, rows, strict=True):
        if channel in queried:
            slot = queried.index(channel)
            _line(axes, stretch.x[stretch.inside], laid[slot], _QUERY, 1.1)
            _corner(axes, f"{span_of(comparison.window[slot])}, {comparison.size(slot)}")
    similarity = similarities(distance, context.prepared)
    details = f"distance {distance:.3g}" + f", similarity {similarity:.2f}" * bool(similarity >= 0)
    details += f", pace {context.length / length:.2f}" * context.is_stretched
    details += f"\nlike example {context.example}" * (context.example is not None)
    _head(column[0], f"{number}. {_label(context.snapshot.ids[key], 20)}", stretch, zone, details)


def _columns(figure: Figure, rows: int, queries: int, matches: int) -> np.ndarray:
    """The queries' and then each match's. `figure.axes` lists the matches' first, row by row."""
    width = queries + matches
    places, grid = figure.add_gridspec(rows, width), np.empty((rows, width), object)
    for own in (range(queries, width), range(queries)):
        for row, column in product(range(rows), own):
            grid[row, column] = figure.add_subplot(places[row, column], sharex=grid[0, column])
            grid[row, column].tick_params(labelbottom=row == rows - 1)
    for axes in grid[:-1].flat:
        axes.xaxis.offsetText.set_visible(False)
    return grid.T


def _draw_all(figure: Figure, queries: dict[int, Context], picks: Records, rows: list[int]) -> None:
    context = next(iter(queries.values()))
    known, queried = context.snapshot.settings.channels, context.request.channels.tolist()
    columns = _columns(figure, len(rows), len(queries), len(picks))
    for column, own in zip(columns, queries.values(), strict=False):
        _draw_query(column, own, rows)
    for number, (column, pick) in enumerate(
        zip(columns[len(queries) :], picks.tolist(), strict=True), 1
    ):
        _draw_match(column, number, queries[pick[-1]], pick, rows)
    for column in columns[[0, len(queries)]]:
        for axes, channel in zip(column, rows, strict=True):
            color = "black" if channel in queried else "#868c94"
            axes.set_ylabel(_label(known[channel], 16), color=color)
    figure.align_ylabels()
    is_raw = (context.prepared.slots["measure"] == RAW).all()
    query = "query" if is_raw else "query; over a match, as it was compared"
    keys = {query: _QUERY, "match": _MATCH, "context": _CONTEXT}
    keys |= {"not queried": _UNQUERIED} if set(rows) - set(queried) else {}
    lines = [Line2D([], [], color=color, label=label) for label, color in keys.items()]
    left_out = f"{len(rows)} of {len(known)} channels" if len(rows) < len(known) else None
    figure.legend(handles=lines, loc="outside lower center", ncols=4, frameon=False, title=left_out)


def plot_matches(outcome: Outcome, picks: Records, path: Any, limit: int, channels: Any) -> Figure:
    context = outcome.first
    if path is not None:
        check_path(path)
    known, queried = context.snapshot.settings.channels, context.request.channels.tolist()
    rows = queried[:_MOST_ROWS]
    rows += [at for at in range(len(known)) if at not in queried][: max(_USUAL_ROWS - len(rows), 0)]
    rows = rows if channels is None else names.positions(channels, known)
    shown = picks[: min(whole_number("limit", limit, 1), _MOST_COLUMNS)]
    queries = {at: outcome.contexts[at] for at in np.unique(shown["example"]).tolist()}
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about glyphs and tick intervals
        size = (
            max(1 + 2.6 * len(queries) + (2.6 + 0.5 * context.is_stretched) * len(shown), 7.0),
            1.6 + 1.3 * len(rows),
        )
        figure = _Figure(size, dpi=130, layout="constrained")
        if len(shown):
            _draw_all(figure, queries, shown, rows)
        else:
            figure.text(0.5, 0.5, "No matches", ha="center", fontsize=14)
        if path is not None:
            try:
                figure.savefig(path)
            except OSError as error:
                raise InputError(f"Cannot write {str(path)!r}: {error.strerror}.") from None
    return figure
