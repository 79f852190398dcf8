"""The distance of one window on one channel, from the definition, in float64.

A query is normalised by the same arithmetic as a window, so an exact copy is at distance 0.
"""

import math

from msindex.compiled.jit import Floats, helper
from msindex.compiled.simd import (
    LANES,
    Vector,
    first_lanes,
    lane_sum,
    load,
    multiply_add,
    splat,
    where,
)

_MAGNIFY = 2.0**600  # lifts differences whose squares would underflow
_ABANDON_EVERY = 8 * LANES


@helper
def moments(row: Floats, start: int, length: int) -> tuple[float, float, float, float]:
    """(origin, gain, mean, energy): the mean and centred energy of (x - origin) * gain.

    The energy is 0 exactly when the window is constant, and NaN when a value is missing.
    """
    origin, gain = row[start], 1.0
    mean = energy = 0.0
    for _ in range(3):
        sums = squares = more_sums = more_squares = splat(0.0)
        for at in range(0, length - 2 * LANES + 1, 2 * LANES):
            one = (load(row, start + at) - origin) * gain
            two = (load(row, start + at + LANES) - origin) * gain
            sums, squares = sums + one, multiply_add(one, one, squares)
            more_sums, more_squares = more_sums + two, multiply_add(two, two, more_squares)
        for at in range(length & -(2 * LANES), length, LANES):
            one = where(first_lanes(length - at), (load(row, start + at) - origin) * gain, 0.0)
            sums, squares = sums + one, multiply_add(one, one, squares)
        mean, square = lane_sum(sums + more_sums) / length, lane_sum(squares + more_squares)
        energy = square - mean * mean * length
        if square < 1e-200 and gain == 1.0:
            gain = _MAGNIFY
        elif square > 64.0 * energy and _ < 2 and origin + mean / gain != origin:
            origin += mean / gain  # the first value was an outlier, and the sums cancelled
        else:
            break
    return origin, gain, mean, energy


@helper
def standardised(values: Vector, origin: float, gain: float, mean: float, scale: float) -> Vector:
    return multiply_add(values - origin, gain, -mean) * scale


@helper
def inverse_deviation(energy: float, length: int) -> float:
    return 0.0 if energy == 0.0 else math.sqrt(length / energy)


@helper
def squared_distance(
    row: Floats, start: int, target: Floats, length: int, normalize: bool, budget: float
) -> tuple[float, int]:
    """The squared distance, NaN or infinite if a value is missing, and the samples read.

    Once the sum passes `budget` it is returned unfinished.
    """
    origin = gain = mean = scale = 0.0
    if normalize:
        origin, gain, mean, energy = moments(row, start, length)
        scale = inverse_deviation(energy, length)
    read = length if normalize else 0
    sums = more_sums = splat(0.0)
    for at in range(0, length - 2 * LANES + 1, 2 * LANES):
        one, two = load(row, start + at), load(row, start + at + LANES)
        if normalize:
            one = standardised(one, origin, gain, mean, scale)
            two = standardised(two, origin, gain, mean, scale)
        one, two = one - load(target, at), two - load(target, at + LANES)
        sums, more_sums = multiply_add(one, one, sums), multiply_add(two, two, more_sums)
        if (at + 2 * LANES) % _ABANDON_EVERY == 0 and lane_sum(sums + more_sums) > budget:
            return lane_sum(sums + more_sums), read + at
    for at in range(length & -(2 * LANES), length, LANES):
        one = load(row, start + at)
        if normalize:
            one = standardised(one, origin, gain, mean, scale)
        one = where(first_lanes(length - at), one - load(target, at), 0.0)
        sums = multiply_add(one, one, sums)
    return lane_sum(sums + more_sums), read + length
