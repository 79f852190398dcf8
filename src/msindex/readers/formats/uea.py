"""The .ts format of the UEA and UCR archives."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from msindex.readers.arrays import from_series
from msindex.readers.draft import Draft
from msindex.readers.formats.declared import (
    each_series,
    numbers_in,
    padded,
    sections,
    with_chosen_channels,
)
from msindex.readers.options import Source
from msindex.readers.tables.ordering import in_time_order
from msindex.readers.tables.times import read_times
from msindex.series.dataset import Series
from msindex.series.times import canonical


def _stamped(channels: list[str], line: int, source: Source) -> tuple[Series, str | None]:
    pairs = [re.findall(r"\(([^()]*),([^(),]*)\)", channel) for channel in channels]
    stamps = [stamp for stamp, _ in pairs[0]]
    if not stamps or any([stamp for stamp, _ in channel] != stamps for channel in pairs):
        raise source.error(f"In row {line:,} the channels do not have the same (time,value) pairs.")
    times, zone = read_times(pl.DataFrame({"time": stamps}), ["time"], source)
    values = np.stack(
        [numbers_in([value for _, value in channel], line, source) for channel in pairs]
    )
    return in_time_order(Series(None, values, canonical(times.to_numpy())), zone, source), zone


def read(path: Path, name: str, source: Source) -> Draft:
    declarations, lines = sections(path, source)
    flags = {words[0]: words[1] for line in declarations if len(words := line.lower().split()) > 1}
    labelled = "true" in (flags.get("@classlabel"), flags.get("@targetlabel"))
    zone = None

    def one_series(number: int, line: str) -> Series:
        nonlocal zone
        channels = re.split(r":(?![^()]*\))", line) if line.startswith("(") else line.split(":")
        if labelled and len(channels) < 2:
            raise source.bad_rows([], f"Row {number:,} has no label. Is the file cut short?")
        channels = channels[:-1] if labelled else channels
        if flags.get("@timestamps") == "true":
            one, zone = _stamped(channels, number, source)
            return one
        return Series(
            None,
            padded([numbers_in(cells.split(","), number, source) for cells in channels], source),
        )

    members = each_series(lines, one_series, source)
    source.note("Each row is a series" + (", and its label is left out." if labelled else "."))
    zone = zone or source.options.timezone if members and members[0].times is not None else None
    return with_chosen_channels(from_series(members, None, zone), source)
