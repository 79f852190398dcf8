"""The definition of an answer, as naively as possible. It imports nothing from msindex."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def z_normalize(windows):
    centred = windows - windows[..., :1]
    peak = np.abs(centred).max(axis=-1, keepdims=True)
    centred = centred / np.where(peak == 0, 1, peak)
    centred = centred - centred.mean(axis=-1, keepdims=True)
    deviation = np.sqrt((centred**2).mean(axis=-1, keepdims=True))
    return centred / np.where(deviation == 0, 1, deviation)


def squared_profile(row, query, normalize):
    """One channel's squared distance at every start; infinity where a value is missing."""
    row, query = np.asarray(row, float), np.asarray(query, float)
    if len(row) < len(query):
        return np.empty(0)
    windows = sliding_window_view(row, len(query))
    with np.errstate(invalid="ignore"):
        gaps = z_normalize(windows) - z_normalize(query) if normalize else windows - query
        return np.where(np.isfinite(windows).all(axis=1), (gaps**2).sum(axis=1), np.inf)


def profiles(data, query, normalize=True, channels=None, weights=None):
    """The distance at every start of every series."""
    query = np.atleast_2d(query)
    channels = range(len(query)) if channels is None else channels
    weights = np.ones(len(query)) if weights is None else weights
    found = []
    for series in map(np.atleast_2d, data):
        with np.errstate(invalid="ignore"):
            total = sum(
                weight * squared_profile(series[channel], row, normalize)
                for channel, row, weight in zip(channels, query, weights, strict=True)
            )
        found.append(np.sqrt(np.where(np.isnan(total), np.inf, total)))
    return found


def check(
    matches,
    data,
    query,
    k=10,
    *,
    normalize=True,
    channels=None,
    weights=None,
    exclusion=None,
    max_distance=None,
    one_per_series=False,
    within=None,
    left_out=(),
):
    """Replay `matches`: each must be a best window still allowed, and none may be lacking.

    `data` is a list or a dict of series. `left_out` lists (series, first start, last start).
    """
    data = data if isinstance(data, dict) else dict(enumerate(data))
    every = profiles(data.values(), query, normalize, channels, weights)
    open_ = {
        name: profile
        for name, profile in zip(data, every, strict=True)
        if within is None or name in within
    }
    for name, first, last in left_out:
        if name in open_:
            open_[name][max(first, 0) : last + 1] = np.inf
    if exclusion is None:
        exclusion = math.ceil(np.shape(query)[-1] / 4)
    reach = 10**9 if one_per_series else exclusion
    radius = math.inf if max_distance is None else max_distance
    slack = 1e-9 if normalize else 0.0

    def best():
        return min(profile.min(initial=np.inf) for profile in open_.values())

    for name, start, distance in zip(matches.series, matches.start, matches.distance, strict=True):
        np.testing.assert_allclose([open_[name][start], distance], best(), 1e-9, slack)
        assert math.isfinite(distance) and distance <= radius
        open_[name][max(start - reach, 0) : start + reach + 1] = np.inf
    assert k is None or len(matches.start) <= k
    if len(matches.start) != k:
        assert best() >= radius * (1 - 1e-9) - slack, f"a match at {best()} is missing"
