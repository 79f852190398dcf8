"""A caller's query as an array with a row for each channel."""

from abc import ABC, abstractmethod
from collections.abc import KeysView, Mapping, Set
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats, Ints
from msindex.errors import InputError, Remedy, advice_of, refusal
from msindex.query.arguments import whole_number
from msindex.query.comparing import chosen_channels
from msindex.query.records import Comparison
from msindex.readers import is_path, is_table, read_query, resampled_query
from msindex.readers.arrays import TRANSPOSE_HINT, real_array, refuse_transposed
from msindex.readers.options import OPTIONS, ReadOptions
from msindex.segments.snapshot import Snapshot
from msindex.series import spacing
from msindex.series.collection import Collection
from msindex.series.dataset import Dataset
from msindex.series.times import (
    Unit,
    duration,
    seconds_in,
    unit_of,
    usual_step,
)
from msindex.support import names
from msindex.support.aliases import Json, JsonObject
from msindex.typing import Channels

if TYPE_CHECKING:
    from msindex.query.context import Context


class Window(ABC):
    """Rows of an index that were found in it, and can be a query in turn."""

    @abstractmethod
    def _as_query(self) -> Dataset: ...

    @property
    @abstractmethod
    def _found_by(self) -> "Context":
        """The context of the search that found it."""


class TimeStep(NamedTuple):
    """The usual time from a row to the next."""

    size: float
    unit: str | None  # "s", or None if that of the times is unknown

    @classmethod
    def of(cls, size: float, unit: Unit) -> "TimeStep":
        return cls(size * seconds_in(unit), unit and "s")


class Sampling(NamedTuple):
    """What a pattern or a baseline keeps of its data's times. None is unknown."""

    step: TimeStep | None = None
    max_gap: float | None = None  # in the step's unit. Infinity is no limit.
    fill: int | None = None

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Sampling":
        settings = snapshot.settings
        if settings.time_dtype is None:
            return cls(fill=settings.fill or None)
        step = step_in(snapshot)
        limit = (settings.max_gap or np.inf) * seconds_in(settings.unit)
        return cls(
            step if step.size and not settings.takes_any_step else None, limit, settings.fill
        )

    def to_json(self) -> JsonObject:
        """The keys of a file. JSON has no infinity."""
        step = self.step and {"seconds" if self.step.unit else "units": self.step.size}
        more = {"max_gap": False if self.max_gap == np.inf else self.max_gap, "fill": self.fill}
        return {"step": step} | {name: one for name, one in more.items() if one is not None}

    @classmethod
    def from_json(cls, content: JsonObject) -> "Sampling":
        max_gap = content.get("max_gap")
        fill = content.get("fill")
        if max_gap is not None:
            max_gap = np.inf if max_gap is False else duration("max_gap", max_gap, "s")
        return cls(
            _step_from_json(content.get("step")), max_gap, fill and whole_number("fill", fill, 0)
        )


def _step_from_json(given: Json) -> TimeStep | None:
    """Whoever edits a file may write a step that is unknown as null, or a duration as text."""
    is_keyed = isinstance(given, dict) and len(given) == 1 and given.keys() <= {"seconds", "units"}
    ((key, size),) = given.items() if is_keyed else [("seconds", given)]
    if size is None:
        return None
    unit = "s" if key == "seconds" else None
    try:
        return TimeStep(duration("step", size, unit), unit)
    except InputError:
        raise ValueError(
            f'its step is {given!r}. Write it as {{"seconds": 60}}, or as null'
        ) from None


def _times_of(query: object) -> np.ndarray | None:
    """Those of a table or a file, or the dates of a pandas Series."""
    if isinstance(query, Dataset):
        return query.members[0].times
    if isinstance(query, Mapping):
        return _times_of(next(iter(query.values()), None))
    index = getattr(getattr(query, "index", None), "values", None)
    return index if isinstance(index, np.ndarray) and index.dtype.kind == "M" else None


def step_of(query: object) -> TimeStep | None:
    """None if it has no times, or if it was read to be taken at any step."""
    times = None if isinstance(query, Dataset) and query.takes_any_step else _times_of(query)
    size = 0.0 if times is None else usual_step([times])
    time_unit = query.time_unit if isinstance(query, Dataset) else None
    return TimeStep.of(size, unit_of(times, time_unit)) if size and times is not None else None


def check_step(
    subject: str,
    step: TimeStep | None,
    usual: TimeStep | None,
    data: str = "the data",
    is_fixed: bool = True,
) -> None:
    """Refuse to compare rows at two steps. If the subject `is_fixed`, the data has to follow it."""
    if step and usual and step.unit == usual.unit and spacing.are_different(step.size, usual.size):
        grid = step.size if is_fixed else usual.size
        raise spacing.other_steps((subject, data), (step.size, usual.size), step.unit, grid)


def _at_the_datas_step(query: object, resample: Any, snapshot: Snapshot) -> object:
    """The query after `resample`. Its step must then be the data's."""
    if resample is False or snapshot.settings.takes_any_step:
        return query
    if resample is not None:
        if not isinstance(query, Dataset) or query.members[0].times is None:
            raise InputError("resample needs a query with times. Data is resampled as it is read.")
        query = resampled_query(query, resample)
    check_step("The query", step_of(query), step_in(snapshot), is_fixed=False)
    return query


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
        shared = [key for key in query if names.find_name(str(key), known) is not None]
        if shared and (
            others := [key for key in query if isinstance(key, str) and key not in shared]
        ):
            unknown = names.unknown("channel", others[0], known)
            raise refusal(str(unknown), Remedy("For the query's other channels", channels=shared))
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


def query_rows(query: object, comparison: Comparison, snapshot: Snapshot) -> tuple[Floats, Ints]:
    """The query as (channels, length) in float64, and those channels' positions."""
    known = snapshot.settings.channels
    channels = comparison.channels
    if type(query) is not np.ndarray or comparison.resample is not None:
        query = loaded(query, known, snapshot.settings.other_columns)
        query = _at_the_datas_step(query, comparison.resample, snapshot)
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
