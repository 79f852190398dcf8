"""KV-Match (Wu et al. 2019): per series, a table from ranges of window means to runs of starts.

The paper's best setting is one mean per window. Normalised windows all have mean 0, so the
index then prunes nothing.
"""

import numpy as np

from benchmarks.baselines.box_tree import Probe, enclosing, spans_of, stacked
from benchmarks.baselines.corpus import Corpus, Refiner
from benchmarks.baselines.running import part_statistics, running
from benchmarks.baselines.threshold import TreeIndex

_KEYS = 64  # rows in a series' table


class KvMatch(TreeIndex):
    def __init__(self, corpus: Corpus, channel: int) -> None:
        self._window = corpus.window
        if corpus.normalize:
            boxes = np.tile([-1e-9, 1e-9], (len(corpus.spans), 1, 1))
            self.tree = stacked(boxes, corpus.spans, np.arange(0, len(boxes), 16))
            return
        positions = corpus.positions()
        sizes = np.diff(corpus.spans)[:, 0]
        means, _, errors = part_statistics(
            running(corpus, channel), positions, np.array([0, corpus.window])
        )[:, 0].T
        low, high = (
            np.repeat(pick.reduceat(means, sizes.cumsum() - sizes), sizes)
            for pick in (np.minimum, np.maximum)
        )
        keys = ((means - low) / np.maximum(high - low, 1e-300) * (_KEYS - 1)).astype(np.int64)
        keys += _KEYS * np.repeat(np.arange(len(sizes)), sizes)
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        boxes = np.stack([means - errors, means + errors], axis=1)[:, None]
        runs = enclosing(boxes, np.arange(len(boxes)), starts)
        order = keys[starts].argsort(kind="stable")
        ranges = (positions[spans_of(starts, len(keys)) - [0, 1]] + [0, 1])[order]
        row_keys, rows = np.unique(keys[starts][order], return_index=True)
        tables = np.unique(row_keys // _KEYS, return_index=True)[1]
        self.tree = stacked(enclosing(runs, order, rows), ranges, tables, rows)

    def probe(self, refiner: Refiner) -> Probe:
        """The squared distance is at least the window times the squared difference of means."""
        mean = refiner.target().mean(keepdims=True)
        slack = 1e-13 * np.abs(refiner.target()).max()
        return Probe(
            np.zeros(1, np.int64), mean - slack, mean + slack, np.full(1, float(self._window))
        )
