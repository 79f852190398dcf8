"""Names for the types that the public functions take, for use in annotations."""

import datetime as dt
import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Literal, Protocol, TypeAlias, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

_Value = TypeVar("_Value")


class _HasColumns(Protocol):
    @property
    def columns(self) -> object: ...


class _HasDimensions(Protocol):
    @property
    def dims(self) -> object: ...


class _HoldsRows(Protocol):
    def _as_query(self) -> object: ...


FilePath: TypeAlias = str | os.PathLike[str]
"""The path of a file or a folder. Where data is read, it may be a glob."""

Table: TypeAlias = _HasColumns | _HasDimensions
"""A table of pandas, Polars, Arrow, Dask or DuckDB, or an object of xarray."""

Data: TypeAlias = FilePath | ArrayLike | Table | Iterable[Any] | Mapping[Any, ArrayLike | Table]
"""Some series: an array, a table, a path, a `Collection`, or a list or a dict of those."""

Channel: TypeAlias = str | int
"""A position, or a name in which case, spaces and underscores do not matter."""

Channels: TypeAlias = Channel | Iterable[Channel]
"""One channel or several."""

ByChannel: TypeAlias = Mapping[Any, _Value]
"""A dict whose keys are channels."""

Events: TypeAlias = FilePath | Table | Mapping[str, Any] | Iterable[Any]
"""A file or a table with `start`, `end` and perhaps `series`; or some matches."""

Query: TypeAlias = ArrayLike | ByChannel[ArrayLike] | Table | FilePath | _HoldsRows
"""An array, a dict by channel, a table, a file, or a match, discord or motif."""

SeriesIds: TypeAlias = Hashable | Iterable[Hashable]
"""The id of one series, or several."""

Time: TypeAlias = dt.datetime | np.datetime64 | float
"""A time in a result. Only times in nanoseconds are `numpy.datetime64`."""

Place: TypeAlias = int | np.integer | float | str | dt.date | np.datetime64
"""An integer is a row number. Anything else is a time, and means the first row at or after it."""

Duration: TypeAlias = str | dt.timedelta | np.timedelta64 | float
"""Such as `"90s"`, `"3h"` or a `timedelta`. It is a number if the times are numbers."""

MaxGap: TypeAlias = Duration | Literal[False]
"""The longest pause that a window may span. False is no limit."""

Resample: TypeAlias = Duration | Literal[False]
"""The step of a regular grid. False takes the rows as they are, whatever their steps."""

Length: TypeAlias = int | np.integer | str | dt.timedelta | np.timedelta64
"""A number of rows, or a duration such as `"3h"`."""

Mode: TypeAlias = bool | Literal["center", "relative"]
"""What is compared: the shape (True), the changes, the changes in percent or the values (False)."""

Normalize: TypeAlias = Mode | ByChannel[Mode]
"""One mode, or one for each channel."""

Weights: TypeAlias = Literal["balanced"] | float | Iterable[float] | ByChannel[float]
"""One weight for each compared channel, as a list, a dict or a pandas Series."""

Limits: TypeAlias = tuple[float | None, float | None]
"""A range (low, high) with both ends included. None is an open end."""

Amplitude: TypeAlias = float | Limits | ByChannel[float | Limits]
"""Multiples of the query's size. A number `f` means `(1/f, f)`, and False any size."""

Mask: TypeAlias = Literal["missing"] | np.ndarray | Iterable[bool] | Iterable[Iterable[bool]]
"""Booleans of (length,) or (channels, length), or the query's missing values."""

StartsBySeries: TypeAlias = Mapping[Any, Place | Iterable[Place]]
"""A dict from a series id to rows or times."""

Count: TypeAlias = int | Literal["auto"] | None
"""How many matches. None is all within a limit."""

Method: TypeAlias = Literal["auto", "index", "scan", "brute"]
"""How a search is carried out."""

PlotKind: TypeAlias = Literal["each", "overlaid", "ranks"]
"""A picture of matches."""

Progress: TypeAlias = bool | Callable[[int, int], object]
"""True for a bar on a terminal, or a function of (done, total)."""

Columns: TypeAlias = Channels | Literal[False]
"""One or more columns of a table, or False for none."""


class FilterKeywords(TypedDict, total=False):
    """The options of `Index.search` that say which windows count, whatever the query."""

    within: SeriesIds | None
    without: SeriesIds | None
    after: Place | None
    before: Place | None
    where: ByChannel[Limits] | None


Against: TypeAlias = Literal["own", "others"] | FilterKeywords
"""Where a window's matches come from: its own series, the others, or what some filters allow."""


class CompareKeywords(FilterKeywords, total=False):
    """The options of `Index.search` that compare and filter."""

    normalize: Normalize | None
    weights: Weights | None
    ignore: Mask | None
    starts: StartsBySeries | None
    amplitude: Amplitude | None
    warp: float | None
    stretch: float | None
    resample: Resample | None


class SearchKeywords(CompareKeywords, total=False):
    """The options of `Index.search`, apart from `k`, `channels` and `threads`."""

    max_distance: float | None
    min_similarity: float | None
    exclusion: int | None
    overlap: float | None
    one_per_series: bool
    method: Method
    max_results: int
    progress: Progress | None


class FormatKeywords(TypedDict, total=False):
    """The options of `read`, apart from `channels`, `series` and `time`."""

    pivot: Channels | None
    value: Channel | None
    resample: Resample | None
    hold: Duration | None
    join: bool | Literal["channels"]
    layout: Literal["series", "rows", "channels"] | None
    label: bool | None
    missing: float | str | Iterable[float | str] | None
    drop_empty: bool
    bad_rows: Literal["refuse", "skip"]
    repeated: Literal["first", "last", "mean", "keep"] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    time_format: str | None
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d"] | None
    timezone: str | dt.tzinfo | None
    angles: Channels | ByChannel[float] | None
    delimiter: str | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    sheet: str | int | None
    header: int | None
    max_bytes: int


class RowKeywords(FormatKeywords, total=False):
    """The options of `read`, apart from `series`."""

    channels: Channels | None
    time: Columns | None


class ReadKeywords(RowKeywords, total=False):
    """The options of `read`."""

    series: Columns | None


class ReadAndSearchKeywords(ReadKeywords, SearchKeywords, total=False):
    """The options of `msindex.search`."""

    fill: int | None
    max_gap: MaxGap | None
    threads: int | None


class Stats(TypedDict):
    """See `Matches.stats`."""

    plan: str
    windows: int
    pruned_by_tree: int
    pruned_by_blocks: int
    pruned_by_mass: int
    verified: int
    skipped_missing: int
    seconds: float


class PatternKeywords(TypedDict, total=False):
    """The options of `Pattern`."""

    name: str
    channels: Channels | None
    unlike: Query | Iterable[Query]
    normalize: Normalize | None
    weights: Weights | None
    warp: float | None
    stretch: float | None
    where: ByChannel[Limits] | None
    amplitude: Amplitude | None
    min_similarity: float | None
    overlap: float
    inverted: bool


class EvaluateKeywords(FilterKeywords, total=False):
    """The options of `Index.evaluate`."""

    starts: StartsBySeries | None
    min_similarity: float | None


class LearnKeywords(EvaluateKeywords, total=False):
    """The options of `Index.learn`."""

    channels: Channels | None
    normalize: Normalize | None
    weights: Weights | None
    warp: float | None
    stretch: float | None
    amplitude: Amplitude | None
    overlap: float
    inverted: bool
