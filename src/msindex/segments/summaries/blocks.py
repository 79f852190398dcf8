"""The mean and the residual norm of every aligned block of 4, 8, ... 256 samples.

Both are in their piece's frame. A mean is a float32, which is not finite if a value is missing.
A residual is the upper half of a float32. It is FLAT if the block is constant and equal to the
sample before it.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats, Halves, Ints, Singles, aligned, pointers, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.simd import (
    Vector,
    evens,
    larger,
    load,
    load_halves,
    load_pairs_of_halves,
    narrow,
    odds,
    root,
    splat,
    store,
    store_halves,
    where,
)
from msindex.segments.summaries.frames import ANCHOR, UNIT
from msindex.series.pieces import POSITION

FINEST, COARSEST = 2, 8  # as shifts: a block has 2**shift samples
FLAT = -1.0
RESIDUAL_GROWTH = 1.0 + 2.0**-7  # the true residual is less than the stored one times this
BATCH = LANES << COARSEST  # samples that are summarised at a time
_BLOCKS_IN_A_WINDOW = 6


class Samples(NamedTuple):
    """The arrays of a segment that a sweep reads."""

    values: Floats  # (channels, padded positions)
    means: Singles  # (channels, blocks of all sizes)
    residuals: Halves  # the same shape; twice as wide in format 1, which has both halves
    frames: Floats  # (channels, pieces, frames.COLUMNS)
    pieces: Ints


class BlockLevel(NamedTuple):
    """A batch's blocks of one size. Merging pairs in place gives the next size."""

    means: Floats
    energies: Floats  # squared residuals
    changes: Floats  # 1 if a sample differs from the one before it, else 0
    last_means: Singles  # the last vector, on its way into a row that has no room for all of it
    last_residuals: Halves


def new_level() -> BlockLevel:
    sums = (aligned(BATCH + LANES, np.float64) for _ in range(3))
    return BlockLevel._make([*sums, aligned(LANES, np.float32), aligned(LANES, np.uint16)])


def padded_size(positions: int) -> int:
    """Room for whole blocks, and for vector loads that begin at the last sample."""
    return math.ceil((positions + 4 * LANES) / 2**COARSEST) * 2**COARSEST


def block_room(padded: int) -> int:
    """The entries that blocks of all sizes take, with a margin for vector loads at both ends."""
    return padded // 2 + 3 * LANES


def aligned_shift(length: int) -> int:
    """A piece of this length begins and ends on a boundary of the blocks of this shift.

    So all blocks up to that size around a window of this length belong to one piece.
    """
    shift = min((length // _BLOCKS_IN_A_WINDOW).bit_length() - 1, COARSEST)
    return shift if shift >= FINEST else 0


@helper
def level_offset(padded: int, shift: int) -> int:
    """Where the blocks of one size begin."""
    return LANES + padded // 2 - (padded >> (shift - 1))


@helper
def load_residuals(residuals: Halves, at: int, has_both_halves: bool) -> Vector:
    if has_both_halves:
        return load_pairs_of_halves(residuals, 2 * at)
    return load_halves(residuals, at)


@helper
def _mark_changes(row: Floats, first: int, count: int, changes: Floats) -> None:
    changes[0] = 1.0 if first == 0 or row[first] != row[first - 1] else 0.0
    for at in range(0, min(count, len(row) - first - LANES), LANES):
        same = load(row, first + at + 1) == load(row, first + at)
        store(changes, at + 1, where(same, splat(0.0), 1.0))


@helper
def _into_frames(
    row: Floats, pieces: Ints, frames: Floats, piece: int, first: int, stop: int, into: Floats
) -> int:
    """Copy positions [first, stop), each in its piece's frame. Return the last piece met."""
    while True:
        end = pieces[piece + 1, POSITION] if piece + 1 < len(pieces) else len(row)
        anchor = frames[piece, ANCHOR]
        scale = 1.0 / frames[piece, UNIT]
        for at in range(max(pieces[piece, POSITION], first), min(end, stop), LANES):
            inside = min(at, len(row) - LANES)
            store(into, inside - first, (load(row, inside) - anchor) * scale)
        if end >= stop:
            return piece
        piece += 1


@helper
def _pairs(array: Floats, at: int) -> tuple[Vector, Vector]:
    first, second = load(array, 2 * at), load(array, 2 * at + LANES)
    return evens(first, second), odds(first, second)


@subroutine
def _merge_pairs(level: BlockLevel, count: int, shift: int) -> None:
    """Make `count` blocks of this shift from those of half the size."""
    quarter_size = (1 << shift) / 4
    for at in range(0, count, LANES):
        left, right = _pairs(level.means, at)
        energy = (left - right) * (left - right) * quarter_size
        if shift > 1:
            inner = _pairs(level.energies, at)
            energy += inner[0] + inner[1]
        changed = _pairs(level.changes, at)
        store(level.means, at, (left + right) * 0.5)
        store(level.energies, at, energy)
        store(level.changes, at, larger(changed[0], changed[1]))


@subroutine
def _store_level(level: BlockLevel, count: int, means: Singles, residuals: Halves) -> None:
    for at in range(0, count, LANES):
        mean = narrow(load(level.means, at))
        residual = narrow(
            where(load(level.changes, at) > 0.0, root(load(level.energies, at)), FLAT)
        )
        if at + LANES <= count:
            store(means, at, mean)
            store_halves(residuals, at, residual)
        else:
            store(level.last_means, 0, mean)
            store_halves(level.last_residuals, 0, residual)
            for lane in range(count - at):
                means[at + lane] = level.last_means[lane]
                residuals[at + lane] = level.last_residuals[lane]


@kernel
def summarise_blocks(
    row: Floats,
    pieces: Ints,
    frames: Floats,
    positions: tuple[int, int, int],
    means: Singles,
    residuals: Halves,
    work: BlockLevel,
) -> None:
    """Summarise one channel. `positions` is the first, its piece, and the one to stop at.

    They are multiples of BATCH, or the row's end. A block across two pieces is meaningless.
    """
    start, piece, stop = positions
    level = pointers(work)
    for first in range(start, stop, BATCH):
        count = min(BATCH, stop - first)
        _mark_changes(row, first, count, level.changes)
        piece = _into_frames(row, pieces, frames, piece, first, first + count, level.means)
        for shift in range(1, COARSEST + 1):
            _merge_pairs(level, count >> shift, shift)
            if shift >= FINEST:
                at = level_offset(len(row), shift) + (first >> shift)
                _store_level(level, count >> shift, tail(means, at), tail(residuals, at))
