"""Sliding dot products by overlap-save, in float32, callable from inside a kernel.

The transform is radix 4 on sizes 256, 1024, 4096, ... with real and imaginary parts in separate
arrays. Spectra stay in scrambled order, which a product does not mind, and two real stretches
travel through one complex transform. The size follows from the pattern alone, so the time does
not depend on whether the data's length is FFT-friendly.
"""

import math
from functools import lru_cache

import numpy as np

from msindex.compiled.jit import EPS32, Singles, helper
from msindex.compiled.simd import (
    LANES,
    Vector,
    first_lanes,
    load,
    multiply_add,
    splat,
    store,
    transpose,
    where,
)

# The twiddle table starts with the two passes that run on transposed squares.
_SQUARE_OF_16, _SQUARE_OF_4, _PLAIN = 0, 384, 480


def aligned(count: int, dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(count * np.dtype(dtype).itemsize + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: len(raw) - 64].view(dtype)


@lru_cache(maxsize=8)
def twiddles(size: int) -> Singles:
    """Factors for every transform up to `size`: per vector, cosines and sines of 3 powers."""
    turns = [np.repeat(np.arange(4) / 16, LANES), np.zeros(LANES)]
    turns += [np.arange(4**power // 4) / 4**power for power in range(3, size.bit_length() // 2 + 1)]
    angles = -2 * np.pi * np.concatenate(turns).reshape(-1, 1, LANES) * np.arange(1, 4)[:, None]
    table = aligned(angles.size * 2, np.float32)
    table[:] = np.stack([np.cos(angles), np.sin(angles)], axis=2).ravel()
    return table


@helper
def transform_size(taps: int) -> int:
    size = 256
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
    return 19.0 * (math.log2(size) + 1.0) * EPS32


@helper
def _turned(real: Vector, imaginary: Vector, table: Singles, at: int) -> tuple[Vector, Vector]:
    cosine, sine = load(table, at), load(table, at + LANES)
    return real * cosine - imaginary * sine, multiply_add(real, sine, imaginary * cosine)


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
            one = _turned(cr + dr, ci + di, table, at)
            two = _turned(ar - br, ai - bi, table, at + 32)
            three = _turned(cr - dr, ci - di, table, at + 64)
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
            ar, ai = load(real, a), load(imag, a)
            br, bi = _turned(load(real, b), load(imag, b), table, at)
            cr, ci = _turned(load(real, c), load(imag, c), table, at + 32)
            dr, di = _turned(load(real, d), load(imag, d), table, at + 64)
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
def _transpose_squares(array: Singles, size: int) -> None:
    for at in range(0, size, 256):
        transpose(array, at)


@helper
def _pass_layout(size: int, passes: int, number: int) -> tuple[int, int]:
    """The stride and the twiddle offset of a pass. The last two see transposed squares."""
    if number == passes - 1:
        return LANES, _SQUARE_OF_4
    if number == passes - 2:
        return 4 * LANES, _SQUARE_OF_16
    span = size >> (2 * number)
    return span // 4, _PLAIN + (span - 64) // 2


@helper
def _transform(real: Singles, imag: Singles, size: int, table: Singles, scramble: bool) -> None:
    """The DFT from natural to scrambled order, or from scrambled to natural order."""
    passes = int(math.log2(size) + 0.5) // 2
    for step in range(passes):
        if step == (passes - 2 if scramble else 2):
            _transpose_squares(real, size)
            _transpose_squares(imag, size)
        quarter, factors = _pass_layout(size, passes, step if scramble else passes - 1 - step)
        if scramble:
            _split_pass(real, imag, size, quarter, table, factors)
        else:
            _merge_pass(real, imag, size, quarter, table, factors)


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
    _transform(spectrum, spectrum[size:], size, table, True)


@helper
def correlate(
    signal: Singles,
    start: int,
    stop: int,
    taps: int,
    spectrum: Singles,
    table: Singles,
    work: Singles,
    dots: Singles,
) -> None:
    """Set dots[i] = sum of signal[i + k] * pattern[k], for start <= i <= stop - taps.

    `work` holds two transforms and a vector. `dots` is written up to a vector past the end.
    """
    size, hop = transform_size(taps), hop_size(taps)
    real, imag = work[:size], work[size + LANES :]
    scale = np.float32(1.0 / size)
    for first in range(start, stop - taps + 1, 2 * hop):
        _copy_padded(signal, first, stop, real, size)
        _copy_padded(signal, first + hop, stop, imag, size)
        _transform(real, imag, size, table, True)
        for at in range(0, size, LANES):
            xr, xi = load(real, at), load(imag, at)
            pr, pi = load(spectrum, at), load(spectrum, size + at)
            store(real, at, multiply_add(xr, pr, xi * pi))
            store(imag, at, xi * pr - xr * pi)
        _transform(imag, real, size, table, False)  # swapping the parts inverts the DFT
        wanted = stop - taps + 1 - first
        for at in range(0, min(hop, wanted), LANES):
            store(dots, first + at, load(real, at) * scale)
        for at in range(0, min(hop, wanted - hop), LANES):
            store(dots, first + hop + at, load(imag, at) * scale)
