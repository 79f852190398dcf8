"""The working memory of the stretched sweep, and bounding one group of cells in it."""

from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import EPS32, Floats, Ints, Record, Records, aligned, pointers
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper
from msindex.compiled.simd import lane_bits, singles, store
from msindex.engine import costs
from msindex.engine.bounds.entries import PEAK, source_of
from msindex.engine.prepared import FAINT_TOTAL
from msindex.engine.select.candidates import Found, squared_limit
from msindex.engine.stretch import bounds
from msindex.engine.stretch.bounds import Entries, Group
from msindex.engine.stretch.family import QUAD, Family
from msindex.engine.verify.window import Verifier, new_verifier
from msindex.segments.summaries import frames
from msindex.segments.summaries.blocks import FINEST, Samples, level_offset
from msindex.series import pieces as table
from msindex.series.tiles import Tile

TILE_WINDOWS = 4096
_SHARING_LIMIT = 0.05  # of the typical distance: below it, the lengths of a quad differ too much


class Cell(Record):
    first: int  # the position of its first window
    quads: int  # a bit for each that is still in question


class Account(Record):
    credit: float  # cycles
    rate: float  # earned for each window
    tiles: int
    left: Floats  # by level: the share that it has left lately


class StretchScratch(NamedTuple):
    entries: Entries
    verifier: Verifier
    cells: Records  # (2, room): the list, and the next level's
    lanes: Ints  # by quad: a bit for each lane that is within the limit
    accounts: Records  # (1,)
    cycles: float  # for one call


def new_scratch(family: Family, credit: float, rate: float, cycles: float) -> StretchScratch:
    accounts = aligned(1, Account.dtype)
    accounts["credit"] = credit
    accounts["rate"] = rate
    return StretchScratch(
        bounds.new_entries(family),
        new_verifier(len(family.members), int(family.lengths[-1])),
        np.zeros((2, TILE_WINDOWS // 2 + 256), Cell.dtype),
        aligned(len(family.lengths) // QUAD, np.int64),
        accounts,
        cycles,
    )


@helper
def has_bit(bits: int, at: int) -> bool:
    return (bits >> at) % 2 == 1


@helper
def cell_shift(shift: int) -> int:
    """The shift at which a level's cells are listed. Single windows are listed by fours."""
    return shift if shift else FINEST


@helper
def scaled(limit: float, family: Family) -> float:
    """A limit on squared distances as one on totals."""
    margin = 1.0 + 4 * EPS32 * (len(family.members) + 8)
    return min(limit / family.unit * margin + FAINT_TOTAL, 1e37) if limit >= 0.0 else -1.0


class TileLevel(NamedTuple):
    """Bounding one tile at one level."""

    piece: int
    level: int
    limit: float  # on the totals
    is_shared: bool  # as in a Group
    is_precise: bool


@helper
def step_for(samples: Samples, tile: Tile, level: int, family: Family, found: Found) -> TileLevel:
    rank = tile.first + table.rank_offset(samples.pieces, tile.piece)
    limit = scaled(squared_limit(found, rank), family)
    return TileLevel(
        tile.piece, level, limit, family.is_scale_free and limit > _SHARING_LIMIT, False
    )


@helper
def _group_at(
    samples: Samples, step: TileLevel, slot: int, first: int, quad: int, family: Family
) -> Group:
    """A group of cells, with the entries for the lengths up to a quad's."""
    shift = family.shifts[step.level]
    queried = family.slots[0, slot]
    padded = samples.values.shape[1]
    is_stored = shift >= FINEST
    source = source_of(samples, queried.channel, step.piece, is_stored)
    reach = samples.frames[queried.channel, step.piece, frames.REACH] / source.unit
    return Group(
        source=source,
        level=step.level,
        shift=shift,
        slot=slot,
        measure=queried.measure,
        first=level_offset(padded, shift) + (first >> shift) if is_stored else first,
        entries=bounds.entries_for(family.lengths[QUAD * quad + QUAD - 1], shift),
        last=(samples.means.shape[1] if is_stored else padded) - LANES - 1,
        scale=PEAK / min(max(reach, 1e-20), 1e31),
        is_shared=step.is_shared,
        is_precise=step.is_precise,
    )


@helper
def bound_group(
    samples: Samples, step: TileLevel, cell: Cell, family: Family, scratch: StretchScratch
) -> float:
    """Set `scratch.lanes` for the group that begins with a cell. Return the cycles."""
    entries = pointers(scratch.entries)
    lanes = scratch.lanes
    cycles = 0.0
    real = (1 << (LANES - 1 if family.shifts[step.level] else LANES)) - 1
    for quad in range(len(lanes)):
        lanes[quad] = real if has_bit(cell.quads, quad) else 0
        for at in range(QUAD if lanes[quad] else 0):
            store(entries.totals, (QUAD * quad + at) * LANES, singles(0.0))
    for turn in range(len(family.members)):
        slot = family.order[step.level, turn]
        last = len(lanes) - 1
        while last >= 0 and not lanes[last]:
            last -= 1
        if slot < 0 or last < 0:
            break
        group = _group_at(samples, step, slot, cell.first, last, family)
        scaling = bounds.read_entries(group, family.lengths[0], entries)
        cycles += costs.PACED_GROUP + costs.PACED_ENTRY * group.entries
        if not bounds.can_bound(scaling):
            continue
        if not step.is_precise:
            bounds.pair_entries(group, scaling, entries)
        for quad in range(last + 1):
            if lanes[quad]:
                lowest = bounds.add_quad_bounds(quad, family, group, scaling, entries)
                lanes[quad] &= ~lane_bits(lowest > step.limit)
                cycles += costs.PACED_QUAD + costs.PACED_TAP * (group.entries - LANES)
    return cycles
