"""Answering small searches with the verifier alone, while the bounds are not yet compiled.

The bounds take most of the time to compile, and only ever spare the verifier work. So the answer
is the same to the bit. Once such searches add up, the bounds are compiled after all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from msindex.compiled.arrays import Ints, Records
from msindex.compiled.emitter import LANES
from msindex.engine import costs
from msindex.engine.plan.sweep import sweep_tiles
from msindex.engine.request import Request
from msindex.engine.verify.shortlist import ListedGroup
from msindex.segments.row_ranges import numbers_in_ranges
from msindex.segments.segment import Segment
from msindex.series import pieces as table
from msindex.series.tiles import is_allowed
from msindex.support.tuning import DEFAULT, Tuning

_MOST_ROWS = 250_000


@dataclass
class _Allowance:
    """What is left for such searches in this process."""

    cycles: float = 1e10
    searches: int = 50


_left = _Allowance()


def spares_compiling(segments: Sequence[Segment], request: Request, tuning: Tuning) -> bool:
    """Whether the verifier alone is to answer. If so, the search is charged for it."""
    bounds: Any = sweep_tiles
    if bounds.is_loaded or request.method != "auto" or tuning != DEFAULT:
        return False
    rows = sum(segment.size for segment in segments)
    cycles = rows * costs.verify(*request.query.shape[::-1])
    if rows > _MOST_ROWS or cycles > _left.cycles or not _left.searches or bounds.cache.exists():
        return False
    _left.cycles = _left.cycles - cycles
    _left.searches -= 1
    return True


def every_window(segment: Segment, length: int, allowed: Ints) -> Records:
    """A shortlist with no bounds."""
    first, stop = table.owned_ranges(segment.pieces, length)
    counts = np.where(first < stop, -(-stop // LANES) - first // LANES, 0)
    shortlist = np.zeros(counts.sum(), ListedGroup.dtype)
    piece = np.arange(len(first)).repeat(counts)
    shortlist["piece"] = piece
    shortlist["position"] = LANES * numbers_in_ranges(first // LANES, counts)
    offsets = table.rank_offsets(segment.pieces)[piece]
    shortlist["rank"] = shortlist["position"] + offsets
    positions = shortlist["position"][:, None] + np.arange(LANES)
    counts_too = (positions >= first[piece, None]) & (positions < stop[piece, None])
    shortlist["bounds"][~(counts_too & is_allowed(allowed, positions + offsets[:, None]))] = np.inf
    return shortlist
