"""The closest pair of free windows that share no row: by a tree of features, or from all pairs."""

import math
import threading
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from msindex.compiled.arrays import EPS32, Flags, Ints, Records, Singles, aligned
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import divide_up, round_up
from msindex.discovery.corpus import Corpus
from msindex.discovery.kernels import diagonals, features
from msindex.discovery.kernels.closest import Pair
from msindex.engine.measures import normalised
from msindex.support.parallel import advance, checkpoint, run_all

STEPS = 1000  # of progress, for each pair
_SAMPLED_WINDOWS = 400  # at most, for the principal components
_SAMPLED_VALUES = 4_000_000  # at most, in all those windows
_TASK_VALUES = 5_000_000
_SLICE_CYCLES = 1e8  # between two looks for Ctrl-C
_PAIR_CYCLES = 1.0  # on a diagonal, for each channel
_TRIAL_SHARE = 0.03  # of the cost of all pairs, which the tree may use before it is judged
_LEAVES_IN_A_TASK = 64
_TILE_ROWS = 1024
_FIRST_LOOK_LEVELS = 3  # a look among neighbouring leaves finds a good limit cheaply
_NO_WINDOW = 1 << 60


def _principal_components(corpus: Corpus, starts: Ints) -> Singles:
    """The directions in which windows vary most, as `features.project` takes them, from lane 1 on.

    They project a window of norm 1.
    """
    weights = corpus.windows.weights
    length = corpus.length
    factors = np.sqrt(weights / weights.sum() / length)[:, None]
    count = max(min(_SAMPLED_WINDOWS, _SAMPLED_VALUES // (len(weights) * length)), LANES)
    chosen = np.random.default_rng(0).choice(starts, count).tolist()
    sample = np.stack([(normalised(corpus.rows_at(at)) * factors).ravel() for at in chosen])
    sample -= sample.mean(axis=0)
    directions, _ = np.linalg.qr(sample.T @ np.linalg.eigh(sample @ sample.T)[1][:, :-LANES:-1])
    basis = aligned(len(weights) * round_up(length, 4) * LANES, np.float32).reshape(
        len(weights), -1, LANES
    )
    basis[:, :length, 1 : 1 + directions.shape[1]] = (
        directions.reshape(len(weights), length, -1) * factors[..., None]
    )
    return basis


def _grow_tree(corpus: Corpus, starts: Ints, threads: int) -> features.FeatureTree:
    windows = corpus.windows
    basis = _principal_components(corpus, starts)
    leaves = 1 << (divide_up(len(starts), features.LEAF) - 1).bit_length()
    values = basis.size // LANES
    points, lows, highs = (
        aligned(count * LANES, np.float32).reshape(-1, LANES)
        for count in (len(starts), 2 * leaves, 2 * leaves)
    )
    depth = leaves.bit_length() - 1
    unit = math.sqrt(corpus.length * windows.weights.sum())
    # Each of two windows has 16 features, and each of those is a sum in float32.
    error = 2 * math.sqrt(LANES) * (values / 4 + LANES) * EPS32 * (1 + 1 / features.REST_FLOOR)
    tree = features.FeatureTree(
        points, starts, lows, highs, np.zeros(2 * leaves, np.int64), depth, unit, error
    )
    step = max(_TASK_VALUES // values, 1)

    def project(first: int) -> None:
        target = corpus.new_target()
        stop = min(first + step, len(starts))
        features.project(
            windows, basis, tree, first, stop, target, aligned(target.shape[1], np.float32)
        )

    run_all(project, range(0, len(starts), step), threads)
    for level in range(depth):
        edges = np.unique(np.linspace(1 << level, 2 << level, 4 * threads + 1).astype(int)).tolist()
        run_all(
            lambda nodes: features.split(tree, *nodes),
            list(pairwise(edges)),
            threads,
        )
    return tree


class Join:
    """One look for the closest pair. Each task starts from the best so far."""

    def __init__(
        self, corpus: Corpus, tree: features.FeatureTree, is_free: Flags, limit: float
    ) -> None:
        self._corpus = corpus
        self._tree = tree
        self._is_free = is_free
        self._best = (limit, _NO_WINDOW, _NO_WINDOW)
        self._lock = threading.Lock()
        self._all_pairs = corpus.size**2 / 2 * len(corpus.windows.weights) * _PAIR_CYCLES
        self._cycles = 0.0
        self._is_tree_futile = False
        self._steps = 0

    def _improve(self, work: Callable[[Records], Any]) -> Any:
        best = np.array([self._best], Pair.dtype)
        result = work(best)
        with self._lock:
            self._best = min(self._best, best[0].item())
        return result

    def _report(self, share: float) -> None:
        with self._lock:
            more = max(int(share * STEPS) - self._steps, 0)
            self._steps += more
        advance(lambda: more)

    def _join_leaves(self, leaves: Ints, levels: int, first: int) -> None:
        is_first_look = levels < self._tree.depth
        share = leaves[first : first + _LEAVES_IN_A_TASK]
        windows = self._corpus.windows
        columns = aligned(LANES * features.LEAF, np.float32)
        scratch = features.JoinScratch(self._corpus.new_target(), columns, np.zeros(128, np.int64))
        count = 0
        spent = 0.0
        while count < len(share) and not self._is_tree_futile:
            checkpoint()
            done, cycles = self._improve(
                partial(
                    features.join_leaves,
                    windows,
                    self._tree,
                    share[count:],
                    levels,
                    scratch,
                    _SLICE_CYCLES,
                )
            )
            count = count + done
            spent = spent + cycles
            self._cycles = self._cycles + cycles
            is_tried = self._cycles > _TRIAL_SHARE * self._all_pairs
            if is_tried and spent / count * (len(leaves) - first) > self._all_pairs:
                self._is_tree_futile = True  # never unset: other threads have left out leaves
        self._report(0 if is_first_look or self._is_tree_futile else first / len(leaves))

    def _side(self, count: int) -> diagonals.Side:
        channels = len(self._corpus.windows.weights)
        length = self._corpus.length
        samples, changes, swings, scales = np.zeros((4, channels, count + length + LANES))
        return diagonals.Side(samples, changes, swings, scales, np.zeros(channels))

    def _join_diagonals(self, rows: int, first: int) -> None:
        corpus = self._corpus
        size = self._corpus.size
        scratch = diagonals.DiagonalScratch(
            self._side(rows),
            self._side(rows + diagonals.DIAGONALS),
            aligned(len(corpus.windows.weights) * LANES, np.float64),
            aligned(LANES, np.float64),
            corpus.new_target(),
        )
        for offset in range(
            corpus.length, corpus.windows.values.shape[1] - first, diagonals.DIAGONALS
        ):
            checkpoint()
            self._improve(
                partial(
                    diagonals.join_tile, corpus.windows, self._is_free, first, rows, offset, scratch
                )
            )
        self._report(1 - (1 - first / size) ** 2)

    def earlier_window(self, threads: int) -> int | None:
        """Its position, or None if no pair is within the limit."""
        features.fit_boxes(self._tree, self._is_free)
        count = len(self._tree.lows) // 2
        tasks = np.arange(count, 2 * count).reshape(-1, min(count, _LEAVES_IN_A_TASK))
        leaves = np.random.default_rng(0).permutation(tasks).ravel()  # so that any few are typical
        for levels in (min(_FIRST_LOOK_LEVELS, self._tree.depth // 4), self._tree.depth):
            run_all(
                partial(self._join_leaves, leaves, levels),
                range(0, count, _LEAVES_IN_A_TASK),
                threads,
            )
        if self._is_tree_futile:
            rows = max(_TILE_ROWS, 2 * self._corpus.length)
            firsts = [
                at
                for at in range(0, self._corpus.size, rows)
                if self._is_free[at : at + rows].any()
            ]
            run_all(partial(self._join_diagonals, rows), firsts, threads)
        self._report(1.0)
        return None if self._best[1] == _NO_WINDOW else self._best[1]


def closest_pairs(
    corpus: Corpus, is_free: Flags, limit: float, threads: int
) -> Callable[[], int | None]:
    """A function that gives the closest pair's earlier window, among those that are free when it is
    called."""
    if not is_free.any():
        return lambda: None
    tree = _grow_tree(corpus, np.flatnonzero(is_free), threads)
    return lambda: Join(corpus, tree, is_free, limit).earlier_window(threads)
