"""The lower bounds themselves, for 16 cells at a time. docs/how-it-works.md derives them.

Each function is one short pass over a chunk, which keeps the processor's pipeline full. A pass
takes `groups` of cells, where cell c has its first block at index c + `offset` of the chunk.
Lengths are in the piece's units, and the query has norm 1.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.jit import EPS32, EPS64, Floats, Ints, Singles, helper, inline
from msindex.compiled.simd import (
    LANES,
    Vector,
    element,
    first_lanes,
    lane_sum,
    larger,
    load,
    magnitude,
    multiply_add,
    narrow,
    root,
    smaller,
    splat,
    store,
    where,
    widen,
)
from msindex.engine import query_blocks as knots
from msindex.engine.chunk import Reading, over_blocks
from msindex.engine.pattern import MEAN, ORIGIN, SPREAD, WEIGHT
from msindex.engine.scratch import Chunk

FAINT = 1e-17  # of the piece's range: below this, squares underflow in float32
_ROUNDING = 1.0 - 8 * EPS32


class Span(NamedTuple):
    """The whole blocks under every window of a cell."""

    size: int  # samples in a block
    blocks: int
    after: int  # blocks past the span that a window can reach into; one before it, too
    offset: int
    drift: float  # bounds the rounding error of any norm or dot product


@helper
def direct_dots(groups: Ints, span: Span, taps: Singles, count: int, chunk: Chunk) -> None:
    """Each cell's dot product with the query at the first knot, and that of the cell before."""
    inline()
    means, previous = chunk.means, -2
    for group in groups:
        at = group * LANES + span.offset
        a = b = c = d = splat(np.float32(0.0))
        if span.size > 1 and group > previous + 1:
            for tap in range(0, count, LANES):
                product = load(means, at - 1 + tap) * load(taps, tap)
                a = a + where(first_lanes(count - tap), product, 0.0)
            chunk.first[at - 1], a = lane_sum(a), b
        for tap in range(0, count - 3, 4):
            a = multiply_add(load(means, at + tap), element(taps, tap), a)
            b = multiply_add(load(means, at + tap + 1), element(taps, tap + 1), b)
            c = multiply_add(load(means, at + tap + 2), element(taps, tap + 2), c)
            d = multiply_add(load(means, at + tap + 3), element(taps, tap + 3), d)
        for tap in range(count & -4, count):
            a = multiply_add(load(means, at + tap), element(taps, tap), a)
        store(chunk.first, at, (a + b) + (c + d))
        previous = group


@helper
def shifted_dots(groups: Ints, span: Span, taps: Singles, chunk: Chunk) -> None:
    """The last knot's dot product is the first knot's of the cell before, moved on a block."""
    inline()
    means, head, tail = chunk.means, taps[0], taps[span.blocks]
    for group in groups:
        at = group * LANES + span.offset
        last = load(chunk.first, at - 1) - load(means, at - 1) * head
        store(chunk.last, at, multiply_add(load(means, at + span.blocks - 1), tail, last))


@helper
def _moments(
    sums: Floats, energies: Floats, at: int, count: int, size: int
) -> tuple[Vector, Vector]:
    """The mean, and the energy around it, of `count` blocks."""
    total = over_blocks(sums, at, count)
    mean = total * (1.0 / count)
    return mean, larger(narrow(over_blocks(energies, at, count) - total * mean * size), 0.0)


@helper
def centre_dots(groups: Ints, span: Span, fields: Floats, rough_error: float, chunk: Chunk) -> None:
    """Turn the dot products into upper bounds on those of the centred spans, and set the norms.

    What block means and interpolation miss is at most the product of the two roughnesses.
    """
    inline()
    first_sum, last_sum, query_rough = fields[knots.SUM], fields[knots.SUM + 1], fields[knots.ROUGH]
    for group in groups:
        at = group * LANES + span.offset
        mean, variance = _moments(chunk.sums, chunk.energies, at, span.blocks, span.size)
        store(chunk.norms, at, root(variance))
        first = load(chunk.first, at) - narrow(mean) * first_sum + span.drift
        if span.size > 1:
            rough = larger(over_blocks(chunk.roughness, at, span.blocks), 0.0) + rough_error
            missed = root(rough) * query_rough
            last = load(chunk.last, at) - narrow(mean) * last_sum + span.drift
            first = first + missed
            store(chunk.last, at, last + missed)
        store(chunk.first, at, first)


@helper
def raw_bounds(
    groups: Ints,
    span: Span,
    fields: Floats,
    shape: Floats,
    frame: tuple[float, float, float],
    chunk: Chunk,
    bounds: Floats,
) -> None:
    """d^2 >= covered * (difference of means)^2 + |x|^2 + |q|^2 - 2 x.q, over the centred span.

    `frame` is the anchor, unit and centre of the chunk's values.
    """
    inline()
    (anchor, unit, centre), spread, covered = frame, shape[SPREAD], span.blocks * span.size
    first_inside = spread * spread * fields[knots.INSIDE]
    last_inside = spread * spread * fields[knots.INSIDE + 1]
    offset, weight = anchor - shape[ORIGIN], shape[WEIGHT] * _ROUNDING
    level = offset + unit * centre - shape[MEAN] - spread * fields[knots.LEVEL]
    slack = spread * fields[knots.LEVEL_RANGE] + unit * span.drift / math.sqrt(covered)
    slack += 16.0 * EPS64 * (abs(offset) + abs(shape[MEAN]))
    for group in groups:
        at = group * LANES + span.offset
        least = widen(larger(load(chunk.norms, at) - span.drift, 0.0)) * unit
        rest = multiply_add(widen(load(chunk.first, at)), -2.0 * unit * spread, first_inside)
        if span.size > 1:
            late = multiply_add(widen(load(chunk.last, at)), -2.0 * unit * spread, last_inside)
            rest = smaller(rest, late)
        gap = multiply_add(over_blocks(chunk.sums, at, span.blocks), unit / span.blocks, level)
        gap = larger(magnitude(gap) - slack, 0.0)
        bound = multiply_add(gap * gap, covered, larger(multiply_add(least, least, rest), 0.0))
        store(bounds, group * LANES, bound * weight)


@helper
def _for_any_ends(first: Vector, last: Vector, outside: tuple[float, float]) -> Vector:
    """The highest correlation of a window, whatever its samples outside the span.

    `first` and `last` bound the query's dot product with the unit span at the knots, where the
    rest of the query has norm `outside`.
    """
    early, late = smaller(larger(first, 0.0), 2.0), smaller(larger(last, 0.0), 2.0)
    early = multiply_add(early, early, outside[0] * outside[0])
    return root(larger(early, multiply_add(late, late, outside[1] * outside[1])))


@helper
def _for_known_ends(
    first: Vector, last: Vector, outside: tuple[float, float], around: Vector, doubt: Vector
) -> Vector:
    """The same, given the energy `around` the window over that of the span.

    `doubt` is the relative error of the span's norm.
    """
    ends = larger(around, 1.0) * multiply_add(doubt, 8.0, 1.0) - 1.0
    reach = root(ends)
    known = larger(multiply_add(reach, outside[0], first), multiply_add(reach, outside[1], last))
    known = larger(known, known * larger(multiply_add(ends, -0.5, 1.0), 0.0))
    return where(doubt < 0.25, known, 2.0)


@helper
def normalised_bounds(
    groups: Ints,
    span: Span,
    fields: Floats,
    shape: Floats,
    length: int,
    reading: Reading,
    sharp_ends: bool,
    chunk: Chunk,
    bounds: Floats,
) -> None:
    """d^2 = 2 * length * (1 - correlation), or `length` if just one of the two is constant."""
    inline()
    outside, wide = (fields[knots.OUTSIDE], fields[knots.OUTSIDE + 1]), span.blocks + span.after + 1
    weight, is_constant = shape[WEIGHT] * length * _ROUNDING, shape[SPREAD] == 0.0
    for group in groups:
        at = group * LANES + span.offset
        inverse = 1.0 / larger(load(chunk.norms, at), 0.1 * FAINT)
        moves = varies = inverse > -1.0  # the span is perhaps, and is surely, not constant
        if reading.has_flats:
            changes = load(chunk.changes, at + span.blocks - 1)
            varies = changes > load(chunk.changes, at)
            moves = changes > load(chunk.changes, at - 1) if span.size > 1 else varies
            inverse = where(moves, inverse, 0.0)
        correlation = first = load(chunk.first, at) * inverse
        if span.size > 1:
            last = load(chunk.last, at) * inverse
            correlation = _for_any_ends(first, last, outside)
            if sharp_ends:
                around = _moments(chunk.sums, chunk.energies, at - 1, wide, span.size)[1]
                doubt = where(moves, inverse * span.drift, 1.0)
                if reading.has_holes:
                    doubt = where(over_blocks(chunk.holes, at - 1, wide) > 0.0, 1.0, doubt)
                known = _for_known_ends(first, last, outside, around * inverse * inverse, doubt)
                correlation = smaller(known, correlation)
        relative = larger(multiply_add(correlation, -2.0, 2.0 - 64 * EPS32), 0.0)
        if is_constant:
            relative = where(varies, splat(np.float32(1.0)), 0.0)
        elif reading.has_flats:
            relative = where(varies, relative, smaller(relative, 1.0))
        store(bounds, group * LANES, widen(relative) * weight)


@helper
def rule_out_holes(groups: Ints, span: Span, holes: Singles, bounds: Floats) -> None:
    for group in groups:
        missing = over_blocks(holes, group * LANES + span.offset, span.blocks) > 0.0
        store(bounds, group * LANES, where(missing, math.inf, load(bounds, group * LANES)))
