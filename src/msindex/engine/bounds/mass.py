"""Reading samples as entries. With them the only slack is rounding, and a step is MASS.

In the paper's section 3.3, MASS gives the distances of the runs that the probes return.
"""

import math

from msindex.compiled.arrays import Floats
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_up
from msindex.compiled.jit import subroutine
from msindex.compiled.simd import (
    first_lanes,
    lane_max,
    lane_sum,
    larger,
    load,
    magnitude,
    narrow,
    prefetch,
    singles,
    splat,
    store,
    where,
)
from msindex.engine.bounds.entries import LEAD, PADDING, Chunk, Scaling, Survey, middle_value

_FAINTEST_PEAK = 1e-290


@subroutine
def read_samples(
    values: Floats, count: int, scale: float, ahead: int, skips_missing: bool, chunk: Chunk
) -> Scaling:
    """Read samples into the chunk, and return how they were scaled.

    Meanwhile, the values that lie `ahead` of these are fetched from memory. `skips_missing` reads a
    missing value as the centre.
    """
    centre = middle_value(values[0], values[count // 2], values[count - 1])
    if skips_missing:
        at = 0
        while not math.isfinite(centre):
            centre = values[at] if at < count else 0.0
            at += 1
    total = singles(0.0)
    for at in range(0, count, LANES):
        prefetch(values, ahead + at)
        prefetch(values, ahead + at + LANES // 2)
        some = load(values, at)
        if skips_missing:
            some = where(magnitude(some) < math.inf, some, centre)
        centred = narrow((some - centre) * scale)
        if at + LANES > count:
            centred = where(first_lanes(count - at), centred, 0.0)
        store(chunk.centred, LEAD + at, centred)
        square = centred * centred
        store(chunk.energies, LEAD + at, square)
        total += square
    for at in range(0, PADDING, LANES):
        store(chunk.centred, LEAD + round_up(count, LANES) + at, singles(0.0))
        store(chunk.energies, LEAD + round_up(count, LANES) + at, singles(0.0))
    return Scaling(centre, scale, lane_sum(total), 0.0)


@subroutine
def survey_samples(values: Floats, count: int, centre: float, chunk: Chunk) -> Survey:
    farthest = splat(0.0)
    for at in range(0, count, LANES):
        some = where(first_lanes(count - at), load(values, at), centre)
        is_present = magnitude(some) < math.inf
        store(chunk.marks, at, where(is_present, singles(1.0), -1.0))
        farthest = larger(where(is_present, magnitude(some - centre), 0.0), farthest)
    peak = lane_max(farthest)
    return Survey(max(peak, _FAINTEST_PEAK), count if peak else 0)
