"""Series that share their channels: what readers produce and what an index is built from."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from msindex.errors import Remedy, refusal
from msindex.series import names
from msindex.series.summary import Summary
from msindex.series.timeline import describe_times
from msindex.series.times import common_times, common_unit

MAX_CHANNELS = 20_000


@dataclass(slots=True)
class Series:
    name: Hashable | None  # None: numbered by its place in the index
    values: np.ndarray  # (channels, rows) of any real dtype
    times: np.ndarray | None = None  # increasing: datetime64, int64 or float64


@dataclass(frozen=True, repr=False)
class Collection:
    """Series read from files or tables. `collection[id]` is a (channels, time) array."""

    _members: Sequence[Series]
    _channels: tuple[str, ...]
    _named_channels: bool = True
    _zone: str | None = None  # with one, the times are in UTC
    _notes: Sequence[str] = ()
    _other_columns: tuple[str, ...] = ()  # of a table, apart from the channels
    _named_series: bool = False  # the ids came from a column, so another file may continue them
    _extremes: np.ndarray | None = None  # `extremes_of` all series, if a reader has noted them
    _skipped: dict[str, list[int]] = field(default_factory=dict)  # by source: its damaged rows
    _is_on_grid: bool = False  # `resample` has been applied
    _time_unit: str | None = None  # of numeric times, if it is known
    _straight: frozenset[str] = frozenset()  # columns or tags that rise in a line in some table
    _bent: frozenset[str] = frozenset()  # those that in some table do not

    @property
    def channels(self) -> list[str]:
        return list(self._channels)

    @property
    def series(self) -> list[Hashable]:
        return [at if one.name is None else one.name for at, one in enumerate(self._members)]

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.series)

    def _member(self, series: Hashable) -> Series:
        ids = self.series
        with suppress(ValueError, TypeError):
            return self._members[ids.index(series)]
        raise names.unknown("series", series, ids)

    def __getitem__(self, series: Hashable) -> np.ndarray:
        return self._member(series).values

    def times(self, series: Hashable) -> np.ndarray | None:
        """The time of each row (in UTC if the data has a time zone), or None."""
        return self._member(series).times

    def info(self) -> Summary:
        """What was read, and how it was understood."""
        lengths = [one.values.shape[1] for one in self._members]
        missing = sum(np.count_nonzero(~np.isfinite(one.values)) for one in self._members)
        lines = describe(self.series, self._channels, lengths, int(missing))
        pairs = zip(self.series, self._members, strict=True)
        timed = ((name, one.times) for name, one in pairs if one.times is not None)
        lines += describe_times(timed, self._zone, self._time_unit)
        lines += [f"note      {note}" for note in self._notes]
        return Summary.of(lines)

    def _repr_html_(self) -> str:
        return self.info()._repr_html_()

    def __repr__(self) -> str:
        return f"<Collection of {len(self):,} series, channels {names.listing(self._channels)}>"


def concatenated(parts: Sequence[Series]) -> Series:
    """Parts of one series, end to end."""
    if len(parts) == 1:
        return parts[0]
    times = None if parts[0].times is None else np.concatenate([part.times for part in parts])
    return Series(parts[0].name, np.concatenate([part.values for part in parts], axis=1), times)


def extremes_of(values: np.ndarray) -> np.ndarray:
    """The lowest and highest of each row, as (rows, 2). NaN if it has no values."""
    if not values.size:
        return np.full((len(values), 2), np.nan)
    return np.stack(
        [np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)], axis=1, dtype=float
    )


def merged_extremes(parts: Sequence[np.ndarray]) -> np.ndarray:
    return extremes_of(np.concatenate(parts, axis=1))


def describe(
    ids: Sequence[Hashable], channels: Sequence[str], lengths: Sequence[int], missing: int
) -> list[str]:
    """The lines that a collection's and an index's summaries share."""
    rows, low, high = sum(lengths), min(lengths, default=0), max(lengths, default=0)
    each = f"{low:,}" if low == high else f"{low:,} to {high:,}"
    return [
        f"series    {len(ids):,}: {names.listing(ids, 5)}",
        f"channels  {len(channels):,}: {names.listing(channels, 40)}",
        f"rows      {rows:,}" + (f" ({each} per series)" if len(ids) > 1 else ""),
        f"missing   {missing:,} values ({missing / max(rows * len(channels), 1):.1%})",
    ]


def picked(collection: Collection, rows: list[int]) -> Collection:
    """Only these channels, in this order."""
    if rows == list(range(len(collection._channels))):
        return collection
    channels = tuple(collection._channels[row] for row in rows)
    dropped = tuple(name for name in collection._channels if name not in channels)
    return replace(
        collection,
        _members=[replace(one, values=one.values[rows]) for one in collection._members],
        _channels=channels,
        _extremes=None,
        _other_columns=collection._other_columns + dropped,
    )


def with_channels(collection: Collection, channels: Sequence[str], what: str) -> Collection:
    """The collection with exactly these channels, in this order. Unnamed ones go by position."""
    own = collection._channels
    if collection._named_channels and own != tuple(channels):
        order = [names.find_name(name, own) for name in channels]
    else:
        order = list(range(len(channels)))
    if len(own) != len(channels) or None in order or len(set(order)) < len(own):
        have = f"the channels {names.listing(own)}"
        raise refusal(
            f"{what} has {have if collection._named_channels else f'{len(own)} channels'}, but "
            f"{names.listing(channels)} are expected. Every series needs the same channels.",
            Remedy("To pick them", channels=...),
        )
    return replace(picked(collection, order), _channels=tuple(channels))  # type: ignore[arg-type]


def without_columns(
    collection: Collection, others: Sequence[str], kept: Sequence[str]
) -> Collection:
    """Without the channels among `others` that are not to be `kept`, unless none would be left."""
    own = collection._channels
    if not collection._named_channels and len(own) <= len(kept):  # they go by position
        return collection
    rows = [
        at for at, name in enumerate(own) if name in kept or names.find_name(name, others) is None
    ]
    return picked(collection, rows) if rows else collection


def joined(parts: Sequence[Collection], labels: Sequence[str]) -> Collection:
    """One collection from several. `labels` name them in messages."""
    if len(parts) == 1:
        return parts[0]
    model = next((part for part in parts if part._named_channels), parts[0])
    members: list[Series] = []
    for part, label in zip(parts, labels, strict=True):
        if (part._zone is None) != (model._zone is None):
            raise refusal(
                f"{label}: some series have a time zone and some have none.",
                Remedy("For the zone of the latter", timezone=...),
            )
        members += with_channels(part, model._channels, label)._members
    times = common_times([one.times for one in members])
    members = [replace(one, times=own) for one, own in zip(members, times, strict=True)]
    notes = list(dict.fromkeys(note for part in parts for note in part._notes))
    zones = {part._zone for part in parts}
    return replace(
        model,
        _members=members,
        _extremes=None,
        _notes=notes,
        _skipped={label: rows for part in parts for label, rows in part._skipped.items()},
        _is_on_grid=all(part._is_on_grid for part in parts),
        _time_unit=common_unit([part._time_unit for part in parts]),
        _straight=frozenset().union(*(part._straight for part in parts)),
        _bent=frozenset().union(*(part._bent for part in parts)),
        _zone=zones.pop() if len(zones) == 1 else "UTC",
    )
