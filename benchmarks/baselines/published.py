"""MS-Index as published: pack every window, merge runs inside the leaves, probe twice."""

import numpy as np

from benchmarks.baselines.box_tree import Browser, enclosing, spans_of, stacked, str_packing
from benchmarks.baselines.corpus import Answer, Corpus, Refiner
from benchmarks.baselines.features import Features


class PublishedIndex:
    def __init__(
        self,
        series: list[np.ndarray],
        window: int,
        normalize: bool,
        coverage: float = 0.6,
        leaf_share: float = 0.0005,
        pivots: int = 1,
        weighted: bool = True,
        by_contribution: bool = True,
    ) -> None:
        self._corpus = Corpus(series, window, normalize)
        self._features = features = Features(
            self._corpus, slice(None), coverage, pivots, by_contribution
        )
        boxes = features.boxes()
        order, leaf_starts = str_packing(
            boxes, features.units, max(2, round(leaf_share * len(boxes))), weighted
        )
        leaves = np.repeat(np.arange(len(leaf_starts)), np.diff(leaf_starts, append=len(order)))
        order = np.sort(leaves * len(order) + order) % len(order)  # by time within each leaf
        positions = features.positions[order]
        starts = np.flatnonzero(
            (np.diff(positions, prepend=-2) != 1) | (np.diff(leaves, prepend=-1) != 0)
        )
        ranges = positions[spans_of(starts, len(order)) - [0, 1]] + [0, 1]
        self._tree = stacked(
            enclosing(boxes, order, starts), ranges, np.searchsorted(starts, leaf_starts)
        )
        self.nbytes = self._tree.nbytes

    def search(self, query: np.ndarray, channels: list[int], k: int) -> Answer:
        refiner = Refiner(self._corpus, query, channels, k)
        browser = Browser(self._tree, self._features.probe(refiner.prepared, channels))
        refiner.offer(browser.take(np.inf, k))
        refiner.offer(browser.take(refiner.limit))
        return refiner.answer()
