"""All pairs of z-normalised windows, for data in which features rule out too little.

From one pair on a diagonal to the next, the covariance changes by two products. It starts out
raised by all that rounding can lose, and pairs that might win are verified.
"""

import math
from typing import NamedTuple

from msindex.compiled.arrays import EPS64, Flags, Floats, Records, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.simd import count_lanes, load, multiply_add, splat, store
from msindex.discovery.kernels.closest import Pair, is_settled_before, try_pair
from msindex.discovery.kernels.windows import FAINT, LARGEST_SCALE, SLACK, Windows, make_target

DIAGONALS = 2048  # in a tile


class Side(NamedTuple):
    """A tile's earlier windows, or its later ones. Each has a row for each channel."""

    samples: Floats  # about an origin, with 0 for those that are missing
    changes: Floats  # half of what enters less what leaves
    swings: Floats  # the deviations from the mean of what enters and what leaves, added
    scales: Floats  # 0 if a window is not free, and NaN if it can only be verified
    norms: Floats  # one for each channel: of all its samples


class DiagonalScratch(NamedTuple):
    earlier: Side
    later: Side
    covariances: Floats
    totals: Floats
    target: Floats


@helper
def _centre(values: Floats, present: int, samples: Floats, count: int) -> float:
    """Return their norm."""
    origin = math.nan
    energy = FAINT
    for at in range(count):
        is_there = at < present and math.isfinite(values[at])
        origin = values[at] if is_there and math.isnan(origin) else origin
        samples[at] = values[at] - origin if is_there else 0.0
        energy += samples[at] * samples[at]
    return math.sqrt(energy)


@helper
def _mean(samples: Floats, length: int) -> float:
    total = 0.0
    for at in range(length):
        total += samples[at]
    return total / length


@subroutine
def _fill_side(windows: Windows, is_free: Flags, first: int, count: int, side: Side) -> None:
    length = windows.length
    present = windows.values.shape[1] - first
    for channel in range(len(windows.measures)):
        samples = row(side.samples, channel)
        values = tail(row(windows.values, channel), first)
        side.norms[channel] = _centre(values, present, samples, count + length)
        mean = _mean(samples, length)
        for at in range(count):
            entering, leaving = samples[at + length], samples[at]
            following = mean + (entering - leaving) * (1.0 / length)
            side.changes[channel, at] = (entering - leaving) / 2
            side.swings[channel, at] = (entering - following) + (leaving - mean)
            mean = following
            counts = at < present and is_free[first + at]
            scale = windows.scales[channel, first + at] if counts else 0.0
            side.scales[channel, at] = scale if scale < LARGEST_SCALE else math.nan


@helper
def _begin_strip(length: int, rows: int, strip: int, scratch: DiagonalScratch) -> None:
    steps = rows + DIAGONALS
    error = 16 * EPS64 * (length + 2 * steps) * (1 + math.sqrt(steps / length))
    for channel in range(len(scratch.earlier.norms)):
        earlier, later = row(scratch.earlier.samples, channel), row(scratch.later.samples, channel)
        mean = _mean(earlier, length)
        total = splat(error * scratch.earlier.norms[channel] * scratch.later.norms[channel] + FAINT)
        for at in range(length):
            total = multiply_add(load(later, strip + at), earlier[at] - mean, total)
        store(scratch.covariances, channel * LANES, total)


@subroutine
def _next_close_row(
    weights: Floats, first: int, rows: int, strip: int, least: float, scratch: DiagonalScratch
) -> int:
    """Go down 16 diagonals until a weighted sum of products may reach `least`."""
    earlier, later = scratch.earlier, scratch.later
    for at in range(first, rows):
        total = splat(0.0)
        for channel in range(len(weights)):
            covariance = load(scratch.covariances, channel * LANES)
            scales = load(row(later.scales, channel), strip + at) * earlier.scales[channel, at]
            total = multiply_add(covariance * scales, weights[channel], total)
            step = load(row(later.swings, channel), strip + at) * earlier.changes[channel, at]
            changes = load(row(later.changes, channel), strip + at)
            step = multiply_add(changes, earlier.swings[channel, at], step)
            store(scratch.covariances, channel * LANES, covariance + step)
        if count_lanes(total < least) < LANES:
            store(scratch.totals, 0, total)
            return at
    return rows


@helper
def _try_row(
    windows: Windows,
    is_free: Flags,
    start: int,
    other: int,
    least: float,
    best: Pair,
    scratch: DiagonalScratch,
) -> None:
    make_target(windows, start, scratch.target)
    for lane in range(min(LANES, len(is_free) - other)):
        if is_free[other + lane] and not scratch.totals[lane] < least:
            try_pair(windows, scratch.target, start, other + lane, best)


@kernel
def join_tile(
    windows: Windows,
    is_free: Flags,
    first: int,
    rows: int,
    offset: int,
    scratch: DiagonalScratch,
    best: Records,
) -> None:
    """The windows at `rows` positions from `first`, with those from `offset` rows later on."""
    if is_settled_before(best[0], first):
        return
    _fill_side(windows, is_free, first, rows, scratch.earlier)
    _fill_side(windows, is_free, first + offset, rows + DIAGONALS, scratch.later)
    energy = 0.0
    for weight in windows.weights:
        energy += weight * windows.length * (1 - SLACK)
    for strip in range(0, min(DIAGONALS, len(is_free) - first - offset), LANES):
        _begin_strip(windows.length, rows, strip, scratch)
        at = -1
        while at < rows and not is_settled_before(best[0], first + at + 1):
            least = energy - best[0].distance ** 2 / 2
            at = _next_close_row(windows.weights, at + 1, rows, strip, least, scratch)
            if at < rows and is_free[first + at]:
                start = first + at
                _try_row(windows, is_free, start, start + offset + strip, least, best[0], scratch)
