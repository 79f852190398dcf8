"""One step of the cascade: bounding one channel's distance for every surviving cell.

With blocks of one sample this is MASS, and the only slack is rounding. With larger blocks one
dot product bounds all the windows of a cell. Dot products come from the FFT where survivors are
dense, and directly where they are sparse. docs/how-it-works.md derives the inequalities.
"""

import math

import numpy as np

from msindex.compiled import fft
from msindex.compiled.jit import EPS32, EPS64, Floats, Ints, Singles, helper, inlined
from msindex.compiled.simd import (
    LANES,
    Vector,
    doubled,
    element,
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
from msindex.engine.chunk import read_blocks, read_samples
from msindex.engine.pattern import MEAN, ORIGIN, SPREAD, WEIGHT, Pattern
from msindex.engine.scratch import (
    MARGIN,
    Chunk,
    Tables,
    block_count,
    chunk_cells,
    spectrum_offset,
)
from msindex.segments.pieces import LENGTH, POSITION
from msindex.summaries.blocks import ANCHOR, UNIT, Samples, level_offset

# Costs, in processor cycles. They steer the plan and never the answer.
_READ_COST, _GROUP_COST, _STEP_COST = 3.5, 50.0, 150.0
_FAINT = 1e-17  # of the piece's range: below this, squares underflow in float32


@helper
def _fft_cost(cells: int, taps: int) -> float:
    return (cells // (2 * fft.hop_size(taps)) + 1) * 5.5 * fft.transform_size(taps)


@helper
def _direct_cost(groups: int, taps: int) -> float:
    return groups * 2.0 * taps


@helper
def _next_chunk(groups: Ints, begin: int, count: int, taps: int) -> int:
    """Where the chunk that starts at groups[begin] ends: when full, or at a wide gap."""
    end, room = begin + 1, chunk_cells(taps) // LANES
    while (
        end < count
        and groups[end] - groups[begin] < room
        and (groups[end] - groups[end - 1] - 2) * LANES < taps
    ):
        end += 1
    return end


@helper
def step_cost(groups: Ints, count: int, taps: int) -> float:
    cost, begin = 0.0, 0
    while begin < count:
        end = _next_chunk(groups, begin, count, taps)
        cells = (groups[end - 1] - groups[begin] + 1) * LANES
        cost += _STEP_COST + (cells + taps) * _READ_COST + (end - begin) * _GROUP_COST
        cost += min(_fft_cost(cells, taps), _direct_cost(end - begin, taps))
        begin = end
    return cost


@helper
def stretched(row: Floats, offset: int, cell: int, coarser: int) -> Vector:
    """For 16 cells, the values of the cells that contain them, `coarser` shifts up."""
    values = load(row, offset + (cell >> coarser))
    for _ in range(min(coarser, 4)):
        values = doubled(values)
    return values


@helper
def _direct_dots(means: Singles, at: int, taps: Singles, count: int) -> tuple[Vector, Vector]:
    """For 16 cells, the dot products of their blocks with the query at both knots."""
    first = last = more_first = more_last = splat(np.float32(0.0))
    for tap in range(0, count - 1, 2):
        one, two, middle = load(means, at + tap), load(means, at + tap + 1), element(taps, tap + 1)
        first, last = multiply_add(one, element(taps, tap), first), multiply_add(one, middle, last)
        more_first = multiply_add(two, middle, more_first)
        more_last = multiply_add(two, element(taps, tap + 2), more_last)
    if count & 1:
        one = load(means, at + count - 1)
        first, last = multiply_add(one, taps[count - 1], first), multiply_add(one, taps[count], last)
    return first + more_first, last + more_last


@helper
def _over_blocks(running: np.ndarray, at: int, count: int) -> Vector:
    return load(running, at + count - 1) - load(running, at - 1)


@helper
def _span_variance(chunk_sums: Floats, energies: Floats, at: int, count: int, size: int) -> tuple[Vector, Vector]:
    """The mean, and the energy around it, of `count` blocks."""
    total = _over_blocks(chunk_sums, at, count)
    mean = total * (1.0 / count)
    return mean, larger(narrow(_over_blocks(energies, at, count) - total * mean * size), 0.0)


@helper
def _correlation_ceiling(
    first: Vector, last: Vector, outside: tuple[float, float], around: Vector, doubt: Vector
) -> Vector:
    """The highest correlation that a window of the cell can reach.

    `first` and `last` bound the query's dot product with the unit span at the knots, where the
    rest of the query has norm `outside`. `around` is the energy of the blocks around the window
    over that of the span, and `doubt` the relative error of the span's norm.
    """
    early, late = smaller(larger(first, 0.0), 2.0), smaller(larger(last, 0.0), 2.0)
    early = multiply_add(early, early, outside[0] * outside[0])
    any_ends = root(larger(early, multiply_add(late, late, outside[1] * outside[1])))
    ends = larger(around, 1.0) * multiply_add(doubt, 8.0, 1.0) - 1.0
    reach = root(ends)
    known = larger(multiply_add(reach, outside[0], first), multiply_add(reach, outside[1], last))
    known = larger(known, known * larger(multiply_add(ends, -0.5, 1.0), 0.0))
    return where(doubt < 0.25, smaller(known, any_ends), any_ends)


@inlined
def tighten(
    samples: Samples,
    piece: int,
    pattern: Pattern,
    slot: int,
    shift: int,
    tables: Tables,
    chunk: Chunk,
    first_block: int,
    cell_range: tuple[int, int],
    groups: Ints,
    group_count: int,
    bounds: Floats,
) -> None:
    """Set bounds[cell] to at most the slot's weighted squared distance to any window of the cell.

    Cell 0 begins at block `first_block`. The listed groups of 16 cells are computed, and only
    cells within `cell_range` (inclusive) are meaningful. A cell with a missing value under all
    its windows gets infinity.
    """
    length, channel, shape = pattern.length, pattern.channels[slot], pattern.shape[slot]
    size, count = 1 << shift, block_count(length, shift)
    fields, taps = tables.fields[slot, shift], tables.taps[slot, tables.offsets[shift] :]
    spectrum = taps[spectrum_offset(count) :]
    if not fields[knots.READY]:
        target = pattern.target[slot]
        knots.summarise_query(target, shape, length, shift, count, tables.sums, fields, taps)
    row, unit = samples.values[channel], samples.frames[channel, piece, UNIT]
    weight, spread, covered = shape[WEIGHT], shape[SPREAD], count << shift
    first_sum, last_sum = fields[knots.SUM], fields[knots.SUM + 1]
    first_inside = spread * spread * fields[knots.INSIDE]
    last_inside = spread * spread * fields[knots.INSIDE + 1]
    first_outside, last_outside = fields[knots.OUTSIDE], fields[knots.OUTSIDE + 1]
    query_rough, position = fields[knots.ROUGH], samples.pieces[piece, POSITION]
    level_start, end_position = level_offset(len(row), shift), position + samples.pieces[piece, LENGTH]
    own = (level_start + (position >> shift), level_start + (end_position - 1 >> shift))
    # A cell's windows reach one block before its span, and one or two past it.
    before, after = (1, 1 + (length & size - 1 > 0)) if shift else (0, 0)
    means, dots, begin = chunk.means, chunk.dots, 0
    while begin < group_count:
        end = _next_chunk(groups, begin, group_count, count)
        low = max(groups[begin] * LANES, cell_range[0])
        cells = min(groups[end - 1] * LANES + LANES - 1, cell_range[1]) - low + 1
        blocks, block = before + cells + count - 1 + after, first_block + low - before
        anchor, centre = samples.frames[channel, piece, ANCHOR], 0.0
        if shift:
            centre, has_holes = read_blocks(
                samples.means[channel],
                samples.residuals[channel],
                level_start + block,
                blocks,
                own,
                size,
                fields[knots.BEND],
                pattern.normalize,
                chunk,
            )
        else:
            anchor, has_holes = read_samples(
                row, block, blocks, anchor, unit, pattern.normalize, chunk
            )
        use_fft = pattern.use_fft and _fft_cost(cells, count) < _direct_cost(end - begin, count)
        use_fft = use_fft and spread > 0.0
        error = (0.5 * count + 32.0) * EPS32
        if use_fft:
            if not fields[knots.HAS_SPECTRUM]:
                fft.pattern_spectrum(taps, count, spectrum, chunk.twiddles)
                fields[knots.HAS_SPECTRUM] = 1.0
            fft.correlate(
                means, MARGIN, MARGIN + blocks - after, count, spectrum, chunk.twiddles, chunk.work, dots
            )
            error = fft.correlation_error(fft.transform_size(count)) + 32.0 * EPS32
        # `drift` bounds every rounding error in a norm or a dot product, in the piece's units:
        # those of the products, of the running sums, and of storing the blocks in float32.
        summing = 8.0 * EPS64 * (blocks + LANES)
        drift = (error + math.sqrt(summing)) * math.sqrt(chunk.energies[MARGIN + blocks - 1])
        drift += (4.0 * EPS32 * abs(centre) + _FAINT) * math.sqrt(blocks * size)
        rough_error = summing * chunk.roughness[MARGIN + blocks - 1]
        offset = anchor - shape[ORIGIN]
        level = offset + unit * centre - shape[MEAN] - spread * fields[knots.LEVEL]
        level_slack = spread * fields[knots.LEVEL_RANGE] + unit * drift / math.sqrt(covered)
        level_slack += 16.0 * EPS64 * (abs(offset) + abs(shape[MEAN]))
        for group in range(begin, end):
            cell = groups[group] * LANES
            at = MARGIN + before + cell - low
            if use_fft:
                first = last = load(dots, at)
                if shift:  # the last knot is the cell before's first, moved on by a block
                    last = load(dots, at - 1) - load(means, at - 1) * taps[0]
                    last = multiply_add(load(means, at + count - 1), taps[count], last)
            else:
                first, last = _direct_dots(means, at, taps, count if spread else 0)
            mean, variance = _span_variance(chunk.sums, chunk.energies, at, count, size)
            norm = root(variance)
            # Upper bounds on the dot product of the centred spans.
            first = first - narrow(mean) * first_sum + drift
            if shift:
                rough = narrow(_over_blocks(chunk.roughness, at, count) + rough_error)
                missed = root(larger(rough, 0.0)) * query_rough
                first, last = first + missed, last - narrow(mean) * last_sum + drift + missed
            else:
                last = first
            if pattern.normalize:
                changes = load(chunk.changes, at + count - 1)
                varies = changes > load(chunk.changes, at)
                if not spread:
                    relative = where(varies, splat(np.float32(1.0)), 0.0)
                else:
                    moves = changes > load(chunk.changes, at - 1) if shift else varies
                    inverse = where(moves, 1.0 / larger(norm, 0.1 * _FAINT), 0.0)
                    correlation = first * inverse
                    if shift:
                        wide = before + count + after
                        around = _span_variance(chunk.sums, chunk.energies, at - 1, wide, size)[1]
                        doubt = where(moves, inverse * drift, 1.0)
                        if has_holes:
                            doubt = where(_over_blocks(chunk.holes, at - 1, wide) > 0.0, 1.0, doubt)
                        outside, around = (first_outside, last_outside), around * inverse * inverse
                        correlation = _correlation_ceiling(correlation, last * inverse, outside, around, doubt)
                    relative = larger(2.0 * (1.0 - 32 * EPS32 - correlation), 0.0)
                    relative = where(varies, relative, smaller(relative, 1.0))  # if constant
                bound = widen(relative) * length
            else:
                least = widen(larger(norm - drift, 0.0)) * unit
                early = multiply_add(widen(first), -2.0 * unit * spread, first_inside)
                late = multiply_add(widen(last), -2.0 * unit * spread, last_inside)
                gap = larger(magnitude(multiply_add(mean, unit, level)) - level_slack, 0.0)
                bound = larger(multiply_add(least, least, smaller(early, late)), 0.0)
                bound = multiply_add(gap * gap, covered, bound)
            bound = bound * (weight * (1.0 - 8 * EPS32))
            if has_holes:
                bound = where(_over_blocks(chunk.holes, at, count) > 0.0, math.inf, bound)
            store(bounds, cell, bound)
        begin = end
