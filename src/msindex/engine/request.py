"""What the engine is asked, and what it returns."""

import math
from dataclasses import dataclass

import numpy as np

from msindex.compiled.arrays import Flags, Floats, Ints, Record, Records
from msindex.errors import InputError, Remedy, refusal


class Range(Record):
    """Every sample of a window, on this channel, must lie in it."""

    channel: int
    low: float  # both are finite
    high: float


class Candidate(Record):
    distance: float
    rank: int
    length: int
    example: int  # of a pattern; else 0


NO_RANGES = np.empty(0, Range.dtype)


def band_for(warp: int | float, length: int) -> int:
    """The rows that a path may stray from the diagonal."""
    return min(math.floor(warp * length) if isinstance(warp, float) else warp, length - 1)


@dataclass(slots=True)
class Request:
    """A validated search, in channel positions and series keys."""

    query: Floats
    channels: Ints
    weights: Floats | float
    measures: Ints | int
    k: int | None
    exclusion: int
    max_distance: float
    max_results: int
    allowed: Ints  # the ranges of ranks that count: see series/tiles.py
    series_rows: Ints  # by series key
    method: str
    ranges: Records
    ignored: Flags | None = None  # like the query
    amplitudes: Floats | None = None  # (slots, 2): the lowest and the highest multiple
    warp: int | float = 0  # rows, or a share of the length
    allowed_by_length: dict[int, Ints] | None = None  # if it is stretched; rising
    has_rivals: bool = False  # other lengths or examples add to the same answer
    # If windows differ in length, the share of rows that two matches may have in common.
    # `exclusion` is then the farthest that a match can rule out a start.
    overlap: float | None = None

    @property
    def band(self) -> int:
        return band_for(self.warp, self.query.shape[1]) if self.warp else 0


@dataclass(slots=True)
class Gathered:
    """Candidates among which the answer lies, and how they were found."""

    candidates: Records
    counts: tuple[int, ...]  # windows that reached the block bounds, MASS and verification
    plan: list[str]
    threshold: float = math.inf  # no match is farther

    @classmethod
    def of_nothing(cls) -> "Gathered":
        return cls(np.empty(0, Candidate.dtype), (0, 0, 0), [])


def too_many_results(limit: int) -> InputError:
    return refusal(
        f"More than {limit:,} matches lie within the limit, which is more than max_results allows.",
        Remedy("For the best of them", k=limit),
    )
