"""MULISSE at one length: envelopes of segment means over blocks of starts, in an iSAX tree.

The squared distance is at least the sum, over channels and segments, of the segment's length
times the squared gap between the query's mean and the envelope.
"""

import numpy as np

from benchmarks.baselines.box_tree import BoxTree, Browser, Probe, enclosing
from benchmarks.baselines.corpus import Answer, Corpus, Refiner
from benchmarks.baselines.running import part_statistics, running

_SEGMENTS = 8
_BITS = 8
_LEAF = 64
_BATCH = 2048


def _envelopes(corpus: Corpus, channel: int, blocks: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    data = running(corpus, channel)
    parts = []
    for some in np.split(blocks, range(_BATCH, len(blocks), _BATCH)):
        sizes = some[:, 1] - some[:, 0]
        starts = sizes.cumsum() - sizes
        found = part_statistics(
            data, np.repeat(some[:, 0] - starts, sizes) + np.arange(sizes.sum()), cuts
        )
        boxes = np.stack([found[..., 0] - found[..., 2], found[..., 0] + found[..., 2]], axis=2)
        parts.append(enclosing(boxes, np.arange(len(boxes)), starts))
    return np.concatenate(parts)


def _isax_tree(envelopes: np.ndarray, ranges: np.ndarray) -> BoxTree:
    """Each split adds one bit to the symbol of one segment of one channel.

    It takes the coarsest symbol whose next bit parts the node's envelopes most evenly.
    """
    lows = envelopes[..., 0]
    breakpoints = np.quantile(lows, np.arange(1, 1 << _BITS) / (1 << _BITS), axis=0)
    symbols = np.stack(
        [np.searchsorted(own, low) for own, low in zip(breakpoints.T, lows.T, strict=True)], axis=1
    )
    nodes = [np.arange(len(lows))]
    links = []
    leaves = []
    for members in nodes:  # grows as it goes, so that siblings are adjacent
        own = symbols[members]
        bit = np.frexp(own.min(axis=0) ^ own.max(axis=0))[1] - 1  # the first that differs
        if len(members) <= _LEAF or bit.max() < 0:
            links.append((~len(leaves), 0))
            leaves.append(members)
            continue
        sides = own >> np.maximum(bit, 0) & 1
        chosen = np.argmax(bit - np.abs(sides.mean(axis=0) - 0.5))
        links.append((len(nodes), len(nodes) + 2))
        nodes += [members[sides[:, chosen] == side] for side in (0, 1)]
    order = np.concatenate(leaves)
    ends = len(nodes) + np.cumsum([0, *map(len, leaves)])
    links = [pair if pair[0] >= 0 else ends[~pair[0] : ~pair[0] + 2] for pair in links]
    boxes = [enclosing(envelopes, members, np.zeros(1, np.int64)) for members in nodes]
    entries = np.arange(len(order))[:, None] + [0, 1]
    return BoxTree(
        np.concatenate([*boxes, envelopes[order]]),
        np.vstack([links, entries]),
        len(nodes),
        ranges[order],
    )


class Mulisse:
    def __init__(
        self, series: list[np.ndarray], window: int, normalize: bool, block: int = 128
    ) -> None:
        self._corpus = corpus = Corpus(series, window, normalize)
        self._cuts = np.unique(np.linspace(0, window, _SEGMENTS + 1).astype(np.int64))
        blocks = np.array(
            [
                (at, min(at + block, stop))
                for first, stop in corpus.spans
                for at in range(first, stop, block)
            ]
        )
        envelopes = [_envelopes(corpus, c, blocks, self._cuts) for c in range(len(corpus.values))]
        self._tree = _isax_tree(np.concatenate(envelopes, axis=1), blocks)
        self.nbytes = self._tree.nbytes

    def search(self, query: np.ndarray, channels: list[int], k: int) -> Answer:
        refiner = Refiner(self._corpus, query, channels, k)
        sizes = np.diff(self._cuts)
        target = refiner.prepared.target[:, : self._corpus.window]
        means = np.add.reduceat(target, self._cuts[:-1], axis=1) / sizes
        slack = 1e-13 * np.abs(target).max(axis=1, keepdims=True)
        dimensions = np.array(channels)[:, None] * len(sizes) + np.arange(len(sizes))
        weights = np.tile(sizes.astype(float), len(channels))
        Browser(
            self._tree,
            Probe(dimensions.ravel(), (means - slack).ravel(), (means + slack).ravel(), weights),
        ).drain(refiner)
        return refiner.answer()
