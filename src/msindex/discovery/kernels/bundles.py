"""Windows as the all-pairs kernel reads them.

A *run* is some consecutive windows that count. A *bundle* has a run in each lane, so that register
`t` of an array holds what belongs to the window `t` of every run, and all loads are aligned.

Half a pair's squared distance is `half + other half - sum(covariance * scale * other scale)`, with
a term for each channel. A covariance is that of the samples, each run's about its own origin and
at unit size. All else is in a `unit` of distance that no window's norm exceeds.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msindex.compiled.arrays import EPS64, Floats, Ints, Record, Records, pointers, row, tail
from msindex.compiled.jit import helper, kernel
from msindex.compiled.stacks import lanes_of
from msindex.discovery.kernels.windows import Windows
from msindex.engine.measures import RAW, keeps_units

Reals = NDArray[np.floating]  # float32 or float64, the same throughout a bundle

TAPS = 32  # products that are added up before they join a first covariance
TIE_BITS = 31  # distances that agree in so many bits are equal
NO_LIMIT = 1e3  # far above half of any squared distance
NOT_A_PAIR = math.copysign(math.nan, -1.0)  # its sign spares the sweep a second look
_WIDEST_CONTRAST = 3e3  # within a run: beyond it, even float64 would rule out too little
_SMALLEST_PEAK = 1e-300
_LARGEST_SCALE = 1e290  # a fainter window is always verified
_HEAD_SHARE = 4.0  # a run's loudest window usually has about so many times its first one's norm


class Run(Record):
    first: int  # position
    count: int
    rank: int
    norm: float  # at least the weighted norm of each of its windows, transformed
    contrast: float  # its loudest window's norm over its quietest one's, on the worst channel


class Precision(NamedTuple):
    """That of a bundle's type."""

    rounding: float  # relative, of one operation
    smallest_scale: float  # its inverse, times NO_LIMIT, does not overflow
    underflow: float  # covers what underflow and a smaller scale can change


class Bundle(NamedTuple):
    """Views of one buffer. The first six have a stride of registers for each channel."""

    samples: Reals
    heads: Reals  # the first window's samples, less their mean
    changes: Reals  # from the window before: half of what enters less what leaves
    swings: Reals  # the deviations from the mean of what enters and what leaves, added
    scales: Reals
    errors: Reals  # one register: rounding moves a covariance by at most the two runs' product
    inverses: Reals  # of the first channel's scales
    halves: Reals  # at most half the transformed window's energy
    widths: Reals  # a pair's upper bound is its lower bound plus the two windows' widths
    limits: Reals  # a pair whose lower bound is above it is not the window's nearest


class Scaling(NamedTuple):
    """What two bundles that are joined have in common."""

    stride: int  # elements
    unit: float
    origins: Floats  # by channel, for raw ones: their covariances are sums of plain products
    precision: Precision


@helper
def _centred_norm(windows: Windows, channel: int, at: int) -> float:
    """In the data's units."""
    norm = windows.norms[channel, at]
    return norm / windows.scales[channel, at] if norm else 0.0


@helper
def _weighted_norm(windows: Windows, origins: Floats, at: int) -> float:
    size = 0.0
    for channel in range(len(origins)):
        norm = windows.norms[channel, at]
        if windows.measures[channel] == RAW:
            norm += math.sqrt(windows.length) * abs(windows.means[channel, at] - origins[channel])
        size += math.sqrt(windows.weights[channel]) * norm
    return size


@helper
def _even_part(windows: Windows, channel: int, first: int, stop: int) -> tuple[int, float]:
    """Where a run from `first` must end to keep within the widest contrast, and its contrast."""
    loudest = 0.0
    quietest = math.inf
    contrast = 0.0
    for at in range(first, stop):
        norm = _centred_norm(windows, channel, at)
        drift = abs(windows.means[channel, at] - windows.means[channel, first])
        loudest = max(loudest, norm + math.sqrt(windows.length) * drift)
        quietest = min(quietest, norm) if norm else quietest
        if loudest / quietest > _WIDEST_CONTRAST:
            return at, contrast
        contrast = loudest / quietest
    return stop, contrast


@kernel
def cut_runs(windows: Windows, origins: Floats, ranges: Ints, most: int, runs: Records) -> int:
    """Cut ranges of positions into runs, without ranks. Return how many, even past the room."""
    count = 0
    for number in range(len(ranges)):
        first = ranges[number, 0]
        while first < ranges[number, 1]:
            stop = min(first + most, ranges[number, 1])
            worst = 0.0
            for channel in range(len(origins)):
                stop, contrast = _even_part(windows, channel, first, stop)
                worst = max(worst, contrast)
            if count < len(runs):
                run = runs[count]
                run.first = first
                run.count = stop - first
                run.contrast = worst
                run.norm = 0.0
                for at in range(first, stop):
                    run.norm = max(run.norm, _weighted_norm(windows, origins, at))
            count += 1
            first = stop
    return count


class LaneScratch(NamedTuple):
    """One run's figures in float64, before they are rounded and spread out."""

    samples: Floats
    energies: Floats  # by window: on one channel, of the samples about the origin
    halves: Floats
    doubts: Floats  # how far a half may be off, beside its own rounding
    widths: Floats


class Loudness(NamedTuple):
    """Sums of squares over one run's windows on one channel, which limit the rounding error."""

    steps: float  # 2 * change**2 + swing**2 / 2, added up
    loudest: float  # the highest energy about the origin


@helper
def _scale_samples(values: Floats, count: int, origin: float, samples: Floats) -> float:
    """Bring them about the origin and to unit size. Return what they were divided by."""
    peak = _SMALLEST_PEAK
    for at in range(count):
        peak = max(peak, abs(values[at] - origin))
    gain = 1.0 / peak
    for at in range(count):
        samples[at] = (values[at] - origin) * gain
    return peak


@helper
def _lay_steps(
    length: int, count: int, is_raw: bool, place: int, lane: LaneScratch, bundle: Bundle
) -> Loudness:
    """Fill in the samples, heads, changes and swings of one run and channel, from `place` on."""
    lanes = lanes_of(bundle.samples)
    share = 0.0 if is_raw else 1.0 / length
    total = 0.0
    energy = 0.0
    for at in range(length):
        total += lane.samples[at]
        energy += lane.samples[at] ** 2
    for at in range(length):
        bundle.samples[place + at * lanes] = lane.samples[at]
        bundle.heads[place + at * lanes] = lane.samples[at] - total * share
    lane.energies[0] = loudest = energy
    steps = 0.0
    for at in range(1, count):
        entering, leaving = lane.samples[at + length - 1], lane.samples[at - 1]
        change = (entering - leaving) / 2
        swing = leaving - total * share
        total += entering - leaving
        swing += entering - total * share
        energy += entering * entering - leaving * leaving
        lane.energies[at] = energy
        loudest = max(loudest, energy)
        steps += 2 * change * change + swing * swing / 2
        bundle.samples[place + (at + length - 1) * lanes] = entering
        bundle.changes[place + at * lanes] = change
        bundle.swings[place + at * lanes] = swing
    return Loudness(steps, loudest)


@helper
def _sliding_error(length: int, count: int) -> float:
    """What the float64 sums of `_lay_steps` can cost a covariance, over the loudest energy.

    A mean is off by at most (length + 3 * count) roundings of the loudest deviation. It enters two
    products at each step, and the changes' squares add up to (count / length + 1) energies.
    """
    return 16 * EPS64 * (count / length + 1) * (length + count)


@helper
def _squared_error(
    length: int, count: int, loudness: Loudness, head: float, energies: float, rounding: float
) -> float:
    """The square of a run's factor in `Bundle.errors`. `energies` is the sum of its windows'.

    Each step rounds two sums, of about a covariance, and two products of rounded factors. The first
    covariance is a sum of rounded products of one run's head with the other's samples. By Cauchy
    and Schwarz, each of those errors is at most the product of the two runs' roots of its term.
    """
    in_steps = 2 * energies + 4 * loudness.steps
    roundings = min(length, TAPS) + length / TAPS + 5
    at_first = roundings * (head * _HEAD_SHARE + loudness.loudest / _HEAD_SHARE)
    in_sums = _sliding_error(length, count) * loudness.loudest
    return 1.01 * (rounding * (in_steps + at_first) + in_sums)  # 1% covers errors of errors


@helper
def _lay_channel(
    windows: Windows,
    channel: int,
    run: Run,
    scaling: Scaling,
    place: int,
    lane: LaneScratch,
    bundle: Bundle,
) -> None:
    """Lay out one run on one channel, and add that channel's part to its halves and widths."""
    length = windows.length
    count = run.count
    lanes = lanes_of(bundle.samples)
    is_raw = windows.measures[channel] == RAW
    origin = scaling.origins[channel] if is_raw else windows.means[channel, run.first]
    values = tail(row(windows.values, channel), run.first)
    peak = _scale_samples(values, count + length - 1, origin, lane.samples)
    loudness = _lay_steps(length, count, is_raw, place, lane, bundle)
    scales = tail(row(windows.scales, channel), run.first)
    norms = tail(row(windows.norms, channel), run.first)
    factor = math.sqrt(windows.weights[channel]) / scaling.unit
    energies = 0.0
    for at in range(0 if is_raw else count):
        centred = norms[at] / (scales[at] * peak) if norms[at] else 0.0
        lane.energies[at] = centred * centred if scales[at] < _LARGEST_SCALE else loudness.loudest
    for at in range(count):
        energies += lane.energies[at]
    error = _squared_error(
        length, count, loudness, lane.energies[0], energies, scaling.precision.rounding
    )
    bundle.errors[place] = math.sqrt(error)
    doubt = _sliding_error(length, count) * loudness.loudest if is_raw else 0.0
    for at in range(count):
        is_flat = not (loudness.loudest if keeps_units(windows.measures[channel]) else norms[at])
        is_faint = not scales[at] < _LARGEST_SCALE
        scale = 0.0 if is_flat or is_faint else scales[at] * peak * factor
        bundle.scales[place + at * lanes] = scale
        lane.halves[at] += lane.energies[at] * scale * scale / 2
        lane.doubts[at] += NO_LIMIT if is_faint else doubt * scale * scale
        lane.widths[at] += error * scale * scale


@helper
def _lay_run(
    windows: Windows, run: Run, scaling: Scaling, place: int, lane: LaneScratch, bundle: Bundle
) -> None:
    """Lay out one run in the lane `place`."""
    lanes = lanes_of(bundle.samples)
    channels = len(windows.measures)
    precision = scaling.precision
    for at in range(run.count):
        lane.halves[at] = lane.doubts[at] = lane.widths[at] = 0.0
    for channel in range(channels):
        _lay_channel(windows, channel, run, scaling, channel * scaling.stride + place, lane, bundle)
    # The sweep's last few operations, and then the moments and the verifier.
    share = 3 * (channels + 12) * precision.rounding + 512 * (windows.length / 32 + 8) * EPS64
    for at in range(run.count):
        half = lane.halves[at]
        doubt = lane.doubts[at] + share * half + precision.underflow
        here = place + at * lanes
        bundle.halves[here] = half - doubt
        bundle.widths[here] = 1.01 * lane.widths[at] + 3 * doubt + half * 2.0 ** (4 - TIE_BITS)
        bundle.inverses[here] = 1.0 / max(bundle.scales[here], precision.smallest_scale)


@helper
def lay_out(
    windows: Windows,
    runs: Records,
    height: int,
    scaling: Scaling,
    lane: LaneScratch,
    arrays: Bundle,
) -> None:
    """Fill `height` registers of a bundle, but for its limits. What no run fills is in no pair."""
    bundle = pointers(arrays)
    lanes = lanes_of(bundle.samples)
    for first in range(0, len(windows.measures) * scaling.stride, scaling.stride):
        for at in range(first, first + lanes):
            bundle.errors[at] = 0.0
        for at in range(first, first + windows.length * lanes):
            bundle.heads[at] = 0.0
        for at in range(first, first + (height + windows.length) * lanes):
            bundle.samples[at] = 0.0
        for at in range(first, first + height * lanes):
            bundle.changes[at] = bundle.swings[at] = 0.0
            bundle.scales[at] = NOT_A_PAIR
    for at in range(height * lanes):
        bundle.halves[at] = math.inf
        bundle.inverses[at] = bundle.widths[at] = 1.0
    for place in range(len(runs)):
        _lay_run(windows, runs[place], scaling, place, pointers(lane), bundle)
