"""Bounding a *batch*: groups from anywhere in a tile, side by side in the lanes of a register.

Entry e of lane l lies at e * WIDTH + l. Sliding sums then take no shuffles, scattered groups cost
no more than neighbouring ones, and each lane is centred on an entry of its own.
"""

import math

from msindex.compiled.arrays import EPS32, Floats, Ints, Singles, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.registers import (
    WIDTH,
    load_register,
    repeated,
    store_as_rows,
    transpose_registers,
)
from msindex.compiled.simd import (
    any_lane,
    lane_max,
    larger,
    load,
    magnitude,
    multiply_add,
    narrow,
    prefetch,
    singles,
    smaller,
    store,
    where,
)
from msindex.engine.bounds.blocks import scaled_blocks
from msindex.engine.bounds.dots import batch_dots, one_batch_dot
from msindex.engine.bounds.entries import (
    FAINT_ENERGY,
    LEAD,
    LOUD_ENERGY,
    ChannelSource,
    Chunk,
    Frame,
    Sums,
)
from msindex.engine.bounds.knots import Knots, part_of
from msindex.engine.bounds.measures import Output
from msindex.engine.bounds.rounding import rounding_errors
from msindex.engine.bounds.step import Step, apply_amplitude, apply_measure

_LOUD_OFFSET = math.sqrt(LOUD_ENERGY)
MOST_GROUPS = 6  # in a lane
LONGEST_SPAN = 1024  # a batch of longer ones would not fit the cache


@helper
def looks_constant(source: ChannelSource, first: int, cells: int, knots: Knots) -> bool:
    middle = first + (cells + knots.span) // 2
    last = first + cells + knots.span - 2
    if knots.block > 1:
        return source.means[first] == source.means[middle] == source.means[last]
    return source.values[first] == source.values[middle] == source.values[last]


@helper
def _centre_of(entries: Floats | Singles, first: int, count: int) -> float:
    """The middle entry, or another if that is missing."""
    middle = 1.0 * entries[first + count // 2]
    return middle if middle == middle else 1.0 * entries[first + count // 4]


@subroutine
def _clear_missing(entries: Singles, count: int) -> None:
    for at in range(0, count * WIDTH, LANES):
        some = load(entries, at)
        store(entries, at, where(some == some, some, 0.0))


@subroutine
def _rule_out_missing(dots: Singles, is_block: bool, output: Output) -> None:
    """A dot product is NaN if its span has a missing value. Blocks need the one before it too."""
    for at in range(0, output.cells, LANES):
        products = load(dots, LEAD + at)
        before = load(dots, LEAD + at - WIDTH * is_block)
        bounds = where(before == before, load(output.bounds, at), 0.0)
        store(output.bounds, at, where(products == products, bounds, math.inf))


@subroutine
def _gather_samples(
    source: ChannelSource, firsts: Ints, scale: float, count: int, chunk: Chunk
) -> float:
    """`firsts` has each lane's first entry, and then the next batch's, which are fetched meanwhile.

    Return the first lane's centre. `chunk.offsets` has the others', relative to it.
    """
    reference = _centre_of(source.values, firsts[0], count)
    for lane in range(WIDTH):
        values = tail(source.values, firsts[lane])
        ahead = firsts[WIDTH + lane] - firsts[lane]
        centre = _centre_of(values, 0, count)
        into = tail(chunk.centred, LEAD + lane * WIDTH)
        chunk.offsets[lane] = (centre - reference) * scale
        for at in range(0, count, LANES):
            prefetch(values, ahead + at)
            prefetch(values, ahead + at + LANES // 2)
            store_as_rows(into, at * WIDTH, narrow(load(values, at) - centre) * scale)
    for at in range(0, count, WIDTH):
        transpose_registers(chunk.centred, LEAD + at * WIDTH)
    return reference


@subroutine
def _gather_blocks(
    source: ChannelSource, firsts: Ints, scale: float, count: int, chunk: Chunk
) -> float:
    """The same for blocks. Their squared residuals go to `chunk.energies`."""
    reference = _centre_of(source.means, firsts[0], count)
    for lane in range(WIDTH):
        first = firsts[lane]
        following = firsts[WIDTH + lane]
        row = LEAD + lane * WIDTH
        centre = _centre_of(source.means, first, count)
        chunk.offsets[lane] = (centre - reference) * scale
        for at in range(0, count, LANES):
            prefetch(source.means, following + at)
            prefetch(source.residuals, following + at)
            centred, inner = scaled_blocks(source, first + at, centre, scale)
            store_as_rows(chunk.centred, row + at * WIDTH, centred)
            store_as_rows(chunk.energies, row + at * WIDTH, inner)
    for at in range(0, count, WIDTH):
        transpose_registers(chunk.centred, LEAD + at * WIDTH)
        transpose_registers(chunk.energies, LEAD + at * WIDTH)
    return reference


@helper
def _sliding_error(cells: int, span: int) -> float:
    """The relative rounding error of sliding sums.

    The first sum takes `span` roundings and each step two more, beside those of its terms.
    """
    return (span + 2.0 * cells + 10.0 * (cells / span + 2.0)) * EPS32


@subroutine
def _slide_samples(chunk: Chunk, cells: int, span: int) -> Sums:
    entries = tail(chunk.centred, LEAD)
    total = energy = more_total = more_energy = zero = load_register(chunk.centred, 0)
    for at in range(0, (span - 1) * WIDTH, 2 * WIDTH):  # two sums at a time are twice as fast
        one, two = load_register(entries, at), load_register(entries, at + WIDTH)
        total = total + one
        energy = multiply_add(one, one, energy)
        more_total = more_total + two
        more_energy = multiply_add(two, two, more_energy)
    last = load_register(entries, (span - 1) * WIDTH) if span % 2 else zero
    total = total + more_total + last
    energy = multiply_add(last, last, energy + more_energy)
    peak = energy
    least = zero + math.inf
    for at in range(0, cells * WIDTH, WIDTH):
        mean = total * (1.0 / span)
        variance = multiply_add(total * -1.0, mean, energy)
        store(chunk.means, at, mean)
        store(chunk.variances, at, variance)
        entering, leaving = load_register(entries, at + span * WIDTH), load_register(entries, at)
        total = total + (entering - leaving)
        energy = multiply_add(entering - leaving, entering + leaving, energy)
        peak = larger(energy, peak)
        least = smaller(variance, least)
    peak = repeated(multiply_add(energy, 0.0, peak))  # NaN if any entry is not finite
    return Sums(
        peak, singles(0.0), repeated(least), peak * (1.0 / span), _sliding_error(cells, span), span
    )


@subroutine
def _slide_parts(chunk: Chunk, cells: int, knots: Knots) -> Sums:
    """The same over the samples that count. One that is missing elsewhere makes the dots NaN."""
    peak = zero = load_register(chunk.centred, 0)
    shortest = knots.span
    for number in range(knots.parts):
        first, span = part_of(knots, number)
        entries = tail(chunk.centred, LEAD + first * WIDTH)
        total = zero
        energy = zero
        for at in range(0, span * WIDTH, WIDTH):
            one = load_register(entries, at)
            total = total + one
            energy = multiply_add(one, one, energy)
        highest = energy
        shortest = min(shortest, span)
        for at in range(0, cells * WIDTH, WIDTH):
            store(chunk.means, at, total + load_register(chunk.means, at) if number else total)
            store(
                chunk.variances,
                at,
                energy + load_register(chunk.variances, at) if number else energy,
            )
            entering, leaving = (
                load_register(entries, at + span * WIDTH),
                load_register(entries, at),
            )
            total = total + (entering - leaving)
            energy = multiply_add(entering - leaving, entering + leaving, energy)
            highest = larger(energy, highest)
        peak = peak + multiply_add(energy, 0.0, highest)
    least = singles(math.inf)
    share = 1.0 / knots.covered
    for at in range(0, cells * WIDTH, LANES):
        mean = load(chunk.means, at) * share
        variance = multiply_add(mean * mean, -knots.covered, load(chunk.variances, at))
        store(chunk.means, at, mean)
        store(chunk.variances, at, variance)
        least = smaller(variance, least)
    store(chunk.marks, 0, least)
    least = repeated(
        smaller(load_register(chunk.marks, 0), load_register(chunk.marks, LANES - WIDTH))
    )
    error = _sliding_error(cells, shortest) + (knots.span + knots.parts) * EPS32
    return Sums(repeated(peak), singles(0.0), least, repeated(peak) * share, error, knots.covered)


@subroutine
def _slide_blocks(chunk: Chunk, cells: int, knots: Knots) -> Sums:
    entries = tail(chunk.centred, LEAD)
    inner = tail(chunk.energies, LEAD)
    span = knots.span
    newest = oldest = total = load_register(entries, 0)
    squares = total * total
    residuals = load_register(inner, 0)
    steps = total * 0.0
    for at in range(WIDTH, span * WIDTH, WIDTH):
        entering = load_register(entries, at)
        total = total + entering
        squares = multiply_add(entering, entering, squares)
        residuals += load_register(inner, at)
        steps = multiply_add(entering - newest, entering - newest, steps)
        newest = entering
    energy = multiply_add(squares, knots.block, residuals)
    rough = multiply_add(steps, knots.bend, residuals)
    peak = energy
    rough_peak = rough
    least = energy + math.inf
    for at in range(0, cells * WIDTH, WIDTH):
        mean = total * (1.0 / span)
        variance = multiply_add(total * mean, -knots.block, energy)
        store(chunk.means, at, mean)
        store(chunk.variances, at, variance)
        store(chunk.rough_sums, at, rough)
        entering = load_register(entries, at + span * WIDTH)
        second = load_register(entries, at + WIDTH)
        residuals = load_register(inner, at + span * WIDTH) - load_register(inner, at)
        gained = entering - newest
        lost = second - oldest
        change = entering - oldest
        total += change
        energy += multiply_add(change * (entering + oldest), knots.block, residuals)
        rough += multiply_add((gained - lost) * (gained + lost), knots.bend, residuals)
        newest = entering
        oldest = second
        peak = larger(energy, peak)
        rough_peak = larger(rough, rough_peak)
        least = smaller(variance, least)
    peak = repeated(multiply_add(energy, 0.0, peak))
    error = _sliding_error(cells, span)
    return Sums(
        peak,
        repeated(rough_peak),
        repeated(least),
        peak * (1.0 / (span * knots.block)),
        error,
        span,
    )


@subroutine
def _scatter(chunk: Chunk, groups: Ints, cells: int, bounds: Singles) -> None:
    """Put each good lane's bounds where its group's belong. A bad one may overlap a good one."""
    for first in range(0, cells, WIDTH):
        transpose_registers(chunk.bounds, first * WIDTH)
        for lane in range(WIDTH):
            if chunk.marks[lane] > 0.0:
                lane_bounds = load_register(chunk.bounds, (first + lane) * WIDTH)
                store(bounds, groups[lane] * LANES + first, lane_bounds)


@helper
def bound_batch(
    step: Step, groups: Ints, firsts: Ints, cells: int, harmless: float, chunk: Chunk
) -> bool:
    """Bound `cells` from each group on. Return whether any lane's bounds will do: `chunk.marks`
    is positive for those.

    Lanes with infinite values, or with rounding that is past `harmless`, must be done as chunks.
    """
    knots = step.knots
    scale = step.usual_scale
    entries = cells + knots.span
    taps = knots.span if step.slot.spread else 0
    if knots.block > 1:
        centre = _gather_blocks(step.source, firsts, scale, entries, chunk)
        before = one_batch_dot(tail(chunk.centred, LEAD - WIDTH), step.taps, taps)
        store(chunk.dots, LEAD - WIDTH, before)
    else:
        centre = _gather_samples(step.source, firsts, scale, entries, chunk)
    batch_dots(tail(chunk.centred, LEAD), cells, step.taps, taps, tail(chunk.dots, LEAD))
    skips_missing = step.has_missing and taps > 0 and not step.is_masked
    if skips_missing:  # the dot products keep their mark, and the sliding sums go on past them
        _clear_missing(tail(chunk.centred, LEAD), entries)
    if knots.block > 1:
        sums = _slide_blocks(chunk, cells, knots)
    elif step.is_masked:
        sums = _slide_parts(chunk, cells, knots)
    else:
        sums = _slide_samples(chunk, cells, knots.span)
    offsets = repeated(load_register(chunk.offsets, 0))
    is_usable = (sums.energy < LOUD_ENERGY) & (magnitude(offsets) < _LOUD_OFFSET)
    peak = math.sqrt(lane_max(where(is_usable, multiply_add(offsets, offsets, sums.energy), 0.0)))
    frame = Frame(centre, scale, offsets, peak)
    errors = rounding_errors(sums, frame, knots, (taps + 32.0) * EPS32)
    output = Output(chunk.bounds, cells * WIDTH, WIDTH, step.weight, step.length)
    apply_measure(step, frame, errors, chunk, output)
    apply_amplitude(step, frame, errors, chunk, output)
    if skips_missing:
        _rule_out_missing(chunk.dots, knots.block > 1, output)
    clarity = where(sums.least_variance >= errors.clear_variance, sums.energy - FAINT_ENERGY, 0.0)
    marks = where(is_usable, larger(harmless - (sums.energy + FAINT_ENERGY), clarity), 0.0)
    store(chunk.marks, 0, marks)
    _scatter(chunk, groups, cells, step.bounds)
    return any_lane(marks > 0.0)
