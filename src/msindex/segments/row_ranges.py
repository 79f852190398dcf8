"""Copying many ranges of rows out of a snapshot at once, as pieces."""

from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Ints
from msindex.segments.segment import Piece
from msindex.segments.snapshot import SEGMENT, Snapshot
from msindex.series import pieces as table

_LONG_SPAN = 64  # rows, from which a slice is quicker than a list of positions


class RowRanges(NamedTuple):
    """An entry for each."""

    keys: Ints
    firsts: Ints
    stops: Ints
    own_from: Ints
    unbroken_from: Ints


def numbers_in_ranges(firsts: Ints, counts: Ints) -> Ints:
    """All the numbers of several ranges, one after another."""
    return np.repeat(firsts - (counts.cumsum() - counts), counts) + np.arange(counts.sum())


def adjoining(rows: Ints) -> RowRanges:
    """What some rows of `Snapshot.pieces` own, joined where one piece goes on from another."""
    is_first = np.ones(len(rows), bool)
    same = (table.SERIES, table.UNBROKEN_FROM)
    is_first[1:] = (rows[1:, same] != rows[:-1, same]).any(axis=1)
    is_first[1:] |= rows[1:, table.OWN_FROM] != rows[:-1, table.OWN_TO]
    keys, firsts, unbroken = (
        rows[is_first, at] for at in (table.SERIES, table.OWN_FROM, table.UNBROKEN_FROM)
    )
    return RowRanges(keys, firsts, rows[np.roll(is_first, -1), table.OWN_TO], firsts, unbroken)


def covering(firsts: Ints, stops: Ints) -> RowRanges:
    """The rows of some ranges of ranks, each row once. Ranges that merely adjoin stay apart."""
    order = firsts.argsort()
    firsts, stops = firsts[order], np.maximum.accumulate(stops[order])
    is_first = np.append(True, firsts[1:] >= stops[:-1])
    keys, rows = np.divmod(firsts[is_first], 1 << table.START_BITS)
    stops = stops[np.roll(is_first, -1)] - (keys << table.START_BITS)
    return RowRanges(keys, rows, stops, rows, rows)


def with_halo(ranges: RowRanges, rows: int) -> RowRanges:
    return ranges._replace(firsts=np.maximum(ranges.own_from - rows, ranges.unbroken_from))


def _spans(snapshot: Snapshot, ranges: RowRanges) -> tuple[Ints, Ints, Ints]:
    """The segment, the position and the length of each part of each range, in order."""
    pieces = snapshot.pieces
    origins = ranges.keys << table.START_BITS
    series = pieces[:, table.SERIES] << table.START_BITS
    low = np.searchsorted(series + pieces[:, table.OWN_TO], origins + ranges.firsts, "right")
    counts = np.searchsorted(series + pieces[:, table.OWN_FROM], origins + ranges.stops) - low
    counts *= ranges.stops > ranges.firsts
    parts = pieces[numbers_in_ranges(low, counts)]
    firsts = np.maximum(parts[:, table.OWN_FROM], ranges.firsts.repeat(counts))
    stops = np.minimum(parts[:, table.OWN_TO], ranges.stops.repeat(counts))
    return (
        parts[:, SEGMENT],
        firsts + parts[:, table.POSITION] - parts[:, table.ROW],
        stops - firsts,
    )


def copied(
    snapshot: Snapshot,
    ranges: RowRanges,
    channels: Ints | slice = slice(None),
    with_times: bool = True,
) -> list[Piece]:
    homes, positions, lengths = _spans(snapshot, ranges)
    places = lengths.cumsum() - lengths
    dtype = snapshot.settings.time_dtype
    values = np.empty((len(np.arange(len(snapshot.settings.channels))[channels]), lengths.sum()))
    times = np.empty(values.shape[1], dtype) if dtype and with_times else None
    for home in np.unique(homes).tolist():
        segment = snapshot.segments[home]
        into, source, counts = (column[homes == home] for column in (places, positions, lengths))
        moves: list[tuple[Ints | slice, Ints | slice]]
        if counts.mean() < _LONG_SPAN:
            moves = [(numbers_in_ranges(into, counts), numbers_in_ranges(source, counts))]
        else:
            spans = zip(into.tolist(), source.tolist(), counts.tolist(), strict=True)
            moves = [(slice(to, to + count), slice(at, at + count)) for to, at, count in spans]
        for to, at in moves:
            values[:, to] = segment.read(channels, at)
            if times is not None:
                times[to] = segment.read_times(at)
    pieces = []
    end = 0
    ids = snapshot.ids[ranges.keys].tolist()
    for name, key, first, stop, own_from, unbroken_from in zip(
        ids, *(column.tolist() for column in ranges), strict=True
    ):
        rows = slice(end, end + stop - first)
        end = end + stop - first
        piece_times = None if times is None else times[rows]
        pieces.append(
            Piece(key, name, values[:, rows], piece_times, first, own_from, unbroken_from)
        )
    return pieces
