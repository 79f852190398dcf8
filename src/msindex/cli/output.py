"""Matches on standard output."""

import json
import math
import sys
from typing import Any

from msindex.matches import Matches
from msindex.series.times import show_time
from msindex.views.export import csv_text


def _records(matches: Matches) -> list[dict[str, Any]]:
    zone, columns = matches._context.snapshot.settings.zone, matches._columns()
    cells: list[list[Any]] = [
        [show_time(time, zone, "T") for time in column]
        if column.dtype.kind == "M"
        else column.tolist()
        for column in columns.values()
    ]
    at = list(columns).index("similarity")
    cells[at] = [None if math.isnan(value) else value for value in cells[at]]
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def _print_table(matches: Matches) -> None:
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
        table.add_column(name, justify="left" if name == "series" or "time" in name else "right")
    for row in zip(*shown.values(), strict=True):
        table.add_row(*map(Text, row))
    Console(width=sum(widths) + 3 * len(widths)).print(table)  # never cut a name or a number short


def print_matches(matches: Matches, form: str) -> None:
    if form == "json":
        print(json.dumps(_records(matches), indent=1))
    elif form == "csv":
        rows = [list(record.values()) for record in _records(matches)]
        if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # a code page could not hold every id
        sys.stdout.write(csv_text(list(matches[:0]._columns()), rows))
    elif len(matches):
        _print_table(matches)
    else:
        print("No matches.")
