"""All windows of one length: how each is transformed, and the distance between two of them."""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import EPS64, Flags, Floats, Ints, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_up
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.simd import first_lanes, lane_sum, load, multiply_add, splat, store, where
from msindex.engine.distance import Moments, moments, scale_for, squared_distance, standardised
from msindex.engine.measures import RAW, RELATIVE
from msindex.engine.select.candidates import MARGIN

ANYWHERE, OWN_SERIES, OTHER_SERIES, PAST = range(4)  # where a window's matches come from
SLACK = 2.0**-26  # relative: it covers the errors of scales and norms, and the verifier's own
FAINT = 1e-290  # covers what products lose to underflow
LARGEST_SCALE = 1e140  # a fainter window may lose more than that, so it is always verified
ROUNDING = 2.0**-40  # of a window's norm: a match that is this near counts as a copy
_SLIDING_ERROR = 2.0**-30  # relative: past it, a window's sums are taken afresh
_FAINT_ENERGY = 1e-200
_SAMPLE_ERROR = 16 * EPS64  # of a transformed sample, relative to its norm and its scaled mean


class Windows(NamedTuple):
    """A row for each channel, and a column for each position."""

    values: Floats
    scales: Floats  # what a window's centred values are multiplied by
    norms: Floats  # of the centred window after that; not finite if a search would skip it
    means: Floats
    measures: Ints
    weights: Floats
    length: int


def new_target(windows: Windows) -> Floats:
    """Room for `make_target`."""
    return np.zeros((len(windows.values), round_up(windows.length, LANES) + LANES))


@helper
def _record(windows: Windows, channel: int, at: int, stats: Moments) -> None:
    measure = windows.measures[channel]
    scale = scale_for(stats, windows.length, measure)
    windows.scales[channel, at] = scale * stats.gain
    windows.norms[channel, at] = math.sqrt(stats.energy) * scale
    windows.means[channel, at] = stats.origin + stats.mean / stats.gain


@helper
def _slide(windows: Windows, channel: int, first: int, stop: int, stats: Moments) -> int:
    """Describe the windows after `first` while sliding sums are precise. Return the next."""
    values = row(windows.values, channel)
    length = windows.length
    total = stats.mean * length
    squares = seen = stats.energy + stats.mean * total
    for at in range(first + 1, stop):
        entering, leaving = values[at + length - 1] - stats.origin, values[at - 1] - stats.origin
        total = total + (entering - leaving)
        seen = seen + entering * entering
        squares += entering * entering - leaving * leaving
        mean = total * (1.0 / length)
        energy = squares - total * mean
        error = 3 * EPS64 * (length + 2 * (at - first))
        if not energy * _SLIDING_ERROR > error * seen + _FAINT_ENERGY:
            return at
        if windows.measures[channel] == RELATIVE:
            if not abs(stats.origin + mean) * _SLIDING_ERROR > error * math.sqrt(seen / length):
                return at
        _record(windows, channel, at, Moments(stats.origin, 1.0, mean, energy))
    return stop


@helper
def _end_of_the_same(values: Floats, first: int, stop: int, length: int, stats: Moments) -> int:
    """The next position whose window is not constant like that at `first`, or missing like it."""
    end = first + 1
    if stats.energy == 0.0:
        while end < stop and values[end + length - 1] == values[first]:
            end += 1
    elif not math.isfinite(stats.energy):
        for at in range(first, first + length):
            if not math.isfinite(values[at]):
                end = min(at + 1, stop)
    return end


@kernel
def describe(windows: Windows, channel: int, first: int, stop: int, may_slide: bool) -> None:
    """Fill in the scales, norms and means at some positions.

    Sliding sums give them within SLACK. Without those, they are the verifier's own.
    """
    values = row(windows.values, channel)
    length = windows.length
    while first < stop:
        stats = moments(tail(values, first), length)
        end = _end_of_the_same(values, first, stop, length, stats)
        for at in range(first, end):
            _record(windows, channel, at, stats)
        is_plain = may_slide and stats.gain == 1.0 and 0.0 < stats.energy < math.inf
        first = _slide(windows, channel, first, stop, stats) if is_plain else end


@helper
def rounding_floor(windows: Windows, start: int) -> float:
    """The distance up to which a window's matches differ from it by rounding alone.

    It goes by the faintest channel that varies. Raw values are not transformed, so not rounded.
    """
    faintest = math.inf
    for channel in range(len(windows.measures)):
        norm = math.sqrt(windows.weights[channel]) * windows.norms[channel, start]
        if windows.measures[channel] == RAW:
            return 0.0
        faintest = min(faintest, norm) if norm else faintest
    return ROUNDING * faintest if faintest < math.inf else 0.0


@kernel
def are_copies(windows: Windows, starts: Ints, distances: Floats, flags: Flags) -> None:
    """Flag the distances that are within their windows' rounding floors."""
    for at in range(len(starts)):
        flags[at] = distances[at] <= rounding_floor(windows, starts[at])


@subroutine
def make_target(windows: Windows, start: int, target: Floats) -> None:
    """Transform a window as a search transforms its query."""
    for channel in range(len(windows.measures)):
        values = tail(row(windows.values, channel), start)
        measure = windows.measures[channel]
        stats = moments(values, windows.length)
        scale = scale_for(stats, windows.length, measure)
        for at in range(0, windows.length, LANES):
            some = load(values, at)
            store(
                row(target, channel),
                at,
                some if measure == RAW else standardised(some, stats, scale),
            )


@subroutine
def distance_to(windows: Windows, target: Floats, start: int, limit: float) -> float:
    """The distance that a search would report, to the bit. Past `limit` it may be infinity."""
    total = 0.0
    most = limit * limit * MARGIN + FAINT
    for channel in range(len(windows.measures)):
        values = tail(row(windows.values, channel), start)
        measure = windows.measures[channel]
        stats = Moments(0.0, 1.0, 0.0, 0.0) if measure == RAW else moments(values, windows.length)
        weight = windows.weights[channel]
        budget = (most - total) / weight * MARGIN if weight else math.inf
        square, _ = squared_distance(
            values, stats, row(target, channel), windows.length, measure, budget
        )
        total += square * weight
        if not total <= most:
            return math.inf
    return math.sqrt(total)


@helper
def are_surely_beyond(windows: Windows, one: int, other: int, limit: float) -> bool:
    """Whether one pass over two windows shows that, with the verifier's own scales and means.

    It tells near copies apart, which covariances cannot.
    """
    total = sizes = 0.0
    for channel in range(len(windows.measures)):
        values = row(windows.values, channel)
        scale, other_scale = windows.scales[channel, one], windows.scales[channel, other]
        level = windows.means[channel, one] * scale
        other_level = windows.means[channel, other] * other_scale
        if windows.measures[channel] == RAW:
            level = other_level = 0.0
        squares = splat(0.0)
        for at in range(0, windows.length, LANES):
            gaps = multiply_add(load(values, one + at), scale, other_level - level)
            gaps = multiply_add(load(values, other + at), -other_scale, gaps)
            if at + LANES > windows.length:
                gaps = where(first_lanes(windows.length - at), gaps, 0.0)
            squares = multiply_add(gaps, gaps, squares)
        size = windows.norms[channel, one] + windows.norms[channel, other]
        size += abs(level) + abs(other_level)
        total += windows.weights[channel] * lane_sum(squares)
        sizes += windows.weights[channel] * size * size
    reach = limit + _SAMPLE_ERROR * math.sqrt(windows.length * sizes)
    return total > reach * reach * (1.0 + SLACK) + FAINT
