"""Simulated signals, the numerically nasty ones included."""

import numpy as np


def walk(rng, n):
    return np.cumsum(rng.normal(size=n))


def noise(rng, n):
    return rng.normal(size=n)


def waves(rng, n):
    return np.sin(np.arange(n) * rng.uniform(0.02, 1.0)) + 0.05 * noise(rng, n)


def smooth(rng, n):
    return np.cumsum(walk(rng, n))


def ramp(rng, n):
    return np.arange(n) * rng.choice([-1.0, 0.5])


def offset(rng, n):
    return 1e8 + noise(rng, n)


def faint(rng, n):
    return 1e-9 * walk(rng, n)


def spiked(rng, n):
    values = walk(rng, n)
    values[rng.integers(n, size=2)] = 1e9
    return values


def filled(rng, n):
    values = walk(rng, n)
    start = rng.integers(n)
    values[start : start + rng.choice([1, n // 4 + 1])] = 9.97e36
    return values


def meter(rng, n):
    return rng.poisson(10, n).cumsum().astype(float)


def flicker(rng, n):
    return np.round(0.05 * walk(rng, n) + 30 * np.sin(np.arange(n) / 90) ** 40, 1)


def two_scales(rng, n):
    return walk(rng, n) * np.where(np.arange(n) < rng.integers(n), 1e-3, 1e3)


def level_shift(rng, n):
    return noise(rng, n) + np.where(np.arange(n) < rng.integers(n), 0, 1e12)


def decay(rng, n):
    return noise(rng, n) * np.exp(-np.arange(n) * 60 / n)


def plateau(rng, n):
    values = walk(rng, n)
    start = rng.integers(n)
    values[start : start + n // 2] = values[start]
    return values


def switch(rng, n):
    return 100.0 * (np.cumsum(rng.random(n) < 6 / n) % 2)


def last_bit(rng, n):
    return 0.1 + np.spacing(0.1) * (rng.random(n) < 0.02)


def zeros(rng, n):
    return np.zeros(n)


def holed(rng, n):
    values = walk(rng, n)
    values[rng.integers(n, size=3)] = [np.nan, np.inf, -np.inf]
    start = rng.integers(n)
    values[start : start + n // 20] = np.nan
    return values


def gappy(rng, n):
    return np.where(rng.random(n) < 0.01, np.nan, walk(rng, n))


KINDS = [
    *(walk, noise, waves, smooth, ramp, offset, faint, spiked, two_scales, level_shift, decay),
    *(plateau, switch, last_bit, zeros, holed, filled, meter, flicker, gappy),
]


def fleet(rng, kinds, lengths):
    return [np.stack([kind(rng, n) for kind in kinds]) for n in lengths]


def query_for(rng, data, length, channels):
    """A copy of a window, one with noise, a constant or an unrelated walk."""
    series = [series for series in data if series.shape[1] >= length]
    series = series[rng.integers(len(series))]
    start = rng.integers(series.shape[1] - length + 1)
    query = np.nan_to_num(series[channels, start : start + length], posinf=0, neginf=0)
    style = rng.integers(6)
    if style == 0:
        return query
    if style == 1:
        return np.repeat(query[:, :1], length, axis=1)
    if style == 2:
        return np.cumsum(rng.normal(size=query.shape), axis=1)
    spread = (query - query[:, :1]).std(axis=1, keepdims=True)
    return query + rng.normal(size=query.shape) * spread * rng.choice([1e-6, 0.1, 1.0])
