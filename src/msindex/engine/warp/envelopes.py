"""Envelope bounds. Each row of one side meets at least one row of the other, within the band.

A window pays for its rows outside the query's envelope. It also pays for the query's *peaks*
that its own envelope does not reach, as far as they stand out. docs/how-it-works.md has why.
"""

import math

from msindex.compiled.arrays import Singles, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper
from msindex.compiled.simd import (
    Vector,
    any_lane,
    larger,
    load,
    multiply_add,
    singles,
    smaller,
    store,
    where,
)
from msindex.engine.warp.chunk import Extent, WarpChunk, samples_in
from msindex.engine.warp.template import Means, Template

_COARSE_AT_A_TIME = 4  # means between two looks at the limit
_FINE_AT_A_TIME = 16  # means


@helper
def _beyond(values: Vector, low: Vector, high: Vector) -> Vector:
    return values - smaller(larger(values, low), high)


@helper
def _transform(chunk: WarpChunk, slot: int, first: int) -> tuple[Vector, Vector]:
    return load(row(chunk.scales, slot), first), load(row(chunk.offsets, slot), first)


@helper
def _sum_rows(samples: Singles, count: int, rows: int, wanted: int, sums: Singles) -> Singles:
    """Sums over `wanted` rows from each sample on, from sums over `rows`.

    Their ratio is a power of two.
    """
    if wanted == 4 * rows:
        for at in range(0, count, LANES):
            near = load(samples, at) + load(samples, at + rows)
            store(sums, at, near + (load(samples, at + 2 * rows) + load(samples, at + 3 * rows)))
        return sums
    while rows < wanted:
        for at in range(0, count, LANES):
            store(sums, at, load(samples, at) + load(samples, at + rows))
        samples = sums
        rows = 2 * rows
    return samples


@helper
def _add_means(
    sums: Singles,
    transform: tuple[Vector, Vector],
    means: Means,
    slot: int,
    totals: Vector,
    limit: float,
    at_a_time: int,
) -> Vector:
    """The totals, plus what the means of rows cost against the envelope.

    It stops once every total has passed the limit.
    """
    count = means.firsts.shape[1]
    done = 0
    scales = transform[0] * (1.0 / means.rows)
    firsts = row(means.firsts, slot)
    ends = tail(means.envelopes, 2 * count * slot)
    while done < count and any_lane(totals <= limit):
        squares = singles(0.0)
        stop = min(done + at_a_time, count)
        for one in range(done, stop):
            mean = multiply_add(load(sums, firsts[one]), scales, transform[1])
            gap = _beyond(mean, ends[2 * one], ends[2 * one + 1])
            squares = multiply_add(gap, gap, squares)
        totals = multiply_add(squares, means.rows, totals)
        done = stop
    return totals


@helper
def add_coarse_means(
    chunk: WarpChunk, extent: Extent, template: Template, slot: int, limit: float
) -> bool:
    """Add one slot's bound to the totals. Return whether any window is left."""
    count = samples_in(extent)
    fine = template.fine.rows
    lowest = singles(math.inf)
    sums = _sum_rows(row(chunk.samples, slot), count, 1, fine, row(chunk.fine_sums, slot))
    sums = _sum_rows(sums, count, fine, template.coarse.rows, tail(chunk.spare, 0))
    for first in range(0, extent.windows, LANES):
        transform = _transform(chunk, slot, first)
        totals = load(chunk.totals, first)
        totals = _add_means(
            tail(sums, first), transform, template.coarse, slot, totals, limit, _COARSE_AT_A_TIME
        )
        totals = where(totals <= limit, totals, math.inf)
        store(chunk.totals, first, totals)
        lowest = smaller(totals, lowest)
    return any_lane(lowest < math.inf)


@helper
def _widen(extremes: Singles, count: int, wanted: int) -> None:
    """From single samples to the highest of `wanted` from each on."""
    width = 1
    while width < wanted:
        step = min(width, (wanted - width + 2) // 3)
        last = min(3 * step, wanted - width)
        for at in range(0, count, LANES):
            near = larger(load(extremes, at), load(extremes, at + step))
            far = larger(load(extremes, at + min(2 * step, last)), load(extremes, at + last))
            store(extremes, at, larger(near, far))
        width += last


@helper
def find_extremes(chunk: WarpChunk, extent: Extent, template: Template) -> None:
    """Near its ends, a window's take in samples beyond it, which only loosens a bound."""
    count = samples_in(extent)
    band = template.band
    for slot in range(len(template.gains)):
        samples = row(chunk.samples, slot)
        for side, sign in ((0, 1.0), (template.side, -1.0)):
            extremes = tail(row(chunk.extremes, slot), side)
            for at in range(0, band, LANES):
                store(extremes, at, singles(-math.inf))
            for at in range(0, count, LANES):
                store(extremes, band + at, load(samples, at) * sign)
            for at in range(0, band, LANES):
                store(extremes, band + count + at, singles(-math.inf))
            _widen(extremes, count + 2 * band, 2 * band + 1)


@helper
def _missed_peaks(chunk: WarpChunk, first: int, template: Template) -> Vector:
    slots, count = template.peaks.rows.shape
    squares = singles(0.0)
    for slot in range(slots):
        scales, offsets = _transform(chunk, slot, first)
        rows = row(template.peaks.rows, slot)
        extremes = tail(row(chunk.extremes, slot), first)
        shapes = tail(template.peaks.shapes, 3 * count * slot)
        for one in range(count):
            sign = shapes[3 * one]
            height = shapes[3 * one + 1]
            prominence = shapes[3 * one + 2]
            reached = multiply_add(load(extremes, rows[one]), scales, offsets * sign)
            gap = smaller(larger(height - reached, 0.0), prominence)
            squares = multiply_add(gap, gap, squares)
    return squares


@helper
def refine_group(chunk: WarpChunk, first: int, template: Template, limit: float) -> None:
    """Bound 16 windows by the main peaks, with the coarse means and then with the fine ones."""
    peaks = _missed_peaks(chunk, first, template)
    totals = where(load(chunk.totals, first) + peaks <= limit, peaks, math.inf)
    for slot in range(len(template.gains)):
        sums = row(chunk.fine_sums if template.fine.rows > 1 else chunk.samples, slot)
        transform = _transform(chunk, slot, first)
        totals = _add_means(
            tail(sums, first), transform, template.fine, slot, totals, limit, _FINE_AT_A_TIME
        )
    store(chunk.totals, first, where(totals <= limit, totals, math.inf))


@helper
def _accumulate_backwards(rests: Singles, length: int) -> None:
    total = singles(0.0)
    store(rests, length * LANES, total)
    for at in range((length - 1) * LANES, -1, -LANES):
        total = total + load(rests, at)
        store(rests, at, total)


@helper
def _add_term(terms: Singles, at: int, gap: Vector, is_first: bool) -> None:
    store(terms, at, gap * gap if is_first else multiply_add(gap, gap, load(terms, at)))


@helper
def bound_window_rows(chunk: WarpChunk, first: int, template: Template, rests: Singles) -> None:
    """Set a vector for each row of 16 windows: what the rows from there on must pay."""
    length, slots = template.samples.shape
    for slot in range(slots):
        samples = tail(row(chunk.samples, slot), first)
        scales, offsets = _transform(chunk, slot, first)
        ends = tail(template.envelopes, 2 * length * slot)
        for at in range(length):
            transformed = multiply_add(load(samples, at), scales, offsets)
            _add_term(
                rests, at * LANES, _beyond(transformed, ends[2 * at], ends[2 * at + 1]), slot == 0
            )
    _accumulate_backwards(rests, length)


@helper
def bound_query_rows(chunk: WarpChunk, first: int, template: Template, rests: Singles) -> None:
    """The same for the query's rows, and what they add to that."""
    length, slots = template.samples.shape
    for slot in range(slots):
        extremes = tail(row(chunk.extremes, slot), first)
        scales, offsets = _transform(chunk, slot, first)
        bases = tail(template.bases, 2 * length * slot)
        downwards = scales * -1.0
        for at in range(length):
            low = multiply_add(load(extremes, template.side + at), downwards, offsets)
            high = multiply_add(load(extremes, at), scales, offsets)
            low, high = smaller(low, bases[2 * at]), larger(high, bases[2 * at + 1])
            gap = _beyond(singles(template.samples[at, slot]), low, high)
            _add_term(rests, at * LANES, gap, slot == 0)
    _accumulate_backwards(rests, length)
