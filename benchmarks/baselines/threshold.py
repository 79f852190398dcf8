"""Algorithm 1: any index of one channel, lifted to several."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from benchmarks.baselines.box_tree import BoxTree, Browser, Probe
from benchmarks.baselines.corpus import Answer, Corpus, Refiner
from msindex.engine.measures import normalised


class ChannelIndex(Protocol):
    """`refiner` holds the query's row for this index's channel."""

    nbytes: int

    def nearest(self, refiner: Refiner) -> None:
        """Offer the refiner every window that can be among its nearest."""

    def within(self, refiner: Refiner, limit: float) -> np.ndarray:
        """Ranges that hold every window within the squared distance `limit`."""


class TreeIndex:
    """The protocol, for an index that is a tree of boxes."""

    tree: BoxTree

    def probe(self, refiner: Refiner) -> Probe:
        raise NotImplementedError

    @property
    def nbytes(self) -> int:
        return self.tree.nbytes

    def nearest(self, refiner: Refiner) -> None:
        Browser(self.tree, self.probe(refiner)).drain(refiner)

    def within(self, refiner: Refiner, limit: float) -> np.ndarray:
        return Browser(self.tree, self.probe(refiner)).take(limit)


class Lifted:
    """A window nearer than the worst of k others is nearer than their worst on some channel."""

    def __init__(
        self,
        kind: Callable[[Corpus, int], ChannelIndex],
        series: list[np.ndarray],
        window: int,
        normalize: bool,
    ) -> None:
        self._corpus = Corpus(series, window, normalize)
        self._indexes = [kind(self._corpus, channel) for channel in range(len(self._corpus.values))]
        self.nbytes = sum(index.nbytes for index in self._indexes)

    def _positions(self, answer: Answer) -> np.ndarray:
        return self._corpus.offsets[answer.series] + answer.start

    def search(self, query: np.ndarray, channels: list[int], k: int) -> Answer:
        corpus = self._corpus
        whole = Refiner(self._corpus, query, channels, k)
        singles = [
            Refiner(corpus, row[None], [c], k) for row, c in zip(query, channels, strict=True)
        ]
        for channel, single in zip(channels, singles, strict=True):
            self._indexes[channel].nearest(single)
            whole.offer(self._positions(single.answer())[:, None] + [0, 1])
        estimate = self._positions(whole.answer())[:, None] + np.arange(corpus.window)
        candidates = []
        for channel, single in zip(channels, singles, strict=True):
            windows = corpus.values[channel, estimate]
            windows = normalised(windows) if corpus.normalize else windows
            limit = ((windows - single.target()) ** 2).sum(axis=1).max()
            candidates.append(self._indexes[channel].within(single, limit * (1 + 1e-9) + 1e-18))
        whole.offer(np.concatenate(candidates))
        return whole.answer(ranges for single in singles for ranges in single.offered)
