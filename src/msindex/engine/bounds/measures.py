"""From a span's moments and dot products to a bound on the distance: a function for each measure.

docs/how-it-works.md derives them. Lengths are in the chunk's units, and the query has norm 1.
Each function sets a bound for each cell, in the query's unit, and spoils the rest of its last
vector. A bound may come out negative or NaN, which both mean 0.
"""

import math
from typing import NamedTuple

from msindex.compiled.arrays import EPS32, EPS64, Singles
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import (
    INVERSE_ROOT_ERROR,
    Vector,
    inverse_root,
    larger,
    load,
    magnitude,
    multiply_add,
    positive_part,
    root,
    singles,
    smaller,
    store,
    where,
)
from msindex.engine.bounds.blocks import scaled_blocks
from msindex.engine.bounds.entries import FAINT_ENERGY, LEAD, ChannelSource, Chunk, Frame
from msindex.engine.bounds.knots import Knots
from msindex.engine.bounds.rounding import Errors
from msindex.engine.measures import NORMALISED, RAW
from msindex.engine.prepared import Slot
from msindex.segments.summaries.blocks import RESIDUAL_GROWTH

_SHRINK = 1.0 - 16 * EPS32  # covers the few roundings in a bound's own arithmetic
_LARGEST_MEAN = 1e30  # in entries; only a constant has a larger one
_LARGEST_LENGTH = 1e12  # in the query's unit: its square fits float32


class Output(NamedTuple):
    bounds: Singles
    cells: int
    stride: int  # from a cell to the next: 1, or more in a batch
    weight: float  # the slot's, over the query's unit
    length: int  # of the query


@helper
def _knot_dots(
    chunk: Chunk, at: int, stride: int, knots: Knots, errors: Errors
) -> tuple[Vector, Vector, Vector]:
    """The centred span's dot product with the query at each knot, and the most that they miss.

    What block means and interpolation miss is at most the product of the two roughnesses.
    The last knot's dot product is the first knot's of the cell before, moved on a block.
    """
    mean = load(chunk.means, at)
    entry = LEAD + at
    last = multiply_add(
        load(chunk.centred, entry - stride), -knots.first_tap, load(chunk.dots, entry - stride)
    )
    last = multiply_add(
        load(chunk.centred, entry + (knots.span - 1) * stride), knots.extra_tap, last
    )
    rough = root(load(chunk.rough_sums, at) + errors.roughness)
    return (
        multiply_add(mean, -knots.first_sum, load(chunk.dots, entry)),
        multiply_add(mean, -knots.last_sum, last),
        multiply_add(rough, knots.rough, errors.dot),
    )


@subroutine
def raw_bounds(
    chunk: Chunk,
    source: ChannelSource,
    frame: Frame,
    slot: Slot,
    knots: Knots,
    errors: Errors,
    output: Output,
) -> None:
    """d^2 >= covered * (difference of means)^2 + |x|^2 + |q|^2 - 2 x.q, over the centred span.

    Centred windows lack the first term.
    """
    covered = knots.covered
    to_data = source.unit / frame.scale
    offset = source.anchor - slot.origin
    centre = source.unit * frame.centre
    apart = offset + centre - slot.level - slot.spread * knots.level
    unsure = slot.spread * knots.level_range + 4 * EPS32 * abs(apart)
    unsure += 16 * EPS64 * (abs(offset) + abs(centre) + abs(slot.level))
    if slot.measure != RAW:
        covered = 0
        apart = 0.0
        unsure = 0.0
    # Far from the query, a smaller weight keeps the bound within float32, and is as good.
    largest = to_data * (frame.peak + math.sqrt(FAINT_ENERGY)) + abs(apart) + unsure + slot.spread
    gain = min(math.sqrt(output.weight), _LARGEST_LENGTH / largest)
    scale = to_data * gain
    spread = slot.spread * gain
    level = multiply_add(frame.offsets, scale, apart * gain)
    slack = multiply_add(
        multiply_add(magnitude(frame.offsets), 4 * EPS32, errors.mean), scale, unsure * gain
    )
    per_variance = scale * scale * (_SHRINK - errors.variance_share)
    per_dot = -2.0 * spread * scale
    doubt = errors.variance * scale * scale
    first_inside = spread * spread * (knots.first_inside - 16 * EPS32) - doubt
    last_inside = spread * spread * (knots.last_inside - 16 * EPS32) - doubt
    window_inside = multiply_add(errors.dot, per_dot, first_inside)
    for at in range(0, output.cells, LANES):
        if knots.block > 1:
            first, last, missed = _knot_dots(chunk, at, output.stride, knots, errors)
            rest = smaller(
                multiply_add(first, per_dot, first_inside), multiply_add(last, per_dot, last_inside)
            )
            rest = multiply_add(missed, per_dot, rest)
        else:
            rest = multiply_add(load(chunk.dots, LEAD + at), per_dot, window_inside)
        shape = positive_part(multiply_add(load(chunk.variances, at), per_variance, rest))
        gap = positive_part(magnitude(multiply_add(load(chunk.means, at), scale, level)) - slack)
        store(output.bounds, at, multiply_add(gap * gap, covered * _SHRINK, shape))


@helper
def _inverse_norm(chunk: Chunk, at: int, errors: Errors) -> tuple[Vector, Vector]:
    """1 / norm, and what to add to a dot product so that the two multiplied are not too low.

    A span that may be constant gets a correlation past 1 from that, and so the bound 0.
    """
    inverse = inverse_root(larger(load(chunk.variances, at), 0.5 * errors.variance))
    return inverse, inverse * errors.variance


@helper
def _from_correlation(correlation: Vector, errors: Errors, output: Output) -> Vector:
    """A lower bound on the squared distance, from an upper bound on the correlation.

    d^2 = 2 * length * (1 - correlation). It may come out negative.
    """
    factor = 2.0 * output.length * output.weight
    slack = errors.variance_share + 4 * INVERSE_ROOT_ERROR
    return multiply_add(correlation, -factor, factor * (1.0 - slack))


@subroutine
def normalised_window_bounds(chunk: Chunk, errors: Errors, output: Output) -> None:
    for at in range(0, output.cells, LANES):
        inverse, doubt = _inverse_norm(chunk, at, errors)
        correlation = (load(chunk.dots, LEAD + at) + errors.dot + doubt) * inverse
        store(output.bounds, at, _from_correlation(correlation, errors, output))


@helper
def _unexplained(first: Vector, last: Vector, knots: Knots, errors: Errors) -> Vector:
    """A lower bound on 1 - correlation^2 of a window, whatever its samples outside the span.

    `first` and `last` bound the query's dot product with the span at norm 1.
    """
    most = 1.0 - 2 * errors.variance_share - 8 * INVERSE_ROOT_ERROR
    early = positive_part(first)
    late = positive_part(last)
    early = multiply_add(early * -1.0, early, most - knots.first_outside**2)
    late = multiply_add(late * -1.0, late, most - knots.last_outside**2)
    return positive_part(smaller(early, late))


@helper
def _from_unexplained(share: Vector, energy: float, curve: float) -> Vector:
    """A lower bound on the squared distance.

    At its best scale, a window leaves this share e of the query's energy. Normalised, where `curve`
    is 1, it leaves 2 - 2 sqrt(1 - e) >= e + e^2 / 4 + e^3 / 8.
    """
    bend = multiply_add(share, curve * energy / 8, curve * energy / 4)
    return multiply_add(bend, share, energy) * share


@subroutine
def scale_free_cell_bounds(
    chunk: Chunk, slot: Slot, knots: Knots, errors: Errors, output: Output
) -> None:
    """For normalised and relative windows, whose scale a span does not tell."""
    energy = output.weight * slot.spread**2
    curve = 1.0 if slot.measure == NORMALISED else 0.0
    for at in range(0, output.cells, LANES):
        first, last, missed = _knot_dots(chunk, at, output.stride, knots, errors)
        inverse, doubt = _inverse_norm(chunk, at, errors)
        first, last = (first + (missed + doubt)) * inverse, (last + (missed + doubt)) * inverse
        share = _unexplained(first, last, knots, errors)
        store(output.bounds, at, _from_unexplained(share, energy, curve))


@subroutine
def relative_window_bounds(
    chunk: Chunk, frame: Frame, slot: Slot, errors: Errors, output: Output
) -> None:
    """d^2 = |x|^2 / m^2 + |q|^2 - 2 x.q / m, for a centred window x and its mean m."""
    centre = min(max(frame.centre * frame.scale, -_LARGEST_MEAN), _LARGEST_MEAN)
    level = frame.offsets + centre
    gain = min(math.sqrt(output.weight), _LARGEST_LENGTH)
    slack = multiply_add(magnitude(frame.offsets) + abs(centre), 8 * EPS32, errors.mean)
    spread = slot.spread * gain
    kept = _SHRINK - errors.variance_share
    for at in range(0, output.cells, LANES):
        mean = load(chunk.means, at) + level
        dot = load(chunk.dots, LEAD + at) + errors.dot
        low_scale, high_scale = gain / (mean + slack), gain / positive_part(mean - slack)
        variance = multiply_add(load(chunk.variances, at), kept, errors.variance * -1.0)
        energy = smaller(positive_part(variance) * low_scale * low_scale, _LARGEST_LENGTH**2)
        rest = multiply_add(dot * where(dot > 0.0, high_scale, low_scale), -2.0 * spread, energy)
        bounds = smaller(_LARGEST_LENGTH**2, rest + spread * spread * _SHRINK)
        store(output.bounds, at, where(mean + slack <= 0.0, math.inf, bounds))


@subroutine
def rule_out_norms(chunk: Chunk, least: float, most: float, errors: Errors, output: Output) -> None:
    """Give infinity to the spans whose norm is surely outside these."""
    share = errors.variance_share + 16 * EPS32
    low = min(least, 1e18) ** 2 * (1.0 - 2 * share) - 2 * errors.variance
    high = most * most * (1.0 + 2 * share) + 2 * errors.variance
    for at in range(0, output.cells, LANES):
        variance = load(chunk.variances, at)
        bounds = load(output.bounds, at)
        bounds = where(variance > high, math.inf, bounds)
        store(output.bounds, at, where(variance < low, math.inf, bounds))


@helper
def _energy_at_the_ends(
    source: ChannelSource, first: int, mean: Vector, frame: Frame, knots: Knots, length: int
) -> Vector:
    """The energy of the blocks beside the span which a window can reach into, around the span's
    mean."""
    before, residuals = scaled_blocks(source, first - 1, frame.centre, frame.scale)
    after, more = scaled_blocks(source, first + knots.span, frame.centre, frame.scale)
    offsets = multiply_add(after - mean, after - mean, (before - mean) * (before - mean))
    energy = multiply_add(offsets, knots.block, residuals + more)
    if length > (knots.span + 1) * knots.block:  # windows reach into one more block
        after, more = scaled_blocks(source, first + knots.span + 1, frame.centre, frame.scale)
        energy += multiply_add((after - mean) * (after - mean), knots.block, more)
    return energy


@subroutine
def normalised_bounds_with_ends(
    chunk: Chunk,
    source: ChannelSource,
    entry: int,
    frame: Frame,
    knots: Knots,
    errors: Errors,
    output: Output,
) -> None:
    """The same or better, where the ends are too quiet to matter. Only this lets a negative
    correlation count. A missing value at the ends gives NaN, which changes nothing."""
    growth = RESIDUAL_GROWTH**2 + 0.003
    unknown = 1e3 * (3 * knots.block * errors.mean * errors.mean + errors.moved * errors.moved)
    for at in range(0, output.cells, LANES):
        first, last, missed = _knot_dots(chunk, at, output.stride, knots, errors)
        inverse, doubt = _inverse_norm(chunk, at, errors)
        first, last = (first + (missed + doubt)) * inverse, (last + (missed + doubt)) * inverse
        ends = _energy_at_the_ends(
            source, entry + at, load(chunk.means, at), frame, knots, output.length
        )
        share = multiply_add(ends, growth, unknown) * inverse * inverse
        reach = root(share)
        known = larger(
            multiply_add(reach, knots.first_outside, first),
            multiply_add(reach, knots.last_outside, last),
        )
        # The ends dilute a negative correlation: 1 / sqrt(1 + x) >= 1 - x / 2.
        dilution = multiply_add(multiply_add(doubt, inverse, share), -0.5, 2.0 - growth)
        known = larger(known * positive_part(dilution), known)
        by_ends = _from_correlation(known, errors, output)
        share = _unexplained(first, last, knots, errors)
        store(
            output.bounds,
            at,
            larger(by_ends, _from_unexplained(share, output.weight * output.length, 1.0)),
        )


@subroutine
def constant_query_bounds(chunk: Chunk, errors: Errors, output: Output) -> None:
    """Normalised, a constant query is at d^2 = length from every window that is not constant."""
    apart = singles(output.length * output.weight * _SHRINK)
    for at in range(0, output.cells, LANES):
        store(output.bounds, at, where(load(chunk.variances, at) > 2 * errors.variance, apart, 0.0))


@helper
def constant_span_bound(slot: Slot, knots: Knots, output: Output) -> float:
    """A lower bound for the windows over a constant span.

    Scale-free: the window is constant, or else only its ends correlate with the query.
    """
    if slot.has_amplitude and slot.least_norm > 0.0 and knots.block == 1:
        return math.inf
    correlation = min(max(knots.first_outside, knots.last_outside), 1.0)
    share = (
        min(2.0 - 2.0 * correlation, 1.0) if slot.measure == NORMALISED else 1.0 - correlation**2
    )
    return output.weight * slot.spread**2 * _SHRINK * share


@subroutine
def fill_bounds(output: Output, bound: float) -> None:
    for at in range(0, output.cells, LANES):
        store(output.bounds, at, singles(bound))
