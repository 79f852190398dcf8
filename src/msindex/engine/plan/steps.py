"""Which steps pay. A *level* is the steps of all slots at one block size; shift 0 is MASS.

Before any has run, the query's own roughness says how much slack each would remove. After that,
each level keeps an account of the cycles that it has saved and spent, and rests while it is in
debt. Within a level, the slots that have got cells furthest go first.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled import fft, heap
from msindex.compiled.arrays import Floats, Ints, Record, Records, Singles, aligned, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_up
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.registers import WIDTH
from msindex.compiled.simd import evens, first_lanes, lane_sum, load, odds, splat, store, where
from msindex.engine import costs
from msindex.engine.bounds.batch import LONGEST_SPAN, MOST_GROUPS
from msindex.engine.bounds.cells import WHOLE_TILE, Survivors, living_windows
from msindex.engine.bounds.knots import TAP_PADDING, Knots, Running, span_of
from msindex.engine.prepared import Prepared, Slot, part_for
from msindex.segments.summaries.blocks import COARSEST, FINEST

SHIFTS = COARSEST + 1
MASK_SHIFT = 1  # there are no such blocks, so its room holds the spectrum of a mask
_ALLOWANCE = 0.01  # of a tile's cycles, for each resting level: it is tried again on that
_FIRST_SAVINGS = 0.5  # in turns of the level
_SORTED_SAVINGS = 3.0  # turns
_MOST_SAVINGS = 10.0  # turns
_TELLING_SHARE = 0.1  # see `settle_account`
_HANDED_ON = 0.5  # see `settle_account`
_MOST_SLACK = 0.75  # of the typical distance: blocks that miss more only see noise
_WEAK_SHARE = 0.1  # of the best slot's progress: a slot that makes less is mostly left out
_RETRY_EVERY = 16  # turns
_MEMORY = 0.7  # the weight of earlier turns in a slot's progress


class Level(Record):
    is_ready: bool
    turns: int
    has_account: bool
    savings: float  # cycles
    window_cycles: float  # of a step, where all windows survive
    lone_cycles: float  # for a group on its own
    batched_cycles: float  # and in a batch
    price: float  # of a step, beside one of MASS


class Outlook(Record):
    """One slot at one level."""

    slack: float  # roughly the weighted squared distance that its bound misses
    progress: float  # the share of the way to the limit that it has brought cells lately
    turns: int


class Turn(NamedTuple):
    """How things stood when a level began on a tile."""

    began: float  # the cycles of the search so far
    step: float  # what one of its steps would cost
    finer: int  # the next level that is not resting
    ahead: float  # what a step of that one would cost instead
    first_savings: float  # in turns


class Steps(NamedTuple):
    levels: Records  # (SHIFTS,)
    order: Ints  # (SHIFTS, slots)
    outlooks: Records  # (SHIFTS, slots)
    knots: Records  # (SHIFTS, slots)
    taps: Singles  # (slots, room): for each shift the taps, and then their spectrum
    offsets: Ints  # (SHIFTS, 2): where those two begin
    keys: Floats  # a heap, for sorting
    items: Ints


def new_steps(slots: int, longest: int) -> Steps:
    spans = [max(span_of(longest, shift), 1) for shift in range(SHIFTS)]
    spans[MASK_SHIFT] = longest
    sizes = [(round_up(n, LANES) + TAP_PADDING, 2 * fft.transform_size(n)) for n in spans]
    ends = np.cumsum([0, *np.ravel(sizes)], dtype=np.int64)
    return Steps(
        aligned(SHIFTS, Level.dtype),
        np.zeros((SHIFTS, slots), np.int64),
        np.zeros((SHIFTS, slots), Outlook.dtype),
        np.zeros((SHIFTS, slots), Knots.dtype),
        aligned(slots * ends[-1], np.float32).reshape(slots, -1),
        ends[:-1].reshape(SHIFTS, 2),
        np.zeros(slots),
        np.zeros(slots, np.int64),
    )


@helper
def finer_than(shift: int) -> int:
    return shift - 1 if shift > FINEST or not shift else 0


@helper
def _estimate_slack(
    target: Floats, length: int, slot: Slot, work: Floats, outlooks: Records, at: int
) -> None:
    """A Haar transform gives the share of the query's energy that each size of block misses."""
    source = target
    origin = slot.origin
    scale = 1.0 / slot.spread if slot.spread else 0.0
    missed = 0.0
    for shift in range(1, SHIFTS):
        pairs = length >> shift
        details = splat(0.0)
        for pair in range(0, pairs, LANES):
            first = (load(source, 2 * pair) - origin) * scale
            second = (load(source, 2 * pair + LANES) - origin) * scale
            left, right = evens(first, second), odds(first, second)
            detail = where(first_lanes(pairs - pair), left - right, 0.0)
            details += detail * detail
            store(work, pair, left + right)
        source = work
        origin = 0.0
        scale = 1.0
        missed += lane_sum(details) / (1 << shift)
        share = min(2.0 * missed, 0.5 + 0.5 * missed)  # interpolation adds to it
        share += (1.0 - share) * min((1 << shift) / length, 1.0)  # and so do the uncovered ends
        part = part_for(slot, length, shift)[1] / max(length - slot.ignored, 1)
        share += (1.0 - share) * (1.0 - max(part, 0.0))  # and the other parts that count
        outlooks[shift, at].slack = share * min(slot.typical, 2 * slot.weight * slot.spread**2)


@helper
def _sees_only_noise(outlook: Outlook, slot: Slot) -> bool:
    return outlook.slack > _MOST_SLACK * slot.typical


@subroutine
def prepare_level(steps: Steps, prepared: Prepared, shift: int, running: Running) -> None:
    """Put first the slots that promise most: the smooth ones for blocks, the rough for MASS."""
    count = len(prepared.slots)
    has_slack = False
    is_idle = True
    size = 0
    for other in range(1, SHIFTS):
        has_slack |= steps.levels[other].is_ready
    for at in range(count):
        slot = prepared.slots[at]
        outlook = steps.outlooks[shift, at]
        if shift and not has_slack:
            work = tail(running.squares, 1)
            _estimate_slack(
                row(prepared.target, at), prepared.length, slot, work, steps.outlooks, at
            )
        promise = slot.typical
        if shift:
            promise -= outlook.slack
        elif has_slack:
            promise += steps.outlooks[FINEST, at].slack
        size = heap.push(steps.keys, steps.items, size, -promise, at)
        outlook.progress = 0.0
        outlook.turns = 0
        is_idle &= shift > 0 and _sees_only_noise(outlook, slot)
        knots = steps.knots[shift, at]
        knots.is_ready = knots.has_spectrum = knots.has_mask_spectrum = knots.has_failed = False
    for place in range(count):
        steps.order[shift, place] = steps.items[0]
        size = heap.pop(steps.keys, steps.items, size)
    steps.levels[shift].is_ready = True
    steps.levels[shift].savings = -math.inf if is_idle else 0.0


@helper
def step_cycles(steps: Steps, survivors: Survivors, shift: int) -> float:
    """One slot's step for these survivors, once they are refined to the shift."""
    level = steps.levels[shift]
    windows = survivors.stop - survivors.first
    # The groups that they will fill lie between the fewest and the most that they can.
    fewest = max(living_windows(survivors) / (LANES << shift), survivors.groups)
    most = min(
        float(survivors.cells), survivors.groups * float(1 << min(survivors.shift - shift, 4))
    )
    groups = math.sqrt(fewest * max(most, fewest))
    batched = level.batched_cycles * max(groups, WIDTH)
    throughout = costs.CHUNK + level.window_cycles * windows
    return min(level.lone_cycles * groups, batched, throughout) + (costs.STEP if groups else 0.0)


@helper
def blocks_pay(
    steps: Steps, prepared: Prepared, survivors: Survivors, shift: int, spent: float
) -> bool:
    """Whether to take a level of blocks. `spent` is the cycles of the search so far."""
    level = steps.levels[shift]
    length = prepared.length
    slots = len(prepared.slots)
    if level.savings < 0.0 or survivors.shift == shift + 1 > FINEST + 1:
        return False  # half the block size gains too little
    cycles = step_cycles(steps, survivors, shift)
    instead = step_cycles(steps, survivors, 0)
    summary = costs.SUMMARY_SAMPLE * length
    if not level.is_ready and spent < 4 * slots * summary:
        cycles += summary
    return cycles < 0.5 * instead


@helper
def block_step_pays(
    steps: Steps, prepared: Prepared, shift: int, at: int, earlier: int, limit: float
) -> bool:
    """Whether to bound a slot that is bounded at the shift `earlier`. `limit` is a square."""
    outlook = steps.outlooks[shift, at]
    slots = len(prepared.slots)
    before = (
        prepared.slots[at].typical if earlier == WHOLE_TILE else steps.outlooks[earlier, at].slack
    )
    share = (before - outlook.slack) * slots / min(limit, prepared.unit)
    if not share > steps.levels[shift].price or _sees_only_noise(outlook, prepared.slots[at]):
        return False
    best = steps.outlooks[shift, steps.order[shift, 0]].progress
    is_weak = outlook.turns > 1 and outlook.progress < _WEAK_SHARE * best
    return not is_weak or steps.levels[shift].turns % _RETRY_EVERY == 0


@helper
def mass_step_pays(steps: Steps, prepared: Prepared, survivors: Survivors, steps_left: int) -> bool:
    """Whether the steps that are left cost less than verifying the survivors."""
    cycles = (steps_left + 1) / 2 * step_cycles(steps, survivors, 0)
    return cycles < survivors.cells * costs.verify(prepared.length, len(prepared.slots))


@helper
def note_progress(steps: Steps, shift: int, place: int, progress: float) -> None:
    """The slot at this place moves ahead of its neighbour if it has been doing better."""
    order = row(steps.order, shift)
    outlook = steps.outlooks[shift, order[place]]
    memory = _MEMORY if outlook.turns else 0.0
    outlook.progress = memory * outlook.progress + (1.0 - memory) * progress
    outlook.turns += 1
    if place and outlook.progress > steps.outlooks[shift, order[place - 1]].progress:
        order[place - 1], order[place] = order[place], order[place - 1]


@helper
def begin_turn(steps: Steps, survivors: Survivors, cycles: float, is_sorted: bool) -> Turn:
    """How things stand as a level begins.

    `is_sorted`: the tiles come in order of promise, so the first few say little of the rest.
    """
    finer = max(finer_than(survivors.shift), 0)
    while finer and steps.levels[finer].savings < 0.0:
        finer = finer_than(finer)
    step = step_cycles(steps, survivors, survivors.shift)
    ahead = step_cycles(steps, survivors, finer)
    return Turn(cycles, step, finer, ahead, _SORTED_SAVINGS if is_sorted else _FIRST_SAVINGS)


@helper
def settle_account(
    steps: Steps, survivors: Survivors, turn: Turn, cycles: float, left_out: float
) -> None:
    """A level saves the next one the groups that it kills. If it has left out slots that matter,
    their finer steps will do the killing, and it saves most of its own slots' finer steps."""
    level = steps.levels[survivors.shift]
    spent = cycles - turn.began
    spared = turn.ahead - step_cycles(steps, survivors, turn.finer)
    if left_out > _TELLING_SHARE:
        spared = max(spared, _HANDED_ON * turn.ahead)
    full_turn = (
        level.window_cycles * (survivors.stop - survivors.first) * max(spent / turn.step, 1.0)
    )
    if not level.has_account and spent:
        level.has_account = True
        level.savings = turn.first_savings * full_turn
    level.savings = min(
        level.savings + spent * (spared / turn.step - 1.0), _MOST_SAVINGS * full_turn
    )


@helper
def pay_allowance(steps: Steps, cycles: float) -> None:
    for shift in range(FINEST, SHIFTS):
        if steps.levels[shift].savings < 0.0:
            steps.levels[shift].savings += _ALLOWANCE * cycles


@helper
def set_prices(steps: Steps, length: int, coarsest: int) -> None:
    for shift in range(coarsest + 1):
        level = steps.levels[shift]
        span = span_of(length, shift)
        fft_cycles = costs.transform(span, False)
        level.lone_cycles = costs.chunk(LANES, span, fft_cycles)
        level.batched_cycles = costs.batch(1, span) / WIDTH if span <= LONGEST_SPAN else math.inf
        level.window_cycles = costs.batch(MOST_GROUPS, span) / (
            (WIDTH * MOST_GROUPS * LANES) << shift
        )
        if fft_cycles < math.inf:
            cells = fft.outputs_per_transform(span)
            level.window_cycles = min(
                costs.chunk(cells, span, fft_cycles) / (cells << shift), level.window_cycles
            )
        level.price = level.window_cycles / steps.levels[0].window_cycles
