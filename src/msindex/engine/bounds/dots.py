"""The dot product of the taps with each cell's span, computed directly."""

from msindex.compiled.arrays import Singles, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.registers import WIDTH, load_register
from msindex.compiled.simd import Vector, lane_sum, load, multiply_add, singles, store

_STRIP = 4 * LANES  # sums that stay in registers together


@helper
def _two_taps(entries: Singles, at: int, near: float, far: float, sums: Vector) -> Vector:
    """The sums, plus the products with two taps.

    Neighbouring cells of a batch share their loads.
    """
    sums = multiply_add(load(entries, at), near, sums)
    return multiply_add(load(entries, at + WIDTH), far, sums)


@subroutine
def batch_dots(entries: Singles, cells: int, taps: Singles, count: int, dots: Singles) -> None:
    """For groups side by side. An entry past a span is never read, as it may be missing."""
    for first in range(0, cells * WIDTH, _STRIP):
        a = b = c = d = singles(0.0)
        if count % 2:
            a, b = load(entries, first) * taps[0], load(entries, first + LANES) * taps[0]
            c = load(entries, first + 2 * LANES) * taps[0]
            d = load(entries, first + 3 * LANES) * taps[0]
        for tap in range(count % 2, count, 2):
            at = first + tap * WIDTH
            near = taps[tap]
            far = taps[tap + 1]
            a = _two_taps(entries, at, near, far, a)
            b = _two_taps(entries, at + LANES, near, far, b)
            c = _two_taps(entries, at + 2 * LANES, near, far, c)
            d = _two_taps(entries, at + 3 * LANES, near, far, d)
        store(dots, first, a)
        store(dots, first + LANES, b)
        store(dots, first + 2 * LANES, c)
        store(dots, first + 3 * LANES, d)


@helper
def one_batch_dot(entries: Singles, taps: Singles, count: int) -> Vector:
    sums = more_sums = load_register(entries, 0) * 0.0
    for tap in range(0, count, 2):
        sums = multiply_add(load_register(entries, tap * WIDTH), taps[tap], sums)
        more_sums = multiply_add(
            load_register(entries, (tap + 1) * WIDTH), taps[tap + 1], more_sums
        )
    return sums + more_sums


@helper
def _group(entries: Singles, taps: Singles, count: int) -> Vector:
    a = b = c = d = singles(0.0)
    for tap in range(0, count, 4):
        a = multiply_add(load(entries, tap), taps[tap], a)
        b = multiply_add(load(entries, tap + 1), taps[tap + 1], b)
        c = multiply_add(load(entries, tap + 2), taps[tap + 2], c)
        d = multiply_add(load(entries, tap + 3), taps[tap + 3], d)
    return (a + b) + (c + d)


@subroutine
def direct_dots(entries: Singles, cells: int, taps: Singles, count: int, dots: Singles) -> None:
    """The entries and the taps are both padded with zeros."""
    for at in range(0, cells, LANES):
        store(dots, at, _group(tail(entries, at), taps, count))


@helper
def one_dot(entries: Singles, taps: Singles, count: int) -> float:
    sums = singles(0.0)
    for at in range(0, count, LANES):
        sums = multiply_add(load(entries, at), load(taps, at), sums)
    return lane_sum(sums)
