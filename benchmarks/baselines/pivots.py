"""The paper's correction term: distances from pivots to what a window's coefficients leave out.

By the triangle inequality, two such remainders are at least as far apart as their distances to a
pivot differ. All lengths are in feature units.
"""

import numpy as np
from scipy.cluster.vq import kmeans
from scipy.signal import oaconvolve

_FARTHEST = 1e15
_DOT_ERROR = 1e-12  # of a convolution, relative to the norms of the whole row and the pivot


def choose(spectra: np.ndarray, kept: np.ndarray, count: int, window: int) -> np.ndarray:
    """k-means centres of sampled remainders, as (count, window). One centre is their mean."""
    left = spectra.copy()
    left[:, 0] = left[:, kept] = 0
    points = np.unique(left.view(float), axis=0)
    if 1 < count < len(points):
        centres = kmeans(points, points[:count])[0]  # drops clusters that end up empty
    else:
        centres = left.view(float).mean(axis=0, keepdims=True)
    return np.fft.irfft(np.resize(centres, (count, points.shape[1])).view(complex), window)


def query_distances(queries: np.ndarray, waves: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """(channels, pivots). A pivot is orthogonal to the mean and to the kept waves."""
    centred = queries - queries.mean(axis=1, keepdims=True)
    squares = ((centred[:, None] - pivots) ** 2).sum(axis=2) - (waves**2).sum(axis=1)[:, None]
    return np.sqrt(np.maximum(squares, 0))


def boxes(
    row: np.ndarray,
    positions: np.ndarray,
    moments: np.ndarray,
    waves: np.ndarray,
    pivots: np.ndarray,
    unit: float | None,
) -> np.ndarray:
    """(windows, pivots, 2), from the windows' (mean, deviation, error) and their waves' boxes.

    `unit` is that of raw features, or None for windows that are scaled to norm 1.
    """
    window = pivots.shape[1]
    _, deviation, error = moments.T
    centred = row - np.median(row)
    norms = np.sqrt(window) * np.maximum([deviation - error, deviation + error], 0)
    if unit is None:  # a constant window has the gain 0
        gains = np.where(norms[1] > 0, 1 / np.maximum(norms[::-1], 1e-100), 0)
        energy = np.sign(norms)
    else:
        gains = np.full_like(norms, 1 / unit)
        energy = (norms / unit) ** 2
    waves = waves.astype(float)
    least = np.maximum(np.maximum(waves[..., 0], -waves[..., 1]), 0)
    energy -= [(np.abs(waves).max(axis=2) ** 2).sum(axis=1), (least**2).sum(axis=1)]
    found = np.empty((len(positions), len(pivots), 2), np.float32)
    for at, pivot in enumerate(pivots):
        dots = oaconvolve(centred, pivot[::-1], "valid")[positions]
        size = np.linalg.norm(pivot)
        slack = _DOT_ERROR * np.linalg.norm(centred) * size
        most, fewest = ((dots + slack) * gains).max(axis=0), ((dots - slack) * gains).min(axis=0)
        squares = energy + size**2 - 2 * np.array([most, fewest])
        squares += 1e-6 * (np.abs(energy[1]) + size**2) * np.array([[-1], [1]])
        found[:, at] = np.sqrt(np.clip(squares, 0, _FARTHEST**2)).T
    return found
