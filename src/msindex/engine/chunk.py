"""Reading one channel's blocks into a chunk: centred locally, with running sums.

Any sum over a cell's blocks is then a difference of two entries. Centring on a value from the
chunk itself keeps an offset, or a spike elsewhere, out of the rounding error. Missing values
are read as the centre, which leaves the sums of windows without one intact.
"""

import math

import numpy as np

from msindex.compiled.jit import Floats, Singles, helper, inlined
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
    running_sum,
    splat,
    store,
    where,
    widen,
)
from msindex.engine.scratch import MARGIN, Chunk
from msindex.summaries.blocks import middle_value


@helper
def _accumulate(array: np.ndarray, at: int, values: Vector, carry: Vector) -> Vector:
    running = running_sum(values)
    store(array, at, running + carry)
    return carry + last_lane(running)


@helper
def _count_hole(holes: Singles, at: int, value: float) -> None:
    holes[MARGIN + at] = holes[MARGIN + at - 1] + (not math.isfinite(value))


@inlined
def read_blocks(
    means: Singles,
    residuals: Singles,
    first: int,
    count: int,
    own: tuple[int, int],
    size: int,
    bend: float,
    normalize: bool,
    chunk: Chunk,
) -> tuple[float, bool]:
    """Read `count` blocks of `size` samples. Return the centre, and whether any is missing.

    Blocks outside the piece's `own` inclusive range are read as its first or last mean.
    """
    low, high = max(first, own[0]), min(first + count - 1, own[1])
    a, b, c = means[low], means[low + high >> 1], means[high]
    centre = np.float32(middle_value(np.float64(a), np.float64(b), np.float64(c), 0.0))
    sums = energies = roughness = splat(0.0)
    changes, present = splat(np.float32(0.0)), 0
    for at in range(0, count, LANES):
        mean, residual = load(means, first + at), load(residuals, first + at)
        step = load(means, first + at + 1) - mean
        if at == 0 or first + at + LANES > high:
            early, timely = first_lanes(low - first - at), first_lanes(high + 1 - first - at)
            mean = where(early, a, where(timely, mean, c))
            residual = where(early, 0.0, where(timely, residual, 0.0))
            step = where(early, 0.0, where(first_lanes(high - first - at), step, 0.0))
        usable = first_lanes(count - at) & (magnitude(mean) <= 4.0)
        present += count_lanes(usable)
        step = where(magnitude(step) <= 8.0, step, 0.0)
        centred = where(usable, mean - centre, 0.0)
        store(chunk.means, MARGIN + at, centred)
        if normalize:
            changed = where(residual < 0.0, splat(np.float32(0.0)), 1.0)
            changes = _accumulate(chunk.changes, MARGIN + at, changed, changes)
        residual = where(usable, larger(residual, 0.0), 0.0)
        inner, wide = residual * residual, widen(centred)
        rough = widen(multiply_add(step * step, bend, inner))
        energy = multiply_add(wide * wide, size, widen(inner))
        sums = _accumulate(chunk.sums, MARGIN + at, wide, sums)
        energies = _accumulate(chunk.energies, MARGIN + at, energy, energies)
        roughness = _accumulate(chunk.roughness, MARGIN + at, rough, roughness)
    if present < count:
        for at in range(count):
            _count_hole(chunk.holes, at, means[max(min(first + at, high), low)])
    return np.float64(centre), present < count


@inlined
def read_samples(
    row: Floats, first: int, count: int, anchor: float, unit: float, normalize: bool, chunk: Chunk
) -> tuple[float, bool]:
    """Read `count` samples as blocks of one. Return the centre, in the data's own units."""
    centre = middle_value(row[first], row[first + count // 2], row[first + count - 1], anchor)
    sums = energies = splat(0.0)
    changes, present, scale = splat(np.float32(0.0)), 0, 1.0 / unit
    for at in range(0, count, LANES):
        values = load(row, first + at)
        centred = (values - centre) * scale
        usable = first_lanes(count - at) & (magnitude(centred) <= 4.0)
        present += count_lanes(usable)
        centred = where(usable, centred, 0.0)
        store(chunk.means, MARGIN + at, narrow(centred))
        sums = _accumulate(chunk.sums, MARGIN + at, centred, sums)
        energies = _accumulate(chunk.energies, MARGIN + at, centred * centred, energies)
        if normalize:
            changed = where(load(row, first + at + 1) == values, splat(np.float32(0.0)), 1.0)
            changes = _accumulate(chunk.changes, MARGIN + at + 1, changed, changes)
    chunk.changes[MARGIN] = 0.0
    if present < count:
        for at in range(count):
            _count_hole(chunk.holes, at, row[first + at])
    return centre, present < count
