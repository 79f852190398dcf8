"""Which columns of a table are channels, and their values as one array."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import polars as pl

from msindex.errors import InputError, Remedy
from msindex.readers import angles, roles
from msindex.readers.counters import rises_evenly
from msindex.readers.options import (
    OTHER_DELIMITER,
    BadRows,
    Source,
)
from msindex.readers.tables.ids import is_id_column
from msindex.readers.tables.numbers import (
    holds_text,
    is_mostly_numbers,
    present_text,
    stray_word,
    to_numbers,
)
from msindex.readers.tables.time_columns import is_unix_clock
from msindex.series.dataset import Series
from msindex.series.spacing import even_share
from msindex.series.times import steps_between
from msindex.support import names
from msindex.support.parallel import run_all, thread_count

_CACHED = 1 << 16  # values
_HEAD_ROWS = 1000
_JUDGED_COLUMNS = 8  # a clock or a counter without a telling name is among the first
_FEWEST_STEPS = 7
_EVEN_SHARE = 0.7  # of the steps of a clock
_DASK_INDEX = "__null_dask_index__"  # which has gaps after a filter


def _steps(column: pl.Series) -> np.ndarray:
    values = (
        column if column.dtype == pl.Float64 else column.cast(pl.Float64, strict=False)
    ).to_numpy()
    with np.errstate(invalid="ignore"):
        steps = np.diff(values)
    return steps[np.isfinite(steps)]


def _runs_one_way(steps: np.ndarray) -> bool:
    """Whether some steps all have one sign, apart from a few restarts."""
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return max(rises, falls) >= max(0.3 * len(steps), 9 * min(rises, falls), _FEWEST_STEPS)


def _is_constant_id(column: pl.Series) -> bool:
    if len(column) < 2 or not (column.dtype.is_numeric() or column.dtype == pl.String):
        return False
    with suppress(TypeError, ValueError):
        if roles.is_identifier(column.name, float(column[0])):
            return column.drop_nulls().n_unique() == 1
    return False


def is_counter(column: pl.Series, source: Source) -> bool:
    """Whether a column only numbers the rows or names their source, by its name and its values."""
    bare = roles.bare(column.name)
    if (
        is_id_column(column)
        or bare in ("record", "unnamed0", "indexlevel0")
        or column.name == _DASK_INDEX
        or _is_constant_id(column)
    ):
        return True
    is_named = roles.ROW_NUMBER.fullmatch(bare) or source.units.get(column.name) == "Sequence"
    if (
        not is_named
        or not (column.dtype.is_numeric() or column.dtype == pl.String)
        or len(column) < 3
    ):
        return False
    steps = _steps(column if _runs_one_way(_steps(column[:_HEAD_ROWS])) else column[:_HEAD_ROWS])
    return bool(
        len(steps) and ((steps == 1).all() or (bare in ("index", "step") and (steps > 0).all()))
    )


def _are_even(steps: np.ndarray) -> bool:
    steps = steps[np.isfinite(steps) & (steps != 0)]
    return not len(steps) or even_share(np.abs(steps)) >= _EVEN_SHARE


def _is_clock(numbers: pl.Series, times: np.ndarray | None) -> bool:
    """By its name, if it also keeps step with the rows or the time. A measurement does not."""
    name = numbers.name
    head = numbers[:_HEAD_ROWS]
    is_named = roles.fits(roles.CLOCK, name) or roles.fits(roles.COUNTER, name)
    if not is_named or not _runs_one_way(_steps(head)):
        return is_unix_clock(numbers)
    with np.errstate(all="ignore"):
        steps = np.diff(head.to_numpy())
        rates = steps if times is None else steps / steps_between(times[:_HEAD_ROWS])
    return (_are_even(steps) or _are_even(rates)) and _runs_one_way(_steps(numbers))


def may_be_channel(column: pl.Series, source: Source) -> bool:
    """Whether it holds numbers that do not merely count the rows."""
    if column.null_count() == len(column) or not is_mostly_numbers(column, source):
        return False
    return not is_counter(column, source)


def is_straight(column: pl.Series) -> bool:
    """Whether a column is a straight line, judging by its first rows."""
    head = column[:_HEAD_ROWS].cast(pl.Float64, strict=False).to_numpy()
    return bool(rises_evenly(Series(None, head[None]))[0])


def is_needed(name: str, source: Source) -> bool:
    """Whether a column is a sure channel, or an angle whose parts are."""
    parts = angles.part_names([name], source.options)
    return any(names.find_name(part, source.sure_channels) is not None for part in parts)


def spared_numbers(column: pl.Series, source: Source) -> pl.Series:
    """Of a column that nothing uses: 1 where it has a value, whatever that is."""
    if column.dtype.is_numeric():
        return column.cast(pl.Float64)
    is_present = (
        present_text(column, source).is_not_null() if holds_text(column) else column.is_not_null()
    )
    return is_present.cast(pl.Float64).replace(0, None)


def as_numbers(frame: pl.DataFrame, required: dict[str, bool], source: Source) -> list[pl.Series]:
    """Those of the columns that hold numbers. An error has the bad rows of them all."""
    found = []
    errors = []
    for name, is_required in required.items():
        try:
            found.append(to_numbers(frame[name], source, is_required))
        except InputError as error:
            if source.options._spares_unused and not is_needed(name, source):
                found.append(spared_numbers(frame[name], source))
            elif source.is_skipping and isinstance(error, BadRows):
                errors.append(error)
            else:
                raise
    if errors:
        errors[0].rows = np.concatenate([error.rows for error in errors])
        raise errors[0]
    return [column for column in found if column is not None]


def point_out_texts(frame: pl.DataFrame, texts: list[str], source: Source) -> None:
    """Of a column that has some numbers, the cell that is none is named."""
    strays = {name: stray_word(frame[name], source) for name in texts}
    if plain := [name for name in texts if strays[name] is None]:
        source.note(f"Left out because they are not numbers: {names.listing(plain, 5)}.")
    for name, word in strays.items():
        if word is not None:
            source.warn(
                f"Left out {name!r}: most of its cells are not numbers, such as {word!r}.",
                Remedy("If that marks a missing value", missing=word),
            )


def channel_columns(
    frame: pl.DataFrame, free: list[str], times: np.ndarray | None, source: Source
) -> list[pl.Series]:
    known = [*source.sure_channels, *source.options._needed]
    sure = {name: names.find_name(name, known) is not None for name in free}
    counters = [name for name in free if not sure[name] and is_counter(frame[name], source)]
    numbers = as_numbers(frame, {name: sure[name] for name in free if name not in counters}, source)
    chosen = [
        column for column in numbers if sure[column.name] or not _is_clock(column, times)
    ] or numbers
    if not chosen and counters and not any(map(roles.is_label, counters)):
        return as_numbers(frame, dict.fromkeys(counters, True), source)
    kept, numeric = ({column.name for column in columns} for columns in (chosen, numbers))
    if counters:
        (source.warn if _DASK_INDEX in counters else source.note)(
            f"Left out as row numbers or ids: {names.listing(counters)}."
        )
    if clocks := [column.name for column in numbers if column.name not in kept]:
        source.note(
            f"Left out as clocks or counters: {names.listing(clocks)}.",
            Remedy("To search them", channels=...),
        )
    if texts := [name for name in free if name not in numeric and name not in counters]:
        if not source.is_query:
            point_out_texts(frame, texts, source)
    if not chosen:
        states = ' For states, see "States given as words" in the recipes.' * bool(
            texts and frame.width > 1
        )
        raise source.error(
            f"No column of numbers is left to search among {names.listing(frame.columns)}.{states}",
            OTHER_DELIMITER,
            Remedy("To name the columns", channels=...),
        )
    return chosen


def _restarts_with(counter: np.ndarray, others: Iterable[pl.Series]) -> str | None:
    """A column that changes just where a counter does not count on."""
    restarts = counter != counter[0]
    for other in others if restarts.any() else ():
        if np.array_equal(_steps(other[:_HEAD_ROWS]) != 0, restarts):
            return other.name
    return None


def point_out_ramps(
    chosen: list[pl.Series], bent: list[pl.Series], has_times: bool, source: Source
) -> None:
    """A channel that mostly rises in even steps may be a clock or a counter."""
    for column in bent[:_JUDGED_COLUMNS] if len(chosen) > 1 else ():
        steps = _steps(column[:_HEAD_ROWS])
        if len(steps) < _FEWEST_STEPS or not steps[0] > 0:
            continue
        if roles.is_quantity(column.name, source.units.get(column.name, "")):
            continue
        if (np.abs(steps - steps[0]) <= 1e-3 * steps[0]).mean() < 0.8:
            continue
        if ids := _restarts_with(steps, chosen[:_JUDGED_COLUMNS]):
            source.warn(
                f"{column.name!r} counts up afresh wherever {ids!r} changes, yet both are read as "
                "channels.",
                Remedy("To read a series for each", series=ids, time=column.name),
            )
        else:
            (source.note if has_times else source.warn)(
                f"{column.name!r} mostly rises evenly, like a clock or a counter, but is read as a "
                "channel.",
                Remedy("If it is a clock", time=column.name),
                Remedy("To pick others", channels=...),
            )


def stacked(chosen: list[pl.Series], source: Source) -> tuple[np.ndarray, np.ndarray]:
    """The columns as rows of one array, and their extremes, noted while they are in the cache."""
    values = np.empty((len(chosen), len(chosen[0])))
    markers = source.options.missing_numbers

    def copy(row: int) -> np.ndarray:
        at = 0
        extremes = []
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
