"""All windows of some rows, with their moments."""

import math
from itertools import product
from typing import Any

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.compiled.emitter import LANES
from msindex.compiled.integers import round_up
from msindex.discovery.kernels.outlines import CHUNK
from msindex.discovery.kernels.windows import Windows, describe
from msindex.support.parallel import checkpoint, run_all

_SHARED_VALUES = 30_000  # for which one more thread pays
_TASK_ROWS = 1 << 16
_TASK_LENGTH = 1000  # samples: a task of longer windows has fewer, if each is summed afresh
_SAMPLED = 200  # windows


def _some_of(counts: Flags) -> Ints:
    places = np.flatnonzero(counts)
    return places[:: len(places) // _SAMPLED + 1]


def end_to_end(parts: list[Floats]) -> tuple[Floats, Ints]:
    """Some runs of one channel's rows, each with a missing value after it; and where they begin."""
    gap = np.array([math.nan])
    sizes = np.array([len(part) + 1 for part in parts], np.int64)
    return np.concatenate([one for part in parts for one in (part, gap)]), sizes.cumsum() - sizes


class Described:
    """`values` are padded after `rows_used`. All are of one series, so a rank is a position."""

    def __init__(
        self, values: Floats, rows_used: int, measures: Ints, length: int, threads: int
    ) -> None:
        self.length = length
        self.size = round_up(values.shape[1], CHUNK)
        shape = (len(values), self.size)
        self.windows = Windows(
            values=values,
            scales=np.zeros(shape),
            norms=np.full(shape, math.nan),
            means=np.zeros(shape),
            measures=measures,
            weights=np.ones(len(values)),
            length=length,
        )
        self._rows_used = rows_used
        self._is_exact = False
        self._describe(threads)

    @classmethod
    def of_one_channel(cls, rows: Floats, measure: int, length: int, threads: int) -> "Described":
        values = np.zeros((1, len(rows) + 3 * LANES))
        values[0, : len(rows)] = rows
        values.flags.writeable = False  # as a segment's, or the kernels would be compiled again
        return Described(values, len(rows), np.array([measure], np.int64), length, threads)

    def ranks_at(self, positions: Any) -> Any:
        return positions

    def _describe(self, threads: int) -> None:
        stop = self._rows_used - self.length + 1
        step = _TASK_ROWS // (self.length // _TASK_LENGTH + 1 if self._is_exact else 1) + 1

        def fill(task: tuple[int, int]) -> None:
            channel, first = task
            checkpoint()
            describe(self.windows, channel, first, min(first + step, stop), not self._is_exact)

        run_all(fill, list(product(range(len(self.windows.values)), range(0, stop, step))), threads)

    def describe_exactly(self, threads: int) -> None:
        """Give each window the verifier's own moments, in place of those from sliding sums."""
        if not self._is_exact:
            self._is_exact = True
            self._describe(threads)

    def useful_threads(self, threads: int) -> int:
        """So many that each has more work than it costs to share it."""
        return min(threads, self.windows.scales.size // _SHARED_VALUES + 1)

    def origins(self, counts: Flags) -> Floats:
        """A usual level of each channel, among the windows that count."""
        return np.median(self.windows.means[:, _some_of(counts)], axis=1)

    def usual_norm(self, counts: Flags) -> float:
        """The mean weighted norm of the windows that count, centred and scaled."""
        windows = self.windows
        return float(np.sqrt(windows.weights @ windows.norms[:, _some_of(counts)] ** 2).mean())

    def rows_at(self, position: int) -> Floats:
        return self.windows.values[:, position : position + self.length].copy()
