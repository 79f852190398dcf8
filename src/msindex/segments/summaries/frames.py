"""Each piece's *frame* on each channel: blocks are stored as (value - anchor) / unit."""

import math

from msindex.compiled.arrays import Floats, Ints, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, kernel
from msindex.compiled.simd import (
    count_lanes,
    first_lanes,
    lane_max,
    larger,
    load,
    magnitude,
    splat,
    where,
)
from msindex.series.pieces import LENGTH, POSITION

ANCHOR = 0  # an ordinary value of the piece
UNIT = 1
MISSING = 2  # how many values are
REACH = 3  # the farthest that a value lies from the anchor
COLUMNS = 4

SMALLEST_UNIT = 1e-300
# The farthest value is put near the top of float32's range. Ordinary values then keep their
# precision beside a spike that is 1e60 times as large.
_REACH_IN_UNITS = 2.0**100


@helper
def _anchor(values: Floats, length: int) -> float:
    """The smallest of a few values across the piece, which is no spike and no fill value."""
    anchor = math.inf
    for fifth in range(5 if length else 0):
        value = values[(2 * fifth + 1) * length // 10]
        if abs(value) < abs(anchor):
            anchor = value
    at = 0
    while not math.isfinite(anchor) and at < length:
        anchor = values[at]
        at += 1
    return anchor if math.isfinite(anchor) else 0.0


@kernel
def measure_frames(row: Floats, pieces: Ints, frames: Floats) -> None:
    """Fill one channel's `frames` (pieces, COLUMNS)."""
    for piece in range(len(pieces)):
        values = tail(row, pieces[piece, POSITION])
        length = pieces[piece, LENGTH]
        anchor = _anchor(values, length)
        farthest = splat(0.0)
        present = 0
        for at in range(0, length, LANES):
            some = load(values, at)
            usable = first_lanes(min(length - at, LANES)) & (magnitude(some) < math.inf)
            farthest = larger(where(usable, magnitude(some - anchor), 0.0), farthest)
            present += count_lanes(usable)
        reach = lane_max(farthest)
        frames[piece, ANCHOR] = anchor
        frames[piece, REACH] = reach
        frames[piece, UNIT] = max(reach / _REACH_IN_UNITS, SMALLEST_UNIT)
        frames[piece, MISSING] = length - present
