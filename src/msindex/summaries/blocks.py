"""The mean and the residual norm of every aligned block of 4, 8, ... 256 samples.

They are stored in float32 in their piece's *frame*: (value - anchor) / unit, which lies in
[-1, 1] whatever the data's offset and scale. A residual of -1 marks a block that is constant
and equal to the sample before it. A block with a missing value has a mean that is not finite.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.jit import Floats, Ints, Singles, helper, kernel
from msindex.compiled.simd import (
    LANES,
    Vector,
    count_lanes,
    evens,
    first_lanes,
    lane_max,
    larger,
    load,
    magnitude,
    narrow,
    odds,
    root,
    splat,
    store,
    where,
)
from msindex.series.pieces import LENGTH, POSITION

FINEST, COARSEST = 2, 8  # as shifts: a block has 1 << shift samples
SPAN = LANES << COARSEST  # blocks are built for this many samples at a time
ANCHOR, UNIT, MISSING = 0, 1, 2
FLAT_UNIT = 1e-300


class Samples(NamedTuple):
    """The arrays of a segment that the cascade reads."""

    values: Floats  # (channels, padded positions)
    means: Singles  # (channels, blocks of all sizes)
    residuals: Singles
    frames: Floats  # (channels, pieces, 3): ANCHOR, UNIT and the number MISSING
    pieces: Ints


def padded_size(positions: int) -> int:
    """Room for whole blocks, and for vector loads that begin at the last sample."""
    return (positions + 4 * LANES + 255) & -256


def block_room(padded: int) -> int:
    """The entries that blocks of all sizes take, with a margin for vector loads at both ends."""
    return padded // 2 + 3 * LANES


def coarsest_shift(length: int) -> int:
    """The largest useful blocks for a window, which should cover five. 0 if none is useful."""
    shift = min((length // 6).bit_length() - 1, COARSEST)
    return shift if shift >= FINEST else 0


@helper
def level_offset(padded: int, shift: int) -> int:
    """Where the blocks of one size begin."""
    return LANES + (padded >> 1) - (padded >> (shift - 1))


@helper
def middle_value(a: float, b: float, c: float, fallback: float) -> float:
    """A centre that one spike cannot move."""
    if math.isfinite(a + b + c):
        return max(min(a, b), min(max(a, b), c))
    return fallback


@kernel
def measure_frames(row: Floats, pieces: Ints, frames: Floats) -> None:
    """Fill one channel's `frames` (pieces, 3)."""
    for piece in range(len(pieces)):
        first, length = pieces[piece, POSITION], pieces[piece, LENGTH]
        anchor = 0.0
        for at in range(first, first + length):
            if math.isfinite(row[at]):
                anchor = row[at]
                break
        if length:
            quarter = length // 4
            a, b, c = row[first + quarter], row[first + 2 * quarter], row[first + 3 * quarter]
            anchor = middle_value(a, b, c, anchor)
        reach, present = splat(FLAT_UNIT), 0
        for at in range(0, length, LANES):
            values = load(row, first + at)
            usable = first_lanes(min(length - at, LANES)) & (magnitude(values) < math.inf)
            reach = larger(where(usable, magnitude(values - anchor), 0.0), reach)
            present += count_lanes(usable)
        frames[piece, ANCHOR], frames[piece, UNIT] = anchor, lane_max(reach)
        frames[piece, MISSING] = length - present


@helper
def _halves(array: Floats, at: int) -> tuple[Vector, Vector]:
    first, second = load(array, at), load(array, at + LANES)
    return evens(first, second), odds(first, second)


@kernel
def summarise_blocks(
    row: Floats,
    pieces: Ints,
    frames: Floats,
    start: int,
    stop: int,
    means: Singles,
    residuals: Singles,
    work: Floats,
) -> None:
    """Summarise one channel's positions in [start, stop), both multiples of SPAN or the end.

    Pieces begin on a boundary of the largest block that their windows can use, and are padded
    with their last value. Larger blocks get a meaningless summary.
    `work` is (3, SPAN + 16).
    """
    mean, energy, changes = work[0], work[1], work[2]
    piece, above = 0, len(pieces)
    while above - piece > 1:
        half = (piece + above) // 2
        piece, above = (half, above) if pieces[half, POSITION] <= start else (piece, half)
    for base in range(start, stop, SPAN):
        count = min(SPAN, stop - base)
        # changes[i] says whether sample i differs from the one before it.
        changes[0] = 1.0 if base == 0 or row[base] != row[base - 1] else 0.0
        for at in range(0, count, LANES):
            if base + at + LANES < len(row):
                same = load(row, base + at + 1) == load(row, base + at)
                store(changes, at + 1, where(same, splat(0.0), 1.0))
        while piece < len(pieces):
            first = max(pieces[piece, POSITION], base)
            end = pieces[piece + 1, POSITION] if piece + 1 < len(pieces) else len(row)
            anchor, scale = frames[piece, ANCHOR], 1.0 / frames[piece, UNIT]
            for at in range(first, min(end, base + count), LANES):
                inside = min(at, len(row) - LANES)
                store(mean, inside - base, (load(row, inside) - anchor) * scale)
            if end > base + count:
                break
            piece += 1
        for shift in range(1, COARSEST + 1):
            blocks, offset = count >> shift, level_offset(len(row), shift) + (base >> shift)
            for at in range(0, blocks, LANES):
                left, right = _halves(mean, 2 * at)
                merged = (left - right) * (left - right) * (2.0 ** (shift - 2))
                if shift > 1:
                    parts = _halves(energy, 2 * at)
                    merged += parts[0] + parts[1]
                parts = _halves(changes, 2 * at)
                changed, average = larger(parts[0], parts[1]), (left + right) * 0.5
                store(mean, at, average)
                store(energy, at, merged)
                store(changes, at, changed)
                if shift >= FINEST:
                    residual = where(changed > 0.0, root(merged), -1.0)
                    if blocks - at >= LANES:
                        store(means, offset + at, narrow(average))
                        store(residuals, offset + at, narrow(residual))
                    else:
                        for block in range(at, blocks):
                            means[offset + block] = np.float32(mean[block])
                            norm = math.sqrt(energy[block]) if changes[block] else -1.0
                            residuals[offset + block] = np.float32(norm)
