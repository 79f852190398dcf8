"""Tiles: ranges of consecutive windows in one piece, cut from the windows that a search allows.

`allowed` is a sorted array of half-open ranges of ranks, (ranges, 2). A tile begins and ends with
an allowed window, but may have short gaps.
"""

import numpy as np

from msindex.compiled.arrays import Flags, Ints, Record, Records
from msindex.compiled.integers import divide_up, round_up
from msindex.compiled.jit import helper, kernel
from msindex.series import pieces as table

EVERY_RANK = np.array([[0, table.LAST_RANK]])
_JOINED_GAP = 64  # windows
_CUT_AT = 256  # a tile's size is a multiple of this, if that keeps within the largest size


class Tile(Record):
    piece: int
    first: int  # the position of the first window
    stop: int
    floor: float  # no window's squared distance is lower


def windows_in(tiles: Records) -> int:
    return int((tiles["stop"] - tiles["first"]).sum())


def merged(ranges: Ints) -> Ints:
    """Sorted ranges that do not overlap, without the empty ones and with adjoining ones joined."""
    edges = ranges[ranges[:, 0] < ranges[:, 1]].ravel()
    is_inner = np.zeros(len(edges), bool)
    is_inner[1:-1:2] = is_inner[2::2] = edges[1:-1:2] == edges[2::2]
    return edges[~is_inner].reshape(-1, 2)


def united(ranges: Ints) -> Ints:
    """`merged`, for ranges in any order that may overlap."""
    ranges = ranges[ranges[:, 0].argsort()]
    ranges[:, 1] = np.maximum.accumulate(ranges[:, 1])
    ranges[1:, 0] = np.maximum(ranges[1:, 0], ranges[:-1, 1])
    return merged(ranges)


def all_but(ranges: Ints) -> Ints:
    """The ranks outside some merged ranges."""
    return merged(np.concatenate([[0], ranges.ravel().clip(0), [table.LAST_RANK]]).reshape(-1, 2))


def allowed_before(allowed: Ints, ranks: Ints) -> Ints:
    """How many allowed ranks lie before each of these."""
    if not len(allowed):
        return np.zeros_like(ranks)
    sizes = allowed[:, 1] - allowed[:, 0]
    last = np.maximum(np.searchsorted(allowed[:, 0], ranks) - 1, 0)
    return (np.cumsum(sizes) - sizes)[last] + np.clip(ranks - allowed[last, 0], 0, sizes[last])


def is_allowed(allowed: Ints, ranks: Ints) -> Flags:
    return np.searchsorted(allowed.ravel(), ranks, side="right") % 2 == 1


def intersected(allowed: Ints, others: Ints) -> Ints:
    if others is EVERY_RANK:
        return allowed
    edges = np.sort(np.concatenate([allowed, others]), axis=None, kind="stable")
    is_in_both = is_allowed(allowed, edges[:-1]) & is_allowed(others, edges[:-1])
    return merged(np.stack([edges[:-1], edges[1:]], axis=1)[is_in_both])


def without_range(allowed: Ints, first: int, stop: int) -> Ints:
    """The ranges, less the ranks from `first` up to `stop`."""
    ranges = np.concatenate([np.minimum(allowed, first), np.maximum(allowed, stop)])
    return ranges[ranges[:, 0] < ranges[:, 1]]


@helper
def first_range_past(allowed: Ints, rank: int) -> int:
    low, high = 0, len(allowed)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if allowed[middle, 1] <= rank else (low, middle)
    return low


@helper
def _joins_the_next(allowed: Ints, at: int, stop_rank: int) -> bool:
    """Whether a range shares its tile with the next.

    Ranges that are close share a tile, if they end by this rank.
    """
    if at + 1 == len(allowed) or allowed[at + 1, 1] > stop_rank:
        return False
    return allowed[at + 1, 0] - allowed[at, 1] <= _JOINED_GAP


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
    at = first_range_past(allowed, positions[0] + offset)
    while at < len(allowed) and allowed[at, 0] < positions[1] + offset:
        first = max(allowed[at, 0], positions[0] + offset) - offset
        while _joins_the_next(allowed, at, min(positions[1], first + most_windows) + offset):
            at += 1
        stop = min(allowed[at, 1], positions[1] + offset) - offset
        parts = max(divide_up(stop - first, most_windows), 1)
        size = min(round_up(divide_up(stop - first, parts), _CUT_AT), most_windows)
        while first < stop:
            if count < len(tiles):
                tile = tiles[count]
                tile.piece = piece
                tile.first = first
                tile.stop = min(first + size, stop)
                tile.floor = 0.0
            first = first + size
            count += 1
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
