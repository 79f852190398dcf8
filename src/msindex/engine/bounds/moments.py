"""The mean, the variance and the roughness of each span of a chunk, by sliding sums."""

import math

from msindex.compiled.arrays import EPS32, Singles, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import (
    Vector,
    first_lanes,
    lane_max,
    lane_min,
    lane_sum,
    larger,
    last_lane,
    load,
    multiply_add,
    running_sum,
    singles,
    smaller,
    store,
    where,
)
from msindex.engine.bounds.entries import FAINT_ENERGY, LEAD, Chunk, Scaling, Sums
from msindex.engine.bounds.knots import MOST_PARTS, Knots, part_of


@helper
def _within(values: Vector, count: int, others: Vector) -> Vector:
    return values if count >= LANES else where(first_lanes(count), values, others)


@helper
def _sum_before(entries: Singles, span: int) -> Vector:
    """The sum over the span of the cell before the first, which begins with a zero of the LEAD."""
    total = singles(0.0)
    for at in range(0, span - 1, LANES):
        total += where(first_lanes(span - 1 - at), load(entries, LEAD + at), 0.0)
    return singles(lane_sum(total))


@helper
def _slid(entries: Singles, at: int, span: int, before: Vector) -> Vector:
    """The sums over 16 spans, from that over the span before them."""
    return running_sum(load(entries, LEAD + at + span - 1) - load(entries, LEAD + at - 1)) + before


@subroutine
def slide_moments(chunk: Chunk, cells: int, knots: Knots, scaling: Scaling) -> Sums:
    span = knots.span
    block = knots.block
    total = _sum_before(chunk.centred, span)
    energy = _sum_before(chunk.energies, span)
    least = singles(math.inf)
    level = singles(0.0)
    for at in range(0, cells, LANES):
        total = _slid(chunk.centred, at, span, last_lane(total))
        energy = _slid(chunk.energies, at, span, last_lane(energy))
        mean = total * (1.0 / span)
        squared_mean = mean * mean
        variance = multiply_add(squared_mean, -span * block, energy)
        store(chunk.means, at, mean)
        store(chunk.variances, at, variance)
        least = smaller(_within(variance, cells - at, least), least)
        level = larger(squared_mean, level)
    if block > 1:
        rough = _sum_before(chunk.roughness, span)
        for at in range(0, cells, LANES):
            rough = _slid(chunk.roughness, at, span, last_lane(rough))
            store(chunk.rough_sums, at, rough)
    return Sums(
        energy=singles(scaling.energy),
        roughness=singles(scaling.roughness),
        least_variance=singles(lane_min(least)),
        squared_mean=singles(lane_max(level)),
        # A sum is rounded once for each group, and an entry stays in it for span / 16 groups.
        error=(span / 8 + 24.0) * EPS32,
        entries=cells + span,
    )


@subroutine
def slide_parts(chunk: Chunk, cells: int, knots: Knots) -> float:
    """Sum the entries that count, and their squares, for `masked_moments`. Return the error."""
    for number in range(knots.parts):
        first, span = part_of(knots, number)
        entries = tail(chunk.centred, first)
        squares = tail(chunk.energies, first)
        total = _sum_before(entries, span) + entries[LEAD - 1]
        energy = _sum_before(squares, span) + squares[LEAD - 1]
        for at in range(0, cells, LANES):
            total = _slid(entries, at, span, last_lane(total))
            energy = _slid(squares, at, span, last_lane(energy))
            store(chunk.means, at, total + load(chunk.means, at) if number else total)
            store(chunk.variances, at, energy + load(chunk.variances, at) if number else energy)
    return (knots.span / 8 + 26.0 * knots.parts) * EPS32


@subroutine
def masked_moments(chunk: Chunk, cells: int, knots: Knots, scaling: Scaling, error: float) -> Sums:
    """The means and variances of masked windows, from the sums of the entries that count and of
    their squares, which are in `chunk.means` and `chunk.variances`.

    `error` is that of sliding sums, or of dot products with the mask.
    """
    least = singles(math.inf)
    level = singles(0.0)
    fourths = singles(0.0)
    is_ragged = knots.parts > MOST_PARTS
    for at in range(0, cells, LANES):
        mean = _within(load(chunk.means, at), cells - at, singles(0.0)) * (1.0 / knots.covered)
        variance = multiply_add(mean * mean, -knots.covered, load(chunk.variances, at))
        store(chunk.means, at, mean)
        store(chunk.variances, at, variance)
        least = smaller(_within(variance, cells - at, least), least)
        level = larger(mean * mean, level)
    for at in range(0, cells + knots.span - 1 if is_ragged else 0, LANES):
        fourths = multiply_add(
            load(chunk.energies, LEAD + at), load(chunk.energies, LEAD + at), fourths
        )
    peaked = math.sqrt(lane_sum(fourths) * knots.covered) / max(scaling.energy, FAINT_ENERGY)
    return Sums(
        energy=singles(scaling.energy),
        roughness=singles(0.0),
        least_variance=singles(lane_min(least)),
        squared_mean=singles(lane_max(level)),
        error=error * max(1.01 * peaked, 1.0),
        entries=knots.covered if is_ragged else cells + knots.span,
    )
