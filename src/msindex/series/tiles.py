"""Tiles: ranges of consecutive windows in one piece, cut from the windows that a search allows.

`allowed` is a sorted array of half-open ranges of ranks, (ranges, 2).
"""

import numpy as np

from msindex.compiled.arrays import Ints, Record, Records
from msindex.compiled.integers import divide_up, round_up
from msindex.compiled.jit import helper, kernel
from msindex.series import pieces as table

EVERY_RANK = np.array([[0, table.LAST_RANK]])
_CUT_AT = 256  # a tile's size is a multiple of this, if that keeps within the largest size


class Tile(Record):
    piece: int
    first: int  # the position of the first window
    stop: int
    floor: float  # no window's squared distance is lower


def without_range(allowed: Ints, first: int, stop: int) -> Ints:
    """The ranges, less the ranks from `first` up to `stop`."""
    ranges = np.concatenate([np.minimum(allowed, first), np.maximum(allowed, stop)])
    return ranges[ranges[:, 0] < ranges[:, 1]]


@helper
def _first_range_past(allowed: Ints, rank: int) -> int:
    low, high = 0, len(allowed)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if allowed[middle, 1] <= rank else (low, middle)
    return low


@helper
def add_tiles(
    pieces: Ints,
    piece: int,
    positions: tuple[int, int],
    allowed: Ints,
    most_windows: int,
    tiles: Records,
    count: int,
) -> int:
    """Append the allowed windows among `positions`. Return the new count, even past the room."""
    offset = table.rank_offset(pieces, piece)
    at = _first_range_past(allowed, positions[0] + offset)
    while at < len(allowed) and allowed[at, 0] < positions[1] + offset:
        first = max(allowed[at, 0], positions[0] + offset) - offset
        stop = min(allowed[at, 1], positions[1] + offset) - offset
        parts = max(divide_up(stop - first, most_windows), 1)
        size = min(round_up(divide_up(stop - first, parts), _CUT_AT), most_windows)
        while first < stop:
            if count < len(tiles):
                tile = tiles[count]
                tile.piece, tile.first, tile.stop = piece, first, min(first + size, stop)
                tile.floor = 0.0
            first, count = first + size, count + 1
        at += 1
    return count


@kernel
def _cut(pieces: Ints, length: int, allowed: Ints, most_windows: int, tiles: Records) -> int:
    count = 0
    for piece in range(len(pieces)):
        first, stop = table.owned_positions(pieces, piece, length)
        if first < stop:
            count = add_tiles(pieces, piece, (first, stop), allowed, most_windows, tiles, count)
    return count


def cut_tiles(pieces: Ints, length: int, allowed: Ints, most_windows: int) -> Records:
    """Tiles that cover the allowed windows of a segment."""
    tiles = np.empty(len(pieces) + 512, Tile.dtype)
    while (count := _cut(pieces, length, allowed, most_windows, tiles)) > len(tiles):
        tiles = np.empty(count, Tile.dtype)
    return tiles[:count]
