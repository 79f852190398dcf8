"""MASS in float64: a low and a high bound on the squared distance of every window of a section.

It sharpens a shortlist whose windows float32 cannot tell apart. That happens where all distances
are nearly equal, or tiny beside the query's norm: on a cumulative meter, say. It also gives a
profile. Both are rare, so the FFT is SciPy's and the kernels compile when they are first needed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import EPS64, Floats, Ints, Record, Records, row, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_down
from msindex.compiled.jit import helper, kernel
from msindex.compiled.simd import (
    Vector,
    count_lanes,
    lane_max,
    lane_sum,
    larger,
    last_lane,
    load,
    magnitude,
    multiply_add,
    positive_part,
    root,
    running_sum,
    splat,
    store,
    where,
)
from msindex.engine import costs
from msindex.engine.measures import NORMALISED, RAW, RELATIVE
from msindex.engine.prepared import Prepared, Slot
from msindex.support.parallel import checkpoint

_BATCH_SAMPLES = 1 << 13
_FAINTEST = 1e-300  # a square that may have underflowed
_SURE = 1e-12  # a share that covers the rounding of verification, and of a bound's own arithmetic
_ENTRIES, _SQUARES, _MISSING = range(3)  # the planes of a batch, and of its sums over windows


class Section(Record):
    """The samples for one transform, as (value - centre) / peak."""

    start: int
    centre: float
    peak: float
    energy: float
    has_missing: bool


class _Window(NamedTuple):
    """The least and the most that 16 windows can have, in the section's units."""

    mean: Vector  # give or take `mean_error`
    mean_error: float
    least_variance: Vector
    most_variance: Vector
    least_dot: Vector
    most_dot: Vector


def section_sizes(length: int) -> tuple[int, int]:
    """The samples in a section, and the windows that it bounds."""
    size = 1 << (3 * length + 128).bit_length()
    return size, round_down(size - length + 1, LANES)


@kernel
def _read_sections(values: Floats, length: int, sections: Records, planes: Floats) -> None:
    """A missing value is read as the centre. `values` goes on past the last section."""
    size = planes.shape[2]
    for number in range(len(sections)):
        section = sections[number]
        into = tail(planes, number * size)
        samples = tail(values, section.start)
        plane = planes.shape[1] * size
        centre = samples[length // 2] if math.isfinite(samples[length // 2]) else 0.0
        farthest = splat(1e-290)
        energy = splat(0.0)
        present = 0
        for at in range(0, size, LANES):
            gaps = magnitude(load(samples, at) - centre)
            farthest = larger(where(gaps < math.inf, gaps, 0.0), farthest)
        peak = lane_max(farthest)
        for at in range(0, size, LANES):
            is_present = magnitude(load(samples, at)) < math.inf
            entries = where(is_present, (load(samples, at) - centre) * (1.0 / peak), 0.0)
            store(into, _ENTRIES * plane + at, entries)
            store(into, _SQUARES * plane + at, entries * entries)
            store(into, _MISSING * plane + at, where(is_present, splat(0.0), 1.0))
            energy = multiply_add(entries, entries, energy)
            present = present + count_lanes(is_present)
        section.centre = centre
        section.peak = peak
        section.energy = lane_sum(energy)
        section.has_missing = present < size


@kernel
def _slide(plane: Floats, length: int, running: Floats, sums: Floats) -> None:
    """Sum each window of each row. `running` is scratch, whose first value stays 0."""
    for number in range(len(plane)):
        values = row(plane, number)
        into = row(sums, number)
        total = splat(0.0)
        for at in range(0, plane.shape[1], LANES):
            some = running_sum(load(values, at))
            store(running, at + 1, some + total)
            total += last_lane(some)
        for at in range(0, plane.shape[1] - length + 2 - LANES, LANES):
            store(into, at, load(running, at + length) - load(running, at))


@helper
def _scaled_bounds(
    window: _Window, low_scale: Vector, high_scale: Vector, spread: float
) -> tuple[Vector, Vector]:
    """A low and a high bound for a centred window that is multiplied by something between the two
    scales."""
    low = window.least_variance * low_scale * low_scale + spread * spread * (1.0 - _SURE)
    high = window.most_variance * high_scale * high_scale + spread * spread * (1.0 + _SURE)
    low -= window.most_dot * where(window.most_dot > 0.0, high_scale, low_scale) * (2.0 * spread)
    high -= window.least_dot * where(window.least_dot > 0.0, low_scale, high_scale) * (2.0 * spread)
    return positive_part(low), high


@helper
def _normalised_bounds(window: _Window, count: int, spread: float) -> tuple[Vector, Vector]:
    """A window that may be constant gets 0 and infinity."""
    varies = window.least_variance > 0.0
    low = high = splat(1.0 * count)
    if spread:
        most = window.most_dot / root(
            where(window.most_dot > 0.0, window.least_variance, window.most_variance)
        )
        least = window.least_dot / root(
            where(window.least_dot > 0.0, window.most_variance, window.least_variance)
        )
        low, high = (
            positive_part(1.0 - _SURE - most) * (2.0 * count),
            (1.0 + _SURE - least) * (2.0 * count),
        )
    return where(varies, low, 0.0), where(varies, high, math.inf)


@helper
def _measured(window: _Window, section: Section, slot: Slot, count: int) -> tuple[Vector, Vector]:
    peak = section.peak
    if slot.measure == NORMALISED:
        return _normalised_bounds(window, count, slot.spread)
    if slot.measure == RELATIVE:
        mean = window.mean + section.centre / peak
        slack = window.mean_error + _SURE * abs(section.centre / peak)
        low, high = _scaled_bounds(
            window, 1.0 / (mean + slack), 1.0 / positive_part(mean - slack), slot.spread
        )
        return where(mean + slack <= 0.0, math.inf, low), where(mean > slack, high, math.inf)
    low, high = _scaled_bounds(window, splat(peak), splat(peak), slot.spread)
    if slot.measure == RAW:
        offset = section.centre - slot.origin
        slack = peak * window.mean_error + 8 * EPS64 * (abs(offset) + abs(slot.level))
        gap = magnitude(multiply_add(window.mean, peak, offset - slot.level))
        near, far = positive_part(gap - slack), gap + slack
        low, high = multiply_add(near * near, count, low), multiply_add(far * far, count, high)
    return low, high


@kernel
def _add_bounds(
    sums: Floats,
    dots: Floats,
    sections: Records,
    slot: Slot,
    count: int,
    lows: Floats,
    highs: Floats,
) -> None:
    """Add one slot's bounds to those of (sections, windows). `count` of its samples count."""
    size = dots.shape[1]
    plane = sums.shape[1] * sums.shape[2]
    # Sliding sums and the FFT both stay within this, relative to the sum of their terms' sizes.
    error = EPS64 * (size / 4 + (2048 * math.sqrt(count) if slot.ignored else 2048))
    for number in range(len(sections)):
        section = sections[number]
        window_sums = tail(sums, number * size)
        dot_error = error * math.sqrt(section.energy) + math.sqrt(_FAINTEST)
        doubt = error * section.energy * (2.0 + 2.0 * math.sqrt(size / count)) + _FAINTEST
        mean_error = dot_error * math.sqrt(size) / count
        least_energy, most_energy = (
            (slot.least_norm / section.peak) ** 2,
            (slot.most_norm / section.peak) ** 2,
        )
        for at in range(0, lows.shape[1], LANES):
            total = load(window_sums, _ENTRIES * plane + at)
            dot = load(row(dots, number), at)
            variance = load(window_sums, _SQUARES * plane + at) - total * total * (1.0 / count)
            least, most = positive_part(variance - doubt), variance + doubt
            window = _Window(
                total * (1.0 / count), mean_error, least, most, dot - dot_error, dot + dot_error
            )
            low, high = _measured(window, section, slot, count)
            low = where(low < math.inf, low * (slot.weight * (1.0 - _SURE)), low)
            high *= slot.weight * (1.0 + _SURE)
            if slot.has_amplitude:
                low = where((most >= least_energy) & (least <= most_energy), low, math.inf)
                high = where((least >= least_energy) & (most <= most_energy), high, math.inf)
            if section.has_missing:
                low = where(load(window_sums, _MISSING * plane + at) > 0.5, math.inf, low)
            store(row(lows, number), at, load(row(lows, number), at) + low)
            store(row(highs, number), at, load(row(highs, number), at) + high)


def _with_room(values: Floats, sections: Records, size: int) -> tuple[Floats, Records]:
    """The channel and the sections; or, at the channel's end, a padded copy of what they need."""
    stop = sections["start"][-1] + size
    if stop <= len(values):
        return values, sections
    pieces = [values[start : start + size] for start in sections["start"].tolist()]
    padded = np.concatenate([np.pad(piece, (0, size - len(piece)), "edge") for piece in pieces])
    padded.flags.writeable = False
    moved = sections.copy()
    moved["start"] = np.arange(len(moved)) * size
    return padded, moved


def bounded_sections(
    values: Floats, prepared: Prepared, numbers: Ints
) -> Iterator[tuple[Floats, Floats]]:
    """The low and the high bounds of these sections, a few at a time, as (sections, windows).

    A low bound is infinite if the window surely does not count. A high one may be NaN.
    """
    from scipy import fft

    length = prepared.length
    size, windows = section_sizes(prepared.length)
    slots = [(at, slot) for at, slot in enumerate(prepared.slots) if slot.ignored < length]
    masks = {at: prepared.counted[at, :length].astype(float) for at, slot in slots if slot.ignored}
    mask_spectra = {at: np.conj(fft.rfft(mask, size)) for at, mask in masks.items()}
    spectra = {}
    for at, slot in slots:
        taps = (prepared.target[at, :length] - slot.origin - slot.level) / (slot.spread or np.inf)
        spectra[at] = np.conj(fft.rfft(taps * masks.get(at, 1.0), size))
    step = min(_BATCH_SAMPLES // size + 1, len(numbers))
    planes, sums = np.zeros((2, 3, step, size))
    running = np.zeros(size + 1)
    for first in range(0, len(numbers), step):
        sections = np.zeros(len(numbers[first : first + step]), Section.dtype)
        sections["start"] = numbers[first : first + step] * windows
        lows, highs = np.zeros((2, len(sections), windows))
        for at, slot in slots:
            checkpoint()
            source, placed = _with_room(values[slot.channel], sections, size)
            _read_sections(source, length, placed, planes)
            needed = 3 if placed["has_missing"].any() else 2
            spectrum = fft.rfft(planes[: needed if at in masks else 1])
            if at in masks:
                sums[:needed] = fft.irfft(spectrum * mask_spectra[at])
            else:
                _slide(
                    planes[:needed].reshape(-1, size),
                    length,
                    running,
                    sums[:needed].reshape(-1, size),
                )
            dots = fft.irfft(np.multiply(spectrum[_ENTRIES], spectra[at], out=spectrum[_ENTRIES]))
            _add_bounds(sums, dots, placed, slot, length - int(slot.ignored), lows, highs)
        yield lows, highs


def sharpening_cycles(shortlist: Records, prepared: Prepared) -> float:
    size, windows = section_sizes(prepared.length)
    sections = int(np.count_nonzero(np.diff(shortlist["position"] // windows))) + 1
    return costs.PRECISE_SETUP + costs.PRECISE_SAMPLE * sections * size * len(prepared.slots)


def sharpen(values: Floats, prepared: Prepared, shortlist: Records) -> None:
    """Raise the shortlist's bounds, in place."""
    windows = section_sizes(prepared.length)[1]
    numbers, places = np.unique(shortlist["position"] // windows, return_inverse=True)
    lows = np.concatenate([low for low, _ in bounded_sections(values, prepared, numbers)])
    sharper = lows.reshape(len(numbers), -1, LANES)[
        places, shortlist["position"] % windows // LANES
    ]
    np.fmax(shortlist["bounds"], sharper, out=shortlist["bounds"])
