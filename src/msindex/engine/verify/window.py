"""Verifying one window on all queried channels."""

import math

from msindex.compiled.arrays import Floats, Record, Records, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import first_true, load
from msindex.engine import costs
from msindex.engine.distance import squared_distance
from msindex.engine.pattern import Pattern
from msindex.engine.select.candidates import MARGIN, Tally


class Memo(Record):
    """What verification remembers of one slot."""

    flat_from: int  # the positions of a constant stretch, which is verified once
    flat_to: int
    has_square: bool  # that of a window which is constant at `flat_value`
    flat_value: float
    flat_square: float


@helper
def forget_positions(memos: Records, count: int) -> None:
    """Positions mean something else in another segment."""
    for at in range(count):
        memos[at].flat_to = -1


@helper
def _end_of_constant(values: Floats, first: int, enough: int) -> int:
    """Where the values stop being that at `first`, or else some place from `enough` on."""
    end, same = first + 1, LANES
    while end < enough and same == LANES:
        same = first_true(load(values, end) != values[first])
        end += same
    return end


@subroutine
def _is_flat(values: Floats, start: int, length: int, memo: Memo) -> bool:
    """Whether the window is constant. It looks a vector further, for the windows that follow."""
    value, stop = values[start], start + length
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
def are_all_alike(values: Floats, start: int, pattern: Pattern, memos: Records) -> bool:
    """Whether the 16 windows from a position on are one constant, on every queried channel."""
    for at in range(len(pattern.slots)):
        own = row(values, pattern.slots[at].channel)
        if not _is_flat(own, start, pattern.length + LANES - 1, memos[at]):
            return False
    return True


@subroutine
def verify_window(
    values: Floats, start: int, pattern: Pattern, memos: Records, tally: Tally, limit: float
) -> float:
    """The weighted squared distance of the window at a position, or infinity past `limit`."""
    total, length = 0.0, pattern.length
    for at in range(len(pattern.slots)):
        slot, memo = pattern.slots[at], memos[at]
        own = row(values, slot.channel)
        is_flat = _is_flat(own, start, length, memo)
        if is_flat and memo.has_square and memo.flat_value == own[start]:
            square = memo.flat_square
        else:
            is_bounded = slot.weight > 0.0 and not is_flat
            budget = (limit * MARGIN - total) / slot.weight * MARGIN if is_bounded else math.inf
            target = row(pattern.target, at)
            square, read = squared_distance(tail(own, start), target, length, slot.measure, budget)
            tally.cycles += costs.VERIFY_CHANNEL + costs.VERIFY_SAMPLE * read
            if is_flat:
                memo.has_square, memo.flat_value, memo.flat_square = True, own[start], square
        total += square * slot.weight
        if not total <= limit:
            return math.inf
    return total
