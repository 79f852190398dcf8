"""A segment: the values of some pieces, their block summaries and their tree. It never changes."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from msindex.compiled.arrays import Floats, Ints, Record, Records
from msindex.segments.summaries import frames
from msindex.segments.summaries.blocks import Samples
from msindex.segments.tree.basis import Basis
from msindex.segments.tree.pack import Tree
from msindex.series import pieces as table
from msindex.series.pieces import START_BITS
from msindex.series.tiles import is_allowed
from msindex.series.times import Moment

LEVEL, SPREAD, MAGNITUDE = range(3)  # the columns of `Segment.profile`
_VALUES_AT_A_TIME = 1 << 21

Needed = list[tuple[int, Ints]]  # channels, and the ranges of a window that each must have


class MissingRun(Record):
    """Rows with a missing value, and the rows of their piece, as ranks."""

    first: int
    stop: int
    piece_first: int
    piece_stop: int


@dataclass(slots=True)
class Piece:
    """Rows on their way into a segment. `msindex.series.pieces` explains the fields."""

    key: int
    name: Hashable
    values: np.ndarray
    times: np.ndarray | None = None
    row: int = 0
    own_from: int = 0
    unbroken_from: int = 0
    filled: int = 0  # values that were missing until now


@dataclass(frozen=True)
class Stored:
    """A segment's entry in a manifest."""

    file: str
    bytes: int
    header_crc32: int
    crc32: int
    own_to: dict[int, int]  # by piece, where it has been lowered since the file was written


@dataclass(frozen=True, eq=False)
class Segment:
    samples: Samples
    names: dict[int, Hashable]  # series ids by key
    times: np.ndarray | None
    basis: Basis | None
    tree: Tree | None
    stored: Stored | None = None
    filled: dict[int, int] = field(default_factory=dict)  # values, by series key
    verify: Callable[[], None] | None = None  # raises if the file that it maps is damaged
    is_bare: ClassVar[bool] = False

    @property
    def pieces(self) -> Ints:
        return self.samples.pieces

    @cached_property
    def size(self) -> int:
        return int(self.pieces[:, table.LENGTH].sum())

    @cached_property
    def live_size(self) -> int:
        """The rows held that are still needed."""
        return int(np.maximum(self.pieces[:, table.OWN_TO] - self.pieces[:, table.ROW], 0).sum())

    @cached_property
    def profile(self) -> Floats:
        """Per channel: a typical level, a typical spread around it, and the largest magnitude."""
        anchors, reaches = (self.samples.frames[..., at] for at in (frames.ANCHOR, frames.REACH))
        level = np.median(anchors, axis=1, keepdims=True)
        spread = np.median(np.abs(anchors - level) + reaches / 3, axis=1)
        return np.stack([level[:, 0], spread, (np.abs(anchors) + reaches).max(axis=1)], axis=1)

    @property
    def nbytes(self) -> int:
        """Bytes beyond the values and times."""
        arrays: list[Any] = [
            *self.samples[1:],
            *(self.basis or ()),
            *(self.tree or ()),
            self.profile,
        ]
        padding = self.samples.values.nbytes - 8 * self.size * len(self.samples.values)
        return sum(array.nbytes for array in arrays) + padding

    def has_windows(self, length: int) -> bool:
        return bool(self.pieces[:, table.LENGTH].max() >= length)

    def read(self, channels: Ints | slice, span: Ints | slice) -> Floats:
        if isinstance(span, slice):
            return self.samples.values[channels, span]
        return self.samples.values[np.arange(len(self.samples.values))[channels, None], span]

    def read_times(self, positions: Ints | slice) -> np.ndarray:
        assert self.times is not None
        return self.times[positions]

    def _with_missing(self, channels: Ints | slice) -> Ints:
        return np.flatnonzero(self.samples.frames[channels, :, frames.MISSING].any(axis=0))

    def _absent(self, channels: Ints | slice, first: int, stop: int) -> Iterator[np.ndarray]:
        """Which values are missing, a bounded range of positions at a time."""
        step = max(1, _VALUES_AT_A_TIME // len(self.samples.values))
        for at in range(first, stop, step):
            yield ~np.isfinite(self.read(channels, slice(at, min(at + step, stop))))

    def missing_values(self) -> int:
        count = 0
        first, stop = table.owned_ranges(self.pieces, 1)
        for piece in self._with_missing(slice(None)):
            count += sum(
                map(np.count_nonzero, self._absent(slice(None), first[piece], stop[piece]))
            )
        return int(count)

    def windows_with_missing(self, length: int, needed: Needed, allowed: Ints) -> int:
        """How many windows have a missing value, among the allowed ranks."""
        count = 0
        first, stop = table.owned_ranges(self.pieces, length)
        for piece in self._with_missing(np.array([channel for channel, _ in needed])):
            for at in range(first[piece], stop[piece], _VALUES_AT_A_TIME):
                starts = min(_VALUES_AT_A_TIME, stop[piece] - at)
                has_missing = np.zeros(starts, bool)
                for channel, ranges in needed:
                    is_absent = ~np.isfinite(
                        self.samples.values[channel, at : at + starts + length - 1]
                    )
                    before = np.cumsum(np.append(0, is_absent))
                    for begin, end in ranges if before[-1] else ():
                        has_missing |= before[end : end + starts] > before[begin : begin + starts]
                ranks = np.flatnonzero(has_missing) + (at + table.rank_offset(self.pieces, piece))
                count += int(is_allowed(allowed, ranks).sum())
        return count

    def missing_runs(self, channels: Ints, most: int) -> Records:
        """The first runs of rows that lack a value on any of these channels."""
        found = [np.empty(0, MissingRun.dtype)]
        count = 0
        for piece in self._with_missing(channels):
            position, _, key, row, _, stop, _ = self.pieces[piece].tolist()
            if count >= most or stop <= row:
                continue
            absent = self._absent(channels, position, position + stop - row)
            is_absent = np.concatenate([part.any(axis=0) for part in absent])
            edges = np.flatnonzero(np.diff(is_absent, prepend=False, append=False))[: 2 * most]
            runs = np.empty(len(edges) // 2, MissingRun.dtype)
            origin = (key << START_BITS) + row
            runs["first"], runs["stop"] = origin + edges[::2], origin + edges[1::2]
            runs["piece_first"], runs["piece_stop"] = origin, origin + stop - row
            found.append(runs)
            count += len(runs)
        return np.concatenate(found, dtype=MissingRun.dtype)

    def moments(self, channel: int) -> Floats:
        """Of a channel's present values, for each range of them: (count, mean, energy)."""
        found = [np.zeros(3)]
        for first, stop in zip(*table.owned_ranges(self.pieces, 1), strict=True):
            for at in range(first, stop, _VALUES_AT_A_TIME):
                values = self.samples.values[channel, at : min(at + _VALUES_AT_A_TIME, stop)]
                if len(values := values[np.isfinite(values)]):
                    offsets = values - values[0]
                    found.append(
                        np.array(
                            [len(values), values[0] + offsets.mean(), offsets.var() * len(values)]
                        )
                    )
        return np.array(found)

    def first_rows_from(self, moment: Moment) -> Ints:
        """For each piece, its first row that is not before a time, or else the row after it."""
        assert self.times is not None
        position = self.pieces[:, table.POSITION]
        low = np.zeros(len(self.pieces), np.int64)
        lengths = self.pieces[:, table.LENGTH]
        for power in reversed(range(int(lengths.max()).bit_length())):
            trial = low + (1 << power)
            is_before = self.times[position + np.minimum(trial, lengths) - 1] < moment
            low = np.where(is_before & (trial <= lengths), trial, low)
        return self.pieces[:, table.ROW] + low

    def with_pieces(self, pieces: Ints) -> "Segment":
        freeze([pieces])
        return replace(self, samples=self.samples._replace(pieces=pieces))

    def trimmed(self, own_to: dict[int, int]) -> "Segment":
        """The same arrays, with some pieces answering for fewer rows, or REMOVED."""
        pieces = self.pieces.copy()
        for piece, row in own_to.items():
            if piece < 0 or not (
                row == table.REMOVED
                or pieces[piece, table.OWN_FROM] <= row <= pieces[piece, table.OWN_TO]
            ):
                raise ValueError(f"piece {piece} cannot end at row {row}")
            pieces[piece, table.OWN_TO] = row
        stored = self.stored and replace(self.stored, own_to=self.stored.own_to | own_to)
        return replace(self.with_pieces(pieces), stored=stored)


class BareSegment(Segment):
    """Values and times alone, with no halo and no summaries. A bridge answers for its windows."""

    is_bare = True

    @classmethod
    def of(
        cls, values: Floats, pieces: Ints, names: dict[int, Hashable], times: np.ndarray | None
    ) -> "BareSegment":
        nothing: Any = np.empty((len(values), 0))
        return cls(Samples(values, nothing, nothing, nothing, pieces), names, times, None, None)

    @cached_property
    def profile(self) -> Floats:
        values = self.samples.values
        values = np.where(np.isfinite(values), values, 0.0)
        return np.stack(
            [values.mean(axis=1), values.std(axis=1), np.abs(values).max(axis=1)], axis=1
        )

    def _with_missing(self, channels: Ints | slice) -> Ints:
        positions = np.flatnonzero(~np.isfinite(self.read(channels, slice(None))).all(axis=0))
        return np.unique(np.searchsorted(self.pieces[:, table.POSITION], positions, "right") - 1)


def verify_all(segments: Iterable[Segment]) -> None:
    """Call it before segments are copied: a copy gets a new checksum, which would hide damage."""
    for segment in segments:
        if segment.verify:
            segment.verify()


def freeze(arrays: Iterable[np.ndarray]) -> None:
    """Fresh and memory-mapped arrays are both read-only, so they share compiled kernels."""
    for array in arrays:
        array.flags.writeable = False
