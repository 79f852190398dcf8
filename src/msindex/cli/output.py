"""Matches on standard output."""

import json
import sys

from msindex.matches import Matches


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
        print(json.dumps(matches._records(), indent=1))
    elif form == "csv":
        if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # a code page could not hold every id
        sys.stdout.write(matches._csv())
    elif len(matches):
        _print_table(matches)
    else:
        print("No matches.")
