"""What is normal on one channel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.discovery.all_pairs import all_pairs
from msindex.discovery.described import Described
from msindex.discovery.kernels.novelty import Judge
from msindex.discovery.kernels.windows import new_target
from msindex.support.parallel import in_steps

MARGIN = 2.0  # by default
_FINEST_LEVEL = 1e-9  # of the largest good value: means that are this close do not vary
STEPS = 1000  # of progress, for each channel


@dataclass(frozen=True, eq=False)
class Normal:
    channel: str
    measure: int
    length: int
    limit: float
    rows: Floats  # those of the good windows, with a missing value after each run of them
    level_margin: float | None = MARGIN  # None if the level is not judged

    def __getstate__(self) -> dict[str, object]:
        return {
            name: value for name, value in vars(self).items() if name not in ("described", "levels")
        }

    @cached_property
    def described(self) -> Described:
        return Described.of_one_channel(self.rows, self.measure, self.length, 1)

    def _means(self, rows: Floats) -> Floats:
        """Those of the windows at each row. Each is summed apart, so no spike lingers."""
        if len(rows) < self.length:
            return np.empty(0)
        return (
            np.convolve(np.where(np.isfinite(rows), rows, np.nan), np.ones(self.length), "valid")
            / self.length
        )

    @cached_property
    def levels(self) -> tuple[float, float] | None:
        """The range of the good windows' means. None if the level is not judged."""
        if self.level_margin is None:
            return None
        means = self._means(self.rows)
        low, high = float(np.nanmin(means)), float(np.nanmax(means))
        return (low, high) if high - low > _FINEST_LEVEL * np.nanmax(np.abs(self.rows)) else None

    def level_scores(self, rows: Floats) -> Floats:
        """How far the mean of the window that starts at each row lies outside the good range."""
        if self.levels is None or self.level_margin is None:
            return np.zeros(max(len(rows) - self.length + 1, 0))
        low, high = self.levels
        means = self._means(rows)
        return np.maximum(np.maximum(low - means, means - high), 0) / (
            self.level_margin * (high - low) / 2
        )

    def new_judge(self) -> Judge:
        good = self.described.windows
        starts = len(self.rows) - self.length + 1
        return Judge(good, starts, self.limit, new_target(good), np.zeros(1, np.int64))

    def scored(self, distances: Floats) -> Floats:
        """Distances over the limit. With a limit of 0, that is 0 or infinity."""
        with np.errstate(all="ignore"):
            return np.where(distances == 0, 0.0, distances / self.limit)

    def scores(self, rows: Floats, threads: int) -> Floats:
        """That of the window which starts at each row. It advances by STEPS."""
        known = len(self.rows)
        both = Described.of_one_channel(
            np.concatenate([self.rows, rows]), self.measure, self.length, threads
        )
        counts = np.isfinite(both.windows.norms[0])
        is_good = counts & (np.arange(both.size) < known)
        is_new = counts & ~is_good
        distances = np.full(both.size, np.nan)
        if is_new.any():
            work = all_pairs(both, is_new, is_good, 0, threads=threads)
            with in_steps(STEPS, work.pairs):
                distances[is_new] = work.solve(threads).distances[is_new]
        scores = self.scored(distances[known : known + len(rows)])
        levels = self.level_scores(rows)
        np.maximum(scores[: len(levels)], levels, out=scores[: len(levels)])
        return scores
