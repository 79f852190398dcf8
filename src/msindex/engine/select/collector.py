"""One thread's candidates, with the room that they need."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msindex.compiled.arrays import Floats, Records, aligned
from msindex.engine.request import Candidate, Request, too_many_results
from msindex.engine.select.candidates import (
    MOST_WITNESSES,
    WHOLE_SERIES,
    Found,
    Tally,
    Witness,
)
from msindex.engine.select.picks import candidates_of, select, thinned
from msindex.series.pieces import LAST_RANK

_FIRST_CANDIDATES = 2048
_NO_SERIES = np.empty(0)


class Room(NamedTuple):
    tallies: Records  # cleared before each search
    candidates: Records
    witnesses: Records


def new_room() -> Room:
    candidates = np.empty(_FIRST_CANDIDATES, Candidate.dtype)
    return Room(aligned(1, Tally.dtype), candidates, aligned(MOST_WITNESSES, Witness.dtype))


class Collector:
    def __init__(self, request: Request, shared: Floats, room: Room) -> None:
        """`shared` holds the lowest threshold of all threads."""
        self._request = request
        self.tally = tally = room.tallies[0]
        tally["k"] = request.k or 0
        tally["exclusion"] = request.exclusion
        tally["threshold"] = request.max_distance
        tally["last_rank"] = LAST_RANK
        tally["length"] = request.query.shape[1]
        series_best = _NO_SERIES
        if request.exclusion >= WHOLE_SERIES:
            series_best = np.full(len(request.series_rows), math.inf)
        self.found = Found(*room, shared, series_best)

    def make_room(self) -> None:
        if 2 * self.tally["candidates"] < len(self.found.candidates):
            return
        self.found = thinned(self.found)
        request = self._request
        if request.k is None and self.tally["candidates"] > (limit := request.max_results):
            if len(select(candidates_of(self.found), limit + 1, 2 * request.exclusion)) > limit:
                raise too_many_results(limit)


def total_counts(collectors: Sequence[Collector]) -> tuple[int, ...]:
    """The windows that have reached the blocks, MASS and verification."""
    blocks = mass = verified = 0
    for collector in collectors:
        *_, to_blocks, to_mass, to_verify = collector.tally.item()
        blocks = blocks + to_blocks
        mass = mass + to_mass
        verified = verified + to_verify
    return blocks, mass, verified
