"""Boxing runs of time-neighbouring windows in the feature space, by a sliding DFT.

These are the summaries of the paper's section 3.1.

Features are coordinates on orthonormal waves, so their squared differences add up to at most
the squared distance. Normalised windows are scaled to norm 1.
"""

import math
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import (
    EPS32,
    EPS64,
    Floats,
    Ints,
    Singles,
    aligned,
    pointers,
    row,
    tail,
)
from msindex.compiled.jit import helper, kernel, subroutine
from msindex.segments.summaries import frames as frame
from msindex.segments.tree.basis import CENTRE, FARTHEST, UNIT, Basis
from msindex.series.pieces import owned_ranges

PIECE, FIRST, COUNT = 0, 1, 2  # the columns of a table of runs
LONGEST_RUN = 256
EMPTY = 1e18  # a box from EMPTY down to -EMPTY holds no window

_DRIFT = 1e-6  # the slide starts afresh before its error passes this share of a window's energy
_FAINTEST_ENERGY = 1e-280  # below this, squares have underflowed


class Features(NamedTuple):
    """For one channel: the window's coefficients, and the run's box so far."""

    real: Floats
    imag: Floats
    cosines: Floats  # of each coefficient's turn in one step
    sines: Floats
    lows: Floats
    highs: Floats


class _Slide(NamedTuple):
    """Running sums over the window, of (value - origin) * scale."""

    origin: float
    total: float
    squares: float
    peak: float  # of `squares`, since the slide started afresh
    steps: int  # since then; negative if it must start afresh


def new_features(basis: Basis) -> Features:
    most = 1 + 2 * basis.frequencies.shape[1]
    return Features._make(aligned(most, np.float64) for _ in Features._fields)


def cut_runs(pieces: Ints, window: int, run_length: int) -> Ints:
    """Rows of (PIECE, FIRST position, COUNT), cut at multiples of the run length."""
    first, stop = owned_ranges(pieces, window)
    counts = np.where(stop > first, (stop - 1) // run_length - first // run_length + 1, 0)
    piece = np.repeat(np.arange(len(pieces)), counts)
    number = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
    cut = (first[piece] // run_length + number) * run_length
    begin = np.maximum(cut, first[piece])
    return np.stack([piece, begin, np.minimum(cut + run_length, stop[piece]) - begin], axis=1)


@helper
def kept_frequencies(basis: Basis, channel: int) -> int:
    count = 0
    while count < basis.frequencies.shape[1] and basis.frequencies[channel, count]:
        count += 1
    return count


@subroutine
def _start_afresh(
    values: Floats, scale: float, frequencies: Ints, kept: int, circle: Floats, features: Features
) -> _Slide:
    """The sums and the coefficients of the window at `values`, from their definitions."""
    window = circle.shape[1]
    shift = 0.0
    for at in range(window):
        shift += values[at] - values[0]
    origin = values[0] + shift / window
    total = 0.0
    squares = 0.0
    for at in range(window):
        value = (values[at] - origin) * scale
        total = total + value
        squares = squares + value * value
    cosines, sines = row(circle, 0), row(circle, 1)
    for wave in range(kept):
        real = 0.0
        imag = 0.0
        angle = 0
        for at in range(window):
            value = (values[at] - origin) * scale
            real, imag = real + value * cosines[angle], imag - value * sines[angle]
            angle += frequencies[wave]
            angle -= window if angle >= window else 0
        features.real[wave], features.imag[wave] = real, imag
    return _Slide(origin, total, squares, squares, 0)


@helper
def _slid(slide: _Slide, leaving: float, entering: float, kept: int, features: Features) -> _Slide:
    """The sums of the window one sample on."""
    change = entering - leaving
    for wave in range(kept):
        real, imag = features.real[wave] + change, features.imag[wave]
        features.real[wave] = real * features.cosines[wave] - imag * features.sines[wave]
        features.imag[wave] = real * features.sines[wave] + imag * features.cosines[wave]
    squares = slide.squares + (entering * entering - leaving * leaving)
    peak = squares if squares > slide.peak else slide.peak
    return _Slide(slide.origin, slide.total + change, squares, peak, slide.steps + 1)


@helper
def _energy(slide: _Slide, window: int) -> float:
    return slide.squares - slide.total * slide.total * (1.0 / window)


@helper
def _is_stale(slide: _Slide, window: int) -> bool:
    error = 16 * EPS64 * (window + slide.steps) * slide.peak
    return slide.steps < 0 or error > _DRIFT * _energy(slide, window)


@helper
def _widen(features: Features, dimension: int, value: float) -> None:
    low, high = features.lows[dimension], features.highs[dimension]
    features.lows[dimension] = value if value < low else low
    features.highs[dimension] = value if value > high else high


@helper
def _close_box(features: Features, width: int, largest_norm: float, box: Singles) -> None:
    """Write the box, rounded outward, and begin an empty one."""
    slack = 4 * _DRIFT * largest_norm + 1e-30
    for dimension in range(width):
        low, high = features.lows[dimension], features.highs[dimension]
        if low <= high:
            low = max(min(low - slack - 4 * EPS32 * abs(low), FARTHEST), -FARTHEST)
            high = max(min(high + slack + 4 * EPS32 * abs(high), FARTHEST), -FARTHEST)
        else:
            low, high = EMPTY, -EMPTY
        box[2 * dimension] = low
        box[2 * dimension + 1] = high
        features.lows[dimension], features.highs[dimension] = math.inf, -math.inf


@kernel
def box_runs(
    values: Floats,
    frames: Floats,
    runs: Ints,
    basis: Basis,
    channel: int,
    normalize: bool,
    work: Features,
    boxes: Singles,
) -> None:
    """Fill one channel's dimensions of `boxes` (runs, a low and a high for each dimension)."""
    features = pointers(work)
    samples = tail(values, 0)
    window = basis.circle.shape[1]
    frequencies = row(basis.frequencies, channel)
    kept = kept_frequencies(basis, channel)
    first_wave = 0 if normalize else 1
    centre = basis.scales[channel, CENTRE]
    width = first_wave + 2 * kept
    per_unit = 1.0 / basis.scales[channel, UNIT]
    for wave in range(kept):
        features.cosines[wave] = basis.circle[0, frequencies[wave]]
        features.sines[wave] = basis.circle[1, frequencies[wave]]
    for dimension in range(width):
        features.lows[dimension], features.highs[dimension] = math.inf, -math.inf
    stale = slide = _Slide(0.0, 0.0, 0.0, 0.0, -1)
    seen = last_missing = last_change = -1
    for run in range(len(runs)):
        first = runs[run, FIRST]
        unit = frames[runs[run, PIECE], frame.UNIT]
        if not run or runs[run, PIECE] != runs[run - 1, PIECE]:
            slide = stale
            seen = first
            last_missing = -1
            last_change = -1
        scale = 1.0 / unit
        largest = 0.0
        for start in range(first, first + runs[run, COUNT]):
            while seen < start + window:
                last_missing = last_missing if math.isfinite(samples[seen]) else seen
                last_change = seen if seen and samples[seen] != samples[seen - 1] else last_change
                seen += 1
            if last_missing >= start:
                slide = stale
                continue
            gain = 0.0  # from the slide's scale to the features'
            if last_change <= start:
                slide = _Slide(samples[start], 0.0, 0.0, 0.0, -1)
            else:
                if slide.steps >= 0:
                    leaving = (samples[start - 1] - slide.origin) * scale
                    entering = (samples[start + window - 1] - slide.origin) * scale
                    slide = _slid(slide, leaving, entering, kept, features)
                if _is_stale(slide, window):
                    here = tail(samples, start)
                    slide = _start_afresh(here, scale, frequencies, kept, basis.circle, features)
                energy = _energy(slide, window)
                gain = 1.0 / math.sqrt(energy) if normalize else unit * per_unit
                if energy < _FAINTEST_ENERGY:  # nothing is known, so the box must hold everything
                    gain = 0.0
                    largest = math.inf
                largest = max(largest, energy * gain * gain)
            if not normalize:
                mean = slide.origin - centre + slide.total * (1.0 / window) * unit
                _widen(features, 0, mean * per_unit * math.sqrt(window))
            gain *= math.sqrt(2.0 / window)  # a coefficient counts for its conjugate too
            for wave in range(kept):
                _widen(features, first_wave + 2 * wave, features.real[wave] * gain)
                _widen(features, first_wave + 2 * wave + 1, features.imag[wave] * gain)
        box = tail(row(boxes, run), 2 * basis.first_dimension[channel])
        _close_box(features, width, math.sqrt(largest), box)
