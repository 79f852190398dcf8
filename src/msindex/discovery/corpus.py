"""The windows that count, copied out of an index into one segment in this process."""

from dataclasses import replace
from typing import Any

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.discovery.described import Described
from msindex.engine.measures import RELATIVE
from msindex.engine.prepared import counted_ranges
from msindex.errors import InputError, Remedy, refusal
from msindex.query import filters
from msindex.query.records import Filters
from msindex.segments.building import build_segment
from msindex.segments.row_ranges import RowRanges, adjoining, copied, covering
from msindex.segments.snapshot import Snapshot
from msindex.series import pieces as table
from msindex.series.tiles import all_but, intersected, merged, united
from msindex.support.quota import address_space_left, memory_bytes
from msindex.typing import ByChannel, Limits

_MOST_ROWS = 2**31 - 2**20  # kernels compare positions in 32 bits
_MEMORY_SHARE = 0.75
_CHANNEL_BYTES = 56  # a row
_SAMPLED = 200  # windows


class TooCostly(Exception):
    """A shortcut has used up its cycles, and all pairs would be quicker."""


def _allowed_ranks(chosen: Filters, snapshot: Snapshot, length: int) -> Ints:
    """The ranges in which windows start. `where` is not yet applied."""
    whole = adjoining(snapshot.pieces)
    starts = np.stack([whole.firsts, whole.stops - length + 1], axis=1)
    every = merged(starts + (whole.keys << table.START_BITS)[:, None])
    return intersected(every, filters.chosen_places(snapshot, chosen).ranks(length))


def _check_room(rows: int, row_bytes: int) -> None:
    room = int(
        min(_MEMORY_SHARE * min(memory_bytes(), address_space_left()) / row_bytes, _MOST_ROWS)
    )
    if rows > room:
        raise refusal(
            f"Comparing the windows in {rows:,} rows takes {rows * row_bytes / 1e9:,.1f} GB of "
            f"memory, and this machine has room for {room:,} rows.",
            Remedy("For some series", within=...),
            Remedy("For a part of each", after=..., before=...),
            Remedy("For fewer channels", channels=...),
        )


class Corpus(Described):
    """Its snapshot has only the compared channels. Positions rise as ranks do."""

    def __init__(
        self,
        whole: Snapshot,
        rows: RowRanges,
        channels: Ints,
        measures: Ints,
        length: int,
        threads: int,
    ) -> None:
        self._whole = whole
        self._rows = rows
        known = tuple(whole.settings.channels[at] for at in channels)
        settings = replace(whole.settings, channels=known, window=None, time_dtype=None)
        self.segment = build_segment(copied(whole, rows, channels, False), settings, threads)
        self.snapshot = Snapshot(settings, (self.segment,), whole.next_key)
        self._positions = self.segment.pieces[:, table.POSITION].copy()
        self._offsets = table.rank_offsets(self.segment.pieces)
        rows_used = int(self.segment.pieces[-1, [table.POSITION, table.LENGTH]].sum())
        super().__init__(self.segment.samples.values, rows_used, measures, length, threads)

    def ranks_at(self, positions: Any) -> Any:
        return positions + self._offsets[np.searchsorted(self._positions, positions, "right") - 1]

    def positions_of(self, ranks: Any) -> Any:
        pieces = np.searchsorted(self._positions + self._offsets, ranks, "right") - 1
        return ranks - self._offsets[pieces]

    def series_edges(self) -> Ints:
        is_first = np.diff(self.segment.pieces[:, table.SERIES], prepend=-1) > 0
        return np.append(self._positions[is_first], self.size)

    def ranges(self, flags: Flags) -> Ints:
        """The ranks of some windows. The last rows of a piece start none, so no range leaves it."""
        runs = counted_ranges(~flags)
        return runs + (self.ranks_at(runs[:, :1]) - runs[:, :1])

    def _flags(self, ranks: Ints) -> Flags:
        edges = np.zeros(self.size + 1, np.int8)
        firsts = self.positions_of(ranks[:, 0])
        edges[firsts] = 1
        edges[firsts + ranks[:, 1] - ranks[:, 0]] -= 1
        return edges[:-1].cumsum(dtype=np.int8) > 0

    def _spoilt(self, channel: int, low: float, high: float) -> Ints:
        """The ranks of the windows with a sample that is out of a range."""
        spoilt = []
        for piece in copied(self._whole, self._rows, np.array([channel]), False):
            starts = filters.starts_out_of_range(piece.values[0], low, high, self.length)
            spoilt.append(starts + (piece.key << table.START_BITS) + piece.row)
        return united(np.concatenate(spoilt))

    def counting(self, ranks: Ints, where: ByChannel[Limits] | None) -> Flags:
        """By position: whether a window among these ranks counts."""
        if where is not None:
            known = self._whole.settings.channels
            for wanted in filters.value_ranges(where, known).tolist():
                ranks = intersected(ranks, all_but(self._spoilt(*wanted)))
        return self._flags(ranks) & np.isfinite(self.windows.norms).all(axis=0)

    def sample(self, counts: Flags) -> Floats:
        """Some of the windows that count, as (windows, channels, length)."""
        places = np.flatnonzero(counts)
        count = max(min(_SAMPLED, self.size // self.length), 1)
        return np.array([self.rows_at(at) for at in places[:: len(places) // count + 1].tolist()])


def gathered(
    snapshot: Snapshot,
    channels: Ints,
    measures: Ints | int,
    length: int,
    chosen: list[Filters],
    extra_bytes: int,
    threads: int,
) -> tuple[Corpus, list[Flags]]:
    """The corpus, and the windows that count under each set of filters.

    The caller needs `extra_bytes` a row.
    """
    ranks = [_allowed_ranks(one, snapshot, length) for one in chosen]
    if not all(map(len, ranks)):
        is_filtered = any(one is not None for given in chosen for one in given)
        data = "the data that the filters allow" if is_filtered else "the data"
        raise InputError(f"No window of {length:,} rows fits in {data}. Give a shorter length.")
    every = np.concatenate(ranks)
    rows = covering(every[:, 0], every[:, 1] + length - 1)
    _check_room(int((rows.stops - rows.firsts).sum()), extra_bytes + _CHANNEL_BYTES * len(channels))
    each = np.broadcast_to(measures, len(channels)).astype(np.int64)
    corpus = Corpus(snapshot, rows, channels, each, length, threads)
    flags = [
        corpus.counting(allowed, one.where) for allowed, one in zip(ranks, chosen, strict=True)
    ]
    if not flags[0].any():
        reasons = ["has a missing value"]
        reasons += ["is out of the range of where"] if chosen[0].where is not None else []
        reasons += ["has no positive mean to be relative to"] if RELATIVE in each else []
        raise refusal(
            f"No window of {length:,} rows counts: each {' or '.join(reasons)}.",
            Remedy("For shorter windows", length=...),
            Remedy("For other channels", channels=...),
        )
    return corpus, flags
