"""What a watcher keeps of one series."""

from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.watching.rule import AlertState


class Track(NamedTuple):
    rows: int  # that it has had
    unbroken_from: int  # the row after the last jump in time that no window may span
    values: Floats  # of its last rows
    times: np.ndarray | None
    zone: str | None
    alert_states: tuple[AlertState, ...]  # by pattern

    @property
    def first(self) -> int:
        """The first row that is kept."""
        return self.rows - self.values.shape[1]
