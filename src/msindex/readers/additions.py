"""Data for an index that already exists."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from msindex.errors import InputError
from msindex.readers import angles, is_path, is_table, to_draft
from msindex.readers.arrays import TRANSPOSE_HINT, one_series, real_array
from msindex.readers.draft import Draft
from msindex.readers.options import ReadOptions, Source, as_asked, as_list, make_options
from msindex.series.collection import Collection
from msindex.series.dataset import Series, without_columns
from msindex.series.settings import Settings
from msindex.series.times import canonical, to_stored
from msindex.support import names
from msindex.typing import Data, RowKeywords


def addition(data: Data, settings: Settings, options: RowKeywords) -> Draft:
    """Data that is to join an index.

    Columns that the index's own tables had besides their channels are left out here too.
    """
    reading = replace(make_options(**options), _usual_unit=settings.time_unit)
    found = to_draft(data, reading, settings.channels)
    angles.refuse_filling(found, settings.fill)
    angles.check_split(found.channels, settings.channels, "The index")
    if not found.named_channels:
        if len(found.channels) != len(settings.channels) == found.members[0].values.shape[1]:
            raise InputError(f"The index has {len(settings.channels)} channels. {TRANSPOSE_HINT}")
        if not set(settings.channels) <= set(found.channels) or not settings.other_columns:
            return found
    return without_columns(found, settings.other_columns, settings.channels)


def as_next_part(found: Draft, data: Data, only: Hashable, last: np.ndarray | None) -> Draft:
    """The draft under the id of the series that it continues.

    With `join`, a part without an id continues an index's only series, whose last time is given. A
    folder that starts earlier is a series of its own.
    """
    one, *others = found.members
    is_folder = is_path(data) and os.path.isdir(as_list(data)[0])
    if others or found.named_series:
        return found
    if (
        is_folder
        and last is not None
        and one.times is not None
        and one.times.dtype.kind == last.dtype.kind
    ):
        if (one.times[:1] <= last).all():
            return found
    return replace(found, members=[replace(one, name=only)])


def _zone_of(times: Any) -> Any:
    """The zone of a column of pandas, Polars or Arrow."""
    kind = getattr(times, "dtype", None) or getattr(times, "type", None)
    return getattr(getattr(kind, "pyarrow_dtype", kind), "tz", None) or getattr(
        kind, "time_zone", None
    )


def _dates(times: Any, settings: Settings) -> np.ndarray:
    """Times as the index stores them.

    NumPy's own are UTC, and others without a zone are local. Numbers are read as in a table.
    """
    import polars as pl

    from msindex.readers.tables.ordering import in_utc
    from msindex.readers.tables.times import read_times

    source = Source("times", ReadOptions())
    is_zoned = _zone_of(times) is not None
    try:
        array = np.atleast_1d(
            times.to_pylist() if is_zoned and hasattr(times, "to_pylist") else times
        )
    except ValueError:
        raise InputError("times must be one time for each row.") from None
    if array.ndim > 1:
        raise InputError(f"times must be one time for each row, but has shape {array.shape}.")
    if array.dtype.kind in "iuf":
        stamps, zone = read_times(pl.DataFrame({"date": array}), ["date"], source)
        if stamps.dtype.is_numeric():
            raise InputError(
                f"times must be dates or Unix times, as the index has: got {array[:1]}."
            )
        array = stamps.to_numpy()
        is_zoned = zone is not None
    elif array.dtype.kind != "M":
        dtype = np.dtype(settings.time_dtype)
        return np.array(
            [to_stored(time, dtype, settings.zone) for time in array.tolist()], "datetime64"
        )
    elif isinstance(times, np.ndarray | np.generic | list | tuple):
        return array
    if is_zoned and not settings.zone:
        raise InputError("times has a time zone, but the index's times have none. Leave it out.")
    is_local = settings.zone and not is_zoned and not np.isnat(array).any()
    return in_utc(canonical(array), str(settings.zone), source) if is_local else array


def _row_times(times: ArrayLike | None, rows: int, settings: Settings) -> np.ndarray | None:
    if (times is None) != (settings.time_dtype is None):
        need = (
            "has no times, so leave them out"
            if times is not None
            else "has times, so give times= or a table with them"
        )
        raise InputError(f"The index {need}.")
    if times is None:
        return None
    if np.dtype(settings.time_dtype).kind == "M":
        array = _dates(times, settings)
    else:
        array = np.atleast_1d(real_array(times, "times"))
    if array.shape != (rows,):
        raise InputError(f"There are {rows:,} new rows, but times has shape {array.shape}.")
    array = canonical(array)
    if not (array[1:] > array[:-1]).all() or not np.isfinite(array).all():
        raise InputError("times must increase from row to row, with none missing.")
    return array


def _by_channel(
    values: Mapping, series: Hashable, known: tuple[str, ...], options: ReadOptions
) -> Draft:
    """A dict of rows as one series.

    The keys are names or positions of `known` channels, or the names of angles.
    """
    angles.check_split(angles.part_names(list(map(str, values)), options), known, "The index")
    usable = (*known, *(key for key in values if angles.turn_of(str(key), options)))
    labels = [str(usable[at]) for at in names.positions(list(values), usable)]
    rows = [np.atleast_1d(row) for row in values.values()]
    return angles.split(Draft([one_series(rows, series, "The new rows")], tuple(labels)), options)


def continuation(
    series: Hashable,
    values: Data,
    times: ArrayLike | None,
    settings: Settings,
    options: RowKeywords,
) -> Draft:
    """New rows of one series."""
    reading = make_options(**options)
    if is_table(values) or is_path(values) or isinstance(values, Collection):
        found = addition(values, settings, options)
        if len(found) != 1:
            raise InputError(
                f"The new rows are of {len(found)} series. Use add(data, extend=True)."
            )
        if times is None:
            return replace(found, members=[replace(found.members[0], name=series)])
    elif isinstance(values, Mapping):
        found = _by_channel(values, series, settings.channels, reading)
    else:
        array = real_array(values, "The new rows")
        if array.ndim < 2 and array.size == len(settings.channels):
            array = array.reshape(-1, 1)
        one = one_series(array, series, "The new rows")
        if len(one.values) != len(settings.channels):
            hint = (
                TRANSPOSE_HINT
                if one.values.shape[1] == len(settings.channels)
                else "Give a row for each."
            )
            raise InputError(
                f"The new rows have shape {array.shape}, and the index {len(settings.channels)} "
                f"channels. {hint}"
            )
        found = Draft([one], settings.channels)
    rows_of = found.members[0].values
    one = Series(series, rows_of, _row_times(times, rows_of.shape[1], settings))
    return as_asked(replace(found, members=[one], zone=settings.zone), reading)
