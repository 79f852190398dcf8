"""The feature space: which DFT coefficients describe a window, and on what scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from msindex.compiled.arrays import Floats, Ints
from msindex.segments.summaries.frames import ANCHOR, REACH, SMALLEST_UNIT

CENTRE, UNIT = 0, 1  # the columns of `Basis.scales`
FARTHEST = 1e15  # features are clipped to this, which brings no two apart. Its square fits float32.
_FINEST_UNIT = 1e-100  # of a channel's range, so that no feature's square overflows float64
_SAMPLED_WINDOWS = 31
_SAMPLED_ROWS = 32


class Basis(NamedTuple):
    """A channel's dimensions are its mean (raw only), and then the real and the imaginary part of
    each coefficient. Any more, which format 1 has, are not used."""

    frequencies: Ints  # (channels, most kept), padded with zeros
    first_dimension: Ints  # (channels + 1,)
    scales: Floats  # (channels, 2): the CENTRE of the mean, and the UNIT of all features
    circle: Floats  # (2, window): cos and sin of 2 pi i / window


def lowest_frequencies(window: int, most: int) -> Ints:
    """The lowest frequencies of a window: only those with a distinct conjugate."""
    return np.arange(1, min((window + 1) // 2, most + 1))


def _raw_scale(row: Floats, frames: Floats, starts: Ints, window: int) -> tuple[float, float]:
    """A raw channel's centre and unit, from medians, so that a spike does not shrink all other
    features to nothing."""
    sample = sliding_window_view(row, window)[starts, :: window // _SAMPLED_ROWS + 1].ravel()
    sample = np.sort(np.append(sample[np.isfinite(sample)], frames[0, ANCHOR]))
    centre = sample[len(sample) // 2]
    reach = (np.abs(frames[:, ANCHOR] - centre) + frames[:, REACH]).max()
    gaps = np.sort(np.abs(sample[sample != centre] - centre))
    usual = gaps[len(gaps) // 2] if len(gaps) else reach
    return centre, max(usual, reach * _FINEST_UNIT, SMALLEST_UNIT) * np.sqrt(window)


def feature_scales(
    values: Floats, frames: Floats, starts: Ints, window: int, normalize: bool
) -> Floats:
    """`Basis.scales`, judged from some of the windows at `starts`."""
    if normalize:
        return np.tile([0.0, 1.0], (len(values), 1))
    some = starts[:: len(starts) // _SAMPLED_WINDOWS + 1]
    return np.array([_raw_scale(*pair, some, window) for pair in zip(values, frames, strict=True)])


def assemble_basis(kept: Sequence[Ints], scales: Floats, window: int, normalize: bool) -> Basis:
    """The basis of a tree. `kept` has each channel's frequencies."""
    frequencies = np.zeros((len(kept), max(map(len, kept))), np.int64)
    for row, numbers in zip(frequencies, kept, strict=True):
        row[: len(numbers)] = numbers
    widths = [(not normalize) + 2 * len(numbers) for numbers in kept]
    angles = 2 * np.pi * np.arange(window) / window
    circle = np.stack([np.cos(angles), np.sin(angles)])
    return Basis(frequencies, np.cumsum([0, *widths], dtype=np.int64), scales, circle)
