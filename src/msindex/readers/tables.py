"""Tables, with a row for each time step, as series."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import polars as pl

from msindex.readers import columns
from msindex.readers.numbers import to_numbers
from msindex.readers.options import Source, as_list
from msindex.readers.ordering import in_time_order
from msindex.series import names
from msindex.series.collection import MAX_CHANNELS, Collection, Series
from msindex.series.times import canonical
from msindex.support.parallel import run_all, thread_count

_CACHED = 1 << 16


def unique_names(labels: list[str]) -> list[str]:
    """Names for columns: one for each, with blanks and repeats numbered."""
    taken: dict[str, None] = {}
    for at, label in enumerate(labels, 1):
        name = label = " ".join(label.split()) or f"{columns.UNNAMED}{at}"
        count = 1
        while name in taken:
            count += 1
            name = f"{label} ({count})"
        taken[name] = None
    return list(taken)


def _from_pandas_column(column: Any) -> pl.Series:
    import pandas as pd

    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    column = column.infer_objects()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        utc = pl.Series(canonical(column.dt.tz_convert(None).to_numpy())).dt.replace_time_zone(
            "UTC"
        )
        zone = getattr(column.dt.tz, "key", None) or getattr(column.dt.tz, "zone", None)
        return utc.dt.convert_time_zone(zone) if zone else utc
    if column.dtype.kind in "Mm":
        times = column.to_numpy()
        return pl.Series(canonical(times) if times.dtype.kind == "M" else times.astype("m8[ns]"))
    if column.dtype.kind in "iu" and not column.hasnans:
        return pl.Series(column.to_numpy(np.int64 if column.dtype.kind == "i" else np.uint64))
    if column.dtype.kind in "fiub":
        return pl.Series(column.to_numpy(np.float64, na_value=np.nan))
    codes, distinct = pd.factorize(column)
    return pl.Series([*map(str, distinct), None], dtype=pl.String).gather(
        codes % (len(distinct) + 1)
    )


def to_polars(table: Any) -> pl.DataFrame:
    """Any table that Narwhals knows. A pandas index that holds times or has a name is a column."""
    import narwhals as nw

    if type(table).__module__.startswith("pandas"):
        table = table.to_frame() if table.ndim == 1 else table
        index = table.index.to_frame(index=False)
        labelled = [
            (
                name
                if name is not None
                else "time"
                if kind.kind in "Mmf" or kind.name.startswith("period")
                else "index",
                index.iloc[:, at],
            )
            for at, (name, kind) in enumerate(zip(table.index.names, index.dtypes, strict=True))
            if name is not None or kind.kind not in "iu"
        ]
        for at, name in enumerate(table.columns):
            labelled.append(
                (" ".join(map(str, name)) if isinstance(name, tuple) else name, table.iloc[:, at])
            )
        labels = unique_names([str(name) for name, _ in labelled])
        return pl.DataFrame(
            {label: _from_pandas_column(c) for label, (_, c) in zip(labels, labelled, strict=True)}
        )
    if isinstance(table, pl.Series):
        return table.alias(table.name or "0").to_frame()
    if type(table).__name__ == "RecordBatch":
        return pl.DataFrame(table)
    frame = nw.from_native(table)
    return (frame.collect() if isinstance(frame, nw.LazyFrame) else frame).to_polars()


def _channel_columns(
    frame: pl.DataFrame, free: list[str], wanted: list[str], source: Source
) -> list[pl.Series]:
    if wanted:
        return [
            c
            for name in wanted
            if (c := to_numbers(frame[name], source, required=True)) is not None
        ]
    chosen, counters, texts = [], [], []
    for name in free:
        column, sure = frame[name], names.find_name(name, source.sure_channels) is not None
        if not sure and columns.is_counter(column):
            counters.append(name)
        elif (numbers := to_numbers(column, source, required=sure)) is None:
            texts.append(name)
        else:
            chosen.append(numbers)
    if not chosen and counters and not any(map(columns.is_label, counters)):
        return _channel_columns(frame, free, counters, source)
    if counters:
        source.note(f"Left out as row numbers or ids: {names.listing(counters)}.")
    if texts and not source.is_query:
        source.warn(f"Left out because they are not numbers: {names.listing(texts, 5)}.")
    if not chosen:
        raise source.error(
            f"No column of numbers is left to search among {names.listing(frame.columns)}. Check "
            "delimiter= (--delimiter), or name the columns with channels= (--channels)."
        )
    return chosen


def _stacked(chosen: list[pl.Series], source: Source) -> tuple[np.ndarray, np.ndarray]:
    """The columns as rows of one array, and their extremes, noted while they are in the cache."""
    values, markers = np.empty((len(chosen), len(chosen[0]))), source.options.missing_numbers

    def copy(row: int) -> np.ndarray:
        at, extremes = 0, []
        for chunk in chosen[row].get_chunks():
            numbers = chunk.to_numpy()
            for first in range(0, len(numbers), _CACHED):
                part = values[row, at + first : at + min(first + _CACHED, len(numbers))]
                part[:] = numbers[first : first + _CACHED]
                for marker in markers:
                    part[(part == marker) | (part == np.float32(marker))] = np.nan
                extremes += [np.fmin.reduce(part), np.fmax.reduce(part)]
            at += len(numbers)
        return np.array([np.fmin.reduce(extremes), np.fmax.reduce(extremes)])

    threads = thread_count(None) if values.size > 1 << 20 else 1
    return values, np.array(run_all(copy, range(len(chosen)), threads))


def _groups(
    column: pl.Series, source: Source
) -> tuple[list[Hashable], np.ndarray, np.ndarray | None]:
    """The ids in order of appearance, their sizes, and the row order if they are interleaved."""
    if column.dtype.is_float() and (column % 1 == 0).all() and not column.is_nan().any():
        column = column.cast(pl.Int64)
    if column.dtype.is_nested():
        raise source.error(
            f"Column {column.name!r} holds {column.dtype}, which cannot be series ids."
        )
    column = column if column.dtype.is_integer() else column.cast(pl.String)
    if column.null_count():
        raise source.error(
            f"Data row {column.is_null().arg_true()[0] + 1:,} has no series id in column "
            f"{column.name!r}. "
            "Fill it in, or use series=False (--series none)."
        )
    sizes, ids = column.rle().struct.unnest().get_columns()
    if column.dtype == pl.String:
        ids = ids.str.strip_chars()
        if source.find_line and ids.str.contains(r"^(0|[1-9]\d{0,17})$").all():
            ids = ids.cast(pl.Int64)
    distinct = ids.unique(maintain_order=True)
    if len(distinct) == len(ids):
        return distinct.to_list(), sizes.to_numpy(), None
    codes = np.repeat(
        ids.replace_strict(distinct, range(len(distinct))).to_numpy(), sizes.to_numpy()
    )
    return distinct.to_list(), np.bincount(codes), codes.argsort(kind="stable")


def _row_times(
    frame: pl.DataFrame, timed: list[str], source: Source
) -> tuple[np.ndarray, str | None]:
    stamps, zone = columns.read_times(frame, timed, source)
    absent = ~stamps.is_finite().fill_null(False) if stamps.dtype.is_float() else stamps.is_null()
    if absent.all():
        raise source.error(f"{names.listing(timed)} holds no times. Use time=False (--time none).")
    if absent.any():
        raise source.error(
            f"Data row {absent.arg_true()[0] + 1:,} has no time in {names.listing(timed)}. Fill it "
            "in, remove the row, or use time=False (--time none)."
        )
    source.note(f"Time is from {names.listing(timed)}.")
    if stamps.dtype != pl.Datetime("ms"):
        return canonical(stamps.to_numpy()), zone
    times, at = np.empty(len(stamps), np.int64), 0
    for chunk in stamps.to_physical().get_chunks():  # in one pass, where converting takes three
        np.multiply(chunk.to_numpy(), 1000, out=times[at : at + len(chunk)])
        at += len(chunk)
    return times.view("datetime64[us]"), zone


def from_table(frame: pl.DataFrame, name: Hashable | None, source: Source) -> Collection:
    """`name` is the id of the series if the table has no column of ids."""
    options = source.options
    if frame.is_empty():
        raise source.error("The table is empty: it has no rows of data.")
    if frame.width > MAX_CHANNELS:
        raise source.error(
            f"There are {frame.width:,} columns; the limit is {MAX_CHANNELS:,}. If each row is a "
            "series, use layout='channels' (--layout channels)."
        )
    wanted: list[str] = []
    if options.channels is not None:
        wanted = [
            frame.columns[at] for at in names.positions(options.channels, frame.columns, "column")
        ]
    claimed = [*source.sure_channels, *as_list(options.series or None)]
    taken = {
        *wanted,
        *(c for c in frame.columns if claimed and names.find_name(c, claimed) is not None),
    }
    timed = columns.time_columns(frame, [c for c in frame.columns if c not in taken], source)
    times, zone = _row_times(frame, timed, source) if timed else (None, None)
    if times is None and options.resample:
        raise source.error("resample needs times. Name their column with time= (--time).")
    free = [column for column in frame.columns if column not in timed]
    id_column = columns.series_column(frame, [c for c in free if c not in taken], times, source)
    free = [c for c in free if c != id_column and names.find_name(c, source.not_channels) is None]
    chosen = _channel_columns(frame, free, wanted, source)
    values, extremes = _stacked(chosen, source)
    ids, sizes, order = [name], np.array([len(frame)]), None
    if id_column is not None:
        source.note(f"Series ids are from {id_column!r}.")
        ids, sizes, order = _groups(frame[id_column], source)
    if order is not None:
        values, times = values[:, order], None if times is None else times[order]
    ends = np.cumsum(sizes, dtype=np.int64)
    members = [
        Series(one, values[:, end - size : end], None if times is None else times[end - size : end])
        for one, size, end in zip(ids, sizes.tolist(), ends.tolist(), strict=True)
    ]
    if times is not None:
        is_dates = times.dtype.kind == "M"
        is_clock = not is_dates and columns.is_time_of_day(frame[timed[0]])
        ticks = times.view(np.int64) if is_dates else times
        disordered = np.flatnonzero(ticks[1:] <= ticks[:-1]) + 1
        touched = set(np.searchsorted(ends, np.setdiff1d(disordered, ends), "right").tolist())
        for at in range(len(members)) if options.timezone or options.resample else sorted(touched):
            members[at] = in_time_order(members[at], zone, source, is_clock)
        zone = str(options.timezone) if options.timezone and is_dates else zone
    channels = tuple(column.name for column in chosen)
    others = tuple(column for column in frame.columns if column not in channels)
    named = not all(column.startswith(columns.UNNAMED) for column in frame.columns)
    return Collection(
        members, channels, named, zone, source.notes, others, id_column is not None, extremes
    )
