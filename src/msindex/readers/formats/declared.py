"""What .ts, .tsf and ARFF share: declarations, then a line for each series."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl

from msindex.readers.draft import Draft
from msindex.readers.formats.decoding import DAMAGED, utf8_bytes
from msindex.readers.options import BadRows, Source
from msindex.readers.tables.numbers import to_numbers
from msindex.series.dataset import Series
from msindex.support import names

Lines = list[tuple[int, str]]


def sections(path: Path, source: Source) -> tuple[list[str], Lines]:
    """The declarations, and the numbered lines after @data."""
    source.decimal = "."
    lines = enumerate(map(str.strip, utf8_bytes(path, source).decode().split("\n")), 1)
    kept = [(number, line) for number, line in lines if line and line[0] not in "#%"]
    for at, (_, line) in enumerate(kept):
        if line.lower() == "@data":
            return [line for _, line in kept[:at]], kept[at + 1 :]
    raise source.error("It has no @data line. Is it complete, and in this format?")


def numbers_in(cells: list[str], line: int, source: Source) -> np.ndarray:
    if "," not in (source.options.decimal or source.decimal or ","):
        with suppress(ValueError):
            return np.array(cells, np.float64)
    source.find_line = lambda *_: line
    return np.array(
        to_numbers(pl.Series("values", cells, pl.String), source, required=True), np.float64
    )


def padded(rows: list[np.ndarray], source: Source) -> np.ndarray:
    values = np.full((len(rows), max(map(len, rows))), np.nan)
    if any(len(row) < values.shape[1] for row in rows):
        source.warn(
            "A series has channels of unequal length. The shorter ones end in missing values."
        )
    for into, row in zip(values, rows, strict=True):
        into[: len(row)] = row
    return values


def each_series(lines: Lines, read: Callable[[int, str], Series], source: Source) -> list[Series]:
    members = []
    for number, line in lines:
        try:
            if line == DAMAGED:
                raise source.bad_rows([], f"Row {number:,} is damaged.")
            members.append(read(number, line))
        except BadRows:
            if source.options.bad_rows != "skip":
                raise
            source.skipped.append(number)
    return members


def with_chosen_channels(found: Draft, source: Source) -> Draft:
    wanted = source.options.channels
    return found if wanted is None else found.picked(names.positions(wanted, found.channels))
