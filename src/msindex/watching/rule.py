"""What a watcher remembers of one pattern or baseline in one series."""

from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Records
from msindex.engine.select.streaming import FORGOTTEN, OPEN, PICKED, Hit, Rule, settle

NO_HITS = np.empty(0, Hit.dtype)


class AlertState(NamedTuple):
    # Of a pattern: the hits that are open, or that later windows may overlap; by their ends
    hits: Records = NO_HITS
    # Of a baseline: its last alert's start and end; and each raised slot's latest novel start
    alerted: tuple[tuple[int, int], ...] = ()
    raised: tuple[tuple[int, int], ...] = ()

    @property
    def first_open(self) -> int | None:
        """The first row of the hits that may still become alerts."""
        starts = self.hits["start"][self.hits["status"] == OPEN] if len(self.hits) else ()
        return int(min(starts)) if len(starts) else None


def followed(
    rule: Rule, state: AlertState, new: Records, rows: range
) -> tuple[AlertState, Records]:
    """The state and the new picks, once a series has got some more `rows` with these hits."""
    hits = np.concatenate([state.hits, new], dtype=Hit.dtype)
    was_picked = hits["status"] == PICKED
    settle(hits, rows.start, rows.stop, rule, np.empty((4, len(hits)), np.int64))
    is_near = (hits["end"] + rule.longest > rows.stop) & (hits["status"] != FORGOTTEN)
    kept = hits.compress(is_near | (hits["status"] == OPEN))
    return AlertState(kept), hits.compress((hits["status"] == PICKED) & ~was_picked)
