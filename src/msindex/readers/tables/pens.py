"""Tables with a time column for each channel, as chart recorders write for each of their pens."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from msindex.errors import InputError
from msindex.readers import roles
from msindex.readers.options import Source, as_list
from msindex.readers.tables import channels, long
from msindex.readers.tables.columns import wanted_columns
from msindex.readers.tables.time_columns import holds_clock, holds_dates
from msindex.readers.tables.times import read_times
from msindex.series.times import canonical, steps_between, usual_step
from msindex.support import names

_ZONE_SECONDS = 900  # the same clock in another zone is a multiple of this ahead

Pens = dict[str, list[str]]  # the columns that follow each time column


def _holds_times(column: pl.Series) -> bool:
    words = roles.words_of(column.name)
    is_named = "time" in words or "timestamp" in words or "zeit" in words
    is_text = column.dtype == pl.String and not column[:3].str.contains(r"^[-+\d.,eE ]*$").all()
    may_be_dates = is_text or column.dtype.is_temporal()
    return is_named or (may_be_dates and (holds_dates(column.drop_nulls()) or holds_clock(column)))


def _groups(frame: pl.DataFrame) -> Pens:
    """The channels of each column of times, if the table is groups of the same size, which each
    start with a column of times."""
    if frame.width < 4 or not _holds_times(frame.to_series(0)):
        return {}
    size = next(
        (at for at in range(1, frame.width // 2 + 1) if _holds_times(frame.to_series(at))), 0
    )
    if size < 2 or frame.width % size:
        return {}
    groups = [frame.columns[first : first + size] for first in range(0, frame.width, size)]
    is_each_timed = all(_holds_times(frame[group[0]]) for group in groups[2:])
    return {time: values for time, *values in groups} if is_each_timed else {}


def _pen_times(column: pl.Series, source: Source) -> np.ndarray | None:
    """A column's times, if they run one way, and only lack at the end."""
    present = column.drop_nulls()
    if len(present) < 2 or column[: len(present)].null_count():
        return None
    try:
        stamps = read_times(present.to_frame(), [column.name], replace(source, notes=[]))[0]
    except InputError:
        return None
    times = canonical(stamps.to_numpy())
    steps = steps_between(times)
    return times if abs(np.sign(steps).mean()) > 0.9 else None


def _is_same_clock(times: np.ndarray, others: np.ndarray) -> bool:
    """Whether two columns hold the same times, apart from its zone, and from less than half a
    step."""
    if len(times) != len(others):
        return False
    apart = steps_between(np.stack([times, others], axis=1))[:, 0]
    if times.dtype.kind == "M":
        apart -= np.round(apart[0] / _ZONE_SECONDS) * _ZONE_SECONDS
    return bool(np.abs(apart).max() < usual_step([np.sort(times)]) / 2)


def found_in(frame: pl.DataFrame, source: Source) -> tuple[Pens, list[np.ndarray]]:
    """The pens and their times, if those differ."""
    if source.options.pivot is not None or source.options.time is False or source.is_query:
        return {}, []
    pens = _groups(frame)
    times = [
        pen_times for name in pens if (pen_times := _pen_times(frame[name], source)) is not None
    ]
    if len(times) < len(pens) or len({pen_times.dtype.kind == "M" for pen_times in times}) != 1:
        return {}, []
    if all(_is_same_clock(*pair) for pair in pairwise(times)):
        return {}, []
    is_channel = [
        channels.may_be_channel(frame[n], source) for columns in pens.values() for n in columns
    ]
    return (pens, times) if all(is_channel) else ({}, [])


def _as_long(frame: pl.DataFrame, pens: Pens, source: Source) -> pl.DataFrame:
    """The table with a row for each channel and each of its own times.

    The source is set to read that.
    """
    first = next(iter(pens))
    time = first if roles.time_unit_in(first) or first in source.units else "time"
    parts = [
        frame.filter(pl.col(pen_time).is_not_null()).select(
            pl.col(pen_time).alias(time), pl.lit(name).alias("pen"), pl.col(name).alias("value")
        )
        for pen_time, columns in pens.items()
        for name in columns
    ]
    source.options = replace(source.options, time=time, pivot="pen", value="value", series=False)
    source.lines = None
    source.find_line = None
    return pl.concat(parts, how="vertical_relaxed")


def aligned(frame: pl.DataFrame, source: Source) -> pl.DataFrame:
    """A table in which each channel that is asked for has its own times."""
    pens, times = found_in(frame, source)
    if not pens:
        return frame
    options = source.options
    every = names.listing(pens, 4)
    asked = wanted_columns(frame, source) or frame.columns
    used = {time: columns for time, columns in pens.items() if set(columns) & set(asked)}
    if options.time is not None:
        if others := [
            time
            for time in used
            if names.find_name(time, list(map(str, as_list(options.time)))) is None
        ]:
            source.warn(
                f"{names.listing(used[others[0]])} has times of its own, in {others[0]!r}, but is "
                "read at those that are given."
            )
        return frame
    if len(used) == 1:
        ((time, columns),) = used.items()
        chosen = [name for name in asked if name in columns]
        source.options = replace(options, time=[time], channels=chosen)
        source.lines = None
        return frame.select(time, *columns).filter(pl.col(time).is_not_null())
    if not options.resample:
        problem = f"The channels have times of their own, in {every}."
        raise source.error(problem, long.gridding(list(map(np.sort, times)), source))
    source.note(f"Each channel is on its own times, from {every}, as in a long table.")
    return _as_long(frame, used, source)
