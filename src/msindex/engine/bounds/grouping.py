"""Taking a step: which groups go through the FFT, which side by side, and which on their own."""

import math

from msindex.compiled import fft
from msindex.compiled.arrays import Ints
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import divide_up
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.registers import WIDTH
from msindex.engine import costs
from msindex.engine.bounds.batch import LONGEST_SPAN, MOST_GROUPS, bound_batch, looks_constant
from msindex.engine.bounds.chunks import bound_groups
from msindex.engine.bounds.entries import DIRECT_CELLS
from msindex.engine.bounds.knots import MOST_PARTS
from msindex.engine.bounds.step import GroupLists, Step, Work, harmless_energy

_USUAL_RUN = 3  # groups, where most survive


@helper
def _by_fft(step: Step, count: int, per_group: float, work: Work) -> tuple[int, float]:
    """Bound the ranges that are dense enough. Return the groups left, and the cycles."""
    groups = work.lists.groups
    reach = fft.outputs_per_transform(step.knots.span) // LANES
    begin = 0
    end = 0
    left = 0
    cycles = 0.0
    while begin < count:
        while end < count and groups[end] < groups[begin] + reach:
            end += 1
        cells = (groups[end - 1] + 1 - groups[begin]) * LANES
        if costs.chunk(cells, step.knots.span, step.fft_cycles) < per_group * (end - begin):
            cycles += bound_groups(step, groups, begin, end, work)
            begin = end
        else:
            groups[left] = groups[begin]
            left += 1
            begin += 1
    return left, cycles


@helper
def _fill_lanes(step: Step, at: int, count: int, size: int, lists: GroupLists) -> tuple[int, int]:
    """Give each lane `size` consecutive groups, from place `at` of the list on.

    Return the number of lanes that are filled, and the next place.
    """
    groups = lists.groups
    places = lists.places
    firsts = lists.firsts
    filled = 0
    is_wary = step.knots.has_failed  # then constant ranges are left to chunks, untried
    while at < count and filled < WIDTH:
        if at + size > count and filled and places[filled - 1] == at - size:
            if groups[count - 1] - groups[count - size] < size:
                at = count - size  # the last lane overlaps the one before it
        if at + size > count or groups[at + size - 1] - groups[at] >= size:
            at += 1
            continue
        first = step.first_entry + groups[at] * LANES
        places[filled] = at
        lists.lanes[filled] = groups[at]
        firsts[filled] = first
        filled += not (is_wary and looks_constant(step.source, first, size * LANES, step.knots))
        at += size
    for lane in range(WIDTH):
        if lane >= filled:
            lists.lanes[lane] = lists.lanes[0]
            firsts[lane] = firsts[0]
        ahead = at + lane * size
        following = groups[ahead] if ahead < count else groups[count - 1] + ahead - count + 1
        firsts[WIDTH + lane] = step.first_entry + following * LANES
    return filled, at


@subroutine
def _side_by_side(step: Step, count: int, size: int, work: Work) -> tuple[int, float]:
    """Try batches with `size` groups in a lane. Return the groups left, and the cycles."""
    lists = work.lists
    span = step.knots.span
    at = 0
    cycles = 0.0
    harmless = harmless_energy(step, step.usual_scale)
    batch_cycles = costs.batch(size, span)
    instead = (
        size * costs.batch(1, span) / WIDTH if size > 1 else costs.chunk(LANES, span, math.inf)
    )
    while (count - at) * instead > size * batch_cycles:
        filled, at = _fill_lanes(step, at, count, size, lists)
        if filled * instead < batch_cycles:
            break
        has_good = bound_batch(step, lists.lanes, lists.firsts, size * LANES, harmless, work.chunk)
        for lane in range(filled):
            if work.chunk.marks[lane] > 0.0:
                for member in range(size):
                    lists.groups[lists.places[lane] + member] = ~(
                        lists.lanes[lane] + member
                    )  # done
            else:
                step.knots.has_failed = True
        cycles += batch_cycles
        if not has_good:  # the next few will hardly do better
            at += 4 * WIDTH * size
    left = 0
    for at in range(count):
        lists.groups[left] = lists.groups[at]
        left += lists.groups[at] >= 0
    return left, cycles


@helper
def _groups_in_a_lane(groups: Ints, count: int) -> int:
    """How many groups each lane of a batch takes: as many as fill whole batches if no group is
    missing, and else as a usual run has."""
    extent = groups[count - 1] + 1 - groups[0]
    if count < extent:
        return _USUAL_RUN if 2 * count > extent else 1
    return divide_up(count, WIDTH * divide_up(count, WIDTH * MOST_GROUPS))


@helper
def _in_runs(step: Step, count: int, work: Work) -> float:
    """Bound runs of neighbouring groups as chunks. Return the cycles."""
    groups = work.lists.groups
    begin = 0
    cycles = 0.0
    longest = min(
        DIRECT_CELLS // LANES, step.knots.span
    )  # a long run would cost short spans precision
    while begin < count:
        end = begin + 1
        while end < count and end - begin < longest and groups[end] == groups[end - 1] + 1:
            end += 1
        cycles = cycles + bound_groups(step, groups, begin, end, work)
        begin = end
    return cycles


@subroutine
def take_step(step: Step, groups: Ints, count: int, work: Work) -> float:
    """Bound the listed groups of 16 cells. Return the cycles that it took.

    A cell with a missing value in its span gets infinity.
    """
    for at in range(count):
        work.lists.groups[at] = groups[at]
    work.lists.groups[count] = groups[count - 1] + 1  # what the last chunk fetches from memory
    span = step.knots.span
    by_fft = 0.0
    in_runs = 0.0
    side_by_side = 0.0
    has_batches = span <= LONGEST_SPAN and not step.uses_ends and step.knots.parts <= MOST_PARTS
    if step.fft_cycles < math.inf:
        direct = (
            costs.batch(1, span) / WIDTH
            if has_batches
            else 0.7 * costs.chunk(LANES, span, math.inf)
        )
        count, by_fft = _by_fft(step, count, direct, work)
    size = _groups_in_a_lane(work.lists.groups, count) if count else 1
    if has_batches and size > 1:
        count, in_runs = _side_by_side(step, count, size, work)
    if has_batches:
        count, side_by_side = _side_by_side(step, count, 1, work)
    return by_fft + in_runs + side_by_side + _in_runs(step, count, work)
