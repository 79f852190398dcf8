"""A caller's query as an array with a row for each channel."""

from abc import ABC, abstractmethod
from collections.abc import KeysView, Mapping, Set
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats, Ints
from msindex.errors import InputError, Remedy, advice_of
from msindex.query.comparing import chosen_channels
from msindex.readers import is_path, is_table, read_query
from msindex.readers.arrays import TRANSPOSE_HINT, real_array, refuse_transposed
from msindex.readers.options import OPTIONS, ReadOptions
from msindex.segments.snapshot import Snapshot
from msindex.series.collection import Collection
from msindex.series.dataset import Dataset
from msindex.series.times import Unit, as_duration, seconds_in, show_duration, unit_of, usual_step
from msindex.support import names
from msindex.support.warning import warn
from msindex.typing import Channels

_STEP_TOLERANCE = 1.25  # months are up to 1.11 times as long as each other


class Window(ABC):
    """Rows of an index that were found in it, and can be a query in turn."""

    @abstractmethod
    def _as_query(self) -> Dataset: ...


class TimeStep(NamedTuple):
    """The usual time from a row to the next."""

    size: float
    unit: str | None  # "s", or None if that of the times is unknown

    @classmethod
    def of(cls, size: float, unit: Unit) -> "TimeStep":
        return cls(size * seconds_in(unit), unit and "s")


def _times_of(query: object) -> np.ndarray | None:
    """Those of a table or a file, or the dates of a pandas Series."""
    if isinstance(query, Dataset):
        return query.members[0].times
    if isinstance(query, Mapping):
        return _times_of(next(iter(query.values()), None))
    index = getattr(getattr(query, "index", None), "values", None)
    return index if isinstance(index, np.ndarray) and index.dtype.kind == "M" else None


def step_of(query: object) -> TimeStep | None:
    times = _times_of(query)
    size = 0.0 if times is None else usual_step([times])
    time_unit = query.time_unit if isinstance(query, Dataset) else None
    return TimeStep.of(size, unit_of(times, time_unit)) if size and times is not None else None


def warn_of_another_step(
    step: TimeStep | None, usual: TimeStep, what: tuple[str, str] = ("The query", "the data")
) -> None:
    if not (step and usual.size) or step.unit != usual.unit:
        return
    if max(step.size / usual.size, usual.size / step.size) > _STEP_TOLERANCE:
        warn(
            f"{what[0]} has a row every {show_duration(*step)}, and {what[1]} one every "
            f"{show_duration(*usual)}. They are compared row by row.",
            Remedy(
                "To compare equal times, where the finer of the two is read",
                resample=as_duration(max(step.size, usual.size), step.unit),
            ),
        )


def step_in(snapshot: Snapshot) -> TimeStep:
    return TimeStep.of(snapshot.usual_step, snapshot.settings.unit)


def _named_rows(
    query: Mapping | Dataset, channels: Channels | None, known: tuple[str, ...]
) -> tuple[np.ndarray | list[np.ndarray], Channels]:
    """The rows of a dict or a dataset, and the channels that they are for."""
    if isinstance(query, Dataset):
        if len(query) != 1:
            raise InputError(f"The query holds {len(query)} series. Pass just one.")
        values = query.members[0].values
        if not query.named_channels:
            chosen = chosen_channels(channels, known)
            return values[chosen] if len(chosen) < len(values) == len(known) else values, chosen
        query = dict(zip(query.channels, values, strict=True))
    if channels is None:
        channels = list(query)
        labels = list(query)
    else:
        by_position = {
            names.find_name(key, known) if isinstance(key, str) else key: key for key in query
        }
        wanted = names.positions(channels, known)
        if absent := [known[at] for at in wanted if at not in by_position]:
            raise InputError(
                f"The query has no {names.listing(absent)}, only {names.listing(query)}."
            )
        channels = wanted
        labels = [by_position[at] for at in wanted]
    rows = [real_array(query[label], f"The query's channel {label!r}") for label in labels]
    if any(row.ndim != 1 or row.shape != rows[0].shape for row in rows):
        raise InputError("The query's channels must be 1-D and equally long.")
    return rows, channels


def _is_plain_array(table: object) -> bool:
    """A lone column, or xarray's array, whose rows are matched by position."""
    return getattr(type(table), "dtype", None) is not None


def loaded(query: object, known: tuple[str, ...], other_columns: tuple[str, ...] = ()) -> object:
    """A window, a collection, a table or a file as a Dataset. Anything else stays as it is."""
    if isinstance(query, Window | Collection):
        return query._as_query()
    if not (is_path(query) or (is_table(query) and not _is_plain_array(query))):
        return query
    try:
        return read_query(query, known, other_columns, ReadOptions())
    except InputError as error:
        if advice_of(error).options.isdisjoint(OPTIONS):
            raise
        hint = " Options for a query's file go to msindex.read(query): search with its result."
        raise InputError(advice_of(error).edited(lambda cause: cause + hint)) from None


def query_rows(query: object, channels: Channels | None, snapshot: Snapshot) -> tuple[Floats, Ints]:
    """The query as (channels, length) in float64, and those channels' positions."""
    known = snapshot.settings.channels
    if type(query) is not np.ndarray:
        query = loaded(query, known, snapshot.settings.other_columns)
        if step := step_of(query):
            warn_of_another_step(step, step_in(snapshot))
        if isinstance(query, Mapping | Dataset):
            query, channels = _named_rows(query, channels, known)
    if isinstance(channels, Set) and len(channels) > 1 and not isinstance(channels, KeysView):
        raise InputError("channels must be in the order of the query's rows, and a set has none.")
    chosen = chosen_channels(channels, known)
    rows = real_array(query, "The query")
    if rows.ndim == 1:
        rows = rows[None]
    if rows.ndim != 2 or len(rows) != len(chosen):
        if rows.ndim == 2 and snapshot.longest in rows.shape:
            refuse_transposed([(len(known), snapshot.longest)], max(rows.shape))
        hint = "Give one row for each channel, or say which they are with channels=."
        raise InputError(
            f"The query has shape {rows.shape}, but needs {len(chosen)} "
            f"row{'s' * (len(chosen) > 1)}: {names.listing(known[at] for at in chosen)}. "
            + (TRANSPOSE_HINT if rows.ndim == 2 and rows.shape[1] == len(chosen) else hint)
        )
    return np.array(rows, np.float64, order="C"), chosen  # a copy, since the answer keeps it
