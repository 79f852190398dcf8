"""A query's place in the feature space, and its distance to the boxes of a node.

On each channel, the squared distance is at least that between the kept coefficients. Channels add
up, so any subset of them can be queried.
"""

import math

from msindex.compiled.arrays import EPS32, EPS64, Floats, Record, Records, Singles, row
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_down
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import (
    Vector,
    count_lanes,
    first_lanes,
    lane_sum,
    larger,
    load,
    multiply_add,
    singles,
    splat,
    where,
)
from msindex.engine.measures import RAW
from msindex.engine.prepared import Prepared, Slot
from msindex.segments.tree.basis import CENTRE, FARTHEST, UNIT, Basis
from msindex.segments.tree.runs import kept_frequencies

_CHECK_EVERY = 16  # dimensions


class QueryInterval(Record):
    """The query is a small box, as wide as its rounding error. This is one dimension of it."""

    dimension: int
    low: float
    high: float
    weight: float


@helper
def _coefficient(
    values: Floats, origin: float, frequency: int, circle: Floats, lanes: Floats
) -> tuple[float, float]:
    """One DFT coefficient of values - origin, by Horner's rule on 16 interleaved sequences."""
    window = circle.shape[1]
    cosines = row(circle, 0)
    sines = row(circle, 1)
    turn = frequency * LANES % window
    last = round_down(window - 1, LANES)
    cosine, sine = cosines[turn], -sines[turn]
    real, imag = where(first_lanes(window - last), load(values, last) - origin, 0.0), splat(0.0)
    for at in range(last - LANES, -1, -LANES):
        turned = multiply_add(imag, -sine, load(values, at) - origin)
        real, imag = multiply_add(real, cosine, turned), multiply_add(imag, cosine, real * sine)
    angle = 0
    for lane in range(LANES):
        lanes[lane] = cosines[angle]
        lanes[LANES + lane] = sines[angle]
        angle += frequency - (window if angle + frequency >= window else 0)
    across = load(lanes, 0)
    up = load(lanes, LANES)
    return lane_sum(real * across + imag * up), lane_sum(imag * across - real * up)


@helper
def _set(side: QueryInterval, dimension: int, feature: float, slack: float, weight: float) -> None:
    slack += 4 * EPS32 * (abs(feature) + slack) + 1e-30
    side.dimension = dimension
    side.weight = weight if weight > 1e-30 else 0.0
    side.low = max(min(feature - slack, FARTHEST * (1 - 4 * EPS32)), -2 * FARTHEST)
    side.high = min(max(feature + slack, -FARTHEST * (1 - 4 * EPS32)), 2 * FARTHEST)


@helper
def _place_channel(
    sides: Records,
    used: int,
    basis: Basis,
    slot: Slot,
    values: Floats,
    weight: float,
    lanes: Floats,
) -> int:
    """Append one query channel's dimensions to `sides`, and return how many it then has."""
    window = basis.circle.shape[1]
    channel = slot.channel
    dimension = basis.first_dimension[channel]
    gain = 1.0 / (basis.scales[channel, UNIT] if slot.measure == RAW else math.sqrt(window))
    size = (slot.spread + abs(slot.level) * math.sqrt(window)) * gain
    mean = (slot.origin - basis.scales[channel, CENTRE] + slot.level) * gain * math.sqrt(window)
    if not size + abs(mean) < 1e200:
        return used  # the data is all but constant at this query's scale
    slack = 64 * EPS64 * window * size
    wave_norm = gain * math.sqrt(2.0 / window)
    if slot.measure == RAW:
        _set(sides[used], dimension, mean, slack, weight)
        used += 1
        dimension += 1
    for wave in range(kept_frequencies(basis, channel)):
        frequency = basis.frequencies[channel, wave]
        real, imag = _coefficient(values, slot.origin, frequency, basis.circle, lanes)
        _set(sides[used], dimension, real * wave_norm, slack, weight)
        _set(sides[used + 1], dimension + 1, imag * wave_norm, slack, weight)
        used += 2
        dimension += 2
    return used


@subroutine
def place_query(
    basis: Basis, prepared: Prepared, sides: Records, lanes: Floats
) -> tuple[int, float]:
    """Fill `sides`. Return how many there are, and the squared distance that a bound of 1 means."""
    heaviest = 1e-300
    used = 0
    for at in range(len(prepared.slots)):
        slot = prepared.slots[at]
        heaviest = max(heaviest, math.sqrt(slot.weight) * basis.scales[slot.channel, UNIT])
    for at in range(len(prepared.slots)):
        slot = prepared.slots[at]
        weight = (math.sqrt(slot.weight) * basis.scales[slot.channel, UNIT] / heaviest) ** 2
        used = _place_channel(sides, used, basis, slot, row(prepared.target, at), weight, lanes)
    unit = min(heaviest * heaviest, 1e269) * (
        1 if prepared.slots[0].measure == RAW else prepared.length
    )
    return used, unit * max(1.0 - (used + 16) * 2 * EPS32, 0.0)


@helper
def child_bounds(node: Singles, sides: Records, used: int, limit: float) -> tuple[Vector, int]:
    """Weighted squared distances from the query to a node's 16 boxes, and the dimensions read.

    It stops early, with partial sums, once all exceed `limit`.
    """
    bounds = singles(0.0)
    for at in range(used):
        side = sides[at]
        box = side.dimension * 2 * LANES
        below, above = load(node, box) - side.high, side.low - load(node, box + LANES)
        gap = larger(larger(below, above), 0.0)
        bounds = multiply_add(gap * side.weight, gap, bounds)
        if (at + 1) % _CHECK_EVERY == 0 and not count_lanes(bounds <= limit):
            return bounds, at
    return bounds, used
