"""The query as the kernels see it. A *slot* is a position in the list of queried channels."""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import EPS32, Flags, Floats, Ints, Record, Records, Singles, row
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_down, round_up
from msindex.compiled.jit import helper, kernel
from msindex.compiled.simd import load, store
from msindex.engine.distance import moments, norm_of, scale_for, standardised
from msindex.engine.measures import NORMALISED, RAW, keeps_units
from msindex.engine.request import Request
from msindex.segments.segment import LEVEL, SPREAD
from msindex.segments.summaries.blocks import COARSEST

FAINT_TOTAL = 1e-27  # a total may be this much too high, through underflow
_LARGEST_TOTAL = 1e37
_FAINTEST_SPREAD = 1e-290
_USUAL_RATIO = 0.1  # of a deviation to its mean
_AMPLITUDE_MARGIN = 1.0 + 1e-12  # the ends are included, whatever the rounding
_PADDING = 3 * LANES
_ALL_COUNT = np.empty((0, 0), np.float32)


class Slot(Record):
    channel: int
    measure: int
    weight: float
    ignored: int  # samples
    before_part: int  # samples before, and after, the longest part of those that count
    after_part: int
    has_amplitude: bool
    least_norm: float  # that a window may have around its mean, in the data's units
    most_norm: float
    origin: float  # the target's mean is origin + level, which keeps the digits of both
    level: float
    spread: float  # the target's norm around its mean
    typical: float  # roughly the weighted squared distance to an unrelated window


class Prepared(NamedTuple):
    target: Floats  # (slots, padded length): the query after its transform; its mean where ignored
    compact: Floats  # the same without the ignored samples
    counted: Singles  # like the target, 1 or 0; or empty if no sample is ignored
    slots: Records
    allowed: Ints  # as in the request
    ranges: Records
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
    """Transform one channel in place, and describe it. Return whether it is finite."""
    stats = moments(target, length)
    norm = norm_of(stats)
    slot.origin = stats.origin
    slot.level = stats.mean / stats.gain
    slot.has_amplitude &= norm > 0.0
    slot.least_norm, slot.most_norm = slot.least_norm * norm, slot.most_norm * norm
    if slot.measure != RAW:
        scale = scale_for(stats, length, slot.measure)
        for at in range(0, length, LANES):
            store(target, at, standardised(load(target, at), stats, scale))
        norm = math.sqrt(stats.energy) * scale
        slot.origin = 0.0
        slot.level = 0.0
    if slot.measure == NORMALISED and stats.energy:
        norm = math.sqrt(length)
    slot.spread = norm if norm > _FAINTEST_SPREAD else 0.0
    other = length if slot.measure == NORMALISED else norm**2
    if slot.measure == RAW:
        other = length * (slot.origin + slot.level - profile[LEVEL]) ** 2
    if not norm + other:
        other = length * (profile[SPREAD] ** 2 if keeps_units(slot.measure) else _USUAL_RATIO**2)
    slot.typical = slot.weight * (norm**2 + other)
    return math.isfinite(stats.energy) and math.isfinite(norm)


@kernel
def _prepare(query: Floats, profile: Floats, target: Floats, slots: Records) -> tuple[float, float]:
    """Fill in the target and the slots. Return their typical distance, or NaN, and their size."""
    typical = 0.0
    largest = 0.0
    for at in range(len(slots)):
        slot = slots[at]
        samples = row(target, at)
        length = query.shape[1] - slot.ignored
        _copy_padded(row(query, at), length, samples, target.shape[1])
        if length and not _transform(samples, length, slot, row(profile, slot.channel)):
            return math.nan, largest
        typical += slot.typical
        largest = max(largest, abs(slot.origin) + abs(slot.level) + slot.spread)
    return typical, largest


def counted_ranges(ignored: Flags) -> Ints:
    """One channel's half-open ranges of samples that count, as (parts, 2)."""
    return np.flatnonzero(np.diff(ignored, prepend=True, append=True)).reshape(-1, 2)


def _compacted(query: Floats, ignored: Flags, slots: Records) -> Floats:
    """The samples that count, at the front of each row. It also notes where they were."""
    compact = np.zeros_like(query)
    for slot, values, hidden, into in zip(slots, query, ignored, compact, strict=True):
        into[: len(hidden) - hidden.sum()] = values[~hidden]
        first, stop = max(
            counted_ranges(hidden).tolist(), key=lambda s: s[1] - s[0], default=(0, 0)
        )
        slot.ignored = hidden.sum()
        slot.before_part = first
        slot.after_part = len(hidden) - stop
    return compact


def _spread_out(compact: Floats, ignored: Flags, slots: Records) -> tuple[Floats, Singles]:
    """`Prepared.target` and `Prepared.counted`."""
    target = np.zeros_like(compact)
    counted = np.zeros(compact.shape, np.float32)
    counted[:, : ignored.shape[1]] = ~ignored
    for slot, values, mask, into in zip(slots, compact, counted, target, strict=True):
        into[:] = slot.origin + slot.level
        into[mask > 0] = values[: ignored.shape[1] - slot.ignored]
    return target, counted


def prepare_query(request: Request, profile: Floats) -> Prepared | None:
    """None if the query, or its transform, is not finite. `profile` is that of the data."""
    query = request.query
    ignored = request.ignored
    count, length = request.query.shape
    slots = np.zeros(count, Slot.dtype)
    slots["channel"] = request.channels
    slots["weight"] = request.weights
    slots["measure"] = request.measures
    if request.amplitudes is not None:
        low, high = request.amplitudes.T
        slots["has_amplitude"] = (low > 0) | (high < math.inf)
        slots["least_norm"], slots["most_norm"] = low / _AMPLITUDE_MARGIN, high * _AMPLITUDE_MARGIN
    if ignored is not None:
        query = _compacted(query, ignored, slots)
    target = compact = np.empty((count, round_up(length, LANES) + _PADDING))
    typical, largest = _prepare(query, profile, compact, slots)
    if math.isnan(typical):
        return None
    counted = _ALL_COUNT
    unit = min(max(typical, 1e-280), 1e300)
    if ignored is not None:
        target, counted = _spread_out(compact, ignored, slots)
    return Prepared(
        target, compact, counted, slots, request.allowed, request.ranges, length, unit, largest
    )


@helper
def part_for(slot: Slot, length: int, shift: int) -> tuple[int, int]:
    """The first sample and the length of the part of the query that a shift's bounds see."""
    if not shift:
        return 0, length
    first = round_up(slot.before_part, 1 << shift)
    return first, length - slot.after_part - first


@helper
def safe_unit(prepared: Prepared) -> float:
    """The unit, less what adding up every step's bound in float32 can have gained."""
    return prepared.unit * max(1.0 - 4 * EPS32 * (len(prepared.slots) * COARSEST + 4), 0.5)


@helper
def scaled_limit(prepared: Prepared, limit: float) -> float:
    """A limit on squared distances as one on totals."""
    return min(limit / safe_unit(prepared) + FAINT_TOTAL, _LARGEST_TOTAL) if limit >= 0.0 else -1.0
