"""Drawing many samples with few points."""

import numpy as np


def keep_extremes(values: np.ndarray, points: int) -> np.ndarray:
    """The indices of about `points` samples: the ends, and each bucket's lowest and highest.

    A spike is always among them, and so is a missing value where a whole bucket is missing.
    """
    if len(values) <= points:
        return np.arange(len(values))
    size = -(-2 * len(values) // points)
    whole = len(values) // size * size
    kept = [np.array([0, len(values) - 1])]
    for first, buckets in ((0, values[:whole].reshape(-1, size)), (whole, values[None, whole:])):
        for pick, neutral in ((np.argmin, np.inf), (np.argmax, -np.inf)) if buckets.size else ():
            at = pick(buckets, axis=1)
            holed = ~np.isfinite(buckets[np.arange(len(at)), at])
            at[holed] = pick(np.where(np.isfinite(buckets[holed]), buckets[holed], neutral), axis=1)
            kept.append(first + size * np.arange(len(at)) + at)
    return np.unique(np.concatenate(kept))
