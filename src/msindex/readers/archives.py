"""The formats of the UEA and UCR archives: .ts and ARFF."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from msindex.readers.arrays import from_series
from msindex.readers.columns import read_times
from msindex.readers.decoding import utf8_bytes
from msindex.readers.numbers import to_numbers
from msindex.readers.options import Source
from msindex.readers.ordering import in_time_order
from msindex.readers.tables import from_table, unique_names
from msindex.readers.text import split_rows
from msindex.series.collection import Collection, Series
from msindex.series.times import canonical

Lines = list[tuple[int, str]]


def _sections(path: Path, source: Source) -> tuple[list[str], Lines]:
    """The declarations, and the numbered lines after @data."""
    lines = enumerate(map(str.strip, utf8_bytes(path, source).decode().split("\n")), 1)
    kept = [(number, line) for number, line in lines if line and line[0] not in "#%"]
    for at, (_, line) in enumerate(kept):
        if line.lower() == "@data":
            return [line for _, line in kept[:at]], kept[at + 1 :]
    raise source.error("It has no @data line. Is it complete, and in this format?")


def _values(cells: list[str], line: int, source: Source) -> np.ndarray:
    try:
        return np.array(cells, np.float64)
    except ValueError:
        source.decimal, source.find_line = ".", lambda *_: line
        return np.array(to_numbers(pl.Series("values", cells), source, required=True), np.float64)


def _padded(rows: list[np.ndarray], source: Source) -> np.ndarray:
    values = np.full((len(rows), max(map(len, rows))), np.nan)
    if any(len(row) < values.shape[1] for row in rows):
        source.warn(
            "A series has channels of unequal length. The shorter ones end in missing values."
        )
    for into, row in zip(values, rows, strict=True):
        into[: len(row)] = row
    return values


def _stamped(channels: list[str], line: int, source: Source) -> tuple[Series, str | None]:
    pairs = [re.findall(r"\(([^()]*),([^(),]*)\)", channel) for channel in channels]
    stamps = [stamp for stamp, _ in pairs[0]]
    if not stamps or any([stamp for stamp, _ in own] != stamps for own in pairs):
        raise source.error(f"In row {line:,} the channels do not have the same (time,value) pairs.")
    times, zone = read_times(pl.DataFrame({"time": stamps}), ["time"], source)
    values = np.stack([_values([value for _, value in own], line, source) for own in pairs])
    return in_time_order(Series(None, values, canonical(times.to_numpy())), zone, source), zone


def read_ts(path: Path, source: Source) -> Collection:
    declarations, lines = _sections(path, source)
    flags = {words[0]: words[1] for line in declarations if len(words := line.lower().split()) > 1}
    labelled = "true" in (flags.get("@classlabel"), flags.get("@targetlabel"))
    members, zone = [], None
    for number, line in lines:
        channels = re.split(r":(?![^()]*\))", line) if line.startswith("(") else line.split(":")
        if labelled and len(channels) < 2:
            raise source.error(f"Row {number:,} has no label. Is the file cut short?")
        channels = channels[:-1] if labelled else channels
        if flags.get("@timestamps") == "true":
            one, zone = _stamped(channels, number, source)
        else:
            rows = [_values(channel.split(","), number, source) for channel in channels]
            one = Series(None, _padded(rows, source))
        members.append(one)
    source.note("Each row is a series" + (", and its label is left out." if labelled else "."))
    return from_series(
        members,
        None,
        zone or source.options.timezone if members and members[0].times is not None else None,
    )


def _relational(lines: Lines, source: Source) -> Iterator[Series]:
    for number, line in lines:
        if not (quoted := re.search(r"""(['"])(.*?)\1""", line)):
            raise source.error(f"Row {number:,} has no quoted series. Is the file cut short?")
        rows = [_values(channel.split(","), number, source) for channel in quoted[2].split("\\n")]
        yield Series(None, _padded(rows, source))


def read_arff(path: Path, name: str, source: Source) -> Collection:
    declarations, lines = _sections(path, source)
    pattern = r"""@attribute\s+('[^']*'|"[^"]*"|\S+)\s+(\S+)"""
    found = [re.match(pattern, line, re.IGNORECASE) for line in declarations]
    attributes = [(one[1].strip("'\""), one[2].lower()) for one in found if one]
    if any(kind == "relational" for _, kind in attributes):
        source.note("Each row is a series, and its label is left out.")
        return from_series(list(_relational(lines, source)), None)
    rows = list(split_rows((line.replace("'", '"') for _, line in lines), ",", source))
    for (number, line), row in zip(lines, rows, strict=False):
        if len(row) != len(attributes) or line[0] == "{":
            raise source.error(
                f"Row {number:,} does not have its {len(attributes)} values. Sparse ARFF is not "
                "read."
            )
    numeric = [
        at for at, (_, kind) in enumerate(attributes) if kind in ("numeric", "real", "integer")
    ]
    if len(numeric) > 2 and all(re.fullmatch(r"(att|t)_?\d+", attributes[at][0]) for at in numeric):
        source.note("Each row is a series, and its label is left out.")
        values = [
            _values([row[at] for at in numeric], n, source)
            for (n, _), row in zip(lines, rows, strict=True)
        ]
        return from_series([Series(None, row[None]) for row in values], None)
    labels, source.decimal = unique_names([label for label, _ in attributes]), "."
    source.find_line = lambda column, value: next(
        (n for (n, _), row in zip(lines, rows, strict=True) if row[labels.index(column)] == value),
        None,
    )
    return from_table(
        pl.DataFrame(rows, dict.fromkeys(labels, pl.String), orient="row"), name, source
    )
