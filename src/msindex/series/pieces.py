"""The piece table: which rows of which series a segment holds, and which windows it answers for.

A piece is an unbroken range of rows of one series. It *owns* the windows whose last row lies in
[OWN_FROM, OWN_TO). Rows before OWN_FROM are a copy from the previous piece (the halo), which
lets windows span the seam. Every window has exactly one owner.
"""

import numpy as np

from msindex.compiled.arrays import Ints
from msindex.compiled.jit import helper

POSITION = 0  # of its first sample in the segment's arrays
LENGTH = 1
SERIES = 2  # the series' key: keys count up in series order and are never reused
ROW = 3  # of its first sample in the series
OWN_FROM = 4
OWN_TO = 5  # lowered when a later piece takes rows over; REMOVED with its series
UNBROKEN_FROM = 6  # the row after the last time gap: no window starts before it
COLUMNS = 7

REMOVED = -1

# A window's rank, (series key << START_BITS) + start, breaks ties in distance.
START_BITS = 40
LAST_RANK = 2**63 - 1
MAX_SERIES = 1 << (63 - START_BITS)


@helper
def owned_positions(pieces: Ints, piece: int, length: int) -> tuple[int, int]:
    """The half-open range of positions where a piece's windows start."""
    offset = pieces[piece, POSITION] - pieces[piece, ROW]
    first = max(pieces[piece, ROW], pieces[piece, OWN_FROM] - length + 1)
    return first + offset, pieces[piece, OWN_TO] - length + 1 + offset


def owned_ranges(pieces: Ints, length: int) -> tuple[Ints, Ints]:
    """`owned_positions` of every piece."""
    offset = pieces[:, POSITION] - pieces[:, ROW]
    first = np.maximum(pieces[:, ROW], pieces[:, OWN_FROM] - length + 1)
    return first + offset, pieces[:, OWN_TO] - length + 1 + offset


@helper
def rank_offset(pieces: Ints, piece: int) -> int:
    """What to add to a position in the piece to get the rank of the window there."""
    return (pieces[piece, SERIES] << START_BITS) + pieces[piece, ROW] - pieces[piece, POSITION]


def rank_offsets(pieces: Ints) -> Ints:
    """`rank_offset` of every piece."""
    return (pieces[:, SERIES] << START_BITS) + pieces[:, ROW] - pieces[:, POSITION]


def owning_only(pieces: Ints, piece: int, first: int, stop: int, length: int) -> Ints:
    """A table in which a piece answers only for its windows at the positions [first, stop)."""
    pieces = pieces.copy()
    to_last_row = pieces[piece, ROW] - pieces[piece, POSITION] + length - 1
    pieces[piece, OWN_FROM], pieces[piece, OWN_TO] = first + to_last_row, stop + to_last_row
    return pieces
