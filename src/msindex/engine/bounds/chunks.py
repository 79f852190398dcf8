"""Bounding a *chunk*: consecutive cells, with their entries in order.

A chunk is read, its dot products and moments are computed, and the slot's measure turns those
into bounds. Where missing values, or rounding beside much larger values, get in the way, parts of
it are done again as chunks of their own.
"""

import math
from typing import NamedTuple

from msindex.compiled import fft
from msindex.compiled.arrays import EPS32, Ints, Singles, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import any_lane, count_lanes, first_lanes, load, singles, store
from msindex.engine import costs
from msindex.engine.bounds import measures
from msindex.engine.bounds.blocks import read_blocks, survey_blocks
from msindex.engine.bounds.dots import direct_dots, one_dot
from msindex.engine.bounds.entries import (
    FAINT_ENERGY,
    LEAD,
    LOUD_ENERGY,
    PEAK,
    Chunk,
    Frame,
    Scaling,
    Sums,
    Survey,
    end_of_run,
)
from msindex.engine.bounds.knots import MOST_PARTS
from msindex.engine.bounds.mass import read_samples, survey_samples
from msindex.engine.bounds.measures import Output
from msindex.engine.bounds.moments import masked_moments, slide_moments, slide_parts
from msindex.engine.bounds.rounding import Errors, rounding_errors
from msindex.engine.bounds.step import Step, Work, apply_amplitude, apply_measure, harmless_energy
from msindex.engine.measures import keeps_units


class Taps(NamedTuple):
    values: Singles
    length: int
    spectrum: Singles
    has_spectrum: bool


@helper
def _output(step: Step, first: int, stop: int) -> Output:
    return Output(tail(step.bounds, first), stop - first, 1, step.weight, step.length)


@helper
def _push(to_do: Ints, size: int, first: int, stop: int) -> int:
    to_do[size] = first
    to_do[size + 1] = stop
    return size + 2


@helper
def _read(step: Step, entry: int, count: int, scale: float, ahead: int, chunk: Chunk) -> Scaling:
    if step.knots.block > 1:
        return read_blocks(step.source, entry, count, scale, ahead, step.knots, chunk)
    return read_samples(tail(step.source.values, entry), count, scale, ahead, step.is_masked, chunk)


@helper
def _survey(step: Step, entry: int, count: int, centre: float, chunk: Chunk) -> Survey:
    if step.knots.block > 1:
        return survey_blocks(step.source, entry, count, centre, chunk)
    return survey_samples(tail(step.source.values, entry), count, centre, chunk)


@helper
def _push_whole_spans(
    marks: Singles, first: int, entries: int, span: int, to_do: Ints, size: int
) -> int:
    """Queue the cells whose spans have no missing entry. Return the stack's new size."""
    at = end_of_run(marks, 0, entries, True)
    while at < entries:
        stop = end_of_run(marks, at, entries, False)
        if stop - at >= span:
            size = _push(to_do, size, first + at, first + stop - span + 1)
        at = end_of_run(marks, stop, entries, True)
    return size


@subroutine
def _slide_over(
    entries: Singles, cells: int, taps: Taps, by_fft: bool, transform: fft.Transform, dots: Singles
) -> float:
    """Return the error of the dot products, relative to the norms of the entries and the taps."""
    if not by_fft:
        direct_dots(entries, cells, taps.values, taps.length, dots)
        return (taps.length + 32.0) * EPS32
    if not taps.has_spectrum:
        fft.query_spectrum(taps.values, taps.length, taps.spectrum, transform)
    fft.correlate(entries, cells, taps.length, taps.spectrum, transform, dots)
    return fft.correlation_error(fft.transform_size(taps.length)) + (taps.length / 8 + 32.0) * EPS32


@helper
def _compute_dots(step: Step, cells: int, is_needed: bool, work: Work) -> float:
    """Return their relative error."""
    knots = step.knots
    chunk = work.chunk
    span = step.knots.span if is_needed else 0
    if knots.block > 1:
        chunk.dots[LEAD - 1] = one_dot(tail(chunk.centred, LEAD - 1), step.taps, span)
    by_fft = costs.direct_dots(cells, span) > step.fft_cycles
    taps = Taps(step.taps, span, step.spectrum, knots.has_spectrum)
    knots.has_spectrum |= by_fft
    return _slide_over(
        tail(chunk.centred, LEAD), cells, taps, by_fft, work.transform, tail(chunk.dots, LEAD)
    )


@helper
def _compute_moments(step: Step, cells: int, scaling: Scaling, work: Work) -> Sums:
    knots = step.knots
    chunk = work.chunk
    if not step.is_masked:
        return slide_moments(chunk, cells, knots, scaling)
    if knots.parts <= MOST_PARTS:
        return masked_moments(chunk, cells, knots, scaling, slide_parts(chunk, cells, knots))
    by_fft = costs.direct_dots(cells, knots.span) > step.fft_cycles
    error = 0.0
    for entries, sums in ((chunk.centred, chunk.means), (chunk.energies, chunk.variances)):
        mask = Taps(step.mask, knots.span, step.mask_spectrum, knots.has_mask_spectrum)
        error = _slide_over(tail(entries, LEAD), cells, mask, by_fft, work.transform, sums)
        knots.has_mask_spectrum |= by_fft
    return masked_moments(chunk, cells, knots, scaling, error)


@subroutine
def _mark_doubtful(chunk: Chunk, errors: Errors, output: Output, limit: float) -> int:
    """Mark the cells whose bounds rounding has spoilt. Return how many of them survive."""
    count = 0
    for at in range(0, output.cells, LANES):
        marks = load(chunk.variances, at) - errors.clear_variance
        store(chunk.marks, at, marks)
        alive = (load(output.bounds, at) <= limit) & first_lanes(output.cells - at)
        count += count_lanes((marks < 0.0) & alive)
    return count


@helper
def _push_doubtful(
    marks: Singles, first: int, cells: int, span: int, to_do: Ints, size: int
) -> int:
    """Queue each run of doubtful cells, which leaves out the large values that spoilt it.

    Return the stack's new size.
    """
    at = end_of_run(marks, 0, cells, False)
    while at < cells:
        stop = end_of_run(marks, at, cells, True)
        if stop - at < cells:
            size = _push(to_do, size, first + at, first + stop)
        elif cells > 2 * span + LANES:
            size = _push(to_do, size, first, first + cells // 2)
            size = _push(to_do, size, first + cells // 2, first + cells)
        at = end_of_run(marks, stop, cells, False)
    return size


@helper
def _bound_chunk(step: Step, first: int, stop: int, ahead: int, work: Work, size: int) -> int:
    """Bound some cells, and stack the parts that must be done again. Return the stack's size."""
    slot = step.slot
    knots = step.knots
    chunk = work.chunk
    to_do = work.lists.to_do
    entry = step.first_entry + first
    entries = stop - first + knots.span - 1
    output = _output(step, first, stop)
    scaling = _read(step, entry, entries, step.usual_scale, ahead, chunk)
    if not FAINT_ENERGY < scaling.energy < LOUD_ENERGY:
        survey = _survey(step, entry, entries, scaling.centre, chunk)
        if not step.is_masked and end_of_run(chunk.marks, 0, entries, False) < entries:
            measures.fill_bounds(output, math.inf)
            return _push_whole_spans(chunk.marks, first, entries, knots.span, to_do, size)
        if survey.flat_from <= 1 < entries and not keeps_units(slot.measure):
            measures.fill_bounds(output, measures.constant_span_bound(slot, knots, output))
            if survey.flat_from:
                output.bounds[0] = 0.0
            return size
        scaling = _read(step, entry, entries, PEAK / survey.peak, 0, chunk)
    dot_error = _compute_dots(step, output.cells, slot.spread > 0.0 and scaling.energy > 0.0, work)
    sums = _compute_moments(step, output.cells, scaling, work)
    frame = Frame(scaling.centre, scaling.scale, singles(0.0), math.sqrt(scaling.energy))
    errors = rounding_errors(sums, frame, knots, dot_error)
    if step.uses_ends:
        measures.normalised_bounds_with_ends(
            chunk, step.source, entry, frame, knots, errors, output
        )
    else:
        apply_measure(step, frame, errors, chunk, output)
    apply_amplitude(step, frame, errors, chunk, output)
    is_in_doubt = any_lane(sums.least_variance < errors.clear_variance)
    if is_in_doubt and scaling.energy > harmless_energy(step, scaling.scale):
        if _mark_doubtful(chunk, errors, output, step.limit) > 1:
            return _push_doubtful(chunk.marks, first, output.cells, knots.span, to_do, size)
    return size


@subroutine
def bound_groups(step: Step, groups: Ints, begin: int, end: int, work: Work) -> float:
    """Bound the cells from the first to the last of these groups. Return the cycles."""
    first, stop = (
        max(groups[begin] * LANES, step.cells[0]),
        min((groups[end - 1] + 1) * LANES, step.cells[1]),
    )
    size = _push(work.lists.to_do, 0, first, stop)
    ahead = groups[end] * LANES - first
    cycles = 0.0
    while size:
        first, stop = work.lists.to_do[size - 2], work.lists.to_do[size - 1]
        following = load(step.bounds, stop)  # a part's last vector reaches into these
        size = _bound_chunk(step, first, stop, ahead, work, size - 2)
        store(step.bounds, stop, following)
        cycles += costs.chunk(stop - first, step.knots.span, step.fft_cycles)
    return cycles
