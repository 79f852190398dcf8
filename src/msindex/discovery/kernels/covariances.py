"""The hot loops of all pairs: the covariances of one bundle's windows with another's.

The first bundle's windows are the *rows* of a tile, and the second's its *columns*. From one pair
on a diagonal to the next, the covariance changes by two products. It starts out raised by all that
rounding can lose, so it gives a lower bound on the distance. Four rows stay in registers while the
columns go by. A column is a *hit* if one of its pairs may be within the row's limit or its own.
"""

from typing import NamedTuple

from msindex.compiled.arrays import Ints, tail
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import Vector, larger, multiply_add, multiply_subtract, store, where
from msindex.compiled.stacks import (
    HEIGHT,
    all_signed,
    filled_like,
    lanes_of,
    last_register,
    load_one,
    load_stack,
    pushed,
    stack_max,
    stack_min,
    stacked,
)
from msindex.discovery.kernels.bundles import NOT_A_PAIR, TAPS, Bundle, Reals

ROUNDED_TO = 2 * HEIGHT  # a tile's rows, and its columns, are a multiple of this
ONE_NORMALISED, ONE_IN_UNITS, ANY_CHANNELS = range(3)  # which loop serves


class TileShape(NamedTuple):
    """The shape of a tile."""

    rows: int
    columns: int
    length: int
    channels: int
    stride: int  # elements from one channel to the next, in a bundle and among the diagonals
    loop: int


class DiagonalScratch(NamedTuple):
    diagonals: (
        Reals  # the latest covariance of each, in register `row - column + TileShape.columns`
    )
    dots: Reals
    barred: Reals  # two registers: the lowest and the highest `row - column` that is no pair
    totals: Reals  # a stack for each column: the closeness on the channels so far
    closeness: Reals  # a stack for each hit: the sum of the scaled covariances, less the row's half
    hits: Ints  # their columns


@subroutine
def _slide_head(head: Reals, samples: Reals, length: int, count: int, dots: Reals) -> None:
    """The dot products of one bundle's first windows with `count` windows of the other."""
    lanes = lanes_of(dots)
    zeros = filled_like(load_stack(dots, 0), 0.0)
    second = HEIGHT * lanes
    for at in range(0, count * lanes, second):
        store(dots, at, zeros)
    for first_tap in range(0, length, TAPS):
        for at in range(0, count * lanes, 2 * second):
            one = two = zeros
            for tap in range(first_tap, min(first_tap + TAPS, length)):
                factors = stacked(load_one(head, tap * lanes))
                one = multiply_add(load_stack(samples, at + tap * lanes), factors, one)
                two = multiply_add(load_stack(samples, at + tap * lanes + second), factors, two)
            store(dots, at, load_stack(dots, at) + one)
            store(dots, at + second, load_stack(dots, at + second) + two)


@helper
def _begin_edge(count: int, way: int, error: Vector, middle: int, scratch: DiagonalScratch) -> None:
    """Start the diagonals on one side of the main one, which is at `middle`, from the dots."""
    lanes = lanes_of(scratch.dots)
    lowest, highest = load_one(scratch.barred, 0), load_one(scratch.barred, lanes)
    for at in range(count):
        is_barred = (lowest <= way * at) & (highest >= way * at)
        raised = load_one(scratch.dots, at * lanes) + error
        store(scratch.diagonals, middle + way * at * lanes, where(is_barred, NOT_A_PAIR, raised))


@subroutine
def begin_diagonals(
    rows: Bundle, columns: Bundle, shape: TileShape, scratch: DiagonalScratch
) -> None:
    """Compute the first covariance on every diagonal afresh."""
    lanes = lanes_of(scratch.dots)
    for first in range(0, shape.channels * shape.stride, shape.stride):
        error = load_one(rows.errors, first) * load_one(columns.errors, first)
        middle = first + shape.columns * lanes
        head, samples = tail(rows.heads, first), tail(columns.samples, first)
        _slide_head(head, samples, shape.length, shape.columns, scratch.dots)
        _begin_edge(shape.columns, -1, error, middle, scratch)
        head, samples = tail(columns.heads, first), tail(rows.samples, first)
        _slide_head(head, samples, shape.length, shape.rows, scratch.dots)
        _begin_edge(shape.rows, 1, error, middle, scratch)


@helper
def _stepped(
    covariances: Vector,
    changes: Vector,
    swings: Vector,
    columns: Bundle,
    at: int,
    diagonals: Reals,
    diagonal: int,
) -> Vector:
    """The four rows' covariances with the next column, which is element `at` of its bundle.

    The top row takes up a new diagonal, and the bottom row hands its own on to the rows below.
    """
    covariances = pushed(covariances, load_one(diagonals, diagonal))
    covariances = multiply_add(changes, stacked(load_one(columns.swings, at)), covariances)
    covariances = multiply_add(swings, stacked(load_one(columns.changes, at)), covariances)
    store(diagonals, diagonal + (HEIGHT - 1) * lanes_of(diagonals), last_register(covariances))
    return covariances


@helper
def _sweep_one_channel(
    rows: Bundle,
    columns: Bundle,
    shape: TileShape,
    top: int,
    first: int,
    stop: int,
    scratch: DiagonalScratch,
    is_normalised: bool,
) -> int:
    """Return the number of hits. Dividing by the column's scale saves a product for each pair.

    Normalised, the lowest half stands for all four rows'. In the data's units, all columns of a
    run have one scale.
    """
    lanes = lanes_of(scratch.dots)
    changes, swings = load_stack(rows.changes, top * lanes), load_stack(rows.swings, top * lanes)
    scales, halves = load_stack(rows.scales, top * lanes), load_stack(rows.halves, top * lanes)
    limit = stack_max(load_stack(rows.limits, top * lanes))
    lowest_half = stack_min(halves)
    divided_halves = halves * stacked(load_one(columns.inverses, 0))
    corner = (top + shape.columns) * lanes
    covariances = load_stack(scratch.diagonals, corner - (first - 1) * lanes)
    count = 0
    for at in range(first * lanes, stop * lanes, lanes):
        covariances = _stepped(
            covariances, changes, swings, columns, at, scratch.diagonals, corner - at
        )
        bar = load_one(columns.halves, at) - larger(limit, load_one(columns.limits, at))
        bar = (bar + lowest_half if is_normalised else bar) * load_one(columns.inverses, at)
        excess = multiply_subtract(covariances, scales, stacked(bar))
        if not all_signed(excess if is_normalised else excess - divided_halves):
            store(scratch.closeness, count * HEIGHT * lanes, covariances)
            scratch.hits[count] = at
            count += 1
    store(scratch.diagonals, corner - (stop - 1) * lanes, covariances)
    for hit in range(count):
        scaled = load_stack(scratch.closeness, hit * HEIGHT * lanes) * scales
        other_scales = stacked(load_one(columns.scales, scratch.hits[hit]))
        closeness = multiply_subtract(scaled, other_scales, halves)
        store(scratch.closeness, hit * HEIGHT * lanes, closeness)
    return count


@helper
def _sweep_among_channels(
    rows: Bundle,
    columns: Bundle,
    shape: TileShape,
    top: int,
    first: int,
    stop: int,
    scratch: DiagonalScratch,
    channel: int,
    is_first: bool,
    is_last: bool,
) -> int:
    """Add one channel to the totals. The last looks for hits instead, and returns their number."""
    lanes = lanes_of(scratch.dots)
    offset = channel * shape.stride
    here = offset + top * lanes
    changes, swings = load_stack(rows.changes, here), load_stack(rows.swings, here)
    scales = load_stack(rows.scales, here)
    halves = load_stack(rows.halves, top * lanes)
    limit = stack_max(load_stack(rows.limits, top * lanes))
    corner = here + shape.columns * lanes
    covariances = load_stack(scratch.diagonals, corner - (first - 1) * lanes)
    count = 0
    for at in range(first * lanes, stop * lanes, lanes):
        covariances = _stepped(
            covariances, changes, swings, columns, offset + at, scratch.diagonals, corner - at
        )
        other_scales = stacked(load_one(columns.scales, offset + at))
        place = (at - first * lanes) * HEIGHT
        if is_first:
            total = multiply_subtract(covariances * scales, other_scales, halves)
        else:
            so_far = load_stack(scratch.totals, place)
            total = multiply_add(covariances * scales, other_scales, so_far)
        if not is_last:
            store(scratch.totals, place, total)
            continue
        bar = load_one(columns.halves, at) - larger(limit, load_one(columns.limits, at))
        if not all_signed(total - stacked(bar)):
            store(scratch.closeness, count * HEIGHT * lanes, total)
            scratch.hits[count] = at
            count += 1
    store(scratch.diagonals, corner - (stop - 1) * lanes, covariances)
    return count


@helper
def _sweep_four_rows(
    rows: Bundle,
    columns: Bundle,
    shape: TileShape,
    top: int,
    first: int,
    stop: int,
    work: DiagonalScratch,
) -> int:
    """Return the number of hits. The flags are constants, so each call gets a loop of its own."""
    if shape.loop == ONE_NORMALISED:
        return _sweep_one_channel(rows, columns, shape, top, first, stop, work, True)
    if shape.loop == ONE_IN_UNITS:
        return _sweep_one_channel(rows, columns, shape, top, first, stop, work, False)
    last = shape.channels - 1
    if last == 0:
        return _sweep_among_channels(rows, columns, shape, top, first, stop, work, 0, True, True)
    _sweep_among_channels(rows, columns, shape, top, first, stop, work, 0, True, False)
    for channel in range(1, last):
        _sweep_among_channels(rows, columns, shape, top, first, stop, work, channel, False, False)
    return _sweep_among_channels(rows, columns, shape, top, first, stop, work, last, False, True)


@subroutine
def sweep_to_a_hit(
    rows: Bundle,
    columns: Bundle,
    shape: TileShape,
    top: int,
    first: int,
    stop: int,
    work: DiagonalScratch,
) -> tuple[int, int]:
    """Go down some columns from the row `top`, until four rows have hits.

    Return the first of those rows and the number of hits; or the end, and 0. A hit is kept as its
    column's first element.
    """
    for row in range(top, shape.rows, HEIGHT):
        count = _sweep_four_rows(rows, columns, shape, row, first, stop, work)
        if count:
            return row, count
    return shape.rows, 0
