"""Tables with a series in each row."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from msindex.errors import Remedy
from msindex.readers import roles
from msindex.readers.arrays import from_series
from msindex.readers.draft import Draft
from msindex.readers.options import (
    SERIES_IN_ROWS,
    Source,
)
from msindex.readers.tables import dates, ids
from msindex.readers.tables.channels import as_numbers, point_out_texts, stacked
from msindex.readers.tables.ordering import in_time_order
from msindex.readers.tables.times import read_times
from msindex.series.dataset import Series
from msindex.series.times import canonical

_FEWEST_STEPS = 12  # columns
_MANY_STEPS = 50  # columns


def point_out_rows(channels: list[pl.Series], has_times: bool, source: Source) -> None:
    if has_times or len(channels) < _FEWEST_STEPS or source.options.layout or source.is_query:
        return
    first = channels[0]
    width = len(channels)
    is_numbered = len({re.sub(r"\d+", "", column.name) for column in channels[1:-1]}) == 1
    has_classes = is_numbered and (first % 1 == 0).all() and first.rle().len() > 4
    has_classes = has_classes and first.n_unique() <= _MANY_STEPS
    if width > len(first) or has_classes or (is_numbered and width >= _MANY_STEPS):
        source.warn(
            f"Each of {len(channels):,} columns is read as a channel.",
            SERIES_IN_ROWS,
            Remedy("If it also starts with a class", layout="rows", label=True),
            Remedy("If not", layout="series"),
        )


def series_in_rows(
    rows: Sequence[tuple[Hashable | None, np.ndarray]], header: list[str], source: Source
) -> Draft:
    """A series for each row, from ids and values. A header of dates gives the times."""
    members = [Series(name, values[None]) for name, values in rows]
    zone = None
    if header and all(map(dates.is_date, header)):
        stamps, zone = read_times(pl.DataFrame({"header": header}), ["header"], source)
        times = canonical(stamps.to_numpy())
        if max(len(values) for _, values in rows) > len(times):
            raise source.error("A row has more values than the header has dates.")
        members = [
            in_time_order(Series(one.name, one.values, times[: one.values.size]), zone, source)
            for one in members
        ]
        zone = source.options.timezone or zone
    source.note(
        "Each row is a series" + (", and its label is left out." if source.options.label else ".")
    )
    return from_series(members, source.options.channels, zone)


def from_rows_of(frame: pl.DataFrame, source: Source) -> Draft:
    free = frame.columns[bool(source.options.label) :]
    words = ids.word_columns(frame, free, source)
    if source.options.series is None:
        named = [name for name in free if name in words or roles.fits(roles.ID, name)]
        id_names = next(([name] for name in named if frame[name].is_unique().all()), [])
    else:
        id_names = named = (
            []
            if source.options.series is False
            else ids.columns_named(source.options.series, frame)
        )
    groups = ids.groups_of(frame, id_names, source)
    if id_names and len(groups.ids) < len(frame):
        raise source.error(
            f"The ids in {id_names[0]!r} repeat.",
            Remedy("To number the rows instead", series=False),
        )
    columns = as_numbers(frame, {name: False for name in free if name not in named}, source)
    numeric = {*named, *(column.name for column in columns)}
    point_out_texts(frame, [name for name in free if name not in numeric], source)
    if not columns:
        raise source.error("It has no column of numbers.")
    series = list(map(ids.id_of, groups.ids)) if id_names else [None] * len(frame)
    rows = list(zip(series, stacked(columns, source)[0].T, strict=True))
    return series_in_rows(rows, [column.name for column in columns], source)
