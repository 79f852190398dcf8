"""All pairs of two bundles' windows.

In a tile, each lane of the rows meets the same lane of the columns. Then the rows are turned by one
lane, until every run has met every other.
"""

from typing import NamedTuple

from msindex.compiled.arrays import Floats, Ints, Records, pointers, tail
from msindex.compiled.jit import Kernel, helper, subroutine
from msindex.compiled.simd import store
from msindex.compiled.stacks import HEIGHT, lanes_of, load_one, rotated
from msindex.discovery.kernels import contenders
from msindex.discovery.kernels.bundles import Bundle, LaneScratch, Reals, Run, Scaling, lay_out
from msindex.discovery.kernels.contenders import Side
from msindex.discovery.kernels.covariances import (
    DiagonalScratch,
    TileShape,
    begin_diagonals,
    sweep_to_a_hit,
)
from msindex.discovery.kernels.windows import OTHER_SERIES, OWN_SERIES, PAST, Windows
from msindex.series.pieces import START_BITS

_FAR = 1 << 20  # more than a tile's rows or columns, and exact in float32
_STEP_CYCLES = 2.0  # for a register of pairs, on each channel
_HIT_CYCLES = 40
_CONTENDER_CYCLES = 15
_VERIFY_CYCLES = 120  # on each channel, and one more for each two samples


class Rules(NamedTuple):
    among: int  # which series a window's matches come from
    exclusion: int
    ceiling: float  # a match that is farther does not matter
    turns: int
    block: int  # columns that stay in the first-level cache


class TileScratch(NamedTuple):
    states: Records  # (1,)
    sweep: DiagonalScratch
    lane: LaneScratch
    firsts: Ints  # by lane
    target: Floats
    minds_ties: bool  # whether limits are worked out for each tile, to keep out later ties


@helper
def _barred_diagonals(one: Run, other: Run, rules: Rules) -> tuple[int, int]:
    """The lowest and the highest `row - column` at which two runs' windows are no pair."""
    is_same = one.rank >> START_BITS == other.rank >> START_BITS
    if not is_same:
        return (-_FAR, _FAR) if rules.among in (OWN_SERIES, PAST) else (_FAR, _FAR)
    if rules.among == OTHER_SERIES:
        return -_FAR, _FAR
    gap = other.rank - one.rank
    lowest = -_FAR if rules.among == PAST else gap - rules.exclusion
    return min(max(lowest, -_FAR), _FAR), min(max(gap + rules.exclusion, -_FAR), _FAR)


@helper
def _bar_pairs(rows: Records, columns: Records, turn: int, rules: Rules, barred: Reals) -> bool:
    """Note each lane's barred diagonals. Return whether the tile has any pair."""
    lanes = lanes_of(barred)
    has_pairs = False
    for lane in range(lanes):
        lowest, highest = -_FAR, _FAR
        if (lane + turn) % lanes < len(rows) and lane < len(columns):
            one, other = rows[(lane + turn) % lanes], columns[lane]
            lowest, highest = _barred_diagonals(one, other, rules)
            has_pairs |= lowest > 1 - other.count or highest < one.count - 1
        barred[lane] = lowest
        barred[lanes + lane] = highest
    return has_pairs


@subroutine
def _set_limits(
    side: Side,
    turn: int,
    others: Records,
    other_turn: int,
    ceiling: float,
    unit: float,
    scratch: TileScratch,
) -> None:
    """For the next tile if ties are minded, and else for all."""
    lanes = lanes_of(side.bundle.limits)
    firsts = scratch.firsts
    for lane in range(lanes):
        other = (lane + other_turn) % lanes
        firsts[lane] = others[other].first if scratch.minds_ties and other < len(others) else 0
    contenders.set_limits(side, turn, firsts, ceiling, unit)


@subroutine
def _rotate(array: Reals, registers: int) -> None:
    lanes = lanes_of(array)
    for at in range(0, registers * lanes, lanes):
        store(array, at, rotated(load_one(array, at)))


@helper
def _turn(rows: Bundle, shape: TileShape) -> None:
    for first in range(0, shape.channels * shape.stride, shape.stride):
        _rotate(tail(rows.samples, first), shape.rows + shape.length)
        _rotate(tail(rows.heads, first), shape.length)
        _rotate(tail(rows.errors, first), 1)
        for array in (rows.changes, rows.swings, rows.scales):
            _rotate(tail(array, first), shape.rows)
    for array in (rows.halves, rows.widths, rows.limits):
        _rotate(array, shape.rows)


@subroutine
def _thin_contenders(
    windows: Windows,
    side: Side,
    others: Records,
    count: int,
    is_row: bool,
    most: int,
    unit: float,
    scratch: TileScratch,
) -> int:
    """Drop a side's contenders that are overtaken. If more than `most` are left, verify them.

    Return how many are left.
    """
    state = scratch.states[0]
    limits = tail(side.bundle.limits, 0)
    count = contenders.drop_overtaken(limits, side.contenders, count, state.turn, is_row)
    if count <= most:
        return count
    verified = contenders.verify_contenders(
        windows, side, others, count, state.turn, is_row, scratch.minds_ties, unit, scratch.target
    )
    state.contender_cycles += (
        verified * len(windows.measures) * (_VERIFY_CYCLES + windows.length / 2)
    )
    return 0


@helper
def _thin_both(
    windows: Windows, rows: Side, columns: Side, most: int, unit: float, scratch: TileScratch
) -> None:
    state = scratch.states[0]
    state.row_contenders = _thin_contenders(
        windows, rows, columns.runs, state.row_contenders, True, most, unit, scratch
    )
    state.column_contenders = _thin_contenders(
        windows, columns, rows.runs, state.column_contenders, False, most, unit, scratch
    )


@helper
def _sweep_block(
    windows: Windows,
    rows: Side,
    columns: Side,
    shape: TileShape,
    block: int,
    unit: float,
    scratch: TileScratch,
) -> None:
    """Sweep all rows across the next columns."""
    state = scratch.states[0]
    one, other = pointers(rows.bundle), pointers(columns.bundle)
    sweep = pointers(scratch.sweep)
    first = state.column
    stop = min(first + block, shape.columns)
    room = len(rows.contenders) - block * HEIGHT * lanes_of(one.limits)
    top = 0
    while top < shape.rows:
        top, hits = sweep_to_a_hit(one, other, shape, top, first, stop, sweep)
        if hits:
            listed = contenders.list_contenders(
                one, other, top, hits, state, sweep, rows.contenders, columns.contenders
            )
            state.contender_cycles += _HIT_CYCLES * hits + _CONTENDER_CYCLES * listed
            if max(state.row_contenders, state.column_contenders) > room:
                _thin_both(windows, rows, columns, room // 2, unit, scratch)
        top += HEIGHT
    state.column = stop
    state.sweep_cycles += (
        _STEP_CYCLES * shape.channels * (stop - first) * (shape.rows + shape.length)
    )


@subroutine
def _prepare_side(windows: Windows, side: Side, scaling: Scaling, lane: LaneScratch) -> None:
    lay_out(windows, side.runs, side.height, scaling, lane, side.bundle)
    contenders.note_all_ties(windows, side)


def join_bundles(
    windows: Windows,
    rows: Side,
    columns: Side,
    scaling: Scaling,
    shape: TileShape,
    rules: Rules,
    scratch: TileScratch,
    budget: float,
    allowance: float,
) -> bool:
    """Go on with a join for about so many cycles. Return whether it is finished.

    It also stops once the contenders have cost an `allowance` more than the sweep. A state of zeros
    begins a join.
    """
    state = scratch.states[0]
    unit = scaling.unit
    if state.turn == 0 and state.column == 0:
        _prepare_side(windows, rows, scaling, scratch.lane)
        _prepare_side(windows, columns, scaling, scratch.lane)
    deadline = state.sweep_cycles + state.contender_cycles + budget
    while state.turn < rules.turns:
        turn = state.turn
        if state.column == 0:
            if turn == 0 or scratch.minds_ties:
                _set_limits(rows, turn, columns.runs, 0, rules.ceiling, unit, scratch)
                _set_limits(columns, 0, rows.runs, turn, rules.ceiling, unit, scratch)
            if _bar_pairs(rows.runs, columns.runs, turn, rules, scratch.sweep.barred):
                one, other = pointers(rows.bundle), pointers(columns.bundle)
                begin_diagonals(one, other, shape, pointers(scratch.sweep))
            else:
                state.column = shape.columns
        while state.column < shape.columns:
            _sweep_block(windows, rows, columns, shape, rules.block, unit, scratch)
            is_late = state.sweep_cycles + state.contender_cycles > deadline
            if is_late or state.contender_cycles > state.sweep_cycles + allowance:
                return False
        if scratch.minds_ties or turn == rules.turns - 1:
            _thin_both(windows, rows, columns, 0, unit, scratch)
        _turn(pointers(rows.bundle), shape)
        state.turn += 1
        state.column = 0
    return True


# A kernel's arguments never change their types, so each precision has its own.
join_in_singles = Kernel(join_bundles)
join_in_doubles = Kernel(join_bundles)
