"""Baselines and their alerts, by the definitions. It imports nothing from msindex."""

import numpy as np
import oracle
from all_pairs import AllPairs
from numpy.lib.stride_tricks import sliding_window_view


def first_discord(good, length, mode, channel, **filters):
    """Its score, and the good windows after their transform."""
    every = AllPairs(good, length, mode, [channel])
    return every.scores(np.ones(1), **filters).max(), every.windows[0, every.counting(**filters)]


def scores(rows, windows, mode, limit):
    """By last row."""
    length, found = windows.shape[1], np.full(len(rows), np.nan)
    if len(rows) < length:
        return found
    with np.errstate(all="ignore"):
        for start, new in enumerate(oracle.transform(sliding_window_view(rows, length), mode)):
            if np.isfinite(new).all():
                distance = np.sqrt(((windows - new) ** 2).sum(axis=1).min())
                found[start + length - 1] = distance and distance / limit
    return found


def level_scores(rows, good, margin):
    """By last row. `good` are the good windows, as they are."""
    length, means, found = good.shape[1], good.mean(axis=1), np.zeros(len(rows))
    if len(rows) >= length and np.ptp(means) > 1e-9 * np.abs(good).max():
        with np.errstate(all="ignore"):
            new = sliding_window_view(rows, length).mean(axis=1)
        outside = np.maximum(np.maximum(means.min() - new, new - means.max()), 0)
        found[length - 1 :] = np.where(np.isfinite(new), outside, 0) / (margin * np.ptp(means) / 2)
    return found


def alerts(scores, length):
    """The start, the channels and the score of each, from scores by channel and last row."""
    found, calm, raised = [], np.zeros(len(scores), int), np.zeros(len(scores), bool)
    for start in range(scores.shape[1] - length + 1):
        column = scores[:, start + length - 1]
        is_novel = column > 1
        if (is_novel & ~raised).any() and (not found or start >= found[-1][0] + length):
            named = sorted(np.flatnonzero(is_novel).tolist(), key=lambda at: -column[at])
            found.append((start, named, column[named[0]]))
            raised |= is_novel
        calm = np.where(is_novel, 0, calm + 1)
        raised &= calm < length
    return found
