"""The mean and deviation of any part of any window of one channel, from running sums."""

from typing import NamedTuple

import numpy as np
from numba import njit

from benchmarks.baselines.corpus import Corpus


class Running(NamedTuple):
    row: np.ndarray
    sums: np.ndarray  # (positions, 4): the centre; and running sums, squares and changes
    window: int
    normalize: bool


@njit(cache=True)
def running_sums(row: np.ndarray, spans: np.ndarray, window: int) -> np.ndarray:
    sums = np.zeros((len(row), 4))
    for first, stop in spans:
        centre = np.median(row[first : stop + window - 1 : 16])
        total = 0.0
        squares = 0.0
        changes = 0.0
        for at in range(first, stop + window - 1):
            total = total + (row[at] - centre)
            squares = squares + (row[at] - centre) ** 2
            changes += at > first and row[at] != row[at - 1]
            sums[at, 0] = centre
            sums[at, 1] = total
            sums[at, 2] = squares
            sums[at, 3] = changes
    return sums


def running(corpus: Corpus, channel: int) -> Running:
    row = corpus.values[channel]
    return Running(
        row, running_sums(row, corpus.spans, corpus.window), corpus.window, corpus.normalize
    )


@njit(cache=True, inline="always")
def _plain(data: Running, first: int, stop: int) -> tuple[float, float, float]:
    """The mean, the deviation and a bound on the error of either."""
    sums = data.sums
    count = stop - first
    head = data.row[first] - data.sums[first, 0]
    if sums[stop - 1, 3] == sums[first, 3]:
        return data.row[first], 0.0, 0.0
    mean = (sums[stop - 1, 1] - sums[first, 1] + head) / count
    variance = (sums[stop - 1, 2] - sums[first, 2] + head * head) / count - mean * mean
    error = np.sqrt(1e-15 * sums[stop - 1, 2]) + 1e-15 * abs(sums[first, 0])
    return sums[first, 0] + mean, np.sqrt(max(variance, 0.0)), error


@njit(cache=True)
def part_statistics(data: Running, positions: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """(windows, parts, 3): the mean, deviation and error of the parts between `cuts`."""
    found = np.empty((len(positions), len(cuts) - 1, 3))
    for at, start in enumerate(positions):
        level = 0.0
        scale = 1.0
        doubt = 0.0
        if data.normalize:
            level, deviation, error = _plain(data, start, start + data.window)
            scale = 1 / deviation if deviation > 0 else 0.0
            doubt = error * scale if deviation > 4 * error or error == 0 else np.inf
        for part in range(len(cuts) - 1):
            mean, deviation, error = _plain(data, start + cuts[part], start + cuts[part + 1])
            mean = (mean - level) * scale
            deviation = deviation * scale
            error = 2 * (error * scale + doubt * (1 + abs(mean) + deviation))
            found[at, part, 0] = mean
            found[at, part, 1] = deviation
            found[at, part, 2] = min(error, 1e200)
    return found
