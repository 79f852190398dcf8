"""DSTree (Wang et al. 2013) over every window: nodes cut windows into parts of their own.

A node keeps the range of each part's mean and deviation (EAPCA). The squared distance is at
least the sum over parts of length * (gap in mean ** 2 + gap in deviation ** 2).
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from benchmarks.baselines.corpus import Corpus, Refiner, as_ranges
from benchmarks.baselines.running import Running, part_statistics, running

_SAMPLE = 500
_BATCH = 1 << 18


def _looseness(statistics: np.ndarray, cuts: np.ndarray) -> float:
    """DSTree's quality of a node: the gap between its upper and its lower bound."""
    return np.diff(cuts) @ (
        np.ptp(statistics[..., 0], axis=0) ** 2 + statistics[..., 1].max(axis=0) ** 2
    )


def _best_split(
    data: Running, sample: np.ndarray, cuts: np.ndarray
) -> tuple[np.ndarray, int, int] | None:
    """The cuts, the part and the statistic to split on: a part as it is, or a half of one."""
    options = [(cuts, range(len(cuts) - 1))]
    options += [
        (np.insert(cuts, at + 1, (a + b) // 2), (at, at + 1))
        for at, (a, b) in enumerate(pairwise(cuts))
        if b - a > 1
    ]
    best = None
    least = np.inf
    for own, parts in options:
        statistics = part_statistics(data, sample, own)
        for part, kind in ((part, kind) for part in parts for kind in (0, 1)):
            values = statistics[:, part, kind]
            left = values < (values.min() + values.max()) / 2
            if (
                left.any()
                and (cost := _looseness(statistics[left], own) + _looseness(statistics[~left], own))
                < least
            ):
                best = (own, part, kind)
                least = cost
    return best


class DsTree:
    def __init__(self, corpus: Corpus, channel: int, leaf_share: float = 0.1) -> None:
        data = running(corpus, channel)
        positions = corpus.positions()
        capacity = max(1, round(leaf_share * len(positions)))
        rng = np.random.default_rng(0)
        nodes = [(positions, np.array([0, corpus.window]))]
        self._leaves = []
        while nodes:
            members, cuts = nodes.pop()
            sample = rng.choice(members, _SAMPLE)
            if len(members) > capacity and (split := _best_split(data, sample, cuts)):
                cuts, part, kind = split
                drawn, values = (
                    part_statistics(data, some, cuts[part : part + 2])[:, 0, kind]
                    for some in (sample, members)
                )
                left = values < (drawn.min() + drawn.max()) / 2
                nodes += [(members[left], cuts), (members[~left], cuts)]
                continue
            low, high = np.full((2, len(cuts) - 1, 2), np.inf) * [[[1]], [[-1]]]
            for at in range(0, len(members), _BATCH):
                found = part_statistics(data, members[at : at + _BATCH], cuts)
                low = np.minimum(low, (found[..., :2] - found[..., 2:]).min(axis=0))
                high = np.maximum(high, (found[..., :2] + found[..., 2:]).max(axis=0))
            self._leaves.append((cuts, low, high, as_ranges(members)))
        self.nbytes = sum(array.nbytes for leaf in self._leaves for array in leaf)

    def _bounds(self, refiner: Refiner) -> Iterator[tuple[float, np.ndarray]]:
        query = refiner.target()
        for cuts, low, high, ranges in self._leaves:
            sizes = np.diff(cuts)
            means = np.add.reduceat(query, cuts[:-1]) / sizes
            deviations = np.sqrt(
                np.add.reduceat((query - np.repeat(means, sizes)) ** 2, cuts[:-1]) / sizes
            )
            own = np.stack([means, deviations], axis=1)
            gaps = np.maximum(np.maximum(low - own, own - high) - 1e-12 * np.abs(query).max(), 0)
            yield sizes @ (gaps**2).sum(axis=1), ranges

    def nearest(self, refiner: Refiner) -> None:
        for bound, ranges in sorted(self._bounds(refiner), key=lambda leaf: leaf[0]):
            if bound <= refiner.limit:
                refiner.offer(ranges)

    def within(self, refiner: Refiner, limit: float) -> np.ndarray:
        return np.concatenate(
            [ranges[: len(ranges) * (bound <= limit)] for bound, ranges in self._bounds(refiner)]
        )
