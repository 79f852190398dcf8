"""Matches, discords, motifs and scores on standard output."""

import json
import math
import sys
from collections.abc import Iterator, Sequence

import numpy as np

from msindex.discovery.results import motif_records, motifs_csv
from msindex.listing import Listing
from msindex.matches import Matches
from msindex.series.dataset import Dataset
from msindex.series.names import printable
from msindex.series.times import show_time
from msindex.support.aliases import Json
from msindex.views.export import csv_text

_SHOWN_OCCURRENCES = 5


def _print_table(matches: Listing) -> None:
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    shown = {"#": [str(n + 1) for n in range(len(matches))], **matches._text_columns()}
    widths = [max(map(cell_len, [name, *cells])) for name, cells in shown.items()]
    if len(matches) > 1000:  # Rich takes a millisecond a row
        for row in [shown, *zip(*shown.values(), strict=True)]:
            print("  ".join(map(str.rjust, row, widths)))
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in shown:
        table.add_column(name, justify="left" if "series" in name or "time" in name else "right")
    for row in zip(*shown.values(), strict=True):
        table.add_row(*map(Text, row))
    Console(width=sum(widths) + 3 * len(widths)).print(table)  # never cut a name or a number short


def _print_csv(text: str) -> None:
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # a code page could not hold every id
    sys.stdout.write(text)


def print_matches(matches: Listing, form: str) -> None:
    if form == "json":
        print(json.dumps(matches._records(), indent=1))
    elif form == "csv":
        _print_csv(matches._csv())
    elif len(matches):
        _print_table(matches)
    else:
        print(matches._NOTHING)


def print_motifs(motifs: Sequence[Matches], form: str) -> None:
    """A table shows each one's first occurrences, and the other forms all."""
    if form == "table":
        for number, motif in enumerate(motifs, 1):
            print("\n" * (number > 1) + f"Motif {number}: {len(motif):,} occurrences")
            _print_table(motif[:_SHOWN_OCCURRENCES])
        if not motifs:
            print("No motifs.")
        return
    if form == "json":
        print(json.dumps(motif_records(motifs), indent=1))
    else:
        _print_csv(motifs_csv(motifs))


def _score_rows(scores: Dataset) -> Iterator[list[Json]]:
    """The series, the row, the time if there are times, and the scores. A missing one is None."""
    for series, one in zip(scores.series, scores.members, strict=True):
        values = np.where(np.isnan(one.values), np.array(None), one.values).T.tolist()
        times = [] if one.times is None else [_cells_of(one.times, scores.zone)]
        for row, (cells, *time) in enumerate(zip(values, *times, strict=True)):
            yield [series, row, *time, *cells]


def _cells_of(times: np.ndarray, zone: str | None) -> list[Json]:
    return (
        [show_time(time, zone, "T") for time in times]
        if times.dtype.kind == "M"
        else times.tolist()
    )


def print_scores(scores: Dataset, form: str) -> None:
    """In JSON an infinite score is the largest number, so that it differs from a missing one."""
    header = ["series", "row", *["time"] * (scores.members[0].times is not None)]
    header = [f"_{name}" if name in scores.channels else name for name in header]
    places = len(header)
    header += scores.channels
    rows = _score_rows(scores)
    if form == "csv":
        _print_csv(csv_text(header, rows))
    elif form == "json":
        capped = ([sys.float_info.max if one == math.inf else one for one in row] for row in rows)
        print(json.dumps([dict(zip(header, row, strict=True)) for row in capped], default=str))
    else:
        lines = [list(map(printable, header))]
        for row in rows:
            shown = ("" if one is None else f"{one:.3g}" for one in row[places:])
            lines.append([*map(printable, row[:places]), *shown])
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for line in lines:
            print("  ".join(map(str.rjust, line, widths)))
