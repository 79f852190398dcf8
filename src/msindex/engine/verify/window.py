"""Verifying one window on all queried channels."""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats, Record, Records, Singles, aligned, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import count_lanes, first_lanes, first_true, load
from msindex.engine import costs
from msindex.engine.distance import Moments, moments, norm_of, squared_distance
from msindex.engine.measures import RAW
from msindex.engine.prepared import Prepared, Slot
from msindex.engine.select.candidates import MARGIN, Tally


class Memo(Record):
    """What verification remembers of one slot."""

    flat_from: int  # the positions of a constant range, which is verified once
    flat_to: int
    has_square: bool  # that of a window which is constant at `flat_value`
    flat_value: float
    flat_square: float


class Verifier(NamedTuple):
    """Working memory."""

    memos: Records
    gathered: Floats  # the samples of a window that count


def new_verifier(slots: int, longest: int) -> Verifier:
    return Verifier(aligned(slots, Memo.dtype), aligned(longest + 2 * LANES, np.float64))


@helper
def forget_positions(memos: Records, count: int) -> None:
    """Positions mean something else in another segment."""
    for at in range(count):
        memos[at].flat_to = -1


@helper
def _end_of_constant(values: Floats, first: int, enough: int) -> int:
    """Where the values stop being that at `first`, or else some place from `enough` on."""
    end = first + 1
    same = LANES
    while end < enough and same == LANES:
        same = first_true(load(values, end) != values[first])
        end += same
    return end


@subroutine
def _is_flat(values: Floats, start: int, length: int, memo: Memo) -> bool:
    """Whether the window is constant. It looks a vector further, for the windows that follow."""
    value = values[start]
    stop = start + length
    if value != values[stop - 1] or value != values[start + length // 2]:
        return False
    if not memo.flat_from <= start < memo.flat_to:
        end = _end_of_constant(values, start, min(memo.flat_from + 1, stop))
        joins_the_known = start < memo.flat_from < min(end, memo.flat_to)
        if not joins_the_known:
            memo.flat_to = end
        memo.flat_from = start
    memo.flat_to = _end_of_constant(values, memo.flat_to - 1, stop)
    return stop <= memo.flat_to


@helper
def are_all_alike(values: Floats, start: int, prepared: Prepared, memos: Records) -> bool:
    """Whether the 16 windows from a position on are one constant, on every queried channel."""
    for at in range(len(prepared.slots)):
        samples = row(values, prepared.slots[at].channel)
        if not _is_flat(samples, start, prepared.length + LANES - 1, memos[at]):
            return False
    return True


@helper
def _gather(values: Floats, counted: Singles, length: int, into: Floats) -> None:
    kept = 0
    for at in range(length):
        into[kept] = values[at]
        kept += counted[at] > 0.0


@helper
def _channel_square(
    values: Floats, target: Floats, count: int, slot: Slot, budget: float, tally: Tally
) -> float:
    """One channel's unweighted squared distance. It is not finite if the window does not count."""
    stats = Moments(0.0, 1.0, 0.0, 0.0)
    read = 0
    if slot.measure != RAW or slot.has_amplitude:
        stats = moments(values, count)
        read = count
    square = math.inf
    if not slot.has_amplitude or slot.least_norm <= norm_of(stats) <= slot.most_norm:
        square, more = squared_distance(values, stats, target, count, slot.measure, budget)
        read += more
    tally.cycles += costs.VERIFY_CHANNEL + costs.VERIFY_SAMPLE * read
    return square


@subroutine
def weighted_square(
    values: Floats, start: int, prepared: Prepared, verifier: Verifier, tally: Tally, limit: float
) -> float:
    """The squared distance of the window at a position, or infinity past `limit`."""
    total = 0.0
    length = prepared.length
    for at in range(len(prepared.slots)):
        slot = prepared.slots[at]
        memo = verifier.memos[at]
        samples = row(values, slot.channel)
        count = length - slot.ignored
        is_flat = _is_flat(samples, start, length, memo)
        if not count:
            square = 0.0
        elif is_flat and memo.has_square and memo.flat_value == samples[start]:
            square = memo.flat_square
        else:
            is_bounded = slot.weight > 0.0 and not is_flat
            window = tail(samples, start)
            budget = (limit * MARGIN - total) / slot.weight * MARGIN if is_bounded else math.inf
            if slot.ignored:
                _gather(window, row(prepared.counted, at), length, tail(verifier.gathered, 0))
                window = tail(verifier.gathered, 0)
                tally.cycles = tally.cycles + length
            square = _channel_square(window, row(prepared.compact, at), count, slot, budget, tally)
            if is_flat:
                memo.has_square = True
                memo.flat_value = samples[start]
                memo.flat_square = square
        total += square * slot.weight
        if not total <= limit:
            return math.inf
    return total


@subroutine
def verify_window(
    values: Floats, start: int, prepared: Prepared, verifier: Verifier, tally: Tally, limit: float
) -> float:
    """The same, and infinity too if a sample is out of one of the query's ranges."""
    for number in range(len(prepared.ranges)):
        wanted = prepared.ranges[number]
        window = tail(row(values, wanted.channel), start)
        tally.cycles += costs.VERIFY_SAMPLE * prepared.length
        for at in range(0, prepared.length, LANES):
            some = load(window, at)
            inside = first_lanes(prepared.length - at)
            if count_lanes((some >= wanted.low) & (some <= wanted.high) & inside) < count_lanes(
                inside
            ):
                return math.inf
    return weighted_square(values, start, prepared, verifier, tally, limit)
