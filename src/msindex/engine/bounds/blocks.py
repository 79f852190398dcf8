"""Reading blocks as entries. One dot product over them bounds all the windows of a cell."""

import math

import numpy as np

from msindex.compiled.arrays import EPS32
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_up
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import (
    Vector,
    first_lanes,
    first_true,
    lane_max,
    lane_sum,
    larger,
    load,
    magnitude,
    multiply_add,
    positive_part,
    prefetch,
    singles,
    store,
    where,
)
from msindex.engine.bounds.entries import (
    LEAD,
    PADDING,
    ChannelSource,
    Chunk,
    Scaling,
    Survey,
    middle_value,
)
from msindex.engine.bounds.knots import Knots
from msindex.segments.summaries.blocks import load_residuals

_FAINTEST_PEAK = 1e-28


@helper
def scaled_blocks(
    source: ChannelSource, at: int, centre: float, scale: float
) -> tuple[Vector, Vector]:
    """The centred means and the squared residuals of 16 blocks."""
    residual = positive_part(load_residuals(source.residuals, at, source.has_both_halves)) * scale
    return (load(source.means, at) - centre) * scale, residual * residual


@subroutine
def read_blocks(
    source: ChannelSource,
    first: int,
    count: int,
    scale: float,
    ahead: int,
    knots: Knots,
    chunk: Chunk,
) -> Scaling:
    """Read blocks into the chunk, and return how they were scaled.

    Meanwhile, the blocks that lie `ahead` of these are fetched from memory.
    """
    means = source.means
    centre = np.float64(
        middle_value(means[first], means[first + count // 2], means[first + count - 1])
    )
    total = total_rough = singles(0.0)
    for at in range(0, count, LANES):
        prefetch(means, first + ahead + at)
        prefetch(source.residuals, first + ahead + at)
        centred, inner = scaled_blocks(source, first + at, centre, scale)
        step = (load(means, first + at + 1) - load(means, first + at)) * scale
        if at + LANES >= count:
            inside = first_lanes(count - at)
            centred = where(inside, centred, 0.0)
            inner = where(inside, inner, 0.0)
            step = where(first_lanes(count - 1 - at), step, 0.0)
        energy = multiply_add(centred * centred, knots.block, inner)
        rough = multiply_add(step * step, knots.bend, inner)
        store(chunk.centred, LEAD + at, centred)
        store(chunk.energies, LEAD + at, energy)
        store(chunk.roughness, LEAD + at, rough)
        total = total + energy
        total_rough = total_rough + rough
    for at in range(0, PADDING, LANES):
        store(chunk.centred, LEAD + round_up(count, LANES) + at, singles(0.0))
    return Scaling(centre, scale, lane_sum(total), lane_sum(total_rough))


@subroutine
def survey_blocks(
    source: ChannelSource, first: int, count: int, centre: float, chunk: Chunk
) -> Survey:
    """What a chunk's blocks hold that needs care.

    Only FLAT blocks count as constant. The first is let off, as it may begin the range.
    """
    farthest = singles(0.0)
    flat_from = 0
    for at in range(0, count, LANES):
        inside = first_lanes(count - at)
        means = where(inside, load(source.means, first + at), centre)
        residuals = load_residuals(source.residuals, first + at, source.has_both_halves)
        residuals = where(inside, residuals, -1.0)
        store(chunk.marks, at, where(magnitude(means) < math.inf, singles(1.0), -1.0))
        farthest = larger(larger(magnitude(means - centre), residuals), farthest)
        if not at and first_true(residuals >= 0.0) == 0:
            flat_from = 1
            residuals = where(first_lanes(1), -1.0, residuals)
        if first_true(residuals >= 0.0) < LANES:
            flat_from = count
    peak = max(lane_max(farthest), EPS32 * abs(centre), _FAINTEST_PEAK)
    return Survey(peak, flat_from)
