"""An event that a watcher has seen."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from msindex.compiled.arrays import Floats


@dataclass(frozen=True)
class Alert:
    """Rows `start` up to `end` of a series, counted from the first that the watcher saw."""

    pattern: str  # its name
    series: Hashable
    start: int
    end: int
    start_time: Any
    end_time: Any  # of the last row
    similarity: float
    distance: float
    example: int
    id: str  # the same whenever these rows are replayed
    values: Floats = field(repr=False, compare=False)  # the pattern's channels
