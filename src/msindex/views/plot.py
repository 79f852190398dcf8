"""A picture of matches: a column for each match, a row for each channel."""

import io
import textwrap
import warnings
from pathlib import Path
from typing import Any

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
from msindex.query.context import Context
from msindex.series import names
from msindex.series.pieces import START_BITS
from msindex.series.times import zone_named
from msindex.views.thinning import keep_extremes

FORMATS = (".png", ".svg", ".pdf")
_MATCH, _CONTEXT, _QUERY, _UNQUERIED, _SHADE = "#1f5fa8", "#9dbbdb", "#e8710a", "#a9aeb5", "#eef3f9"
_USUAL_ROWS, _MOST_ROWS, _MOST_COLUMNS, _POINTS = 6, 12, 20, 2000
_STYLE: Any = {
    "font.size": 9,
    "text.usetex": False,
    "text.parse_math": False,  # names are text, even with $ in them
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#c3c8ce",
    "xtick.color": "#59616b",
    "ytick.color": "#59616b",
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


def _label(text: object, width: int) -> str:
    return textwrap.fill(names.printable(text), width, max_lines=2, placeholder="…")


def _line(axes: Any, x: np.ndarray, y: np.ndarray, color: str, width: float) -> None:
    kept = keep_extremes(y, _POINTS)
    axes.plot(x[kept], y[kept], color=color, linewidth=width, marker="." if len(y) == 1 else "")


def _draw_match(
    column: Any, number: int, context: Context, pick: tuple[float, int, int], rows: list[int]
) -> None:
    distance, rank, length = pick
    key, start = divmod(rank, 1 << START_BITS)
    snapshot, queried = context.snapshot, context.request.channels.tolist()
    query = context.query_over(context.window(rank, length))
    margin = 0 if context.is_excerpt else length // 2 + 1
    first = max(start - margin, 0)
    stop = min(start + length + margin, int(snapshot.lengths[key]))
    times = snapshot.times(key, first, stop)
    x, inside = (
        np.arange(first, stop) if times is None else times,
        slice(start - first, start + length - first),
    )
    values = snapshot.values(key, first, stop, np.array(rows))
    for axes, channel, y in zip(column, rows, values, strict=True):
        axes.axvspan(
            x[inside][0],
            x[inside][-1],
            color=_SHADE if channel in queried else "#f5f5f6",
            linewidth=0,
        )
        _line(axes, x, y, _CONTEXT if channel in queried else _UNQUERIED, 0.9)
        if channel in queried:
            _line(axes, x[inside], y[inside], _MATCH, 1.5)
            _line(axes, x[inside], query[queried.index(channel)], _QUERY, 1.1)
        axes.margins(x=0)
        axes.yaxis.set_major_locator(MaxNLocator(3))
        low, high = axes.get_ylim()
        if 1e5 <= max(-low, high) < 100 * (high - low):
            axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    bottom = column[-1]
    if x.dtype.kind == "M":
        zone: Any = zone_named(snapshot.settings.zone or "UTC")
        ticks = matplotlib.dates.AutoDateLocator(zone, minticks=2, maxticks=5)
        bottom.xaxis.set_major_locator(ticks)
        bottom.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(ticks, zone))
    else:
        bottom.xaxis.set_major_locator(MaxNLocator(3, integer=times is None))
        bottom.set_xlabel("row" if times is None else "time", color="#59616b")
    column[0].set_title(
        f"{number}. {_label(snapshot.ids[key], 26)}\n", loc="left", fontweight="bold", fontsize=10
    )
    place = {
        "xy": (0, 1),
        "xycoords": "axes fraction",
        "xytext": (0, 6),
        "textcoords": "offset points",
    }
    pace = f", pace {context.length / length:.2f}" * context.is_stretched
    column[0].annotate(f"distance {distance:.4g}{pace}", color="#59616b", **place)


def plot_matches(context: Context, picks: Records, path: Any, limit: int, channels: Any) -> Figure:
    if path is not None:
        check_path(path)
    known, queried = context.snapshot.settings.channels, context.request.channels.tolist()
    rows = queried[:_MOST_ROWS]
    rows += [at for at in range(len(known)) if at not in queried][: max(_USUAL_ROWS - len(rows), 0)]
    rows = rows if channels is None else names.positions(channels, known)
    shown = picks[: min(whole_number("limit", limit, 1), _MOST_COLUMNS)].tolist()
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about glyphs and tick intervals
        size = (max(1.0 + 2.6 * len(shown), 7.0), 1.3 + 1.2 * len(rows))
        figure = _Figure(size, dpi=130, layout="constrained")
        if shown:
            grid = figure.subplots(len(rows), len(shown), sharex="col", squeeze=False)
            for number, pick in enumerate(shown):
                _draw_match(grid[:, number], number + 1, context, pick, rows)
            for axes, channel in zip(grid[:, 0], rows, strict=True):
                axes.set_ylabel(
                    _label(known[channel], 16), color="black" if channel in queried else "#868c94"
                )
            figure.align_ylabels()
            is_raw = (context.pattern.slots["measure"] == RAW).all()
            query = "query" if is_raw else "query, scaled to each match"
            keys = {query: _QUERY, "match": _MATCH, "context": _CONTEXT}
            keys |= {"not queried": _UNQUERIED} if set(rows) - set(queried) else {}
            lines = [Line2D([], [], color=color, label=label) for label, color in keys.items()]
            left_out = f"{len(rows)} of {len(known)} channels" if len(rows) < len(known) else None
            figure.legend(
                handles=lines, loc="outside lower center", ncols=4, frameon=False, title=left_out
            )
        else:
            figure.text(0.5, 0.5, "No matches", ha="center", fontsize=14)
        if path is not None:
            try:
                figure.savefig(path)
            except OSError as error:
                raise InputError(f"Cannot write {str(path)!r}: {error.strerror}.") from None
    return figure
