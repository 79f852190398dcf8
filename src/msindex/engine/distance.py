"""The distance of one window on one channel, from the definition, in float64.

A query is normalised by the same arithmetic as a window, so an exact copy is at distance 0.
"""

import math
from typing import NamedTuple

from msindex.compiled.arrays import EPS64, Floats
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_down
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.simd import (
    Vector,
    first_lanes,
    lane_sum,
    load,
    multiply_add,
    multiply_subtract,
    splat,
    where,
)
from msindex.engine.measures import NORMALISED, RAW, RELATIVE

_MAGNIFY = 2.0**600  # lifts differences whose squares would underflow
_PAIR = 2 * LANES  # two sums at a time keep the processor busy
_ABANDON_EVERY = 4 * _PAIR


@helper
def _sums(values: Floats, length: int, origin: float, gain: float) -> tuple[float, float]:
    """The sum of (x - origin) * gain, and of its squares."""
    sums = squares = more_sums = more_squares = splat(0.0)
    paired = round_down(length, _PAIR)
    for at in range(0, paired, _PAIR):
        one, two = (load(values, at) - origin) * gain, (load(values, at + LANES) - origin) * gain
        sums = sums + one
        squares = multiply_add(one, one, squares)
        more_sums = more_sums + two
        more_squares = multiply_add(two, two, more_squares)
    for at in range(paired, length, LANES):
        one = where(first_lanes(length - at), (load(values, at) - origin) * gain, 0.0)
        sums = sums + one
        squares = multiply_add(one, one, squares)
    return lane_sum(sums + more_sums), lane_sum(squares + more_squares)


class Moments(NamedTuple):
    """The mean and the centred energy of (x - origin) * gain."""

    origin: float
    gain: float
    mean: float
    energy: float  # 0 exactly when the window is constant, and NaN when a value is missing


@subroutine
def moments(values: Floats, length: int) -> Moments:
    origin = values[0]
    gain = 1.0
    attempts = 0
    while True:
        total, square = _sums(values, length, origin, gain)
        mean = total / length
        attempts += 1
        energy = square - mean * mean * length
        if square < 1e-200 and gain == 1.0 and attempts < 3:
            gain = _MAGNIFY
        elif square > 64.0 * energy and attempts < 3 and origin + mean / gain != origin:
            origin += mean / gain  # the first value was an outlier, and the sums cancelled
        else:
            return Moments(origin, gain, mean, energy)


@helper
def norm_of(stats: Moments) -> float:
    return math.sqrt(stats.energy) / stats.gain


@helper
def scale_for(stats: Moments, length: int, measure: int) -> float:
    """What the centred values are multiplied by. NaN if they are relative to no positive mean."""
    if measure == NORMALISED:
        return 0.0 if stats.energy == 0.0 else math.sqrt(length / stats.energy)
    if measure == RELATIVE:
        offset = stats.mean / stats.gain
        is_positive = stats.origin + offset > 4 * EPS64 * abs(offset)
        return 1.0 / stats.gain / (stats.origin + offset) if is_positive else math.nan
    return 1.0 / stats.gain


@helper
def standardised(values: Vector, stats: Moments, scale: float) -> Vector:
    return multiply_subtract(values - stats.origin, stats.gain, stats.mean) * scale


@subroutine
def squared_distance(
    values: Floats, stats: Moments, target: Floats, length: int, measure: int, budget: float
) -> tuple[float, int]:
    """The squared distance, NaN or infinite if a value is missing, and the samples read.

    Raw, the window's `stats` are not used. Once the sum passes `budget` it is returned
    unfinished.
    """
    scale = scale_for(stats, length, measure)
    paired = round_down(length, _PAIR)
    sums = more_sums = splat(0.0)
    for at in range(0, paired, _PAIR):
        one, two = load(values, at), load(values, at + LANES)
        if measure != RAW:
            one = standardised(one, stats, scale)
            two = standardised(two, stats, scale)
        one, two = one - load(target, at), two - load(target, at + LANES)
        sums = multiply_add(one, one, sums)
        more_sums = multiply_add(two, two, more_sums)
        if (at + _PAIR) % _ABANDON_EVERY == 0 and lane_sum(sums + more_sums) > budget:
            return lane_sum(sums + more_sums), at
    for at in range(paired, length, LANES):
        one = load(values, at)
        if measure != RAW:
            one = standardised(one, stats, scale)
        one = where(first_lanes(length - at), one - load(target, at), 0.0)
        sums = multiply_add(one, one, sums)
    return lane_sum(sums + more_sums), length
