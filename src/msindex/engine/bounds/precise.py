"""MASS in float64, for a shortlist whose windows float32 cannot tell apart.

That happens where all distances are nearly equal, or tiny beside the query's norm: on a cumulative
meter, say. It is rare, so the FFT is SciPy's and the kernels compile when it is first needed.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import EPS64, Floats, Record, Records, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_down
from msindex.compiled.jit import helper, kernel
from msindex.compiled.simd import (
    Vector,
    larger,
    load,
    magnitude,
    positive_part,
    root,
    splat,
    store,
    where,
)
from msindex.engine import costs
from msindex.engine.measures import NORMALISED
from msindex.engine.pattern import Pattern, Slot
from msindex.support.parallel import checkpoint

_BATCH_SAMPLES = 1 << 15
_MARGIN = 1.0 - 1e-12  # for the rounding of verification itself
_FAINTEST = 1e-300  # a square that may have underflowed


class Stretch(Record):
    """Samples for one transform, as (value - centre) / peak."""

    start: int
    centre: float
    peak: float


class _Sums(NamedTuple):
    """For 16 windows of a stretch, with the most that each can be off."""

    total: Vector
    variance: Vector
    dot: Vector  # at least the true one
    total_error: float
    variance_error: float
    error: float  # relative, of anything else


def _stretch_sizes(length: int) -> tuple[int, int]:
    """The samples in a stretch, and the windows that it bounds."""
    size = 1 << (3 * length + 256).bit_length()
    return size, round_down(size - length + 1, LANES)


def sharpening_cycles(shortlist: Records, pattern: Pattern) -> float:
    size, windows = _stretch_sizes(pattern.length)
    stretches = np.count_nonzero(np.diff(shortlist["position"] // windows)) + 1
    return costs.PRECISE_SETUP + costs.PRECISE_SAMPLE * stretches * size * len(pattern.slots)


@kernel
def _read_stretches(values: Floats, length: int, stretches: Records, samples: Floats) -> None:
    """A missing value is read as the centre: a window with one has no distance to exceed."""
    for number in range(len(stretches)):
        stretch, into = stretches[number], row(samples, number)
        own, count = tail(values, stretch.start), min(samples.shape[1], len(values) - stretch.start)
        centre, peak = own[min(length, count) // 2], 1e-290
        stretch.centre = centre = centre if math.isfinite(centre) else 0.0
        for at in range(count):
            size = abs(own[at] - centre)
            peak = size if peak < size < math.inf else peak
        stretch.peak, scale = peak, 1.0 / peak
        for at in range(samples.shape[1]):
            into[at] = (own[at] - centre) * scale if at < count and math.isfinite(own[at]) else 0.0


@helper
def _raw_bounds(sums: _Sums, stretch: Stretch, slot: Slot, length: int) -> Vector:
    offset, peak = stretch.centre - slot.origin, stretch.peak
    slack = peak * sums.total_error / length + 8 * EPS64 * (abs(offset) + abs(slot.level))
    gap = positive_part(magnitude(sums.total * (peak / length) + (offset - slot.level)) - slack)
    shape = (sums.variance - sums.variance_error) * (peak * peak) - sums.dot * (
        2 * slot.spread * peak
    )
    return gap * gap * length + positive_part(shape + slot.spread**2 * (1.0 - sums.error))


@helper
def _normalised_bounds(sums: _Sums, slot: Slot, length: int) -> Vector:
    if not slot.spread:
        return where(sums.variance > sums.variance_error, splat(1.0 * length), 0.0)
    variance = sums.variance + where(
        sums.dot > 0.0, splat(-sums.variance_error), sums.variance_error
    )
    correlation = sums.dot / root(larger(variance, _FAINTEST))
    return positive_part(1.0 - sums.error - correlation) * (2.0 * length)


@kernel
def _add_bounds(
    samples: Floats,
    dots: Floats,
    stretches: Records,
    slot: Slot,
    length: int,
    running: Floats,
    totals: Floats,
) -> None:
    """Add one slot's bounds to the `totals` (stretches, windows). `running` is (2, samples + 1)."""
    size, firsts, squares = samples.shape[1], row(running, 0), row(running, 1)
    error = 4 * EPS64 * size  # of a running sum, relative to the sum of its terms' sizes
    for number in range(len(stretches)):
        own, into, total, energy = row(samples, number), row(totals, number), 0.0, 0.0
        for at in range(size):
            total, energy = total + own[at], energy + own[at] * own[at]
            firsts[at + 1], squares[at + 1] = total, energy
        total_error = error * math.sqrt(size * energy)
        variance_error = error * energy * (2.0 + 2.0 * math.sqrt(size / length)) + _FAINTEST
        for at in range(0, totals.shape[1], LANES):
            some = load(firsts, at + length) - load(firsts, at)
            variance = load(squares, at + length) - load(squares, at) - some * some * (1.0 / length)
            dot = load(row(dots, number), at) + (error * math.sqrt(energy) + math.sqrt(_FAINTEST))
            sums = _Sums(some, variance, dot, total_error, variance_error, error)
            if slot.measure == NORMALISED:
                bounds = _normalised_bounds(sums, slot, length)
            else:
                bounds = _raw_bounds(sums, stretches[number], slot, length)
            store(into, at, load(into, at) + bounds * (slot.weight * _MARGIN))


def sharpen(values: Floats, pattern: Pattern, shortlist: Records) -> None:
    """Raise the shortlist's bounds, in place."""
    from scipy import fft

    length, (size, windows) = pattern.length, _stretch_sizes(pattern.length)
    numbers, places = np.unique(shortlist["position"] // windows, return_inverse=True)
    stretches, step = np.zeros(len(numbers), Stretch.dtype), _BATCH_SAMPLES // size + 1
    stretches["start"], totals = numbers * windows, np.zeros((len(numbers), windows))
    room, running = np.empty((step, size)), np.zeros((2, size + 1))
    for slot, target in zip(pattern.slots, pattern.target, strict=True):
        taps = (target[:length] - slot.origin - slot.level) / (slot.spread or np.inf)
        spectrum = np.conj(fft.rfft(taps, size))
        for at in range(0, len(numbers), step):
            checkpoint()
            some = stretches[at : at + step]
            samples = room[: len(some)]
            _read_stretches(values[slot.channel], length, some, samples)
            product = fft.rfft(samples)
            product *= spectrum
            dots = fft.irfft(product, overwrite_x=True)
            _add_bounds(samples, dots, some, slot, length, running, totals[at : at + step])
    own = totals.reshape(len(numbers), -1, LANES)[places, shortlist["position"] % windows // LANES]
    np.fmax(shortlist["bounds"], own, out=shortlist["bounds"])
