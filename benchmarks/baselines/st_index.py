"""ST-Index (Faloutsos et al. 1994): sub-trails of the first DFT coefficients, in an R-tree."""

import numpy as np
from numba import njit

from benchmarks.baselines.box_tree import Probe, enclosing, spans_of, stacked, str_packing
from benchmarks.baselines.corpus import Corpus, Refiner
from benchmarks.baselines.features import Features
from benchmarks.baselines.threshold import TreeIndex

_LONGEST = 64  # points in a sub-trail: the cost model alone, made for disks, lets them run on


@njit(cache=True)
def _sub_trails(points: np.ndarray, positions: np.ndarray, scale: float) -> np.ndarray:
    """Start a new sub-trail whenever a point would raise the cost per point.

    A box with sides s in the unit cube costs the product of (s + 0.5).
    """
    starts = [0][:0]
    count = 0
    cost = 0.0
    low, high = points[0].copy(), points[0].copy()
    for at in range(len(points)):
        grown = 1.0
        for side in range(points.shape[1]):
            low[side], high[side] = (
                min(low[side], points[at, side]),
                max(high[side], points[at, side]),
            )
            grown *= (high[side] - low[side]) * scale + 0.5
        if (
            at == 0
            or positions[at] != positions[at - 1] + 1
            or grown / (count + 1) > cost
            or count == _LONGEST
        ):
            starts.append(at)
            low[:] = points[at]
            high[:] = points[at]
            count = 0
            grown = 0.5 ** points.shape[1]
        count += 1
        cost = grown / count
    return np.array(starts)


class StIndex(TreeIndex):
    def __init__(
        self, corpus: Corpus, channel: int, coverage: float = 0.6, leaf_share: float = 0.0005
    ) -> None:
        self._features = features = Features(
            corpus, slice(channel, channel + 1), coverage, 0, False
        )
        boxes = features.boxes()
        positions = features.positions
        points = boxes[..., 0]
        # The unit cube spans the bulk of the points, so that outliers do not make all trails long.
        sample = points[:: len(points) // 10_000 + 1]
        extent = np.ptp(np.quantile(sample, [0.05, 0.95], axis=0), axis=0).max()
        starts = _sub_trails(points, positions, 1 / max(extent, 1e-30))
        trails = enclosing(boxes, np.arange(len(boxes)), starts)
        ranges = positions[spans_of(starts, len(boxes)) - [0, 1]] + [0, 1]
        order, leaves = str_packing(
            trails, features.units, max(8, round(leaf_share * len(trails))), False
        )
        self.tree = stacked(trails[order], ranges[order], leaves)

    def probe(self, refiner: Refiner) -> Probe:
        return self._features.probe(refiner.prepared, [0])
