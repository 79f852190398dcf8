"""Guessing where in all the data a window's matches lie.

A window's *outline* is the means of a few parts of each channel, after its transform, and the norm
of what those leave. Only one window in so many has one, so it tells the chunk, and not the row.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats, Singles, aligned, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.compiled.simd import (
    first_lanes,
    first_true,
    lane_min,
    lane_sum,
    load,
    multiply_add,
    singles,
    smaller,
    splat,
    store,
    where,
)
from msindex.discovery.kernels.windows import Windows
from msindex.engine.measures import RAW

CHUNK = 256  # windows that are guessed at together
NONE = -1
_PARTS = 8  # of each channel
_FEWEST_APART = 8  # windows from one outline to the next
_IN_A_LENGTH = 16  # outlines, at least, if they are not too close


class Outlines(NamedTuple):
    """A *group* of 16 outlines lies together, with a vector for each feature."""

    features: Singles  # (groups, vectors); infinite for a window that can be no match
    apart: int  # windows
    width: int  # features
    origins: Floats  # by channel, for raw ones
    gain: float  # brings a usual window to unit size


def no_outlines(windows: Windows, origins: Floats, usual_norm: float) -> Outlines:
    """Room for them."""
    count = len(origins) * (min(_PARTS, windows.length) + 1)
    apart = min(max(windows.length // _IN_A_LENGTH, _FEWEST_APART), CHUNK)
    groups = -(-windows.scales.shape[1] // (apart * LANES))
    features = aligned(groups * count * LANES, np.float32).reshape(groups, -1)
    gain = 1 / usual_norm if 1e-300 < usual_norm < math.inf else 1.0
    return Outlines(features, apart, count, origins, gain)


@helper
def _sum_about(values: Floats, count: int, origin: float) -> float:
    total = splat(0.0)
    for at in range(0, count, LANES):
        total = total + where(first_lanes(count - at), load(values, at) - origin, 0.0)
    return lane_sum(total)


@subroutine
def outline(windows: Windows, outlines: Outlines, start: int, into: Singles, step: int) -> None:
    """Write a window's features, `step` apart."""
    length = windows.length
    parts = min(_PARTS, length)
    for channel in range(len(windows.measures)):
        values = tail(row(windows.values, channel), start)
        mean = windows.means[channel, start]
        gain = math.sqrt(windows.weights[channel]) * outlines.gain
        scale = windows.scales[channel, start] * gain
        level = mean - outlines.origins[channel] if windows.measures[channel] == RAW else 0.0
        rest = (windows.norms[channel, start] * gain) ** 2
        for part in range(parts):
            first = part * length // parts
            count = (part + 1) * length // parts - first
            root = math.sqrt(count)
            centred = _sum_about(tail(values, first), count, mean) * scale / root
            rest -= centred * centred
            into[(channel * (parts + 1) + part) * step] = centred + level * root * gain
        into[(channel * (parts + 1) + parts) * step] = math.sqrt(max(rest, 0.0))


@kernel
def draw_outlines(
    windows: Windows, barred: Singles, outlines: Outlines, first_group: int, stop_group: int
) -> None:
    """Each is that of the first possible match among its windows."""
    for number in range(first_group * LANES, stop_group * LANES):
        start = number * outlines.apart
        stop = min(start + outlines.apart, len(barred))
        while start < stop and barred[start]:
            start += 1
        into = tail(row(outlines.features, number // LANES), number % LANES)
        if start < stop:
            outline(windows, outlines, start, into, LANES)
        else:
            into[0] = math.inf


@subroutine
def compare_outlines(outlines: Outlines, wanted: Singles, gaps: Singles) -> None:
    """Fill in each outline's squared distance from the wanted one, with infinity for NaN."""
    for group in range(len(outlines.features)):
        features = row(outlines.features, group)
        total = singles(0.0)
        for feature in range(outlines.width):
            gap = load(features, feature * LANES) - wanted[feature]
            total = multiply_add(gap, gap, total)
        store(gaps, group * LANES, smaller(total, singles(math.inf)))


@helper
def rule_out(outlines: Outlines, first: int, stop: int, gaps: Singles) -> None:
    """Leave out the outlines of the windows in a range of positions."""
    for at in range(max(-(-first // outlines.apart), 0), min(stop // outlines.apart, len(gaps))):
        gaps[at] = math.inf


@helper
def note_lowest(gaps: Singles, first: int, stop: int, lowest: Singles) -> None:
    """Renew the lowest gap of each group that has an outline in a range."""
    for group in range(max(first // LANES, 0), min(stop // LANES + 1, len(gaps) // LANES)):
        lowest[group] = lane_min(load(gaps, group * LANES))


@subroutine
def likeliest(gaps: Singles, lowest: Singles) -> int:
    """The number of the outline with the lowest gap, or NONE. `lowest` ends in infinities."""
    least = singles(math.inf)
    for at in range(0, len(lowest), LANES):
        least = smaller(load(lowest, at), least)
    gap = lane_min(least)
    if gap == math.inf:
        return NONE
    group = 0
    while first_true(load(lowest, group) == gap) == LANES:
        group += LANES
    group += first_true(load(lowest, group) == gap)
    return group * LANES + first_true(load(gaps, group * LANES) == gap)
