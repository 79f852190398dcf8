"""Reading one channel's blocks into a chunk: centred locally, with running sums.

Any sum over a cell's blocks is then a difference of two entries. Centring on a value from the
chunk itself keeps an offset, or a spike elsewhere, out of the rounding error. Missing values
are read as the centre, which leaves the sums of windows without one intact.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.jit import Floats, Singles, helper, inline
from msindex.compiled.simd import (
    LANES,
    Vector,
    count_lanes,
    first_lanes,
    larger,
    last_lane,
    load,
    magnitude,
    multiply_add,
    narrow,
    prefetch,
    running_sum,
    splat,
    store,
    where,
    widen,
)
from msindex.engine.scratch import MARGIN, Chunk
from msindex.summaries.blocks import middle_value

_AHEAD = 384  # values fetched from memory before they are needed


class Reading(NamedTuple):
    centre: float
    has_holes: bool  # if so, `Chunk.holes` counts the missing blocks
    has_flats: bool  # if so, `Chunk.changes` counts the blocks that are not flat


@helper
def _accumulate(array: np.ndarray, at: int, values: Vector, carry: Vector) -> Vector:
    running = running_sum(values)
    store(array, at, running + carry)
    return carry + last_lane(running)


@helper
def over_blocks(running: np.ndarray, at: int, count: int) -> Vector:
    """For 16 cells, the sum over `count` blocks."""
    return load(running, at + count - 1) - load(running, at - 1)


@helper
def read_blocks(
    means: Singles,
    residuals: Singles,
    first: int,
    count: int,
    own: tuple[int, int],
    size: int,
    bend: float,
    chunk: Chunk,
) -> Reading:
    """Read `count` blocks of `size` samples. The centre is in the piece's frame.

    Blocks outside the piece's `own` inclusive range are read as its first or last mean.
    """
    inline()
    for at in range(0, min(count, _AHEAD), LANES):
        prefetch(means, first + at)
        prefetch(residuals, first + at)
    low, high = max(first, own[0]), min(first + count - 1, own[1])
    a, b, c = means[low], means[low + high >> 1], means[high]
    centre = np.float32(middle_value(np.float64(a), np.float64(b), np.float64(c), 0.0))
    sums = energies = splat(0.0)
    roughness = changes = splat(np.float32(0.0))
    present = flats = 0
    for at in range(0, count, LANES):
        mean, residual = load(means, first + at), load(residuals, first + at)
        step = load(means, first + at + 1) - mean
        prefetch(means, first + at + _AHEAD)
        prefetch(residuals, first + at + _AHEAD)
        if at == 0 or first + at + LANES > high:
            early, timely = first_lanes(low - first - at), first_lanes(high + 1 - first - at)
            mean = where(early, a, where(timely, mean, c))
            residual = where(early, 0.0, where(timely, residual, 0.0))
            step = where(early, 0.0, where(first_lanes(high - first - at), step, 0.0))
        usable = magnitude(mean) <= 4.0
        present, flats = present + count_lanes(usable), flats + count_lanes(residual < 0.0)
        step = where(magnitude(step) <= 8.0, step, 0.0)
        centred = where(usable, mean - centre, 0.0)
        store(chunk.means, MARGIN + at, centred)
        residual = where(usable, larger(residual, 0.0), 0.0)
        inner, wide = residual * residual, widen(centred)
        energy = multiply_add(wide * wide, size, widen(inner))
        sums = _accumulate(chunk.sums, MARGIN + at, wide, sums)
        energies = _accumulate(chunk.energies, MARGIN + at, energy, energies)
        rough = multiply_add(step * step, bend, inner)
        roughness = _accumulate(chunk.roughness, MARGIN + at, rough, roughness)
    for at in range(0, count if flats else 0, LANES):
        changed = where(load(residuals, first + at) < 0.0, splat(np.float32(0.0)), 1.0)
        changes = _accumulate(chunk.changes, MARGIN + at, changed, changes)
    has_holes = present < count + LANES - 1 & -LANES
    for at in range(count if has_holes else 0):
        missing = not math.isfinite(means[max(min(first + at, high), low)])
        chunk.holes[MARGIN + at] = chunk.holes[MARGIN + at - 1] + missing
    return Reading(np.float64(centre), has_holes, flats > 0)


@helper
def read_samples(
    row: Floats, first: int, count: int, length: int, anchor: float, unit: float, chunk: Chunk
) -> Reading:
    """Read `count` samples as blocks of one. The centre is in the data's own units."""
    inline()
    for at in range(0, min(count, _AHEAD), 8):
        prefetch(row, first + at)
    centre = middle_value(row[first], row[first + count // 2], row[first + count - 1], anchor)
    sums = energies = splat(0.0)
    changes, scale = splat(np.float32(0.0)), 1.0 / unit
    present, has_flats = 0, length < 2 * LANES  # a longer flat window fills some vector
    for at in range(0, count, LANES):
        values = load(row, first + at)
        if at + _AHEAD < count:
            prefetch(row, first + at + _AHEAD)
            prefetch(row, first + at + _AHEAD + 8)
        centred = (values - centre) * scale
        usable = first_lanes(count - at) & (magnitude(centred) <= 4.0)
        present += count_lanes(usable)
        has_flats |= count_lanes(values == last_lane(values)) == LANES
        centred = where(usable, centred, 0.0)
        store(chunk.means, MARGIN + at, narrow(centred))
        sums = _accumulate(chunk.sums, MARGIN + at, centred, sums)
        energies = _accumulate(chunk.energies, MARGIN + at, centred * centred, energies)
    chunk.changes[MARGIN] = 0.0
    for at in range(0, count if has_flats else 0, LANES):
        same = load(row, first + at + 1) == load(row, first + at)
        changed = where(same, splat(np.float32(0.0)), 1.0)
        changes = _accumulate(chunk.changes, MARGIN + at + 1, changed, changes)
    for at in range(count if present < count else 0):
        missing = not math.isfinite(row[first + at])
        chunk.holes[MARGIN + at] = chunk.holes[MARGIN + at - 1] + missing
    return Reading(centre, present < count, has_flats)
