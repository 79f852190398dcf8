"""The query as the kernels see it. A *slot* is a position in the list of queried channels."""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import EPS32, Floats, Record, Records, row
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_down, round_up
from msindex.compiled.jit import helper, kernel
from msindex.compiled.simd import load, store
from msindex.engine.distance import inverse_deviation, moments, standardised
from msindex.engine.measures import NORMALISED
from msindex.engine.request import Request
from msindex.segments.segment import LEVEL, SPREAD
from msindex.segments.summaries.blocks import COARSEST

FAINT_TOTAL = 1e-27  # a total may be this much too high, through underflow
_LARGEST_TOTAL = 1e37
_FAINTEST_SPREAD = 1e-290


class Slot(Record):
    channel: int
    measure: int
    weight: float
    origin: float  # the target's mean is origin + level, which keeps the digits of both
    level: float
    spread: float  # the target's norm around its mean
    typical: float  # roughly the weighted squared distance to an unrelated window


class Pattern(NamedTuple):
    target: Floats  # (slots, padded length): the query after its transform
    slots: Records
    length: int
    unit: float  # bounds are kept in float32, as multiples of this squared distance
    largest: float  # of the slots' origins, levels and spreads


@helper
def _copy_padded(query: Floats, length: int, target: Floats, padded: int) -> None:
    whole = round_down(length, LANES)
    for at in range(0, whole, LANES):
        store(target, at, load(query, at))
    for at in range(whole, padded):
        target[at] = query[at] if at < length else 0.0


@helper
def _transform(target: Floats, length: int, slot: Slot, profile: Floats) -> bool:
    """Transform one channel in place, and describe it. False if it is not finite."""
    origin, gain, mean, energy = moments(target, length)
    if slot.measure == NORMALISED:
        scale = inverse_deviation(energy, length)
        for at in range(0, length, LANES):
            store(target, at, standardised(load(target, at), origin, gain, mean, scale))
        slot.origin, slot.level, slot.spread = 0.0, 0.0, math.sqrt(length) if energy else 0.0
        slot.typical = slot.weight * (length + slot.spread**2)
    else:
        spread = math.sqrt(energy) / gain
        slot.origin, slot.level = origin, mean / gain
        slot.spread = spread if spread > _FAINTEST_SPREAD else 0.0
        gap = origin + slot.level - profile[LEVEL]
        slot.typical = slot.weight * (spread**2 + length * gap**2)
        if not slot.typical:
            slot.typical = slot.weight * length * profile[SPREAD] ** 2
    return math.isfinite(energy)


@kernel
def _prepare(query: Floats, profile: Floats, target: Floats, slots: Records) -> tuple[float, float]:
    """Fill in the target and the slots. Return their typical distance, or NaN, and their size."""
    length, typical, largest = query.shape[1], 0.0, 0.0
    for at in range(len(slots)):
        slot, own = slots[at], row(target, at)
        _copy_padded(row(query, at), length, own, target.shape[1])
        if not _transform(own, length, slot, row(profile, slot.channel)):
            return math.nan, largest
        typical += slot.typical
        largest = max(largest, abs(slot.origin) + abs(slot.level) + slot.spread)
    return typical, largest


def make_pattern(request: Request, profile: Floats) -> Pattern | None:
    """None if the query is not finite. `profile` is that of the data."""
    count, length = request.query.shape
    slots = np.empty(count, Slot.dtype)
    slots["channel"], slots["weight"] = request.channels, request.weights
    slots["measure"] = request.measures
    target = np.empty((count, round_up(length, LANES) + 2 * LANES))
    typical, largest = _prepare(request.query, profile, target, slots)
    if math.isnan(typical):
        return None
    return Pattern(target, slots, length, min(max(typical, 1e-280), 1e300), largest)


@helper
def safe_unit(pattern: Pattern) -> float:
    """The unit, less what adding up every step's bound in float32 can have gained."""
    return pattern.unit * max(1.0 - 4 * EPS32 * (len(pattern.slots) * COARSEST + 4), 0.5)


@helper
def scaled_limit(pattern: Pattern, limit: float) -> float:
    """A limit on squared distances as one on totals."""
    return min(limit / safe_unit(pattern) + FAINT_TOTAL, _LARGEST_TOTAL) if limit >= 0.0 else -1.0
