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


def transform(windows, mode):
    """Along the last axis. NaN where a relative window's mean is not positive."""
    if isinstance(mode, str):
        offsets = windows - windows[..., :1]
        shift = offsets.mean(axis=-1, keepdims=True)
        mean = windows[..., :1] + shift
        return (offsets - shift) / (1 if mode == "center" else np.where(mean > 0, mean, np.nan))
    return z_normalize(windows) if mode else windows


def deviation(windows):
    return (windows - windows[..., :1]).std(axis=-1)


def squared_profile(row, query, normalize, ignore=None, amplitude=None):
    """One channel's squared distance at every start; infinity where the window is skipped."""
    row, query = np.asarray(row, float), np.asarray(query, float)
    if len(row) < len(query):
        return np.empty(0)
    windows = sliding_window_view(row, len(query))
    if ignore is not None:
        windows, query = windows[:, ~ignore], query[~ignore]
    if not len(query):
        return np.zeros(len(windows))
    with np.errstate(invalid="ignore", over="ignore"):
        squares = ((transform(windows, normalize) - transform(query, normalize)) ** 2).sum(axis=1)
        counts = np.isfinite(windows).all(axis=1) & ~np.isnan(squares)
        if amplitude is not None and deviation(query):
            ratio = deviation(windows) / deviation(query)
            counts &= (amplitude[0] * (1 - 1e-13) <= ratio) & (ratio <= amplitude[1] * (1 + 1e-13))
        return np.where(counts, squares, np.inf)


def profiles(
    data,
    query,
    normalize=True,
    channels=None,
    weights=None,
    ignore=None,
    amplitude=None,
    where=None,
    after=0,
    before=math.inf,
):
    """The distance at every start of every series. Dicts are by channel position."""
    query = np.atleast_2d(query)
    channels, length = range(len(query)) if channels is None else channels, query.shape[1]
    weights = np.ones(len(query)) if weights is None else weights
    masks = [None] * len(query) if ignore is None else np.broadcast_to(ignore, query.shape)

    def own(option, channel):
        return option.get(channel) if isinstance(option, dict) else option

    found = []
    for series in map(np.atleast_2d, data):
        with np.errstate(invalid="ignore"):
            total = sum(
                weight * squared_profile(series[c], row, own(normalize, c), mask, own(amplitude, c))
                for c, row, weight, mask in zip(channels, query, weights, masks, strict=True)
            )
        starts = np.arange(len(total))
        counts = ~np.isnan(total) & (starts >= after) & (starts + length - 1 < before)
        for channel, (low, high) in (where or {}).items() if len(total) else ():
            windows = sliding_window_view(series[channel], length)
            counts &= (np.isfinite(windows) & (windows >= low) & (windows <= high)).all(axis=1)
        found.append(np.sqrt(np.where(counts, total, np.inf)))
    return found


def query_norm(query, normalize, channels, weights, ignore):
    """What rounding is relative to, on the channels that are transformed. 1 if normalised."""
    if isinstance(normalize, bool | np.bool_):
        return float(normalize)
    query, total = np.atleast_2d(query), 0.0
    masks = np.broadcast_to(False if ignore is None else ignore, query.shape)
    for at, (row, mask) in enumerate(zip(query, masks, strict=True)):
        mode = normalize[channels[at]] if isinstance(normalize, dict) else normalize
        if mode is not False and not mask.all():
            total += (1 if weights is None else weights[at]) * (
                transform(row[~mask], mode) ** 2
            ).sum()
    return math.sqrt(total)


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
    without=(),
    starts=None,
    **filters,
):
    """Replay `matches`: each must be a best window still allowed, and none may be lacking.

    `data` is a list or a dict of series. `left_out` lists (series, first start, last start).
    """
    data = data if isinstance(data, dict) else dict(enumerate(data))
    every = profiles(data.values(), query, normalize, channels, weights, **filters)
    open_ = {
        name: profile
        for name, profile in zip(data, every, strict=True)
        if (within is None or name in within) and name not in without
    }
    for name, profile in open_.items() if starts is not None else ():
        profile[~np.isin(np.arange(len(profile)), starts.get(name, []))] = np.inf
    for name, first, last in left_out:
        if name in open_:
            open_[name][max(first, 0) : last + 1] = np.inf
    if exclusion is None:
        exclusion = math.ceil(np.shape(query)[-1] / 4)
    reach = 10**9 if one_per_series else exclusion
    radius = math.inf if max_distance is None else max_distance
    slack = 1e-9 * query_norm(query, normalize, channels, weights, filters.get("ignore"))

    def best():
        return min((profile.min(initial=np.inf) for profile in open_.values()), default=np.inf)

    for name, start, distance in zip(matches.series, matches.start, matches.distance, strict=True):
        np.testing.assert_allclose([open_[name][start], distance], best(), 1e-9, slack)
        assert math.isfinite(distance) and distance <= radius
        open_[name][max(start - reach, 0) : start + reach + 1] = np.inf
    assert k is None or len(matches.start) <= k
    if len(matches.start) != k:
        assert best() >= radius * (1 - 1e-9) - slack, f"a match at {best()} is missing"
