"""Choosing, from a sample of windows, each channel's DFT coefficients and remainder pivots."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from msindex.compiled.jit import Floats, Ints
from msindex.compiled.simd import LANES
from msindex.summaries.blocks import ANCHOR, UNIT
from msindex.support.tuning import Tuning

SAMPLE_SIZE = 100


class Basis(NamedTuple):
    """The feature space. A channel's dimensions are: its mean (raw only), the real and
    imaginary part of each kept coefficient, and its remainder's distance to each pivot."""

    frequencies: Ints  # (channels, most kept), padded with zeros
    first_dimension: Ints  # (channels + 1,)
    pivots: Floats  # (channels, pivots, window + padding), in feature units
    scales: Floats  # (channels, 2): the centre of the mean, and the unit of all features
    circle: Floats  # (2, window): cos and sin of 2 pi i / window


def normalized(windows: Floats) -> Floats:
    """Rows with mean 0 and norm 1; a constant row becomes zeros."""
    centred = windows - windows[:, :1]
    centred /= np.maximum(np.abs(centred).max(axis=1, keepdims=True), 1e-300)
    centred -= centred.mean(axis=1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)


def distance_contributions(spectra: np.ndarray) -> Floats:
    """Each coefficient's average share of the squared distance between sampled windows."""
    shares = np.zeros(spectra.shape[1])
    for step in (1, 2):
        gaps = spectra - np.roll(spectra, step, axis=0)
        energy = gaps.real**2 + gaps.imag**2
        shares += (energy / np.maximum(energy.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
    return shares / max(shares.sum(), 1e-300)


def _choose_frequencies(
    spectra: np.ndarray, window: int, run_length: int, most: int, tuning: Tuning
) -> Ints:
    candidates = np.arange(1, (window + 1) // 2)  # those with a distinct conjugate
    if not tuning.choose_coefficients:
        return candidates[:most]
    shares = distance_contributions(spectra[:, candidates])
    # A coefficient turns by this many circles along a run, and its box grows with the arc.
    turns = candidates * (run_length - 1) / window
    order = np.argsort(-shares * np.maximum(1 - 2 * turns, 0.01), kind="stable")
    needed = np.searchsorted(np.cumsum(shares[order]), tuning.coverage) + 1
    return candidates[order[: min(int(needed), most)]]


def _cluster(remainders: Floats, count: int) -> Floats:
    """k-means centres. With one cluster that is the mean."""
    distinct = np.unique(remainders, axis=0) if count > 1 else remainders
    if count == 1 or len(distinct) <= count:
        return np.repeat(remainders.mean(axis=0, keepdims=True), count, axis=0)
    from scipy.cluster.vq import kmeans

    centres = kmeans(distinct, distinct[:count])[0]  # drops clusters that end up empty
    return np.resize(centres, (count, remainders.shape[1]))


def remainder_pivots(spectra: np.ndarray, frequencies: Ints, count: int, window: int) -> Floats:
    """Pivots for what is left of the sampled windows without their mean and kept coefficients."""
    pivots, remainders = np.zeros((count, window + LANES)), spectra.copy()
    if count:
        remainders[:, 0] = remainders[:, frequencies] = 0
        centres = _cluster(remainders.view(np.float64), count)
        pivots[:, :window] = np.fft.irfft(centres.view(np.complex128), window)
    return pivots


def feature_scales(frames: Floats, window: int, normalize: bool) -> Floats:
    """`Basis.scales`, chosen so that every feature lies within [-1, 1]."""
    anchors, units = frames[..., ANCHOR], frames[..., UNIT]
    centres = anchors[:, anchors.shape[1] // 2]
    reach = (np.abs(anchors - centres[:, None]) + units).max(axis=1) * np.sqrt(window)
    return np.stack([centres, np.ones_like(reach) if normalize else reach], axis=1)


def channel_basis(
    row: Floats,
    starts: Ints,
    scale: Floats,
    window: int,
    normalize: bool,
    run_length: int,
    tuning: Tuning,
) -> tuple[Ints, Floats]:
    """One channel's frequencies and pivots, from the windows at `starts`."""
    sample = sliding_window_view(row, window)[starts]
    sample = sample[np.isfinite(sample).all(axis=1)]
    if not len(sample):
        sample = np.zeros((1, window))
    sample = normalized(sample) if normalize else (sample - sample[:, :1]) / scale[1]
    spectra = np.fft.rfft(sample)
    # A box takes 8 bytes a dimension, so this keeps the boxes within a fifth of the data.
    room = min(max(run_length // 5, 3), 8) - (not normalize)
    count = min(room - 2 * min(room // 2, 3), 1) if tuning.pivots is None else tuning.pivots
    most = tuning.max_coefficients or min(max((room - count) // 2, 1), 3)
    frequencies = _choose_frequencies(spectra, window, run_length, most, tuning)
    return frequencies, remainder_pivots(spectra, frequencies, count, window)


def assemble_basis(
    channels: list[tuple[Ints, Floats]], scales: Floats, window: int, normalize: bool
) -> Basis:
    frequencies = np.zeros((len(channels), max(len(kept) for kept, _ in channels)), np.int64)
    for row, (kept, _) in zip(frequencies, channels, strict=True):
        row[: len(kept)] = kept
    widths = [(not normalize) + 2 * len(kept) + len(pivots) for kept, pivots in channels]
    angles = 2 * np.pi * np.arange(window) / window
    return Basis(
        frequencies,
        np.cumsum([0, *widths], dtype=np.int64),
        np.stack([pivots for _, pivots in channels]),
        scales,
        np.stack([np.cos(angles), np.sin(angles)]),
    )
