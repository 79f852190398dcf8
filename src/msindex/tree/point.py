"""A query's place in the feature space, and its distance to the boxes of a node.

Per channel, squared distance = the squared differences of the kept coefficients + the squared
distance between the remainders, and the latter is at least the squared difference of the two
remainders' distances to any pivot. Channels add up, so any subset of them can be queried.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.jit import EPS32, EPS64, Floats, Ints, Singles, helper
from msindex.compiled.simd import (
    LANES,
    Vector,
    count_lanes,
    first_lanes,
    lane_sum,
    larger,
    load,
    multiply_add,
    splat,
    where,
)
from msindex.summaries.basis import Basis

_LOW, _HIGH, _WEIGHT = 0, 1, 2
_FAR = 1e15  # far outside every box, and its square fits float32


class Point(NamedTuple):
    """The query as a small box, over the queried channels' dimensions only."""

    dimensions: Ints  # (used,)
    sides: Singles  # (used, 3): low, high and weight
    lanes: Floats  # (2, 16), scratch


@helper
def _coefficient(
    values: Floats, origin: float, frequency: int, circle: Floats, lanes: Floats
) -> tuple[float, float]:
    """One DFT coefficient of values - origin, by Horner's rule on 16 interleaved sequences."""
    window = circle.shape[1]
    turn = frequency * LANES % window
    cosine, sine = circle[0, turn], -circle[1, turn]
    last = (window - 1) & -LANES
    real, imag = where(first_lanes(window - last), load(values, last) - origin, 0.0), splat(0.0)
    for at in range(last - LANES, -1, -LANES):
        turned = multiply_add(imag, -sine, load(values, at) - origin)
        real, imag = multiply_add(real, cosine, turned), multiply_add(imag, cosine, real * sine)
    angle = 0
    for lane in range(LANES):
        lanes[0, lane], lanes[1, lane] = circle[0, angle], circle[1, angle]
        angle += frequency - (window if angle + frequency >= window else 0)
    cosines, sines = load(lanes[0], 0), load(lanes[1], 0)
    return lane_sum(real * cosines + imag * sines), lane_sum(imag * cosines - real * sines)


@helper
def _set(point: Point, at: int, dimension: int, low: float, high: float, weight: float) -> int:
    point.dimensions[at] = dimension
    point.sides[at, _LOW] = max(min(low - 4 * EPS32 * abs(low) - 1e-30, _FAR), -2 * _FAR)
    point.sides[at, _HIGH] = min(max(high + 4 * EPS32 * abs(high) + 1e-30, -_FAR), 2 * _FAR)
    point.sides[at, _WEIGHT] = weight if weight > 1e-30 else 0.0
    return at + 1


@helper
def place_channel(
    point: Point,
    used: int,
    basis: Basis,
    channel: int,
    values: Floats,
    origin: float,
    mean: float,
    spread: float,
    normalize: bool,
    weight: float,
) -> int:
    """Append one query channel's dimensions to `point`, and return how many it then has.

    The channel's values have mean `origin + mean` and centred norm `spread`.
    """
    window, pivots = basis.circle.shape[1], basis.pivots[channel]
    dimension, stop = basis.first_dimension[channel], basis.first_dimension[channel + 1]
    gain = 1.0 / (math.sqrt(window) if normalize else basis.scales[channel, 1])
    if not (spread + abs(mean)) * gain < _FAR:
        return used  # the data is all but constant at this query's scale
    norm = spread * gain
    slack = 64 * EPS64 * window * (norm + abs(mean) * gain * math.sqrt(window))
    if not normalize:
        level = (origin - basis.scales[channel, 0] + mean) * gain * math.sqrt(window)
        level = max(min(level, _FAR), -_FAR)
        used = _set(point, used, dimension, level - slack, level + slack, weight)
        dimension += 1
    remainder, wave_norm = norm * norm, gain * math.sqrt(2.0 / window)
    for kept in range((stop - len(pivots) - dimension) // 2):
        frequency = basis.frequencies[channel, kept]
        for part in _coefficient(values, origin, frequency, basis.circle, point.lanes):
            feature = part * wave_norm
            used = _set(point, used, dimension, feature - slack, feature + slack, weight)
            dimension += 1
            remainder -= feature * feature
    nearest, chosen, chosen_energy = math.inf, 0, 0.0
    for pivot in range(len(pivots)):
        products, energies = splat(0.0), splat(0.0)
        for at in range(0, window, LANES):  # pivots are padded with zeros
            points = load(pivots[pivot], at)
            products = multiply_add(load(values, at) - origin, points, products)
            energies = multiply_add(points, points, energies)
        square = remainder + lane_sum(energies) - 2.0 * gain * lane_sum(products)
        if square < nearest:
            nearest, chosen, chosen_energy = square, pivot, lane_sum(energies)
    if len(pivots):
        slack = 8.0 * (stop - basis.first_dimension[channel]) * slack * norm
        slack += 1e-9 * (norm * norm + chosen_energy)
        low, high = math.sqrt(max(nearest - slack, 0.0)), math.sqrt(max(nearest + slack, 0.0))
        used = _set(point, used, dimension + chosen, low, high, weight)
    return used


@helper
def child_bounds(node: Singles, point: Point, used: int, limit: float) -> tuple[Vector, int]:
    """Weighted squared distances from the point to a node's 16 boxes, and the dimensions read.

    It stops early, with partial sums, once all exceed `limit`.
    """
    bounds = splat(np.float32(0.0))
    for at in range(used):
        box = point.dimensions[at] * 2 * LANES
        below = load(node, box) - point.sides[at, _HIGH]
        above = point.sides[at, _LOW] - load(node, box + LANES)
        gap = larger(larger(below, above), 0.0)
        bounds = multiply_add(gap * point.sides[at, _WEIGHT], gap, bounds)
        if at & 15 == 15 and not count_lanes(bounds <= limit):
            return bounds, at
    return bounds, used
