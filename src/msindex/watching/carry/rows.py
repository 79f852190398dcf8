"""Rows on their way from a reader to the watcher's rule."""

from collections.abc import Hashable
from enum import IntEnum, StrEnum
from typing import NamedTuple

import numpy as np

from msindex.series.times import common_times


class Rows(NamedTuple):
    """Of one series. Each array has the rows along its last axis."""

    values: np.ndarray  # of the watched channels
    times: np.ndarray | None = None
    logged: np.ndarray | None = None  # in a long table: whether a row is about a channel
    tags: np.ndarray | None = None  # in a long table: a checksum of each row's tag
    others: np.ndarray | None = None  # for `drop_empty`: NaN unless another channel has a value
    lines: np.ndarray | None = None  # in a log

    @property
    def size(self) -> int:
        return self.values.shape[1]

    def at(self, rows: slice | np.ndarray) -> "Rows":
        """Some of them: a slice, their positions or a mask."""
        if isinstance(rows, slice):
            return Rows(*(None if one is None else one[..., rows] for one in self))  # type: ignore[arg-type]
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Rows(*(None if one is None else one.take(rows, -1) for one in self))  # type: ignore[arg-type]

    def copied(self) -> "Rows":
        """A copy, so that a few rows that are kept do not keep a whole portion in memory."""
        return Rows(*(None if one is None else one.copy() for one in self))  # type: ignore[arg-type]


def concatenated(parts: list[Rows]) -> Rows:
    """The parts end to end, with the arrays that they all have."""
    if len(parts) == 1:
        return parts[0]
    times = common_times([one.times for one in parts])
    parts = [one._replace(times=converted) for one, converted in zip(parts, times, strict=True)]
    fields = (
        None if any(one is None for one in arrays) else np.concatenate(arrays, axis=-1)
        for arrays in zip(*parts, strict=True)
    )
    return Rows(*fields)  # type: ignore[arg-type]


def after(earlier: Rows | None, rows: Rows) -> Rows:
    return rows if earlier is None else concatenated([earlier, rows])


class Merging(NamedTuple):
    """How the rows that were written become the rows that are compared."""

    step: float | None = None  # of `resample`, in the times' unit
    hold: float = 0.0  # in steps
    repeated: str = "first"
    is_long: bool = False
    drops_empty: bool = False
    takes_any_step: bool = False  # `resample=False`


class Seam(IntEnum):
    """What lies between a log's last rows and its next."""

    WHOLE = 0
    DOUBTFUL = 1  # rows are lost if the time jumps
    BROKEN = 2


class Delivery(NamedTuple):
    """New rows of one series, as a reader gives them."""

    series: Hashable
    rows: Rows
    zone: str | None = None
    time_unit: str | None = None
    merging: Merging = Merging()
    is_clock: bool = False  # the times are times of day
    is_local: bool = False  # they are not in UTC yet
    seam: Seam = Seam.WHOLE
    is_replay: bool = False  # the watcher has had them, apart from those that should still wait


class Arrival(NamedTuple):
    """New rows of one series, ready to be compared."""

    series: Hashable
    values: np.ndarray
    times: np.ndarray | None = None
    zone: str | None = None
    time_unit: str | None = None
    is_new_piece: bool = False  # no window spans its start, and its times may go back
    empty_before: int = 0  # missing rows before it, which are only counted
    takes_any_step: bool = False


class Fault(StrEnum):
    """Why rows of a series were left out, or why it starts a new piece with them."""

    AHEAD = "ahead"
    LATE = "late"
    RESENT = "resent"
    REPEATED = "repeated"
    NO_SUCH_TIME = "no such time"
    SET_BACK = "set back"
    GAP = "gap"
    OTHER_TIMES = "other times"


Faults = list[tuple[Fault, Rows]]
