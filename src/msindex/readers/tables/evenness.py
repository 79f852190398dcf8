"""How even the steps are under some reading of a column. That tells rival readings apart."""

import numpy as np

from msindex.series.times import steps_between

_SAME_STEP = 0.12  # months differ by up to this share
JUDGED_ROWS = 5000


def _steps(times: np.ndarray) -> np.ndarray:
    """The steps between distinct times. The rows may be in any order, and of several series."""
    return steps_between(np.unique(times))


def even_share(times: np.ndarray) -> float:
    """The share of the steps that are the usual one."""
    if not len(steps := _steps(times)):
        return 0.0
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    return float(np.mean(np.abs(steps - usual) <= _SAME_STEP * usual))


def spread(times: np.ndarray) -> float:
    """How many times as long they take as they would at their usual step. 1 if they are even."""
    if not len(steps := _steps(times)):
        return 1.0
    return float(steps.mean() / np.sort(steps)[(len(steps) - 1) // 2])
