"""Drawing many samples with few points, and without lines across gaps in time."""

import numpy as np

from msindex.series.times import JUMP_STEPS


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


def rows_after_jumps(x: np.ndarray) -> np.ndarray:
    """Where a line must break, as the time jumps far more than its usual step."""
    if len(x) < 3:
        return np.empty(0, np.int64)
    steps = np.diff(x.view(np.int64) if x.dtype.kind == "M" else x)
    usual = np.quantile(steps[:: len(steps) // 1000 + 1], 0.5, method="lower")
    return np.flatnonzero(steps > JUMP_STEPS * usual) + 1 if usual > 0 else np.empty(0, np.int64)


def broken(
    rows: np.ndarray, jumps: np.ndarray, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points of some rows, with a missing one wherever a jump lies between two."""
    places = np.flatnonzero(np.diff(np.searchsorted(jumps, rows, "right"))) + 1
    y = np.where(np.isfinite(y), y, np.nan)
    return np.insert(x, places, x[places - 1]), np.insert(y, places, np.nan)


def line_of(
    x: np.ndarray, y: np.ndarray, points: int, jumps: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """About `points` points to draw. By default it breaks at the jumps in `x`."""
    jumps = rows_after_jumps(x) if jumps is None else jumps
    kept = keep_extremes(y, points)
    if len(jumps) < points:
        kept = np.union1d(kept, np.append(jumps - 1, jumps))
    return broken(kept, jumps, x[kept], y[kept])
