"""Series that share their channels: what readers produce and what an index is built from."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from msindex.errors import Remedy, refusal
from msindex.support import names

MAX_CHANNELS = 20_000


@dataclass(slots=True)
class Series:
    name: Hashable | None  # None: numbered by its place in the index
    values: np.ndarray  # (channels, rows) of any real dtype
    times: np.ndarray | None = None  # increasing: datetime64, int64 or float64


@dataclass(frozen=True, repr=False)
class Dataset:
    members: Sequence[Series]
    channels: tuple[str, ...]
    named_channels: bool = True
    zone: str | None = None  # with one, the times are in UTC
    notes: Sequence[str] = ()
    other_columns: tuple[str, ...] = ()  # of a table, apart from the channels
    named_series: bool = False  # the ids came from a column, so another file may continue them
    time_unit: str | None = None  # of numeric times, if it is known
    takes_any_step: bool = False  # `resample=False`
    may_have_angles: bool = True  # `angles` was not given

    @property
    def series(self) -> list[Hashable]:
        return [at if one.name is None else one.name for at, one in enumerate(self.members)]

    def __len__(self) -> int:
        return len(self.members)

    def with_values(self, members: Sequence[Series], channels: tuple[str, ...]) -> Self:
        return replace(self, members=members, channels=channels)

    def picked(self, rows: list[int]) -> Self:
        """The dataset with only these channels, in this order."""
        if rows == list(range(len(self.channels))):
            return self
        channels = tuple(self.channels[row] for row in rows)
        dropped = tuple(name for name in self.channels if name not in channels)
        members = [replace(one, values=one.values[rows]) for one in self.members]
        fewer = self.with_values(members, channels)
        return replace(fewer, other_columns=self.other_columns + dropped)


AnyDataset = TypeVar("AnyDataset", bound=Dataset)


def concatenated(parts: Sequence[Series]) -> Series:
    """Parts of one series, end to end."""
    if len(parts) == 1:
        return parts[0]
    times = None if parts[0].times is None else np.concatenate([part.times for part in parts])
    return Series(parts[0].name, np.concatenate([part.values for part in parts], axis=1), times)


def with_channels(dataset: AnyDataset, channels: Sequence[str], what: str) -> AnyDataset:
    """The dataset with exactly these channels, in this order. Unnamed ones go by position."""
    present = dataset.channels
    if dataset.named_channels and present != tuple(channels):
        order = [names.find_name(name, present) for name in channels]
    else:
        order = list(range(len(channels)))
    if len(present) != len(channels) or None in order or len(set(order)) < len(present):
        have = f"the channels {names.listing(present)}"
        raise refusal(
            f"{what} has {have if dataset.named_channels else f'{len(present)} channels'}, but "
            f"{names.listing(channels)} are expected. Every series needs the same channels.",
            Remedy("To pick them", channels=...),
        )
    return replace(dataset.picked(order), channels=tuple(channels))  # type: ignore[arg-type]


def with_missing_channels(dataset: AnyDataset, channels: Sequence[str]) -> AnyDataset:
    """The dataset, followed by missing values for each of these channels that it lacks."""
    absent = [name for name in channels if names.find_name(name, dataset.channels) is None]
    if not absent or not dataset.named_channels or len(absent) == len(channels):
        return dataset
    members = [
        replace(
            one, values=np.vstack([one.values, np.full((len(absent), one.values.shape[1]), np.nan)])
        )
        for one in dataset.members
    ]
    return dataset.with_values(members, (*dataset.channels, *absent))


def without_columns(dataset: AnyDataset, others: Sequence[str], kept: Sequence[str]) -> AnyDataset:
    """The dataset without the channels among `others` that are not to be `kept`, unless none would
    be left."""
    present = dataset.channels
    if not dataset.named_channels and len(present) <= len(kept):  # they go by position
        return dataset
    rows = [
        at
        for at, name in enumerate(present)
        if name in kept or names.find_name(name, others) is None
    ]
    return dataset.picked(rows) if rows else dataset
