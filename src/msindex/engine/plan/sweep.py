"""Taking tiles down the levels, from the coarsest blocks to MASS, for as long as cells survive."""

import math
from typing import NamedTuple

from msindex.compiled.arrays import Floats, Records, pointers, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_down
from msindex.compiled.jit import helper, kernel
from msindex.compiled.simd import (
    any_lane,
    lane_min,
    larger,
    load,
    prefetch,
    singles,
    smaller,
    store,
    where,
    widen,
)
from msindex.engine import costs
from msindex.engine.bounds import cells as grid
from msindex.engine.bounds import filters
from msindex.engine.bounds.entries import PEAK, source_of
from msindex.engine.bounds.grouping import take_step
from msindex.engine.bounds.knots import (
    MOST_PARTS,
    span_of,
    summarise_for_blocks,
    summarise_for_mass,
)
from msindex.engine.bounds.step import Step, Work
from msindex.engine.measures import NORMALISED
from msindex.engine.plan import steps as choices
from msindex.engine.plan.scratch import SweepScratch
from msindex.engine.prepared import FAINT_TOTAL, Prepared, Slot, part_for, safe_unit, scaled_limit
from msindex.engine.select.candidates import Found, admits, has_witnesses, squared_limit
from msindex.engine.verify.probes import TilePlace, probe_leaders
from msindex.engine.verify.window import Verifier, are_all_alike, forget_positions, weighted_square
from msindex.segments.summaries import frames
from msindex.segments.summaries.blocks import Samples, level_offset
from msindex.series import pieces as table

_WEAK_LIMIT = 0.4  # of the typical distance: past it, a bound must know a window's ends
_FETCHED_GROUPS = 8
_FETCHED_SPAN = 48
_SHORTEST_SPAN = 2  # blocks
_PROBE_ROOM = 256  # free candidates that a tile begins with


class SweepPlan(NamedTuple):
    """What a sweep may do."""

    coarsest: int  # shifts
    finest: int  # 0 shortlists the survivors. Any other only raises the tiles' floors.
    aligned: int  # the coarsest at which the blocks beside a span can be trusted
    is_scouted: bool  # the tiles are sorted by their floors, and their coarse leaders verified
    uses_mass: bool
    uses_fft: bool
    weighs_costs: bool
    cycles: float  # for one call


@helper
def _limit(prepared: Prepared, cells: grid.Cells, found: Found, place: TilePlace) -> float:
    return scaled_limit(prepared, squared_limit(found, place.rank + cells.survivors[0].first))


@helper
def _first_entry(samples: Samples, place: TilePlace, shift: int) -> int:
    """The first entry of cell 0's span, which for blocks begins with the one after the cell's."""
    if shift:
        return level_offset(samples.values.shape[1], shift) + (place.base >> shift) + 1
    return place.base


@helper
def _fetch(samples: Samples, channel: int, place: TilePlace, cells: grid.Cells, span: int) -> None:
    """Have memory fetch what a step reads first. The step itself sees to the rest."""
    survivors = cells.survivors[0]
    first_entry = _first_entry(samples, place, survivors.shift)
    fetched = 0
    values = row(samples.values, channel)
    means = row(samples.means, channel)
    residuals = row(samples.residuals, channel)
    prefetch(samples.frames, (channel * len(samples.pieces) + place.piece) * frames.COLUMNS)
    for at in range(min(survivors.groups, _FETCHED_GROUPS)):
        first = first_entry + cells.groups[0, at] * LANES
        stop = first + LANES + min(span, _FETCHED_SPAN)
        for entry in range(max(first, fetched), stop, LANES):
            if survivors.shift:
                prefetch(means, entry)
                prefetch(residuals, entry)
            else:
                prefetch(values, entry)
                prefetch(values, entry + LANES // 2)
        fetched = stop


@helper
def _can_bound(slot: Slot, length: int, shift: int) -> bool:
    if not shift:
        return slot.ignored < length
    return span_of(part_for(slot, length, shift)[1], shift) >= _SHORTEST_SPAN


@helper
def _bound_slot(
    samples: Samples,
    prepared: Prepared,
    plan: SweepPlan,
    scratch: SweepScratch,
    place: TilePlace,
    at: int,
    limit: float,
) -> float:
    """Take one slot's step at the survivors' shift. Return the cycles that it took."""
    steps = scratch.steps
    cells = scratch.cells
    slot = prepared.slots[at]
    survivors = cells.survivors[0]
    shift = cells.survivors[0].shift
    offset, length = part_for(slot, prepared.length, shift)
    knots = steps.knots[shift, at]
    slot_taps = row(steps.taps, at)
    target = tail(row(prepared.target, at), offset)
    taps = tail(slot_taps, steps.offsets[shift, 0])
    is_masked = slot.ignored > 0 and not shift
    mask = row(prepared.counted, at) if is_masked else taps
    if not knots.is_ready and shift:
        summarise_for_blocks(target, length, slot, shift, pointers(scratch.running), knots, taps)
    elif not knots.is_ready:
        summarise_for_mass(target, mask, length, slot, knots, taps)
    knots.is_ready = True
    source = source_of(samples, slot.channel, place.piece, shift)
    reach = samples.frames[slot.channel, place.piece, frames.REACH] / source.unit
    has_ends = slot.measure == NORMALISED and slot.spread > 0.0 and not slot.ignored
    is_weak = limit > _WEAK_LIMIT or not plan.weighs_costs
    uses_ends = has_ends and is_weak and 0 < shift <= plan.aligned
    fft_cycles = (
        costs.transform(knots.span, knots.parts > MOST_PARTS) if plan.uses_fft else math.inf
    )
    step = Step(
        source=source,
        first_entry=_first_entry(samples, place, shift) + (offset >> shift),
        usual_scale=PEAK / min(max(reach, 1e-20), 1e31),
        cells=grid.cell_range(survivors, shift),
        slot=slot,
        knots=knots,
        taps=taps,
        spectrum=tail(slot_taps, steps.offsets[shift, 1]),
        has_missing=samples.frames[slot.channel, place.piece, frames.MISSING] > 0,
        is_masked=is_masked,
        mask=mask,
        mask_spectrum=tail(slot_taps, steps.offsets[choices.MASK_SHIFT, 1]),
        bounds=grid.bounds_at(cells, at, shift),
        weight=slot.weight / prepared.unit,
        length=prepared.length - slot.ignored,
        limit=limit,
        fft_cycles=fft_cycles,
        uses_ends=uses_ends,
    )
    work = Work(pointers(scratch.chunk), pointers(scratch.transform), pointers(scratch.lists))
    return costs.STEP + take_step(step, row(cells.groups, 0), survivors.groups, work)


@helper
def _apply_filters(
    samples: Samples, prepared: Prepared, cells: grid.Cells, place: TilePlace, limit: float
) -> None:
    shift = cells.survivors[0].shift
    entry = _first_entry(samples, place, shift)
    span = span_of(prepared.length, shift)
    for at in range(len(prepared.ranges)):
        source = source_of(samples, prepared.ranges[at].channel, place.piece, shift)
        filters.rule_out_of_range(source, entry, span, prepared.ranges[at], cells, limit)
    if place.has_gaps and not shift:
        filters.rule_out_gaps(prepared.allowed, place.rank, cells, limit)


@helper
def _step_pays(prepared: Prepared, scratch: SweepScratch, place: int, limit: float) -> bool:
    steps = scratch.steps
    survivors = scratch.cells.survivors[0]
    if not survivors.shift:
        return choices.mass_step_pays(steps, prepared, survivors, len(prepared.slots) - place)
    at = steps.order[survivors.shift, place]
    earlier = scratch.cells.shifts[at]
    return choices.block_step_pays(
        steps, prepared, survivors.shift, at, earlier, limit * prepared.unit
    )


@helper
def _take_level(
    samples: Samples,
    prepared: Prepared,
    plan: SweepPlan,
    scratch: SweepScratch,
    found: Found,
    place: TilePlace,
) -> float:
    """Bound the slots in turn at the survivors' shift, and probe the leaders.

    Return the share of the typical distance that is in the slots which were left out.
    """
    steps = scratch.steps
    cells = scratch.cells
    tally = found.tallies[0]
    survivors = cells.survivors[0]
    slots = len(prepared.slots)
    left_out = 0.0
    shift = survivors.shift
    has_news = False
    probes_blocks = has_witnesses(tally) and not (plan.is_scouted or place.has_gaps)
    may_probe = probes_blocks if shift else tally.k > 0
    steps.levels[shift].turns += 1
    for turn in range(slots):
        at = steps.order[shift, turn]
        limit = _limit(prepared, cells, found, place)
        pays = not plan.weighs_costs or _step_pays(prepared, scratch, turn, limit)
        if pays and _can_bound(prepared.slots[at], prepared.length, shift):
            for upcoming in range(turn + has_news, min(turn + 2, slots)):
                channel = prepared.slots[steps.order[shift, upcoming]].channel
                _fetch(samples, channel, place, cells, span_of(prepared.length, shift))
            tally.cycles += _bound_slot(samples, prepared, plan, scratch, place, at, limit)
            choices.note_progress(steps, shift, turn, grid.add_step(cells, at, limit))
            has_news = True
        elif cells.shifts[at] == grid.WHOLE_TILE:
            left_out += prepared.slots[at].typical / prepared.unit
        if not survivors.groups:
            break
        # Without a threshold, the other slots' steps would rule nothing out.
        is_urgent = not shift and not turn and found.shared[0] == math.inf
        if (turn == slots - 1 or is_urgent) and has_news and may_probe:
            probe_leaders(
                samples.values, place, prepared, cells, scratch.probes, scratch.verifier, found
            )
    return left_out


@helper
def _descend(
    samples: Samples,
    prepared: Prepared,
    plan: SweepPlan,
    scratch: SweepScratch,
    found: Found,
    place: TilePlace,
) -> None:
    steps = scratch.steps
    cells = scratch.cells
    tally = found.tallies[0]
    survivors = cells.survivors[0]
    shift = plan.coarsest
    while shift >= plan.finest and survivors.groups:
        is_forced = shift == plan.finest or not plan.weighs_costs
        if is_forced or choices.blocks_pay(steps, prepared, survivors, shift, tally.cycles):
            limit = _limit(prepared, cells, found, place)
            grid.refine(cells, shift, limit)
            _apply_filters(samples, prepared, cells, place, limit)
            tally.reached_mass += 0 if shift else survivors.cells
            if survivors.groups and (shift or plan.uses_mass):
                if not steps.levels[shift].is_ready:
                    choices.prepare_level(steps, prepared, shift, pointers(scratch.running))
                turn = choices.begin_turn(steps, survivors, tally.cycles, plan.is_scouted)
                left_out = _take_level(samples, prepared, plan, scratch, found, place)
                if shift and not plan.finest:
                    choices.settle_account(steps, survivors, turn, tally.cycles, left_out)
        shift = choices.finer_than(shift)


@helper
def _floor(prepared: Prepared, cells: grid.Cells) -> float:
    lowest = singles(math.inf)
    totals = grid.totals_of(cells)
    for at in range(cells.survivors[0].groups):
        lowest = smaller(load(totals, cells.groups[0, at] * LANES), lowest)
    return max(lane_min(lowest) - FAINT_TOTAL, 0.0) * safe_unit(prepared)


@helper
def _loses_a_tie(
    values: Floats, start: int, rank: int, prepared: Prepared, verifier: Verifier, found: Found
) -> bool:
    """Whether 16 windows are all alike, and the first comes too late. No bound can show that."""
    if not are_all_alike(values, start, prepared, verifier.memos):
        return False
    square = weighted_square(values, start, prepared, verifier, found.tallies[0], 1.7e308)
    return not admits(found, math.sqrt(square), rank)


@helper
def _shortlist(
    values: Floats, prepared: Prepared, scratch: SweepScratch, found: Found, place: TilePlace
) -> None:
    cells = scratch.cells
    tally = found.tallies[0]
    totals = grid.totals_of(cells)
    limit = _limit(prepared, cells, found, place)
    for at in range(cells.survivors[0].groups):
        first = cells.groups[0, at] * LANES
        some = load(totals, first)
        rank = place.rank + max(first, cells.survivors[0].first)
        if any_lane(some <= limit) and not _loses_a_tie(
            values, place.base + first, rank, prepared, scratch.verifier, found
        ):
            group = scratch.shortlist[tally.listed]
            tally.listed += 1
            group.piece = place.piece
            group.position = place.base + first
            group.rank = place.rank + first
            group.ruled_out = group.unsure = 0
            squares = larger(widen(some) - FAINT_TOTAL, 0.0) * safe_unit(prepared)
            store(group.bounds, 0, where(some <= limit, squares, math.inf))


@kernel
def sweep_tiles(
    samples: Samples,
    prepared: Prepared,
    plan: SweepPlan,
    scratch: SweepScratch,
    found: Found,
    tiles: Records,
) -> int:
    """Return how many are done when the time is up, or the shortlist or the candidates fill."""
    tally = found.tallies[0]
    cells = scratch.cells
    deadline = tally.cycles + plan.cycles
    forget_positions(scratch.verifier.memos, len(prepared.slots))
    choices.set_prices(scratch.steps, prepared.length, plan.coarsest)
    for done in range(len(tiles)):
        tile = tiles[done]
        began = tally.cycles
        windows = tile.stop - tile.first
        offset = table.rank_offset(samples.pieces, tile.piece)
        is_full = tally.listed + windows // LANES + 2 > len(scratch.shortlist)
        if began > deadline or is_full or tally.candidates + _PROBE_ROOM > len(found.candidates):
            return done
        tally.reached_blocks += 0 if plan.finest else windows
        if tile.floor > squared_limit(found, tile.first + offset):
            continue
        base = round_down(tile.first, grid.BASE_STEP)
        has_gaps = filters.has_gaps(prepared.allowed, tile.first + offset, tile.stop + offset)
        place = TilePlace(tile.piece, base, base + offset, has_gaps)
        grid.open_tile(cells, tile.first - base, tile.stop - base)
        _descend(samples, prepared, plan, scratch, found, place)
        if plan.finest:
            tile.floor = max(tile.floor, _floor(prepared, cells))
        else:
            _shortlist(samples.values, prepared, scratch, found, place)
            choices.pay_allowance(scratch.steps, tally.cycles - began)
    return len(tiles)
