"""ARFF: a series in each row, as the UEA and UCR archives have it, or else a table."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from msindex.readers.arrays import from_series
from msindex.readers.draft import Draft
from msindex.readers.formats.declared import (
    Lines,
    each_series,
    numbers_in,
    padded,
    sections,
    with_chosen_channels,
)
from msindex.readers.formats.splitting import split_rows
from msindex.readers.options import Source
from msindex.readers.roles import unique_names
from msindex.readers.tables.table import from_table
from msindex.series.dataset import Series

_ATTRIBUTE = re.compile(r"""@attribute\s+('[^']*'|"[^"]*"|\S+)\s+(\S+)""", re.IGNORECASE)


def _relational(number: int, line: str, source: Source) -> Series:
    if not (quoted := re.search(r"""(['"])(.*?)\1""", line)):
        raise source.bad_rows([], f"Row {number:,} has no quoted series. Is the file cut short?")
    rows = [numbers_in(channel.split(","), number, source) for channel in quoted[2].split("\\n")]
    return Series(None, padded(rows, source))


def _cells(lines: Lines, width: int, source: Source) -> dict[int, list[str]]:
    """The cells of each line, by its number."""
    rows = {}
    for number, line in lines:
        row = next(split_rows(iter([line.replace("'", '"')]), ",", source))
        if len(row) == width and line[0] != "{":
            rows[number] = row
        elif source.options.bad_rows == "skip" and line[0] != "{":
            source.skipped.append(number)
        else:
            raise source.error(
                f"Row {number:,} does not have its {width} values. Sparse ARFF is not read."
            )
    return rows


def _steps(attributes: list[tuple[str, str]]) -> list[int]:
    """The attributes `att1` to `attN`, if all other numbers are one target."""
    numeric = [
        at for at, (_, kind) in enumerate(attributes) if kind in ("numeric", "real", "integer")
    ]
    steps = [at for at in numeric if re.fullmatch(r"(?i)(att|t)_?\d+", attributes[at][0])]
    return steps if len(steps) > 2 and len(numeric) <= len(steps) + 1 else []


def read(path: Path, name: str, source: Source) -> Draft:
    declarations, lines = sections(path, source)
    found = map(_ATTRIBUTE.match, declarations)
    attributes = [(one[1].strip("'\""), one[2].lower()) for one in found if one]
    if any(kind == "relational" for _, kind in attributes):
        members = each_series(lines, partial(_relational, source=source), source)
    else:
        rows = _cells(lines, len(attributes), source)
        if source.options.layout == "series" or not (steps := _steps(attributes)):
            labels = unique_names([label for label, _ in attributes])
            source.decimal = "."
            source.lines = np.array(list(rows))
            source.find_line = lambda column, value: next(
                (n for n, row in rows.items() if row[labels.index(column)] == value), None
            )
            table = pl.DataFrame(
                list(rows.values()), dict.fromkeys(labels, pl.String), orient="row"
            )
            return from_table(table, name, source)

        def one_series(number: int, _: str) -> Series:
            return Series(
                None, numbers_in([rows[number][at] for at in steps], number, source)[None]
            )

        members = each_series([line for line in lines if line[0] in rows], one_series, source)
    source.note("Each row is a series, and its label is left out.")
    return with_chosen_channels(from_series(members, None), source)
