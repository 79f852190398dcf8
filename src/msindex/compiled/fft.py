"""Sliding dot products by overlap-save, in float32, callable from inside a kernel.

The transform is radix 4 on sizes 256, 1024, 4096, ... with real and imaginary parts in separate
arrays. Spectra stay in scrambled order, which a product does not mind, and two real stretches
travel through one complex transform. The size follows from the pattern alone, so the time does
not depend on whether the data's length is FFT-friendly.
"""

from functools import lru_cache

import numpy as np

from msindex.compiled.jit import EPS32, Singles, helper
from msindex.compiled.simd import (
    LANES,
    Vector,
    first_lanes,
    load,
    multiply_add,
    multiply_subtract,
    splat,
    store,
    transpose,
    where,
)

# The twiddle table starts with the pass that runs on transposed squares.
_PLAIN, _NO_FACTORS = 384, -1
_SQUARE_FACTORS = (_PLAIN + 96, _PLAIN, 0, _NO_FACTORS)
STAGGER = 400  # between real and imaginary parts, so that they do not share cache sets


def aligned(count: int, dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(count * np.dtype(dtype).itemsize + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: len(raw) - 64].view(dtype)


@lru_cache(maxsize=8)
def twiddles(size: int) -> Singles:
    """Factors for every transform up to `size`: per vector, cosines and sines of 3 powers."""
    turns = [np.repeat(np.arange(4) / 16, LANES)]
    turns += [np.arange(4**power // 4) / 4**power for power in range(3, size.bit_length() // 2 + 1)]
    angles = -2 * np.pi * np.concatenate(turns).reshape(-1, 1, LANES) * np.arange(1, 4)[:, None]
    table = aligned(angles.size * 2, np.float32)
    table[:] = np.stack([np.cos(angles), np.sin(angles)], axis=2).ravel()
    return table


@helper
def transform_size(taps: int) -> int:
    size = 256 if taps < 86 else 1024
    while size < 2.2 * taps:
        size *= 4
    return size


@helper
def hop_size(taps: int) -> int:
    """How many dot products one real stretch yields."""
    return (transform_size(taps) - taps + 1) & -LANES


@helper
def correlation_error(size: int) -> float:
    """A dot product is off by at most this times the norms of the signal and the pattern.

    Percival's bound for a convolution of 2**n points is under 13(n + 1) roundings. The two
    packed stretches overlap, which adds a factor of sqrt(2).
    """
    passes = 9
    while size > 256:
        size, passes = size >> 2, passes + 2
    return 19.0 * passes * EPS32


@helper
def _turned(real: Vector, imaginary: Vector, table: Singles, at: int) -> tuple[Vector, Vector]:
    cosine, sine = load(table, at), load(table, at + LANES)
    return multiply_subtract(real, cosine, imaginary * sine), multiply_add(
        real, sine, imaginary * cosine
    )


@helper
def _split_pass(
    real: Singles, imag: Singles, size: int, quarter: int, table: Singles, factors: int
) -> None:
    """One decimation-in-frequency pass."""
    for group in range(0, size, 4 * quarter):
        for offset in range(0, quarter, LANES):
            a = group + offset
            b, c, d = a + quarter, a + 2 * quarter, a + 3 * quarter
            at = factors + 6 * offset
            ar, br, cr, dr = load(real, a), load(real, b), load(real, c), load(real, d)
            ai, bi, ci, di = load(imag, a), load(imag, b), load(imag, c), load(imag, d)
            ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
            br, bi, dr, di = br + dr, bi + di, bi - di, dr - br
            one, two, three = (cr + dr, ci + di), (ar - br, ai - bi), (cr - dr, ci - di)
            if factors != _NO_FACTORS:
                one = _turned(one[0], one[1], table, at)
                two = _turned(two[0], two[1], table, at + 32)
                three = _turned(three[0], three[1], table, at + 64)
            _put(real, a, quarter, ar + br, one[0], two[0], three[0])
            _put(imag, a, quarter, ai + bi, one[1], two[1], three[1])


@helper
def _merge_pass(
    real: Singles, imag: Singles, size: int, quarter: int, table: Singles, factors: int
) -> None:
    """One decimation-in-time pass: the transpose of `_split_pass`."""
    for group in range(0, size, 4 * quarter):
        for offset in range(0, quarter, LANES):
            a = group + offset
            b, c, d = a + quarter, a + 2 * quarter, a + 3 * quarter
            at = factors + 6 * offset
            ar, br, cr, dr = load(real, a), load(real, b), load(real, c), load(real, d)
            ai, bi, ci, di = load(imag, a), load(imag, b), load(imag, c), load(imag, d)
            if factors != _NO_FACTORS:
                br, bi = _turned(br, bi, table, at)
                cr, ci = _turned(cr, ci, table, at + 32)
                dr, di = _turned(dr, di, table, at + 64)
            ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
            br, bi, dr, di = br + dr, bi + di, bi - di, dr - br
            _put(real, a, quarter, ar + br, cr + dr, ar - br, cr - dr)
            _put(imag, a, quarter, ai + bi, ci + di, ai - bi, ci - di)


@helper
def _put(array: Singles, at: int, step: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    store(array, at, a)
    store(array, at + step, b)
    store(array, at + 2 * step, c)
    store(array, at + 3 * step, d)


@helper
def _outer_passes(
    real: Singles, imag: Singles, square: int, size: int, table: Singles, split: bool
) -> None:
    """The passes that begin (or, merging, end) at a square of 256 points.

    Going depth first keeps the smaller passes in the fastest cache.
    """
    span = size if split else 1024
    while 1024 <= span <= size:
        start, factors = square & -span, _PLAIN + (span - 64 >> 1)
        if split and square == start:
            _split_pass(real[start:], imag[start:], span, span >> 2, table, factors)
        elif not split and square + 256 == start + span:
            _merge_pass(real[start:], imag[start:], span, span >> 2, table, factors)
        span = span >> 2 if split else span << 2


@helper
def _square_passes(real: Singles, imag: Singles, table: Singles, split: bool) -> None:
    """The last four passes of a square. Two need it transposed, to keep whole vectors."""
    for step in range(4):
        number = step if split else 3 - step
        if step == 2:
            transpose(real, 0)
            transpose(imag, 0)
        quarter, factors = 16 if number & 1 else 64, _SQUARE_FACTORS[number]
        if split:
            _split_pass(real, imag, 256, quarter, table, factors)
        else:
            _merge_pass(real, imag, 256, quarter, table, factors)


@helper
def _copy_padded(source: Singles, start: int, stop: int, into: Singles, size: int) -> None:
    filled = max(min(stop - start, size), 0)
    for at in range(0, filled, LANES):
        store(into, at, where(first_lanes(filled - at), load(source, start + at), 0.0))
    for at in range((filled + LANES - 1) & -LANES, size, LANES):
        store(into, at, splat(np.float32(0.0)))


@helper
def pattern_spectrum(pattern: Singles, taps: int, spectrum: Singles, table: Singles) -> None:
    """Fill `spectrum` (twice the transform size) for `correlate`."""
    size = transform_size(taps)
    _copy_padded(pattern, 0, taps, spectrum, 2 * size)
    for square in range(0, size, 256):
        _outer_passes(spectrum, spectrum[size:], square, size, table, True)
        _square_passes(spectrum[square:], spectrum[size + square :], table, True)


@helper
def correlate(
    signal: Singles,
    stop: int,
    taps: int,
    spectrum: Singles,
    table: Singles,
    work: Singles,
    dots: Singles,
) -> None:
    """Set dots[i] = sum of signal[i + k] * pattern[k], for i <= stop - taps.

    `work` holds two transforms and STAGGER. `dots` is written up to a vector past the end.
    """
    size, hop = transform_size(taps), hop_size(taps)
    real, imag = work[:size], work[size + STAGGER :]
    scale = np.float32(1.0 / size)
    for first in range(0, stop - taps + 1, 2 * hop):
        _copy_padded(signal, first, stop, real, size)
        _copy_padded(signal, first + hop, stop, imag, size)
        for square in range(0, size, 256):
            _outer_passes(real, imag, square, size, table, True)
            _square_passes(real[square:], imag[square:], table, True)
            for at in range(square, square + 256, LANES):
                xr, xi = load(real, at), load(imag, at)
                pr, pi = load(spectrum, at), load(spectrum, size + at)
                store(real, at, multiply_add(xr, pr, xi * pi))
                store(imag, at, multiply_subtract(xi, pr, xr * pi))
            # Swapping the real and imaginary parts inverts the DFT.
            _square_passes(imag[square:], real[square:], table, False)
            _outer_passes(imag, real, square, size, table, False)
        wanted = stop - taps + 1 - first
        for at in range(0, min(hop, wanted), LANES):
            store(dots, first + at, load(real, at) * scale)
        for at in range(0, min(hop, wanted - hop), LANES):
            store(dots, first + hop + at, load(imag, at) * scale)
