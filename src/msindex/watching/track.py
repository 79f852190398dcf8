"""What a watcher keeps of one series."""

from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats
from msindex.watching.clock import Pauses
from msindex.watching.rule import AlertState


class Track(NamedTuple):
    rows: int  # that it has had
    unbroken_from: int  # the row after the last pause that no window may span
    values: Floats  # of its last rows
    times: np.ndarray | None
    zone: str | None
    alert_states: tuple[AlertState, ...]  # by pattern
    held: int = 0  # last rows that end no window yet, since a later row may fill their gaps
    pauses: Pauses = Pauses()

    @property
    def first(self) -> int:
        """The first row that is kept."""
        return self.rows - self.values.shape[1]
