"""What all pictures are made of: a column for each window, and a row for each channel."""

import io
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from msindex.errors import InputError
from msindex.query.arguments import a_path
from msindex.query.context import Context
from msindex.results.plots.thinning import line_of, rows_after_jumps
from msindex.series.times import show_time, zone_named
from msindex.support import names
from msindex.support.aliases import Keywords
from msindex.typing import Channels, FilePath

FORMATS = (".png", ".svg", ".pdf")
MATCH = "#1f5fa8"
CONTEXT = "#9dbbdb"
QUERY = "#e8710a"
_UNQUERIED = "#a9aeb5"
_SHADE = "#eef3f9"
MUTED = "#59616b"
MEDIAN = "#0d2f57"
_USUAL_ROWS = 6
MOST_ROWS = 12
MOST_COLUMNS = 20
_POINTS = 2000
_MOST_EMPTY = 0.75  # of a time axis. If jumps inside a window take more, rows are drawn instead.
_STYLE: Any = {
    "font.size": 9,
    "text.usetex": False,
    "text.parse_math": False,  # names are text, even with $ in them
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#c3c8ce",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}


class _Figure(Figure):
    """Shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def check_path(path: FilePath) -> None:
    if a_path(path).suffix.lower() not in FORMATS:
        raise InputError(f"Cannot draw to {str(path)!r}. End its name in {', '.join(FORMATS)}.")
    if not Path(path).parent.is_dir():
        raise InputError(f"Cannot draw to {str(path)!r}: its folder does not exist.")


def label(text: object, width: int, lines: int = 2) -> str:
    shown = names.printable(text)
    if len(shown) > width * lines:  # names often differ only at their ends
        shown = f"{shown[: width * lines // 2 - 2]}…{shown[-(width * lines // 2) + 1 :]}"
    if " " in shown:
        return textwrap.fill(shown, width, max_lines=lines, placeholder="…")
    return "\n".join(shown[at : at + width] for at in range(0, len(shown), width))


def line(axes: Axes, x: np.ndarray, y: np.ndarray, color: str, width: float) -> None:
    axes.plot(
        *line_of(x, y, _POINTS), color=color, linewidth=width, marker=("." if len(y) == 1 else "")
    )


class DrawnWindow(NamedTuple):
    """A window, with the rows around it."""

    x: np.ndarray
    values: np.ndarray  # of the channels that are drawn
    inside: slice
    has_times: bool


def around(context: Context, key: int, start: int, length: int, rows: list[int]) -> DrawnWindow:
    snapshot = context.snapshot
    margin = 0 if context.is_excerpt else length // 2 + 1
    first, stop = max(start - margin, 0), min(start + length + margin, int(snapshot.lengths[key]))
    times = snapshot.times(key, first, stop)
    x = np.arange(first, stop) if times is None else times
    # A jump in time would squeeze the window into a sliver, so the context stops there.
    jumps = first + rows_after_jumps(x)
    begin = int(jumps[jumps <= start].max(initial=first))
    end = int(jumps[jumps >= start + length].min(initial=stop))
    inner = jumps[(jumps > begin) & (jumps < end)] - begin
    x = x[begin - first : end - first]
    is_timed = times is not None and (x[inner] - x[inner - 1]).sum() <= _MOST_EMPTY * (x[-1] - x[0])
    return DrawnWindow(
        x if is_timed else np.arange(begin, end),
        snapshot.values(key, begin, end, np.array(rows)),
        slice(start - begin, start - begin + length),
        is_timed,
    )


def corner(axes: Axes, text: str) -> None:
    place: Keywords = {
        "xy": (1, 1),
        "xycoords": "axes fraction",
        "xytext": (0, 2),
        "textcoords": "offset points",
    }
    axes.annotate(text, ha="right", va="bottom", color=MUTED, fontsize=7.5, **place)


def draw_column(
    column: np.ndarray, window: DrawnWindow, is_queried: list[bool], color: str, zone: str | None
) -> None:
    x = window.x
    inside = window.inside
    for axes, y, is_compared in zip(column, window.values, is_queried, strict=True):
        axes.axvspan(
            x[inside][0], x[inside][-1], color=_SHADE if is_compared else "#f5f5f6", linewidth=0
        )
        line(axes, x, y, CONTEXT if is_compared else _UNQUERIED, 0.9)
        if is_compared:
            line(axes, x[inside], y[inside], color, 1.5)
        axes.margins(x=0)
        axes.yaxis.set_major_locator(MaxNLocator(3))
        low, high = axes.get_ylim()
        if 1e5 <= max(-low, high) < 100 * (high - low):
            axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    mark_times(column[-1], x, window.has_times, zone)


def mark_times(bottom: Axes, x: np.ndarray, has_times: bool, zone: str | None) -> None:
    if x.dtype.kind == "M":
        local: Any = zone_named(zone or "UTC")
        ticks = matplotlib.dates.AutoDateLocator(local, minticks=2, maxticks=5)
        bottom.xaxis.set_major_locator(ticks)
        bottom.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(ticks, local))
    else:
        bottom.xaxis.set_major_locator(MaxNLocator(3, integer=not has_times))
        bottom.set_xlabel("time" if has_times else "row", color=MUTED)


def head(axes: Axes, title: str, window: DrawnWindow, zone: str | None, details: str) -> None:
    first = window.x[window.inside][0]
    when = (
        show_time(first, zone)[:19].removesuffix(" 00:00:00")
        if window.has_times
        else f"row {first:,}"
    )
    axes.set_title(
        title, loc="left", fontweight="bold", fontsize=10, pad=38 + 10 * details.count("\n")
    )
    place: Keywords = {
        "xy": (0, 1),
        "xycoords": "axes fraction",
        "xytext": (0, 13),
        "textcoords": "offset points",
    }
    axes.annotate(f"{when}\n{details}", color=MUTED, fontsize=8, va="bottom", **place)


def columns(figure: Figure, rows: int, queries: int, matches: int) -> np.ndarray:
    """The queries' and then each match's. `figure.axes` lists the matches' first, row by row."""
    width = queries + matches
    places = figure.add_gridspec(rows, width)
    grid = np.empty((rows, width), object)
    for group in (range(queries, width), range(queries)):
        for row, column in product(range(rows), group):
            grid[row, column] = figure.add_subplot(places[row, column], sharex=grid[0, column])
            grid[row, column].tick_params(labelbottom=row == rows - 1)
    for axes in grid[:-1].flat:
        axes.xaxis.offsetText.set_visible(False)
    return grid.T


def chosen_rows(context: Context, channels: Channels | None) -> list[int]:
    """The channels to draw: by default the queried channels, and a few others."""
    known = context.snapshot.settings.channels
    queried = context.request.channels.tolist()
    rows = queried[:MOST_ROWS]
    rows += [at for at in range(len(known)) if at not in queried][: max(_USUAL_ROWS - len(rows), 0)]
    return rows if channels is None else names.positions(channels, known)


def compared_rows(context: Context, channels: Channels | None) -> list[int]:
    """The channels to draw, for a picture that can only show queried channels."""
    known = context.snapshot.settings.channels
    queried = context.request.channels.tolist()
    rows = queried[:MOST_ROWS] if channels is None else names.positions(channels, known)
    if others := [known[at] for at in rows if at not in queried]:
        raise InputError(
            f"This plot has only the channels that were compared, not {names.listing(others)}."
        )
    return rows


def explain(
    figure: Figure,
    named: Iterable[np.ndarray],
    context: Context,
    rows: list[int],
    keys: dict[str, str],
) -> None:
    """Name the channels beside some columns, and the colours in a legend."""
    known = context.snapshot.settings.channels
    queried = context.request.channels.tolist()
    for column in named:
        for axes, channel in zip(column, rows, strict=True):
            color = "black" if channel in queried else "#868c94"
            axes.set_ylabel(label(known[channel], 16), color=color)
    figure.align_ylabels()
    keys = keys | ({"not queried": _UNQUERIED} if set(rows) - set(queried) else {})
    lines = [Line2D([], [], color=color, label=text) for text, color in keys.items()]
    left_out = f"{len(rows)} of {len(known)} channels" if len(rows) < len(known) else None
    figure.legend(handles=lines, loc="outside lower center", ncols=4, frameon=False, title=left_out)


@contextmanager
def figure_for(path: FilePath | None, width: float, height: float) -> Iterator[Figure]:
    """A figure, sized in inches. Once it is drawn it is saved, if there is a path."""
    if path is not None:
        check_path(path)
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about glyphs and tick intervals
        yield (figure := _Figure((max(width, 7.0), height), dpi=130, layout="constrained"))
        if path is not None:
            try:
                figure.savefig(path)
            except OSError as error:
                raise InputError(f"Cannot write {str(path)!r}: {error.strerror}.") from None


def plot_nothing(text: str, path: FilePath | None) -> Figure:
    with figure_for(path, 0, 2) as figure:
        figure.text(0.5, 0.5, text, ha="center", fontsize=14)
    return figure
