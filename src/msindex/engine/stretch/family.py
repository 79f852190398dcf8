"""The query at every length, summarised for each block size. Shift 0 stands for samples.

Lengths are taken in *quads* of four neighbours, which share the loads of their dot products.
Each query is centred, scaled to norm 1 and padded with zeros. docs/how-it-works.md derives it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msindex.compiled.arrays import EPS64, Floats, Ints, Record, Records, Singles, row, tail
from msindex.compiled.integers import divide_up, round_up
from msindex.compiled.jit import helper, kernel
from msindex.compiled.pairs import LARGEST_NORM
from msindex.engine.measures import keeps_units
from msindex.engine.paces import Pace
from msindex.engine.prepared import Prepared, Slot
from msindex.segments.summaries.blocks import FINEST, RESIDUAL_GROWTH, aligned_shift

QUAD = 4
BEND = 1 / 8  # times the block: the weight of the steps between means that suits smooth data
_FEWEST_BLOCKS = 8  # in the shortest window
_MOST_SLACK = 0.7  # of a correlation: a slot with more is not bounded at that block size
_MOST_LEVELS = 3  # of blocks


class Member(Record):
    """One slot at one length."""

    gain: float  # the root of the weight, in the family's unit
    spread: float  # the target's norm around its mean, times the gain
    least_spread: float  # in its quad
    origin: float  # the target's mean is origin + level
    level: float
    least_norm: float  # of a centred window, by `amplitude`
    most_norm: float


class Family(NamedTuple):
    lengths: Ints  # the last is repeated to fill its quad
    members: Records  # (slots, lengths)
    shifts: Ints  # by level, down to 0
    offsets: Ints  # by level: where its taps begin
    taps: NDArray[np.int32]  # (slots, quads, room): pairs of block sums, four lengths side by side
    samples: Singles  # (slots, quads, room): the query itself, side by side too
    roughness: Floats  # (levels, slots, lengths): at least the norm of what blocks miss
    order: Ints  # (levels, slots): those that promise most first; then -1
    unit: float
    is_scale_free: bool  # on every slot
    # The queries, for verification
    targets: Floats  # (lengths, slots, padded)
    slots: Records  # (lengths, slots)
    allowed: Ints  # one after another
    allowed_ends: Ints  # from 0


@helper
def prepared_at(family: Family, at: int, like: Prepared) -> Prepared:
    target = family.targets[at]
    allowed = family.allowed[family.allowed_ends[at] : family.allowed_ends[at + 1]]
    fields = (family.slots[at], allowed, like.ranges, family.lengths[at])
    return Prepared(
        target, target, like.counted, fields[0], fields[1], fields[2], fields[3], like.unit, 0.0
    )


@helper
def _accumulate(target: Floats, length: int, slot: Slot, sums: Floats, lead: int) -> None:
    """The running sum of the padded query, whose first sample comes after `sums[lead]`."""
    scale = 1.0 / slot.spread if slot.spread else 0.0
    total = 0.0
    for at in range(length):
        total += (target[at] - slot.origin - slot.level) * scale
        sums[lead + at + 1] = total
    for at in range(lead + length + 1, len(sums)):
        sums[at] = total


@helper
def _roughness(sums: Floats, lead: int, length: int, block: int) -> float:
    """Over all phases: what block means miss, and how far the sums stray from between the knots."""
    worst = 0.0
    for phase in range(block):
        kept = 0.0
        stray = 0.0
        way = phase / block
        for edge in range(lead, lead + round_up(length, block) + 1, block):
            kept += (sums[edge + block - phase] - sums[edge - phase]) ** 2
            stray += (sums[edge - phase] - (1.0 - way) * sums[edge] - way * sums[edge - block]) ** 2
        worst = max(worst, 1.0 - kept / block + stray / (BEND * block))
    return math.sqrt(worst + 1e-10 + 64 * EPS64 * length) * RESIDUAL_GROWTH


@helper
def _pair_of_taps(sums: Floats, edge: int, block: int) -> int:
    """The taps of two blocks, as 16-bit integers.

    The taps of all blocks have a norm of at most the root of a block's size.
    """
    scale = LARGEST_NORM / math.sqrt(block)
    first = math.floor((sums[edge + block] - sums[edge]) * scale + 0.5)
    second = math.floor((sums[edge + 2 * block] - sums[edge + block]) * scale + 0.5)
    return (second << 16) + first % (1 << 16)


@kernel
def _summarise(family: Family, sums: Floats) -> None:
    lead = 1 << family.shifts[0]
    for slot in range(len(family.taps)):
        for at, length in enumerate(family.lengths):
            _accumulate(row(family.targets[at], slot), length, family.slots[at, slot], sums, lead)
            taps = row(family.taps[slot], at // QUAD)
            samples = tail(row(family.samples[slot], at // QUAD), at % QUAD)
            for one in range(length):
                samples[QUAD * one] = sums[lead + one + 1] - sums[lead + one]
            for level, shift in enumerate(family.shifts):
                block = 1 << shift
                first = family.offsets[level] + at % QUAD
                for pair in range(divide_up(length, 2 * block)):
                    taps[first + QUAD * pair] = _pair_of_taps(sums, lead + 2 * pair * block, block)
                if shift:
                    family.roughness[level, slot, at] = _roughness(sums, lead, length, block)


def _shifts(shortest: int, uses_blocks: bool) -> list[int]:
    coarsest = min(aligned_shift(shortest), (shortest // _FEWEST_BLOCKS).bit_length() - 1)
    shifts = list(range(coarsest, FINEST - 1, -1)) if uses_blocks else []
    shifts = shifts if len(shifts) <= _MOST_LEVELS else shifts[:-1:2] + shifts[-1:]
    return [*shifts, 1, 0] if uses_blocks and shortest >= 2 * _FEWEST_BLOCKS else [0]


def _put_in_order(family: Family, typical: Floats, weighs_costs: bool) -> None:
    """Smooth slots go first for blocks. For samples, those go first that blocks knew least of."""
    slack = 2 * family.roughness[:, :, len(family.lengths) // 2] ** 2
    for level, shift in enumerate(family.shifts):
        promise = typical * (1 - slack[level] if shift else 1 + slack[max(level - 1, 0)])
        order = np.argsort(-promise, kind="stable")
        is_useful = (typical > 0) & ((slack[level] < _MOST_SLACK) | (not weighs_costs))
        order = order[is_useful[order]]
        family.order[level, : len(order)] = order


def make_family(paces: Sequence[Pace], uses_blocks: bool, weighs_costs: bool) -> Family:
    queries = [pace.prepared for pace in paces]
    queries += queries[-1:] * (-len(queries) % QUAD)
    longest = queries[-1]
    middle = queries[len(paces) // 2]
    targets = np.zeros((len(queries), *longest.target.shape))
    slots = np.empty(targets.shape[:2], Slot.dtype)
    for at, prepared in enumerate(queries):
        targets[at, :, : prepared.target.shape[1]] = prepared.target
        slots[at] = prepared.slots
    members = np.empty(slots.shape[::-1], Member.dtype)
    members["gain"] = np.sqrt(slots["weight"].T) / math.sqrt(middle.unit)
    members["spread"] = members["gain"] * slots["spread"].T
    by_quad = members["spread"].reshape(len(members), -1, QUAD)
    members["least_spread"] = by_quad.min(axis=2).repeat(QUAD, axis=1)
    members["origin"] = slots["origin"].T
    members["level"] = slots["level"].T
    members["least_norm"] = np.where(slots["has_amplitude"], slots["least_norm"], 0.0).T
    members["most_norm"] = np.where(slots["has_amplitude"], slots["most_norm"], math.inf).T
    shifts = _shifts(queries[0].length, uses_blocks)
    offsets = np.cumsum([0, *(QUAD * divide_up(longest.length, 2 << shift) for shift in shifts)])
    family = Family(
        lengths=np.array([prepared.length for prepared in queries]),
        members=members,
        shifts=np.array(shifts),
        offsets=offsets,
        taps=np.zeros((len(members), len(queries) // QUAD, offsets[-1]), np.int32),
        samples=np.zeros((len(members), len(queries) // QUAD, QUAD * longest.length), np.float32),
        roughness=np.zeros((len(shifts), *members.shape)),
        order=np.full((len(shifts), len(members)), -1),
        unit=middle.unit,
        is_scale_free=not keeps_units(int(middle.slots["measure"].min())),
        targets=targets,
        slots=slots,
        allowed=np.concatenate([prepared.allowed for prepared in queries]),
        allowed_ends=np.cumsum([0, *(len(prepared.allowed) for prepared in queries)]),
    )
    _summarise(family, np.zeros(longest.length + (4 << shifts[0])))
    _put_in_order(family, middle.slots["typical"] * (middle.slots["weight"] > 0), weighs_costs)
    return family
