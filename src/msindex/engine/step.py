"""One step of the cascade: bounding one channel's distance for every surviving cell.

With blocks of one sample this is MASS, and the only slack is rounding. With larger blocks one
dot product bounds all the windows of a cell. Dot products come from the FFT where survivors are
dense, and directly where they are sparse.
"""

import math

from msindex.compiled import fft
from msindex.compiled.jit import EPS32, EPS64, Floats, Ints, helper, inline
from msindex.compiled.simd import LANES
from msindex.engine import bounds as passes
from msindex.engine import query_blocks as knots
from msindex.engine.bounds import FAINT, Span
from msindex.engine.chunk import read_blocks, read_samples
from msindex.engine.pattern import SPREAD, Pattern
from msindex.engine.scratch import MARGIN, Chunk, Tables, block_count, chunk_cells, spectrum_offset
from msindex.series.pieces import LENGTH, POSITION
from msindex.summaries.blocks import ANCHOR, UNIT, Samples, level_offset

# Costs, in processor cycles. They steer the plan and never the answer.
_READ_COST, _GROUP_COST, _CHUNK_COST = 4.0, 70.0, 400.0


@helper
def _fft_cost(cells: int, taps: int) -> float:
    size, hop = fft.transform_size(taps), fft.hop_size(taps)
    return math.ceil((cells + 1) / (2 * hop)) * size * (7.0 if size <= 1024 else 10.0)


@helper
def _direct_cost(groups: int, taps: int) -> float:
    return groups * (1.7 * taps + 10.0)


@helper
def _chunk_end(groups: Ints, begin: int, taps: int) -> int:
    """Where the chunk that starts at groups[begin] ends: when full, or at a wide gap."""
    end, stop = begin + 1, groups[begin] + (chunk_cells(taps) >> 4)
    while end < len(groups) and groups[end] < stop:
        if (groups[end] - groups[end - 1] - 6) * LANES > taps:
            break
        end += 1
    return end


@helper
def step_cost(groups: Ints, taps: int) -> float:
    cost, begin = 0.0, 0
    while begin < len(groups):
        end = _chunk_end(groups, begin, taps)
        cells = (groups[end - 1] - groups[begin] + 1) * LANES
        cost += _CHUNK_COST + (cells + taps) * _READ_COST + (end - begin) * _GROUP_COST
        cost += min(_fft_cost(cells, taps), _direct_cost(end - begin, taps))
        begin = end
    return cost


@helper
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
    sharp_ends: bool,
    bounds: Floats,
) -> None:
    """Set bounds[cell] to at most the slot's weighted squared distance to any window of the cell.

    Cell 0 begins at block `first_block`. The listed groups of 16 cells are computed, and only
    cells within `cell_range` (inclusive) are meaningful. A cell with a missing value under all
    its windows gets infinity. `sharp_ends` does the extra work that weak correlations need.
    """
    inline()
    length, channel, shape = pattern.length, pattern.channels[slot], pattern.shape[slot]
    size, count = 1 << shift, block_count(length, shift)
    fields, taps = tables.fields[slot, shift], tables.taps[slot, tables.offsets[shift] :]
    spectrum = taps[spectrum_offset(count) :]
    if not fields[knots.READY]:
        target = pattern.target[slot]
        knots.summarise_query(target, shape, length, shift, count, tables.sums, fields, taps)
    row, unit = samples.values[channel], samples.frames[channel, piece, UNIT]
    level, position = level_offset(len(row), shift), samples.pieces[piece, POSITION]
    own = (
        level + (position >> shift),
        level + (position + samples.pieces[piece, LENGTH] - 1 >> shift),
    )
    before, after = (1, 1 + (length & size - 1 > 0)) if shift else (0, 0)
    begin = 0
    while begin < len(groups):
        end = _chunk_end(groups, begin, count)
        some, begin = groups[begin:end], end
        low = max(some[0] * LANES, cell_range[0])
        cells = min(some[-1] * LANES + LANES - 1, cell_range[1]) - low + 1
        blocks, block = before + cells + count - 1 + after, first_block + low - before
        anchor, offset = samples.frames[channel, piece, ANCHOR], MARGIN + before - low
        if shift:
            means, residuals, bend = (
                samples.means[channel],
                samples.residuals[channel],
                fields[knots.BEND],
            )
            reading = read_blocks(means, residuals, level + block, blocks, own, size, bend, chunk)
            centre = reading.centre
        else:
            reading = read_samples(row, block, blocks, length, anchor, unit, chunk)
            anchor, centre = reading.centre, 0.0
        use_fft = _fft_cost(cells, count) < _direct_cost(len(some), count) and pattern.use_fft
        # The errors of the products, of the running sums, and of storing blocks in float32.
        error = fft.correlation_error(fft.transform_size(count)) if use_fft else count / 4 * EPS32
        error += 32.0 * EPS32 + math.sqrt(8.0 * EPS64 * (blocks + LANES))
        drift = error * math.sqrt(chunk.energies[MARGIN + blocks - 1])
        drift += (4.0 * EPS32 * abs(centre) + FAINT) * math.sqrt(blocks * size)
        rough_error = (count / 8 + 32.0) * EPS32 * chunk.roughness[MARGIN + blocks - 1]
        span = Span(size, count, after, offset, drift)
        if use_fft and shape[SPREAD]:
            if not fields[knots.HAS_SPECTRUM]:
                fft.pattern_spectrum(taps, count, spectrum, chunk.twiddles)
                fields[knots.HAS_SPECTRUM] = 1.0
            signal, dots = chunk.means[MARGIN:], chunk.first[MARGIN:]
            fft.correlate(signal, blocks - after, count, spectrum, chunk.twiddles, chunk.work, dots)
        else:
            passes.direct_dots(some, span, taps, count if shape[SPREAD] else 0, chunk)
        if shift:
            passes.shifted_dots(some, span, taps, chunk)
        passes.centre_dots(some, span, fields, rough_error, chunk)
        if pattern.normalize:
            passes.normalised_bounds(
                some, span, fields, shape, length, reading, sharp_ends, chunk, bounds
            )
        else:
            passes.raw_bounds(some, span, fields, shape, (anchor, unit, centre), chunk, bounds)
        if reading.has_holes:
            passes.rule_out_holes(some, span, chunk.holes, bounds)
