"""The closest pair of free windows that share no row: by a tree of features."""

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
from msindex.discovery.corpus import Corpus, TooCostly
from msindex.discovery.kernels import features
from msindex.discovery.kernels.closest import Pair
from msindex.discovery.kernels.windows import new_target
from msindex.engine.measures import normalised
from msindex.support.directions import principal_directions
from msindex.support.parallel import advance, checkpoint, run_all

STEPS = 1000  # of progress, for each pair
_SAMPLED_WINDOWS = 400  # at most, for the principal components
_SAMPLED_VALUES = 4_000_000  # at most, in all those windows
_TASK_VALUES = 5_000_000
_SLICE_CYCLES = 1e8  # between two looks for Ctrl-C
_SAMPLED_SHARE = 300  # one window in so many, at most
_PROJECTED_LANES = [lane for lane in range(2 * LANES) if lane % LANES]
_GROWING_CYCLES = 1000  # for each window, and 1 for each of its values
_TRIAL_SHARE = 0.2  # of its cycles, which a look may use before it is judged
_HOPELESS = 3  # times its cycles: a look speeds up as its best pair improves
_LEAVES_IN_A_TASK = 64
_FIRST_LOOK_LEVELS = 3  # a look among neighbouring leaves finds a good limit cheaply
_NO_WINDOW = 1 << 60


def _principal_components(corpus: Corpus, starts: Ints) -> Singles:
    """The directions in which windows vary most, as `features.project` takes them.

    They project a window of norm 1.
    """
    weights = corpus.windows.weights
    length = corpus.length
    factors = np.sqrt(weights / weights.sum() / length)[:, None]
    affordable = min(len(starts) // _SAMPLED_SHARE, _SAMPLED_VALUES // (len(weights) * length))
    count = max(min(_SAMPLED_WINDOWS, affordable), 2 * LANES)
    chosen = np.random.default_rng(0).choice(starts, count).tolist()
    sample = np.stack([(normalised(corpus.rows_at(at)) * factors).ravel() for at in chosen])
    directions = principal_directions(sample, len(_PROJECTED_LANES))
    basis = aligned(len(weights) * round_up(length, 2) * 2 * LANES, np.float32)
    basis = basis.reshape(len(weights), -1, 2 * LANES)
    lanes = _PROJECTED_LANES[: directions.shape[1]]
    basis[:, :length, lanes] = directions.reshape(len(weights), length, -1) * factors[..., None]
    return basis


def grow_tree(corpus: Corpus, starts: Ints, threads: int) -> features.FeatureTree:
    windows = corpus.windows
    basis = _principal_components(corpus, starts)
    leaves = 1 << (divide_up(len(starts), features.LEAF) - 1).bit_length()
    values = basis.size // (2 * LANES)
    points, lows, highs = (
        aligned(count * LANES, np.float32).reshape(-1, LANES)
        for count in (len(starts), 2 * leaves, 2 * leaves)
    )
    depth = leaves.bit_length() - 1
    unit = math.sqrt(corpus.length * windows.weights.sum())
    # Each of two windows has 31 features, and each of those is a sum in float32.
    error = 2 * math.sqrt(2 * LANES) * (values / 2 + LANES) * EPS32 * (1 + 1 / features.REST_FLOOR)
    details = aligned(corpus.size * LANES, np.float32).reshape(-1, LANES)
    earliest = np.zeros(2 * leaves, np.int64)
    tree = features.FeatureTree(points, starts, details, lows, highs, earliest, depth, unit, error)
    step = max(_TASK_VALUES // values, 1)

    def project(first: int) -> None:
        target = new_target(corpus.windows)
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
    """One look for the closest pair. Each task starts from the best so far.

    It gives up once it needs more than `most_cycles`.
    """

    def __init__(
        self,
        corpus: Corpus,
        tree: features.FeatureTree,
        is_free: Flags,
        limit: float,
        most_cycles: float,
    ) -> None:
        self._corpus = corpus
        self._tree = tree
        self._is_free = is_free
        self._best = (limit, _NO_WINDOW, _NO_WINDOW)
        self._lock = threading.Lock()
        self._most_cycles = most_cycles
        self.cycles = 0.0
        self._share = 0.0  # of the leaves, that is done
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

    def _judge(self, cycles: float, share: float) -> None:
        """Count so many cycles, which did a share of the work. Raise if it is too costly."""
        with self._lock:
            self.cycles += cycles
            self._share += share
        is_tried = self.cycles > _TRIAL_SHARE * self._most_cycles and self._share > 0
        is_hopeless = is_tried and self.cycles > _HOPELESS * self._most_cycles * self._share
        if is_hopeless or self.cycles > self._most_cycles:
            raise TooCostly

    def _join_leaves(self, leaves: Ints, levels: int, first: int) -> None:
        is_first_look = levels < self._tree.depth
        share = leaves[first : first + _LEAVES_IN_A_TASK]
        windows = self._corpus.windows
        columns = aligned(LANES * features.LEAF, np.float32)
        scratch = features.JoinScratch(new_target(windows), columns, np.zeros(128, np.int64))
        count = 0
        while count < len(share):
            checkpoint()
            done, cycles = self._improve(
                partial(
                    features.join_leaves,
                    windows,
                    self._tree,
                    share[count:],
                    levels,
                    scratch,
                    min(_SLICE_CYCLES, _TRIAL_SHARE * self._most_cycles),
                )
            )
            count = count + done
            self._judge(cycles, 0.0 if is_first_look else done / len(leaves))
        self._report(0 if is_first_look else first / len(leaves))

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
        self._report(1.0)
        return None if self._best[1] == _NO_WINDOW else self._best[1]


def tree_cycles(corpus: Corpus, windows: int) -> float:
    """Roughly what growing the tree costs."""
    return windows * (_GROWING_CYCLES + corpus.windows.values.shape[0] * corpus.length)
