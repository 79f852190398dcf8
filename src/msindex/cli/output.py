"""Matches, discords and motifs on standard output."""

import json
import sys
from collections.abc import Sequence

from msindex.discovery.results import motif_records, motifs_csv
from msindex.listing import Listing
from msindex.matches import Matches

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
