"""Matches, discords, motifs and scores on standard output."""

import json
import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from msindex.cli import tell
from msindex.discovery.results import motif_records, motifs_csv
from msindex.results.export import csv_text
from msindex.results.listing import Listing
from msindex.results.matches import Matches
from msindex.series.dataset import Dataset
from msindex.series.times import show_time
from msindex.support.aliases import Json
from msindex.support.names import printable
from msindex.support.tables import aligned_lines

_SHOWN_OCCURRENCES = 5


def _print_table(matches: Listing) -> None:
    numbers = [str(at + 1) for at in range(len(matches))]
    print(*aligned_lines({"#": numbers, **matches._text_columns()}), sep="\n")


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
            print(("\n" if number > 1 else "") + f"Motif {number}: {len(motif):,} occurrences")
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
    header = ["series", "row", *(["time"] if scores.members[0].times is not None else [])]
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
        cells = [
            [
                *map(printable, row[:places]),
                *("" if one is None else f"{one:.3g}" for one in row[places:]),
            ]
            for row in rows
        ]
        columns = dict(zip(map(printable, header), zip(*cells, strict=True), strict=True))
        print(*aligned_lines(columns), sep="\n")


def show(found: Listing, form: str, plot: Path | None, **drawing: Any) -> None:
    """Print an answer with its notes, and draw it."""
    print_matches(found, form)
    for note in found.notes:
        tell("note", note)
    if plot:
        found.plot(plot, **drawing)  # type: ignore[attr-defined]
