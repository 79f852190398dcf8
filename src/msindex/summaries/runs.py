"""Boxing runs of time-neighbouring windows in the feature space, by a sliding DFT.

Features are coordinates on orthonormal waves, so their squared differences add up to at most
the squared distance. Normalised windows are scaled to norm 1.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled import fft
from msindex.compiled.jit import EPS32, EPS64, Floats, Ints, Singles, helper, kernel, unshared
from msindex.compiled.simd import LANES
from msindex.series.pieces import owned_ranges
from msindex.summaries.basis import Basis
from msindex.summaries.blocks import ANCHOR, UNIT

PIECE, FIRST, COUNT = 0, 1, 2
LONGEST_RUN = 256
EMPTY = 1e18  # a box from EMPTY down to -EMPTY holds no window

# The slide re-anchors before its rounding error passes this share of the window's variance.
DRIFT = 1e-6
_LOW, _HIGH, _REAL, _IMAG, _PIVOT_NORM = range(5)


class RunScratch(NamedTuple):
    state: Floats  # (5, dimensions of a channel)
    signal: Singles
    dots: Singles  # (pivots, len(signal))
    spectra: Singles  # (pivots, 2 * transform size)
    work: Singles
    twiddles: Singles


def run_scratch(basis: Basis, run_length: int) -> RunScratch:
    window, pivots = basis.circle.shape[1], basis.pivots.shape[1]
    size = fft.transform_size(window)
    room = 2 * size + run_length + 2 * LANES
    return RunScratch(
        unshared(5 * (1 + 2 * basis.frequencies.shape[1] + pivots)).reshape(5, -1),
        np.zeros(room, np.float32),
        np.zeros((pivots, room), np.float32),
        np.zeros((pivots, 2 * size), np.float32),
        fft.aligned(2 * size + fft.STAGGER, np.float32),
        fft.twiddles(size),
    )


def cut_runs(pieces: Ints, window: int, run_length: int) -> Ints:
    """Rows of (PIECE, FIRST position, COUNT), cut where the cascade's cells are cut."""
    first, stop = owned_ranges(pieces, window)
    counts = np.where(stop > first, (stop - 2) // run_length - (first - 1) // run_length + 1, 0)
    piece = np.repeat(np.arange(len(pieces)), counts)
    number = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
    cut = ((first[piece] - 1) // run_length + number) * run_length + 1
    begin = np.maximum(cut, first[piece])
    return np.stack([piece, begin, np.minimum(cut + run_length, stop[piece]) - begin], axis=1)


@helper
def _pivot_dots(
    row: Floats,
    first: int,
    count: int,
    anchor: float,
    scale: float,
    window: int,
    scratch: RunScratch,
) -> float:
    """Dot each window with each unit pivot, in the piece's units; return the error bound."""
    samples, energy, signal = count + window - 1, 0.0, scratch.signal
    if math.isfinite(row[first + samples // 2]):
        anchor = row[first + samples // 2]
    for at in range(samples):
        value = (row[first + at] - anchor) * scale
        value = value if abs(value) <= 4.0 else 0.0
        energy += value * value
        signal[at] = np.float32(value)
    for pivot in range(len(scratch.dots)):
        spectrum, dots = scratch.spectra[pivot], scratch.dots[pivot]
        fft.correlate(signal, samples, window, spectrum, scratch.twiddles, scratch.work, dots)
    error = fft.correlation_error(fft.transform_size(window)) + 4 * EPS32
    return error * math.sqrt(energy) + 1e-30


@helper
def _anchor_slide(
    row: Floats, start: int, scale: float, frequencies: Ints, circle: Floats, state: Floats
) -> tuple[float, float, float]:
    """Compute a window's coefficients afresh. Return its centre, and its sum and energy there."""
    window = circle.shape[1]
    shift = 0.0
    for at in range(start, start + window):
        shift += row[at] - row[start]
    origin = row[start] + shift / window
    total = energy = 0.0
    for at in range(start, start + window):
        value = (row[at] - origin) * scale
        total += value
        energy += value * value
    for kept in range(len(frequencies)):
        real = imag = 0.0
        angle = 0
        for at in range(start, start + window):
            value = (row[at] - origin) * scale
            real += value * circle[0, angle]
            imag -= value * circle[1, angle]
            angle += frequencies[kept]
            angle -= window if angle >= window else 0
        state[_REAL, kept], state[_IMAG, kept] = real, imag
    return origin, total, energy


@helper
def _widen(state: Floats, dimension: int, low: float, high: float) -> None:
    state[_LOW, dimension] = min(state[_LOW, dimension], low)
    state[_HIGH, dimension] = max(state[_HIGH, dimension], high)


@helper
def _box_stretch(
    row: Floats,
    unit: float,
    runs: Ints,
    basis: Basis,
    channel: int,
    normalize: bool,
    dot_error: float,
    scratch: RunScratch,
    boxes: Singles,
) -> None:
    """Box consecutive runs of one piece."""
    state, dots, circle, scale = scratch.state, scratch.dots, basis.circle, 1.0 / unit
    window, first = circle.shape[1], runs[0, FIRST]
    offset = basis.first_dimension[channel]
    width = basis.first_dimension[channel + 1] - offset
    waves, remainders = int(not normalize), width - len(dots)
    frequencies = basis.frequencies[channel, : (remainders - waves) // 2]
    centre, feature_unit = basis.scales[channel, 0], basis.scales[channel, 1]
    wave_norm, share = math.sqrt(2.0 / window), 1.0 / window
    last_missing = last_change = first - 1
    seen, steps = first, -1  # steps since the slide was anchored; -1 if it is not
    origin = total = energy = peak = 0.0
    for run in range(len(runs)):
        for dimension in range(width):
            state[_LOW, dimension], state[_HIGH, dimension] = EMPTY, -EMPTY
        reach = 0.0  # the largest centred norm in the run, in feature units
        for start in range(runs[run, FIRST], runs[run, FIRST] + runs[run, COUNT]):
            while seen < start + window:
                last_missing = last_missing if math.isfinite(row[seen]) else seen
                last_change = seen if seen > first and row[seen] != row[seen - 1] else last_change
                seen += 1
            if last_missing >= start:
                steps = -1
                continue
            if last_change <= start:
                steps, origin, total, variance = -1, row[start], 0.0, 0.0
            else:
                if steps >= 0:
                    old = (row[start - 1] - origin) * scale
                    new = (row[start + window - 1] - origin) * scale
                    total += new - old
                    energy += new * new - old * old
                    peak, steps = max(peak, energy), steps + 1
                    for kept in range(len(frequencies)):
                        cosine, sine = circle[0, frequencies[kept]], circle[1, frequencies[kept]]
                        real, imag = state[_REAL, kept] + (new - old), state[_IMAG, kept]
                        state[_REAL, kept] = real * cosine - imag * sine
                        state[_IMAG, kept] = real * sine + imag * cosine
                variance = energy - total * total * share
                if steps < 0 or 16 * EPS64 * (window + steps) * peak > DRIFT * variance:
                    origin, total, energy = _anchor_slide(
                        row, start, scale, frequencies, circle, state
                    )
                    peak, steps, variance = energy, 0, energy - total * total * share
                if variance < 1e-280:  # too faint beside the rest of the piece to describe
                    for dimension in range(width):
                        _widen(state, dimension, -2.0, 2.0)
                    continue
            gain = 0.0
            if variance > 0.0:
                gain = 1.0 / math.sqrt(variance) if normalize else unit / feature_unit
            if not normalize:
                level = (origin - centre + total * share * unit) / feature_unit * math.sqrt(window)
                _widen(state, 0, level, level)
            whole = remainder = variance * gain * gain
            reach = max(reach, whole)
            for kept in range(len(frequencies)):
                real = state[_REAL, kept] * (gain * wave_norm)
                imag = state[_IMAG, kept] * (gain * wave_norm)
                _widen(state, waves + 2 * kept, real, real)
                _widen(state, waves + 2 * kept + 1, imag, imag)
                remainder -= real * real + imag * imag
            for pivot in range(len(dots)):  # squared until the run ends
                norm = state[_PIVOT_NORM, pivot]
                square = remainder + norm * (norm - 2.0 * gain * dots[pivot, start - first])
                slack = 8 * DRIFT * (whole + norm * norm) + 2.0 * norm * gain * dot_error
                _widen(state, remainders + pivot, square - slack, square + slack)
        for dimension in range(width):
            low, high = state[_LOW, dimension], state[_HIGH, dimension]
            if dimension >= remainders and low <= high:
                low, high = math.sqrt(max(low, 0.0)), math.sqrt(max(high, 0.0))
            slack = 4 * DRIFT * math.sqrt(reach) + 1e-30
            boxes[run, offset + dimension, 0] = low - slack - 4 * EPS32 * abs(low)
            boxes[run, offset + dimension, 1] = high + slack + 4 * EPS32 * abs(high)


@kernel
def box_runs(
    row: Floats,
    frames: Floats,
    runs: Ints,
    basis: Basis,
    channel: int,
    normalize: bool,
    scratch: RunScratch,
    boxes: Singles,
) -> None:
    """Fill one channel's dimensions of `boxes` (runs, dimensions, 2), rounded outward."""
    window = basis.circle.shape[1]
    for pivot in range(len(scratch.dots)):
        points, energy = basis.pivots[channel, pivot], 0.0
        for at in range(window):
            energy += points[at] * points[at]
        norm = scratch.state[_PIVOT_NORM, pivot] = math.sqrt(energy)
        for at in range(window):
            scratch.signal[at] = np.float32(points[at] / norm if norm > 0.0 else 0.0)
        fft.pattern_spectrum(scratch.signal, window, scratch.spectra[pivot], scratch.twiddles)
    capacity, begin = 2 * fft.hop_size(window), 0
    while begin < len(runs):
        piece, count, end = runs[begin, PIECE], runs[begin, COUNT], begin + 1
        while (
            end < len(runs) and runs[end, PIECE] == piece and count + runs[end, COUNT] <= capacity
        ):
            count += runs[end, COUNT]
            end += 1
        anchor, unit = frames[piece, ANCHOR], frames[piece, UNIT]
        error = 0.0
        if len(scratch.dots):
            error = _pivot_dots(row, runs[begin, FIRST], count, anchor, 1 / unit, window, scratch)
        stretch = runs[begin:end]
        _box_stretch(
            row, unit, stretch, basis, channel, normalize, error, scratch, boxes[begin:end]
        )
        begin = end
