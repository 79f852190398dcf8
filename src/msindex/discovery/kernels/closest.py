"""The closest pair of windows so far."""

import math

from msindex.compiled.arrays import EPS64, Floats, Record, row
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper
from msindex.compiled.simd import first_lanes, lane_sum, load, multiply_add, splat, where
from msindex.discovery.kernels.windows import LARGEST_SCALE, SLACK, Windows, distance_to

_LOOK_EVERY = 4 * LANES  # samples


class Pair(Record):
    distance: float
    first: int  # positions
    second: int


@helper
def is_settled_before(best: Pair, start: int) -> bool:
    """Whether no pair of windows from this position on can win: ties go to the earlier."""
    return best.distance == 0.0 and best.first < start


@helper
def may_win(windows: Windows, start: int, other: int, best: Pair) -> bool:
    """Whether two windows may be closer than the best pair.

    Most pairs lose within their first samples, before the verifier would have their means.
    """
    length = windows.length
    total = 0.0
    for channel in range(len(windows.weights)):
        values = row(windows.values, channel)
        weight = windows.weights[channel]
        mean, other_mean = windows.means[channel, start], windows.means[channel, other]
        scale, other_scale = windows.scales[channel, start], windows.scales[channel, other]
        if not max(scale, other_scale) < LARGEST_SCALE:
            return True
        error = SLACK + 4 * EPS64 * (abs(mean) * scale + abs(other_mean) * other_scale)
        error = error * math.sqrt(length)
        squares = splat(0.0)
        least = 0.0
        for at in range(0, length, LANES):
            one, two = load(values, start + at) - mean, load(values, other + at) - other_mean
            gaps = where(first_lanes(length - at), one * scale - two * other_scale, 0.0)
            squares = multiply_add(gaps, gaps, squares)
            if at % _LOOK_EVERY == _LOOK_EVERY - LANES or at + LANES >= length:
                least = weight * max(math.sqrt(lane_sum(squares)) - error, 0.0) ** 2
                if total + least > best.distance**2 * (1 + SLACK):
                    return False
        total += least
    return True


@helper
def try_pair(windows: Windows, target: Floats, start: int, other: int, best: Pair) -> None:
    """`target` is the window at `start`. The distance is the same either way round."""
    distance = distance_to(windows, target, other, best.distance)
    first, second = min(start, other), max(start, other)
    is_earlier = first < best.first or (first == best.first and second < best.second)
    if distance < best.distance or (distance == best.distance and is_earlier):
        best.distance = distance
        best.first = first
        best.second = second
