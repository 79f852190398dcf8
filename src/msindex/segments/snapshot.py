"""One unchanging state of an index: its settings, its segments and the series across them."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.segments.segment import Segment
from msindex.series import pieces as table
from msindex.series.settings import Settings
from msindex.series.tiles import allowed_before
from msindex.series.times import Moment, usual_step
from msindex.support import names

_SAMPLED_SERIES = 5
_SAMPLED_ROWS = 2000
OF_SERIES = ("keys", "ids")  # what `knowing` may take if the series are the same
SEGMENT, PIECE = table.COLUMNS, table.COLUMNS + 1  # the columns that `Snapshot.pieces` adds


@dataclass(frozen=True, eq=False)
class Snapshot:
    settings: Settings
    segments: tuple[Segment, ...] = ()
    next_key: int = 0
    next_id: int = 0  # for a series without one: above every whole number that has been an id
    bridges: dict[int, Any] = field(default_factory=dict, init=False)  # see seams.py
    _moments: dict[int, tuple[float, float]] = field(default_factory=dict, init=False)

    @cached_property
    def pieces(self) -> Ints:
        """The piece tables of all segments, without removed series, by series and then row."""
        parts = [np.empty((0, PIECE + 1), np.int64)]
        for at, segment in enumerate(self.segments):
            count = len(segment.pieces)
            parts.append(np.column_stack([segment.pieces, np.full(count, at), np.arange(count)]))
        rows = np.concatenate(parts)
        rows = rows[rows[:, table.OWN_TO] != table.REMOVED]
        order = np.lexsort([rows[:, at] for at in (table.OWN_TO, table.OWN_FROM, table.SERIES)])
        rows = np.asfortranarray(rows[order])
        # A piece that was built on its own may not know of a gap in an earlier one.
        series = rows[:, table.SERIES] << table.START_BITS
        rows[:, table.UNBROKEN_FROM] = (
            np.maximum.accumulate(series + rows[:, table.UNBROKEN_FROM]) - series
        )
        return rows

    @cached_property
    def keys(self) -> dict[Hashable, int]:
        """Series keys by id, in series order."""
        known = {key: name for segment in self.segments for key, name in segment.names.items()}
        return {known[key]: key for key in np.unique(self.pieces[:, table.SERIES]).tolist()}

    @cached_property
    def ids(self) -> np.ndarray:
        """Series ids by key: integers if they all are, else objects."""
        whole = all(type(name) is int and abs(name) < 2**63 for name in self.keys)
        ids = np.zeros(self.next_key, np.int64 if whole else object)
        for name, key in self.keys.items():
            ids[key] = name
        return ids

    @cached_property
    def lengths(self) -> Ints:
        """Rows by series key."""
        return self._highest(table.OWN_TO)

    def _highest(self, column: int) -> Ints:
        """A column's highest value by series key, over its pieces."""
        highest = np.zeros(self.next_key, np.int64)
        np.maximum.at(highest, self.pieces[:, table.SERIES], self.pieces[:, column])
        return highest

    @cached_property
    def longest(self) -> int:
        return int(self.lengths.max(initial=0))

    @cached_property
    def profile(self) -> Floats:
        """`Segment.profile` of the largest segment, with the largest magnitudes of all."""
        profile = max(
            self.searchable or self.segments, key=lambda segment: segment.size
        ).profile.copy()
        profile[:, 2] = np.max([segment.profile[:, 2] for segment in self.segments], axis=0)
        return profile

    @cached_property
    def magnitudes(self) -> tuple[float, float]:
        """The smallest and the largest of the channels' magnitudes."""
        return float(self.profile[:, 2].min()), float(self.profile[:, 2].max())

    @property
    def nbytes(self) -> int:
        bridges = sum(bridge.nbytes for bridge in list(self.bridges.values()))
        tables = self.pieces.nbytes + self.ids.nbytes + self.lengths.nbytes
        return sum(segment.nbytes for segment in self.segments) + bridges + tables

    def knowing(self, other: "Snapshot", *facts: str) -> "Snapshot":
        """This snapshot, with those of another's cached properties that the caller knows to be the
        same."""
        vars(self).update({name: vars(other)[name] for name in facts if name in vars(other)})
        return self

    def key_of(self, series: object) -> int:
        with suppress(KeyError, TypeError):
            key = self.keys[
                series.item() if isinstance(series, np.ndarray) and not series.ndim else series
            ]
            if not isinstance(series, bool | np.bool_) or isinstance(self.ids[key], bool):
                return key
        raise names.unknown("series", series, self.keys)

    @cached_property
    def unbroken_from(self) -> Ints:
        """By series key: the row after its last gap."""
        return self._highest(table.UNBROKEN_FROM)

    @cached_property
    def is_bare(self) -> Flags:
        """By piece: whether it lacks summaries."""
        return np.array([segment.is_bare for segment in self.segments], bool)[
            self.pieces[:, SEGMENT]
        ]

    @cached_property
    def searchable(self) -> tuple[Segment, ...]:
        return tuple(segment for segment in self.segments if not segment.is_bare)

    @cached_property
    def shortest_halo(self) -> float:
        """The fewest rows that a piece repeats from the one before.

        Longer windows need a bridge. With bare pieces, all do.
        """
        if self.is_bare.any():
            return -1.0
        continuing = self.pieces[self.pieces[:, table.ROW] > self.pieces[:, table.UNBROKEN_FROM]]
        halos = continuing[:, table.OWN_FROM] - continuing[:, table.ROW]
        return float(halos.min()) if len(halos) else np.inf

    def pieces_of(self, key: int) -> Ints:
        first, stop = np.searchsorted(self.pieces[:, table.SERIES], (key, key + 1))
        return self.pieces[first:stop]

    def _spans(self, key: int, first: int, stop: int) -> Iterator[tuple[Segment, slice]]:
        pieces = self.pieces_of(key)
        for row in pieces[
            (pieces[:, table.OWN_FROM] < stop) & (pieces[:, table.OWN_TO] > first)
        ].tolist():
            offset = row[table.POSITION] - row[table.ROW]
            span = (max(first, row[table.OWN_FROM]) + offset, min(stop, row[table.OWN_TO]) + offset)
            yield self.segments[row[SEGMENT]], slice(*span)

    def values(
        self, key: int, first: int, stop: int, channels: Ints | slice = slice(None)
    ) -> Floats:
        """A copy of rows [first, stop) of a series."""
        parts = [segment.read(channels, span) for segment, span in self._spans(key, first, stop)]
        return np.concatenate(
            parts or [np.empty((len(self.settings.channels), 0))[channels]], axis=1
        )

    def copy_row(self, key: int, channel: int, into: Floats) -> None:
        """One channel of a whole series, at the front of `into`."""
        done = 0
        for segment, span in self._spans(key, 0, int(self.lengths[key])):
            (part,) = segment.read(slice(channel, channel + 1), span)
            into[done : done + len(part)] = part
            done = done + len(part)

    def times(self, key: int, first: int, stop: int) -> np.ndarray | None:
        if self.settings.time_dtype is None:
            return None
        parts = [segment.read_times(span) for segment, span in self._spans(key, first, stop)]
        return np.concatenate([np.empty(0, self.settings.time_dtype), *parts])

    def times_at(self, keys: Ints, rows: Ints) -> np.ndarray | None:
        """The times of single rows, of any series."""
        if self.settings.time_dtype is None:
            return None
        ends = (self.pieces[:, table.SERIES] << table.START_BITS) + self.pieces[:, table.OWN_TO]
        owners = np.searchsorted(ends, (keys << table.START_BITS) + rows, side="right")
        positions = rows + self.pieces[owners, table.POSITION] - self.pieces[owners, table.ROW]
        homes = self.pieces[owners, SEGMENT]
        times = np.empty(len(rows), self.settings.time_dtype)
        for home in np.unique(homes):
            times[homes == home] = self.segments[home].read_times(positions[homes == home])
        return times

    def first_rows_from(self, moment: Moment) -> Ints:
        """By series key: the first row that is not before a time, or else the series' length."""
        by_piece = [segment.first_rows_from(moment) for segment in self.segments]
        pieces = self.pieces
        offsets = np.cumsum([0, *map(len, by_piece)])
        rows = np.concatenate([pieces[:0, PIECE], *by_piece])[
            offsets[pieces[:, SEGMENT]] + pieces[:, PIECE]
        ]
        found = self.lengths.copy()
        is_inside = rows < pieces[:, table.OWN_TO]
        np.minimum.at(found, pieces[is_inside, table.SERIES], rows[is_inside])
        return found

    def timed_pieces(self) -> Iterator[tuple[Hashable, np.ndarray]]:
        """The times of every series, in order, a piece at a time."""
        times = [segment.read_times(slice(None)) for segment in self.segments]
        for row in self.pieces.tolist():
            offset = row[table.POSITION] - row[table.ROW]
            owned = times[row[SEGMENT]][row[table.OWN_FROM] + offset : row[table.OWN_TO] + offset]
            yield self.ids.item(row[table.SERIES]), owned

    @cached_property
    def usual_step(self) -> float:
        """The usual time between rows, in the longest few series; 0 if there is none."""
        keys = self.lengths.argsort()[-_SAMPLED_SERIES:].tolist()
        samples = (self.times(key, 0, min(int(self.lengths[key]), _SAMPLED_ROWS)) for key in keys)
        return usual_step([times for times in samples if times is not None])

    @cached_property
    def time_range(self) -> tuple[Any, Any] | None:
        """The earliest and the latest time, if there are any."""
        keys = np.flatnonzero(self.lengths)
        ends = self.times_at(np.tile(keys, 2), np.append(0 * keys, self.lengths[keys] - 1))
        return None if ends is None or not len(ends) else (ends.min(), ends.max())

    def moments(self, channel: int) -> tuple[float, float]:
        """The mean and the variance of a channel's present values."""
        if channel not in self._moments:
            counts, means, energies = np.concatenate(
                [one.moments(channel) for one in self.segments]
            ).T
            shares = counts / max(counts.sum(), 1)
            origin = means[counts.argmax()]
            mean = origin + shares @ (means - origin)
            variance = shares @ (means - mean) ** 2 + energies.sum() / max(counts.sum(), 1)
            self._moments[channel] = (float(mean), float(variance))
        return self._moments[channel]

    def window_count(self, length: int, allowed: Ints) -> int:
        pieces = self.pieces
        origins = self.pieces[:, table.SERIES] << table.START_BITS
        first = np.maximum(pieces[:, table.UNBROKEN_FROM], pieces[:, table.OWN_FROM] - length + 1)
        stop = np.maximum(pieces[:, table.OWN_TO] - length + 1, first)
        counts = allowed_before(allowed, origins + stop) - allowed_before(allowed, origins + first)
        return int(counts.sum())
