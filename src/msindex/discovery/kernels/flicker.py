"""Windows in which a sensor at rest only ticks between a few values."""

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints
from msindex.compiled.jit import kernel

FEW_VALUES = 4
_MANY_VALUES = 16
_SMALL = 0.1  # of the channel's range
_SAMPLED = 50_000  # values


@kernel
def _mark(values: Floats, length: int, reach: float, latest: Ints, flags: Flags) -> None:
    """`latest` holds the last rows of the most recent distinct values, the newest first."""
    for at in range(len(values)):
        place = 0
        while place < FEW_VALUES and latest[place] >= 0 and values[latest[place]] != values[at]:
            place += 1
        for later in range(place, 0, -1):
            latest[later] = latest[later - 1]
        latest[0] = at
        start = at - length + 1
        if start >= 0 and latest[FEW_VALUES] < start:
            low = high = values[at]
            for place in range(1, FEW_VALUES):
                if latest[place] >= start:
                    low = min(low, values[latest[place]])
                    high = max(high, values[latest[place]])
            flags[start] = high - low <= reach


def windows_of(values: Floats, length: int, size: int) -> Flags:
    """By start: whether the window has a few close values, on a channel that has many."""
    flags = np.zeros(size, bool)
    sample = values[:: len(values) // _SAMPLED + 1]
    distinct = np.unique(sample[np.isfinite(sample)])
    if length > FEW_VALUES and len(distinct) > _MANY_VALUES:
        _mark(values, length, _SMALL * np.ptp(distinct), np.full(FEW_VALUES + 1, -1), flags)
    return flags
