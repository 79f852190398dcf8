"""The closest pair among the windows that motifs have left free, again and again.

A tree of features usually finds it far sooner than all pairs do. Once it does not, the matrix
profile is computed, and kept: only a window whose match is taken needs another look.
"""

from contextlib import suppress

import numpy as np

from msindex.compiled.arrays import Flags
from msindex.discovery import pairs
from msindex.discovery.all_pairs import LEAST_TRIAL_CYCLES, all_pairs, expected_cycles
from msindex.discovery.corpus import Corpus, TooCostly
from msindex.discovery.kernels.contenders import NO_MATCH, Nearest, tie_range
from msindex.discovery.kernels.features import FeatureTree
from msindex.discovery.kernels.windows import rounding_floor
from msindex.engine.prepared import counted_ranges
from msindex.support.parallel import in_steps

_TREE_SHARE = 0.4  # of the cost of all pairs, which the tree may use in all


class ClosestPairs:
    """The closest pairs among the free windows, within a limit. The caller updates `is_free`."""

    def __init__(self, corpus: Corpus, is_free: Flags, limit: float, threads: int) -> None:
        self._corpus = corpus
        self._is_free = is_free
        self._limit = limit
        self._threads = threads
        growing = pairs.tree_cycles(corpus, int(np.count_nonzero(is_free)))
        allowed = _TREE_SHARE * expected_cycles(corpus, is_free, is_free)
        self._cycles_left = max(allowed - growing, LEAST_TRIAL_CYCLES)
        self._tree: FeatureTree | None = None
        self._nearest: Nearest | None = None

    def earlier_window(self) -> int | None:
        """The position of the closest pair's earlier window, or None if no pair is left."""
        if not self._is_free.any():
            return None
        if self._nearest is None and self._cycles_left > 0:
            with suppress(TooCostly):
                return self._by_the_tree()
        self._tree = None
        return self._by_the_profile()

    def _by_the_tree(self) -> int | None:
        corpus = self._corpus
        is_free = self._is_free
        self._tree = self._tree or pairs.grow_tree(corpus, np.flatnonzero(is_free), self._threads)
        join = pairs.Join(corpus, self._tree, is_free, self._limit, self._cycles_left)
        found = join.earlier_window(self._threads)
        self._cycles_left -= join.cycles
        return found

    def _look_again(self, is_stale: Flags) -> Nearest:
        """Find some free windows' nearest free matches afresh."""
        corpus = self._corpus
        is_free = self._is_free
        runs = len(counted_ranges(~is_stale))  # each begins its diagonals at the cost of a window
        if 2 * np.count_nonzero(is_stale) + runs * corpus.length > np.count_nonzero(is_free):
            is_stale = is_free
        work = all_pairs(corpus, is_stale, is_free, corpus.length - 1, threads=self._threads)
        nearest = self._nearest or work.no_matches()
        nearest.distances[is_stale] = np.inf
        nearest.neighbours[is_stale] = NO_MATCH
        with in_steps(pairs.STEPS, work.pairs):
            self._nearest = work.solve(self._threads, nearest, self._limit)
        return self._nearest

    def _by_the_profile(self) -> int | None:
        is_free = self._is_free
        distances, neighbours = self._nearest or self._look_again(is_free)
        floor = rounding_floor(self._corpus.windows, int(is_free.argmax()))  # all are normalised
        while True:
            near = np.flatnonzero(is_free & (distances <= self._limit))
            is_valid = is_free[neighbours[near]]
            best = float(distances[near[is_valid]].min(initial=self._limit))
            is_tied = distances[near] <= tie_range(best, floor)[1]
            if is_valid[is_tied].all():
                return int(near[is_tied][0]) if is_tied.any() else None
            is_stale = np.zeros_like(is_free)
            is_stale[near[is_tied & ~is_valid]] = True
            self._look_again(is_stale)
