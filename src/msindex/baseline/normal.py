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

STEPS = 1000  # of progress, for each channel


@dataclass(frozen=True, eq=False)
class Normal:
    channel: str
    measure: int
    length: int
    limit: float
    rows: Floats  # those of the good windows, with a missing value after each run of them

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "described"}

    @cached_property
    def described(self) -> Described:
        return Described.of_one_channel(self.rows, self.measure, self.length, 1)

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
        return self.scored(distances[known : known + len(rows)])
