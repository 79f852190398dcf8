"""Sliding dot products by overlap-save, in float32, callable from inside a kernel.

The transform is radix 4 on sizes 256, 1024, 4096, ... with real and imaginary parts in separate
arrays. Spectra stay in scrambled order, which a product does not mind, and two real sections
travel through one complex transform. The size follows from the query alone, so the time does
not depend on whether the data's length is FFT-friendly.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import EPS32, Singles, aligned, tail
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_down, round_up
from msindex.compiled.jit import helper, subroutine
from msindex.compiled.registers import WIDTH, load_register, transpose
from msindex.compiled.simd import (
    Vector,
    first_lanes,
    load,
    multiply_add,
    multiply_subtract,
    singles,
    store,
    where,
)

Complex = tuple[Vector, Vector]
Four = tuple[Complex, Complex, Complex, Complex]

_SQUARE = LANES * LANES  # points. Its last two passes run transposed, to keep whole vectors.
_FACTOR_FLOATS = 6  # for one butterfly: the cosines and sines of three powers
_STAGGER = 400  # floats between real and imaginary parts, so that they do not share cache sets


class Transform(NamedTuple):
    """Working memory, and the twiddle factors."""

    real: Singles
    imag: Singles
    factors: Singles


@lru_cache(maxsize=8)
def _twiddle_factors(size: int) -> Singles:
    """The twiddle factors for the pass of 16 points on a transposed square, and then for spans of
    64 up to `size`."""
    turns = [np.repeat(np.arange(4) / 16, LANES)]
    turns += [np.arange(4**power // 4) / 4**power for power in range(3, size.bit_length() // 2 + 1)]
    angles = -2 * np.pi * np.concatenate(turns).reshape(-1, 1, WIDTH) * np.arange(1, 4)[:, None]
    table = aligned(angles.size * 2, np.float32)
    table[:] = np.stack([np.cos(angles), np.sin(angles)], axis=2).ravel()
    return table


def new_transform(size: int) -> Transform:
    """Working memory for every transform up to `size`."""
    work = aligned(2 * size + _STAGGER, np.float32)
    return Transform(work[:size], work[size + _STAGGER :], _twiddle_factors(size))


@helper
def transform_size(taps: int) -> int:
    size = _SQUARE if taps <= 65 else 4 * _SQUARE
    while size < 2 * taps:
        size *= 4
    return size


@helper
def outputs_per_transform(taps: int) -> int:
    return 2 * round_down(transform_size(taps) - taps + 1, LANES)


@helper
def correlation_error(size: int) -> float:
    """The most that a dot product is off by, relative to the norms of the signal and the query.

    Percival's bound for a convolution of 2**n points is under 13(n + 1) roundings. The two packed
    sections overlap, which adds a factor of sqrt(2).
    """
    passes = 9
    while size > _SQUARE:
        size //= 4
        passes += 2
    return 19.0 * passes * EPS32


@helper
def _factors_for(factors: Singles, span: int) -> Singles:
    butterflies_before = 4 * LANES + (span - 4 * LANES) // 12  # 64 + (16 + 64 + ... + span / 16)
    return tail(factors, _FACTOR_FLOATS * butterflies_before)


@helper
def _load_four(real: Singles, imag: Singles, at: int, step: int) -> Four:
    return (
        (load_register(real, at), load_register(imag, at)),
        (load_register(real, at + step), load_register(imag, at + step)),
        (load_register(real, at + 2 * step), load_register(imag, at + 2 * step)),
        (load_register(real, at + 3 * step), load_register(imag, at + 3 * step)),
    )


@helper
def _store_four(real: Singles, imag: Singles, at: int, step: int, four: Four) -> None:
    a, b, c, d = four
    store(real, at, a[0])
    store(real, at + step, b[0])
    store(real, at + 2 * step, c[0])
    store(real, at + 3 * step, d[0])
    store(imag, at, a[1])
    store(imag, at + step, b[1])
    store(imag, at + 2 * step, c[1])
    store(imag, at + 3 * step, d[1])


@helper
def _butterfly(four: Four) -> Four:
    """The DFT of four points."""
    (ar, ai), (br, bi), (cr, ci), (dr, di) = four
    ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
    br, bi, dr, di = br + dr, bi + di, bi - di, dr - br
    return (ar + br, ai + bi), (cr + dr, ci + di), (ar - br, ai - bi), (cr - dr, ci - di)


@helper
def _times(point: Complex, other: Complex) -> Complex:
    real, imag = point
    cosine, sine = other
    return multiply_subtract(real, cosine, imag * sine), multiply_add(real, sine, imag * cosine)


@helper
def _twiddled(four: Four, factors: Singles, offset: int) -> Four:
    pass_factors = tail(factors, _FACTOR_FLOATS * offset)
    return (
        four[0],
        _times(four[1], (load_register(pass_factors, 0), load_register(pass_factors, WIDTH))),
        _times(
            four[2],
            (load_register(pass_factors, 2 * WIDTH), load_register(pass_factors, 3 * WIDTH)),
        ),
        _times(
            four[3],
            (load_register(pass_factors, 4 * WIDTH), load_register(pass_factors, 5 * WIDTH)),
        ),
    )


@subroutine
def _split_pass(real: Singles, imag: Singles, size: int, span: int, factors: Singles) -> None:
    """One decimation-in-frequency pass over each `span` points."""
    quarter = span // 4
    for first in range(0, size, span):
        for offset in range(0, quarter, WIDTH):
            four = _butterfly(_load_four(real, imag, first + offset, quarter))
            _store_four(real, imag, first + offset, quarter, _twiddled(four, factors, offset))


@subroutine
def _merge_pass(real: Singles, imag: Singles, size: int, span: int, factors: Singles) -> None:
    """One decimation-in-time pass: the transpose of `_split_pass`."""
    quarter = span // 4
    for first in range(0, size, span):
        for offset in range(0, quarter, WIDTH):
            four = _twiddled(_load_four(real, imag, first + offset, quarter), factors, offset)
            _store_four(real, imag, first + offset, quarter, _butterfly(four))


@subroutine
def _transpose_squares(points: Singles, size: int) -> None:
    for first in range(0, size, _SQUARE):
        transpose(points, first)


@subroutine
def _forward(real: Singles, imag: Singles, size: int, factors: Singles) -> None:
    """All passes but the last, which needs no factors and is left to the caller."""
    span = size
    while span > LANES:
        _split_pass(real, imag, size, span, _factors_for(factors, span))
        span //= 4
    _transpose_squares(real, size)
    _transpose_squares(imag, size)
    _split_pass(real, imag, size, _SQUARE, factors)


@helper
def _backward(real: Singles, imag: Singles, size: int, factors: Singles) -> None:
    """The transpose of `_forward`."""
    _merge_pass(real, imag, size, _SQUARE, factors)
    _transpose_squares(real, size)
    _transpose_squares(imag, size)
    span = 4 * LANES
    while span <= size:
        _merge_pass(real, imag, size, span, _factors_for(factors, span))
        span *= 4


@helper
def _correlated(point: Complex, other: Complex) -> Complex:
    """point * conj(other), with its parts swapped: that turns the next DFT into the inverse."""
    return _times((point[1], point[0]), other)


@subroutine
def _filter(real: Singles, imag: Singles, size: int, spectrum: Singles) -> None:
    """The last pass forward, the product with the query's spectrum, and the first pass back."""
    for first in range(0, size, 4 * LANES):
        for at in range(first, first + LANES, WIDTH):
            points = _butterfly(_load_four(real, imag, at, LANES))
            other = _load_four(spectrum, tail(spectrum, size), at, LANES)
            product = (
                _correlated(points[0], other[0]),
                _correlated(points[1], other[1]),
                _correlated(points[2], other[2]),
                _correlated(points[3], other[3]),
            )
            _store_four(imag, real, at, LANES, _butterfly(product))


@subroutine
def _copy_padded(source: Singles, count: int, scale: float, into: Singles, size: int) -> None:
    count = max(min(count, size), 0)
    whole = round_down(count, LANES)
    for at in range(0, whole, LANES):
        store(into, at, load(source, at) * scale)
    if whole < count:
        store(into, whole, where(first_lanes(count - whole), load(source, whole) * scale, 0.0))
    for at in range(round_up(count, LANES), size, LANES):
        store(into, at, singles(0.0))


@subroutine
def query_spectrum(query: Singles, taps: int, spectrum: Singles, work: Transform) -> None:
    """Fill `spectrum` (twice the transform size) for `correlate`."""
    size = transform_size(taps)
    real, imag = spectrum, tail(spectrum, size)
    _copy_padded(query, taps, 1.0 / size, spectrum, 2 * size)
    _forward(real, imag, size, work.factors)
    for first in range(0, size, 4 * LANES):
        for at in range(first, first + LANES, WIDTH):
            _store_four(real, imag, at, LANES, _butterfly(_load_four(real, imag, at, LANES)))


@subroutine
def correlate(
    signal: Singles, count: int, taps: int, spectrum: Singles, work: Transform, dots: Singles
) -> None:
    """Set dots[i] = sum of signal[i + k] * query[k], for i < count; and pad to a whole vector."""
    size = transform_size(taps)
    hop = outputs_per_transform(taps) // 2
    for first in range(0, count, 2 * hop):
        early = min(hop, count - first)
        late = max(min(hop, count - first - hop), 0)
        _copy_padded(tail(signal, first), early + taps - 1, 1.0, work.real, size)
        _copy_padded(tail(signal, first + early), late + taps - 1, 1.0, work.imag, size)
        _forward(work.real, work.imag, size, work.factors)
        _filter(work.real, work.imag, size, spectrum)
        _backward(work.imag, work.real, size, work.factors)
        _copy_padded(work.real, early, 1.0, tail(dots, first), early)
        _copy_padded(work.imag, late, 1.0, tail(dots, first + early), late)
