"""Rows of measurements as a Markdown table, a CSV file and a plot."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import Row
from msindex.results.export import csv_text
from msindex.support.names import printable


@dataclass(frozen=True)
class Chart:
    x: str
    ys: tuple[str, ...] = ("query ms",)
    lines: str = "method"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return (
            f"{value:,.0f}"
            if abs(value) >= 1000
            else f"{value:.4g}"
            if 99 < value < 100
            else f"{value:.3g}"
        )
    return printable(value).replace("|", "\\|")


def markdown(rows: list[Row]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [
        names,
        ["---"] * len(names),
        *([_cell(row.get(name, "")) for name in names] for row in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _plot(rows: list[Row], chart: Chart, title: str, path: Path) -> None:
    modes = list(dict.fromkeys(row.get("mode", "") for row in rows))
    lines, xs = (list(dict.fromkeys(row[name] for row in rows)) for name in (chart.lines, chart.x))
    is_numeric = all(isinstance(x, int | float) and x > 0 for x in xs)
    figure = Figure((2 + 5 * len(modes), 1 + 3 * len(chart.ys)), layout="constrained")
    grid = figure.subplots(len(chart.ys), len(modes), squeeze=False, sharey="row")
    for (row, column), axes in np.ndenumerate(grid):
        for number, line in enumerate(lines):
            own = [
                r
                for r in rows
                if r[chart.lines] == line
                and r.get("mode", "") == modes[column]
                and r.get(chart.ys[row])
            ]
            x = [
                r[chart.x] if is_numeric else xs.index(r[chart.x]) + (number / len(lines) - 0.5) / 2
                for r in own
            ]
            look = {"marker": "osD^v<>PX*h"[number % 11], "linestyle": "-" if is_numeric else ""}
            axes.plot(x, [r[chart.ys[row]] for r in own], label=line, **look)
        axes.set(
            title=modes[column],
            xlabel=chart.x,
            ylabel=chart.ys[row],
            yscale="log",
            xscale="log" if is_numeric else "linear",
        )
        axes.set_xticks(
            xs if is_numeric else range(len(xs)),
            map(str, xs),
            rotation=0 if is_numeric else 30,
            ha="center" if is_numeric else "right",
            parse_math=False,
        )
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside right center", frameon=False
    )
    figure.suptitle(title)
    figure.savefig(path, dpi=110)


def write(folder: Path, name: str, title: str, rows: list[Row], chart: Chart | None) -> None:
    names = list(dict.fromkeys(column for row in rows for column in row))
    (folder / f"{name}.csv").write_text(
        csv_text(names, ([row.get(n, "") for n in names] for row in rows))
    )
    text = f"## {title}\n\n{markdown(rows)}\n"
    if chart:
        _plot(rows, chart, title, folder / f"{name}.png")
    (folder / f"{name}.md").write_text(text + f"![{name}]({name}.png)\n" * bool(chart))
    print(text, flush=True)
