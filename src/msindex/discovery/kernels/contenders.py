"""Each window's nearest match so far, and the pairs that may be nearer.

A hit's upper bounds lower the limits at once. Its pairs within those become *contenders*, and wait:
most are overtaken before they would be verified.

Matches are ordered by their distance, rounded to TIE_BITS, and then by position. So the nearest
does not depend on the order of the work, and a later match that merely ties is never verified.
"""

import math
from typing import NamedTuple

from msindex.compiled.arrays import Floats, Ints, Record, Records
from msindex.compiled.integers import bits_of, from_bits, lowest_bit
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.simd import lane_bits, smaller, store
from msindex.compiled.stacks import (
    HEIGHT,
    filled_like,
    lanes_of,
    load_one,
    load_stack,
    stack_min,
    stacked,
)
from msindex.discovery.kernels.bundles import NO_LIMIT, TIE_BITS, Bundle, Reals
from msindex.discovery.kernels.covariances import DiagonalScratch
from msindex.discovery.kernels.windows import (
    Windows,
    are_surely_beyond,
    distance_to,
    make_target,
    rounding_floor,
)

NO_MATCH = 1 << 62  # as a position
_TIE_STEP = 1 << (52 - TIE_BITS)  # in the last bits of a float64


class Nearest(NamedTuple):
    """By position; or for a bundle, run after run."""

    distances: Floats
    neighbours: Ints  # positions


class Side(NamedTuple):
    """The rows of a tile, or its columns."""

    runs: Records
    height: int  # registers
    takes: bool  # whether its windows look for matches among the other side's
    bundle: Bundle
    nearest: Nearest
    later_limits: Floats  # like `nearest`: only a later match up to this distance can be nearer
    earlier_limits: Floats
    contenders: Records


class JoinState(Record):
    """How far a join has come."""

    turn: int
    column: int
    row_contenders: int
    column_contenders: int
    sweep_cycles: float
    contender_cycles: float


class Contender(Record):
    lower: float  # bound
    element: int  # of its window in the bundle, as that was turned
    other: int  # the same, in the other bundle
    turn: int


@helper
def tie_range(distance: float, floor: float) -> tuple[float, float]:
    """The lowest and the highest distance that tie with this one. All up to `floor` do."""
    if distance <= floor:
        return -math.inf, floor
    if distance == math.inf:
        return distance, distance
    rounded = (bits_of(distance) + _TIE_STEP // 2) & -_TIE_STEP
    low, high = from_bits(max(rounded - _TIE_STEP // 2, 0)), from_bits(rounded + _TIE_STEP // 2 - 1)
    return max(low, from_bits(bits_of(floor) + 1)), high


@helper
def _is_nearer(distance: float, position: int, low: float, high: float, neighbour: int) -> bool:
    """Whether a match comes before a neighbour with this range of ties."""
    return distance < low or (distance <= high and position < neighbour and distance < math.inf)


@kernel
def keep_nearer(
    windows: Windows, runs: Records, height: int, some: Nearest, whole: Nearest
) -> None:
    """Take what is nearer from the matches of some runs, which lie `height` apart."""
    for number in range(len(runs)):
        run = runs[number]
        for at in range(run.count):
            start = run.first + at
            neighbour = some.neighbours[number * height + at]
            if neighbour != whole.neighbours[start]:
                distance = some.distances[number * height + at]
                low, high = tie_range(whole.distances[start], rounding_floor(windows, start))
                if _is_nearer(distance, neighbour, low, high, whole.neighbours[start]):
                    whole.distances[start] = distance
                    whole.neighbours[start] = neighbour


@kernel
def copy_nearest(runs: Records, height: int, whole: Nearest, some: Nearest) -> None:
    for number in range(len(runs)):
        run = runs[number]
        for at in range(run.count):
            some.distances[number * height + at] = whole.distances[run.first + at]
            some.neighbours[number * height + at] = whole.neighbours[run.first + at]


@helper
def _note_ties(windows: Windows, side: Side, slot: int, start: int) -> None:
    low, high = tie_range(side.nearest.distances[slot], rounding_floor(windows, start))
    side.later_limits[slot] = low
    side.earlier_limits[slot] = high


@helper
def note_all_ties(windows: Windows, side: Side) -> None:
    for number in range(len(side.runs) if side.takes else 0):
        for at in range(side.runs[number].count):
            _note_ties(windows, side, number * side.height + at, side.runs[number].first + at)


@helper
def _limit_for(side: Side, slot: int, other: int, ceiling: float, per_unit: float) -> float:
    """The limit of a window, for its matches from the position `other` on."""
    is_later = other > side.nearest.neighbours[slot]
    distance = min(side.later_limits[slot] if is_later else side.earlier_limits[slot], ceiling)
    return min((distance * per_unit) ** 2 / 2, NO_LIMIT) if distance >= 0.0 else -math.inf


@helper
def set_limits(side: Side, turn: int, firsts: Ints, ceiling: float, unit: float) -> None:
    """Set a bundle's limits from its nearest matches. It has been turned so many lanes.

    Each lane is about to meet matches from the position in `firsts` on.
    """
    limits = side.bundle.limits
    lanes = lanes_of(limits)
    for at in range(side.height * lanes):
        limits[at] = -math.inf
    for number in range(len(side.runs) if side.takes else 0):
        lane = (number - turn) % lanes
        for at in range(side.runs[number].count):
            slot = number * side.height + at
            limits[at * lanes + lane] = _limit_for(side, slot, firsts[lane], ceiling, 1 / unit)


@helper
def _add_contender(contender: Contender, lower: float, element: int, other: int, turn: int) -> None:
    contender.lower = lower
    contender.element = element
    contender.other = other
    contender.turn = turn


@subroutine
def list_contenders(
    rows: Bundle,
    columns: Bundle,
    top: int,
    hits: int,
    state: JoinState,
    scratch: DiagonalScratch,
    of_rows: Records,
    of_columns: Records,
) -> int:
    """Lower the limits by four rows' hits, and list what is within. Return how many that is."""
    lanes = lanes_of(rows.limits)
    lowers = scratch.closeness
    limits = load_stack(rows.limits, top * lanes)
    widths = load_stack(rows.widths, top * lanes)
    for hit in range(hits):
        at = scratch.hits[hit]
        lower = stacked(load_one(columns.halves, at)) - load_stack(lowers, hit * HEIGHT * lanes)
        store(lowers, hit * HEIGHT * lanes, lower)
        upper = lower + widths + stacked(load_one(columns.widths, at))
        upper = smaller(upper, filled_like(upper, NO_LIMIT))
        limits = smaller(upper, limits)
        store(columns.limits, at, smaller(stack_min(upper), load_one(columns.limits, at)))
    store(rows.limits, top * lanes, limits)
    turn = state.turn
    for_rows, for_columns = state.row_contenders, state.column_contenders
    for hit in range(hits):
        at = scratch.hits[hit]
        first = hit * HEIGHT * lanes
        bits = lane_bits(load_stack(lowers, first) <= limits)
        while bits:
            pair = lowest_bit(bits)
            bits &= bits - 1
            row, column = top * lanes + pair, at + (pair & (lanes - 1))
            _add_contender(of_rows[for_rows], lowers[first + pair], row, column, turn)
            for_rows += 1
        bits = lane_bits(load_stack(lowers, first) <= stacked(load_one(columns.limits, at)))
        while bits:
            pair = lowest_bit(bits)
            bits &= bits - 1
            row, column = top * lanes + pair, at + (pair & (lanes - 1))
            _add_contender(of_columns[for_columns], lowers[first + pair], column, row, turn)
            for_columns += 1
    listed = for_rows - state.row_contenders + for_columns - state.column_contenders
    state.row_contenders, state.column_contenders = for_rows, for_columns
    return listed


@helper
def _place_now(limits: Reals, contender: Contender, turn: int, is_row: bool) -> int:
    """The element of a contender's window, after the rows have been turned on to `turn`."""
    last = lanes_of(limits) - 1
    lane = (contender.element + (contender.turn - turn) * is_row) & last
    return contender.element - (contender.element & last) + lane


@subroutine
def drop_overtaken(limits: Reals, contenders: Records, count: int, turn: int, is_row: bool) -> int:
    """Keep the contenders that are still within their window's limit. Return how many."""
    kept = 0
    for at in range(count):
        contender = contenders[at]
        is_kept = contender.lower <= limits[_place_now(limits, contender, turn, is_row)]
        _add_contender(
            contenders[kept], contender.lower, contender.element, contender.other, contender.turn
        )
        kept += is_kept
    return kept


@subroutine
def verify_contenders(
    windows: Windows,
    side: Side,
    others: Records,
    count: int,
    turn: int,
    is_row: bool,
    minds_ties: bool,
    unit: float,
    target: Floats,
) -> int:
    """Settle a side's contenders among the runs of `others`. Return how many were verified."""
    limits = side.bundle.limits
    lanes = lanes_of(limits)
    verified = 0
    targeted = -1
    for at in range(count):
        contender = side.contenders[at]
        number = (contender.element + contender.turn * is_row) % lanes
        slot = number * side.height + contender.element // lanes
        start = side.runs[number].first + contender.element // lanes
        other_run = others[(contender.other + contender.turn * (not is_row)) % lanes]
        other = other_run.first + contender.other // lanes
        is_known = other == side.nearest.neighbours[slot]
        if is_known or contender.lower > _limit_for(side, slot, other, math.inf, 1 / unit):
            continue
        low, high = side.later_limits[slot], side.earlier_limits[slot]
        if minds_ties and are_surely_beyond(windows, start, other, high):
            continue
        if targeted != start:
            make_target(windows, start, target)
            targeted = start
        distance = distance_to(windows, target, other, high)
        verified += 1
        if _is_nearer(distance, other, low, high, side.nearest.neighbours[slot]):
            side.nearest.distances[slot] = distance
            side.nearest.neighbours[slot] = other
            _note_ties(windows, side, slot, start)
            place = _place_now(limits, contender, turn, is_row)
            following = other + 1 if minds_ties else 0  # the rest of this tile comes later
            limit = _limit_for(side, slot, following, math.inf, 1 / unit)
            limits[place] = min(limits[place], limit)
    return verified
