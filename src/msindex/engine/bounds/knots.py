"""One query channel, summarised for one block size.

A *cell* is the `block` consecutive windows that start in one block. Its *span* is the whole blocks
that lie under all of them. They meet it at phases 1 to `block`. The query is summarised at two
*knots*, phases 0 and `block`, together with how far the phases between stray from the straight
line between the knots. Everything refers to the query centred and scaled to norm 1.
docs/how-it-works.md derives it.
"""

import math
from typing import NamedTuple

from msindex.compiled.arrays import EPS64, Floats, Record, Singles, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_down
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import (
    Vector,
    first_lanes,
    lane_max,
    larger,
    last_lane,
    load,
    multiply_add,
    narrow,
    root,
    running_sum,
    singles,
    splat,
    store,
    where,
)
from msindex.engine.prepared import Slot
from msindex.segments.summaries.blocks import RESIDUAL_GROWTH

TAP_PADDING = 3 * LANES  # zeros after the last tap
MOST_PARTS = LANES // 2


class Knots(Record):
    is_ready: bool
    has_spectrum: bool
    has_mask_spectrum: bool
    has_failed: bool  # a lane of a batch has had to be done again
    block: int  # samples in a block
    span: int  # blocks in a span, and so the number of taps
    covered: int  # the samples of a span that count
    # For MASS, where some samples are ignored
    parts: int  # of samples that count
    edges: Floats  # where each begins and ends, if there are no more than MOST_PARTS
    first_tap: float
    extra_tap: float  # the query's sum over the block after the span at the first knot
    first_sum: float  # of the query over the span
    last_sum: float
    first_inside: float  # at most its centred energy there
    last_inside: float
    first_outside: float  # at least the norm of the rest of the query
    last_outside: float
    rough: float  # at least the norm of what block means and interpolation miss
    bend: float  # the weight of the data's block-to-block steps in its own roughness
    level: float  # the middle of the span's mean over the phases
    level_range: float  # and half its range


class Running(NamedTuple):
    """The running sums of the query and of its squares, from 0."""

    sums: Floats
    squares: Floats


@helper
def span_of(length: int, shift: int) -> int:
    return (length >> shift) - 1 if shift else length


@helper
def _scaled(target: Floats, at: int, slot: Slot) -> Vector:
    scale = 1.0 / slot.spread if slot.spread else 0.0
    return (load(target, at) - slot.origin - slot.level) * scale


@helper
def _error(length: int) -> float:
    return 1e-12 + 16 * EPS64 * length


@helper
def _clear(taps: Singles, first: int) -> None:
    for at in range(first, first + TAP_PADDING, LANES):
        store(taps, at, singles(0.0))


@helper
def _find_edges(counted: Singles, length: int, edges: Floats) -> int:
    """Return the number of parts. The mask is padded with zeros."""
    count = 0
    before = 0.0
    for at in range(length + 1):
        if counted[at] != before:
            edges[min(count, LANES - 1)] = at
            count += 1
            before = counted[at]
    return count // 2


@helper
def part_of(knots: Knots, number: int) -> tuple[int, int]:
    """Its first sample and its length."""
    first = int(knots.edges[2 * number])
    return first, int(knots.edges[2 * number + 1]) - first


@subroutine
def summarise_for_mass(
    target: Floats, counted: Singles, length: int, slot: Slot, knots: Knots, taps: Singles
) -> None:
    """A cell is one window, and its span is all of it."""
    for at in range(0, length, LANES):
        scaled = narrow(_scaled(target, at, slot))
        store(taps, at, scaled * load(counted, at) if slot.ignored else scaled)
    _clear(taps, length)
    knots.parts = _find_edges(counted, length, tail(knots.edges, 0)) if slot.ignored else 1
    knots.block = 1
    knots.span = length
    knots.covered = length - slot.ignored
    knots.first_sum = knots.last_sum = knots.first_outside = knots.last_outside = knots.level = 0.0
    knots.first_inside = knots.last_inside = 1.0 - _error(length)
    knots.level_range = _error(length)


@helper
def _accumulate(target: Floats, length: int, slot: Slot, running: Running) -> None:
    sums = squares = splat(0.0)
    for at in range(0, length, LANES):
        values = _scaled(target, at, slot)
        partial_sums = running_sum(values)
        partial_squares = running_sum(values * values)
        store(running.sums, at + 1, partial_sums + sums)
        store(running.squares, at + 1, partial_squares + squares)
        sums = sums + last_lane(partial_sums)
        squares = squares + last_lane(partial_squares)


@helper
def _most(lanes: Vector, values: Vector, so_far: float) -> float:
    return lane_max(larger(where(lanes, values, so_far), so_far))


@helper
def _share_of_the_way(phase: int, block: int) -> Vector:
    """How far a phase is from the first knot to the last, for 16 phases."""
    return (running_sum(splat(1.0)) + (phase - 1.0)) / block


@helper
def _describe_span(running: Running, knots: Knots, error: float) -> None:
    """Set the span's sums, energies and level, and move the knots until every phase is covered."""
    sums = running.sums
    squares = running.squares
    block = knots.block
    covered = knots.covered
    first_sum, last_sum = sums[covered], sums[block + covered] - sums[block]
    first_inside = squares[covered] - first_sum**2 / covered
    last_inside = squares[block + covered] - squares[block] - last_sum**2 / covered
    first_outside = math.sqrt(max(1.0 - first_inside, 0.0) + error)
    last_outside = math.sqrt(max(1.0 - last_inside, 0.0) + error)
    sag = 0.0
    bulge = 0.0
    highest = last_sum
    lowest = last_sum
    for phase in range(0, block, LANES):
        real = first_lanes(block - phase)
        way = _share_of_the_way(phase, block)
        total = load(sums, phase + covered) - load(sums, phase)
        inside = load(squares, phase + covered) - load(squares, phase) - total * total / covered
        outside = root(larger(1.0 - inside, 0.0) + error)
        highest, lowest = _most(real, total, highest), -_most(real, 0.0 - total, -lowest)
        sag = _most(real, first_inside + way * (last_inside - first_inside) - inside, sag)
        bulge = _most(real, outside - (first_outside + way * (last_outside - first_outside)), bulge)
    knots.first_sum, knots.last_sum = first_sum, last_sum
    knots.first_inside, knots.last_inside = first_inside - sag - error, last_inside - sag - error
    knots.first_outside, knots.last_outside = first_outside + bulge, last_outside + bulge
    knots.level = (highest + lowest) / (2 * covered)
    knots.level_range = (highest - lowest) / (2 * covered) + error


@helper
def _missed(running: Running, knots: Knots) -> tuple[float, float]:
    """Over all phases, the most energy that block means miss, and that interpolation misses.

    The latter is how far the running sum is from the line between the knots. A straight trend in
    that only meets the data's mean, so it is taken out.
    """
    sums = running.sums
    block = knots.block
    covered = knots.covered
    residual = stray = 0.0
    for phase in range(0, block + 1, LANES):
        real = first_lanes(block + 1 - phase)
        way = _share_of_the_way(phase, block)
        here = load(sums, phase)
        total = load(sums, phase + covered) - here
        trend = here - way * sums[block]
        slope = (total - knots.first_sum - way * (knots.last_sum - knots.first_sum)) / knots.span
        squared_sums = strays = splat(0.0)
        for at in range(0, covered, block):
            there = load(sums, at + block + phase)
            off = here - multiply_add(way, sums[at + block] - sums[at], trend + sums[at])
            squared_sums = multiply_add(there - here, there - here, squared_sums)
            strays = multiply_add(off, off, strays)
            trend = trend + slope
            here = there
        energy = load(running.squares, phase + covered) - load(running.squares, phase)
        residual = _most(real, energy - squared_sums / block, residual)
        stray = _most(real, strays, stray)
    return residual, stray


@subroutine
def summarise_for_blocks(
    target: Floats,
    length: int,
    slot: Slot,
    shift: int,
    running: Running,
    knots: Knots,
    taps: Singles,
) -> None:
    """The taps are the query's sums over the blocks of the span, at the first knot."""
    block = 1 << shift
    span = span_of(length, shift)
    sums = running.sums
    knots.block = block
    knots.span = span
    knots.covered = span * block
    knots.parts = 1
    _accumulate(target, round_down(length, block), slot, running)
    steps = 0.0
    for at in range(span + 1):
        taps[at] = sums[(at + 1) * block] - sums[at * block]
        steps += (taps[at] - taps[max(at - 1, 0)]) ** 2
    knots.first_tap = taps[0]
    knots.extra_tap = taps[span]
    _clear(taps, span)
    _describe_span(running, knots, _error(length))
    residual, stray = _missed(running, knots)
    # Any positive weight is valid. This one is best for data like the query.
    knots.bend = block * min(max(math.sqrt(stray / (steps + 1e-30)), 1 / 64), 4.0)
    knots.rough = math.sqrt(residual + stray / knots.bend + _error(length)) * RESIDUAL_GROWTH
